"""Rate-distortion curves over a set of pictures, and their BD-rates."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from PIL import Image

import pyimgcomp
from benchmarks import datasets
from benchmarks.harness import THREADS, Figure
from pyimgcomp.analysis import bd_rate, psnr, ssim
from pyimgcomp.analysis._bdrate import PSNR_RANGE, SSIM_RANGE
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.core.arrays import Pixels

# For each picture, points of size, PSNR and the luma's SSIM in decibels.
Curves = dict[str, list[tuple[float, float, float]]]


def _curves(folder: str, settings: Sequence[Any], trip: Callable[[Pixels, Any], tuple[bytes, Pixels]]) -> Curves:
    def point(image: Pixels, setting: Any) -> tuple[float, float, float]:
        data, decoded = trip(image, setting)
        dissimilarity = 1 - ssim(*(Image.fromarray(pixels).convert("L") for pixels in (image, decoded)))
        return len(data), psnr(image, decoded), -10 * math.log10(dissimilarity) if dissimilarity > 0 else math.inf

    with ThreadPoolExecutor(THREADS) as pool:
        jobs = {name: pool.map(partial(point, image), settings) for name, image in datasets.named(folder).items()}
        return {name: list(points) for name, points in jobs.items()}


@cache
def peer_curves(folder: str, name: str) -> Curves:
    def trip(image: Pixels, setting: float) -> tuple[bytes, Pixels]:
        data = PEERS[name].encode(image, setting)
        return data, PEERS[name].decode(data, image)

    return _curves(folder, PEERS[name].settings, trip)


@cache
def our_curves(folder: str, codec: str, option: str, settings: tuple[float, ...], **options: Any) -> Curves:
    def trip(image: Pixels, setting: float) -> tuple[bytes, Pixels]:
        chosen: dict[str, Any] = options | {option: setting}
        data = pyimgcomp.encode(image, codec, threads=1, **chosen)
        return data, pyimgcomp.decode(data, threads=1)

    return _curves(folder, settings, trip)


def bd_figure(name: str, theirs: Curves, ours: Curves, target: float | None, by_ssim: bool = False) -> Figure:
    def curve(points: list[tuple[float, float, float]]) -> list[tuple[float, float]]:
        return [(point[0], point[1 + by_ssim]) for point in points]

    span = SSIM_RANGE if by_ssim else PSNR_RANGE
    rates = {image: bd_rate(curve(theirs[image]), curve(ours[image]), span) for image in ours}
    left_out = [image for image, rate in rates.items() if math.isnan(rate)]
    note = "without " + ", ".join(left_out) if left_out else ""
    return Figure(name, float(np.nanmean(list(rates.values()))), "%", at_most=target, note=note)


def against_peer(folder: str, ours: Curves, peer: str, target: float | None, label: str = "") -> Figure:
    return bd_figure(f"BD-rate against {PEERS[peer].label}, {folder}{label}", peer_curves(folder, peer), ours, target)
