"""Finding impulses: samples replaced by values drawn evenly from the whole range."""

from functools import partial

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.core.threads import run_all
from pyimgcomp.restoration._constants import is_everywhere
from pyimgcomp.restoration._filters import median
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration._windows import NEIGHBOURS, shifted, sum_around, window_sum

_NEAR, _FAR = 40, 88  # levels from the local median
_LEAST_DENSITY, _MOST_DENSITY = 0.005, 0.9
_LEAST_OUTLIERS = 10
_ROUNDS = 8
_FIRST_TOLERANCE = 16  # the distance from the median at which a sample starts out half trusted
_LONE_SHARE = 0.05  # of the detail, that shows in one channel alone
_BAND_SAMPLES, _BAND_MARGIN = 1 << 17, 16


def impulse_density(levels: Bytes, threads: int) -> float:
    """The share of these (C, H, W) samples that impulses replaced, or 0.

    Even in the flattest places, impulses land far from the local median as often as at a middling distance. Texture
    and Gaussian noise fall off with distance.
    """
    medians = np.stack([median(median(plane, 3, threads), 3, threads) for plane in levels])
    distances = np.maximum(levels, medians) - np.minimum(levels, medians)
    activity = np.stack([window_sum(plane.astype(np.uint16), 5, 5, repeat_edge=True) - plane for plane in distances])
    flat = activity <= np.quantile(activity.ravel()[::7], 0.3)
    centres = np.bincount(medians[flat], minlength=256)
    gaps = np.abs(np.arange(256)[:, None] - np.arange(256))

    def density_at(nearest: int, farthest: int) -> tuple[int, float]:
        count = int(np.count_nonzero(flat & (distances > nearest) & (distances <= farthest)))
        return count, 256 * count / int(centres @ ((gaps > nearest) & (gaps <= farthest)).sum(axis=1))

    (count, far), (_, middling) = density_at(_FAR, 255), density_at(_NEAR, _FAR)
    if count < _LEAST_OUTLIERS or not far / 2 < middling < 2 * far:
        return 0
    density = density_at(_NEAR, 255)[1]
    # Wherever the median lies, at least two thirds of the range is farther from it than _NEAR.
    if _LEAST_DENSITY < density < _MOST_DENSITY and is_everywhere(distances > _NEAR, density * 2 / 3):
        return density
    return 0


def locate_impulses(levels: Bytes, density: float, threads: int) -> Bits:
    """The samples of an (H, W, C) image that are likelier to be impulses than not."""
    rows = max(_BAND_SAMPLES // levels[0].size, 4 * _BAND_MARGIN)
    found = np.empty(levels.shape, np.bool_)

    def run(top: int) -> None:
        start = max(top - _BAND_MARGIN, 0)
        band = np.ascontiguousarray(np.moveaxis(levels[start : top + rows + _BAND_MARGIN], 2, 0))
        found[top : top + rows] = np.moveaxis(_trust(band, density) < 0.5, 0, 2)[top - start :][:rows]

    run_all([partial(run, top) for top in range(0, len(levels), rows)], threads)
    return found


def _trust(levels: Bytes, density: float) -> Floats:
    """Each sample's probability of being sound, judged in turn against a picture cleaned by the last judgement."""
    observed = levels.astype(np.float32)
    cleaned = np.stack([median(plane, 3 if density < 0.25 else 5, 1) for plane in observed])
    trust: Floats = 1 / (1 + np.square(np.square((observed - cleaned) / _FIRST_TOLERANCE)))
    for _ in range(_ROUNDS):
        predictions = np.stack([_predict(*planes) for planes in zip(cleaned, trust, strict=True)])
        errors = observed - predictions
        likelihood = np.stack([_likelihood(*planes) for planes in zip(errors, trust, strict=True)])
        if len(levels) > 1:
            # Fine detail shows in every channel, so what the others have in common is no impulse.
            others = (trust * errors).sum(axis=0) - trust * errors
            own = errors - others / (trust.sum(axis=0) - trust + 0.05)
            shared = np.stack([_likelihood(*planes) for planes in zip(own, trust, strict=True)])
            likelihood = _LONE_SHARE * likelihood + (1 - _LONE_SHARE) * shared
        trust = likelihood / (likelihood + density / (1 - density) / 256)
        cleaned = predictions + trust * errors
    return trust


def _predict(cleaned: Floats, trust: Floats) -> Floats:
    """The means of opposite neighbours, each weighed by how well its direction does nearby."""
    padded = np.pad(cleaned, 1, "reflect")
    total, weights = np.zeros_like(cleaned), np.zeros_like(cleaned)
    for dy, dx in NEIGHBOURS[:4]:
        prediction = (shifted(padded, 1, dy, dx) + shifted(padded, 1, -dy, -dx)) / 2
        weight = 1 / np.square(np.square(_mean_around(np.abs(cleaned - prediction), trust) + 0.5))
        total += weight * prediction
        weights += weight
    return total / weights


def _likelihood(errors: Floats, trust: Floats) -> Floats:
    """Student's t with three degrees of freedom, as wide as the sound neighbours' errors."""
    width = _mean_around(np.abs(errors), trust) + 0.5
    density: Floats = 2 / np.pi / width / np.square(1 + np.square(errors / width))
    return density


def _mean_around(values: Floats, weights: Floats) -> Floats:
    mean: Pixels = sum_around(values * weights, 5, 5).clip(0) / (sum_around(weights, 5, 5) + np.float32(0.01))
    return mean
