"""The filters that follow decoding: deblocking, then an adaptive loop filter for each plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyimgcomp._native.blocks import wiener
from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.deblock import deblock
from pyimgcomp._native.entropy import rangecoder
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint, with_length

# The largest step that deblocking takes for an artefact, in eighths of the quantiser's step.
STRENGTHS = (0, 2, 3, 4, 6, 10, 15, 24)
# Where the Wiener filter clips differences, in quarters of it.
CLIPS = (3, 8, 24)
_NUMBERS_A_PLANE = 2 + wiener.CLASS_COUNT * (1 + wiener.TAP_COUNT)


class Wiener(NamedTuple):
    clip: int
    choices: list[int]  # for each class of cell: 0 for no filter, or 1 + an index into `filters`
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
                clip, *choices = [next(numbers) for _ in range(1 + wiener.CLASS_COUNT)] if size else [0, 0]
                taps = [[_signed(next(numbers)) for _ in range(wiener.TAP_COUNT)] for _ in range(size)]
                if clip >= len(CLIPS) or max(choices) > size:
                    raise FormatError("the filter table names a filter that it does not hold")
                wieners.append(Wiener(clip, choices, taps))
        except StopIteration:
            raise FormatError("the filter table ends too soon") from None
        return cls([strengths & 7, strengths >> 3][: min(planes, 2)], wieners)


def _signed(number: int) -> int:
    return -(number + 1) // 2 if number % 2 else number // 2


def apply(canvas: Canvas, filters: Filters, threads: int) -> None:
    for layer, strength in enumerate(filters.strengths):
        deblock(canvas, layer, STRENGTHS[strength], threads)
    for plane, fitted in enumerate(filters.wieners):
        apply_wiener(canvas, plane, fitted, threads)


def apply_wiener(canvas: Canvas, plane: int, fitted: Wiener, threads: int) -> None:
    if fitted.filters:
        taps = np.array([[0] * wiener.TAP_COUNT, *fitted.filters], np.int16)[fitted.choices]
        wiener.filter_plane(canvas, plane, CLIPS[fitted.clip], taps, threads)
