"""The step that makes a quality look the same on every picture.

Scores are handled as their *loss*, log(101 - score), which is nearly linear in the logarithm of the step.
"""

import math

import numpy as np

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp._native.blocks.survey import energy_histogram
from pyimgcomp.codecs._blocks.settings import quality_for, step_for
from pyimgcomp.core.elementary import exp, log

_USUAL_QUALITY, _USUAL_SCORE = 75, 78
_LOSS_SLOPE = 0.695  # over the logarithm of the step, for a typical photograph
# A picture's loss, fitted to the training photographs: a constant, and the factors of the logarithms of the half step
# and of the mean weighted error that quantising with it would leave in the luma.
_FIT = (-0.155, 0.444, 0.171)
# Bounds on a picture's step, beside the plain scale's; a typical photograph has 1.27. The upper is tight, as smooth
# pictures cost little and could show bands.
_FINEST, _COARSEST = 0.4, 1.8
_SAMPLED_PIXELS = 1 << 19
# The middle of each of the histogram's bins.
_ENERGIES = np.ldexp(np.tile([1.22, 1.73], 256), np.arange(512) // 2 - 127)
# A loss may miss by this much, which is 2 points at the usual score; a little more is not worth mending.
_TOLERANCE, _LEAST_CORRECTION = 0.087, 0.013
_CORRECTED_QUALITIES = (40, 82)  # beyond these the line is too rough a guide


class QualityScale:
    """One step for each quality, whatever the picture."""

    def step_at(self, quality: float) -> float:
        return step_for(quality)

    def quality_at(self, step: float) -> float:
        return min(max(quality_for(step), 0), 100)


class EvenScale(QualityScale):
    """A picture with much to lose gets a finer step."""

    def __init__(self, source: Canvas, weights: Weights) -> None:
        gap = min(-(-source.width * source.height // _SAMPLED_PIXELS), 7)
        counts = energy_histogram(source, weights, 0, gap)
        self._shares, self._energies = counts[counts > 0] / counts.sum(), _ENERGIES[counts > 0]

    def step_at(self, quality: float) -> float:
        plain = step = float(step_for(quality))
        for _ in range(4):
            step *= exp((_loss_at(quality) - self._predicted_loss(step)) / _LOSS_SLOPE)
            step = min(max(step, plain * _FINEST), plain * _COARSEST)
        return step

    def quality_at(self, step: float) -> float:
        plain = step_for(_USUAL_QUALITY) * exp((self._predicted_loss(step) - _loss_at(_USUAL_QUALITY)) / _LOSS_SLOPE)
        return super().quality_at(min(max(plain, step / _COARSEST), step / _FINEST))

    def _predicted_loss(self, step: float) -> float:
        """By reverse water-filling: a coefficient is lost, or has the quantiser's error, whichever is less."""
        half_step = step / 16
        error = math.fsum(self._shares * np.minimum(self._energies, half_step * half_step / 4))
        return _FIT[0] + _FIT[1] * log(half_step) + _FIT[2] * log(error + 1e-3)


def corrected(step: float, quality: float, score: float) -> float:
    """The step that should come near enough to the quality's score, given the score that this one had."""
    miss = _loss_at(quality) - log(101 - score)
    if abs(miss) < _TOLERANCE + _LEAST_CORRECTION or not _CORRECTED_QUALITIES[0] <= quality <= _CORRECTED_QUALITIES[1]:
        return step
    ratio = exp((miss - math.copysign(_TOLERANCE, miss)) / _LOSS_SLOPE)
    return min(step * max(ratio, 0.5), step_for(quality) * _COARSEST)


def _loss_at(quality: float) -> float:
    return log(101 - _USUAL_SCORE) + _LOSS_SLOPE * log(step_for(quality) / step_for(_USUAL_QUALITY))
