"""The .pyiv file: self-contained segments of checksummed packets. See docs/formats/pyiv.md."""

import io
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import IO, NamedTuple

from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, check_version, checksum, varint, with_length
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.storage import read_fully
from pyimgcomp.core.video import VIDEO_MAGIC

MAGIC = VIDEO_MAGIC
VERSION = 2
# The most bytes that a frame and a segment usually cost beside their payloads, the index included.
PACKET_OVERHEAD, SEGMENT_OVERHEAD = 7, 96

_COLOUR, _FULL_RANGE, _AS_PLANES = 1, 2, 4
_MAX_HEADER, MAX_TAGS = 512, 256
_CHUNK = 1 << 20
# In place of a packet's length.
_END_OF_SEGMENT, _END_OF_FILE = 0, 1


class Format(NamedTuple):
    """What every segment of a file has in common."""

    width: int
    height: int
    fps: Fraction
    colour: bool
    full_range: bool
    as_planes: bool  # whether the frames were given as planes
    tags: bytes = b""  # from a Y4M header: the chroma's siting, the aspect and the like


class Segment(NamedTuple):
    first_frame: int
    length: int
    position: int  # of its first packet
    version: int
    parameters: bytes


class Damage(NamedTuple):
    """Frames that cannot be read, by their numbers when recorded. `stop` is None if the file ends there."""

    start: int
    stop: int | None
    position: int

    def __str__(self) -> str:
        if self.stop is None:
            return f"the recording ends after {self.start} frames, at byte {self.position}: it was cut or is damaged"
        lost = f"frames {self.start} to {self.stop - 1} are lost" if self.stop > self.start else "no frame is lost"
        return f"the file is damaged at byte {self.position}: {lost}"


def segment_header(form: Format, first_frame: int, parameters: bytes) -> bytes:
    flags = _COLOUR * form.colour | _FULL_RANGE * form.full_range | _AS_PLANES * form.as_planes
    numbers = flags, form.width, form.height, form.fps.numerator, form.fps.denominator, first_frame
    body = b"".join([MAGIC, bytes([VERSION]), *map(varint, numbers), with_length(form.tags), with_length(parameters)])
    return body + checksum(body)


def packet(payload: bytes, frame: int) -> bytes:
    return varint(len(payload) + 1) + payload + _packet_checksum(payload, frame)


def segment_end(last: bool) -> bytes:
    return varint(_END_OF_FILE if last else _END_OF_SEGMENT)


def _packet_checksum(payload: bytes, frame: int) -> bytes:
    """Started from the frame's number, so that a packet is valid only in its own place."""
    return zlib.crc32(payload, frame & 0xFFFFFFFF).to_bytes(4, "little")


def _read_header(file: IO[bytes], position: int) -> tuple[Format, Segment]:
    file.seek(position)
    cursor = Cursor(data := read_fully(file, _MAX_HEADER))
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise FormatError(f"not a .pyiv file: the magic is {data[:4]!r}, not {MAGIC[:4]!r}")
    version = cursor.take(len(MAGIC) + 1, "header")[-1]
    check_version("the .pyiv format", version, VERSION)
    flags, width, height = cursor.number("set of flags", 0, 7), cursor.number("width"), cursor.number("height")
    fps = Fraction(cursor.number("frame rate", 1), cursor.number("frame rate's divisor", 1))
    first_frame, tags = cursor.number("frame number", 0, 2**48), cursor.sized("list of tags")
    parameters = cursor.sized("list of parameters") if version > 1 else b""
    if checksum(data[: cursor.position]) != cursor.take(4, "checksum"):
        raise FormatError("the header's checksum does not match; the file is damaged")
    check_size(width, height)
    form = Format(width, height, fps, bool(flags & _COLOUR), bool(flags & _FULL_RANGE), bool(flags & _AS_PLANES), tags)
    return form, Segment(first_frame, 0, position + cursor.position, version, parameters)


def read_packet(file: IO[bytes], position: int, frame: int, file_size: int) -> tuple[bytes, int] | None:
    """The payload and the position after it, or None if there is no whole, sound packet here."""
    file.seek(position)
    cursor = Cursor(read_fully(file, 9))
    try:
        size = cursor.number("length", _END_OF_FILE + 1, file_size - position) - 1
    except FormatError:
        return None
    file.seek(position + cursor.position)
    payload = read_fully(file, size)
    return (payload, file.tell()) if read_fully(file, 4) == _packet_checksum(payload, frame) else None


def _magics_from(file: IO[bytes], position: int) -> Iterator[int]:
    size = _MAX_HEADER
    while True:
        file.seek(position)
        chunk = read_fully(file, size)
        if (found := chunk.find(MAGIC)) >= 0:
            yield position + found
        elif len(chunk) < size:
            return
        position += found + 1 if found >= 0 else size - len(MAGIC)
        size = _MAX_HEADER if found >= 0 else min(2 * size, _CHUNK)


class Index(NamedTuple):
    form: Format
    segments: list[Segment]
    damage: list[Damage]
    size: int


def scan(file: IO[bytes]) -> Index:
    """Check every packet, and find the next segment after any damage. Nothing is decoded."""
    size, position, frame, closed = file.seek(0, io.SEEK_END), 0, 0, False
    form, segments, damage = None, list[Segment](), list[Damage]()
    while found := _next_segment(file, position, form, frame):
        start, form, segment = found
        if start != position or (segment.first_frame != frame and segments):
            damage.append(Damage(frame, segment.first_frame, position))
        position, frame = segment.position, segment.first_frame
        while whole := read_packet(file, position, frame, size):
            position, frame = whole[1], frame + 1
        segments.append(segment._replace(length=frame - segment.first_frame))
        file.seek(position)
        ending = read_fully(file, 1)
        closed = ending == segment_end(last=True)
        position += closed or ending == segment_end(last=False)
    if form is None:
        if not size:
            raise FormatError("the file is empty")
        form = _read_header(file, 0)[0]  # raises, and says why
    if not closed or position != size:
        damage.append(Damage(frame, None, position))
    return Index(form, segments, damage, size)


def _next_segment(
    file: IO[bytes], position: int, expected: Format | None, frame: int
) -> tuple[int, Format, Segment] | None:
    for start in _magics_from(file, position):
        try:
            form, segment = _read_header(file, start)
        except FormatError:
            continue
        if expected in (None, form) and segment.first_frame >= frame:
            return start, form, segment
    return None
