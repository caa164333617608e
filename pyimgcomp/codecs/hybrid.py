"""The default codec: a tree of blocks, each predicted from its border and corrected by a transform.

See docs/formats/hybrid.md.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.blocks.canvas import Canvas
from pyimgcomp._native.blocks.tiles import Tile
from pyimgcomp._native.entropy.rangecoder import Readers, Writers
from pyimgcomp.codecs import vcf
from pyimgcomp.codecs._blocks import filters
from pyimgcomp.codecs._blocks.settings import (
    EFFORTS,
    INVERSE_LAMBDA,
    MAX_STEP,
    Tools,
    quality_for,
    starting_states,
    step_for,
)
from pyimgcomp.codecs._blocks.tiling import Grid, for_each_tile, new_canvas
from pyimgcomp.core.arrays import Bytes, with_channel_axis, without_lone_channel
from pyimgcomp.core.container import Cursor, Frame, varint, with_length
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.rate import Dial, squared_error

__all__: list[str] = []

_DRAWING_TOOLS = Tools.SHARP | Tools.PALETTES | Tools.BLOCK_COPY
_ALL_TOOLS = Tools.HALVES | Tools.DST | Tools.CHROMA_FROM_LUMA | _DRAWING_TOOLS
_LOSSLESS = 0  # in place of the step
_QUALITY_UNIT = 40
_LEAST_QUALITY = -24  # a target may ask for less than quality 0
_RANGE_UNIT = 4
_FEW_COLOURS = 4096
_TILE_PIXELS = 1 << 19


class _Dial(Dial):
    """Steers the quality. What does not depend on it, such as the alpha and the choice of tools, is done once."""

    finest = (100 - _LEAST_QUALITY) * _QUALITY_UNIT

    def __init__(self, image: Bytes, *, effort: int, threads: int, **_: object) -> None:
        self.image, self.effort, self.threads = with_channel_axis(image), effort, threads
        height, width, channels = self.image.shape
        self.colour = np.ascontiguousarray(self.image[..., : 3 if channels > 2 else 1])
        self.source = new_canvas(width, height, channels > 2)
        self.source.load(self.colour, threads)
        self.ranges = [(int(p.min()) // _RANGE_UNIT, -(-int(p.max()) // _RANGE_UNIT)) for p in self.source.planes]
        self.is_drawing = _is_drawing(self.source.planes[0])
        self.results: dict[int, tuple[bytes, int]] = {}

    def payload(self, step: int) -> bytes:
        return self._result(step)[0]

    def squared_error(self, step: int) -> float:
        return self._result(step)[1]

    def exact_payload(self) -> bytes | None:
        if not _has_few_colours(self.image):
            return None
        return varint(_LOSSLESS) + _exactly(self.image, self.threads)

    @cached_property
    def alpha(self) -> bytes:
        if self.image.shape[2] % 2:
            return b""
        return with_length(_exactly(np.ascontiguousarray(self.image[..., -1]), self.threads))

    def _result(self, step: int) -> tuple[bytes, int]:
        if step not in self.results:
            payload, decoded = self.code(step_for(_LEAST_QUALITY + step / _QUALITY_UNIT))
            self.results[step] = payload, squared_error(self.colour, decoded)
        return self.results[step]

    def code(self, step: int, keep: Callable[[Tile], object] = lambda tile: None) -> tuple[bytes, Bytes]:
        """The payload at this quantiser step, and the colours that it decodes to.

        `keep` is shown each finished tile.
        """
        effort, (height, width, channels) = EFFORTS[self.effort], self.image.shape
        tools = effort.tools | (_DRAWING_TOOLS if self.is_drawing else 0)
        grid = Grid.of_about(_tile_count(width * height, self.effort < 8), width, height)
        canvas = new_canvas(width, height, channels > 2)
        canvas.set_ranges([(low * _RANGE_UNIT, high * _RANGE_UNIT) for low, high in self.ranges])
        writers = Writers(grid.columns * grid.rows)

        def encode(tile: Tile, stream: int) -> None:
            tile.encode(writers, stream, self.source, canvas, tools, step, [], effort.for_search(), INVERSE_LAMBDA)
            keep(tile)

        for_each_tile(_tiles(grid, tools, canvas), encode, self.threads)
        if self.effort > 1:
            fitted = filters.fit_and_apply(self.source, canvas, step, self.effort > 2, self.threads)
        else:
            fitted = filters.apply_usual(canvas, step, self.threads)
        fields = [step, tools, *grid, *(bound for bounds in self.ranges for bound in bounds)]
        payload = b"".join([*map(varint, fields), self.alpha, fitted.pack(), writers.finish()])
        return payload, canvas.pixels(self.threads)


def _tile_count(pixels: int, for_speed: bool) -> int:
    """Each tile learns from scratch, but has a thread of its own."""
    if not for_speed:
        return -(-pixels // (4 * _TILE_PIXELS))
    return 1 if pixels <= 1 << 16 else 2 * -(-pixels // (2 * _TILE_PIXELS))


def _tiles(grid: Grid, tools: int, canvas: Canvas) -> list[Callable[[], Tile]]:
    states = starting_states(bool(tools & Tools.SHARP))
    return [partial(Tile, bounds, states) for bounds in grid.bounds(canvas.width, canvas.height)]


def _is_drawing(luma: NDArray[np.int16]) -> bool:
    """Whether much of the picture is perfectly flat, or much of its change is hard edges out of flat colour."""
    steps = np.abs(np.diff(luma[:: max(1, len(luma) // 256)], axis=1))
    after_flat = steps[:, 2:][(steps[:, :-2] == 0) & (steps[:, 1:-1] == 0)]
    return bool(after_flat.size > 0.5 * steps.size or after_flat.sum(dtype=np.int64) > 0.1 * steps.sum(dtype=np.int64))


def _has_few_colours(image: Bytes) -> bool:
    if image.shape[2] == 1:  # grey always has few; it must be flat as well
        return bool(np.count_nonzero(image[:, 1:] != image[:, :-1]) < image.size / 2)
    seen = np.zeros(0, np.uint32)
    for top in range(0, len(image), rows := max(1, (1 << 16) // image.shape[1])):
        pixels = image[top : top + rows].reshape(-1, image.shape[2])
        packed = sum(pixels[:, k].astype(np.uint32) << 8 * k for k in range(image.shape[2]))
        if len(seen := np.union1d(seen, np.extract(np.diff(packed, append=1 << 40), packed))) > _FEW_COLOURS:
            return False
    return True


def _exactly(image: Bytes, threads: int) -> bytes:
    return vcf._encode(image, loss=None, max_error=0, cell=64, smooth=False, threads=threads)


def _encode(image: Bytes, *, quality: float, effort: int, threads: int) -> bytes:
    dial = _Dial(image, effort=effort, threads=threads)
    lossy, exact = dial.payload(round((quality - _LEAST_QUALITY) * _QUALITY_UNIT)), dial.exact_payload()
    return exact if exact is not None and len(exact) <= len(lossy) else lossy


def _describe(payload: bytes) -> dict[str, Any]:
    step = Cursor(payload).number("step", 0, MAX_STEP)
    return {"lossless": True} if step == _LOSSLESS else {"quality": max(0.0, round(quality_for(step), 1))}


def _decode(payload: bytes, frame: Frame, *, threads: int) -> Bytes:
    cursor = Cursor(payload)
    step = cursor.number("step", 0, MAX_STEP)
    if step == _LOSSLESS:
        return vcf._decode(cursor.rest(), frame, threads=threads)
    tools = cursor.number("set of tools")
    if tools & ~int(_ALL_TOOLS):
        raise FormatError(f"the file uses tools that this pyimgcomp does not know, {tools & ~int(_ALL_TOOLS):#x}")
    grid = Grid(*(cursor.number("number of tiles", 1, -(-side // 64)) for side in (frame.width, frame.height)))
    planes = 3 if frame.channels > 2 else 1
    ranges = [[_RANGE_UNIT * cursor.number("range of samples", 0, 1023) for _ in range(2)] for _ in range(planes)]
    alpha = None if frame.channels % 2 else cursor.sized("alpha")
    fitted = filters.Filters.parse(cursor, planes)
    readers = Readers(cursor.rest(), grid.columns * grid.rows)
    canvas = new_canvas(frame.width, frame.height, planes == 3)
    canvas.set_ranges([(low, max(low, high)) for low, high in ranges])
    for_each_tile(
        _tiles(grid, tools, canvas), lambda tile, n: tile.decode(readers, n, canvas, tools, step, []), threads
    )
    readers.finish()
    filters.apply(canvas, fitted, step, threads)
    if alpha is None:
        return without_lone_channel(canvas.pixels(threads))
    return np.dstack([canvas.pixels(threads), vcf._decode(alpha, frame._replace(channels=1), threads=threads)])
