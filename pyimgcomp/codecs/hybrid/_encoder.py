"""Coding one picture at a given step."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pyimgcomp._native.blocks import colour
from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp._native.blocks.state import State
from pyimgcomp._native.blocks.tiles import Tile
from pyimgcomp.codecs._blocks.filters import Filters
from pyimgcomp.codecs._blocks.fitting import Fitter
from pyimgcomp.codecs._blocks.priors import starting_state
from pyimgcomp.codecs._blocks.settings import EFFORTS, MAX_STEP, Tools, inverse_lambda_for
from pyimgcomp.codecs._blocks.tiling import Grid, for_each_tile, new_canvas
from pyimgcomp.codecs._embedded import encode_exactly
from pyimgcomp.codecs.hybrid._colour import OPPONENT, ORTHOGONAL
from pyimgcomp.codecs.hybrid._content import is_drawing
from pyimgcomp.codecs.hybrid._decoder import colours_of
from pyimgcomp.codecs.hybrid._eye import Perception, perceive
from pyimgcomp.codecs.hybrid._header import RANGE_UNIT, Header
from pyimgcomp.codecs.hybrid._quality import EvenScale, QualityScale
from pyimgcomp.core.arrays import Pixels, bit_depth, with_channel_axis, without_lone_channel
from pyimgcomp.core.container import Payload
from pyimgcomp.core.fields import with_length
from pyimgcomp.core.threads import run_all

_DRAWING_TOOLS = Tools.SHARP | Tools.PALETTES | Tools.BLOCK_COPY
# A drawing's tiles are larger, as blocks are copied only within one.
_TILE_PIXELS, _DRAWING_TILE_PIXELS = 1 << 18, 1 << 20
_ONE_THREAD_PIXELS = 1 << 16


class Decisions(NamedTuple):
    """What a search chose, to be used again at a step nearby."""

    step: float
    trees: list[list[bytes]]  # for each tile
    filters: Filters


class Coded(NamedTuple):
    payload: Payload
    header: Header
    canvas: Canvas
    decisions: Decisions


class Encoder:
    """What does not depend on the step, such as the alpha and the choice of tools, is done once."""

    def __init__(self, image: Pixels, for_the_eye: bool, threads: int) -> None:
        self.image, self.threads = with_channel_axis(image), threads
        self.height, self.width, channels = self.image.shape
        self.colours = np.ascontiguousarray(self.image[..., : 3 if channels > 2 else 1])
        self.levels = (int(self.colours.min()), int(self.colours.max())) if bit_depth(image) > 8 else (0, 255)
        self.source = new_canvas(self.width, self.height, channels > 2)
        colour.load(self.source, self.colours, (OPPONENT if for_the_eye else ORTHOGONAL).forward, *self.levels, threads)
        self.ranges = [(int(p.min()) // RANGE_UNIT, -(-int(p.max()) // RANGE_UNIT)) for p in self.source.planes]
        self.is_drawing = is_drawing(self.source.planes[0])
        self.perception = (
            perceive(self.source, self.is_drawing, threads) if for_the_eye else Perception(Weights(), 1, [])
        )
        self.states: list[State] | None = None  # if a list, it is given each tile's final state

    @cached_property
    def grid(self) -> Grid:
        """Each tile learns from scratch, but has a thread of its own."""
        pixels, most = self.width * self.height, _DRAWING_TILE_PIXELS if self.is_drawing else _TILE_PIXELS
        return Grid.of_about(
            1 if pixels <= _ONE_THREAD_PIXELS else 2 * -(-pixels // (2 * most)), self.width, self.height
        )

    @cached_property
    def scale(self) -> QualityScale:
        return EvenScale(self.source, self.perception.weights) if self.perception.knots else QualityScale()

    @cached_property
    def alphas(self) -> list[bytes]:
        """What each tile's part starts with."""
        bounds = self.grid.bounds(self.width, self.height)
        if self.image.shape[2] % 2:
            return [b""] * len(bounds)

        def code(left: int, top: int, right: int, bottom: int) -> bytes:
            return with_length(encode_exactly(np.ascontiguousarray(self.image[top:bottom, left:right, -1]), 1))

        return run_all([partial(code, *each) for each in bounds], self.threads)

    def code(
        self, step: float, quality: float, effort: int, *, decisions: Decisions | None = None, keep: bool = False
    ) -> Coded:
        """`step` is the one that suits a weight of 1. The search's decisions are recorded only with `keep`."""
        weights, step_ratio, knots = self.perception
        search, inverse_lambda = EFFORTS[effort], inverse_lambda_for(step)
        tools = search.tools | (_DRAWING_TOOLS if self.is_drawing else 0) | (Tools.BLOCK_STEPS if knots else 0)
        step_written = min(max(round(step * step_ratio), 1), MAX_STEP)
        header = Header(step_written, quality, int(tools), self.grid, self.levels, self.ranges, knots)
        canvas, priors = header.new_canvas(self.width, self.height), starting_state(self.is_drawing)
        tiles = [partial(Tile, bounds, priors) for bounds in self.grid.bounds(self.width, self.height)]
        trees: list[list[bytes]] = decisions.trees if decisions else [[] for _ in tiles]

        def encode(tile: Tile, number: int) -> bytes:
            kept = trees[number] if keep or decisions else None
            stream = tile.encode(self.source, canvas, tools, search.for_search(), weights, inverse_lambda, kept)
            if self.states is not None:
                self.states.append(tile.state)
            return stream

        streams = for_each_tile(tiles, encode, self.threads)
        fitter = Fitter(self.source, canvas, weights, inverse_lambda, self.threads)
        # By PSNR, and in a drawing, the filters matter more and are worth a search sooner.
        thoroughness = (effort > 1) + (effort > (5 if knots and not self.is_drawing else 2))
        header = header._replace(filters=fitter.fit(thoroughness, decisions.filters if decisions else None))
        parts = [alpha + stream for alpha, stream in zip(self.alphas, streams, strict=True)]
        payload = Payload(header.pack(bit_depth(self.image)), parts)
        return Coded(payload, header, canvas, decisions or Decisions(step, trees, header.filters))

    def colours_of(self, coded: Coded) -> Pixels:
        """As they will be decoded."""
        return colours_of(coded.canvas, coded.header, (0, 0, self.width, self.height), self.image.dtype, self.threads)

    def with_alpha(self, colours: Pixels) -> Pixels:
        return without_lone_channel(colours) if self.image.shape[2] % 2 else np.dstack([colours, self.image[..., -1]])
