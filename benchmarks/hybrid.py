"""The default codec beside AVIF and WebP."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pyimgcomp
from benchmarks import datasets, plot
from benchmarks.curves import Curves, against_peer, bd_figure, our_curves, peer_curves
from benchmarks.harness import THREADS, Figure, best_time, best_times, pillow_decode, scaling
from pyimgcomp.analysis._peers import PEERS

QUALITIES = (22, 42, 60, 75, 82, 90)
DRAWING_QUALITIES = (0, 15, 30, 45, 60, 75)
TIMED_PSNR = 36


def hybrid_curves(folder: str) -> Curves:
    return our_curves(folder, "hybrid", "quality", QUALITIES if folder == "kodak" else DRAWING_QUALITIES)


def run() -> Iterator[Figure]:
    avif, ours = peer_curves("kodak", "avif"), hybrid_curves("kodak")
    yield bd_figure("BD-rate against AVIF 4:4:4, kodak", avif, ours, -12)
    yield bd_figure("The same by luma SSIM", avif, ours, 0, by_ssim=True)
    others = {PEERS[name].label: peer_curves("kodak", name) for name in ("webp", "jpeg2000", "jpeg")}
    plot.draw({"pyimgcomp hybrid": ours, PEERS["avif"].label: avif, **others}, "kodak")
    for folder in ("graphics", "depth"):
        yield against_peer(folder, hybrid_curves(folder), "avif", -5)
    usual = [curve[QUALITIES.index(75)][1] for curve in ours.values()]
    yield Figure("PSNR at quality 75, kodak", float(np.mean(usual)), " dB")
    yield from _beside_peer("avif", avif, ours, effort=5, targets=(2, 3))
    quick = our_curves("kodak", "hybrid", "quality", QUALITIES, effort=1)
    yield against_peer("kodak", quick, "webp", 0, ", effort 1")
    yield from _beside_peer("webp", peer_curves("kodak", "webp"), quick, effort=1, targets=(1,))
    yield from scaling("hybrid", slowdown=1.3, bytes_a_pixel=32, repeats=1)
    best = our_curves("kodak", "hybrid", "quality", (22, 52, 77, 89), effort=9)
    yield bd_figure("BD-rate against AVIF 4:4:4, kodak, effort 9", avif, best, -17)


def _beside_peer(name: str, theirs: Curves, ours: Curves, effort: int, targets: tuple[float, ...]) -> Iterator[Figure]:
    peer, seconds = PEERS[name], np.zeros((2, 3))
    threading = {"max_threads": THREADS} if name == "avif" else {}
    for image_name, image in datasets.named("kodak").items():
        setting = round(np.interp(TIMED_PSNR, [point[1] for point in theirs[image_name]], peer.settings))
        quality = float(np.interp(TIMED_PSNR, [point[1] for point in ours[image_name]], QUALITIES))
        their_encode = partial(peer.encode, image, setting, **threading)
        encode = partial(pyimgcomp.encode, image, "hybrid", quality=quality, effort=effort)
        decode = partial(pyimgcomp.decode, encode())
        seconds[0, :2] += best_times([their_encode, partial(encode, threads=THREADS)])
        seconds[0, 2] += best_time(partial(encode, threads=1), 1)
        their_decode = partial(pillow_decode, their_encode())
        seconds[1] += best_times([their_decode, partial(decode, threads=THREADS), partial(decode, threads=1)])
    for way, target, (peers, threaded, alone) in zip(("Encoding", "Decoding"), targets, seconds, strict=False):
        title, note = f"{way} time at {TIMED_PSNR} dB, effort {effort}", f"{alone / peers:.3g}× on one thread"
        yield Figure(title, threaded / peers, f"× {peer.file_format}", at_most=target, note=note)
