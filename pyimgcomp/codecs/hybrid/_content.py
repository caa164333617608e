"""Telling drawings from photographs."""

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.arrays import Pixels

_FEW_COLOURS = 4096


def is_drawing(luma: NDArray[np.int16]) -> bool:
    """Whether much of the picture is perfectly flat, or much of its change is hard edges out of flat colour."""
    steps = np.abs(np.diff(luma[:: max(1, len(luma) // 256)], axis=1))
    after_flat = steps[:, 2:][(steps[:, :-2] == 0) & (steps[:, 1:-1] == 0)]
    return bool(after_flat.size > 0.5 * steps.size or after_flat.sum(dtype=np.int64) > 0.1 * steps.sum(dtype=np.int64))


def has_few_colours(image: Pixels) -> bool:
    if image.shape[2] == 1:  # grey always has few; it must be flat as well
        return bool(np.count_nonzero(image[:, 1:] != image[:, :-1]) < image.size / 2)
    seen = np.zeros(0, np.uint64)
    for top in range(0, len(image), rows := max(1, (1 << 14) // image.shape[1])):
        pixels = image[top : top + rows].reshape(-1, image.shape[2])
        packed = pixels @ (np.uint64(1) << np.arange(0, 16 * image.shape[2], 16, dtype=np.uint64))
        if len(seen := np.union1d(seen, np.extract(np.diff(packed, append=~packed[-1:]), packed))) > _FEW_COLOURS:
            return False
    return True
