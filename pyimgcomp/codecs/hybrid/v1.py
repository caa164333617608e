"""The decoder of version 1. See docs/formats/hybrid-1.md."""

from functools import partial
from typing import Any

import numpy as np

from pyimgcomp._native.blocks import colour
from pyimgcomp.codecs._blocks import v1
from pyimgcomp.codecs._blocks.filters import Filters
from pyimgcomp.codecs._blocks.settings import MAX_STEP, Tools, quality_for
from pyimgcomp.codecs._blocks.tiling import Grid, new_canvas
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.codecs.hybrid._colour import ORTHOGONAL
from pyimgcomp.core.arrays import Pixels, without_lone_channel
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor
from pyimgcomp.core.frame import Frame

_ALL_TOOLS = 63
_LOSSLESS = 0  # in place of the step
_RANGE_UNIT = 4


def _describe(payload: bytes) -> dict[str, Any]:
    step = Cursor(payload).number("step", 0, MAX_STEP)
    return {"lossless": True} if step == _LOSSLESS else {"quality": max(0.0, round(quality_for(step), 1))}


def _decode(payload: bytes, frame: Frame, *, threads: int) -> Pixels:
    if frame.bit_depth != 8:
        raise FormatError(f"version 1 of hybrid cannot hold {frame.dtype} samples")
    cursor = Cursor(payload)
    step = cursor.number("step", 0, MAX_STEP)
    if step == _LOSSLESS:
        return _decode_exactly(cursor.rest(), frame, threads)
    tools = cursor.number("set of tools")
    if tools & ~_ALL_TOOLS:
        raise FormatError(f"the file uses tools that this pyimgcomp does not know, {tools & ~_ALL_TOOLS:#x}")
    grid = Grid(*(cursor.number("number of tiles", 1, -(-side // 64)) for side in (frame.width, frame.height)))
    planes = 3 if frame.channels > 2 else 1
    ranges = [[_RANGE_UNIT * cursor.number("range of samples", 0, 1023) for _ in range(2)] for _ in range(planes)]
    alpha = None if frame.channels % 2 else cursor.sized("alpha")
    filters, streams = Filters.parse(cursor, planes), cursor.rest()
    if 2 * grid.columns * grid.rows - 1 > len(streams):
        raise FormatError(f"{grid.columns * grid.rows} streams cannot fit in {len(streams)} bytes")
    canvas, priors = new_canvas(frame.width, frame.height, planes == 3), v1.starting_state(bool(tools & Tools.SHARP))
    canvas.set_ranges([(low, max(low, high)) for low, high in ranges])
    tiles = [partial(v1.Tile, bounds, priors) for bounds in grid.bounds(frame.width, frame.height)]
    v1.decode(streams, tiles, canvas, tools, step, [], filters, threads)
    colours = np.empty((frame.height, frame.width, planes), np.uint8)
    colour.store(canvas, colours, 0, 0, ORTHOGONAL.inverse, 0, 255, threads)
    if alpha is None:
        return without_lone_channel(colours)
    return np.dstack([colours, _decode_exactly(alpha, frame._replace(channels=1), threads)])


def _decode_exactly(payload: bytes, frame: Frame, threads: int) -> Pixels:
    """An embedded payload is version 1 of `vcf` for good."""
    pixels: Pixels = CODECS["vcf"].version_numbered(1).decoder._decode(payload, frame, threads=threads)
    return pixels
