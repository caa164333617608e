"""How `max_error` is spent: samples are rounded to a lattice, and what results is coded exactly.

The lattice depends only on the type and the bound, and a sample that has been rounded never moves again. So the bound
holds however often an array is decoded, changed in part and rounded again.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyimgcomp.core.arrays import Pixels

# A float lattice's step has this many significant bits, so that its multiples are exact in the samples' own type.
_STEP_BITS = {2: 3, 4: 6, 8: 12}


@dataclass(frozen=True)
class Rounding:
    dtype: np.dtype[Any]
    max_error: float
    fill: Any = None  # a value that stays as it is, and that no other becomes

    @property
    def step(self) -> float:
        """Of the lattice; 0 if nothing is rounded."""
        if self.dtype.kind == "b":
            return 0
        if self.dtype.kind != "f":
            return 2 * self._whole_error + 1 if self._whole_error else 0
        limits, bits = np.finfo(self.dtype), _STEP_BITS[self.dtype.itemsize]
        least = float(limits.smallest_subnormal)
        if self.max_error < least:
            return 0
        half = min(self.max_error, float(limits.max) / 4)
        unit = max(math.ldexp(1, math.frexp(half)[1] + 1 - bits), least)
        return 2 * half // unit * unit

    def is_stray(self, value: Any) -> bool:
        """Whether a finite value lies off the lattice. A multiple beyond an integer type's range stands at its end."""
        if not self.step:
            return False
        if self.dtype.kind != "f" and value in (np.iinfo(self.dtype).min, np.iinfo(self.dtype).max):
            return bool(self._round_integers(np.array([value], self.dtype))[0] != value)
        return bool(np.isfinite(value) and float(value) % self.step)

    @property
    def _whole_error(self) -> int:
        return min(int(self.max_error), 1 << 8 * self.dtype.itemsize)

    def apply(self, samples: Pixels) -> Pixels:
        if not self.step:
            return samples
        with np.errstate(all="ignore"):
            rounded = self._round_floats(samples) if self.dtype.kind == "f" else self._round_integers(samples)
            if self.fill is not None:
                self._avoid_fill(samples, rounded)
            if self.fill is not None or self.dtype.itemsize > 1:
                self._spare_sentinels(samples, rounded)
        return rounded

    def _round_integers(self, samples: Pixels) -> Pixels:
        limits = np.iinfo(self.dtype)
        wide: Pixels = samples.astype(np.int32 if self.dtype.itemsize < 4 else np.int64)
        wide += self._whole_error
        wide //= int(self.step)
        wide *= int(self.step)
        return wide.clip(limits.min, limits.max, out=wide).astype(self.dtype)

    def _round_floats(self, samples: Pixels) -> Pixels:
        """Far from 0 the step's multiples would need more bits than the type has; there a power of two serves."""
        step, limits, bits = self.step, np.finfo(self.dtype), _STEP_BITS[self.dtype.itemsize]
        power = math.ldexp(1, math.frexp(step)[1] - 1)
        border = min(step * 2.0 ** (limits.nmant + 1 - bits), float(limits.max))
        wide = samples.astype(np.float64)
        steps = np.where(np.abs(wide) <= border, step, power)
        nearest = np.rint(wide / steps) * steps
        # The quotient was itself rounded, which at a near tie can pick the farther multiple.
        nearest += np.where(np.abs(wide - nearest) > steps / 2, np.copysign(steps, wide - nearest), 0.0)
        rounded = nearest.astype(self.dtype)
        np.copyto(rounded, samples, where=~np.isfinite(rounded))
        return rounded

    def _avoid_fill(self, samples: Pixels, rounded: Pixels) -> None:
        """What would round to the fill value goes to the value next to it, on its own side."""
        fill = self.dtype.type(self.fill)
        if (clashes := rounded == fill).any():
            values = samples[clashes]
            if self.dtype.kind == "f":
                rounded[clashes] = np.nextafter(fill, values)
            else:
                rounded[clashes] = int(fill) + np.sign(values.astype(np.int64) - int(fill))
        np.copyto(rounded, samples, where=samples == fill)

    def _spare_sentinels(self, samples: Pixels, rounded: Pixels) -> None:
        """A least or greatest value far from all others, such as -9999, probably marks missing data: keep it exact."""
        is_finite = np.isfinite(samples)
        finite, kept = (samples, rounded) if is_finite.all() else (samples[is_finite], rounded[is_finite])
        if not finite.size:
            return
        low, high = finite.min(), finite.max()
        rest = kept[(finite != low) & (finite != high)]
        least, most = (float(rest.min()), float(rest.max())) if rest.size else (float(high), float(low))
        gap = max(4 * self.step, most / 4 - least / 4)
        for end, distance in ((low, least - float(low)), (high, float(high) - most)):
            if distance > gap or low == high:
                np.copyto(rounded, samples, where=samples == end)
