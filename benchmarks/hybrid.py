"""The default codec beside AVIF and WebP."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from PIL import Image

import pyimgcomp
from benchmarks import datasets
from benchmarks.curves import Curves, against_peer, bd_figure, our_curves, peer_curves
from benchmarks.harness import THREADS, Figure, best_time, pillow_decode, scaling
from pyimgcomp.analysis import psnr, ssim
from pyimgcomp.analysis._bdrate import SSIM_RANGE
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.core.arrays import Pixels

QUALITIES = (28, 44, 59, 73, 80, 88)
DRAWING_QUALITIES = (0, 15, 30, 45, 60, 75)
TIMED_PSNR = 36
TIMED_EVERY = 4  # timing takes every fourth photograph


def run() -> Iterator[Figure]:
    avif, avif_ssim = _both_curves(PEERS["avif"].settings, PEERS["avif"].encode, PEERS["avif"].decode)
    ours, our_ssim = _both_curves(QUALITIES, _encode, lambda data, _: pyimgcomp.decode(data, threads=1))
    yield bd_figure("BD-rate against AVIF 4:4:4, kodak", avif, ours, -12)
    yield bd_figure("The same by luma SSIM", avif_ssim, our_ssim, 0, quality_range=SSIM_RANGE)
    for folder in ("graphics", "depth"):
        yield against_peer(folder, our_curves(folder, "hybrid", "quality", DRAWING_QUALITIES), "avif", -5)
    usual = [np.interp(75, QUALITIES, [point[1] for point in curve]) for curve in ours.values()]
    yield Figure("PSNR at quality 75, kodak, interpolated", float(np.mean(usual)), " dB")
    yield from _beside_peer("avif", avif, ours, effort=5, targets=(2, 3))
    quick = our_curves("kodak", "hybrid", "quality", QUALITIES, effort=1)
    yield against_peer("kodak", quick, "webp", 0, ", effort 1")
    yield from _beside_peer("webp", peer_curves("kodak", "webp"), quick, effort=1, targets=(1,))
    yield from scaling("hybrid", slowdown=1.3, bytes_a_pixel=32, repeats=1)
    best = our_curves("kodak", "hybrid", "quality", (28, 52, 74, 88), effort=9)
    yield bd_figure("BD-rate against AVIF 4:4:4, kodak, effort 9", avif, best, -17)


def _encode(image: Pixels, quality: float) -> bytes:
    return pyimgcomp.encode(image, "hybrid", quality=quality, threads=1)


def _both_curves(
    settings: tuple[int, ...], encode: Callable[[Pixels, float], bytes], decode: Callable[[bytes, Pixels], Pixels]
) -> tuple[Curves, Curves]:
    """By PSNR, and by the SSIM of the luma in decibels."""

    def luma(image: Pixels) -> Pixels:
        return np.asarray(Image.fromarray(image).convert("L"))

    def points(image: Pixels) -> list[tuple[float, float, float]]:
        trips = [(len(data := encode(image, setting)), decode(data, image)) for setting in settings]
        return [(size, psnr(image, out), -10 * math.log10(1 - ssim(luma(image), luma(out)))) for size, out in trips]

    with ThreadPoolExecutor(THREADS) as pool:
        found = dict(zip(datasets.named("kodak"), pool.map(points, datasets.images("kodak")), strict=True))
    by_psnr, by_ssim = ({name: [(p[0], p[axis]) for p in curve] for name, curve in found.items()} for axis in (1, 2))
    return by_psnr, by_ssim


def _beside_peer(name: str, theirs: Curves, ours: Curves, effort: int, targets: tuple[float, ...]) -> Iterator[Figure]:
    peer, seconds = PEERS[name], np.zeros((2, 3))
    threading = {"max_threads": THREADS} if name == "avif" else {}
    for image_name, image in list(datasets.named("kodak").items())[::TIMED_EVERY]:
        setting = round(np.interp(TIMED_PSNR, [point[1] for point in theirs[image_name]], peer.settings))
        quality = float(np.interp(TIMED_PSNR, [point[1] for point in ours[image_name]], QUALITIES))
        their_encode = partial(peer.encode, image, setting, **threading)
        encode = partial(pyimgcomp.encode, image, "hybrid", quality=quality, effort=effort)
        decode = partial(pyimgcomp.decode, encode())
        seconds[0] += (
            best_time(their_encode),
            best_time(partial(encode, threads=THREADS)),
            best_time(partial(encode, threads=1), 1),
        )
        seconds[1, 0] += best_time(partial(pillow_decode, their_encode()))
        seconds[1, 1:] += [best_time(partial(decode, threads=n)) for n in (THREADS, 1)]
    for way, target, (peers, threaded, alone) in zip(("Encoding", "Decoding"), targets, seconds, strict=False):
        title, note = f"{way} time at {TIMED_PSNR} dB, effort {effort}", f"{alone / peers:.3g}× on one thread"
        yield Figure(title, threaded / peers, f"× {peer.file_format}", at_most=target, note=note)
