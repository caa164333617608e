"""Picking a recording up where it stopped."""

import io
from typing import IO, NamedTuple

from pyimgcomp.core.errors import FormatError, FormatWarning, holding_warnings, warn
from pyimgcomp.core.fields import check_version
from pyimgcomp.core.storage import read_fully
from pyimgcomp.video import _container
from pyimgcomp.video._container import LINK_LEVELS, MAGIC, VERSION
from pyimgcomp.video._format import Format
from pyimgcomp.video._index import Index, magics_from
from pyimgcomp.video._packer import Packer

_LONGEST_FIRST_HEADER = 512


class Ending(NamedTuple):
    """The state in which to go on, and the last frame's format and time."""

    packer: Packer
    form: Format | None = None
    time: float | None = None


def find_ending(file: IO[bytes]) -> Ending:
    """The file is not changed, but whatever follows `packer.size` is no use and has to go."""
    try:
        with holding_warnings():
            index = Index(file)
            if not any(segment.stop > segment.header.first_frame for segment in index.tail):
                index.check_all()
    except FormatError:
        if not _is_torn_start(file):
            raise
        ending, size = Ending(Packer()), file.seek(0, io.SEEK_END)
    else:
        ending, size = _after_last_frame(file, index), index.size
    if size > ending.packer.size + len(_container.pack_ending(True, 0)):
        dropped = f"{size - ending.packer.size} bytes after frame {ending.packer.frame}"
        warn(f"the recording was cut short: {dropped} hold no whole frame, and are dropped", FormatWarning)
    return ending


def _is_torn_start(file: IO[bytes]) -> bool:
    """A part of the first header, and then nothing but the zeros that a power cut can leave."""
    file.seek(0)
    start = read_fully(file, _LONGEST_FIRST_HEADER).rstrip(b"\0")
    if len(start) == _LONGEST_FIRST_HEADER or not (MAGIC + bytes([VERSION])).startswith(start[: len(MAGIC) + 1]):
        return False
    return not any(chunk.strip(b"\0") for chunk in iter(lambda: read_fully(file, 1 << 20), b""))


def _after_last_frame(file: IO[bytes], index: Index) -> Ending:
    segment = next((found for found in reversed(index.tail) if found.stop > found.header.first_frame), None)
    if segment is None:
        _refuse_other_recordings(file, index, 0, 0)
        return Ending(Packer())
    header = segment.header
    packer = Packer(frame=segment.stop, clock=header.clock, header=header)
    for packet in index.packets(segment):
        packer.summary = packer.summary.adding(packet.note)
        packer.size, packer.check, packer.offset = packet.end, packet.check, packet.offset
    _refuse_other_recordings(file, index, packer.size, segment.stop)
    if chain := index.ancestors(header):
        packer.ordinal = header.ordinal + 1
        packer.anchors = tuple(
            next(older.position for older in chain if older.ordinal % (1 << level) == 0) for level in range(LINK_LEVELS)
        )
    return Ending(packer, header.form, header.time_of(segment.stop - 1, packer.offset))


def _refuse_other_recordings(file: IO[bytes], index: Index, position: int, frame: int) -> None:
    """Frames that this reader cannot place are no torn end, and must not be dropped as one."""
    for start in magics_from(file, position):
        file.seek(start + len(MAGIC))
        if version := read_fully(file, 1).strip(b"\0"):
            check_version(f"the segment at byte {start}", version[0], VERSION)
        try:
            header = _container.read_header(file, start)
        except FormatError:
            continue
        if next(_container.read_packets(file, header, index.size), None):
            raise FormatError(f"another recording follows frame {frame}, at byte {start}; append to a file of its own")
