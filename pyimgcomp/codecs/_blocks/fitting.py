"""The encoder's choice of loop filters."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.blocks import wiener
from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.deblock import deblock
from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp._native.blocks.survey import weighted_error
from pyimgcomp.codecs._blocks.filters import CLIPS, STRENGTHS, Filters, Wiener, apply_wiener

# The eye's steps are fine at low frequencies, which deblocking disturbs, so it wants less of that.
_USUAL_STRENGTH, _USUAL_STRENGTH_FOR_THE_EYE = 5, 3
_USUAL_CLIP = 2
# A plane is filtered only if that is worth this many bits for each of its samples, as it costs the decoder time.
_LEAST_GAIN = 0.0015


class Fitter(NamedTuple):
    """Brings `canvas` as near to `source` as it can, by the weighted error, and leaves it filtered."""

    source: Canvas
    canvas: Canvas
    weights: Weights
    inverse_lambda: float
    threads: int

    def fit(self, thoroughness: int, like: Filters | None = None) -> Filters:
        """At 0 it only deblocks, and at 2 it looks for the best strengths and clips, unless `like` has them."""
        planes, searching = range(len(self.canvas.planes)), thoroughness > 1 and like is None
        strengths = like.strengths if like else [self._usual_strength] * len(planes[:2])
        strengths = [self._best_strength(layer) for layer in planes[:2]] if searching else strengths
        for layer, strength in enumerate(strengths):
            deblock(self.canvas, layer, STRENGTHS[strength], self.threads)
        wieners = []
        for plane in planes if thoroughness else ():
            clip = self._best_clip(plane) if searching else like.wieners[plane].clip if like else _USUAL_CLIP
            # A fit to a part of the picture flatters itself, so its taps are priced higher.
            every, least_gain = 1 if thoroughness > 1 else 2, _LEAST_GAIN * self.canvas.planes[plane].size
            moments, bit_cost = self._moments(plane, clip, every), every / self.inverse_lambda
            wieners.append(_share_filters(clip, moments, bit_cost, least_gain / self.inverse_lambda))
            apply_wiener(self.canvas, plane, wieners[-1], self.threads)
        return Filters(strengths, wieners)

    @property
    def _usual_strength(self) -> int:
        return _USUAL_STRENGTH_FOR_THE_EYE if self.weights.visibility else _USUAL_STRENGTH

    def _moments(self, plane: int, clip: int, every: int) -> NDArray[np.int64]:
        return wiener.moments(self.source, self.canvas, self.weights, plane, CLIPS[clip], every, self.threads)

    def _best_clip(self, plane: int) -> int:
        def gain(clip: int) -> float:
            by_activity = np.split(self._moments(plane, clip, 5), 4)
            return sum(wiener.fit(classes.sum(axis=0), 1 / self.inverse_lambda)[1] for classes in by_activity)

        return max(range(len(CLIPS)), key=gain)

    def _best_strength(self, layer: int) -> int:
        planes = range(layer, 1 + 2 * layer)
        unfiltered = {plane: self.canvas.padded[plane].copy() for plane in planes}
        errors: dict[int, float] = {}

        def error(strength: int) -> float:
            if strength not in errors:
                deblock(self.canvas, layer, STRENGTHS[strength], self.threads)
                errors[strength] = 0
                for plane, saved in unfiltered.items():
                    errors[strength] += weighted_error(self.source, self.canvas, self.weights, plane, self.threads)
                    self.canvas.padded[plane][:] = saved
            return errors[strength]

        best = self._usual_strength
        for direction in (1, -1):
            while 0 <= best + direction < len(STRENGTHS) and error(best + direction) < error(best):
                best += direction
        return best


def _share_filters(clip: int, moments: NDArray[np.int64], bit_cost: float, least_gain: float) -> Wiener:
    """Merge classes, two at a time, while a shared filter saves more bits than it loses in accuracy."""
    fits: dict[tuple[int, ...], tuple[list[int], float]] = {}

    def gain(classes: tuple[int, ...]) -> float:
        if classes not in fits:
            fits[classes] = wiener.fit(moments[list(classes)].sum(axis=0), bit_cost)
        return max(fits[classes][1], 0)

    groups: list[tuple[int, ...]] = [(each,) for each in range(len(moments)) if moments[each].any()]
    while len(groups) > 1:
        saving, first, second = max((gain(a + b) - gain(a) - gain(b), a, b) for a, b in combinations(groups, 2))
        if saving <= 0:
            break
        groups = [group for group in groups if group not in (first, second)] + [first + second]
    groups = [group for group in groups if gain(group) > 0]
    if sum(map(gain, groups)) < least_gain + 2.5 * len(moments) * bit_cost:  # the last is what the choices cost
        groups = []
    # One filter for all needs no classes, which are a third of the decoder's work here.
    everything = tuple(range(len(moments)))
    if groups and gain(everything) > sum(map(gain, groups)) - least_gain - 1.5 * len(moments) * bit_cost:
        groups = [everything]
    choices = [next((n + 1 for n, group in enumerate(groups) if each in group), 0) for each in range(len(moments))]
    return Wiener(clip, choices, [fits[group][0] for group in groups])
