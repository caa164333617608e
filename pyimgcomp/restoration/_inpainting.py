"""Filling in the samples under a mask."""

import math
from typing import NamedTuple

import numpy as np

from pyimgcomp._native.diffusion import multigrid
from pyimgcomp._native.restoration import biharmonic
from pyimgcomp.core.arrays import Bits, Pixels, with_channel_axis
from pyimgcomp.core.errors import ArrayError, warn
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import thread_count
from pyimgcomp.restoration import _adaptive
from pyimgcomp.restoration._masks import as_mask
from pyimgcomp.restoration._samples import Floats, as_samples, convert

_METHOD = Option("method", str, "harmonic", "", choices=("harmonic", "biharmonic", "adaptive"))
# Known pixels kept around the mask. A power of two, so that a hole's rim falls between the solvers' coarse cells.
_MARGIN = 16
# The solvers' error: in levels for integers, and on the solvers' own scale for floats.
_LEVEL_TOLERANCE = 0.06
_FINEST_TOLERANCE = 5e-4
_ROUGH_TOLERANCE = 0.25  # enough for a first guess


class _Scale(NamedTuple):
    """Takes a channel's known samples to within ±128, by a power of two so that integers stay exact."""

    low: float
    high: float
    centre: float
    exponent: int

    @classmethod
    def of(cls, known: Pixels) -> "_Scale":
        low, high = float(known.min()), float(known.max())
        if not (math.isfinite(low) and math.isfinite(high)):
            raise ArrayError("the image holds NaN or infinity outside the mask; add ~numpy.isfinite(image) to the mask")
        if known.dtype.kind == "u":
            return cls(low, high, (low + high) // 2, max(int(high - low).bit_length() - 8, 0))
        radius = high / 2 - low / 2
        return cls(low, high, low + radius, math.frexp(radius)[1] - 7)


def inpaint(image: object, mask: object, method: str = "harmonic", *, threads: int | None = None) -> Pixels:
    """A copy of the image with the samples under the mask filled in from the rest.

    The image is (H, W) or (H, W, C), of uint8, uint16 or float. The mask is (H, W) or the image's shape, and is
    True where samples are missing. What they hold, NaN included, is ignored; the others come back untouched.
    A picture with other channels than the image is read as `drawn_mask` reads it. An empty mask gives a warning.

    - `harmonic` solves Laplace's equation. It is the fastest, and stays within the range of the known samples.
    - `biharmonic` also continues slopes, so it is smoother and may overshoot.
    - `adaptive` follows edges and texture, and draws on the other channels where they survived.

    >>> inpaint(np.array([[10, 0, 0, 40]], np.uint8), [[False, True, True, False]]).tolist()
    [[10, 20, 30, 40]]
    """
    method, threads = _METHOD.check(method), thread_count(threads)
    samples = as_samples(image)
    missing = as_mask(mask, with_channel_axis(samples))
    for channel in range(missing.shape[2]):
        if missing[..., channel].all():
            covered = "the whole image" if missing.all() else f"all of channel {channel}"
            raise ArrayError(f"the mask covers {covered}, which leaves nothing to fill it from; True means missing")
    if not missing.any():
        warn("the mask selects nothing, so nothing was filled in", UserWarning)
    return filled(with_channel_axis(samples), missing, method, threads).reshape(samples.shape)


def filled(pixels: Pixels, missing: Bits, method: str, threads: int) -> Pixels:
    """`inpaint`, for an (H, W, C) image and a checked (H, W, 1) or (H, W, C) mask."""
    result = pixels.copy()
    if missing.any():
        box = _bounding_box(missing)
        # The cores need 1 for True, and Pillow's bool arrays hold 255.
        masks = [np.not_equal(plane, 0, order="C") for plane in np.moveaxis(missing[box].view(np.uint8), 2, 0)]
        _fill(result[box], masks, method, threads)
    return result


def _bounding_box(missing: Bits) -> tuple[slice, slice]:
    lines = missing.reshape(len(missing), -1)
    rows, columns = np.flatnonzero(lines.any(axis=1)), np.flatnonzero(lines.any(axis=0)) // missing.shape[2]
    return (
        slice(max(rows[0] - _MARGIN, 0), rows[-1] + _MARGIN + 1),
        slice(max(columns[0] - _MARGIN, 0), columns[-1] + _MARGIN + 1),
    )


def _fill(pixels: Pixels, masks: list[Bits], method: str, threads: int) -> None:
    """In place. There is one mask for each channel, or one for all."""
    channels = pixels.shape[2]
    if method == "adaptive":
        return _fill_adaptively(pixels, masks if len(masks) > 1 else masks * channels, threads)
    for index, missing in enumerate(masks):
        if missing.any():
            served = pixels if len(masks) == 1 else pixels[..., index : index + 1]
            (_fill_harmonic if method == "harmonic" else _fill_biharmonic)(served, missing, threads)


def _fill_harmonic(pixels: Pixels, missing: Bits, threads: int) -> None:
    solver = multigrid.Solver((~missing).view(np.uint8), threads)
    if pixels.dtype == np.uint8:  # the solver reads and rounds these itself
        work = np.ascontiguousarray(pixels)
        for channel in range(pixels.shape[2]):
            solver.fill(work, channel, _LEVEL_TOLERANCE, 255)
        pixels[...] = work
        return
    for samples in np.moveaxis(pixels, 2, 0):
        plane, scale = _load(samples, missing)
        solver.fill(plane[..., None], 0, _tolerance(samples, scale), 128)
        _store(samples, missing, plane, scale, bounded=True)


def _fill_biharmonic(pixels: Pixels, missing: Bits, threads: int) -> None:
    # The first guesses come first, so that the two solvers never hold memory at once.
    guesses = [_first_guess(samples, missing, threads) for samples in np.moveaxis(pixels, 2, 0)]
    solver = biharmonic.Solver(missing.view(np.uint8), threads)
    for samples, (plane, scale) in zip(np.moveaxis(pixels, 2, 0), guesses, strict=True):
        solver.fill(plane, _tolerance(samples, scale))
    del solver
    for samples, (plane, scale) in zip(np.moveaxis(pixels, 2, 0), guesses, strict=True):
        _store(samples, missing, plane, scale, bounded=False)


def _fill_adaptively(pixels: Pixels, masks: list[Bits], threads: int) -> None:
    for group in _adaptive.channel_groups(len(masks)):
        guesses = [_first_guess(pixels[..., channel], masks[channel], threads) for channel in group]
        missing = np.stack([masks[channel] for channel in group])
        planes = _adaptive.refine(np.stack([plane for plane, _ in guesses]), missing, threads)
        for channel, plane, (_, scale) in zip(group, planes, guesses, strict=True):
            _store(pixels[..., channel], masks[channel], plane, scale, bounded=True)


def _first_guess(samples: Pixels, missing: Bits, threads: int) -> tuple[Floats, _Scale]:
    plane, scale = _load(samples, missing)
    if missing.any():
        multigrid.Solver((~missing).view(np.uint8), threads).fill(plane[..., None], 0, _ROUGH_TOLERANCE, 128)
    return plane, scale


def _tolerance(samples: Pixels, scale: _Scale) -> float:
    wanted = math.ldexp(_LEVEL_TOLERANCE, -scale.exponent) if samples.dtype.kind == "u" else 0
    return max(wanted, _FINEST_TOLERANCE)


def _load(samples: Pixels, missing: Bits) -> tuple[Floats, _Scale]:
    """One channel on the solvers' scale."""
    # Any known sample can stand in for the missing ones without changing the range.
    known = np.where(missing, samples.flat[int(missing.argmin())], samples)
    scale = _Scale.of(known)
    values: Pixels = known.astype(_working_type(samples), copy=False)
    values -= scale.centre
    return np.ldexp(values, -scale.exponent, out=values).astype(np.float32, copy=False), scale


def _store(samples: Pixels, missing: Bits, plane: Floats, scale: _Scale, *, bounded: bool) -> None:
    values: Pixels = plane.astype(_working_type(samples), copy=False)
    np.ldexp(values, scale.exponent, out=values)
    values += scale.centre
    if bounded:
        values.clip(scale.low, scale.high, out=values)
    samples[...] = np.where(missing, convert(values, samples.dtype), samples)


def _working_type(samples: Pixels) -> type[np.float32 | np.float64]:
    return np.float32 if samples.dtype.kind == "u" else np.float64
