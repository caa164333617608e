"""Coding a tile of a canvas, superblock by superblock. The encoder decodes as it writes, through the same routines."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int16_t, int32_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.blocks.canvas cimport Canvas, attach_layers, extend_edges
from pyimgcomp._native.blocks.derivation cimport find_borders, predict
from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.layers cimport (
    AREA, BLOCK_COPY, FREQUENCIES, FROM_LUMA, LEAF, LOG2_SUPERBLOCK, MOTION, PALETTE, QUARTERS, REFERENCES, SHARP,
    SUPERBLOCK, UNIT_WEIGHT, UNSET, Block, CodingUnit, Layer, Neighbours, child_of, mark_done, neighbours_of, offset_of,
)
from pyimgcomp._native.blocks.masking cimport Weights
from pyimgcomp._native.blocks.models cimport FIRST_PLANE, SECOND_PLANE, UNTRANSFORMED, models_of
from pyimgcomp._native.blocks.palette cimport code_indices
from pyimgcomp._native.blocks.proposals cimport HASH_BITS, enter_rows
from pyimgcomp._native.blocks.rdo cimport Effort, Leaf, Search, choose_step, prepare_leaf, quantize_residual
from pyimgcomp._native.blocks.residual cimport Levels, code_levels, group_of, reconstruct
from pyimgcomp._native.blocks.search cimport choose_tree
from pyimgcomp._native.blocks.state cimport State
from pyimgcomp._native.blocks.syntax cimport code_prediction, code_residual_header, code_split, code_step, shares_step
from pyimgcomp._native.blocks.trellis cimport start_prices, update_prices
from pyimgcomp._native.entropy.rangecoder cimport Coder, Reader, Readers, Writer, Writers, has_failed
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport check_interrupt


cdef enum:
    REPRICE_AFTER = 400  # levels


cdef int code_leaf(Coder* coder, const Layer* layer, const Search* search, CodingUnit* cu) noexcept nogil:
    """Returns how many levels it had."""
    cdef Border[3] borders
    cdef int16_t[2 * AREA] prediction
    cdef Levels[2] levels
    cdef Leaf leaf
    cdef Block block = cu.block
    cdef Neighbours near = neighbours_of(layer, block)
    cdef int plane
    levels[0].count = levels[1].count = 0
    code_prediction(coder, layer, &near, cu)
    if cu.kind != MOTION:
        find_borders(layer, block, cu.kind == FROM_LUMA, borders)
    if cu.kind != PALETTE:
        predict(layer, cu, borders, prediction)
    elif Coder is Reader:
        code_indices(coder, layer, cu, borders, 0, NULL, prediction)
    if Coder is Writer:
        if cu.coded or cu.kind != MOTION or not layer.tools & REFERENCES:
            prepare_leaf(search, block, &leaf)
            if cu.kind == PALETTE:
                code_indices(coder, layer, cu, borders, leaf.costs[0].white, search.prices.probabilities, prediction)
            quantize_residual(search, &leaf, cu, prediction, levels)
    code_residual_header(coder, layer, &near, cu)
    for plane in range(layer.planes):
        if cu.coded >> plane & 1:
            code_levels(coder, models_of(layer), block, group_of(plane, cu.transform), levels + plane, levels)
        reconstruct(
            layer, plane, cu, levels + plane, prediction + plane * AREA, layer.samples[plane] + offset_of(layer, block),
            layer.pitch,
        )
    mark_done(layer, cu)
    return levels[0].count + levels[1].count


cdef int code_tree(Coder* coder, const Layer* layer, Search* search, Block block, int depth) noexcept nogil:
    """A writer follows `search.leaves`, counting them off in `search.count`."""
    cdef CodingUnit cu
    cdef Neighbours near
    cdef int levels = 0, split, wanted, i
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
    if shares_step(layer, block):
        near = neighbours_of(layer, block)
        wanted = choose_step(search, block, &near) if Coder is Writer else 0
        block.step_index = code_step(coder, layer, block, &near, wanted)
    for i in range(4 if split == QUARTERS else 2):
        levels += code_tree(coder, layer, search, child_of(block, split, i), depth + 1)
    return levels


cdef class Tile:
    """A rectangle of whole superblocks, and the models that its stream has trained so far.

    A video keeps one tile from frame to frame.
    """

    cdef Arena arena
    cdef Layer[2] layers
    cdef int layer_count
    cdef Search* searches[2]
    cdef int[2] unpriced
    cdef tuple bounds
    cdef list trees
    cdef readonly State state
    cdef public bint cancelled

    def __init__(self, tuple bounds, State priors):
        self.arena, self.bounds, self.state = Arena(), bounds, priors.copy()

    cdef int attach(self, Canvas canvas, int tools, references) except -1:
        cdef int index
        self.layer_count = attach_layers(self.layers, canvas, self.bounds, tools, references)
        for index in range(self.layer_count):
            self.layers[index].models, self.layers[index].recent = self.state.models + index, self.state.recent + index
        return 0

    cdef int plan(self, int index, Block root, Py_ssize_t number) except -1 nogil:
        """Put the tree of this, the tile's `number`th root, in the search's leaves."""
        cdef Search* search = self.searches[index]
        cdef const Layer* layer = search.layer
        cdef int groups = 1 << FIRST_PLANE | index << SECOND_PLANE | (layer.tools & SHARP != 0) << UNTRANSFORMED
        if self.unpriced[index] >= REPRICE_AFTER:
            update_prices(&search.prices, models_of(layer), groups)
            self.unpriced[index] = 0
        if self.trees is not None:
            with gil:
                if number < len(self.trees):
                    tree = <bytes?>self.trees[number]
                    memcpy(search.leaves, <const char*>tree, len(tree))
                    return 0
        if layer.tools & BLOCK_COPY and not index:
            enter_rows(layer, &search.repeats, min(root.y + SUPERBLOCK, layer.bottom))
        choose_tree(search, root)
        if self.trees is not None:
            with gil:
                self.trees.append(PyBytes_FromStringAndSize(<char*>search.leaves, search.count * sizeof(CodingUnit)))
        return 0

    cdef int code_superblocks(self, Coder* coder) except -1 nogil:
        """Each has its luma, and then its chroma."""
        cdef const Layer* luma = self.layers
        cdef const Layer* layer
        cdef Py_ssize_t number = 0
        cdef int row, column, index
        cdef Block root
        for row in range(luma.top >> LOG2_SUPERBLOCK, (luma.bottom + SUPERBLOCK - 1) >> LOG2_SUPERBLOCK):
            for column in range(luma.left >> LOG2_SUPERBLOCK, (luma.right + SUPERBLOCK - 1) >> LOG2_SUPERBLOCK):
                for index in range(self.layer_count):
                    layer = self.layers + index
                    root.log2_width = root.log2_height = LOG2_SUPERBLOCK - layer.shrink
                    root.x, root.y = column << root.log2_width, row << root.log2_height
                    root.halvings, root.step_index = 0, UNSET
                    if Coder is Writer:
                        self.plan(index, root, number)
                        self.searches[index].count = 0
                    elif has_failed(coder):
                        return 0
                    self.unpriced[index] += code_tree(coder, layer, self.searches[index], root, 0)
                    extend_edges(layer, root)
                    number += 1
                check_interrupt()
                if self.cancelled:
                    return 0
        return 0

    cdef int start_search(self, int index, Canvas source, Weights weights) except -1:
        cdef Layer* layer = self.layers + index
        cdef int plane, frequency
        if self.searches[index] == NULL:
            self.searches[index], self.unpriced[index] = <Search*>self.arena.take(sizeof(Search)), REPRICE_AFTER
            start_prices(&self.searches[index].prices)
        cdef Search* search = self.searches[index]
        search.layer, search.weights = layer, weights.planes + index
        for plane in range(layer.planes):
            layer.source[plane] = source.layers[index].samples[plane]
            for frequency in range(FREQUENCIES):
                search.matrices[plane][frequency] = layer.matrices[plane][frequency] / <float>UNIT_WEIGHT
        if layer.tools & BLOCK_COPY and not index:
            search.repeats.rows, search.repeats.newest = 0, <int32_t*>self.arena.zeros(4 << HASH_BITS)
            search.repeats.earlier = <int32_t*>self.arena.take(
                4 * (layer.right - layer.left) * <size_t>(layer.bottom - layer.top) + 4
            )
        return 0

    def encode(
        self, Canvas source, Canvas canvas, int tools, references, Effort effort, Weights weights, float inverse_lambda,
        list trees=None,
    ):
        """The stream that codes `source`. What it decodes to is left in `canvas`, whose blocks must be undone.

        If `trees` is an empty list, it is filled with the decisions made; given
        that list again, with the same tile and tools, they are kept and only the residuals are quantised anew.
        """
        cdef Writers writers = Writers(1)
        cdef int index
        self.attach(canvas, tools, references)
        self.trees = trees
        for index in range(self.layer_count):
            self.start_search(index, source, weights)
            self.searches[index].effort = effort
            self.searches[index].inverse_lambda = inverse_lambda
        with nogil:
            self.code_superblocks(writers.streams)
        return writers.finish()

    def decode(self, stream, Canvas canvas, int tools, references, bint whole=True):
        """The canvas's blocks must be undone. Unless `whole`, it lacks the tile's last rows, and the rest is unread."""
        cdef Readers readers = Readers(stream, 1)
        self.attach(canvas, tools, references)
        with nogil:
            self.code_superblocks(readers.streams)
        if whole or has_failed(readers.streams):
            readers.finish()
