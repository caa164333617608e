import heapq
import io

import numpy as np
import pytest
from PIL import Image
from scipy import fft, ndimage
from skimage import data as samples

import pyimgcomp
from pyimgcomp._native.entropy.huffman import Code
from pyimgcomp.codecs.dct import _TABLES
from tests.support import picture, psnr


def through_dct(plane, steps):
    padded = np.pad(plane, [(0, -side % 8) for side in plane.shape], "edge")
    blocks = padded.reshape(len(padded) // 8, 8, -1, 8).swapaxes(1, 2)
    levels = np.round(fft.dctn(blocks, axes=(2, 3), norm="ortho") / steps)
    restored = fft.idctn(levels * steps, axes=(2, 3), norm="ortho").swapaxes(1, 2).reshape(padded.shape)
    return restored[: len(plane), : plane.shape[1]]


def model(image, factor, subsampling):
    if image.ndim == 2:
        return through_dct(image - 128.0, factor * _TABLES[0]) + 128
    luma = image @ [0.299, 0.587, 0.114]
    differences = []
    for channel, scale in ((0, 0.713), (2, 0.564)):
        chroma = scale * (image[..., channel] - luma)
        if subsampling == "4:2:0":
            half = np.pad(chroma, [(0, -side % 16) for side in chroma.shape], "edge")
            half = through_dct(half.reshape(len(half) // 2, 2, -1, 2).mean(axis=(1, 3)), factor * _TABLES[1])
            half = half[: -(-len(image) // 2), : -(-image.shape[1] // 2)]
            chroma = ndimage.zoom(half, 2, order=1, mode="nearest", grid_mode=True)[: len(image), : image.shape[1]]
        else:
            chroma = through_dct(chroma, factor * _TABLES[1])
        differences.append(chroma / scale)
    red, blue = differences
    restored = through_dct(luma - 128, factor * _TABLES[0]) + 128
    return restored[..., None] + np.dstack([red, -(0.299 * red + 0.114 * blue) / 0.587, blue])


def test_the_tables_are_jpegs():
    Image.new("RGB", (8, 8)).save(jpeg := io.BytesIO(), "JPEG", quality=50)
    np.testing.assert_array_equal(_TABLES.reshape(2, 64), list(Image.open(jpeg).quantization.values()))


@pytest.mark.parametrize("factor", [0.01, 0.31, 3.1, 100])
@pytest.mark.parametrize(("channels", "subsampling"), [(1, "4:2:0"), (3, "4:2:0"), (3, "4:4:4")])
@pytest.mark.parametrize("kind", ["picture", "noise", "extremes", "flat"])
def test_equals_a_scipy_model(kind, channels, subsampling, factor):
    image = picture(301, 275, channels)
    if kind != "picture":
        values = {"noise": range(256), "extremes": [0, 255], "flat": [201]}[kind]
        image = np.random.default_rng(0).choice(np.uint8(values), image.shape)
    decoded = pyimgcomp.decode(pyimgcomp.encode(image, "dct", factor=factor, subsampling=subsampling))
    error = np.abs(decoded - model(image, factor, subsampling).clip(0, 255))
    assert np.quantile(error, 0.98) < 0.55  # a coefficient on a rounding boundary may go either way


@pytest.mark.parametrize(("ratio", "decibels"), [(7.84, 35.82), (17.34, 33.14), (25.40, 29.80)])
def test_beats_the_published_figures(ratio, decibels):
    image = samples.astronaut()
    data = pyimgcomp.encode(image, "dct", bpp=24 / ratio)
    assert image.size / len(data) >= ratio
    assert psnr(image, pyimgcomp.decode(data)) > decibels


@pytest.mark.parametrize("used", [2, 3, 40, 256])
def test_codes_are_as_short_as_huffmans(used):
    counts = np.zeros(256, np.int64)
    counts[:used] = np.random.default_rng(used).integers(50, 500, used)
    heap, best = sorted(counts[:used].tolist()), 0
    while len(heap) > 1:
        joined = heapq.heappop(heap) + heapq.heappop(heap)
        best += joined
        heapq.heappush(heap, joined)
    assert counts @ np.frombuffer(Code.for_counts(counts).lengths, np.uint8) == best


def test_code_lengths_are_limited():
    lengths = np.frombuffer(Code.for_counts(2 ** np.minimum(np.arange(256), 45)).lengths, np.uint8)
    assert lengths.max() == 12
    assert (0.5**lengths).sum() == 1
