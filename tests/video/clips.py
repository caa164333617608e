import io

import numpy as np
from scipy import ndimage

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


def traffic(count, height, width, channels=3, seed=0):
    """Textured patches that cross the upper part of a noisy view, each at its own speed, in fractions of a pixel."""
    view, rng = picture(height, width, channels, seed=seed), np.random.default_rng(seed)
    patches = [picture(21, 25, channels, seed=seed + 1 + n).astype(float).reshape(21, 25, -1) for n in range(3)]
    starts, speeds = rng.random((3, 2)) * (height / 3, width), rng.uniform(-1, 1, (3, 2)) * (0.5, 3)
    frames = []
    for number in range(count):
        frame = view.reshape(height, width, -1) + rng.normal(0, 1, (height, width, channels))
        for patch, place in zip(patches, starts + number * speeds, strict=True):
            rows, columns = (
                (int(np.floor(at)) + np.arange(n)) % side
                for at, n, side in zip(place, (21, 25), view.shape, strict=False)
            )
            frame[np.ix_(rows, columns)] = 255 - ndimage.shift(patch, (*place % 1, 0), order=1, mode="nearest")
        frames.append(frame.clip(0, 255).astype(np.uint8).reshape(view.shape))
    return frames


def record(frames, **options):
    with video.Writer(file := io.BytesIO(), **options) as writer:
        for frame in frames:
            writer.write(frame)
    return file.getvalue()


def play(data, **options):
    with video.Reader(io.BytesIO(data), **options) as reader:
        return list(reader)
