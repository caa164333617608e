"""Training the networks of efforts 7 to 9."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.jpeg.states import SHAPES

from .samples import Floats, Samples, Tables, fixed, gather

RUN_STATES, (DECISIONS, UNITS) = SHAPES["runs"][2], SHAPES["outputs"][2:]
# What 1.0 is in each table.
INPUT_ONE, WEIGHT_ONE, UNIT_ONE, OUTPUT_ONE = 512, 2048, 1024, 8192
BATCH = 512


class Network:
    """One zone's network in floats, fitted by Adam (Kingma and Ba, 2015) to the bits that its decisions cost."""

    def __init__(self, samples: Samples, random: np.random.Generator) -> None:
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
        self.first = np.zeros((rows, UNITS), np.float32)
        self.first[: self.input_count] = random.normal(0, self.input_count**-0.5, (self.input_count, UNITS))
        self.last = np.zeros((UNITS, DECISIONS), np.float32)

    def batches(self, count: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The inputs, with place and run state as one-hot columns; which decisions were asked; and the answers."""
        rows, inputs = np.arange(BATCH), self.input_count
        for _ in range(count):
            chosen = self.random.integers(0, len(self.samples), BATCH)
            batch = self.samples.take(chosen)
            columns = np.zeros((BATCH, len(self.first)), np.float32)
            columns[:, :inputs] = (batch["inputs"][:, :inputs] / np.float32(INPUT_ONE) - self.mean) @ self.whitening
            columns[rows, inputs + self.place_numbers[chosen]] = 1
            columns[rows, inputs + len(self.places) + batch["state"]] = 1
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

    def store(self, tables: Tables, guided: int, zone: int) -> None:
        whitened, places, runs = np.split(self.first, [self.input_count, len(self.first) - RUN_STATES])
        weights = self.whitening @ whitened
        places = places - self.mean @ weights
        weights[:, 0], places[:, 0], runs[:, 0] = 0, 1, 0
        tables["inputs"][guided, zone, : self.input_count] = fixed(weights, WEIGHT_ONE)
        tables["places"][guided, self.places] = fixed(places, UNIT_ONE)
        tables["runs"][guided, zone] = fixed(runs, UNIT_ONE)
        tables["outputs"][guided, zone] = fixed(self.last.T, OUTPUT_ONE)


def _bits(masks: NDArray[np.uint32]) -> Floats:
    as_bytes = masks.astype("<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(as_bytes, axis=1, count=DECISIONS, bitorder="little").astype(np.float32)


def train_networks(files: list[bytes], tables: Tables, spacing: int, steps: int) -> None:
    """`steps` is for a network with a million samples, and goes with their square root."""
    random = np.random.default_rng(0)
    for (guided, zone), samples in gather(files, tables, True, spacing).items():
        network = Network(samples, random)
        cost = network.fit(int(steps * (len(samples) / 1e6) ** 0.5))
        network.store(tables, guided, zone)
        print(f"network {guided}, {zone}: {len(samples):,} samples, {cost:.3f} bits each", flush=True)
