"""Files that a release wrote must open, unchanged, in every later one. Add to these; never regenerate one.

The cat is cropped from a CC0 photograph by Stefan van der Walt; the rest is synthetic.
"""

import hashlib
from pathlib import Path

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp import video
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.video import _container
from tests.support import CONFORMANCE

FOLDER = Path(__file__).parent
HASHES = dict(line.split()[::-1] for path in sorted(FOLDER.glob("*.sha256")) for line in path.read_text().splitlines())


def pixel_hash(path):
    if path.suffix == ".pyiv":
        with video.Reader(path, planes=True) as reader:
            arrays = [plane for frame in reader for plane in frame]
    else:
        options = {"codebook": CONFORMANCE / "vq/codebook.txt"} if "codebook" in path.name else {}
        arrays = [pyimgcomp.decode(path.read_bytes(), **options)]
    digest = hashlib.sha256()
    for array in arrays:
        stored_as = np.dtype("u2") if array.dtype.name in ("bool", "uint8") else array.dtype
        digest.update(
            f"{array.shape} {array.dtype.name}".encode() + array.astype(stored_as.newbyteorder("<")).tobytes()
        )
    return digest.hexdigest()


@pytest.mark.parametrize("name", HASHES)
def test_it_decodes_to_the_same_pixels(name):
    assert pixel_hash(FOLDER / name) == HASHES[name]


def test_every_version_of_every_format_has_a_file():
    versions = {codec.name: codec.version for codec in CODECS.values() if codec.pyic_id} | {"video": _container.VERSION}
    wanted = {f"{name}-{version}" for name, newest in versions.items() for version in range(1, newest + 1)}
    assert {name.partition(".")[0] for name in HASHES} == wanted
    assert {path.name for path in FOLDER.glob("*.pyi[cv]")} == set(HASHES)
