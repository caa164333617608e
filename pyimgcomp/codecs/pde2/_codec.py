"""The payload: a header, then tiles that are coded on their own, and so side by side."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyimgcomp.codecs.pde2._tile import Coded, Setting, decode_tile, encode_tile, read_tile
from pyimgcomp.core.arrays import Bytes, Pixels, with_channel_axis, without_lone_channel
from pyimgcomp.core.container import unpack
from pyimgcomp.core.elementary import exp, interpolate, log
from pyimgcomp.core.fields import Cursor, varint, with_length
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.rate import Dial
from pyimgcomp.core.threads import run_all

_TILE_SIDE = 1024
_QUALITY_UNIT = 100  # the header holds the quality in hundredths
_MAX_STEP = 8191
# The quantiser's step, in sixteenths of a level, at some qualities. It is geometric between them.
_STEPS = {0: 8000, 25: 1900, 50: 700, 75: 260, 90: 90, 100: 10}

_Window = tuple[slice, slice]


class _Header(NamedTuple):
    quality: int
    step: int


def _windows(height: int, width: int) -> Iterator[_Window]:
    rows, columns = -(-height // _TILE_SIDE), -(-width // _TILE_SIDE)
    for row in range(rows):
        for column in range(columns):
            yield (
                slice(row * height // rows, (row + 1) * height // rows),
                slice(column * width // columns, (column + 1) * width // columns),
            )


def _step_at(quality: float) -> float:
    return round(exp(interpolate(quality, list(_STEPS), [log(step) for step in _STEPS.values()])), 2)


def _code(image: Pixels, quality: float, setting: Setting, threads: int) -> Coded:
    pixels, header = with_channel_axis(image), _Header(round(quality * _QUALITY_UNIT), round(setting.step))
    jobs = [partial(encode_tile, pixels[window], setting) for window in _windows(*pixels.shape[:2])]
    streams, errors = zip(*run_all(jobs, threads), strict=True)
    return Coded(b"".join([*map(varint, header), *map(with_length, streams[:-1]), streams[-1]]), sum(errors))


def _encode(image: Pixels, *, quality: float, effort: int, threads: int) -> bytes:
    return _code(image, quality, Setting(_step_at(quality), effort), threads).data


def _parse_header(cursor: Cursor) -> _Header:
    return _Header(cursor.number("quality", 0, 100 * _QUALITY_UNIT), cursor.number("step", 1, _MAX_STEP))


def _parse(payload: bytes, frame: Frame) -> tuple[int, list[tuple[_Window, bytes]]]:
    """The step, and each tile's place and stream."""
    cursor = Cursor(payload)
    step, tiles = _parse_header(cursor).step, []
    for rows, columns in _windows(frame.height, frame.width):
        is_last = (rows.stop, columns.stop) == (frame.height, frame.width)
        tiles.append(((rows, columns), cursor.rest() if is_last else cursor.sized("tile")))
    return step, tiles


def _describe(payload: bytes) -> dict[str, Any]:
    return {"quality": _parse_header(Cursor(payload)).quality / _QUALITY_UNIT}


def _decode(payload: bytes, frame: Frame, *, threads: int) -> Pixels:
    step, tiles = _parse(payload, frame)
    pixels = np.empty((frame.height, frame.width, frame.channels), np.uint8)
    threads_each = max(threads // len(tiles), 1)
    run_all([partial(decode_tile, stream, step, pixels[window], threads_each) for window, stream in tiles], threads)
    return without_lone_channel(pixels)


def _illustrate(data: bytes, decoded: Bytes) -> tuple[str, Bytes]:
    """Cuts in black, spots in orange and seeds in blue, over a pale copy of the picture."""
    found = unpack(data)
    step, tiles = _parse(found.payload, found.frame)
    sheet, seed_count, spot_count = 192 + decoded // 4, 0, 0
    for window, stream in tiles:
        tile = sheet[window]
        cuts, cascade = read_tile(stream, step, tile.shape[0], tile.shape[1], found.frame.channels, threads=1)
        seeds, spots = cascade.stored()
        tile[spots], tile[cuts > 0], tile[seeds] = (255, 140, 0), (0, 0, 0), (0, 60, 255)
        seed_count, spot_count = seed_count + int(seeds.sum()), spot_count + int(spots.sum())
    return f"cuts, {seed_count} seeds (blue), {spot_count} spots (orange)", sheet


class _Dial(Dial):
    """Steers the quality in notches, and scales lambda within each.

    The least change of quality redraws the cuts, and moves the PSNR by a random tenth of a decibel or so. Lambda
    moves it smoothly, and far enough to overlap the next notch, so a search always ends on a smooth stretch.
    """

    qualities = (*range(90), *(90 + quarter / 4 for quarter in range(41)))
    # From 4 to 1/4, but mostly near 1, where it costs nothing.
    lambda_scales = tuple(2 / (1 + n * (0.003 + 3.6e-6 * n * n)) - 1 for n in range(-50, 51))
    finest = len(qualities) * len(lambda_scales) - 1

    def __init__(self, image: Pixels, *, effort: int, threads: int, **_: object) -> None:
        self.image, self.effort, self.threads = image, effort, threads
        self.probes: dict[int, Coded] = {}

    def _probe(self, step: int) -> Coded:
        if step not in self.probes:
            notch, within = divmod(step, len(self.lambda_scales))
            setting = Setting(_step_at(self.qualities[notch]), self.effort, self.lambda_scales[within])
            self.probes[step] = _code(self.image, self.qualities[notch], setting, self.threads)
        return self.probes[step]

    def payload(self, step: int) -> bytes:
        return self._probe(step).data

    def squared_error(self, step: int) -> float:
        return self._probe(step).squared_error
