"""Coding a tile of a still picture, superblock by superblock."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from pyimgcomp._native.blocks.canvas cimport Canvas, attach_layers
from pyimgcomp._native.blocks.layers cimport (
    BLOCK_COPY, LOG2_SUPERBLOCK, SUPERBLOCK, Block, CodingUnit, Layer, superblock_at,
)
from pyimgcomp._native.blocks.masking cimport Weights
from pyimgcomp._native.blocks.proposals cimport HASH_BITS, enter_rows
from pyimgcomp._native.blocks.rdo cimport Effort, Search, aim_search, refresh_prices, start_search
from pyimgcomp._native.blocks.search cimport choose_tree
from pyimgcomp._native.blocks.state cimport State
from pyimgcomp._native.blocks.trees cimport code_superblock
from pyimgcomp._native.entropy.rangecoder cimport Coder, Readers, Writer, Writers, has_failed
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport check_interrupt


cdef class Tile:
    """A rectangle of whole superblocks, and the models that its stream has trained so far."""

    cdef Arena arena
    cdef Layer[2] layers
    cdef int layer_count
    cdef Search* searches[2]
    cdef tuple bounds
    cdef list trees
    cdef readonly State state
    cdef public bint cancelled

    def __init__(self, tuple bounds, State priors):
        self.arena, self.bounds, self.state = Arena(), bounds, priors.copy()

    cdef int attach(self, Canvas canvas, int tools) except -1:
        cdef int index
        self.layer_count = attach_layers(self.layers, canvas, self.bounds, tools, ())
        for index in range(self.layer_count):
            self.layers[index].models, self.layers[index].recent = self.state.models + index, self.state.recent + index
        return 0

    cdef int plan(self, int index, Block root, Py_ssize_t number) except -1 nogil:
        """Put the tree of this, the tile's `number`th root, in the search's leaves."""
        cdef Search* search = self.searches[index]
        cdef const Layer* layer = search.layer
        refresh_prices(search)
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
                    root = superblock_at(layer, column, row)
                    if Coder is Writer:
                        self.plan(index, root, number)
                    elif has_failed(coder):
                        return 0
                    code_superblock(coder, layer, self.searches[index], root)
                    number += 1
                check_interrupt()
                if self.cancelled:
                    return 0
        return 0

    cdef int add_search(self, int index, Canvas source, Weights weights) except -1:
        cdef Layer* layer = self.layers + index
        cdef Search* search = <Search*>self.arena.take(sizeof(Search))
        self.searches[index] = search
        start_search(search)
        aim_search(search, layer, source.layers + index, weights.planes + index)
        if layer.tools & BLOCK_COPY and not index:
            search.repeats.rows, search.repeats.newest = 0, <int32_t*>self.arena.zeros(4 << HASH_BITS)
            search.repeats.earlier = <int32_t*>self.arena.take(
                4 * (layer.right - layer.left) * <size_t>(layer.bottom - layer.top) + 4
            )
        return 0

    def encode(
        self, Canvas source, Canvas canvas, int tools, Effort effort, Weights weights, float inverse_lambda,
        list trees=None,
    ):
        """The stream that codes `source`. What it decodes to is left in `canvas`, whose blocks must be undone.

        If `trees` is an empty list, it is filled with the decisions made; given
        that list again, with the same tile and tools, they are kept and only the residuals are quantised anew.
        """
        cdef Writers writers = Writers(1)
        cdef int index
        self.attach(canvas, tools)
        self.trees = trees
        for index in range(self.layer_count):
            self.add_search(index, source, weights)
            self.searches[index].effort = effort
            self.searches[index].inverse_lambda = inverse_lambda
        with nogil:
            self.code_superblocks(writers.streams)
        return writers.finish()

    def decode(self, stream, Canvas canvas, int tools, bint whole=True):
        """The canvas's blocks must be undone. Unless `whole`, it lacks the tile's last rows, and the rest is unread."""
        cdef Readers readers = Readers(stream, 1)
        self.attach(canvas, tools)
        with nogil:
            self.code_superblocks(readers.streams)
        if whole or has_failed(readers.streams):
            readers.finish()
