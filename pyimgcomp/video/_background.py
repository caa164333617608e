"""Finding the scene behind the passers-by and the sensor's noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.video.background import robust_mean
from pyimgcomp.video._frames import Planes

_CUT_RATIO, _CUT_LEVELS = 3, 10
_STALE_LEVELS, _STALE_SHARE = 7, 0.25


def estimate(frames: Sequence[Planes], most: int, threads: int) -> tuple[Planes, float]:
    """Each sample's mean over the frames in which it is near its median, and the share of samples that are."""
    if len(frames) > most:
        frames = [frames[(2 * n + 1) * len(frames) // (2 * most)] for n in range(most)]
    means, shares = zip(*(robust_mean(planes, threads) for planes in zip(*frames, strict=True)), strict=True)
    return means, shares[0]


def sample_of(planes: Planes) -> NDArray[np.int16]:
    """A few thousand luma samples."""
    stride = max(1, len(planes[0]) // 48)
    return planes[0][::stride, ::stride].astype(np.int16)


def is_stale(background_sample: NDArray[np.int16], coming: Sequence[Planes]) -> bool:
    """Whether much of the scene now stays unlike the background, as after a change of light.

    A new background for less costs more than it saves, since frames hand small changes on to each other.
    """
    differences = np.array([sample_of(planes) for planes in coming[:: max(len(coming) // 3, 1)]]) - background_sample
    is_off = (differences.min(axis=0) >= _STALE_LEVELS) | (differences.max(axis=0) <= -_STALE_LEVELS)
    return bool(is_off.mean() > _STALE_SHARE)


def change(before: Planes, after: Planes) -> float:
    """The mean difference in luma, from a sample."""
    return float(np.abs(sample_of(before) - sample_of(after)).mean())


def is_cut(this_change: float, usual_change: float) -> bool:
    return this_change > _CUT_RATIO * usual_change + _CUT_LEVELS
