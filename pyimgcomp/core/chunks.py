"""The typed chunks of a .pyic file, and the metadata in them. See docs/formats/pyic.md."""

import zlib
from collections.abc import Iterator, Mapping

from pyimgcomp.core.errors import FormatError, LimitError
from pyimgcomp.core.fields import Cursor, varint, with_length

# A capital is needed to decode the picture; a small letter may be skipped.
DEPTH, INDEX, SPLIT, PAYLOAD = b"D", b"I", b"S", b"P"
_NAMED, _DEFLATED, _EXTENSION = b"m", b"z", b"X"
_LETTERS = {"significant_bits": b"b", "cicp": b"c"}
_NAMES = {letter: name for name, letter in _LETTERS.items()}

MAX_CHUNKS = 1 << 16
MAX_METADATA = 1 << 28


def chunk(kind: bytes, data: bytes) -> bytes:
    return kind + with_length(data)


def read_chunks(cursor: Cursor) -> list[tuple[bytes, bytes]]:
    """Up to the payload, which is the last."""
    found: list[tuple[bytes, bytes]] = []
    while not found or found[-1][0] != PAYLOAD:
        if not (kind := cursor.take(1, "list of chunks")).isalpha():
            raise FormatError(f"a chunk's type is {kind!r}, which is no letter; the file is damaged")
        if len(found) == MAX_CHUNKS:
            raise LimitError(f"the file has more than {MAX_CHUNKS:,} chunks")
        found.append((kind, cursor.sized("payload" if kind == PAYLOAD else f"chunk {kind.decode()}")))
    return found


def needed_chunks(chunks: list[tuple[bytes, bytes]]) -> dict[bytes, bytes]:
    found = {}
    for kind, data in chunks:
        if kind.islower():
            continue
        if kind not in (DEPTH, INDEX, SPLIT, PAYLOAD):
            name = _name(Cursor(data))[:80] if kind == _EXTENSION else kind.decode()
            raise FormatError(f"the file needs the chunk {name!r}, which is unknown; a newer pyimgcomp wrote it")
        if kind in found:
            raise FormatError(f"the file has two chunks {kind.decode()}")
        found[kind] = data
    return found


def metadata_chunks(metadata: Mapping[str, bytes]) -> Iterator[bytes]:
    if (size := sum(map(len, metadata.values()))) > MAX_METADATA:
        raise LimitError(f"the metadata takes {size:,} bytes, past the limit of {MAX_METADATA:,}")
    if len(metadata) > (most := MAX_CHUNKS - 3):
        raise LimitError(f"the metadata has {len(metadata):,} entries, past the limit of {most:,}")
    for name, value in metadata.items():
        if name in _LETTERS:
            yield chunk(_LETTERS[name], value)
            continue
        label = with_length(name.encode())
        deflated = varint(len(value)) + zlib.compress(value)
        yield chunk(_DEFLATED, label + deflated) if len(deflated) < len(value) else chunk(_NAMED, label + value)


def read_metadata(chunks: list[tuple[bytes, bytes]]) -> dict[str, bytes]:
    metadata, room = {}, MAX_METADATA
    for kind, data in chunks:
        if kind not in (*_NAMES, _NAMED, _DEFLATED):
            continue
        cursor = Cursor(data)
        name = _NAMES[kind] if kind in _NAMES else _name(cursor)
        size = cursor.number("size of the metadata", 1) if kind == _DEFLATED else len(data) - cursor.position
        if (room := room - size) < 0:
            raise LimitError(f"the metadata takes more than the limit of {MAX_METADATA:,} bytes")
        if name in metadata:
            raise FormatError(f"the file has two entries of metadata named {name[:80]!r}")
        metadata[name] = inflate(cursor.rest(), size, "metadata") if kind == _DEFLATED else cursor.rest()
    return metadata


def _name(cursor: Cursor) -> str:
    try:
        return cursor.sized("chunk's name").decode()
    except UnicodeDecodeError:
        raise FormatError("a chunk's name is not UTF-8") from None


def inflate(data: bytes, size: int, what: str, window_bits: int = zlib.MAX_WBITS) -> bytes:
    """Exactly `size` bytes, from all of `data`."""
    inflater = zlib.decompressobj(window_bits)
    try:
        value = inflater.decompress(data, size + 1)
    except zlib.error as error:
        raise FormatError(f"the {what} is damaged: {error}") from None
    if len(value) != size or not inflater.eof or inflater.unused_data:
        raise FormatError(f"the {what} does not inflate to the {size} bytes that it should")
    return value
