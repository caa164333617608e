"""Which of a plane's two sieves run: one weighs values and colours, the other differences between bands."""

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.lossless.fitting import share_beside_holes
from pyimgcomp.codecs.lossless._design import placed

Sieve = tuple[int, NDArray[np.int32], NDArray[np.int16]]  # its rate, its keys and its cells

_MESH, _MOST_CELL_BITS = 16, 19
# [sieve][earlier planes]: the taps, as plane, right, up and multiplier, whose sum is added to a value to find its cell
_KEYS: tuple[tuple[list[tuple[int, ...]], ...], ...] = (
    ([], [(1, 0, 0, 257)], [(1, 0, 0, 4087), (2, 0, 0, 61)]),
    ([(0, -1, 0, -62), (0, 0, 1, -4026), (0, 1, 1, 4087)], [(1, 0, 0, -1)], [(1, 0, 0, -62), (2, 0, 0, 61)]),
)
_MOST_SPREAD = 6 * 16  # beyond this, bins are seldom single values
_SAMPLES_SURVEYED = 1 << 16


def choose_rates(planes: NDArray[np.int32], number: int, backs: list[int], spread: int, eagerness: int) -> list[int]:
    """How fast each sieve of a plane learns, or 0 if it would not pay for its time.

    At an `eagerness` of 0 there is none; at 1, a glance looks for sparse colours; at 2 the better sieve runs if its
    gain is large; and at 3, all that gain anything.
    """
    if not eagerness or spread > _MOST_SPREAD:
        return [0, 0]
    rows = min(planes.shape[1], max(_SAMPLES_SURVEYED // planes.shape[2] >> 2 * (eagerness == 1), 1))
    if eagerness == 1:
        return [int(len(backs) > 1 and share_beside_holes(planes, number, _keys(0, backs), rows) > 0.15), 0]
    value_holes = share_beside_holes(planes, number, _keys(0, backs), rows)
    difference_holes = share_beside_holes(planes, number, _keys(1, backs), rows) if backs else 0
    if eagerness == 2:
        by_value = value_holes > max(0.15, 0.7 * difference_holes)
        by_difference = not by_value and (difference_holes > 0.15 or (len(planes) == 1 and spread < 10))
    else:
        by_value, by_difference = value_holes > 0.1, difference_holes > 0.1 or spread < (24 if backs else 10)
    return [(4096 if backs else 512) * by_value, 512 * by_difference]


def fresh_sieves(rates: list[int], backs: list[int], area: int) -> list[Sieve]:
    cells = (1 << min(area.bit_length() + 2, _MOST_CELL_BITS)) + _MESH
    return [(rate, _keys(kind, backs), np.zeros(cells, np.int16)) for kind, rate in enumerate(rates) if rate]


def _keys(kind: int, backs: list[int]) -> NDArray[np.int32]:
    return placed(_KEYS[kind][min(len(backs), 2)], backs)
