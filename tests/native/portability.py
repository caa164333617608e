"""Hashes to compare between platforms: more ways through every encoder than `fingerprints` has time for.

`python -m tests.native.portability` prints them. Given a file of another platform's, it says which differ.
"""

import hashlib
import platform
import sys
from pathlib import Path

import numpy as np

import pyimgcomp
from pyimgcomp.analysis import ssimulacra2
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.restoration import adaptive_median
from tests.codecs.test_every_codec import typical
from tests.restoration import damage
from tests.support import picture, sample
from tests.video.clips import play, record, scene

PICTURES = {
    "photograph": sample("cat-odd"),
    "drawing": sample("drawing"),
    "noise": sample("noise"),
    "grey": sample("coffee", "L"),
    "deep": picture(66, 84, 4, np.uint16),
    "depth": picture(130, 150, 1, np.uint16),
    "floats": (picture(70, 90, 1, np.uint16) / 7 - 3000).astype(np.float32),
    "stack": np.stack([picture(40, 52, 1, np.uint16, seed) for seed in range(3)]).astype(np.int16),
}
EFFORTS = [{"effort": effort} for effort in (1, 5, 9)]
TARGETS = [{"psnr": 30}, {"bpp": 6}, {"score": 55}]
# The codec, the pictures, and the options to try on each.
ENCODINGS = [
    ("hybrid", "photograph drawing noise grey deep", [*EFFORTS, {"tune": "psnr"}, {"quality": 12}, {"quality": 98}]),
    ("lossless", "photograph drawing noise depth floats", [*EFFORTS, {"max_error": 2}]),
    ("lossless", "stack", [{"stack": True}]),
    ("jpeg", "photograph noise grey", [*EFFORTS, {"quality": 100}]),
    ("pde", "photograph drawing noise", [{"sigma": 2.3, "levels": 9}, {"detector": "zero-crossing"}]),
    ("pde2", "photograph drawing grey", [{"effort": 1}, {"effort": 9, "quality": 41.5}]),
    ("vcf", "photograph drawing depth", [{"loss": 3}, {"loss": 40}, {"loss": 400}, {"max_error": 2}]),
    ("dct", "photograph noise grey", [{"factor": 0.01}, {"subsampling": "4:4:4"}]),
    ("vq", "photograph grey", [{"size": 37, "block": (3, 2)}]),
    ("comp40", "drawing noise", [{"layout": "9555"}, {"layout": "6666"}]),
    *((codec, "photograph", TARGETS) for codec in ("hybrid", "vcf", "dct")),
    *((codec, "grey", TARGETS[:1]) for codec in ("pde2", "vq")),
]


def round_trip(image, codec, **options):
    data = pyimgcomp.encode(image, codec, threads=2, **options)
    layout = {"layout": options["layout"]} if "layout" in options else {}
    return data + pyimgcomp.decode(data, threads=2, **layout).tobytes()


def coded():
    for codec in CODECS:
        for shape in ((18, 22), (210, 334)):
            yield f"{codec} {shape}", round_trip(typical(codec, *shape), codec)
    for codec, names, choices in ENCODINGS:
        for name in names.split():
            for options in choices:
                yield f"{codec} {name} {options}", round_trip(PICTURES[name], codec, **options)
    yield "pde as the original", pyimgcomp.decode(pyimgcomp.encode(PICTURES["drawing"], "pde"), solver="original")
    yield "ssimulacra2", np.float64(ssimulacra2(PICTURES["photograph"], PICTURES["photograph"] & 0xF8))


def recorded():
    clips = {"still": scene(12, 70, 150), "panning": scene(6, 45, 77, pan=3), "grey": scene(5, channels=1)}
    for name, frames in clips.items():
        for options in (*EFFORTS, {"quality": 20}, {"bitrate": 60}):
            data = record(frames, threads=2, **options)
            yield f"video {name} {options}", data + np.array(play(data)).tobytes()


def restored():
    """Also in floats, where no rounding can hide a difference."""
    for name, image in {"bytes": PICTURES["photograph"], "floats": PICTURES["grey"] / 255}.items():
        for method in ("harmonic", "biharmonic", "adaptive"):
            for density in (0.23, 0.9):
                mask = damage.scattered(image.shape, density)
                yield f"inpaint {name} {method} {density}", pyimgcomp.inpaint(image, mask, method)
        # Rounded, as the last digit of NumPy's normal variates varies.
        noisy = damage.gaussian(image, 15).round(4)
        specked = damage.salt_and_pepper(image, 0.3)
        for kind, damaged in {"noise": noisy, "specks": specked, "impulses": damage.impulses(image, 0.2)}.items():
            yield f"restore {name} {kind}", pyimgcomp.restore(damaged)
        for method in ("mean", "median", "wiener"):
            yield f"restore {name} by {method}", pyimgcomp.restore(noisy, method)
        yield f"adaptive median {name}", adaptive_median(specked)
        yield f"denoise {name}", pyimgcomp.denoise(noisy)


def hashes():
    return [
        f"{hashlib.sha256(np.ascontiguousarray(result)).hexdigest()[:24]} {name}"
        for results in (coded, recorded, restored)
        for name, result in results()
    ]


def main(other_platform=None):
    ours = hashes()
    if other_platform is None:
        print(*ours, sep="\n")
    elif differing := set(ours) ^ set(Path(other_platform).read_text("utf-8").splitlines()):
        sys.exit("\n".join(sorted({f"differs: {line.partition(' ')[2]}" for line in differing})))
    else:
        print(f"All {len(ours)} results on {platform.machine()} are those of {Path(other_platform).name}")


if __name__ == "__main__":
    main(*sys.argv[1:])
