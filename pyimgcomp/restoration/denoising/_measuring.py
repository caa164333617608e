"""Measuring noise in an image's flattest patches, by level, channel and frequency.

After Ponomarenko and others (2007) and Colom, Lebrun, Buades and Morel (2015): patches are chosen by some of their DCT
coefficients and measured by others, so that choosing the quietest does not bias the measure.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyimgcomp._native.restoration.denoising.collaborative import patch_transforms
from pyimgcomp.core.arrays import Bits, Pixels
from pyimgcomp.restoration._samples import Floats, as_samples, require_finite
from pyimgcomp.restoration.denoising._clipping import clipped_ends, surviving_variance
from pyimgcomp.restoration.denoising._planes import (
    AREA,
    PATCH,
    Reals,
    Scale,
    channel_basis,
    is_grey,
    look_up,
    mix,
    without_alpha,
)
from pyimgcomp.restoration.denoising._profile import LEAST_SIGMA, NoiseProfile

P = {
    "share": 0.1,
    "ridge": 0.02,
    "most": 12000,
    "white": 1.5,
    "dc": 1.3,
    "over": 1.0,
    "spec": 0.1,
    "low": 1.5,
}
_KNOTS = 17
_ORDER = np.add.outer(np.arange(PATCH), np.arange(PATCH)).ravel()


def measure_noise(image: object) -> NoiseProfile:
    """The noise of an (H, W) or (H, W, C) image of uint8, uint16 or float. Under 8×8 there is none to be found."""
    samples = as_samples(image)
    require_finite(samples)
    colours = without_alpha(samples)
    channels = colours.shape[2]
    if channels > 1 and is_grey(colours):
        grey = measure_noise(colours[..., 0])
        spectra = np.concatenate([grey.spectra * channels, np.full((channels - 1, PATCH, PATCH), 1e-4)])
        return NoiseProfile(grey.sigma, grey.levels.repeat(channels, 0), grey.sigmas.repeat(channels, 0), spectra)
    if min(colours.shape[:2]) < PATCH:
        return NoiseProfile.white(0, channels)
    scale = Scale.of(colours)
    ends = clipped_ends(colours, scale)
    patches = _sample_patches(colours, scale)
    changes = (patches[..., 1:] != patches[..., :-1]).any(axis=0).reshape(patches.shape[1], -1).sum(axis=1)
    still = changes <= 14
    if still.mean() > 0.6:
        return NoiseProfile.white(0, channels)
    coefficients = patch_transforms(patches.reshape(-1, PATCH, PATCH)).reshape(channels, -1, AREA)
    means = coefficients[..., 0] / PATCH
    at_end = ((patches == 0) | (patches >= 0.99999)).reshape(channels, -1, AREA).sum(axis=2).max(axis=0) > 40
    usable = (changes > 0) & ~at_end
    if usable.sum() < max(1, 0.05 * len(usable)):
        usable = changes > 0
    coefficients, means = coefficients[:, usable], means[:, usable]
    basis = channel_basis(channels)
    own = coefficients * coefficients
    own[..., 0] = 0
    energies = mix(basis, coefficients) ** 2
    energies[..., 0] = 0
    low, high = _ORDER <= 3, _ORDER > 3
    low_energy = energies[..., low].sum(axis=2)
    own_high = own[..., high].mean(axis=2)
    # First guess: the flattest of each band of levels.
    brightness = means.mean(axis=0)
    cuts = np.sort(brightness)[len(brightness) * np.arange(1, 6) // 6]
    band = np.searchsorted(cuts, brightness)
    flat = np.zeros(len(band), bool)
    for b in np.unique(band):
        flat[band == b] = _lowest(low_energy.sum(axis=0)[band == b], P["share"])
    survive = np.ones_like(means)
    lowspec = np.ones((channels, 1), np.float32)
    for _ in range(3):
        curves = [_fit(means[c, flat], own_high[c, flat] / survive[c, flat], survive[c, flat]) for c in range(channels)]
        variances: Floats = np.stack(
            [
                look_up(t, (m - a) * ((_KNOTS - 1) / max(b - a, LEAST_SIGMA)))
                for m, (a, b, t) in zip(means, curves, strict=False)
            ]
        )
        survive = surviving_variance(means, np.sqrt(variances, dtype=np.float32), ends).clip(0.1)
        expected = mix(basis * basis, np.asarray(variances * survive, np.float32))
        ratio = low_energy / expected
        lowspec = ratio[:, flat].mean(axis=1, keepdims=True) + 1e-9
        score = (ratio / lowspec).sum(axis=0)
        flat = _lowest(score, P["share"])
    short = _lowest(score, P["spec"] * 3)
    relative = energies[:, short] / expected[:, short, None]
    spectra = relative[:, flat[short]].mean(axis=1)
    terms = relative[..., low] / lowspec[..., None]
    total = terms.sum(axis=(0, 2))
    for k, f in enumerate(np.flatnonzero(low)):
        chosen = _lowest(total - terms[:, :, k].sum(axis=0), 1 / 3)
        spectra[:, f] = relative[:, chosen, f].mean(axis=1)
    spectra = spectra.reshape(channels, PATCH, PATCH).astype(float)
    for s in spectra:
        o = _ORDER.reshape(PATCH, PATCH)
        mid, top = s[(o >= 3) & (o <= 5)].mean(), s[o >= 8].mean()
        if mid < P["white"] * top:
            s[:] = s[o >= 6].mean()
        else:
            s[o == 1] = np.minimum(s[o == 1].min(), P["low"] * s[o == 2].mean())
            s[0, 0] = P["dc"] * s[o == 1].mean()
            s *= P["over"]
    power = max(spectra.mean(), 1e-12)
    spectra = (spectra / power).clip(1e-4).swapaxes(1, 2)
    unit = scale.half_span
    levels = (
        np.array([(a + (b - a) * np.arange(_KNOTS) / (_KNOTS - 1)) * unit + scale.low / 2 for a, b, _ in curves]) * 2
    )
    sigmas = np.sqrt(np.array([t for _, _, t in curves]) * power) * unit * 2
    return NoiseProfile(math.sqrt(float(variances.mean()) * power) * unit * 2, levels, sigmas, spectra)


def _sample_patches(colours: Pixels, scale: Scale) -> Floats:
    """(C, N, 8, 8) levels. The stride is odd, so that few patches line up with a JPEG's blocks."""
    stride = max(int(math.sqrt(colours.shape[0] * colours.shape[1] / P["most"])) | 1, 3)
    windows = sliding_window_view(colours, (PATCH, PATCH), (0, 1))[::stride, ::stride]
    return scale.levels(np.moveaxis(windows, 2, 0)).reshape(colours.shape[2], -1, PATCH, PATCH)


