"""Several kinds of damage at once, a camera's noise, hot pixels, and what a JPEG save makes of them."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from pyimgcomp import restore
from pyimgcomp.restoration import Diagnosis, _repair, diagnose, repair
from tests.restoration.camera import camera_noise, through_jpeg
from tests.restoration.damage import dropouts, gaussian, hot_pixels, impulses, in_type, salt_and_pepper
from tests.support import data_files, load, needs_data, psnr

COLOUR = data.astronaut()[40:200, 130:322]
GREY = COLOUR[..., 1].copy()
STRUCK_AND_NOISY = ("impulses", "gaussian")

# The clean picture, the damaged one, its kinds, and the least gain in dB over the baseline.
CASES = {
    "gaussian_then_jpeg": (COLOUR, through_jpeg(gaussian(COLOUR, 15), 80), ("gaussian",), 1.5),
    "gaussian_and_salt_pepper": (
        COLOUR,
        salt_and_pepper(gaussian(COLOUR, 10), 0.05),
        ("salt-and-pepper", "gaussian"),
        3,
    ),
    "camera_like": (COLOUR, camera_noise(COLOUR, 9), ("gaussian",), 1.5),
    "salt_pepper_then_jpeg": (GREY, through_jpeg(salt_and_pepper(GREY, 0.05), 85), STRUCK_AND_NOISY, 0.5),
    "hot_pixels": (COLOUR, hot_pixels(COLOUR, 30), ("impulses",), 10),
    "dead_pixels": (GREY, hot_pixels(GREY, 20, 0), ("impulses",), 10),
    "hot_pixels_then_jpeg": (COLOUR, through_jpeg(hot_pixels(COLOUR, 30, 0, whole=True), 90), STRUCK_AND_NOISY, 1),
    "hot_pixels_in_noise": (COLOUR, hot_pixels(gaussian(COLOUR, 8), 40), STRUCK_AND_NOISY, 1.5),
    "impulses_in_noise": (GREY, impulses(gaussian(GREY, 12), 0.1), STRUCK_AND_NOISY, 1.5),
    "dropouts_in_noise": (GREY, dropouts(gaussian(GREY, 12), 0.2), ("dropouts", "gaussian"), 3),
}


def gain(clean, damaged, result):
    """Over the better of the input and its 3×3 median."""
    median = ndimage.median_filter(damaged, (3, 3, 1)[: damaged.ndim])
    return psnr(clean, result) - max(psnr(clean, damaged), psnr(clean, median))


@pytest.mark.parametrize("name", CASES)
def test_each_kind_is_named_and_treated(name):
    clean, damaged, kinds, least = CASES[name]
    result, found, _ = repair(damaged)
    assert found.kinds == kinds
    assert found == diagnose(damaged)
    assert gain(clean, damaged, result) >= least


@pytest.mark.parametrize(
    "path",
    [path for name in CASES for path in data_files(f"../cases/noise/{name}.*")],
    ids=lambda path: path.name,
)
def test_the_reference_files_of_the_same_damage(path):
    damaged = load(path)
    clean = load(path.with_name("clean.png" if damaged.ndim == 3 else "clean_grey.png"))
    assert gain(clean, damaged, restore(damaged)) >= CASES[path.stem][-1]


@needs_data
def test_real_cameras():
    noisy, means = (
        [diagnose(load(path)).kind for path in data_files(f"noise/camera/*.{x}.*")] for x in ("noisy", "clean")
    )
    assert noisy.count("gaussian") >= 4
    assert set(means) == {"none"}


@pytest.mark.parametrize("quality", [20, 75, 95])
def test_a_clean_jpeg_has_no_damage(quality):
    for image in (COLOUR, GREY, data.coffee(), data.hubble_deep_field()[:300, :300]):
        assert diagnose(through_jpeg(image, quality)).kind == "none"


def test_a_drawings_dots_are_not_hot_pixels_in_noise():
    dotted = np.full((160, 200), 190, np.uint8)
    dotted[20::40, 10::9] = 0
    assert diagnose(gaussian(dotted, 10)).kinds == ("gaussian",)


def test_only_hot_pixels_change():
    clean, damaged, *_ = CASES["hot_pixels"]
    result, found, mask = repair(damaged)
    assert not (mask & (damaged == clean)).any()
    np.testing.assert_array_equal(result[~mask], damaged[~mask])
    assert str(found) == f"{mask.sum()} hot or dead pixels"


def test_ringing_is_removed_from_the_struck_blocks_alone():
    _, damaged, *_ = CASES["hot_pixels_then_jpeg"]
    result, _, mask = repair(damaged)
    struck, changed = (bits.reshape(20, 8, 24, 8, 3).any(axis=(1, 3, 4)) for bits in (mask, result != damaged))
    np.testing.assert_array_equal(changed, struck)
    assert np.count_nonzero(result != damaged) > 20 * np.count_nonzero(mask)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_mixed_damage_in_deeper_types(dtype):
    for name in ("gaussian_and_salt_pepper", "hot_pixels_then_jpeg"):
        clean, damaged, kinds, least = CASES[name]
        result, found, _ = repair(in_type(damaged, dtype))
        assert (found.kinds, result.dtype) == (kinds, dtype)
        assert gain(clean, damaged, result * (255 / float(in_type(np.array(255), dtype)))) >= least


def test_nan_does_not_hide_noise():
    found = diagnose(dropouts(gaussian(GREY / 255, 20), 0.02, np.nan))
    assert found.kinds == ("dropouts", "gaussian")
    assert found.sigma == pytest.approx(20 / 255, rel=0.15)


def test_bands_leave_no_seam(monkeypatch):
    damaged = salt_and_pepper(GREY, 0.3)
    whole = restore(damaged)
    monkeypatch.setattr(_repair, "_BAND_SAMPLES", GREY.size // 3)
    monkeypatch.setattr(_repair, "_LEAST_BAND_ROWS", 40)
    reports = []
    banded = repair(damaged, progress=lambda *report: reports.append(report)).image
    assert reports == [(1, 3), (2, 3), (3, 3)]
    assert psnr(GREY, banded) > psnr(GREY, whole) - 0.3


def test_every_kind_is_in_the_phrase():
    found = Diagnosis("salt-and-pepper", 0.05, 10, others=(Diagnosis("gaussian", sigma=10),))
    assert str(found) == "salt and pepper in 5.0% of the samples, and Gaussian noise of sigma 10"
