"""The two trained networks. `python -m tools.train_denoiser` makes them; no file format depends on them."""

from functools import cache
from pathlib import Path

import numpy as np

from pyimgcomp.restoration._samples import Floats

FOLDER = Path(__file__).parent


@cache
def layers(network: str) -> list[tuple[Floats, Floats]]:
    """Each layer's weights and biases."""
    with np.load(FOLDER / f"{network}.npz") as arrays:
        count = sum(name.startswith("weights") for name in arrays)
        return [
            (arrays[f"weights{i}"].astype(np.float32), arrays[f"biases{i}"].astype(np.float32)) for i in range(count)
        ]
