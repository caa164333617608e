"""Telling noise of any spectrum from texture, by the tiles where the picture is flattest.

Noise there is Gaussian, has no direction and fades at coarse scales, and a sensor's is partly in colour that owes
nothing to the brightness. Texture fails at least one of these. The limits were set on photographs with simulated noise.
"""

import math
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration._windows import tiles_of

_TILE, _SCALES = 16, 3
_LEAST_TILES, _FLAT_TILES, _FLAT_SHARE = 16, 8, 1 / 6
_MOST_CLIPPED = 0.3  # of a tile's samples
_NEAR_BLACK, _SHOWN_NEAR_BLACK = 24, 0.75  # noise is harder to see there
_TINY = 1e-6
# In levels. Below these, it is the noise that any photograph has.
_LEAST_SIGMA, _LEAST_SIGMA_IN_COLOUR, _LEAST_CHROMA, _PLAIN_CHROMA = 5, 3, 1.25, 1.7
_SAND = 12  # a floor above this must be nearly white, or it is taken for sand or the like
_MOST_KURTOSIS, _MOST_COHERENCE = 4.8, 0.195
_PALETTE, _GREY_PALETTE, _COUNTED_PIXELS = 256, 16, 1 << 13
_SMOOTH_STEP = 2.5  # the mean difference of neighbours, below any noise that counts


class NoiseFloor(NamedTuple):
    """What the flattest tiles hold."""

    sigma: float  # in levels
    brightness: float
    chroma: float  # the deviation of colour at the coarser scales, less what brightness predicts of it
    chroma_share: float  # colour's deviation over brightness's
    coarseness: float  # the coarsest scale's deviation over the others'; 0.22 for white noise
    kurtosis: float  # 3 for Gaussian noise
    coherence: float  # of the structure tensor, squared: 1 along an edge

    @property
    def is_damage(self) -> bool:
        return self.is_strong_noise or self._is_colour_noise

    @property
    def is_strong_noise(self) -> bool:
        is_fine = self.coarseness < (0.52 if self.sigma < _SAND else 0.38)
        return self._is_shapeless and is_fine and self._shown * self.sigma > _LEAST_SIGMA

    @property
    def _is_colour_noise(self) -> bool:
        sigma, chroma = self._shown * self.sigma, self._shown * self.chroma
        if chroma > _PLAIN_CHROMA and self.chroma_share > 0.55:  # no texture is so colourful, so one may lie beneath
            return self.coarseness < 0.85 and self.kurtosis < 7
        is_strong = sigma > _LEAST_SIGMA_IN_COLOUR and chroma > _LEAST_CHROMA
        return is_strong and self._is_shapeless and self.coarseness < 0.6 and self.chroma_share > 0.3

    @property
    def _is_shapeless(self) -> bool:
        return self.kurtosis < _MOST_KURTOSIS and self.coherence < _MOST_COHERENCE

    @property
    def _shown(self) -> float:
        return _SHOWN_NEAR_BLACK if self.brightness < _NEAR_BLACK else 1


def noise_floor(levels: Floats) -> NoiseFloor | None:
    """Of (C, H, W) samples. None if there is too little to judge by."""
    if min(levels.shape[1:]) < _TILE:
        return None
    tiles = np.stack([tiles_of(plane, _TILE) for plane in levels])
    clipped = ((tiles == levels.min()) | (tiles == levels.max())).mean(axis=2).min(axis=0)
    tiles = tiles[:, clipped < _MOST_CLIPPED].reshape(len(levels), -1, _TILE, _TILE)
    if tiles.shape[1] < _LEAST_TILES:
        return None
    details = _haar_details(tiles)
    luma, chroma = np.stack([_variances(scale) for scale in details], axis=2)
    totals = (luma + chroma).sum(axis=1)
    flat = np.argsort(totals, kind="stable")[: max(int(len(totals) * _FLAT_SHARE), _FLAT_TILES)]
    by_scale = luma[flat].mean(axis=0) + _TINY
    finest, middle = (scale[:, flat].mean(axis=0, dtype=np.float64) for scale in details[:2])
    return NoiseFloor(
        sigma=math.sqrt(np.quantile(totals, 0.1)),
        brightness=float(tiles[:, flat].mean(dtype=np.float64)),
        chroma=math.sqrt(np.quantile(chroma[:, 1:].sum(axis=1), 0.1)),
        chroma_share=math.sqrt(chroma[flat].mean(axis=0).sum() / by_scale.sum()),
        coarseness=math.sqrt(by_scale[-1] / by_scale[:-1].sum()),
        kurtosis=_kurtosis(finest),
        coherence=_coherence(middle[:, 0], middle[:, 1]),
    )


