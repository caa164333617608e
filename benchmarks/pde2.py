"""The PDE2 codec, and its optimised masks and values."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pyimgcomp
from benchmarks import datasets
from benchmarks.cache import remembered_for_this_build
from benchmarks.harness import THREADS, Figure, jpeg_encoding, pillow_decode, race, side_by_side
from benchmarks.rates import bd_figure, ours, peer
from pyimgcomp._native.diffusion.multigrid import Solver
from pyimgcomp.analysis import psnr
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.codecs import pde2
from pyimgcomp.core.arrays import Bits, Pixels

# Each picture's curve starts at about 31 dB or below, and ends at about 48 or above.
QUALITIES = {"graphics": (10, 35, 60, 80, 92), "depth": (0, 12, 25, 45, 65, 85), "kodak": (30, 55, 78, 94)}
JPEG2000_TARGETS = {"graphics": -20, "depth": -60, "kodak": None}
DENSITY = 0.05
HYBRID = ours("hybrid", "quality", (0, 15, 30, 45, 60, 75, 88), tune="psnr")


def run() -> Iterator[Figure]:
    yield against_pde1()
    yield optimised_mask()
    yield from speeds()


def against_pde1() -> Figure:
    def sizes(image: Pixels) -> tuple[int, int]:
        old = pyimgcomp.encode(image, "pde", threads=1)
        target = psnr(image, pyimgcomp.decode(old, threads=1))
        new = partial(pyimgcomp.encode, image, "pde2", psnr=target, threads=1)
        return len(old), len(remembered_for_this_build(new, "pde2 at PDE1's PSNR", image))

    old, new = np.transpose(side_by_side(sizes, datasets.images("graphics")))
    note = f"by picture, {min(old / new):.3g}× to {max(old / new):.3g}×"
    name = "Total size at PDE1's PSNR on each picture, graphics"
    return Figure(name, old.sum() / new.sum(), "× smaller", at_least=8, note=note)


def rates() -> Iterator[Figure]:
    for folder, qualities in QUALITIES.items():
        coder = ours("pde2", "quality", qualities)
        yield bd_figure(folder, coder, peer("jpeg2000"), at_most=JPEG2000_TARGETS[folder])
        yield bd_figure(folder, coder, peer("avif"))
        yield bd_figure(folder, coder, HYBRID, label="tuned for PSNR")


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

    plain, optimised = np.mean(side_by_side(both, datasets.grey("kodak")), axis=0)
    name, note = "Optimised mask and values at 5%, grey kodak", f"{optimised:.2f} dB against {plain:.2f}"
    return Figure(name, optimised - plain, " dB above random", at_least=6, note=note)


def speeds() -> Iterator[Figure]:
    """At the default quality and effort. AVIF runs at quality 75, which gives a similar PSNR."""
    images = datasets.images("graphics")
    encodings = [(partial(pyimgcomp.encode, i, "pde2"), partial(PEERS["avif"].encode, i, 75, THREADS)) for i in images]
    yield race("Encode, graphics", encodings, "AVIF", peer_threads=THREADS, at_most=10, repeats=2)
    decodings = (
        (partial(pyimgcomp.decode, pyimgcomp.encode(image, "pde2")), partial(pillow_decode, jpeg_encoding(image)()))
        for image in images
    )
    yield race("Decode, graphics", decodings, "JPEG", peer_threads=1, at_most=8)
