"""Diffusion from coarse to fine that never crosses a cut, in integers and on the schedule that PDE2 fixes.

`multigrid.Solver` aggregates across cuts and may be retuned, so a file format cannot rest on it. The schedule is
that of cascadic multigrid (Bornemann and Deuflhard, 1996).
"""

import numpy as np

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport likely_true
from pyimgcomp._native.runtime.workers cimport ceil_div


cdef extern from *:
    const uint64_t EACH_LANE "0x0001000100010001u"
    const uint64_t EACH_BYTE "0x0101010101010101u"


cdef void shape_pixels(const uint8_t* cuts, Py_ssize_t width, Py_ssize_t height, uint8_t* shapes) noexcept nogil:
    cdef Py_ssize_t x, y
    cdef const uint8_t* row
    cdef const uint8_t* below
    cdef uint8_t* out
    cdef uint8_t common
    for y in range(height):
        row, out = cuts + y * width, shapes + y * width
        below = row + width if y + 1 < height else row
        common = (y == 0) << NORTH | (y + 1 == height) << SOUTH | (y & 1) * ODD_Y
        for x in range(width):
            out[x] = common | row[x] & 3 | (below[x] & 2) << 2 | (x & 1) * ODD_X
        for x in range(width - 1):
            out[x] |= (row[x + 1] & 1) << EAST
        out[0] |= 1 << WEST
        out[width - 1] |= 1 << EAST


cdef inline bint is_open(int shape, int direction) noexcept nogil:
    return not shape >> direction & 1


cdef inline void join(int32_t* earlier, int32_t first, int32_t second) noexcept nogil:
    while earlier[first] != first:
        first = earlier[first]
    while earlier[second] != second:
        second = earlier[second]
    earlier[max(first, second)] = min(first, second)


cdef inline uint32_t block_shapes(const Grid* pixels, int32_t corner) noexcept nogil:
    """Those of a whole 2×2 block, together."""
    cdef const uint8_t* shapes = pixels.shapes + corner
    return shapes[0] | shapes[1] | shapes[pixels.width] | shapes[pixels.width + 1]


cdef inline int32_t start_parent(const Grid* grid, int32_t node, int32_t count) noexcept nogil:
    grid.parents[node] = count
    grid.shapes[node] |= FIRST_CHILD
    return count + 1


