"""The VCF codec, lossy and lossless."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from PIL import Image

import pyimgcomp
from benchmarks import datasets
from benchmarks.curves import against_peer, our_curves
from benchmarks.harness import THREADS, Figure, against_jpeg, best_time, pillow_encode, scaling

LOSSES = (2, 4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 400, 640)


def run() -> Iterator[Figure]:
    for folder, peer, target in (("graphics", "jpeg", -30), ("depth", "jpeg2000", -40)):
        yield against_peer(folder, our_curves(folder, "vcf", "loss", LOSSES), peer, target)
    yield from against_jpeg("graphics at loss 32", datasets.images("graphics"), "vcf", (2, 2), loss=32)
    for folder, most in {"kodak": 9.8, "graphics": 1.4, "depth": 0.45, "depth16": 1.2}.items():
        images = datasets.images(folder)
        rates = [8 * len(pyimgcomp.encode(i, "vcf", loss=0)) / (i.shape[0] * i.shape[1]) for i in images]
        yield Figure(f"Lossless, {folder}", float(np.mean(rates)), " bpp", at_most=most)
    seconds = np.zeros(3)
    for image in datasets.images("kodak"):
        ours = (best_time(partial(pyimgcomp.encode, image, "vcf", loss=0, threads=n)) for n in (THREADS, 1))
        seconds += best_time(partial(pillow_encode, Image.fromarray(image), "PNG")), *ours
    note = f"{seconds[0] / seconds[2]:.3g}× on one thread"
    yield Figure("Lossless encoding, kodak", seconds[0] / seconds[1], "× as fast as PNG", at_least=3, note=note)
    yield from scaling("vcf", slowdown=1.3, bytes_a_pixel=16, loss=32)
