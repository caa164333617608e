"""Photographs that the networks were not trained on, and noise to add to them."""

from functools import cache

import numpy as np
from scipy import ndimage
from skimage import data


@cache
def photograph(name="astronaut"):
    """Halved, which leaves little of its own noise."""
    pixels = getattr(data, name)()
    crop = pixels[:384, 64:448].reshape(192, 2, 192, 2, *pixels.shape[2:])
    return as_bytes(crop.mean(axis=(1, 3)))


def as_bytes(values):
    return values.round().clip(0, 255).astype(np.uint8)


def white(clean, sigma):
    return as_bytes(np.random.default_rng(0).normal(clean, sigma))


def poisson(clean, step):
    return as_bytes(np.random.default_rng(0).poisson(clean / step) * float(step))


def blurred(clean, sigma, across=0.8, down=0.8):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=clean.shape), (down, across), axes=(0, 1))
    return as_bytes(clean + noise * (sigma / noise.std()))
