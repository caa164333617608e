"""The model's trained states. docs/formats/jpeg.md lays them out, and tools/train_jpeg.py makes them."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FILE = Path(__file__).with_name("states.npz")
UNIT_COUNTS = (16, 32, 128)

_CACHE_LINE = 64
_ORDER_OF_SUMS = np.array([0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15])

Table = NDArray[np.int16]


class States(NamedTuple):
    """As the core reads them."""

    inputs: Table
    places: Table
    runs: Table
    outputs: Table
    predictors: Table

    @classmethod
    def of(cls, inputs: Table, places: Table, runs: Table, outputs: Table, predictors: Table) -> "States":
        """From the file's layout."""
        units = outputs.shape[-1]
        order = (np.arange(0, units, 16)[:, None] + _ORDER_OF_SUMS).ravel()
        paired = inputs[..., order].reshape(*inputs.shape[:2], -1, 2, units).swapaxes(-1, -2)
        by_lane = predictors.reshape(*predictors.shape[:-1], -1, 2).swapaxes(-2, -3)
        return cls(*map(_aligned, (paired, places[..., order], runs, outputs, by_lane)))


@cache
def trained_states(units: int) -> States:
    with np.load(FILE) as tables:
        network = (tables[f"{name}{units}"] for name in ("inputs", "places", "runs", "outputs"))
        return States.of(*network, predictors=tables["predictors"])  # type: ignore[misc]


def _aligned(table: Table) -> Table:
    """A copy whose vectors do not straddle cache lines."""
    memory = np.empty(table.size + _CACHE_LINE, np.int16)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    copy = memory[start : start + table.size].reshape(table.shape)
    copy[...] = table
    return copy
