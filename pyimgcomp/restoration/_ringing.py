"""The ringing that a JPEG save leaves around an impulse. It fills the impulse's own 8×8 block, and no other."""

import math
from collections.abc import Callable

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.restoration._windows import NEIGHBOURS
from pyimgcomp.restoration.denoising import denoise

BLOCK = 8
LEAST_RINGING = 2  # in levels
_SURROUNDED = 3 * BLOCK  # the side of a block with its neighbours


def roughness_around(levels: Bytes, rows: Pixels, columns: Pixels) -> tuple[Pixels, Pixels]:
    """For places in an (H, W, C) image, the deviation of the finest detail: in each one's block, and in the next ones.

    What lies within a pixel of the place is left out.
    """
    planes = _surroundings(levels, rows // BLOCK, columns // BLOCK).sum(axis=3, dtype=np.int32)
    # Haar's diagonal detail, which never reaches across a block's border.
    details = planes[:, ::2, ::2] - planes[:, ::2, 1::2] - planes[:, 1::2, ::2] + planes[:, 1::2, 1::2]
    half = BLOCK // 2
    squares = np.square(details, dtype=np.int64).reshape(-1, 3, half, 3, half)
    near_rows, near_columns = (
        np.abs(4 * np.arange(half) + 1 - 2 * (at % BLOCK)[:, None]) < 4 for at in (rows, columns)
    )
    is_far = ~(near_rows[:, :, None] & near_columns[:, None])
    own = (squares[:, 1, :, 1] * is_far).sum(axis=(1, 2)) / is_far.sum(axis=(1, 2))
    beside = np.median([squares[:, 1 + dy, :, 1 + dx].mean(axis=(1, 2)) for dy, dx in NEIGHBOURS], axis=0)
    return np.sqrt(own) / (2 * levels.shape[2]), np.sqrt(beside) / (2 * levels.shape[2])


def remove_ringing(
    pixels: Pixels, struck: Bits, sigma: float, threads: int, progress: Callable[[int, int], object] | None
) -> None:
    """In place, in the blocks that hold a struck pixel."""
    rows, columns = np.unique(np.argwhere(struck) // BLOCK, axis=0).T
    if not len(rows):
        return
    if len(rows) * _SURROUNDED**2 < struck.size:  # a sheet of them is then less work than the picture
        side = math.isqrt(len(rows) - 1) + 1
        patches = _surroundings(pixels, np.resize(rows, side * side), np.resize(columns, side * side))
        sheet = np.hstack(list(patches.reshape(side, side * _SURROUNDED, _SURROUNDED, -1)))
        source = denoise(sheet, sigma, threads=threads, progress=progress)
        lefts, tops = (place * _SURROUNDED + BLOCK for place in np.divmod(np.arange(len(rows)), side))
    else:
        source, tops, lefts = denoise(pixels, sigma, threads=threads, progress=progress), rows * BLOCK, columns * BLOCK
    for row, column, top, left in zip(rows * BLOCK, columns * BLOCK, tops, lefts, strict=True):
        block = pixels[row : row + BLOCK, column : column + BLOCK]
        block[...] = source[top : top + block.shape[0], left : left + block.shape[1]]


def _surroundings(pixels: Pixels, rows: Pixels, columns: Pixels) -> Pixels:
    """Each of these blocks amid its eight neighbours. The image is mirrored at its borders."""
    y, x = (
        np.pad(np.arange(length), (BLOCK, 2 * BLOCK), "symmetric")[BLOCK * blocks[:, None] + np.arange(_SURROUNDED)]
        for length, blocks in zip(pixels.shape, (rows, columns), strict=False)
    )
    patches: Pixels = pixels[y[:, :, None], x[:, None]]
    return patches
