"""Coding one segment's pictures with the block coder. The encoder and the decoder keep the same references."""

from collections.abc import Callable
from functools import partial

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.tiles import Tile
from pyimgcomp._native.entropy.rangecoder import CorruptError, Readers, Writers
from pyimgcomp.codecs._blocks import filters
from pyimgcomp.codecs._blocks.settings import EFFORTS, INVERSE_LAMBDA, MAX_STEP, Effort, Tools, starting_states
from pyimgcomp.codecs._blocks.tiling import Grid, for_each_tile, new_canvas
from pyimgcomp.core.container import Cursor, varint, with_length
from pyimgcomp.core.errors import FormatError
from pyimgcomp.video._container import Format
from pyimgcomp.video._frames import Planes

_TOOLS = Tools.HALVES | Tools.DST
_TILE_PIXELS, _TILE_UNIT = 1 << 18, 128
_STEP_UNIT = 8
_FIRST_BACKGROUND, _NEW_BACKGROUND = EFFORTS[4], EFFORTS[2]
_FRAME_EFFORT = Effort(smallest=3, halvings=0, angle_gap=16, candidates=1, transforms=0, patience=1.02)


class _Segment:
    def __init__(self, form: Format, threads: int) -> None:
        self.form, self.threads = form, threads
        grid = Grid.of_about(-(-form.width * form.height // _TILE_PIXELS), form.width, form.height, _TILE_UNIT)
        bounds = grid.bounds(form.width, form.height, _TILE_UNIT)
        # Backgrounds and frames are so unlike that each trains its own models.
        self.background_tiles, self.frame_tiles = ([Tile(b, starting_states(False)) for b in bounds] for _ in range(2))
        self.background: Canvas | None = None
        self.recent: list[Canvas] = []  # the last frame first

    def new_canvas(self) -> Canvas:
        canvas = new_canvas(self.form.width, self.form.height, self.form.colour, shrink=1)
        canvas.limit_to_bytes()
        return canvas

    def start_background(self) -> tuple[Canvas, int, list[Canvas]]:
        """The canvas, tools and references for the next background."""
        if self.background is None:
            return self.new_canvas(), _TOOLS, []
        return self.new_canvas(), _TOOLS | Tools.REFERENCES, [self.background] * 3

    def start_frame(self) -> tuple[Canvas, int, list[Canvas]]:
        if self.background is None:
            raise FormatError("a segment's first frame has no background")
        canvas = self.recent.pop() if len(self.recent) > 2 else self.new_canvas()
        last, before_last, *_ = *self.recent, self.background, self.background
        self.recent.insert(0, canvas)
        return canvas, _TOOLS | Tools.REFERENCES, [last, self.background, before_last]

    def run(self, tiles: list[Tile], work: Callable[[Tile, int], object]) -> None:
        for_each_tile([partial(tiles.__getitem__, n) for n in range(len(tiles))], work, self.threads)


class SegmentEncoder(_Segment):
    def __init__(self, form: Format, threads: int) -> None:
        super().__init__(form, threads)
        self.source = self.new_canvas()

    def encode(self, frame: Planes, step: float, background: Planes | None, background_step: float) -> bytes:
        """A frame's payload, with a new background before it if one is given."""
        parts = [varint(2 * _units(step) + (background is not None))]
        if background is not None:
            effort, fine = _NEW_BACKGROUND if self.background else _FIRST_BACKGROUND, _units(background_step)
            plan = self.start_background()
            streams = self._code(self.background_tiles, background, fine * _STEP_UNIT, effort, *plan)
            fitted = filters.fit_and_apply(self.source, plan[0], fine * _STEP_UNIT, not self.background, self.threads)
            parts += [varint(fine), fitted.pack(), with_length(streams)]
            self.background = plan[0]
        plan, step = self.start_frame(), _units(step) * _STEP_UNIT
        parts.append(self._code(self.frame_tiles, frame, step, _FRAME_EFFORT, *plan))
        filters.apply_usual(plan[0], step, self.threads)
        return b"".join(parts)

    def _code(
        self,
        tiles: list[Tile],
        planes: Planes,
        step: int,
        effort: Effort,
        canvas: Canvas,
        tools: int,
        references: list[Canvas],
    ) -> bytes:
        self.source.load_planes(planes)
        writers, settings = Writers(len(tiles)), (tools, step, references, effort.for_search(), INVERSE_LAMBDA)
        self.run(tiles, lambda tile, stream: tile.encode(writers, stream, self.source, canvas, *settings))
        return writers.finish()


def _units(step: float) -> int:
    return min(max(round(step / _STEP_UNIT), 1), MAX_STEP // _STEP_UNIT)


class SegmentDecoder(_Segment):
    def decode(self, payload: bytes) -> None:
        """The frame becomes the first of `recent`."""
        try:
            self._decode(Cursor(payload))
        except CorruptError as error:
            raise FormatError(f"a frame is damaged: {error}") from None

    def _decode(self, cursor: Cursor) -> None:
        most = MAX_STEP // _STEP_UNIT
        units, has_background = divmod(cursor.number("frame's step", 2, 2 * most + 1), 2)
        if has_background:
            step = _STEP_UNIT * cursor.number("background's step", 1, most)
            fitted, plan = filters.Filters.parse(cursor, 3 if self.form.colour else 1), self.start_background()
            self._code(self.background_tiles, cursor.sized("background"), step, *plan)
            filters.apply(plan[0], fitted, step, self.threads)
            self.background = plan[0]
        plan = self.start_frame()
        self._code(self.frame_tiles, cursor.rest(), units * _STEP_UNIT, *plan)
        filters.apply_usual(plan[0], units * _STEP_UNIT, self.threads)

    def _code(self, tiles: list[Tile], data: bytes, step: int, canvas: Canvas, tools: int, refs: list[Canvas]) -> None:
        readers = Readers(data, len(tiles))
        self.run(tiles, lambda tile, stream: tile.decode(readers, stream, canvas, tools, step, refs))
        readers.finish()
