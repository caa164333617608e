"""Netpbm files, plain and binary, at their own depth."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Picture, Pixels, channel_count, peak_value, rescale, unscaled, without_lone_channel
from pyimgcomp.core.errors import ConversionWarning, FormatError, FormatWarning, warn
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.metadata import entries
from pyimgcomp.core.metadata.entries import COMMENT, MAXVAL, Metadata
from pyimgcomp.core.metadata.text import as_utf8
from pyimgcomp.core.stacks import stacked
from pyimgcomp.files.request import Request

_MAGIC = re.compile(rb"(?:\xef\xbb\xbf)?P([1-7])[\s#]")
_GAP = re.compile(rb"\s+|#[^\r\n]*")
_COMMENT = re.compile(rb"#[^\r\n]*")
_NEXT = re.compile(rb"\s*(P[1-7][\s#])")
_COMMENT_OR_MAGIC = re.compile(rb"#[^\r\n]*|(P[1-7][\s#])")
_COMMENT_OR_END = re.compile(rb"#[^\r\n]*|(ENDHDR)")
_TUPLE_TYPES = (b"GRAYSCALE", b"GRAYSCALE_ALPHA", b"RGB", b"RGB_ALPHA")
_NUMBER = re.compile(rb"\d{1,18}(?!\d)")


def is_netpbm(data: bytes) -> bool:
    return _MAGIC.match(_as_ascii(data[:16])) is not None


def _as_ascii(data: bytes) -> bytes:
    """A plain file that an editor saved as UTF-16."""
    if data.startswith((b"\xff\xfeP\0", b"\xfe\xff\0P")):
        return data.decode("utf-16", "replace").encode("ascii", "replace")
    return data


class _Raster(NamedTuple):
    samples: Pixels
    maxval: int
    comments: list[bytes]
    following: int | None  # where the next picture starts


def read(data: bytes, request: Request) -> Picture:
    """Samples are scaled to span their type. A file may hold several pictures, one after another."""
    data = _as_ascii(data)
    rasters = [_parse_one(data, 0, request.max_pixels)]
    while request.every_frame and (start := rasters[-1].following):
        rasters.append(_parse_one(data, start, request.max_pixels))
        request.admit(Frame.of(rasters[-1].samples)._replace(depth=len(rasters)))
    _warn_of_more(rasters[-1])
    picture = stacked(map(_picture, rasters), len(rasters)) if len(rasters) > 1 else _picture(rasters[0])
    return picture if len({raster.maxval for raster in rasters}) == 1 else replace(picture, maxval=None)


def _picture(raster: _Raster) -> Picture:
    samples, maxval, comments, _ = raster
    metadata = {COMMENT: as_utf8(b"\n".join(comments))} if any(comments) else {}
    if samples.dtype == np.bool_ or maxval in (255, 65535):
        return Picture(samples, metadata=metadata)
    scaled = rescale(samples, maxval, 255 if maxval < 256 else 65535)
    return Picture(scaled, maxval=maxval, metadata=metadata | {MAXVAL: b"%d" % maxval})


def parse(data: bytes, max_pixels: int | None) -> tuple[Pixels, int]:
    """The first picture's samples as they stand in the file, and its maxval. Bitmaps are bool, True for white."""
    _warn_of_more(raster := _parse_one(_as_ascii(data), 0, max_pixels))
    return raster.samples, raster.maxval


def _warn_of_more(raster: _Raster) -> None:
    if raster.following:
        warn("the file holds several pictures; only the first was read", ConversionWarning)


