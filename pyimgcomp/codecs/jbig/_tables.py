"""The tables of ITU-T T.82: the coder's probability states, and default deterministic prediction."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class State(NamedTuple):
    lsz: int
    next_lps: int
    next_mps: int
    switch: int


@cache
def states() -> list[State]:
    lines = Path(__file__).with_name("qm-states.csv").read_text("ascii").split()[1:]
    return [State(*(int(field, 0) for field in line.split(",")[1:])) for line in lines]


@cache
def transitions() -> NDArray[np.uint32]:
    """The states as the compiled coder wants them (see qm.pxd), then the word that contexts start with."""

    def word(state: int, probable: int) -> int:
        return states()[state].lsz << 16 | state << 1 | probable

    words = []
    for state in states():
        for probable in (0, 1):
            words += [word(state.next_mps, probable), word(state.next_lps, probable ^ state.switch)]
    return np.array([*words, word(0, 0)], np.uint32)


@cache
def default_prediction() -> bytes:
    return Path(__file__).with_name("default-dp-table.bin").read_bytes()
