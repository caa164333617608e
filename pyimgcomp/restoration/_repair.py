"""Treating the damage that was found, or applying a classic filter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Bits, Pixels, with_channel_axis
from pyimgcomp.core.errors import ArrayError, OptionError
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import thread_count
from pyimgcomp.restoration import _filters
from pyimgcomp.restoration._damage import Diagnosis
from pyimgcomp.restoration._diagnosis import Findings, examine, locate, white_noise_sigma
from pyimgcomp.restoration._inpainting import filled
from pyimgcomp.restoration._ringing import remove_ringing
from pyimgcomp.restoration._samples import as_samples, colours_of, require_finite
from pyimgcomp.restoration.denoising import denoise

Progress = Callable[[int, int], object]

_METHOD = Option("method", str, "auto", "", choices=("auto", "mean", "median", "wiener", "adaptive-median"))
_WINDOWS = {"mean": 3, "median": 3, "wiener": 5, "adaptive-median": 7}
# Struck samples are found and filled a band at a time, which bounds the memory.
_BAND_SAMPLES, _LEAST_BAND_ROWS, _BAND_MARGIN = 3 << 20, 256, 12


class Repair(NamedTuple):
    image: Pixels
    diagnosis: Diagnosis
    # Of the image's shape: True where a sample was inpainted. Noise is filtered, and marks none.
    mask: Bits


def restore(image: object, method: str = "auto", *, window: int | None = None, threads: int | None = None) -> Pixels:
    """A copy of an (H, W) or (H, W, C) image of uint8, uint16 or float, with its damage treated.

    `auto` treats what `diagnose` finds: it inpaints just the struck samples, then denoises if there is noise, and
    leaves a clean image as it is. `mean`, `median`, `wiener` and `adaptive-median` apply that filter whatever the
    image holds, with an odd `window` that is by default 3, 3, 5 and at most 7 wide.

    >>> clean = np.tile(np.arange(50, 200, dtype=np.uint8), (100, 1))
    >>> damaged = np.where(np.random.default_rng(0).random(clean.shape) < 0.2, np.uint8(255), clean)
    >>> bool((restore(damaged) == clean).all())
    True
    """
    method, threads = _METHOD.check(method), thread_count(threads)
    window = _filters.check_window("window", window)
    if method == "auto":
        if window is not None:
            raise OptionError(f"window applies only to a filter; choose a method from {', '.join(_WINDOWS)}")
        return repair(image, threads=threads).image
    samples, window = as_samples(image), window or _WINDOWS[method]
    require_finite(samples)
    if method == "mean":
        return _filters.mean(samples, window, threads)
    if method == "wiener":
        return _filters.wiener(samples, window, white_noise_sigma(colours_of(with_channel_axis(samples))), threads)
    return _filters.median(samples, window, threads, adaptive=method == "adaptive-median")


def repair(image: object, *, threads: int | None = None, progress: Progress | None = None) -> Repair:
    """What `restore` makes of the image, together with the damage that it found and the samples that it replaced.

    `progress` is called with the parts done and their total, for each stage of the work in turn.
    """
    threads, samples = thread_count(threads), as_samples(image)
    pixels = with_channel_axis(samples)
    found = examine(pixels, threads)
    mask = ~np.isfinite(pixels) if found.non_finite else np.zeros(pixels.shape, np.bool_)
    if found.non_finite and mask.all(axis=(0, 1)).any():
        raise ArrayError("a channel holds only NaN or infinity, which leaves nothing to restore it from")
    result = filled(pixels, mask, "adaptive", threads) if found.non_finite else pixels.copy()
    _fill_struck(colours_of(result), colours_of(mask), found, threads, progress)
    if found.struck and colours_of(result) is not result:
        # Alpha is often spared, so it is treated only if it too shows damage.
        alpha = result[..., -1:]
        _fill_struck(alpha, mask[..., -1:], examine(alpha, threads)._replace(hot_samples=None), threads, None)
    if found.ringing:
        remove_ringing(result, np.asarray(colours_of(mask).any(axis=2)), found.ringing, threads, progress)
    elif found.noise:
        result = denoise(result, threads=threads, progress=progress)
    return Repair(result.reshape(samples.shape), found.diagnosis, mask.reshape(samples.shape))


def _fill_struck(pixels: Pixels, mask: Bits, found: Findings, threads: int, progress: Progress | None) -> None:
    """In place, marking in `mask` what was filled."""
    if found.hot_samples is not None:
        mask[tuple(found.hot_samples.T)] = True
    count = max(min(round(pixels.size / _BAND_SAMPLES), len(pixels) // _LEAST_BAND_ROWS), 1)
    for index in range(count if found.struck or found.hot_samples is not None else 0):
        top, bottom = len(pixels) * index // count, len(pixels) * (index + 1) // count
        # The rows above are whole by now. Those below are filled again with the next band.
        start = max(top - _BAND_MARGIN, 0)
        band, missing = pixels[start : bottom + _BAND_MARGIN], mask[start : bottom + _BAND_MARGIN].copy()
        for damage in found.struck or (None,):
            if damage:
                missing |= locate(band, damage, found.span, threads)
            missing[: top - start] = False
            missing &= ~missing.all(axis=(0, 1))  # nothing could fill such a channel
            band = filled(band, missing, "adaptive", threads)
        pixels[top:bottom] = band[top - start : bottom - start]
        mask[top:bottom] |= missing[top - start : bottom - start]
        if progress:
            progress(index + 1, count)
