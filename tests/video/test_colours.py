"""The compiled conversions, beside ITU-T H.273's equations in floating point."""

from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from pyimgcomp.video._format import MATRICES, Format, Range
from pyimgcomp.video._frames import to_pixels, to_planes

WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
SHAPES = [(1, 1), (2, 3), (5, 4), (67, 513), (130, 1030)]


def forward(matrix, full):
    red, blue = WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    rows = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    return (rows, [0, 128, 128]) if full else (rows * [[219], [224], [224]] / 255, [16, 128, 128])


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("matrix", WEIGHTS)
def test_to_planes(matrix, full, shape):
    pixels, (rows, offsets) = np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8), forward(matrix, full)
    exact = pixels @ rows.T + offsets
    even = np.pad(exact, [(0, shape[0] % 2), (0, shape[1] % 2), (0, 0)], "edge")
    means = even.reshape(len(even) // 2, 2, -1, 2, 3).mean(axis=(1, 3))
    found = to_planes(np.asfortranarray(pixels), full, MATRICES[matrix], threads=2)
    for plane, wanted in zip(found, (exact[..., 0], means[..., 1], means[..., 2]), strict=True):
        assert np.abs(plane - wanted).max() < 0.53


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize(("matrix", "full", "cosited"), [("bt601", 0, 0), ("bt709", 0, 1), ("bt2020", 1, 0)])
def test_to_pixels(matrix, full, cosited, shape):
    def enlarged(plane):
        left = 2.25 if cosited else 2
        padded = Image.fromarray(np.pad(plane, 2, "edge").astype(np.float32))
        box = left, 2, left + shape[1] / 2, 2 + shape[0] / 2
        return np.asarray(padded.resize(shape[::-1], Image.Resampling.BICUBIC, box))

    rng, halved, (rows, offsets) = np.random.default_rng(0), -(-np.array(shape) // 2), forward(matrix, full)
    luma, *chroma = planes = tuple(rng.integers(0, 256, size, np.uint8) for size in (shape, halved, halved))
    exact = (np.dstack([luma, *map(enlarged, chroma)]) - offsets) @ np.linalg.inv(rows).T
    form = Format(*shape[::-1], Fraction(1), True, Range(1 + full), cosited=cosited, matrix=MATRICES[matrix])
    assert np.abs(to_pixels(planes, form, threads=2) - exact.clip(0, 255)).max() < 0.6
