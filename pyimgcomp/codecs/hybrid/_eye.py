"""What errors weigh to the eye, and the quantisation matrices that follow from that."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp.codecs.hybrid._header import KNOT_UNIT, MAX_KNOT


class Sensitivity(NamedTuple):
    """To errors in one plane, at full size and at each of four halvings."""

    gains: tuple[float, ...]  # where nothing hides the error
    floors: tuple[float, ...]  # what no texture hides
    noise: tuple[float, ...]  # the standard deviation, in the plane's units, that hides half; the last serves twice
    tilt: tuple[float, float]  # of the steps at the lowest and the highest frequency, beside what the weights suggest


# Fitted on the training photographs to SSIMULACRA 2 and PSNR together. The luma's first two floors were then raised by
# eye: the metric forgives ragged edges.
_PHOTOGRAPH = (
    Sensitivity((0.85, 0.5, 9, 5.9, 2), (0.6, 0.2, 0.2, 0.2, 0.2), (106, 106, 54, 54), (1.15, 1)),
    Sensitivity((0.05, 0.17, 0.3, 0.5, 0.17), (0.058, 0.145, 0.17, 0.58, 0.29), (76, 76, 76, 76), (1.15, 1.15)),
    Sensitivity((0.03, 0.06, 0.145, 0.85, 4), (0.05, 0.1, 0.25, 0.58, 3.4), (76, 76, 76, 76), (1.15, 1.15)),
)
# Hard edges hide less than texture does.
_DRAWING = (
    Sensitivity((1.7, 1, 9, 5.9, 2), (0.3, 0.1, 0.2, 0.2, 0.2), (177, 177, 54, 54), (1.15, 1)),
    Sensitivity((0.09, 0.31, 0.55, 0.91, 0.31), (0.105, 0.26, 0.31, 1.05, 0.53), (76, 76, 76, 76), (1.15, 1.15)),
    _PHOTOGRAPH[2],
)
_GLARE = 0.68
_BANDING = (5, 40, 20)
# For each knot of a matrix, the share of an error's energy that is left at each scale.
_RESPONSES = (
    (1, 0.999, 0.997, 0.987, 0.95),
    (1, 0.979, 0.896, 0.623, 0.109),
    (1, 0.916, 0.637, 0.111, 0.019),
    (1, 0.695, 0.122, 0.021, 0),
    (1, 0.175, 0.03, 0, 0),
    (1, 0, 0, 0, 0),
)
# For each knot, its share of the coefficients that are coded.
_CODED_SHARES = (0, 0.19, 0.38, 0.23, 0.15, 0.05)


class Perception(NamedTuple):
    weights: Weights
    step_ratio: float  # of the header's step to the one that suits a weight of 1
    knots: list[list[int]]


def perceive(source: Canvas, is_drawing: bool, threads: int) -> Perception:
    """A matrix suits the picture's typical masking, and a block's step makes up for how its own differs from that."""
    weights, planes, steps = Weights(), (_DRAWING if is_drawing else _PHOTOGRAPH)[: len(source.planes)], []
    weights.find_masking(source, [[noise * noise for noise in plane.noise] for plane in planes], _GLARE, threads)
    for number, (gains, floors, _, (lowest, highest)) in enumerate(planes):
        visibility = _typical(weights.visibility[number])
        by_scale = [floors[n] + gains[n] * visibility[min(n, len(visibility) - 1)] for n in range(len(gains))]
        by_knot = [_dot(responses, by_scale) for responses in _RESPONSES]
        relative = [share / weight for share, weight in zip(_CODED_SHARES, by_knot, strict=True)]
        shares = [_dot(relative, scale) for scale in zip(*_RESPONSES, strict=True)]
        weights.set_plane(number, gains, floors, _BANDING[number], shares)
        tilts = [lowest + (highest - lowest) * n / (len(by_knot) - 1) for n in range(len(by_knot))]
        steps.append([tilt / math.sqrt(weight) for tilt, weight in zip(tilts, by_knot, strict=True)])
    unit = steps[0][0]
    knots = [[min(max(round(KNOT_UNIT * step / unit), 1), MAX_KNOT) for step in row] for row in steps]
    return Perception(weights, unit, knots)


def _typical(visibility: NDArray[np.uint16]) -> list[float]:
    """At each scale, the square of the mean root, from a sample of the cells."""
    gap = max(1, math.isqrt(visibility.size >> 14))
    roots = np.sqrt(visibility[::gap, ::gap].reshape(-1, visibility.shape[2]), dtype=np.float32).astype(np.int32)
    means = [(total / len(roots) + 0.5) / 256 for total in roots.sum(axis=0).tolist()]
    return [mean * mean for mean in means]


def _dot(first: Iterable[float], second: Iterable[float]) -> float:
    return math.fsum(a * b for a, b in zip(first, second, strict=True))
