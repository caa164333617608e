"""Finding impulses that a JPEG save has smeared, so that their values tell nothing.

Their brightness still stands out, alone, and as often where the picture is flat as anywhere. Around each lies ringing.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes
from pyimgcomp.restoration._constants import is_everywhere
from pyimgcomp.restoration._filters import median
from pyimgcomp.restoration._windows import NEIGHBOURS, shifted, window_sum

_LEAST_DISTANCE, _DISTANCE_IN_MEDIANS = 32, 6  # from the local median: in levels, and over the usual distance
_LEAST_HITS, _LEAST_RATE = 15, 0.0007
_LEAST_TAIL = 0.25  # the share of the hits that lie half as far again: noise and texture fall off faster
_LEAST_LONE = 0.5  # the share of the hits without a like neighbour, over what chance would leave
_DEVIATION_IN_MEDIANS = 1.48


class Specks(NamedTuple):
    density: float
    ringing: float  # the deviation around them, in levels


def luma_of(levels: Bytes) -> Bytes:
    """JPEG's, of (C, H, W) samples; their mean if they are not RGB."""
    weights = (77, 150, 29) if len(levels) == 3 else (1,) * len(levels)
    total = sum(plane * np.uint32(weight) for plane, weight in zip(levels, weights, strict=True))
    return np.asarray((total + sum(weights) // 2) // sum(weights), np.uint8)


def find_specks(levels: Bytes, threads: int) -> Specks | None:
    """In (C, H, W) samples."""
    luma = luma_of(levels)
    if min(luma.shape) < 16:
        return None
    smooth = median(median(luma, 3, threads), 5, threads).astype(np.int16)
    residual = luma - smooth
    distance = np.abs(residual)
    slopes = np.abs(np.diff(smooth, axis=0, append=smooth[-1:])) + np.abs(np.diff(smooth, append=smooth[:, -1:]))
    relief = window_sum(slopes.astype(np.int32), 15, 15, repeat_edge=True)
    flat = relief <= np.quantile(relief.ravel()[::7], 0.3)
    least = max(_LEAST_DISTANCE, _DISTANCE_IN_MEDIANS * float(np.median(distance[flat])))
    hits = distance > least
    rate = float(hits[flat].mean())
    padded = np.pad(residual, 1)
    neighbours = [shifted(padded, 1, *offset) for offset in NEIGHBOURS]
    likest = np.where(residual > 0, reduce(np.maximum, neighbours), -reduce(np.minimum, neighbours))
    lone = hits & (2 * likest < distance)
    heights = distance[lone & flat]
    lone_rate = len(heights) / int(np.count_nonzero(flat))
    if len(heights) < _LEAST_HITS or lone_rate < max(_LEAST_RATE, _LEAST_LONE * rate / (1 + 5 * rate)):
        return None
    if np.mean(heights > 1.5 * least) < _LEAST_TAIL or _is_regular(lone):
        return None
    # Ink on paper has lone pixels too, but leaves the margins and the gaps between its lines bare.
    if not (is_everywhere(hits[None], lone_rate) and is_everywhere(hits[flat][None, None], lone_rate)):
        return None
    near = distance[flat & ~hits & (window_sum(hits.view(np.uint8), 5, 5) > 0)]
    return Specks(rate, _DEVIATION_IN_MEDIANS * float(np.median(near)) if near.size else 0)


def are_whole_pixels(levels: Bytes) -> bool:
    """Whether the outliers of (C, H, W) samples show in every channel alike, as they do after a JPEG save."""
    residuals = np.stack([plane - median(plane, 3, 1).astype(np.int16) for plane in levels])
    highest, lowest = residuals.max(axis=0), residuals.min(axis=0)
    distance = np.maximum(highest, -lowest)
    outliers = distance > _LEAST_DISTANCE
    shared = 4 * np.maximum(lowest, -highest) > distance
    return 2 * int(np.count_nonzero(outliers & shared)) > int(np.count_nonzero(outliers)) and len(levels) > 1


def _is_regular(hits: Bits) -> bool:
    """Dotted paper and halftones leave rows or columns bare, where chance would not."""
    for counts in (hits.sum(axis=0), hits.sum(axis=1)):
        due = counts.mean()
        if np.square(np.diff(counts)).mean() > 2 * (3 * due + 0.1 * due * due):
            return True
    return False
