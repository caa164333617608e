"""What errors weigh to the eye, and the quantisation matrices that follow from that."""

import math
from typing import NamedTuple

import numpy as np

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp.codecs.hybrid._header import KNOT_UNIT, MAX_KNOT


class Sensitivity(NamedTuple):
    """To errors in one plane, at full size and at each of four halvings."""

    gains: list[float]  # where nothing hides the error
    floors: list[float]  # what no texture hides
    noise: list[float]  # the standard deviation, in the plane's units, that hides half; the last serves two scales
    tilt: list[float]  # of the steps at the lowest and the highest frequency, beside what the weights suggest


MODEL = [
    Sensitivity([0.85, 0.5, 12, 5.9, 2], [0.23, 0.02, 0.2, 0.2, 0.2], [106, 106, 54, 54], [1.15, 1]),
    Sensitivity([0.05, 0.17, 0.3, 0.5, 0.17], [0.058, 0.145, 0.17, 0.58, 0.29], [76, 76, 76, 76], [1.15, 1.15]),
    Sensitivity([0.03, 0.06, 0.145, 0.85, 4], [0.05, 0.1, 0.25, 0.58, 3.4], [76, 76, 76, 76], [1.15, 1.15]),
]
# For each knot, the share of an error's energy that is left at each scale.
_RESPONSES = (
    (1, 0.999, 0.997, 0.987, 0.95),
    (1, 0.979, 0.896, 0.623, 0.109),
    (1, 0.916, 0.637, 0.111, 0.019),
    (1, 0.695, 0.122, 0.021, 0),
    (1, 0.175, 0.03, 0, 0),
    (1, 0, 0, 0, 0),
)
GLARE = [0.68]
TYPICAL = [0.0, 0.5, 1.0, 0.6, 0.4, 0.12]


class Perception(NamedTuple):
    weights: Weights
    step_ratio: float  # of the header's step to the one that suits a weight of 1
    knots: list[list[int]]


def perceive(source: Canvas, threads: int) -> Perception:
    weights, model = Weights(), MODEL[: len(source.planes)]
    weights.find_masking(source, [[noise * noise for noise in plane.noise] for plane in model], GLARE[0], threads)
    steps = []
    for plane, (gains, floors, _, tilt) in enumerate(model):
        visibility = _typical(weights.visibility[plane])
        scales = [
            floor + gain * visibility[min(n, 3)] for n, (gain, floor) in enumerate(zip(gains, floors, strict=True))
        ]
        spectrum = [_dot(responses, scales) for responses in _RESPONSES]
        # A block's step follows its weight at the frequencies that are coded most, each beside its usual weight.
        counts = [share / (weight * sum(TYPICAL)) for share, weight in zip(TYPICAL, spectrum, strict=True)]
        weights.set_plane(plane, gains, floors, [_dot(counts, scale) for scale in zip(*_RESPONSES, strict=True)])
        steps.append([(tilt[0] + (tilt[1] - tilt[0]) * n / 5) / math.sqrt(weight) for n, weight in enumerate(spectrum)])
    unit = steps[0][0] / KNOT_UNIT
    return Perception(
        weights, steps[0][0], [[min(max(round(step / unit), 1), MAX_KNOT) for step in row] for row in steps]
    )


def _typical(visibility: np.ndarray) -> list[float]:
    """At each scale, the square of the mean root, from a sample of the cells."""
    gap = max(1, math.isqrt(visibility.size >> 14))
    roots = np.sqrt(visibility[::gap, ::gap].reshape(-1, 4), dtype=np.float32).astype(np.int32)
    return [(total / len(roots) + 0.5) * (total / len(roots) + 0.5) / 65536 for total in roots.sum(axis=0).tolist()]


def _dot(first, second) -> float:
    return math.fsum(a * b for a, b in zip(first, second, strict=True))
