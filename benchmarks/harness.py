"""Times and memory, beside a peer's."""

import io
import math
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from PIL import AvifImagePlugin, Image

import pyimgcomp
from benchmarks import datasets
from benchmarks.mode import MODE
from benchmarks.mode import THREADS as THREADS
from benchmarks.report import Figure as Figure
from pyimgcomp.core.arrays import Pixels

Call = Callable[..., object]
T = TypeVar("T")
U = TypeVar("U")

AvifImagePlugin.DEFAULT_MAX_THREADS = THREADS  # or it would decode on every core


def side_by_side(work: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """`map` on several threads, for work that is not timed."""
    pool = ThreadPoolExecutor(MODE.jobs)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def best_times(calls: Sequence[Call], repeats: int | Sequence[int] = 5) -> list[float]:
    """The calls take turns, so that a machine whose speed drifts treats them alike. NaN in an untimed run."""
    if not MODE.timed:
        return [math.nan] * len(calls)
    counts = [repeats] * len(calls) if isinstance(repeats, int) else repeats
    best = [math.inf] * len(calls)
    for turn in range(max(counts)):
        for index, call in enumerate(calls):
            if turn < counts[index]:
                start = time.perf_counter()
                call()
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def best_time(call: Call, repeats: int = 5) -> float:
    return best_times([call], repeats)[0]


def race(
    name: str,
    pairs: Iterable[tuple[Call, Call]],
    peer: str,
    *,
    peer_threads: int,
    threads: int = THREADS,
    at_most: float | None = None,
    at_least: float | None = None,
    repeats: int = 5,
    peer_repeats: int | None = None,
) -> Figure:
    """Our time over the peer's, summed over a set; with `at_least`, the peer's over ours.

    Each pair is our call, which takes `threads=`, and the peer's, on one input. Where the peer has fewer threads than
    we do, the note gives our figure on one.
    """
    thread_counts = (threads, 1) if peer_threads < threads else (threads,)
    counts = [peer_repeats or repeats, *[repeats] * len(thread_counts)]
    times = [
        best_times([theirs, *(partial(ours, threads=count) for count in thread_counts)], counts)
        for ours, theirs in (pairs if MODE.timed else ())
    ]
    if not times:
        return Figure(name, math.nan, at_most=at_most, at_least=at_least)
    their_seconds, *our_seconds = np.mean(times, axis=0)
    ratios = [seconds / their_seconds if at_least is None else their_seconds / seconds for seconds in our_seconds]
    notes = [f"{_duration(our_seconds[0])} each", *(f"{ratio:.3g}× on one thread" for ratio in ratios[1:])]
    notes += [f"best of {repeats}"] if repeats != 5 else []
    notes += [f"the peer best of {peer_repeats}"] if peer_repeats else []
    unit = f"× {peer}" if at_least is None else f"× as fast as {peer}"
    return Figure(name, ratios[0], unit, at_most, at_least, "; ".join(notes), (threads, peer_threads))


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def pillow_encode(image: Image.Image, file_format: str, **settings: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, file_format, **settings)
    return buffer.getvalue()


def pillow_decode(data: bytes) -> Image.Image:
    image = Image.open(io.BytesIO(data))
    image.load()
    return image


def against_jpeg(
    label: str, images: Sequence[Pixels], codec: str, targets: tuple[float, float], **options: Any
) -> Iterator[Figure]:
    """Encoding and decoding time over the set, as multiples of Pillow's JPEG at quality 90, 4:4:4."""
    encodings = [(partial(pyimgcomp.encode, image, codec, **options), jpeg_encoding(image)) for image in images]
    yield race(f"Encode, {label}", encodings, "JPEG", peer_threads=1, at_most=targets[0])
    decodings = ((partial(pyimgcomp.decode, ours()), partial(pillow_decode, jpeg())) for ours, jpeg in encodings)
    yield race(f"Decode, {label}", decodings, "JPEG", peer_threads=1, at_most=targets[1])


def jpeg_encoding(image: Pixels) -> Callable[[], bytes]:
    return partial(pillow_encode, Image.fromarray(image), "JPEG", quality=90, subsampling=0)


_MEASURE_PEAK = """
import pickle, sys
from pathlib import Path

def kibibytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(field)).split()[1])

with open(sys.argv[1], "rb") as file:
    call = pickle.load(file)
Path("/proc/self/clear_refs").write_text("5")
before = kibibytes("VmRSS")
call()
print(1024 * (kibibytes("VmHWM") - before))
"""


def peak_bytes(call: Call) -> float:
    """How far a picklable call raises a fresh process's resident memory. Linux only; NaN elsewhere."""
    if sys.platform != "linux" or not MODE.timed:
        return math.nan
    with TemporaryDirectory() as folder:
        path = Path(folder, "call")
        path.write_bytes(pickle.dumps(call))
        return float(subprocess.check_output([sys.executable, "-c", _MEASURE_PEAK, path]))


def scaling(
    codec: str, slowdown: float, bytes_a_pixel: float | tuple[float, float], repeats: int = 5, **options: Any
) -> Iterator[Figure]:
    """Time a pixel at 12 megapixels beside 1.2, and peak memory with the input counted: to encode, then to decode."""
    if not MODE.timed:
        return
    images = datasets.mosaics()
    pixels = [image.shape[0] * image.shape[1] for image in images]
    encodings = [partial(pyimgcomp.encode, image, codec, threads=THREADS, **options) for image in images]
    files = [encode() for encode in encodings]
    decodings = [partial(pyimgcomp.decode, data, threads=THREADS) for data in files]
    ways: list[tuple[str, Sequence[Call], int]] = [
        ("Encode", encodings, images[1].nbytes),
        ("Decode", decodings, len(files[1])),
    ]
    for (way, calls, input_size), most in zip(ways, np.broadcast_to(bytes_a_pixel, 2), strict=True):
        small, large = np.divide(best_times(calls, repeats), pixels)
        name, note = f"{way} {codec}, 12 megapixels", f"{large * 1e9:.4g} ns a pixel"
        yield Figure(f"{name}: time a pixel", large / small, "× that at 1.2", slowdown, note=note, threads=(THREADS,))
        peak = (peak_bytes(calls[1]) + input_size) / pixels[1]
        yield Figure(f"{name}: peak", peak, " bytes a pixel", at_most=float(most), threads=(THREADS,))
