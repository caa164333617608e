"""The .pyic container. See docs/formats/pyic.md."""

import threading
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from types import MappingProxyType
from typing import Any, NamedTuple

from pyimgcomp.core import chunks
from pyimgcomp.core.errors import FormatError, LimitError
from pyimgcomp.core.fields import CHECKSUM_SIZE, Cursor, Sliceable, check_version, checksum, varint
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.limits import check_size

MAGIC = b"PYIC"
VERSION = 2

MAX_PARTS = 1 << 18
MAX_BANDS = 1 << 20
_PREAMBLE_SIZE = 7
_SAMPLE_TYPES = (
    *(("u", bits) for bits in (1, 8, 16, 32, 64)),
    *(("i", bits) for bits in (8, 16, 32, 64)),
    *(("f", bits) for bits in (16, 32, 64)),
    *(("c", bits) for bits in (64, 128)),
)
# Parts as few and as small as this are not worth a checksum each.
_FEW_PARTS, _FEW_BYTES = 2, 1 << 18


class Payload(NamedTuple):
    """What a codec in parts stores: a head that every reader needs, and parts that can be read alone."""

    head: bytes
    parts: Sequence[bytes] = ()

    @property
    def size(self) -> int:
        return len(self.head) + sum(map(len, self.parts))


class Container(NamedTuple):
    codec_id: int
    codec_version: int
    frame: Frame
    payload: bytes
    metadata: Mapping[str, bytes] = MappingProxyType({})
    parts: Sequence[bytes] = ()


class _IndexedParts(Sequence[bytes]):
    """Each is read, and held to its checksum, only when it is asked for."""

    def __init__(self, data: Sliceable, start: int, index: bytes) -> None:
        cursor, sizes = Cursor(index), list[int]()
        self._data, self._checksums, self._lock = data, list[bytes](), threading.Lock()
        while cursor.position < len(index):
            _check_part_count(len(sizes) + 1)
            sizes.append(cursor.number("length of a part"))
            self._checksums.append(cursor.take(CHECKSUM_SIZE, "index"))
        self._starts = list(accumulate(sizes, initial=start))
        self.end = self._starts[-1]

    def __len__(self) -> int:
        return len(self._checksums)

    def __getitem__(self, index: Any) -> Any:
        number = range(len(self))[index]
        if isinstance(number, range):
            return [self[each] for each in number]
        with self._lock:
            part = self._data[self._starts[number] : self._starts[number + 1]]
        if checksum(part) != self._checksums[number]:
            raise FormatError(f"the checksum of part {number} does not match; the file is damaged")
        return part


def pack(container: Container) -> bytes:
    frame, payload, parts = container.frame, container.payload, list(container.parts)
    _check_part_count(len(parts))
    _check_bands(frame.channels)
    form = (frame.channels - 1) << 4 | _SAMPLE_TYPES.index((frame.kind, frame.bit_depth))
    fields = [MAGIC, bytes([VERSION, container.codec_id, container.codec_version])]
    fields += map(varint, (form, frame.width, frame.height))
    if frame.depth:
        fields.append(chunks.chunk(chunks.DEPTH, varint(frame.depth)))
    fields += chunks.metadata_chunks(container.metadata)
    if len(parts) > _FEW_PARTS or sum(map(len, parts)) > _FEW_BYTES:
        fields.append(chunks.chunk(chunks.INDEX, b"".join(varint(len(part)) + checksum(part) for part in parts)))
    elif parts:
        fields.append(chunks.chunk(chunks.SPLIT, b"".join(varint(len(piece)) for piece in [payload, *parts[:-1]])))
        payload, parts = b"".join([payload, *parts]), []
    body = b"".join([*fields, chunks.PAYLOAD, varint(len(payload)), payload])
    return b"".join([body, checksum(body), *parts])


