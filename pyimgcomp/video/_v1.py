"""The decoder of version 1's payloads."""

from functools import partial

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp.codecs._blocks import v1
from pyimgcomp.codecs._blocks.filters import Filters
from pyimgcomp.codecs._blocks.settings import MAX_STEP, Tools
from pyimgcomp.codecs._blocks.tiling import Grid, new_canvas
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor
from pyimgcomp.video._frames import Planes
from pyimgcomp.video._references import Shape

STEP_UNIT = 8
_FRAME_STRENGTH = 3
_TOOLS = Tools.HALVES | Tools.DST
_TILE_PIXELS, _TILE_UNIT = 1 << 18, 128

# A canvas to decode into, its tools and its references.
Plan = tuple[Canvas, int, list[Canvas]]


class SegmentDecoder:
    def __init__(self, shape: Shape, parameters: bytes, threads: int) -> None:
        self.shape, self.threads, priors = shape, threads, v1.starting_state(False)
        self.background: Canvas | None = None
        self.recent: list[Canvas] = []  # the last frame first
        width, height = shape.width, shape.height
        grid = Grid.of_about(-(-width * height // _TILE_PIXELS), width, height, _TILE_UNIT)
        tiles = list(grid.bounds(width, height, _TILE_UNIT))
        self.background_tiles = [v1.Tile(bounds, priors) for bounds in tiles]
        self.frame_tiles = [v1.Tile(bounds, priors) for bounds in tiles]

    def planes(self) -> Planes:
        """The last frame, in arrays that the caller may keep."""
        return self.recent[0].byte_planes(self.threads)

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

    def new_canvas(self) -> Canvas:
        canvas = new_canvas(self.shape.width, self.shape.height, self.shape.colour, shrink=1)
        canvas.limit_to_bytes()
        return canvas

    def start_background(self) -> Plan:
        before, self.background = self.background, self.new_canvas()
        if before is None:
            return self.background, _TOOLS, []
        return self.background, _TOOLS | Tools.REFERENCES, [before] * 3

    def start_frame(self) -> Plan:
        if self.background is None:
            raise FormatError("a segment's first frame has no background")
        canvas = self.recent.pop() if len(self.recent) > 2 else self.new_canvas()
        canvas.undo_blocks()
        last, before_last, *_ = *self.recent, self.background, self.background
        self.recent.insert(0, canvas)
        return canvas, _TOOLS | Tools.REFERENCES, [last, self.background, before_last]
