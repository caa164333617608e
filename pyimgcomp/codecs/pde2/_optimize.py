"""Which pixels to keep, and what to store in them, for plain harmonic inpainting.

Spatial and tonal optimisation, after Mainberger and others (2011). The first mask follows the Laplacian's magnitude,
as Belhachmi, Bucur, Burgeth and Weickert (2009) showed that it should.
"""

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.codecs.pde2._harmonic import Inpainting, Plane, outflow
from pyimgcomp.core.arrays import Bits, with_channel_axis
from pyimgcomp.core.errors import ArrayError, OptionError
from pyimgcomp.core.inputs import as_array
from pyimgcomp.core.options import Option
from pyimgcomp.core.threads import thread_count

_DENSITY = Option("density", float, None, "The share of the pixels to keep.", 0, 1)

# The solver's tolerances, for samples that span 0 to 1.
_VALUE_TOLERANCE, _MASK_TOLERANCE = 1e-4, 5e-3
_MAX_VALUE_ROUNDS = 40
_LEAST_PROGRESS = 2e-4  # of the squared error in a round: about 0.001 dB

# A mask starts at half its size and grows, while a falling share of it is exchanged for better pixels.
_SIZES = (*np.linspace(0.5, 1, 19), *[1] * 6)
_EXCHANGED_SHARES = np.linspace(0.25, 0.03, len(_SIZES) - 1)
_OVERRELAXATION = 1.3
_OWN_ERROR_WEIGHT = 0.15


def optimize_values(image: object, mask: object, *, threads: int | None = None) -> NDArray[np.float32]:
    """The values at the kept pixels from which harmonic inpainting rebuilds the image with the least squared error.

    `image` is (H, W) or (H, W, C), of any real type. `mask` is (H, W), and True where a pixel is *kept*, the
    opposite of `inpaint`'s. The result has the image's shape and scale: the values at the mask, which may
    overshoot the image's range, and their inpainting everywhere else.

    >>> optimize_values(np.array([[0, 9, 0, 9]]), [[False, True, False, False]]).round(2).tolist()
    [[4.5, 4.5, 4.5, 4.5]]
    """
    samples, threads = as_array(image), thread_count(threads)
    planes, low, span = _unit_planes(samples)
    inpainting = Inpainting(_as_mask(mask, planes.shape[1:]), _VALUE_TOLERANCE, threads)
    masses = _masses(inpainting.gather(np.ones_like(planes[0])))
    fitted = np.stack([_fit(inpainting, plane, masses) for plane in planes], axis=2)
    return (fitted.astype(np.float64) * span + low).astype(np.float32).reshape(samples.shape)


def optimize_mask(image: object, density: float, *, threads: int | None = None) -> Bits:
    """The pixels to keep, so that harmonic inpainting from `optimize_values` comes close to the image.

    The (H, W) mask is True at round(density·H·W) pixels, and at least one. All channels share it.

    >>> int(optimize_mask(np.arange(200).reshape(10, 20) % 7, 0.05).sum())
    10
    """
    planes, threads = _unit_planes(as_array(image))[0], thread_count(threads)
    if not (density := _DENSITY.check(density)):
        raise OptionError(f"density must be above 0 and at most 1, not {density!r}")
    wanted = round(density * planes[0].size)
    if wanted == planes[0].size:
        return np.ones(planes.shape[1:], np.bool_)
    first, *counts = (max(1, round(size * wanted)) for size in _SIZES)
    known, values = _first_mask(planes, first), planes.copy()
    for count, exchanged_share in zip(counts, _EXCHANGED_SHARES, strict=True):
        gains, losses = _appraise(planes, values, Inpainting(known, _MASK_TOLERANCE, threads))
        present = int(np.count_nonzero(known))
        dropped = min(round(exchanged_share * count), present // 2, known.size - count)
        joining, leaving = _best(gains, ~known, count - present + dropped), _best(-losses, known, dropped)
        known.ravel()[joining], known.ravel()[leaving] = True, False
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
        rho = _dot(gradient, gradient / masses)
        direction = gradient / masses + rho / previous * direction
        size = float(np.abs(direction).max())  # the solver's tolerance is absolute, so it is given a unit step
        if rho == 0 or size < 1e-6:
            break
        change = size * inpainting.spread(direction / size)
        step, previous = _dot(error, change) / _dot(change, change), rho
        values += step * direction
        error -= step * change
        if step * rho <= _LEAST_PROGRESS * _dot(error, error):
            break
    return inpainting.spread(values)


def _first_mask(planes: Plane, count: int) -> Bits:
    """The Laplacian's magnitude, dithered by a low-discrepancy sequence: dense where the picture bends."""
    curvature = np.sum([np.abs(outflow(plane)) for plane in planes], axis=0)
    for _ in range(2):
        curvature -= outflow(curvature) / 8
    y, x = np.ogrid[: planes.shape[1], : planes.shape[2]]
    thresholds = (x * 0.7548776662466927 + y * 0.5698402909980532) % 1  # the powers of 1 over the plastic number
    order = np.argsort(thresholds / (curvature + 0.3 * float(curvature.mean(dtype=np.float64)) + 1e-9), None, "stable")
    known = np.zeros(planes.shape[1:], np.bool_)
    known.ravel()[order[:count]] = True
    return known


def _appraise(planes: Plane, values: Plane, inpainting: Inpainting) -> tuple[Plane, Plane]:
    """What keeping each pixel would gain, and what dropping a kept one would lose. Also improves `values`.

    A new pixel adds a multiple of its Green's function. The product of that with the error is the error's
    response, and its squared length grows about as the room, the response to 1. Dropping a pixel takes away such
    a function, in proportion to the flow out of it. The exponents are empirical, and written as square roots,
    which round alike everywhere.
    """
    ones, places = np.ones_like(planes[0]), inpainting.places
    room = inpainting.response(ones)
    masses = _masses(inpainting.gather(ones, room))
    room = np.maximum(room, 0.25)
    lengths, reaches = room / np.sqrt(np.sqrt(np.sqrt(room))), masses * np.sqrt(np.sqrt(masses))
    gains, losses = np.zeros_like(ones), np.full_like(ones, np.inf)
    losses.ravel()[places] = 0
    for plane, stored in zip(planes, values, strict=True):
        picture = inpainting.spread(stored.ravel()[places])
        error = plane - picture
        response = inpainting.response(error)
        gains += response * response / lengths + _OWN_ERROR_WEIGHT * error * error
        losses.ravel()[places] += np.square(outflow(picture).ravel()[places]) * reaches
        correction = response / room
        correction.ravel()[places] = inpainting.gather(error, response) / masses
        stored[:] = picture + _OVERRELAXATION * correction
    gains.ravel()[places] = -1
    return gains, losses


def _best(scores: Plane, allowed: Bits, count: int) -> NDArray[np.intp]:
    """The places of the highest scores. Local peaks go first, as neighbours would do each other's work."""
    padded = np.pad(scores, 1, "edge")
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    is_peak = scores >= np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
    chosen = np.empty(0, np.intp)
    for group in (is_peak, ~is_peak):
        if len(chosen) < count:
            places = np.flatnonzero(allowed & group)
            chosen = np.append(chosen, places[np.argsort(-scores.ravel()[places], kind="stable")])
    return chosen[:count]
