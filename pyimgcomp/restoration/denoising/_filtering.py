"""The stages that find the noise in one tile."""

from functools import reduce

import numpy as np

from pyimgcomp._native.restoration.denoising import collaborative
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._clipping import clipping_bias, surviving_variance
from pyimgcomp.restoration.denoising._planes import AREA, PATCH, Scale, channel_basis, mix
from pyimgcomp.restoration.denoising._profile import NoiseProfile

_STEP = PATCH // 2  # between reference patches
_LEAST_SURVIVING = 0.1  # of the variance, where a patch is clipped throughout

# Patches in a group, the limit of a match in variances, and the threshold in deviations.
_HARD = (16, 8.0, 2.7)
_WIENER = (32, 1.0, 0.8)


def find_noise(levels: Floats, profile: NoiseProfile, scale: Scale, ends: tuple[bool, bool]) -> Floats:
    """What to take from (C, H, W) levels whose sides are whole patches."""
    basis = channel_basis(len(levels))
    means = _patch_means(levels)
    sigmas = profile.sigmas_at(means, scale)
    variances = mix(basis * basis, sigmas * sigmas * surviving_variance(means, sigmas, ends).clip(_LEAST_SURVIVING))
    spectra = np.ascontiguousarray(profile.spectra.swapaxes(1, 2), np.float32).reshape(-1, AREA)
    planes = mix(basis, levels)
    first = collaborative.find_noise(planes, None, variances, spectra, *_HARD)
    second = collaborative.find_noise(planes, planes - first, variances, spectra, *_WIENER)
    noise = mix(basis.T, second)
    estimate = levels - noise
    return noise + clipping_bias(estimate, profile.sigmas_at(estimate, scale), ends)


def _patch_means(levels: Floats) -> Floats:
    rows = reduce(np.add, (levels[:, i::_STEP] for i in range(_STEP)))
    cells = reduce(np.add, (rows[:, :, i::_STEP] for i in range(_STEP)))
    pairs = cells[:, 1:] + cells[:, :-1]
    return np.asarray((pairs[:, :, 1:] + pairs[:, :, :-1]) / AREA, np.float32)
