"""Times and the index, beside a reader written from the format's page."""

import io
from fractions import Fraction

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp import FormatWarning, OptionError, video
from pyimgcomp.video._format import Format
from pyimgcomp.video._motion import SHARES
from pyimgcomp.video._packer import Packer
from tests.support import ROOT
from tests.video import container_model
from tests.video.clips import play, record, scene

FORM = Format(8, 8, Fraction(30000, 1001), False)


class Counting(io.BytesIO):
    bytes_read = 0

    def read(self, size=-1):
        self.bytes_read += len(data := super().read(size))
        return data


def packed(lengths, times, motions, payloads):
    """A container around payloads that are never decoded."""
    packer, pieces, firsts = Packer(), [], set(np.cumsum([0, *lengths]).tolist())
    for number, (time, motion, payload) in enumerate(zip(times, motions, payloads, strict=True)):
        if number in firsts:
            pieces.append(packer.start_segment(FORM, time, b"%d" % number))
        pieces.append(packer.add(payload, time, motion))
    return b"".join([*pieces, packer.end_segment(last=True)])


def random_file(seed):
    rng = np.random.default_rng(seed)
    count = sum(lengths := rng.integers(1, 30, rng.integers(20, 70)).tolist())
    steps = np.where(rng.random(count) < 0.2, rng.choice([0.002, 0.0417, 3, 4000], count), 1001 / 30000)
    times, motions = (rng.normal(0, 1e6) + steps.cumsum()).tolist(), rng.choice([0, 0, 0, 1, 17, 31], count).tolist()
    payloads = [rng.bytes(size) for size in rng.choice([0, 1, 62, 63, 1023, 1024], count)]
    return packed(lengths, times, motions, payloads), times, motions, payloads


@pytest.mark.parametrize("seed", range(6))
def test_the_page_and_the_reader_agree_with_what_was_written(seed):
    data, times, motions, payloads = random_file(seed)
    segments = container_model.read(data)
    assert [payload for segment in segments for payload in segment.payloads] == payloads
    assert [float(time) for segment in segments for time in segment.times] == pytest.approx(times, abs=1e-6, rel=0)
    assert [motion for segment in segments for motion, _ in segment.notes] == motions
    for number, segment in enumerate(segments[1:], 1):
        before = segments[number - 1].notes
        assert (segment.ordinal, segment.parameters) == (number, b"%d" % segment.first_frame)
        assert segment.links == [segment.position - segments[number - 2**k].position for k in range(len(segment.links))]
        assert [(peak > 0, drift) for peak, drift in segment.summary] == [(m > 0, drift) for m, drift in before]
        assert max(segment.summary)[0] == max(before)[0]
    with video.Reader(io.BytesIO(data)) as reader:
        for number in np.random.default_rng(seed).integers(len(times), size=30):
            assert (reader.index_at(times[number]), reader.index_at(times[number] + 0.001)) == (number, number + 1)
        assert reader.times == pytest.approx(times, abs=1e-6, rel=0)
        assert not reader._index.is_checked
        assert reader.motion.tolist() == [2 ** ((m - 31) / 2) * (m > 0) for m in motions] == SHARES[motions].tolist()
        assert reader.damage == []


def test_the_page_reads_version_1():
    for path in ROOT.glob("tests/frozen/video-1.*.pyiv"):
        with video.Reader(path) as reader:
            times = [float(time) for segment in container_model.read(path.read_bytes()) for time in segment.times]
            assert reader.times.tolist() == pytest.approx(times)
            with pytest.raises(pyimgcomp.Error, match="stored no motion"):
                reader.events()


def test_a_description_is_stored_as_the_page_says():
    options = {"full_range": True, "matrix": "bt709", "rotation": 270, "pixel_aspect": "4:3", "field_order": "bottom"}
    (segment,) = container_model.read(record(scene(1), **options))
    assert (segment.range, segment.description) == (2, (1, 2, 2, 3 + 8 * 2, 4, 3))


def test_a_still_frame_costs_two_bytes_beside_its_payload():
    short, long = (packed([n], np.arange(n) * 1001 / 30000, [0] * n, [b""] * n) for n in (1, 5001))
    assert (len(short) <= 40, len(long) - len(short)) == (True, 10_000)


@pytest.mark.parametrize("cut", [0, 700])
@pytest.mark.filterwarnings("ignore:the recording ends")
def test_opening_and_seeking_read_little_of_a_long_file(cut):
    costs = []
    for count in (300, 3000):
        frames = 5 * count
        data = packed([5] * count, np.arange(frames) / 30, [0] * frames, [bytes(2000)] * frames)
        with video.Reader(file := Counting(data[: len(data) - cut])) as reader:
            assert (len(reader), reader.index_at(frames / 90)) == (frames - (cut > 0), frames // 3)
        costs.append(file.bytes_read)
    assert costs[1] < min(1.5 * costs[0], len(data) / 300)


def test_times_and_events_come_from_the_headers():
    data = packed([100] * 40, np.arange(4000) * 1001 / 30000, [n // 500 % 2 for n in range(4000)], [bytes(999)] * 4000)
    with video.Reader(file := Counting(data)) as reader:
        assert (len(reader.times), len(reader.events())) == (4000, 4)
    assert file.bytes_read < len(data) / 8


@pytest.mark.parametrize("lost", [0, 16, 17, -1])
def test_a_file_with_a_broken_index_is_read_whole(lost):
    data, times, _, _ = random_file(0)
    victim = container_model.read(data)[lost]
    broken = data[: victim.position] + bytes(20) + data[victim.position + 20 :]
    del times[victim.first_frame : victim.first_frame + len(victim.times)]
    with pytest.warns(FormatWarning), video.Reader(io.BytesIO(broken)) as reader:
        assert reader.times == pytest.approx(times, abs=1e-6, rel=0)
        assert len(reader.damage) == 1


def test_damage_in_a_long_file_comes_to_light_as_it_is_read():
    data = bytearray(record(scene(8, 16, 16, channels=1) * 30, segment=8, effort=1))
    frames, victim = play(data), container_model.read(bytes(data))[3]
    data[victim.header_end + 3] ^= 1
    with video.Reader(io.BytesIO(data)) as reader:
        assert len(reader) == 240
        with pytest.warns(FormatWarning, match="frames 24 to 31 are lost"):
            np.testing.assert_array_equal(list(reader), frames[:24] + frames[32:])
        assert (len(reader), len(reader.times)) == (232, 232)


def test_times_are_given_or_follow_from_the_rate():
    frame = scene(1, 8, 8)[0]
    with video.Writer(file := io.BytesIO(), fps=10) as writer:
        for time in (None, None, 12.04, None, 12.14, 1.7e9):
            writer.write(frame, time)
        for bad in (5, float("nan"), "soon"):
            with pytest.raises(OptionError, match="time must"):
                writer.write(frame, bad)
    assert video.Reader(file).times == pytest.approx([0, 0.1, 12.04, 12.14, 12.14, 1.7e9], abs=1e-6, rel=0)
