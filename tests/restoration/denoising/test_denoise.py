"""`denoise` as a user calls it."""

import hashlib

import numpy as np
import pytest
from scipy import ndimage

from pyimgcomp import ArrayError, OptionError
from pyimgcomp.restoration.denoising import _denoise, denoise, measure_noise
from tests.restoration.denoising.noises import blurred, photograph, poisson, white
from tests.support import picture, psnr, run_python

# The PSNR of the package `bm3d` 4.0.3 on these very pictures, told sigma.
BM3D = {("camera", 15): 32.95, ("camera", 50): 26.21, ("astronaut", 25): 29.94}


@pytest.mark.parametrize(("name", "sigma"), BM3D)
def test_blind_it_beats_bm3d(name, sigma):
    clean = photograph(name)
    assert psnr(clean, denoise(white(clean, sigma))) > BM3D[name, sigma] + (0.1 if clean.ndim == 3 else 0)


def test_poisson_noise_ends_well_above_the_median():
    clean = photograph()
    noisy = poisson(clean, 4)
    assert psnr(clean, denoise(noisy)) > psnr(clean, ndimage.median_filter(noisy, (3, 3, 1))) + 3


def test_correlated_noise_is_not_taken_for_white():
    clean = photograph()
    noisy = blurred(clean, 12)
    assert psnr(clean, denoise(noisy)) > max(psnr(clean, noisy) + 4, psnr(clean, denoise(noisy, 12)) + 2)


@pytest.mark.parametrize("name", ["astronaut", "camera", "coffee"])
def test_a_clean_photograph_is_hardly_touched(name):
    assert psnr(photograph(name), denoise(photograph(name))) > 42


def test_clipping_does_not_lift_the_shadows():
    clean = np.repeat(np.uint8([8, 128, 247]), 64)[None].repeat(96, axis=0)
    noisy = white(clean, 40)
    assert noisy[:, :56].mean() > 19
    result = denoise(noisy)
    np.testing.assert_allclose([result[:, :56].mean(), result[:, -56:].mean()], [8, 247], atol=2.5)


def test_sigma_overrides_the_measure():
    noisy = white(photograph(), 20)[:64, :64]
    removed = [(denoise(noisy, sigma) - noisy.astype(float)).std() for sigma in (0, 5, 20)]
    assert removed[0] == 0 < removed[1] < 6 and 16 < removed[2] < 21
    assert np.array_equal(denoise(noisy, measure_noise(noisy)), denoise(noisy))


@pytest.mark.parametrize(
    ("dtype", "unit"),
    [("u2", 257), (">u2", 257), ("f2", 1), ("f4", 1 / 255), ("f4", 1e36), ("f8", 1e-300), ("f8", 7e305)],
)
def test_every_type_and_unit_gives_the_same_picture(dtype, unit):
    noisy = white(photograph(), 25)[:96, :96]
    result = denoise((noisy * float(unit)).astype(dtype))
    assert result.dtype == np.dtype(dtype).newbyteorder("=")
    assert (result.astype(float) / unit - denoise(noisy)).std() < 0.5


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 5, 9])
def test_any_channels_are_denoised_but_alpha(channels):
    clean = picture(64, 72, channels).reshape(64, 72, channels)
    noisy = white(clean, 15)
    result, colours = denoise(noisy), channels - (channels in (2, 4))
    assert np.array_equal(result[..., colours:], noisy[..., colours:])
    for channel in range(colours):
        assert psnr(clean[..., channel], result[..., channel]) > psnr(clean[..., channel], noisy[..., channel]) + 6


@pytest.mark.parametrize("sigma", [None, 20])
def test_grey_stored_as_rgb_is_treated_as_grey(sigma):
    noisy = white(photograph("camera"), 20)[:80, :80]
    assert psnr(denoise(np.dstack([noisy] * 3), sigma), np.dstack([denoise(noisy, sigma)] * 3)) > 60


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_odd_arrays_stay_whole_and_within_their_range(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.choice([1, 2, 7, 8, 9, 17, 40], 2), rng.choice([1, 3, 4, 6]))
    image = [
        rng.integers(0, 2, shape, np.uint8) * np.uint8(255),
        rng.integers(0, 65536, shape, np.uint16),
        rng.standard_cauchy(shape) ** 9,
        np.full(shape, 0.3, np.float32),
        rng.uniform(-1, 1, shape) * 1.7e308,
        (rng.random(shape) < 0.3).astype(np.float16),
    ][seed % 6][::-1]
    image.flags.writeable = False
    for sigma in (None, 10.0 ** rng.integers(-20, 20)):
        result = denoise(image, sigma)
        assert (result.shape, result.dtype) == (image.shape, image.dtype)
        assert image.min() <= result.min() and result.max() <= image.max()
        assert np.array_equal(result, denoise(np.asfortranarray(image), sigma))


def test_tiles_leave_no_seams(monkeypatch):
    clean = photograph()[:168]
    noisy = white(clean, 25)
    whole = denoise(noisy)
    monkeypatch.setattr(_denoise, "_TILE", 96)
    steps = []
    tiled = denoise(noisy, threads=2, progress=lambda *step: steps.append(step))
    assert steps == [(done, 4) for done in range(1, 5)]
    seam = np.s_[:, 92:100]
    assert psnr(clean[seam], tiled[seam]) > psnr(clean[seam], whole[seam]) - 0.1
    assert psnr(whole[seam], tiled[seam]) > 46


def test_bad_input_is_named():
    image = np.zeros((9, 9))
    for sigma in (-1, np.nan, np.inf, "much"):
        with pytest.raises(OptionError, match="sigma"):
            denoise(image, sigma)
    with pytest.raises(OptionError, match="3 channels"):
        denoise(image, measure_noise(photograph()))
    for function in (denoise, measure_noise):
        with pytest.raises(ArrayError, match="NaN"):
            function(image * np.nan)
        with pytest.raises(ArrayError, match="int32"):
            function(image.astype(np.int32))


def fingerprint(threads):
    """In floats, where no rounding can hide a difference."""
    images = white(picture(180, 50), 30), poisson(picture(30, 370, 1), 2), blurred(picture(40, 40, 5), 9)
    return hashlib.sha256(b"".join(denoise(image / 255, threads=threads).tobytes() for image in images)).hexdigest()


def test_threads_and_cpu_levels_do_not_change_a_bit():
    code = "from tests.restoration.denoising.test_denoise import fingerprint; print(fingerprint(2))"
    assert fingerprint(1) == fingerprint(3) == run_python(code, PYIMGCOMP_SIMD="baseline").strip()
