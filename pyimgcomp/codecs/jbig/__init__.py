"""JBIG (ITU-T T.82): lossless coding of black-and-white pictures. See docs/formats/jbig.md.

`encode_bits` and `decode_bits` deal in the stream's own bits. As a picture, bit 1 is black.
"""

from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from pyimgcomp.codecs._table import CODECS
from pyimgcomp.codecs.jbig import _python, _stream, _tables
from pyimgcomp.codecs.jbig._stream import DPON, LRLTWO, TPBON, TPDON, Entity, Header, Piece
from pyimgcomp.core.arrays import Bits, Bytes, Pixels, rescale
from pyimgcomp.core.errors import ArrayError, FormatError
from pyimgcomp.core.info import Info
from pyimgcomp.core.inputs import as_array
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.options import check_options

__all__ = ["decode_bits", "encode_bits"]

# The adaptive pixel is placed once a stripe, after this many of its pixels.
_EVIDENCE = 2048


def encode_bits(bits: object, **options: Any) -> bytes:
    """Code an (H, W) array of bools, or of 0 and 1, as a sequential stream.

    The options are the `jbig` codec's; their defaults are the settings of a PDE1 file's mask.

    >>> stream = encode_bits([[0, 1, 1], [1, 0, 0]])
    >>> decode_bits(stream).astype(int).tolist()
    [[0, 1, 1], [1, 0, 0]]
    """
    settings = check_options(CODECS["jbig"].options, options, "jbig")
    array = as_array(bits)
    if array.ndim != 2 or (array.dtype != np.bool_ and not np.isin(array, (0, 1)).all()):
        raise ArrayError("the bits must be an (H, W) array of bools, or of 0 and 1; try `image != 0`")
    pixels = np.ascontiguousarray(array, np.bool_).view(np.uint8)
    two_line, predicts = settings["two_line"], settings["typical_prediction"]
    height, width = pixels.shape
    nearest = 5 if two_line else 3  # nearer pixels are in the template already
    max_offset = settings["max_offset"] if settings["max_offset"] >= nearest else 0
    layout = settings["stripe_height"], max_offset, settings["order"]
    header = Header(0, 0, 1, width, height, *layout, LRLTWO * two_line | TPBON * predicts)
    encoder = _coders(settings["backend"]).Encoder(pixels, _tables.transitions(), two_line, predicts)
    parts, offset = [header.pack()], 0
    for stripe in range(header.stripes):
        top, bottom = header.rows(0, stripe)
        moves = {}
        if max_offset and (counted := encoder.count_matches(top, bottom, max_offset, _EVIDENCE)):
            row, total, matches = counted
            if (better := _better_offset(total, matches, nearest, offset)) is not None:
                moves[row] = offset = better
        code = encoder.encode_stripe(top, bottom, moves)
        parts.append(Piece(code, {row - top: to for row, to in moves.items()}, resets=False).pack())
    return b"".join(parts)


def _better_offset(total: int, matches: list[int], nearest: int, current: int) -> int | None:
    """Where the adaptive pixel should move, if anywhere, given how often each place equalled the pixel."""

    def exceeds(difference: int, bound: int) -> bool:
        return difference > bound or difference < 0  # the format's bytes come from unsigned arithmetic

    most, least, held = max(matches[nearest:]), min(matches[nearest:]), matches[current]
    bound = max(total - most, total // 16)
    worthwhile = (
        total - most < total // 8
        and exceeds(most - held, bound)
        and exceeds(most - (total - held), bound)
        and most - least > total // 4
        and (current != 0 or max(most, matches[0]) - min(least, matches[0]) > total // 8)
    )
    return max([0, *range(nearest, len(matches))], key=matches.__getitem__) if worthwhile else None


def decode_bits(data: bytes, *, backend: str = "auto", max_pixels: int | None = MAX_PIXELS) -> Bits:
    """A stream's bits as (H, W) bools, or as (planes, H, W) if it has several bit planes."""
    backend = check_options(CODECS["jbig"].decode_options, {"backend": backend}, "jbig")["backend"]
    entities = _stream.parse(bytes(data), pixel_limit(max_pixels))
    planes = [_decode_plane(entities, plane, backend) for plane in range(entities[0].header.planes)]
    return (planes[0] if len(planes) == 1 else np.stack(planes)).view(np.bool_)


def _decode_plane(entities: list[Entity], plane: int, backend: str) -> Bytes:
    pixels = np.zeros((0, 0), np.uint8)
    for entity in entities:
        header = entity.header
        for layer in range(header.first_layer, header.last_layer + 1):
            lower, pixels = pixels, np.zeros(header.shape(layer), np.uint8)
            decoder = _layer_decoder(entity, pixels, lower if layer else None, backend)
            for stripe, piece in enumerate(entity.pieces[plane, layer]):
                top, bottom = header.rows(layer, stripe)
                moves = {top + row: to for row, to in piece.moves.items() if top + row < bottom}
                decoder.decode_stripe(piece.code, top, bottom, moves)
                if piece.resets:
                    decoder.reset()
    return pixels


def _layer_decoder(entity: Entity, pixels: Bytes, lower: Bytes | None, backend: str) -> Any:
    coders, options = _coders(backend), entity.header.options
    if lower is None:
        return coders.Decoder(pixels, _tables.transitions(), bool(options & LRLTWO), bool(options & TPBON))
    if coders is _python:
        raise FormatError("progressive JBIG (differential layers) needs the compiled backend")
    from pyimgcomp._native.jbig import progressive

    prediction = entity.prediction if options & DPON else None
    return progressive.Decoder(pixels, lower, _tables.transitions(), bool(options & TPDON), prediction)


def _coders(backend: str) -> ModuleType:
    if backend == "python":
        return _python
    try:
        return import_module("pyimgcomp._native.jbig.sequential")
    except ImportError:
        if backend == "native":
            raise
        return _python


def _encode(image: Bits, *, threads: int, **options: Any) -> bytes:
    return encode_bits(~image, **options)


def _decode(data: bytes, *, backend: str, threads: int, max_pixels: int) -> Pixels:
    entities = _stream.parse(data, max_pixels)
    planes = entities[0].header.planes
    bit = _decode_plane(entities, 0, backend)
    if planes == 1:
        bit ^= 1
        return bit.view(np.bool_)
    grey: Pixels = bit.astype(np.uint8 if planes <= 8 else np.uint16)
    for plane in range(1, planes):  # a Gray code, top bit first
        bit ^= _decode_plane(entities, plane, backend)
        grey <<= 1
        grey |= bit
    return rescale(grey, (1 << planes) - 1, 255 if planes <= 8 else 65535)


def _describe(data: bytes) -> Info:
    header = _stream.parse(data, None)[-1].header
    options = {
        "layers": header.last_layer + 1,
        "planes": header.planes,
        "stripe_height": header.stripe_height,
        "max_offset": header.max_offset,
        "order": header.order,
        "two_line": bool(header.options & LRLTWO),
        "typical_prediction": bool(header.options & TPBON),
    }
    depth = 1 if header.planes == 1 else 8 if header.planes <= 8 else 16
    return Info("jbig", header.width, header.height, 1, depth, options)
