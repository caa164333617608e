"""Harmonic inpainting from a mask as a linear map, with its transpose."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.diffusion.multigrid import Solver
from pyimgcomp.core.arrays import Bits

Plane: TypeAlias = NDArray[np.float32]


def outflow(plane: Plane) -> Plane:
    """The negative Laplacian, with reflecting borders."""
    total = np.zeros_like(plane)
    down, across = plane[:-1] - plane[1:], plane[:, :-1] - plane[:, 1:]
    total[:-1] += down
    total[1:] -= down
    total[:, :-1] += across
    total[:, 1:] -= across
    return total


def _twiddles(size: int) -> tuple[Plane, Plane]:
    angles = np.pi / (2 * size) * np.arange(size // 2 + 1)
    return np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)


def _cosine_transform(rows: Plane) -> Plane:
    """Each row's DCT-II, by Makhoul's reordering. In real arithmetic, as complex products may be fused."""
    size = rows.shape[1]
    cosines, sines = _twiddles(size)
    spectrum = np.fft.rfft(np.hstack([rows[:, ::2], rows[:, 1::2][:, ::-1]]))
    low, high = spectrum.real * cosines + spectrum.imag * sines, spectrum.real * sines - spectrum.imag * cosines
    return np.hstack([low, high[:, (size - 1) // 2 : 0 : -1]], dtype=np.float32)


def _inverse_cosine_transform(rows: Plane) -> Plane:
    size, half = rows.shape[1], rows.shape[1] // 2
    cosines, sines = _twiddles(size)
    low, high = rows[:, : half + 1], np.hstack([np.zeros_like(rows[:, :1]), rows[:, : size - half - 1 : -1]])
    spectrum = np.empty(low.shape, np.complex64)
    spectrum.real, spectrum.imag = low * cosines + high * sines, low * sines - high * cosines
    reordered, result = np.fft.irfft(spectrum, size), np.empty(rows.shape, np.float32)
    result[:, ::2], result[:, 1::2] = reordered[:, : size - half], reordered[:, : size - half - 1 : -1]
    return result


def _potential(sources: Plane) -> Plane:
    """A plane whose outflow is `sources`, which must sum to 0. Cosines are the Laplacian's eigenvectors."""
    across, down = (((2 * np.sin(np.pi / 2 * np.arange(n) / n)) ** 2).astype(np.float32) for n in sources.shape[::-1])
    eigenvalues = across[:, None] + down
    eigenvalues[0, 0] = np.inf
    spectrum = _cosine_transform(_cosine_transform(sources).T) / eigenvalues
    return _inverse_cosine_transform(_inverse_cosine_transform(spectrum).T)


class Inpainting:
    """Diffusion from the pixels where `known` is true. `tolerance` is the error that a solution may have."""

    def __init__(self, known: Bits, tolerance: float, threads: int) -> None:
        self.shape, self.places, self.tolerance = known.shape, np.flatnonzero(known), tolerance
        self.solver = Solver(known.view(np.uint8), threads)

    def spread(self, values: Plane) -> Plane:
        """The picture that has these values at the known pixels, in raster order."""
        plane = np.zeros(self.shape, np.float32)
        plane.ravel()[self.places] = values
        scale = float(np.abs(values).max())
        self.solver.fill(plane[..., None], 0, max(self.tolerance, scale * 1e-6), scale)
        return plane

    def response(self, heat: Plane) -> Plane:
        """The steady state if each unknown pixel is heated this much, and the known ones are held at 0.

        The solver takes no sources, so it corrects the solution for a picture in which nothing is held.
        """
        sources = heat.copy()
        sources.ravel()[self.places] -= np.float32(heat.sum(dtype=np.float64) / len(self.places))
        free = _potential(sources)
        return free - self.spread(free.ravel()[self.places])

    def gather(self, heat: Plane, response: Plane | None = None) -> Plane:
        """The transpose of `spread`: how much of the heat ends up in each known pixel."""
        arriving = heat - outflow(self.response(heat) if response is None else response)
        gathered: Plane = arriving.ravel()[self.places]
        return gathered
