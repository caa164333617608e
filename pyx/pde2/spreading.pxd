# How values reach a grid of a cascade from the next coarser one: by interpolation, and then by sweeps of diffusion.

from libc.stdint cimport int32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.pde2.cascade cimport (
    EAST, FIRST_CHILD, FIXED, LARGEST, SOUTH, Colour, Grid, Links, link_of, middle_grey, parents_around,
)


cdef extern from "sweep.h" nogil:
    const uint64_t EACH_LANE "0x0001000100010001u"
    void sweep_fours(const uint8_t* shapes, const uint64_t* before, Py_ssize_t width, uint64_t* after, Py_ssize_t count)


cdef inline uint64_t lane_mean(uint64_t total, int shift) noexcept nogil:
    return (total + (EACH_LANE << shift - 1)) >> shift & EACH_LANE * LARGEST


cdef inline void inherit(const Grid* grid, const Grid* coarse, int32_t node) noexcept nogil:
    cdef int32_t parent = grid.parents[node]
    grid.diffused[node] = coarse.values[parent]
    grid.shapes[node] = grid.shapes[node] & ~FIXED | (FIXED if coarse.marks[parent] else coarse.shapes[parent] & FIXED)


cdef inline void interpolate(const Grid* grids, int32_t start, int32_t end) noexcept nogil:
    cdef Grid grid = grids[0], coarse = grids[1]
    cdef Links around
    cdef int32_t node
    cdef uint64_t total
    cdef int seeds, i
    for node in range(start, end):
        if grid.parents[node] < 0:
            grid.diffused[node] = middle_grey()
        elif grid.shapes[node] & FIRST_CHILD:
            inherit(&grid, &coarse, node)
            grid.seeds_above[node] = 4 * (coarse.marks[grid.parents[node]] > 0)
        else:
            around, total, seeds = parents_around(&grid, node), 0, 0
            for i in range(4):
                total += coarse.values[around.to[i]].lanes
                seeds += coarse.marks[around.to[i]] > 0
            grid.diffused[node].lanes, grid.seeds_above[node] = lane_mean(total, 2), seeds


cdef inline uint64_t value_above(const Grid* grid, const Grid* coarse, Py_ssize_t node) noexcept nogil:
    return coarse.values[grid.parents[node]].lanes


cdef inline void interpolate_pixel(
    const Grid* grid, const Grid* coarse, Py_ssize_t node, bint odd_x, bint odd_y
) noexcept nogil:
    """As `interpolate`. The caller's parities are constants, which leave little to do."""
    cdef int shape = grid.shapes[node]
    if not (odd_x or odd_y) or shape & FIRST_CHILD:
        inherit(grid, coarse, node)
        return
    cdef Py_ssize_t beside = node + (odd_x & ~shape >> EAST), down = odd_y * grid.width
    cdef uint64_t total = value_above(grid, coarse, node) + value_above(grid, coarse, beside)
    total += value_above(grid, coarse, node + (down & (shape >> SOUTH & 1) - 1))
    total += value_above(grid, coarse, beside + (down & (grid.shapes[beside] >> SOUTH & 1) - 1))
    grid.diffused[node].lanes = lane_mean(total, 2)


cdef inline void interpolate_pixels(Grid grid, Grid coarse, Py_ssize_t y, bint odd_y) noexcept nogil:
    cdef Py_ssize_t start = y * grid.width, pair
    for pair in range(grid.width // 2):
        interpolate_pixel(&grid, &coarse, start + 2 * pair, False, odd_y)
        interpolate_pixel(&grid, &coarse, start + 2 * pair + 1, True, odd_y)
    if grid.width & 1:
        interpolate_pixel(&grid, &coarse, start + grid.width - 1, False, odd_y)


cdef inline void interpolate_row(const Grid* grids, int row) noexcept nogil:
    if grids.links != NULL:
        interpolate(grids, grids.row_starts[row], grids.row_starts[row + 1])
    elif row & 1:
        interpolate_pixels(grids[0], grids[1], row, True)
    else:
        interpolate_pixels(grids[0], grids[1], row, False)


cdef inline uint64_t swept(const Grid* grid, const Colour* before, int32_t node) noexcept nogil:
    """After one explicit step of the heat equation. Stored pixels keep their values."""
    cdef uint64_t total = 4 * before[node].lanes
    cdef int direction
    for direction in range(4):
        total += before[link_of(grid, node, direction)].lanes
    return before[node].lanes if grid.shapes[node] & FIXED else lane_mean(total, 3)


cdef inline void sweep_row(Grid grid, const Colour* before, Colour* after, int row) noexcept nogil:
    cdef int32_t start = grid.row_starts[row], end = grid.row_starts[row + 1], inner, node
    if grid.links != NULL:
        for node in range(start, end):
            after[node].lanes = swept(&grid, before, node)
        return
    inner = max(grid.width - 2, 0) // 4 * 4 if 0 < row < grid.rows - 1 else 0
    after[start].lanes = swept(&grid, before, start)
    sweep_fours(grid.shapes + start + 1, &before[start + 1].lanes, grid.width, &after[start + 1].lanes, inner)
    for node in range(start + 1 + inner, end):
        after[node].lanes = swept(&grid, before, node)


cdef inline void finish_row(const Grid* grids, int row) noexcept nogil:
    """Leave the next row of `grids[0]` ready for its stored values. The earlier steps run just ahead, in the cache."""
    cdef int32_t start = grids.row_starts[row], count = grids.row_starts[row + 1] - start
    cdef int y
    for y in range(row + 3 if row else 0, row + 4):
        if y < grids.rows:
            interpolate_row(grids, y)
        if 1 <= y <= grids.rows:
            sweep_row(grids[0], grids.diffused, grids.values, y - 1)
        if 2 <= y <= grids.rows + 1:
            sweep_row(grids[0], grids.values, grids.diffused, y - 2)
    memcpy(grids.values + start, grids.diffused + start, count * sizeof(Colour))
    memset(grids.marks + start, 0, count)
