"""Naming the damage in an image."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pyimgcomp.core.arrays import Pixels, with_channel_axis
from pyimgcomp.core.threads import thread_count
from pyimgcomp.restoration._constants import find_constants
from pyimgcomp.restoration._impulses import impulse_density
from pyimgcomp.restoration._noise import measure_noise
from pyimgcomp.restoration._samples import as_levels, as_samples, convert, nominal_range

_EXCERPT_SAMPLES = 1 << 20
_STRIP_ROWS = 38


@dataclass(frozen=True)
class Diagnosis:
    """The damage in an image. As a string, it is a phrase such as "salt and pepper in 20.1% of the samples"."""

    kind: Literal["none", "salt-and-pepper", "dropouts", "impulses", "gaussian"]
    # The share of the samples that were struck; 0 for Gaussian noise.
    density: float = 0
    # Gaussian noise's standard deviation, in the image's own units.
    sigma: float = 0
    # For salt and pepper and for dropouts: each value that was left, and its part of the density.
    values: dict[float, float] = field(default_factory=dict)

    def __str__(self) -> str:
        if self.kind == "none":
            return "no damage"
        if self.kind == "gaussian":
            return (
                f"Gaussian noise of sigma {self.sigma:.3g}"
                if self.sigma < 100
                else f"Gaussian noise of sigma {self.sigma:.0f}"
            )
        names = {"salt-and-pepper": "salt and pepper", "impulses": "random-valued impulses"}
        name = names.get(self.kind) or f"dropouts of value {next(iter(self.values)):g}"
        return f"{name} in {self.density:.1%} of the samples"


def diagnose(image: object, *, threads: int | None = None) -> Diagnosis:
    """Find which damage an (H, W) or (H, W, C) image of uint8, uint16 or float has, if any, and how much.

    Damage is taken to be of one kind and scattered evenly. The last of two or four channels is taken for alpha and
    left out. NaN and infinity count as dropouts.

    >>> image = np.tile(np.arange(50, 200, dtype=np.uint8), (100, 1))
    >>> image[np.random.default_rng(0).random(image.shape) < 0.2] = 0
    >>> diagnose(image).kind
    'dropouts'
    """
    threads = thread_count(threads)
    pixels = with_channel_axis(as_samples(image))
    return diagnose_non_finite(pixels) or examine(colours_of(pixels), threads)


def colours_of(pixels: Pixels) -> Pixels:
    return pixels[..., :-1] if pixels.shape[2] in (2, 4) else pixels


def diagnose_non_finite(pixels: Pixels) -> Diagnosis | None:
    if pixels.dtype.kind != "f":
        return None
    density = int(np.count_nonzero(~np.isfinite(pixels))) / pixels.size
    return Diagnosis("dropouts", density, values={math.nan: density}) if density else None


def examine(pixels: Pixels, threads: int) -> Diagnosis:
    """The rarer a kind's signature is in clean pictures, the sooner it is tried."""
    samples = _excerpt(pixels)
    black, white = nominal_range(samples)
    levels = as_levels(samples, black, white)
    whole_levels = convert(levels, np.dtype(np.uint8))
    if values := find_constants(samples, whole_levels):
        return Diagnosis("dropouts" if len(values) == 1 else "salt-and-pepper", sum(values.values()), values=values)
    if density := impulse_density(whole_levels, threads):
        return Diagnosis("impulses", density)
    noise = measure_noise(levels)
    return Diagnosis("gaussian", sigma=noise.sigma * (white - black) / 255) if noise.is_damage else Diagnosis("none")


def noise_sigma(pixels: Pixels) -> float:
    """The noise in the image's own units, however faint."""
    samples = _excerpt(pixels)
    black, white = nominal_range(samples)
    return measure_noise(as_levels(samples, black, white)).sigma * (white - black) / 255


def _excerpt(pixels: Pixels) -> Pixels:
    """Planes of the image or, if it is large, of strips spread evenly down it."""
    strips = max(_EXCERPT_SAMPLES // (_STRIP_ROWS * pixels[0].size), 4)
    if len(pixels) > strips * _STRIP_ROWS:
        tops = np.arange(strips) * (len(pixels) - _STRIP_ROWS) // (strips - 1)
        pixels = pixels[(tops[:, None] + np.arange(_STRIP_ROWS)).ravel()]
    return np.ascontiguousarray(np.moveaxis(pixels, 2, 0))
