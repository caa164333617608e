"""Photographs and scientific arrays, exactly or within a bound. See docs/formats/lossless.md."""

import math
import struct
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyimgcomp.codecs.lossless import _drawings, _tile
from pyimgcomp.codecs.lossless._rounding import Rounding
from pyimgcomp.codecs.lossless._tiling import AXES, Shape, Tiling
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.container import Payload
from pyimgcomp.core.errors import ArrayError, FormatError
from pyimgcomp.core.fields import Cursor, varint
from pyimgcomp.core.frame import Frame, Region
from pyimgcomp.core.threads import run_all

__all__: list[str] = []

_Coded = tuple[Tiling, list[bytes]]

_BOUNDED, _UNTILED = 16, 32  # in the head's first byte, above the effort


class _Head(NamedTuple):
    """An array of one tile has no parts. Its head holds that tile, which saves small files some bytes."""

    effort: int
    max_error: float
    tile: Shape | bytes

    def pack(self) -> bytes:
        bound = struct.pack("<d", self.max_error) if self.max_error else b""
        first = self.effort | _BOUNDED * bool(bound) | _UNTILED * isinstance(self.tile, bytes)
        return (
            bytes([first]) + bound + (self.tile if isinstance(self.tile, bytes) else b"".join(map(varint, self.tile)))
        )

    @classmethod
    def parse(cls, data: bytes) -> "_Head":
        cursor = Cursor(data)
        first = cursor.number("effort", 1, 2 * _UNTILED - 1)
        max_error = struct.unpack("<d", cursor.take(8, "max_error"))[0] if first & _BOUNDED else 0
        sides = (cursor.number(f"number of {axis} in a tile", 1) for axis in AXES)
        tile = cursor.rest() if first & _UNTILED else Shape(*sides)
        if not (1 <= first % _BOUNDED <= 9 and 0 <= max_error < math.inf) or cursor.rest():
            raise FormatError("the lossless header has an impossible effort, bound or length")
        return cls(first % _BOUNDED, max_error, tile)


def check_type(dtype: np.dtype[Any]) -> None:
    if not (dtype.kind in "biu" and dtype.itemsize <= 4) and dtype.name not in ("float16", "float32", "float64"):
        raise ArrayError(
            f"lossless holds bool, integers of 8, 16 or 32 bits, and floats of 16, 32 or 64 bits, not {dtype.name}"
        )


def _encode(pixels: Pixels, *, max_error: float, effort: int, stack: bool, threads: int, fill: Any = None) -> Payload:
    """`fill` is for a store that rewrites what it has read: it stays exact, and so does all that was decoded before."""
    check_type(pixels.dtype)
    shape = _shape_of(Frame.of(pixels, stack))
    samples = pixels.reshape(shape)
    rounding = Rounding(pixels.dtype.newbyteorder("="), max_error, fill)
    is_picture = _drawings.suits_vcf(shape, rounding.dtype)

    def predicted(effort: int) -> _Coded:
        tiling = Tiling.for_prediction(shape, effort)
        jobs = [partial(_tile.encode, samples[box], rounding, effort, not is_picture) for box in tiling]
        return tiling, run_all(jobs, threads)

    def drawn() -> _Coded:
        tiling = Tiling.for_drawing(shape)
        return tiling, [_tile.encode_drawing(samples[box], rounding, threads) for box in tiling]

    if is_picture:
        planar = np.moveaxis(samples, 3, 1)
        tiling, parts = _drawings.smallest(planar, drawn, predicted, lambda coded: sum(map(len, coded[1])), effort)
    else:
        tiling, parts = predicted(effort)
    if len(parts) == 1:
        return Payload(_Head(effort, max_error, parts[0]).pack())
    return Payload(_Head(effort, max_error, tiling.tile).pack(), parts)


def _decode(payload: Payload, frame: Frame, *, region: Region, threads: int) -> Pixels:
    try:
        check_type(frame.dtype)
    except ArrayError as error:
        raise FormatError(str(error)) from None
    shape = _shape_of(frame)
    tile, parts = _Head.parse(payload.head).tile, payload.parts
    if isinstance(tile, bytes):
        parts = [tile, *parts]
        tile = shape
    tiling = Tiling(shape, tile)
    if len(tiling) != len(parts):
        raise FormatError(f"the array needs {len(tiling)} tiles, found {len(parts)}")
    wanted = frame._replace(width=region.right - region.left, height=region.bottom - region.top)
    samples = np.empty(_shape_of(wanted), frame.dtype)
    overlaps = list(tiling.overlaps(region))
    threads_a_tile = max(1, threads // len(overlaps))

    def place(number: int, size: Shape, source: tuple[slice, ...], target: tuple[slice, ...]) -> None:
        _tile.decode_into(samples[target], parts[number], size, source, threads_a_tile)

    run_all([partial(place, *overlap) for overlap in overlaps], threads)
    return samples.reshape(wanted.shape)


def _describe(payload: Payload) -> dict[str, Any]:
    head = _Head.parse(payload.head)
    is_whole = head.max_error < 2**53 and head.max_error == int(head.max_error)
    return {"max_error": int(head.max_error) if is_whole else head.max_error, "effort": head.effort}


def _shape_of(frame: Frame) -> Shape:
    return Shape(max(frame.depth, 1), frame.height, frame.width, frame.channels)
