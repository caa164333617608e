"""Fixed-camera video beside x264 and x265, which run in this process through PyAV."""

import io
import math
import os
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import av
import numpy as np

from benchmarks import datasets
from benchmarks.harness import THREADS, Figure, best_times, peak_bytes
from pyimgcomp import video
from pyimgcomp.analysis import bd_rate
from pyimgcomp.core.rate import squared_error
from pyimgcomp.video import _pyav
from pyimgcomp.video._frames import Planes, to_planes

CRFS = (22, 27, 32, 37)
QUALITIES = (25, 45, 62, 75, 81)
TIMED_CRF = 27
MOVING = 25  # levels from the clip's median

Clip = list[Planes]


class Point(NamedTuple):
    size: int
    psnr: float
    moving_psnr: float


def clips() -> dict[str, tuple[Clip, Any]]:
    if datasets.ROOT is None:
        return {"drawn": (_stand_in(), 25)}
    found = {}
    for path in sorted((datasets.ROOT / "video").iterdir()):
        with path.open("rb") as file:
            form, frames = _pyav.read(file, 2**31)
            found[path.stem] = [to_planes(planes, False) for planes in islice(frames, 300)], form.fps
    return found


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
    context.options = {"preset": "medium", "tune": "psnr", "crf": str(crf)}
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


def decode(data: bytes) -> Iterator[Any]:
    return iter(video.Reader(io.BytesIO(data), threads=THREADS))


class Judge:
    def __init__(self, clip: Clip) -> None:
        median = np.median([planes[0] for planes in clip], axis=0)
        self.clip, self.moving = clip, [np.abs(planes[0] - median) > MOVING for planes in clip]

    def point(self, size: int, frames: Iterator[Planes]) -> Point:
        totals = np.zeros((2, 2))
        for wanted, moving, found in zip(self.clip, self.moving, frames, strict=True):
            totals[0] += sum(map(squared_error, wanted, found)), sum(plane.size for plane in wanted)
            totals[1] += squared_error(wanted[0][moving], found[0][moving]), np.count_nonzero(moving)
        return Point(size, *(10 * math.log10(255**2 * count / error) for error, count in totals))

    def peer_curve(self, name: str, fps: Any) -> list[Point]:
        streams = (peer_encode(name, self.clip, fps, crf) for crf in CRFS)
        decoder = {"libx264": "h264", "libx265": "hevc"}[name]
        return [self.point(sum(map(len, s)), map(_pyav._views, peer_decode(decoder, s))) for s in streams]


def bd(theirs: list[Point], ours: list[Point], axis: int) -> float:
    curves = ([(point[0], point[axis]) for point in curve] for curve in (theirs, ours))
    # Moving pixels lie well under 28 dB at these rates, so there the whole shared range counts.
    return bd_rate(*curves) if axis == 1 else bd_rate(*curves, quality_range=None)  # type: ignore[arg-type,misc]


def record(clip: Clip, repeats: int) -> None:
    with video.Writer(os.devnull, quality=QUALITIES[1], threads=THREADS) as writer:
        for planes in (clip + clip[::-1]) * repeats:
            writer.write(planes)


def run() -> Iterator[Figure]:
    rates, seconds = [], np.zeros((2, 2))
    for name, (clip, fps) in (all_clips := clips()).items():
        judge = Judge(clip)
        ours = [judge.point(len(data := encode(clip, fps, quality)), decode(data)) for quality in QUALITIES]
        x264, x265 = judge.peer_curve("libx264", fps), judge.peer_curve("libx265", fps)
        rates.append((bd(x264, ours, 1), bd(x264, ours, 2), bd(x265, ours, 1)))
        note = f"{rates[-1][1]:.3g}% on moving pixels; {rates[-1][2]:.3g}% against x265"
        yield Figure(f"BD-rate against x264, {name}", rates[-1][0], "%", at_most=0, note=note)
        quality = float(np.interp(x264[CRFS.index(TIMED_CRF)].psnr, [point.psnr for point in ours], QUALITIES))
        theirs, mine = partial(peer_encode, "libx264", clip, fps, TIMED_CRF), partial(encode, clip, fps, quality)
        packets, data = theirs(), mine()
        seconds[0] += best_times([theirs, mine])
        plays = (lambda p=packets: sum(1 for _ in peer_decode("h264", p))), lambda d=data: sum(1 for _ in decode(d))
        seconds[1] += best_times(plays)
    overall, moving, against_x265 = np.mean(rates, axis=0)
    yield Figure("BD-rate against x264, mean", overall, "%", at_most=-15)
    yield Figure("BD-rate against x264, moving pixels, mean", moving, "%", at_most=10)
    yield Figure("BD-rate against x265, mean", against_x265, "%")
    yield Figure(f"Encoding time at the PSNR of CRF {TIMED_CRF}", seconds[0, 1] / seconds[0, 0], "× x264", at_most=5)
    yield Figure("Decoding time, likewise", seconds[1, 1] / seconds[1, 0], "× FFmpeg", at_most=4)
    short, long = (peak_bytes(partial(record, next(iter(all_clips.values()))[0][:140], repeats)) for repeats in (1, 10))
    yield Figure("Peak memory on a clip ten times as long", long / short, "×", at_most=1.1, note=f"{long / 1e6:.0f} MB")
