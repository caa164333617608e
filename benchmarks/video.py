"""Fixed-camera video beside x264 and x265, and beside the encoder of version 1."""

import io
import json
import math
import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import clips
from benchmarks.cache import remembered_for_this_build
from benchmarks.clips import CRFS, FULL_HD, HD, MEDIUM, SMALL, VERYFAST, X265, Clip, Peer, Point
from benchmarks.harness import THREADS, Figure, race
from benchmarks.mode import MODE
from pyimgcomp import FormatWarning, video
from pyimgcomp.analysis import bd_rate
from pyimgcomp.video._container import MAGIC

QUALITIES = (25, 45, 62, 75, 81)
TIMED_CRF = 27
TUNED_ON = ("caviar", "highway_720p", "motorway_720p", FULL_HD)
# That encoder is gone, so its points at the same qualities are kept.
VERSION_1 = json.loads(Path(__file__).with_name("video_1.json").read_text())


def encode(clip: Clip, threads: int = THREADS, **options: Any) -> bytes:
    with video.Writer(file := io.BytesIO(), clip.fps, threads=threads, **options) as writer:
        for planes in clip.frames:
            writer.write(planes)
    return file.getvalue()


def decode(data: bytes, threads: int = THREADS) -> Iterator[Any]:
    return iter(video.Reader(io.BytesIO(data), threads=threads))


def play(data: bytes, threads: int) -> int:
    return sum(1 for _ in decode(data, threads))


def peer_play(packets: list[bytes]) -> int:
    return sum(1 for _ in MEDIUM.decode(packets))


def curve(clip: Clip, effort: int, lookahead: int = 40) -> list[Point]:
    def measure(quality: float) -> str:
        data = encode(clip, MODE.jobs, quality=quality, effort=effort, lookahead=lookahead)
        return json.dumps(clip.point(len(data), decode(data, MODE.jobs)))

    key = "video", clip.digest, effort, lookahead
    found = (remembered_for_this_build(partial(measure, quality), *key, quality) for quality in QUALITIES)
    return [Point(*json.loads(point)) for point in found]


def bd(theirs: list[Point], ours: list[Point]) -> tuple[float, float]:
    """In all, and on moving pixels. Those lie well under 28 dB at these rates, so there the whole range counts."""
    whole, moving = ([[(point[0], point[axis]) for point in each] for each in (theirs, ours)] for axis in (1, 2))
    return bd_rate(whole[0], whole[1]), bd_rate(moving[0], moving[1], quality_range=None)


def like_peer(clip: Clip, effort: int, peer: Peer) -> partial[bytes]:
    """An encoding at the PSNR that the peer has when it is timed."""
    wanted = peer.curve(clip)[CRFS.index(TIMED_CRF)].psnr
    quality = float(np.interp(wanted, [point.psnr for point in curve(clip, effort)], QUALITIES))
    return partial(encode, clip, quality=quality, effort=effort)


def mean_figure(name: str, rates: dict[str, float], at_most: float | None, beside: str = "") -> Figure:
    unseen = [rate for clip, rate in rates.items() if clip not in TUNED_ON]
    note = f"{beside}{np.mean(unseen):.3g}% on the clips not tuned on; at worst {max(rates.values()):.3g}%"
    return Figure(name, float(np.mean(list(rates.values()))), "%", at_most=at_most, note=note)


def sizes(every: list[Clip]) -> Iterator[Figure]:
    usual = {clip.name: bd(MEDIUM.curve(clip), curve(clip, 5)) for clip in every}
    before = {
        clip.name: bd(MEDIUM.curve(clip), [Point(*point) for point in VERSION_1[clip.name]])
        for clip in every
        if clip.name in VERSION_1
    }
    for name, (whole, moving) in usual.items():
        was = "; version 1: {:.3g}% and {:.3g}%".format(*before[name]) if before else ""
        yield Figure(f"Default: BD-rate on x264 medium, {name}", whole, "%", note=f"{moving:.3g}% moving{was}")
    for axis, name in enumerate(("mean", "moving pixels, mean")):
        then = float(np.mean([rates[axis] for rates in before.values()])) if before else math.nan
        rates = {clip: pair[axis] for clip, pair in usual.items()}
        most = round(then + 3, 1) if before else None
        yield mean_figure(f"Default: BD-rate on x264 medium, {name}", rates, most, f"version 1: {then:.3g}%; ")
    pairs = {clip.name: bd(VERYFAST.curve(clip), curve(clip, 1)) for clip in every}
    yield mean_figure("Effort 1: BD-rate on x264 veryfast", {name: pair[0] for name, pair in pairs.items()}, -25)
    yield mean_figure("Effort 1: likewise, moving pixels", {name: pair[1] for name, pair in pairs.items()}, None)
    small = [clip for clip in every if clip.name not in (*HD, FULL_HD)]
    rates = {clip.name: bd(X265.curve(clip), curve(clip, 9))[0] for clip in small}
    yield mean_figure("Effort 9: BD-rate on x265 medium, small clips", rates, -35)
    rates = {clip.name: bd(curve(clip, 5), curve(clip, 5, lookahead=0))[0] for clip in small}
    yield Figure("`lookahead=0`: BD-rate on the default, small clips", float(np.mean(list(rates.values()))), "%")


def speeds(some: list[Clip], label: str, at_most: float | None) -> Iterator[Figure]:
    for name, effort, peer in (("Effort 1", 1, VERYFAST), ("Default", 5, MEDIUM)):
        pairs = [(like_peer(clip, effort, peer), partial(peer.encode, clip, TIMED_CRF)) for clip in some]
        yield race(
            f"{name}: encode, {label}", pairs, f"x264 {peer.preset}", peer_threads=THREADS, at_most=at_most, repeats=3
        )
    decodings = ((partial(play, ours()), partial(peer_play, theirs())) for ours, theirs in pairs)
    yield race(f"Decode, {label}", decodings, "FFmpeg", peer_threads=THREADS, at_most=1.5)


def bitrates(every: list[Clip]) -> Figure:
    """At a third and at a tenth of what the default quality takes, with one segment and with several."""
    shares = []
    for clip in every:
        usual = curve(clip, 5)[QUALITIES.index(75)].size * float(clip.fps) / len(clip.frames) / 125
        for bitrate, segment in ((usual / 3, 40), (usual / 10, 250)):
            data = encode(clip, MODE.jobs, bitrate=bitrate, segment=segment)
            shares += [size * float(clip.fps) / frames / 125 / bitrate for size, frames in segment_sizes(data)]
    note = f"the median of {len(shares)} segments is {np.median(shares):.2f}"
    return Figure("The fullest segment, over its bitrate", max(shares), "×", at_most=1.05, note=note)


def segment_sizes(data: bytes) -> list[tuple[int, int]]:
    """The bytes and the frames of each."""
    starts = [match.start() for match in re.finditer(re.escape(MAGIC), data)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FormatWarning)  # each but the last lacks the file's ending
        firsts = [len(video.Reader(io.BytesIO(data[:end]))) for end in [*starts[1:], len(data)]]
    return list(zip(np.diff([*starts, len(data)]).tolist(), np.diff([0, *firsts]).tolist(), strict=True))


def run() -> Iterator[Figure]:
    every = list(clips.load((*SMALL, *HD, FULL_HD)))
    yield from sizes(every)
    yield bitrates(every)
    if len(every) == 1:
        yield from speeds(every, every[0].name, None)
        return
    for label, names, at_most in (("small clips", SMALL, None), ("720p", HD, 1), ("1080p", (FULL_HD,), 1)):
        yield from speeds([clip for clip in every if clip.name in names], label, at_most)
