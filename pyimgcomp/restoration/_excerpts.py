"""Parts of a large image that stand for all of it, so that judging it takes a bounded time."""

import math

import numpy as np

from pyimgcomp.core.arrays import Pixels
from pyimgcomp.restoration._samples import planes_of

_STRIP_SAMPLES, _STRIP_ROWS = 1 << 20, 38
_PATCH, _ALIGNMENT = 32, 16  # patches keep their place on JPEG's grid


def strips_of(pixels: Pixels) -> Pixels:
    """Planes of the (H, W, C) image or, if it is large, of strips spread evenly down it."""
    strips = max(_STRIP_SAMPLES // (_STRIP_ROWS * pixels[0].size), 4)
    if len(pixels) > strips * _STRIP_ROWS:
        tops = np.arange(strips) * (len(pixels) - _STRIP_ROWS) // (strips - 1)
        pixels = pixels[(tops[:, None] + np.arange(_STRIP_ROWS)).ravel()]
    return planes_of(pixels)


def patchwork_of(pixels: Pixels, most_pixels: int) -> Pixels:
    """The (H, W, C) image or, if it is large, patches from all over it, side by side."""
    most_pixels = most_pixels * 4 // max(pixels.shape[2], 4)
    share = math.sqrt(most_pixels / (pixels.shape[0] * pixels.shape[1]))
    for axis, length in enumerate(pixels.shape[:2]):
        if 1 < (count := int(length * share / _PATCH)) < length // _PATCH:
            starts = np.arange(count) * (length - _PATCH) // (count - 1) // _ALIGNMENT * _ALIGNMENT
            pixels = pixels.take((starts[:, None] + np.arange(_PATCH)).ravel(), axis)
    return pixels
