"""What a segment's next picture may be predicted from. Encoders and decoders of every version keep the same."""

from typing import NamedTuple

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp.codecs._blocks.settings import Tools
from pyimgcomp.codecs._blocks.tiling import Bounds, Grid, new_canvas
from pyimgcomp.core.errors import FormatError
from pyimgcomp.video._frames import Planes

STEP_UNIT = 8
_TOOLS = Tools.HALVES | Tools.DST
_TILE_PIXELS, _TILE_UNIT = 1 << 18, 128

# A canvas to decode into, its tools and its references.
Plan = tuple[Canvas, int, list[Canvas]]


class Shape(NamedTuple):
    width: int
    height: int
    colour: bool

    @classmethod
    def of(cls, planes: Planes) -> "Shape":
        return cls(planes[0].shape[1], planes[0].shape[0], len(planes) == 3)


class References:
    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.background: Canvas | None = None
        self.recent: list[Canvas] = []  # the last frame first

    def planes(self) -> Planes:
        """The last frame, in arrays that the caller may keep."""
        return self.recent[0].byte_planes()

    def tile_bounds(self) -> list[Bounds]:
        width, height = self.shape.width, self.shape.height
        grid = Grid.of_about(-(-width * height // _TILE_PIXELS), width, height, _TILE_UNIT)
        return grid.bounds(width, height, _TILE_UNIT)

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
