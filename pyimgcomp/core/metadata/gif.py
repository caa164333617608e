"""Metadata in a GIF's extension blocks (GIF89a), as XMP's part 3 and the ICC's specification lay them out."""

from collections.abc import Iterator
from fractions import Fraction

from pyimgcomp.core.metadata import entries
from pyimgcomp.core.metadata.entries import Metadata, Resolution
from pyimgcomp.core.metadata.text import as_utf8

_FLAGS_AT, _ASPECT_AT, _HEADER_SIZE = 10, 12, 13
_COMMENT, _ICC, _XMP = b"!\xfe", b"!\xff\x0bICCRGBG1012", b"!\xff\x0bXMP DataXMP"
# XMP is not cut into sub-blocks. Wherever a reader that takes it for such lands in this, it is led to the end.
_XMP_TRAILER = bytes([1, *range(255, -1, -1), 0])


def read(data: bytes) -> Metadata:
    found = Metadata()
    if data[_ASPECT_AT]:  # which gives a pixel's width over its height
        found |= Resolution(Fraction(64), Fraction(data[_ASPECT_AT] + 15), "none").entry()
    for start, end in _extensions(data):
        if data.startswith(_XMP, start):
            found["xmp"] = data[start + len(_XMP) : end].removesuffix(_XMP_TRAILER)
        elif data.startswith(_ICC, start):
            found["icc"] = b"".join(data[at + 1 : to] for at, to in _sub_blocks(data, start + len(_ICC)))
        elif data.startswith(_COMMENT, start):
            text = b"".join(data[at + 1 : to] for at, to in _sub_blocks(data, start + len(_COMMENT)))
            entries.add_text(found, "Comment", as_utf8(text))
    return {name: value for name, value in found.items() if value}


def _extensions(data: bytes) -> Iterator[tuple[int, int]]:
    position = _HEADER_SIZE + _palette_size(data[_FLAGS_AT])
    while position + 10 < len(data) and data[position] in b"!,":
        start, is_extension = position, data[position] == ord("!")
        position += 2 if is_extension else 11 + _palette_size(data[position + 9])
        position = max((end for _, end in _sub_blocks(data, position)), default=position) + 1
        if is_extension:
            yield start, position


def _sub_blocks(data: bytes, position: int) -> Iterator[tuple[int, int]]:
    while position < len(data) and data[position]:
        yield position, (position := position + 1 + data[position])


def _palette_size(flags: int) -> int:
    return 6 << (flags & 7) if flags & 128 else 0


def with_metadata(data: bytes, metadata: Metadata) -> bytes:
    blocks = [_COMMENT + _cut(text) for text in entries.pop_texts(metadata, "Comment")]
    blocks += [_ICC + _cut(metadata.pop("icc"))] if "icc" in metadata else []
    blocks += [_XMP + metadata.pop("xmp") + _XMP_TRAILER] if b"\0" not in metadata.get("xmp", b"\0") else []
    header = bytearray(data[: _HEADER_SIZE + _palette_size(data[_FLAGS_AT])])
    resolution = Resolution.of(metadata)
    if resolution and resolution.x != resolution.y and 0 < (code := round(64 * resolution.y / resolution.x) - 15) < 256:
        header[_ASPECT_AT] = code
        if resolution.unit == "none":
            del metadata["resolution"]
    if blocks or header[_ASPECT_AT]:
        header[:6] = b"GIF89a"
    # The block that says how often to loop must stay first.
    start = next((end for at, end in _extensions(data) if at == len(header) and data[at + 1] == 255), len(header))
    return b"".join([header, data[len(header) : start], *blocks, data[start:]])


def _cut(value: bytes) -> bytes:
    pieces = [value[start : start + 255] for start in range(0, len(value), 255)]
    return b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
