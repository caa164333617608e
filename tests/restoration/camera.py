"""A camera's noise, simulated: photons counted behind a Bayer mosaic, then the usual development."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

_TO_SRGB = np.array([[1.7, -0.55, -0.15], [-0.2, 1.5, -0.3], [0.03, -0.53, 1.5]])
_WHITE_BALANCE = (2.0, 1.0, 1.6)
_GREEN, _RED_OR_BLUE = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4, np.outer([1, 2, 1], [1, 2, 1]) / 4


def through_jpeg(image, quality, **settings):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=quality, **settings)
    return np.array(Image.open(file))


def _demosaiced(mosaic, chroma_blur):
    """Green bilinearly, and the others by their differences from it."""
    y, x = np.indices(mosaic.shape) % 2
    green = ndimage.convolve(mosaic * (y != x), _GREEN, mode="mirror")
    differences = [ndimage.convolve((mosaic - green) * (y + x == site), _RED_OR_BLUE, mode="mirror") for site in (0, 2)]
    colours = np.dstack([green + differences[0], green, green + differences[1]]) @ _TO_SRGB.T
    luma = colours @ [[0.3], [0.59], [0.11]]
    return luma + ndimage.gaussian_filter(colours - luma, (chroma_blur, chroma_blur, 0))


def camera_noise(image, sigma, seed=0, chroma_blur=1.0):
    """An 8-bit RGB picture with about `sigma` levels of noise, over all its samples."""
    linear = (image / 255) ** 2.2
    y, x = np.indices(image.shape[:2]) % 2
    raw = np.take_along_axis(linear @ np.linalg.inv(_TO_SRGB).T, (y + x)[..., None], 2)[..., 0]
    gains = np.take(_WHITE_BALANCE, y + x)
    deviation = np.sqrt(gains * raw.clip(0) + 0.002 * gains**2)
    noise = _demosaiced(deviation * np.random.default_rng(seed).standard_normal(raw.shape), chroma_blur)
    noise *= (linear + 0.01) ** (1 / 2.2 - 1)  # the tone curve's slope
    return (image + noise * (sigma / noise.std())).round().clip(0, 255).astype(np.uint8)
