"""Finding hot and dead pixels: a few lone samples, far beyond all their neighbours.

A lens spreads every point of light, so a photograph has next to none. The plainest of them must prove that a picture
has any. They then show what the others look like, and fainter ones of that look are taken too.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.core.threads import run_all
from pyimgcomp.restoration._ringing import BLOCK, LEAST_RINGING, roughness_around

_BAND_SAMPLES = 1 << 19
_LEAST_LEAD, _LEAST_EXCESS, _PLAIN_EXCESS = 16, 32, 64  # levels beyond every neighbour; beyond their mean
# An excess over the neighbours' deviation. Noise hides a picture's own specks, so less is asked there.
_PLAIN_CONTRAST, _PLAIN_CONTRAST_IN_NOISE, _LEAST_CONTRAST, _LEAST_STUCK_CONTRAST = 16, 8, 8, 3
_LEAST_SHARPNESS, _PLAIN_SHARPNESS, _SMEARED_EXCESS = 3, 5, 48  # after a JPEG save
_LEAST_SMEARED_SHARE, _TERRACED = 0.4, 0.6
_BEYOND_NOISE = 5  # deviations; where noise is clipped, the neighbours understate it
_LEAST_PLAIN, _MOST_FAINTER = 3, 2
_DRAWN = 0.3  # the deviation below which the surroundings are a drawing's, where dots are meant
_MOST_SUSPECTS = 0.01  # of the samples
_USUAL = 0.75  # the share of the plain ones that makes a trait the rule

_OFFSETS = np.array([(dy, dx) for dy in range(-2, 3) for dx in range(-2, 3) if dy or dx])
_IS_INNER = np.abs(_OFFSETS).max(axis=1) == 1


class _Suspects(NamedTuple):
    places: Pixels  # row, column and channel
    is_hot: Bits  # or else dead
    is_stuck: Bits  # at the end of the range
    is_lone: Bits  # the other channels do not share it
    is_drawn: Bits
    excess: Pixels
    contrast: Pixels
    colour_contrast: Pixels  # the same, in the difference from the other channels
    halo: Bits  # the nearest neighbours that it has tainted, as demosaicing does
    is_sharp: Bits  # one pixel wide, though it may stand in ringing
    # In levels: the roughness of its JPEG block, and of the blocks around. 0 unless it is sharp enough to be asked.
    within: Pixels
    beside: Pixels

    def rings(self, ratio: float, contrast: float) -> Bits:
        is_rougher: Bits = (self.within > LEAST_RINGING + ratio * self.beside) & (
            self.excess > contrast * (self.beside + 1)
        )
        return is_rougher


class HotPixels(NamedTuple):
    total: int
    samples: Pixels  # the row, column and channel of each sample to fill
    ringing: float = 0  # in levels


def find_hot_pixels(
    pixels: Pixels, to_levels: Callable[[Pixels], Bytes], noise: float, threads: int
) -> HotPixels | None:
    """In an (H, W, C) image, whose noise has this deviation in levels."""
    if min(pixels.shape[:2]) < 5:
        return None
    rows = max(_BAND_SAMPLES // pixels[0].size // BLOCK, 4) * BLOCK

    def scan(top: int) -> list[_Suspects]:
        bottom = min(top + rows, len(pixels))
        margins = (max(2 - top, 0), max(bottom + 2 - len(pixels), 0)), (2, 2), (0, 0)
        padded = np.pad(to_levels(pixels[max(top - 2, 0) : bottom + 2]), margins, "reflect")
        return [_suspects(padded, top, is_hot=True), _suspects(~padded, top, is_hot=False)]

    bands = run_all([partial(scan, top) for top in range(0, len(pixels), rows)], threads)
    found = _Suspects(*map(np.concatenate, zip(*(each for band in bands for each in band), strict=True)))
    least = _PLAIN_CONTRAST_IN_NOISE if noise else _PLAIN_CONTRAST
    is_smeared = _smeared(found)
    plain = ((found.contrast > least) & (found.excess >= _PLAIN_EXCESS) | is_smeared) & (
        found.excess > _BEYOND_NOISE * noise
    )
    if np.count_nonzero(plain & found.is_drawn) > np.count_nonzero(plain) / 2:
        return None
    plain &= ~found.is_drawn
    if not _are_scattered(found.places[plain, :2], pixels.shape[:2]):
        return None
    # A picture's own specks, such as spray or pores, come in every strength, and most of them are faint.
    fainter = np.count_nonzero(
        (found.contrast > least / 2) & (found.excess > _BEYOND_NOISE * noise) & ~plain & ~found.is_drawn
    )
    if found.is_stuck[plain].mean() < _USUAL and fainter > _MOST_FAINTER * np.count_nonzero(plain):
        return None
    if not found.is_hot[plain].any() and _is_terraced(pixels):  # a depth map, whose black means unknown
        return None
    if is_smeared[plain].mean() > 0.5:  # JPEG has spread each over all the channels
        struck = np.unique(found.places[plain | found.rings(1.25, _LEAST_CONTRAST), :2], axis=0)
        channels = np.tile(np.arange(pixels.shape[2]), len(struck))
        samples = np.column_stack([struck.repeat(pixels.shape[2], axis=0), channels])
        return HotPixels(len(struck), samples, float(np.median(found.within[is_smeared])))
    taken = plain | _resembling(found, plain)
    places = found.places[taken]
    owners, neighbours = np.nonzero(found.halo[taken])
    tainted = places[owners] + np.pad(_OFFSETS[_IS_INNER], ((0, 0), (0, 1)))[neighbours]
    inside = ((tainted >= 0) & (tainted < pixels.shape)).all(axis=1)
    return HotPixels(len(np.unique(places[:, :2], axis=0)), np.unique(np.vstack([places, tainted[inside]]), axis=0))


def _are_scattered(places: Pixels, sides: tuple[int, ...]) -> bool:
    """Whether they lie in as many rows and columns as chance would give. The dots of text and patterns line up."""
    count = len(np.unique(places, axis=0))
    return all(
        len(np.unique(along)) >= max(_LEAST_PLAIN, _USUAL * count * side / (count + side))
        for along, side in zip(places.T, sides, strict=True)
    )


def _is_terraced(pixels: Pixels) -> bool:
    """Whether a grey picture's samples mostly equal the next, as a sensor's do not."""
    rows = pixels[:: 1 + len(pixels) // 64]
    return pixels.shape[2] == 1 and bool(np.mean(rows[:, 1:] == rows[:, :-1]) > _TERRACED)


def _smeared(found: _Suspects) -> Bits:
    """Those that stand in their own ringing, unless they are so few of the sharp ones that it may be chance."""
    sharp = found.is_sharp & (found.excess >= _SMEARED_EXCESS)
    smeared: Bits = sharp & found.rings(2, _PLAIN_CONTRAST) & ~found.is_lone
    return smeared & (np.count_nonzero(smeared) > _LEAST_SMEARED_SHARE * np.count_nonzero(sharp))


def _resembling(found: _Suspects, plain: Bits) -> Bits:
    def is_usual(trait: Bits) -> bool:
        return bool(trait[plain].mean() >= _USUAL)

    contrast = np.maximum(found.contrast, found.colour_contrast)
    if is_usual(found.is_stuck):
        taken: Bits = found.is_stuck & (contrast > _LEAST_STUCK_CONTRAST)
    else:
        taken = (contrast > _LEAST_CONTRAST) & (found.excess >= _LEAST_EXCESS)
    for trait in (found.is_hot, ~found.is_hot):
        if is_usual(trait):
            taken &= trait
    if is_usual(found.is_lone):  # on an edge, only its colour shows that
        taken &= found.is_lone | (found.colour_contrast > _LEAST_CONTRAST)
    return taken


def _suspects(padded: Bytes, top: int, is_hot: bool) -> _Suspects:
    """The samples that are well above their eight neighbours, in a band with two more on every side."""
    beside = np.maximum(padded[1:-1, 1:-3], padded[1:-1, 3:-1])
    threes = np.maximum(beside, padded[1:-1, 2:-2])
    highest = np.maximum(np.maximum(threes[:-2], threes[2:]), beside[1:-1])
    leads = np.maximum(padded[2:-2, 2:-2], highest) - highest
    indices = np.flatnonzero(leads >= _LEAST_LEAD)
    if len(indices) > (most := int(_MOST_SUSPECTS * leads.size) + 64):
        indices = indices[np.argsort(~leads.ravel()[indices], kind="stable")[:most]]
    y, x, channel = np.unravel_index(indices, leads.shape)
    each, others = np.arange(len(y)), padded.shape[2] - 1
    # Whole numbers throughout, relative to the pixel in the middle.
    depths = padded[y + 2, x + 2][:, None].astype(np.int32)
    depths = depths - padded[y[:, None] + 2 + _OFFSETS[:, 0], x[:, None] + 2 + _OFFSETS[:, 1]]
    own = depths[each, :, channel]
    shared = (depths.sum(axis=2) - own) / max(others, 1)
    excess = own[:, ~_IS_INNER].mean(axis=1)
    is_lone = (np.abs(shared.mean(axis=1)) < excess / 4) & (others > 1)
    # Only a speck of one primary may be wider than a pixel: a white one is likelier to be a star or a glint.
    deviation = np.where(is_lone, own[:, ~_IS_INNER].std(axis=1), own.std(axis=1))
    taint = excess[:, None] - own[:, _IS_INNER]
    sharpness, roughness = excess / (own.std(axis=1) + 1), np.zeros((2, len(y)))
    asked = np.flatnonzero((excess >= _LEAST_EXCESS) & (sharpness > _LEAST_SHARPNESS))
    roughness[:, asked] = roughness_around(padded[2:-2, 2:-2], y[asked], x[asked])
    return _Suspects(
        places=np.column_stack([y + top, x, channel]),
        is_hot=np.full(len(y), is_hot),
        is_stuck=padded[y + 2, x + 2, channel] == 255,
        is_lone=is_lone,
        is_drawn=deviation < _DRAWN,
        excess=excess,
        contrast=excess / (deviation + 1),
        colour_contrast=(own - shared).mean(axis=1) / ((own - shared).std(axis=1) + 1),
        halo=taint > np.maximum(excess / 8, 4 * deviation + 4)[:, None],
        is_sharp=sharpness > _PLAIN_SHARPNESS,
        within=roughness[0],
        beside=roughness[1],
    )
