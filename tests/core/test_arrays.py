import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp.core.arrays import rescale
from pyimgcomp.core.convert import fit
from pyimgcomp.core.inputs import as_pixels


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((2, 2)), r"not float64.*\* 255"),
        (np.zeros((2, 2), np.int16), "not int16.*astype"),
        (np.zeros((2, 2), np.uint32), "not uint32"),
        (np.zeros((3, 8, 8), np.uint8), "moveaxis"),
        (np.zeros((0, 4), np.uint8), "not empty"),
        (np.zeros(4, np.uint8), r"\(H, W\)"),
        ("photo.png", "imread"),
    ],
)
def test_unusable_arrays_say_what_to_do(image, message):
    with pytest.raises(pyimgcomp.ArrayError, match=message):
        pyimgcomp.encode(image)


def test_palettes_and_colour_keys_are_expanded():
    image = Image.fromarray(np.array([[0, 1]], np.uint8))
    image.info["transparency"] = 1
    assert as_pixels(image).tolist() == [[[0, 255], [1, 0]]]
    image.putpalette([1, 2, 3, 4, 5, 6])
    assert as_pixels(image).tolist() == [[[1, 2, 3, 255], [4, 5, 6, 0]]]


@pytest.mark.parametrize("maxval", [1, 7, 100, 254, 256, 1023, 60000])
def test_rescaling_can_be_undone(maxval):
    samples, peak = np.arange(maxval + 1), 255 if maxval < 256 else 65535
    scaled = rescale(samples, maxval, peak)
    assert (scaled[0], scaled[-1]) == (0, peak)
    np.testing.assert_array_equal(rescale(scaled, peak, maxval), samples)


@pytest.mark.parametrize(
    ("background", "expected", "message"),
    [
        ("white", [204, 206, 208], "#ffffff"),
        ((0, 0, 100), [0, 2, 84], "#000064"),
        ("#000", [0, 2, 4], "#000000"),
        (None, [0, 10, 20], "discarded"),
    ],
)
def test_transparency_is_blended(background, expected, message):
    with pytest.warns(pyimgcomp.ConversionWarning, match=message):
        assert fit(np.array([[[0, 10, 20, 51]]], np.uint8), "x", (3,), (8,), background).tolist() == [[expected]]


def test_16_bits_are_scaled_not_clipped():
    with pytest.warns(pyimgcomp.ConversionWarning, match="16-bit") as caught:
        data = pyimgcomp.encode(np.array([[0, 300, 32896, 65535]], np.uint16), "pde", sigma=0, levels=256)
    assert pyimgcomp.decode(data)[0, :, 0].tolist() == [0, 1, 128, 255]
    assert caught[0].filename == __file__


def test_what_loses_nothing_goes_quietly():
    assert fit(np.array([[[9, 255]]], np.uint8), "x", (3,), (8,), "white").tolist() == [[[9, 9, 9]]]
    assert fit(np.array([[[0] * 3, [255] * 3]], np.uint8), "x", (1,), (1,), "white").tolist() == [[False, True]]
    assert fit(np.array([[True]]), "x", (1, 3), (8,), "white").tolist() == [[255]]


def test_grey_is_thresholded_for_a_bilevel_codec():
    with pytest.warns(pyimgcomp.ConversionWarning, match="thresholded"):
        assert fit(np.array([[127, 128]], np.uint8), "x", (1,), (1,), "white").tolist() == [[False, True]]


@pytest.mark.parametrize("background", ["no colour", 256, (1, 2), float("nan")])
def test_a_bad_background(background):
    with pytest.raises(pyimgcomp.OptionError, match="background"):
        pyimgcomp.encode(np.zeros((2, 2), np.uint8), background=background)


def test_a_mask_is_not_dropped_in_silence(tmp_path):
    samples = np.arange(6, dtype=np.float32).reshape(2, 3)
    plain = pyimgcomp.encode(samples, max_error=0)
    assert pyimgcomp.encode(np.ma.masked_greater(samples, 9), max_error=0) == plain
    with pytest.warns(pyimgcomp.ConversionWarning, match="mask was left out"):
        assert pyimgcomp.encode(np.ma.masked_greater(samples, 3), max_error=0) == plain
    with pytest.warns(pyimgcomp.ConversionWarning, match="mask was left out"):
        pyimgcomp.imwrite(tmp_path / "a.tif", np.ma.masked_greater(samples, 3))
