"""The PDE2 codec, and its optimised masks and values."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import pyimgcomp
from benchmarks import datasets
from benchmarks.curves import against_peer, bd_figure, our_curves
from benchmarks.harness import THREADS, Call, Figure, best_time, pillow_decode
from benchmarks.hybrid import hybrid_curves
from pyimgcomp._native.diffusion.multigrid import Solver
from pyimgcomp.analysis import psnr
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.codecs import pde2
from pyimgcomp.core.arrays import Bits, Pixels

# Each picture's curve starts at about 31 dB or below, and ends at about 48 or above.
QUALITIES = {"graphics": (10, 35, 60, 80, 92), "depth": (0, 12, 25, 45, 65, 85), "kodak": (30, 55, 78, 94)}
JPEG2000_TARGETS = {"graphics": -20, "depth": -60, "kodak": None}
DENSITY = 0.05
REPEATS = (2, 5)  # of encoding, which takes about a second a picture, and of decoding


def run() -> Iterator[Figure]:
    yield against_pde1()
    yield from rates()
    yield optimised_mask()
    yield from speeds()


def against_pde1() -> Figure:
    def sizes(image: Pixels) -> tuple[int, int]:
        old = pyimgcomp.encode(image, "pde", threads=1)
        target = psnr(image, pyimgcomp.decode(old, threads=1))
        return len(old), len(pyimgcomp.encode(image, "pde2", psnr=target, threads=1))

    with ThreadPoolExecutor(THREADS) as pool:
        old, new = np.transpose(list(pool.map(sizes, datasets.images("graphics"))))
    note = f"by picture, {min(old / new):.3g}× to {max(old / new):.3g}×"
    name = "Total size at PDE1's PSNR on each picture, graphics"
    return Figure(name, old.sum() / new.sum(), "× smaller", at_least=8, note=note)


def rates() -> Iterator[Figure]:
    for folder, qualities in QUALITIES.items():
        ours = our_curves(folder, "pde2", "quality", qualities)
        yield against_peer(folder, ours, "jpeg2000", JPEG2000_TARGETS[folder])
        yield against_peer(folder, ours, "avif", None)
        yield bd_figure(f"BD-rate against hybrid, {folder}", hybrid_curves(folder), ours, None)


def _inpainted_psnr(image: Pixels, values: Pixels, known: Bits) -> float:
    plane = np.where(known, values, 0).astype(np.float32)[..., None]
    Solver(known.view(np.uint8), 1).fill(plane, 0, 0.01, 255)
    return psnr(image, plane[..., 0].round().clip(0, 255).astype(np.uint8))


def optimised_mask() -> Figure:
    def both(image: Pixels) -> tuple[float, float]:
        chosen = pde2.optimize_mask(image, DENSITY, threads=1)
        random = np.random.default_rng(0).permutation(chosen.ravel()).reshape(chosen.shape)
        values = pde2.optimize_values(image, chosen, threads=1)
        return _inpainted_psnr(image, image, random), _inpainted_psnr(image, values, chosen)

    with ThreadPoolExecutor(THREADS) as pool:
        plain, optimised = np.mean(list(pool.map(both, datasets.grey("kodak"))), axis=0)
    name, note = "Optimised mask and values at 5%, grey kodak", f"{optimised:.2f} dB against {plain:.2f}"
    return Figure(name, optimised - plain, " dB above random", at_least=6, note=note)


def speeds() -> Iterator[Figure]:
    """At the default quality and effort. AVIF runs at quality 75, which gives a similar PSNR."""
    seconds = np.zeros((2, 3))
    for image in datasets.images("graphics"):
        encode = partial(pyimgcomp.encode, image, "pde2")
        avif = partial(PEERS["avif"].encode, image, 75, max_threads=THREADS)
        jpeg = PEERS["jpeg"].encode(image, 90, subsampling=0, optimize=False)
        pairs: list[tuple[Call, Call]] = [
            (avif, encode),
            (partial(pillow_decode, jpeg), partial(pyimgcomp.decode, encode())),
        ]
        for row, (peer, ours) in enumerate(pairs):
            calls = peer, partial(ours, threads=THREADS), partial(ours, threads=1)
            seconds[row] += [best_time(call, REPEATS[row]) for call in calls]
    rows = (("Encode", "AVIF", 10), ("Decode", "JPEG", 20))
    for (way, label, target), (theirs, threaded, alone) in zip(rows, seconds, strict=True):
        note = f"{alone / theirs:.3g}× on one thread"
        yield Figure(f"{way}, graphics", threaded / theirs, f"× {label}", at_most=target, note=note)
