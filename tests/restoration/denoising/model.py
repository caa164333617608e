"""BM3D's stages and a convolution, written plainly from their definitions, in float64."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

PATCH, STEP, RADIUS = 8, 4, 16
WINDOW = np.outer(np.kaiser(PATCH, 2), np.kaiser(PATCH, 2))


def haar_matrix(count):
    if count == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(haar_matrix(count // 2), [1, 1]), np.kron(np.eye(count // 2), [1, -1])]) / np.sqrt(2)


def match(guide, top, left, group_size, limit):
    """The corners of the reference and its nearest patches, as many as make a power of two."""
    first = np.maximum([top - RADIUS, left - RADIUS], 0)
    patches = sliding_window_view(guide, (PATCH, PATCH))
    candidates = patches[first[0] : top + RADIUS, first[1] : left + RADIUS]
    distances = np.square(candidates - patches[top, left]).mean(axis=(2, 3))
    distances[top - first[0], left - first[1]] = -1
    count = 2 ** int(np.log2(min(group_size, (distances <= limit).sum())))
    nearest = np.argsort(distances, axis=None, kind="stable")[:count]
    return np.transpose(np.unravel_index(nearest, distances.shape)) + first


def spectrum_of(plane, corners):
    stack = np.array([plane[y : y + PATCH, x : x + PATCH] for y, x in corners])
    return np.tensordot(haar_matrix(len(corners)), fft.dctn(stack, axes=(1, 2), norm="ortho"), 1)


def filtered(noisy, pilot, variances, spectra, group_size, match_limit, threshold):
    """The estimate of (C, H, W) planes. `spectra` is (C, vertical, horizontal)."""
    sums, weights = np.zeros((2, *noisy.shape))
    guide = (noisy if pilot is None else pilot)[0].astype(float)
    for row, column in np.ndindex(variances.shape[1:]):
        corners = match(guide, row * STEP, column * STEP, group_size, match_limit * variances[0, row, column])
        for channel, plane in enumerate(noisy.astype(float)):
            variance = variances[channel, row, column] * threshold**2
            noise = variance * spectra[channel]
            coefficients = spectrum_of(plane, corners)
            if pilot is None:
                gains = 1.0 * (np.square(coefficients) > noise)
            else:
                power = np.square(spectrum_of(pilot[channel].astype(float), corners))
                gains = power / (power + noise)
            gains[0, 0, 0] = 0
            weight = WINDOW / ((np.square(gains) * noise).sum() + variance)
            gains[0, 0, 0] = 1  # the group's mean is kept
            stack = np.tensordot(haar_matrix(len(corners)).T, coefficients * gains, 1)
            for (y, x), patch in zip(corners, fft.idctn(stack, axes=(1, 2), norm="ortho"), strict=True):
                sums[channel, y : y + PATCH, x : x + PATCH] += weight * patch
                weights[channel, y : y + PATCH, x : x + PATCH] += weight
    return sums / weights


def convolved(weights, biases, values, rectify):
    """(H, W, inputs) by (outputs, inputs, side, side), with zeros beyond the edges."""
    reach = weights.shape[2] // 2
    padded = np.pad(values.astype(float), ((reach, reach), (reach, reach), (0, 0)))
    outputs = np.einsum("hwiyx,oiyx->hwo", sliding_window_view(padded, weights.shape[2:], (0, 1)), weights) + biases
    return outputs.clip(0) if rectify else outputs
