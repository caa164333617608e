"""Training the model of efforts 1 to 6: the weights that estimate a residual's scale, then the tables' counts."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from pyimgcomp._native.jpeg.states import SHAPES

from .samples import Floats, Samples, Table, Tables, fixed, gather

SIZES, SHARED = 24, 4  # inputs of each sort
EXTENT_ZONE, WAITS, LEVELS, FRACTION_CLASSES, EXPECTED_EXTENTS = 4, 4, 36, 4, 64
LEVELS_AN_OCTAVE, LOWEST_OCTAVE = 3, -4.5
MOST_SAMPLES = 30_000  # for one fit
STRENGTH = 256  # the count that a well-trained table starts from
BIN_EDGES = np.array([-17.5, -9.5, -5.5, -3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5, 5.5, 9.5, 17.5])

# The logarithms of the sizes' weights and of the floor; then the slopes of the sum's logarithm, of 1, and of the rest.
FIRST_GUESS = np.array([-3.0] * SIZES + [1.5] + [1, 0] + [0] * SHARED)


def fit_scale(samples: Samples, prior: Floats, stiffness: float) -> Floats:
    """The most likely parameters near `prior`, if magnitudes are about geometric with a mean of 2 to the estimate."""
    inputs, magnitudes = samples["inputs"], np.abs(samples["residual"]).astype(np.float32)
    sizes = np.column_stack([inputs[:, :SIZES], np.ones(len(samples))]).astype(np.float32)
    linear = np.column_stack([np.ones((len(samples), 2)), inputs[:, SIZES : SIZES + SHARED] / 256]).astype(np.float32)
    count = len(samples) + stiffness

    def cost(parameters: Floats) -> tuple[float, Floats]:
        weights, slopes = np.exp(parameters[: SIZES + 1], dtype=np.float32), parameters[SIZES + 1 :].astype(np.float32)
        sums = sizes @ weights + np.float32(2)
        linear[:, 0] = np.log2(sums) - 5
        means = np.exp2(np.clip(linear @ slopes, -20, 20))
        # Past four means the cost grows only with the logarithm, as real tails are heavier.
        rates = np.log1p(1 / means)
        surprises = magnitudes * rates
        nats = np.log1p(means) + np.minimum(surprises, 4) + 4 * np.log(np.maximum(surprises, 4) / 4)
        errors = (means - magnitudes * 4 / np.maximum(surprises, 4)) / (1 + means)
        gradient = np.concatenate([(errors * slopes[0] / sums) @ sizes * weights, np.log(2) * (errors @ linear)])
        drift = parameters - prior
        return (nats.sum(dtype=float) + stiffness * drift @ drift / 2) / count, (gradient + stiffness * drift) / count

    bounds = [(-12, 6)] * (SIZES + 1) + [(-8, 8)] * (2 + SHARED)
    found: Floats = minimize(cost, prior, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 50}).x
    return found


def as_integers(parameters: Floats) -> Table:
    """The weights are scaled to fill their range, as each product is rounded."""
    weights, floor, slopes = np.exp(parameters[:SIZES]), np.exp(parameters[SIZES]), parameters[SIZES + 1 :].copy()
    gain = min(1 / weights.max(), 4 / weights.sum())
    slopes[1] -= slopes[0] * np.log2(gain) + LOWEST_OCTAVE
    slopes *= LEVELS_AN_OCTAVE * np.array([1024, 256, *[1024] * SHARED])
    return fixed(np.array([*weights * gain * 32767, *slopes, max(gain * (floor + 2) - 2, 0)]), 1)


def train_scales(files: list[bytes], tables: Tables, spacing: int) -> None:
    """Each place starts from the fit for its zone, and is held near that, since some are rare."""
    for (guided, zone), samples in gather(files, tables, False, spacing).items():
        if zone == EXTENT_ZONE:
            continue
        for depth in range(SHAPES["scales"][1]):
            at_depth = samples.compress(samples["state"] == depth)
            common = fit_scale(_thinned(at_depth), FIRST_GUESS, 0.1)
            for v, u in np.ndindex(8, 8):
                if np.digitize(u + v, [1, 3, 7]) == zone:
                    own = _thinned(at_depth.compress(at_depth["place"] == 8 * v + u))
                    tables["scales"][guided, depth, u + v, v] = as_integers(fit_scale(own, common, 2))


def _thinned(samples: Samples) -> Samples:
    return samples[:: len(samples) // MOST_SAMPLES + 1]


def train_counts(files: list[bytes], tables: Tables, spacing: int) -> None:
    """A rare table leans on its like in the other zones, and those on Laplace's distribution."""
    seen = np.zeros(SHAPES["counts"])
    for samples in gather(files, tables, False, spacing).values():
        seen += np.bincount(samples["asked"] * seen.shape[-1] + samples["answers"], minlength=seen.size).reshape(
            seen.shape
        )
    residuals, extents = seen[:, :EXTENT_ZONE], seen[:, EXTENT_ZONE]
    shares = np.zeros_like(seen)
    shares[:, :EXTENT_ZONE] = _smoothed(residuals, _smoothed(residuals.sum(axis=(0, 1)), _laplace_residuals()))
    by_hint = extents.reshape(2, -1, EXPECTED_EXTENTS, seen.shape[-1])
    distances = np.arange(seen.shape[-1]) - np.arange(EXPECTED_EXTENTS)[:, None] / 4.25
    any_hint = _smoothed(by_hint.sum(axis=1, keepdims=True), np.exp(-np.abs(distances)))
    shares[:, EXTENT_ZONE] = _smoothed(by_hint, any_hint).reshape(extents.shape)
    tables["counts"] = fixed(shares * np.minimum(seen.sum(axis=-1, keepdims=True) / 4 + 64, STRENGTH), 1)


def _smoothed(counts: NDArray[np.float64], prior: NDArray[np.float64]) -> NDArray[np.float64]:
    total: NDArray[np.float64] = counts + 40 * prior / prior.sum(axis=-1, keepdims=True)
    total /= total.sum(axis=-1, keepdims=True)
    return total


def _laplace_residuals() -> NDArray[np.float64]:
    levels = np.tile(np.arange(LEVELS).repeat(FRACTION_CLASSES), WAITS)
    shifts = np.maximum((levels - 15) // LEVELS_AN_OCTAVE, 0)
    edges = BIN_EDGES / (2 ** ((levels + 0.5) / LEVELS_AN_OCTAVE + LOWEST_OCTAVE - shifts) + 0.2)[:, None]
    below = 0.5 - 0.5 * np.sign(edges) * np.expm1(-np.abs(edges))
    return np.diff(np.asarray(below, np.float64), prepend=0, append=1)
