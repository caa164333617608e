"""Finding damage that sets samples to a constant: salt, pepper and dropouts.

Such damage strikes without regard to the picture. So it shows at one rate everywhere, even where the neighbours
say that the value does not belong, while true black or white comes in regions, strokes and patterns.
"""

import math
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.restoration._windows import NEIGHBOURS, shifted, sum_around, tiles_of

_FAR = 12  # levels between a value and a neighbour that speaks against it
_LEAST_DOUBT = 10  # more than one such neighbour
_LEAST_HITS = 10
_LEAST_RATE, _MOST_RATE, _MOST_TOTAL_RATE = 0.001, 0.92, 0.995
_EXPECTED_HITS = 15  # in each group of samples, when evenness is tested


class _Evidence(NamedTuple):
    """How often a value occurs where it is least likely to be true. The arrays hold one plane a channel."""

    level: int
    hits: Bits
    sites: Bits
    count: int  # of hits at the sites
    rate: float


def find_constants(samples: Pixels, levels: Bytes) -> dict[float, float]:
    """Each value that damage leaves in these (C, H, W) samples, and the share of them that it struck."""
    low, high = samples.min(), samples.max()
    if low == high:
        return {}
    darkest, brightest = samples == low, samples == high
    pepper, salt = _weigh(levels, darkest, brightest), _weigh(levels, brightest, darkest)
    found = {float(value): clue.rate for value, clue in ((low, pepper), (high, salt)) if _is_damage(clue, levels)}
    if len(found) == 1:
        # On a white page salt shows only in the ink, so less proof is asked of it once pepper is certain.
        (rate,) = found.values()
        value, partner = (high, salt) if float(low) in found else (low, pepper)
        if partner.count >= 3 and partner.rate > rate / 2:
            found[float(value)] = min(rate, partner.rate)
    if sum(found.values()) > _MOST_TOTAL_RATE:  # the commoner value is all that is left of the picture
        found = dict.fromkeys(found, min(found.values()))
    if found:
        return dict(sorted(found.items()))
    for value in _common_values(samples, levels):
        if low < value < high and _is_damage(clue := _weigh(levels, samples == value, None), levels):
            return {value: clue.rate}
    return {}


def _common_values(samples: Pixels, levels: Bytes) -> list[float]:
    """The commonest values, and the commonest that differ sharply from the sample before."""
    flat = levels.ravel()
    sharp = flat[1:][np.abs(np.diff(flat.astype(np.int16))) > _FAR]
    values = []
    for level in {int(k) for pool in (flat, sharp) for k in np.argsort(_histogram(pool), kind="stable")[-3:]}:
        members = samples.ravel()[flat == level]
        if members.size:
            distinct, counts = np.unique(members[:: 1 + members.size // 4096], return_counts=True)
            values.append(float(distinct[counts.argmax()]))
    return sorted(values)


def _histogram(levels: Bytes) -> Pixels:
    return np.bincount(levels, minlength=256)


def _weigh(levels: Bytes, hits: Bits, opposites: Bits | None) -> _Evidence:
    """Sites are chosen by their neighbours alone, which leaves the rate of damage among them unbiased."""
    level = int(levels.flat[hits.argmax()])
    against = 2 * ((levels < max(level - _FAR, 0)) | (levels > min(level + _FAR, 255))).view(np.uint8)
    if opposites is not None:  # they may be damage themselves
        against >>= opposites.view(np.uint8)
    doubt = np.stack([3 * sum_around(plane, 3, 3) + sum_around(plane, 5, 5) for plane in against])
    sites, counts = (np.cumsum(_histogram(pool)[::-1])[::-1] for pool in (doubt.ravel(), doubt[hits]))
    # True values can only raise the rate, so take the threshold that gives it the least upper bound.
    rates = counts / np.maximum(sites, 1)
    bounds = (counts + 5 * np.sqrt(counts * (1 - rates)) + 12) / np.maximum(sites, 1)
    least = _LEAST_DOUBT + int(bounds[_LEAST_DOUBT:].argmin())
    return _Evidence(level, hits, doubt >= least, int(counts[least]), float(rates[least]))


def _is_damage(clue: _Evidence, levels: Bytes) -> bool:
    if clue.count < _LEAST_HITS or not _LEAST_RATE <= clue.rate <= _MOST_RATE:
        return False
    # A background fills every tile whatever the damage, so the sites alone must make the case.
    is_background = np.count_nonzero(clue.hits) > 2 * clue.rate * clue.hits.size
    if is_background and (clue.rate < 10 * _LEAST_RATE or clue.count < 3 * _LEAST_HITS):
        return False
    return (
        is_everywhere(clue.hits, clue.rate)
        and is_everywhere(clue.hits[clue.sites][None, None], clue.rate)
        and _stands_out(clue, levels)
        and _is_patternless(clue)
    )


def is_everywhere(hits: Bits, rate: float) -> bool:
    """Whether nearly every tile of these planes has its due share of hits."""
    side = math.ceil(math.sqrt(_EXPECTED_HITS / rate))
    shares = np.concatenate([tiles_of(plane, side).mean(axis=1) for plane in hits])
    return bool(np.mean(shares < 0.4 * rate) <= 0.06)


def _stands_out(clue: _Evidence, levels: Bytes) -> bool:
    """Texture, and noise that was clipped, bring nearby values with them."""
    nearby = _histogram(levels[clue.sites & ~clue.hits])[max(clue.level - _FAR, 0) : clue.level + _FAR + 1]
    return bool(clue.count > 5 * (nearby.sum() if clue.level in (0, 255) else nearby.max()))


def _is_patternless(clue: _Evidence) -> bool:
    """A hit must not depend on the hit next door: strokes attract each other, and dithered dots repel."""
    padded = np.pad(clue.hits, ((0, 0), (1, 1), (1, 1))).transpose(1, 2, 0)
    variance = clue.rate * (1 - clue.rate)
    for dy, dx in NEIGHBOURS:
        beside_hit = shifted(padded, 1, dy, dx).transpose(2, 0, 1)
        for pool, may_exceed in ((beside_hit, True), (beside_hit & clue.sites, False)):
            size = np.count_nonzero(pool)
            excess = np.count_nonzero(pool & clue.hits) - clue.rate * size
            if (-excess if may_exceed else abs(excess)) > 4 * math.sqrt(variance * size) + 0.4 * variance * size:
                return False
    return True
