"""Finding a .pyiv file's segments: by the links between their headers, or else by reading it through."""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.errors import FormatError, FormatWarning, warn
from pyimgcomp.core.storage import read_fully
from pyimgcomp.video import _container
from pyimgcomp.video._container import MAGIC, MICROSECONDS, Header, Packet, Run

_FIRST_CHUNK, _LARGEST_CHUNK = 512, 1 << 20
# With no more than this before its last segment, a file is checked whole as it is opened.
_FEW_BYTES, _FEW_FRAMES = 1 << 16, 200
_HEADERS_KEPT = 256
_LEAST_PACKET = 2


class Damage(NamedTuple):
    """Frames that cannot be read, by their numbers when recorded. `stop` is None if the file ends there."""

    start: int
    stop: int | None
    position: int

    def __str__(self) -> str:
        if self.stop is None:
            return f"the recording ends after {self.start} frames, at byte {self.position}: it was cut or is damaged"
        lost = f"frames {self.start} to {self.stop - 1} are lost" if self.stop > self.start else "no frame is lost"
        return f"the file is damaged at byte {self.position}: {lost}"


class Segment(NamedTuple):
    header: Header
    stop: int  # the number after its last frame's
    summary: bytes = b""


class Timeline(NamedTuple):
    """A segment's frames, one by one."""

    times: NDArray[np.float64]
    motion: NDArray[np.uint8]


class _BrokenLink(Exception):
    pass


