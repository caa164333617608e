"""Measuring white Gaussian noise, in the tiles where the picture itself is flattest.

The finest filter is Immerkær's (1996).
"""

from typing import NamedTuple

import numpy as np

from pyimgcomp.core.elementary import interpolate
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration._windows import tiles_of

_TILE = 10
_LEAST_TILES = 4
_FLAT_SHARE, _FLAT_TILES = 0.06, 16  # the tiles that are measured: whichever is more
_LEAST_LEVELS = 12  # fewer than this means a dithered palette
_LEAST_SIGMA = 4.5  # below this, it is the noise that any photograph has
_MOST_SIGMA = 100
# Clipping this share of Gaussian noise leaves this much of its deviation.
_CLIPPED, _DEVIATION_LEFT = (0, 0.023, 0.159, 0.309, 0.5, 0.691), (1, 0.980, 0.867, 0.744, 0.584, 0.413)


class Noise(NamedTuple):
    sigma: float  # in levels, before any clipping
    is_damage: bool


def measure_white_noise(levels: Floats) -> Noise:
    """Of (C, H, W) samples. To be damage, noise must be strong, everywhere, and alike at every frequency."""
    if min(levels.shape[1:]) < 3:
        return Noise(0, False)
    down, across = np.diff(levels, 2, axis=1), np.diff(levels, 2, axis=2)
    middle = levels[:, 1:-1, 1:-1]
    clipped = np.maximum(*(_tile_means(middle == limit) for limit in (levels.min(), levels.max())))
    shares, places = np.unique(clipped, return_inverse=True)
    left = np.array([interpolate(share, _CLIPPED, _DEVIATION_LEFT) for share in shares])[places]
    # Each filter passes white noise with a gain of 1. The first is all but blind to the picture.
    fine = np.sqrt(_tile_means(np.square(np.diff(down, 2, axis=2) / 6))) / left
    coarse = np.sqrt(_tile_means(np.square(down[:, :, 1:-1]) + np.square(across[:, 1:-1])) / 12) / left
    # Flatness is judged at other frequencies than the noise is measured at, or luck would pass for flatness.
    rise, run = levels[:, 2:, 1:-1] - levels[:, :-2, 1:-1], levels[:, 1:-1, 2:] - levels[:, 1:-1, :-2]
    broad = np.sqrt(_tile_means(np.square(rise) + np.square(run)) / 4) / left
    flat = broad <= np.quantile(broad, min(max(_FLAT_SHARE, _FLAT_TILES / len(broad)), 0.5))
    sigma = float(np.median(fine[flat]))
    is_white = all(0.75 * sigma < np.median(band[flat]) < 1.35 * sigma for band in (coarse, broad))
    is_even = np.quantile(fine, 0.03) > 0.55 * sigma
    is_continuous = len(np.unique(middle.ravel()[:: 1 + middle.size // 4096])) >= _LEAST_LEVELS
    is_strong = len(fine) >= _LEAST_TILES and _LEAST_SIGMA <= sigma <= _MOST_SIGMA
    return Noise(sigma, bool(is_strong and is_white and is_even and is_continuous))


def _tile_means(planes: Floats) -> Floats:
    return np.concatenate([tiles_of(plane, _TILE).mean(axis=1, dtype=np.float64) for plane in planes])
