"""Naming the damage in an image. Each kind is mended in a small sample, to show whether another lies beneath."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels, with_channel_axis
from pyimgcomp.core.threads import run_all, thread_count
from pyimgcomp.restoration._constants import find_constants
from pyimgcomp.restoration._damage import Diagnosis
from pyimgcomp.restoration._excerpts import patchwork_of, strips_of
from pyimgcomp.restoration._hot_pixels import find_hot_pixels
from pyimgcomp.restoration._impulses import impulse_density, locate_impulses
from pyimgcomp.restoration._inpainting import filled
from pyimgcomp.restoration._locating import locate_constants
from pyimgcomp.restoration._noise import measure_white_noise
from pyimgcomp.restoration._noise_floor import has_palette, has_smooth_areas, noise_floor
from pyimgcomp.restoration._ringing import LEAST_RINGING
from pyimgcomp.restoration._samples import as_levels, as_samples, as_whole_levels, colours_of, nominal_range, planes_of
from pyimgcomp.restoration._specks import are_whole_pixels, find_specks, luma_of

Span: TypeAlias = tuple[float, float]  # black and white

_NOISE_PIXELS, _SAMPLE_PIXELS = 1 << 19, 1 << 17
_MOST_DENSITY = 0.6  # beyond which too little is left to show another kind
_MOST_DENSITY_FOR_HOT = 0.3
_PLAIN_RINGING = 4  # in levels
_SPARSE = 0.025  # the density below which ringing leaves much of the picture alone


class Findings(NamedTuple):
    """All that treatment needs, in its order. Deviations are in the image's units."""

    span: Span = (0, 1)
    non_finite: float = 0  # a share of the samples
    struck: tuple[Diagnosis, ...] = ()
    hot_pixels: Diagnosis | None = None
    hot_samples: Pixels | None = None
    ringing: float = 0  # near the impulses only
    noise: float = 0

    @property
    def diagnosis(self) -> Diagnosis:
        parts = [Diagnosis("dropouts", self.non_finite, values={math.nan: self.non_finite})] if self.non_finite else []
        parts += [*self.struck, *([self.hot_pixels] if self.hot_pixels else [])]
        if sigma := self.ringing or self.noise:
            parts.append(Diagnosis("gaussian", sigma=sigma))
        if not parts:
            return Diagnosis("none")
        return replace(parts[0], sigma=sigma, hot_pixels=sum(part.hot_pixels for part in parts), others=(*parts[1:],))


def diagnose(image: object, *, threads: int | None = None) -> Diagnosis:
    """Find which kinds of damage an (H, W) or (H, W, C) image of uint8, uint16 or float has, if any, and how much.

    Damage is taken to be scattered evenly. The last of two or four channels is taken for alpha and left out. NaN and
    infinity count as dropouts.

    >>> image = np.tile(np.arange(50, 200, dtype=np.uint8), (100, 1))
    >>> image[np.random.default_rng(0).random(image.shape) < 0.2] = 0
    >>> diagnose(image).kind
    'dropouts'
    """
    threads = thread_count(threads)
    return examine(with_channel_axis(as_samples(image)), threads).diagnosis


def examine(pixels: Pixels, threads: int) -> Findings:
    """Of an (H, W, C) image."""
    if pixels.dtype.kind != "f" or not (gaps := ~np.isfinite(pixels)).any():
        return _examine_finite(colours_of(pixels), threads)
    share = int(np.count_nonzero(gaps)) / gaps.size
    if share > _MOST_DENSITY or gaps.all(axis=(0, 1)).any():
        return Findings(non_finite=share)
    return _examine_finite(colours_of(filled(pixels, gaps, "harmonic", threads)), threads)._replace(non_finite=share)


def _examine_finite(pixels: Pixels, threads: int) -> Findings:
    """The rarer a kind's signature is in clean pictures, the sooner it is tried."""
    strips = strips_of(pixels)
    span = nominal_range(strips)
    levels = as_whole_levels(strips, *span)
    if values := find_constants(strips, levels, threads):
        damage = Diagnosis("dropouts" if len(values) == 1 else "salt-and-pepper", sum(values.values()), values=values)
        found = _beneath_constants(patchwork_of(pixels, _SAMPLE_PIXELS), Findings(span, struck=(damage,)), threads)
    elif (found := _with_impulses(levels, Findings(span), threads)).struck:
        found = _beneath_impulses(patchwork_of(pixels, _SAMPLE_PIXELS), found, threads)
    else:
        noise = _white_noise(strips, span) or _other_noise(patchwork_of(pixels, _NOISE_PIXELS), span, is_mended=False)
        found = found._replace(noise=noise)
    return _with_hot_pixels(pixels, found, threads)


