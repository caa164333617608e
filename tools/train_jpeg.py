"""Train the states of the `jpeg` codec's model.

    PYIMGCOMP_DATA=... python tools/train_jpeg.py

It writes pyimgcomp/codecs/jpeg/states.npz, and the record of what it read beside this file. Stored files depend on
the states, so new ones need a new bitstream version.
"""

import argparse
import hashlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter

from pyimgcomp._native.jpeg import model
from pyimgcomp.codecs.jpeg import _coefficients, _packing, _scans, _states
from pyimgcomp.codecs.jpeg._states import States, Table

Floats = NDArray[np.float32]
Samples = NDArray[np.void]

RECORD = Path(__file__).with_name("train_jpeg.sha256")
ZONES, INPUTS, PLACES, RUN_STATES, DECISIONS = 5, 88, 65, 32, 28
PREDICTORS = (3, 5, 19, 8, 40)
_SAMPLE_HEAD = [("asked", "u4"), ("answers", "u4"), ("guided", "i2"), ("zone", "i2"), ("place", "i2"), ("run", "i2")]
SAMPLE = np.dtype([*_SAMPLE_HEAD, ("inputs", "i2", INPUTS)])
# What 1.0 is in each table.
INPUT_ONE, WEIGHT_ONE, UNIT_ONE, OUTPUT_ONE = 512, 2048, 1024, 8192
BATCH = 512
COPIES = 2  # JPEG files made of each picture


def sources(folder: Path) -> tuple[list[Path], list[Path]]:
    """The pictures, and every other file from a camera. The rest of those are kept to report on."""
    pictures = [path for name in ("train", "photos") for path in sorted((folder / name).glob("*.png"))]
    return pictures, sorted((folder / "jpeg/camera").glob("*.jpg"))[::2]


def as_jpeg(path: Path, like_a_camera: bool, random: np.random.Generator) -> bytes:
    """The pictures were scaled down, so they are sharper and cleaner than what a camera writes."""
    image, quality = Image.open(path).convert("RGB"), random.choice([30, 50, 60, 70, 75, 75, 80, 85, 90, 95])
    if like_a_camera:
        side = int(image.width / random.uniform(1.2, 2.5))
        left, top = random.integers(0, image.width - side, 2).tolist()
        image = image.resize(image.size, Image.Resampling.LANCZOS, (left, top, left + side, top + side))
        noise = random.normal(0, random.uniform(0.5, 5), (image.height, image.width, 4)).astype(np.float32)
        noisy = np.asarray(image) + noise[..., :1] + random.uniform(0, 0.8) * noise[..., 1:]
        image = Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8))
        image = image.filter(ImageFilter.GaussianBlur(random.uniform(0.2, 0.7)))
        image = image.filter(ImageFilter.UnsharpMask(1.2, int(random.integers(0, 120)), 0))
        quality = random.choice([80, 85, 88, 90, 92, 93, 94, 95, 96, 98])
    file = io.BytesIO()
    image.save(file, "JPEG", quality=int(quality), subsampling=int(random.choice([0, 1, 2, 2])))
    return file.getvalue()


def training_files(pictures: list[Path], photographs: list[Path]) -> list[bytes]:
    random = np.random.default_rng(0)
    files = [as_jpeg(path, copy % 2 == 1, random) for path in pictures for copy in range(COPIES)]
    files += [path.read_bytes() for path in photographs]
    return [files[index] for index in random.permutation(len(files))]


