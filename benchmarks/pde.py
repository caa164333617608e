"""PDE1 at its defaults."""

from collections.abc import Iterator

from benchmarks import datasets
from benchmarks.harness import Figure, against_jpeg, scaling


def run() -> Iterator[Figure]:
    yield from against_jpeg("kodak", datasets.images("kodak"), "pde", (2, 4))
    yield from against_jpeg("large", datasets.images("large"), "pde", (2, 4))
    yield from against_jpeg("graphics", datasets.images("graphics"), "pde", (1.5, 4.5))
    yield from scaling("pde", slowdown=1.5, bytes_a_pixel=64)
