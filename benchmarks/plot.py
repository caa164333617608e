"""The README's pictures: a rate-distortion plot, and crops at equal size."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont
from skimage import data as samples

import pyimgcomp
from benchmarks import datasets
from benchmarks.rates import Coder, curves
from benchmarks.scores import SSIMULACRA2
from pyimgcomp.analysis import _peers
from pyimgcomp.core.arrays import Pixels

FOLDER = Path(__file__).parent.parent / "docs" / "images"
PEERS = ("avif-iq", "jpegxl")
SCORES = np.linspace(54, 86, 33)
# scikit-image's samples, which are free to copy: the bits a pixel, and a crop's corner.
CROPS = {"astronaut": (0.45, 180, 70), "coffee": (0.5, 400, 230)}
CROP_SIDE, ZOOM, CAPTION_HEIGHT = 110, 2, 22


def draw_curves(coders: dict[str, Coder], folder: str) -> None:
    """Each codec's size at equal scores, as the geometric mean over the pictures; the first is ours."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for number, (label, coder) in enumerate(coders.items()):
        rows = []
        for name, points in curves(folder, coder, SSIMULACRA2).items():
            _, sizes, scores = np.array(sorted(points, key=lambda point: point.score)).T
            log_bpp = np.log(8 * sizes / datasets.named(folder)[name][..., 0].size)
            rows.append(np.interp(SCORES, scores, log_bpp, left=np.nan, right=np.nan))
        axes.plot(np.exp(np.mean(rows, axis=0)), SCORES, label=label, linewidth=1.3 if number else 2.6)
    axes.set(xlabel="bits a pixel", ylabel="SSIMULACRA 2", title="The 24 Kodak photographs")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(FOLDER / "rate-distortion.png", dpi=100)


def draw_crops() -> None:
    side = CROP_SIDE * ZOOM
    strip = Image.new("RGB", (4 * (side + 4) - 4, len(CROPS) * (side + CAPTION_HEIGHT)), "white")
    for row, (name, (bpp, left, top)) in enumerate(CROPS.items()):
        for column, (caption, pixels) in enumerate(_at_equal_size(getattr(samples, name)(), bpp).items()):
            x, y = column * (side + 4), row * (side + CAPTION_HEIGHT)
            crop = pixels[top : top + CROP_SIDE, left : left + CROP_SIDE].repeat(ZOOM, 0).repeat(ZOOM, 1)
            strip.paste(Image.fromarray(crop), (x, y + CAPTION_HEIGHT))
            ImageDraw.Draw(strip).text((x + 2, y + 5), caption, "black", ImageFont.load_default(13))
    strip.save(FOLDER / "crops.png", optimize=True)


def _at_equal_size(image: Pixels, bpp: float) -> dict[str, Pixels]:
    """Ours is no larger than any peer's."""
    files = {}
    for peer in (_peers.PEERS[name] for name in PEERS):
        least, most = 0, 100
        while least < most:
            middle = (least + most) // 2
            too_small = 8 * len(peer.encode(image, middle)) < bpp * image[..., 0].size
            least, most = (middle + 1, most) if too_small else (least, middle)
        data = peer.encode(image, least)
        files[f"{peer.label}, {len(data):,} bytes"] = peer.decode(data, image)
    data = pyimgcomp.encode(image, bpp=bpp)
    return {"Original": image, f"pyimgcomp, {len(data):,} bytes": pyimgcomp.decode(data), **files}
