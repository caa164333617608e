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


def fill_tables(luma: dict[str, memoryview], chroma: dict[str, memoryview], path: Path, which: int) -> None:
    """Give each table the values of the array with its name, from one of the file's sets."""
    with np.load(path) as trained:
        for name in luma:
            for table, values in zip((luma[name], chroma[name]), trained[name][which], strict=True):
                np.frombuffer(table, values.dtype.newbyteorder("="))[:] = values.reshape(-1)


def fill(state: AnyState, path: Path, sharp: bool) -> AnyState:
    fill_tables(state.tables(False), state.tables(True), path, int(sharp))
    return state


@cache
def starting_state(sharp: bool) -> State:
    """For photographs, or for drawings."""
    return fill(State(), PATH, sharp)
