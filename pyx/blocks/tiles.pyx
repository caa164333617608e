"""Coding a tile of a canvas, top cell by top cell. The encoder decodes as it writes, through the same routines."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.blocks.canvas cimport Canvas, extend_edges
from pyimgcomp._native.blocks.cells cimport (
    AREA, COPIES, LEAF, MOTION, PALETTE, QUARTERS, SHARP, TOP, Block, Cell, Layer, Models, State, child_of,
    mark_done, mark_undone,
)
from pyimgcomp._native.blocks.contest cimport Effort, Search, quantize_block
from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.proposals cimport HASH_BITS, enter_rows
from pyimgcomp._native.entropy.rangecoder cimport Coder, Readers, Writer, Writers, has_failed
from pyimgcomp._native.blocks.residual cimport Levels, code_levels, group_of, reconstruct
from pyimgcomp._native.blocks.search cimport choose_tree
from pyimgcomp._native.blocks.syntax cimport (
    code_indices, code_prediction, code_residual_flags, code_split, find_borders, predict,
)
from pyimgcomp._native.blocks.trellis cimport start_prices, update_prices
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt


cdef enum:
    REPRICE_AFTER = 600  # levels

STATE_SIZE, MODELS_SIZE = sizeof(State), sizeof(Models)
MIXERS_SIZE = sizeof((<State*>NULL).mixers)


cdef int code_leaf(Coder* coder, const Layer* layer, const Search* search, Block* block) noexcept nogil:
    """Returns how many levels it had."""
    cdef Border[3] borders
    cdef int16_t[2 * AREA] prediction
    cdef Levels[2] levels
    cdef Cell cell = block.cell
    cdef int plane
    levels[0].count = levels[1].count = 0
    code_prediction(coder, layer, block)
    if block.kind != MOTION:
        find_borders(layer, cell, borders)
    if block.kind != PALETTE:
        predict(layer, block, borders, prediction)
    elif Coder is Writer:
        code_indices(coder, layer, block, borders, search.worth, search.prices.chances, prediction)
    else:
        code_indices(coder, layer, block, borders, 0, NULL, prediction)
    if Coder is Writer:
        if block.coded or block.kind != MOTION:
            quantize_block(search, block, prediction, levels)
    code_residual_flags(coder, layer, block)
    for plane in range(layer.planes):
        if block.coded >> plane & 1:
            code_levels(
                coder, layer.state, cell, group_of(plane, block.transform), levels + plane,
                <Levels*>levels if plane else NULL,
            )
        reconstruct(
            layer, plane, cell, block.transform, levels + plane, prediction + plane * AREA,
            layer.samples[plane] + cell.y * layer.pitch + cell.x, layer.pitch,
        )
    mark_done(layer, block)
    return levels[0].count + levels[1].count


cdef int code_tree(Coder* coder, const Layer* layer, Search* search, Cell cell, int depth) noexcept nogil:
    """A writer follows `search.leaves`, counting them off in `search.count`."""
    cdef Block block
    cdef int levels = 0, split, i
    if cell.x >= layer.right or cell.y >= layer.bottom:
        return 0
    if Coder is Writer:
        block = search.leaves[search.count]
    else:
        memset(&block, 0, sizeof(Block))
    block.cell, split = cell, code_split(coder, layer, cell, block.path >> 2 * depth & 3)
    if split == LEAF:
        if Coder is Writer:
            search.count += 1
        return code_leaf(coder, layer, search, &block)
    for i in range(4 if split == QUARTERS else 2):
        levels += code_tree(coder, layer, search, child_of(cell, split, i), depth + 1)
    return levels


cdef class Tile:
    """A rectangle of whole top cells, and the models that its stream has trained so far.

    `states` holds the luma's and then the chroma's starting State. A video keeps one tile from frame to frame.
    """

    cdef Arena arena
    cdef Layer[2] layers
    cdef Search* searches[2]
    cdef int[2] unpriced
    cdef int[4] bounds
    cdef readonly object states
    cdef public bint cancelled

    def __init__(self, tuple bounds, states):
        self.arena, self.bounds = Arena(), bounds
        self.states = np.frombuffer(states, np.uint8).reshape(2, sizeof(State)).copy()

    cdef int attach(self, Canvas canvas, int tools, int step, references) except -1:
        cdef uint8_t[:, ::1] states = self.states
        cdef Layer* layer
        cdef int index, k, plane
        for index in range(canvas.layer_count):
            layer = self.layers + index
            layer[0] = canvas.layers[index]
            layer.tools, layer.step, layer.state = tools, step, <State*>&states[index, 0]
            layer.left, layer.top = self.bounds[0] >> layer.shrink, self.bounds[1] >> layer.shrink
            layer.right = min(ceil_div(self.bounds[2], 1 << layer.shrink), layer.width)
            layer.bottom = min(ceil_div(self.bounds[3], 1 << layer.shrink), layer.height)
            layer.luma = <Layer*>self.layers if index else NULL
            for k in range(len(references)):
                for plane in range(layer.planes):
                    layer.references[k][plane] = (<Canvas?>references[k]).layers[index].samples[plane]
        return 0

    cdef int code_layer(self, Coder* coder, int index) except -1 nogil:
        cdef Layer* layer = self.layers + index
        cdef Search* search = self.searches[index]
        cdef int columns = ceil_div(layer.right - layer.left, 64), plane, i
        cdef int count = columns * ceil_div(layer.bottom - layer.top, 64)
        cdef Cell cell
        for i in range(count):
            mark_undone(layer, Cell(layer.left + 64 * (i % columns), layer.top + 64 * (i // columns), TOP, TOP, 0))
        for i in range(count):
            cell = Cell(layer.left + 64 * (i % columns), layer.top + 64 * (i // columns), TOP, TOP, 0)
            if Coder is Writer:
                if self.unpriced[index] >= REPRICE_AFTER:
                    update_prices(&search.prices, &layer.state.models, 1 | 2 * index | 4 * (layer.tools & SHARP > 0))
                    self.unpriced[index] = 0
                if layer.tools & COPIES and not index:
                    enter_rows(layer, &search.repeats, min(cell.y + 64, layer.bottom))
                choose_tree(search, cell)
                search.count = 0
            else:
                if has_failed(coder):
                    return 1
            self.unpriced[index] += code_tree(coder, layer, search, cell, 0)
            check_interrupt()
            if self.cancelled:
                return 1
        for plane in range(layer.planes):
            extend_edges(layer, layer.samples[plane])
        return 0

    def encode(
        self, Writers writers, int stream, Canvas source, Canvas canvas, int tools, int step, references, Effort effort,
        float worth,
    ):
        """Code `source`, and leave in `canvas` what will be decoded. `worth` is the bits for a squared step."""
        cdef Search* search
        cdef Layer* layer
        cdef int index, plane
        self.attach(canvas, tools, step, references)
        for index in range(canvas.layer_count):
            layer = self.layers + index
            if self.searches[index] == NULL:
                self.searches[index], self.unpriced[index] = <Search*>self.arena.take(sizeof(Search)), REPRICE_AFTER
                start_prices(&self.searches[index].prices)
            search = self.searches[index]
            search.layer, search.effort, search.step = layer, effort, layer.step / 16.0
            search.worth = worth / (search.step * search.step)
            if tools & COPIES and not index:
                search.repeats.rows, search.repeats.newest = 0, <int32_t*>self.arena.zeros(4 << HASH_BITS)
                search.repeats.earlier = <int32_t*>self.arena.take(
                    4 * (layer.right - layer.left) * <size_t>(layer.bottom - layer.top) + 4
                )
            for plane in range(layer.planes):
                layer.source[plane] = source.layers[index].samples[plane]
            with nogil:
                if self.code_layer(writers.streams + stream, index):
                    break

    def decode(self, Readers readers, int stream, Canvas canvas, int tools, int step, references):
        cdef int index
        self.attach(canvas, tools, step, references)
        with nogil:
            for index in range(canvas.layer_count):
                if self.code_layer(readers.streams + stream, index):
                    break
