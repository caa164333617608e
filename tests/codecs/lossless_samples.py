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
