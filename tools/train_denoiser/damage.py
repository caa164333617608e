"""Clean crops of the training pictures, and simulated noise of the kinds that users bring."""

import io
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

Picture: TypeAlias = NDArray[Any]  # (H, W, C), from 0 to 255
Layers: TypeAlias = list[tuple[NDArray[Any], NDArray[Any]]]  # weights and biases

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def example(rng: Generator, pictures: Sequence[Picture], side: int, shares: dict[str, int]) -> tuple[Picture, Picture]:
    """A clean crop in float32, and the same in uint8 with noise of a kind drawn by `shares`."""
    kind = rng.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values())))
    # At full size a camera's picture is much softer than these, which were scaled down.
    zoom = rng.uniform(1, 2.6) if rng.random() < (0.8 if kind == "camera" else 0.15) else 1
    clean = _crop(rng, pictures[int(rng.integers(len(pictures)))], side, zoom)
    grey = rng.random() < (0.55 if kind == "white" else 0.15)
    if grey and kind != "camera":
        clean = _luma(clean)
    noisy = _KINDS[kind](rng, clean)
    if grey and kind == "camera":
        clean, noisy = _luma(clean), _luma(noisy)
    noisy = noisy.round().clip(0, 255).astype(np.uint8)
    if kind == "compressed":
        noisy = _through_jpeg(rng, noisy, int(rng.integers(65, 96)))
    elif kind == "camera" and rng.random() < 0.7:
        noisy = _through_jpeg(rng, noisy, int(rng.integers(90, 100)))
    elif kind == "none" and rng.random() < 0.25:
        noisy = _through_jpeg(rng, noisy, int(rng.integers(80, 100)))
        clean = noisy.astype(np.float32)
    return clean, noisy


def _crop(rng: Generator, picture: Picture, side: int, zoom: float) -> Picture:
    reach = round(side / zoom)
    top, left = (rng.integers(length - reach + 1) for length in picture.shape[:2])
    crop = np.rot90(picture[top : top + reach, left : left + reach], int(rng.integers(4)))[:: rng.choice([1, -1])]
    crop = np.asarray(Image.fromarray(crop).resize((side, side), Image.Resampling.BICUBIC), np.float32)
    if rng.random() < 0.3:
        crop = crop[..., rng.permutation(3)]
    return crop * np.float32(rng.uniform(0.5, 1)) if rng.random() < 0.3 else crop


def _luma(picture: Picture) -> Picture:
    return np.asarray(picture @ _LUMA)[..., None]


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _normal(rng: Generator, shape: tuple[int, ...]) -> Picture:
    return rng.standard_normal(shape, np.float32)


def _blur(picture: Picture, sigma: float) -> Picture:
    return np.asarray(ndimage.gaussian_filter(picture, (sigma, sigma, 0), truncate=3))


def _through_jpeg(rng: Generator, picture: Picture, quality: int) -> Picture:
    file = io.BytesIO()
    Image.fromarray(picture.squeeze()).save(file, "JPEG", quality=quality, subsampling=int(rng.integers(3)))
    return np.asarray(Image.open(file)).reshape(picture.shape)


def _white(rng: Generator, clean: Picture) -> Picture:
    sigma = _log_uniform(rng, 10, 65) if rng.random() < 0.8 else _log_uniform(rng, 2, 10)
    by_channel = rng.uniform(0.6, 1.3, clean.shape[2]) if rng.random() < 0.1 else 1
    return clean + sigma * by_channel * _normal(rng, clean.shape)


def _poisson(rng: Generator, clean: Picture) -> Picture:
    step = _log_uniform(rng, 0.2, 12)
    read_noise = rng.uniform(0, 5) * rng.integers(2)
    return np.asarray(rng.poisson(clean / step) * step + read_noise * _normal(rng, clean.shape))


