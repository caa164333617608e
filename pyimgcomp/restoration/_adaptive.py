"""The settings of adaptive inpainting; `pyx/restoration/patch_model.pyx` has the method."""

import numpy as np

from pyimgcomp._native.restoration import patch_model
from pyimgcomp.core.arrays import Bits
from pyimgcomp.core.elementary import interpolate
from pyimgcomp.restoration._samples import Floats

_MOST_CHANNELS = 4
# The more is missing, the less the estimates show: the model then leans on its prior, and gathers from farther off.
_DENSITIES = (0.2, 0.5, 0.9)
_COUNTS = {"rounds": (4, 4, 9), "steps": (6, 6, 8), "blurs": (1, 1, 2)}
_WEIGHTS = {"prior_share": (0.012, 0.015, 0.06), "tail": (0.3, 0.5, 3)}


def channel_groups(channels: int) -> list[range]:
    """Runs of neighbouring channels, of nearly one size, that are modelled together."""
    count = -(-channels // _MOST_CHANNELS)
    return [range(index * channels // count, (index + 1) * channels // count) for index in range(count)]


def refine(initial: Floats, missing: Bits, threads: int) -> Floats:
    """Improve (C, H, W) planes that span about 256 levels, where `missing` is True."""
    channels, height, width = initial.shape
    if not missing.any():
        return initial
    density = _density_in_gaps(missing)
    settings = {name: _at_density(density, values) for name, values in _WEIGHTS.items()}
    settings |= {name: round(_at_density(density, values)) for name, values in _COUNTS.items()}
    side = 4 if channels < 3 else 3
    prior = _texture_covariance(min(side, height), min(side, width), _at_density(density, (0, 0, 1)))
    return patch_model.refine(initial, missing.view(np.uint8), prior, settings, threads)


def _at_density(density: float, values: tuple[float, ...]) -> float:
    return interpolate(density, _DENSITIES, values)


def _density_in_gaps(missing: Bits) -> float:
    """The share of a missing sample's neighbours that are missing too: high for a scratch, however rare."""
    pairs = np.count_nonzero(missing[:, 1:] & missing[:, :-1]) + np.count_nonzero(missing[..., 1:] & missing[..., :-1])
    return int(pairs) / (2 * int(np.count_nonzero(missing)))


def _texture_covariance(height: int, width: int, roughness: float) -> Floats:
    """For a patch whose squared differences grow as the distance or, when rough, as its root. Variances average 1."""
    area = height * width
    y, x = np.divmod(np.arange(area), width)
    distance = np.sqrt((y[:, None] - y) ** 2 + (x[:, None] - x) ** 2)
    covariance = -((1 - roughness) * distance + roughness * np.sqrt(distance))
    covariance -= covariance.mean(axis=0)
    covariance -= covariance.mean(axis=1, keepdims=True)
    covariance *= area / covariance.trace()
    prior: Floats = (covariance + 1 / area).astype(np.float32).reshape(height, width, height, width)
    return prior
