"""The .pyiv format, of every version, and Y4M."""

import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

import pyimgcomp
from fuzz.target import MAX_PIXELS, Target, drawing, frozen_files
from pyimgcomp import video
from pyimgcomp.core.fields import Cursor, checksum
from pyimgcomp.video import _container as pyiv
from pyimgcomp.video import _y4m

_FEW_FRAMES = 8


def _play(data: bytes) -> object:
    with video.Reader(io.BytesIO(data), max_pixels=MAX_PIXELS, threads=1) as reader:
        frames = list(islice(reader, _FEW_FRAMES))
        assert len(frames) == min(len(reader), _FEW_FRAMES)
    return frames


def _video_seeds() -> Iterator[bytes]:
    for channels, segment in ((1, 250), (3, 250), (3, 2)):
        with video.Writer(file := io.BytesIO(), quality=60, segment=segment) as writer:
            for shift in range(4):
                writer.write(np.roll(drawing(21, 70, channels), 3 * shift, axis=1))
        yield file.getvalue()
    yield from frozen_files("video")


def repair_pyiv(data: bytes) -> bytes:
    """The file with the checksums of its first segment made right."""
    cursor, mended = Cursor(data, len(pyiv.MAGIC) + 1), b""
    with suppress(pyimgcomp.FormatError):
        *_, frame = (cursor.number("field") for _ in range(6))
        cursor.sized("tags")
        if data[len(pyiv.MAGIC)] > 1:
            cursor.sized("parameters")
        mended = data[: cursor.position] + checksum(data[: cursor.position])
        while cursor.take(4, "checksum") and (size := cursor.number("length")) > 1:
            mended += pyiv.packet(cursor.take(size - 1, "payload"), frame)
            frame += 1
    return mended + data[len(mended) :]


def _read_y4m(data: bytes) -> object:
    form, unread = _y4m.read(io.BytesIO(data), MAX_PIXELS)
    frames = list(unread)
    assert all(planes[0].shape == (form.height, form.width) for planes in frames)
    return frames


def _y4m_seeds() -> Iterator[bytes]:
    for layout, size in ((b"420jpeg", 10), (b"422", 14), (b"444p10", 36), (b"mono", 6)):
        yield b" W3 H2 F25:1 Ip C" + layout + b" XCOLORRANGE=FULL\n" + (b"FRAME\n" + bytes(size)) * 2


TARGETS = {"video": Target(_play, _video_seeds, repair_pyiv), "y4m": Target(_read_y4m, _y4m_seeds)}
