"""Finding the scene behind the passers-by and the sensor's noise."""

from collections.abc import Sequence

import numpy as np

from pyimgcomp.core.arrays import Bytes
from pyimgcomp.video._frames import Planes

_MEDIAN_OF, _MEAN_OF = 9, 40
# In levels: further than this from the median, a sample is something that moved, not noise.
_NOISE_REACH = 10
_CUT_RATIO, _CUT_LEVELS = 3, 10


def estimate(frames: Sequence[Planes]) -> tuple[Planes, float]:
    """Each sample's mean over the frames in which it is near its median, and the share of samples that are."""
    frames = _spread(frames, _MEAN_OF)
    means, shares = zip(*(_robust_mean(planes) for planes in zip(*frames, strict=True)), strict=True)
    return tuple(means), shares[0]


def _spread(frames: Sequence[Planes], most: int) -> list[Planes]:
    return [frames[(2 * n + 1) * len(frames) // (2 * most)] for n in range(most)] if len(frames) > most else [*frames]


def _robust_mean(planes: Sequence[Bytes]) -> tuple[Bytes, float]:
    ranked = [plane for (plane,) in _spread([(plane,) for plane in planes], _MEDIAN_OF)]
    for turn in range(len(ranked)):  # a sorting network, which NumPy runs on whole planes at once
        for n in range(turn % 2, len(ranked) - 1, 2):
            ranked[n : n + 2] = np.minimum(ranked[n], ranked[n + 1]), np.maximum(ranked[n], ranked[n + 1])
    median = ranked[len(ranked) // 2]
    lowest = np.maximum(median, _NOISE_REACH) - np.uint8(_NOISE_REACH)
    total, count = np.zeros(median.shape, np.uint16), np.zeros(median.shape, np.uint8)
    for plane in planes:
        near = (plane - lowest <= 2 * _NOISE_REACH).view(np.uint8)
        total += plane * near
        count += near
    return ((total + count // 2) // count).astype(np.uint8), int(count.sum()) / (count.size * len(planes))


def change(before: Planes, after: Planes) -> float:
    """The mean difference in luma, from a sample."""
    stride = max(1, len(before[0]) // 48)
    return float(np.abs(before[0][::stride, ::stride].astype(np.int16) - after[0][::stride, ::stride]).mean())


def is_cut(this_change: float, usual_change: float) -> bool:
    return this_change > _CUT_RATIO * usual_change + _CUT_LEVELS
