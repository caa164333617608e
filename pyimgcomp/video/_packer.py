"""Laying coded frames out as a .pyiv file's bytes, with their times and the index."""

from dataclasses import dataclass

from pyimgcomp.core.fields import CHECKSUM_SIZE
from pyimgcomp.video import _container
from pyimgcomp.video._container import LINK_LEVELS, MICROSECONDS, Header, Note, Summary
from pyimgcomp.video._format import Format

# In microseconds. Over a half, so that rounding does not make even times uneven.
_TIME_TOLERANCE = 0.75
# In bytes, at most and the summary included: motion that starts or stops, and a new drift.
_MOTION_COST, _DRIFT_COST = 3, 10


@dataclass
class Packer:
    """The state of a file that is being written. No field is changed in place, so a shallow copy is a snapshot."""

    size: int = 0
    frame: int = 0
    clock: int | None = None
    ordinal: int = 0  # of the next segment
    # For each power of two, where the last segment lies whose ordinal is a multiple of it.
    anchors: tuple[int, ...] = (0,) * LINK_LEVELS
    header: Header | None = None  # of the segment that still needs its ending
    summary: Summary = Summary()  # noqa: RUF009
    note: Note = Note()  # noqa: RUF009
    offset: int = 0
    check: int = 0

    def start_segment(self, form: Format, time: float, parameters: bytes) -> bytes:
        ending, levels = self.end_segment(last=False), _container.link_count(self.ordinal)
        links = tuple(self.size - anchor for anchor in self.anchors[:levels])
        self.offset = round(_lateness(form, self.frame, time))
        summary = self.summary.pack() if self.ordinal else b""
        self.header = Header(form, self.frame, self.offset, self.ordinal, links, self.clock, parameters, summary)
        data = _container.pack_header(self.header)
        self.anchors = (self.size,) * levels + self.anchors[levels:] if self.ordinal else (self.size,) * LINK_LEVELS
        self.summary, self.note, self.check = Summary(), Note(), int.from_bytes(data[-CHECKSUM_SIZE:], "little")
        self.size, self.ordinal = self.size + len(data), self.ordinal + 1
        return ending + data

    def add(self, payload: bytes, time: float, motion: int) -> bytes:
        assert self.header is not None
        drift = _lateness(self.header.form, self.frame, time) - self.offset
        note = Note(motion, self.note.drift if abs(drift - self.note.drift) <= _TIME_TOLERANCE else round(drift))
        data, self.check = _container.pack_packet(payload, note, self.note, self.check)
        self.summary, self.note, self.offset = self.summary.adding(note), note, self.offset + note.drift
        self.size, self.frame = self.size + len(data), self.frame + 1
        return data

    def end_segment(self, last: bool) -> bytes:
        data = b"" if self.header is None else _container.pack_ending(last, self.check, self.header.version)
        self.size, self.header = self.size + len(data), None
        return data


class Overhead:
    """Foretells what the container adds to each frame beyond its packet's code and check, for the bitrate's sake."""

    def __init__(self) -> None:
        self._time, self._step, self._motion = 0.0, 0.0, 0

    def of_next(self, time: float, motion: int) -> int:
        step = time - self._time
        cost = _DRIFT_COST * (abs(step - self._step) * MICROSECONDS > _TIME_TOLERANCE)
        cost += _MOTION_COST if bool(motion) != bool(self._motion) else motion != self._motion
        self._time, self._step, self._motion = time, step, motion
        return cost


def _lateness(form: Format, frame: int, time: float) -> float:
    return (time - frame * form.fps.denominator / form.fps.numerator) * MICROSECONDS
