"""What `compare` found, and the figures that follow from it."""

import csv
import io
import math
from dataclasses import dataclass
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

from pyimgcomp.analysis._bdrate import PSNR_RANGE, SSIM_RANGE, bd_rate
from pyimgcomp.analysis._curves import Point
from pyimgcomp.core.arrays import Bytes

Metric: TypeAlias = Literal["psnr", "ssim"]

_COLUMNS = ("image", "codec", "setting", "bytes", "bpp", "psnr", "ssim", "encode_ms", "decode_ms")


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
class Comparison:
    """The result of `compare`. `studies[image].curves[codec]` lists the measured points."""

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

    def html(self) -> str:
        """One page that needs no other file. Needs the `plot` extra."""
        from pyimgcomp.analysis._report import page

        return page(self)

    def csv(self) -> str:
        """A row for each point."""
        text = io.StringIO()
        text.write(",".join(_COLUMNS) + "\r\n")
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        for name, study in self.studies.items():
            for codec in self.codecs:
                for setting, size, bpp, psnr, ssim, *seconds in study.curves.get(codec, []):
                    measures = [round(bpp, 5), round(psnr, 4), round(ssim, 6), *(round(s * 1e3, 3) for s in seconds)]
                    writer.writerow([_as_text(name), codec, setting, size, *measures])
        return text.getvalue()


def _decibels(similarity: float) -> float:
    return math.inf if similarity >= 1 else -10 * math.log10(1 - similarity)


def _as_text(name: str) -> str:
    """The same path, in a form that no spreadsheet takes for a formula or a number."""
    return name if name[:1].isalpha() or name.startswith(("/", "./", "../", "\\")) else f"./{name}"
