"""The `vq` payload of a .pyic file."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.vq import indices as index_coding
from pyimgcomp.codecs.vq._blocks import MAX_AREA, MAX_SIZE, assemble, cut, grid_shape, parse_block
from pyimgcomp.codecs.vq._codebook import Codebook, nearest
from pyimgcomp.codecs.vq._text import read_codebooks
from pyimgcomp.codecs.vq._training import cluster
from pyimgcomp.core.arrays import Bytes, channel_count
from pyimgcomp.core.elementary import power
from pyimgcomp.core.errors import FormatError, OptionError
from pyimgcomp.core.fields import Cursor, varint, with_length
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.rate import Dial, squared_error

_DEFAULT_SIZE, _DEFAULT_BLOCK = 256, (4, 4)
_LARGEST_SEARCHED = 8192
_STEPS_AN_OCTAVE = 48


class _Quantized(NamedTuple):
    vectors: Bytes  # (size, height, width, channels)
    indices: NDArray[np.int32]  # (rows, columns, planes)
    fingerprint: str | None


def _encode(image: Bytes, *, codebook: object, size: int | None, block: object, threads: int) -> bytes:
    return _payload(_quantize(image, codebook, size, block, threads), threads)


def _quantize(image: Bytes, codebook: object, size: int | None, block: object, threads: int) -> _Quantized:
    shape = None if block is None else parse_block(block)
    if codebook is not None:
        book = _choose(_candidates(codebook), size, shape)
        indices = nearest(book.vectors, cut(image, book.block), threads)
        return _Quantized(book.vectors[..., None], indices, book.fingerprint)
    shape = shape or _DEFAULT_BLOCK
    blocks = cut(image, shape, joint=True)
    flat = blocks.reshape(-1, blocks.shape[-1])
    centres = cluster(flat, min(size or _DEFAULT_SIZE, len(flat)), threads)
    used, ranks = np.unique(nearest(centres, flat, threads), return_inverse=True)
    vectors = centres[used].reshape(-1, *shape, channel_count(image))
    return _Quantized(vectors, ranks.astype(np.int32).reshape(blocks.shape[:3]), None)


def _candidates(codebook: object) -> list[Codebook]:
    if isinstance(codebook, str | os.PathLike):
        if not os.path.exists(codebook):  # noqa: PTH110
            raise OptionError(f"the codebook file {codebook} does not exist")
        return read_codebooks(codebook)
    books: list[Any] = list(codebook) if isinstance(codebook, list | tuple) else [codebook]
    if not all(isinstance(book, Codebook) for book in books):
        raise OptionError("codebook must be a vq.Codebook, a list of them, or the path of a codebook file")
    return books


def _choose(books: list[Codebook], size: int | None, block: tuple[int, int] | None) -> Codebook:
    fitting = [book for book in books if size in (None, book.size) and block in (None, book.block)]
    kinds = {book.vectors.shape for book in fitting}
    if len(kinds) != 1:
        listed = ", ".join(dict.fromkeys(f"{book.size} of {book.block[0]}x{book.block[1]}" for book in books[:60]))
        raise OptionError(f"size and block must pick one codebook, but {len(kinds)} fit; there are {listed}")
    return fitting[-1]  # training appends, so this is the newest


def _tree_order(vectors: Bytes) -> NDArray[np.intp]:
    """An order in which halving, again and again, keeps similar vectors together. Integers only."""
    points = vectors.reshape(len(vectors), -1).astype(np.int64)
    order, starts = np.arange(len(points)), np.zeros(1, np.intp)
    while len(starts) < len(points):
        sizes = np.diff(starts, append=len(points))
        run = np.repeat(np.arange(len(starts)), sizes)
        centred = points[order] - (np.add.reduceat(points[order], starts) // sizes[:, None])[run]
        # Power iteration towards each run's main axis, from the direction of its furthest vector.
        axes = centred[np.lexsort((-np.square(centred).sum(axis=1), run))[starts]]
        for _ in range(2):
            axes = np.add.reduceat(centred * np.sign((centred * axes[run]).sum(axis=1))[:, None], starts)
        order = order[np.lexsort(((centred * axes[run]).sum(axis=1), run))]
        starts = np.union1d(starts, starts + sizes // 2)
    return order


def _payload(quantized: _Quantized, threads: int) -> bytes:
    order = _tree_order(quantized.vectors)
    vectors = quantized.vectors[order]
    ranks = np.argsort(order).astype(np.uint16)[quantized.indices]
    if quantized.fingerprint:
        book = varint(0) + bytes.fromhex(quantized.fingerprint)
    else:
        book = with_length(index_coding.encode_vectors(vectors))
    return b"".join([*map(varint, vectors.shape[:3]), book, index_coding.IndexCoder(vectors).encode(ranks, threads)])


class _Header(NamedTuple):
    size: int
    block: tuple[int, int]
    embedded: bytes
    fingerprint: str | None
    indices: bytes


def _parse(payload: bytes) -> _Header:
    cursor = Cursor(payload)
    size, height = cursor.number("codebook size", 1, MAX_SIZE), cursor.number("block height", 1, MAX_AREA)
    width, embedded = cursor.number("block width", 1, MAX_AREA // height), cursor.sized("codebook")
    fingerprint = None if embedded else cursor.take(8, "codebook's hash").hex()
    return _Header(size, (height, width), embedded, fingerprint, cursor.rest())


def _describe(payload: bytes) -> dict[str, Any]:
    header = _parse(payload)
    return {"size": header.size, "block": header.block, "codebook": header.fingerprint or "embedded"}


def _decode(payload: bytes, frame: Frame, *, codebook: object, threads: int) -> Bytes:
    header = _parse(payload)
    grid = grid_shape((frame.height, frame.width), header.block)
    if header.embedded:
        if header.size > math.prod(grid):
            raise FormatError(f"{header.size} code vectors are more than the picture's {math.prod(grid)} blocks")
        vectors = index_coding.decode_vectors(header.embedded, (header.size, *header.block, frame.channels))
    else:
        vectors = _named_codebook(header, codebook).vectors[..., None]
        vectors = vectors[_tree_order(vectors)]
    shape = (*grid, frame.channels // vectors.shape[3])
    ranks = index_coding.IndexCoder(vectors).decode(header.indices, shape, threads)
    return assemble(vectors, ranks, frame.height, frame.width)


def _named_codebook(header: _Header, codebook: object) -> Codebook:
    for book in [] if codebook is None else _candidates(codebook):
        if book.fingerprint == header.fingerprint:
            return book
    needed = f"{header.size} vectors of {header.block[0]}x{header.block[1]} with fingerprint {header.fingerprint}"
    advice = "give it as codebook" if codebook is None else "the codebook given is another one"
    raise FormatError(f"this file needs the codebook of {needed}; {advice}")


class _Dial(Dial):
    """Steers the codebook's size. With a codebook given there is nothing to steer."""

    def __init__(self, image: Bytes, *, codebook: object, size: int | None, block: object, threads: int) -> None:
        self.image, self.codebook, self.block, self.threads = image, codebook, block, threads
        blocks = math.prod(grid_shape(image.shape, _DEFAULT_BLOCK if block is None else parse_block(block)))
        largest = min(blocks, _LARGEST_SEARCHED)
        steps = (largest**_STEPS_AN_OCTAVE).bit_length() - 1
        sizes = {1, *(round(power(largest, (step + 1) / steps)) for step in range(steps))}
        self.sizes = [size] if codebook is not None else sorted(sizes)
        self.finest = len(self.sizes) - 1
        self.trained: dict[int, _Quantized] = {}

    def _quantized(self, step: int) -> _Quantized:
        if step not in self.trained:
            self.trained[step] = _quantize(self.image, self.codebook, self.sizes[step], self.block, self.threads)
        return self.trained[step]

    def payload(self, step: int) -> bytes:
        return _payload(self._quantized(step), self.threads)

    def squared_error(self, step: int) -> float:
        vectors, indices, _ = self._quantized(step)
        return squared_error(self.image, assemble(vectors, indices, *self.image.shape[:2]))
