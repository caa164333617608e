"""Arrays of every type, with each kind of structure that `lossless` looks for."""

import numpy as np

DTYPES = ["bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "float16", "float32", "float64"]
KINDS = ["smooth", "wide", "bits", "constant", "few", "sparse", "gaps", "extremes", "clipped", "tiny", "nans"]


def field(shape, rng, noise):
    """Slow waves of some hundreds, and Gaussian noise."""
    waves = sum(np.sin(axis / 23 + number) for number, axis in enumerate(np.indices(shape, sparse=True)))
    return 200 * waves + rng.normal(0, noise, shape)


def random_bits(shape, dtype, rng):
    if dtype == "bool":
        return rng.random(shape) < 0.5
    return np.frombuffer(rng.bytes(int(np.prod(shape)) * np.dtype(dtype).itemsize), dtype).reshape(shape).copy()


def extremes(dtype):
    if np.dtype(dtype).kind != "f":
        return np.array([np.iinfo(dtype).min, np.iinfo(dtype).max], dtype)
    limits = np.finfo(dtype)
    return np.array([limits.min, limits.max, -0.0, 0.0, limits.smallest_subnormal, np.inf, -np.inf, np.nan], dtype)


def sample(kind, shape, dtype, rng):
    if dtype == "bool":
        return random_bits(shape, dtype, rng) if kind == "bits" else field(shape, rng, 9) > rng.normal(200, 200)
    values, is_float = field(shape, rng, rng.choice([0, 1, 30])), np.dtype(dtype).kind == "f"
    low, high = extremes(dtype)[:2].astype(np.float64)
    scales = {
        "wide": high / 1000,
        "sparse": 37,
        "tiny": float(np.finfo(dtype).smallest_normal) / 50 if is_float else 0.01,
    }
    values = (values.round() if kind == "sparse" else values) * scales.get(kind, 1 if high > 255 else 0.15)
    with np.errstate(all="ignore"):
        array = values.clip(low, high).astype(dtype)
    some = rng.random(shape) < 0.1
    if kind == "bits":
        return random_bits(shape, dtype, rng)
    if kind in ("constant", "few"):
        palette = random_bits(1 if kind == "constant" else 9, dtype, rng)
        return palette[(values // 40).astype(int) % len(palette)]
    if kind == "gaps":
        array[some | (values > np.median(values))] = rng.choice(extremes(dtype))
    elif kind == "extremes":
        array[some] = rng.choice(extremes(dtype), some.sum())
    elif kind == "clipped":
        array = array.clip(*np.quantile(array.astype(np.float64), [0.3, 0.8]).astype(dtype))
    elif kind == "nans" and is_float:  # each with a payload of its own
        words = f"u{array.itemsize}"
        array.view(words)[some] = random_bits(shape, words, rng)[some] | np.array(np.inf, dtype).view(words)
    return array


def tool_cases():
    """Small arrays and their options, which between them use every tool of the format."""
    rng = np.random.default_rng(0)
    colours = (field((36, 40, 4), rng, 30) / 12 + 128).astype(np.uint8)
    colours[..., 0] &= 0xFE
    colours[..., 2] = colours[..., 2] & 0xFE | colours[..., 1] & 1
    colours[..., 3] = 255
    lattice = (rng.integers(0, 4, (64, 64, 3)) * 2 + rng.integers(0, 2, (64, 64, 1))).astype(np.int8)
    sea = field((5, 34, 30), rng, 0.1).astype(np.float32)
    sea[:, 5:20, 8:19], sea[2, 30, 4:9] = np.nan, [0, -0.0, 1e-30, -np.inf, 3]
    dune = field((40, 100), rng, 2)
    dune[9:15, 20:60] = 1e20
    mosaic = field((67, 69), rng, 9) + np.tile([[900, 2000], [2000, 5000]], (34, 35))[:67, :69]
    labels = random_bits(5, "int32", rng)[np.kron(rng.integers(0, 5, (2, 6, 6)), np.ones((8, 8), int))]
    return {
        "colours": (colours.view(np.int8) ^ np.int8(-128), {"effort": 5}),
        "quick": (lattice, {"effort": 1}),
        "sieves": (lattice[:40, :40, :2], {"effort": 6}),
        "sea": (sea, {"effort": 2, "stack": True}),
        "bounded": (dune.astype(np.float32), {"effort": 7, "max_error": 6}),
        "doubles": (field((33, 20, 3), rng, 0.001), {"effort": 9}),
        "mosaic": (mosaic.astype(np.int16), {"effort": 4, "max_error": 1}),
        "wide": ((field((30, 40), rng, 1) * 4e6).astype(np.int32), {"effort": 3}),
        "table": (field((60, 6, 7), rng, 2).round().astype(np.float16), {"effort": 1, "stack": True}),
        "series": ((field((1500, 1), rng, 3).round() / 100).astype(np.float32), {"effort": 1}),
        "labels": (labels, {"stack": True}),
        "constant": (np.full((300, 300), -1.5), {}),
        "tiles": (np.full((40, 40, 300), np.int8(-3)) + (np.arange(300, dtype=np.int16) >= 150), {}),
        "drawing": ((field((60, 70), rng, 0) // 60 * 9 + 99).astype(np.uint8), {}),
        "random": (random_bits((5, 6, 3), "float16", rng), {}),
    }
