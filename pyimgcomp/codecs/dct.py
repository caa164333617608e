"""DCT, zero runs and Huffman codes: JPEG's method in its plainest form. See docs/formats/dct.md."""

import struct
from typing import Any

import numpy as np

from pyimgcomp._native.dct import dct8
from pyimgcomp._native.entropy import rangecoder
from pyimgcomp._native.entropy.huffman import Code
from pyimgcomp.core.arrays import Bytes, with_channel_axis, without_lone_channel
from pyimgcomp.core.elementary import power
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint, with_length
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.rate import Dial, squared_error

__all__: list[str] = []

_HEADER = struct.Struct("<fB")
_SUBSAMPLINGS = ("4:4:4", "4:2:0")
_FINEST, _COARSEST = 0.01, 100.0

# ITU-T T.81, tables K.1 and K.2.
_TABLES = np.array(
    [
        [
            [16, 11, 10, 16, 24, 40, 51, 61],
            [12, 12, 14, 19, 26, 58, 60, 55],
            [14, 13, 16, 24, 40, 57, 69, 56],
            [14, 17, 22, 29, 51, 87, 80, 62],
            [18, 22, 37, 56, 68, 109, 103, 77],
            [24, 35, 55, 64, 81, 104, 113, 92],
            [49, 64, 78, 87, 103, 121, 120, 101],
            [72, 92, 95, 98, 112, 100, 103, 99],
        ],
        [
            [17, 18, 24, 47, 99, 99, 99, 99],
            [18, 21, 26, 66, 99, 99, 99, 99],
            [24, 26, 56, 99, 99, 99, 99, 99],
            [47, 66, 99, 99, 99, 99, 99, 99],
            *[[99] * 8] * 4,
        ],
    ],
    np.float64,
)


def _encode(image: Bytes, *, factor: float, subsampling: str, threads: int) -> bytes:
    encoder = dct8.Encoder(with_channel_axis(image), subsampling == "4:2:0", False, threads)
    return _payload(encoder, factor, subsampling)


def _payload(encoder: dct8.Encoder, factor: float, subsampling: str) -> bytes:
    codes, streams = encoder.encode(_TABLES * float(np.float32(factor)))
    lengths = rangecoder.encode_numbers(list(b"".join(code.lengths for code in codes)))
    header = _HEADER.pack(factor, _SUBSAMPLINGS.index(subsampling)) + with_length(lengths)
    return b"".join([header, *(varint(len(stream)) for stream in streams), *streams])


def _describe(payload: bytes) -> dict[str, Any]:
    factor, subsampled = _HEADER.unpack(Cursor(payload).take(_HEADER.size, "dct header"))
    if not float(np.float32(_FINEST)) <= factor <= _COARSEST or subsampled > 1:
        raise FormatError(f"the dct header is impossible: factor {factor}, subsampling number {subsampled}")
    return {"factor": float(str(np.float32(factor))), "subsampling": _SUBSAMPLINGS[subsampled]}


def _decode(payload: bytes, frame: Frame, *, threads: int) -> Bytes:
    options, cursor = _describe(payload), Cursor(payload, _HEADER.size)
    lengths = bytes(rangecoder.decode_numbers(cursor.sized("Huffman tables"), 4 * 256, 255))
    codes = [Code(lengths[start : start + 256]) for start in range(0, len(lengths), 256)]
    shape = frame.height, frame.width, frame.channels
    sizes = [cursor.number("size of a stream") for _ in range(dct8.stream_count(*shape))]
    steps, subsampled = _TABLES * float(np.float32(options["factor"])), options["subsampling"] == "4:2:0"
    return without_lone_channel(dct8.decode(cursor.rest(), sizes, codes, steps, shape, subsampled, threads))


class _Dial(Dial):
    """Steers the factor. The picture is transformed once."""

    finest = 8000

    def __init__(self, image: Bytes, *, factor: float, subsampling: str, threads: int) -> None:
        self.image, self.subsampling, self.threads = with_channel_axis(image), subsampling, threads
        self.encoder = dct8.Encoder(self.image, subsampling == "4:2:0", True, threads)

    def payload(self, step: int) -> bytes:
        factor = _COARSEST * power(_FINEST / _COARSEST, step / self.finest)
        return _payload(self.encoder, float(f"{factor:.5g}"), self.subsampling)

    def squared_error(self, step: int) -> float:
        height, width, channels = self.image.shape
        decoded = _decode(self.payload(step), Frame(width, height, channels, 8), threads=self.threads)
        return squared_error(self.image, decoded)
