"""Inpainting and restoration, beside OpenCV, scikit-image and PyAMG."""

import io
from collections.abc import Callable, Iterator
from functools import partial

import cv2
import numpy as np
import pyamg
from PIL import Image
from scipy import sparse
from skimage.restoration import inpaint_biharmonic

from benchmarks import datasets
from benchmarks.harness import THREADS, Call, Figure, best_times, peak_bytes, race
from pyimgcomp import imread, inpaint, restore
from pyimgcomp.analysis import psnr
from pyimgcomp.core.arrays import Bits, Pixels
from pyimgcomp.restoration import adaptive_median, diagnose


def run() -> Iterator[Figure]:
    yield from quality()
    yield from mixed_damage()
    yield from diagnosis()


def scattered(shape: tuple[int, ...], density: float, seed: int) -> Bits:
    return np.random.default_rng(seed).random(shape, np.float32) < density


def salted(image: Pixels, density: float, seed: int) -> tuple[Pixels, Bits]:
    mask = scattered(image.shape, density, seed)
    return np.where(mask, 255 * scattered(image.shape, density / 2, seed).view(np.uint8), image), mask


def quality() -> Iterator[Figure]:
    grey, colour = datasets.grey("kodak"), datasets.images("kodak")
    for label, images, density, target in (
        ("grey", grey, 0.2, 2.4),
        ("grey", grey, 0.5, 2.2),
        ("grey", grey, 0.9, 0.95),
        ("colour", colour, 0.2, 8.5),
    ):
        scores = []
        for seed, image in enumerate(images):
            damaged, mask = salted(image, density, seed)
            results = restore(damaged, threads=THREADS), inpaint(damaged, mask, "biharmonic", threads=THREADS)
            scores.append([psnr(image, result) for result in results])
        ours, theirs = np.mean(scores, axis=0)
        name = f"restore, {label}, {density:.0%} salt and pepper, over biharmonic given the mask"
        yield Figure(name, ours - theirs, " dB", at_least=target, note=f"{ours:.2f} dB against {theirs:.2f}")


def noisy(image: Pixels, sigma: float, seed: int) -> Pixels:
    noise = sigma * np.random.default_rng([seed, 2]).standard_normal(image.shape, np.float32)
    return np.asarray((image + noise).round().clip(0, 255), np.uint8)


def as_jpeg(image: Pixels, quality: int) -> Pixels:
    Image.fromarray(image).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(file))


def mixed_damage() -> Iterator[Figure]:
    images = datasets.images("kodak")[::3]
    damages: dict[str, tuple[Callable[[Pixels, int], Pixels], float | None]] = {
        "Gaussian noise of σ 15 with 5% salt and pepper": (
            lambda x, seed: salted(noisy(x, 15, seed), 0.05, seed)[0],
            3,
        ),
        "Gaussian noise of σ 15, then JPEG at quality 75": (lambda x, seed: as_jpeg(noisy(x, 15, seed), 75), None),
        "5% salt and pepper, then JPEG at quality 75": (lambda x, seed: as_jpeg(salted(x, 0.05, seed)[0], 75), None),
    }
    for label, (damage, target) in damages.items():
        scores = []
        for seed, image in enumerate(images):
            damaged = damage(image, seed)
            scores.append([psnr(image, restore(damaged, way, threads=THREADS)) for way in ("auto", "median")])
        ours, theirs = np.mean(scores, axis=0)
        note = f"{ours:.2f} dB against {theirs:.2f}; every third of kodak"
        yield Figure(f"restore, {label}, over the 3×3 median", ours - theirs, " dB", at_least=target, note=note)


def speed() -> Iterator[Figure]:
    """The slow peers run on every eighth image, and have one thread by nature."""
    cv2.setNumThreads(THREADS)
    slow_race = partial(race, peer_threads=1, peer_repeats=2)
    images = datasets.grey("kodak")
    calls: list[tuple[Call, Call]] = []
    for seed, image in enumerate(images[::8]):
        damaged, mask = salted(image, 0.5, seed)
        calls.append((partial(restore, damaged), partial(inpaint_biharmonic, damaged, mask)))
    yield slow_race("restore, grey, 50%", calls, "scikit-image's inpaint_biharmonic", at_least=5)

    sparse_images = [salted(image, 0.95, seed) for seed, image in enumerate(images[::8])]
    calls = [
        (partial(inpaint, image, mask), partial(cv2.inpaint, image, mask.view(np.uint8), 3, cv2.INPAINT_TELEA))
        for image, mask in sparse_images
    ]
    yield slow_race("harmonic, grey, 95% missing", calls, "OpenCV's Telea", at_least=25)
    calls = [
        (partial(inpaint, image, mask), partial(solve_with_pyamg, *laplace_system(image, mask)))
        for image, mask in sparse_images
    ]
    yield slow_race("harmonic, grey, 95% missing", calls, "PyAMG", at_least=80)

    speckled = [salted(image, 0.2, seed)[0] for seed, image in enumerate(images)]
    calls = [(partial(adaptive_median, image), partial(cv2.medianBlur, image, 7)) for image in speckled]
    yield race("adaptive_median, grey, 20%", calls, "OpenCV's 7×7 medianBlur", peer_threads=1, at_least=1)
    yield from scaling()


