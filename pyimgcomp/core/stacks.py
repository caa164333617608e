"""Pictures with a depth axis: pages, frames or slices."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pyimgcomp.core.arrays import Picture
from pyimgcomp.core.errors import ArrayError, ConversionWarning, warn
from pyimgcomp.core.metadata import tiff


def stacked(pictures: Iterable[Picture], count: int) -> Picture:
    """With the first one's metadata. Each is copied as it comes, so that they need not all be held."""
    rest = iter(pictures)
    first = next(rest)
    pixels = np.empty((count, *first.pixels.shape), first.pixels.dtype)
    pixels[0] = first.pixels
    for number, picture in enumerate(rest, 1):
        if _form(picture) != _form(first):
            raise ArrayError(
                f"page {number + 1} is {_form(picture)}, and the first is {_form(first)}; "
                "one stack cannot hold both, so split the file"
            )
        pixels[number] = picture.pixels
    return replace(first, pixels=pixels, stack=True)


def _form(picture: Picture) -> str:
    bands = picture.metadata.get("bands", b"").decode()[:80]
    return f"{picture.pixels.shape} of {picture.pixels.dtype}" + f" ({bands})" * bool(bands)


def first_of(picture: Picture, count: int, cause: str = "the file holds", verb: str = "read") -> Picture:
    """The first of `count` frames, with a warning if there are more. The picture may be that one already."""
    metadata = picture.all_metadata
    if count > 1:
        warn(f"{cause} {count:,} pages or frames; only the first was {verb}", ConversionWarning)
        tiff.pop_shape(metadata)
    for name in ("pages", "durations", "loop"):
        metadata.pop(name, None)
    pixels = picture.pixels[0].copy() if picture.stack else picture.pixels
    return replace(picture, pixels=pixels, stack=False).relabelled(metadata)
