"""Filters that treat every sample alike. All repeat the image's edge and keep the channels apart."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pyimgcomp._native.restoration import medians
from pyimgcomp.core.arrays import Pixels, with_channel_axis
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import run_all, thread_count
from pyimgcomp.restoration._samples import as_samples, convert, require_finite
from pyimgcomp.restoration._windows import window_sum

_BAND_SAMPLES = 1 << 17


def adaptive_median(image: object, max_window: int = 7, *, threads: int | None = None) -> Pixels:
    """Replace the samples that are the least or greatest of their window by its median.

    Each sample starts with a 3×3 window. If the window's median lies strictly between its extremes, the sample is
    kept when it does too, and otherwise becomes the median. If not, the window widens by 2; past `max_window`, an
    odd number from 3 to 255, the last median is used. The image is (H, W) or (H, W, C), of uint8, uint16 or float.

    >>> adaptive_median(np.array([[1, 2, 3], [4, 255, 6], [7, 8, 9]], np.uint8))[1].tolist()
    [4, 6, 6]
    """
    window = check_window("max_window", max_window) or 7
    samples = as_samples(image)
    require_finite(samples)
    return median(samples, window, thread_count(threads), adaptive=True)


def check_window(name: str, window: int | None) -> int | None:
    checked: int | None = Option(name, int, None, "", low=3, high=255).check(window)
    if checked is not None and checked % 2 == 0:
        raise OptionError(f"{name} must be odd, so that the window has a middle, not {window!r}")
    return checked


def median(samples: Pixels, window: int, threads: int, *, adaptive: bool = False) -> Pixels:
    pixels = with_channel_axis(samples.astype(np.float32) if samples.dtype == np.float16 else samples)
    radius = window // 2
    padded = np.pad(pixels, ((radius, radius), (radius, radius), (0, 0)), "edge")
    result = np.empty(pixels.shape, pixels.dtype)
    medians.filter_into(np.append(padded, np.zeros(medians.OVERRUN, pixels.dtype)), result, radius, adaptive, threads)
    return result.reshape(samples.shape).astype(samples.dtype, copy=False)


def mean(samples: Pixels, window: int, threads: int) -> Pixels:
    return _in_bands(samples, window, threads, partial(_local_mean, window=window))


def wiener(samples: Pixels, window: int, sigma: float, threads: int) -> Pixels:
    """Pull each sample to its window's mean, by the share of the window's variance that noise of `sigma` explains.

    This is Lee's filter (1980).
    """

    def shrink(band: Pixels) -> Pixels:
        average = _local_mean(band, window)
        variance = _local_mean(band * band, window) - average * average
        noise = sigma * sigma
        kept = 1 - np.divide(noise, variance, out=np.ones_like(variance), where=variance > noise)
        shrunk: Pixels = average + kept * (band - average)
        return shrunk

    return _in_bands(samples, window, threads, shrink)


def _local_mean(band: Pixels, window: int) -> Pixels:
    return window_sum(band, window, window, repeat_edge=True) / window**2


def _in_bands(samples: Pixels, window: int, threads: int, filter_band: Callable[[Pixels], Pixels]) -> Pixels:
    """Filter in double, a few rows of one channel at a time."""
    pixels = with_channel_axis(samples)
    result = np.empty_like(pixels)
    rows = max(_BAND_SAMPLES // pixels.shape[1], 2 * window)

    def run(channel: int, top: int) -> None:
        start = max(top - window // 2, 0)
        band = pixels[start : top + rows + window // 2, :, channel].astype(np.float64)
        result[top : top + rows, :, channel] = convert(filter_band(band)[top - start :][:rows], pixels.dtype)

    tops = range(0, len(pixels), rows)
    run_all([partial(run, channel, top) for channel in range(pixels.shape[2]) for top in tops], threads)
    return result.reshape(samples.shape)
