"""Coding the pictures that the encoder has chosen for one segment."""

import math
from typing import NamedTuple

import numpy as np

from pyimgcomp._native.blocks.inter.encoder import PictureEncoder
from pyimgcomp._native.blocks.masking import Weights
from pyimgcomp.codecs._blocks.fitting import Fitter
from pyimgcomp.codecs._blocks.settings import inverse_lambda_for
from pyimgcomp.core.fields import varint
from pyimgcomp.video._efforts import VideoEffort
from pyimgcomp.video._frames import Planes
from pyimgcomp.video._headers import (
    CONTEXTS,
    MOST_TILES,
    Header,
    Headers,
    Parameters,
    step_at,
    step_index_for,
    superblocks,
)
from pyimgcomp.video._pictures import Segment
from pyimgcomp.video._priors import starting_states
from pyimgcomp.video._references import Kind, Shape

_TILE_PIXELS = 1 << 18
_MOST_COLUMNS = 8
_TILE_WORK = 6  # superblocks that have wholly changed
_STRENGTH = 4
# An anchor's errors weigh less than its step implies, which measured best.
_ANCHOR_WEIGHT = 0.85


class Order(NamedTuple):
    """A picture to code."""

    planes: Planes
    ahead: int | None  # of the next frame to be shown; None for a background
    step: float
    most_bytes: float = math.inf  # a first background ignores this


class Bill(NamedTuple):
    """What a picture took."""

    size: int  # in bytes, roughly
    weight: float  # that its errors were left with: 1, unless bytes ran short


def _parameters_for(shape: Shape) -> Parameters:
    tiles = min(-(-shape.width * shape.height // _TILE_PIXELS), MOST_TILES)
    columns = min(tiles, _MOST_COLUMNS, superblocks(shape.width))
    return Parameters(columns, min(tiles // columns, superblocks(shape.height)), _STRENGTH, _STRENGTH)


class SegmentEncoder(Segment):
    def __init__(self, shape: Shape, effort: VideoEffort, threads: int) -> None:
        super().__init__(shape, _parameters_for(shape), threads)
        self._effort, self._source = effort, self.references.new_picture()
        self._coder = PictureEncoder(self._source, self.most_tiles, starting_states(), CONTEXTS, threads)
        self._headers = Headers(self._coder, shape, self.parameters)
        self._work = np.zeros((superblocks(shape.height), superblocks(shape.width)), np.float32)
        self._streams = 0

    def add(self, order: Order) -> Bill:
        """Code a picture into the next payload."""
        if not self._streams:
            self._coder.open_packet()
        before, gap, references = self._coder.written, self.references.gap, self.references
        plan = references.start_background() if order.ahead is None else references.start_frame(order.ahead)
        effort = self._effort
        blocks = effort.blocks if plan.references else effort.first_background
        motion = effort.motion._replace(merges=0, quantizes=True) if order.ahead is None else effort.motion
        inverse_lambda = inverse_lambda_for(order.step) * (_ANCHOR_WEIGHT if plan.kind == Kind.ANCHOR else 1)
        sensitivity = effort.sensitivity._asdict()
        self._coder.survey(order.planes, plan.references, plan.kind, sensitivity, inverse_lambda, self._work)
        header = self._headers.code(gap, Header(order.ahead, step_index_for(order.step), self._share_work()))
        tiles = self._headers.tiles(header)
        self._streams = max(self._streams, len(tiles))
        plan.picture.set_quantizer(step_at(header.step_index))
        weight = self._coder.encode(*plan, tiles, blocks.for_search(), motion._asdict(), order.most_bytes)
        if plan.references:
            self.deblock(plan.picture, len(tiles))
        else:
            fitter = Fitter(self._source, plan.picture, Weights(), inverse_lambda, self.threads)
            self._headers.code_table(fitter.fit(effort.filter_thoroughness).pack())
        return Bill(self._coder.written - before, weight)

    def reconsider_skips(self) -> None:
        """Now that steps are finer, what was left as it stood may be worth coding."""
        self._coder.forget_floors()

    def finish_frame(self) -> bytes:
        """The payload that shows the next frame, whose picture must have been added."""
        streams, self._streams = self._streams, 0
        self.references.show()
        if not streams:
            return b""
        return (varint(streams) if self.most_tiles > 1 else b"") + self._coder.close_packet(streams)

    def _share_work(self) -> list[list[int]]:
        """Widths that give tiles equal work. Each tile costs a few bytes, so little work gets few of them."""
        if self.parameters.columns == 1:
            return [[] for _ in self._headers.rows]
        # Whole numbers add up alike on every machine.
        work = (16 * self._work).astype(np.int64)
        pairs = int(work.sum()) // (32 * _TILE_WORK * self.parameters.rows)
        columns, widths = min(max(2 * pairs, 1), self.parameters.columns), []
        for top, bottom in self._headers.rows:
            each = work[top:bottom].sum(axis=0)
            middles = columns * (2 * each.cumsum() - each)
            cuts = np.searchsorted(middles, 2 * each.sum() * np.arange(1, columns)).tolist()
            widths.append([right - left for left, right in zip([0, *cuts], cuts, strict=False)])
        return widths
