"""A Zarr 3 codec, which Zarr finds by the name "pyimgcomp". Needs the `zarr` extra. See docs/zarr.md."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

try:
    from zarr.abc.codec import ArrayBytesCodec
    from zarr.core.array_spec import ArraySpec
    from zarr.core.buffer import Buffer, NDBuffer
except ImportError as error:
    raise ImportError("this needs Python 3.11 and the zarr extra (pip install 'pyimgcomp[zarr]')") from error

from pyimgcomp.codecs import _dispatch, _pyic
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.codecs.lossless import check_type
from pyimgcomp.core import container
from pyimgcomp.core.arrays import Picture, Pixels
from pyimgcomp.core.errors import ArrayError, FormatError
from pyimgcomp.core.options import check_options

__all__ = ["PyimgcompCodec"]

_NAME = "pyimgcomp"
_OPTIONS = [option for option in CODECS["lossless"].options if option.name in ("max_error", "effort")]
_USUAL_EFFORT = 5


@dataclass(frozen=True)
class PyimgcompCodec(ArrayBytesCodec):
    """Stores chunks of bools, integers of up to 32 bits or floats, with no sample off by more than `max_error`.

    The bound still holds when Zarr rewrites a chunk to update part of it. The fill value stays exact, and no other
    value becomes it. `effort` is from 1, the quickest, to 9, the smallest.
    """

    max_error: float = 0
    effort: int = _USUAL_EFFORT
    is_fixed_size = False

    def __post_init__(self) -> None:
        checked = check_options(_OPTIONS, {"max_error": self.max_error, "effort": self.effort}, _NAME)
        bound = checked["max_error"]
        object.__setattr__(self, "max_error", int(bound) if bound < 2**53 and bound == int(bound) else bound)
        object.__setattr__(self, "effort", checked["effort"])

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "PyimgcompCodec":
        return cls(**check_options(_OPTIONS, data.get("configuration", {}), "the Zarr codec"))

    def to_dict(self) -> dict[str, Any]:
        effort = {} if self.effort == _USUAL_EFFORT else {"effort": self.effort}
        return {"name": _NAME, "configuration": {"max_error": self.max_error, **effort}}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> "PyimgcompCodec":
        _sample_type(array_spec)  # refuses other types as the array is made, not at its first write
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size depends on the data")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        data = await asyncio.to_thread(self._encode_chunk, chunk_data.as_numpy_array(), chunk_spec)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        data, dtype = chunk_data.to_bytes(), _sample_type(chunk_spec)
        chunk = await asyncio.to_thread(self._decode_chunk, data, chunk_spec.shape, dtype)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    def _encode_chunk(self, chunk: Pixels, spec: ArraySpec) -> bytes:
        dtype = _sample_type(spec)
        if chunk.dtype.name != dtype.name or chunk.size != math.prod(spec.shape):
            raise ArrayError(
                f"a filter gives {chunk.size} samples of {chunk.dtype}, but declares {math.prod(spec.shape)} of "
                f"{dtype}, so the chunk could not be read again; give the filter the array's dtype, and an astype"
            )
        # Filters such as Delta flatten a chunk. An error in what they give would grow as they are undone.
        max_error = self.max_error if chunk.ndim > 1 else 0
        shape, stack = _stored_shape(spec.shape)
        samples = (chunk.view(np.uint8) != 0 if dtype.kind == "b" else chunk).reshape(shape)
        with np.errstate(all="ignore"):
            fill = np.asarray(spec.fill_value).astype(dtype)[()]
        options: dict[str, Any] = {"max_error": max_error, "effort": self.effort, "stack": stack, "fill": fill}
        return _pyic.encode(CODECS["lossless"], Picture(samples), threads=1, **options)  # Zarr runs chunks side by side

    def _decode_chunk(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Pixels:
        if container.codec_of(data)[0] == CODECS["vcf"].pyic_id:
            return _decode_ranks(data, shape, dtype, int(self.max_error))
        return _decode_as(data, "lossless", _stored_shape(shape)[0], dtype).astype(dtype, copy=False).reshape(shape)


def _sample_type(spec: ArraySpec) -> np.dtype[Any]:
    dtype: np.dtype[Any] = spec.dtype.to_native_dtype()
    check_type(dtype)
    return dtype


def _stored_shape(shape: tuple[int, ...]) -> tuple[tuple[int, ...], bool]:
    """A short last axis is bands, and all before the rows are one depth axis. Also tells whether there is one."""
    sides = [side for side in shape if side > 1]
    bands = [sides.pop()] if len(sides) > 2 and sides[-1] <= max(4, min(sides[-3:-1]) // 4) else []
    *slices, rows, columns = [1] * (2 - len(sides)) + sides
    return (*[math.prod(slices)] * bool(slices), rows, columns, *bands), bool(slices)


def _decode_as(data: bytes, codec: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Pixels:
    samples = _dispatch.decode(data, codec, max_pixels=math.prod(shape), threads=1)
    if samples.shape != shape or samples.dtype.name != dtype.name:
        raise FormatError(f"the chunk holds {samples.shape} of {samples.dtype}, but should be {shape} of {dtype}")
    return samples


def _decode_ranks(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any], max_error: int) -> Pixels:
    """A `vcf` chunk: one picture of each sample's rank among the multiples of 2·max_error + 1."""
    if dtype.kind == "f" or dtype.itemsize > 2 or max_error > 65535:
        raise FormatError(f"a vcf chunk cannot hold {dtype} within {max_error}")
    sides = [side for side in shape if side > 1] or [1]
    channels = [sides.pop()] if len(sides) > 2 and sides[-1] <= 4 and dtype.kind != "b" else []
    picture_shape = (math.prod(sides[:-1]), sides[-1], *channels)
    if dtype.kind == "b":
        return _decode_as(data, "vcf", picture_shape, dtype).reshape(shape)
    ranks = _decode_as(data, "vcf", picture_shape, np.dtype(f"u{dtype.itemsize}"))
    limits, step = np.iinfo(dtype), 2 * max_error + 1
    values = (np.arange(1 << limits.bits) + (limits.min + max_error) // step) * step
    samples: Pixels = values.clip(limits.min, limits.max).astype(dtype)[ranks]
    return samples.reshape(shape)
