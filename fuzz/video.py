"""The .pyiv format, of every version, with its index and appending; Y4M; and the sizes that other containers state."""

import io
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from unittest.mock import patch

import numpy as np

import pyimgcomp
from fuzz.target import MAX_PIXELS, Target, drawing, frozen_files
from pyimgcomp import video
from pyimgcomp.core.fields import CHECKSUM_SIZE, Cursor, checksum
from pyimgcomp.video import _container as pyiv
from pyimgcomp.video import _y4m
from pyimgcomp.video._appending import find_ending
from pyimgcomp.video._format import DEFAULT_FPS, Format
from pyimgcomp.video._index import Index
from pyimgcomp.video._packer import Packer
from pyimgcomp.video._reader import describe
from pyimgcomp.video._truncation import describe_cut

_FEW_FRAMES = 8
_GREY = Format(8, 8, DEFAULT_FPS, False)


def _play(data: bytes) -> object:
    with video.Reader(io.BytesIO(data), max_pixels=MAX_PIXELS, threads=1) as reader:
        frames = list(islice(reader, _FEW_FRAMES))
        assert len(frames) == min(len(reader), _FEW_FRAMES)
    return frames


def _video_seeds() -> Iterator[bytes]:
    for channels, segment in ((1, 250), (3, 250), (3, 2)):
        with video.Writer(file := io.BytesIO(), quality=60, segment=segment) as writer:
            for shift in range(4):
                writer.write(np.roll(drawing(21, 70, channels), 3 * shift, axis=1), time=shift**2 / 10)
        yield file.getvalue()
    yield from frozen_files("video")


def repair_pyiv(data: bytes) -> bytes:
    """The file with its checksums made right, in each segment as far as its lengths fit."""
    mended, start = bytearray(data), 0
    while (start := data.find(pyiv.MAGIC, start)) >= 0:
        cursor = Cursor(data, start + len(pyiv.MAGIC))
        with suppress(pyimgcomp.FormatError):
            (_mend_version_1 if cursor.take(1, "version") == b"\1" else _mend)(cursor, start, mended)
        start = cursor.position
    return bytes(mended)


def _store(check: int, size: int, cursor: Cursor, mended: bytearray) -> None:
    cursor.take(size, "checksum")
    mended[cursor.position - size : cursor.position] = check.to_bytes(CHECKSUM_SIZE, "little")[:size]


def _mend_version_1(cursor: Cursor, start: int, mended: bytearray) -> None:
    *_, frame = (cursor.number("field") for _ in range(6))
    cursor.sized("tags")
    _store(zlib.crc32(mended[start : cursor.position]), CHECKSUM_SIZE, cursor, mended)
    while (size := cursor.number("length")) > 1:
        _store(zlib.crc32(cursor.take(size - 1, "payload"), frame % 2**32), CHECKSUM_SIZE, cursor, mended)
        frame += 1


def _mend(cursor: Cursor, start: int, mended: bytearray) -> None:
    cursor.sized("fields")
    check, code = int.from_bytes(checksum(cursor.data[start : cursor.position]), "little"), 2
    _store(check, CHECKSUM_SIZE, cursor, mended)
    while code > 1:
        start, size = cursor.position, CHECKSUM_SIZE
        if (code := cursor.number("code")) > 1:
            if code % 2 and cursor.number("note") % 2:
                cursor.number("drift", 0, 2**63)
            size = pyiv.check_length(len(cursor.take(code // 2 - 1, "payload")))
        _store(check := zlib.crc32(mended[start : cursor.position], check), size, cursor, mended)


@patch("pyimgcomp.video._index._FEW_FRAMES", 1)  # or so short a file would just be read through
def _search_and_append(data: bytes) -> object:
    """All that decodes no picture: first through the index, then after reading through, and then continued."""
    describe(io.BytesIO(data))
    with video.Reader(io.BytesIO(data), max_pixels=None) as reader:
        last = reader._index.tail[-1].header
        for time in (-1, 0.5, 7, 1e9):
            assert 0 <= reader.index_at(time) <= len(reader)
        assert len(reader.times) == len(reader)
        if any(segment.header.version > 1 for segment in reader._index.tail):
            assert all(event.start <= event.end for event in reader.events())
        _ = reader.damage
        assert len(reader.motion) == len(reader.times) == len(reader)
        times = reader.times
        if reader._index.tail[-1].header != last:  # a forged header lies within a packet, so the file has two readings
            return times
    try:
        packer, _, last_time = find_ending(io.BytesIO(data))
    except pyimgcomp.FormatError:
        return times
    kept, time = data[: packer.size], (last_time or 0) + 1
    added = packer.start_segment(_GREY, time, b"") + packer.add(b"new", time, 0) + packer.end_segment(last=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyimgcomp.FormatWarning)
        longer = Index(io.BytesIO(kept + added))
        assert [packet.payload for packet in longer.packets(longer.tail[-1])] == [b"new"]
        longer.check_all()
    assert len(longer) == len(times) + 1
    return times


def _index_seeds() -> Iterator[bytes]:
    for segments, length in ((1, 3), (3, 3), (6, 1)):
        packer, pieces = Packer(clock=1_700_000_000_000), []
        for frame in range(segments * length):
            time = frame / 25 + frame // 4
            if frame % length == 0:
                pieces.append(packer.start_segment(_GREY._replace(rotation=90 * (frame % 2)), time, b"p"))
            pieces.append(packer.add(b"ab"[: frame % 3], time, frame // 2 % 3))
        yield b"".join([*pieces, packer.end_segment(last=True)])
        yield b"".join(pieces)[:-1]
    yield repair_pyiv(pyiv.MAGIC + b"\1\0\x08\x08\x19\1\0\0...." + b"\2a...." * 2 + b"\1")


def _read_y4m(data: bytes) -> object:
    shots = list(_y4m.read(io.BytesIO(data), MAX_PIXELS))
    for planes, form, *_ in shots:
        assert planes[0].shape == (form.height, form.width)
        _y4m.write(io.BytesIO(), form, [tuple(map(np.ascontiguousarray, planes))])
    return [shot.planes for shot in shots]


def _y4m_seeds() -> Iterator[bytes]:
    for layout, size in ((b"420jpeg", 10), (b"422", 14), (b"444p10", 36), (b"mono", 6)):
        yield b" W3 H2 F25:1 It A4:3 C" + layout + b" XCOLORRANGE=FULL\n" + (b"FRAME\n" + bytes(size)) * 2


def _cut_seeds() -> Iterator[bytes]:
    yield b"\0\0\0\x0cftypisom\0\0\0\x01mdat" + (20).to_bytes(8, "big") + b"data\0\0\0\x08moov"
    yield b"RIFF\x08\0\0\0AVI dataRIFF\x04\0\0\0AVIX"
    yield b"\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\x40\x04data"


TARGETS = {
    "video": Target(_play, _video_seeds, repair_pyiv),
    "video-index": Target(_search_and_append, _index_seeds, repair_pyiv),
    "video-cut": Target(lambda data: describe_cut(io.BytesIO(data)), _cut_seeds),
    "y4m": Target(_read_y4m, _y4m_seeds),
}
