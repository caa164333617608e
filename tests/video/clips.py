import io

import numpy as np

from pyimgcomp import video
from tests.support import picture


def scene(count, height=40, width=56, channels=3, pan=0, seed=0):
    """A bright square crossing a noisy view."""
    view, rng = picture(height, width + pan * count, channels, seed=seed), np.random.default_rng(seed)
    frames = []
    for number in range(count):
        frame = view[:, pan * number :][:, :width] + rng.normal(0, 1, view[:, :width].shape)
        frame[height // 3 :, 2 * number % width :][:12, :12] = 230
        frames.append(frame.clip(0, 255).astype(np.uint8))
    return frames


def record(frames, **options):
    with video.Writer(file := io.BytesIO(), **options) as writer:
        for frame in frames:
            writer.write(frame)
    return file.getvalue()


def play(data, **options):
    with video.Reader(io.BytesIO(data), **options) as reader:
        return list(reader)
