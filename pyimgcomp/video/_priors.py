"""The trained values that the models of each kind of picture start from."""

from functools import cache
from pathlib import Path

import numpy as np

from pyimgcomp._native.blocks.state import State
from pyimgcomp.codecs._blocks.priors import starting_state

PATH = Path(__file__).with_name("priors.npz")


@cache
def starting_states() -> list[State]:
    """In the order of `Kind`. A background starts as a photograph does."""
    states = [State(), State()]
    with np.load(PATH) as file:
        trained = dict(file)
    for kind, state in enumerate(states):
        for chroma in (False, True):
            for name, table in (state.tables(chroma) | state.inter_tables(chroma)).items():
                np.frombuffer(table, np.int16)[:] = trained[name][kind, int(chroma)].reshape(-1)
    return [starting_state(False), *states]
