"""The compiled cores and the clipping tables, against plain models."""

from functools import partial

import numpy as np
import pytest
from scipy import fft

from pyimgcomp._native.restoration.denoising import collaborative
from pyimgcomp._native.restoration.denoising.convolution import Layer
from pyimgcomp.restoration.denoising import _refinement
from pyimgcomp.restoration.denoising._clipping import clipping_bias, surviving_variance
from pyimgcomp.restoration.denoising._planes import channel_basis
from pyimgcomp.restoration.denoising._weights import layers
from tests.restoration.denoising import model
from tests.support import picture


@pytest.mark.parametrize("shape", [(1, 8, 8), (1, 8, 52), (2, 12, 8), (3, 44, 40)])
@pytest.mark.parametrize(
    "stage", [(False, 16, 12.0, 2.85), (False, 8, 2.0, 2.0), (True, 32, 3.0, 0.9), (True, 32, 0.3, 1)]
)
def test_a_stage_is_the_papers(shape, stage):
    rng, (channels, height, width), (has_pilot, *settings) = np.random.default_rng(shape), shape, stage
    clean = picture(height, width).transpose(2, 0, 1)[:channels] / 255
    noisy, pilot = (np.ascontiguousarray(rng.normal(clean, sigma), np.float32) for sigma in (0.05, 0.01))
    pilot = pilot if has_pilot else None
    variances = rng.uniform(0.002, 0.003, (channels, height // 4 - 1, width // 4 - 1)).astype(np.float32)
    spectra = rng.uniform(0.5, 1.5, (channels, 8, 8)).astype(np.float32)
    noise = collaborative.find_noise(noisy, pilot, variances, spectra.swapaxes(1, 2).reshape(-1, 64), *settings)
    assert noise.std() > 0.02
    np.testing.assert_allclose(noisy - noise, model.filtered(noisy, pilot, variances, spectra, *settings), atol=2e-5)


def test_patches_are_transformed_as_by_scipy():
    patches = np.random.default_rng(0).random((5, 8, 8), np.float32)
    expected = fft.dctn(patches, axes=(1, 2), norm="ortho").swapaxes(1, 2).reshape(5, 64)
    np.testing.assert_allclose(collaborative.patch_transforms(patches), expected, atol=2e-6)


@pytest.mark.parametrize("seed", range(24))
def test_a_layer_is_a_convolution(seed):
    rng = np.random.default_rng(seed)
    (height, width), (inputs, outputs), side = rng.integers(1, 11, 2), rng.integers(1, 40, 2), rng.choice([1, 3, 5])
    shapes = (outputs, inputs, side, side), outputs, (height, width, inputs)
    weights, biases, values = (rng.standard_normal(shape, np.float32) for shape in shapes)
    expected = model.convolved(weights, biases, values, seed % 2)
    np.testing.assert_allclose(Layer(weights, biases)(values, seed % 2), expected, atol=2e-4)


def test_the_network_runs_as_in_float64():
    rng, stored = np.random.default_rng(0), layers("refinement")
    assert [(weights.shape[1], weights.shape[0], weights.shape[2]) for weights, _ in stored] == _refinement.SHAPES
    maps, traits = rng.standard_normal((_refinement.MAPS, 3, 16, 24), np.float32), rng.random(4, np.float32)
    network = [partial(model.convolved, *layer) for layer in stored]
    expected = _refinement.forward(network, _refinement.interleave(maps), traits[None, None])
    assert expected.std() > 0.01
    np.testing.assert_allclose(_refinement.correction(maps, traits), np.moveaxis(expected, 2, 0), atol=1e-4)


@pytest.mark.parametrize("level", [0, 0.03, 0.1, 0.25, 0.5, 0.85, 1])
def test_clipping_is_as_simulated(level):
    samples = np.random.default_rng(0).normal(level, 0.1, 200_000).clip(0, 1)
    mean, sigma, ends = np.float32([samples.mean()]), np.float32([0.1]), (True, True)
    assert (mean - clipping_bias(mean, sigma, ends))[0] == pytest.approx(level, abs=0.1 / 64)  # half a table step
    assert surviving_variance(mean, sigma, ends)[0] == pytest.approx(samples.var() / 0.01, rel=0.02)
    assert clipping_bias(mean, sigma, (False, False)) == 0


@pytest.mark.parametrize("count", range(1, 10))
def test_planes_are_orthonormal_and_begin_with_the_sum(count):
    basis = channel_basis(count)
    np.testing.assert_allclose(basis @ basis.T, np.eye(count), atol=1e-6)
    np.testing.assert_allclose(basis[0], count**-0.5, rtol=1e-6)
