"""Training the network that tells noise from texture."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from scipy.linalg import block_diag

from pyimgcomp.restoration.denoising import _calibration, _survey
from pyimgcomp.restoration.denoising._calibration import BANDS, MEASURES, PLANE_KINDS
from pyimgcomp.restoration.denoising._planes import Scale, channel_basis, mix
from tools.train_denoiser.damage import Layers, Picture, example

_SHARES = {"none": 18, "white": 23, "compressed": 6, "poisson": 7, "grain": 6, "camera": 40}
_SIDES = (32, 64, 96, 128, 128, 160, 160, 192, 256, 320)
_LEVEL_BANDS = 4
_HIDDEN, _MEMBERS = 64, 4
_UNSEEN = 1.0  # a deviation, in 8-bit levels, under which errors hardly count
# What an underestimate and an overestimate cost, of no noise, white noise and any other. White noise is best removed at
# just its strength. The other kinds bear an overestimate well, and are more easily missed.
_COSTS = ((1.0, 3.0), (6.0, 6.0), (4.0, 1.0))
_SQUARED_UP_TO = 0.3
# Without both, the network learns to know the few training pictures by their textures.
_JITTER = 0.15
_DECAY = 0.4


def make_examples(rng: Generator, pictures: Sequence[Picture], count: int) -> list[Picture]:
    rows: list[list[Picture]] = []
    while len(rows) < count:
        if row := _measure(*example(rng, pictures, rng.choice(_SIDES), _SHARES)):
            rows.append(row)
    return [np.array(column, np.float32) for column in zip(*rows, strict=True)]


def _measure(clean: Picture, noisy: Picture) -> list[Picture] | None:
    """The features and measures; and by band of levels the variances that the curves give, flat and not, and the truth.

    Every array has three planes: those of a grey picture's other two are 0.
    """
    scale = Scale.of(noisy)
    survey = _survey.survey(noisy, scale)
    if survey is None or len(survey.roughness) < 4 * _LEVEL_BANDS:
        return None
    features, measures = _calibration.gather_evidence(survey)
    basis = channel_basis(noisy.shape[2])
    noise, signal = (
        _survey.transform(np.ascontiguousarray(_survey.sample_patches(part)))[:, survey.usable]
        for part in (noisy - clean.round(), clean)
    )
    bands = np.array_split(np.argsort(signal[..., 0].sum(axis=0)), _LEVEL_BANDS)
    seen = survey.surviving * (scale.high - scale.low) ** 2
    by_patch = [
        mix(basis * basis, seen * survey.variances.mean(axis=1, keepdims=True)),
        mix(basis * basis, seen * survey.variances),
        _calibration.band_means(np.square(mix(basis, noise))),
    ]
    by_level = [np.stack([values[:, band].mean(axis=1) for band in bands], axis=1) for values in by_patch]
    arrays = [np.sqrt(_calibration.band_means(np.square(measures))), *by_level]
    return [features, *(np.concatenate([array, *[0 * array] * (3 - len(array))]) for array in arrays)]


def train(examples: list[Picture], steps: int) -> Layers:
    """Several networks side by side as one, with their outputs averaged. Each alone errs in its own way."""
    members = [_train_one(examples, steps) for _ in range(_MEMBERS)]
    first, second, last = (list(zip(*layers, strict=True)) for layers in zip(*members, strict=True))
    return [
        (np.vstack(first[0]), np.concatenate(first[1])),
        (block_diag(*second[0]), np.concatenate(second[1])),
        (np.hstack(last[0]) / _MEMBERS, np.mean(last[1], axis=0)),
    ]


def _train_one(examples: list[Picture], steps: int) -> Layers:
    features, measures, flat, curved, truth = map(torch.from_numpy, examples)
    centre, spread = features.mean(0), features.std(0) + 0.05
    sizes = [features.shape[1], _HIDDEN, _HIDDEN, 1 + PLANE_KINDS * MEASURES * BANDS]
    layers = torch.nn.ModuleList(map(torch.nn.Linear, sizes, sizes[1:]))
    with torch.no_grad():
        layers[-1].weight *= 0.1
        layers[-1].bias[:] = 1 / MEASURES
    # Errors are relative to the larger of the noise and what might be taken for it.
    truth = truth.sqrt()
    apparent = measures[:, :, None, 1] * flat[..., None].sqrt()
    units = torch.maximum(apparent, truth.mean(2, keepdim=True)) + _UNSEEN
    is_white = truth[:, 0, :, 6].mean(1) > 0.9 * truth[:, 0, :, 2].mean(1)
    kinds = torch.where(truth[:, 0].mean((1, 2)) < _UNSEEN / 2, 0, torch.where(is_white, 1, 2))
    costs = torch.tensor(_COSTS)[kinds, :, None, None, None]
    optimiser = torch.optim.AdamW(layers.parameters(), weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps, pct_start=0.05)
    for _ in range(steps):
        batch = torch.randint(len(features), (256,))
        values = (features[batch] - centre) / spread
        values = values + _JITTER * torch.randn_like(values)
        for layer in layers:
            values = torch.nn.functional.leaky_relu(layer(values), 0.02 if layer is layers[-1] else 0)
        blends = values[:, 1:].reshape(-1, PLANE_KINDS, MEASURES, BANDS)[:, [0, 1, 1]]
        variances = torch.lerp(flat[batch], curved[batch], values[:, :1, None].clamp(max=1))
        sigmas = (blends * measures[batch]).sum(2)[:, :, None] * variances.clamp(min=1e-6).sqrt()[..., None]
        errors = (sigmas - truth[batch]) / units[batch]
        losses = torch.nn.functional.smooth_l1_loss(errors, 0 * errors.detach(), reduction="none", beta=_SQUARED_UP_TO)
        loss = (losses * torch.where(errors < 0, costs[batch, 0], costs[batch, 1])).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        layers[0].weight /= spread
        layers[0].bias -= layers[0].weight @ centre
    return [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in layers]
