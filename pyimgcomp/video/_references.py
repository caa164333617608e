"""What a segment's next picture may be predicted from. Encoders and decoders of every version keep the same."""

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp.codecs._blocks.settings import Tools
from pyimgcomp.codecs._blocks.tiling import Bounds, Grid, new_canvas
from pyimgcomp.core.errors import FormatError
from pyimgcomp.video._container import Format

STEP_UNIT = 8
_TOOLS = Tools.HALVES | Tools.DST
_TILE_PIXELS, _TILE_UNIT = 1 << 18, 128

# A canvas to decode into, its tools and its references.
Plan = tuple[Canvas, int, list[Canvas]]


class References:
    def __init__(self, form: Format) -> None:
        self.form = form
        self.background: Canvas | None = None
        self.recent: list[Canvas] = []  # the last frame first

    def tile_bounds(self) -> list[Bounds]:
        width, height = self.form.width, self.form.height
        grid = Grid.of_about(-(-width * height // _TILE_PIXELS), width, height, _TILE_UNIT)
        return grid.bounds(width, height, _TILE_UNIT)

    def new_canvas(self) -> Canvas:
        canvas = new_canvas(self.form.width, self.form.height, self.form.colour, shrink=1)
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
