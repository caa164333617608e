import io
from fractions import Fraction

import numpy as np
import pytest

import pyimgcomp
from fuzz.video import repair_pyiv
from pyimgcomp import video
from pyimgcomp.video import _container, _frames, _pictures
from pyimgcomp.video._format import Format
from tests.support import psnr
from tests.video import container_model
from tests.video.clips import play, record, scene


def test_planes_come_back_as_planes_and_the_rate_is_kept():
    planes = [_frames.to_planes(frame, False) for frame in scene(3, 21, 31)]
    with video.Reader(io.BytesIO(record(planes, fps="30000/1001", quality=100))) as reader:
        assert (len(reader), reader.fps, reader.width, reader.height) == (3, Fraction(30000, 1001), 31, 21)
        assert min(map(psnr, planes[2], reader[-1])) > 50


def test_info():
    found = pyimgcomp.info(record(scene(5, channels=1), fps=12, segment=2))
    assert (found.codec, found.width, found.height, found.channels) == ("video", 56, 40, 1)
    assert found.options == {"frames": 5, "fps": "12", "segments": 3, "whole": True}


def test_colours_follow_bt601():
    bars = np.uint8([[255, 255, 255], [0, 0, 0], [255, 0, 0], [0, 0, 255]])[None].repeat(2, axis=0).repeat(8, axis=1)
    luma, blue, red = planes = _frames.to_planes(bars, False)
    assert (luma[0, ::8].tolist(), blue[0, ::4].tolist(), red[0, ::4].tolist()) == (
        [235, 16, 81, 41], [128, 128, 90, 240], [128, 128, 240, 110],
    )  # fmt: skip
    assert np.abs(_frames.to_pixels(planes, Format(32, 2, Fraction(25), True)).astype(int) - bars)[:, 4::8].max() <= 1


@pytest.mark.parametrize("lookahead", [0, 3])
def test_only_the_lookahead_is_held_back(lookahead, tmp_path):
    def frames_on_disk():
        with pytest.warns(pyimgcomp.FormatWarning, match="ends after"), video.Reader(tmp_path / "a.pyiv") as reader:
            return len(reader)

    with video.Writer(tmp_path / "a.pyiv", lookahead=lookahead) as writer:
        for frame in scene(7):
            writer.write(frame)
        assert frames_on_disk() == 7 - lookahead
        writer.flush()
        assert frames_on_disk() == 7
        writer.write(frame)
    assert len(play((tmp_path / "a.pyiv").read_bytes())) == 8


def test_a_change_of_size_or_colour_starts_a_segment():
    frames = [*scene(2), *scene(1, 8, 9), *scene(2, 8, 9, channels=1), *scene(1)]
    data = record(frames, quality=90)
    assert [segment.first_frame for segment in container_model.read(data)] == [0, 2, 3, 5]
    assert min(map(psnr, frames, found := play(data))) > 28
    assert [frame.shape for frame in found] == [frame.shape for frame in frames]


def test_seeking_decodes_one_segment_at_most(monkeypatch):
    data = record(scene(14), segment=4)
    frames, calls, decode = play(data), [], _pictures.SegmentDecoder.decode
    monkeypatch.setattr(_pictures.SegmentDecoder, "decode", lambda *arguments: calls.append(1) or decode(*arguments))
    with video.Reader(io.BytesIO(data)) as reader:
        for index in (13, 0, 7, 7, 5, -1, 11):
            calls.clear()
            np.testing.assert_array_equal(reader[index], frames[index])
            assert len(calls) <= 4
        reader.seek(9)
        np.testing.assert_array_equal(list(reader), frames[9:])
        with pytest.raises(IndexError, match="has 14"):
            reader[14]


def test_a_cut_at_any_byte_gives_back_every_whole_frame():
    data = record(scene(6, 16, 16), segment=3, quality=40)
    frames, counts = play(data), []
    for size in range(container_model.read(data)[0].header_end, len(data)):
        with pytest.warns(pyimgcomp.FormatWarning, match="ends after") as caught:
            found = play(data[:size])
        assert f"after {len(found)} frames" in str(caught[-1].message)
        assert all(map(np.array_equal, found, frames))
        counts.append(len(found))
    assert counts == sorted(counts)
    assert (set(counts), counts[-6:]) == (set(range(7)), [5, 6, 6, 6, 6, 6])
    with pytest.raises(pyimgcomp.FormatError, match="cut short"):
        play(data[:12])


def test_damage_at_any_byte_costs_one_segment_and_is_reported():
    data = record(scene(6, 16, 16), segment=2, quality=40)
    frames = play(data)
    for position in range(len(data)):
        with pytest.warns(pyimgcomp.FormatWarning):
            reader = video.Reader(io.BytesIO(data[:position] + bytes([data[position] ^ 0x54]) + data[position + 1 :]))
        (loss,) = reader.damage
        lost = range(loss.start, 6 if loss.stop is None else loss.stop)
        assert len({number // 2 for number in lost}) <= 1
        np.testing.assert_array_equal(list(reader), [frame for n, frame in enumerate(frames) if n not in lost])


def test_corrupt_frames_under_right_checksums_are_safe():
    data, rng, refused = record(scene(3, pan=1)), np.random.default_rng(0), 0
    (segment,) = container_model.read(data)
    spans = [(data.rindex(payload), len(payload)) for payload in segment.payloads if len(payload) > 4]
    for _ in range(300):
        mutant, (start, size) = bytearray(data), spans[rng.integers(len(spans))]
        mutant[start + int(size * rng.random() ** 2)] = rng.integers(256)
        try:
            assert len(play(repair_pyiv(bytes(mutant)))) == 3
        except pyimgcomp.FormatError:
            refused += 1
    assert refused


def test_limits_and_bad_options():
    with pytest.raises(pyimgcomp.LimitError):
        play(record(scene(1)), max_pixels=100)
    with pytest.raises(pyimgcomp.FormatError, match="version 9"):
        play(record(scene(1)).replace(_container.MAGIC + b"\2", _container.MAGIC + b"\x09"))
    for options in ({"fps": 0}, {"fps": float("nan")}, {"quality": 101}, {"segment": 0}, {"lookahead": -1}):
        with pytest.raises(pyimgcomp.OptionError, match=next(iter(options))):
            video.Writer(io.BytesIO(), **options)


def test_short_reads_and_writes_are_not_the_end():
    class Narrow(io.RawIOBase):
        """An unbuffered pipe, which passes a few bytes at a time."""

        def __init__(self, data=b""):
            self.held = io.BytesIO(data)

        def readinto(self, buffer):
            return self.held.readinto(memoryview(buffer)[:5])

        def write(self, data):
            return self.held.write(data[:5])

    source = b"YUV4MPEG2 W16 H16 F25:1 Ip Cmono\n" + (b"FRAME\n" + bytes(range(256))) * 3
    video.encode_file(io.BytesIO(source), whole := io.BytesIO())
    video.encode_file(Narrow(source), coded := Narrow())
    assert coded.held.getvalue() == whole.getvalue()
    video.decode_file(Narrow(whole.getvalue()), decoded := Narrow())
    assert len(decoded.held.getvalue().partition(b"\n")[2]) == 3 * (6 + 256)
