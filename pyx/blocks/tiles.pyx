"""Coding a tile of a canvas, superblock by superblock. The encoder decodes as it writes, through the same routines."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memset

from pyimgcomp._native.blocks.canvas cimport Canvas, extend_edges
from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.layers cimport (
    AREA, BLOCK_COPY, LEAF, LOG2_SUPERBLOCK, MOTION, PALETTE, QUARTERS, SHARP, Block, CodingUnit, Layer, Models, State,
    child_of, mark_done, mark_undone,
)
from pyimgcomp._native.blocks.mode_decision cimport Effort, Search, quantize_residual
from pyimgcomp._native.blocks.proposals cimport HASH_BITS, enter_rows
from pyimgcomp._native.blocks.residual cimport Levels, code_levels, group_of, reconstruct
from pyimgcomp._native.blocks.search cimport choose_tree
from pyimgcomp._native.blocks.syntax cimport (
    code_indices, code_prediction, code_residual_flags, code_split, find_borders, predict,
)
from pyimgcomp._native.blocks.trellis cimport start_prices, update_prices
from pyimgcomp._native.entropy.rangecoder cimport Coder, Readers, Writer, Writers, has_failed
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt


cdef enum:
    REPRICE_AFTER = 600  # levels

STATE_SIZE, MODELS_SIZE = sizeof(State), sizeof(Models)
MIXERS_SIZE = sizeof((<State*>NULL).mixers)


cdef int code_leaf(Coder* coder, const Layer* layer, const Search* search, CodingUnit* cu) noexcept nogil:
    """Returns how many levels it had."""
    cdef Border[3] borders
    cdef int16_t[2 * AREA] prediction
    cdef Levels[2] levels
    cdef Block block = cu.block
    cdef int plane
    levels[0].count = levels[1].count = 0
    code_prediction(coder, layer, cu)
    if cu.kind != MOTION:
        find_borders(layer, block, borders)
    if cu.kind != PALETTE:
        predict(layer, cu, borders, prediction)
    elif Coder is Writer:
        code_indices(coder, layer, cu, borders, search.inverse_lambda, search.prices.probabilities, prediction)
    else:
        code_indices(coder, layer, cu, borders, 0, NULL, prediction)
    if Coder is Writer:
        if cu.coded or cu.kind != MOTION:
            quantize_residual(search, cu, prediction, levels)
    code_residual_flags(coder, layer, cu)
    for plane in range(layer.planes):
        if cu.coded >> plane & 1:
            code_levels(
                coder, layer.state, block, group_of(plane, cu.transform), levels + plane,
                <Levels*>levels if plane else NULL,
            )
        reconstruct(
            layer, plane, block, cu.transform, levels + plane, prediction + plane * AREA,
            layer.samples[plane] + block.y * layer.pitch + block.x, layer.pitch,
        )
    mark_done(layer, cu)
    return levels[0].count + levels[1].count


cdef int code_tree(Coder* coder, const Layer* layer, Search* search, Block block, int depth) noexcept nogil:
    """A writer follows `search.leaves`, counting them off in `search.count`."""
    cdef CodingUnit cu
    cdef int levels = 0, split, i
    if block.x >= layer.right or block.y >= layer.bottom:
        return 0
    if Coder is Writer:
        cu = search.leaves[search.count]
    else:
        memset(&cu, 0, sizeof(CodingUnit))
    cu.block, split = block, code_split(coder, layer, block, cu.path >> 2 * depth & 3)
    if split == LEAF:
        if Coder is Writer:
            search.count += 1
        return code_leaf(coder, layer, search, &cu)
    for i in range(4 if split == QUARTERS else 2):
        levels += code_tree(coder, layer, search, child_of(block, split, i), depth + 1)
    return levels


cdef class Tile:
    """A rectangle of whole superblocks, and the models that its stream has trained so far.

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
        cdef Block block
        for i in range(count):
            mark_undone(
                layer,
                Block(layer.left + 64 * (i % columns), layer.top + 64 * (i // columns), LOG2_SUPERBLOCK, LOG2_SUPERBLOCK, 0),
            )
        for i in range(count):
            block = Block(
                layer.left + 64 * (i % columns), layer.top + 64 * (i // columns), LOG2_SUPERBLOCK, LOG2_SUPERBLOCK, 0
            )
            if Coder is Writer:
                if self.unpriced[index] >= REPRICE_AFTER:
                    update_prices(&search.prices, &layer.state.models, 1 | 2 * index | 4 * (layer.tools & SHARP > 0))
                    self.unpriced[index] = 0
                if layer.tools & BLOCK_COPY and not index:
                    enter_rows(layer, &search.repeats, min(block.y + 64, layer.bottom))
                choose_tree(search, block)
                search.count = 0
            else:
                if has_failed(coder):
                    return 1
            self.unpriced[index] += code_tree(coder, layer, search, block, 0)
            check_interrupt()
            if self.cancelled:
                return 1
        for plane in range(layer.planes):
            extend_edges(layer, layer.samples[plane])
        return 0

    def encode(
        self, Writers writers, int stream, Canvas source, Canvas canvas, int tools, int step, references, Effort effort,
        float inverse_lambda,
    ):
        """Code `source`, and leave in `canvas` what will be decoded. `inverse_lambda` is the bits for a squared step."""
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
            search.inverse_lambda = inverse_lambda / (search.step * search.step)
            if tools & BLOCK_COPY and not index:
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
