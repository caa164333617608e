"""The encoder's choice of tree for one superblock. VCF's pertinence has become a cost in bits."""

from libc.stdint cimport int16_t, uint32_t
from libc.string cimport memmove, memset

from pyimgcomp._native.blocks.layers cimport (
    AREA, COLUMNS, LEAF, PITCH, QUARTERS, ROWS, BitCounter, Block, CodingUnit, Layer, can_split, child_of, copy_block,
    mark_done, mark_undone,
)
from pyimgcomp._native.blocks.mode_decision cimport Effort, Search, choose_leaf, new_counter
from pyimgcomp._native.blocks.syntax cimport code_split


cdef float NEVER = 1e30


cdef void keep_samples(Search* search, Block block, int depth, bint restore) noexcept nogil:
    cdef const Layer* layer = search.layer
    cdef int16_t* samples
    cdef int16_t* saved
    cdef int plane
    for plane in range(layer.planes):
        samples, saved = layer.samples[plane] + block.y * layer.pitch + block.x, search.saved[depth] + plane * AREA
        if restore:
            copy_block(saved, PITCH, samples, layer.pitch, 1 << block.log2_width, 1 << block.log2_height)
        else:
            copy_block(samples, layer.pitch, saved, PITCH, 1 << block.log2_width, 1 << block.log2_height)


cdef inline float split_bits(const Search* search, Block block, int split) noexcept nogil:
    cdef BitCounter counter = new_counter(search)
    code_split(&counter, search.layer, block, split)
    return counter.bits


cdef inline bint is_worth_trying(
    const Search* search, Block block, int split, float leaf_cost, float least, int leaves
) noexcept nogil:
    cdef const Effort* effort = &search.effort
    if not can_split(search.layer, block, split) or (
        block.log2_height if split == ROWS else block.log2_width
    ) <= effort.smallest:
        return False
    if split == QUARTERS:
        return True
    # Where quarters did far better than the whole, halves will not catch up.
    return block.halvings < effort.halvings and (leaves <= 4 or leaf_cost < effort.patience * least)


cdef float choose(
    Search* search, Block block, uint32_t path, int depth, const CodingUnit* parent, float budget
) noexcept nogil:
    """Append the best leaves for this block, leave them decoded in the layer, and return their cost."""
    cdef const Layer* layer = search.layer
    if block.x >= layer.right or block.y >= layer.bottom:
        return 0
    cdef int first = search.count, kept = 1, split, i
    cdef CodingUnit whole
    cdef bint settled, in_place = True
    memset(&whole, 0, sizeof(CodingUnit))
    whole.block, whole.path = block, path
    cdef float leaf_cost = split_bits(search, block, LEAF) + choose_leaf(search, &whole, parent, &settled)
    cdef float least = leaf_cost, cost
    search.leaves[first] = whole
    for split in range(QUARTERS, QUARTERS if settled else COLUMNS + 1):
        if not is_worth_trying(search, block, split, leaf_cost, least, kept):
            continue
        if in_place:
            keep_samples(search, block, depth, False)
        mark_undone(layer, block)
        search.count, cost = first + kept, split_bits(search, block, split)
        for i in range(4 if split == QUARTERS else 2):
            if cost >= min(least, budget):
                cost = NEVER
                break
            cost += choose(
                search, child_of(block, split, i), path | split << 2 * depth, depth + 1, &whole,
                min(least, budget) - cost,
            )
        in_place = cost < least
        if in_place:
            memmove(
                search.leaves + first, search.leaves + first + kept, (search.count - first - kept) * sizeof(CodingUnit)
            )
            least, kept = cost, search.count - first - kept
    search.count = first + kept
    if not in_place:
        keep_samples(search, block, depth, True)
    if not in_place or kept == 1:
        for i in range(first, search.count):
            mark_done(layer, search.leaves + i)
    return least


cdef void choose_tree(Search* search, Block block) noexcept nogil:
    """Fill `search.leaves` in coding order, and leave the block marked as not yet decoded."""
    cdef CodingUnit nothing
    memset(&nothing, 0, sizeof(CodingUnit))
    search.count = 0
    choose(search, block, 0, 0, &nothing, NEVER)
    mark_undone(search.layer, block)
