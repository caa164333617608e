"""Measuring one codec on one picture: its rate-distortion curve, and its best file within a size."""

import math
import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyimgcomp.analysis._contenders import Contender
from pyimgcomp.analysis._metrics import psnr
from pyimgcomp.analysis._ssim import WINDOW, ssim
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.convert import luma

# A curve is filled in until it has no wider gap within the useful qualities.
_USEFUL_DB, _WIDEST_GAP_DB, _MOST_POINTS = (25.0, 50.0), 4.0, 14
_CLOSE_RATIO, _MOST_PROBES = 0.985, 8


class Point(NamedTuple):
    """One file. PSNR is over all samples; SSIM is of luma, and NaN for a picture smaller than its window."""

    setting: str
    size: int
    bpp: float
    psnr: float
    ssim: float
    encode_seconds: float
    decode_seconds: float


class Trials:
    """Runs a codec on a picture, each setting once."""

    def __init__(self, contender: Contender, image: Bytes) -> None:
        self.contender, self.image, self.luma = contender, image, luma(image)
        self.files: dict[int, tuple[bytes, float]] = {}
        self.points: dict[int, Point] = {}

    def curve(self) -> list[Point]:
        """In order of size."""
        for setting in self.contender.settings:
            self._point(setting)
        while self.contender.refine and len(self.points) < _MOST_POINTS:
            reached = sorted((setting, np.clip(point.psnr, *_USEFUL_DB)) for setting, point in self.points.items())
            gaps = [(high - low, (a + b) // 2) for (a, low), (b, high) in pairwise(reached) if b - a > 1]
            gap, middle = max(gaps, default=(0, 0))
            if gap <= _WIDEST_GAP_DB:
                break
            self._point(middle)
        return sorted(self.points.values(), key=lambda point: point.size)

    def best_within(self, size: float) -> tuple[Point, Bytes] | None:
        """The largest file found that is no larger than `size`, and its picture; None if none is so small."""
        lowest, highest = self.contender.span
        if not any(self._size(setting) <= size for setting in [*self.files, lowest]):
            return None
        low = max(setting for setting in self.files if self._size(setting) <= size)
        high = min((setting for setting in self.files if setting > low), default=highest)
        low = high if self._size(high) <= size else low
        for _ in range(_MOST_PROBES):
            if high - low < 2 or self._size(low) >= _CLOSE_RATIO * size:
                break
            share = math.log(size / self._size(low)) / math.log(self._size(high) / self._size(low))
            guess = min(max(low + int(np.clip(share, 0.1, 0.9) * (high - low)), low + 1), high - 1)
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
        return self.points[setting]
