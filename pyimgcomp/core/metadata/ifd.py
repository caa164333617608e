"""Image file directories, the tables of tagged fields in TIFF 6.0, BigTIFF and EXIF.

Fields are kept as typed bytes, so that any tag can be carried from one file to another unchanged.
"""

import struct
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Sliceable

MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, DOUBLE, IFD, LONG8, IFD8 = 1, 2, 3, 4, 5, 7, 12, 13, 16, 18
STRIP_OFFSETS, STRIP_SIZES, TILE_WIDTH, TILE_OFFSETS, TILE_SIZES = 273, 279, 322, 324, 325
IPTC, CAMERA, GPS, INTEROPERABILITY = 33723, 34665, 34853, 40965

Chunk: TypeAlias = bytes | memoryview

# Each type's NumPy code, and how many such numbers make one value.
_TYPES = {
    **{kind: (code, 1) for kind, code in {1: "u1", 2: "u1", 3: "u2", 4: "u4", 6: "i1", 7: "u1", 8: "i2"}.items()},
    **{kind: (code, 1) for kind, code in {9: "i4", 11: "f4", 12: "f8", 13: "u4", 16: "u8", 17: "i8", 18: "u8"}.items()},
    5: ("u4", 2),
    10: ("i4", 2),
}
_SIZES = {kind: int(code[1]) * count for kind, (code, count) in _TYPES.items()}
_CHILDREN = {None: (CAMERA, GPS), CAMERA: (INTEROPERABILITY,)}


