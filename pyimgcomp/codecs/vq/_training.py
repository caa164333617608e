"""k-means over the blocks of a set of pictures: the generalised Lloyd algorithm (Linde, Buzo and Gray, 1980)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.vq.kmeans import KMeans
from pyimgcomp.codecs.vq._blocks import MAX_SIZE, cut, parse_block, usable
from pyimgcomp.codecs.vq._codebook import Codebook
from pyimgcomp.core.arrays import Bytes
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.options import Option, check_options
from pyimgcomp.core.threads import thread_count

_OPTIONS = (
    Option("size", int, 500, "", 1, MAX_SIZE),
    Option("seed", int, 0, "", 0),
    Option("init", str, "k-means++", "", choices=("k-means++", "random")),
    Option("tolerance", float, None, "", 0),
    Option("rounds", int, 40, "", 1),
)
_ORIGINAL_TOLERANCE = 0.05
_CANDIDATES_A_SEED = 64  # k-means++ looks at a sample of the blocks
# In the early rounds centres overshoot their means and are shaken, less and less, out of poor local minima:
# stochastic relaxation (Zeger, Vaisey and Gersho, 1992).
_SHAKEN_SHARE, _OVERSHOOT, _NOISE = 0.9, 1.5, 1.1


def train(
    images: Iterable[object],
    size: int = 500,
    block: tuple[int, int] | int | str = (4, 4),
    seed: int = 0,
    *,
    init: str = "k-means++",
    tolerance: float | None = None,
    rounds: int = 40,
    threads: int | None = None,
) -> Codebook:
    """Fit `size` code vectors to the blocks of grey pictures; each channel of a colour one counts as a picture.

    `block` is (height, width). Training ends after `rounds`, or once the centres together move, in Euclidean
    distance, by at most `tolerance` times the range of 255. `init="random"` is the original program's method,
    with its tolerance of 0.05; the default starts from well-spread vectors, has tolerance 0, and fits better.
    The same seed gives the same codebook at any thread count.

    >>> train([np.array([[0, 2, 250, 252]], np.uint8)], size=2, block=(1, 1)).vectors.max().item()
    251
    """
    given = {"size": size, "seed": seed, "init": init, "tolerance": tolerance, "rounds": rounds}
    settings, shape = check_options(_OPTIONS, given, "train"), parse_block(block)
    lone = isinstance(images, np.ndarray) and (images.ndim == 2 or images.shape[-1] <= 4)
    pictures = [images] if lone or hasattr(images, "getbands") else images
    blocks = [cut(usable(image), shape).reshape(-1, shape[0] * shape[1]) for image in pictures]
    if not blocks:
        raise ArrayError("there are no images to train on")
    return Codebook(cluster(np.concatenate(blocks), threads=thread_count(threads), **settings).reshape(-1, *shape))


def cluster(
    blocks: Bytes,
    size: int,
    threads: int,
    seed: int = 0,
    init: str = "k-means++",
    tolerance: float | None = None,
    rounds: int = 40,
) -> Bytes:
    """`size` centres for (count, dimension) blocks."""
    rng, like_original = np.random.default_rng(seed), init == "random"
    if tolerance is None:
        tolerance = _ORIGINAL_TOLERANCE if like_original else 0
    distinct, weights = _count_duplicates(blocks)
    if like_original:
        centres = blocks[rng.choice(len(blocks), size, replace=size > len(blocks))]
    else:
        centres = _spread_seeds(distinct, weights, size, rng, threads)
    kmeans = KMeans(distinct, weights, size, threads)
    for done in range(rounds):
        sums, counts = kmeans.assign(centres)
        means = np.where(counts[:, None] > 0, sums / np.maximum(counts, 1)[:, None], centres)
        moved = np.floor(means + 0.5).astype(np.uint8)
        if len(empty := np.flatnonzero(counts == 0)):
            if like_original:
                donors = distinct[rng.choice(kmeans.origins[kmeans.labels == counts.argmax()], len(empty))]
            else:
                donors = _worst_served(kmeans, distinct, len(empty))
            moved[empty[: len(donors)]] = donors
        if np.sqrt(np.square(moved.astype(np.int64) - centres).sum()) <= 255 * tolerance:
            return moved
        temperature = 0 if like_original else 1 - (done + 1) / (_SHAKEN_SHARE * rounds)
        if temperature > 0:
            error = np.average(kmeans.distances, weights=None if weights is None else weights[kmeans.origins])
            noise = temperature * _NOISE * np.sqrt(error / blocks.shape[1]) * rng.uniform(-1, 1, means.shape)
            shaken = (centres + _OVERSHOOT * (means - centres) + noise).round().clip(0, 255)
            moved[counts > 1] = shaken[counts > 1]
        centres = moved
    return centres


def _count_duplicates(blocks: Bytes) -> tuple[Bytes, NDArray[np.int64] | None]:
    """Worthwhile only for blocks so small that a histogram can hold them all."""
    if blocks.shape[1] > 2:
        return blocks, None
    dtype = f"<u{blocks.shape[1]}"
    counts = np.bincount(blocks.view(dtype)[:, 0])
    present = np.flatnonzero(counts)
    return present.astype(dtype)[:, None].view(np.uint8), counts[present].astype(np.int64)


def _spread_seeds(
    blocks: Bytes, weights: NDArray[np.int64] | None, size: int, rng: np.random.Generator, threads: int
) -> Bytes:
    if weights is None and len(blocks) > _CANDIDATES_A_SEED * size:
        blocks = blocks[np.sort(rng.choice(len(blocks), _CANDIDATES_A_SEED * size, replace=False))]
    return blocks[KMeans(blocks, weights, 1, threads).spread_seeds(rng.random(size))]


def _worst_served(kmeans: KMeans, blocks: Bytes, count: int) -> Bytes:
    """Up to `count` different blocks, those furthest from their centres first."""
    served_badly = np.flatnonzero(kmeans.distances)
    order = served_badly[np.argsort(-kmeans.distances[served_badly], kind="stable")]
    candidates = blocks[kmeans.origins[order[: _CANDIDATES_A_SEED * count]]]
    firsts = np.unique(candidates.view(f"V{blocks.shape[1]}"), return_index=True)[1]
    return candidates[np.sort(firsts)[:count]]
