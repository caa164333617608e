"""From frames to payloads: what goes into each segment, in which order, and how finely."""

import math
from collections import deque
from fractions import Fraction
from itertools import islice, takewhile
from typing import Any, Generic, NamedTuple, TypeVar

from pyimgcomp.codecs._blocks.settings import MAX_STEP, step_for
from pyimgcomp.core.elementary import power
from pyimgcomp.video import _background
from pyimgcomp.video._bitrate import Budget
from pyimgcomp.video._efforts import VIDEO_EFFORTS
from pyimgcomp.video._frames import Planes
from pyimgcomp.video._references import Shape
from pyimgcomp.video._segment_encoder import Order, SegmentEncoder

Label = TypeVar("Label")

_GROUP = 16
# Steps, as shares of the quality's: a picture is the finer, the more others are predicted from it.
_BACKGROUND_STEP, _REFRESH_STEP, _KEY_FRAME_STEP, _ANCHOR_STEP = 0.3, 0.4, 0.52, 0.7
_BETWEEN_STEPS = (0.88, 0.97, 1.06, 1.17)  # by how often the group has been halved
_LONE_ANCHOR_STEP = 0.8  # with no B pictures to serve
_REFRESH_EVERY = 24
# With little lookahead, a background is also made from every third frame of the past.
_ENOUGH_FRAMES, _HISTORY, _RECENT_HISTORY, _HISTORY_GAP = 20, 12, 3, 3
_STILL_SHARE = 0.7
_MUCH_FINER, _MOST_REFINEMENT = 0.75, 0.45  # ratios of steps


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
    overhead: int
    label: Any


