"""Planes of indices, coded by prediction."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.lossless.planes import PlaneDecoder, PlaneEncoder
from pyimgcomp.codecs.lossless._design import DESIGNS, QUICK, Learner, Schedule, fresh_learner, role_of
from pyimgcomp.codecs.lossless._predictors import MOST_BACK, Planes, Predictor, Search
from pyimgcomp.codecs.lossless._sieves import Sieve, fresh_sieves
from pyimgcomp.core.fields import Cursor, varint, with_length

_FIRST_SLICES = 3  # each has predictors of its own; later ones use the last's


class Effort(NamedTuple):
    design: int
    schedule: Schedule
    search: Search


_HASTY = Search(5, (3, 3), 96, 1, 1)
_USUAL = Search(13, (8, 6, 4, 3, 3, 3), 128, 2, 2)
_THOROUGH = Search(22, (17, 11, 8, 4, 4, 4, 3, 3), 512, 3, 3)
_STEADY_EFFORT = 6
_NO_SCHEDULE = Schedule(1, 1, 0, 0, 1)
EFFORTS = {
    1: Effort(QUICK, _NO_SCHEDULE, _HASTY),
    2: Effort(QUICK, _NO_SCHEDULE, _USUAL),
    3: Effort(0, Schedule(4, 1, 512, 128, 256), _USUAL),
    4: Effort(1, Schedule(8, 1, 160, 80, 256), _USUAL),
    5: Effort(2, Schedule(4, 1, 128, 64, 256), _USUAL),
    6: Effort(2, Schedule(2, 2, 128, 64, 256), _USUAL._replace(eagerness=3)),
    7: Effort(3, Schedule(2, 2, 96, 48, 512), _THOROUGH),
    8: Effort(4, Schedule(2, 2, 64, 40, 512), _THOROUGH),
    9: Effort(4, Schedule(1, 2, 64, 32, 512), _THOROUGH),
}


class Model(NamedTuple):
    """What the core needs to code a plane."""

    predictor: Predictor
    linear: NDArray[np.int32]
    sieves: list[Sieve]
    learner: Learner
    inputs: NDArray[np.int32] | None = None
    sums: NDArray[np.int32] | None = None
    local_count: int = 0

    @classmethod
    def of(cls, predictor: Predictor, design: int, learners: Callable[[int], Learner], area: int) -> "Model":
        backs = predictor.backs
        shared = predictor, predictor.taps(), fresh_sieves(predictor.sieve_rates, backs, area), learners(role_of(backs))
        if design == QUICK:
            return cls(*shared)
        return cls(*shared, DESIGNS[design].taps(backs), DESIGNS[design].summed_taps(backs), DESIGNS[design].local)


def encode(planes: Planes, top: int, has_gaps: bool, effort: int) -> bytes:
    """`planes` is [slice][band][row][column], from 0 to `top`, and -1 in gaps."""
    trials = [EFFORTS[effort]]
    if effort > _STEADY_EFFORT:  # a large network now and then learns badly, as after a wide burnt-out sky
        trials.append(EFFORTS[_STEADY_EFFORT])

    def coded(trial: Effort) -> bytes:
        learners = cache(partial(fresh_learner, trial.design, schedule=trial.schedule))
        return encode_with(learners, planes, top, has_gaps, trial)

    return min(map(coded, trials), key=len)


def encode_with(learners: Callable[[int], Learner], planes: Planes, top: int, has_gaps: bool, effort: Effort) -> bytes:
    """`learners` gives the one for each role, which goes on learning."""
    # An opaque picture's alpha would take as long as any other band.
    last = planes[:, -1]
    is_level = planes.shape[1] > 1 and last[0, 0, 0] == last[-1, -1, -1] >= 0 and last.min() == last.max()
    level, planes = (int(last[0, 0, 0]) + 1, planes[:, :-1]) if is_level else (0, planes)
    slices, bands, rows, columns = planes.shape
    flat, owners = np.ascontiguousarray(planes).reshape(-1, rows, columns), _owners(slices, bands)
    predictors = [
        Predictor.fitted(flat, np.flatnonzero(owners == first), _backs(first, bands), effort.search)
        for first in range(owners.max() + 1)
    ]
    models = [Model.of(predictor, effort.design, learners, rows * columns) for predictor in predictors]
    coder = PlaneEncoder(rows, columns, top, _kept(predictors), len(flat))
    for plane, owner in zip(flat, owners, strict=True):
        coder.encode(plane, models[owner], has_gaps)
    bins, bits = coder.finish()
    fields = varint(level) + varint(effort.design) + effort.schedule.pack()
    return b"".join([fields, *(predictor.pack() for predictor in predictors), with_length(bins), bits])


def decode_into(planes: Planes, cursor: Cursor, top: int, has_gaps: bool) -> None:
    """If they have gaps, `planes` comes with -1 in them."""
    if level := cursor.number("value of the last band", 0, top + 1 if planes.shape[1] > 1 else 0):
        planes[:, -1], planes = level - 1, planes[:, :-1]
    design = cursor.number("model", 0, QUICK)
    learners = cache(partial(fresh_learner, design, schedule=Schedule.parse(cursor)))
    slices, bands, rows, columns = planes.shape
    owners = _owners(slices, bands)
    predictors = [Predictor.parse(cursor, first, top) for first in range(owners.max() + 1)]
    models = [Model.of(predictor, design, learners, rows * columns) for predictor in predictors]
    coder = PlaneDecoder(rows, columns, top, _kept(predictors), cursor.sized("stream of bins"), cursor.rest())
    for number, owner in enumerate(owners):
        coder.decode(planes[divmod(number, bands)], models[owner], has_gaps)
    coder.finish()


def _owners(slices: int, bands: int) -> NDArray[np.intp]:
    """For each plane, the first that has the same predictor."""
    owners: NDArray[np.intp] = np.minimum(np.arange(slices), _FIRST_SLICES - 1)[:, None] * bands + np.arange(bands)
    return owners.ravel()


def _backs(number: int, bands: int) -> list[int]:
    """How far back the planes lie that should tell most about this one."""
    slices_before, band = divmod(number, bands)
    across = list(range(1, band + 1))
    deeper = [bands, *[bands + 1] * (band > 0), *[2 * bands] * (slices_before > 1)] if slices_before else []
    return [back for back in dict.fromkeys([*across[:1], *deeper[:2], *across[1:], *deeper[2:]]) if back <= MOST_BACK]


def _kept(predictors: list[Predictor]) -> int:
    return 1 + max((back for predictor in predictors for back in predictor.backs), default=0)
