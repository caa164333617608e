"""What an image's flattest patches hold, by level, channel and frequency. Some of it is noise, and some texture.

After Ponomarenko and others (2007): patches are chosen by their lowest DCT frequencies, where texture is strongest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyimgcomp._native.restoration.denoising.collaborative import patch_transforms
from pyimgcomp.core.arrays import Bits, Pixels
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._clipping import clipped_ends, surviving_variance
from pyimgcomp.restoration.denoising._curves import Curve
from pyimgcomp.restoration.denoising._planes import AREA, PATCH, Scale, channel_basis, mix

# The sum of each coefficient's two frequencies.
ORDERS = np.add.outer(np.arange(PATCH), np.arange(PATCH)).ravel()
LOW, HIGH = (ORDERS > 0) & (ORDERS <= 3), ORDERS > 3
FLAT_SHARE = 0.1

_PATCHES = 8000  # about as many are looked at
_FEWEST_CHOSEN = 16
_LEVEL_BANDS = 6
_ROUNDS = 3
_LEAST_COLOUR = 0.3  # of the first plane's energy: where a camera has smoothed colour, it must not decide what is flat
_STILL_CHANGES, _BUSY_CHANGES = 14, 52  # of the 56 steps between neighbours in a patch's rows
_DRAWING_SHARE = 0.6  # of still patches
_MOSTLY_CLIPPED = 44  # samples of a patch
_LEAST_USABLE = 0.05  # share of the patches


class Survey(NamedTuple):
    """Of C channels, as many planes and N patches."""

    patches: Floats  # (C, ..., 8, 8): all that were sampled
    usable: Bits  # which of them the N are
    curves: list[Curve]  # each channel's variance at high frequencies, by its level
    variances: Floats  # (C, N): the curves at each patch
    surviving: Floats  # (C, N): the share of that which clipping leaves
    energies: Floats  # (C, N, AREA): each plane's squared coefficients, over what the curves expect
    roughness: Floats  # (N,): energy at low frequencies, over that of the flat patches
    coarse: Floats  # (C, M, AREA): the energies of other patches, of the image at half its size


def sample_patches(colours: Pixels, side: int = PATCH, count: int = _PATCHES) -> Pixels:
    """A (C, rows, columns, side, side) view. The stride is odd, so that few patches line up with a JPEG's blocks."""
    stride = max(math.isqrt(colours.shape[0] * colours.shape[1] // count), side // 4) | 1
    return np.moveaxis(sliding_window_view(colours, (side, side), (0, 1))[::stride, ::stride], 2, 0)


def transform(patches: Floats) -> Floats:
    """(C, ..., 8, 8) to (C, N, AREA), with the horizontal frequency the slower."""
    return patch_transforms(patches.reshape(-1, PATCH, PATCH)).reshape(len(patches), -1, AREA)


def lowest(scores: Floats, share: float) -> Bits:
    rank = min(max(int(len(scores) * share), _FEWEST_CHOSEN), len(scores) - 1)
    return np.asarray(scores <= np.partition(scores, rank)[rank])


def survey(colours: Pixels, scale: Scale) -> Survey | None:
    """None if the image is too small to tell, or is a drawing: neighbours are mostly equal, and no part is busy."""
    if min(colours.shape[:2]) < PATCH:
        return None
    grid = scale.levels(sample_patches(colours))
    changes = _changes(grid)
    if (changes <= _STILL_CHANGES).mean() > _DRAWING_SHARE and (changes >= _BUSY_CHANGES).mean() < _LEAST_USABLE:
        return None
    patches, usable = grid.reshape(len(grid), -1, PATCH, PATCH), _usable(grid, changes)
    coefficients = transform(patches[:, usable])
    basis, ends = channel_basis(len(patches)), clipped_ends(colours, scale)
    means: Floats = coefficients[..., 0] / np.float32(PATCH)
    high_energies = np.square(coefficients[..., HIGH]).mean(axis=2)
    energies = np.square(mix(basis, coefficients))
    low_energies = energies[..., LOW].sum(axis=2)

    # The curves come from the flat patches, and say in turn which are flat for their level.
    flat = _flattest_at_each_level(low_energies.sum(axis=0), means.sum(axis=0))
    surviving = np.ones_like(means)
    for _ in range(_ROUNDS):
        samples = zip(means[:, flat], (high_energies / surviving)[:, flat], surviving[:, flat], strict=True)
        curves = [Curve.fit(*sample) for sample in samples]
        variances = np.array([curve.at(levels) for curve, levels in zip(curves, means, strict=True)], np.float32)
        surviving = surviving_variance(means, np.sqrt(variances), ends)
        expected = mix(basis * basis, np.multiply(variances, surviving))
        ratios = low_energies / expected
        usual = ratios[:, flat].mean(axis=1, keepdims=True)
        roughness = (ratios / (np.maximum(usual, _LEAST_COLOUR * usual[0]) + 1e-6)).mean(axis=0)
        flat = lowest(roughness, FLAT_SHARE)
    energies /= expected[..., None]
    coarse = _coarse_energies(colours, scale, curves)
    return Survey(patches, usable, curves, variances, surviving, energies, roughness, coarse)


def _coarse_energies(colours: Pixels, scale: Scale, curves: list[Curve]) -> Floats:
    """Towards low frequencies even blotchy noise levels off, while texture goes on rising."""
    if min(colours.shape[:2]) < 2 * PATCH:
        return np.ones((len(curves), 1, AREA), np.float32)
    grid = scale.levels(sample_patches(colours, 2 * PATCH, _PATCHES // 4))
    grid = grid[..., ::2, :] + grid[..., 1::2, :]
    grid = (grid[..., ::2] + grid[..., 1::2]) / np.float32(2)  # which keeps white noise as strong
    coefficients = transform(grid)[:, _usable(grid, _changes(grid))]
    levels, basis = coefficients[..., 0] / np.float32(2 * PATCH), channel_basis(len(curves))
    variances = np.array([curve.at(means) for curve, means in zip(curves, levels, strict=True)], np.float32)
    return np.asarray(np.square(mix(basis, coefficients)) / mix(basis * basis, variances)[..., None], np.float32)


def _changes(grid: Floats) -> Pixels:
    return np.asarray((grid[..., 1:] != grid[..., :-1]).any(axis=0).sum(axis=(2, 3)))


def _usable(grid: Floats, changes: Pixels) -> Bits:
    """Borders, captions and burnt-out skies say nothing of the noise elsewhere, nor do patches that overlap them."""
    clipped = ((grid == grid.min()) | (grid == grid.max())).sum(axis=(3, 4)).max(axis=0)
    blank = np.equal(changes, 0)
    near_blank = sliding_window_view(np.pad(blank, 3), (7, 7)).any(axis=(2, 3)) if blank.any() else blank
    for usable in (~(near_blank & (changes < _BUSY_CHANGES)) & (clipped < _MOSTLY_CLIPPED), ~blank):
        if usable.mean() > _LEAST_USABLE:
            return np.asarray(usable.ravel())
    return np.ones(blank.size, np.bool_)


def _flattest_at_each_level(roughness: Floats, levels: Floats) -> Bits:
    bands = np.searchsorted(np.sort(levels)[len(levels) * np.arange(1, _LEVEL_BANDS) // _LEVEL_BANDS], levels)
    flat = np.zeros(len(levels), np.bool_)
    for band in np.unique(bands):
        flat[bands == band] = lowest(roughness[bands == band], FLAT_SHARE)
    return flat
