"""How far one picture is from another."""

import math
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Picture, Pixels, peak_value, rescale, with_channel_axis
from pyimgcomp.core.convert import fit
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.inputs import as_array

_STRIP_SAMPLES = 1 << 16


class Difference(NamedTuple):
    """Errors over all samples together, in the pictures' own levels; PSNR in dB."""

    psnr: float
    rmse: float
    max_error: float
    changed_samples: int


def difference(a: object, b: object, *, peak: float | None = None) -> Difference:
    """Compare two arrays or PIL images of one shape.

    `peak` is the largest possible value: by default that of the first integer type, or 1 for floats. NaN equals NaN,
    and is infinitely far from any number.
    """
    first, second = comparable(a, b)
    peak = default_peak(first, second) if peak is None else peak
    squares, largest, changed = 0.0, 0.0, 0
    rows = max(1, _STRIP_SAMPLES // first[0].size)
    for top in range(0, len(first), rows):
        error = _errors(first[top : top + rows], second[top : top + rows]).ravel()
        squares += float(np.einsum("i,i", error, error))
        largest = max(largest, float(np.abs(error).max()))
        changed += int(np.count_nonzero(error))
    mean = squares / first.size
    ratio = peak * peak / mean if mean else math.inf
    return Difference(10 * math.log10(ratio) if ratio else -math.inf, math.sqrt(mean), largest, changed)


def _errors(first: Pixels, second: Pixels) -> Pixels:
    with np.errstate(invalid="ignore", over="ignore"):
        errors: Pixels = np.subtract(first, second, dtype=np.float64)
    if "f" in (first.dtype.kind, second.dtype.kind) and (unknown := np.isnan(errors)).any():
        a, b = first[unknown], second[unknown]
        errors[unknown] = np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0, np.inf)
    return errors


def psnr(a: object, b: object, *, peak: float | None = None) -> float:
    """Peak signal-to-noise ratio in dB over all samples together; infinite for equal pictures.

    >>> import numpy as np
    >>> round(psnr(np.zeros((4, 4), np.uint8), np.ones((4, 4), np.uint8)), 2)
    48.13
    """
    return difference(a, b, peak=peak).psnr


def overlap_rms(first: Picture, second: Picture) -> float:
    """The RMS difference over the area that both cover, each on a scale of 0 to 1 by its own maxval."""
    height, width = np.minimum(first.pixels.shape[:2], second.pixels.shape[:2])
    scaled = []
    for picture in (first, second):
        pixels = fit(picture.pixels[:height, :width], "ppmdiff", (3,), (8, 16), background=None)
        maxval = picture.maxval or peak_value(pixels)
        scaled.append(rescale(pixels, peak_value(pixels), maxval) / maxval)
    return difference(*scaled).rmse


def comparable(a: object, b: object) -> tuple[Pixels, Pixels]:
    first, second = with_channel_axis(as_array(a)), with_channel_axis(as_array(b))
    if first.shape != second.shape:
        sizes = [f"{p.shape[1]}x{p.shape[0]} with {p.shape[2]} channels" for p in (first, second)]
        raise ArrayError(f"the pictures differ in size: {sizes[0]}, and {sizes[1]}")
    return first, second


def default_peak(first: Pixels, second: Pixels) -> float:
    peaks = {peak_value(pixels) for pixels in (first, second) if pixels.dtype.kind in "ub"}
    if len(peaks) > 1 or (not peaks and first.dtype.kind != "f"):
        raise ArrayError(f"the range of {first.dtype} beside {second.dtype} is unclear; give peak=")
    return peaks.pop() if peaks else 1.0
