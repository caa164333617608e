"""The codec `lossless` beside JPEG XL, JPEG-LS, pcodec, Blosc, SZ3 and `vcf`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import imagecodecs
import numpy as np

import pyimgcomp
from benchmarks import datasets
from benchmarks.cache import remembered, remembered_for_this_build
from benchmarks.harness import THREADS, Call, Figure, best_times, peak_bytes, race, side_by_side
from benchmarks.mode import MODE
from pyimgcomp.core.arrays import Pixels

PHOTOGRAPHS = ("kodak", "large")
FILL_VALUES = 1e19  # and beyond

PEERS: dict[str, Callable[..., bytes]] = {
    "JPEG XL": partial(imagecodecs.jpegxl_encode, lossless=True, effort=7, numthreads=THREADS),
    "JPEG-LS": imagecodecs.jpegls_encode,
    "pcodec": imagecodecs.pcodec_encode,
    "Blosc": partial(imagecodecs.blosc_encode, level=9, compressor="zstd", shuffle=1, numthreads=1),
    "SZ3": partial(imagecodecs.sz3_encode, mode="abs"),
}


def arrays(folder: str) -> dict[str, Pixels]:
    """A set; without PYIMGCOMP_DATA, arrays of its kind from scikit-image's samples."""
    if datasets.ROOT or folder not in ("deep", "stacks", "floats"):
        return datasets.named(folder)
    from skimage import data

    if folder == "floats":
        return {"disparity": data.stereo_motorcycle()[2]}
    sums = data.astronaut().astype(np.uint16).sum(axis=2, dtype=np.uint16)
    return {"astronaut": sums if folder == "deep" else np.stack([sums[n : n + 256, :256] for n in range(4)])}


def is_stack(name: str, array: Pixels) -> bool:
    return array.ndim == 3 and array.shape[2] > 4 and not name.startswith("ms_")


def unsigned(array: Pixels) -> Pixels:
    if array.dtype.kind != "i":
        return np.ascontiguousarray(array)
    shifted: Pixels = array.astype(np.int64) - array.min()
    return shifted.astype(f"u{array.itemsize}")


def peer_size(peer: str, array: Pixels, **settings: Any) -> int:
    samples = unsigned(array)
    return remembered(lambda: len(PEERS[peer](samples, **settings)), peer, imagecodecs.__version__, settings, samples)


def planes_size(peer: str, name: str, array: Pixels) -> int:
    """Plane by plane, unless it is a picture."""
    if array.ndim == 2 or array.shape[2] <= 4:
        return peer_size(peer, array)
    planes = unsigned(array) if is_stack(name, array) else np.moveaxis(unsigned(array), 2, 0)
    return sum(peer_size(peer, plane) for plane in planes)


def our_size(name: str, array: Pixels, codec: str = "lossless", **options: Any) -> int:
    """Of a file that has been checked against its bound."""
    options |= {"stack": True} if is_stack(name, array) else {}

    def size() -> int:
        data = pyimgcomp.encode(array, codec, threads=1, **options)
        decoded = pyimgcomp.decode(data, threads=1)
        if bound := options.get("max_error"):
            np.testing.assert_allclose(decoded.astype(np.float64), array.astype(np.float64), rtol=0, atol=bound)
        elif decoded.tobytes() != array.tobytes():
            raise AssertionError(f"{name} did not come back exactly")
        return len(data)

    return remembered_for_this_build(size, codec, options, array)


def ratios(folder: str, ours: Callable[[str, Pixels], int], theirs: Callable[[str, Pixels], int]) -> dict[str, float]:
    named = arrays(folder)
    return dict(zip(named, side_by_side(lambda item: ours(*item) / theirs(*item), named.items()), strict=True))


def mean(values: list[float]) -> float:
    return float(np.exp(np.log(values).mean()))


def size_figure(name: str, found: dict[str, float], at_most: float, tuned_on: int | None = None) -> Figure:
    """Every other file, from the one numbered `tuned_on`, served for training; the note gives both halves."""
    values = list(found.values())
    note = f"from {min(values):.3g} to {max(values):.3g}"
    if tuned_on is not None and len(values) > 1 and MODE.every == 1:
        seen, unseen = mean(values[tuned_on::2]), mean(values[1 - tuned_on :: 2])
        note += f"; {seen:.3g} on the half trained on, {unseen:.3g} on the rest"
    return Figure(name, mean(values), "×", at_most, note=note)


def worst_figure(name: str, found: dict[str, float], at_most: float) -> Figure:
    worst = max(found, key=found.__getitem__)
    return Figure(name, found[worst], "×", at_most, note=f"{worst}, {found[worst] - 1:+.2%}")


def best_image_peer(name: str, array: Pixels) -> int:
    return min(planes_size(peer, name, array) for peer in ("JPEG XL", "JPEG-LS"))


def best_float_peer(name: str, array: Pixels) -> int:
    return min(peer_size("pcodec", array), peer_size("Blosc", array), planes_size("JPEG XL", name, array))


def filled(array: Pixels) -> Pixels:
    is_real = np.abs(array) < FILL_VALUES
    return np.where(is_real, array, array[is_real].mean())


def thousandth(array: Pixels) -> float:
    return float(np.ptp(filled(array).astype(np.float64))) / 1000


def vcf_size(name: str, array: Pixels) -> int:
    return our_size(name, unsigned(array), "vcf", max_error=0)


