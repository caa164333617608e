"""COMP40, the format of Tufts' `40image`: one 32-bit word for each 2×2 block. See docs/formats/comp40.md."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyimgcomp._native.comp40 import codewords as kernels
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core.arrays import Bytes, Pixels, peak_value
from pyimgcomp.core.errors import ArrayError, ConversionWarning, FormatError, FormatWarning, warn
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.options import check_options

__all__ = ["Fields", "pack", "unpack"]

# The width of b, c and d in bits; the scale of a; the scale of b, c and d.
_LAYOUTS = {"9555": (5, 511.0, 50.0), "6666": (6, 63.0, 31 / 0.3)}
_ROUNDING_SLACK = 0.07  # of luma: enough for encoders that truncate all four fields
_HEADER = re.compile(rb"(?:COMP ?40 )?Compressed image format 2(\r?\n)(\d{1,12}) (\d{1,16})")


class Fields(NamedTuple):
    """The parts of codewords: mean brightness `a`, the signed details `b`, `c`, `d`, and two chroma indices."""

    a: NDArray[np.int64]
    b: NDArray[np.int64]
    c: NDArray[np.int64]
    d: NDArray[np.int64]
    pb: NDArray[np.int64]
    pr: NDArray[np.int64]


def _bit_fields(layout: str) -> list[tuple[int, int, int]]:
    """Each field's width, lowest bit and least value."""
    bits = _LAYOUTS[check_options(CODECS["comp40"].options, {"layout": layout}, "comp40")["layout"]][0]
    details = [(bits, 8 + place * bits, -(1 << bits - 1)) for place in (2, 1, 0)]
    return [(24 - 3 * bits, 8 + 3 * bits, 0), *details, (4, 4, 0), (4, 0, 0)]


def unpack(words: ArrayLike, layout: str = "9555") -> Fields:
    """Split codewords, a number or an array of any shape, into their fields.

    >>> [int(field) for field in unpack(0x80FC0087)]
    [257, -1, 0, 0, 8, 7]
    """
    numbers = _whole_numbers(words, "a codeword", 0, 2**32 - 1)
    return Fields(*((((numbers >> at) - least) % (1 << bits)) + least for bits, at, least in _bit_fields(layout)))


def pack(fields: Sequence[ArrayLike] | Mapping[str, ArrayLike], layout: str = "9555") -> NDArray[np.uint32]:
    """Join fields, in the order of `Fields` or by name, into codewords. One that does not fit is an error.

    >>> hex(pack({"a": 257, "b": -1, "c": 0, "d": 0, "pb": 8, "pr": 7}))
    '0x80fc0087'
    """
    if isinstance(fields, Mapping):
        fields = [fields[name] for name in Fields._fields] if set(fields) == set(Fields._fields) else []
    if len(fields) != len(Fields._fields):
        raise ArrayError(f"a codeword has the six fields {', '.join(Fields._fields)}")
    words: Any = 0
    for name, values, (bits, at, least) in zip(Fields._fields, fields, _bit_fields(layout), strict=True):
        words = words | _whole_numbers(values, f"field {name}", least, least + (1 << bits) - 1) % (1 << bits) << at
    packed: NDArray[np.uint32] = words.astype(np.uint32)
    return packed


def _whole_numbers(values: ArrayLike, what: str, least: int, most: int) -> NDArray[np.int64]:
    array = np.asarray(values)
    if array.dtype.kind not in "iuO" and array.size:
        raise ArrayError(f"{what} must be a whole number, not {array.dtype}")
    if (outside := array[(array < least) | (array > most)]).size:
        raise ArrayError(f"{what} holds {least} to {most}; {outside.flat[0]} does not fit")
    return array.astype(np.int64)


def _encode(image: Pixels, *, layout: str, maxval: int | None, threads: int) -> bytes:
    height, width = image.shape[:2]
    if min(height, width) < 2:
        raise ArrayError(f"comp40 codes 2x2 blocks, so it cannot hold a {width}x{height} picture")
    if maxval is not None and image.max() > maxval:
        raise ArrayError(f"a sample is {image.max()}, above maxval={maxval}")
    if height % 2 or width % 2:
        warn(f"comp40 needs even sides: {width}x{height} was trimmed to {width & ~1}x{height & ~1}", ConversionWarning)
    header = b"COMP40 Compressed image format 2\n%d %d\n" % (width & ~1, height & ~1)
    return kernels.encode(header, image, maxval or peak_value(image), _LAYOUTS[layout], threads)


