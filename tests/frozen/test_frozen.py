"""Files that a release wrote must open, unchanged, in every later one. Add to these; never regenerate one.

The cat is cropped from a CC0 photograph by Stefan van der Walt; the rest is synthetic.
"""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp import video
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core import chunks, container
from pyimgcomp.core.fields import Cursor
from pyimgcomp.video import _container
from tests.support import CONFORMANCE, ROOT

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


def test_every_chunk_of_the_container_is_in_a_file():
    kinds = set()
    for data in (path.read_bytes() for path in FOLDER.glob("*.pyic")):
        if data.startswith(container.MAGIC + bytes([container.VERSION])):
            cursor = Cursor(data, 7)
            for field in ("sample format", "width", "height"):
                cursor.number(field)
            kinds |= {kind.decode() for kind, _ in chunks.read_chunks(cursor)}
    listed = re.findall(r"^\| `(\w)` \|", (ROOT / "docs/formats/pyic.md").read_text("utf-8"), re.MULTILINE)
    assert kinds == set(listed)


def test_metadata_comes_back():
    codes = {"significant_bits": b"\14", "cicp": b"\x09\x10\0\1"}
    texts = {"text:Title": b"ramp", "text:Comment": b"long " * 60}
    assert pyimgcomp.info((FOLDER / "lossless-1.metadata.pyic").read_bytes()).metadata == codes | texts
