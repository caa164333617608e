"""A segment's parameters, and the header of each picture. One routine writes or reads a header, by its coder."""

from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol

from pyimgcomp.codecs._blocks.filters import STRENGTHS
from pyimgcomp.codecs._blocks.tiling import Bounds
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint
from pyimgcomp.video._references import Shape

SUPERBLOCK = 64
MOST_TILES = 64
MOST_STEP_INDEX = 192
_FIRST_STEP_INDEX = 112
# Pictures at one place in a group tend to be alike. The gap to the nearest frame that waits tells the place.
_PLACES = 17
_BACKGROUND_PLACE = _PLACES
_LEAD, _STEP, _COLUMNS, _WIDTH, _TABLE, CONTEXTS = accumulate([_PLACES, _PLACES + 1, _PLACES + 1, 1, 1], initial=0)


class NumberCoder(Protocol):
    """A reader ignores the value given, and both return the value coded."""

    def number(self, context: int, value: int) -> int: ...
    def byte(self, value: int) -> int: ...


class Parameters(NamedTuple):
    columns: int  # the most tiles side by side
    rows: int
    luma_strength: int  # of deblocking
    chroma_strength: int

    def pack(self) -> bytes:
        return b"".join(map(varint, self))

    @classmethod
    def parse(cls, data: bytes, shape: Shape) -> "Parameters":
        cursor, strongest = Cursor(data), len(STRENGTHS) - 1
        columns = cursor.number("tile columns", 1, min(superblocks(shape.width), MOST_TILES))
        rows = cursor.number("tile rows", 1, min(superblocks(shape.height), MOST_TILES // columns))
        parameters = cls(columns, rows, *(cursor.number("deblocking strength", 0, strongest) for _ in range(2)))
        if cursor.rest():
            raise FormatError("bytes follow a segment's parameters")
        return parameters


class Header(NamedTuple):
    ahead: int | None  # of the next frame to be shown; None for a background
    step_index: int
    widths: list[list[int]]  # for each row of tiles, those of all but the last tile, in superblocks


def superblocks(side: int) -> int:
    return -(-side // SUPERBLOCK)


def step_at(index: int) -> int:
    """Sixteen to an octave."""
    return 16 + index % 16 << index // 16


def step_index_for(step: float) -> int:
    octave = max(int(step).bit_length() - 5, 0)
    return min(max(16 * octave + round(step / (1 << octave)) - 16, 0), MOST_STEP_INDEX)


class Headers:
    def __init__(self, coder: NumberCoder, shape: Shape, parameters: Parameters) -> None:
        self._coder, self._parameters, self._across = coder, parameters, superblocks(shape.width)
        down = superblocks(shape.height)
        self.rows = list(pairwise(down * row // parameters.rows for row in range(parameters.rows + 1)))
        self._step_indices: dict[int, int] = {}
        self._last_step_index = _FIRST_STEP_INDEX
        self._blank = Header(0, 0, [[0] * parameters.columns] * parameters.rows)

    def code(self, gap: int | None, given: Header | None = None) -> Header:
        ahead, step_index, widths = given or self._blank
        number, place = self._coder.number, min(gap or 0, _PLACES - 1)
        lead = number(_LEAD + place, 0 if ahead is None else ahead + 1)
        place = place if lead else _BACKGROUND_PLACE
        predicted = self._step_indices.get(place, self._last_step_index)
        change = number(_STEP + place, 2 * abs(step_index - predicted) - (step_index < predicted))
        step_index = predicted + (-(change + 1) // 2 if change % 2 else change // 2)
        if not 0 <= step_index <= MOST_STEP_INDEX:
            raise FormatError("a picture's step is out of range")
        self._step_indices[place] = self._last_step_index = step_index
        cuts = number(_COLUMNS + place, len(widths[0])) if self._parameters.columns > 1 else 0
        if cuts >= self._parameters.columns:
            raise FormatError("a picture has more tiles than its segment allows")
        widths = [[number(_WIDTH, width) for width in row[:cuts]] for row in widths]
        if cuts and max(map(sum, widths)) > self._across:
            raise FormatError("a picture's tiles are wider than it is")
        return Header(lead - 1 if lead else None, step_index, widths)

    def code_table(self, table: bytes = b"") -> bytes:
        """The filters of a segment's first background."""
        length = self._coder.number(_TABLE, len(table))
        return bytes(map(self._coder.byte, table.ljust(length, b"\0")))

    def tiles(self, header: Header) -> list[Bounds]:
        """Column by column, so that a picture with fewer columns uses the first streams and models."""
        edges = [[0, *accumulate(row), self._across] for row in header.widths]
        return [
            (SUPERBLOCK * row[column], SUPERBLOCK * top, SUPERBLOCK * row[column + 1], SUPERBLOCK * bottom)
            for column in range(len(edges[0]) - 1)
            for row, (top, bottom) in zip(edges, self.rows, strict=True)
        ]
