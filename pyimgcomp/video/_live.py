"""Following a stream, such as a camera's, through lost connections."""

import math
import threading
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from time import monotonic, time

from pyimgcomp.core.errors import FormatError, FormatWarning, warn
from pyimgcomp.video import _pyav
from pyimgcomp.video._format import Shot
from pyimgcomp.video._timing import Timing

# In seconds.
_PATIENCE = 10.0  # with a connection that is silent
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0
_LONGEST_LEAP = 10.0  # by which a stamp may run ahead of the clock before it is taken for a reset
_LONGEST_LAG = 15.0
_MOST_REPLAYS = 3  # of a file, that each fail before any new frame
# UDP drops packets whenever the computer is busy, and a full buffer is better lost than the connection.
_OPTIONS = {"rtsp_flags": "prefer_tcp", "overrun_nonfatal": "1"}
_MILLISECOND = Fraction(1, 1000)


class Stream:
    """Its frames, timed from the first. Those after a lost connection are later by the time that it was lost for.

    A stream with a known end, such as a file on a web server, ends there. Any other is taken to be lost when it ends.
    """

    def __init__(self, url: str, max_pixels: int, threads: int, retry: float | None, halt: threading.Event) -> None:
        self._url, self._max_pixels, self._threads, self._retry, self._halt = url, max_pixels, threads, retry, halt
        self.clock: float | None = None  # the Unix time of the first frame, if the stream is live
        self._timing = Timing()
        self._began = self._arrived = monotonic()  # when the first frame came, and the last
        self._count, self._is_behind = 0, False

    def __iter__(self) -> Iterator[Shot]:
        lost_at, pause, replays = None, _FIRST_PAUSE, 0
        while not self._halt.is_set():
            before, failure = self._count, None
            try:
                connected = monotonic()
                settings = {"timeout": _PATIENCE, "container_options": dict(_OPTIONS)}
                with closing(_pyav.Input(self._url, self._max_pixels, self._threads, **settings)) as source:
                    replays += source.is_finite
                    yield from self._replay(source) if source.is_finite else self._follow(source, connected)
                    if source.is_finite:
                        return
            except FormatError as error:
                failure = str(error)
            reason = failure or "the stream ended"
            if self._retry == 0 and self.clock is not None:  # a live stream's end cannot be told from its loss
                return
            if (replays := replays * (self._count == before)) == _MOST_REPLAYS:
                raise FormatError(f"{reason}; the file is damaged or cut short, and the frames before are kept")
            if self._retry == 0 or (not self._count and self._retry is None):  # most likely a wrong URL
                raise FormatError(reason)
            if lost_at is None or self._count > before:
                lost_at, pause = monotonic(), _FIRST_PAUSE
                when = f"lost after {float(self._timing.last or 0):.1f} s" if self._count else "not reached"
                warn(f"{when} ({reason}); trying again", FormatWarning)
            left = math.inf if self._retry is None else lost_at + self._retry - monotonic()
            if left <= 0:
                raise FormatError(f"gave up after {self._retry:g} s, with {self._count} frames kept: {reason}")
            self._halt.wait(min(pause, left))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _replay(self, source: _pyav.Input) -> Iterator[Shot]:
        """A file starts again from its beginning, so the frames that came before are passed over."""
        for number, shot in enumerate(_pyav.shots(source)):
            if number >= self._count:
                self._count, self._timing.last = self._count + 1, Fraction(shot.time)
                yield shot

    def _follow(self, source: _pyav.Input, connected: float) -> Iterator[Shot]:
        offset = source.find_clock(connected) if source.has_stamps else math.inf
        for number, (planes, form, stamp) in enumerate(source):
            now = monotonic()
            if not number:
                taken = now if stamp is None else min(max(float(stamp) + offset, connected), now)
                self._resume(taken, source.fps)
                behind = now - taken
            if not source.has_stamps:
                stamp = round(1000 * now) * _MILLISECOND
            seconds = self._timing.place(stamp, source.fps, source.tick * source.has_stamps, self._leap(now))
            self._count, self._arrived = self._count + 1, now
            if now - self._began - seconds > behind + _LONGEST_LAG and not self._is_behind:
                self._is_behind = True
                warn(f"the recording is {_LONGEST_LAG:g} s behind the stream; try a lower effort", FormatWarning)
            yield Shot(planes, form, seconds, self.clock)

    def _leap(self, now: float) -> float:
        return now - self._arrived + _LONGEST_LEAP

    def _resume(self, taken: float, fps: Fraction) -> None:
        if self._timing.last is None:
            self._began, self.clock = taken, time() - (monotonic() - taken)
        else:
            after_gap = self._timing.last + 1 / fps + max(taken - self._arrived, 0)
            self._timing.resume(max(after_gap, taken - self._began))
