"""Train the starting states of the block coder's models: python tools/train_priors.py FOLDER_OF_PHOTOGRAPHS

The states are part of the `hybrid` and video formats, so new ones need new format versions. Photographs train one
set; drawings that this program makes train the other. Each round encodes everything, starting from the last
round's states, and averages where the models end up.
"""

import argparse
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

import pyimgcomp
from pyimgcomp._native.blocks.tiles import MIXERS_SIZE, MODELS_SIZE, STATE_SIZE
from pyimgcomp.codecs import hybrid
from pyimgcomp.codecs._blocks import settings
from pyimgcomp.core.arrays import Bytes

QUALITIES = (35, 55, 70, 78, 84)
MIXERS = slice(start := -(-MODELS_SIZE // 4) * 4, start + MIXERS_SIZE)
TRAINING_CONFIDENCE, FINAL_CONFIDENCE = 6, 46


def drawings(count: int) -> Iterator[Bytes]:
    """Antialiased shapes, lines and text; every fourth is a stepped grey relief, like a depth map."""
    for seed in range(count):
        rng, scale = np.random.default_rng(seed), 1 if seed % 4 == 3 else 4
        colours = [(255, 255, 255), (0, 0, 0), *(tuple(rgb) for rgb in rng.integers(0, 256, (6, 3)).tolist())]
        image = Image.new("RGB", (320 * scale, 320 * scale), colours[0 if seed % 2 else 2])
        draw = ImageDraw.Draw(image)
        for _ in range(rng.integers(10, 40)):
            fill, outline = (colours[index] for index in rng.integers(8, size=2))
            corner, size = rng.uniform(-20, 300, 2) * scale, rng.uniform(8, 120, 2) * scale
            box, line, kind = [*corner, *(corner + size)], int(rng.uniform(0, 4) * scale), rng.integers(5)
            if kind == 0:
                draw.rectangle(box, fill, outline, line)
            elif kind == 1:
                draw.ellipse(box, fill, outline, line)
            elif kind == 2 or scale == 1:
                draw.polygon((corner + size * rng.random((5, 2))).ravel().tolist(), fill, outline, line)
            elif kind == 3:
                draw.line((corner + 2 * size * rng.normal(size=(3, 2))).ravel().tolist(), outline, line + 2)
            else:
                words = "".join(rng.choice(list("etaoin shrdlu 0123 ABC"), 14))
                draw.text(tuple(corner), words, outline, ImageFont.load_default(rng.uniform(10, 40) * scale))
        pixels = np.asarray(image.reduce(scale))
        ramp = np.add.outer(*(np.arange(320) * slope for slope in rng.uniform(0, 0.15, 2)))
        if scale == 1:
            pixels = (pixels[..., 1] * 0.5 + ramp).astype(np.uint8)
        elif seed % 4 == 2:
            pixels = (pixels * (1 - ramp[..., None] / 150)).astype(np.uint8)
        yield pixels


def final_states(image: Bytes, sharp: bool, qualities: tuple[int, ...]) -> list[Bytes]:
    dial, states = hybrid._Dial(image, effort=5, threads=1), list[Bytes]()
    dial.is_drawing = sharp
    for quality in qualities:
        dial.code(settings.step_for(quality), lambda tile: states.append(tile.states))
    return states


def models_of(states: Bytes) -> NDArray[np.int16]:
    """A view as (..., model, [quick, steady, seen])."""
    return states[..., :MODELS_SIZE].view(np.int16).reshape(*states.shape[:-1], -1, 3)


def average(before: Bytes, after: Bytes, confidence: int) -> Bytes:
    """The mean of each model over the runs, weighted by how much they used it."""
    old, new = models_of(before).astype(np.float64), models_of(after).astype(np.float64)
    uses = new[..., 2] - old[..., 2]
    evidence = uses.sum(axis=0)
    mean = ((uses * new[..., 1]).sum(axis=0) + 2 * old[..., 1]) / (evidence + 2)
    # Rounding the odds lets the table compress.
    odds = 2 ** (np.round(8 * np.log2((32768 + mean) / (32768 - mean))) / 8)
    result = np.zeros_like(before)
    models_of(result)[..., :2] = (32768 * (odds - 1) / (odds + 1)).clip(-32700, 32700)[..., None]
    models_of(result)[..., 2] = np.minimum(np.sqrt(evidence) * 2 // 4 * 4 + 2 * (evidence > 0), confidence)
    result[:, MIXERS].view(np.int32)[:] = after[:, :, MIXERS].view(np.int32).mean(axis=0) // 256 * 256
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    sets = [[pyimgcomp.imread(path) for path in sorted(arguments.folder.iterdir())], list(drawings(24))]
    states = np.zeros((2, 2, STATE_SIZE), np.uint8)
    for done in range(arguments.rounds + 1):
        settings.PRIORS.write_bytes(zlib.compress(states.tobytes(), 9))
        settings.starting_states.cache_clear()
        last = done == arguments.rounds - 1
        for sharp, images in enumerate(sets if done < arguments.rounds else []):
            # The early rounds only need to get near, so each picture takes one quality.
            plans = [QUALITIES[n % 2 :: 2] if last else (QUALITIES[(n + done) % 5],) for n in range(len(images))]
            with ThreadPoolExecutor() as pool:
                runs = pool.map(final_states, images, [bool(sharp)] * len(images), plans)
            after = np.array([state for run in runs for state in run])
            states[sharp] = average(states[sharp], after, FINAL_CONFIDENCE if last else TRAINING_CONFIDENCE)


if __name__ == "__main__":
    main()
