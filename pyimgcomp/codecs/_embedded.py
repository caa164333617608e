"""One codec's payload within another's. A byte gives its version, so that each codec can grow alone."""

from typing import Any

from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.fields import Cursor
from pyimgcomp.core.frame import Frame


def encode_exactly(pixels: Pixels, threads: int) -> bytes:
    """A lossless `vcf` payload."""
    codec = CODECS["vcf"]
    payload: bytes = codec.module._encode(pixels, loss=None, max_error=0, cell=64, smooth=False, threads=threads)
    return bytes([codec.version]) + payload


def decode_exactly(data: bytes, frame: Frame, threads: int) -> Pixels:
    cursor = Cursor(data)
    decoder: Any = CODECS["vcf"].version_numbered(cursor.take(1, "embedded payload")[0]).decoder
    pixels: Pixels = decoder._decode(cursor.rest(), frame, threads=threads)
    return pixels
