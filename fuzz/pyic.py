"""Mending a mutated .pyic file, so that its payload is reached. See docs/formats/pyic.md."""

from contextlib import suppress

from pyimgcomp.core import chunks
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import CHECKSUM_SIZE, Cursor, checksum, varint, with_length

_PREAMBLE_SIZE, _VERSION_AT = 7, 4
_METADATA_FLAGS = 0x30  # in version 1


def repair_pyic(data: bytes) -> bytes:
    """The file with every checksum made right. The last piece, payload or part, takes up any change of length."""
    with suppress(FormatError):
        cursor = Cursor(data)
        version = cursor.take(_PREAMBLE_SIZE, "header")[_VERSION_AT]
        return _repair_version_1(cursor) if version == 1 else _repair_version_2(cursor)
    return data


def _repair_version_1(cursor: Cursor) -> bytes:
    form = cursor.take(1, "header")[0]
    for side in ("width", "height"):
        cursor.number(side)
    for _ in range((form & _METADATA_FLAGS).bit_count()):
        cursor.sized("metadata")
    return _sealed(cursor.data[: cursor.position] + _last_payload(cursor))


def _repair_version_2(cursor: Cursor) -> bytes:
    for field in ("sample format", "width", "height"):
        cursor.number(field)
    header, listed = cursor.data[: cursor.position], list[tuple[bytes, bytes]]()
    while (kind := cursor.take(1, "chunk")) != chunks.PAYLOAD:
        listed.append((kind, cursor.sized("chunk")))
    parts: list[bytes] = []
    if index := dict(listed).get(chunks.INDEX):
        payload = with_length(cursor.sized("payload"))
        cursor.take(CHECKSUM_SIZE, "checksum")
        parts = _cut_parts(cursor.rest(), Cursor(index))
        index = b"".join(varint(len(part)) + checksum(part) for part in parts)
        listed = [(kind, index if kind == chunks.INDEX else content) for kind, content in listed]
    else:
        payload = _last_payload(cursor)
    body = b"".join([header, *(chunks.chunk(*each) for each in listed), chunks.PAYLOAD, payload])
    return _sealed(body) + b"".join(parts)


def _last_payload(cursor: Cursor) -> bytes:
    """A payload that only the checksum follows, after its true length."""
    cursor.number("length", high=2**63)
    return with_length(cursor.rest()[:-CHECKSUM_SIZE])


def _cut_parts(data: bytes, index: Cursor) -> list[bytes]:
    parts, start = [], 0
    while index.position < len(index.data):
        size = index.number("length of a part", high=2**63)
        index.take(CHECKSUM_SIZE, "index")
        parts.append(data[start : start + size])
        start += size
    parts[-1] += data[start:]
    return parts


def _sealed(body: bytes) -> bytes:
    return body + checksum(body)
