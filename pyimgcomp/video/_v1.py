"""The decoder of version 1's payloads."""

from functools import partial

from pyimgcomp.codecs._blocks import v1
from pyimgcomp.codecs._blocks.filters import Filters
from pyimgcomp.codecs._blocks.settings import MAX_STEP
from pyimgcomp.core.fields import Cursor
from pyimgcomp.video._references import STEP_UNIT, Plan, References, Shape

_FRAME_STRENGTH = 3


class SegmentDecoder(References):
    def __init__(self, shape: Shape, parameters: bytes, threads: int) -> None:
        super().__init__(shape)
        self.threads, priors = threads, v1.starting_state(False)
        self.background_tiles = [v1.Tile(bounds, priors) for bounds in self.tile_bounds()]
        self.frame_tiles = [v1.Tile(bounds, priors) for bounds in self.tile_bounds()]

    def decode(self, payload: bytes) -> None:
        """The frame becomes the first of `recent`."""
        cursor, most, planes = Cursor(payload), MAX_STEP // STEP_UNIT, 3 if self.shape.colour else 1
        units, has_background = divmod(cursor.number("frame's step", 2, 2 * most + 1), 2)
        if has_background:
            fine, filters = cursor.number("background's step", 1, most), Filters.parse(cursor, planes)
            self._decode(cursor.sized("background"), self.background_tiles, self.start_background(), fine, filters)
        filters = Filters([_FRAME_STRENGTH] * min(planes, 2))
        self._decode(cursor.rest(), self.frame_tiles, self.start_frame(), units, filters)

    def _decode(self, streams: bytes, tiles: list[v1.Tile], plan: Plan, units: int, filters: Filters) -> None:
        canvas, tools, references = plan
        makers = [partial(tiles.__getitem__, number) for number in range(len(tiles))]
        v1.decode(streams, makers, canvas, tools, units * STEP_UNIT, references, filters, self.threads)
