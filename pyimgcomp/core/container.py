"""The .pyic container. See docs/formats/pyic.md."""

import zlib
from typing import NamedTuple

from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.limits import check_size

MAGIC = b"PYIC"
VERSION = 1

_DEPTHS = (1, 8, 16)
_HAS_ICC, _HAS_EXIF = 16, 32
_CRC_SIZE = 4


class Frame(NamedTuple):
    """A picture's size and sample type."""

    width: int
    height: int
    channels: int
    bit_depth: int


class Container(NamedTuple):
    codec_id: int
    codec_version: int
    frame: Frame
    payload: bytes
    icc: bytes | None = None
    exif: bytes | None = None


def varint(number: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    groups = [number >> shift & 127 | 128 for shift in range(0, max(number.bit_length(), 1), 7)]
    groups[-1] &= 127
    return bytes(groups)


def with_length(data: bytes) -> bytes:
    return varint(len(data)) + data


class Cursor:
    """Reads fields one after another, and never past the end."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data, self.position = data, position

    def take(self, size: int, what: str) -> bytes:
        if (found := len(self.data) - self.position) < size:
            raise FormatError(f"the {what} needs {size} bytes, found {found}; the file is cut short")
        self.position += size
        return self.data[self.position - size : self.position]

    def number(self, what: str, low: int = 0, high: int = 2**35) -> int:
        value = 0
        for shift in range(0, 63, 7):
            byte = self.take(1, what)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                break
        if not low <= value <= high:
            raise FormatError(f"the {what} is {value}; it must be from {low} to {high}")
        return value

    def sized(self, what: str) -> bytes:
        return self.take(self.number(f"{what}'s length"), what)

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position, "rest")


def pack(container: Container) -> bytes:
    frame = container.frame
    form = frame.channels - 1 | _DEPTHS.index(frame.bit_depth) << 2
    form |= _HAS_ICC * bool(container.icc) | _HAS_EXIF * bool(container.exif)
    parts = [MAGIC, bytes([VERSION, container.codec_id, container.codec_version, form])]
    parts += [varint(frame.width), varint(frame.height)]
    parts += [with_length(metadata) for metadata in (container.icc, container.exif) if metadata]
    body = b"".join([*parts, varint(len(container.payload)), container.payload])
    return body + checksum(body)


def checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(_CRC_SIZE, "little")


def codec_of(data: bytes) -> tuple[int, int]:
    """The codec's number and bitstream version. They are read first, as a newer file may differ in the rest."""
    if not MAGIC.startswith(data[:4]):
        raise FormatError(f"not a .pyic file: the magic is {data[:4]!r}, not {MAGIC!r}")
    *_, version, codec_id, codec_version = Cursor(data).take(7, "header")
    check_version("the .pyic container", version, VERSION)
    return codec_id, codec_version


def check_version(what: str, found: int, known: int) -> None:
    if not 1 <= found <= known:
        raise FormatError(
            f"{what} has version {found}, and this pyimgcomp reads up to {known}; "
            "either a newer one wrote the file, or it is damaged"
        )


def unpack(data: bytes) -> Container:
    codec_id, codec_version = codec_of(data)
    cursor = Cursor(data, 7)
    form = cursor.take(1, "header")[0]
    width, height = cursor.number("width"), cursor.number("height")
    icc = cursor.sized("ICC profile") if form & _HAS_ICC else None
    exif = cursor.sized("EXIF block") if form & _HAS_EXIF else None
    payload = cursor.sized("payload")
    if checksum(memoryview(data)[: cursor.position]) != cursor.take(_CRC_SIZE, "checksum"):
        raise FormatError("the checksum does not match; the file is damaged")
    if extra := cursor.rest():
        raise FormatError(f"{len(extra)} bytes follow the checksum; the file is damaged")
    if form >> 6 or form >> 2 & 3 == len(_DEPTHS):
        raise FormatError(f"the header's sample format, {form:#04x}, is unknown")
    check_size(width, height)
    frame = Frame(width, height, (form & 3) + 1, _DEPTHS[form >> 2 & 3])
    return Container(codec_id, codec_version, frame, payload, icc, exif)
