"""Fixed-camera video beside x264 and x265, which run in this process through PyAV."""

import io
import json
import math
import os
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import av
import numpy as np

from benchmarks import datasets
from benchmarks.cache import digest, remembered, remembered_for_this_build
from benchmarks.harness import THREADS, Figure, peak_bytes, race
from benchmarks.mode import MODE
from pyimgcomp import video
from pyimgcomp.analysis import bd_rate
from pyimgcomp.core.rate import squared_error
from pyimgcomp.video import _pyav
from pyimgcomp.video._frames import Planes, to_planes

CRFS = (22, 27, 32, 37)
QUALITIES = (25, 45, 62, 75, 81)
PEER_OPTIONS = {"preset": "medium", "tune": "psnr"}
TIMED_CRF = 27
MOVING = 25  # levels from the clip's median

Clip = list[Planes]


class Point(NamedTuple):
    size: int
    psnr: float
    moving_psnr: float


def clips(in_hd: bool, most_frames: int) -> Iterator[tuple[str, Clip, Any]]:
    if datasets.ROOT is None:
        yield "drawn", _stand_in(), 25
    for path in datasets.paths("video"):
        if path.stem.endswith("720p") == in_hd:
            with path.open("rb") as file:
                form, frames = _pyav.read(file, 2**31)
                yield path.stem, [to_planes(planes, False) for planes in islice(frames, most_frames)], form.fps


def _stand_in() -> Clip:
    """A patch of one photograph crossing another, with sensor noise."""
    scene, walker = (image[:240, :352] for image in datasets.images("kodak")[1:3])
    rng, frames = np.random.default_rng(0), []
    for number in range(100):
        frame = scene + rng.normal(0, 2, scene.shape)
        frame[100:180, 3 * number : 3 * number + 40] = walker[100:180, 100:140]
        frames.append(to_planes(frame.clip(0, 255).astype(np.uint8), False))
    return frames


def peer_encode(name: str, clip: Clip, fps: Any, crf: int) -> list[bytes]:
    context: Any = av.CodecContext.create(name, "w")
    context.height, context.width = clip[0][0].shape
    context.pix_fmt, context.framerate, context.time_base = "yuv420p", fps, 1 / fps
    context.gop_size, context.thread_count, context.thread_type = 250, THREADS, "FRAME"
    context.options = PEER_OPTIONS | {"crf": str(crf)}
    if name == "libx265":
        context.options |= {"x265-params": "log-level=none:info=0"}
    packets = []
    for number, planes in enumerate(clip):
        frame = av.VideoFrame(context.width, context.height, "yuv420p")
        for view, plane in zip(_pyav._views(frame), planes, strict=True):
            view[:] = plane
        frame.pts = number
        packets += context.encode(frame)
    return [bytes(packet) for packet in (*packets, *context.encode())]


def peer_play(packets: list[bytes]) -> int:
    return sum(1 for _ in peer_decode("h264", packets))


def peer_decode(name: str, packets: list[bytes]) -> Iterator[Any]:
    context: Any = av.CodecContext.create(name, "r")
    context.thread_count, context.thread_type = THREADS, "AUTO"
    for packet in (*map(av.Packet, packets), None):
        yield from context.decode(packet)


def encode(clip: Clip, fps: Any, quality: float, threads: int = THREADS) -> bytes:
    with video.Writer(file := io.BytesIO(), fps, quality=quality, threads=threads) as writer:
        for planes in clip:
            writer.write(planes)
    return file.getvalue()


def decode(data: bytes, threads: int = THREADS) -> Iterator[Any]:
    return iter(video.Reader(io.BytesIO(data), threads=threads))


def play(data: bytes, threads: int) -> int:
    return sum(1 for _ in decode(data, threads))


