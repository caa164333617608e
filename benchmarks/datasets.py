"""The pictures that figures are measured on: PYIMGCOMP_DATA's sets, or else scikit-image's samples."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

import pyimgcomp
from benchmarks.mode import MODE
from pyimgcomp.core.arrays import Pixels

ROOT = Path(os.environ["PYIMGCOMP_DATA"]) if os.environ.get("PYIMGCOMP_DATA") else None


def paths(folder: str) -> list[Path]:
    """A set's files; none without PYIMGCOMP_DATA."""
    return sorted((ROOT / folder).iterdir())[:: MODE.every] if ROOT else []


@cache
def named(folder: str) -> dict[str, Pixels]:
    """The pictures or arrays of a set, or of several joined by "+"."""
    if "+" in folder:
        return {name: image for part in folder.split("+") for name, image in named(part).items()}
    return {path.stem: _load(path) for path in paths(folder)} if ROOT else _stand_ins(folder)


def _load(path: Path) -> Pixels:
    return np.asarray(np.load(path)["a"]) if path.suffix == ".npz" else pyimgcomp.imread(path)


def images(folder: str) -> list[Pixels]:
    return list(named(folder).values())


def grey(folder: str) -> list[Pixels]:
    return [np.array(Image.fromarray(image).convert("L")) for image in images(folder)]


def _stand_ins(folder: str) -> dict[str, Pixels]:
    from skimage import data

    if folder in ("graphics", "screens"):
        return {"logo": data.logo()[..., :3].copy(), "colorwheel": data.colorwheel()}
    if folder.startswith("depth"):
        disparity = np.nan_to_num(data.stereo_motorcycle()[2], posinf=0).round()
        return {"motorcycle": disparity.astype("u2") * 700 if folder == "depth16" else disparity.astype("u1")}
    if folder == "hdr":  # averaging gives more than 8 bits
        sums = data.astronaut().reshape(256, 2, 256, 2, 3).sum(axis=(1, 3))
        return {"astronaut": (sums * 257 // 4).astype("u2")}
    if folder.startswith("vq"):
        names = ("moon", "brick", "coins", "grass") if folder == "vq/train" else ("camera",)
    else:
        names = ("astronaut", "chelsea", "coffee", "rocket")
    return {name: getattr(data, name)() for name in names}


@cache
def mosaics() -> tuple[Pixels, Pixels]:
    """Photographs side by side at 1.2 megapixels, and ten copies of that: the same content at 12."""
    tiles = [image[:256, :400] for image in images("kodak")] * 12
    small = np.vstack([np.hstack(tiles[start : start + 2]) for start in range(0, 12, 2)])
    return small, np.tile(small, (2, 5, 1))
