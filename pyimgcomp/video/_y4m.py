"""YUV4MPEG2 streams, which need no colour conversion and work in pipes."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import count
from typing import IO

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import rescale
from pyimgcomp.core.errors import ConversionWarning, FormatError, warn
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.storage import read_fully, write_fully
from pyimgcomp.video._format import (
    DEFAULT_FPS,
    MAX_FPS,
    MAX_TAGS,
    Format,
    Planes,
    Range,
    Shot,
    parse_fps,
    plane_shapes,
    plausible_aspect,
)
from pyimgcomp.video._frames import BT601, weights_of

MAGIC = b"YUV4MPEG2"

_LAYOUT = re.compile(rb"(420|422|444|mono)(?:jpeg|mpeg2|paldv|p?(9|1[0-6]))?")
_RATIO = re.compile(rb"(\d{1,12}):(\d{1,12})")
_LONGEST_LINE = 4096
_FIELD_ORDERS = {b"Ip": "progressive", b"It": "top", b"Ib": "bottom"}
_RANGES = {b"XCOLORRANGE=FULL": Range.FULL, b"XCOLORRANGE=LIMITED": Range.LIMITED}


def tagged(form: Format, tags: bytes) -> Format:
    """The format, with a header's other words and what they say."""
    fields = {word[:1]: word for word in tags.split()}
    aspect = _RATIO.fullmatch(fields.get(b"A", b"")[1:])
    return form._replace(
        cosited=fields.get(b"C") in (b"C420mpeg2", b"C420paldv"),
        field_order=_FIELD_ORDERS.get(fields.get(b"I", b""), "progressive"),
        pixel_aspect=plausible_aspect(*map(int, aspect.groups())) if aspect else Fraction(1),
        tags=tags,
    )


def read(file: IO[bytes], max_pixels: int) -> Iterator[Shot]:
    """The stream's frames, when its magic has been read already."""
    line = _read_line(file)
    words = line.split()
    if not line.endswith(b"\n") or any(word.endswith(b"FRAME") and word[:1] != b"X" for word in words):
        raise FormatError(f"the Y4M header needs a line that ends with a line feed; found {line[:60]!r}")
    fields = _fields(words)
    if not all(re.fullmatch(rb"\d{1,12}", fields.get(side, b"")) for side in (b"W", b"H")):
        raise FormatError(f"the Y4M header needs W and H, as in W640 H480; found {line[:60]!r}")
    width, height = int(fields[b"W"]), int(fields[b"H"])
    check_size(width, height, max_pixels)
    layout = _LAYOUT.fullmatch(fields.get(b"C", b"420"))
    if layout is None:
        raise FormatError(f"Y4M colour {_shown(b'C' + fields[b'C'])} is not supported; use 420, 422, 444 or mono")
    depth, colour = int(layout[2] or 8), layout[1] != b"mono"
    converted = depth > 8 or layout[1] in (b"422", b"444")
    if converted:
        warn(f"video holds 8-bit 4:2:0: C{layout[0].decode()} was converted", ConversionWarning)
    levels = next((_RANGES[word.upper()] for word in words if word.upper() in _RANGES), Range.UNSPECIFIED)
    dropped = (b"W", b"H", b"F", b"XCOLORRANGE", *((b"C", b"XYSCSS") if converted else ()))
    form = Format(width, height, _rate(fields.get(b"F", b"0:0")), colour, levels, as_planes=colour)
    form = tagged(form, b" ".join(word for word in words if not word.startswith(dropped)))
    if len(form.tags) > MAX_TAGS:
        warn(f"the Y4M header's comments are left out: they take more than {MAX_TAGS} bytes", ConversionWarning)
        form = form._replace(tags=b"")
    frames = _frames(file, form, {b"422": (1, 2), b"444": (2, 2)}.get(layout[1], (1, 1)), depth)
    return (Shot(planes, form, float(number / form.fps)) for number, planes in enumerate(frames))


def _shown(word: bytes) -> str:
    return repr(word[:40])[2:-1]


