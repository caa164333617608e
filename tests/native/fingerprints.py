"""Hashes of what every compiled path gives, to compare between processes, threads and CPU levels."""

import hashlib

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from tests.codecs.test_every_codec import typical


def fingerprints():
    results = {}
    for name in CODECS:
        for shape in ((18, 22), (210, 334)):
            data = pyimgcomp.encode(typical(name, *shape), name, threads=2)
            results[name, shape] = data + pyimgcomp.decode(data, threads=2).tobytes()
    results["zero-crossing"] = pyimgcomp.encode(typical("pde", 90, 77), "pde", detector="zero-crossing")
    return "\n".join(f"{key} {hashlib.sha256(value).hexdigest()}" for key, value in results.items())
