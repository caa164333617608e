"""COMP40."""

from collections.abc import Iterator

from benchmarks import datasets
from benchmarks.harness import Figure, against_jpeg


def run() -> Iterator[Figure]:
    images = [image[: len(image) & ~1, : image.shape[1] & ~1].copy() for image in datasets.images("kodak")]
    yield from against_jpeg("kodak", images, "comp40", (0.3, 0.3))
