"""Sums and views over the window around each sample of a plane."""

import numpy as np

from pyimgcomp.core.arrays import Pixels

NEIGHBOURS = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]


def shifted(padded: Pixels, margin: int, dy: int, dx: int) -> Pixels:
    """Each sample's neighbour at an offset, from a plane with `margin` more on every side."""
    height, width = padded.shape[:2]
    return padded[margin + dy : height - margin + dy, margin + dx : width - margin + dx]


def window_sum(plane: Pixels, height: int, width: int, *, repeat_edge: bool = False) -> Pixels:
    """In the plane's own type. Outside the plane lie zeros, or its edge repeated."""
    margins = ((height // 2,) * 2, (width // 2,) * 2)
    padded = np.pad(plane, margins, "edge") if repeat_edge else np.pad(plane, margins)
    return _sum_down(_sum_down(padded, height).T, width).T


def sum_around(plane: Pixels, height: int, width: int) -> Pixels:
    """As `window_sum`, without the sample in the middle."""
    total: Pixels = window_sum(plane, height, width) - plane
    return total


def tiles_of(plane: Pixels, side: int) -> Pixels:
    """Whole tiles, one a row. Where the plane is narrower than `side`, they are longer instead."""
    height = min(plane.shape[0], max(side, side * side // plane.shape[1]))
    width = min(plane.shape[1], side * side // height)
    down, across = plane.shape[0] // height, plane.shape[1] // width
    tiles = plane[: down * height, : across * width].reshape(down, height, across, width)
    return tiles.swapaxes(1, 2).reshape(down * across, -1)


def _sum_down(rows: Pixels, count: int) -> Pixels:
    """Sums of an odd `count` of rows, put together from runs whose lengths are powers of two."""
    length = len(rows) - count + 1
    total, start, run = rows[:length], 1, 1
    while 2 * run <= count:
        rows, run = rows[:-run] + rows[run:], 2 * run
        if count & run:
            total, start = total + rows[start : start + length], start + run
    return total