class Field(NamedTuple):
    kind: int
    data: bytes  # little-endian

    @classmethod
    def of(cls, kind: int, *values: float) -> "Field":
        return cls(kind, np.array(values, "<" + _TYPES[kind][0]).tobytes())

    @classmethod
    def of_fractions(cls, *values: Fraction) -> "Field":
        fitting = [value.limit_denominator(max(1, (2**32 - 1) // (value + 1))) for value in values]
        exact = [v if max(v.as_integer_ratio()) < 2**32 else near for v, near in zip(values, fitting, strict=True)]
        return cls.of(RATIONAL, *(part for value in exact for part in value.as_integer_ratio()))

    @classmethod
    def from_entry(cls, value: bytes) -> "Field | None":
        """An entry of metadata is the type, in a byte, and then the data."""
        is_whole = value[:1] and value[0] in _SIZES and (len(value) - 1) % _SIZES[value[0]] == 0
        return cls(value[0], value[1:]) if is_whole else None

    def entry(self) -> bytes:
        return bytes([self.kind]) + self.data

    @property
    def values(self) -> list[float]:
        """A fraction gives two."""
        return list(np.frombuffer(self.data, "<" + _TYPES[self.kind][0]).tolist())

    @property
    def fractions(self) -> list[Fraction]:
        """0 for what is no number."""
        if _TYPES[self.kind][1] == 1:
            return [Fraction(value) if np.isfinite(value) else Fraction(0) for value in self.values]
        parts = list(map(int, self.values))
        return [
            Fraction(top, bottom) if bottom else Fraction(0)
            for top, bottom in zip(parts[::2], parts[1::2], strict=True)
        ]


class Directory(dict[int, Field]):
    def __init__(self, fields: dict[int, Field] | None = None) -> None:
        super().__init__(fields or {})
        self.children: dict[int, Directory] = {}  # EXIF's own directories, by the tags that point to them
        self.unreadable: list[int] = []  # tags whose values lie outside the file

    def integers(self, tag: int) -> list[int]:
        is_whole = tag in self and _TYPES[self[tag].kind][0][0] != "f"
        return list(map(int, self[tag].values)) if is_whole else []

    def first(self, tag: int, default: int = 0) -> int:
        """A tag may hold a number for each band."""
        kind, data = self.get(tag, (BYTE, b""))
        code = _TYPES[kind][0]
        return (
            int.from_bytes(data[: int(code[1])], "little", signed=code[0] == "i")
            if data and code[0] != "f"
            else default
        )

    def text(self, tag: int) -> bytes:
        return self[tag].data.rstrip(b"\0") if tag in self else b""

    @property
    def chunk_tags(self) -> tuple[int, int]:
        """The tags that hold the offsets and the sizes of the strips or tiles."""
        is_tiled = TILE_WIDTH in self and (TILE_OFFSETS in self or STRIP_OFFSETS not in self)
        return (TILE_OFFSETS, TILE_SIZES) if is_tiled else (STRIP_OFFSETS, STRIP_SIZES)


class _Form(NamedTuple):
    """The struct codes of classic TIFF or BigTIFF."""

    order: str
    tally: str
    offset: str

    @property
    def width(self) -> int:
        return struct.calcsize("<" + self.offset)

    @property
    def entry(self) -> str:
        return f"{self.order}HH{self.offset}{self.width}s"

    def ordered(self, field: Field) -> bytes:
        """The data in this byte order from little-endian, or the other way."""
        code = _TYPES[field.kind][0]
        return (
            field.data if self.order == "<" or code[1] == "1" else np.frombuffer(field.data, code).byteswap().tobytes()
        )


class Reader:
    def __init__(self, data: Sliceable) -> None:
        if data[:4] not in MAGICS:
            raise FormatError("the TIFF header is damaged")
        self.data, self.order = data, "<" if data[:2] == b"II" else ">"
        self.form = _Form(self.order, "Q", "Q") if b"+" in data[:4] else _Form(self.order, "H", "I")
        self._values: dict[tuple[int, int, int], Field] = {}  # pages often share one
        self._allowance = 4 * len(data) + 2**16  # or directories that overlap could take any time and memory
        self.start = self._number(self.form.offset, self.form.width)

    def chain(self) -> Iterator[Directory]:
        """The pages, in order."""
        offset, seen = self.start, set()
        while offset and offset not in seen:
            seen.add(offset)
            directory, offset = self._read(offset, None)
            yield directory

    def directory(self, offset: int) -> Directory:
        return self._read(offset, None)[0]

    def _read(self, offset: int, parent_tag: int | None) -> tuple[Directory, int]:
        form, directory = self.form, Directory()
        start, size = offset + struct.calcsize("<" + form.tally), struct.calcsize(form.entry)
        table = self._take(start, size * self._number(form.tally, offset))
        for tag, kind, count, inline in struct.iter_unpack(form.entry, table):
            if kind not in _TYPES:
                continue
            try:
                directory[tag] = self._field(tag, kind, count * _SIZES[kind], inline)
                if tag in _CHILDREN.get(parent_tag, ()) and (child := directory.first(tag)):
                    directory.children[tag] = self._read(child, tag)[0]
            except FormatError:  # damaged metadata must not cost the picture
                directory.unreadable.append(tag)
        for tag in (CAMERA, GPS, INTEROPERABILITY):
            directory.pop(tag, None)
        end = start + len(table)
        return directory, self._number(form.offset, end) if end + form.width <= len(self.data) else 0

    def _field(self, tag: int, kind: int, size: int, inline: bytes) -> Field:
        kind = UNDEFINED if tag == IPTC else kind  # it is bytes, though most writers call it LONG
        if size <= len(inline):
            return Field(kind, self.form.ordered(Field(kind, inline[:size])))
        key = (kind, size, struct.unpack(self.order + self.form.offset, inline)[0])
        if key not in self._values:
            self._values[key] = Field(kind, self.form.ordered(Field(kind, self._take(key[2], size))))
        return self._values[key]

    def _number(self, code: str, offset: int) -> int:
        return int(struct.unpack(self.order + code, self._take(offset, struct.calcsize("<" + code)))[0])

    def _take(self, offset: int, size: int) -> bytes:
        if offset < 0 or offset + size > len(self.data) or size > self._allowance:
            raise FormatError("a TIFF directory reaches outside the file, which is damaged or cut short")
        self._allowance -= size
        return self.data[offset : offset + size]


def serialize(pages: Sequence[tuple[Directory, Sequence[Chunk]]], order: str = "<") -> bytes:
    """A file of these directories, each with its strips or tiles. It is a BigTIFF if it must be.

    All samples come first and without gaps, which is how ImageJ expects a stack.
    """
    samples = [chunk for _, chunks in pages for chunk in chunks]
    size = sum(map(len, samples))
    tags_size = sum(len(field.data) + 32 for directory, _ in pages for field in directory.values())
    is_big = size + tags_size + 8 * len(samples) > 2**32 - 2**25
    form, magic = _Form(order, *("QQ" if is_big else "HI")), MAGICS[2 * is_big + (order == ">")]
    head = magic + struct.pack(order + "HH", 8, 0) * is_big
    position = len(head) + form.width
    start = position + size + size % 2
    parts: list[Chunk] = [head, struct.pack(order + form.offset, start), *samples, bytes(size % 2)]
    for number, (directory, chunks) in enumerate(pages, 1):
        placed, sizes = Directory(directory), list(map(len, chunks))
        placed.children = directory.children
        if chunks:
            offsets = np.where(sizes, position + np.cumsum([0, *sizes[:-1]]), 0)  # an empty tile lies nowhere
            for tag, values in zip(directory.chunk_tags, (offsets.tolist(), sizes), strict=True):
                placed[tag] = Field.of(LONG8 if is_big else LONG, *values)
        parts.append(_laid_out(placed, form, start, is_last=number == len(pages)))
        position, start = position + sum(sizes), start + len(parts[-1])
    return b"".join(parts)


def with_only(reader: Reader, page: Directory) -> bytes:
    """The whole file, so that every offset holds, with this as its only directory."""
    form, data = reader.form, reader.data[:] + bytes(len(reader.data) % 2)
    pointer = struct.pack(form.order + form.offset, len(data))
    return b"".join([data[: form.width], pointer, data[2 * form.width :], _laid_out(page, form, len(data), True)])


def _laid_out(directory: Directory, form: _Form, start: int, is_last: bool) -> bytes:
    """The table, its long values and its children; the next directory is to follow at once."""
    tags = sorted({*directory, *directory.children})
    entries, tail = [struct.pack(form.order + form.tally, len(tags))], bytearray()
    tail_start = start + len(entries[0]) + len(tags) * struct.calcsize(form.entry) + form.width
    for tag in tags:
        inline = struct.pack(form.order + form.offset, tail_start + len(tail))
        if tag in directory.children:
            kind, count = IFD8 if form.width == 8 else LONG, 1
            tail += _laid_out(directory.children[tag], form, tail_start + len(tail), is_last=True)
        else:
            kind, data = directory[tag].kind, form.ordered(directory[tag])
            count = len(data) // _SIZES[kind]
            if len(data) <= form.width:
                inline = data
            else:
                tail += data + bytes(len(data) % 2)
        entries.append(struct.pack(form.entry, tag, kind, count, inline))
    following = struct.pack(form.order + form.offset, 0 if is_last else tail_start + len(tail))
    return b"".join([*entries, following, tail])
