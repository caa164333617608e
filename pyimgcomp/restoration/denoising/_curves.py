"""Variance as a smooth function of level."""

from typing import NamedTuple

import numpy as np

from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._planes import Reals, look_up
from pyimgcomp.restoration.denoising._profile import LEAST_SIGMA

KNOTS = 17

_POSITIONS = np.arange(KNOTS) / (KNOTS - 1)
_RIDGE = (0, 0.002, 0.005)  # pulls the slope and the bend to 0
_OUTLIER = 1.6  # times the curve: a patch above that counts for less, since it probably holds texture
_FLOOR = 0.1  # of the median variance
_REWEIGHTINGS = 4


class Curve(NamedTuple):
    """Variances at evenly spaced levels, from the first to the last that was seen. It is flat beyond them."""

    first: float
    last: float
    variances: Reals

    @classmethod
    def fit(cls, levels: Floats, variances: Floats, trust: Floats) -> "Curve":
        """A parabola, which holds a sensor's rising line and the hump that a camera's tone curve makes of it."""
        first, last = float(levels.min()), float(levels.max())
        typical = max(float(np.median(variances)), LEAST_SIGMA * LEAST_SIGMA)
        x = (levels.astype(np.float64) - first) / max(last - first, LEAST_SIGMA) * 2 - 1
        y = variances.astype(np.float64) / typical
        terms = np.array([np.ones_like(x), x, x * x, y])
        products = terms[:3, None] * terms
        fitted = terms[0]
        for _ in range(_REWEIGHTINGS):
            weights = np.square(trust / np.maximum(fitted, y / _OUTLIER))  # a variance's error grows with it
            system = (products * (weights / weights.sum())).sum(axis=2)
            system[:, :3] += np.diag(_RIDGE)
            parabola = _solve(system)
            fitted = _evaluate(parabola, x)
        return cls(first, last, _evaluate(parabola, 2 * _POSITIONS - 1) * typical)

    @property
    def levels(self) -> Reals:
        return self.first + (self.last - self.first) * _POSITIONS

    def at(self, levels: Floats) -> Floats:
        return look_up(self.variances, (levels - self.first) * ((KNOTS - 1) / max(self.last - self.first, LEAST_SIGMA)))


def _evaluate(parabola: Reals, x: Reals) -> Reals:
    return np.asarray(np.maximum(parabola[0] + x * (parabola[1] + x * parabola[2]), _FLOOR))


def _solve(system: Reals) -> Reals:
    """Gauss-Jordan elimination, in place, of a positive definite matrix with its right-hand side."""
    for pivot in range(len(system)):
        row = system[pivot] / system[pivot, pivot]
        system -= system[:, pivot, None] * row
        system[pivot] = row
    return system[:, -1]
