"""The encoder's choice of tree for one top cell. VCF's pertinence has become a cost in bits."""

from libc.stdint cimport int16_t, uint32_t
from libc.string cimport memmove, memset

from pyimgcomp._native.blocks.cells cimport (
    AREA, COLUMNS, LEAF, PITCH, QUARTERS, ROWS, Block, Cell, Layer, Meter, can_split, child_of, copy_block, mark_done,
    mark_undone,
)
from pyimgcomp._native.blocks.contest cimport Effort, Search, choose_leaf, new_meter
from pyimgcomp._native.blocks.syntax cimport code_split


cdef float NEVER = 1e30


cdef void keep_samples(Search* search, Cell cell, int depth, bint restore) noexcept nogil:
    cdef const Layer* layer = search.layer
    cdef int16_t* samples
    cdef int16_t* saved
    cdef int plane
    for plane in range(layer.planes):
        samples, saved = layer.samples[plane] + cell.y * layer.pitch + cell.x, search.saved[depth] + plane * AREA
        if restore:
            copy_block(saved, PITCH, samples, layer.pitch, 1 << cell.wide, 1 << cell.tall)
        else:
            copy_block(samples, layer.pitch, saved, PITCH, 1 << cell.wide, 1 << cell.tall)


cdef inline float split_bits(const Search* search, Cell cell, int split) noexcept nogil:
    cdef Meter meter = new_meter(search)
    code_split(&meter, search.layer, cell, split)
    return meter.bits


cdef inline bint is_worth_trying(
    const Search* search, Cell cell, int split, float leaf_cost, float least, int leaves
) noexcept nogil:
    cdef const Effort* effort = &search.effort
    if not can_split(search.layer, cell, split) or (cell.tall if split == ROWS else cell.wide) <= effort.smallest:
        return False
    if split == QUARTERS:
        return True
    # Where quarters did far better than the whole, halves will not catch up.
    return cell.halvings < effort.halvings and (leaves <= 4 or leaf_cost < effort.patience * least)


cdef float choose(
    Search* search, Cell cell, uint32_t path, int depth, const Block* parent, float budget
) noexcept nogil:
    """Append the best leaves for this cell, leave them decoded in the layer, and return their cost."""
    cdef const Layer* layer = search.layer
    if cell.x >= layer.right or cell.y >= layer.bottom:
        return 0
    cdef int first = search.count, kept = 1, split, i
    cdef Block whole
    cdef bint settled, in_place = True
    memset(&whole, 0, sizeof(Block))
    whole.cell, whole.path = cell, path
    cdef float leaf_cost = split_bits(search, cell, LEAF) + choose_leaf(search, &whole, parent, &settled)
    cdef float least = leaf_cost, cost
    search.leaves[first] = whole
    for split in range(QUARTERS, QUARTERS if settled else COLUMNS + 1):
        if not is_worth_trying(search, cell, split, leaf_cost, least, kept):
            continue
        if in_place:
            keep_samples(search, cell, depth, False)
        mark_undone(layer, cell)
        search.count, cost = first + kept, split_bits(search, cell, split)
        for i in range(4 if split == QUARTERS else 2):
            if cost >= min(least, budget):
                cost = NEVER
                break
            cost += choose(
                search, child_of(cell, split, i), path | split << 2 * depth, depth + 1, &whole,
                min(least, budget) - cost,
            )
        in_place = cost < least
        if in_place:
            memmove(search.leaves + first, search.leaves + first + kept, (search.count - first - kept) * sizeof(Block))
            least, kept = cost, search.count - first - kept
    search.count = first + kept
    if not in_place:
        keep_samples(search, cell, depth, True)
    if not in_place or kept == 1:
        for i in range(first, search.count):
            mark_done(layer, search.leaves + i)
    return least


cdef void choose_tree(Search* search, Cell cell) noexcept nogil:
    """Fill `search.leaves` in coding order, and leave the cell marked as not yet decoded."""
    cdef Block nothing
    memset(&nothing, 0, sizeof(Block))
    search.count = 0
    choose(search, cell, 0, 0, &nothing, NEVER)
    mark_undone(search.layer, cell)
