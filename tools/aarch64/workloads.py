"""Runs in the emulator: each job on one thread, between two of the calls at which `counter.c` reports."""

import io
import os
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import pyimgcomp
from pyimgcomp import video
from pyimgcomp.analysis._demo import photograph
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core.arrays import Bytes

Job = tuple[str, int, Callable[[], object]]  # with its pixels


def record(frames: list[Bytes]) -> bytes:
    with video.Writer(file := io.BytesIO(), threads=1) as writer:
        for frame in frames:
            writer.write(frame)
    return file.getvalue()


def play(data: bytes) -> object:
    with video.Reader(io.BytesIO(data), threads=1) as reader:
        return list(reader)


def jobs(image: Bytes) -> Iterator[Job]:
    pixels = image.shape[0] * image.shape[1]
    for codec in CODECS:
        encode = partial(pyimgcomp.encode, image[..., 1] > 110 if codec == "jbig" else image, codec, threads=1)
        yield f"`{codec}` encoding", pixels, encode
        yield f"`{codec}` decoding", pixels, partial(pyimgcomp.decode, encode(), threads=1)
    frames = [image[:, 2 * number : 2 * number - 16] for number in range(8)]
    frame_pixels = sum(frame.shape[0] * frame.shape[1] for frame in frames)
    yield "Video encoding", frame_pixels, partial(record, frames)
    yield "Video decoding", frame_pixels, partial(play, record(frames))
    lost = np.random.default_rng(0).random(image.shape[:2]) < 0.5
    yield "Adaptive inpainting", pixels, partial(pyimgcomp.inpaint, image, lost, "adaptive", threads=1)
    noisy = (image + np.random.default_rng(0).normal(0, 15, image.shape)).clip(0, 255).astype(np.uint8)
    yield "Denoising", pixels, partial(pyimgcomp.denoise, noisy, threads=1)


def main() -> None:
    image = np.ascontiguousarray(photograph()[64:192, 96:288])
    for _, _, job in jobs(np.ascontiguousarray(image[:32, :48])):  # so that imports and tables are not counted
        job()
    for name, pixels, job in jobs(image):
        os.getppid()
        job()
        os.getppid()
        print(pixels, name, flush=True)


if __name__ == "__main__":
    main()
