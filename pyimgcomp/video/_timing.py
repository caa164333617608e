"""From a source's timestamps, which may be missing, rounded or restarted, to times that only go forward."""

import math
from fractions import Fraction

_MOST_ROUNDING = Fraction(1, 1000)
# In frames. A stamp that goes back no further is a slip, and not a clock that was reset.
_LONGEST_SLIP = Fraction(1, 2)


class Timing:
    def __init__(self) -> None:
        self.last: Fraction | None = None
        self._shift: Fraction | None = None
        self._resumes_at: Fraction | None = Fraction(0)

    def resume(self, time: float) -> None:
        """The next frame has this time, whatever its stamp."""
        self._resumes_at = Fraction(round(time * 1000), 1000)

    def place(self, stamp: Fraction | None, fps: Fraction, tick: Fraction, longest_step: float = math.inf) -> float:
        """The next frame's time. `tick` is the unit to which stamps are rounded."""
        period = 1 / fps
        if self._resumes_at is not None or self.last is None:
            time = self._resumes_at or Fraction(0)
            self._shift = self._resumes_at = None
        else:
            time = self.last + period
        if stamp is not None:
            last = self.last or Fraction(0)
            if self._shift is None or not -_LONGEST_SLIP * period <= stamp + self._shift - last <= longest_step:
                self._shift = time - stamp
            # An even rate stays even, and so costs no bytes, even if its stamps were rounded.
            if abs(stamp + self._shift - time) >= min(tick, _MOST_ROUNDING):
                time = max(stamp + self._shift, last)
        self.last = time
        return float(time)
