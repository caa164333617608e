"""A quick look at a few thousand places, by which the encoder makes its choices."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.arrays import Pixels

_PLACES = 2048


class Survey(NamedTuple):
    """Samples and their neighbours. At an edge the sample's own row or column stands in."""

    here: Pixels
    west: Pixels
    north: Pixels
    corner: Pixels

    @classmethod
    def of(cls, samples: Pixels, distance: int = 1) -> "Survey":
        """`samples` is [slice][band][row][column]."""
        places, flat_places = _places(samples.shape, distance)
        return cls(*(samples.ravel().take(flat_places) if samples.flags.c_contiguous else samples[places]))

    def widened(self) -> "Survey":
        return Survey(*(values.astype(np.int64) for values in self))

    def where(self, wanted: Pixels) -> "Survey":
        return Survey(*(values[wanted] for values in self))

    def residuals(self) -> Pixels:
        """The sizes of what the plane through the three neighbours misses by."""
        sizes: Pixels = np.abs(self.here - self.west - self.north + self.corner)
        return sizes


def rough_log2(values: Pixels) -> NDArray[np.int64]:
    """In 256ths, and linear within each octave. A library's logarithm would not be the same everywhere."""
    return (values.astype(np.float64).view(np.int64) >> 44) - (1023 << 8)


def quantile(values: Pixels, share: float) -> int:
    return int(np.sort(values)[int(share * (len(values) - 1))]) if len(values) else 0


@lru_cache(maxsize=12)
def _places(shape: tuple[int, ...], distance: int) -> tuple[tuple[NDArray[np.intp], ...], NDArray[np.intp]]:
    """Of the four neighbours, by axis and as flat offsets: one from each equal run, so that no period is favoured."""
    size = math.prod(shape)
    count = min(size, _PLACES)
    runs = np.arange(count, dtype=np.int64)
    jitter = (runs * runs * 2654435761 >> 8) % (size // count)
    depth, band, row, column = np.unravel_index(runs * size // count + jitter, shape)
    above, left = np.maximum(row - distance, 0), np.maximum(column - distance, 0)
    places = depth, band, np.array([row, row, above, above]), np.array([column, left, column, left])
    return places, np.ravel_multi_index(places, shape)
