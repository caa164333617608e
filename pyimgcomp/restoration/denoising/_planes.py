"""From an image's samples to the float planes that are filtered.

Nothing in this package calls BLAS or the C library's functions, whose last digits differ between machines.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.arrays import Pixels, with_channel_axis
from pyimgcomp.restoration._samples import Floats, colours_of

Reals: TypeAlias = NDArray[np.floating[Any]]

PATCH = 8
AREA = PATCH * PATCH

_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def without_alpha(samples: Pixels) -> Pixels:
    """An (H, W, C) view of all but the last of two or four channels."""
    return colours_of(with_channel_axis(samples))


def is_grey(colours: Pixels) -> bool:
    """Whether the channels are copies of one."""
    return all(np.array_equal(colours[..., 0], colours[..., channel]) for channel in range(1, colours.shape[2]))


def channel_basis(count: int) -> Floats:
    """An orthonormal matrix from channels to planes, of which the first is their sum.

    Three channels go to opponent colours. Other counts go to Haar's differences between ever smaller runs of them.
    """
    if count == 3:
        return np.array(_OPPONENT, np.float32)
    rows, runs = [np.full(count, 1 / math.sqrt(count))], [(0, count)]
    for start, stop in runs:
        if stop - start > 1:
            middle, row = (start + stop) // 2, np.zeros(count)
            row[start:middle], row[middle:stop] = stop - middle, start - middle
            rows.append(row / math.sqrt((row * row).sum()))
            runs += [(start, middle), (middle, stop)]
    return np.array(rows, np.float32)


def mix(matrix: Floats, planes: Floats) -> Floats:
    """The matrix times the first axis, summed in order."""
    mixed = np.zeros((len(matrix), *planes.shape[1:]), np.float32)
    for row, column in zip(*np.nonzero(matrix), strict=True):
        mixed[row] += matrix[row, column] * planes[column]
    return mixed


def look_up(table: Reals, positions: Reals) -> Floats:
    """Linear interpolation between a table's entries, and its first or last beyond them."""
    table = table.astype(np.float32)
    positions = positions.clip(0, len(table) - 1).astype(np.float32, copy=False)
    whole = np.floor(positions)
    below = whole.astype(np.intp)
    values: Floats = table.take(below) + np.diff(table, append=table[-1]).take(below) * (positions - whole)
    return values


class Scale(NamedTuple):
    """Puts an image's samples between 0 and 1, where float32 holds their squares whatever their unit."""

    low: float
    high: float

    @classmethod
    def of(cls, colours: Pixels) -> "Scale":
        return cls(float(colours.min()), float(colours.max()))

    @property
    def half_span(self) -> float:
        """The whole span may overflow."""
        return self.high / 2 - self.low / 2 or 0.5

    def levels(self, samples: Pixels) -> Floats:
        if samples.dtype.kind == "u":
            return (samples.astype(np.float32, order="C") - np.float32(self.low)) * np.float32(0.5 / self.half_span)
        return ((samples.astype(np.float64) / 2 - self.low / 2) / self.half_span).astype(np.float32, order="C")
