"""Writing or reading a superblock's tree. The encoder decodes as it writes, through the same routines."""

from libc.stdint cimport int16_t
from libc.string cimport memset

from pyimgcomp._native.blocks.canvas cimport extend_edges
from pyimgcomp._native.blocks.derivation cimport find_borders, predict
from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.layers cimport (
    AREA, FROM_LUMA, LEAF, MOTION, PALETTE, QUARTERS, REFERENCES, Block, CodingUnit, Layer, Neighbours, child_of,
    mark_done, neighbours_of, offset_of,
)
from pyimgcomp._native.blocks.models cimport models_of
from pyimgcomp._native.blocks.palette cimport code_indices
from pyimgcomp._native.blocks.rdo cimport Leaf, Search, choose_step, prepare_leaf, quantize_residual
from pyimgcomp._native.blocks.residual cimport Levels, code_levels, group_of, reconstruct
from pyimgcomp._native.blocks.syntax cimport code_prediction, code_residual_header, code_split, code_step, shares_step
from pyimgcomp._native.entropy.rangecoder cimport Coder, Reader, Writer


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


cdef void code_superblock(Coder* coder, const Layer* layer, Search* search, Block root) noexcept nogil:
    """One layer of it. A reader needs no search."""
    if Coder is Writer:
        search.count = 0
        search.unpriced += code_tree(coder, layer, search, root, 0)
    else:
        code_tree(coder, layer, search, root, 0)
    extend_edges(layer, root)
