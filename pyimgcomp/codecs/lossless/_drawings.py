"""Drawings, screenshots and depth maps, which `vcf` codes better than prediction does."""

from collections.abc import Callable

from pyimgcomp.codecs.lossless import _tile
from pyimgcomp.codecs.lossless._rounding import Rounding
from pyimgcomp.codecs.lossless._tiling import Shape, Tiling
from pyimgcomp.core.arrays import Pixels

Coded = tuple[Tiling, list[bytes]]

_SIDE = 4096  # vcf gains from seeing all of a picture


def smaller_of(predicted: Callable[[], Coded], samples: Pixels, rounding: Rounding, effort: int, threads: int) -> Coded:
    shape = Shape(*samples.shape)
    if not _tile.suits_vcf(shape, samples.dtype):
        return predicted()
    tiling = Tiling.in_squares(shape, _SIDE)
    return tiling, [_tile.encode_drawing(samples[box], rounding, threads) for box in tiling]
