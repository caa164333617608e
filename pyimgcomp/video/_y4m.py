"""YUV4MPEG2 streams, which need no colour conversion and work in pipes."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import IO

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import rescale
from pyimgcomp.core.errors import ConversionWarning, FormatError, warn
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.storage import read_fully, write_fully
from pyimgcomp.video._container import MAX_TAGS, Format
from pyimgcomp.video._frames import Planes, plane_shapes

MAGIC = b"YUV4MPEG2"

_LAYOUT = re.compile(rb"(420|422|444|mono)(?:jpeg|mpeg2|paldv|p?(9|1[0-6]))?")
_LONGEST_LINE = 4096


def read(file: IO[bytes], max_pixels: int) -> tuple[Format, Iterator[Planes]]:
    """The stream's format and frames, when its magic has been read already."""
    line = file.readline(_LONGEST_LINE)
    fields = {word[:1]: word[1:] for word in line.split()}
    numbers = re.fullmatch(
        rb"(\d+) (\d+) (\d+):(\d+)", b" ".join([*map(fields.get, (b"W", b"H"), (b"",) * 2), fields.get(b"F", b"0:0")])
    )
    if numbers is None or not line.endswith(b"\n"):
        raise FormatError(f"the Y4M header needs a line with W, H and F; found {line[:60]!r}")
    width, height, ticks, divisor = map(int, numbers.groups())
    check_size(width, height, max_pixels)
    layout = _LAYOUT.fullmatch(fields.get(b"C", b"420"))
    if layout is None:
        raise FormatError(f"Y4M colour C{fields[b'C'].decode('latin-1')} is not supported; use 420, 422, 444 or mono")
    depth, colour = int(layout[2] or 8), layout[1] != b"mono"
    converted = depth > 8 or layout[1] in (b"422", b"444")
    if converted:
        warn(f"video holds 8-bit 4:2:0: C{layout[0].decode()} was converted", ConversionWarning)
    dropped = (b"W", b"H", b"F", b"XCOLORRANGE", *((b"C", b"XYSCSS") if converted else ()))
    tags = b" ".join(word for word in line.split() if not word.startswith(dropped))
    fps = Fraction(ticks, divisor) if ticks and divisor else Fraction(25)  # 0:0 means unknown
    form = Format(width, height, fps, colour, b"XCOLORRANGE=FULL" in line, True, tags if len(tags) <= MAX_TAGS else b"")
    return form, _frames(file, form, {b"422": (1, 2), b"444": (2, 2)}.get(layout[1], (1, 1)), depth)


def _frames(file: IO[bytes], form: Format, excess: tuple[int, int], depth: int) -> Iterator[Planes]:
    """`excess` is how many times more chroma there is than in 4:2:0, across and down."""
    shapes = plane_shapes(form.width, form.height, form.colour)
    shapes[1:] = [(shapes[excess[1] == 1][0], shapes[excess[0] == 1][1]) for _ in shapes[1:]]
    dtype = np.dtype("<u2" if depth > 8 else "u1")
    sizes = [rows * columns for rows, columns in shapes]
    for number in count():
        line = file.readline(_LONGEST_LINE)
        if not line:
            return
        if not b"FRAME".startswith(line[:5]):
            raise FormatError(f"Y4M frame {number} starts with {line[:12]!r}, not FRAME; it may be of another size")
        data = read_fully(file, needed := sum(sizes) * dtype.itemsize)
        if len(data) < needed:
            raise FormatError(f"Y4M frame {number} needs {needed} bytes, found {len(data)}; the stream is cut short")
        samples = np.frombuffer(data, dtype)
        if depth > 8:
            samples = rescale(np.minimum(samples, 255 << depth - 8), 255 << depth - 8, 255)
        parts = np.split(samples, np.cumsum(sizes)[:-1])
        luma, *chroma = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
        yield luma, *(np.asarray(Image.fromarray(plane).reduce(excess)) if excess[1] > 1 else plane for plane in chroma)


def write(file: IO[bytes], form: Format, frames: Iterator[Planes]) -> None:
    words = [MAGIC, b"W%d H%d F%d:%d" % (form.width, form.height, form.fps.numerator, form.fps.denominator)]
    words += form.tags.split() or [b"Ip"]
    if not any(word.startswith(b"C") for word in words):
        words.append(b"C420jpeg" if form.colour else b"Cmono")
    write_fully(file, b" ".join(words + [b"XCOLORRANGE=FULL"] * form.full_range) + b"\n")
    for planes in frames:
        write_fully(file, b"".join([b"FRAME\n", *(plane.data for plane in planes)]))