def study(data: bytes, predictors: Table, spacing: int) -> tuple[Samples, Table]:
    """Samples of what the model sees in one file, and the predictors as that leaves them. No network affects either."""
    found = _scans.read_scans(data, 0, _packing.MAX_BLOCKS)
    assert found is not None
    units = _states.UNIT_COUNTS[0]
    states = States.of(**blank_tables(units), predictors=predictors)
    picture = _coefficients.modelled(found.headers, found.planes, states)
    samples, learnt = model.study(picture, found.rows, spacing, 2 * int(picture.work().sum()) // spacing)
    by_lane = np.frombuffer(learnt, np.int16).reshape(states.predictors.shape)
    return np.frombuffer(samples, SAMPLE), by_lane.swapaxes(-2, -3).reshape(PREDICTORS)


def blank_tables(units: int) -> dict[str, Table]:
    shapes = {"inputs": (ZONES, INPUTS), "places": (PLACES,), "runs": (ZONES, RUN_STATES)}
    shapes["outputs"] = (ZONES, DECISIONS)
    return {name: np.zeros((2, *shape, units), np.int16) for name, shape in shapes.items()}


def train_predictors(files: list[bytes], passes: int = 3) -> Table:
    """Let them learn through file after file, and take their mean over the last pass."""
    predictors = np.zeros(PREDICTORS, np.int16)
    for _ in range(passes):
        total = np.zeros(PREDICTORS, np.int64)
        for data in files:
            predictors = study(data, predictors, 1 << 30)[1]
            total += predictors
    return (total / len(files)).round().astype(np.int16)


class Network:
    """One zone's network in floats, fitted by Adam (Kingma and Ba, 2015) to the bits that its decisions cost."""

    def __init__(self, samples: Samples, units: int, random: np.random.Generator) -> None:
        self.samples, self.random = samples, random
        some = samples["inputs"][:: len(samples) // 50_000 + 1] / np.float32(INPUT_ONE)
        self.input_count = int(np.flatnonzero(some.any(axis=0))[-1]) + 1
        some = some[:, : self.input_count]
        # The inputs are much alike, so learning is quicker on whitened ones.
        self.mean = some.mean(axis=0)
        variances, axes = np.linalg.eigh(np.cov(some.T))
        self.whitening = ((axes / np.sqrt(variances + 0.1)) @ axes.T).astype(np.float32)
        self.places, self.place_numbers = np.unique(samples["place"], return_inverse=True)
        rows = self.input_count + len(self.places) + RUN_STATES
        self.first = np.zeros((rows, units), np.float32)
        self.first[: self.input_count] = random.normal(0, self.input_count**-0.5, (self.input_count, units))
        self.last = np.zeros((units, DECISIONS), np.float32)

    def batches(self, count: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The inputs, with place and run state as one-hot columns; which decisions were asked; and the answers."""
        rows, inputs = np.arange(BATCH), self.input_count
        for _ in range(count):
            chosen = self.random.integers(0, len(self.samples), BATCH)
            batch = self.samples.take(chosen)
            columns = np.zeros((BATCH, len(self.first)), np.float32)
            columns[:, :inputs] = (batch["inputs"][:, :inputs] / np.float32(INPUT_ONE) - self.mean) @ self.whitening
            columns[rows, inputs + self.place_numbers[chosen]] = 1
            columns[rows, inputs + len(self.places) + batch["run"]] = 1
            yield columns, _bits(batch["asked"]), _bits(batch["answers"])

    def fit(self, steps: int) -> float:
        """Returns the bits that a sample cost towards the end."""
        parameters, costs = (self.first, self.last), []
        moments = [(np.zeros_like(each), np.zeros_like(each)) for each in parameters]
        for step, (columns, asked, answers) in enumerate(self.batches(steps), 1):
            hidden = np.maximum(columns @ self.first, 0)
            hidden[:, 0] = 1  # the outputs' bias
            errors = (0.5 + 0.5 * np.tanh(0.5 * (hidden @ self.last)) - answers) * asked
            back = (errors @ self.last.T) * (hidden > 0)
            back[:, 0] = 0
            rate = 0.012 * min(step / 50, 1 - step / (steps + 1))
            for values, gradient, (mean, square) in zip(
                parameters, (columns.T @ back, hidden.T @ errors), moments, strict=True
            ):
                mean += 0.1 * (gradient - mean)
                square += max(0.01, 1 / step) * (gradient * gradient - square)
                values -= rate * (mean / (np.sqrt(square) + 0.05) + 0.02 * values)
            np.clip(self.last, -3.5, 3.5, out=self.last)
            if step > 0.9 * steps:
                costs.append(-np.log2(1.00001 - np.abs(errors)).sum() / BATCH)
        return float(np.mean(costs))

    def store(self, tables: dict[str, Table], guided: int, zone: int) -> None:
        whitened, places, runs = np.split(self.first, [self.input_count, len(self.first) - RUN_STATES])
        weights = self.whitening @ whitened
        places = places - self.mean @ weights
        weights[:, 0], places[:, 0], runs[:, 0] = 0, 1, 0
        tables["inputs"][guided, zone, : self.input_count] = _fixed(weights, WEIGHT_ONE)
        tables["places"][guided, self.places] = _fixed(places, UNIT_ONE)
        tables["runs"][guided, zone] = _fixed(runs, UNIT_ONE)
        tables["outputs"][guided, zone] = _fixed(self.last.T, OUTPUT_ONE)


def _bits(masks: NDArray[np.uint32]) -> Floats:
    as_bytes = masks.astype("<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(as_bytes, axis=1, count=DECISIONS, bitorder="little").astype(np.float32)


def _fixed(values: Floats, one: int) -> Table:
    return np.clip(np.round(values * one), -32767, 32767).astype(np.int16)


def samples_by_network(files: list[bytes], predictors: Table, spacing: int) -> dict[tuple[int, int], Samples]:
    found: dict[tuple[int, int], list[Samples]] = {(guided, zone): [] for guided in (0, 1) for zone in range(ZONES)}
    for data in files:
        samples = study(data, predictors, spacing)[0]
        networks = samples["guided"] * ZONES + samples["zone"]
        for (guided, zone), pieces in found.items():
            pieces.append(samples.compress(networks == guided * ZONES + zone))
    return {network: np.concatenate(found.pop(network)) for network in list(found)}


def train_networks(samples: dict[tuple[int, int], Samples], units: int, steps: int) -> dict[str, Table]:
    """`steps` is for a network with a million samples, and goes with their square root."""
    tables, random = blank_tables(units), np.random.default_rng(units)
    for (guided, zone), own in samples.items():
        network = Network(own, units, random)
        cost = network.fit(int(steps * (len(own) / 1e6) ** 0.5))
        network.store(tables, guided, zone)
        print(f"{units} units, guided {guided}, zone {zone}: {len(own):,} samples, {cost:.3f} bits each", flush=True)
    return {f"{name}{units}": table for name, table in tables.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--steps", type=int, default=10_000, help="batches, for a network with a million samples")
    parser.add_argument("--spacing", type=int, default=3, help="sample one block in this many")
    parser.add_argument("--output", type=Path, default=_states.FILE)
    arguments = parser.parse_args()
    if "PYIMGCOMP_DATA" not in os.environ:
        parser.error("set PYIMGCOMP_DATA to the folder that holds train/, photos/ and jpeg/camera/")
    folder = Path(os.environ["PYIMGCOMP_DATA"])
    pictures, photographs = sources(folder)
    files = training_files(pictures, photographs)
    tables: dict[str, Any] = {"predictors": train_predictors(files)}
    samples = samples_by_network(files, tables["predictors"], arguments.spacing)
    for units in _states.UNIT_COUNTS:
        tables |= train_networks(samples, units, arguments.steps)
    np.savez_compressed(arguments.output, **tables)
    if arguments.output == _states.FILE:
        hashes = {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in pictures + photographs}
        RECORD.write_text(
            "".join(f"{value}  {path.relative_to(folder).as_posix()}\n" for path, value in hashes.items())
        )


if __name__ == "__main__":
    main()
