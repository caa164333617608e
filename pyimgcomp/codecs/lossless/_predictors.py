"""The linear predictors that an encoder fits to a tile and stores with it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.lossless.fitting import Fit
from pyimgcomp.codecs.lossless._design import EARLIER, OWN
from pyimgcomp.codecs.lossless._fields import read_signed, signed
from pyimgcomp.codecs.lossless._sieves import choose_rates
from pyimgcomp.core.fields import Cursor, varint

Planes = NDArray[np.int32]

_MOST_REFERENCES, MOST_BACK, _MOST_TAPS = 12, 127, 96 - 13
_MOST_PRECISION, _MOST_SPREAD = 14, 1 << 19


class Search(NamedTuple):
    """How hard the encoder looks."""

    own: int  # taps in the plane itself
    earlier: tuple[int, ...]  # and in each earlier one, the nearest first
    points: int  # that the fit looks at, for each tap
    rounds: int
    eagerness: int  # for sieves


class Predictor(NamedTuple):
    """`backs` says how far back each earlier plane lies. `counts` has the own plane's taps, then theirs."""

    backs: list[int]
    counts: list[int]
    weights: list[int]
    precision: int
    start: int  # stands in for the samples before the first
    spread: int  # and this for their errors
    sieve_rates: list[int]

    @classmethod
    def fitted(cls, planes: Planes, members: NDArray[np.intp], backs: list[int], search: Search) -> "Predictor":
        """For the planes numbered in `members`. A small tile gets fewer taps, as their weights must be stored."""
        size = len(members) * planes[0].size
        most = max(3, math.isqrt(size) // 8) if size > 64 else 0
        backs = backs[: min(len(search.earlier), most // 3 + 1)]
        counts = [min(count, most) for count in (search.own, *search.earlier[: len(backs)])]
        taps = _free_taps(backs, counts)
        fit = Fit(planes, members.astype(np.int32), taps, search.points * len(taps))
        # The change from the west sample must fit in 31 bits, with its fraction.
        precision = min(12, max(29 - int(fit.largest).bit_length(), 4))
        weights, spread = fit.solve(search.rounds, precision)
        if len(fit) < 8 * len(taps):
            weights = [(tap == [0, 0, 1, 0]) << precision - 1 for tap in taps.tolist()]
        start = max(int(planes[members[0], 0, 0]), 0)
        spread = min(int(16 * spread), _MOST_SPREAD)
        rates = choose_rates(planes, int(members[0]), backs, spread, search.eagerness)
        return cls(backs, counts, weights, precision, start, spread, rates)

    def taps(self) -> NDArray[np.int32]:
        """Rows of planes back, right, up and weight. Each plane's anchor makes its weights sum to 0."""
        free = _free_taps(self.backs, self.counts)
        free[:, 3] = self.weights
        anchors, start = [], 0
        for back, count in zip([0, *self.backs], self.counts, strict=True):
            anchors.append((back, *(EARLIER if back else OWN)[0], -sum(self.weights[start : start + count])))
            start += count
        return np.concatenate([free, np.array(anchors, np.int32)])

    def pack(self) -> bytes:
        fields = [
            len(self.backs),
            *self.backs,
            *self.counts,
            self.precision,
            self.start,
            self.spread,
            *self.sieve_rates,
        ]
        return b"".join([*map(varint, fields), *map(signed, self.weights)])

    @classmethod
    def parse(cls, cursor: Cursor, planes_before: int, top: int) -> "Predictor":
        references = cursor.number("number of earlier planes", 0, _MOST_REFERENCES)
        backs = [cursor.number("distance to a plane", 1, min(planes_before, MOST_BACK)) for _ in range(references)]
        counts: list[int] = []
        for neighbours in [OWN] + [EARLIER] * references:
            counts.append(cursor.number("number of taps", 0, min(len(neighbours) - 1, _MOST_TAPS - sum(counts))))
        precision = cursor.number("precision of the weights", 4, _MOST_PRECISION)
        start, spread = cursor.number("first sample", 0, top), cursor.number("first error", 0, _MOST_SPREAD)
        rates = [cursor.number("rate of a sieve", 0, 32767) for _ in range(2)]
        weights = [read_signed(cursor, "weight", 1 << 19) for _ in range(sum(counts))]
        return cls(backs, counts, weights, precision, start, spread, rates)


def _free_taps(backs: list[int], counts: list[int]) -> NDArray[np.int32]:
    planes = zip([0, *backs], counts, strict=True)
    taps = [(back, *place, 0) for back, count in planes for place in (EARLIER if back else OWN)[1 : count + 1]]
    return np.array(taps, np.int32).reshape(-1, 4)
