"""Packing JPEG files, beside Lepton."""

from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version

import imagecodecs
import lepton_jpeg_python as lepton
import numpy as np
from PIL import Image

import pyimgcomp
from benchmarks import datasets
from benchmarks.cache import remembered, remembered_for_this_build
from benchmarks.harness import THREADS, Figure, best_times, peak_bytes, pillow_encode, race, side_by_side
from benchmarks.mode import MODE

LEPTON_SETTINGS = {"max_jpeg_width": 16384, "max_jpeg_height": 16384}


def lepton_pack(data: bytes) -> bytes:
    """With its own choice of threads. It does not check its result."""
    return remembered(
        lambda: bytes(lepton.compress_bytes(data, LEPTON_SETTINGS)), "lepton", version("lepton-jpeg-python"), data
    )


def lepton_both_ways(data: bytes) -> None:
    assert lepton.decompress_bytes(lepton.compress_bytes(data, LEPTON_SETTINGS)) == data


def pack(data: bytes, effort: int = 5) -> bytes:
    return remembered_for_this_build(partial(pyimgcomp.pack_jpeg, data, effort, threads=1), "jpeg", effort, data)


def jpeg_xl_size(data: bytes) -> int:
    key = "jpegxl from jpeg", imagecodecs.jpegxl_version(), data
    return remembered(lambda: len(imagecodecs.jpegxl_encode_jpeg(data, numthreads=1)), *key)


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.log(values).mean()))


def saving(sizes: Sequence[int], files: Sequence[bytes]) -> float:
    return 1 - geometric_mean([size / len(data) for size, data in zip(sizes, files, strict=True)])


def sizes(label: str, files: list[bytes], effort: int, at_most: float | None, halves: bool = False) -> Figure:
    ours, theirs = side_by_side(lambda data: len(pack(data, effort)), files), [len(lepton_pack(data)) for data in files]
    ratios = np.divide(ours, theirs).tolist()
    note = f"saves {saving(ours, files):.1%}, and Lepton {saving(theirs, files):.1%}; the worst file {max(ratios):.3f}"
    if halves:
        note += f"; trained on {geometric_mean(ratios[::2]):.3f}, not trained on {geometric_mean(ratios[1::2]):.3f}"
    return Figure(f"Size, {label}, effort {effort}", geometric_mean(ratios), "× Lepton", at_most, note=note)


def speeds(files: list[bytes], effort: int, at_most: float | None, repeats: int) -> Iterator[Figure]:
    against_lepton = partial(race, peer="Lepton", peer_threads=THREADS, at_most=at_most, repeats=repeats)
    unpackings = (
        (partial(pyimgcomp.unpack_jpeg, pack(data, effort)), partial(lepton.decompress_bytes, lepton_pack(data)))
        for data in files
    )
    yield against_lepton(f"Unpack, effort {effort}", unpackings)
    packings = ((partial(pyimgcomp.pack_jpeg, data, effort), partial(lepton_both_ways, data)) for data in files)
    yield against_lepton(f"Pack and check, effort {effort}, over Lepton's two ways", packings)


def scaling() -> Iterator[Figure]:
    """The same content at 1.6 and 16 megapixels. Its chroma is not subsampled, which takes the most memory."""
    tiles = [image[:320, :416] for image in datasets.images("kodak")] * 12
    small = np.vstack([np.hstack(tiles[start : start + 2]) for start in range(0, 12, 2)])
    images = [small, np.tile(small, (2, 5, 1))]
    pixels = [image.shape[0] * image.shape[1] for image in images]
    files = [pillow_encode(Image.fromarray(image), "JPEG", quality=90, subsampling=0) for image in images]
    for way, inputs in (("Pack", files), ("Unpack", [pack(data) for data in files])):
        function = pyimgcomp.pack_jpeg if way == "Pack" else pyimgcomp.unpack_jpeg
        calls = [partial(function, data, threads=THREADS) for data in inputs]
        at_small, at_large = np.divide(best_times(calls, 3), pixels)
        name, note = f"{way}, 16 megapixels", f"{at_large * 1e9:.3g} ns a pixel; best of 3"
        yield Figure(f"{name}: time a pixel", at_large / at_small, "× that at 1.6", 1.3, note=note, threads=(THREADS,))
        peak = (peak_bytes(calls[1]) + len(inputs[1])) / pixels[1]
        yield Figure(f"{name}: peak", peak, " bytes a pixel", 8, note="4:4:4, with the input", threads=(THREADS,))


def saved_by_pillow(folder: str, quality: int) -> list[bytes]:
    return [pillow_encode(Image.fromarray(image), "JPEG", quality=quality) for image in datasets.images(folder)]


def run() -> Iterator[Figure]:
    from_cameras = [path.read_bytes() for path in datasets.paths("jpeg/camera")]
    files, label = from_cameras or saved_by_pillow("kodak", 92), "camera" if from_cameras else "quality 92"
    for effort, at_most in ((1, None), (5, 0.99), (9, 0.95)):
        yield sizes(label, files, effort, at_most, halves=bool(from_cameras) and MODE.every == 1)
    ratios = [len(pack(data)) / jpeg_xl_size(data) for data in files]
    yield Figure(f"Size, {label}, effort 5", geometric_mean(ratios), "× JPEG XL")
    for effort, at_most in ((5, 0.97), (9, None)):
        yield sizes("Kodak at quality 75", saved_by_pillow("kodak", 75), effort, at_most)
    yield from speeds(files, 5, at_most=1, repeats=5)
    yield from speeds(files, 9, at_most=None, repeats=1)
    if MODE.timed:
        yield from scaling()