def _fields(words: list[bytes]) -> dict[bytes, bytes]:
    """Each word's value, by its letter. A word that is not understood could change what the samples mean."""
    fields: dict[bytes, bytes] = {}
    for word in words:
        letter, value = word[:1], word[1:]
        if letter in b"WHFIAC" and fields.setdefault(letter, value) != value:
            raise FormatError(f"the Y4M header has both {_shown(letter + fields[letter])} and {_shown(word)}")
        if letter in b"whfiac":
            raise FormatError(f"the Y4M header has {_shown(word)}; its words start with capitals")
    if not _RATIO.fullmatch(aspect := fields.get(b"A", b"0:0")):
        raise FormatError(f"the Y4M header's pixel shape is A{_shown(aspect)}; it must be a ratio, as in A1:1")
    if (order := fields.get(b"I", b"p")) not in (b"p", b"t", b"b", b"?", b"m"):
        raise FormatError(f"the Y4M header's field order is I{_shown(order)}; it must be Ip, It, Ib, Im or I?")
    if order == b"m":
        warn("the Y4M frames each have their own field order, which is not kept", ConversionWarning)
        words[words.index(b"Im")] = b"I?"
    return fields


def _rate(value: bytes) -> Fraction:
    if (ratio := _RATIO.fullmatch(value)) is not None:
        ticks, divisor = map(int, ratio.groups())
        if not ticks or not divisor:  # unknown
            return DEFAULT_FPS
        if 1 / MAX_FPS <= ticks / divisor <= MAX_FPS:
            return parse_fps(Fraction(ticks, divisor))
    raise FormatError(f"the Y4M header's rate is F{_shown(value)}; it must be a ratio up to {MAX_FPS}, as in F25:1")


def _read_line(file: IO[bytes]) -> bytes:
    """A byte at a time, as a pipe may hold no more."""
    line = b""
    while len(line) < _LONGEST_LINE and not line.endswith(b"\n") and (byte := read_fully(file, 1)):
        line += byte
    return line


def _read_frame_line(file: IO[bytes]) -> bytes:
    """Blank lines before it are passed over. Empty at the end."""
    while (start := read_fully(file, len(b"FRAME\n"))).isspace():
        pass
    line = start.lstrip()
    return line if not line or line.endswith(b"\n") else line + _read_line(file)


def _frames(file: IO[bytes], form: Format, excess: tuple[int, int], depth: int) -> Iterator[Planes]:
    """`excess` is how many times more chroma there is than in 4:2:0, across and down."""
    shapes = plane_shapes(form.width, form.height, form.colour)
    shapes[1:] = [(shapes[excess[1] == 1][0], shapes[excess[0] == 1][1]) for _ in shapes[1:]]
    dtype = np.dtype("<u2" if depth > 8 else "u1")
    sizes = [rows * columns for rows, columns in shapes]
    for number in count():
        if not (line := _read_frame_line(file)):
            return
        if not b"FRAME".startswith(line[:5]):
            cause = "it may be of another size, or have been written in text mode"
            raise FormatError(f"Y4M frame {number} starts with {line[:12]!r}, not FRAME; {cause}")
        data = read_fully(file, needed := sum(sizes) * dtype.itemsize)
        if len(data) < needed:
            raise FormatError(f"Y4M frame {number} needs {needed} bytes, found {len(data)}; the stream is cut short")
        samples = np.frombuffer(data, dtype)
        if depth > 8:
            samples = rescale(np.minimum(samples, 255 << depth - 8), 255 << depth - 8, 255)
        parts = np.split(samples, np.cumsum(sizes)[:-1])
        luma, *chroma = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
        yield luma, *(np.asarray(Image.fromarray(plane).reduce(excess)) if excess[1] > 1 else plane for plane in chroma)


def write(file: IO[bytes], form: Format, frames: Iterable[Planes]) -> None:
    if form.colour and weights_of(form.matrix) != weights_of(BT601):
        warn(f"Y4M cannot say that the colour matrix is {form.matrix_name}; MP4 and MKV can", ConversionWarning)
    words = [MAGIC, b"W%d H%d F%d:%d" % (form.width, form.height, *form.fps.as_integer_ratio())]
    if form.tags and tagged(form, form.tags) == form:
        words += form.tags.split()
    else:
        words += [word for word, order in _FIELD_ORDERS.items() if order == form.field_order]
        words += [b"A%d:%d" % form.pixel_aspect.as_integer_ratio()] * (form.pixel_aspect != 1)
    if not any(word.startswith(b"C") for word in words):
        words.append(b"Cmono" if not form.colour else b"C420mpeg2" if form.cosited else b"C420jpeg")
    words += [word for word, levels in _RANGES.items() if levels == form.range]
    write_fully(file, b" ".join(words) + b"\n")
    for planes in frames:
        write_fully(file, b"".join([b"FRAME\n", *(plane.data for plane in planes)]))
