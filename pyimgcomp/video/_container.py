"""The syntax of a .pyiv file: self-contained segments of checksummed packets. See docs/formats/pyiv.md."""

import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import IO, NamedTuple

from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import CHECKSUM_SIZE, Cursor, check_version, checksum, varint, with_length
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.storage import read_fully
from pyimgcomp.core.video import VIDEO_MAGIC
from pyimgcomp.video import _y4m
from pyimgcomp.video._format import FIELD_ORDERS, ROTATIONS, Format, Range, plausible_aspect

MAGIC = VIDEO_MAGIC
VERSION = 2

MICROSECONDS = 1_000_000
MAX_MOTION = 31
MAX_SUMMARY = 8192
LINK_LEVELS = 48

_COLOUR, _AS_PLANES, _COSITED, _DESCRIBED, _CLOCK, _RANGE_UNIT = 1, 2, 4, 8, 16, 32
_V1_FULL_RANGE, _V1_AS_PLANES = 2, 4
_USUAL_HEADER, _MAX_HEADER = 512, 16384
_LONGEST_PACKET_HEAD = 19
_LARGEST_NUMBER = 2**62
# In place of a packet's first number.
_END_OF_SEGMENT, _END_OF_FILE, _FIRST_PACKET_CODE = 0, 1, 2
_UNDESCRIBED = Format(1, 1, Fraction(1), False)


class Header(NamedTuple):
    form: Format
    first_frame: int
    offset: int = 0  # microseconds by which the first frame is later than its number and the rate say
    ordinal: int = 0  # of the segment, among those that are linked
    links: tuple[int, ...] = ()  # bytes back to the headers of 1, 2, 4... segments before
    clock: int | None = None  # the Unix time, in milliseconds, at the recording's time 0
    parameters: bytes = b""  # for the picture decoder
    summary: bytes = b""  # of the segment before
    # Known once it has been read.
    version: int = VERSION
    position: int = 0
    end: int = 0
    check: int = 0

    def time_of(self, frame: int, offset: int) -> float:
        return frame * self.form.fps.denominator / self.form.fps.numerator + offset / MICROSECONDS

    @property
    def time(self) -> float:
        return self.time_of(self.first_frame, self.offset)


class Note(NamedTuple):
    """What the container says about a frame. It holds for the following frames too, until it is restated."""

    motion: int = 0
    drift: int = 0  # microseconds by which the step from the last frame is longer than the rate says


class Packet(NamedTuple):
    payload: bytes
    note: Note
    offset: int
    end: int
    check: int  # the running checksum


class Run(NamedTuple):
    """Frames with one drift, of which all or none move. The note has their greatest motion."""

    length: int
    note: Note


def link_count(ordinal: int) -> int:
    """One for each power of two that divides the ordinal."""
    return (ordinal & -ordinal).bit_length()


def _signed(number: int) -> bytes:
    return varint(2 * number if number >= 0 else -2 * number - 1)


def _read_signed(cursor: Cursor, what: str) -> int:
    number = cursor.number(what, 0, _LARGEST_NUMBER)
    return ~(number >> 1) if number & 1 else number >> 1


def _description(form: Format) -> tuple[int, ...]:
    orientation = ROTATIONS.index(form.rotation) + 4 * form.mirrored + 8 * FIELD_ORDERS.index(form.field_order)
    return form.matrix, form.primaries, form.transfer, orientation, *form.pixel_aspect.as_integer_ratio()


def _read_description(cursor: Cursor, form: Format) -> Format:
    matrix, primaries, transfer = (cursor.number(what, 0, 255) for what in ("matrix", "primaries", "transfer"))
    fields, orientation = divmod(cursor.number("orientation", 0, 8 * len(FIELD_ORDERS) - 1), 8)
    return form._replace(
        matrix=matrix,
        primaries=primaries,
        transfer=transfer,
        rotation=ROTATIONS[orientation % 4],
        mirrored=orientation >= 4,
        field_order=FIELD_ORDERS[fields],
        pixel_aspect=plausible_aspect(cursor.number("pixel's width", 1), cursor.number("pixel's height", 1)),
    )


