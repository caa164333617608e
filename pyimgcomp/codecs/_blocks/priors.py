"""The trained values that a tile's models start from. docs/formats/hybrid.md gives the files' layout."""

from functools import cache
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from pyimgcomp._native.blocks.state import State

PATH = Path(__file__).with_name("priors.npz")


class HasTables(Protocol):
    def tables(self, chroma: bool) -> dict[str, memoryview]: ...


AnyState = TypeVar("AnyState", bound=HasTables)


def fill(state: AnyState, path: Path, sharp: bool) -> AnyState:
    """Give each of the state's tables the values of the array with its name."""
    with np.load(path) as trained:
        luma, chroma = state.tables(False), state.tables(True)
        for name in luma:
            for table, values in zip((luma[name], chroma[name]), trained[name][int(sharp)], strict=True):
                np.frombuffer(table, values.dtype.newbyteorder("="))[:] = values.reshape(-1)
    return state


@cache
def starting_state(sharp: bool) -> State:
    """For photographs, or for drawings."""
    return fill(State(), PATH, sharp)
