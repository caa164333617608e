"""Train the starting states of the block coder's models: python tools/train_priors.py FOLDER_OF_PHOTOGRAPHS

The states are part of the `hybrid` and video formats, so new ones need new format versions. The folder's photographs
train one set; its drawings, and others that this program makes, train the other. Each round encodes everything,
starting from the last round's states, and averages where the models end up.
"""

import argparse
import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

import pyimgcomp
from pyimgcomp._native.blocks.state import State
from pyimgcomp.codecs._blocks import priors, settings
from pyimgcomp.codecs.hybrid._encoder import Encoder
from pyimgcomp.core.arrays import Bytes

Tables = dict[str, NDArray[Any]]

# The axes are named in pyx/blocks/models.pxd. A number has two rows of 18 binary models.
BINARY_SHAPES = {
    "split": (5, 5, 3, 4),
    "quarters": (5, 3),
    "columns": (3, 3),
    "motion": (2, 3),
    "palette": (5, 3),
    "from_luma": (3,),
    "planar": (3, 3),
    "most_probable": (3, 5),
    "remaining_mode": (64,),
    "from_luma_mode": (2, 3),
    "slope": (2, 2, 18),
    "slope_sign": (2, 3),
    "candidate": (3, 6),
    "reference": (2,),
    "vector": (2, 2, 18),
    "vector_sign": (2,),
    "colours": (3, 8),
    "recent": (16,),
    "index": (3, 32, 8),
    "coded": (3, 4, 5, 3),
    "identity": (4, 2),
    "dst": (4, 3, 3),
    "excess": (3, 2, 18),
    "sign": (3, 9),
}
SYMBOL_SHAPES = {
    "step": (5, 3),
    "last_x": (3, 5, 5),
    "last_y": (3, 4, 10),
    "last_level": (3, 12),
    "level": (3, 12, 14, 4, 2),
}
SHAPES = {name: (*shape, 3) for name, shape in BINARY_SHAPES.items()}
SHAPES |= {name: (*shape, 16) for name, shape in SYMBOL_SHAPES.items()}
QUALITIES = (45, 62, 72, 79, 86)
DRAWINGS = 24
LEAST_SHARE = 4
# How many values a model behaves as if it had seen: few while training, so that it shows what it meets.
TRAINING_CONFIDENCE, BINARY_CONFIDENCE, SYMBOL_CONFIDENCE = 6, 46, 160


def drawings(count: int) -> Iterator[Bytes]:
    """Antialiased shapes, lines and text; every fourth is a stepped grey relief, like a depth map."""
    for seed in range(count):
        rng, scale = np.random.default_rng(seed), 1 if seed % 4 == 3 else 4
        colours = [(255, 255, 255), (0, 0, 0), *(tuple(rgb) for rgb in rng.integers(0, 256, (6, 3)).tolist())]
        image = Image.new("RGB", (320 * scale, 320 * scale), colours[0 if seed % 2 else 2])
        draw = ImageDraw.Draw(image)
        for _ in range(rng.integers(10, 40)):
            fill, outline = (colours[index] for index in rng.integers(8, size=2))
            corner, size = rng.uniform(-20, 300, 2) * scale, rng.uniform(8, 120, 2) * scale
            box, line, kind = [*corner, *(corner + size)], int(rng.uniform(0, 4) * scale), rng.integers(5)
            if kind == 0:
                draw.rectangle(box, fill, outline, line)
            elif kind == 1:
                draw.ellipse(box, fill, outline, line)
            elif kind == 2 or scale == 1:
                draw.polygon((corner + size * rng.random((5, 2))).ravel().tolist(), fill, outline, line)
            elif kind == 3:
                draw.line((corner + 2 * size * rng.normal(size=(3, 2))).ravel().tolist(), outline, line + 2)
            else:
                words = "".join(rng.choice(list("etaoin shrdlu 0123 ABC"), 14))
                draw.text(tuple(corner), words, outline, ImageFont.load_default(rng.uniform(10, 40) * scale))
        pixels = np.asarray(image.reduce(scale))
        ramp = np.add.outer(*(np.arange(320) * slope for slope in rng.uniform(0, 0.15, 2)))
        if scale == 1:
            pixels = (pixels[..., 1] * 0.5 + ramp).astype(np.uint8)
        elif seed % 4 == 2:
            pixels = (pixels * (1 - ramp[..., None] / 150)).astype(np.uint8)
        yield pixels


def tables_of(state: State) -> Tables:
    layers = state.tables(False), state.tables(True)
    return {name: np.array([layer[name] for layer in layers]).reshape(2, *shape) for name, shape in SHAPES.items()}


def symbol_models(shares: NDArray[Any], confidence: NDArray[Any] | int) -> NDArray[np.int16]:
    """Starts are rounded to 6 bits of their distance from the end, which lets the table compress."""
    left = 1 - np.cumsum(shares / shares.sum(axis=-1, keepdims=True), axis=-1)[..., :-1]
    left = np.where(left < 0.5, 2 ** (np.round(32 * np.log2(left.clip(1e-6))) / 32), left)
    models = np.zeros(shares.shape, np.int16)
    models[..., 1:] = np.round((1 - left) * (32768 - 16 * LEAST_SHARE)) + LEAST_SHARE * np.arange(1, 16)
    models[..., 0] = 32768 // (np.asarray(confidence) + 2)
    return models


