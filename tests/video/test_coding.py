"""How pictures are coded: against the format's page, at each effort, and under a bitrate."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import pyimgcomp
from pyimgcomp import video
from pyimgcomp._native.blocks import wiener
from pyimgcomp._native.video.background import robust_mean
from pyimgcomp.codecs._blocks.tiling import new_canvas
from pyimgcomp.video import _pictures, _segment_encoder
from pyimgcomp.video._encoder import Encoder, Settings
from pyimgcomp.video._references import MOST_WAITING, Shape
from pyimgcomp.video._segment_encoder import Order, SegmentEncoder
from tests.support import picture, psnr
from tests.video import container_model, payload_model
from tests.video.clips import play, record, scene, traffic

FROZEN = Path(__file__).parents[1] / "frozen"


def assert_the_page_decodes(data):
    modelled = [planes for segment in container_model.read(data) for planes in payload_model.decode(segment)]
    for number, (wanted, found) in enumerate(zip(modelled, play(data, planes=True), strict=True)):
        assert all(map(np.array_equal, wanted, found)), number


def test_the_page_is_enough_to_decode_every_tool():
    payload_model.used.clear()
    for path in sorted(FROZEN.glob("video-2.*")):
        assert_the_page_decodes(path.read_bytes())
    wanted = {("motion", kind, reference) for kind in (1, 2, 3) for reference in (0, 2, 3)} | {("motion", 3, 1)}
    wanted |= {("skip", reference) for reference in range(3)} | {("intra", True), ("wiener", 0), ("wiener", 1)}
    wanted |= {("picture", kind, True) for kind in range(3)} | {("tiles", 2), ("tiles", 4)}
    assert wanted - set(payload_model.used) == set()


@pytest.mark.parametrize(("effort", "shape"), [(1, (37, 70)), (9, (67, 29))], ids=str)
def test_the_page_decodes_what_is_written_today(effort, shape):
    assert_the_page_decodes(record(traffic(7, *shape, seed=effort), effort=effort, quality=60))


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (17, 129), (65, 63), (130, 70)], ids=str)
def test_any_size(shape, channels):
    frames = scene(6, *shape, channels)
    decoded = np.array(play(record(frames, quality=85)))
    assert decoded.shape == np.shape(frames)
    assert psnr(np.array(frames), decoded) > 28


@pytest.mark.parametrize("seed", range(18))
def test_the_decoder_gets_the_encoders_pictures_on_any_number_of_threads(seed, monkeypatch):
    rng, own, finish = np.random.default_rng(seed), [], SegmentEncoder.finish_frame

    def watched(self):
        payload = finish(self)
        own.append(self.planes())
        return payload

    monkeypatch.setattr(SegmentEncoder, "finish_frame", watched)
    monkeypatch.setattr(_segment_encoder, "_TILE_PIXELS", 1 << int(rng.integers(10, 15)))
    monkeypatch.setattr(_segment_encoder, "_MOST_COLUMNS", int(rng.integers(1, 5)))
    monkeypatch.setattr(_segment_encoder, "_TILE_WORK", 1)
    frames = traffic(int(rng.integers(10, 45)), *rng.integers(20, 200, 2), channels=rng.choice([1, 3]), seed=seed)
    options = {"effort": 1 + seed % 9, "quality": rng.uniform(10, 85), "lookahead": int(rng.choice([0, 2, 5, 40]))}
    options |= {"bitrate": 60} if seed % 4 == 3 else {}
    data = record(frames, **options, threads=3)
    for ours, theirs in zip(own[:], play(data, planes=True, threads=1 + seed % 2), strict=True):
        assert all(map(np.array_equal, ours, theirs))
    assert record(frames, **options, threads=1) == data


def test_filtering_a_reference_keeps_its_padding():
    canvas = new_canvas(77, 45, False)
    canvas.padded[0][:] = before = np.random.default_rng(0).integers(0, 4096, canvas.padded[0].shape)
    canvas.set_quantizer(1400)
    wiener.filter_plane(canvas, 0, 24, np.full((wiener.CLASS_COUNT, wiener.TAP_COUNT), 5, np.int16), 2)
    changed = canvas.padded[0] != before
    assert changed[:45, :77].sum() == changed.sum() > 0


def test_a_still_scene_costs_little_and_slow_light_is_followed():
    still = scene(1, 96, 128)[0]
    assert len(record([still] * 100)) < 3 * len(pyimgcomp.encode(still, quality=85)) + 100 * 10
    frames = [(still * (1 - n / 400)).astype(np.uint8) for n in range(130)]
    assert psnr(frames[-1], play(record(frames))[-1]) > 33


def test_a_new_scene_starts_a_segment():
    data = record([*scene(5), *(255 - frame for frame in scene(5, seed=1))])
    assert [segment.first_frame for segment in container_model.read(data)] == [0, 5]


def test_a_camera_that_pans_is_followed():
    frames = scene(40, 45, 77, pan=3)
    assert psnr(np.array(frames), np.array(play(data := record(frames)))) > 30
    assert len(data) < sum(len(record([frame])) for frame in frames) / 3


def test_a_small_faint_thing_that_moves_is_not_skipped():
    view = picture(96, 160, 1) // 2
    frames = [view.copy() for _ in range(30)]
    for number, frame in enumerate(frames):
        frame[40:46, 4 * number : 4 * number + 6] += 30
    for number, found in enumerate(play(record(frames, effort=1))):
        assert (found.astype(int) - view)[40:46, 4 * number : 4 * number + 6].mean() > 20


def test_more_effort_gives_more_for_the_bytes():
    frames = traffic(20, 96, 128, channels=1)

    def curve(effort):
        files = [record(frames, effort=effort, quality=quality) for quality in (40, 60, 75)]
        return [(len(data), psnr(np.array(frames), np.array(play(data)))) for data in files]

    quick, usual, best = map(curve, (1, 5, 9))
    assert pyimgcomp.analysis.bd_rate(quick, usual) < 0
    assert pyimgcomp.analysis.bd_rate(usual, best) < 0


def kilobits_a_second(data, fps):
    segments = container_model.read(data)
    ends = [*(segment.position for segment in segments[1:]), len(data)]
    return [(end - each.position) / 125 * fps / len(each.payloads) for each, end in zip(segments, ends, strict=True)]


@pytest.mark.parametrize(("lookahead", "segment", "count"), [(40, 250, 70), (40, 20, 47), (3, 30, 70), (0, 25, 50)])
@pytest.mark.parametrize("bitrate", [60, 200])
@pytest.mark.parametrize("storm", [False, True])
def test_no_segment_exceeds_the_bitrate(lookahead, segment, count, bitrate, storm):
    frames, rng = traffic(count, 96, 128), np.random.default_rng(0)
    for number in range(count // 2, count * storm):  # too gradual to be a new scene
        noise = rng.normal(0, min(number - count // 2, 20), frames[number].shape)
        frames[number] = (frames[number] + noise).clip(0, 255).astype(np.uint8)
    options = {"quality": 90, "lookahead": lookahead, "segment": segment, "effort": 2}
    rates = kilobits_a_second(data := record(frames, bitrate=bitrate, **options), 25)
    assert max(rates) <= 1.05 * bitrate < max(kilobits_a_second(record(frames, **options), 25))
    assert rates[0] > 0.6 * bitrate
    assert psnr(frames[count // 3], play(data)[count // 3]) > 24


def test_the_bitrate_goes_by_the_frames_own_times():
    with video.Writer(file := io.BytesIO(), quality=95, bitrate=100) as writer:
        for number, frame in enumerate(traffic(60, 96, 128)):
            writer.write(frame, time=number / 100)
    assert 60 < kilobits_a_second(file.getvalue(), 100)[0] <= 105


def test_a_bitrate_that_is_not_reached_changes_nothing():
    assert record(frames := traffic(20, 48, 64), bitrate=10**5) == record(frames)


def test_a_bitrate_that_cannot_be_kept_is_reported_once():
    with pytest.warns(pyimgcomp.ConversionWarning, match="bitrate of 1 kbit/s is exceeded") as caught:
        assert len(play(record(scene(9), bitrate=1, segment=3))) == 9
    assert len(caught) == 1


def test_a_still_scene_sharpens_once_the_bitrate_allows():
    still = picture(96, 128, 1)
    found = play(record([still] * 120, bitrate=30, lookahead=0))
    assert psnr(still, found[-1]) > max(psnr(still, found[0]) + 5, 35)


@pytest.mark.parametrize("count", [1, 2, 9, 30])
def test_the_background_is_the_mean_near_the_median(count):
    rng = np.random.default_rng(count)
    view = ndimage.uniform_filter(rng.uniform(-200, 455, (33, 70)), 2)
    planes = (view + rng.normal(0, 2, (count, 33, 70))).clip(0, 255).astype(np.uint8)
    planes[1::4, 5:20] ^= 128
    chosen = min(count, 9)
    median = np.sort(planes[(2 * np.arange(chosen) + 1) * count // (2 * chosen)], axis=0)[chosen // 2]
    is_near = np.abs(planes.astype(int) - np.maximum(median, 10)) <= 10
    counts = is_near.sum(axis=0)
    mean, share = robust_mean(list(planes), 2)
    np.testing.assert_array_equal(mean, ((planes * is_near).sum(axis=0) + counts // 2) // counts)
    assert share == pytest.approx(is_near.mean())


def test_a_payload_that_breaks_the_order_of_pictures_is_refused(monkeypatch):
    planes = (picture(16, 16, 1),)
    shape, effort = Shape.of(planes), Encoder(Settings(75, 1, None, 9, 9), 25, 1)._effort

    def decode(*aheads, then=b""):
        with monkeypatch.context() as patch:
            patch.setattr("pyimgcomp.video._references.MOST_WAITING", 99)
            patch.setattr("pyimgcomp.video._references.MOST_AHEAD", 99)
            encoder = SegmentEncoder(shape, effort, 1)
            for ahead in aheads:
                encoder.add(Order(planes, ahead, 1000))
        decoder = _pictures.SegmentDecoder(shape, encoder.parameters.pack(), 1)
        decoder.decode(encoder.finish_frame())
        decoder.decode(then)

    decode(None, 63, *range(MOST_WAITING - 2, -1, -1))
    for aheads in ((None, 64, 0), (None, *range(MOST_WAITING, -1, -1))):
        with pytest.raises(pyimgcomp.FormatError, match="too far ahead"):
            decode(*aheads)
    with pytest.raises(pyimgcomp.FormatError, match="not the first picture"):
        decode(None, 1, None, 0)
    with pytest.raises(pyimgcomp.FormatError, match="already decoded"):
        decode(None, 1, 0, then=b"a")


@pytest.mark.parametrize("parameters", [b"", b"\0\1\4\4", b"\3\1\4\4", b"\1\1\x08\4", b"\1\1\4\4\0"])
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(pyimgcomp.FormatError):
        _pictures.SegmentDecoder(Shape(100, 50, True), parameters, 1)