def run() -> Iterator[Figure]:
    for folder in PHOTOGRAPHS:
        found = ratios(folder, our_size, partial(planes_size, "JPEG XL"))
        yield size_figure(f"Size over JPEG XL's, {folder}", found, 0.97)
    found = ratios("deep", our_size, best_image_peer)
    yield size_figure("Size over the better of JPEG XL and JPEG-LS, deep", found, 0.96, tuned_on=1)
    yield worst_figure("The same, worst file", found, 1.02)
    found = ratios("deep", partial(our_size, max_error=2), lambda _, array: peer_size("JPEG-LS", array, level=2))
    yield size_figure("Size over JPEG-LS's at max_error=2, deep", found, 0.9, tuned_on=1)
    found = ratios("stacks", our_size, best_image_peer)
    yield size_figure("Size over the better of JPEG XL and JPEG-LS, stacks", found, 0.94, tuned_on=0)
    yield size_figure(
        "Size over the best of pcodec, Blosc and JPEG XL, floats", ratios("floats", our_size, best_float_peer), 0.95
    )
    found = ratios(
        "floats",
        lambda name, array: our_size(name, array, max_error=thousandth(array)),
        lambda _, array: peer_size("SZ3", filled(array), abs=thousandth(array)),
    )
    yield size_figure("Size over SZ3's within 0.1% of the range, floats", found, 0.8)
    for folder in ("graphics", "screens", "depth"):
        yield worst_figure(f"Size over vcf's, worst of {folder}", ratios(folder, our_size, vcf_size), 1.01)
    for folder in (*PHOTOGRAPHS, "deep"):
        quick = partial(our_size, effort=1)
        yield size_figure(f"Effort 1: size over vcf's, {folder}", ratios(folder, quick, vcf_size), 1)
        found = ratios(folder, quick, partial(planes_size, "JPEG-LS"))
        yield size_figure(f"Effort 1: size over JPEG-LS's, {folder}", found, 1)


def smallest() -> Iterator[Figure]:
    for folder in PHOTOGRAPHS:
        found = ratios(folder, partial(our_size, effort=9), partial(planes_size, "JPEG XL"))
        yield size_figure(f"Effort 9: size over JPEG XL's, {folder}", found, 0.93)


def races(
    label: str,
    images: list[Pixels],
    peer: str,
    calls: tuple[Call, Call],
    targets: tuple[float, float],
    effort: int,
    **how: Any,
) -> Iterator[Figure]:
    """`calls` are the peer's encoder and decoder."""
    files: dict[tuple[int, str], Any] = {}

    def keeping(key: tuple[int, str], call: Call, *arguments: Any, **options: Any) -> None:
        files[key] = call(*arguments, **options)

    encodings = [
        (
            partial(keeping, (number, "ours"), pyimgcomp.encode, image, "lossless", effort=effort),
            partial(keeping, (number, peer), calls[0], unsigned(image)),
        )
        for number, image in enumerate(images)
    ]
    yield race(f"Encoding time, {label}", encodings, peer, at_most=targets[0], **how)
    decodings = (
        (partial(pyimgcomp.decode, files[n, "ours"]), partial(calls[1], files[n, peer])) for n in range(len(images))
    )
    how.pop("peer_repeats", None)
    yield race(f"Decoding time, {label}", decodings, peer, at_most=targets[1], **how)


def speed() -> Iterator[Figure]:
    calls = PEERS["JPEG XL"], partial(imagecodecs.jpegxl_decode, numthreads=THREADS)
    for folder in PHOTOGRAPHS:
        how = {"peer_threads": THREADS, "repeats": 2, "peer_repeats": 1}
        yield from races(folder, datasets.images(folder), "JPEG XL", calls, (0.25, 2), 5, **how)


def quick() -> Iterator[Figure]:
    peers: dict[str, tuple[Call, Call]] = {
        "JPEG-LS": (PEERS["JPEG-LS"], imagecodecs.jpegls_decode),
        "vcf": (partial(pyimgcomp.encode, codec="vcf", max_error=0, threads=1), partial(pyimgcomp.decode, threads=1)),
    }
    for peer, calls in peers.items():
        for folder in (*PHOTOGRAPHS, "deep"):
            how = {"threads": 1, "peer_threads": 1, "repeats": 2 if peer == "vcf" else 5}
            yield from races(f"effort 1, {folder}", list(arrays(folder).values()), peer, calls, (1, 1), 1, **how)


def scaling() -> Iterator[Figure]:
    """Ten copies of an array beside one. The peak counts the input."""
    if not MODE.timed:
        return
    deep, floats = (max(arrays(folder).values(), key=np.size) for folder in ("deep", "floats"))
    for label, small in (("photographs", datasets.mosaics()[0]), ("16 bits", deep), ("floats", floats)):
        large = np.tile(small, (2, 5, 1)[: small.ndim])
        encodings = [partial(pyimgcomp.encode, array, "lossless", threads=THREADS) for array in (small, large)]
        files = [encode() for encode in encodings]
        decodings = [partial(pyimgcomp.decode, data, threads=THREADS) for data in files]
        ways: list[tuple[str, list[Any], int]] = [
            ("Encode", encodings, large.nbytes),
            ("Decode", decodings, len(files[1])),
        ]
        for way, calls, input_size in ways:
            name, (once, tenfold) = f"{way} {large.size / 1e6:.0f} million samples, {label}", best_times(calls, (3, 2))
            note = f"{tenfold / large.size * 1e9:.3g} ns"
            yield Figure(
                f"{name}: time a sample", tenfold / 10 / once, "× that of a tenth", 1.3, note=note, threads=(THREADS,)
            )
            peak = (peak_bytes(calls[1]) + input_size) / large.nbytes
            yield Figure(f"{name}: peak", peak, "× the array", 3, threads=(THREADS,))