def shares_of(models: NDArray[Any]) -> NDArray[Any]:
    return np.diff(models[..., 1:].astype(np.float32), prepend=0, append=32768) - LEAST_SHARE


def untrained() -> Tables:
    tables = {name: np.zeros((2, *shape), np.int16) for name, shape in SHAPES.items()}
    for name in SYMBOL_SHAPES:
        tables[name] = symbol_models(np.broadcast_to(1 / (2 + np.arange(16)), tables[name].shape), 1)
    return tables


def average_binary(before: NDArray[Any], after: NDArray[Any], confidence: int) -> NDArray[np.int16]:
    """The mean of each model over the runs, weighted by how much they used it."""
    uses = (after[..., 2] - before[..., 2]).astype(np.float64)
    evidence = uses.sum(axis=0)
    mean = ((uses * after[..., 1]).sum(axis=0) + 2.0 * before[..., 1]) / (evidence + 2)
    odds = 2 ** (np.round(8 * np.log2((32768 + mean) / (32768 - mean))) / 8)
    models = np.zeros(before.shape, np.int16)
    models[..., :2] = (32768 * (odds - 1) / (odds + 1)).clip(-32700, 32700)[..., None]
    models[..., 2] = np.minimum(np.sqrt(evidence) * 2 // 4 * 4 + 2 * (evidence > 0), confidence)
    return models


def average_symbols(before: NDArray[Any], after: NDArray[Any], confidence: int) -> NDArray[np.int16]:
    """Likewise. A model's rate falls as it is used; one that was hardly used borrows from those beside it."""
    uses = 32768 / (after[..., :1] - 200.0) - 32768 / (before[..., :1] - 200.0)
    counts, evidence = (uses * shares_of(after)).sum(axis=0) / 32768, uses.sum(axis=0)
    prior = shares_of(before) / 32768
    for axes in ((1, 2), (2,)) if before.ndim > 5 else ((-2,),):  # levels: all groups and regions, then all regions
        prior = (counts.sum(axis=axes, keepdims=True) + 8 * prior) / (evidence.sum(axis=axes, keepdims=True) + 8)
    return symbol_models(counts + 12 * prior, np.minimum(8 + evidence[..., 0] // 32 * 8, confidence))


def final_states(image: Bytes, sharp: bool, for_the_eye: bool, quality: int, effort: int) -> list[Tables]:
    encoder = Encoder(image, for_the_eye, threads=1)
    encoder.is_drawing, encoder.states = sharp, []
    encoder.code(settings.step_for(quality), quality, effort)
    return [tables_of(state) for state in encoder.states]


def train(tables: Tables, images: list[Bytes], sharp: bool, turn: int, last: bool, threads: int) -> Tables:
    def run(number: int) -> list[Tables]:
        quality = QUALITIES[(number + turn) % len(QUALITIES)]
        return final_states(images[number % len(images)], sharp, number % 3 > 0, quality, 5 if last else 3)

    # The early rounds only need to get near, so they take a part of the pictures.
    numbers = range(len(images) * (1 + sharp)) if last else range(turn, len(images), 4)
    with ThreadPoolExecutor(threads) as pool:
        runs = [state for states in pool.map(run, numbers) for state in states]
    trained = {}
    for name, before in tables.items():
        average, confidence = (
            (average_symbols, SYMBOL_CONFIDENCE) if name in SYMBOL_SHAPES else (average_binary, BINARY_CONFIDENCE)
        )
        after = np.array([run[name] for run in runs])
        trained[name] = average(before, after, confidence if last else TRAINING_CONFIDENCE)
    return trained


def save(sets: list[Tables], record: str) -> None:
    arrays: dict[str, Any] = {name: np.array([tables[name] for tables in sets], "<i2") for name in SHAPES}
    np.savez_compressed(priors.PATH, trained_on=np.array(record), **arrays)
    priors.starting_state.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.iterdir())
    images: list[list[Bytes]] = [[], list(drawings(DRAWINGS))]
    record = [f"{DRAWINGS} synthetic drawings, and these files (the start of the SHA-256, the set, the name):"]
    for path in paths:
        image = pyimgcomp.imread(path)
        images[sharp := Encoder(image, False, 1).is_drawing].append(image)
        record.append(f"{hashlib.sha256(path.read_bytes()).hexdigest()[:12]} {sharp:d} {path.name}")
    sets = [untrained(), untrained()]
    for turn in range(arguments.rounds):
        save(sets, "")
        last = turn == arguments.rounds - 1
        sets = [train(sets[n], images[n], bool(n), turn, last, arguments.threads) for n in range(2)]
    save(sets, "\n".join(record))


if __name__ == "__main__":
    main()
