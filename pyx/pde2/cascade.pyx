"""Diffusion from coarse to fine that never crosses a cut, in integers and on the schedule that PDE2 fixes.

`multigrid.Solver` aggregates across cuts and may be retuned, so a file format cannot rest on it. The schedule is
that of cascadic multigrid (Bornemann and Deuflhard, 1996).
"""

import numpy as np

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport likely_true


cdef uint64_t EACH_LANE = 0x0001000100010001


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


cdef inline int inward_sides(int shape) noexcept nogil:
    """The two directions that lead to other parts of the same coarser block."""
    return 1 << (WEST if shape & ODD_X else EAST) | 1 << (NORTH if shape & ODD_Y else SOUTH)


cdef inline void join(int32_t* earlier, int32_t first, int32_t second) noexcept nogil:
    while earlier[first] != first:
        first = earlier[first]
    while earlier[second] != second:
        second = earlier[second]
    earlier[max(first, second)] = min(first, second)


cdef Py_ssize_t find_parents(Grid* fine) noexcept nogil:
    """Number the connected pieces of each coarser block, in the order of their first nodes."""
    cdef Grid grid = fine[0]
    cdef int32_t node, count = 0
    cdef int direction, inward
    for node in range(grid.count):
        grid.parents[node] = node
    for node in range(grid.count):
        inward = inward_sides(grid.shapes[node]) & ~grid.shapes[node]
        if grid.links == NULL and grid.shapes[node] & (ODD_X | ODD_Y) != ODD_X | ODD_Y:
            # Only a block's last pixel can join two pieces; the others have one earlier neighbour at most.
            grid.parents[node] -= (inward >> WEST & 1) + (inward >> NORTH & 1) * grid.width
            continue
        # Links between pixels run both ways, so half of them are enough.
        for direction in range(2 if grid.links == NULL else 4):
            if inward >> direction & 1:
                join(grid.parents, node, link_of(&grid, node, direction))
    for node in range(grid.count):
        if grid.parents[node] != node:
            grid.parents[node] = grid.parents[grid.parents[node]]
        elif grid.links != NULL and grid.shapes[node] & CLOSED == CLOSED:
            grid.parents[node] = -1
        else:
            grid.parents[node] = count
            grid.shapes[node] |= FIRST_CHILD
            count += 1
    return count


cdef void link_parents(const Grid* finer, Grid* coarser) noexcept nogil:
    """In each direction, a parent takes the first of its children's links that leaves the block."""
    cdef Grid fine = finer[0], coarse = coarser[0]
    cdef int32_t node, parent
    cdef uint32_t row, column
    cdef int direction, shape, outward
    for node in range(fine.count):
        parent, shape = fine.parents[node], fine.shapes[node]
        if parent < 0:
            continue
        if shape & FIRST_CHILD:
            if fine.blocks == NULL:
                row, column = <uint32_t>node // <uint32_t>fine.width, <uint32_t>node % <uint32_t>fine.width
            else:
                row, column = fine.blocks[node] >> 16, fine.blocks[node] & 0xFFFF
            coarse.blocks[parent], coarse.areas[parent] = row >> 1 << 16 | column >> 1, 0
            coarse.shapes[parent] = CLOSED | (column >> 1 & 1) * ODD_X | (row >> 1 & 1) * ODD_Y
            for direction in range(4):
                coarse.links[parent].to[direction] = parent
        coarse.areas[parent] += 1 if fine.areas == NULL else fine.areas[node]
        outward = ~inward_sides(shape) & ~shape & coarse.shapes[parent] & CLOSED
        if outward == 0:
            continue
        coarse.shapes[parent] ^= outward
        for direction in range(4):
            if outward >> direction & 1:
                coarse.links[parent].to[direction] = fine.parents[link_of(&fine, node, direction)]


cdef inline uint64_t lane_mean(uint64_t total, int shift) noexcept nogil:
    return (total + (EACH_LANE << shift - 1)) >> shift & EACH_LANE * LARGEST


cdef void interpolate(Grid grid, const Grid* coarse, Colour* out) noexcept nogil:
    cdef const Colour* above = coarse.values
    cdef Links around
    cdef int32_t node, parent
    cdef uint64_t total
    cdef int i
    for node in range(grid.count):
        parent = grid.parents[node]
        if parent < 0:
            out[node] = middle_grey()
        elif grid.shapes[node] & FIRST_CHILD:
            out[node] = above[parent]
            grid.shapes[node] &= ~FIXED
            grid.shapes[node] |= FIXED if coarse.marks[parent] else coarse.shapes[parent] & FIXED
        else:
            around, total = parents_around(&grid, node), 0
            for i in range(4):
                total += above[around.to[i]].lanes
            out[node].lanes = lane_mean(total, 2)


cdef void sweep(Grid grid, const Colour* before, Colour* after) noexcept nogil:
    """One explicit step of the heat equation. Stored pixels keep their values."""
    cdef Links links
    cdef int32_t node
    cdef uint64_t total
    cdef int direction
    for node in range(grid.count):
        total = 4 * before[node].lanes
        if likely_true(grid.links == NULL and grid.shapes[node] & (CLOSED | FIXED) == 0):
            total += before[node - 1].lanes + before[node + 1].lanes
            total += before[node - grid.width].lanes + before[node + grid.width].lanes
        elif grid.shapes[node] & FIXED:
            total *= 2
        else:
            links = links_of(&grid, node)
            for direction in range(4):
                total += before[links.to[direction]].lanes
        after[node].lanes = lane_mean(total, 3)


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
            count = find_parents(fine)
        if count == 0:
            return False
        coarse.count = count
        allocate(self.arena, coarse)
        coarse.links = <Links*>self.arena.take(count * sizeof(Links))
        coarse.blocks = <uint32_t*>self.arena.take(count * sizeof(uint32_t))
        coarse.areas = <int32_t*>self.arena.take(count * sizeof(int32_t))
        with nogil:
            link_parents(fine, coarse)
        return True

    cdef void diffuse(self, int level) noexcept nogil:
        """Carry the next coarser grid's values to this one, and leave it ready for its own stored values."""
        cdef Grid* grid = self.grids + level
        interpolate(grid[0], grid + 1 if level + 1 < self.depth else grid, grid.diffused)
        for _ in range(SWEEPS):
            grid.diffused, grid.values = grid.values, grid.diffused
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