class Encoder(Generic[Label]):
    """A queue: frames go in with a label of the caller's, and come out coded, in order, with that label."""

    def __init__(self, settings: Settings, fps: Fraction, threads: int) -> None:
        self._settings, self._fps, self._threads = settings, fps, threads
        self._effort, self._usual_step = VIDEO_EFFORTS[settings.effort], step_for(settings.quality)
        self._budget = Budget(settings.bitrate, MAX_STEP / self._usual_step)
        self._segment: SegmentEncoder | None = None
        self._held: deque[_Held] = deque()
        self._history: deque[Planes] = deque(maxlen=_HISTORY)
        self._last: Planes | None = None
        self._usual_change = math.inf
        self._coded = self._in_segment = self._checked_at = self._group_frames = 0
        self._start_time = self._coarsest = self._background_step = 0.0

    def __len__(self) -> int:
        """The number of frames that wait."""
        return len(self._held)

    def add(self, planes: Planes, time: float, label: Label, new_segment: bool = False, overhead: int = 0) -> None:
        """`planes` must not change afterwards. A change of size, or between grey and colour, starts a segment.

        `overhead` is what the container will add to this frame beyond the usual, in bytes.
        """
        alike = self._last is not None and Shape.of(self._last) == Shape.of(planes)
        change = _background.change(self._last, planes) if self._last and alike else math.inf
        cut = new_segment or not alike or _background.is_cut(change, self._usual_change)
        self._last, self._usual_change = planes, change
        self._held.append(_Held(planes, time, cut, overhead, label))

    def break_segment(self) -> None:
        """The next frame coded opens a segment, as it must if the last payload never reached the file."""
        self._segment = None

    def finish(self) -> None:
        """After the last frame. Warns if the bitrate could not be kept."""
        self._budget.finish_segment()

    def code_next(self) -> tuple[Label, Coded]:
        """Code the oldest frame, and any later one that it is predicted from."""
        frame, parameters = self._held[0], None
        # If coding is interrupted the models are half trained, so the next frame starts a new segment.
        segment, self._segment = self._segment, None
        if frame.starts_scene:
            self._history.clear()
        if segment is None or frame.starts_scene or self._in_segment == self._settings.segment:
            segment, self._in_segment, self._checked_at, self._start_time = None, 0, 0, frame.time
            self._budget.start_segment()
        coming = self._look_ahead()
        if segment is None:
            segment = self._open_segment(coming)
            parameters = segment.parameters.pack()
        self._add_pictures(segment, coming)
        payload = segment.finish_frame()
        self._budget.finish_frame(len(payload), frame.overhead)
        self._held.popleft()
        if self._coded % _HISTORY_GAP == 0:
            self._history.append(frame.planes)
        self._segment, self._coded, self._in_segment = segment, self._coded + 1, self._in_segment + 1
        return frame.label, Coded(payload, parameters)

    @property
    def _step(self) -> float:
        return self._usual_step * self._budget.coarseness

    def _look_ahead(self) -> list[Planes]:
        """The frames that wait and belong to this segment."""
        later = islice(self._held, 1, self._settings.segment - self._in_segment)
        coming = [self._held[0], *takewhile(lambda held: not held.starts_scene, later)]
        span, gaps = coming[-1].time - self._start_time, self._in_segment + len(coming) - 1
        last_lasts = min(float(1 / self._fps), span / gaps if span else math.inf)
        self._budget.foresee(span + last_lasts, len(coming), sum(held.overhead for held in coming))
        return [held.planes for held in coming]

    def _ends_in_sight(self, coming: list[Planes]) -> bool:
        """Fewer frames wait than may, at the end of a scene or of the recording."""
        return len(coming) <= self._settings.lookahead

    def _open_segment(self, coming: list[Planes]) -> SegmentEncoder:
        background, step = self._background_for(coming, _BACKGROUND_STEP) or (coming[0], self._step * _KEY_FRAME_STEP)
        most, wanted = self._budget.for_background(is_first=True), step
        while True:
            segment = SegmentEncoder(Shape.of(background), self._effort, self._threads)
            size = segment.add(Order(background, None, step)).size
            if size <= most or step >= MAX_STEP:
                break
            step = min(step * 1.15 * power(size / most, 0.8), MAX_STEP)
        self._budget.spend(size)
        if not self._coded:  # nothing else is known yet of what frames will take
            self._budget.coarsen(math.sqrt(step / wanted))
        self._background_sample, self._background_step = _background.sample_of(background), step
        return segment

    def _background_for(self, coming: list[Planes], least_step: float) -> tuple[Planes, float] | None:
        """And its step, which is the finer the longer it will be seen. A camera that moves has none."""
        is_cut_short = len(coming) < len(self._held)
        frames_left = len(coming) if is_cut_short else self._settings.segment - self._in_segment
        frames = [*self._history, *coming] if len(coming) < _ENOUGH_FRAMES else coming
        background, still_share = _background.estimate(frames, self._effort.background_frames, self._threads)
        step = self._step * max(least_step, 0.8 * power(frames_left, -0.3))
        return (background, step) if still_share >= _STILL_SHARE else None

    def _refresh_background(self, segment: SegmentEncoder, coming: list[Planes]) -> None:
        ends_soon = self._ends_in_sight(coming) or self._in_segment + _GROUP > self._settings.segment
        if self._in_segment - self._checked_at < _REFRESH_EVERY or ends_soon:
            return
        self._checked_at = self._in_segment
        is_coarse = _REFRESH_STEP * self._step < _MOST_REFINEMENT * self._background_step
        if _background.is_stale(self._background_sample, coming):
            while len(self._history) > _RECENT_HISTORY:
                self._history.popleft()
        elif not is_coarse:
            return
        if found := self._background_for(coming, _REFRESH_STEP):
            background, step = found[0], max(found[1], _MOST_REFINEMENT * self._background_step * is_coarse)
            size, weight = segment.add(Order(background, None, step, self._budget.for_background(is_first=False)))
            self._budget.spend(size)
            self._background_sample = _background.sample_of(background)
            self._background_step = step / math.sqrt(max(weight, 0.01))

    def _add_pictures(self, segment: SegmentEncoder, coming: list[Planes]) -> None:
        """A group's last frame goes first, and then the middle of each gap, until the next frame is there."""
        if segment.references.gap is None:
            self._budget.finish_group()
            self._coarsest = max(self._coarsest, self._step)
            if self._step < _MUCH_FINER * self._coarsest:
                self._coarsest = self._step
                segment.reconsider_skips()
            self._refresh_background(segment, coming)
            self._group_frames = frames = min(_GROUP, len(coming))
            unseen = 0 if self._ends_in_sight(coming) else self._settings.segment - self._in_segment - len(coming)
            self._budget.start_group(frames, unseen)
            share = _ANCHOR_STEP if frames > 1 else _LONE_ANCHOR_STEP
            self._add_frame(segment, coming, frames - 1, share)
        while gap := segment.references.gap:
            halvings = (self._group_frames - 1).bit_length() - gap.bit_length()
            self._add_frame(segment, coming, (gap - 1) // 2, _BETWEEN_STEPS[halvings])

    def _add_frame(self, segment: SegmentEncoder, coming: list[Planes], ahead: int, share_of_step: float) -> None:
        most_bytes = self._budget.for_frame(is_anchor=segment.references.gap is None)
        self._budget.spend_on_frame(*segment.add(Order(coming[ahead], ahead, self._step * share_of_step, most_bytes)))
