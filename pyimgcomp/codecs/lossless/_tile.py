"""One tile, by whichever method suits it."""

import math
from typing import Any

import numpy as np

from pyimgcomp.codecs import _embedded
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.codecs.lossless import _drawings, _planes
from pyimgcomp.codecs.lossless._fields import deflate, inflate, words_of
from pyimgcomp.codecs.lossless._indices import Indices, Numbering, number
from pyimgcomp.codecs.lossless._layouts import Layout
from pyimgcomp.codecs.lossless._rounding import Rounding
from pyimgcomp.codecs.lossless._specials import Specials
from pyimgcomp.codecs.lossless._survey import Survey
from pyimgcomp.codecs.lossless._tiling import MOST_INDEXED, Box, Shape
from pyimgcomp.core.arrays import Pixels, bit_depth, without_lone_channel
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint
from pyimgcomp.core.frame import Frame

_DEFLATED, _DRAWING, _INDEXED = range(3)
# After the layouts, the other ways to code indices.
_DRAWN_INDICES, _NO_INDICES = len(Layout), len(Layout) + 1
_FEW_BYTES = 1 << 12


def encode(samples: Pixels, rounding: Rounding, effort: int, may_draw: bool) -> bytes:
    """`samples` is [slice][row][column][band]."""
    planar = np.moveaxis(samples, 3, 1)
    if samples.shape[3] in (3, 4):
        planar = planar[:, _band_order(samples.shape[3])]
    planar = rounding.apply(np.ascontiguousarray(planar, rounding.dtype))
    planar = planar.view(np.uint8) if planar.dtype == np.bool_ else planar
    indexed = varint(_INDEXED) + _encode_indexed(planar, rounding, effort, may_draw)
    if planar.nbytes > _FEW_BYTES and len(indexed) < 0.98 * planar.nbytes:
        return indexed
    return min(varint(_DEFLATED) + deflate(words_of(planar)), indexed, key=len)


def encode_drawing(samples: Pixels, rounding: Rounding, threads: int) -> bytes:
    pixels = without_lone_channel(np.ascontiguousarray(samples[0], rounding.dtype))
    payloads = [_embedded.encode_exactly(rounding.apply(pixels), threads)]
    if rounding.step and rounding.fill is None:  # vcf spends the bound on flat cells, but not alike twice
        vcf, bound = CODECS["vcf"], min(int(rounding.max_error), 65535)
        payload = vcf.module._encode(pixels, loss=None, max_error=bound, cell=64, smooth=False, threads=threads)
        payloads.append(bytes([vcf.version]) + payload)
    return varint(_DRAWING) + min(payloads, key=len)


def decode_into(target: Pixels, data: bytes, shape: Shape, wanted: Box, threads: int) -> None:
    """The `wanted` part of a tile of that `shape`."""
    cursor = Cursor(data)
    method = cursor.number("method of a tile", 0, _INDEXED)
    if method == _DRAWING:
        if not _drawings.suits_vcf(shape, target.dtype):
            raise FormatError(f"a drawing cannot hold {target.dtype} samples in the shape {tuple(shape)}")
        frame = Frame(shape.columns, shape.rows, shape.bands, bit_depth(target))
        target[...] = _embedded.decode_exactly(cursor.rest(), frame, threads).reshape(shape)[wanted]
        return
    if math.prod(shape) > MOST_INDEXED:
        raise FormatError(f"a tile has {math.prod(shape):,} samples, where the most is {MOST_INDEXED:,}")
    dtype = np.dtype(np.uint8) if target.dtype == np.bool_ else target.dtype
    planar_shape = (shape.slices, shape.bands, shape.rows, shape.columns)
    if method == _DEFLATED:
        planar = inflate(cursor.rest(), math.prod(shape), dtype).reshape(planar_shape)
    else:
        planar = _decode_indexed(cursor, planar_shape, dtype)
    planar = planar[:, :, wanted[1], wanted[2]]
    if shape.bands > 4:
        target[...] = np.moveaxis(planar, 1, 3)
        return
    for place, band in enumerate(_band_order(shape.bands)):
        target[..., band] = planar[:, place]


def _band_order(bands: int) -> list[int]:
    """Green tells most about both of the others."""
    return [1, 0, *range(2, bands)] if bands in (3, 4) else list(range(bands))


def _encode_indexed(samples: Pixels, rounding: Rounding, effort: int, may_draw: bool) -> bytes:
    specials, survey = Specials.find(samples, rounding), Survey.of(samples)
    if specials is None:
        indices, top, fields = number(samples, survey, rounding.step)
    else:
        ordinary = specials.ordinary
        survey = survey.where(np.all(Survey.of(ordinary), axis=0))
        listed, top, fields = number(samples[ordinary], survey, rounding.step)
        indices = np.full(samples.shape, -1, np.int32)
        indices[ordinary] = listed
    head = (varint(0) if specials is None else specials.pack()) + fields
    if not top:
        return head + varint(_NO_INDICES)

    def predicted(effort: int) -> bytes:
        layout = Layout.best_for(indices)
        planes = layout.arrange(indices)
        return varint(layout) + _planes.encode(planes, top, specials is not None or planes.size > indices.size, effort)

    def drawn() -> bytes:
        picture = indices.reshape(-1, indices.shape[3]).clip(0).astype(_drawn_frame(indices.shape, top).dtype)
        return varint(_DRAWN_INDICES) + _embedded.encode_exactly(picture, 1)

    if not may_draw or top > 65535:
        return head + predicted(effort)
    return head + _drawings.smallest(indices, drawn, predicted, len, effort)


def _drawn_frame(shape: tuple[int, ...], top: int) -> Frame:
    return Frame(shape[3], math.prod(shape[:3]), 1, 1 if top == 1 else 8 if top < 256 else 16)


def _decode_indexed(cursor: Cursor, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Pixels:
    specials = Specials.parse(cursor, shape, dtype)
    numbering = Numbering.parse(cursor, dtype, math.prod(shape))
    indices = _decode_indices(cursor, shape, numbering.top, specials)
    if specials is None:
        return numbering.samples(indices)
    samples, ordinary = np.empty(shape, dtype), specials.ordinary
    samples[ordinary] = numbering.samples(indices[ordinary])
    specials.put_into(samples)
    return samples


def _decode_indices(cursor: Cursor, shape: tuple[int, ...], top: int, specials: Specials | None) -> Indices:
    coding = cursor.number("coding of the indices", 0, _NO_INDICES)
    if coding == _NO_INDICES:
        if cursor.rest():
            raise FormatError("bytes follow the end of a tile")
        return np.zeros(shape, np.int32)
    if coding == _DRAWN_INDICES:
        picture = _embedded.decode_exactly(cursor.rest(), _drawn_frame(shape, top), 1)
        if picture.max() > top:
            raise FormatError(f"an index is {picture.max()}, where the last is {top}")
        return picture.astype(np.int32).reshape(shape)
    layout = Layout(coding)
    if not top:
        raise FormatError("a tile predicts indices that can only be 0")
    if not layout.is_brisk(shape):
        raise FormatError(f"the layout {layout.name.lower()} does not suit a tile of the shape {shape}")
    laid_shape = layout.shape_for(shape)
    has_gaps = specials is not None or math.prod(laid_shape) > math.prod(shape)
    if has_gaps:
        gaps = np.zeros(shape, np.int32) if specials is None else specials.ordinary.astype(np.int32) - 1
        planes = layout.arrange(gaps)
    else:
        planes = np.empty(laid_shape, np.int32)
    _planes.decode_into(planes, cursor, top, has_gaps)
    return layout.restore(planes, shape)