def pack_header(header: Header) -> bytes:
    form = header.form
    described = _description(form) != _description(_UNDESCRIBED)
    flags = _COLOUR * form.colour | _AS_PLANES * form.as_planes | _COSITED * form.cosited | _RANGE_UNIT * form.range
    flags |= _DESCRIBED * described | _CLOCK * (header.clock is not None)
    fields = [
        *map(varint, (flags, form.width, form.height, *form.fps.as_integer_ratio(), header.first_frame)),
        _signed(header.offset),
        *map(varint, (header.ordinal, *header.links)),
        *map(varint, _description(form) if described else ()),
        b"" if header.clock is None else _signed(header.clock),
        *map(with_length, (form.tags, header.parameters, header.summary)),
    ]
    body = MAGIC + bytes([VERSION]) + with_length(b"".join(fields))
    return body + checksum(body)


def read_header(file: IO[bytes], position: int) -> Header:
    file.seek(position)
    data = read_fully(file, _USUAL_HEADER)
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise FormatError(f"not a .pyiv file: the magic is {data[:4]!r}, not {MAGIC[:4]!r}")
    cursor = Cursor(data)
    version = cursor.take(len(MAGIC) + 1, "header")[-1]
    check_version("the .pyiv format", version, VERSION)
    if version == 1:
        header = _read_v1_fields(cursor)
        check = _verify_header(cursor)
    else:
        size = cursor.number("header's length", 0, _MAX_HEADER)
        cursor.data = data + read_fully(file, max(cursor.position + size + CHECKSUM_SIZE - len(data), 0))
        fields = cursor.take(size, "header")
        check = _verify_header(cursor)
        header = _read_fields(Cursor(fields))
    check_size(header.form.width, header.form.height)
    return header._replace(version=version, position=position, end=position + cursor.position, check=check)


def _verify_header(cursor: Cursor) -> int:
    found = checksum(cursor.data[: cursor.position])
    if found != cursor.take(CHECKSUM_SIZE, "checksum"):
        raise FormatError("the header's checksum does not match; the file is damaged")
    return int.from_bytes(found, "little")


def _read_basics(cursor: Cursor, most_flags: int) -> tuple[int, Format, int]:
    flags = cursor.number("set of flags", 0, most_flags)
    width, height = cursor.number("width"), cursor.number("height")
    fps = Fraction(cursor.number("frame rate", 1), cursor.number("frame rate's divisor", 1))
    return flags, Format(width, height, fps, bool(flags & _COLOUR)), cursor.number("frame number", 0, 2**48)


def _read_v1_fields(cursor: Cursor) -> Header:
    flags, form, first_frame = _read_basics(cursor, 7)
    levels = Range.FULL if flags & _V1_FULL_RANGE else Range.UNSPECIFIED
    form = form._replace(range=levels, as_planes=bool(flags & _V1_AS_PLANES))
    return Header(_y4m.tagged(form, cursor.sized("list of tags")), first_frame)


