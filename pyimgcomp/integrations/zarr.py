"""A Zarr 3 codec, which Zarr finds by the name "pyimgcomp". Needs the `zarr` extra. See docs/integrations.md."""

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

from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import ArrayError, FormatError
from pyimgcomp.core.options import check_options

__all__ = ["PyimgcompCodec"]

_NAME = "pyimgcomp"


@dataclass(frozen=True)
class PyimgcompCodec(ArrayBytesCodec):
    """Stores chunks of bools, or of 8- or 16-bit integers, with no sample off by more than `max_error`.

    Samples are rounded to multiples of 2·max_error + 1, and those are coded exactly. Rounding twice changes
    nothing, so the bound still holds when Zarr rewrites a chunk to update part of it.
    """

    max_error: int = 0
    is_fixed_size = False

    def __post_init__(self) -> None:
        checked = check_options(CODECS["vcf"].options, {"max_error": self.max_error}, _NAME)
        object.__setattr__(self, "max_error", checked["max_error"] or 0)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "PyimgcompCodec":
        configuration = data.get("configuration", {})
        check_options([o for o in CODECS["vcf"].options if o.name == "max_error"], configuration, "the Zarr codec")
        return cls(**configuration)

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": {"max_error": self.max_error}}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> "PyimgcompCodec":
        _sample_type(array_spec)  # refuses other types as the array is made, not at its first write
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size depends on the data")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        data = await asyncio.to_thread(self._encode_chunk, chunk_data.as_numpy_array(), _sample_type(chunk_spec))
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        data, dtype = chunk_data.to_bytes(), _sample_type(chunk_spec)
        chunk = await asyncio.to_thread(self._decode_chunk, data, chunk_spec.shape, dtype)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    def _encode_chunk(self, chunk: Pixels, dtype: np.dtype[Any]) -> bytes:
        pixels = chunk.astype(dtype, copy=False).reshape(_picture_shape(chunk.shape, dtype))
        if dtype.kind != "b":
            ranks = self._multiple(pixels.astype(np.int32)) - self._multiple(np.iinfo(dtype).min)
            pixels = ranks.astype(f"u{dtype.itemsize}")
        return _dispatch.encode(pixels, "vcf", max_error=0, threads=1)  # Zarr runs chunks side by side

    def _decode_chunk(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Pixels:
        expected = _picture_shape(shape, dtype)
        pixels = _dispatch.decode(data, "vcf", max_pixels=math.prod(expected[:2]), threads=1)
        if pixels.shape != expected or pixels.dtype != (dtype if dtype.kind == "b" else f"u{dtype.itemsize}"):
            raise FormatError(f"the chunk holds {pixels.shape} of {pixels.dtype}, but should be {expected} of {dtype}")
        if dtype.kind != "b":
            limits = np.iinfo(dtype)
            values = (np.arange(1 << limits.bits) + self._multiple(limits.min)) * (2 * self.max_error + 1)
            pixels = values.clip(limits.min, limits.max).astype(dtype)[pixels]
        return pixels.reshape(shape)

    def _multiple(self, values: Any) -> Any:
        return (values + self.max_error) // (2 * self.max_error + 1)


def _sample_type(spec: ArraySpec) -> np.dtype[Any]:
    dtype: np.dtype[Any] = spec.dtype.to_native_dtype()
    if dtype.kind not in "bui" or dtype.itemsize > 2:
        raise ArrayError(f"the {_NAME} codec stores bools and 8- or 16-bit integers, not {dtype}")
    return dtype


def _picture_shape(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, ...]:
    """A chunk as one picture: a short last axis is channels, and any leading axes are stacked downwards."""
    sides = [side for side in shape if side > 1] or [1]
    channels = [sides.pop()] if len(sides) > 2 and sides[-1] <= 4 and dtype.kind != "b" else []
    return (math.prod(sides[:-1]), sides[-1], *channels)