def _parse_one(data: bytes, position: int, max_pixels: int | None) -> _Raster:
    magic = _MAGIC.match(data, position)
    if magic is None:
        raise FormatError("not a Netpbm file: it does not start with P1 to P7")
    kind = int(magic[1])
    if kind == 7:
        width, height, channels, maxval, start = _pam_header(data, position)
    else:
        names = ("width", "height") if kind in (1, 4) else ("width", "height", "maxval")
        (width, height, *rest), start = _header_numbers(data, magic.end(1), names)
        channels, maxval = 3 if kind % 3 == 0 else 1, rest[0] if rest else 1
    check_size(width, height, max_pixels)
    if not 0 < maxval < 65536:
        raise FormatError(f"the Netpbm maxval is {maxval}; it must be from 1 to 65535")
    count = height * width * channels
    comments = [comment[1:].strip() for comment in _COMMENT.findall(data, position, start)]
    if kind < 4:
        samples, following = _plain_samples(data, start, count, digits=kind == 1)
    else:
        size = height * -(-width // 8) if kind == 4 else count << (maxval > 255)
        samples, following = _binary_samples(data, b"\r\n" in data[position:start], start, size)
        samples = samples.view(">u2") if maxval > 255 else samples
    if kind == 4:
        return _Raster(np.unpackbits(samples.reshape(height, -1), axis=1, count=width) == 0, 1, comments, following)
    highest = int(samples.max())
    if highest > maxval and (kind, maxval) == (5, 1):  # as the original vector quantiser writes them
        warn("the PGM's maxval is 1 but its samples are larger; read as 8-bit", FormatWarning)
        maxval = 255
    if highest > maxval:
        raise FormatError(f"a Netpbm sample is {highest}, above the maxval, {maxval}")
    pixels = without_lone_channel(samples.reshape(height, width, channels))
    pixels = pixels == 0 if kind == 1 else pixels.astype(np.uint16 if maxval > 255 else np.uint8)
    return _Raster(pixels, maxval, comments, following)


def _header_numbers(data: bytes, position: int, names: tuple[str, ...]) -> tuple[list[int], int]:
    numbers = []
    for name in names:
        while gap := _GAP.match(data, position):
            position = gap.end()
        number = _NUMBER.match(data, position)
        if number is None or data[number.end() : number.end() + 1].strip(b"# \t\r\n\v\f"):
            found = repr(data[position : position + 12]) if position < len(data) else "the end of the file"
            raise FormatError(f"the Netpbm header needs a {name}, found {found}")
        numbers.append(int(number[0]))
        position = number.end()
    if comment := _COMMENT.match(data, position):
        position = comment.end()
    return numbers, position


def _pam_header(data: bytes, start: int) -> tuple[int, int, int, int, int]:
    end = next((found.start() for found in _COMMENT_OR_END.finditer(data, start) if found[1]), -1)
    header = _COMMENT.sub(b"", data[start : max(end, 0)])
    fields = dict(re.findall(rb"(WIDTH|HEIGHT|DEPTH|MAXVAL)\s+(\d{1,18})\s", header))
    if len(fields) < 4 or not 1 <= int(fields[b"DEPTH"]) <= 4 or b"CMYK" in header:
        raise FormatError("the PAM header needs WIDTH, HEIGHT, MAXVAL, a grey or RGB DEPTH, and ENDHDR")
    width, height, depth, maxval = (int(fields[name]) for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"))
    return width, height, depth, maxval, end + len(b"ENDHDR")


def _binary_samples(data: bytes, has_crlf: bool, start: int, size: int) -> tuple[Pixels, int | None]:
    """Binary samples follow one white-space byte, or CRLF if the header's other lines end so too."""
    crlf = data.startswith(b"\r\n", start) and len(data) - start - 2 >= size
    start += 2 if crlf and (has_crlf or len(data) - start - 2 == size) else 1
    if len(data) - start < size:
        found = max(len(data) - start, 0)
        raise FormatError(f"the Netpbm samples need {size} bytes, found {found}; the file is cut short")
    following = _NEXT.match(data, start + size)
    return np.frombuffer(data, np.uint8, size, start), following.start(1) if following else None


def _plain_samples(data: bytes, start: int, count: int, digits: bool) -> tuple[Pixels, int | None]:
    """Decimal numbers; in a bitmap each digit is one, with or without spaces between."""
    following = next((found.start() for found in _COMMENT_OR_MAGIC.finditer(data, start) if found[1]), None)
    text = _COMMENT.sub(b"", data[start:following]).rstrip(b"\x1a\0").removesuffix(b"\xef\xbb\xbf")
    if stray := re.search(rb"[^\d\s]", text):
        raise FormatError(f"the Netpbm samples hold {text[stray.start() :][:12]!r}, which is not a number")
    if digits:
        samples: Pixels = np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8) - ord("0")
    else:
        samples = np.fromstring(text, np.int64, sep=" ") if text.strip() else np.zeros(0, np.int64)
    if len(samples) < count:
        raise FormatError(f"the Netpbm file needs {count} samples, found {len(samples)}; it is cut short")
    if len(samples) > count:
        warn(f"{len(samples) - count} numbers after the last Netpbm sample were ignored", FormatWarning)
    return samples[:count], following


def serialize_all(frames: list[Pixels], metadata: Metadata, as_pam: bool) -> bytes:
    """The samples go back to the maxval of the file that they came from, if that loses nothing."""
    comments = b"".join(
        b"# %s\n" % line for text in entries.pop_texts(metadata, "Comment") for line in text.splitlines()
    )
    peak, maxval = peak_value(frames[0]), entries.whole_number(metadata.pop(MAXVAL, None), 0)
    if 0 < maxval < peak and (former := unscaled(np.stack(frames), maxval)) is not None:
        frames = list(former)
    else:
        maxval = peak
    return b"".join(serialize(frame, maxval, comments * (n == 0), as_pam) for n, frame in enumerate(frames))


def serialize(pixels: Pixels, maxval: int | None = None, comments: bytes = b"", as_pam: bool = False) -> bytes:
    """Binary PBM, PGM or PPM, by the array's type; or PAM, which can have alpha."""
    (height, width), channels, maxval = pixels.shape[:2], channel_count(pixels), maxval or peak_value(pixels)
    if pixels.dtype == np.bool_:
        return b"P4\n%s%d %d\n" % (comments, width, height) + np.packbits(~pixels, axis=1).tobytes()
    if as_pam:
        fields = (comments, width, height, channels, maxval, _TUPLE_TYPES[channels - 1])
        header = b"P7\n%sWIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\nTUPLTYPE %s\nENDHDR\n" % fields
    else:
        header = b"P%d\n%s%d %d\n%d\n" % (5 if channels == 1 else 6, comments, width, height, maxval)
    return header + pixels.astype(pixels.dtype.newbyteorder(">"), copy=False).tobytes()
