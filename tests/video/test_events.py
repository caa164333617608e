"""Finding when something moved, and cutting it out."""

import io
import json

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp import video
from pyimgcomp.video._motion import SHARES, MotionMeter
from tests.support import command, picture
from tests.video.clips import play, record
from tests.video.foreign import watch

FPS, INTERVALS = 5, [(3, 5), (9, 10), (14, 17)]


def watched(noise=3.0, drift=0.3, flicker=0.0, side=12, size=(72, 96), seed=0):
    """Twenty seconds in which the light fades, and a square moves during INTERVALS and rests between them."""
    view, rng, place = picture(*size, 1, seed=seed).astype(float), np.random.default_rng(seed), 0
    for number in range(20 * FPS):
        place += 3 * any(start <= number / FPS < end for start, end in INTERVALS)
        frame = view.copy()
        frame[30 : 30 + side, place % (size[1] - side) :][:, :side] = 240
        frame *= 1 - drift * number / (20 * FPS) + flicker * rng.normal()
        yield (frame + rng.normal(0, noise, size)).clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def recording():
    return record(watched(), fps=FPS, effort=1, segment=22)


def test_events_are_found_and_no_others(recording):
    with video.Reader(io.BytesIO(recording)) as reader:
        assert np.array([(event.start, event.end) for event in reader.events()]) == pytest.approx(np.array(INTERVALS))
        assert all(0.005 < event.peak < 0.1 for event in reader.events())
        assert [event[:2] for event in reader.events(gap=4.5)] == [pytest.approx((3, 17))]
        assert reader.events(least=0.2) == []


@pytest.mark.parametrize(
    "conditions",
    [{"noise": 0}, {"noise": 12}, {"drift": 0.7}, {"drift": -0.6}, {"flicker": 0.03}, {"side": 8, "size": (240, 320)}],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_noise_and_light_are_not_motion(conditions, seed):
    meter = MotionMeter()
    moving = [meter.measure((frame,), n / FPS) > 0 for n, frame in enumerate(watched(seed=seed, **conditions))]
    assert moving == [any(start <= n / FPS < end for start, end in INTERVALS) for n in range(20 * FPS)]


def test_a_change_of_colour_alone_is_motion():
    meter, planes = MotionMeter(), [np.full(shape, 128, np.uint8) for shape in ((64, 64), (32, 32), (32, 32))]
    assert meter.measure(tuple(planes), 0) == 0
    planes[2][:8, :8] = 170
    assert SHARES[meter.measure(tuple(planes), 0.1)] == 1 / 16


def test_the_commands_list_events_and_cut_one_out(recording, tmp_path):
    (tmp_path / "a.pyiv").write_bytes(recording)
    found = json.loads(command("pyimgcomp", "video", "events", "a.pyiv", "--json", cwd=tmp_path).stdout)
    assert [(event["start"], event["end"]) for event in found] == INTERVALS
    lines = command("pyimgcomp", "video", "events", "-", stdin=recording).stdout.decode().splitlines()
    assert [tuple(map(float, line.split()[:2])) for line in lines] == INTERVALS
    command("pyimgcomp", "video", "decode", "a.pyiv", "part", "--start", 3, "--end", 5, cwd=tmp_path, check=True)
    part = [pyimgcomp.imread(path) for path in sorted((tmp_path / "part").iterdir())]
    np.testing.assert_array_equal(part, play(recording)[15:25])


def test_a_part_is_timed_from_its_first_frame(recording, tmp_path):
    video.decode_file(io.BytesIO(recording), tmp_path / "a.mp4", start=19.1)
    assert watch(tmp_path / "a.mp4").times == pytest.approx([0, 0.2, 0.4, 0.6])


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ({"start": 30}, "from 0.000 to 19.800 s"),
        ({"end": 0}, "no frame"),
        ({"start": 2, "end": 1}, "end must be later"),
    ],
)
def test_an_empty_part_is_an_error(span, message, recording, tmp_path):
    with pytest.raises(pyimgcomp.Error, match=message):
        video.decode_file(io.BytesIO(recording), tmp_path / "a.y4m", **span)
    assert not list(tmp_path.iterdir())
