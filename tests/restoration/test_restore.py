import numpy as np
import pytest
from PIL import Image
from skimage import data

from pyimgcomp import ArrayError, inpaint, restore
from pyimgcomp.analysis._demo import drawn_picture
from pyimgcomp.restoration import Diagnosis, adaptive_median, diagnose, repair
from tests.restoration.damage import dropouts, gaussian, impulses, in_type, page, salt_and_pepper, scattered
from tests.support import data_files, load, picture, psnr

PICTURES = {
    "grey": data.camera()[60:260, 150:400],
    "colour": data.astronaut()[:160, 120:320],
    "cartoon": drawn_picture()[150:340, 60:280],
}
DAMAGE = {"salt-and-pepper": salt_and_pepper, "dropouts": dropouts, "impulses": impulses}


def clean_pictures():
    y, x = np.mgrid[:120, :120]
    yield from PICTURES.items()
    for name in ("grass", "gravel", "brick", "text", "page", "moon", "logo", "hubble_deep_field", "colorwheel"):
        yield name, getattr(data, name)()[:400, :400]
    for size in (9, 14, 30):
        yield f"text {size}", page(size)
        yield f"bilevel text {size}", page(size, smooth=False)
        yield f"white on black {size}", 255 - page(size)
    for period in (1, 2, 3):
        yield f"chessboard {period}", 255 * ((x // period + y // period) % 2).astype(np.uint8)
        yield f"grid {period}", 255 * ((x % (period + 1) == 0) | (y % (period + 1) == 0)).astype(np.uint8)
    yield "barcode", 255 * np.kron(scattered((40, 40), 0.5), np.ones((3, 3), np.uint8))
    yield "halftone", np.array(Image.fromarray(PICTURES["grey"]).convert("1").convert("L"))
    yield "web palette", np.array(Image.fromarray(PICTURES["colour"]).convert("P").convert("RGB"))
    yield "overexposed", (PICTURES["colour"] * 3.0 - 200).clip(0, 255).astype(np.uint8)
    yield "depth map with holes", ((100 + x // 5 + y // 7) * ~scattered(x.shape, 0.0005)).astype(np.uint8)
    yield "flat", np.full((50, 50), 255, np.uint8)


@pytest.mark.parametrize("image", [pytest.param(image, id=name) for name, image in clean_pictures()])
def test_a_clean_picture_is_copied(image):
    result, diagnosis, mask = repair(image)
    assert diagnosis == Diagnosis("none")
    np.testing.assert_array_equal(result, image)
    assert not mask.any()
    assert not np.shares_memory(result, image)


@pytest.mark.parametrize(
    "path",
    [path for folder in ("kodak", "photos", "graphics", "screens", "depth") for path in data_files(f"{folder}/*")],
    ids=str,
)
def test_the_reference_sets_are_clean(path):
    assert diagnose(load(path)).kind == "none"


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float16, np.float32, np.float64])
def test_small_clean_pictures_in_every_type(dtype):
    for height, width in ((1, 1), (1, 2), (2, 1), (3, 3), (1, 200), (150, 2), (8, 8), (16, 16), (33, 20)):
        for source in PICTURES.values():
            image = in_type(source[:height, :width], dtype)
            np.testing.assert_array_equal(restore(image), image)
    for value in (0, 1):
        assert diagnose(np.full((30, 30), value, dtype)).kind == "none"


@pytest.mark.parametrize("density", [0.05, 0.5])
@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize("name", PICTURES)
def test_damage_is_named_measured_and_undone(name, kind, density):
    image = PICTURES[name]
    damaged = DAMAGE[kind](image, density)
    result, found, mask = repair(damaged)
    assert (found.kind, found.density) == (kind, pytest.approx(density, rel=0.2))
    np.testing.assert_array_equal(result[~mask], damaged[~mask])
    filtered = [restore(damaged, "median", window=window) for window in (3, 5)] + [adaptive_median(damaged)]
    assert psnr(image, result) > max(psnr(image, other) for other in filtered) + 1


@pytest.mark.parametrize("sigma", [10, 30])
@pytest.mark.parametrize("image", [*PICTURES.values(), page()], ids=[*PICTURES, "page"])
def test_gaussian_noise(image, sigma):
    noisy = gaussian(image, sigma)
    result, found, mask = repair(noisy)
    assert (found.kind, found.sigma) == ("gaussian", pytest.approx(sigma, rel=0.15))
    assert psnr(image, result) > psnr(image, noisy)
    assert not mask.any()


@pytest.mark.parametrize("dtype", [np.uint16, np.float32, np.float64])
def test_damage_in_deeper_types(dtype):
    image = in_type(PICTURES["grey"], dtype)
    white = 65535 if dtype is np.uint16 else 1
    for kind, damage in DAMAGE.items():
        result, found, _ = repair(damage(image, 0.2))
        assert (found.kind, result.dtype) == (kind, dtype)
        assert np.abs(result.astype(float) - image).mean() < 0.01 * white
    assert diagnose(gaussian(image, 20)).sigma == pytest.approx(20 / 255 * white, rel=0.15)


@pytest.mark.parametrize(("dtype", "white"), [(np.uint16, 4080), (np.float32, 255), (np.float64, 1e-9)])
def test_other_ranges(dtype, white):
    for kind, damage in DAMAGE.items():
        assert diagnose((damage(PICTURES["grey"], 0.2) / 255 * white).astype(dtype)).kind == kind


@pytest.mark.parametrize("value", [0, 37, 128, 255])
def test_dropouts_of_any_value(value):
    assert diagnose(dropouts(PICTURES["colour"], 0.1, value)).values == {value: pytest.approx(0.1, rel=0.1)}


def test_unequal_salt_and_pepper():
    damaged = np.where(scattered((200, 250), 0.25, 5), np.uint8(255), dropouts(PICTURES["grey"], 0.04))
    assert diagnose(damaged).values == {0: pytest.approx(0.03, rel=0.15), 255: pytest.approx(0.25, rel=0.1)}


def test_damage_to_whole_pixels():
    image = PICTURES["colour"]
    mask = scattered(image.shape[:2], 0.3)
    damaged = np.where(mask[..., None], np.uint8(255) * scattered((*mask.shape, 1), 0.5, 1), image)
    assert psnr(image, restore(damaged)) > psnr(image, inpaint(image, mask, "biharmonic"))


@pytest.mark.parametrize("density", [0.01, 0.9])
def test_extreme_densities(density):
    image = PICTURES["grey"]
    told = inpaint(image, scattered(image.shape, density), "biharmonic")
    assert psnr(image, restore(salt_and_pepper(image, density))) > psnr(image, told)


@pytest.mark.parametrize("density", [0.1, 0.6])
def test_a_blown_sky_and_a_black_shadow_survive(density):
    image = picture(200, 240, 1)
    image[:70], image[140:, 100:] = 255, 0
    result = restore(salt_and_pepper(image, density))
    assert np.mean(result[:64] == 255) > 0.99
    assert np.mean(result[146:, 106:] == 0) > 0.99


@pytest.mark.parametrize("smooth", [True, False])
def test_text_survives(smooth):
    image = page(24, smooth)
    damaged = salt_and_pepper(image, 0.1)
    result = restore(damaged)
    assert np.mean(result[image == 0] < 64) > 0.9
    assert np.mean(result[image == 255] > 192) > 0.98
    assert psnr(image, result) > psnr(image, adaptive_median(damaged)) + 3


def test_alpha_is_treated_only_if_damaged():
    image = np.dstack([PICTURES["colour"], np.full((160, 200), 255, np.uint8)])
    image[40:90, 50:120, 3] = 0
    damaged = salt_and_pepper(image, 0.2)
    assert np.mean(restore(damaged)[..., 3] == image[..., 3]) > 0.98
    damaged[..., 3] = image[..., 3]
    result = restore(damaged)
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    np.testing.assert_array_equal(result[..., :3], restore(damaged[..., :3]))


def test_a_large_image_is_judged_from_strips():
    found = diagnose(dropouts(np.tile(PICTURES["grey"], (8, 5)), 0.1))
    assert found.values == {0: pytest.approx(0.1, rel=0.05)}


def test_nan_is_a_dropout():
    image = picture(30, 40) / 255
    damaged = dropouts(image, 0.1, np.nan)
    result, found, mask = repair(damaged)
    assert found.kind == "dropouts"
    np.testing.assert_array_equal(mask, np.isnan(damaged))
    assert np.abs(result - image).mean() < 0.005
    with pytest.raises(ArrayError, match="only NaN"):
        restore(np.full((3, 3), np.nan))


def test_a_diagnosis_reads_as_a_phrase():
    assert str(Diagnosis("dropouts", 0.25, values={128.0: 0.25})) == "dropouts of value 128 in 25.0% of the samples"
    assert str(Diagnosis("gaussian", sigma=12.345)) == "Gaussian noise of sigma 12.3"
    assert str(Diagnosis("gaussian", sigma=5140.2)) == "Gaussian noise of sigma 5140"
