"""Keeping each segment under a bitrate.

A recording may end at any frame, so only frames that the encoder has already been given earn bytes. The steps follow
what was spent lately, and a picture that would still overspend is throttled as it is coded.
"""

import math
import warnings

from pyimgcomp.core.elementary import power
from pyimgcomp.core.errors import ConversionWarning

# In bytes: what the container adds to a payload and to a segment, and a picture that skips every superblock.
_PACKET_OVERHEAD, _SEGMENT_OVERHEAD, _LEAST_PICTURE = 4, 90, 4
_LONG_PAYLOAD = 1024  # from which the container adds more
_AIM = 0.92  # of what may be spent, which leaves room for a surprise
# The most that one picture may take: an anchor or a B picture, of its group's aim; a background, of all that is left.
_ANCHOR_SHARE, _BETWEEN_SHARE, _FIRST_BACKGROUND_SHARE, _REFRESH_SHARE = 1.2, 0.5, 0.6, 0.3
_SETTLING_FRAMES, _GAIN, _MOST_SURPRISE = 6, 0.5, 4
_RESERVE_FRAMES, _RESERVE_SHARE, _SPENT_WHILE_SAVING = 16, 0.5, 0.5


class Budget:
    """With no `bitrate`, in kilobits a second, it is without end."""

    def __init__(self, bitrate: float | None, most_coarseness: float) -> None:
        self.coarseness = 1.0  # what multiplies every step
        self._bitrate, self._most_coarseness, self._has_warned = bitrate, most_coarseness, False
        self._earned = self._spent = self._in_payload = 0.0
        self._coded = self._frames = self._group_frames = self._owed = 0
        self._aim, self._demand = 1.0, 0.0

    def start_segment(self) -> None:
        self.finish_segment()
        self._spent, self._in_payload, self._coded = _SEGMENT_OVERHEAD, 0, 0

    def finish_segment(self) -> None:
        if self._spent > 1.05 * self._earned and not self._has_warned:
            self._has_warned = True
            message = f"a bitrate of {self._bitrate:g} kbit/s is exceeded: even the coarsest pictures take more"
            warnings.warn(message, ConversionWarning, stacklevel=2)

    def foresee(self, seconds: float, frames: int, overhead: int) -> None:
        """The segment is known to last so long. It has `frames` still to code, which bring `overhead` bytes along."""
        self._earned = math.inf if self._bitrate is None else self._bitrate * 125 * seconds
        self._frames, self._owed = frames, overhead + frames * (_PACKET_OVERHEAD + _LEAST_PICTURE)

    @property
    def _left(self) -> float:
        return self._earned - self._spent - self._in_payload - self._owed

    def for_background(self, is_first: bool) -> float:
        """The most bytes that it may take."""
        return max(self._left * (_FIRST_BACKGROUND_SHARE if is_first else _REFRESH_SHARE), 1)

    def for_frame(self, is_anchor: bool) -> float:
        """Likewise."""
        most = self._aim * (_ANCHOR_SHARE if is_anchor else _BETWEEN_SHARE)
        return min(self._left, max(most, self._left * _RESERVE_SHARE * (self._frames < _RESERVE_FRAMES)))

    def finish_group(self) -> None:
        if self._bitrate is not None:
            surprise = min(max(self._demand / self._aim, 1 / _MOST_SURPRISE), _MOST_SURPRISE)
            self.coarsen(power(surprise, _GAIN * min(self._group_frames / _SETTLING_FRAMES, 1)))

    def start_group(self, frames: int, most_unseen: int) -> None:
        """With few frames in sight and more to come, a reserve is saved for a busy moment or a better background."""
        self._group_frames, self._demand = frames, 0
        unseen = 0 if self._bitrate is None else min(max(_RESERVE_FRAMES - self._frames, 0), most_unseen)
        income = self._earned / (self._coded + self._frames) if unseen else 0
        expected = self._left + income * unseen * _SPENT_WHILE_SAVING
        self._aim = max(_AIM * expected * frames / (self._frames + unseen), 1)

    def coarsen(self, factor: float) -> None:
        self.coarseness = min(max(self.coarseness * factor, 1), self._most_coarseness)

    def spend(self, size: int) -> None:
        self._in_payload += size

    def spend_on_frame(self, size: int, weight: float) -> None:
        """`weight` is less than 1 if it was throttled, and would have taken more."""
        self.spend(size)
        if self._bitrate is None:
            return
        demand = size if weight > 0.99 else max(size, self._aim * _BETWEEN_SHARE) * power(max(weight, 0.01), -0.3)
        if self._group_frames > 1 and demand > 0.7 * self._aim:  # the rest of the group cannot wait for its end
            excess = min(demand / (0.5 * self._aim), _MOST_SURPRISE)
            self.coarsen(power(excess, 0.7))
            self._demand, demand = self._demand / excess, demand / excess
        self._demand += demand

    def finish_frame(self, payload_size: int, overhead: int) -> None:
        self._spent += payload_size + _PACKET_OVERHEAD + 3 * (payload_size >= _LONG_PAYLOAD) + overhead
        self._in_payload, self._coded = 0, self._coded + 1