def _with_impulses(levels: Bytes, found: Findings, threads: int) -> Findings:
    density, specks = impulse_density(levels, threads), find_specks(levels, threads)
    ringing = 0.0
    if specks and specks.ringing >= (_PLAIN_RINGING if density else LEAST_RINGING):
        ringing = specks.ringing * _level(found.span)
    if not (density := density or (specks.density if specks else 0)):
        return found
    return found._replace(struck=(*found.struck, Diagnosis("impulses", density)), ringing=ringing)


def _beneath_constants(sample: Pixels, found: Findings, threads: int) -> Findings:
    (damage,) = found.struck
    planes = planes_of(sample)
    sound = np.logical_and.reduce([planes != planes.dtype.type(value) for value in damage.values])
    if damage.density > _MOST_DENSITY or has_smooth_areas(as_levels(planes, *found.span), sound):
        return found
    sample = _mended(sample, damage, found.span, threads)
    if density := impulse_density(as_whole_levels(planes_of(sample), *found.span), threads):
        found = found._replace(struck=(damage, Diagnosis("impulses", density)))
        return _beneath_impulses(sample, found, threads)
    return found._replace(noise=_noise_of_mended(sample, found.span))


def _beneath_impulses(sample: Pixels, found: Findings, threads: int) -> Findings:
    damage = found.struck[-1]
    if damage.density > _MOST_DENSITY:
        return found
    noise = _noise_of_mended(_mended(sample, damage, found.span, threads), found.span)
    if noise > 0.7 * found.ringing or damage.density > _SPARSE:
        return found._replace(ringing=0, noise=noise or found.ringing)
    return found


def _with_hot_pixels(pixels: Pixels, found: Findings, threads: int) -> Findings:
    """Salt and impulses take them along, unless sparse ones hide in their own ringing."""
    is_sparse = found.ringing > 0
    if not is_sparse and any(each.kind != "dropouts" or each.density > _MOST_DENSITY_FOR_HOT for each in found.struck):
        return found

    def to_levels(band: Pixels) -> Bytes:
        for value in (value for damage in found.struck for value in damage.values):
            band = _bridged(band, band == band.dtype.type(value), 1)
        return as_whole_levels(band, *found.span)

    if (hot := find_hot_pixels(pixels, to_levels, found.noise / _level(found.span), threads)) is None:
        return found
    if is_sparse:
        return found._replace(hot_samples=hot.samples, ringing=max(found.ringing, hot.ringing * _level(found.span)))
    damage = Diagnosis("impulses", len(hot.samples) / pixels.size, hot_pixels=hot.total)
    ringing = 0 if found.noise else hot.ringing * _level(found.span)
    return found._replace(hot_pixels=damage, hot_samples=hot.samples, ringing=ringing)


def locate(pixels: Pixels, damage: Diagnosis, span: Span, threads: int) -> Bits:
    """The samples of an (H, W, C) image that one kind of damage struck."""
    if damage.values:
        jobs = [partial(locate_constants, plane, damage.values) for plane in np.moveaxis(pixels, 2, 0)]
        return np.dstack(run_all(jobs, threads))
    levels = as_whole_levels(pixels, *span)
    if are_whole_pixels(planes := planes_of(levels)):
        return locate_impulses(luma_of(planes)[..., None], damage.density, threads).repeat(len(planes), axis=2)
    return locate_impulses(levels, damage.density, threads)


def _mended(sample: Pixels, damage: Diagnosis, span: Span, threads: int) -> Pixels:
    return _bridged(sample, locate(sample, damage, span, threads), threads)


def _bridged(pixels: Pixels, missing: Bits, threads: int) -> Pixels:
    """Quickly filled, but for a channel of which nothing is left."""
    return filled(pixels, missing & ~missing.all(axis=(0, 1)), "harmonic", threads)


def _noise_of_mended(sample: Pixels, span: Span) -> float:
    return _white_noise(planes_of(sample), span) or _other_noise(sample, span, is_mended=True)


def _white_noise(planes: Pixels, span: Span) -> float:
    noise = measure_white_noise(as_levels(planes, *span))
    return noise.sigma * _level(span) if noise.is_damage else 0


def _other_noise(sample: Pixels, span: Span, is_mended: bool) -> float:
    """Channels that were mended apart differ as a sensor's do, so their colour is no evidence."""
    if has_palette(as_whole_levels(sample, *span)):
        return 0
    floor = noise_floor(as_levels(planes_of(sample), *span))
    return floor.sigma * _level(span) if floor and (floor.is_strong_noise if is_mended else floor.is_damage) else 0


def white_noise_sigma(pixels: Pixels) -> float:
    """The noise in the image's own units, however faint."""
    strips = strips_of(pixels)
    black, white = nominal_range(strips)
    return measure_white_noise(as_levels(strips, black, white)).sigma * (white - black) / 255


def _level(span: Span) -> float:
    """One level of 255, in the image's units."""
    return span[1] / 255 - span[0] / 255
