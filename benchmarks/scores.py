"""The measures of quality that BD-rates are taken by. The perceptual ones are by others' programs."""

import io
import math
import re
import shutil
import subprocess
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from PIL import Image

from benchmarks.cache import remembered
from benchmarks.mode import MODE
from pyimgcomp import analysis
from pyimgcomp.analysis._bdrate import PSNR_RANGE, SSIM_RANGE, SSIMULACRA2_RANGE
from pyimgcomp.core.arrays import Pixels


class Metric(NamedTuple):
    label: str
    score: Callable[[Pixels, Pixels], float]  # of the original and the decoded picture; higher is better
    span: tuple[float, float]  # over which BD-rates are taken


def as_ppm(pixels: Pixels) -> bytes:
    Image.fromarray(pixels).convert("RGB").save(file := io.BytesIO(), "PPM")
    return file.getvalue()


def pypi_ssimulacra2(original: Pixels, decoded: Pixels) -> float:
    from ssimulacra2 import compute_ssimulacra2

    return float(compute_ssimulacra2(io.BytesIO(as_ppm(original)), io.BytesIO(as_ppm(decoded))))


def independent_ssimulacra2(original: Pixels, decoded: Pixels) -> float:
    key = "ssimulacra2", version("ssimulacra2"), original, decoded
    return remembered(lambda: pypi_ssimulacra2(original, decoded), *key)


def _ssimulacra2(original: Pixels, decoded: Pixels) -> float:
    if MODE.own_scorer:
        return analysis.ssimulacra2(original, decoded, threads=1)
    return independent_ssimulacra2(original, decoded)


@cache
def _butteraugli_program() -> tuple[str, bytes] | None:
    path = shutil.which("butteraugli_main")
    return (path, Path(path).read_bytes()) if path else None


def _butteraugli(original: Pixels, decoded: Pixels) -> float:
    """-20·log10 of its 3-norm; NaN without Debian's libjxl-devtools."""
    if (program := _butteraugli_program()) is None:
        return math.nan

    def norm() -> float:
        with TemporaryDirectory() as folder:
            files = Path(folder, "original.ppm"), Path(folder, "decoded.ppm")
            for file, pixels in zip(files, (original, decoded), strict=True):
                file.write_bytes(as_ppm(pixels))
            printed = subprocess.run([program[0], *files, "--pnorm", "3"], capture_output=True, text=True, check=True)
        return float(re.findall(r"3-norm: (\S+)", printed.stdout)[0])

    distance = remembered(norm, "butteraugli 3-norm", program[1], original, decoded)
    return -20 * math.log10(distance) if distance else math.inf


def _luma_ssim(original: Pixels, decoded: Pixels) -> float:
    dissimilarity = 1 - analysis.ssim(*(Image.fromarray(pixels).convert("L") for pixels in (original, decoded)))
    return -10 * math.log10(dissimilarity) if dissimilarity > 0 else math.inf


PSNR = Metric("PSNR", analysis.psnr, PSNR_RANGE)
DEEP_PSNR = Metric("PSNR from 38 to 54 dB", analysis.psnr, (38, 54))
SSIM = Metric("luma SSIM", _luma_ssim, SSIM_RANGE)
SSIMULACRA2 = Metric("SSIMULACRA 2", _ssimulacra2, SSIMULACRA2_RANGE)
BUTTERAUGLI = Metric("Butteraugli", _butteraugli, (-6, 8))
