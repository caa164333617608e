"""Telling the damaged samples of a constant value from the true ones.

The picture teaches this itself. Samples are grouped by what surrounds them, and in each group damage accounts for a
known share of a value; whatever exceeds that share is true. The groups are refined from wide surroundings, which
hold up under dense damage, to the eight nearest neighbours, which can trace a thin stroke.
"""

from collections.abc import Iterator

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.core.elementary import log
from pyimgcomp.restoration._windows import NEIGHBOURS, shifted, sum_around, window_sum

# Regions, rows, columns, and ever smaller shapes.
_WINDOWS = ((15, 15), (1, 63), (63, 1), (7, 7), (1, 9), (9, 1), (5, 5))
_GRADES = 7  # of a window's share of one kind of sample
# Under dense damage even a few ordinary samples say much, so their count is graded by doubling.
_RARITY = np.searchsorted([1, 2, 4, 8, 16, 40], np.arange(256), "right").astype(np.uint8)

# What a group may have been before the damage: its percentages of ordinary samples and of each value.
_PERCENTAGES = (0, 3, 12, 30, 50, 70, 88, 97, 100)
_MIXES = np.array([(100 - a - b, a, b) for a in _PERCENTAGES for b in _PERCENTAGES if a + b <= 100]) / 100
# Damage that is kept does more harm than a true value that is filled in. So a group needs more evidence, in nats,
# to claim more true values than its parent than to claim fewer, and keeping a sample takes these odds.
_EVIDENCE_TO_RAISE, _EVIDENCE_TO_LOWER = 18, 2
_ODDS_TO_KEEP = 8


def locate_constants(plane: Pixels, rates: dict[float, float]) -> Bits:
    """The damaged samples of one channel, given one or two values and the rate at which each struck."""
    classes = np.zeros(plane.shape, np.uint8)  # 0 for an ordinary sample
    for index, value in enumerate(rates, 1):
        classes += (plane == plane.dtype.type(value)) * np.uint8(index)
    damage = np.array([0, *rates.values(), 0][:3])
    probabilities = _MIXES * (1 - damage.sum()) + damage
    distinct, places = np.unique(probabilities, return_inverse=True)  # as `log` is slow
    code_lengths = np.array([-log(probability + 1e-4) for probability in distinct])[places]
    mixes = np.zeros(plane.shape, np.uint8)
    for features, count in _surroundings(classes):
        groups = (mixes * np.uint16(count) + features).ravel()
        seen = np.bincount(groups * np.uint16(3) + classes.ravel(), minlength=len(_MIXES) * count * 3)
        mixes = _likeliest_mixes(seen.reshape(-1, count, 3), code_lengths).take(groups).reshape(plane.shape)
    damaged = _ODDS_TO_KEEP * (1 - _MIXES) * damage > _MIXES * (1 - damage.sum() + damage)
    mask: Bits = damaged.take(mixes * np.uint16(3) + classes)
    return mask


def _likeliest_mixes(seen: Pixels, code_lengths: Pixels) -> Bytes:
    """Each group's mix, from its counts by parent's mix, feature and class."""
    parents, features = np.nonzero(seen.any(axis=2))
    gains = (_MIXES[None, :, 1:] - _MIXES[:, None, 1:]).max(axis=2)
    costs = np.where(gains > 0, _EVIDENCE_TO_RAISE, _EVIDENCE_TO_LOWER * (1 - np.eye(len(_MIXES))))[parents]
    for kind in range(3):
        costs += seen[parents, features, kind, None] * code_lengths[:, kind]
    mixes = np.zeros(seen.shape[:2], np.uint8)
    mixes[parents, features] = costs.argmin(axis=1)
    return mixes


def _surroundings(classes: Bytes) -> Iterator[tuple[Pixels, int]]:
    """Descriptions of each sample's neighbours, never of the sample itself, and how many values each can take."""
    ordinary, first = (classes == 0).view(np.uint8), (classes == 1).view(np.uint8)
    for height, width in _WINDOWS:
        down = window_sum(np.ones_like(classes[:, :1]), height, 1)
        total = np.maximum(down * window_sum(np.ones_like(classes[:1]), 1, width) - 1, 1)
        spared, firsts = sum_around(ordinary, height, width), sum_around(first, height, width)
        balance = firsts * np.uint16(_GRADES) // (total - spared + np.uint16(1))
        yield _RARITY.take(spared) * np.uint16(_GRADES) + balance, _GRADES**2
    padded = np.pad(classes, 1, constant_values=3)
    for offsets in ([n for n in NEIGHBOURS if all(n)], [n for n in NEIGHBOURS if not all(n)]):
        pattern = np.zeros_like(classes)
        for dy, dx in offsets:
            pattern = 4 * pattern + shifted(padded, 1, dy, dx)
        yield pattern, 256
