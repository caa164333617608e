"""The priors of video's anchors and B pictures: python -m tools.train_priors.video CLIP ...

The first round starts from the photographs' states. Segments are kept short, as a prior counts most at a start.
"""

import argparse
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np

from pyimgcomp.codecs._blocks.priors import starting_state
from pyimgcomp.video import _priors
from pyimgcomp.video._encoder import Encoder, Settings
from pyimgcomp.video._frames import Planes
from pyimgcomp.video._references import Kind

from .models import TRAINING_CONFIDENCE, Tables, average, fingerprint, save, tables_of

KINDS = (Kind.ANCHOR, Kind.BETWEEN)
QUALITIES = (30, 48, 62, 74)
SEGMENT, MOST_FRAMES = 48, 288
LOOKAHEADS = (0, 40, 40, 40)  # with none, anchors are close together and use other tools


def segments_of(path: Path) -> Iterator[list[Planes]]:
    with av.open(str(path)) as container:
        stacked = (frame.to_ndarray(format="yuv420p") for frame in islice(container.decode(video=0), MOST_FRAMES))
        while len(some := list(islice(stacked, SEGMENT))) == SEGMENT:
            height, width = len(some[0]) * 2 // 3, some[0].shape[1]
            yield [(each[:height], *each[height:].reshape(2, height // 2, width // 2)) for each in some]


def final_states(frames: list[Planes], quality: int, effort: int, lookahead: int) -> list[list[Tables]]:
    """For each kind, those of each tile."""
    encoder: Encoder[None] = Encoder(Settings(quality, effort, None, SEGMENT, lookahead), Fraction(25), threads=2)
    for number, planes in enumerate(frames):
        encoder.add(planes, number / 25, None)
        if len(encoder) > lookahead:
            encoder.code_next()
    while len(encoder):
        encoder.code_next()
    assert encoder._segment is not None
    return [[tables_of(state) for state in encoder._segment._coder.states[kind] if state] for kind in KINDS]


def open_minded(tables: Tables) -> Tables:
    for table in tables.values():
        if table.shape[-1] == 3:
            table[..., 2] = np.minimum(table[..., 2], TRAINING_CONFIDENCE)
        else:
            table[..., 0] = 32768 // (TRAINING_CONFIDENCE + 2)
    return tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    segments = [frames for path in arguments.clips for frames in segments_of(path)]
    sets = [open_minded(tables_of(starting_state(False))) for _ in KINDS]
    for turn in range(arguments.rounds):
        save(_priors.PATH, sets, [])
        _priors.starting_states.cache_clear()
        last = turn == arguments.rounds - 1
        runs = [
            final_states(frames, QUALITIES[place % len(QUALITIES)], 5 if place % 3 else 7, lookahead)
            for number, frames in enumerate(segments)
            for place, lookahead in enumerate(LOOKAHEADS if last else LOOKAHEADS[:2], number + turn)
        ]
        sets = [average(tables, [tile for run in runs for tile in run[n]], last) for n, tables in enumerate(sets)]
    record = [f"{fingerprint(path)} {path.name}" for path in arguments.clips]
    save(_priors.PATH, sets, ["These clips (the start of the SHA-256, the name):", *record])


if __name__ == "__main__":
    main()
