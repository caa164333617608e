"""Our SSIMULACRA 2 beside PyPI's."""

from collections.abc import Iterator
from functools import partial

from benchmarks import datasets
from benchmarks.harness import THREADS, Figure, peak_bytes, race
from benchmarks.rates import curves, peer
from benchmarks.scores import SSIMULACRA2, independent_ssimulacra2, pypi_ssimulacra2
from pyimgcomp.analysis import ssimulacra2

_THEIRS = SSIMULACRA2._replace(score=independent_ssimulacra2)
_OURS = SSIMULACRA2._replace(score=partial(ssimulacra2, threads=1))


def run() -> Iterator[Figure]:
    avif = peer("avif-iq")
    for folder in ("kodak", "graphics"):
        theirs, ours = (curves(folder, avif, metric) for metric in (_THEIRS, _OURS))
        pairs = [pair for name in ours for pair in zip(theirs[name], ours[name], strict=True)]
        errors = [abs(a.score - b.score) for a, b in pairs if 30 <= a.score <= 95]
        name = f"Largest difference from PyPI's `ssimulacra2` from 30 to 95, {folder}"
        yield Figure(name, max(errors), " points", at_most=2.5, note=f"of {len(errors)} AVIF files")
    pictures = [(image, avif.decode(avif.file(image, 55), image)) for image in datasets.images("kodak")[::6]]
    calls = [(partial(ssimulacra2, *pair), partial(pypi_ssimulacra2, *pair)) for pair in pictures]
    yield race("A score, every sixth of kodak", calls, "PyPI's", peer_threads=1, at_least=15, peer_repeats=2)
    large = datasets.mosaics()[1]
    peak = peak_bytes(partial(ssimulacra2, large, large, threads=THREADS)) / (large.size / 3)
    yield Figure("Peak at 12 megapixels, beyond the two pictures", peak, " bytes a pixel", threads=(THREADS,))
