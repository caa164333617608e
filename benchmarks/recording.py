"""What a long recording costs, what the writer adds to coding, and whether `events()` finds what moved."""

import io
import math
from collections.abc import Iterator
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from PIL import Image

from benchmarks import datasets
from benchmarks.harness import THREADS, Figure, best_time, best_times, peak_bytes
from pyimgcomp import video
from pyimgcomp.video._encoder import Coded
from pyimgcomp.video._frames import Planes, to_planes

FPS = 25
SHORT = 1000  # frames
INTERVALS = ((4.0, 7.0), (15.0, 15.6), (22.0, 31.0), (48.0, 50.0))
SECONDS = 60
# The noise's standard deviation, the light's change over the clip, and the height of what moves over the view's.
CONDITIONS = ((2, -0.4, 1 / 4), (5, 0.3, 1 / 8), (10, -0.6, 1 / 4))


def views(number: int, width: int, height: int) -> tuple[Planes, Planes]:
    """Two photographs: a scene, and one to cut passers-by from."""
    images = datasets.images("kodak")
    pair = (Image.fromarray(images[(2 * number + n) % len(images)]).convert("RGB") for n in range(2))
    scene, other = (to_planes(np.asarray(image.resize((width, height))), False) for image in pair)
    return scene, other


def watched(
    number: int, noise: float, drift: float, share: float, width: int = 640, height: int = 360
) -> Iterator[Planes]:
    """A patch crosses the scene during each of INTERVALS, while the light drifts."""
    (scene, other), rng = views(number, width, height), np.random.default_rng(number)
    fields = [rng.normal(0, noise, (plane.shape[0] + 64, plane.shape[1] + 64)).astype(np.float32) for plane in scene]
    tall = 2 * round(height * share / 2)
    for frame in range(SECONDS * FPS):
        planes = [plane.astype(np.float32) for plane in scene]
        for start, end in INTERVALS:
            if start <= frame / FPS < end:
                left = 2 * round((frame / FPS - start) / (end - start) * (width - tall) / 2)
                for plane, source, scale in zip(planes, other, (1, 2, 2), strict=True):
                    top, rows, columns = height // 2 // scale, tall // scale, tall // 2 // scale
                    plane[top : top + rows, left // scale :][:, :columns] = source[
                        top : top + rows, top : top + columns
                    ]
        gain = 1 + drift * frame / (SECONDS * FPS)
        noisy = []
        for plane, field, zero in zip(planes, fields, (16, 128, 128), strict=True):
            y, x = rng.integers(64, size=2)
            lit = (plane - zero) * gain + (zero + 0.5) + field[y : y + plane.shape[0], x : x + plane.shape[1]]
            noisy.append(lit.clip(0, 255).astype(np.uint8))
        yield tuple(noisy)


def record(clip: list[Planes], count: int, path: Path) -> None:
    with video.Writer(path, FPS, quality=45, effort=1, threads=THREADS) as writer:
        for planes in islice(cycle(clip + clip[::-1]), count):
            writer.write(planes)


def show_last(path: Path) -> None:
    with video.Reader(path, threads=THREADS) as reader:
        reader[-1]


def ten_times_as_long() -> Iterator[Figure]:
    clip = list(islice(watched(0, *CONDITIONS[0], 352, 240), 60, 185))
    with TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("short.pyiv", "long.pyiv")]
        peaks = [peak_bytes(partial(record, clip, SHORT * n, path)) for n, path in zip((1, 10), paths, strict=True)]
        if math.isnan(peaks[0]):
            return
        plays = [partial(show_last, path) for path in paths]
        for name, (short, long), most, unit, scale in (
            ("peak memory to record", peaks, 1.1, "MB", 1e-6),
            ("peak memory to open it and show its last frame", list(map(peak_bytes, plays)), 1.1, "MB", 1e-6),
            ("time to open it and show its last frame", best_times(plays), 1.5, "ms", 1e3),
        ):
            note = f"{long * scale:.3g} {unit} for {10 * SHORT:,} frames of 352×240"
            yield Figure(f"Ten times as long: {name}", long / short, "×", at_most=most, note=note, threads=(THREADS,))


class _NoCoding(list[object]):
    """In the encoder's place, so that all else is timed."""

    def __init__(self, *_: object) -> None:
        self._parameters: bytes | None = b""

    def add(self, planes: Planes, time: float, label: object, **_: object) -> None:
        self.append((label, planes))

    def finish(self) -> None:
        pass

    def break_segment(self) -> None:
        self._parameters = b""

    def code_next(self) -> tuple[object, Coded]:
        coded, self._parameters = Coded(bytes(2000), self._parameters), None
        return self.pop(0)[0], coded  # type: ignore[index]


def writers_own_time() -> Figure:
    clip, count = list(islice(watched(0, *CONDITIONS[0], 1920, 1080), 8)), 500
    with TemporaryDirectory() as folder, patch("pyimgcomp.video._writer.Encoder", _NoCoding):
        seconds = best_time(partial(record, clip, count, Path(folder, "a.pyiv")))
    note = "copying, measuring motion, packing, writing and syncing"
    return Figure("The writer's time beside coding, a 1080p frame", 1e3 * seconds / count, " ms", at_most=1, note=note)


def events() -> Iterator[Figure]:
    errors, missed, others = [], 0, 0
    for number, conditions in enumerate(CONDITIONS):
        with video.Writer(file := io.BytesIO(), FPS, quality=30, effort=1, threads=THREADS) as writer:
            for planes in watched(number + 1, *conditions):
                writer.write(planes)
        found = video.Reader(file).events()
        offsets = [[max(abs(event.start - a), abs(event.end - b)) for event in found] for a, b in INTERVALS]
        errors += (near := [min(row) for row in offsets if row and min(row) <= 1])
        missed, others = missed + len(INTERVALS) - len(near), others + len(found) - len(near)
    note = f"of {len(CONDITIONS) * len(INTERVALS)}, in {len(CONDITIONS)} minutes with noise and a drift of light"
    yield Figure("`events()`: not found within a second", missed, "", at_most=0, note=note)
    yield Figure("`events()`: others found", others, "", at_most=0)
    yield Figure("`events()`: the worst start or end", max(errors, default=math.inf), " s", at_most=1)


def run() -> Iterator[Figure]:
    yield from ten_times_as_long()
    yield writers_own_time()
    yield from events()
