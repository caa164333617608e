from fractions import Fraction

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp._native.vcf import quadtree
from pyimgcomp.codecs import vcf
from pyimgcomp.core import container
from tests.codecs import vcf_model
from tests.support import ROOT, picture, psnr, sample


def model(image, loss, cell):
    """The rule as it is stated, in exact arithmetic: the bits, the values and the painted picture."""
    pixels = image.reshape(*image.shape[:2], -1).astype(object)
    bits, values, painted = [], [], np.zeros_like(pixels)

    def inside(y, x, side):
        return pixels[y : y + side, x : x + side].reshape(-1, pixels.shape[2])

    def children(y, x, side):
        corners = [(y + dy, x + dx, side // 2) for dy in (0, side // 2) for dx in (0, side // 2)]
        return [child for child in corners if len(inside(*child))]

    def distance(*cell):
        block = inside(*cell)
        return (block**2).sum() - Fraction((block.sum(axis=0) ** 2).sum(), len(block))

    def largest_pertinence(*cell):
        if cell[2] == 1:
            return 0
        own = distance(*cell) - sum(distance(*child) for child in children(*cell))
        return max(own, *(largest_pertinence(*child) for child in children(*cell)))

    def visit(y, x, side):
        pertinence = largest_pertinence(y, x, side)
        splits = pertinence > 0 and pertinence >= loss**2
        bits.extend([int(splits)] * (side > 1))
        for child in children(y, x, side) if splits else []:
            visit(*child)
        if not splits:
            block = inside(y, x, side)
            values.append((2 * block.sum(axis=0) + len(block)) // (2 * len(block)))
            painted[y : y + side, x : x + side] = values[-1]

    for y in range(0, len(image), cell):
        for x in range(0, image.shape[1], cell):
            visit(y, x, cell)
    return bits, np.array(values).reshape(-1, *image.shape[2:]).tolist(), painted.reshape(image.shape)


def random_picture(seed, largest):
    rng = np.random.default_rng(seed)
    shape, channels, dtype = rng.integers(1, largest, 2), seed % 4 + 1, (np.uint8, np.uint16)[seed // 4 % 2]
    image, peak = picture(*shape, channels, dtype, seed), np.iinfo(dtype).max
    kind = seed // 8 % 4
    if kind == 1:  # few levels: flat cells, and pertinences that tie with the loss
        return image // (peak // 5)
    if kind == 2:
        return rng.integers(0, peak, image.shape, dtype, endpoint=True)
    return (image > peak // 2).astype(dtype) * peak if kind == 3 else image


@pytest.mark.parametrize("seed", range(32))
def test_the_tree_and_the_picture_follow_the_rule(seed):
    image, cell = random_picture(seed, 30), (1, 2, 8, 16, 64)[seed % 5]
    for loss in (0, 1, 2, int(image.max()) // 8 + 0.5):
        bits, values, painted = model(image, loss, cell)
        tree = vcf.tree(image, loss, cell)
        assert (tree.bits.tolist(), tree.values.tolist()) == (bits, values)
        data = pyimgcomp.encode(image, "vcf", loss=loss, cell=cell, smooth=False)
        np.testing.assert_array_equal(pyimgcomp.decode(data), painted)


@pytest.mark.parametrize("seed", range(32))
def test_bands_that_start_inside_a_cell_lose_nothing(seed):
    image, cell = np.tile(random_picture(seed, 90).T, 3).T, (8, 64, 512)[seed % 3]
    image = np.concatenate([image] * (200 // image.shape[1] + 1) + [np.zeros_like(image)] * 2, axis=1)
    samples = np.ascontiguousarray(np.atleast_3d(image))
    painted, _, _ = quadtree.Tree(samples, cell.bit_length() - 1, 1).cut_at_loss(2)
    decoded = pyimgcomp.decode(pyimgcomp.encode(image, "vcf", loss=2, cell=cell, smooth=False))
    np.testing.assert_array_equal(np.atleast_3d(decoded), painted)


def test_the_13_bit_example():
    image = np.zeros((8, 8), np.uint8)
    image[2, 4] = image[4, 2] = image[6, 2] = 9
    bits, values = vcf.tree(image, 0, 8)
    assert ("".join(map(str, bits)), len(values)) == ("1" + "0" + "10010" + "10101" + "0", 19)


@pytest.mark.parametrize("seed", range(64))
def test_max_error_holds(seed):
    image = random_picture(seed, 200)
    for max_error in (0, 1, 3, 40, 300, 65535):
        decoded = pyimgcomp.decode(pyimgcomp.encode(image, max_error=max_error, cell=2 ** (seed % 9)))
        assert decoded.dtype == image.dtype
        assert np.abs(decoded.astype(int) - image).max() <= max_error


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_noise_beside_flat_colour_is_exact(channels):
    rng = np.random.default_rng(channels)
    spread = np.repeat([0, 2, 0, 20, 300, 0], 20)[:, None, None]
    image = (np.arange(90)[:, None] * 3 + spread * rng.standard_normal((120, 90, channels))).clip(0, 255).astype("u1")
    for pixels in (image, image // 8 * 8):
        decoded = pyimgcomp.decode(pyimgcomp.encode(pixels, max_error=0))
        np.testing.assert_array_equal(decoded.reshape(pixels.shape), pixels)


def test_colour_under_transparent_pixels_is_kept():
    image = np.dstack([picture(20, 20), np.zeros((20, 20), np.uint8)])
    np.testing.assert_array_equal(pyimgcomp.decode(pyimgcomp.encode(image, "vcf", loss=0)), image)


def test_max_error_saves_space():
    sizes = [len(pyimgcomp.encode(sample("coffee"), max_error=limit)) for limit in (0, 2, 8)]
    assert sizes[0] > 1.5 * sizes[1] > 2.25 * sizes[2]


@pytest.mark.parametrize("seed", range(16))
def test_smoothing_never_does_harm(seed):
    image = random_picture(seed, 120)
    flat, smooth = (pyimgcomp.encode(image, "vcf", loss=image.max() / 8, smooth=choice) for choice in (False, True))
    gain = psnr(image, pyimgcomp.decode(smooth)) > psnr(image, pyimgcomp.decode(flat))
    assert pyimgcomp.info(smooth).options["smooth"] == gain
    assert not pyimgcomp.info(pyimgcomp.encode(image, max_error=9, smooth=True)).options["smooth"]


def test_smoothing_restores_a_ramp():
    ramp = np.add.outer(np.arange(128), np.arange(128)).astype(np.uint8)
    decoded = pyimgcomp.decode(pyimgcomp.encode(ramp, "vcf", loss=200))
    assert np.abs(decoded.astype(int) - ramp)[16:-16, 16:-16].max() <= 1


def assert_the_format_page_agrees(data):
    found = container.unpack(data)
    pixels = vcf_model.decode(found.payload, *found.frame[:4])
    np.testing.assert_array_equal(pixels, np.atleast_3d(pyimgcomp.decode(data)))


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/frozen/vcf-1.*")), ids=lambda path: path.name)
def test_the_format_page_reads_the_frozen_files(path):
    assert_the_format_page_agrees(path.read_bytes())


@pytest.mark.parametrize("seed", range(32))
def test_the_format_page_reads_every_mode(seed, monkeypatch):
    monkeypatch.setattr(vcf, "_LEAVES_TO_SHARE", 100)  # so that small pictures have bands
    image, cell = random_picture(seed, 36), (1, 2, 8, 16, 64)[seed % 5]
    for options in ({"loss": 0}, {"max_error": 2}, {"loss": 1.5}, {"loss": image.max() / 6}):
        assert_the_format_page_agrees(pyimgcomp.encode(image, "vcf", cell=cell, **options))
