"""Which pixels to keep, and what to store in them, for plain harmonic inpainting."""

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.codecs.pde2._harmonic import Inpainting, Plane, outflow
from pyimgcomp.core.arrays import Bits, as_array, with_channel_axis
from pyimgcomp.core.errors import ArrayError, OptionError
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import thread_count

P = dict(rounds=16, grow=8, start=0.3, swap=0.1, end=0.02, wp=1.0, mp=1.0, om=1.3, tol=2e-3, own=0.0, k=0.0)
_DENSITY = Option("density", float, None, "The share of the pixels to keep.", 0, 1)
_MAX_VALUE_ROUNDS = 40
_LEAST_PROGRESS = 2e-4  # of the squared error in a round: about 0.001 dB


def optimize_values(image: object, mask: object, *, threads: int | None = None) -> NDArray[np.float32]:
    samples, threads = as_array(image), thread_count(threads)
    planes, low, span = _unit_planes(samples)
    inpainting = Inpainting(_as_mask(mask, planes.shape[1:]), 1e-4, threads)
    masses = _masses(inpainting.gather(np.ones_like(planes[0])))
    fitted = np.stack([_fit(inpainting, plane, masses) for plane in planes], axis=2)
    return (fitted.astype(np.float64) * span + low).astype(np.float32).reshape(samples.shape)


def optimize_mask(image: object, density: float, *, threads: int | None = None) -> Bits:
    planes, threads = _unit_planes(as_array(image))[0], thread_count(threads)
    density = _DENSITY.check(density)
    if not density:
        raise OptionError(f"density must be above 0 and at most 1, not {density!r}")
    wanted = max(1, round(density * planes[0].size))
    if wanted == planes[0].size:
        return np.ones(planes.shape[1:], np.bool_)
    known, values = _first_mask(planes, max(1, round(P["start"] * wanted))), planes.copy()
    for index in range(P["rounds"]):
        gains, losses = _appraise(planes, values, known, threads)
        count = round(wanted * min(1, P["start"] + (1 - P["start"]) * (index + 1) / P["grow"]))
        churn = round(wanted * (P["swap"] + (P["end"] - P["swap"]) * index / (P["rounds"] - 1)))
        _exchange(known, gains, losses, count, churn)
    return known


def _unit_planes(samples: NDArray[np.generic]) -> tuple[Plane, float, float]:
    """(C, H, W) planes that span 0 to 1, and the offset and scale that undo that."""
    if samples.dtype.kind not in "buif" or not np.isfinite(samples).all():
        raise ArrayError(f"the image must hold finite real numbers; this one, of {samples.dtype}, does not")
    planes = np.moveaxis(with_channel_axis(samples), 2, 0).astype(np.float64, order="C")
    low, span = float(planes.min()), float(np.ptp(planes)) or 1
    return ((planes - low) / span).astype(np.float32), low, span


def _as_mask(mask: object, shape: tuple[int, ...]) -> Bits:
    flags = np.asarray(mask)
    if flags.shape != shape or flags.dtype.kind not in "bui":
        raise ArrayError(f"the mask must be a bool array of shape {shape}, not {flags.dtype} of shape {flags.shape}")
    if not flags.any():
        raise ArrayError("the mask keeps no pixel; True means kept")
    known: Bits = np.not_equal(flags, 0, order="C")
    return known


def _masses(gathered_ones: Plane) -> Plane:
    """How many pixels follow each known one. That includes itself, whatever rounding says."""
    return np.maximum(gathered_ones, 1)


def _dot(first: Plane, second: Plane) -> float:
    return float(np.sum(first * second, dtype=np.float64))  # BLAS would sum in an order of its own


def _fit(inpainting: Inpainting, plane: Plane, masses: Plane) -> Plane:
    """Conjugate gradients on the normal equations, preconditioned by their row sums."""
    values = plane.ravel()[inpainting.places]
    error, direction, previous = plane - inpainting.spread(values), np.zeros_like(values), np.inf
    for _ in range(_MAX_VALUE_ROUNDS):
        gradient = inpainting.gather(error)
        agreement = _dot(gradient, gradient / masses)
        direction = gradient / masses + agreement / previous * direction
        size = float(np.abs(direction).max())
        if agreement == 0 or size < 1e-6:
            break
        change = size * inpainting.spread(direction / size)
        step, previous = _dot(error, change) / _dot(change, change), agreement
        values += step * direction
        error -= step * change
        if step * agreement <= _LEAST_PROGRESS * _dot(error, error):
            break
    return inpainting.spread(values)


def _first_mask(planes: Plane, count: int) -> Bits:
    """An even scatter: the lowest values of a two-dimensional golden-ratio sequence."""
    y, x = np.ogrid[: planes.shape[1], : planes.shape[2]]
    known = np.zeros(planes.shape[1:], np.bool_)
    known.ravel()[np.argsort((x * 0.7548776662466927 + y * 0.5698402909980532) % 1, None, "stable")[:count]] = True
    return known


def _appraise(planes: Plane, values: Plane, known: Bits, threads: int) -> tuple[Plane, Plane]:
    inpainting, ones = Inpainting(known, P["tol"], threads), np.ones_like(planes[0])
    room = inpainting.response(ones)
    masses = _masses(inpainting.gather(ones, room))
    gains, losses = np.zeros_like(ones), np.zeros_like(masses)
    for plane, stored in zip(planes, values, strict=True):
        picture = inpainting.spread(stored.ravel()[inpainting.places])
        error = plane - picture
        pull = inpainting.response(error)
        room = np.maximum(room, 0.25)
        gains += pull * pull / room ** P["wp"] + P["own"] * error * error
        losses += outflow(picture).ravel()[inpainting.places] ** 2 * masses ** P["mp"]
        stored[:] = picture + P["om"] * pull / room
        stored.ravel()[inpainting.places] += P["om"] * (inpainting.gather(error, pull) / masses) - P["om"] * (pull / room).ravel()[inpainting.places]
    spread_losses = np.full_like(ones, np.inf)
    spread_losses.ravel()[inpainting.places] = losses
    return np.where(known, np.float32(-1), gains), spread_losses


def _window_maximum(plane: Plane, reach: int) -> Plane:
    for _ in range(reach):
        padded = np.pad(plane, 1, "edge")
        rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
        plane = np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
    return plane


def _best(scores: Plane, allowed: Bits, count: int, reach: int) -> NDArray[np.intp]:
    """The places of the highest scores, local peaks first."""
    is_peak = scores >= _window_maximum(scores, reach)
    chosen = []
    for group in (allowed & is_peak, allowed & ~is_peak):
        if count:
            places = np.flatnonzero(group)
            chosen.append(places[np.argsort(-scores.ravel()[places], kind="stable")[:count]])
            count -= len(chosen[-1])
    return np.concatenate(chosen) if chosen else np.empty(0, np.intp)


def _exchange(known: Bits, gains: Plane, losses: Plane, count: int, churn: int) -> None:
    present = int(np.count_nonzero(known))
    churn = min(churn, present // 2, known.size - count)
    added = _best(gains, ~known, count - present + churn, 1)
    known.ravel()[_best(-losses, known, churn, P.get("rr", 1))] = False
    known.ravel()[added] = True
