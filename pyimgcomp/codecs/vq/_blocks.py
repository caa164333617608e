"""Cutting pictures into blocks, and putting them together again."""

import re
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.arrays import Bytes, with_channel_axis, without_lone_channel
from pyimgcomp.core.convert import fit
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.inputs import as_pixels

MAX_SIZE = 65536
MAX_AREA = 4096  # keeps every squared distance within 32 bits


def parse_block(block: object) -> tuple[int, int]:
    """(height, width), from a pair, one side, or text such as "2x4"."""
    sides = block.tolist() if isinstance(block, np.ndarray) else block
    if isinstance(sides, str) and re.fullmatch(r"\d{1,9}([xX,]\d{1,9})?", sides.strip()):
        numbers = [int(side) for side in re.findall(r"\d+", sides)]
        sides = numbers[0], numbers[-1]
    if isinstance(sides, Integral):
        sides = sides, sides
    if isinstance(sides, tuple | list) and len(sides) == 2 and all(isinstance(side, Integral) for side in sides):
        height, width = map(int, sides)
        if min(height, width) > 0 and height * width <= MAX_AREA:
            return height, width
    raise OptionError(f"block must be a height and width, such as 4x4, of 1 to {MAX_AREA} pixels, not {block!r}")


def usable(image: object) -> Bytes:
    return fit(as_pixels(image), "vq", (1, 3), (8,), "white")


def grid_shape(shape: tuple[int, ...], block: tuple[int, int]) -> tuple[int, int]:
    return -(-shape[0] // block[0]), -(-shape[1] // block[1])


def cut(image: Bytes, block: tuple[int, int], joint: bool = False) -> Bytes:
    """(rows, columns, planes, samples a block). Each channel is a plane, unless they are `joint` in one vector.

    The last row and column are repeated to fill the last blocks.
    """
    height, width = block
    rows, columns = grid_shape(image.shape, block)
    pixels = with_channel_axis(image)
    padding = (0, rows * height - pixels.shape[0]), (0, columns * width - pixels.shape[1]), (0, 0)
    if padding[0][1] or padding[1][1]:
        pixels = np.pad(pixels, padding, "edge")
    planes = pixels[None] if joint else np.ascontiguousarray(np.moveaxis(pixels, 2, 0))
    lines = _as_items(planes.reshape(len(planes), rows, height, columns, -1))
    blocks = np.ascontiguousarray(lines.transpose(1, 3, 0, 2))
    return blocks.view(np.uint8).reshape(rows, columns, len(planes), -1)


def assemble(vectors: Bytes, indices: NDArray[np.integer], height: int, width: int) -> Bytes:
    """The picture for (rows, columns, planes) indices of (size, height, width, channels) vectors."""
    size, block_height, _, channels = vectors.shape
    lines = _as_items(vectors.reshape(size, block_height, -1))
    planes = []
    for plane in np.moveaxis(indices, 2, 0):
        picture = np.empty((len(plane), min(block_height, height), plane.shape[1]), lines.dtype)
        for line in range(picture.shape[1]):
            picture[:, line] = lines[:, line].take(plane)
        planes.append(picture.view(np.uint8).reshape(len(plane) * picture.shape[1], -1, channels)[:height, :width])
    return without_lone_channel(np.concatenate(planes, axis=2))


def _as_items(lines: Bytes) -> NDArray[np.generic]:
    """The last axis as one item, since NumPy moves short runs of bytes far more slowly than whole items."""
    size = lines.shape[-1]
    return lines.view(f"u{size}" if size in (1, 2, 4, 8) else f"V{size}")[..., 0]
