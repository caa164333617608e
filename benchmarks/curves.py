"""Rate-distortion curves over a set of pictures, and their BD-rates."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

import pyimgcomp
from benchmarks import datasets
from benchmarks.harness import THREADS, Figure
from pyimgcomp.analysis import bd_rate, psnr
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.core.arrays import Pixels

Curves = dict[str, list[tuple[float, float]]]


def _curves(folder: str, settings: Sequence[Any], trip: Callable[[Pixels, Any], tuple[bytes, Pixels]]) -> Curves:
    def curve(image: Pixels) -> list[tuple[float, float]]:
        trips = (trip(image, setting) for setting in settings)
        return [(len(data), psnr(image, decoded)) for data, decoded in trips]

    with ThreadPoolExecutor(THREADS) as pool:
        return dict(zip(datasets.named(folder), pool.map(curve, datasets.images(folder)), strict=True))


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


def bd_figure(name: str, theirs: Curves, ours: Curves, target: float | None, **options: Any) -> Figure:
    rates = {image: bd_rate(theirs[image], ours[image], **options) for image in ours}
    left_out = [image for image, rate in rates.items() if math.isnan(rate)]
    note = "without " + ", ".join(left_out) if left_out else ""
    return Figure(name, float(np.nanmean(list(rates.values()))), "%", at_most=target, note=note)


def against_peer(folder: str, ours: Curves, peer: str, target: float | None, label: str = "") -> Figure:
    return bd_figure(f"BD-rate against {PEERS[peer].label}, {folder}{label}", peer_curves(folder, peer), ours, target)
