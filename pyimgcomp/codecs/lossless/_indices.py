"""Prediction works on indices, whole numbers from 0 to at most 2**24 - 1. These are the ways to number samples."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.lossless.tails import Splitter
from pyimgcomp.codecs.lossless._fields import deflate, inflate, read_signed, signed, words_of
from pyimgcomp.codecs.lossless._survey import Survey, quantile, rough_log2
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint, with_length

Indices = NDArray[np.int32]

INDEX_BITS = 24
_ERROR_BITS = 14  # nearly all residuals should stay within this, or the model loses track of their size
_LATTICE, _PALETTE, _SPLIT = range(3)


class Numbered(NamedTuple):
    indices: Indices
    top: int
    fields: bytes  # what turns the indices back into samples


def number(values: Pixels, survey: Survey, step: float) -> Numbered:
    """`values` are contiguous, and may have been rounded to multiples of `step`."""
    if not values.size:
        values = np.zeros(1, values.dtype)
    lattice = _as_lattice(values, step) if step else None
    if lattice is None:
        lattice = _as_lattice(values, _common_power(values) if values.dtype.kind == "f" else 1)
    if lattice is not None and lattice.top >> _ERROR_BITS + 2 and _noise_bits(survey, lattice, values) > _ERROR_BITS:
        lattice = None
    return _as_palette(values, lattice) or lattice or _as_split(values, survey)


class Numbering(NamedTuple):
    """The decoder's side. The fields that a kind does not have are left as they are."""

    dtype: np.dtype[Any]
    top: int
    first: int = 0
    step: float = 1
    palette: Pixels | None = None
    splitter: Splitter | None = None
    tails: bytes = b""

    @classmethod
    def parse(cls, cursor: Cursor, dtype: np.dtype[Any], count: int) -> "Numbering":
        kind, top = cursor.number("kind of indices", 0, _SPLIT), cursor.number("last index", 0, 2**INDEX_BITS - 1)
        if kind == _PALETTE:
            if top >= count:
                raise FormatError(f"a palette has {top + 1} values for {count} samples")
            gaps = inflate(cursor.sized("palette"), top + 1, np.dtype(f"u{dtype.itemsize}"))
            return cls(dtype, top, palette=_from_keys(np.cumsum(gaps, dtype=gaps.dtype), dtype))
        first = read_signed(cursor, "first index", 1 << 61)
        if kind == _SPLIT:
            return cls(dtype, top, first, splitter=_parse_splitter(cursor, dtype), tails=cursor.sized("low bits"))
        if dtype.kind != "f":
            step = cursor.number("step", 1, 1 << 34)
            if max(abs(first), abs(first + top)) * step >> 36:
                raise FormatError("a lattice lies far outside its samples' type")
            return cls(dtype, top, first, step)
        (float_step,) = struct.unpack("<d", cursor.take(8, "step"))
        if not 0 < float_step < math.inf or abs(first) + top > 1 << 53:
            raise FormatError("a lattice has an impossible step or start")
        return cls(dtype, top, first, float_step)

    def samples(self, indices: Indices) -> Pixels:
        """In a type that can be assigned to the samples' own."""
        if self.palette is not None:
            return self.palette.take(indices)
        if self.splitter is not None:
            words = np.empty(indices.shape, f"u{self.dtype.itemsize}")
            self.splitter.join(indices.ravel(), self.first, self.tails, words.ravel())
            return words.view(self.dtype) if self.dtype.kind == "f" else _from_keys(words, self.dtype)
        if self.dtype.kind == "f":
            with np.errstate(all="ignore"):
                floats: Pixels = ((indices + np.float64(self.first)) * self.step).astype(self.dtype)
            return floats
        limits = np.iinfo(self.dtype)
        if self.step == 1 and limits.min <= self.first <= min(limits.max, 2**31 - 1) - self.top:
            return np.add(indices, self.first, out=indices) if self.first else indices
        wide: Pixels = (indices + np.int64(self.first)) * int(self.step)
        return wide.clip(limits.min, limits.max, out=wide)


