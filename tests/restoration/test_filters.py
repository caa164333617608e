import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from pyimgcomp import ArrayError, OptionError, restore
from pyimgcomp.restoration import adaptive_median, diagnose
from tests.restoration.damage import gaussian, in_type, salt_and_pepper
from tests.support import picture


def model(image, max_window):
    if image.ndim == 3:
        return np.dstack([model(plane, max_window) for plane in np.moveaxis(image, 2, 0)])
    result, settled = image.copy(), np.zeros(image.shape, bool)
    for window in range(3, max_window + 1, 2):
        windows = sliding_window_view(np.pad(image, window // 2, "edge"), (window, window))
        ordered = np.sort(windows.reshape(*image.shape, -1))
        low, median, high = ordered[..., 0], ordered[..., window**2 // 2], ordered[..., -1]
        usable = (low < median) & (median < high)
        result[~settled] = np.where(usable & (low < image) & (image < high), image, median)[~settled]
        settled |= usable
    return result


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float16, np.float32, np.float64])
@pytest.mark.parametrize("max_window", [3, 7, 19])
@pytest.mark.parametrize("density", [0, 0.3, 0.9])
def test_adaptive_median_equals_the_model(density, max_window, dtype):
    image = salt_and_pepper(in_type(picture(21, 37) // 16 * 16, dtype), density)
    result = adaptive_median(image, max_window)
    assert result.dtype == dtype
    np.testing.assert_array_equal(result, model(image, max_window))


@pytest.mark.parametrize("shape", [(1, 1), (1, 33), (40, 1), (2, 2, 5), (3, 32), (4, 31, 1), (260, 300)], ids=str)
def test_adaptive_median_at_any_size(shape):
    image = np.random.default_rng(0).choice(np.array([0, 0, 0, 9, 80, 255, 255], np.uint8), shape)
    np.testing.assert_array_equal(adaptive_median(image, threads=3), model(image, 7))
    np.testing.assert_array_equal(restore(image, "adaptive-median", window=5), model(image, 5))


def test_the_widest_window_counts_without_overflow():
    image = np.array([[7, 7, 7, 7, 7, 200]], np.uint8)
    np.testing.assert_array_equal(adaptive_median(image, 255), model(image, 255))


def test_any_layout():
    image = salt_and_pepper(picture(20, 30, 3, np.uint16), 0.3)
    odd = np.asfortranarray(image.astype(">u2"))
    odd.flags.writeable = False
    for method in ("mean", "median", "wiener", "adaptive-median", "auto"):
        np.testing.assert_array_equal(restore(odd, method), restore(image, method))


@pytest.mark.parametrize("window", [None, 5, 11])
@pytest.mark.parametrize("shape", [(1, 1, 2), (23, 35, 3), (200, 700, 1)], ids=str)
def test_mean_and_median_equal_scipys(shape, window):
    image = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    size = (window or 3, window or 3, 1)
    mean = ndimage.uniform_filter(image.astype(float), size, mode="nearest")
    np.testing.assert_array_equal(restore(image, "mean", window=window), mean.round())
    median = ndimage.median_filter(image, size, mode="nearest")
    np.testing.assert_array_equal(restore(image, "median", window=window), median)


def test_wiener_equals_scipys():
    noisy = gaussian(picture(200, 700, 1) / 255, 20)
    expected = signal.wiener(np.pad(noisy, 2, "edge"), 5, diagnose(noisy).sigma ** 2)[2:-2, 2:-2]
    np.testing.assert_allclose(restore(noisy, "wiener"), expected, atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (30, 30, 3)], ids=str)
def test_wiener_leaves_a_constant(shape):
    assert (restore(np.full(shape, 9, np.uint8), "wiener") == 9).all()


@pytest.mark.parametrize("window", [1, 4, 257, 3.5, "3"])
def test_bad_windows(window):
    with pytest.raises(OptionError, match="max_window must be"):
        adaptive_median(picture(4, 4), window)
    with pytest.raises(OptionError, match="window must be"):
        restore(picture(4, 4), "mean", window=window)


def test_bad_calls():
    with pytest.raises(OptionError, match="only to a filter"):
        restore(picture(4, 4), window=3)
    with pytest.raises(OptionError, match="method must be one of"):
        restore(picture(4, 4), "gauss")
    for call in (adaptive_median, lambda image: restore(image, "mean")):
        with pytest.raises(ArrayError, match="NaN"):
            call(np.array([[1, np.nan]]))