class Judge:
    def __init__(self, clip: Clip) -> None:
        median = np.median([planes[0] for planes in clip], axis=0)
        self.clip, self.moving = clip, [np.abs(planes[0] - median) > MOVING for planes in clip]
        self.digest = digest(MOVING, *(plane for planes in clip for plane in planes))

    def point(self, size: int, frames: Iterator[Planes]) -> Point:
        totals = np.zeros((2, 2))
        for wanted, moving, found in zip(self.clip, self.moving, frames, strict=True):
            totals[0] += sum(map(squared_error, wanted, found)), sum(plane.size for plane in wanted)
            totals[1] += squared_error(wanted[0][moving], found[0][moving]), np.count_nonzero(moving)
        return Point(size, *(10 * math.log10(255**2 * count / error) for error, count in totals))

    def our_curve(self, fps: Any) -> list[Point]:
        def measure(quality: float) -> str:
            data = encode(self.clip, fps, quality, MODE.jobs)
            return json.dumps(self.point(len(data), decode(data, MODE.jobs)))

        found = (remembered_for_this_build(partial(measure, q), "video", self.digest, fps, q) for q in QUALITIES)
        return [Point(*json.loads(point)) for point in found]

    def peer_curve(self, name: str, fps: Any) -> list[Point]:
        def measure(crf: int) -> str:
            packets = peer_encode(name, self.clip, fps, crf)
            frames = peer_decode({"libx264": "h264", "libx265": "hevc"}[name], packets)
            return json.dumps(self.point(sum(map(len, packets)), map(_pyav._views, frames)))

        key = name, PEER_OPTIONS, av.__version__, self.digest, fps
        return [Point(*json.loads(remembered(partial(measure, crf), *key, crf))) for crf in CRFS]


def bd(theirs: list[Point], ours: list[Point], axis: int) -> float:
    curves = ([(point[0], point[axis]) for point in curve] for curve in (theirs, ours))
    # Moving pixels lie well under 28 dB at these rates, so there the whole shared range counts.
    return bd_rate(*curves) if axis == 1 else bd_rate(*curves, quality_range=None)  # type: ignore[arg-type,misc]


def record(clip: Clip, repeats: int) -> None:
    with video.Writer(os.devnull, quality=QUALITIES[1], threads=THREADS) as writer:
        for planes in (clip + clip[::-1]) * repeats:
            writer.write(planes)


def run() -> Iterator[Figure]:
    yield from beside_peers(clips(in_hd=False, most_frames=300), repeats=3)
    _, clip, _ = next(clips(in_hd=False, most_frames=140))
    short, long = (peak_bytes(partial(record, clip, repeats)) for repeats in (1, 10))
    name, note = "Peak memory on a clip ten times as long", f"{long / 1e6:.0f} MB"
    yield Figure(name, long / short, "×", at_most=1.1, note=note, threads=(THREADS,))


def hd() -> Iterator[Figure]:
    yield from beside_peers(clips(in_hd=True, most_frames=100), repeats=1)


def beside_peers(named_clips: Iterator[tuple[str, Clip, Any]], repeats: int) -> Iterator[Figure]:
    rates, encodings = [], []
    for name, clip, fps in named_clips:
        judge = Judge(clip)
        ours = judge.our_curve(fps)
        x264, x265 = judge.peer_curve("libx264", fps), judge.peer_curve("libx265", fps)
        rates.append((bd(x264, ours, 1), bd(x264, ours, 2), bd(x265, ours, 1)))
        note = f"{rates[-1][1]:.3g}% on moving pixels; {rates[-1][2]:.3g}% against x265"
        yield Figure(f"BD-rate against x264, {name}", rates[-1][0], "%", at_most=0, note=note)
        quality = float(np.interp(x264[CRFS.index(TIMED_CRF)].psnr, [point.psnr for point in ours], QUALITIES))
        encodings.append((partial(encode, clip, fps, quality), partial(peer_encode, "libx264", clip, fps, TIMED_CRF)))
    overall, moving, against_x265 = np.mean(rates, axis=0)
    yield Figure("BD-rate against x264, mean", overall, "%", at_most=-15)
    yield Figure("BD-rate against x264, moving pixels, mean", moving, "%", at_most=10)
    yield Figure("BD-rate against x265, mean", against_x265, "%")
    name = f"Encoding time at the PSNR of CRF {TIMED_CRF}"
    yield race(name, encodings, "x264", peer_threads=THREADS, at_most=5, repeats=repeats)
    decodings = ((partial(play, mine()), partial(peer_play, theirs())) for mine, theirs in encodings)
    yield race("Decoding time, likewise", decodings, "FFmpeg", peer_threads=THREADS, at_most=4)
