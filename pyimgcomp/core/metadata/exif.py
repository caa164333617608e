"""EXIF blocks. One is never laid out anew, since a maker's notes hold offsets that only the maker knows."""

import struct
from contextlib import suppress

from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.metadata import ifd
from pyimgcomp.core.metadata.entries import Metadata, Resolution
from pyimgcomp.core.metadata.ifd import Directory, Field

PREFIX = b"Exif\0\0"
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296

_UNITS = {1: "none", 2: "inch", 3: "cm"}
_UNIT_CODES = {unit: code for code, unit in _UNITS.items()}
_ENTRY_SIZE = 12


def with_prefix(exif: bytes) -> bytes:
    """As JPEG holds it. Other formats give and take it with or without the prefix."""
    return exif if exif.startswith(PREFIX) else PREFIX + exif


def parse(exif: bytes) -> Directory:
    """The first directory; empty if it is damaged."""
    with suppress(FormatError):
        return next(ifd.Reader(exif.removeprefix(PREFIX)).chain(), Directory())
    return Directory()


def serialize(directory: Directory, order: str = "<") -> bytes:
    return PREFIX + ifd.serialize([(directory, [])], order)


def resolution_in(directory: Directory) -> Metadata:
    sides = [side for tag in (X_RESOLUTION, Y_RESOLUTION) if tag in directory for side in directory[tag].fractions[:1]]
    unit = _UNITS.get(directory.first(RESOLUTION_UNIT, 2), "none")
    return Resolution(sides[0], sides[1], unit).entry() if len(sides) == 2 else {}


def resolution_fields(resolution: Resolution) -> dict[int, Field]:
    return {
        X_RESOLUTION: Field.of_fractions(resolution.x),
        Y_RESOLUTION: Field.of_fractions(resolution.y),
        RESOLUTION_UNIT: Field.of(ifd.SHORT, _UNIT_CODES[resolution.unit]),
    }


def with_resolution(exif: bytes | None, resolution: Resolution) -> bytes | None:
    """A block that gives this resolution, or None if this one is too damaged. A new first directory goes at its end."""
    fields = resolution_fields(resolution)
    if not exif:
        return serialize(Directory(fields))
    if not (old := parse(exif)) or not exif.removeprefix(PREFIX).startswith(ifd.MAGICS[:2]):
        return None
    if resolution_in(old) == resolution.entry():
        return exif
    block = exif.removeprefix(PREFIX)
    reader, block = ifd.Reader(block), block + bytes(len(block) % 2)
    order, start = reader.order, reader.start + 2
    end = start + _ENTRY_SIZE * struct.unpack_from(order + "H", block, reader.start)[0]
    entries = {
        struct.unpack_from(order + "H", block, at)[0]: block[at : at + _ENTRY_SIZE]
        for at in range(start, end, _ENTRY_SIZE)
    }
    following = block[end : end + 4].ljust(4, b"\0")
    for tag in (X_RESOLUTION, Y_RESOLUTION):
        entries[tag] = struct.pack(order + "HHII", tag, ifd.RATIONAL, 1, len(block))
        block += struct.pack(order + "II", *fields[tag].values)
    entries[RESOLUTION_UNIT] = struct.pack(
        order + "HHIH2x", RESOLUTION_UNIT, ifd.SHORT, 1, _UNIT_CODES[resolution.unit]
    )
    table = struct.pack(order + "H", len(entries)) + b"".join(entries[tag] for tag in sorted(entries)) + following
    return PREFIX + block[:4] + struct.pack(order + "I", len(block)) + block[8:] + table
