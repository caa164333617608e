"""The Bjøntegaard delta rate: how much smaller one codec's files are than another's at equal quality."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.errors import ArrayError

Curve = Iterable[tuple[float, float]]
_Floats = NDArray[np.float64]

PSNR_RANGE = (28.0, 48.0)
SSIM_RANGE = (8.0, 20.0)  # of -10·log10(1 - SSIM)
SSIMULACRA2_RANGE = (50.0, 88.0)


def bd_rate(
    reference: Curve, test: Curve, quality_range: tuple[float, float] | None = PSNR_RANGE, min_overlap: float = 2.0
) -> float:
    """The mean size of `test` beside `reference`, in percent; negative is smaller.

    Each curve is (rate, quality) points in any order. Lossless and dominated points are dropped, a monotone cubic
    (PCHIP) goes through the log rates, and the mean is over the qualities that both reach within `quality_range`.
    If they share less than `min_overlap`, the result is NaN.

    >>> round(bd_rate([(1, 30), (2, 36), (4, 42)], [(0.8, 30), (1.6, 36), (3.2, 42)]), 6)
    -20.0
    """
    curves = [_frontier(curve) for curve in (reference, test)]
    if min(len(quality) for quality, _ in curves) < 2:
        return math.nan
    low, high = quality_range or (-math.inf, math.inf)
    low, high = max(low, *(q[0] for q, _ in curves)), min(high, *(q[-1] for q, _ in curves))
    if high - low < min_overlap or high <= low:
        return math.nan
    theirs, ours = (_integral(quality, log_rate, low, high) for quality, log_rate in curves)
    return 100 * math.expm1((ours - theirs) / (high - low))


def _frontier(curve: Curve) -> tuple[_Floats, _Floats]:
    kept: list[tuple[float, float]] = []
    for rate, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if not rate > 0:
            raise ArrayError(f"a rate must be positive, not {rate}")
        if math.isfinite(quality) and (not kept or quality > kept[-1][0]):
            kept.append((quality, math.log(rate)))
    quality_axis, log_rates = np.array(kept).reshape(-1, 2).T
    return quality_axis, log_rates


def _integral(x: _Floats, y: _Floats, low: float, high: float) -> float:
    widths = np.diff(x)
    secants = np.diff(y) / widths
    slopes = np.full(len(x), secants[0])
    if len(x) > 2:  # Fritsch and Butland's slopes, for a curve that only rises
        left, right = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
        slopes[1:-1] = (left + right) / (left / secants[:-1] + right / secants[1:])
        for end, inner in ((0, 1), (-1, -2)):
            blend = (2 * widths[end] + widths[inner]) * secants[end] - widths[end] * secants[inner]
            slopes[end] = max(blend / (widths[end] + widths[inner]), 0)
    square = (3 * secants - 2 * slopes[:-1] - slopes[1:]) / widths
    cube = (slopes[:-1] + slopes[1:] - 2 * secants) / widths**2

    def area_up_to(limit: float) -> float:
        t = np.clip(limit - x[:-1], 0, widths)
        return float(np.sum(y[:-1] * t + slopes[:-1] * t**2 / 2 + square * t**3 / 3 + cube * t**4 / 4))

    return area_up_to(high) - area_up_to(low)
