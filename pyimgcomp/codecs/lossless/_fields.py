"""Fields that several parts of a tile use."""

import zlib
from typing import Any

import numpy as np

from pyimgcomp.core import chunks
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.fields import Cursor, varint

_RAW_DEFLATE = -15


def signed(number: int) -> bytes:
    return varint(2 * abs(number) - (number < 0))


def read_signed(cursor: Cursor, what: str, most: int) -> int:
    folded = cursor.number(what, 0, 2 * most)
    return -(folded + 1 >> 1) if folded & 1 else folded >> 1


def words_of(samples: Pixels) -> Pixels:
    """The samples' bits, as unsigned integers."""
    return samples.view(f"u{samples.dtype.itemsize}")


def deflate(words: Pixels) -> bytes:
    """All the lowest bytes come first, then all the next."""
    ordered = np.ascontiguousarray(words, words.dtype.newbyteorder("<")).reshape(-1, 1).view(np.uint8)
    deflater = zlib.compressobj(wbits=_RAW_DEFLATE)
    return deflater.compress(ordered.T.tobytes()) + deflater.flush()


def inflate(data: bytes, count: int, dtype: np.dtype[Any]) -> Pixels:
    raw = chunks.inflate(data, count * dtype.itemsize, "tile", _RAW_DEFLATE)
    ordered = np.frombuffer(raw, np.uint8).reshape(-1, count).T.copy()
    return ordered.view(f"<u{dtype.itemsize}").ravel().astype(f"u{dtype.itemsize}").view(dtype)
