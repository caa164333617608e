"""The codec `lossless`. Its frozen files hold every tool of the format; the other seeds are smaller, and so quicker."""

from collections.abc import Iterator

import numpy as np

import pyimgcomp
from fuzz.codecs import codec_target
from fuzz.target import drawing, frozen_files
from pyimgcomp.codecs._table import CODECS


def _seeds() -> Iterator[bytes]:
    yield from frozen_files("lossless")
    volume = np.random.default_rng(0).normal(0, 3, (2, 12, 20, 2)).cumsum(axis=2)
    for number, dtype in enumerate(("int8", "int16", "uint32", "float16", "float32", "float64")):
        for max_error in (0, 1):
            samples = np.abs(volume).astype(dtype)
            yield pyimgcomp.encode(samples, "lossless", stack=True, max_error=max_error, effort=number + 1)
    for channels, depth in ((1, 1), (3, 8), (2, 16)):
        yield pyimgcomp.encode(drawing(18, 26, channels, depth), "lossless")


TARGETS = {"lossless": codec_target(CODECS["lossless"])._replace(seeds=_seeds)}
