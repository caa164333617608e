"""Vector quantisation beside faiss, and the size of `vq` files."""

import math
from collections.abc import Iterator
from functools import partial

import faiss
import numpy as np

import pyimgcomp
from benchmarks import datasets
from benchmarks.harness import THREADS, Figure, race
from pyimgcomp.codecs import vq
from pyimgcomp.codecs.vq._blocks import cut
from pyimgcomp.core.arrays import Pixels

SIZE = 500


def run() -> Iterator[Figure]:
    faiss.omp_set_num_threads(THREADS)
    images = datasets.images("vq/train")
    for side in (2, 4, 8):
        yield from _beside_faiss(images, side)
    if datasets.ROOT:
        books = [book for book in vq.read_codebooks(datasets.ROOT / "vq/codebook.txt") if book.size == SIZE]
    else:
        books = [vq.train(images, SIZE, side) for side in (2, 4)]
    for book in (book for book in books if book.block in ((2, 2), (4, 4))):
        tests = datasets.images("vq/test")
        rate = np.mean([8 * len(pyimgcomp.encode(image, "vq", codebook=book)) / image.size for image in tests])
        name = f"File size, {book.block[0]}x{book.block[1]}"
        yield Figure(name, 100 * float(1 - rate / book.rate), "% below log2(K)/(H·W)", at_least=25)


def _beside_faiss(images: list[Pixels], side: int) -> Iterator[Figure]:
    blocks = np.concatenate([cut(image, (side, side)).reshape(-1, side * side) for image in images])
    points = blocks.astype(np.float32)

    def index_of(vectors: Pixels) -> faiss.IndexFlatL2:
        index = faiss.IndexFlatL2(side * side)
        index.add(vectors.reshape(SIZE, -1).astype(np.float32))
        return index

    def mean_error(vectors: Pixels) -> float:
        chosen = vectors.reshape(SIZE, -1)[index_of(vectors).search(points, 1)[1][:, 0]]
        return float(np.square(chosen - points).mean(dtype=np.float64))

    peer = faiss.Kmeans(side * side, SIZE, niter=40, max_points_per_centroid=len(points))
    train, name = partial(vq.train, images, SIZE, side), f"{side}x{side}"
    calls = [(train, partial(peer.train, points))]
    yield race(f"Train {name}: time", calls, "faiss", peer_threads=THREADS, at_most=0.5)
    book = train()
    peer.train(points)
    gain = 10 * math.log10(mean_error(peer.centroids) / mean_error(book.vectors))
    yield Figure(f"Train {name}: PSNR", gain, " dB above faiss", at_least=0.1)

    def assign(threads: int) -> object:
        return [book.assign(image, threads=threads) for image in images]

    search = partial(index_of(book.vectors).search, points, 1)
    yield race(f"Assign {name}", [(assign, search)], "faiss", peer_threads=THREADS, at_least=2)
