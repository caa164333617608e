"""The noise of dense print or hatching, where no patch is flat but many a row or column of one is."""

import math

import numpy as np

from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._clipping import surviving_variance
from pyimgcomp.restoration.denoising._planes import PATCH, Reals

_BOLD = 0.06  # of the image's span: the least deviation that is taken for strokes
_UNEVEN = 0.19  # a quiet line's variance, over that of its patch's lines. Noise alone gives 0.2 to 0.4.
_QUIET = 2.8  # times the noise's variance: a line under that holds no stroke
_SURVIVING_AT_AN_END = 0.34
_ROUNDS = 6


def has_strokes(patches: Floats) -> bool:
    """Whether most of (C, N, 8, 8) patches vary much, and many of those have lines that hardly do."""
    for _, variances in _lines(patches):
        whole = variances.mean(axis=1, keepdims=True)
        bold = whole[:, 0] > _BOLD * _BOLD
        if bold.mean() > 0.5 and _quantile(variances[bold] / whole[bold], 0.08) < _UNEVEN:
            return True
    return False


def sigma_between_strokes(patches: Floats, ends: tuple[bool, bool]) -> float:
    """The deviation of white noise, before clipping, in the quietest rows or columns."""
    means, variances = min(_lines(patches), key=lambda lines: _quantile(lines[1], 0.15))
    seen = _quantile(variances, 0.15)
    for _ in range(_ROUNDS):
        quiet = variances <= _QUIET * seen
        seen = float(variances[quiet].mean())
    if seen == 0:
        return 0
    paper, sigma = np.array([means[quiet].mean()], np.float32), math.sqrt(seen)
    for _ in range(_ROUNDS):
        surviving = float(surviving_variance(paper, np.array([sigma], np.float32), ends)[0])
        sigma = math.sqrt(seen / max(surviving, _SURVIVING_AT_AN_END))
    return sigma


def _lines(patches: Floats) -> list[tuple[Reals, Reals]]:
    """The (N, 8) means and variances of the rows, and of the columns, over all channels."""
    samples = patches.astype(np.float64)
    return [
        (samples.mean(axis=(0, axis)), samples.var(axis=axis).mean(axis=0) * (PATCH / (PATCH - 1))) for axis in (3, 2)
    ]


def _quantile(values: Reals, share: float) -> float:
    rank = int(values.size * share)
    return float(np.partition(values.ravel(), rank)[rank])
