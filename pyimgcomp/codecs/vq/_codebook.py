"""A set of code vectors."""

import hashlib
import math
import struct

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyimgcomp._native.vq.nearest import Search
from pyimgcomp.codecs.vq._blocks import MAX_AREA, MAX_SIZE, assemble, cut, usable
from pyimgcomp.core.arrays import Bytes, with_channel_axis, without_lone_channel
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.threads import thread_count


class Codebook:
    """`vectors`, a read-only (size, height, width) array of uint8. A colour picture is coded channel by channel.

    >>> book = Codebook([[[0, 0]], [[200, 255]]])
    >>> book.quantize(np.array([[10, 20, 190, 240]], np.uint8)).tolist()
    [[0, 0, 200, 255]]
    """

    def __init__(self, vectors: ArrayLike) -> None:
        array = np.asarray(vectors)
        if array.ndim != 3 or not array.size or len(array) > MAX_SIZE or array[0].size > MAX_AREA:
            raise ArrayError(
                f"code vectors are (size, height, width), with 1 to {MAX_SIZE} vectors of 1 to {MAX_AREA} pixels; "
                f"the shape is {array.shape}"
            )
        if array.dtype.kind not in "iu" or array.min() < 0 or array.max() > 255:
            raise ArrayError("code vectors hold whole numbers from 0 to 255")
        self.vectors: Bytes = np.array(array, np.uint8, order="C")
        self.vectors.flags.writeable = False

    @property
    def size(self) -> int:
        return len(self.vectors)

    @property
    def block(self) -> tuple[int, int]:
        """(height, width)"""
        return self.vectors.shape[1], self.vectors.shape[2]

    @property
    def rate(self) -> float:
        """Bits a sample without entropy coding."""
        return math.log2(self.size) / math.prod(self.block)

    @property
    def fingerprint(self) -> str:
        """The hash by which a compressed file names this codebook."""
        return hashlib.sha256(struct.pack("<3I", *self.vectors.shape) + self.vectors.tobytes()).hexdigest()[:16]

    def assign(self, image: object, *, threads: int | None = None) -> NDArray[np.int32]:
        """The nearest vector for each block, as (rows, columns) or (rows, columns, 3). Ties go to the lowest."""
        return without_lone_channel(nearest(self.vectors, cut(usable(image), self.block), thread_count(threads)))

    def quantize(self, image: object, *, threads: int | None = None) -> Bytes:
        """The picture with each block replaced by its nearest vector."""
        pixels = usable(image)
        indices = with_channel_axis(self.assign(pixels, threads=threads))
        return assemble(self.vectors[..., None], indices, *pixels.shape[:2])

    def __len__(self) -> int:
        return self.size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Codebook) and np.array_equal(self.vectors, other.vectors)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Codebook of {self.size} {self.block[0]}x{self.block[1]} vectors, {self.fingerprint}>"


def nearest(vectors: Bytes, blocks: Bytes, threads: int) -> NDArray[np.int32]:
    search = Search(vectors.reshape(len(vectors), -1))
    return search.assign(blocks.reshape(-1, blocks.shape[-1]), threads).reshape(blocks.shape[:-1])
