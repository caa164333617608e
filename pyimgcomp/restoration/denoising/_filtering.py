"""The stages that find the noise in one tile: hard thresholding, Wiener filtering, unclipping and refinement."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from pyimgcomp._native.restoration.denoising import collaborative
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._clipping import clipping_bias, surviving_variance
from pyimgcomp.restoration.denoising._planes import AREA, PATCH, Reals, Scale, channel_basis, mix
from pyimgcomp.restoration.denoising._profile import NoiseProfile, neighbour_correlation
from pyimgcomp.restoration.denoising._refinement import PLANES, correction

_STEP = PATCH // 2  # between reference patches
# Patches in a group, the limit of a match in variances, and the threshold in deviations.
_HARD = (16, 12.0, 2.85)
_WIENER = (32, 3.0, 0.9)
# Overlapping patches share correlated noise, and are matched by it, so a group holds more of it than its spectrum says.
_CORRELATION_GAIN = 1.0
# The gaps of the two-tap averages that blur the estimate into each coarser scale.
_FINE_BLUR, _COARSE_BLUR = (1, 1, 2, 2), (4, 4, 8, 8)
_MAP_LIMIT = 4


class Filtered(NamedTuple):
    """A tile before refinement, in planes."""

    noise: Floats  # (C, H, W)
    sigmas: Floats  # (C, H, W)
    maps: Floats  # (MAPS, C, H, W), in units of the sigmas


def find_noise(levels: Floats, profile: NoiseProfile, scale: Scale, ends: tuple[bool, bool]) -> Floats:
    """What to take from (C, H, W) levels whose sides are whole patches."""
    noise, sigmas, maps = filter_groups(levels, profile, scale, ends)
    together = PLANES if len(levels) == PLANES else 1
    for first in range(0, len(levels), together):
        planes = slice(first, first + together)
        noise[planes] += sigmas[planes] * correction(maps[:, planes], traits(profile.spectra[planes]))
    return mix(channel_basis(len(levels)).T, noise)


def filter_groups(levels: Floats, profile: NoiseProfile, scale: Scale, ends: tuple[bool, bool]) -> Filtered:
    basis = channel_basis(len(levels))
    means = _patch_means(levels)
    sigmas = profile.sigmas_at(means, scale)
    variances = mix(basis * basis, sigmas * sigmas * surviving_variance(means, sigmas, ends))
    powers = profile.spectra.mean(axis=(1, 2), keepdims=True)
    gains = [[1 + _CORRELATION_GAIN * max(neighbour_correlation(spectrum), 0)] for spectrum in profile.spectra]
    spectra = ((profile.spectra / powers).swapaxes(1, 2).reshape(-1, AREA) * gains).astype(np.float32, order="C")
    variances *= powers.astype(np.float32)

    planes = mix(basis, levels)
    first = collaborative.find_noise(planes, None, variances, spectra, *_HARD)
    second = collaborative.find_noise(planes, planes - first, variances, spectra, *_WIENER)

    estimate = levels - mix(basis.T, second)
    sigmas = profile.sigmas_at(estimate, scale)
    bias = mix(basis, clipping_bias(estimate, sigmas, ends))
    sigmas = np.sqrt(mix(basis * basis, sigmas * sigmas) * powers.astype(np.float32))
    sharp = planes - second
    soft = _blur(sharp, _FINE_BLUR)
    # The factors bring each map near unit size.
    maps = [
        second / sigmas,
        4 * (first - second) / sigmas,
        _level_off(2 * (sharp - soft) / sigmas),
        _level_off(4 * (soft - _blur(soft, _COARSE_BLUR)) / sigmas),
        _level_off(4 * bias / sigmas),
    ]
    return Filtered(second + bias, sigmas, np.stack(maps))


def traits(spectra: Reals) -> Floats:
    """The noise's correlation in the first plane and the last, and whether and how much it is coloured."""
    if len(spectra) == 1:
        return np.array([2 * neighbour_correlation(spectra[0]), 0, 0, 0], np.float32)
    correlations = [2 * neighbour_correlation(spectrum) for spectrum in spectra[::2]]
    return np.array([*correlations, 1, np.sqrt(spectra[1:].mean() / spectra.mean())], np.float32)


def _patch_means(levels: Floats) -> Floats:
    rows = reduce(np.add, (levels[:, i::_STEP] for i in range(_STEP)))
    cells = reduce(np.add, (rows[:, :, i::_STEP] for i in range(_STEP)))
    pairs = cells[:, 1:] + cells[:, :-1]
    return np.asarray((pairs[:, :, 1:] + pairs[:, :, :-1]) / AREA, np.float32)


def _blur(planes: Floats, gaps: tuple[int, ...]) -> Floats:
    reach = sum(gaps) // 2
    sums = np.pad(planes, ((0, 0), (reach, reach), (reach, reach)), "edge")
    for gap in gaps:
        sums = sums[:, gap:] + sums[:, :-gap]
        sums = sums[:, :, gap:] + sums[:, :, :-gap]
    return np.asarray(sums / 4 ** len(gaps), np.float32)


def _level_off(values: Floats) -> Floats:
    """An edge may be any number of deviations high, and the network must not see more than it was trained on."""
    return np.asarray(values / (1 + np.abs(values) / _MAP_LIMIT), np.float32)
