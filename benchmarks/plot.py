"""The README's rate-distortion plot."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import datasets
from benchmarks.curves import Curves

PATH = Path("build/rate-distortion.png")
RATES = np.geomspace(0.2, 2, 30)


def draw(curves: dict[str, Curves], folder: str) -> None:
    """Each codec's PSNR at equal rates, averaged over the pictures; the first is ours."""
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for number, (label, by_image) in enumerate(curves.items()):
        rows = []
        for name, points in by_image.items():
            sizes, decibels, _ = np.array(sorted(points)).T
            bpp = 8 * sizes / datasets.named(folder)[name][..., 0].size
            rows.append(np.interp(np.log(RATES), np.log(bpp), decibels, left=np.nan, right=np.nan))
        axes.plot(RATES, np.mean(rows, axis=0), label=label, linewidth=1.3 if number else 2.6)
    axes.set(
        xlabel="bits a pixel", ylabel="mean RGB PSNR, dB", title="The 24 Kodak photographs" if datasets.ROOT else ""
    )
    axes.grid(alpha=0.3)
    axes.legend()
    PATH.parent.mkdir(exist_ok=True)
    figure.savefig(PATH, dpi=100)
