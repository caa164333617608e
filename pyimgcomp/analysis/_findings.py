"""What `compare` found, and the figures that follow from it."""

import math
from dataclasses import dataclass
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

from pyimgcomp.analysis._bdrate import PSNR_RANGE, SSIM_RANGE, SSIMULACRA2_RANGE, bd_rate
from pyimgcomp.analysis._curves import Point
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.errors import OptionError

Metric: TypeAlias = Literal["ssimulacra2", "psnr", "ssim"]

_RANGES = {"ssimulacra2": SSIMULACRA2_RANGE, "psnr": PSNR_RANGE, "ssim": SSIM_RANGE}


class Crop(NamedTuple):
    point: Point
    pixels: Bytes


class Study(NamedTuple):
    """One picture's results, by codec."""

    width: int
    height: int
    original_crop: Bytes
    crop_bpp: float
    curves: dict[str, list[Point]]
    crops: dict[str, Crop]
    failures: dict[str, str]

    def curve(self, codec: str, metric: Metric = "psnr") -> list[tuple[float, float]]:
        """Bits a pixel against the score, which for SSIM is -10·log10(1 - SSIM)."""
        if metric not in _RANGES:
            raise OptionError(f"there is no metric {metric!r}; choose from {', '.join(_RANGES)}")
        return [(point.bpp, _score(point, metric)) for point in self.curves.get(codec, [])]

    def bd_rate(self, codec: str, reference: str, metric: Metric = "psnr") -> float:
        return bd_rate(self.curve(reference, metric), self.curve(codec, metric), _RANGES[metric])


@dataclass(frozen=True)
class Findings:
    """`studies[image].curves[codec]` lists the measured points."""

    codecs: list[str]
    studies: dict[str, Study]

    def bd_rate(self, codec: str, reference: str = "jpeg", metric: Metric = "psnr") -> float:
        """In percent, averaged over the pictures on which the two overlap; NaN if there is none."""
        rates = [study.bd_rate(codec, reference, metric) for study in self.studies.values()]
        rates = [rate for rate in rates if not math.isnan(rate)]
        return sum(rates) / len(rates) if rates else math.nan

    def milliseconds(self, codec: str) -> tuple[float, float]:
        """The median times to encode and to decode a megapixel."""
        times = [
            (point.encode_seconds * scale, point.decode_seconds * scale)
            for study in self.studies.values()
            for scale in [1e9 / (study.width * study.height)]
            for point in study.curves.get(codec, [])
        ]
        return (median(t[0] for t in times), median(t[1] for t in times)) if times else (math.nan, math.nan)


def _score(point: Point, metric: Metric) -> float:
    """Infinite for a lossless file, which has no place on a curve."""
    if point.psnr == math.inf or metric == "psnr":
        return point.psnr
    if metric == "ssimulacra2":
        return point.ssimulacra2
    return math.inf if point.ssim >= 1 else -10 * math.log10(1 - point.ssim)
