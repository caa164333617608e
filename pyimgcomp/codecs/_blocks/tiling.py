"""Tiles: rectangles that are coded apart, each with its own stream and models, so that threads can share a picture."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp.core.errors import LimitError
from pyimgcomp.core.limits import MAX_PIXELS
from pyimgcomp.core.threads import run_all


class Cancellable(Protocol):
    cancelled: bool


T = TypeVar("T")
AnyTile = TypeVar("AnyTile", bound=Cancellable)
TileMaker = Callable[[], AnyTile]
Bounds = tuple[int, int, int, int]


def check_padding(width: int, height: int) -> None:
    if max(width, 64) * max(height, 64) > max(2 * width * height, MAX_PIXELS):
        raise LimitError(f"{width}x{height} is too thin to pad to 64x64 blocks; use the vcf codec")


def new_canvas(width: int, height: int, colour: bool, shrink: int = 0) -> Canvas:
    check_padding(width, height)
    return Canvas(width, height, colour, shrink)


class Grid(NamedTuple):
    columns: int
    rows: int

    @classmethod
    def of_about(cls, count: int, width: int, height: int, unit: int = 64) -> "Grid":
        """Tiles side by side tend to have more equal work than tiles above each other, so columns come in pairs."""
        if count < 2:
            return cls(1, 1)
        columns = min(2 * max(1, round(math.sqrt(count * width / height) / 2)), -(-width // unit))
        return cls(columns, min(-(-count // columns), -(-height // unit)))

    def bounds(self, width: int, height: int, unit: int = 64) -> list[Bounds]:
        def edges(side: int, count: int) -> list[tuple[int, int]]:
            return list(pairwise(unit * (-(-side // unit) * index // count) for index in range(count + 1)))

        rows, columns = edges(height, self.rows), edges(width, self.columns)
        return [(left, top, right, bottom) for top, bottom in rows for left, right in columns]


def for_each_tile(makers: Sequence[TileMaker[AnyTile]], work: Callable[[AnyTile, int], T], threads: int) -> list[T]:
    """Call `work(tile, its number)` on each. Tiles are made as they are needed, to bound the memory in use."""
    running: set[AnyTile] = set()

    def run(number: int) -> T:
        running.add(tile := makers[number]())
        result = work(tile, number)
        running.discard(tile)
        return result

    try:
        return run_all([partial(run, number) for number in range(len(makers))], threads)
    finally:
        for tile in list(running):  # after Ctrl-C
            tile.cancelled = True
