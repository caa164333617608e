"""The default codec beside AVIF and JPEG XL."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import pyimgcomp
from benchmarks import datasets, plot
from benchmarks.harness import THREADS, Call, Figure, pillow_decode, race, scaling
from benchmarks.mode import MODE
from benchmarks.rates import Coder, bd_figure, bd_rates, curves, ours, peer, setting_at
from benchmarks.scores import BUTTERAUGLI, DEEP_PSNR, SSIMULACRA2
from pyimgcomp.analysis._peers import PEERS

QUALITIES = (41, 60, 75, 83)
EYE, QUICK, BEST = (ours("hybrid", "quality", QUALITIES, effort=effort) for effort in (5, 1, 9))
TIMED_SCORE = 78


def run() -> Iterator[Figure]:
    """Sizes of small photographs, and the README's pictures."""
    yield from _by_eye("kodak")
    yield bd_figure("kodak", EYE, peer("jpegxl"), SSIMULACRA2)
    yield bd_figure("kodak", EYE, peer("jpegxl"), BUTTERAUGLI)
    scores = [curve[QUALITIES.index(75)].score for curve in curves("kodak", EYE, SSIMULACRA2).values()]
    note = f"{min(scores):.1f} to {max(scores):.1f}, mean {fmean(scores):.1f}"
    yield Figure("Spread of the scores at quality 75, kodak", max(scores) - min(scores), " points", 6, note=note)
    if MODE.is_full and datasets.ROOT:
        plot.draw_curves({"pyimgcomp": EYE} | {each.label: each for each in map(peer, plot.PEERS)}, "kodak")
        plot.draw_crops()


def large() -> Iterator[Figure]:
    yield from _by_eye("large")
    yield bd_figure("large", EYE, peer("jpegxl"), SSIMULACRA2)


def _by_eye(folder: str) -> Iterator[Figure]:
    yield bd_figure(folder, EYE, peer("avif-iq"), SSIMULACRA2, at_most=-15)
    yield _worst(folder, EYE)
    yield bd_figure(folder, EYE, peer("avif-iq"), BUTTERAUGLI, at_most=-12)


def _worst(folder: str, coder: Coder) -> Figure:
    worst = max(bd_rates(folder, coder, peer("avif-iq"), SSIMULACRA2).values())
    return Figure("The same, on its worst picture", worst, "%", at_most=0)


def best() -> Iterator[Figure]:
    yield from _at_effort_9("kodak")


def best_large() -> Iterator[Figure]:
    yield from _at_effort_9("large")


def _at_effort_9(folder: str) -> Iterator[Figure]:
    yield bd_figure(folder, BEST, peer("avif-iq"), SSIMULACRA2, at_most=-22, label="effort 9")
    yield _worst(folder, BEST)


def drawings() -> Iterator[Figure]:
    coder = ours("hybrid", "quality", (25, 50, 72, 83))
    for folder in ("graphics", "screens"):
        yield bd_figure(folder, coder, peer("avif-iq"), SSIMULACRA2, at_most=-35)
    rates = list(bd_rates("graphics", coder, peer("avif-iq"), SSIMULACRA2).values())
    yield Figure("Of graphics, the half that was tuned on", float(np.nanmean(rates[::2])), "%")
    yield Figure("Of graphics, the other half", float(np.nanmean(rates[1::2])), "%")


def psnr() -> Iterator[Figure]:
    yield bd_figure("kodak", ours("hybrid", "quality", (22, 52, 77, 89), tune="psnr"), peer("avif"), at_most=-18)
    deep = ours("hybrid", "quality", (30, 58, 76, 83, 90, 97), tune="psnr")
    yield bd_figure("hdr", deep, peer("avif-10"), DEEP_PSNR, at_most=-15)


def speed() -> Iterator[Figure]:
    yield bd_figure("kodak", QUICK, peer("jpegxl"), SSIMULACRA2, at_most=0, label="effort 1")
    at_score = f"at a score of {TIMED_SCORE}"
    quick, usual = _encodings(QUICK, 1, "jpegxl"), _encodings(EYE, 5, "avif-iq")
    yield race(f"Encoding time {at_score}, effort 1", quick, "JPEG XL", peer_threads=THREADS, at_most=1, repeats=3)
    yield race(f"Encoding time {at_score}", usual, "AVIF", peer_threads=THREADS, at_most=1, repeats=2)
    decodings = ((partial(pyimgcomp.decode, mine()), partial(pillow_decode, theirs())) for mine, theirs in usual)
    yield race(f"Decoding time {at_score}", decodings, "AVIF", peer_threads=THREADS, at_most=1.3)


def _encodings(coder: Coder, effort: int, name: str) -> list[tuple[partial[bytes], partial[bytes]]]:
    mine, theirs = (curves("kodak", each, SSIMULACRA2) for each in (coder, peer(name)))
    return [
        (
            partial(pyimgcomp.encode, image, quality=setting_at(mine[picture], TIMED_SCORE), effort=effort),
            partial(PEERS[name].encode, image, round(setting_at(theirs[picture], TIMED_SCORE)), THREADS),
        )
        for picture, image in datasets.named("kodak").items()
    ]


def scale() -> Iterator[Figure]:
    for target, value in {"score": 80, "psnr": 36, "bpp": 0.75}.items():
        searches = (_search_and_plain(image, {target: value}) for image in datasets.images("kodak")[::4])
        name = f"Encoding time to `{target}={value}`, every fourth of kodak"
        yield race(name, searches, "a plain encoding", peer_threads=THREADS, at_most=2.5, repeats=2)
    yield _region()
    yield from scaling("hybrid", slowdown=1.3, bytes_a_pixel=(22, 12), repeats=1)


def _search_and_plain(image: object, target: dict[str, Any]) -> tuple[Call, Call]:
    """The plain one is at the quality that the search finds."""
    search = partial(pyimgcomp.encode, image, **target)
    return search, partial(pyimgcomp.encode, image, threads=THREADS, **pyimgcomp.info(search()).options)


def _region() -> Figure:
    name = "Reading 512×512 of 16 megapixels from the disk, at nine places"
    if not MODE.timed:
        return Figure(name, math.nan)
    with TemporaryDirectory() as folder:
        path = Path(folder, "large.pyic")
        path.write_bytes(pyimgcomp.encode(np.tile(datasets.mosaics()[0], (3, 6, 1))[:3466, :4620]))
        corners = np.random.default_rng(0).integers(0, (4620 - 512, 3466 - 512), (9, 2)).tolist()
        whole = partial(pyimgcomp.imread, path, threads=THREADS)
        pairs = [(partial(pyimgcomp.imread, path, region=(x, y, x + 512, y + 512)), whole) for x, y in corners]
        return race(name, pairs, "the whole", peer_threads=THREADS, at_most=1 / 8, repeats=2)
