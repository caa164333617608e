"""Measuring Gaussian noise, in the tiles where the picture itself is flattest."""

from typing import NamedTuple

import numpy as np

from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration._windows import tiles_of

_TILE = 12
_LEAST_TILES = 4
_LEAST_SIGMA = 4  # below this, noise is the grain that any photograph has
# Clipping this share of Gaussian noise leaves this much of its deviation.
_CLIPPED, _DEVIATION_LEFT = (0, 0.023, 0.159, 0.309, 0.5, 0.691), (1, 0.980, 0.867, 0.744, 0.584, 0.413)


class Noise(NamedTuple):
    sigma: float  # in levels, before any clipping
    is_damage: bool


def measure_noise(levels: Floats) -> Noise:
    """Of (C, H, W) samples. To be damage, noise must be strong, everywhere, and alike at every frequency."""
    if min(levels.shape[1:]) < 3:
        return Noise(0, False)
    down, across = np.diff(levels, 2, axis=1), np.diff(levels, 2, axis=2)
    middle = levels[:, 1:-1, 1:-1]
    clipped = np.maximum(*(_tile_means(middle == limit) for limit in (levels.min(), levels.max())))
    left = np.interp(clipped, _CLIPPED, _DEVIATION_LEFT)
    # Each filter passes white noise with a gain of 1. The first is all but blind to the picture.
    fine = np.sqrt(_tile_means(np.square(np.diff(down, 2, axis=2) / 6))) / left
    coarse = np.sqrt(_tile_means(np.square(down[:, :, 1:-1]) + np.square(across[:, 1:-1])) / 12) / left
    # Flatness is judged at other frequencies than the noise is measured at, or luck would pass for flatness.
    slopes = np.square(levels[:, 2:, 1:-1] - levels[:, :-2, 1:-1]) + np.square(
        levels[:, 1:-1, 2:] - levels[:, 1:-1, :-2]
    )
    broad = np.sqrt(_tile_means(slopes) / 4) / left
    flat = broad <= np.quantile(broad, 0.3)
    sigma = float(np.median(fine[flat]))
    is_white = max(np.median(coarse[flat]), np.median(broad[flat])) < 1.3 * sigma
    is_even = np.quantile(fine, 0.03) > 0.55 * sigma
    is_patternless = np.median(broad[flat]) > 0.75 * sigma
    is_damage = len(fine) >= _LEAST_TILES and sigma >= _LEAST_SIGMA and is_white and is_even and is_patternless
    return Noise(sigma, bool(is_damage))


def _tile_means(planes: Floats) -> Floats:
    return np.concatenate([tiles_of(plane, _TILE).mean(axis=1, dtype=np.float64) for plane in planes])
