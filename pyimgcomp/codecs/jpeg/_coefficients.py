"""Planes of coefficients through the adaptive model, in bands that threads code on their own."""

from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.jpeg import model
from pyimgcomp._native.jpeg.picture import Picture
from pyimgcomp._native.jpeg.states import States
from pyimgcomp.codecs.jpeg._markers import Headers
from pyimgcomp.codecs.jpeg._scans import Plane, empty_planes
from pyimgcomp.core.fields import Cursor, varint

STATES_FILE = Path(__file__).with_name("states.npz")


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
_LEAST_SPLIT = 1 << 17  # coefficients that are worth a second thread


def encode(headers: Headers, planes: list[Plane], effort: int, threads: int) -> bytes:
    """The planes may be changed."""
    for plane, shifts in zip(planes, _missing_bits(headers), strict=True):
        if shifts.any():
            plane >>= shifts
    picture = modelled(headers, planes, _trained_states(), _BY_EFFORT[effort])
    starts = _band_starts(picture.work(), _BY_EFFORT[effort].band_size)
    heights = [stop - start for start, stop in pairwise(starts)]
    return b"".join([*map(varint, [len(heights), *heights]), model.encode(picture, starts, threads)])


def read_bands(cursor: Cursor, most_rows: int) -> list[int]:
    """Each band's first row of MCUs, and then the number of rows."""
    count = cursor.number("number of bands", 1, most_rows)
    return list(accumulate((cursor.number("height of a band", 1) for _ in range(count)), initial=0))


def decode(headers: Headers, starts: list[int], streams: bytes, effort: int, threads: int) -> list[Plane]:
    planes = empty_planes(headers.frame, starts[-1])
    model.decode(modelled(headers, planes, _trained_states(), _BY_EFFORT[effort]), starts, streams, threads)
    for plane, shifts in zip(planes, _missing_bits(headers), strict=True):
        if shifts.any():
            np.clip(plane, -2048 >> shifts, 2047 >> shifts, out=plane)
            plane <<= shifts
    return planes


def modelled(headers: Headers, planes: list[Plane], states: States, settings: Settings) -> Picture:
    factors = [(component.wide, component.high) for component in headers.frame.components]
    steps = (np.array(headers.steps) << _missing_bits(headers)).tolist()
    return Picture(planes, factors, steps, states, settings.uses_network, settings.learning_spacing)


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
