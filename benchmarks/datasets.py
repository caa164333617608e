"""The pictures that figures are measured on: PYIMGCOMP_DATA's sets, or else scikit-image's samples."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Pixels

ROOT = Path(os.environ["PYIMGCOMP_DATA"]) if os.environ.get("PYIMGCOMP_DATA") else None


@cache
def named(folder: str) -> dict[str, Pixels]:
    if ROOT is None:
        return _stand_ins(folder)
    return {path.stem: np.array(Image.open(path)) for path in sorted((ROOT / folder).iterdir())}


def images(folder: str) -> list[Pixels]:
    return list(named(folder).values())


def grey(folder: str) -> list[Pixels]:
    return [np.array(Image.fromarray(image).convert("L")) for image in images(folder)]


def _stand_ins(folder: str) -> dict[str, Pixels]:
    from skimage import data

    if folder == "graphics":
        return {"logo": data.logo()[..., :3].copy(), "colorwheel": data.colorwheel()}
    if folder.startswith("depth"):
        disparity = np.nan_to_num(data.stereo_motorcycle()[2], posinf=0).round()
        return {"motorcycle": disparity.astype("u2") * 700 if folder == "depth16" else disparity.astype("u1")}
    if folder.startswith("vq"):
        names = ("moon", "brick", "coins", "grass") if folder == "vq/train" else ("camera",)
    else:
        names = ("astronaut", "chelsea", "coffee", "rocket")
    return {name: getattr(data, name)() for name in names}


@cache
def mosaics() -> tuple[Pixels, Pixels]:
    """Photographs side by side at 1.2 megapixels, and ten copies of that: the same content at 12."""
    tiles = [image[:256, :400] for image in images("kodak")] * 3
    small = np.vstack([np.hstack(tiles[start : start + 2]) for start in range(0, 12, 2)])
    return small, np.tile(small, (2, 5, 1))
