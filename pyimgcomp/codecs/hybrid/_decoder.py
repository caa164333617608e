"""Decoding version 2: all of a picture, or the tiles that a region needs."""

from functools import partial
from typing import Any

import numpy as np

from pyimgcomp._native.blocks import colour
from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.tiles import Tile
from pyimgcomp.codecs._blocks import filters
from pyimgcomp.codecs._blocks.priors import starting_state
from pyimgcomp.codecs._blocks.settings import Tools
from pyimgcomp.codecs._blocks.tiling import Bounds, for_each_tile
from pyimgcomp.codecs._embedded import decode_exactly
from pyimgcomp.codecs.hybrid._header import LOSSLESS, Header, read_settings, tune_of
from pyimgcomp.core.arrays import Pixels, without_lone_channel
from pyimgcomp.core.container import Payload
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor
from pyimgcomp.core.frame import Frame, Region

# No filtered sample depends on one further away than this.
_FILTER_REACH = 16


def describe(payload: Payload) -> dict[str, Any]:
    if Cursor(payload.head).number("step") == LOSSLESS:
        return {"lossless": True}
    _, quality, flags = read_settings(Cursor(payload.head))
    return {"quality": quality, "tune": tune_of(flags)}


def decode(payload: Payload, frame: Frame, *, region: Region, threads: int) -> Pixels:
    if (cursor := Cursor(payload.head)).number("step") == LOSSLESS:
        return region.crop(decode_exactly(cursor.rest(), frame, threads))
    header = Header.parse(payload.head, frame)
    if len(payload.parts) != header.grid.columns * header.grid.rows:
        raise FormatError(f"{header.grid.columns}x{header.grid.rows} tiles are in {len(payload.parts)} parts")
    needed = {
        number: bounds
        for number, bounds in enumerate(header.grid.bounds(frame.width, frame.height))
        if _overlap(bounds, region, _FILTER_REACH)
    }
    (left, top, _, _), (_, _, right, _) = min(needed.values()), max(needed.values())
    # A tile's rows are decoded in order, so those below the region can be left.
    right, bottom = min(right, frame.width), min(-(-(region.bottom + _FILTER_REACH) // 64) * 64, frame.height)
    canvas, numbers = header.new_canvas(right - left, bottom - top), list(needed)
    alpha = (
        None if frame.channels % 2 else np.empty((region.bottom - region.top, region.right - region.left), frame.dtype)
    )

    def decode_tile(tile: Tile, place: int) -> None:
        part, bounds = Cursor(payload.parts[numbers[place]]), needed[numbers[place]]
        if alpha is not None:
            _decode_alpha(part.sized("alpha"), frame, bounds, region, alpha)
        tile.decode(part.rest(), canvas, header.tools, min(bounds[3], frame.height) <= bottom)

    priors = starting_state(bool(header.tools & Tools.SHARP))
    tiles = [partial(Tile, _moved(bounds, left, top), priors) for bounds in needed.values()]
    for_each_tile(tiles, decode_tile, threads)
    filters.apply(canvas, header.filters, threads)
    colours = colours_of(canvas, header, _moved(region, left, top), frame.dtype, threads)
    return without_lone_channel(colours) if alpha is None else np.dstack([colours, alpha])


def colours_of(canvas: Canvas, header: Header, bounds: Bounds, dtype: np.dtype[Any], threads: int) -> Pixels:
    left, top, right, bottom = bounds
    pixels = np.empty((bottom - top, right - left, len(canvas.planes)), dtype)
    colour.store(canvas, pixels, left, top, header.colour_space.inverse, *header.levels, threads)
    return pixels


def _decode_alpha(data: bytes, frame: Frame, bounds: Bounds, region: Region, alpha: Pixels) -> None:
    """One tile's, into its place in the region's."""
    if shared := _overlap(bounds, region, 0):
        width, height = min(bounds[2], frame.width) - bounds[0], min(bounds[3], frame.height) - bounds[1]
        decoded = decode_exactly(data, frame._replace(width=width, height=height, channels=1), 1)
        left, top, right, bottom = _moved(shared, region.left, region.top)
        alpha[top:bottom, left:right] = Region(*_moved(shared, *bounds[:2])).crop(decoded)


def _overlap(bounds: Bounds, region: Region, margin: int) -> Bounds | None:
    left, top = max(bounds[0], region.left - margin), max(bounds[1], region.top - margin)
    right, bottom = min(bounds[2], region.right + margin), min(bounds[3], region.bottom + margin)
    return (left, top, right, bottom) if left < right and top < bottom else None


def _moved(bounds: Bounds, left: int, top: int) -> Bounds:
    """As seen from this corner."""
    return bounds[0] - left, bounds[1] - top, bounds[2] - left, bounds[3] - top
