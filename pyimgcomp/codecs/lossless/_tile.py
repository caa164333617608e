"""One tile, by whichever method suits it."""

import math
import zlib
from typing import Any

import numpy as np

from pyimgcomp.codecs import _embedded
from pyimgcomp.codecs.lossless._rounding import Rounding
from pyimgcomp.codecs.lossless._tiling import Box, Shape
from pyimgcomp.core.arrays import Pixels, without_lone_channel
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor
from pyimgcomp.core.frame import Frame

_DEFLATED, _DRAWING = range(2)


def suits_vcf(shape: Shape, dtype: np.dtype[Any]) -> bool:
    return (
        shape.slices == 1
        and shape.bands <= (1 if dtype.kind == "b" else 4)
        and dtype.kind in "bu"
        and dtype.itemsize <= 2
    )


def encode(samples: Pixels, rounding: Rounding, effort: int) -> bytes:
    samples = rounding.apply(samples.astype(rounding.dtype))
    return bytes([_DEFLATED]) + zlib.compress(samples.astype(samples.dtype.newbyteorder("<")).tobytes())


def encode_drawing(samples: Pixels, rounding: Rounding, threads: int) -> bytes:
    pixels = np.ascontiguousarray(rounding.apply(samples[0]), rounding.dtype)
    return bytes([_DRAWING]) + _embedded.encode_exactly(without_lone_channel(pixels), threads)


def decode_into(target: Pixels, data: bytes, shape: Shape, wanted: Box, threads: int) -> None:
    cursor, dtype = Cursor(data), target.dtype
    if cursor.number("method of a tile", 0, _DRAWING) == _DRAWING:
        if not suits_vcf(shape, dtype):
            raise FormatError(f"a drawing cannot hold {dtype} samples in the shape {tuple(shape)}")
        frame = Frame.of(target, stack=True)._replace(width=shape.columns, height=shape.rows, depth=0)
        samples = _embedded.decode_exactly(cursor.rest(), frame, threads)
    else:
        size = math.prod(shape) * dtype.itemsize
        try:
            raw = zlib.decompressobj().decompress(cursor.rest(), size)
        except zlib.error:
            raw = b""
        if len(raw) != size:
            raise FormatError("a tile is damaged")
        samples = np.frombuffer(raw, dtype.newbyteorder("<"))
    target[...] = samples.reshape(shape)[wanted]
