"""The encoder's choice of tree for one superblock, from the top down, by cost in bits."""

from libc.stdint cimport int16_t, uint32_t
from libc.string cimport memmove, memset

from pyimgcomp._native.blocks.inter.changes cimport LOG2_CELL, Outlook, outlook_of
from pyimgcomp._native.blocks.layers cimport (
    AREA, COLUMNS, LEAF, MOTION, PITCH, QUARTERS, ROWS, Block, CodingUnit, Layer, Neighbours, can_split, child_of,
    copy_block, height_of, mark_done, mark_undone, motion_by, neighbours_of, offset_of, width_of,
)
from pyimgcomp._native.blocks.mode_decision cimport Verdict, choose_leaf
from pyimgcomp._native.blocks.models cimport BitCounter
from pyimgcomp._native.blocks.rdo cimport Effort, Search, choose_step, new_counter
from pyimgcomp._native.blocks.syntax cimport code_prediction, code_residual_header, code_split, code_step, shares_step


# What the decoder's time for a leaf is worth, in bits.
cdef float DECODING_TIME = 1
cdef float UNTRIED = 1e20

# The costs found so far for one block.
cdef struct Standing:
    float whole, quarters, least
    int leaves  # of the least


cdef void keep_samples(Search* search, Block block, int depth, bint restore) noexcept nogil:
    cdef const Layer* layer = search.layer
    cdef int16_t* samples
    cdef int16_t* saved
    cdef int plane
    for plane in range(layer.planes):
        samples, saved = layer.samples[plane] + offset_of(layer, block), search.saved[depth] + plane * AREA
        if restore:
            copy_block(saved, PITCH, samples, layer.pitch, width_of(block), height_of(block))
        else:
            copy_block(samples, layer.pitch, saved, PITCH, width_of(block), height_of(block))


cdef inline float split_bits(const Search* search, Block block, int split) noexcept nogil:
    cdef BitCounter counter = new_counter(search)
    code_split(&counter, search.layer, block, split)
    return counter.bits


cdef inline float share_step(const Search* search, Block* block) noexcept nogil:
    """If the block gives a step for its parts when it splits, choose that. Returns its bits."""
    cdef BitCounter counter = new_counter(search)
    cdef Neighbours near
    if shares_step(search.layer, block[0]):
        near = neighbours_of(search.layer, block[0])
        block.step_index = code_step(&counter, search.layer, block[0], &near, choose_step(search, block[0], &near))
    return counter.bits


cdef inline bint is_worth_trying(const Search* search, Block block, int split, const Standing* standing) noexcept nogil:
    cdef const Effort* effort = &search.effort
    cdef int log2_side = block.log2_height if split == ROWS else block.log2_width
    if log2_side <= effort.smallest or not can_split(search.layer, block, split):
        return False
    if split == QUARTERS:
        return True
    if block.halvings >= effort.halvings:
        return False
    # Halves lie between the whole and the quarters, and will not catch up where either is far ahead of the other.
    if standing.quarters > effort.patience * standing.whole:
        return False
    if standing.leaves > 4 and standing.whole >= effort.patience * standing.least:
        return False
    # Where rows clearly won, columns seldom do.
    return effort.halvings > 1 or not (standing.leaves == 2 and standing.least < <float>0.99 * standing.whole)


cdef inline Verdict choose_inter_leaf(Search* search, CodingUnit* cu, const CodingUnit* parent) noexcept nogil:
    """What has not changed needs no search, and a large block that has changed only in part is not tried whole."""
    cdef const Layer* layer = search.layer
    cdef Block block = cu.block
    if min(block.log2_width, block.log2_height) < LOG2_CELL:
        return choose_leaf(search, cu, parent)
    cdef Outlook outlook = outlook_of(search.changes, block, 1)
    if outlook.reference >= 0:
        return Verdict(keep_still(search, cu, outlook.reference) + outlook.error * search.inverse_lambda, True)
    if 0 < outlook.changed < search.motion_effort.least_changed and can_split(layer, block, QUARTERS):
        cu.motion = parent.motion
        return Verdict(UNTRIED, False)
    return choose_leaf(search, cu, parent)


cdef float keep_still(const Search* search, CodingUnit* cu, int reference) noexcept nogil:
    """Decode the block as a reference's, and return its bits."""
    cdef const Layer* layer = search.layer
    cdef Neighbours near = neighbours_of(layer, cu.block)
    cdef BitCounter counter = new_counter(search)
    cdef Py_ssize_t at = offset_of(layer, cu.block)
    cu.kind, cu.motion = MOTION, motion_by(0, 0, reference)
    code_prediction(&counter, layer, &near, cu)
    code_residual_header(&counter, layer, &near, cu)
    copy_block(
        layer.references[reference][0] + at, layer.pitch, layer.samples[0] + at, layer.pitch, width_of(cu.block),
        height_of(cu.block),
    )
    return counter.bits


cdef float choose(
    Search* search, Block block, uint32_t path, int depth, const CodingUnit* parent, float budget
) noexcept nogil:
    """Append the best leaves for this block, leave them decoded in the layer, and return their cost."""
    cdef const Layer* layer = search.layer
    if block.x >= layer.right or block.y >= layer.bottom:
        return 0
    cdef int first = search.count, split, parts, done, found, i
    cdef CodingUnit whole
    cdef Block part
    memset(&whole, 0, sizeof(CodingUnit))
    whole.block, whole.path = block, path
    cdef Verdict verdict = (
        choose_inter_leaf(search, &whole, parent) if search.changes else choose_leaf(search, &whole, parent)
    )
    cdef bint in_place = verdict.cost < UNTRIED
    cdef float cost = split_bits(search, block, LEAF) + verdict.cost + DECODING_TIME, bound
    cdef Standing standing = Standing(cost, 0, cost, 1)
    cdef float step_bits = 0 if verdict.settled else share_step(search, &block)
    search.leaves[first] = whole
    for split in range(QUARTERS, QUARTERS if verdict.settled else COLUMNS + 1):
        if not is_worth_trying(search, block, split, &standing):
            continue
        if in_place:
            keep_samples(search, block, depth, False)
        mark_undone(layer, block)
        search.count, cost = first + standing.leaves, split_bits(search, block, split) + step_bits
        parts, done, bound = 4 if split == QUARTERS else 2, 0, min(standing.least, budget)
        while done < parts and cost < bound:
            part = child_of(block, split, done)
            cost += choose(search, part, path | split << 2 * depth, depth + 1, &whole, bound - cost)
            done += 1
        if split == QUARTERS:
            standing.quarters = cost * parts / max(done, 1)
        in_place = done == parts and cost < standing.least
        if in_place:
            found = first + standing.leaves
            standing.least, standing.leaves = cost, search.count - found
            memmove(search.leaves + first, search.leaves + found, standing.leaves * sizeof(CodingUnit))
    search.count = first + standing.leaves
    if not in_place:
        keep_samples(search, block, depth, True)
    if not in_place or standing.leaves == 1:
        for i in range(first, search.count):
            mark_done(layer, search.leaves + i)
    return standing.least


cdef float choose_tree(Search* search, Block block) noexcept nogil:
    """Fill `search.leaves` in coding order, and leave the block marked as not yet decoded. Returns the cost."""
    cdef CodingUnit nothing
    memset(&nothing, 0, sizeof(CodingUnit))
    search.count = 0
    cdef float cost = choose(search, block, 0, 0, &nothing, 1e30)
    mark_undone(search.layer, block)
    return cost
