"""Telling noise from texture in a survey, by a small trained network.

Choosing flat patches understates the noise, and the texture that is left in them overstates it. The signs of each are
many and weak: noise is as strong in most flat patches as in the flattest, is Gaussian, shows in colour too, and
levels off at coarse scales. The network weighs them, and says how to blend a few measures into the deviation at each
frequency.
"""

from typing import NamedTuple

import numpy as np

from pyimgcomp.core.elementary import log
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._planes import Reals
from pyimgcomp.restoration.denoising._survey import FLAT_SHARE, HIGH, LOW, ORDERS, Survey, lowest
from pyimgcomp.restoration.denoising._weights import layers

BANDS = 8
BAND_OF = np.searchsorted([0, 1, 2, 3, 5, 7, 9], ORDERS)  # each coefficient's; the first band is the mean alone
PLANE_KINDS = 2  # the channels' sum, and their differences
MEASURES = 4

_SHARES = (0.02, FLAT_SHARE, 0.4)
_FAINT = 4 / 255  # of the image's span. Fainter noise is judged by its form alone, for the sake of 16 bits.
_LOG_LIMIT = 8


class Evidence(NamedTuple):
    features: Floats
    measures: Reals  # (C, MEASURES, AREA) deviations, relative to the survey's curves


class Verdict(NamedTuple):
    deviations: Reals  # (C, AREA), relative to the survey's curves
    level_dependence: float  # how much of the curves' rise and fall to believe, from 0 to 1


def gather_evidence(survey: Survey) -> Evidence:
    chosen = [survey.energies[:, lowest(survey.roughness, share)] for share in _SHARES]
    spectra = [energies.mean(axis=1, dtype=np.float64) for energies in chosen]
    bands = [band_means(spectrum) for spectrum in spectra]
    reference = max(float(bands[1][0, 4:6].mean()), 1e-12)
    ratios = [_by_kind(means[:, 1:] / reference).ravel() for means in bands]
    for energies, spectrum in zip(chosen[1:], spectra[1:], strict=True):
        ratios += [_by_kind(_unevenness(energies / (spectrum[:, None] + 1e-12))).ravel()]
    coarse_roughness = survey.coarse[..., LOW].sum(axis=(0, 2))
    for share in _SHARES[:2]:
        spectrum = survey.coarse[:, lowest(coarse_roughness, share)].mean(axis=1, dtype=np.float64)
        ratios += [_by_kind(band_means(spectrum)[:, 1:] / reference).ravel()]
    variance = float(survey.variances.mean(dtype=np.float64))
    roughness = np.sort(survey.roughness)[(len(survey.roughness) * np.array([0.02, 0.1, 0.3, 0.6, 0.9])).astype(int)]
    others = [
        max(variance * reference / (_FAINT * _FAINT), 1),
        survey.variances.max() / variance,
        survey.variances.min() / variance,
        survey.surviving.mean(),
        survey.usable.mean(),
        min(len(survey.roughness) / 4000, 1),
        min(len(survey.curves), 3),
    ]
    values = np.concatenate([*ratios, roughness[1:] / (roughness[0] + 1e-6), others])
    features = np.array([log(value) for value in values.clip(1e-9).tolist()], np.float32).clip(-_LOG_LIMIT, _LOG_LIMIT)
    return Evidence(features, _measures(spectra[1], bands[1]))


def band_means(spectra: Reals) -> Reals:
    return np.stack([spectra[..., band == BAND_OF].mean(axis=-1) for band in range(BANDS)], axis=-1)


def _by_kind(rows: Reals) -> Reals:
    """The first plane's row and the mean of the others', which for one channel is ones."""
    return np.array([rows[0], rows[1:].mean(axis=0) if len(rows) > 1 else np.ones_like(rows[0])])


def _unevenness(energies: Reals) -> Reals:
    """Mean squares of energies whose mean is 1, by coefficient and by patch. Texture is bursty; noise is not."""
    low, high = energies[..., LOW], energies[..., HIGH]
    parts = (low, high, low.mean(axis=2, keepdims=True), high.mean(axis=2, keepdims=True))
    return np.stack([np.square(part).mean(axis=(1, 2)) for part in parts], axis=1)


def _measures(spectra: Reals, bands: Reals) -> Reals:
    """At each frequency: its own, the next band's, its plane's at the top, and the least of any plane's there."""
    own = np.where(BAND_OF == 0, bands[:, 1:2], spectra)
    next_band = bands[:, (BAND_OF + 1).clip(2, BANDS - 1)]
    top = spectra[:, BAND_OF >= 5].mean(axis=1, keepdims=True)
    return np.asarray(np.sqrt(np.stack(np.broadcast_arrays(own, next_band, top, top.min()), axis=1)))


def judge(evidence: Evidence) -> Verdict:
    values = evidence.features
    for weights, biases in layers("calibration"):
        values = np.maximum((weights * values).sum(axis=1) + biases, 0)
    blends = values[1:].reshape(PLANE_KINDS, MEASURES, BANDS)[np.arange(len(evidence.measures)).clip(0, 1)]
    return Verdict((blends[..., BAND_OF] * evidence.measures).sum(axis=1), min(float(values[0]), 1))
