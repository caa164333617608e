"""Draw restoration.png, beside this file, from scikit-image's photograph of a cat."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

import pyimgcomp
from pyimgcomp.analysis._demo import side_by_side
from pyimgcomp.core.arrays import Bits, Pixels


def salted(photo: Pixels, density: float) -> Pixels:
    chance = np.random.default_rng(0).random(photo.shape)
    return np.where(chance < density, 255 * (chance < density / 2).view(np.uint8), photo)


def scratches(width: int, height: int) -> Bits:
    canvas = Image.new("1", (width, height))
    for line in np.random.default_rng(0).random((14, 2, 2)) * (width, height):
        ImageDraw.Draw(canvas).line(line.ravel().tolist(), fill=1, width=4)
    return np.asarray(canvas)


def main() -> None:
    photo = data.chelsea()[70:220, 110:370]
    noisy = salted(photo, 0.7)
    mask = scratches(photo.shape[1], photo.shape[0])
    scratched = np.where(mask[..., None], np.uint8(255), photo)
    grainy = np.random.default_rng(0).normal(photo, 25).round().clip(0, 255).astype(np.uint8)
    denoising = {
        "Gaussian noise, sigma 25": grainy,
        "3x3 median": pyimgcomp.restore(grainy, "median"),
        "restore": pyimgcomp.restore(grainy),
    }
    despeckling = {
        "70% salt and pepper": noisy,
        "adaptive median": pyimgcomp.restore(noisy, "adaptive-median"),
        "restore": pyimgcomp.restore(noisy),
    }
    inpainting = {"scratches": scratched}
    inpainting |= {f"inpaint, {way}": pyimgcomp.inpaint(scratched, mask, way) for way in ("harmonic", "adaptive")}
    sheet = np.vstack([side_by_side(row) for row in (denoising, despeckling, inpainting)])
    pyimgcomp.imwrite(Path(__file__).with_suffix(".png"), sheet, optimize=True)


if __name__ == "__main__":
    main()