def _keys(values: Pixels) -> Pixels:
    """Unsigned integers in the values' order."""
    words = words_of(values)
    sign = words.dtype.type(1 << 8 * words.itemsize - 1)
    if values.dtype.kind == "f":
        return np.where(words >= sign, ~words, words | sign)
    return words ^ sign if values.dtype.kind == "i" else words


def _from_keys(keys: Pixels, dtype: np.dtype[Any]) -> Pixels:
    sign = keys.dtype.type(1 << 8 * keys.itemsize - 1)
    if dtype.kind == "f":
        return np.where(keys >= sign, keys ^ sign, ~keys).view(dtype)
    return (keys ^ sign if dtype.kind == "i" else keys).view(dtype)


def _trailing_zeros(words: Pixels, most: int) -> int:
    union = int(np.bitwise_or.reduce(words, axis=None)) | 1 << most
    return (union & -union).bit_length() - 1


def _common_power(values: Pixels) -> float:
    """The greatest power of two of which all are multiples, or 0 if the multiples would be too large to be indices."""
    with np.errstate(all="ignore"):
        low, high = float(values.min()), float(values.max())
    if not math.isfinite(high - low):
        return 0
    unit = math.ldexp(1, math.frexp(high - low or high)[1] - (INDEX_BITS if high > low else 53))
    if not unit or not _are_whole(values.ravel()[:: 1 + values.size // 256], unit):
        return 0
    multiples = (
        (values.astype(np.float64) / unit).astype(np.int64) if max(-low, high) < unit * 2**62 else np.ones(1, np.int64)
    )
    return unit * 2 ** _trailing_zeros(multiples, 53) if multiples.any() else 1


def _are_whole(values: Pixels, unit: float) -> bool:
    return not np.fmod(values.astype(np.float64), unit).any()


def _as_lattice(values: Pixels, step: float) -> Numbered | None:
    """As multiples of `step`, if that gives every bit back."""
    with np.errstate(all="ignore"):
        ends = [values.min().item(), values.max().item()]
        if not step or not all(abs(end / step) < 2**52 for end in ends):
            return None
        first, last = (round(end / step) for end in ends)
        if last - first >> INDEX_BITS:
            return None
        step_field = struct.pack("<d", step) if values.dtype.kind == "f" else varint(int(step))
        fields = varint(_LATTICE) + varint(last - first) + signed(first) + step_field
        if step == 1 and values.dtype.kind != "f":
            indices = (values - values.dtype.type(first) if values.itemsize == 4 else values).astype(np.int32)
            if first and values.itemsize < 4:
                indices -= first
            return Numbered(indices, last - first, fields)
        wide = values.astype(np.float64)
        wide /= step
        np.rint(wide, out=wide)
        wide -= first
        indices = wide.astype(np.int32)
    restored = Numbering(values.dtype, last - first, first, step).samples(indices).astype(values.dtype, copy=False)
    return Numbered(indices, last - first, fields) if np.array_equal(words_of(restored), words_of(values)) else None


def _noise_bits(survey: Survey, lattice: Numbered, values: Pixels) -> int:
    steps_a_unit = lattice.top / (float(values.max()) - float(values.min()))
    with np.errstate(all="ignore"):
        residuals = Survey(*(side.astype(np.float64) for side in survey)).residuals() * steps_a_unit
    return quantile(np.fmin(residuals, 1 << 30), 0.99).bit_length()


def _as_palette(values: Pixels, lattice: Numbered | None) -> Numbered | None:
    """As ranks among the values in use, if the gaps between those are worth more than their list."""
    codes = _keys(values) if lattice is None else lattice.indices
    some = codes.ravel()[:: 1 + codes.size // 16384 | 1]
    zeros = _trailing_zeros(words_of(values), 52) if lattice is None and values.dtype.kind == "f" else 0
    if some.size < codes.size and _gain_from_ranks(*np.unique(some, return_counts=True), zeros, 0) < some.size / 16:
        return None
    used, counts = np.unique(codes, return_counts=True)
    if _gain_from_ranks(used, counts, zeros, 3) < 64 + codes.size / 32:
        return None
    if lattice is None:
        ranks, keys = np.searchsorted(used, codes).astype(np.int32), used
    else:
        table = np.zeros(lattice.top + 1, np.int32)
        table[used] = np.arange(len(used))
        ranks, keys = table.take(codes), np.empty(len(used), words_of(values).dtype)
        keys[ranks] = _keys(values)
    gaps = np.diff(keys, prepend=keys.dtype.type(0))
    return Numbered(ranks, len(used) - 1, varint(_PALETTE) + varint(len(used) - 1) + with_length(deflate(gaps)))


def _gain_from_ranks(used: Pixels, counts: Pixels, zeros: int, bits_a_value: int) -> float:
    """In bits. A gap on one side only is worth little, as residuals seldom cross it."""
    if len(used) < 2:
        return 0
    gaps = rough_log2(np.maximum(np.diff(used) >> zeros, 1))
    below, above = np.append(gaps[:1], gaps), np.append(gaps, gaps[-1:])
    worth = np.minimum(below + above >> 1, np.minimum(below, above) + 256)
    return int(((counts - 1) * worth).sum()) / 256 - bits_a_value * len(used)


def _as_split(values: Pixels, survey: Survey) -> Numbered:
    is_float = values.dtype.kind == "f"
    mantissa = np.finfo(values.dtype).nmant if is_float else 0
    keys = _keys(values)
    words, ends = words_of(values) if is_float else keys, np.array([keys.min(), keys.max()])
    ends = words_of(_from_keys(ends, values.dtype)) if is_float else ends
    zeros = _trailing_zeros(words, mantissa or 31)
    surveyed = np.concatenate([words_of(side) if is_float else _keys(side) for side in survey])
    dropped = max(zeros, mantissa - 40)

    def trial(floor: int) -> tuple[int, int, int]:
        indices, tails = Splitter(mantissa, floor, dropped, zeros).split(surveyed)
        residuals = Survey(*indices.reshape(4, -1)).residuals()
        return int(rough_log2(residuals + 1).sum()) + 512 * len(tails), floor, quantile(residuals, 0.99).bit_length()

    exponents = (surveyed << 1 >> mantissa + 1)[surveyed != 0]
    floors = {quantile(exponents, share) + 1 for share in (0.002, 0.1, 0.5, 0.9, 0.99)} if is_float else {1}
    _, floor, noise_bits = min(trial(min(floor, 2 ** (8 * values.itemsize - 1 - mantissa) - 1)) for floor in floors)
    dropped = min(dropped + max(noise_bits - _ERROR_BITS, 0), mantissa or 31)
    while True:
        splitter = Splitter(mantissa, floor, dropped, zeros)
        first, last = splitter.split(ends)[0].tolist()
        if not last - first >> INDEX_BITS:
            break
        dropped += 1
    indices, tails = splitter.split(words.ravel())
    indices -= first
    fields = [
        varint(_SPLIT),
        varint(last - first),
        signed(first),
        *map(varint, (floor, dropped, zeros)),
        with_length(tails),
    ]
    return Numbered(indices.astype(np.int32).reshape(values.shape), last - first, b"".join(fields))


def _parse_splitter(cursor: Cursor, dtype: np.dtype[Any]) -> Splitter:
    if dtype.itemsize == 1:
        raise FormatError("samples of 8 bits have no low bits to store")
    bits, mantissa = 8 * dtype.itemsize, np.finfo(dtype).nmant if dtype.kind == "f" else 0
    floor = cursor.number("least exponent", 1, 2 ** (bits - 1 - mantissa) - 1 if mantissa else 1)
    dropped = cursor.number("number of low bits", 0, mantissa or bits - 1)
    return Splitter(mantissa, floor, dropped, cursor.number("number of zero bits", 0, dropped))
