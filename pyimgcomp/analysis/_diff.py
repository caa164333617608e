"""All that `diff` says of two files: pictures, stacks or arrays of any type."""

import numpy as np

from pyimgcomp.analysis._metrics import difference
from pyimgcomp.analysis._ssimulacra2 import ssimulacra2
from pyimgcomp.core.arrays import Picture, Pixels, why_no_picture
from pyimgcomp.core.convert import common_form
from pyimgcomp.core.errors import ArrayError, ConversionWarning, warn


def measures(original: Picture, other: Picture) -> dict[str, float]:
    """Only single pictures have a perceptual score. For other than 1 to 16 unsigned bits, `peak` is their range."""
    stacks = [picture.pixels if picture.stack else picture.pixels[None] for picture in (original, other)]
    pages = [len(stack) for stack in stacks]
    if pages[0] != pages[1]:
        if min(pages) > 1:
            raise ArrayError(f"the stacks differ in depth: {pages[0]} pages, and {pages[1]}")
        warn(f"one file has {max(pages)} pages and the other one: only the first was compared", ConversionWarning)
        stacks = [stack[:1] for stack in stacks]
    if stacks[0].shape[1:3] != stacks[1].shape[1:3]:
        sizes = [f"{stack.shape[2]}x{stack.shape[1]}" for stack in stacks]
        raise ArrayError(f"the pictures differ in size: {sizes[0]}, and {sizes[1]}")
    a, b = (stack.reshape(-1, *stack.shape[2:]) for stack in stacks)  # the pages, one under another
    if not (why_no_picture(a) or why_no_picture(b)):
        found = difference(*common_form(a, b))._asdict()
        return found | {"ssimulacra2": ssimulacra2(a, b)} if min(pages) == 1 else found
    if a.dtype == b.dtype and a.dtype.kind in "ub" and a.itemsize <= 2:
        return difference(a, b)._asdict()
    peak = _finite_range(a) or 1.0
    return difference(a, b, peak=peak)._asdict() | {"peak": peak}


def _finite_range(samples: Pixels) -> float:
    finite = samples[np.isfinite(samples)] if samples.dtype.kind == "f" else samples
    return float(finite.max()) - float(finite.min()) if finite.size else 0.0
