"""Noise that was cut off at black and white is weaker there, and moves the mean inwards.

After Foi, "Clipped noisy images: heteroskedastic modeling and practical denoising", 2009. Each end is treated alone.
"""

import math
from functools import cache

import numpy as np

from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.elementary import exp
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._planes import Reals, Scale, look_up

_STEPS = 32  # table entries a deviation
_REACH = 4  # deviations from an end, beyond which it has no effect
_LEAST_SURVIVING = 0.1  # of the variance, where a patch is clipped throughout
_LEAST_PILE = 4  # samples at an end


def clipped_ends(colours: Pixels, scale: Scale) -> tuple[bool, bool]:
    """Whether samples pile up at the image's lowest value, and at its highest."""
    low, high = (np.count_nonzero(colours == end) >= _LEAST_PILE for end in scale)
    if colours.dtype.kind == "u":  # whole numbers tie by chance, so the ends must also be those of some bit depth
        top = int(scale.high)
        return bool(low and scale.low == 0), bool(high and top >= 255 and top & (top + 1) == 0)
    return bool(low), bool(high)


@cache
def _tables() -> tuple[Reals, Reals]:
    """The bias and the variance of unit noise clipped at 0, by its mean after clipping."""
    true = np.arange(-_REACH * _STEPS, (_REACH + 1) * _STEPS) / _STEPS
    density = np.array([exp(-value * value / 2) for value in true]) / math.sqrt(2 * math.pi)
    share_above = (np.cumsum(density) - density / 2) / _STEPS
    mean = true * share_above + density
    variance = share_above + true * mean - mean * mean
    wanted = np.arange(_REACH * _STEPS) / _STEPS
    above = np.searchsorted(mean, wanted).clip(1)
    positions = above - (mean[above] - wanted) / (mean[above] - mean[above - 1])
    # No true level lies below the end, so the bias is at most the mean itself.
    bias = np.minimum(look_up(mean - true, positions), wanted).clip(0)
    return np.append(bias, 0), np.append(look_up(variance, positions), 1)


def clipping_bias(means: Floats, sigmas: Floats, ends: tuple[bool, bool]) -> Floats:
    """How far clipping has raised these means, on a scale whose ends are 0 and 1."""
    bias = np.zeros_like(means)
    if ends[0]:
        bias += sigmas * look_up(_tables()[0], means / sigmas * _STEPS)
    if ends[1]:
        bias -= sigmas * look_up(_tables()[0], (1 - means) / sigmas * _STEPS)
    return bias


def surviving_variance(means: Floats, sigmas: Floats, ends: tuple[bool, bool]) -> Floats:
    """The share of the noise's variance that clipping leaves."""
    share = np.ones_like(means)
    for clipped, distances in zip(ends, (means, 1 - means), strict=True):
        if clipped:
            share *= look_up(_tables()[1], distances / sigmas * _STEPS)
    return share.clip(_LEAST_SURVIVING)
