"""What `compare` found, and the figures that follow from it."""

import math
from dataclasses import dataclass
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

from pyimgcomp.analysis._bdrate import PSNR_RANGE, SSIM_RANGE, bd_rate
from pyimgcomp.analysis._curves import Point
from pyimgcomp.core.arrays import Bytes

Metric: TypeAlias = Literal["psnr", "ssim"]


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
        """Bits a pixel against decibels, which for SSIM are -10·log10(1 - SSIM)."""
        points = self.curves.get(codec, [])
        return [(point.bpp, point.psnr if metric == "psnr" else _decibels(point.ssim)) for point in points]

    def bd_rate(self, codec: str, reference: str, metric: Metric = "psnr") -> float:
        qualities = PSNR_RANGE if metric == "psnr" else SSIM_RANGE
        return bd_rate(self.curve(reference, metric), self.curve(codec, metric), qualities)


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


def _decibels(similarity: float) -> float:
    return math.inf if similarity >= 1 else -10 * math.log10(1 - similarity)