def _parse(data: bytes, max_pixels: int | None) -> tuple[int, int, int]:
    """The width, the height and where the words start, allowing for the slips found in real files."""
    header = _HEADER.match(data)
    if header is None:
        raise FormatError(f"the COMP40 header is wrong or cut short: {data[:48]!r}")
    width, height, start = int(header[2]), int(header[3]), header.end()
    newline = re.compile(rb"\r?\n").match(data, start)
    if newline is None or height % 2 or (header[1], newline[0]) == (b"\n", b"\r\n"):
        # With no newline, the first bytes of the body may look like more digits.
        for end in range(header.start(3) + 1, start + 1):
            if width * int(data[header.start(3) : end]) == len(data) - end > 0:
                height, start, newline = int(data[header.start(3) : end]), end, None
                warn("there is no newline after the height", FormatWarning)
                break
        else:
            if newline is None:
                raise FormatError(f"no newline follows the height, {height}; the file is damaged or cut short")
    start = newline.end() if newline else start
    found, uses_crlf = len(data) - start, b"\r" in data[:start]
    if found == 4 * width * height > 0 and not uses_crlf:
        warn(f"the header gives half the size; decoding as {2 * width}x{2 * height}", FormatWarning)
        width, height = 2 * width, 2 * height
    check_size(width, height, max_pixels)
    if width % 2 or height % 2:
        raise FormatError(f"the header gives {width}x{height}, but COMP40's sides are even")
    needed = width * height
    lengths = f"{width}x{height} needs {needed // 4} codewords ({needed} bytes), found {found // 4} ({found} bytes)"
    if found != needed and uses_crlf:
        raise FormatError(f"{lengths}; the header has CRLF, so the file was probably copied as text")
    if found < needed:
        raise FormatError(f"{lengths}; the file is cut short")
    if found > needed:
        warn(f"{found - needed} bytes after the last codeword were ignored", FormatWarning)
    return width, height, start


def _describe(data: bytes) -> Info:
    return Info("comp40", *_parse(data, None)[:2], channels=3, bit_depth=8)


def _decode(data: bytes, *, layout: str | None, byteorder: str, threads: int, max_pixels: int) -> Bytes:
    width, height, start = _parse(data, max_pixels)
    words = np.frombuffer(data, ">u4" if byteorder == "big" else "<u4", width * height // 4, start)
    if layout is None and _looks_like_6666(words):
        warn("decoded as layout 9555, but this looks like 6666; name the layout to be sure", FormatWarning)
    blocks = words.view(np.uint8).reshape(height // 2, -1, 4)
    return kernels.decode(blocks, byteorder == "big", _LAYOUTS[layout or "9555"], threads)


def _looks_like_6666(words: NDArray[np.uint32]) -> bool:
    """Read in the wrong layout, blocks get lumas that no picture has or, in a pale one, details that are too large."""
    sample = words[:: len(words) // 1024 | 1].astype(np.uint32)
    (impossible, detail), (other_impossible, other_detail) = (_read_as(sample, layout) for layout in ("9555", "6666"))
    if impossible or other_impossible:
        return 10 * other_impossible < impossible
    return len(sample) >= 64 and 3 * other_detail < detail


def _read_as(words: NDArray[np.uint32], layout: str) -> tuple[int, float]:
    """How many blocks would be darker than black or lighter than white, and the mean size of b, c and d."""
    bits, a_scale, detail_scale = _LAYOUTS[layout]
    top_aligned = words << np.arange(24 - 3 * bits, 24, bits, dtype=np.uint32)[:, None]
    b, c, d = details = (top_aligned.view(np.int32) >> 32 - bits) / detail_scale
    from_grey = (words >> 8 + 3 * bits) / a_scale - 0.5
    farthest = np.maximum(np.abs(from_grey + d) + np.abs(b + c), np.abs(from_grey - d) + np.abs(b - c))
    return int(np.count_nonzero(farthest > 0.5 + _ROUNDING_SLACK)), float(np.abs(details).mean())
