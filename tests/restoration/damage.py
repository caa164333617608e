"""Seeded damage, and pictures to put it on."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont


def scattered(shape, density, seed=0):
    return np.random.default_rng(seed).random(shape) < density


def white_of(image):
    return 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max


def salt_and_pepper(image, density):
    specks = (white_of(image) * scattered(image.shape, 0.5, 1)).astype(image.dtype)
    return np.where(scattered(image.shape, density), specks, image)


def dropouts(image, density, value=0):
    return np.where(scattered(image.shape, density), image.dtype.type(value), image)


def impulses(image, density):
    values = np.random.default_rng(1).uniform(0, white_of(image), image.shape)
    return np.where(scattered(image.shape, density), values.astype(image.dtype), image)


def gaussian(image, sigma):
    """`sigma` is in levels of 255. Floats are not clipped."""
    noisy = image + np.random.default_rng(0).normal(0, sigma * white_of(image) / 255, image.shape)
    return (noisy if image.dtype.kind == "f" else noisy.round().clip(0, white_of(image))).astype(image.dtype)


def hot_pixels(image, count, value=255, whole=False):
    """In one channel each, or in all."""
    rng, damaged = np.random.default_rng(2), image.copy()
    damaged[tuple(rng.integers(0, side, count) for side in image.shape[: 2 if whole else 3])] = value
    return damaged


def in_type(image, dtype):
    """An 8-bit picture, spanning another type's range."""
    return (image * (white_of(np.empty(0, dtype)) / 255)).astype(dtype)


def page(size=18, smooth=True):
    """Black text on white."""
    image = Image.new("L", (320, 240), 255)
    draw = ImageDraw.Draw(image)
    draw.fontmode = "L" if smooth else "1"
    rng = np.random.default_rng(size)
    for top in range(4, 240, size + 6):
        text = "".join(rng.choice(list("abcdefghijklmnopqrstuvwxyz   EMW"), 80))
        draw.text((4, top), text, 0, ImageFont.load_default(size))
    return np.array(image)