def _grain(rng: Generator, clean: Picture) -> Picture:
    """Blurred noise, as from film or after scaling up, which the channels may share."""
    noise = _normal(rng, clean.shape) + _normal(rng, (*clean.shape[:2], 1)) * rng.choice([0, 0, 1, 4])
    noise = _blur(noise, rng.uniform(0.3, 1.1))
    return np.asarray(clean + noise * (_log_uniform(rng, 3, 25) / noise.std()))


def _camera(rng: Generator, clean: Picture) -> Picture:
    """Shot and read noise in a Bayer mosaic, then demosaicing, a colour matrix, filters and a tone curve."""
    gamma, toe = rng.uniform(1.6, 2.4), rng.uniform(0.05, 0.4)
    linear = ((clean / 255 + toe) / (1 + toe)) ** gamma
    gains = np.array([rng.uniform(1.2, 2.4), 1, rng.uniform(1.2, 2.4)], np.float32)
    sigmas = np.sqrt(gains * (linear - (toe / (1 + toe)) ** gamma + _log_uniform(rng, 0.001, 0.05)))
    noise = _demosaic(sigmas * _normal(rng, clean.shape), sharing=rng.uniform(0.5, 1))
    luma = _luma(noise)
    chroma = _blur(noise - luma, rng.uniform(0, 1.5)) * rng.uniform(1, 2.2)
    luma = _blur(luma, rng.uniform(0.3, 0.95))
    if rng.random() < 0.55:
        chroma = _half_denoised(rng, chroma, _log_uniform(rng, 1, 4)) * _log_uniform(rng, 0.03, 1)
    if rng.random() < 0.5:
        luma = _half_denoised(rng, luma, _log_uniform(rng, 1, 3))
    luma += rng.uniform(0, 1.5) * (luma - _blur(luma, rng.uniform(0.8, 1.6)))
    shoulder = 1 - rng.uniform(0, 0.7) * np.square(clean / 255)
    noise = (luma + chroma) * linear ** (1 / gamma - 1) * shoulder
    return np.asarray(clean + noise * (_log_uniform(rng, 2, 13) / noise.std()))


def _half_denoised(rng: Generator, noise: Picture, radius: float) -> Picture:
    """A camera's own denoising weakens the fine noise, and its small values most, and leaves blotches."""
    coarse = _blur(noise, radius)
    fine = noise - coarse
    if rng.random() < 0.5:
        fine = fine * np.abs(fine) / (np.abs(fine) + rng.uniform(0, 1.5) * fine.std() + 1e-9)
    return np.asarray(coarse + fine * rng.uniform(0.15, 0.9))


def _demosaic(picture: Picture, sharing: float) -> Picture:
    """Keep a colour a pixel, and interpolate green, then the others' differences from `sharing` times green."""
    sites = np.zeros_like(picture)
    sites[::2, ::2, 0] = sites[1::2, ::2, 1] = sites[::2, 1::2, 1] = sites[1::2, 1::2, 2] = 1
    cross, tent = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4, np.outer([1, 2, 1], [1, 2, 1]) / 4
    green = ndimage.convolve((picture * sites)[..., 1], cross, mode="mirror")
    # As in Malvar, He and Cutler's method, green borrows the detail of the colour that was sampled in its place.
    others = (picture * sites)[..., ::2].sum(axis=2)
    green += sharing / 2 * (others - sum(np.roll(others, by, axis) for by in (2, -2) for axis in (0, 1)) / 4)
    differences = ((picture - sharing * green[..., None]) * sites)[..., ::2]
    red, blue = np.moveaxis(ndimage.convolve(differences, tent[..., None], mode="mirror"), 2, 0) + sharing * green
    return np.dstack([red, green, blue])


_KINDS = {
    "none": lambda _, clean: clean,
    "white": _white,
    "compressed": lambda rng, clean: clean + _log_uniform(rng, 6, 35) * _normal(rng, clean.shape),
    "poisson": _poisson,
    "grain": _grain,
    "camera": _camera,
}
