"""Finding the steps of an earlier quantiser, in a JPEG that was decoded and saved again.

The sign of it, a histogram like a comb, is from Lukáš and Fridrich (2003). Only the encoder does this, in integers.
"""

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.codecs.jpeg._scans import Plane

Integers = NDArray[np.int64]

_FEWEST_BLOCKS, _MOST_BLOCKS = 256, 8192  # to look at
_BIT = 256
_COST_OF_A_STEP = 48 * _BIT  # to store it, and to learn its remainders


def find(plane: Plane, steps: list[int]) -> list[int]:
    """By zigzag position: the earlier step, or 0 if there is none that is worth using."""
    blocks = plane.reshape(-1, 64)
    blocks = blocks[:: len(blocks) // _MOST_BLOCKS | 1]
    if len(blocks) < _FEWEST_BLOCKS or not _has_combs(blocks):
        return [0] * 64
    return [_first_step(np.abs(values), step) for values, step in zip(blocks.T, steps, strict=True)]


def _has_combs(blocks: Plane) -> bool:
    """Whether the lowest frequencies' counts of each magnitude rise again after they fall, by more than chance."""
    rises = total = 0
    for values in blocks[:, 1:6].T:
        counts = np.bincount(np.abs(values), minlength=3)[1:64]
        rise = np.diff(counts)
        rises += int(rise[(rise > 0) & (rise * rise > 9 * (counts[1:] + counts[:-1]))].sum())
        total += int(counts.sum())
    return 16 * rises > total


def _first_step(magnitudes: Plane, step: int) -> int:
    """The one that saves most, if a coefficient costs the logarithm of its size and a remainder its entropy."""
    values, counts = np.unique(magnitudes.astype(np.int64), return_counts=True)
    candidates = np.arange(step + 1, min(int(values[-1]) * step + step // 2, 255) + 1)[:, None]
    if not len(candidates):
        return 0
    levels = (2 * values * step + candidates) // (2 * candidates)
    remainders = values - (2 * levels * candidates + step) // (2 * step)
    saved = (_log2(1 + 3 * values) - _log2(1 + 3 * levels)) @ counts
    # The entropy is taken apart for the level 0, whose remainders also have a sign that has not been counted.
    symbols = np.clip(remainders, -31, 31) + 32 + 64 * (levels == 0) + 128 * np.arange(len(candidates))[:, None]
    tallies = np.bincount(symbols.ravel(), np.resize(counts, symbols.size), 128 * len(candidates))
    tallies = tallies.astype(np.int64).reshape(-1, 2, 64)
    entropy = (tallies * (_log2(tallies.sum(axis=2, keepdims=True)) - _log2(tallies))).sum(axis=(1, 2))
    beyond = (_log2(np.abs(remainders) // 16 + 1) * 2 + _BIT * ((levels == 0) & (values > 0))) @ counts
    # Less an eighth, or a multiple of the true step, which saves as much as it costs, could win by chance.
    gains = saved - saved // 8 - entropy - beyond - _COST_OF_A_STEP
    return int(candidates[gains.argmax(), 0]) if gains.max() > 0 else 0


def _log2(numbers: Integers) -> Integers:
    """In 1/256ths, from a parabola in each octave, since the maths library's may differ from machine to machine."""
    fractions, exponents = np.frexp(np.maximum(numbers, 1))
    within = (fractions * 2 * _BIT).astype(np.int64) - _BIT
    result: Integers = _BIT * (exponents - 1) + within + (within * (_BIT - within) * 89 >> 16)
    return result
