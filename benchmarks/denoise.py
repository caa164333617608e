"""`denoise`, which is told nothing, beside the `bm3d` package, which is told sigma. Noise is rounded and clipped."""

import math
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version

import bm3d
import numpy as np
from scipy import ndimage

import pyimgcomp
from benchmarks import datasets
from benchmarks.cache import remembered
from benchmarks.harness import THREADS, Figure, best_times, peak_bytes, race, side_by_side
from benchmarks.mode import MODE
from pyimgcomp.analysis import psnr
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.restoration.denoising import denoise


def run() -> Iterator[Figure]:
    for name, images, target in (("set12", _set12(), 0), ("cbsd", datasets.images("noise/cbsd"), 0.1)):
        for sigma in (15, 25, 50):
            ours, theirs = np.transpose(side_by_side(partial(_both_psnrs, sigma=sigma), images))
            gains = ours - theirs
            note = f"{ours.mean():.2f} dB against {theirs.mean():.2f}; the least {gains.min():+.2f}"
            yield Figure(f"{name}, σ {sigma}, over BM3D", gains.mean(), " dB", at_least=target, note=note)
    yield from _camera()
    photographs = datasets.images("kodak")
    for peak in (30, 255):
        over_median = side_by_side(partial(_poisson_gain, peak=peak), photographs[::2])
        name = f"Poisson noise, {peak} photons at white, every other of kodak, over the 3×3 median"
        yield Figure(name, float(np.mean(over_median)), " dB", at_least=3, note=f"the least {min(over_median):+.2f}")
    kept = side_by_side(lambda image: psnr(image, denoise(image, threads=1)), photographs)
    note = f"the median {np.median(kept):.1f}"
    yield Figure("Clean kodak, the furthest from its input", min(kept), " dB", at_least=42, note=note)


def speed() -> Iterator[Figure]:
    """The peer takes many seconds a picture, so it runs once, on a few."""
    for name, images in (
        ("every fourth of set12", _set12()[::4]),
        ("the first of cbsd", datasets.images("noise/cbsd")[:1]),
    ):
        noisy = [with_gaussian_noise(image, 25) for image in images]
        calls = [(partial(denoise, image), partial(by_bm3d, image, 25, THREADS)) for image in noisy]
        yield race(f"σ 25, {name}", calls, "`bm3d`", peer_threads=THREADS, at_least=20, peer_repeats=1)


def scale() -> Iterator[Figure]:
    if not MODE.timed:
        return
    small = with_gaussian_noise(datasets.mosaics()[0], 25)
    images = small, np.tile(small, (2, 5, 1))
    pixels = [image.shape[0] * image.shape[1] for image in images]
    calls = [partial(denoise, image, threads=THREADS) for image in images]
    at_small, at_large = np.divide(best_times(calls, (3, 2)), pixels)
    note = f"{at_large * 1e9:.4g} ns a pixel"
    yield Figure(
        "12 megapixels: time a pixel", at_large / at_small, "× that at 1.2", 1.3, note=note, threads=(THREADS,)
    )
    peak = (peak_bytes(calls[1]) + images[1].nbytes) / pixels[1]
    yield Figure("12 megapixels: peak, with the input", peak, " bytes a pixel", at_most=24, threads=(THREADS,))


def with_gaussian_noise(clean: Pixels, sigma: int) -> Pixels:
    return _as_bytes(clean + np.random.default_rng([sigma, int(clean.sum())]).normal(0, sigma, clean.shape))


def by_bm3d(noisy: Pixels, sigma: int, threads: int) -> Pixels:
    """Its default profile. The result is clipped but, unlike ours, not rounded."""
    profile = bm3d.BM3DProfile()
    profile.num_threads = threads
    result = (bm3d.bm3d if noisy.ndim == 2 else bm3d.bm3d_rgb)(noisy / 255, sigma / 255, profile)
    return np.asarray(255 * result.clip(0, 1))


def _set12() -> list[Pixels]:
    return datasets.grey("noise/set12")


def _as_bytes(values: Pixels) -> Pixels:
    return np.asarray(values.round().clip(0, 255), np.uint8)


def _both_psnrs(clean: Pixels, sigma: int) -> tuple[float, float]:
    noisy = with_gaussian_noise(clean, sigma)

    def peer_psnr() -> float:
        return 10 * math.log10(255**2 / np.square(by_bm3d(noisy, sigma, 1) - clean).mean())

    return psnr(clean, denoise(noisy, threads=1)), remembered(peer_psnr, "bm3d", version("bm3d"), clean, noisy, sigma)


def _camera() -> Iterator[Figure]:
    """Each shot is judged against the mean of many of the same scene. The samples have no stand-in for that."""
    if not datasets.ROOT:
        return
    gains = []
    for path in sorted(datasets.ROOT.glob("noise/camera/*.noisy.png")):
        noisy, clean = pyimgcomp.imread(path), pyimgcomp.imread(path.with_name(path.name.replace("noisy", "clean")))
        gains.append(psnr(clean, denoise(noisy)) - psnr(clean, noisy))
    note = ", ".join(f"{gain:.1f}" for gain in gains)
    yield Figure("Real camera noise, over the noisy shot", float(np.mean(gains)), " dB", at_least=3.5, note=note)


def _poisson_gain(clean: Pixels, peak: int) -> float:
    noisy = _as_bytes(np.random.default_rng([peak, int(clean.sum())]).poisson(clean * (peak / 255)) * (255 / peak))
    return psnr(clean, denoise(noisy, threads=1)) - psnr(clean, ndimage.median_filter(noisy, (3, 3, 1)))