def _lowest(scores: Floats, share: float) -> Bits:
    rank = min(max(int(len(scores) * share), 16), len(scores) - 1)
    return np.asarray(scores <= np.partition(scores, rank)[rank])


def _fit(levels: Floats, variances: Floats, trust: Floats) -> tuple[float, float, Reals]:
    first, last = float(levels.min()), float(levels.max())
    x = (levels.astype(float) - first) / max(last - first, LEAST_SIGMA) * 2 - 1
    typical = max(float(np.median(variances)), LEAST_SIGMA * LEAST_SIGMA)
    y = variances.astype(float) / typical
    fitted = np.ones_like(y)
    terms = [np.ones_like(x), x, x * x]
    for _ in range(4):
        weights = trust * trust / (fitted * fitted) / np.maximum(y / fitted / 1.6, 1) ** 2
        weights /= weights.sum()
        rows = [[float((weights * a * b).sum()) for b in (*terms, y)] for a in terms]
        rows[1][1] += P["ridge"] / 10
        rows[2][2] += P["ridge"] / 4
        system = np.array(rows)
        for i in range(3):
            system[i] /= system[i, i]
            for k in {0, 1, 2} - {i}:
                system[k] -= system[k, i] * system[i]
        a, b, c = system[:, 3]
        fitted = (a + x * (b + x * c)).clip(0.1)
    x = np.arange(_KNOTS) / (_KNOTS - 1) * 2 - 1
    return first, last, (a + x * (b + x * c)).clip(0.1) * typical
