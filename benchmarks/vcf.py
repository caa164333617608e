"""The VCF codec, lossy and lossless."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from PIL import Image

import pyimgcomp
from benchmarks import datasets
from benchmarks.harness import Figure, against_jpeg, pillow_encode, race, scaling
from benchmarks.rates import bd_figure, ours, peer

LOSSES = (2, 4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 400, 640)


def run() -> Iterator[Figure]:
    for folder, rival, target in (("graphics", "jpeg", -30), ("depth", "jpeg2000", -40)):
        yield bd_figure(folder, ours("vcf", "loss", LOSSES), peer(rival), at_most=target)
    yield from against_jpeg("graphics at loss 32", datasets.images("graphics"), "vcf", (2, 2), loss=32)
    for folder, most in {"kodak": 9.8, "graphics": 1.4, "depth": 0.45, "depth16": 1.2}.items():
        images = datasets.images(folder)
        rates = [8 * len(pyimgcomp.encode(i, "vcf", loss=0)) / (i.shape[0] * i.shape[1]) for i in images]
        yield Figure(f"Lossless, {folder}", float(np.mean(rates)), " bpp", at_most=most)
    calls = [
        (partial(pyimgcomp.encode, image, "vcf", loss=0), partial(pillow_encode, Image.fromarray(image), "PNG"))
        for image in datasets.images("kodak")
    ]
    yield race("Lossless encoding, kodak", calls, "PNG", peer_threads=1, at_least=3)
    yield from scaling("vcf", slowdown=1.3, bytes_a_pixel=16, loss=32)
