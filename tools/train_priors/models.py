"""The models' tables, and how the states that encoders end in are averaged into the next starting state."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.blocks.state import State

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
INTER_SHAPES = {
    "skip": (3, 3),
    "skip_reference": (5, 5, 2),
    "still": (5, 3),
    "still_reference": (5, 5, 3),
    "new_vector": (5, 3),
    "merge": (3, 4),
    "reference": (5, 3),
    "predictor": (1,),
    "difference": (2, 2, 2, 2, 18),
}
SYMBOL_SHAPES = {
    "step": (5, 3),
    "last_x": (3, 5, 5),
    "last_y": (3, 4, 10),
    "last_level": (3, 12),
    "level": (3, 12, 14, 4, 2),
}
SHAPES = {name: (*shape, 3) for name, shape in (BINARY_SHAPES | INTER_SHAPES).items()}
SHAPES |= {name: (*shape, 16) for name, shape in SYMBOL_SHAPES.items()}
LEAST_SHARE = 4
# How many values a model behaves as if it had seen: few while training, so that it shows what it meets.
TRAINING_CONFIDENCE, BINARY_CONFIDENCE, SYMBOL_CONFIDENCE = 6, 46, 160


def tables_of(state: State) -> Tables:
    layers = [state.tables(chroma) | state.inter_tables(chroma) for chroma in (False, True)]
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
    """A still picture's."""
    tables = {name: np.zeros((2, *shape), np.int16) for name, shape in SHAPES.items() if name not in INTER_SHAPES}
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


def average(tables: Tables, runs: list[Tables], last: bool) -> Tables:
    """`runs` are the states that were reached from `tables`."""
    trained = {}
    for name, before in tables.items():
        mean, confidence = (
            (average_symbols, SYMBOL_CONFIDENCE) if name in SYMBOL_SHAPES else (average_binary, BINARY_CONFIDENCE)
        )
        trained[name] = mean(before, np.array([run[name] for run in runs]), confidence if last else TRAINING_CONFIDENCE)
    return trained


def save(path: Path, sets: list[Tables], record: list[str]) -> None:
    arrays: dict[str, Any] = {name: np.array([tables[name] for tables in sets], "<i2") for name in sets[0]}
    np.savez_compressed(path, trained_on=np.array("\n".join(record)), **arrays)


def fingerprint(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:12]
