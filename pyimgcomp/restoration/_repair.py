"""Treating the damage that was found, or applying a classic filter."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Bits, Pixels, with_channel_axis
from pyimgcomp.core.errors import ArrayError, OptionError
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import run_all, thread_count
from pyimgcomp.restoration import _filters
from pyimgcomp.restoration._diagnosis import Diagnosis, colours_of, diagnose_non_finite, examine, noise_sigma
from pyimgcomp.restoration._impulses import locate_impulses
from pyimgcomp.restoration._inpainting import inpaint
from pyimgcomp.restoration._locating import locate_constants
from pyimgcomp.restoration._samples import as_levels, as_samples, convert, nominal_range, require_finite

_METHOD = Option("method", str, "auto", "", choices=("auto", "mean", "median", "wiener", "adaptive-median"))
_WINDOWS = {"mean": 3, "median": 3, "wiener": 5, "adaptive-median": 7}


class Repair(NamedTuple):
    image: Pixels
    diagnosis: Diagnosis
    # Of the image's shape: True where a sample was inpainted. Gaussian noise is filtered, and marks none.
    mask: Bits


def restore(image: object, method: str = "auto", *, window: int | None = None, threads: int | None = None) -> Pixels:
    """A copy of an (H, W) or (H, W, C) image of uint8, uint16 or float, with its damage treated.

    `auto` treats what `diagnose` finds: it inpaints just the damaged samples, or applies the Wiener filter to
    Gaussian noise, and leaves a clean image as it is. `mean`, `median`, `wiener` and `adaptive-median` apply that
    filter whatever the image holds, with an odd `window` that is by default 3, 3, 5 and at most 7 wide.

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
        return _filters.wiener(samples, window, noise_sigma(colours_of(with_channel_axis(samples))), threads)
    return _filters.median(samples, window, threads, adaptive=method == "adaptive-median")


def repair(image: object, *, threads: int | None = None) -> Repair:
    """What `restore` makes of the image, together with the damage that it found and the samples that it replaced."""
    threads = thread_count(threads)
    samples = as_samples(image)
    pixels = with_channel_axis(samples)
    if diagnosis := diagnose_non_finite(pixels):
        mask = ~np.isfinite(pixels)
        if mask.all(axis=(0, 1)).any():
            raise ArrayError("a channel holds only NaN or infinity, which leaves nothing to restore it from")
        result = inpaint(pixels, mask, "adaptive", threads=threads)
    else:
        colours = colours_of(pixels)
        result, diagnosis, mask = _treat(colours, examine(colours, threads), threads)
        if colours.shape != pixels.shape:
            # Alpha is often spared, so it is treated only if it too shows damage.
            alpha = pixels[..., -1:]
            treated = _treat(alpha, diagnosis if diagnosis.kind == "none" else examine(alpha, threads), threads)
            result, mask = np.dstack([result, treated.image]), np.dstack([mask, treated.mask])
    return Repair(result.reshape(samples.shape), diagnosis, mask.reshape(samples.shape))


def _treat(pixels: Pixels, diagnosis: Diagnosis, threads: int) -> Repair:
    if diagnosis.kind == "none":
        return Repair(pixels.copy(), diagnosis, np.zeros(pixels.shape, np.bool_))
    if diagnosis.kind == "gaussian":
        filtered = _filters.wiener(pixels, _WINDOWS["wiener"], diagnosis.sigma, threads)
        return Repair(filtered, diagnosis, np.zeros(pixels.shape, np.bool_))
    if diagnosis.kind == "impulses":
        levels = convert(as_levels(pixels, *nominal_range(pixels)), np.dtype(np.uint8))
        mask = locate_impulses(levels, diagnosis.density, threads)
    else:
        planes = np.moveaxis(pixels, 2, 0)
        mask = np.dstack(run_all([partial(locate_constants, plane, diagnosis.values) for plane in planes], threads))
    mask &= ~mask.all(axis=(0, 1))  # nothing could fill such a channel
    return Repair(inpaint(pixels, mask, "adaptive", threads=threads), diagnosis, mask)
