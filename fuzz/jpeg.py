"""Both ways through the `jpeg` codec: packing any bytes, and unpacking them."""

import io
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from PIL import Image

import pyimgcomp
from fuzz.codecs import decode
from fuzz.pyic import repair_pyic
from fuzz.target import Target, drawing, frozen_files
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.codecs.jpeg import _packing, _scans
from pyimgcomp.core import container
from pyimgcomp.core.fields import Cursor, with_length

_HEAD_SIZE = 33
_LARGEST_SEED = 5000
_MOST_BLOCKS = 1 << 12


def jpegs() -> Iterator[bytes]:
    settings: list[dict[str, Any]] = [
        {},
        {"subsampling": 0, "quality": 100, "optimize": True},
        {"subsampling": 1, "restart_marker_blocks": 1},
        {"progressive": True},
        {"progressive": True, "quality": 98, "restart_marker_blocks": 3},
    ]
    for mode in ("L", "RGB", "CMYK"):
        for each in settings:
            Image.fromarray(drawing(26, 42)).convert(mode).save(file := io.BytesIO(), "JPEG", **each)
            yield file.getvalue()
    yield from (data for data in map(pyimgcomp.unpack_jpeg, frozen_files("jpeg")) if len(data) < _LARGEST_SEED)


def packed_jpegs() -> Iterator[bytes]:
    for index, data in enumerate(jpegs()):
        packed = pyimgcomp.pack_jpeg(data, effort=(1, 5, 9)[index % 3])
        yield packed
        yield _with_directory_inflated(packed)


def _with_directory_inflated(packed: bytes) -> bytes:
    """Almost any change to a deflated directory is refused at once, and the code behind it is never reached."""
    found = container.unpack(packed)
    head, cursor = bytearray(found.payload[:_HEAD_SIZE]), Cursor(found.payload, _HEAD_SIZE)
    if head[0] & 15 != _packing.DEFLATED:
        return packed
    directory = zlib.decompressobj(-15, _packing.DICTIONARY).decompress(cursor.sized("directory"))
    head[0] += _packing.MODELLED - _packing.DEFLATED
    return container.pack(found._replace(payload=bytes(head) + with_length(directory) + cursor.rest()))


def pack(data: bytes) -> bytes:
    """A packing that fails its own check warns, and a warning is a finding."""
    packed = pyimgcomp.pack_jpeg(data, effort=9 if len(data) % 4 == 0 else 5, threads=1)
    assert len(packed) <= len(data) + 64
    return packed


def rewrite_scans(data: bytes) -> int:
    """The parser and the writer alone, which is many times quicker than packing."""
    if not (found := _scans.read_scans(data, 0, _MOST_BLOCKS, _packing.MAX_SPLITS)):
        return 0
    written = _scans.write_scans(found.headers, found.planes, found.records, threads=1)
    for scan, record, pieces in zip(found.headers.scans, found.records, written, strict=True):
        assert b"".join(pieces) == data[scan.start : scan.start + record.size]
    return len(written)


TARGETS = {
    "jpeg": Target(partial(decode, CODECS["jpeg"]), packed_jpegs, repair_pyic),
    "jpeg_scans": Target(rewrite_scans, jpegs),
    "pack_jpeg": Target(pack, jpegs),
}
