"""How much of each frame moved, and the events that follow from it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyimgcomp._native.video.thumbnail import Thumbnail
from pyimgcomp.video._container import MAX_MOTION
from pyimgcomp.video._format import Planes
from pyimgcomp.video._index import Timeline

# The time in which a block's average follows the light.
_SETTLING_SECONDS = 1.0
# A block's side, by the least number of pixels that it is used for.
_SIDES = ((16, 1280 * 720), (8, 160 * 120), (4, 0))

# The share of the view that each stored amount stands for: none, then steps of √2 up to all of it.
SHARES = np.sqrt(np.ldexp(1.0, np.arange(-MAX_MOTION, 1))) * (np.arange(MAX_MOTION + 1) > 0)


class Event(NamedTuple):
    """Something moved from `start` until `end`, in seconds. `peak` is the greatest share of the view that did."""

    start: float
    end: float
    peak: float


class MotionMeter:
    """Compares each frame's block means with those of the view at rest."""

    def __init__(self) -> None:
        self._shapes: list[tuple[int, ...]] = []
        self._thumbnails: list[Thumbnail] = []
        self._blocks, self._time = 0, 0.0

    def measure(self, planes: Planes, time: float) -> int:
        """The amount of motion, as it is stored."""
        if (shapes := [plane.shape for plane in planes]) != self._shapes:
            height, width = shapes[0]
            side = next(side for side, pixels in _SIDES if width * height >= pixels)
            rows, columns = height // side, width // side
            sides = (side, side // 2, side // 2)[: len(planes)] if rows and columns else ()
            self._thumbnails = [Thumbnail(rows, columns, plane_side) for plane_side in sides]
            self._shapes, self._blocks, self._time = shapes, rows * columns, time
        elapsed, self._time = time - self._time, time
        follow, moved = round(1024 * elapsed / (elapsed + _SETTLING_SECONDS)), np.zeros(self._blocks, np.uint8)
        for thumbnail, plane in zip(self._thumbnails, planes, strict=False):
            thumbnail.update(plane, follow, moved)
        if not (count := int(np.count_nonzero(moved))):
            return 0
        # The least amount whose share is no less than the one found.
        return max(MAX_MOTION + 1 - (self._blocks**2 // count**2).bit_length(), 1)


def find_events(timelines: Iterable[tuple[Timeline, float]], gap: float, least: float) -> list[Event]:
    """Each timeline comes with the time for which its frames are shown."""
    events: list[Event] = []
    for (times, motion), period in timelines:
        moving = (motion > 0) & (SHARES[motion] >= least)
        if not moving.any():
            continue
        times, shares = np.maximum.accumulate(times[moving]), SHARES[motion[moving]]
        reach = gap + period / 1000  # so that rounding does not part frames that touch
        firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > period + reach)
        ends = times[np.append(firsts[1:], len(times)) - 1] + period
        for event in map(Event, times[firsts].tolist(), ends.tolist(), np.maximum.reduceat(shares, firsts).tolist()):
            if events and event.start - events[-1].end <= reach:
                events[-1] = Event(events[-1].start, max(events[-1].end, event.end), max(events[-1].peak, event.peak))
            else:
                events.append(event)
    return events
