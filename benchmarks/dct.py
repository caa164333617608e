"""The DCT codec beside JPEG."""

from collections.abc import Iterator

from benchmarks import datasets
from benchmarks.harness import Figure, against_jpeg, scaling
from benchmarks.rates import bd_figure, ours, peer

QUALITY_90 = 0.2  # libjpeg scales the same tables by (200 - 2 · quality) / 100


def run() -> Iterator[Figure]:
    factors = (5, 2.5, 1.5, 1, 0.7, 0.4, 0.2, 0.1)
    yield bd_figure("kodak", ours("dct", "factor", factors), peer("jpeg"), at_most=0)
    options = {"factor": QUALITY_90, "subsampling": "4:4:4"}
    yield from against_jpeg("kodak", datasets.images("kodak"), "dct", (1.2, 1.2), **options)
    yield from scaling("dct", slowdown=1.3, bytes_a_pixel=16, factor=QUALITY_90, subsampling="4:4:4")
