"""Denoising an image, a tile at a time."""

import threading
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product

import numpy as np

from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.options import SIGMA
from pyimgcomp.core.threads import run_all, thread_count
from pyimgcomp.restoration._samples import as_samples, convert, require_finite
from pyimgcomp.restoration.denoising._clipping import clipped_ends
from pyimgcomp.restoration.denoising._filtering import find_noise
from pyimgcomp.restoration.denoising._measuring import measure_noise
from pyimgcomp.restoration.denoising._planes import PATCH, Scale, is_grey, without_alpha
from pyimgcomp.restoration.denoising._profile import NoiseProfile

_TILE = 352  # the longest side
_MARGIN = 16  # filtered along with a tile, and thrown away


def denoise(
    image: object,
    sigma: float | NoiseProfile | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Pixels:
    """A copy of an (H, W) or (H, W, C) image of uint8, uint16 or float, with its noise removed.

    The noise is measured, unless `sigma` gives the standard deviation of white noise, in the image's own units, or a
    profile from `measure_noise`. The last of two or four channels is alpha, and is left alone. `progress` is called
    with the tiles done and their total, from one thread at a time.

    >>> clean = np.tile(np.arange(50.0, 200), (100, 1))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> bool((denoise(noisy) - clean).std() < 2)
    True
    """
    threads, samples = thread_count(threads), as_samples(image)
    require_finite(samples)
    result = samples.copy()
    colours, target = without_alpha(samples), without_alpha(result)
    profile = _choose_profile(samples, sigma)
    if is_grey(colours):  # taken for three channels, its noise would seem to be detail that they agree on
        colours = colours[..., :1]
        profile = NoiseProfile(profile.sigma, profile.levels[:1], profile.sigmas[:1], _grey_spectrum(profile))
    scale = Scale.of(colours)
    ends = clipped_ends(colours, scale)
    tiles = _tiles(*colours.shape[:2])
    lock, done = threading.Lock(), 0

    def treat(rows: slice, columns: slice) -> None:
        nonlocal done
        if profile.sigma > 0 and scale.low < scale.high:
            target[rows, columns] = _denoise_tile(colours, rows, columns, profile, scale, ends)
        with lock:
            done += 1
            if progress:
                progress(done, len(tiles))

    run_all([partial(treat, *tile) for tile in tiles], threads)
    return result


def _grey_spectrum(profile: NoiseProfile) -> Pixels:
    first: Pixels = profile.spectra[:1] / profile.spectra[0].mean()
    return first


def _choose_profile(samples: Pixels, sigma: float | NoiseProfile | None) -> NoiseProfile:
    channels = without_alpha(samples).shape[2]
    if sigma is None:
        return measure_noise(samples)
    if not isinstance(sigma, NoiseProfile):
        return NoiseProfile.white(SIGMA.check(sigma), channels)
    if len(sigma.sigmas) != channels:
        raise OptionError(f"the noise profile is of {len(sigma.sigmas)} channels, but the image has {channels}")
    return sigma


def _tiles(height: int, width: int) -> list[tuple[slice, slice]]:
    """Tiles of like size. They depend on the image's size alone, so the pixels cannot depend on the thread count."""
    down, across = -(-height // _TILE), -(-width // _TILE)
    if down == across == 1 and height >= _TILE // 2:
        down = 2  # work for a second thread
    return list(product(_cut(height, down), _cut(width, across)))


def _cut(length: int, parts: int) -> list[slice]:
    starts = [length * part // parts // PATCH * PATCH for part in range(parts)]
    return [slice(start, stop) for start, stop in pairwise([*starts, length])]


def _denoise_tile(
    colours: Pixels, rows: slice, columns: slice, profile: NoiseProfile, scale: Scale, ends: tuple[bool, bool]
) -> Pixels:
    top, left = max(rows.start - _MARGIN, 0), max(columns.start - _MARGIN, 0)
    window = colours[top : rows.stop + _MARGIN, left : columns.stop + _MARGIN]
    padding = [(0, 0), *((0, -side % PATCH) for side in window.shape[:2])]
    levels = np.pad(scale.levels(np.moveaxis(window, 2, 0)), padding, "symmetric")
    noise = find_noise(levels, profile, scale, ends)
    noise = np.moveaxis(noise[:, rows.start - top : rows.stop - top, columns.start - left : columns.stop - left], 0, 2)
    # Taking the noise away, rather than scaling the estimate back, keeps all the digits of a float64.
    precise = np.float64 if colours.dtype.kind == "f" else np.float32
    halves = np.divide(colours[rows, columns], 2, dtype=precise) - np.multiply(noise, scale.half_span, dtype=precise)
    return convert(halves.clip(scale.low / 2, scale.high / 2) * 2, colours.dtype)
