"""PNG, animated or not, at any depth."""

import io
import struct
from dataclasses import replace
from fractions import Fraction

import numpy as np
from PIL import Image

from pyimgcomp.core import pil
from pyimgcomp.core.arrays import Picture
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.metadata import entries, png
from pyimgcomp.core.metadata.entries import LAYOUT, Metadata
from pyimgcomp.core.omissions import lose
from pyimgcomp.core.orientation import upright
from pyimgcomp.core.stacks import first_of
from pyimgcomp.files import deep
from pyimgcomp.files.request import Request

_COVER = LAYOUT + "cover"  # the first picture is for viewers that cannot animate, and no frame
_USUAL_MILLISECONDS = 100


def read(data: bytes, request: Request) -> Picture:
    data, metadata, omitted = png.split(data)
    with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
        depth, count = data[png.DEPTH_AT], getattr(image, "n_frames", 1)
        is_stack, is_deep = request.every_frame and count > 1, depth == 16 and data[png.COLOUR_TYPE_AT] != 0
        request.admit(Frame(*image.size, 1, 8, depth=count * is_stack))
        if is_deep and not deep.available():
            lose(deep.MISSING, "the samples were reduced to 8 bits", request.exact)
        if is_stack and depth == 16 and (not is_deep or deep.available()):
            picture = _deep_animation(data, image)
        elif is_deep and deep.available():
            picture = first_of(Picture(deep.library().png_decode(data)), count)
        elif is_stack:
            picture = pil.stack_of([image], lambda frame: _through_pillow(frame, depth), request.max_pixels)
        else:
            picture = first_of(_through_pillow(image, depth), count)
        metadata |= {_COVER: b"1"} if is_stack and image.info.get("default_image") else {}
    return upright(replace(picture, omitted=tuple(omitted)).relabelled({**metadata, **picture.metadata}))


def _through_pillow(image: Image.Image, depth: int) -> Picture:
    """Pillow brings samples to 8 bits, but may leave the transparent colour as it is."""
    key = image.info.get("transparency")
    if depth == 16 and isinstance(key, tuple):
        image = image.copy()
        image.info["transparency"] = tuple(level >> 8 for level in key)
    elif image.mode == "L" and isinstance(key, int) and depth < 8 and key < 1 << depth:
        image = image.copy()
        image.info["transparency"] = key * 255 // ((1 << depth) - 1)
    return Picture(pil.samples_of(image))


def _deep_animation(data: bytes, image: Image.Image) -> Picture:
    frames = deep.library().apng_decode(data) if deep.available() else None
    timed = pil.stack_of([image], lambda frame: Picture(pil.samples_of(frame)), None)
    if frames is not None and image.info.get("default_image") and len(frames) < len(timed.pixels):
        frames = np.concatenate([deep.library().png_decode(data)[None], frames])
    return timed if frames is None else replace(timed, pixels=frames)


def animation(frames: list[bytes], metadata: Metadata) -> bytes:
    """One file from a PNG of each frame. Pillow would merge those that repeat, and has no 16-bit colour."""
    durations = pop_durations(metadata, len(frames))
    plays, has_cover = entries.whole_number(metadata.pop("loop", None), 0), bool(metadata.pop(_COVER, None))
    first = frames[0][: next(start for kind, start, _ in png.spans(frames[0]) if kind == b"IDAT") - 8]
    chunks, number = [first, png.chunk(b"acTL", struct.pack(">II", len(frames) - has_cover, plays))], 0
    for index, (frame, duration) in enumerate(zip(frames, durations, strict=True)):
        seconds = Fraction(min(duration / 1000, 65535)).limit_denominator(max(int(65535_000 / (duration + 1000)), 1))
        if index or not has_cover:  # the size is the header's, and each frame replaces the last whole
            control = struct.pack(">I8s8xHH2x", number, frame[16:24], *seconds.as_integer_ratio())
            chunks, number = [*chunks, png.chunk(b"fcTL", control)], number + 1
        stream = b"".join(frame[start:end] for kind, start, end in png.spans(frame) if kind == b"IDAT")
        chunks.append(png.chunk(b"fdAT", struct.pack(">I", number) + stream) if index else png.chunk(b"IDAT", stream))
        number += bool(index)
    return b"".join([*chunks, png.chunk(b"IEND", b"")])


def pop_durations(metadata: Metadata, count: int) -> list[float]:
    return entries.numbers(metadata.pop("durations", None), count) or [_USUAL_MILLISECONDS] * count
