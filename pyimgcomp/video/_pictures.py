"""Coding one segment's pictures with the block coder."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp._native.blocks.tiles import Tile
from pyimgcomp.codecs._blocks import filters
from pyimgcomp.codecs._blocks.filters import Filters
from pyimgcomp.codecs._blocks.fitting import Fitter
from pyimgcomp.codecs._blocks.priors import starting_state
from pyimgcomp.codecs._blocks.settings import EFFORTS, MAX_STEP, Effort, inverse_lambda_for
from pyimgcomp.codecs._blocks.tiling import for_each_tile
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint, with_length
from pyimgcomp.video._frames import Planes
from pyimgcomp.video._references import STEP_UNIT, Plan, References, Shape

T = TypeVar("T")

_FIRST_BACKGROUND, _NEW_BACKGROUND = EFFORTS[4], EFFORTS[2]
_FRAME_EFFORT = Effort(smallest=3, halvings=0, angle_gap=16, candidates=1, transforms=0, patience=1.02)


class _Segment(References):
    def __init__(self, shape: Shape, threads: int) -> None:
        super().__init__(shape)
        self.threads, priors = threads, starting_state(False)
        # Backgrounds and frames are so unlike that each trains its own models.
        self.background_tiles = [Tile(bounds, priors) for bounds in self.tile_bounds()]
        self.frame_tiles = [Tile(bounds, priors) for bounds in self.tile_bounds()]

    def run(self, tiles: list[Tile], work: Callable[[Tile, int], T]) -> list[T]:
        return for_each_tile([partial(tiles.__getitem__, n) for n in range(len(tiles))], work, self.threads)


class SegmentEncoder(_Segment):
    def __init__(self, shape: Shape, threads: int) -> None:
        super().__init__(shape, threads)
        self.source, self.weights = self.new_canvas(), Weights()

    def encode(self, frame: Planes, step: float, background: Planes | None, background_step: float) -> bytes:
        """A frame's payload, with a new background before it if one is given."""
        coded = []
        if background is not None:
            effort, thoroughness = (_NEW_BACKGROUND, 1) if self.background else (_FIRST_BACKGROUND, 2)
            plan = self.start_background()
            coded.append(self._code(self.background_tiles, background, background_step, effort, thoroughness, plan))
        coded.append(self._code(self.frame_tiles, frame, step, _FRAME_EFFORT, 0, self.start_frame()))
        return b"".join([varint(background is not None), *coded])

    def _code(
        self, tiles: list[Tile], planes: Planes, step: float, effort: Effort, thoroughness: int, plan: Plan
    ) -> bytes:
        canvas, tools, references = plan
        units = min(max(round(step / STEP_UNIT), 1), MAX_STEP // STEP_UNIT)
        inverse_lambda = inverse_lambda_for(units * STEP_UNIT)
        self.source.load_planes(planes)
        canvas.set_quantizer(units * STEP_UNIT)
        settings = tools, references, effort.for_search(), self.weights, inverse_lambda
        streams = self.run(tiles, lambda tile, _: tile.encode(self.source, canvas, *settings))
        fitted = Fitter(self.source, canvas, self.weights, inverse_lambda, self.threads).fit(thoroughness)
        return b"".join([varint(units), fitted.pack(), *map(with_length, streams)])


class SegmentDecoder(_Segment):
    def __init__(self, shape: Shape, parameters: bytes, threads: int) -> None:
        super().__init__(shape, threads)

    def decode(self, payload: bytes) -> None:
        """The frame becomes the first of `recent`."""
        cursor = Cursor(payload)
        if cursor.number("number of backgrounds", 0, 1):
            self._decode(cursor, self.background_tiles, self.start_background())
        self._decode(cursor, self.frame_tiles, self.start_frame())
        if cursor.rest():
            raise FormatError("bytes follow the end of a frame")

    def _decode(self, cursor: Cursor, tiles: list[Tile], plan: Plan) -> None:
        canvas, tools, references = plan
        canvas.set_quantizer(STEP_UNIT * cursor.number("step", 1, MAX_STEP // STEP_UNIT))
        fitted, streams = Filters.parse(cursor, len(canvas.planes)), [cursor.sized("tile") for _ in tiles]
        self.run(tiles, lambda tile, number: tile.decode(streams[number], canvas, tools, references))
        filters.apply(canvas, fitted, self.threads)
