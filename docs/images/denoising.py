"""Draw denoising.png, beside this file, from scikit-image's photographs of a cat and a cup of coffee (both CC0)."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data

import pyimgcomp
from pyimgcomp.analysis import psnr
from pyimgcomp.analysis._demo import side_by_side
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.restoration.denoising import denoise


def row(photo: Pixels, noise: Pixels, caption: str, top: int, left: int) -> Pixels:
    noisy = (photo + noise).round().clip(0, 255).astype(np.uint8)
    result = denoise(noisy)
    panels = {
        f"{caption}, {psnr(photo, noisy):.1f} dB": noisy,
        f"denoise, {psnr(photo, result):.1f} dB": result,
        "original": photo,
    }
    return side_by_side({name: image[top : top + 150, left : left + 260] for name, image in panels.items()})


def main() -> None:
    rng, cat, coffee = np.random.default_rng(0), data.chelsea(), data.coffee()
    grain = ndimage.gaussian_filter(rng.normal(size=coffee.shape), (0.8, 0.8, 0)) * np.sqrt(coffee + 20.0)
    rows = [
        row(cat, rng.normal(0, 25, cat.shape), "white noise", 70, 110),
        row(coffee, grain * (14 / grain.std()), "coarse shot noise", 170, 210),
    ]
    pyimgcomp.imwrite(Path(__file__).with_suffix(".png"), np.vstack(rows), optimize=True)


if __name__ == "__main__":
    main()
