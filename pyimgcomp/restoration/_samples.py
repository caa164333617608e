"""The arrays that restoration takes: unlike a codec's, they may be float and have any number of channels."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.arrays import Bytes, Pixels
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.inputs import as_array

Floats: TypeAlias = NDArray[np.float32]


def as_samples(image: object) -> Pixels:
    """A contiguous, native-order (H, W) or (H, W, C) array of uint8, uint16 or float.

    It may share memory with the input, so never write to it.
    """
    pixels = as_array(np.asarray(image) if getattr(image, "mode", None) == "F" else image)
    kind, size = pixels.dtype.kind, pixels.dtype.itemsize
    if not ((kind == "u" and size <= 2) or (kind == "f" and size <= 8)):
        advice = "image.astype('uint8') * 255" if kind == "b" else "image.astype('float64')"
        raise ArrayError(f"an image must be uint8, uint16 or float of up to 64 bits, not {pixels.dtype}; use {advice}")
    return np.require(pixels, pixels.dtype.newbyteorder("="), ["C", "A"])


def colours_of(pixels: Pixels) -> Pixels:
    """The last of two or four channels is alpha."""
    return pixels[..., :-1] if pixels.shape[2] in (2, 4) else pixels


def planes_of(pixels: Pixels) -> Pixels:
    return np.ascontiguousarray(np.moveaxis(pixels, 2, 0))


def require_finite(samples: Pixels) -> None:
    if samples.dtype.kind == "f" and not np.isfinite(samples).all():
        raise ArrayError("the image holds NaN or infinity; fill it with inpaint(image, ~numpy.isfinite(image))")


def convert(values: Pixels, dtype: np.dtype[np.generic]) -> Pixels:
    """Computed values in an image's type: kept within it, and for integers rounded."""
    if dtype.kind == "f":
        largest = float(np.finfo(dtype.str).max)
        return values.astype(dtype) if values.dtype == dtype else values.clip(-largest, largest).astype(dtype)
    rounded: Pixels = (values + 0.5).clip(0, np.iinfo(dtype.str).max).astype(dtype)
    return rounded


def nominal_range(samples: Pixels) -> tuple[float, float]:
    """Black and white, judged from the values: 12 bits may be stored in 16, and floats may run to 1 or to 255."""
    if samples.dtype == np.uint8:
        return 0, 255
    low, high = float(samples.min()), float(samples.max())
    if samples.dtype.kind == "u":
        return 0, (1 << max(int(high).bit_length(), 8)) - 1
    for white in (1, 255):
        # Noise that was never clipped overshoots both ends.
        if -white <= low and white / 16 < high <= 2 * white:
            return 0, white
    low = min(low, 0)
    return low, high if high > low else max(-low, 1)


def as_whole_levels(samples: Pixels, black: float, white: float) -> Bytes:
    return samples if samples.dtype == np.uint8 else convert(as_levels(samples, black, white), np.dtype(np.uint8))


def as_levels(samples: Pixels, black: float, white: float) -> Floats:
    """Samples on a scale from 0 to 255, so that one set of thresholds serves every type."""
    if samples.dtype.kind == "u":
        return samples * np.float32(255 / white)
    # Halved, so that no difference can overflow.
    return ((samples.astype(np.float64) / 2 - black / 2) / (white / 2 - black / 2) * 255).astype(np.float32)
