"""An array's shape and sample type, and rectangles within it."""

import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Pixels, bit_depth
from pyimgcomp.core.errors import OptionError


class Frame(NamedTuple):
    """`kind` is NumPy's letter: u, i, f or c. One unsigned bit is bool. `depth` is 0 without a depth axis."""

    width: int
    height: int
    channels: int
    bit_depth: int
    kind: str = "u"
    depth: int = 0

    @classmethod
    def of(cls, pixels: Pixels, stack: bool = False) -> "Frame":
        height, width, *bands = pixels.shape[1:] if stack else pixels.shape
        kind = "u" if pixels.dtype == np.bool_ else pixels.dtype.kind
        return cls(width, height, bands[0] if bands else 1, bit_depth(pixels), kind, len(pixels) if stack else 0)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.bool_ if self.bit_depth == 1 else f"{self.kind}{self.bit_depth // 8}")

    @property
    def shape(self) -> tuple[int, ...]:
        """A lone channel has no axis."""
        return (*[self.depth] * (self.depth > 0), self.height, self.width, *[self.channels] * (self.channels > 1))

    @property
    def layers(self) -> int:
        """How many pixels each place counts as against a limit: one for each slice, and for every 8 bytes in it."""
        return max(self.depth, 1) * -(-self.channels * self.dtype.itemsize // 8)


class Region(NamedTuple):
    """The columns from `left` up to `right`, of the rows from `top` up to `bottom`."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def within(cls, given: Iterable[int] | None, width: int, height: int) -> "Region":
        """A caller's region, checked. None is the whole picture."""
        if given is None:
            return cls(0, 0, width, height)
        try:
            region = cls(*map(operator.index, given))
        except TypeError:
            raise OptionError(f"region must be four whole numbers, (left, top, right, bottom), not {given!r}") from None
        if not (0 <= region.left < region.right <= width and 0 <= region.top < region.bottom <= height):
            raise OptionError(f"region {tuple(region)} is empty, or reaches outside the {width}x{height} picture")
        return region

    def crop(self, pixels: Pixels) -> Pixels:
        """A copy, so that the rest can be freed, unless this is all of the picture."""
        if self == (0, 0, pixels.shape[1], pixels.shape[0]):
            return pixels
        return pixels[self.top : self.bottom, self.left : self.right].copy()