def _read_fields(cursor: Cursor) -> Header:
    """Anything after the known fields is passed over, so that a later writer may add some."""
    flags, form, first_frame = _read_basics(cursor, _RANGE_UNIT * len(Range) - 1)
    offset, ordinal = _read_signed(cursor, "time"), cursor.number("segment number", 0, 2**LINK_LEVELS - 1)
    links = tuple(cursor.number("link", 1, _LARGEST_NUMBER) for _ in range(link_count(ordinal)))
    if flags & _DESCRIBED:
        form = _read_description(cursor, form)
    clock = _read_signed(cursor, "clock") if flags & _CLOCK else None
    tags, parameters, summary = (cursor.sized(what) for what in ("list of tags", "list of parameters", "summary"))
    form = form._replace(
        range=Range(flags // _RANGE_UNIT), as_planes=bool(flags & _AS_PLANES), cosited=bool(flags & _COSITED), tags=tags
    )
    return Header(form, first_frame, offset, ordinal, links, clock, parameters, summary)


def _pack_note(note: Note, before: Note) -> bytes:
    return varint(2 * note.motion) if note.drift == before.drift else varint(2 * note.motion + 1) + _signed(note.drift)


def _read_note(cursor: Cursor, before: Note) -> Note:
    motion, has_drift = divmod(cursor.number("amount of motion", 0, 2 * MAX_MOTION + 1), 2)
    return Note(motion, _read_signed(cursor, "drift") if has_drift else before.drift)


def check_length(payload_size: int) -> int:
    """Small packets store a part of the running checksum. What that lets by, the next packet's catches."""
    return CHECKSUM_SIZE if payload_size >= 1024 else 2 if payload_size else 1


def _check_bytes(check: int, payload_size: int) -> bytes:
    return check.to_bytes(CHECKSUM_SIZE, "little")[: check_length(payload_size)]


def pack_packet(payload: bytes, note: Note, before: Note, check: int) -> tuple[bytes, int]:
    """The packet, and the running checksum after it."""
    code = _FIRST_PACKET_CODE + 2 * len(payload)
    head = varint(code) if note == before else varint(code + 1) + _pack_note(note, before)
    check = zlib.crc32(payload, zlib.crc32(head, check))
    return b"".join([head, payload, _check_bytes(check, len(payload))]), check


def read_packets(file: IO[bytes], header: Header, file_size: int) -> Iterator[Packet]:
    """A segment's packets, as far as they are whole and sound. The file may be moved between two of them."""
    packet, frame = before_first_packet(header), header.first_frame
    while True:
        file.seek(packet.end)
        cursor = Cursor(data := read_fully(file, _LONGEST_PACKET_HEAD))
        try:
            code = cursor.number("length", _FIRST_PACKET_CODE, _LARGEST_NUMBER)
            size, has_note = (code - 1, 0) if header.version == 1 else divmod(code - _FIRST_PACKET_CODE, 2)
            note = _read_note(cursor, packet.note) if has_note else packet.note
        except FormatError:
            return
        start = packet.end + cursor.position
        if start + size > file_size:
            return
        file.seek(start)
        payload = read_fully(file, size)
        if header.version == 1:
            check = zlib.crc32(payload, frame & 0xFFFFFFFF)
            stored = check.to_bytes(CHECKSUM_SIZE, "little")
        else:
            check = zlib.crc32(payload, zlib.crc32(data[: cursor.position], packet.check))
            stored = _check_bytes(check, size)
        end = start + size + len(stored)
        if end > file_size or read_fully(file, len(stored)) != stored:
            return
        packet, frame = Packet(payload, note, packet.offset + note.drift, end, check), frame + 1
        yield packet


def before_first_packet(header: Header) -> Packet:
    return Packet(b"", Note(), header.offset, header.end, header.check)


def pack_ending(last: bool, check: int, version: int = VERSION) -> bytes:
    mark = bytes([_END_OF_FILE if last else _END_OF_SEGMENT])
    return mark if version == 1 else mark + zlib.crc32(mark, check).to_bytes(CHECKSUM_SIZE, "little")


class Summary(NamedTuple):
    """A segment's notes in brief, built a frame at a time. The next header holds it."""

    packed: bytes = b""
    packed_note: Note = Note()
    run: Run = Run(0, Note())

    def adding(self, note: Note) -> "Summary":
        length, (peak, drift) = self.run
        if not length or (note.drift == drift and bool(note.motion) == bool(peak)):
            return Summary(self.packed, self.packed_note, Run(length + 1, Note(max(peak, note.motion), note.drift)))
        return Summary(self._whole() if len(self.packed) <= MAX_SUMMARY else self.packed, self.run.note, Run(1, note))

    def pack(self) -> bytes:
        """Empty if it would be too long, which sends a reader to the packets."""
        return whole if len(whole := self._whole()) <= MAX_SUMMARY else b""

    def _whole(self) -> bytes:
        return self.packed + varint(self.run.length) + _pack_note(self.run.note, self.packed_note)


def read_summary(summary: bytes, frames: int) -> list[Run] | None:
    """None unless it accounts for just so many frames."""
    cursor, runs, note = Cursor(summary), [], Note()
    try:
        while cursor.position < len(summary):
            runs.append(Run(cursor.number("run's length", 1), note := _read_note(cursor, note)))
    except FormatError:
        return None
    return runs if sum(run.length for run in runs) == frames else None
