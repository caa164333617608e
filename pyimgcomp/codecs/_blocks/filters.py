"""The filters that follow decoding: deblocking, then a fitted Wiener filter for each plane."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.blocks import wiener
from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.deblock import deblock
from pyimgcomp._native.entropy import rangecoder
from pyimgcomp.codecs._blocks.settings import INVERSE_LAMBDA
from pyimgcomp.core.container import Cursor, varint, with_length
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.rate import squared_error

# The largest step that deblocking takes for an artefact, in quarters of the quantiser's step.
_STRENGTHS = (0, 2, 3, 5, 7, 10, 14, 20)
_USUAL_STRENGTH = 3
# Where the Wiener filter clips differences, likewise.
_CLIPS = (3, 8, 24)
_NUMBERS_A_PLANE = 2 + wiener.KIND_COUNT * (1 + wiener.TAP_COUNT)


class Wiener(NamedTuple):
    clip: int
    choices: list[int]  # for each kind of neighbourhood: 0 for no filter, or 1 + an index into `filters`
    filters: list[list[int]]


class Filters(NamedTuple):
    strengths: Sequence[int]  # for each layer
    wieners: Sequence[Wiener] = ()  # for each plane, or none

    def pack(self) -> bytes:
        numbers = []
        for clip, choices, filters in self.wieners:
            numbers += [len(filters), *([clip, *choices] if filters else [])]
            numbers += [2 * abs(tap) - (tap < 0) for taps in filters for tap in taps]
        if not any(numbers):
            numbers = []
        strengths = sum(strength << 3 * layer for layer, strength in enumerate(self.strengths))
        table = with_length(rangecoder.encode_numbers(numbers)) if numbers else b""
        return varint(len(numbers) << 6 | strengths) + table

    @classmethod
    def parse(cls, cursor: Cursor, planes: int) -> "Filters":
        count, strengths = divmod(cursor.number("filter header", 0, planes * _NUMBERS_A_PLANE << 6 | 63), 64)
        numbers = iter(rangecoder.decode_numbers(cursor.sized("filter table"), count, 254) if count else [])
        wieners = []
        try:
            for _ in range(planes if count else 0):
                size = next(numbers)
                clip, *choices = [next(numbers) for _ in range(1 + wiener.KIND_COUNT)] if size else [0, 0]
                taps = [[_signed(next(numbers)) for _ in range(wiener.TAP_COUNT)] for _ in range(size)]
                if clip >= len(_CLIPS) or max(choices) > size:
                    raise FormatError("the filter table names a filter that it does not hold")
                wieners.append(Wiener(clip, choices, taps))
        except StopIteration:
            raise FormatError("the filter table ends too soon") from None
        return cls([strengths & 7, strengths >> 3][: min(planes, 2)], wieners)


def _signed(number: int) -> int:
    return -(number + 1) // 2 if number % 2 else number // 2


def apply(canvas: Canvas, filters: Filters, step: int, threads: int) -> None:
    for layer, strength in enumerate(filters.strengths):
        deblock(canvas, layer, _STRENGTHS[strength] * step >> 6, threads)
    for plane, fitted in enumerate(filters.wieners):
        _apply_wiener(canvas, plane, fitted, step, threads)


def apply_usual(canvas: Canvas, step: int, threads: int) -> Filters:
    """Deblock at the strength that suits most pictures, and no more."""
    usual = Filters([_USUAL_STRENGTH] * min(len(canvas.planes), 2))
    apply(canvas, usual, step, threads)
    return usual


def _apply_wiener(canvas: Canvas, plane: int, fitted: Wiener, step: int, threads: int) -> None:
    if fitted.filters:
        taps = np.array([[0] * wiener.TAP_COUNT, *fitted.filters], np.int16)[fitted.choices]
        wiener.filter_plane(canvas, plane, step, _CLIPS[fitted.clip] * step >> 6, taps, threads)


def fit_and_apply(source: Canvas, canvas: Canvas, step: int, thorough: bool, threads: int) -> Filters:
    """Choose the filters that bring `canvas` nearest to `source`, and leave it filtered."""
    layers = range(min(len(canvas.planes), 2))
    strengths = [_best_strength(source, canvas, n, step, threads) if thorough else _USUAL_STRENGTH for n in layers]
    apply(canvas, Filters(strengths), step, threads)
    wieners, bit_cost = [], (step / 16) ** 2 / INVERSE_LAMBDA
    for plane in range(len(canvas.planes)):
        clip = _best_clip(source, canvas, plane, step, bit_cost, threads) if thorough else 1
        moments = wiener.moments(source, canvas, plane, step, _CLIPS[clip] * step >> 6, 1 if thorough else 3, threads)
        wieners.append(_share_filters(clip, moments, bit_cost))
        _apply_wiener(canvas, plane, wieners[-1], step, threads)
    return Filters(strengths, wieners)


def _best_clip(source: Canvas, canvas: Canvas, plane: int, step: int, bit_cost: float, threads: int) -> int:
    gains = []
    for clip in _CLIPS:
        moments = wiener.moments(source, canvas, plane, step, clip * step >> 6, 5, threads)
        gains.append(sum(wiener.fit(kinds.sum(axis=0), bit_cost)[1] for kinds in np.split(moments, 4)))
    return gains.index(max(gains))


def _best_strength(source: Canvas, canvas: Canvas, layer: int, step: int, threads: int) -> int:
    planes = slice(layer, 1 + 2 * layer)
    unfiltered = [plane.copy() for plane in canvas.padded[planes]]
    errors: dict[int, int] = {}

    def error(strength: int) -> int:
        if strength not in errors:
            deblock(canvas, layer, _STRENGTHS[strength] * step >> 6, threads)
            errors[strength] = 0
            for wanted, found in zip(source.planes[planes], canvas.planes[planes], strict=True):
                errors[strength] += sum(
                    squared_error(wanted[top : top + 256].view(np.uint16), found[top : top + 256].view(np.uint16))
                    for top in range(0, len(found), 256)
                )
            for plane, saved in zip(canvas.padded[planes], unfiltered, strict=True):
                plane[:] = saved
        return errors[strength]

    best = _USUAL_STRENGTH
    for direction in (1, -1):
        while 0 <= best + direction < len(_STRENGTHS) and error(best + direction) < error(best):
            best += direction
    return best


def _share_filters(clip: int, moments: NDArray[np.int64], bit_cost: float) -> Wiener:
    """Merge kinds, two at a time, while a shared filter saves more bits than it loses in accuracy."""
    fits: dict[tuple[int, ...], tuple[list[int], float]] = {}

    def gain(kinds: tuple[int, ...]) -> float:
        if kinds not in fits:
            fits[kinds] = wiener.fit(moments[list(kinds)].sum(axis=0), bit_cost)
        return max(fits[kinds][1], 0)

    groups: list[tuple[int, ...]] = [(kind,) for kind in range(len(moments)) if moments[kind].any()]
    while len(groups) > 1:
        saving, first, second = max((gain(a + b) - gain(a) - gain(b), a, b) for a, b in combinations(groups, 2))
        if saving <= 0:
            break
        groups = [group for group in groups if group not in (first, second)] + [first + second]
    groups = [group for group in groups if gain(group) > 0]
    if sum(map(gain, groups)) < 2.5 * len(moments) * bit_cost:  # what the choices cost
        groups = []
    choices = [next((n + 1 for n, group in enumerate(groups) if kind in group), 0) for kind in range(len(moments))]
    return Wiener(clip, choices, [fits[group][0] for group in groups])
