"""The perceptual score of one picture against another."""

import numpy as np

from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.inputs import as_array
from pyimgcomp.core.perceptual import Reference


def ssimulacra2(a: object, b: object, *, threads: int | None = None) -> float:
    """How like the original `a` the picture `b` looks, by Jon Sneyers's SSIMULACRA 2. The order matters.

    100 is for equal pictures, 90 for a loss that cannot be seen, 70 for high quality and 50 for medium; it goes
    below 0. Both are arrays or PIL images of one size, taken as sRGB: grey or colour, of 1, 8 or 16 bits, or floats
    from 0 to 1. With alpha, the score is the worse of those on a dark and a light background.

    >>> import numpy as np
    >>> ramp = np.tile(np.arange(256, dtype=np.uint8), (256, 1))
    >>> ssimulacra2(ramp, ramp), round(ssimulacra2(ramp, ramp & 0xF8))
    (100.0, 45)
    """
    return Reference(_as_levels(a), threads).score(_as_levels(b))


def _as_levels(image: object) -> Pixels:
    pixels = as_array(image)
    if pixels.dtype.kind != "f":
        return pixels
    if not 0 <= pixels.min() <= pixels.max() <= 1:
        raise ArrayError(f"SSIMULACRA 2 takes floats from 0 to 1; these run from {pixels.min()} to {pixels.max()}")
    levels: Pixels = np.rint(pixels.astype(np.float32) * 65535).astype(np.uint16)
    return levels