def laplace_system(image: Pixels, mask: Bits) -> tuple[object, Pixels]:
    """Assembled outside the timing, which favours the peer."""
    paths = [sparse.csgraph.laplacian(sparse.eye(size, k=1) + sparse.eye(size, k=-1)) for size in image.shape]
    rows = sparse.kronsum(paths[1], paths[0], format="csr")[mask.ravel()]
    return sparse.csr_matrix(rows[:, mask.ravel()]), -(rows[:, ~mask.ravel()] @ image[~mask].astype(float))


def solve_with_pyamg(matrix: object, rhs: Pixels) -> object:
    return pyamg.ruge_stuben_solver(matrix).solve(rhs, tol=1e-4, accel="cg")


def central_hole(shape: tuple[int, ...], side: int) -> Bits:
    mask = np.zeros(shape, np.bool_)
    top, left = (shape[0] - side) // 2, (shape[1] - side) // 2
    mask[top : top + side, left : left + side] = True
    return mask


def scaling() -> Iterator[Figure]:
    """On one channel, where the memory that channels share counts in full."""
    small, large = (np.ascontiguousarray(image[..., 1]) for image in datasets.mosaics())
    masks = {
        "95% missing": [scattered(image.shape, 0.95, 0) for image in (small, large)],
        "one 2000×2000 hole": [central_hole(small.shape, round(2000 / 10**0.5)), central_hole(large.shape, 2000)],
    }
    for method, repeats in (("harmonic", 5), ("biharmonic", 2)):
        for label, (small_mask, large_mask) in masks.items():
            call = partial(inpaint, large, large_mask, method, threads=THREADS)
            calls = partial(inpaint, small, small_mask, method, threads=THREADS), call
            base, each = np.divide(best_times(calls, (5, repeats)), (small.size, large.size))
            name, note = f"{method}, 12 megapixels, {label}", f"{each * 1e9:.3g} ns a pixel"
            yield Figure(f"{name}: time a pixel", each / base, "× that at 1.2", 2, note=note, threads=(THREADS,))
            peak = (peak_bytes(call) + large.nbytes + large_mask.nbytes) / large.size
            yield Figure(f"{name}: peak", peak, " bytes a sample", at_most=100, threads=(THREADS,))


def trials(image: Pixels, seed: int) -> Iterator[tuple[str, Pixels]]:
    """The image with each kind of damage, at a strength drawn from the range that diagnosis must cover."""
    rng = np.random.default_rng([seed, 1])
    densities = rng.uniform(0.05, 0.5, 3)
    yield "salt-and-pepper", salted(image, densities[0], seed)[0]
    value = np.uint8(rng.choice([0, 255, int(rng.integers(256))]))
    yield "dropouts", np.where(scattered(image.shape, densities[1], seed), value, image)
    impulses = rng.integers(0, 256, image.shape, np.uint8)
    yield "impulses", np.where(scattered(image.shape, densities[2], seed), impulses, image)
    noise = rng.uniform(10, 30) * rng.standard_normal(image.shape, np.float32)
    yield "gaussian", (image + noise).round().clip(0, 255).astype(np.uint8)


def diagnosis() -> Iterator[Figure]:
    images = [image for folder in ("kodak", "photos", "graphics", "screens") for image in datasets.images(folder)]
    changed = sum(not np.array_equal(restore(image, threads=THREADS), image) for image in images)
    yield Figure("Clean images that restore changes", changed, at_most=0, note=f"of {len(images)}")
    if shots := datasets.paths("noise/camera"):
        for kind, label, least in (("noisy", "Noisy camera shots", 4), ("clean", "Means of many shots", None)):
            taken = [imread(path) for path in sorted(shots[0].parent.glob(f"*.{kind}.*"))]
            found = sum("gaussian" in diagnose(image, threads=THREADS).kinds for image in taken)
            yield Figure(f"{label} in which restore finds noise", found, at_least=least, note=f"of {len(taken)}")
    right = [
        diagnose(damaged, threads=THREADS).kind == kind
        for seed, image in enumerate(images)
        for kind, damaged in trials(image, seed)
    ]
    yield Figure("diagnose names the damage", 100 * np.mean(right), "%", at_least=95, note=f"of {len(right)} trials")
