"""Structural similarity: Wang, Bovik, Sheikh and Simoncelli (2004), with a uniform window."""

from typing import Any

import numpy as np

from pyimgcomp.analysis._metrics import comparable, default_peak
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import ArrayError

WINDOW = 7
_K1, _K2 = 0.01, 0.03
_STRIP_SAMPLES = 1 << 15


def ssim(a: object, b: object, *, peak: float | None = None) -> float:
    """The mean SSIM of two arrays or PIL images of one shape, over all channels; 1 for equal pictures.

    It is scikit-image's `structural_similarity` at its defaults: every whole 7×7 window, sample covariances,
    K1 = 0.01 and K2 = 0.03. `peak` is the range of the values: by default that of the integer type, or 1 for floats.

    >>> import numpy as np
    >>> ramp = np.arange(64, dtype=np.uint8).reshape(8, 8)
    >>> round(ssim(ramp, ramp + 10), 4)
    0.9619
    """
    first, second = comparable(a, b)
    height, width, channels = first.shape
    if min(height, width) < WINDOW:
        raise ArrayError(f"SSIM needs at least {WINDOW}x{WINDOW} pixels; the pictures are {width}x{height}")
    peak = default_peak(first, second) if peak is None else peak
    rows, total = max(4 * WINDOW, _STRIP_SAMPLES // (width * channels)), 0.0
    for top in range(0, height - WINDOW + 1, rows):  # in strips, which stay in cache
        strip = slice(top, top + rows + WINDOW - 1)
        total += _summed_similarity(first[strip], second[strip], peak)
    return total / int((height - WINDOW + 1) * (width - WINDOW + 1) * channels)


def _summed_similarity(first: Pixels, second: Pixels, peak: float) -> float:
    # For 8-bit samples every term below is exact in 32 bits, which is quicker.
    dtype: Any = np.int32 if first.dtype.itemsize == second.dtype.itemsize == 1 else np.float64
    x, y, count = first.astype(dtype), second.astype(dtype), WINDOW**2
    sum_x, sum_y = _window_sums(x), _window_sums(y)
    crossed, squared = sum_x * sum_y, sum_x * sum_x + sum_y * sum_y
    covariance = count * _window_sums(x * y) - crossed
    variances = count * _window_sums(x * x + y * y) - squared
    # The constants are scaled up, instead of every sum being scaled down to a mean.
    c1, c2 = (_K1 * peak * count) ** 2, (_K2 * peak) ** 2 * count * (count - 1)
    return float(np.sum((2 * crossed + c1) * (2 * covariance + c2) / ((squared + c1) * (variances + c2))))


def _window_sums(values: Pixels) -> Pixels:
    for _ in range(2):
        pairs = values[:-1] + values[1:]
        values = (pairs[:-5] + pairs[2:-3] + pairs[4:-1] + values[6:]).swapaxes(0, 1)
    return values
