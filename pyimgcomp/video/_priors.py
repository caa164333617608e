"""The trained values that the models of each kind of picture start from."""

from functools import cache
from pathlib import Path

from pyimgcomp._native.blocks.state import State
from pyimgcomp.codecs._blocks.priors import fill_tables, starting_state

PATH = Path(__file__).with_name("priors.npz")


@cache
def starting_states() -> list[State]:
    """In the order of `Kind`. A background starts as a photograph does."""
    states = [State(), State()]
    for which, state in enumerate(states):
        luma, chroma = (state.tables(layer) | state.inter_tables(layer) for layer in (False, True))
        fill_tables(luma, chroma, PATH, which)
    return [starting_state(False), *states]