class Index:
    """Frames go by their numbers when recorded. Damage is reported, with a warning, as it comes to light."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.size = file, file.seek(0, io.SEEK_END)
        self._headers: dict[int, Header] = {}
        self.damage: list[Damage] = []
        self.is_checked = False
        try:
            self.first, last = _container.read_header(file, 0), self._last_header()
            if last.position <= _FEW_BYTES and last.first_frame <= _FEW_FRAMES:
                raise _BrokenLink
            if self.ancestors(last) is None:
                raise _BrokenLink
        except (FormatError, _BrokenLink):
            self.check_all()
        else:
            self._scan(last.position, last.first_frame)

    def check_all(self) -> None:
        """Check every packet. Nothing is decoded."""
        if not self.is_checked:
            self._scan(0, 0)
            self.first, self.is_checked = self.tail[0].header, True

    def __len__(self) -> int:
        return self.count_before(self.stop)

    @property
    def stop(self) -> int:
        return self.tail[-1].stop

    @property
    def segment_count(self) -> int:
        return len(self.tail) + (0 if self.is_checked else self.tail[0].header.ordinal)

    def count_before(self, frame: int) -> int:
        """The number of readable frames before this one."""
        lost = sum(min(stop, frame) - start for start, stop in self._holes() if start < frame)
        return max(min(frame, self.stop) - self.first.first_frame - lost, 0)

    def frame_at(self, count: int) -> int:
        """The readable frame that has so many before it."""
        frame = self.first.first_frame + count
        for start, stop in self._holes():
            frame += (stop - start) * (start <= frame)
        return frame

    def _holes(self) -> list[tuple[int, int]]:
        origin = self.first.first_frame
        return [(start, stop) for start, stop, _ in self.damage if stop is not None and start >= origin]

    def segment_with(self, frame: int) -> Segment | None:
        """None if the frame turns out to be lost."""
        segment = self._search(lambda header: header.first_frame, frame)
        return segment if segment.header.first_frame <= frame < segment.stop else None

    def frame_from(self, time: float) -> int:
        """The first frame at this time or later, or else `stop`."""
        segment = self._search(lambda header: header.time, time - 1 / MICROSECONDS)
        return segment.header.first_frame + int(np.searchsorted(self.timeline(segment).times, time))

    def segments(self, start: int = 0, stop: int | None = None) -> Iterator[Segment]:
        """Those that hold any of these frames, in order."""
        while (start := self.frame_at(self.count_before(start))) < (
            self.stop if stop is None else min(stop, self.stop)
        ):
            if (segment := self.segment_with(start)) is not None:
                yield segment
                start = segment.stop

    def packets(self, segment: Segment) -> Iterator[Packet]:
        """If they end early, the loss has been added to `damage`."""
        header = segment.header
        frame, position = header.first_frame, header.end
        for packet in islice(_container.read_packets(self._file, header, self.size), segment.stop - frame):
            frame, position = frame + 1, packet.end
            yield packet
        if frame == segment.stop or any(start <= frame < stop for start, stop in self._holes()):
            return
        if frame >= self.tail[0].header.first_frame:
            raise FormatError(f"frame {frame} has changed since the file was opened")
        self._report([*self.damage, Damage(frame, segment.stop, position)])

    def timeline(self, segment: Segment, exact_motion: bool = False) -> Timeline:
        """From the summary if there is one, in which each frame of a run has the run's greatest motion."""
        header, first = segment.header, segment.header.first_frame
        runs = None if exact_motion else _container.read_summary(segment.summary, segment.stop - first)
        if runs is None:
            runs = [Run(1, packet.note) for packet in self.packets(segment)]
        table = np.array([(length, *note) for length, note in runs], np.int64).reshape(-1, 3)
        motion, drifts = table[:, 1:].repeat(table[:, 0], axis=0)[: self._readable(segment)].T
        numbers, fps = np.arange(first, first + len(motion), dtype=np.float64), header.form.fps
        times = numbers * fps.denominator / fps.numerator + (header.offset + drifts.cumsum()) / MICROSECONDS
        return Timeline(times, motion.astype(np.uint8))

    def _readable(self, segment: Segment) -> int:
        return self.count_before(segment.stop) - self.count_before(segment.header.first_frame)

    def ancestors(self, header: Header) -> list[Header] | None:
        """This header, and those that the longest links lead through. None unless they reach the file's start."""
        chain = [header]
        with suppress(_BrokenLink):
            while chain[-1].links:
                chain.append(self._follow(chain[-1], len(chain[-1].links) - 1))
            if chain[-1].position == 0 and chain[-1].version > 1:
                return chain
        return None

    def _search(self, key: Callable[[Header], float], wanted: float) -> Segment:
        """The last segment whose key is no more than the one wanted, or else the first."""
        later = self.tail[0].header
        if self.is_checked or not later.links or key(later) <= wanted:
            return self.tail[max(bisect_right(self.tail, wanted, key=lambda segment: key(segment.header)) - 1, 0)]
        try:
            while True:
                for level in reversed(range(len(later.links))):
                    earlier = self._follow(later, level)
                    if earlier.links and key(earlier) > wanted:
                        later = earlier
                        break
                else:
                    return Segment(earlier, later.first_frame, later.summary)
        except _BrokenLink:
            self.check_all()
            return self._search(key, wanted)

    def _follow(self, header: Header, level: int) -> Header:
        distance = header.links[level]
        if (position := header.position - distance) < 0:
            raise _BrokenLink
        try:
            found = self._headers.pop(position, None) or _container.read_header(self._file, position)
        except FormatError:
            raise _BrokenLink from None
        self._headers[position] = found
        if len(self._headers) > _HEADERS_KEPT:
            del self._headers[next(iter(self._headers))]  # the least recently used
        frames = header.first_frame - found.first_frame
        if found.ordinal != header.ordinal - (1 << level) or not 0 < frames <= distance // _LEAST_PACKET:
            raise _BrokenLink
        if not found.ordinal and position:
            raise _BrokenLink
        return found

    def _last_header(self) -> Header:
        stop, size = self.size, _FIRST_CHUNK
        while stop:
            start = max(stop - size, 0)
            self._file.seek(start)
            chunk = read_fully(self._file, stop - start + len(MAGIC) - 1)
            found = len(chunk)
            while (found := chunk.rfind(MAGIC, 0, found)) >= 0:
                with suppress(FormatError):
                    return _container.read_header(self._file, start + found)
            stop, size = start, min(2 * size, _LARGEST_CHUNK)
        raise _BrokenLink

    def _scan(self, position: int, frame: int) -> None:
        """Make `tail` the segments from here on, finding the next after any damage."""
        segments, damage, closed = list[Segment](), list[Damage](), False
        while header := self._next_header(position, frame):
            if header.position != position or (header.first_frame != frame and segments):
                damage.append(Damage(frame, header.first_frame, position))
            elif segments:
                segments[-1] = segments[-1]._replace(summary=header.summary)
            frame, last = header.first_frame, _container.before_first_packet(header)
            for packet in _container.read_packets(self._file, header, self.size):
                frame, last = frame + 1, packet
            segments.append(Segment(header, frame))
            closing, ending = (_container.pack_ending(is_last, last.check, header.version) for is_last in (True, False))
            self._file.seek(last.end)
            found = read_fully(self._file, min(len(ending), self.size - last.end))
            closed, position = found == closing, last.end + len(found) * (found in (closing, ending))
        if not segments:
            if not self.size:
                raise FormatError("the file is empty")
            _container.read_header(self._file, 0)  # raises, and says why
            raise FormatError("the file changed while it was being opened")
        if not closed or position != self.size:
            damage.append(Damage(frame, None, position))
        self.tail = segments
        self._report(damage)

    def _next_header(self, position: int, frame: int) -> Header | None:
        for start in magics_from(self._file, position):
            with suppress(FormatError):
                header = _container.read_header(self._file, start)
                if header.first_frame >= frame and header.end <= self.size:
                    return header
        return None

    def _report(self, damage: list[Damage]) -> None:
        known, self.damage = set(self.damage), sorted(damage, key=lambda loss: loss.position)
        for loss in self.damage:
            if loss not in known:
                warn(str(loss), FormatWarning)


def magics_from(file: IO[bytes], position: int) -> Iterator[int]:
    size = _FIRST_CHUNK
    while True:
        file.seek(position)
        chunk = read_fully(file, size)
        if (found := chunk.find(MAGIC)) >= 0:
            yield position + found
        elif len(chunk) < size:
            return
        position += found + 1 if found >= 0 else size - len(MAGIC)
        size = _FIRST_CHUNK if found >= 0 else min(2 * size, _LARGEST_CHUNK)