def codec_of(data: Sliceable) -> tuple[int, int]:
    """The codec's number and bitstream version. They are read first, as a newer file may differ in the rest."""
    if not MAGIC.startswith(data[:4]):
        raise FormatError(f"not a .pyic file: the magic is {data[:4]!r}, not {MAGIC!r}")
    *_, version, codec_id, codec_version = Cursor(data).take(_PREAMBLE_SIZE, "header")
    check_version("the .pyic container", version, VERSION)
    return codec_id, codec_version


def unpack(data: Sliceable) -> Container:
    """All is checked but the indexed parts, for which `data` must stay readable."""
    codec = codec_of(data)
    found = _READERS[data[4:5][0]](Cursor(data, _PREAMBLE_SIZE), codec)
    check_size(found.frame.width, found.frame.height)
    return found


def _read_version_1(cursor: Cursor, codec: tuple[int, int]) -> Container:
    form = cursor.take(1, "header")[0]
    width, height = cursor.number("width"), cursor.number("height")
    metadata = {name: cursor.sized(f"{name} block") for name, flag in (("icc", 16), ("exif", 32)) if form & flag}
    payload = cursor.sized("payload")
    _verify(cursor)
    _check_end(cursor.position, len(cursor.data))
    if form >> 6 or form >> 2 & 3 == 3:
        raise FormatError(f"the header's sample format, {form:#04x}, is unknown")
    return Container(*codec, Frame(width, height, (form & 3) + 1, (1, 8, 16)[form >> 2 & 3]), payload, metadata)


def _read_version_2(cursor: Cursor, codec: tuple[int, int]) -> Container:
    form, width, height = (cursor.number(field) for field in ("sample format", "width", "height"))
    listed = chunks.read_chunks(cursor)
    _verify(cursor)  # first, so that damage is not taken for something new
    needed = chunks.needed_chunks(listed)
    if form & 15 >= len(_SAMPLE_TYPES):
        raise FormatError(f"the header's sample type, {form & 15}, is unknown")
    (kind, bits), bands = _SAMPLE_TYPES[form & 15], _check_bands((form >> 4) + 1)
    depth = Cursor(needed[chunks.DEPTH]).number("depth", 1) if chunks.DEPTH in needed else 0
    payload, end = needed[chunks.PAYLOAD], cursor.position
    parts: Sequence[bytes] = ()
    if chunks.INDEX in needed and chunks.SPLIT in needed:
        raise FormatError("the payload is both indexed and split")
    if chunks.INDEX in needed:
        parts = _IndexedParts(cursor.data, end, needed[chunks.INDEX])
        end = parts.end
    elif chunks.SPLIT in needed:
        payload, *parts = _split(payload, needed[chunks.SPLIT])
    _check_end(end, len(cursor.data))
    frame = Frame(width, height, bands, bits, kind, depth)
    return Container(*codec, frame, payload, chunks.read_metadata(listed), parts)


_READERS = {1: _read_version_1, 2: _read_version_2}


def _split(payload: bytes, lengths: bytes) -> list[bytes]:
    cursor, starts = Cursor(lengths), [0]
    while cursor.position < len(lengths):
        _check_part_count(len(starts))
        starts.append(starts[-1] + cursor.number("length of a part", 0, len(payload) - starts[-1]))
    return [payload[start:stop] for start, stop in pairwise([*starts, len(payload)])]


def _verify(cursor: Cursor) -> None:
    if checksum(cursor.data[: cursor.position]) != cursor.take(CHECKSUM_SIZE, "checksum"):
        raise FormatError("the checksum does not match; the file is damaged")


def _check_end(end: int, size: int) -> None:
    if size < end:
        raise FormatError(f"the index needs {end} bytes, found {size}; the file is cut short")
    if size > end:
        raise FormatError(f"{size - end} bytes follow the end; the file is damaged")


def _check_part_count(count: int) -> None:
    if count > MAX_PARTS:
        raise LimitError(f"the payload has more than {MAX_PARTS:,} parts")


def _check_bands(bands: int) -> int:
    if bands > MAX_BANDS:
        raise LimitError(f"{bands:,} bands are past the limit of {MAX_BANDS:,}")
    return bands