def has_palette(levels: Bytes) -> bool:
    """Whether an (H, W, C) image has so few colours that what looks like noise is dither."""
    some = levels.reshape(-1, levels.shape[2])[:: 1 + levels[..., 0].size // _COUNTED_PIXELS]
    colours = np.unique(np.ascontiguousarray(some).view(f"V{levels.shape[2]}"))
    is_grey = bool((some == some[:, :1]).all())
    return len(colours) <= (_GREY_PALETTE if is_grey else _PALETTE)


def has_smooth_areas(levels: Floats, sound: Bits) -> bool:
    """A quick proof that the sound ones of these (C, H, W) samples hold neither noise nor many impulses."""
    if levels.shape[2] < 2:
        return True
    pairs = sound[..., 1:] & sound[..., :-1]
    steps, counts = (
        np.concatenate([tiles_of(plane, _TILE).sum(axis=1) for plane in planes])
        for planes in (np.abs(np.diff(levels)) * pairs, pairs)
    )
    enough = counts >= _TILE
    return not enough.any() or bool(np.quantile(steps[enough] / counts[enough], 0.05) < _SMOOTH_STEP)


def _haar_details(tiles: Floats) -> list[Floats]:
    """For each scale from the finest, by channel, tile, direction and place. Slopes are taken out."""
    scales = []
    for _ in range(_SCALES):
        sums, rises = tiles[:, :, ::2] + tiles[:, :, 1::2], tiles[:, :, ::2] - tiles[:, :, 1::2]
        bands = rises[..., ::2] + rises[..., 1::2], sums[..., ::2] - sums[..., 1::2], rises[..., ::2] - rises[..., 1::2]
        details = np.stack(bands, axis=2).reshape(*tiles.shape[:2], 3, -1) / 4
        scales.append(details - details.mean(axis=3, keepdims=True))
        tiles = np.divide(sums[..., ::2] + sums[..., 1::2], 4, dtype=np.float32)
    return scales


def _variances(details: Floats) -> Pixels:
    """What one scale adds to each tile's variance: in brightness, and in colour that is independent of that."""
    luma = details.mean(axis=0)
    colour = details - luma
    energy = np.square(luma).sum(axis=(1, 2))
    explained = np.square((colour * luma).sum(axis=(2, 3))) / (energy + _TINY)
    unexplained = (np.square(colour).sum(axis=(2, 3)) - explained).mean(axis=0).clip(0)
    variances: Pixels = np.stack([energy, unexplained]).astype(np.float64) / (details.shape[3] - 1)
    return variances


def _kurtosis(details: Pixels) -> float:
    squares = np.square(details)
    return float(np.mean(np.square(squares).mean(axis=(1, 2)) / (np.square(squares.mean(axis=(1, 2))) + _TINY)))


def _coherence(down: Pixels, across: Pixels) -> float:
    yy, xx, xy = ((a * b).sum(axis=1) for a, b in ((down, down), (across, across), (down, across)))
    return float(np.mean((np.square(yy - xx) + 4 * np.square(xy)) / (np.square(yy + xx) + _TINY)))
