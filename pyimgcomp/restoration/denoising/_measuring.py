"""Measuring an image's noise."""

import math

import numpy as np

from pyimgcomp.core.arrays import Pixels
from pyimgcomp.restoration._samples import as_samples, require_finite
from pyimgcomp.restoration.denoising._calibration import gather_evidence, judge
from pyimgcomp.restoration.denoising._clipping import clipped_ends
from pyimgcomp.restoration.denoising._planes import PATCH, Scale, is_grey, without_alpha
from pyimgcomp.restoration.denoising._profile import NoiseProfile
from pyimgcomp.restoration.denoising._strokes import has_strokes, sigma_between_strokes
from pyimgcomp.restoration.denoising._survey import FLAT_SHARE, lowest, survey

_LEAST_SPECTRUM = 1e-4


def measure_noise(image: object) -> NoiseProfile:
    """The noise of an (H, W) or (H, W, C) image of uint8, uint16 or float.

    None is found in an image under 8×8, nor in a drawing of flat colours.

    >>> round(measure_noise(np.random.default_rng(0).normal(100, 5, (200, 200))).sigma)
    5
    """
    samples = as_samples(image)
    require_finite(samples)
    colours = without_alpha(samples)
    if is_grey(colours):
        return _repeated(_measure(colours[..., :1]), colours.shape[2])
    return _measure(colours)


def _measure(colours: Pixels) -> NoiseProfile:
    scale = Scale.of(colours)
    found = survey(colours, scale)
    if found is None:
        return NoiseProfile.white(0, colours.shape[2])
    if has_strokes(found.patches[:, np.flatnonzero(found.usable)[lowest(found.roughness, FLAT_SHARE)]]):
        varying = (found.patches != found.patches[..., :1, :1]).any(axis=(0, 2, 3))
        sigma = sigma_between_strokes(found.patches[:, varying], clipped_ends(colours, scale))
        return NoiseProfile.white(sigma * scale.half_span * 2, colours.shape[2])
    deviations, level_dependence = judge(gather_evidence(found))
    spectra = np.square(deviations).reshape(-1, PATCH, PATCH).swapaxes(1, 2)
    power = float(spectra.mean())
    if power == 0:
        return NoiseProfile.white(0, colours.shape[2])
    typical = found.variances.mean(axis=1, keepdims=True, dtype=np.float64)
    variances = typical + level_dependence * (np.array([curve.variances for curve in found.curves]) - typical)
    return NoiseProfile(
        sigma=math.sqrt(typical.mean() * power) * scale.half_span * 2,
        levels=(np.array([curve.levels for curve in found.curves]) * scale.half_span + scale.low / 2) * 2,
        sigmas=np.sqrt(variances * power) * scale.half_span * 2,
        spectra=(spectra / power).clip(_LEAST_SPECTRUM),
    )


def _repeated(grey: NoiseProfile, channels: int) -> NoiseProfile:
    """Copies of one channel have all their noise in their sum."""
    spectra = np.concatenate([grey.spectra * channels, np.full((channels - 1, PATCH, PATCH), _LEAST_SPECTRUM)])
    return NoiseProfile(grey.sigma, grey.levels.repeat(channels, 0), grey.sigmas.repeat(channels, 0), spectra)