cdef Py_ssize_t find_pixel_parents(Grid grid, Py_ssize_t height) noexcept nogil:
    """As `find_parents`. In a block a b over c d, a pixel may reach an earlier one directly or the long way round."""
    cdef int32_t width = grid.width, count = 0, a, c, pair, block
    cdef int shape, below
    for pair in range((height + 1) // 2):
        for block in range((width + 1) // 2):
            a = 2 * (pair * width + block)
            count, shape = start_parent(&grid, a, count), grid.shapes[a]
            if likely_true(is_open(shape, EAST)):
                grid.parents[a + 1] = count - 1
            elif 2 * block + 1 < width:
                below = grid.shapes[a + width + 1] if is_open(shape, SOUTH) else CLOSED
                if is_open(below, WEST) and is_open(below, NORTH):
                    grid.parents[a + 1] = count - 1
                else:
                    count = start_parent(&grid, a + 1, count)
        for block in range((width + 1) // 2 if 2 * pair + 1 < height else 0):
            c = (2 * pair + 1) * width + 2 * block
            shape = grid.shapes[c]
            if likely_true(is_open(shape, NORTH)):
                grid.parents[c] = grid.parents[c - width]
            elif is_open(shape, EAST) and is_open(grid.shapes[c + 1], NORTH):
                grid.parents[c] = grid.parents[c + 1 - width]
            else:
                count = start_parent(&grid, c, count)
            if likely_true(is_open(shape, EAST)):
                grid.parents[c + 1] = grid.parents[c]
            elif 2 * block + 1 < width:
                if is_open(grid.shapes[c + 1], NORTH):
                    grid.parents[c + 1] = grid.parents[c + 1 - width]
                else:
                    count = start_parent(&grid, c + 1, count)
    return count


cdef inline void follow_link(const Grid* grid, int32_t node, int direction) noexcept nogil:
    """A link that runs both ways is followed from its later end."""
    cdef int32_t other = grid.links[node].to[direction]
    if other < node:
        if grid.parents[node] == node:
            grid.parents[node] = grid.parents[other]
        elif grid.parents[node] != grid.parents[other]:
            join(grid.parents, node, other)
    elif grid.links[other].to[direction ^ 2] != node:
        join(grid.parents, node, other)


cdef Py_ssize_t find_parents(Grid grid) noexcept nogil:
    """Number the connected pieces of each coarser block, in the order of their first nodes."""
    cdef int32_t node, count = 0
    cdef int shape
    for node in range(grid.count):
        grid.parents[node] = node
    for node in range(grid.count):
        shape = grid.shapes[node]
        follow_link(&grid, node, WEST if shape & ODD_X else EAST)
        follow_link(&grid, node, NORTH if shape & ODD_Y else SOUTH)
    for node in range(grid.count):
        if grid.parents[node] != node:
            grid.parents[node] = grid.parents[grid.parents[node]]
        elif grid.shapes[node] & CLOSED == CLOSED:
            grid.parents[node] = -1
        else:
            count = start_parent(&grid, node, count)
    return count


cdef inline void place_parent(const Grid* coarse, int32_t parent, uint32_t row, uint32_t column) noexcept nogil:
    coarse.blocks[parent], coarse.shapes[parent] = row << 16 | column, (column & 1) * ODD_X | (row & 1) * ODD_Y


cdef inline void offer_link(
    const Grid* fine, const Grid* coarse, int32_t node, int32_t parent, int shape, int direction
) noexcept nogil:
    if (coarse.shapes[parent] & ~shape) >> direction & 1:
        coarse.shapes[parent] ^= 1 << direction
        coarse.links[parent].to[direction] = fine.parents[link_of(fine, node, direction)]


cdef inline void adopt(
    const Grid* fine, const Grid* coarse, int32_t node, int32_t area, uint32_t row, uint32_t column
) noexcept nogil:
    """In each direction, a parent takes the first of its children's links that leaves its block, which is given."""
    cdef int32_t parent = fine.parents[node]
    cdef int shape = fine.shapes[node], direction
    if shape & FIRST_CHILD:
        place_parent(coarse, parent, row, column)
        coarse.shapes[parent] |= CLOSED
        coarse.areas[parent] = 0
        for direction in range(4):
            coarse.links[parent].to[direction] = parent
    coarse.areas[parent] += area
    offer_link(fine, coarse, node, parent, shape, EAST if shape & ODD_X else WEST)
    offer_link(fine, coarse, node, parent, shape, SOUTH if shape & ODD_Y else NORTH)


cdef void link_pixel_parents(Grid fine, Grid coarse, Py_ssize_t height) noexcept nogil:
    cdef int32_t width = fine.width, row, column, corner, parent, x, y
    for row in range((height + 1) // 2):
        for column in range((width + 1) // 2):
            corner = 2 * (row * width + column)
            if likely_true(fine.shapes[corner] & CLOSED == 0 and block_shapes(&fine, corner) & CLOSED == 0):
                parent = fine.parents[corner]
                place_parent(&coarse, parent, row, column)
                coarse.areas[parent] = 4
                coarse.links[parent].to[<int>WEST] = fine.parents[corner - 1]
                coarse.links[parent].to[<int>NORTH] = fine.parents[corner - width]
                coarse.links[parent].to[<int>EAST] = fine.parents[corner + 2]
                coarse.links[parent].to[<int>SOUTH] = fine.parents[corner + 2 * width]
                continue
            for y in range(2 * row, min(2 * row + 2, height)):
                for x in range(2 * column, min(2 * column + 2, width)):
                    adopt(&fine, &coarse, y * width + x, 1, row, column)


cdef void link_parents(Grid fine, Grid coarse) noexcept nogil:
    cdef int32_t node
    for node in range(fine.count):
        if fine.parents[node] >= 0:
            adopt(&fine, &coarse, node, fine.areas[node], fine.blocks[node] >> 17, (fine.blocks[node] & 0xFFFF) >> 1)


cdef inline uint64_t lane_mean(uint64_t total, int shift) noexcept nogil:
    return (total + (EACH_LANE << shift - 1)) >> shift & EACH_LANE * LARGEST


cdef inline void inherit(const Grid* grid, const Grid* coarse, int32_t node) noexcept nogil:
    cdef int32_t parent = grid.parents[node]
    grid.diffused[node] = coarse.values[parent]
    grid.shapes[node] = grid.shapes[node] & ~FIXED | (FIXED if coarse.marks[parent] else coarse.shapes[parent] & FIXED)


cdef inline void interpolate_pixel(const Grid* grid, const Grid* coarse, int32_t node) noexcept nogil:
    cdef Links around
    cdef uint64_t total = 0
    cdef int i
    if grid.shapes[node] & FIRST_CHILD:
        inherit(grid, coarse, node)
    else:
        around = parents_around(grid, node)
        for i in range(4):
            total += coarse.values[around.to[i]].lanes
        grid.diffused[node].lanes = lane_mean(total, 2)


cdef void interpolate(Grid grid, Grid coarse) noexcept nogil:
    cdef Links around
    cdef int32_t node
    cdef uint64_t total
    cdef int seeds, i
    for node in range(grid.count):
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


cdef void interpolate_pixels(Grid grid, Grid coarse, Py_ssize_t height) noexcept nogil:
    cdef int32_t width = grid.width, row, column, corner, x, y
    cdef uint64_t own, east, south
    for row in range((height + 1) // 2):
        for column in range((width + 1) // 2):
            corner = 2 * (row * width + column)
            if likely_true(
                grid.shapes[corner] & CLOSED == 0 and block_shapes(&grid, corner) & CLOSED == 0
                and grid.shapes[corner + width + 2] & (1 << NORTH | 1 << SOUTH) == 0
                and is_open(grid.shapes[corner + 2 * width], EAST)
            ):
                inherit(&grid, &coarse, corner)
                own, east = grid.diffused[corner].lanes, coarse.values[grid.parents[corner + 2]].lanes
                south = coarse.values[grid.parents[corner + 2 * width]].lanes
                grid.diffused[corner + 1].lanes = lane_mean(own + east, 1)
                grid.diffused[corner + width].lanes = lane_mean(own + south, 1)
                grid.diffused[corner + width + 1].lanes = lane_mean(
                    own + east + south + coarse.values[grid.parents[corner + 2 * width + 2]].lanes, 2
                )
                continue
            for y in range(2 * row, min(2 * row + 2, height)):
                for x in range(2 * column, min(2 * column + 2, width)):
                    interpolate_pixel(&grid, &coarse, y * width + x)


cdef inline uint64_t swept(const Grid* grid, const Colour* before, int32_t node) noexcept nogil:
    """After one explicit step of the heat equation. Stored pixels keep their values."""
    cdef uint64_t total = 4 * before[node].lanes
    cdef int direction
    for direction in range(4):
        total += before[link_of(grid, node, direction)].lanes
    return before[node].lanes if grid.shapes[node] & FIXED else lane_mean(total, 3)


cdef void sweep(Grid grid, const Colour* before, Colour* after) noexcept nogil:
    cdef int32_t node
    for node in range(grid.count):
        after[node].lanes = swept(&grid, before, node)


cdef void sweep_pixels(Grid grid, const Colour* before, Colour* after, Py_ssize_t y) noexcept nogil:
    """One row, first as if it had no cut or stored pixel."""
    cdef Py_ssize_t width = grid.width, start = y * width, node, group
    cdef const uint64_t* old = <const uint64_t*>before
    cdef uint64_t around
    cdef uint64_t* new = <uint64_t*>after
    if 0 < start < grid.count - width:
        for node in range(start, start + width):
            around = old[node - 1] + old[node + 1] + old[node - width] + old[node + width]
            new[node] = lane_mean(4 * old[node] + around, 3)
    for group in range(ceil_div(width, 8)):
        if 8 * group + 8 > width or eight_bytes(grid.shapes + start + 8 * group) & EACH_BYTE * (CLOSED | FIXED):
            for node in range(start + 8 * group, start + min(8 * group + 8, width)):
                if grid.shapes[node] & (CLOSED | FIXED):
                    new[node] = swept(&grid, before, node)


cdef void diffuse_pixels(Grid grid, Grid coarse, Py_ssize_t height) noexcept nogil:
    """Both sweeps and the copy follow one another down the rows, which are then still in the cache."""
    cdef Py_ssize_t y, start
    interpolate_pixels(grid, coarse, height)
    for y in range(height + 2):
        if y < height:
            sweep_pixels(grid, grid.diffused, grid.values, y)
        if 1 <= y <= height:
            sweep_pixels(grid, grid.values, grid.diffused, y - 1)
        if y >= 2:
            start = (y - 2) * grid.width
            memcpy(grid.values + start, grid.diffused + start, grid.width * sizeof(Colour))


cdef class Cascade:
    """The grids of one tile. In `cuts`, bit 0 parts a pixel from the one to its west, and bit 1 to its north."""

    def __init__(self, const uint8_t[:, ::1] cuts, int channels):
        cdef Grid* pixels = self.grids
        self.height, self.width, self.channels, self.arena = cuts.shape[0], cuts.shape[1], channels, Arena()
        if not (0 < self.width <= MAX_SIDE and 0 < self.height <= MAX_SIDE):
            raise ValueError(f"a tile's sides must be from 1 to {MAX_SIDE}")
        pixels.count, pixels.width = self.width * self.height, self.width
        self.arena.reserve(40 * pixels.count)
        allocate(self.arena, pixels)
        shape_pixels(&cuts[0, 0], self.width, self.height, pixels.shapes)
        self.depth = 1
        while self.add_grid():
            self.depth += 1

    cdef int add_grid(self) except -1:
        """Returns whether there was anything left to coarsen. One block of MAX_SIDE has only roots."""
        cdef Grid* fine = self.grids + self.depth - 1
        cdef Grid* coarse = fine + 1
        cdef Py_ssize_t count
        with nogil:
            count = find_parents(fine[0]) if fine.links else find_pixel_parents(fine[0], self.height)
        if count == 0:
            return False
        coarse.count = count
        allocate(self.arena, coarse)
        coarse.links = <Links*>self.arena.take(count * sizeof(Links))
        coarse.blocks = <uint32_t*>self.arena.take(count * sizeof(uint32_t))
        coarse.seeds_above = <uint8_t*>self.arena.take(count)
        coarse.areas = <int32_t*>self.arena.take(count * sizeof(int32_t))
        with nogil:
            if fine.links:
                link_parents(fine[0], coarse[0])
            else:
                link_pixel_parents(fine[0], coarse[0], self.height)
        return True

    cdef void diffuse(self, int level) noexcept nogil:
        """Carry the next coarser grid's values to this one, and leave it ready for its own stored values."""
        cdef Grid* grid = self.grids + level
        if level == 0:
            diffuse_pixels(grid[0], grid[1], self.height)
        else:
            interpolate(grid[0], grid[1] if level + 1 < self.depth else grid[0])
            sweep(grid[0], grid.diffused, grid.values)
            sweep(grid[0], grid.values, grid.diffused)
            memcpy(grid.values, grid.diffused, grid.count * sizeof(Colour))
        memset(grid.marks, 0, grid.count)

    def stored(self):
        """Two (height, width) masks: the seeds' pixels, and the spots."""
        flags = np.empty((self.height, self.width), np.uint8)
        cdef uint8_t[::1] out = flags.reshape(-1)
        cdef Py_ssize_t node
        for node in range(out.shape[0]):
            out[node] = (self.grids[0].shapes[node] >= FIXED) | (self.grids[0].marks[node] > 0) << 1
        return flags & 1 != 0, flags > 1


cdef int allocate(Arena arena, Grid* grid) except -1:
    grid.shapes, grid.marks = <uint8_t*>arena.take(grid.count), <uint8_t*>arena.take(grid.count)
    grid.parents = <int32_t*>arena.take(grid.count * sizeof(int32_t))
    grid.diffused = <Colour*>arena.take(grid.count * sizeof(Colour))
    grid.values = <Colour*>arena.take(grid.count * sizeof(Colour))
    return 0
