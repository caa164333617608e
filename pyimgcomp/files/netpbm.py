"""Netpbm files, plain and binary, at their own depth."""

import re

import numpy as np

from pyimgcomp.core.arrays import Pixels, channel_count, peak_value, without_lone_channel
from pyimgcomp.core.errors import ConversionWarning, FormatError, FormatWarning, warn
from pyimgcomp.core.limits import check_size

_MAGIC = re.compile(rb"(?:\xef\xbb\xbf)?P([1-7])[\s#]")
_GAP = re.compile(rb"\s+|#[^\r\n]*")
_COMMENT = re.compile(rb"#[^\r\n]*")
_NUMBER = re.compile(rb"\d{1,18}(?!\d)")


def is_netpbm(data: bytes) -> bool:
    return _MAGIC.match(_as_ascii(data[:16])) is not None


def _as_ascii(data: bytes) -> bytes:
    """A plain file that an editor saved as UTF-16."""
    if data.startswith((b"\xff\xfeP\0", b"\xfe\xff\0P")):
        return data.decode("utf-16", "replace").encode("ascii", "replace")
    return data


def parse(data: bytes, max_pixels: int | None) -> tuple[Pixels, int]:
    """The samples as they stand in the file, and its maxval. Bitmaps come back as bool, True for white."""
    data = _as_ascii(data)
    magic = _MAGIC.match(data)
    if magic is None:
        raise FormatError("not a Netpbm file: it does not start with P1 to P7")
    kind = int(magic[1])
    if kind == 7:
        width, height, channels, maxval, start = _pam_header(data)
    else:
        names = ("width", "height") if kind in (1, 4) else ("width", "height", "maxval")
        (width, height, *rest), start = _header_numbers(data, magic.end(1), names)
        channels, maxval = 3 if kind % 3 == 0 else 1, rest[0] if rest else 1
    check_size(width, height, max_pixels)
    if not 0 < maxval < 65536:
        raise FormatError(f"the Netpbm maxval is {maxval}; it must be from 1 to 65535")
    count = height * width * channels
    if kind == 4:
        packed = _raster(data, start, height * -(-width // 8)).reshape(height, -1)
        return np.unpackbits(packed, axis=1, count=width) == 0, 1
    if kind > 4:
        samples = _raster(data, start, 2 * count).view(">u2") if maxval > 255 else _raster(data, start, count)
    else:
        samples = _plain_samples(data[start:], count, digits=kind == 1)
    highest = int(samples.max())
    if highest > maxval and (kind, maxval) == (5, 1):  # as the original vector quantiser writes them
        warn("the PGM's maxval is 1 but its samples are larger; read as 8-bit", FormatWarning)
        maxval = 255
    if highest > maxval:
        raise FormatError(f"a Netpbm sample is {highest}, above the maxval, {maxval}")
    pixels = without_lone_channel(samples.reshape(height, width, channels))
    return (pixels == 0 if kind == 1 else pixels.astype(np.uint16 if maxval > 255 else np.uint8)), maxval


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


def _pam_header(data: bytes) -> tuple[int, int, int, int, int]:
    end = data.find(b"ENDHDR")
    header = _COMMENT.sub(b"", data[: max(end, 0)])
    fields = dict(re.findall(rb"(WIDTH|HEIGHT|DEPTH|MAXVAL)\s+(\d{1,18})\s", header))
    if len(fields) < 4 or not 1 <= int(fields[b"DEPTH"]) <= 4 or b"CMYK" in header:
        raise FormatError("the PAM header needs WIDTH, HEIGHT, MAXVAL, a grey or RGB DEPTH, and ENDHDR")
    width, height, depth, maxval = (int(fields[name]) for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"))
    return width, height, depth, maxval, end + len(b"ENDHDR")


def _raster(data: bytes, start: int, size: int) -> Pixels:
    """Binary samples follow one white-space byte, or CRLF if the header's other lines end so too."""
    crlf = data.startswith(b"\r\n", start) and len(data) - start - 2 >= size
    start += 2 if crlf and (b"\r\n" in data[:start] or len(data) - start - 2 == size) else 1
    if len(data) - start < size:
        found = max(len(data) - start, 0)
        raise FormatError(f"the Netpbm samples need {size} bytes, found {found}; the file is cut short")
    if is_netpbm(data[start + size : start + size + 16].lstrip()):
        warn("the file holds several pictures; only the first was read", ConversionWarning)
    return np.frombuffer(data, np.uint8, size, start)


def _plain_samples(text: bytes, count: int, digits: bool) -> Pixels:
    """Decimal numbers; in a bitmap each digit is one, with or without spaces between."""
    text = _COMMENT.sub(b"", text).rstrip(b"\x1a\0")
    if stray := re.search(rb"[^\d\s]", text):
        if not is_netpbm(text[stray.start() :]):
            raise FormatError(f"the Netpbm samples hold {text[stray.start() :][:12]!r}, which is not a number")
        warn("the file holds several pictures; only the first was read", ConversionWarning)
        text = text[: stray.start()]
    if digits:
        samples: Pixels = np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8) - ord("0")
    else:
        samples = np.fromstring(text, np.int64, sep=" ") if text.strip() else np.zeros(0, np.int64)
    if len(samples) < count:
        raise FormatError(f"the Netpbm file needs {count} samples, found {len(samples)}; it is cut short")
    if len(samples) > count:
        warn(f"{len(samples) - count} numbers after the last Netpbm sample were ignored", FormatWarning)
    return samples[:count]


def serialize(pixels: Pixels) -> bytes:
    """Binary PBM, PGM or PPM, by the array's type."""
    height, width = pixels.shape[:2]
    if pixels.dtype == np.bool_:
        return b"P4\n%d %d\n" % (width, height) + np.packbits(~pixels, axis=1).tobytes()
    header = b"P%d\n%d %d\n%d\n" % (5 if channel_count(pixels) == 1 else 6, width, height, peak_value(pixels))
    return header + pixels.astype(pixels.dtype.newbyteorder(">"), copy=False).tobytes()
