"""Drawings, screenshots, labels and depth maps, whose exact repeats `vcf` codes better than prediction does."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pyimgcomp.codecs.lossless._survey import Survey
from pyimgcomp.codecs.lossless._tiling import Shape
from pyimgcomp.core.arrays import Pixels

T = TypeVar("T")

_QUICK_EFFORT = 1
_CLEAR_LEAD = 0.85  # no effort makes up so much on the quickest


def suits_vcf(shape: Shape, dtype: np.dtype[Any]) -> bool:
    most_bands = {"bool": 1, "uint8": 4, "uint16": 4}.get(dtype.name, 0)
    return shape.slices == 1 and shape.bands <= most_bands


def likeness(samples: Pixels) -> tuple[float, float]:
    """The share of places that are flat, and of those on a steep slope the share that repeat a neighbour or a step."""
    survey = Survey.of(samples).widened()
    here, west, north, corner = survey
    is_flat = (here == west) & (here == north) & (here == corner)
    is_steep = (np.abs(here - west) + np.abs(here - north) + np.abs(here - corner) >= 24) & (here >= 0)
    repeats = (here == west) | (here == north) | (survey.residuals() == 0)
    flat = np.count_nonzero(is_flat & (here >= 0)) / len(here)
    return float(flat), float(np.count_nonzero(repeats & is_steep) / (np.count_nonzero(is_steep) + 8))


def smallest(
    samples: Pixels, drawn: Callable[[], T], predicted: Callable[[int], T], size: Callable[[T], int], effort: int
) -> T:
    """`samples` is [slice][band][row][column], and `predicted` takes an effort. Neither coder is run without hope."""
    flat, repeating = likeness(samples)
    if effort == _QUICK_EFFORT:
        return drawn() if flat > 0.4 else predicted(effort)
    if flat < 0.35 and repeating < 0.25 and samples.size > 1 << 14:
        return predicted(effort)
    drawing = drawn()
    if flat > 0.4 and size(drawing) < _CLEAR_LEAD * size(predicted(_QUICK_EFFORT)):
        return drawing
    return min(drawing, predicted(effort), key=size)
