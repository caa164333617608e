"""The priors of `hybrid`: python -m tools.train_priors.pictures FOLDER_OF_PHOTOGRAPHS

The folder's photographs train one set; its drawings, and others that this program makes, train the other. Each round
encodes everything, starting from the last round's states, and averages where the models end up.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import pyimgcomp
from pyimgcomp.codecs._blocks import priors, settings
from pyimgcomp.codecs.hybrid._encoder import Encoder
from pyimgcomp.core.arrays import Bytes

from .models import Tables, average, fingerprint, save, tables_of, untrained

QUALITIES = (45, 62, 72, 79, 86)
DRAWINGS = 24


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


def final_states(image: Bytes, sharp: bool, for_the_eye: bool, quality: int, effort: int) -> list[Tables]:
    encoder = Encoder(image, for_the_eye, threads=1)
    encoder.is_drawing, encoder.states = sharp, []
    encoder.code(settings.step_for(quality), quality, effort)
    return [tables_of(state) for state in encoder.states]


def train(tables: Tables, images: list[Bytes], sharp: bool, turn: int, last: bool, threads: int) -> Tables:
    def run(number: int) -> list[Tables]:
        quality = QUALITIES[(number + turn) % len(QUALITIES)]
        return final_states(images[number % len(images)], sharp, number % 3 > 0, quality, 5 if last else 3)

    # The early rounds only need to get near, so they take a part of the pictures.
    numbers = range(len(images) * (1 + sharp)) if last else range(turn, len(images), 4)
    with ThreadPoolExecutor(threads) as pool:
        runs = [state for states in pool.map(run, numbers) for state in states]
    return average(tables, runs, last)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.iterdir())
    images: list[list[Bytes]] = [[], list(drawings(DRAWINGS))]
    record = [f"{DRAWINGS} synthetic drawings, and these files (the start of the SHA-256, the set, the name):"]
    for path in paths:
        image = pyimgcomp.imread(path)
        images[sharp := Encoder(image, False, 1).is_drawing].append(image)
        record.append(f"{fingerprint(path)} {sharp:d} {path.name}")
    sets = [untrained(), untrained()]
    for turn in range(arguments.rounds):
        save(priors.PATH, sets, [])
        priors.starting_state.cache_clear()
        last = turn == arguments.rounds - 1
        sets = [train(sets[n], images[n], bool(n), turn, last, arguments.threads) for n in range(2)]
    save(priors.PATH, sets, record)


if __name__ == "__main__":
    main()
