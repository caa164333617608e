"""The video clips, how near a coded one comes to its source, and x264 and x265, which run here through PyAV."""

import json
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import av
import numpy as np
from PIL import Image

from benchmarks import datasets
from benchmarks.cache import digest, remembered
from benchmarks.mode import THREADS
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.rate import squared_error

Planes = tuple[Bytes, ...]

SMALL, HD, FULL_HD = ("caviar", "hall", "indoor"), ("highway_720p", "motorway_720p", "office_720p"), "motorway_1080p"
CRFS = (22, 27, 32, 37)
MOVING = 25  # levels from the clip's median
_SMALL_FRAMES, _HD_FRAMES = 300, 100
_LIGHT_NOISE = 2
_DECODERS = {"libx264": "h264", "libx265": "hevc"}


class Point(NamedTuple):
    size: int
    psnr: float
    moving_psnr: float


class Peer(NamedTuple):
    codec: str
    preset: str

    def encode(self, clip: "Clip", crf: int) -> list[bytes]:
        context: Any = av.CodecContext.create(self.codec, "w")
        context.height, context.width = clip.frames[0][0].shape
        context.pix_fmt, context.framerate, context.time_base = "yuv420p", clip.fps, 1 / clip.fps
        context.gop_size, context.thread_count, context.thread_type = 250, THREADS, "FRAME"
        context.options = {"preset": self.preset, "tune": "psnr", "crf": str(crf)}
        if self.codec == "libx265":
            context.options |= {"x265-params": "log-level=none:info=0"}
        packets = []
        for number, planes in enumerate(clip.frames):
            frame = av.VideoFrame(context.width, context.height, "yuv420p")
            for view, plane in zip(_views(frame), planes, strict=True):
                view[:] = plane
            frame.pts = number
            packets += context.encode(frame)
        return [bytes(packet) for packet in (*packets, *context.encode())]

    def decode(self, packets: list[bytes]) -> Iterator[Any]:
        context: Any = av.CodecContext.create(_DECODERS[self.codec], "r")
        context.thread_count, context.thread_type = THREADS, "AUTO"
        for packet in (*map(av.Packet, packets), None):
            yield from context.decode(packet)

    def curve(self, clip: "Clip") -> list[Point]:
        def measure(crf: int) -> str:
            packets = self.encode(clip, crf)
            return json.dumps(clip.point(sum(map(len, packets)), map(_views, self.decode(packets))))

        key = *self, av.__version__, clip.digest
        return [Point(*json.loads(remembered(partial(measure, crf), *key, crf))) for crf in CRFS]


VERYFAST, MEDIUM, X265 = Peer("libx264", "veryfast"), Peer("libx264", "medium"), Peer("libx265", "medium")


class Clip:
    def __init__(self, name: str, frames: list[Planes], fps: Fraction) -> None:
        self.name, self.frames, self.fps = name, frames, fps

    @cached_property
    def digest(self) -> str:
        return digest(MOVING, self.fps, *(plane for planes in self.frames for plane in planes))

    @cached_property
    def moving(self) -> list[Any]:
        """Where each frame's luma is far from the clip's median."""
        lumas = [planes[0] for planes in self.frames]
        median = np.array([np.median([luma[y] for luma in lumas], axis=0) for y in range(len(lumas[0]))], np.float32)
        return [np.flatnonzero(np.abs(luma - median) > MOVING) for luma in lumas]

    def point(self, size: int, frames: Iterable[Any]) -> Point:
        totals = np.zeros((2, 2))
        for wanted, moving, found in zip(self.frames, self.moving, frames, strict=True):
            totals[0] += sum(map(squared_error, wanted, found)), sum(plane.size for plane in wanted)
            totals[1] += squared_error(wanted[0].ravel()[moving], found[0].ravel()[moving]), len(moving)
        return Point(size, *(10 * math.log10(255**2 * count / error) for error, count in totals))


def load(names: Iterable[str]) -> Iterator[Clip]:
    """Without the reference sets, one drawn clip stands in for all."""
    if datasets.ROOT is None:
        yield _stand_in()
        return
    for name in names:
        yield _enlarged(_read("motorway_720p")) if name == FULL_HD else _read(name)


def _read(name: str) -> Clip:
    path = next(path for path in datasets.paths("video") if path.stem == name)
    with av.open(str(path)) as container:
        frames = islice(container.decode(video=0), _SMALL_FRAMES if name in SMALL else _HD_FRAMES)
        planes = [tuple(view.copy() for view in _views(frame)) for frame in frames]
        return Clip(name, planes, container.streams.video[0].average_rate.limit_denominator(1001))


def _views(frame: Any) -> Planes:
    rows = (np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size) for plane in frame.planes)
    return tuple(row[: plane.height, : plane.width] for row, plane in zip(rows, frame.planes, strict=True))


def _noisy(samples: Any, rng: np.random.Generator) -> Bytes:
    noisy = samples + _LIGHT_NOISE * rng.standard_normal(np.shape(samples), np.float32)
    return np.asarray(noisy.round().clip(0, 255), np.uint8)


def _enlarged(clip: Clip) -> Clip:
    def enlarge(plane: Bytes) -> Bytes:
        size = plane.shape[1] * 3 // 2, plane.shape[0] * 3 // 2
        return _noisy(np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC)), rng)

    rng = np.random.default_rng(0)
    return Clip(FULL_HD, [tuple(map(enlarge, planes)) for planes in clip.frames], clip.fps)


def _stand_in() -> Clip:
    """A patch of one photograph crossing another, with sensor noise."""
    scene, walker = (image[:240, :352] for image in datasets.images("kodak")[1:3])
    rng, frames = np.random.default_rng(0), []
    for number in range(100):
        frame = scene.copy()
        frame[100:180, 3 * number : 3 * number + 40] = walker[100:180, 100:140]
        luma, *chroma = Image.fromarray(frame).convert("YCbCr").split()
        frames.append(tuple(_noisy(np.asarray(plane), rng) for plane in (luma, *(each.reduce(2) for each in chroma))))
    return Clip("drawn", frames, Fraction(25))
