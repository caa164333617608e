"""The head of a lossy payload: all that its tiles have in common."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp.codecs._blocks.filters import Filters
from pyimgcomp.codecs._blocks.settings import MAX_STEP, Tools
from pyimgcomp.codecs._blocks.tiling import Grid, new_canvas
from pyimgcomp.codecs.hybrid._colour import OPPONENT, ORTHOGONAL, ColourSpace
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint
from pyimgcomp.core.frame import Frame

LOSSLESS = 0  # in place of the step
RANGE_UNIT = 4
# A quantisation matrix is given by its weights at a few frequencies.
_KNOT_COUNT, KNOT_UNIT, MAX_KNOT = 6, 16, 4096
_FOR_THE_EYE = 256  # beside the tools
_ALL_FLAGS = _FOR_THE_EYE | sum(Tools) & ~Tools.REFERENCES.value


class Header(NamedTuple):
    step: int
    quality: float  # only a record
    tools: int
    grid: Grid
    levels: tuple[int, int]  # the samples that black and white stand for
    ranges: Sequence[tuple[int, int]]  # of each plane, in RANGE_UNITs
    knots: Sequence[Sequence[int]]  # of each plane, if it is tuned for the eye
    filters: Filters = Filters(())

    @property
    def colour_space(self) -> ColourSpace:
        return OPPONENT if self.knots else ORTHOGONAL

    def new_canvas(self, width: int, height: int) -> Canvas:
        canvas = new_canvas(width, height, len(self.ranges) == 3)
        canvas.set_ranges([(RANGE_UNIT * low, RANGE_UNIT * max(low, high)) for low, high in self.ranges])
        canvas.set_quantizer(self.step, self.knots)
        return canvas

    def pack(self, bit_depth: int) -> bytes:
        fields = [self.step, round(10 * self.quality), self.tools | _FOR_THE_EYE * bool(self.knots), *self.grid]
        fields += [*(self.levels if bit_depth > 8 else ()), *chain(*self.ranges), *chain(*self.knots)]
        return b"".join([*map(varint, fields), self.filters.pack()])

    @classmethod
    def parse(cls, head: bytes, frame: Frame) -> "Header":
        cursor, planes = Cursor(head), range(3 if frame.channels > 2 else 1)
        step, quality, flags = read_settings(cursor)
        grid = Grid(*(cursor.number("number of tiles", 1, -(-side // 64)) for side in (frame.width, frame.height)))
        black = cursor.number("black level", 0, 65535) if frame.bit_depth > 8 else 0
        white = cursor.number("white level", black, 65535) if frame.bit_depth > 8 else 255
        ranges = [(cursor.number("least sample", 0, 1023), cursor.number("greatest sample", 0, 1023)) for _ in planes]
        matrices = planes if flags & _FOR_THE_EYE else ()
        knots = [[cursor.number("weight", 1, MAX_KNOT) for _ in range(_KNOT_COUNT)] for _ in matrices]
        filters = Filters.parse(cursor, len(planes))
        if cursor.rest():
            raise FormatError("bytes follow the end of the payload's head")
        return cls(step, quality, flags & ~_FOR_THE_EYE, grid, (black, white), ranges, knots, filters)


def read_settings(cursor: Cursor) -> tuple[int, float, int]:
    """The step, the quality and the flags."""
    step, tenths, flags = cursor.number("step", 1, MAX_STEP), cursor.number("quality", 0, 1000), cursor.number("tools")
    if flags & ~_ALL_FLAGS:
        raise FormatError(f"the file uses tools that this pyimgcomp does not know, {flags & ~_ALL_FLAGS:#x}")
    return step, tenths / 10, flags


def tune_of(flags: int) -> str:
    return "eye" if flags & _FOR_THE_EYE else "psnr"
