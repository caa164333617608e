"""Planes of coefficients through the adaptive model, in bands that threads code on their own."""

from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.jpeg import model, remainders
from pyimgcomp._native.jpeg.picture import Picture
from pyimgcomp._native.jpeg.states import States
from pyimgcomp.codecs.jpeg import _first_steps
from pyimgcomp.codecs.jpeg._markers import Headers
from pyimgcomp.codecs.jpeg._scans import Plane, empty_planes
from pyimgcomp.core.fields import Cursor, varint, with_length

STATES_FILE = Path(__file__).with_name("states.npz")

Steps = list[list[int]]  # of the quantisers, by component and zigzag position


class Settings(NamedTuple):
    uses_network: bool
    learning_spacing: int  # the predictors learn from one block in this many
    band_size: int  # the most coefficients in a band, each of which learns afresh


_BY_EFFORT = {
    1: Settings(False, 64, 1 << 20),
    2: Settings(False, 32, 1 << 21),
    3: Settings(False, 16, 1 << 21),
    4: Settings(False, 8, 1 << 22),
    5: Settings(False, 4, 1 << 22),
    6: Settings(False, 1, 1 << 23),
    7: Settings(True, 4, 1 << 20),
    8: Settings(True, 2, 1 << 21),
    9: Settings(True, 1, 1 << 22),
}
# The quick model is up to a quarter larger on text and drawings, so they get the network unless time matters most.
_EFFORTS_RAISED, _EFFORT_FOR_DRAWINGS = (4, 5, 6), 8
_LEAST_SPLIT = 1 << 17  # coefficients that are worth a second thread


def encode(headers: Headers, planes: list[Plane], effort: int, threads: int) -> bytes:
    """The planes may be changed."""
    if effort in _EFFORTS_RAISED and _is_a_drawing(planes[0]):
        effort = _EFFORT_FOR_DRAWINGS
    settings, steps = _BY_EFFORT[effort], steps_of(headers)
    for plane, shifts in zip(planes, _missing_bits(headers), strict=True):
        if shifts.any():
            plane >>= shifts
    picture = modelled(headers, planes, steps, _trained_states(), settings)
    starts = _band_starts(picture.work(), settings.band_size)
    head = b"".join(map(varint, [effort, len(starts) - 1, *(stop - start for start, stop in pairwise(starts))]))
    as_they_are = varint(0) + model.encode(picture, starts, threads)
    first_steps = [_first_steps.find(plane, own) for plane, own in zip(planes, steps, strict=True)]
    if not any(map(any, first_steps)):
        return head + as_they_are
    fields = [varint(sum(any(first) << index for index, first in enumerate(first_steps)))]
    for index, first in enumerate(first_steps):
        if any(first):
            coded = remainders.encode(planes[index], _block_rows(headers, index, starts), steps[index], first, threads)
            fields += [bytes(first), with_length(coded)]
    picture = modelled(headers, planes, _coarser(steps, first_steps), _trained_states(), settings)
    # Text and drawings repeat their blocks, which can pass for an earlier quantiser.
    return head + min(as_they_are, b"".join([*fields, model.encode(picture, starts, threads)]), key=len)


def read_head(cursor: Cursor, most_rows: int) -> tuple[int, list[int]]:
    """The effort; and each band's first row of MCUs, and then the number of rows."""
    effort, count = cursor.number("effort", 1, len(_BY_EFFORT)), cursor.number("number of bands", 1, most_rows)
    return effort, list(accumulate((cursor.number("height of a band", 1) for _ in range(count)), initial=0))


def decode(headers: Headers, starts: list[int], cursor: Cursor, effort: int, threads: int) -> list[Plane]:
    """`cursor` is where `read_head` left it."""
    steps, planes = steps_of(headers), empty_planes(headers.frame, starts[-1])
    first_steps, coded_remainders = [[0] * 64 for _ in steps], {}
    twice_quantised = cursor.number("set of components quantised twice", 0, (1 << len(steps)) - 1)
    for index in range(len(steps)):
        if twice_quantised >> index & 1:
            first_steps[index], coded_remainders[index] = list(cursor.take(64, "steps")), cursor.sized("remainders")
    picture = modelled(headers, planes, _coarser(steps, first_steps), _trained_states(), _BY_EFFORT[effort])
    model.decode(picture, starts, cursor.rest(), threads)
    for index, coded in coded_remainders.items():
        rows = _block_rows(headers, index, starts)
        remainders.decode(planes[index], rows, steps[index], first_steps[index], coded, threads)
    for plane, shifts in zip(planes, _missing_bits(headers), strict=True):
        if shifts.any():
            np.clip(plane, -2048 >> shifts, 2047 >> shifts, out=plane)
            plane <<= shifts
    return planes


def modelled(headers: Headers, planes: list[Plane], steps: Steps, states: States, settings: Settings) -> Picture:
    factors = [(component.wide, component.high) for component in headers.frame.components]
    return Picture(planes, factors, steps, states, settings.uses_network, settings.learning_spacing)


def steps_of(headers: Headers) -> Steps:
    """As the model takes them: from 1 to 255, and larger for the bits that are missing."""
    steps: Steps = np.clip(np.array(headers.steps) << _missing_bits(headers), 1, 255).tolist()
    return steps


def _is_a_drawing(plane: Plane) -> bool:
    """Whether a third of the blocks repeat the one before. Of a photograph's, few do."""
    blocks = plane.reshape(-1, 64)
    spacing = len(blocks) // 2048 | 1
    repeats = (blocks[1::spacing] == blocks[:-1:spacing]).all(axis=1)
    return bool(3 * repeats.sum() > len(repeats))


def _coarser(steps: Steps, first_steps: Steps) -> Steps:
    coarser: Steps = np.maximum(steps, first_steps).tolist()
    return coarser


def _block_rows(headers: Headers, component: int, starts: list[int]) -> list[int]:
    return [start * headers.frame.components[component].high for start in starts]


@cache
def _trained_states() -> States:
    with np.load(STATES_FILE) as tables:
        return States(tables)


def _missing_bits(headers: Headers) -> NDArray[np.int16]:
    """By component and coefficient: the low bits that a progressive picture never refines."""
    shifts = np.zeros((len(headers.steps), 64), np.int16)
    for scan in headers.scans:
        for member in scan.members:
            shifts[member.component, scan.first : scan.last + 1] = scan.low_bit
    return shifts


def _band_starts(work: NDArray[np.longlong], band_size: int) -> list[int]:
    """Bands of equal work. They number a power of two, so that most thread counts share them evenly."""
    done = np.cumsum(work)
    total = int(done[-1])
    count = 1 if total < _LEAST_SPLIT else max(2, 1 << (total // band_size).bit_length())
    inner = np.searchsorted(done, np.arange(1, count) * total // count) + 1
    return sorted({0, *inner.tolist(), len(work)})
