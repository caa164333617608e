"""A small U-Net (Ronneberger, Fischer and Brox, 2015) that corrects what collaborative filtering leaves.

It works at a half, a quarter and an eighth of the size, so it also reaches blotches that are larger than a patch. All
that it sees and says is in units of the noise, which makes one network serve every strength of it.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from pyimgcomp._native.restoration.denoising.convolution import Layer
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._weights import layers

PLANES = 3
# Of each plane: the noise found, the stages' disagreement, the estimate's fine and coarse detail, and clipping's bias.
MAPS = 5
TRAITS = 4  # of the noise as a whole

_FINE, _COARSE = 32, 48
_FOLDED = 4 * MAPS * PLANES
# Each layer's inputs, outputs and side, in the order of use.
SHAPES = [
    (TRAITS, _FINE, 1),
    (_FOLDED, _FINE, 3),
    *[(_FINE, _FINE, 3)] * 2,
    (4 * _FINE, _COARSE, 1),
    *[(_COARSE, _COARSE, 3)] * 2,
    (4 * _COARSE, _COARSE, 1),
    *[(_COARSE, _COARSE, 3)] * 2,
    (_COARSE, 4 * _COARSE, 1),
    (_COARSE, _COARSE, 3),
    (_COARSE, 4 * _FINE, 1),
    *[(_FINE, _FINE, 3)] * 2,
    (_FINE, _FOLDED, 1),
]


def forward(network: Sequence[Callable[[Any, bool], Any]], maps: Any, traits: Any) -> Any:
    """From (..., H, W, MAPS · PLANES) maps and (..., 1, 1, TRAITS) traits, a correction of (..., H, W, PLANES).

    Training runs this very function on its own tensors. Each layer takes its input, and whether to rectify.
    """
    remaining = iter(network)

    def linear(values: Any) -> Any:
        return next(remaining)(values, False)

    def rectified(values: Any) -> Any:
        return next(remaining)(values, True)

    def residual(values: Any) -> Any:
        return values + linear(rectified(values))

    half = residual(linear(traits) + rectified(_fold(maps)))
    quarter = residual(linear(_fold(half)))
    eighth = residual(linear(_fold(quarter)))
    quarter = rectified(quarter + _unfold(linear(eighth)))
    outputs = _unfold(linear(residual(half + _unfold(linear(quarter)))))
    # A share of each map but the last, and a term of its own.
    shares = outputs[..., :-PLANES] * maps[..., :-PLANES]
    return sum((shares[..., i : i + PLANES] for i in range(0, shares.shape[-1], PLANES)), outputs[..., -PLANES:])


def _fold(values: Any) -> Any:
    """Each 2×2 pixels become one, with four times the channels."""
    *batch, height, width, channels = values.shape
    squares = values.reshape(*batch, height // 2, 2, width // 2, 2 * channels).swapaxes(-3, -2)
    return squares.reshape(*batch, height // 2, width // 2, 4 * channels)


def _unfold(values: Any) -> Any:
    *batch, height, width, channels = values.shape
    squares = values.reshape(*batch, height, width, 2, channels // 2).swapaxes(-3, -2)
    return squares.reshape(*batch, 2 * height, 2 * width, channels // 4)


@cache
def _network() -> list[Layer]:
    return [Layer(weights, biases) for weights, biases in layers("refinement")]


def interleave(maps: Floats) -> Floats:
    """(MAPS, P, H, W) as the network takes them. A grey picture's other planes are 0."""
    interleaved = np.zeros((*maps.shape[2:], MAPS, PLANES), np.float32)
    interleaved[..., : maps.shape[1]] = maps.transpose(2, 3, 0, 1)
    return interleaved.reshape(*maps.shape[2:], -1)


def correction(maps: Floats, traits: Floats) -> Floats:
    """The (P, H, W) noise that is left, for one plane or three."""
    found: Floats = forward(_network(), interleave(maps), traits[None, None])
    return np.moveaxis(found, 2, 0)[: maps.shape[1]]
