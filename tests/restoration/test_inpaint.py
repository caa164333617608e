import numpy as np
import pytest
from PIL import Image
from skimage import data

from pyimgcomp import ArrayError, OptionError, inpaint
from tests.restoration.damage import in_type, scattered
from tests.support import graph_laplacian, picture, psnr, solve_directly

METHODS = ["harmonic", "biharmonic", "adaptive"]
TYPES = [np.uint8, np.uint16, np.float16, np.float32, np.float64]
SHAPES = [(1, 2), (2, 1), (2, 2), (3, 17), (1, 300), (250, 2), (33, 47), (64, 90)]


def model(image, mask, method):
    laplacian = graph_laplacian(mask.shape)
    return solve_directly(laplacian if method == "harmonic" else laplacian @ laplacian, image, ~mask)


def some_known(shape, density):
    mask = scattered(shape, density)
    mask[0, 0], mask[-1, -1] = False, True
    return mask


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("density", [0.3, 0.95, 0.998])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_agrees_with_scipy(shape, density, method):
    image, mask = np.random.default_rng(1).random((*shape, 2)), some_known(shape, density)
    assert np.abs(inpaint(image, mask, method) - model(image, mask, method)).max() < 2e-5


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(("dtype", "slack"), [(np.uint8, 0.1), (np.uint16, 0.5)])
@pytest.mark.parametrize("hole", [np.s_[21:130, 40:161], np.s_[:90, 100:]], ids=["inside", "corner"])
def test_a_hole_in_integers_is_scipys_rounded(hole, dtype, slack, method):
    image, mask = picture(150, 200, 1, dtype), np.zeros((150, 200), bool)
    mask[hole] = True
    expected = model(image, mask, method).clip(0, np.iinfo(dtype).max)
    assert np.abs(inpaint(image, mask, method) - expected).max() < 0.5 + slack


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", TYPES)
def test_a_constant_stays_constant(dtype, method):
    image = in_type(np.full((70, 150, 3), (255, 77, 0)), dtype)
    mask = scattered((70, 150), 0.99)
    np.testing.assert_array_equal(inpaint(np.where(mask[..., None], dtype(1), image), mask, method), image)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("channels", [1, 2, 3, 4, 7])
def test_only_known_samples_matter_and_they_are_kept(channels, dtype, method):
    image = in_type(picture(30, 41, channels), dtype)
    mask = scattered(image.shape, 0.4)
    junk = np.where(mask, dtype(np.nan if image.dtype.kind == "f" else 255), image)
    result = inpaint(junk, mask, method)
    assert (result.dtype, result.shape) == (image.dtype, image.shape)
    np.testing.assert_array_equal(result[~mask], image[~mask])
    np.testing.assert_array_equal(result, inpaint(image, mask, method))
    assert np.abs(result.astype(float) - image).mean() < 0.02 * image.max()


@pytest.mark.parametrize("method", METHODS[:2])
def test_each_channel_has_its_own_mask(method):
    image = picture(40, 50)
    mask = scattered(image.shape, [0.2, 0, 0.9])
    expected = np.dstack([model(image[..., c], mask[..., c], method) for c in range(3)])
    assert np.abs(inpaint(image, mask, method) - expected.clip(0, 255)).max() < 0.6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e300, 0), (-1, 1e6)])
def test_floats_of_any_magnitude(scale, offset, method):
    image, mask = picture(40, 50, 1) / 255, scattered((40, 50), 0.5)
    result = (inpaint(image * scale + offset, mask, method) - offset) / scale
    assert np.abs(result - inpaint(image, mask, method)).mean() < (2e-3 if method == "adaptive" else 1e-5)


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("shape", [*SHAPES, (129, 131), (5, 257)], ids=str)
def test_adaptive_takes_any_size(shape, channels):
    ramp = np.linspace(0, 1, shape[0])[:, None] + np.linspace(0, 1, shape[1])
    image, mask = np.dstack([ramp] * channels), some_known(shape, 0.3)
    errors = [np.abs(inpaint(image, mask, method) - image).mean() for method in ("adaptive", "harmonic")]
    assert errors[0] <= 1.5 * errors[1] + 1e-4


