"""What a caller hands in, an array or a PIL image, in the forms that `arrays` defines."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyimgcomp.core.arrays import Picture, Pixels, checked_array, checked_pixels, checked_samples
from pyimgcomp.core.errors import ConversionWarning, warn


def as_picture(image: object) -> Picture:
    """The pixels, as `checked_pixels` gives them, with a PIL image's metadata."""
    if isinstance(image, Picture):
        return image
    if _is_pil(image):
        from pyimgcomp.core.pil import from_pil  # only now is Pillow sure to be loaded

        return from_pil(image)  # type: ignore[arg-type]
    return Picture(checked_pixels(image))


def as_stored(image: Any, stack: bool, exact: bool) -> Picture:
    """Samples of any type, as `checked_samples` gives them. With `exact`, it is an error if Pillow has lost some."""
    if isinstance(image, Picture):
        return replace(image, stack=True) if stack else image
    if not _is_pil(image):
        if isinstance(image, np.ndarray) and np.any(getattr(image, "mask", False)):
            warn("the array's mask was left out, and the samples under it kept; use its filled()", ConversionWarning)
        return Picture(checked_samples(image, stack), stack=stack)
    from pyimgcomp.core import pil

    if stack:
        return pil.stack_of([image], partial(pil.stored_in, exact=exact), None)
    if exact and image.format != "MPO" and image.tell() == 0 and getattr(image, "is_animated", False):
        warn("the image has several frames, and only the first was stored; stack=True stores all", ConversionWarning)
    return pil.stored_in(image, exact)


def as_pixels(image: object) -> Pixels:
    return as_picture(image).pixels


def as_array(image: object) -> Pixels:
    """An (H, W) or (H, W, C) array of any type."""
    return checked_array(as_pixels(image) if _is_pil(image) else image)


def _is_pil(image: object) -> bool:
    return hasattr(image, "getbands")
