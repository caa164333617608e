"""Training the network that corrects collaborative filtering."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.random import Generator

from pyimgcomp.restoration.denoising import measure_noise
from pyimgcomp.restoration.denoising._clipping import clipped_ends
from pyimgcomp.restoration.denoising._filtering import filter_groups, traits
from pyimgcomp.restoration.denoising._planes import Scale, channel_basis, mix
from pyimgcomp.restoration.denoising._refinement import PLANES, SHAPES, forward, interleave
from tools.train_denoiser.damage import Layers, Picture, example

Tensor: TypeAlias = Any
# (H, W, maps + 2 · PLANES): the maps, the right correction and the weight of its errors. Then the traits.
Example: TypeAlias = tuple[Picture, Picture]

_SHARES = {"none": 2, "white": 40, "compressed": 5, "poisson": 5, "grain": 3, "camera": 45}
_SIDE, _CROP, _BATCH = 192, 64, 10
_RATE = 0.006
_MOMENTUM = 0.9
_DECAY = 0.03
_REPORT_STEPS = 500


def make_examples(rng: Generator, pictures: Sequence[Picture], count: int) -> list[Example]:
    examples: list[Example] = []
    while len(examples) < count:
        clean, noisy = example(rng, pictures, _SIDE, _SHARES)
        profile, scale = measure_noise(noisy), Scale.of(noisy)
        if profile.sigma < 0.7:
            continue
        if profile.correlation > 0.15:  # the calibration errs more on pictures that it has not seen
            profile = replace(profile, sigmas=profile.sigmas * rng.uniform(0.7, 1.1))
        levels, truth = (scale.levels(np.moveaxis(picture, 2, 0)) for picture in (noisy, clean))
        noise, sigmas, maps = filter_groups(levels, profile, scale, clipped_ends(noisy, scale))
        left = mix(channel_basis(len(levels)), levels - truth) - noise
        # Over the picture's own error, as in PSNR, but without favouring those that are all but perfect.
        unit = np.sqrt(np.square(left).mean() + np.square(0.15 * sigmas).mean() + (0.5 / (scale.high - scale.low)) ** 2)
        answers = np.zeros((2, PLANES, _SIDE, _SIDE))
        answers[:, : len(levels)] = left / sigmas, sigmas / unit / np.sqrt(len(levels))
        stacked = np.dstack([interleave(maps), *answers.reshape(-1, _SIDE, _SIDE)])
        examples.append((stacked.clip(-1000, 1000).astype(np.float16), traits(profile.spectra)))
    return examples


def _batch(rng: Generator, examples: Sequence[Example]) -> tuple[Tensor, Tensor]:
    crops, all_traits = [], []
    for index in rng.integers(len(examples), size=_BATCH):
        stacked, its_traits = examples[index]
        top, left = rng.integers((_SIDE - _CROP) // 4 + 1, size=2) * 4  # on the grid of reference patches
        crop = np.rot90(stacked[top : top + _CROP, left : left + _CROP], int(rng.integers(4)))
        crops.append(crop[::-1] if rng.integers(2) else crop)
        all_traits.append(its_traits)
    return torch.from_numpy(np.array(crops)).float(), torch.from_numpy(np.array(all_traits))[:, None, None]


def _apply(layer: Callable[[Tensor], Tensor], values: Tensor, rectify: bool) -> Tensor:
    outputs = layer(values.permute(0, 3, 1, 2))
    return (outputs.relu_() if rectify else outputs).permute(0, 2, 3, 1)


def _orthogonalised(gradient: Tensor) -> Tensor:
    """The step of Jordan and others' Muon, which needs far fewer than Adam: singular values are brought near 1."""
    matrix = gradient.flatten(1) / (gradient.norm() + 1e-12)
    tall = matrix.shape[0] > matrix.shape[1]
    matrix = matrix.T if tall else matrix
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return (matrix.T if tall else matrix).reshape(gradient.shape)


def train(rng: Generator, examples: Sequence[Example], steps: int, bfloat16: bool) -> Iterator[Layers]:
    """The weights so far, now and then, and last of all the final ones."""
    layers = torch.nn.ModuleList(torch.nn.Conv2d(*shape, padding=shape[2] // 2) for shape in SHAPES)
    layers = layers.to(memory_format=torch.channels_last)
    for parameter in layers[-1].parameters():
        torch.nn.init.zeros_(parameter)
    network = [partial(_apply, layer) for layer in layers]
    inner = [layer.weight for layer in layers[1:-1]]
    momenta = [torch.zeros_like(weights) for weights in inner]
    adam = torch.optim.Adam([layers[0].weight, layers[-1].weight, *(layer.bias for layer in layers)], fused=True)
    precision, losses = torch.bfloat16 if bfloat16 else torch.float32, np.zeros(2)
    for step in range(steps):
        stacked, batch_traits = _batch(rng, examples)
        maps, right, weights = stacked[..., : -2 * PLANES], stacked[..., -2 * PLANES : -PLANES], stacked[..., -PLANES:]
        with torch.autocast("cpu", enabled=bfloat16):
            found = forward(network, maps.to(precision), batch_traits)
        loss = ((found - right) * weights).square().mean()
        layers.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(layers.parameters(), 0.3)
        rate = _RATE * min((step + 1) / 50, 1, 1.4 * (1 - step / steps))
        adam.param_groups[0]["lr"] = rate / 8
        adam.step()
        with torch.no_grad(), torch.autocast("cpu", enabled=bfloat16):
            for matrix, momentum in zip(inner, momenta, strict=True):
                momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                matrix -= rate * (_orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM)) + _DECAY * matrix)
        losses += loss.item(), (right * weights).square().mean().item()
        if (step + 1) % _REPORT_STEPS == 0 or step + 1 == steps:
            print(f"step {step + 1} of {steps}: {10 * np.log10(losses[1] / losses[0]):+.3f} dB", flush=True)
            losses[:] = 0
            yield [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in layers]
