"""The models that the format fixes: what each network reads, its size, and its first weights."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.lossless.network import Network
from pyimgcomp.core.fields import Cursor, varint

Learner = Network | NDArray[np.int16]  # or the quick model's histograms

PRIORS = Path(__file__).with_name("priors.bin")

# Neighbours as (right, up), nearest first: in the plane being coded, and in an earlier one.
# fmt: off
OWN = (
    (-1, 0), (0, 1), (-1, 1), (1, 1), (-2, 0), (0, 2), (-2, 1), (2, 1), (-1, 2), (1, 2), (-2, 2), (2, 2), (-3, 0),
    (0, 3), (-3, 1), (-1, 3), (1, 3), (-3, 2), (3, 2), (-2, 3), (2, 3), (-3, 3), (3, 3), (-4, 0), (-4, 1), (4, 2),
)
EARLIER = (
    (0, 0), (-1, 0), (0, 1), (-1, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, 2), (2, 0), (-2, 1),
    (2, 1), (-1, 2), (1, 2), (-2, -1), (2, -1),
)
# The networks' inputs, for each role. A word is a plane (0 for the one being coded), a kind, and a run of positions.
# The kinds are those of context.h, in its order: own sample, error, earlier sample, and a difference of both samples.
_KINDS = "serd"
_TAPS = (
    "0s0-7 0e0-3 0s8-11 0e4-7 0s12-16 0e8-11 0s17-25 0e12-25",
    "1e0-0 1d0-3 0s0-1 0e0-1 1e1-2 1d4-5 0s2-3 0e2-3 1r5-6 1e3-6 1d6-9 0s4-5 0e4-5 1r7-8 1e7-8 0s10-13 0e6-9 "
    "0s6-9 1r9-11 1e9-11 0e10-13",
    "1e0-0 2e0-0 1d0-1 2d0-1 1d2-3 0s0-1 0e0-1 1e1-2 2e1-2 2d2-3 1d4-5 0e2-3 0s2-3 1e3-6 1r5-6 2e3-6 "
    "1d6-9 0e4-5 2d4-5 1e7-8 0s4-7 0e6-9 2r5-6",
)
# Sums of errors, as [role][sum]: a plane, then four positions.
_SUMS = (
    ((0, 8, 9, 10, 11), (0, 1, 5, 13, 5), (0, 0, 4, 12, 4), (0, 14, 15, 16, 18), (0, 3, 7, 11, 9)),
    ((1, 0, 0, 0, 0), (1, 1, 2, 3, 4), (1, 5, 6, 7, 8), (0, 8, 9, 10, 11), (0, 1, 5, 13, 5)),
    ((1, 0, 0, 0, 0), (2, 0, 0, 0, 0), (1, 1, 2, 3, 4), (1, 5, 6, 7, 8), (2, 1, 2, 3, 4)),
)
# fmt: on
ROLES = len(_TAPS)  # a plane's role is how many earlier ones it has, up to 2
_TOKENS, _SIZE_CLASSES, _LEANS, _PATTERNS, _FIRST_TOKEN_RATE = 16, 32, 3, 16, 1500
_SUMMARIES, _OUTPUTS, _SHARED_INPUTS = 7, 6, 16


class Schedule(NamedTuple):
    """How a network learns; see `Network`."""

    interval: int
    batch: int
    first_rate: int
    last_rate: int
    halving: int

    def pack(self) -> bytes:
        return b"".join(map(varint, (self.interval.bit_length() - 1, self.batch.bit_length() - 1, *self[2:])))

    @classmethod
    def parse(cls, cursor: Cursor) -> "Schedule":
        interval, batch = (1 << cursor.number(name, 0, 4) for name in ("interval of learning", "size of a batch"))
        first_rate = cursor.number("first learning rate", 0, 4096)
        last_rate = cursor.number("last learning rate", 0, first_rate)
        return cls(interval, batch, first_rate, last_rate, cursor.number("halving time", 1, 1 << 20))


class Design(NamedTuple):
    inputs: int
    sums: int  # of the inputs
    local: int  # taps that each row also weighs for itself
    hidden: tuple[int, ...]

    @property
    def layers(self) -> list[tuple[int, int]]:
        """How many units each has, and how many each of those reads."""
        reads = [self.inputs, *(_SHARED_INPUTS + units for units in self.hidden)]
        return [*zip(self.hidden, reads, strict=False), (_OUTPUTS, self.inputs + sum(self.hidden))]

    @property
    def weight_count(self) -> int:
        return sum(units * reads for units, reads in self.layers)

    def taps(self, backs: list[int]) -> NDArray[np.int32]:
        """Rows of planes back, right, up, and kind."""
        return placed(_input_table(role_of(backs))[: self.inputs - self.sums - _SUMMARIES], backs)

    def summed_taps(self, backs: list[int]) -> NDArray[np.int32]:
        sums = _SUMS[role_of(backs)][: self.sums]
        return placed([_tap(plane, position, "e") for plane, *positions in sums for position in positions], backs)


DESIGNS = (
    Design(16, 2, 0, ()),
    Design(32, 3, 8, (16,)),
    Design(32, 3, 12, (16, 16)),
    Design(48, 5, 24, (32, 16)),
    Design(64, 5, 32, (64, 32)),
)
QUICK = len(DESIGNS)  # the model that has no network


def role_of(backs: list[int]) -> int:
    return min(len(backs), ROLES - 1)


def _tap(plane: int, position: int, kind: str) -> tuple[int, ...]:
    return (plane, *(EARLIER if plane and kind != "d" else OWN)[position], _KINDS.index(kind))


@cache
def _input_table(role: int) -> list[tuple[int, ...]]:
    table = []
    for word in _TAPS[role].split():
        first, last = map(int, word[2:].split("-"))
        table += [_tap(int(word[0]), position, word[1]) for position in range(first, last + 1)]
    return table


def placed(taps: list[tuple[int, ...]], backs: list[int]) -> NDArray[np.int32]:
    """With each plane given by how far back it lies."""
    distances = [0, *backs]
    return np.array([(distances[plane], *rest) for plane, *rest in taps], np.int32).reshape(-1, 4)


@cache
def _priors() -> NDArray[np.int16]:
    return np.fromfile(PRIORS, "<i2").astype(np.int16)


@cache
def _first_histograms() -> NDArray[np.int16]:
    """[pattern of values seen][size class][lean][token]: each token starts as a fixed share of the one before."""
    by_class = []
    for size_class in range(_SIZE_CLASSES):
        ratio = min(16 + 2 * size_class * size_class // 3, 200)
        weights = np.array([ratio**token * 2**16 >> 8 * token for token in range(_TOKENS)])
        below = 4 * np.arange(_TOKENS) + 32704 * (weights.cumsum() - weights) // weights.sum()
        by_class.append([_FIRST_TOKEN_RATE, *below[1:]])
    histograms = np.tile(np.repeat(np.array(by_class, np.int16), _LEANS, axis=0), (_PATTERNS, 1))
    return np.concatenate([histograms.ravel(), histograms[0]])  # the core reads one past the end


def fresh_learner(number: int, role: int, schedule: Schedule) -> Learner:
    if number == QUICK:
        return _first_histograms().copy()
    design = DESIGNS[number]
    start = ROLES * sum(earlier.weight_count for earlier in DESIGNS[:number]) + role * design.weight_count
    return Network(design.inputs, design.hidden, _priors()[start : start + design.weight_count], schedule)
