"""What `measure_noise` says of noise that we know."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from pyimgcomp.restoration.denoising import measure_noise
from tests.restoration.denoising.noises import blurred, photograph, poisson, white


@pytest.mark.parametrize("name", ["astronaut", "camera"])
@pytest.mark.parametrize("sigma", [5, 15, 50])
def test_white_noise_is_measured_as_it_was_before_clipping(name, sigma):
    profile = measure_noise(white(photograph(name), sigma))
    assert profile.sigma == pytest.approx(sigma, rel=0.1)
    assert abs(profile.correlation) < 0.1


def test_noise_is_measured_by_level():
    profile = measure_noise(poisson(photograph(), 2))
    for levels, sigmas in zip(profile.levels, profile.sigmas, strict=True):
        np.testing.assert_allclose(np.interp([50, 180], levels, sigmas), np.sqrt([100, 360]), rtol=0.15)


def test_noise_is_measured_by_channel():
    profile = measure_noise(white(photograph(), [20, 10, 15]))
    np.testing.assert_allclose(np.median(profile.sigmas, axis=1), [20, 10, 15], rtol=0.12)


def test_noise_is_measured_by_frequency():
    profile = measure_noise(blurred(photograph(), 12, across=0.8, down=0.4))
    assert profile.sigma == pytest.approx(12, rel=0.2)
    assert profile.correlation > 0.25
    spectrum = profile.spectra[0]
    assert spectrum[1, 1] > 1.5 * spectrum[6, 0] and spectrum[6, 0] > 1.5 * spectrum[0, 6]


@pytest.mark.parametrize("unit", [257, 1 / 255, 1e-30, 1e30])
def test_sigma_is_in_the_images_units(unit):
    noisy = white(photograph(), 20)
    scaled = noisy.astype(np.uint16) * unit if unit == 257 else noisy * unit
    assert measure_noise(scaled).sigma / unit == pytest.approx(measure_noise(noisy).sigma, rel=0.01)


@pytest.mark.parametrize(("width", "level"), [(30, 200), (120, 255)])
def test_a_flat_border_does_not_hide_the_noise(width, level):
    framed = np.pad(white(photograph("camera"), 15), width, constant_values=level)
    assert measure_noise(framed).sigma == pytest.approx(15, rel=0.1)


@pytest.mark.parametrize("size", [9, 12, 18])
@pytest.mark.parametrize(("paper", "ink", "sigma"), [(255, 0, 0), (220, 60, 0), (20, 200, 10), (255, 0, 30)])
def test_dense_print_is_not_taken_for_noise(size, paper, ink, sigma):
    page, font = Image.new("L", (320, 240), paper), ImageFont.load_default(size)
    for top in range(2, page.height, size + 3):
        ImageDraw.Draw(page).text((3, top), f"The quick brown fox jumps over the lazy dog {top} times; " * 2, ink, font)
    assert measure_noise(white(np.asarray(page), sigma)).sigma == pytest.approx(sigma, rel=0.15)


def test_drawings_patterns_and_scraps_have_none():
    drawing = np.kron(np.random.default_rng(0).integers(0, 256, (6, 6), np.uint8), np.ones((20, 20), np.uint8))
    dither = np.asarray(Image.fromarray(photograph()).convert("1").convert("L"))
    down, across = np.indices((64, 64), float)
    for image in (drawing, dither, across % 4, (down + across) % 3, np.zeros((30, 30)), white(photograph(), 20)[:7]):
        assert measure_noise(image).sigma == 0
