"""What is known of an image's noise."""

import math
from dataclasses import dataclass

import numpy as np

from pyimgcomp.restoration._samples import Floats
from pyimgcomp.restoration.denoising._planes import PATCH, Reals, Scale, look_up

# On the scale from 0 to 1. It keeps every variance, and every weight that is made from one, within float32.
LEAST_SIGMA = 1e-9


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """Noise by level, channel and frequency, in the image's own units and before any clipping. Alpha has no row.

    `sigma` is one figure for it all: the root mean square over the image. `sigmas[channel, i]` is the standard
    deviation where that channel's mean is `levels[channel, i]`; the levels are evenly spaced.
    `spectra[plane, vertical, horizontal]` is the relative variance at each frequency of an 8×8 DCT, and is 1 throughout
    for white noise. The first plane is the channels' sum, and the others are differences between them.
    """

    sigma: float
    levels: Reals
    sigmas: Reals
    spectra: Reals

    @classmethod
    def white(cls, sigma: float, channels: int) -> "NoiseProfile":
        levels = np.tile([0.0, 1.0], (channels, 1))
        return cls(sigma, levels, np.full((channels, 2), sigma, float), np.ones((channels, PATCH, PATCH)))

    @property
    def correlation(self) -> float:
        """Roughly that between neighbours' noise, in the first plane: 0 if white, and 0.4 to 0.8 from a camera."""
        return neighbour_correlation(self.spectra[0])

    def sigmas_at(self, means: Floats, scale: Scale) -> Floats:
        """The deviations at (C, ...) means, both on the scale."""
        ends = (self.levels[:, [0, -1]] / 2 - scale.low / 2) / scale.half_span
        tables = (self.sigmas / 2 / scale.half_span).clip(LEAST_SIGMA, 1 / LEAST_SIGMA)
        return np.stack(
            [
                look_up(table, (plane - first) * ((len(table) - 1) / max(last - first, LEAST_SIGMA)))
                for plane, table, (first, last) in zip(means, tables, ends.tolist(), strict=True)
            ]
        )


_COSINES = np.array([1, 0.9238795, math.sqrt(0.5), 0.3826834, 0, -0.3826834, -math.sqrt(0.5), -0.9238795])  # of kπ/8


def neighbour_correlation(spectrum: Reals) -> float:
    centred = _COSINES - _COSINES.mean()
    return float((spectrum * (centred[:, None] + centred)).sum() / (2 * spectrum.sum()))
