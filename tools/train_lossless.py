"""Make the first weights of `lossless`'s networks: python tools/train_lossless.py DATA_FOLDER

The networks learn as they do in any file, but from many small crops in turn and at a falling rate. The crops come from
train/ and photos/, and from every other file of deep/ (from the second) and of stacks/ (from the first).
The weights are part of the format: changing them needs a new bitstream version.
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import pyimgcomp
from pyimgcomp._native.lossless.network import Network
from pyimgcomp.codecs.lossless import _design, _planes
from pyimgcomp.codecs.lossless._predictors import Planes, Search
from pyimgcomp.core.arrays import Pixels

CROP = (64, 128)
CROPS_A_ROUND = 25
# Now and then a run ends with one curve all but unused, and codes 2% worse. With these rates none does.
FIRST_RATES = 192, 192, 192, 112, 192
LAST_RATE, DECAY = 4, 3e-4
SEARCHES = Search(7, (4, 3), 48, 1, 0), Search(13, (8, 6), 48, 1, 0)


def sources(folder: Path) -> tuple[list[Pixels], list[Pixels]]:
    """Pictures and scientific arrays, each as [plane][row][column]."""
    pictures = [pyimgcomp.imread(path) for name in ("train", "photos") for path in sorted((folder / name).iterdir())]
    pictures = [np.moveaxis(p, 2, 0)[[1, 0, 2]] if p.ndim == 3 and p.shape[2] > 2 else p[None] for p in pictures]
    arrays = []
    for path in sorted((folder / "deep").iterdir())[1::2] + sorted((folder / "stacks").iterdir())[::2]:
        array = np.load(path)["a"]
        if path.name.startswith("raw"):
            array = np.stack([array[0::2, 1::2], array[1::2, 0::2], array[0::2, 0::2], array[1::2, 1::2]])
        arrays.append(np.moveaxis(array, 2, 0) if path.name.startswith("ms_") else array.reshape(-1, *array.shape[-2:]))
    return pictures, arrays


def crops(pictures: list[Pixels], arrays: list[Pixels], rng: np.random.Generator) -> Iterator[Planes]:
    while True:
        kind = pictures if rng.random() < 0.65 else arrays
        source = kind[rng.integers(len(kind))]
        size = (min(len(source), 3), *CROP)
        corner = [rng.integers(whole - part + 1) for whole, part in zip(source.shape, size, strict=True)]
        crop = source[tuple(slice(start, start + part) for start, part in zip(corner, size, strict=True))].astype(
            np.int32
        )
        if (crop[:, 1:] == crop[:, :-1]).mean() > 0.7 and rng.random() < 0.8:  # drawings mostly go to vcf
            continue
        if kind is arrays and rng.random() < 0.3:  # as under max_error
            crop //= rng.integers(3, 30)
        yield np.ascontiguousarray(crop[None, :, :, :: rng.choice([-1, 1])] - min(crop.min(), 0))


def random_weights(design: _design.Design, rng: np.random.Generator) -> NDArray[np.int16]:
    hidden = [rng.normal(0, 4096 / reads**0.5, units * reads) for units, reads in design.layers[:-1]]
    outputs = np.zeros(design.layers[-1])
    outputs[2:4, design.inputs - 1] = -2000, 3000  # one narrow curve and one wide, or they would stay alike
    return np.concatenate([*hidden, outputs.ravel()]).astype(np.int16)


def train(number: int, pictures: list[Pixels], arrays: list[Pixels], rounds: int) -> list[NDArray[np.int16]]:
    """Weights shrink after each round, or they would wander until units died."""
    design, rng = _design.DESIGNS[number], np.random.default_rng(0)
    weights, endless = [random_weights(design, rng) for _ in range(_design.ROLES)], crops(pictures, arrays, rng)
    for done in range(rounds):
        rate = LAST_RATE + int((FIRST_RATES[number] - LAST_RATE) * (1 - done / rounds) ** 2)
        effort = _planes.Effort(number, _design.Schedule(1, 2, rate, rate, 1), SEARCHES[number > 0])
        shrunk = [np.rint(each * (1 - DECAY * rate)).astype(np.int16) for each in weights]
        networks = [Network(design.inputs, design.hidden, each, effort.schedule) for each in shrunk]
        for crop in islice(endless, CROPS_A_ROUND):
            _planes.encode_with(networks.__getitem__, crop, max(int(crop.max()), 255), False, effort)
        weights = [network.learnt_weights() for network in networks]
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=160, help="for each size of network")
    options = parser.parse_args()
    pictures, arrays = sources(options.folder)
    weights = [each for n in range(len(_design.DESIGNS)) for each in train(n, pictures, arrays, options.rounds)]
    np.concatenate(weights).astype("<i2").tofile(_design.PRIORS)


if __name__ == "__main__":
    main()
