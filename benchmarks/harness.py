"""Timing, memory and the rows of the report."""

import io
import pickle
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import PIL
from PIL import Image

import pyimgcomp
from benchmarks import datasets
from pyimgcomp import _native
from pyimgcomp.core.arrays import Pixels

THREADS = 2

Call = Callable[..., object]


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @property
    def missed(self) -> bool:
        too_high = self.at_most is not None and not self.value <= self.at_most
        return too_high or (self.at_least is not None and not self.value >= self.at_least)

    def row(self) -> str:
        bounds = (("≤", self.at_most), ("≥", self.at_least))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        note = f" ({self.note})" if self.note else ""
        verdict = "MISSED" if self.missed else "met" if target else ""
        value = f"{self.value:.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        return f"| {self.name} | {value}{self.unit}{note} | {target} | {verdict} |"


def describe_run() -> str:
    data = "the reference sets" if datasets.ROOT else "scikit-image's samples (PYIMGCOMP_DATA is not set)"
    return (
        f"pyimgcomp {pyimgcomp.__version__} ({_native.level}), Python {platform.python_version()}, "
        f"Pillow {PIL.__version__}, {platform.machine()}; {THREADS} threads; on {data}"
    )


def best_times(calls: Sequence[Call], repeats: int = 5) -> list[float]:
    """The calls take turns, so that a machine whose speed drifts treats them alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def best_time(call: Call, repeats: int = 5) -> float:
    return best_times([call], repeats)[0]


def pillow_encode(image: Image.Image, file_format: str, **settings: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, file_format, **settings)
    return buffer.getvalue()


def pillow_decode(data: bytes) -> Image.Image:
    image = Image.open(io.BytesIO(data))
    image.load()
    return image


def against_jpeg(
    label: str, images: Sequence[Pixels], codec: str, targets: tuple[float, float], **options: Any
) -> Iterator[Figure]:
    """Encoding and decoding time over the set, as multiples of Pillow's JPEG at quality 90, 4:4:4."""
    seconds = np.zeros((2, 3))
    for image in images:
        to_jpeg = partial(pillow_encode, Image.fromarray(image), "JPEG", quality=90, subsampling=0)
        encode = partial(pyimgcomp.encode, image, codec, **options)
        decode = partial(pyimgcomp.decode, encode())
        pairs: list[tuple[Call, Call]] = [(to_jpeg, encode), (partial(pillow_decode, to_jpeg()), decode)]
        for row, (peer, ours) in enumerate(pairs):
            seconds[row] += [best_time(peer), *(best_time(partial(ours, threads=n)) for n in (THREADS, 1))]
    for way, target, (jpeg, threaded, alone) in zip(("Encode", "Decode"), targets, seconds, strict=True):
        note = f"{alone / jpeg:.3g}× on one thread"
        yield Figure(f"{way}, {label}", threaded / jpeg, "× JPEG", at_most=target, note=note)


_MEASURE_PEAK = """
import pickle, sys
from pathlib import Path

def kibibytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(field)).split()[1])

with open(sys.argv[1], "rb") as file:
    call = pickle.load(file)
Path("/proc/self/clear_refs").write_text("5")
before = kibibytes("VmRSS")
call()
print(1024 * (kibibytes("VmHWM") - before))
"""


def peak_bytes(call: Call) -> float:
    """How far a picklable call raises a fresh process's resident memory. Linux only; NaN elsewhere."""
    if sys.platform != "linux":
        return float("nan")
    with TemporaryDirectory() as folder:
        path = Path(folder, "call")
        path.write_bytes(pickle.dumps(call))
        return float(subprocess.check_output([sys.executable, "-c", _MEASURE_PEAK, path]))


def scaling(codec: str, slowdown: float, bytes_a_pixel: float, repeats: int = 5, **options: Any) -> Iterator[Figure]:
    """Time a pixel at 12 megapixels beside 1.2, and peak memory with the input counted."""
    small, large = datasets.mosaics()
    seconds = {}
    for image in (small, large):
        encode = partial(pyimgcomp.encode, image, codec, threads=THREADS, **options)
        data = encode()
        calls: dict[str, tuple[Call, int]] = {
            "Encode": (encode, image.nbytes),
            "Decode": (partial(pyimgcomp.decode, data, threads=THREADS), len(data)),
        }
        for way, (call, input_size) in calls.items():
            pixels = image.shape[0] * image.shape[1]
            each = best_time(call, repeats) / pixels
            if image is small:
                seconds[way] = each
                continue
            name, note = f"{way} {codec}, 12 megapixels", f"{each * 1e9:.4g} ns a pixel"
            yield Figure(f"{name}: time a pixel", each / seconds[way], "× that at 1.2", slowdown, note=note)
            peak = (peak_bytes(call) + input_size) / pixels
            yield Figure(f"{name}: peak", peak, " bytes a pixel", at_most=bytes_a_pixel)
