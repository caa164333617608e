"""Version 1 of the block coder, as `hybrid` 1 and .pyiv 1 use it. It only decodes."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.v1.deblock import deblock
from pyimgcomp._native.blocks.v1.tiles import State, Tile
from pyimgcomp._native.entropy.rangecoder import Readers
from pyimgcomp.codecs._blocks import priors
from pyimgcomp.codecs._blocks.filters import Filters, apply_wiener
from pyimgcomp.codecs._blocks.tiling import TileMaker, for_each_tile

__all__ = ["Tile", "decode", "starting_state"]

_STRENGTHS = (0, 2, 3, 5, 7, 10, 14, 20)  # in quarters of the step


@cache
def starting_state(sharp: bool) -> State:
    return priors.fill(State(), Path(__file__).with_name("priors.npz"), sharp)


def decode(
    streams: bytes,
    tiles: Sequence[TileMaker[Tile]],
    canvas: Canvas,
    tools: int,
    step: int,
    references: list[Canvas],
    filters: Filters,
    threads: int,
) -> None:
    readers = Readers(streams, len(tiles))
    canvas.set_quantizer(step)
    for_each_tile(tiles, lambda tile, stream: tile.decode(readers, stream, canvas, tools, references), threads)
    readers.finish()
    for layer, strength in enumerate(filters.strengths):
        deblock(canvas, layer, _STRENGTHS[strength] * step >> 6, threads)
    for plane, fitted in enumerate(filters.wieners):
        apply_wiener(canvas, plane, fitted, threads)
