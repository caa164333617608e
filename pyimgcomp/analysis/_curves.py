"""Measuring one codec on one picture: its rate-distortion curve, and its best file within a size."""

import math
import time
from itertools import pairwise
from typing import NamedTuple

from pyimgcomp.analysis._bdrate import PSNR_RANGE, SSIMULACRA2_RANGE
from pyimgcomp.analysis._contenders import Contender, Walk
from pyimgcomp.analysis._metrics import psnr
from pyimgcomp.analysis._ssim import WINDOW, ssim
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.convert import luma
from pyimgcomp.core.perceptual import Reference

# A curve is walked outwards in strides, until it is within half of one of the ends of the BD-rates' ranges.
_WIDEST_GAP_DB, _WIDEST_GAP_POINTS, _MOST_POINTS = 9.0, 25.0, 12
_FIRST_STRIDE, _LONGEST_STRIDE = 0.12, 0.25  # as shares of all the settings
_CLOSE_RATIO, _MOST_PROBES = 0.97, 8


class _Measures(NamedTuple):
    setting: str
    size: int
    bpp: float
    psnr: float
    ssim: float
    encode_seconds: float
    decode_seconds: float


class Point(_Measures):
    """One file. PSNR is over all samples; SSIM is of luma, and NaN for a picture smaller than its window."""

    ssimulacra2: float = math.nan  # by name only, as callers may unpack the seven others


class Trials:
    """Runs a codec on a picture, each setting once."""

    def __init__(self, contender: Contender, image: Bytes) -> None:
        self.contender, self.image, self.luma = contender, image, luma(image)
        self.reference = Reference(image, threads=1)
        self.files: dict[int, tuple[bytes, float]] = {}
        self.points: dict[int, Point] = {}

    def curve(self) -> list[Point]:
        """In order of size."""
        for setting in self.contender.settings:
            self._point(setting)
        walk = self.contender.walk
        while walk and len(self.points) < _MOST_POINTS and (wanted := self._next(walk)) is not None:
            self._point(wanted)
        return sorted(self.points.values(), key=lambda point: point.size)

    def _next(self, walk: Walk) -> int | None:
        """The setting that the curve lacks, if any: below it, above it, or in a gap."""
        lowest, settings = self.contender.span[0], sorted(self.points)
        (highest, stride_db), near = walk, walk.stride_db / 2
        first, last = self.points[settings[0]], self.points[settings[-1]]
        if settings[0] > lowest and (first.psnr > PSNR_RANGE[0] + near or first.ssimulacra2 > SSIMULACRA2_RANGE[0]):
            return max(settings[0] - self._stride(settings[:2], stride_db), lowest)
        if settings[-1] < highest and last.psnr < PSNR_RANGE[1] - near:
            left = PSNR_RANGE[1] - near / 2 - last.psnr
            stride = self._stride(settings[-2:], min(stride_db, left))
            return highest if settings[-1] + 1.3 * stride > highest else settings[-1] + stride  # leaves no sliver
        for low, high in pairwise(settings):
            a, b = self.points[low], self.points[high]
            decibels = _overlap(a.psnr, b.psnr, PSNR_RANGE)
            points = _overlap(a.ssimulacra2, b.ssimulacra2, SSIMULACRA2_RANGE)
            if high - low > 1 and (decibels > _WIDEST_GAP_DB or points > _WIDEST_GAP_POINTS):
                return (low + high) // 2
        return None

    def _stride(self, neighbours: list[int], decibels: float) -> int:
        """How many settings should move the PSNR so far, going by the slope between two points."""
        extent = self.contender.span[1] - self.contender.span[0]
        if len(neighbours) < 2:
            return math.ceil(_FIRST_STRIDE * extent)
        low, high = neighbours
        rise = self.points[high].psnr - self.points[low].psnr
        stride = decibels * (high - low) / rise if 0 < rise < math.inf else math.inf
        return math.ceil(min(stride, _LONGEST_STRIDE * extent))

    def best_within(self, size: float) -> tuple[Point, Bytes] | None:
        """The largest file found that is no larger than `size`, and its picture; None if none is so small."""
        lowest, highest = self.contender.span
        if not any(self._size(setting) <= size for setting in [*self.files, lowest]):
            return None
        low = max(setting for setting in self.files if self._size(setting) <= size)
        high = min((setting for setting in self.files if setting > low), default=highest)
        low = high if self._size(high) <= size else low
        aim = size * math.sqrt(_CLOSE_RATIO)
        for probe in range(_MOST_PROBES):
            if high - low < 2 or self._size(low) >= _CLOSE_RATIO * size:
                break
            share = math.log(aim / self._size(low)) / math.log(self._size(high) / self._size(low))
            margin = min(0.1 * probe, 0.4)  # on a bent curve, guesses would otherwise creep in from one side
            guess = min(max(low + round(min(max(share, margin), 1 - margin) * (high - low)), low + 1), high - 1)
            low, high = (guess, high) if self._size(guess) <= size else (low, guess)
        return self._point(low), self.contender.decode(self.files[low][0])

    def _size(self, setting: int) -> int:
        if setting not in self.files:
            start = time.perf_counter()
            self.files[setting] = self.contender.encode(setting), time.perf_counter() - start
        return len(self.files[setting][0])

    def _point(self, setting: int) -> Point:
        if setting not in self.points:
            size = self._size(setting)
            data, encode_seconds = self.files[setting]
            start = time.perf_counter()
            decoded = self.contender.decode(data)
            seconds = encode_seconds, time.perf_counter() - start
            similarity = ssim(self.luma, luma(decoded)) if min(self.luma.shape) >= WINDOW else math.nan
            text, bpp = self.contender.describe(setting, data), 8 * size / self.luma.size
            self.points[setting] = Point(text, size, bpp, psnr(self.image, decoded), similarity, *seconds)
            self.points[setting].ssimulacra2 = self.reference.score(decoded)
        return self.points[setting]


def _overlap(low: float, high: float, span: tuple[float, float]) -> float:
    return min(high, span[1]) - max(low, span[0])