@pytest.mark.parametrize(("density", "gain"), [(0.2, 1), (0.5, 1), (0.9, 0.3)])
def test_adaptive_beats_biharmonic_on_a_photograph(density, gain):
    image = np.array(Image.fromarray(data.astronaut()[20:280, 100:400]).convert("L"))
    mask = scattered(image.shape, density)
    assert psnr(image, inpaint(image, mask, "adaptive")) > psnr(image, inpaint(image, mask, "biharmonic")) + gain


def test_adaptive_carries_stripes_across_a_scratch():
    y, x = np.mgrid[:60, :140]
    image, mask = (128 + 100 * np.sin(0.7 * x + 0.3 * y)).astype(np.uint8), (y >= 30) & (y < 34)
    assert psnr(image, inpaint(image, mask, "adaptive")) > psnr(image, inpaint(image, mask, "biharmonic")) + 6


def test_adaptive_uses_the_other_channels():
    image = data.chelsea()[60:200, 100:260]
    mask = scattered(image.shape, 0.3)
    apart = np.dstack([inpaint(image[..., c], mask[..., c], "adaptive") for c in range(3)])
    assert psnr(image, inpaint(image, mask, "adaptive")) > psnr(image, apart) + 4


@pytest.mark.parametrize("method", METHODS)
def test_any_layout_gives_the_same_and_is_left_alone(method):
    image, mask = picture(30, 40, 3, np.uint16), scattered((30, 40), 0.5)
    expected = inpaint(image, mask, method)
    odd = np.asfortranarray(image[::-1].astype(">u2"))[::-1]
    odd.flags.writeable = False
    true_as_255 = np.asarray(Image.fromarray(mask))
    for form in (np.asfortranarray(mask), mask * 0.5, mask[..., None], mask.tolist(), true_as_255):
        np.testing.assert_array_equal(inpaint(odd, form, method), expected)
    np.testing.assert_array_equal(image, picture(30, 40, 3, np.uint16))
    np.testing.assert_array_equal(mask, scattered((30, 40), 0.5))


def test_pil_images():
    mask = scattered((20, 30), 0.5)
    for image in (picture(20, 30), in_type(picture(20, 30, 1), np.float32)):
        np.testing.assert_array_equal(inpaint(Image.fromarray(image), Image.fromarray(mask)), inpaint(image, mask))


def test_an_empty_mask_gives_a_copy_and_a_warning():
    image = picture(5, 6)
    with pytest.warns(UserWarning, match="selects nothing"):
        result = inpaint(image, np.zeros((5, 6), bool))
    np.testing.assert_array_equal(result, image)
    assert not np.shares_memory(result, image)


@pytest.mark.parametrize(
    ("image", "mask", "message"),
    [
        (np.zeros((4, 5)), np.ones((4, 5)), "covers the whole image"),
        (np.zeros((4, 5, 2)), np.ones((4, 5, 2)) * [0, 1], "all of channel 1"),
        (np.zeros((4, 5)), np.eye(5, 4), r"shape is \(5, 4\), but the image needs \(4, 5\)"),
        (np.zeros((4, 5, 3)), np.zeros((4, 5, 2)), r"needs \(4, 5\) or \(4, 5, 3\)"),
        (np.zeros((4, 5)), "mask.png", "imread"),
        (np.zeros((4, 5)), None, "bool or numbers"),
        (np.zeros((4, 5), int), np.eye(4, 5), "not int64"),
        (np.zeros((4, 5), bool), np.eye(4, 5), "not bool"),
        (np.full((4, 5), np.inf), np.eye(4, 5), "outside the mask"),
    ],
)
def test_bad_arrays(image, mask, message):
    with pytest.raises(ArrayError, match=message):
        inpaint(image, mask)


@pytest.mark.parametrize("options", [{"method": "telea"}, {"threads": 0}])
def test_bad_options(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        inpaint(np.zeros((4, 5)), np.eye(4, 5), **options)
