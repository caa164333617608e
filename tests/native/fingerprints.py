"""Hashes of what every compiled path gives, to compare between processes, threads and CPU levels."""

import hashlib

import numpy as np

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from tests.codecs.test_every_codec import typical
from tests.codecs.test_hybrid import lettering
from tests.video.clips import play, record, scene


def fingerprints():
    results = {}
    for name in CODECS:
        for shape in ((18, 22), (210, 334)):
            data = pyimgcomp.encode(typical(name, *shape), name, threads=2)
            results[name, shape] = data + pyimgcomp.decode(data, threads=2).tobytes()
    results["jpeg network"] = pyimgcomp.encode(typical("jpeg", 45, 70), "jpeg", quality=95, effort=9)
    results["zero-crossing"] = pyimgcomp.encode(typical("pde", 90, 77), "pde", detector="zero-crossing")
    for loss in (0, 3, 40, 400):
        data = pyimgcomp.encode(typical("dct", 131, 203), "vcf", loss=loss, threads=2)
        results["vcf", loss] = data + pyimgcomp.decode(data, threads=2).tobytes()
    results["drawing"] = pyimgcomp.encode(lettering(70, 90), effort=9, quality=40)
    results["video"] = (data := record(scene(6, 45, 77, pan=1), threads=2)) + np.array(play(data)).tobytes()
    return "\n".join(f"{key} {hashlib.sha256(value).hexdigest()}" for key, value in results.items())
