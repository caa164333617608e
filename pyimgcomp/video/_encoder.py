"""From frames to payloads: what goes into each segment, and how finely."""

import math
from collections import deque
from fractions import Fraction
from itertools import takewhile
from typing import Generic, NamedTuple, TypeVar

from pyimgcomp.codecs._blocks.settings import step_for
from pyimgcomp.video import _background
from pyimgcomp.video._frames import Planes
from pyimgcomp.video._pictures import SegmentEncoder
from pyimgcomp.video._references import Shape

Label = TypeVar("Label")

# Every fourth frame is finer, as the three after it lean on it.
_CASCADE = (0.8, 1.15, 1.0, 1.15)
# The background's step beside a frame's, when it will be seen for a whole segment.
_BACKGROUND_STEP = 0.38
_REFRESH_STEP = 0.5
_KEY_FRAME_STEP = 0.65
_REFRESH_EVERY = 40
_HISTORY, _HISTORY_GAP = 12, 3
_STILL_SHARE = 0.7


class Settings(NamedTuple):
    """The writer's options, once checked."""

    quality: float
    effort: int
    bitrate: float | None
    segment: int
    lookahead: int


class Coded(NamedTuple):
    payload: bytes
    parameters: bytes | None  # for the header, if this frame opens a segment


class _Held(NamedTuple):
    planes: Planes
    time: float
    starts_scene: bool


class Encoder(Generic[Label]):
    """A queue: frames go in with a label of the caller's, and come out coded, in order, with that label."""

    def __init__(self, settings: Settings, fps: Fraction, threads: int) -> None:
        self._settings, self._fps, self._threads, self._step = settings, fps, threads, step_for(settings.quality)
        self._segment: SegmentEncoder | None = None
        self._held: deque[_Held] = deque()
        self._labels: deque[Label] = deque()
        self._history: deque[Planes] = deque(maxlen=_HISTORY)
        self._last: Planes | None = None
        self._usual_change = math.inf
        self._coded = self._in_segment = 0

    def __len__(self) -> int:
        """The number of frames that wait."""
        return len(self._held)

    def add(self, planes: Planes, time: float, label: Label, new_segment: bool = False, overhead: int = 0) -> None:
        """`planes` must not change afterwards. A change of size, or between grey and colour, starts a segment."""
        alike = self._last is not None and Shape.of(self._last) == Shape.of(planes)
        change = _background.change(self._last, planes) if self._last and alike else math.inf
        cut = new_segment or not alike or _background.is_cut(change, self._usual_change)
        self._last, self._usual_change = planes, change
        self._held.append(_Held(planes, time, cut))
        self._labels.append(label)

    def break_segment(self) -> None:
        """The next frame coded opens a segment, as it must if the last payload never reached the file."""
        self._segment = None

    def code_next(self) -> tuple[Label, Coded]:
        """Code the oldest frame, looking ahead at the others."""
        frame, parameters = self._held[0], None
        # If coding is interrupted the models are half trained, so the next frame starts a new segment.
        segment, self._segment = self._segment, None
        if frame.starts_scene:
            self._history.clear()
        if segment is None or frame.starts_scene or self._in_segment == self._settings.segment:
            segment, self._in_segment, parameters = SegmentEncoder(Shape.of(frame.planes), self._threads), 0, b""
        step = self._step * _CASCADE[self._in_segment % len(_CASCADE)]
        payload = segment.encode(frame.planes, step, *self._new_background())
        self._held.popleft()
        if self._coded % _HISTORY_GAP == 0:
            self._history.append(frame.planes)
        self._segment, self._coded, self._in_segment = segment, self._coded + 1, self._in_segment + 1
        return self._labels.popleft(), Coded(payload, parameters)

    def _new_background(self) -> tuple[Planes | None, float]:
        """The background to send before the next frame, if any, and its step."""
        frames_left = self._settings.segment - self._in_segment
        if self._in_segment % _REFRESH_EVERY or (self._in_segment and frames_left < _REFRESH_EVERY // 2):
            return None, 0
        first, *later = self._held
        coming = [first.planes, *(held.planes for held in takewhile(lambda held: not held.starts_scene, later))]
        if len(coming) <= self._settings.lookahead and len(coming) < len(self._held):  # the scene ends within sight
            frames_left = min(frames_left, len(coming))
        background, still_share = _background.estimate([*self._history, *coming] if len(coming) < 20 else coming)
        if still_share < _STILL_SHARE:  # the camera moves: there is only a key frame to give
            return (None, 0) if self._in_segment else (first.planes, self._step * _KEY_FRAME_STEP)
        least = _REFRESH_STEP if self._in_segment else _BACKGROUND_STEP
        return background, self._step * max(least, frames_left**-0.3)
