"""An array as tiles that are coded alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from pyimgcomp.core.frame import Region

AXES = ("slices", "rows", "columns", "bands")

Box = tuple[slice, ...]

# A tile's planes and samples bound the working memory. Below these, learning afresh in each tile starts to cost.
_MOST_PIXELS, _MOST_SAMPLES = 5 << 16, 1 << 20
_MOST_BANDS, _WANTED_SLICES = 32, 16
_SAMPLES_FOR_TWO = 1 << 19
MOST_INDEXED = 1 << 24  # samples in any tile but a drawing
_STRIP = 32  # rows that are coded side by side


class Shape(NamedTuple):
    slices: int
    rows: int
    columns: int
    bands: int


@dataclass(frozen=True)
class Tiling:
    shape: Shape
    tile: Shape

    @classmethod
    def for_prediction(cls, shape: Shape, effort: int) -> "Tiling":
        """It depends on nothing but the arguments, so that the bytes do not depend on the thread count."""
        scale = 4 if effort >= 8 else 1
        bands = _share(shape.bands, max(_MOST_BANDS, _MOST_PIXELS // math.prod(shape[:3])))
        pixels = scale * min(_MOST_PIXELS, max(_MOST_SAMPLES // (bands * min(shape.slices, _WANTED_SLICES)), 1))
        columns = _share(shape.columns, max(math.isqrt(2 * pixels), pixels // shape.rows))
        rows = _share(shape.rows, pixels // columns, _STRIP)
        slices = _share(shape.slices, scale * _MOST_SAMPLES // (rows * columns * bands))
        tile = Shape(slices, rows, columns, bands)
        if tile == shape and math.prod(shape) >= scale * scale * _SAMPLES_FOR_TWO:
            tile = tile._replace(rows=_share(rows, -(-rows // 2), _STRIP))
        return cls(shape, tile)

    @classmethod
    def for_drawing(cls, shape: Shape) -> "Tiling":
        side = 4096  # vcf gains from seeing all of a picture
        return cls(shape, Shape(1, _share(shape.rows, side), _share(shape.columns, side), shape.bands))

    def __len__(self) -> int:
        return min(math.prod(-(-whole // side) for whole, side in zip(self.shape, self.tile, strict=True)), 2**31 - 1)

    def __iter__(self) -> Iterator[Box]:
        spans = [
            [slice(start, min(start + side, whole)) for start in range(0, whole, side)]
            for whole, side in zip(self.shape, self.tile, strict=True)
        ]
        return product(*spans)

    def overlaps(self, region: Region) -> Iterator[tuple[int, Shape, Box, Box]]:
        """For each tile that a region touches: its number and shape, what is wanted of it, and where that goes."""
        starts, stops = (
            (0, region.top, region.left, 0),
            (self.shape.slices, region.bottom, region.right, self.shape.bands),
        )
        for number, box in enumerate(self):
            common = [
                (max(span.start, low), min(span.stop, high)) for span, low, high in zip(box, starts, stops, strict=True)
            ]
            if all(low < high for low, high in common):
                size = Shape(*(span.stop - span.start for span in box))
                yield number, size, _moved(common, [span.start for span in box]), _moved(common, list(starts))


def _moved(spans: list[tuple[int, int]], origin: list[int]) -> Box:
    return tuple(slice(low - start, high - start) for (low, high), start in zip(spans, origin, strict=True))


def _share(whole: int, most: int, unit: int = 1) -> int:
    """The size of the fewest equal pieces of about `most` at the most, rounded up to a multiple of `unit`."""
    pieces = -(-whole // max(most, 1))
    return min(whole, -(-whole // (pieces * unit)) * unit)
