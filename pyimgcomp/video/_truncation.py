"""Whether another program's video file is shorter than its own structure says. FFmpeg just stops at the cut."""

import io
from typing import IO

from pyimgcomp.core.storage import read_fully

_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"free", b"wide", b"styp")
_LATER_BOXES = (*_FIRST_BOXES, b"moof")
_EBML, _MATROSKA_SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
_UNKNOWN_RIFF_SIZES = (0, 2**32 - 1)


def describe_cut(file: IO[bytes]) -> str | None:
    """For MP4 and QuickTime, AVI and Matroska. Other formats state no size, and may end anywhere."""
    size = file.seek(0, io.SEEK_END)
    start = _read_at(file, 0, 256)
    if start[4:8] in _FIRST_BOXES:
        needed, has_index = _walk_boxes(file, size)
        if not has_index:
            return "the file is cut short, and without the index that was to end it no frame can be read"
    else:
        needed = _riff_size(file, size) if start.startswith(b"RIFF") else _matroska_size(start)
    return f"the file is cut short: it needs {needed} bytes, and has {size}" if needed > size else None


def _read_at(file: IO[bytes], position: int, size: int) -> bytes:
    file.seek(position)
    return read_fully(file, size)


def _walk_boxes(file: IO[bytes], size: int) -> tuple[int, bool]:
    """Where the last box ends, and whether a movie box is among them (ISO/IEC 14496-12, 4.2)."""
    position, has_index = 0, False
    while position + 8 <= size:
        head = _read_at(file, position, 16)
        length, kind = int.from_bytes(head[:4], "big"), head[4:8]
        length = int.from_bytes(head[8:], "big") if length == 1 else length
        has_index |= kind in (b"moov", b"meta")
        if length < 8 or (position + length > size and kind not in _LATER_BOXES):  # cameras append other data
            break
        position += length
    return position, has_index


def _riff_size(file: IO[bytes], size: int) -> int:
    position = 0
    while position < size and (head := _read_at(file, position, 8)).startswith(b"RIFF"):
        if (length := int.from_bytes(head[4:], "little")) in _UNKNOWN_RIFF_SIZES:
            break
        position += 8 + length
    return position


def _matroska_size(start: bytes) -> int:
    """The segment's length is an integer whose leading zeros count its bytes; all ones mean unknown (RFC 8794, 4)."""
    _, found, rest = start.partition(_MATROSKA_SEGMENT)
    if not (start.startswith(_EBML) and found and rest[:1].strip(b"\0")):
        return 0
    count = 9 - rest[0].bit_length()
    length = int.from_bytes(rest[:count], "big") & (unknown := (1 << 7 * count) - 1)
    return 0 if length == unknown else len(start) - len(rest) + count + length
