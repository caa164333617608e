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
from pyimgcomp.restoration.denoising._survey import FLAT_SHARE, Survey, lowest, survey

_LEAST_SPECTRUM = 1e-4
_MOST_REPEATS = 32  # of the average patch


def measure_noise(image: object) -> NoiseProfile:
    """The noise of an (H, W) or (H, W, C) image of uint8, uint16 or float.

    None is found in an image under 8×8, nor in a drawing of flat colours, a dither or a repeating pattern.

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
    if found is None or _is_pattern(found):
        return NoiseProfile.white(0, colours.shape[2])
    if (inner := _without_border(colours)).shape != colours.shape:
        return _measure(inner)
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


def _is_pattern(found: Survey) -> bool:
    """Noise never repeats itself, as a chequerboard does, and has more values than a dither's two."""
    is_bilevel = ((found.patches == found.patches.min()) | (found.patches == found.patches.max())).all()
    return bool(is_bilevel) or len(np.unique(found.roughness)) * _MOST_REPEATS < len(found.roughness)


def _without_border(colours: Pixels) -> Pixels:
    """Less the outer rows and columns of one colour. The calibration was not trained on framed pictures."""
    rows = np.flatnonzero((colours != colours[:, :1]).any(axis=(1, 2)))
    columns = np.flatnonzero((colours != colours[:1]).any(axis=0).any(axis=1))
    return colours[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] if len(rows) and len(columns) else colours


def _repeated(grey: NoiseProfile, channels: int) -> NoiseProfile:
    """Copies of one channel have all their noise in their sum."""
    spectra = np.concatenate([grey.spectra * channels, np.full((channels - 1, PATCH, PATCH), _LEAST_SPECTRUM)])
    return NoiseProfile(grey.sigma, grey.levels.repeat(channels, 0), grey.sigmas.repeat(channels, 0), spectra)
