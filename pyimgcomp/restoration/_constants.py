"""Finding damage that sets samples to a constant: salt, pepper and dropouts.

Such damage strikes without regard to the picture. So it shows at one rate everywhere, even where the neighbours
say that the value does not belong, while true black or white comes in regions, strokes and patterns.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.core.threads import run_all
from pyimgcomp.restoration._windows import NEIGHBOURS, shifted, sum_around, tiles_of

_FAR = 12  # levels between a value and a neighbour that speaks against it
_OPPOSED = 160  # levels between ink and paper
_LEAST_DOUBT = 10  # more than one such neighbour
_LEAST_HITS, _AMPLE_HITS = 15, 300
_LEAST_RATE, _MOST_RATE, _MOST_TOTAL_RATE = 0.001, 0.92, 0.995
_MOST_STARK_RATE = 0.55  # of one value, in a picture that is nearly bilevel
_EXPECTED_HITS = 15  # in each group of samples, when evenness is tested
_PATTERN_SITES = 250
_PARTNERS = [*NEIGHBOURS, (0, 2), (2, 0)]


class _Evidence(NamedTuple):
    """How often a value occurs where it is least likely to be true. The arrays hold one plane a channel."""

    level: int
    hits: Bits
    sites: Bits
    site_hits: int
    rate: float
    bound: float  # that the rate of damage cannot plausibly exceed


def find_constants(samples: Pixels, levels: Bytes, threads: int) -> dict[float, float]:
    """Each value that damage leaves in these (C, H, W) samples, and the share of them that it struck."""
    low, high = samples.min(), samples.max()
    if low == high:
        return {}
    if rates := _extreme_rates(levels, samples == low, samples == high, threads):
        return {float(value): rate for value, rate in zip((low, high), rates, strict=True) if rate}
    for value in _common_values(samples, levels):
        if low < value < high:
            hits = samples == value
            clue = _weigh(levels, hits, 2 * _far_from(levels, hits, _FAR))
            if clue.site_hits >= 2 * _LEAST_HITS and _is_damage(clue, levels):
                return {value: clue.rate}
    return {}


def _extreme_rates(levels: Bytes, darkest: Bits, brightest: Bits, threads: int) -> list[float] | None:
    """The rates of pepper and of salt, if there is either."""

    def judge(hits: Bits, opposites: Bits) -> tuple[_Evidence, float]:
        clue = _weigh_extreme(levels, hits, opposites)
        return clue, clue.rate if _is_damage(clue, levels) else 0

    verdicts = run_all([partial(judge, darkest, brightest), partial(judge, brightest, darkest)], threads)
    clues, rates = [clue for clue, _ in verdicts], [rate for _, rate in verdicts]
    ordinary = 1 - int(np.count_nonzero(darkest | brightest)) / levels.size
    if not any(rates) or (ordinary == 0 and (_is_halftone(darkest) or _is_halftone(brightest))):
        return None
    # In a picture of little but black and white, a high rate is likelier to be the paper than damage.
    if ordinary < (1 - sum(rates)) / 2 or sum(rates) > _MOST_TOTAL_RATE:
        rates = [min(rates)] * 2 if all(rates) else rates
        if max(rates) > _MOST_STARK_RATE or sum(rates) > _MOST_RATE:
            return None
    if not all(rates):
        # On a white page salt shows only in the ink, so less proof is asked of it once pepper is certain.
        rate, other = max(rates), rates.index(0)
        if clues[other].site_hits >= 3 and clues[other].rate > rate / 2:
            rates[other] = min(rate, clues[other].rate)
    return rates if sum(rates) <= _MOST_TOTAL_RATE else None


def _is_halftone(dots: Bits) -> bool:
    """Dithered dots keep apart: one is much rarer beside a lone dot than where there is none. Damage is not."""
    planes = dots.view(np.uint8)
    around = np.stack([sum_around(plane, 3, 3) for plane in planes])
    beside = np.stack([sum_around(plane, 1, 3) + sum_around(plane, 3, 1) for plane in planes])
    alone, paired = dots[around == 0], dots[(around == 1) & (beside == 1)]
    expected = paired.size * int(np.count_nonzero(alone)) / max(alone.size, 1)
    return bool(np.count_nonzero(paired) < 0.8 * expected - 3 * math.sqrt(expected))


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


def _far_from(levels: Bytes, hits: Bits, distance: int) -> Bytes:
    level = int(levels.flat[hits.argmax()])
    far: Bits = (levels < max(level - distance, 0)) | (levels > min(level + distance, 255))
    return far.view(np.uint8)


def _weigh_extreme(levels: Bytes, hits: Bits, opposites: Bits) -> _Evidence:
    """Neighbours at the other extreme may be damage, or they may be the paper: try both."""
    as_damage = _weigh(levels, hits, 2 * _far_from(levels, hits, _FAR) >> opposites.view(np.uint8))
    as_paper = _weigh(levels, hits, 2 * _far_from(levels, hits, _OPPOSED))
    return as_paper if as_paper.bound < as_damage.bound else as_damage


def _weigh(levels: Bytes, hits: Bits, against: Bytes) -> _Evidence:
    """`against` is how much, up to 2, each sample speaks against the value next to it.

    Sites are chosen by their neighbours alone, which leaves the rate of damage among them unbiased.
    """
    doubt = np.stack([3 * sum_around(plane, 3, 3) + sum_around(plane, 5, 5) for plane in against])
    sites, counts = (np.cumsum(_histogram(pool)[::-1])[::-1] for pool in (doubt.ravel(), doubt[hits]))
    # True values can only raise the rate, so take the threshold that gives it the least upper bound.
    rates = counts / np.maximum(sites, 1)
    bounds = (counts + 5 * np.sqrt(counts * (1 - rates)) + 12) / np.maximum(sites, 1)
    least = _LEAST_DOUBT + int(bounds[_LEAST_DOUBT:].argmin())
    # Of many sites, the surest quarter are the cleanest to test.
    surest = max(least, int(np.count_nonzero(counts >= max(counts[least] / 4, _AMPLE_HITS))) - 1)
    level = int(levels.flat[hits.argmax()])
    return _Evidence(level, hits, doubt >= surest, int(counts[surest]), float(rates[least]), float(bounds[least]))


def _is_damage(clue: _Evidence, levels: Bytes) -> bool:
    if clue.site_hits < _LEAST_HITS or not _LEAST_RATE <= clue.rate <= _MOST_RATE:
        return False
    # Too few samples cannot tell dense damage from a pattern.
    if clue.site_hits * (1 - clue.rate) < _PATTERN_SITES * min(clue.rate, 1 - clue.rate):
        return False
    # A background fills every tile whatever the damage, so the sites alone must make the case.
    is_background = np.count_nonzero(clue.hits) > 2 * clue.rate * clue.hits.size
    if is_background and (clue.rate < 10 * _LEAST_RATE or clue.site_hits < 2 * _LEAST_HITS):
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
    return bool(clue.site_hits > 5 * (nearby.sum() if clue.level in (0, 255) else nearby.max()))


def _is_patternless(clue: _Evidence) -> bool:
    """A hit must not depend on the hit next door: strokes attract each other, and dithered dots repel."""
    padded = np.pad(clue.hits, ((0, 0), (2, 2), (2, 2))).transpose(1, 2, 0)
    variance = clue.rate * (1 - clue.rate)
    for dy, dx in _PARTNERS:
        beside_hit = shifted(padded, 2, dy, dx).transpose(2, 0, 1)
        for pool, may_exceed in ((beside_hit, True), (beside_hit & clue.sites, False)):
            size = np.count_nonzero(pool)
            excess = np.count_nonzero(pool & clue.hits) - clue.rate * size
            if (-excess if may_exceed else abs(excess)) > 4 * math.sqrt(variance * size) + 0.4 * variance * size:
                return False
    return True
