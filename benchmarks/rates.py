"""Rate-distortion curves over a set of pictures, and their BD-rates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

import pyimgcomp
from benchmarks import datasets
from benchmarks.cache import remembered, remembered_for_this_build
from benchmarks.harness import Figure, side_by_side
from benchmarks.scores import PSNR, Metric
from pyimgcomp.analysis import bd_rate
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.core.arrays import Pixels, rescale


class Point(NamedTuple):
    setting: float
    size: int
    score: float


@dataclass(frozen=True)
class Coder:
    """A codec and the settings that its curves go through."""

    label: str
    settings: tuple[float, ...]
    file: Callable[[Pixels, float], bytes]  # a picture at a setting, from the cache if it is there
    decode: Callable[[bytes, Pixels], Pixels]  # to the form of that picture


def ours(codec: str, option: str, settings: Sequence[float], **options: Any) -> Coder:
    def file(image: Pixels, setting: float) -> bytes:
        chosen: dict[str, Any] = options | {option: setting}
        encode = partial(pyimgcomp.encode, image, codec, threads=1, **chosen)
        return remembered_for_this_build(encode, codec, sorted(chosen.items()), image)

    return Coder(codec, tuple(settings), file, lambda data, _: pyimgcomp.decode(data, threads=1))


@cache
def peer(name: str) -> Coder:
    """One of `compare`'s, or "avif-10", which takes 16-bit pictures."""
    if name == "avif-10":
        return _deep_avif()
    codec = PEERS[name]

    def file(image: Pixels, setting: float) -> bytes:
        return remembered(partial(codec.encode, image, setting), name, codec.library, codec.options(setting), image)

    return Coder(codec.label, codec.settings, file, codec.decode)


def _deep_avif() -> Coder:
    import imagecodecs

    options: dict[str, Any] = {"speed": 6, "bitspersample": 10, "pixelformat": "yuv444", "numthreads": 1}

    def file(image: Pixels, quality: float) -> bytes:
        def encode() -> bytes:
            return bytes(imagecodecs.avif_encode(rescale(image, 65535, 1023), round(quality), **options))

        return remembered(encode, imagecodecs.avif_version(), imagecodecs.__version__, options, quality, image)

    def decode(data: bytes, _: Pixels) -> Pixels:
        return rescale(imagecodecs.avif_decode(data, numthreads=1), 1023, 65535)

    return Coder("10-bit AVIF", (10, 25, 40, 55, 70, 82, 91, 96, 99), file, decode)


@cache
def curves(folder: str, coder: Coder, metric: Metric = PSNR) -> dict[str, list[Point]]:
    """For each picture, in the order of the settings."""
    images = datasets.named(folder)

    def point(job: tuple[Pixels, float]) -> Point:
        image, setting = job
        data = coder.file(image, setting)
        return Point(setting, len(data), metric.score(image, coder.decode(data, image)))

    points = iter(side_by_side(point, [(image, setting) for image in images.values() for setting in coder.settings]))
    return {name: [next(points) for _ in coder.settings] for name in images}


def setting_at(curve: Sequence[Point], score: float) -> float:
    """The setting that should give this score, for timing two codecs at equal quality."""
    ordered = sorted(curve, key=lambda point: point.score)
    return float(np.interp(score, [point.score for point in ordered], [point.setting for point in ordered]))


def bd_rates(folder: str, test: Coder, reference: Coder, metric: Metric = PSNR) -> dict[str, float]:
    """For each picture; NaN where the curves hardly overlap."""
    theirs, mine = (curves(folder, coder, metric) for coder in (reference, test))
    return {
        name: bd_rate([point[1:] for point in theirs[name]], [point[1:] for point in mine[name]], metric.span)
        for name in mine
    }


def bd_figure(
    folder: str, test: Coder, reference: Coder, metric: Metric = PSNR, at_most: float | None = None, label: str = ""
) -> Figure:
    rates = bd_rates(folder, test, reference, metric)
    known = [rate for rate in rates.values() if not math.isnan(rate)]
    name = ", ".join(filter(None, [f"BD-rate by {metric.label} against {reference.label}", folder, label]))
    if not known:
        return Figure(name, math.nan, at_most=at_most)
    note = f"by picture, {min(known):.3g}% to {max(known):.3g}%"
    if left_out := [image for image, rate in rates.items() if math.isnan(rate)]:
        note += "; without " + ", ".join(left_out)
    return Figure(name, fmean(known), "%", at_most=at_most, note=note)
