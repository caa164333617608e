# Grids of ever larger blocks that respect cuts. A node is a connected piece of one block, and stands for the
# first of its pixels; docs/formats/pde2.md defines them. Everything here is part of that format.

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.runtime.arena cimport Arena


# Three channels of 13 bits, so that one 64-bit addition sums up to eight colours without a carry between them.
cdef union Colour:
    uint64_t lanes
    short[4] channel

cdef enum:
    MIDDLE = 4096
    LARGEST = 8191
    LUMA_REACH = 3534  # black and white lie this far from MIDDLE

cdef enum:
    WEST, NORTH, EAST, SOUTH

# A node's shape. The low four bits are the directions in which it has no link.
cdef enum:
    CLOSED = 15
    ODD_X = 16
    ODD_Y = 32
    FIRST_CHILD = 64  # it stands for the same pixel as its parent
    FIXED = 128  # that pixel was stored on a coarser grid

cdef enum:
    MAX_SIDE = 1024
    MAX_GRIDS = 11
    SWEEPS = 2  # on each grid, as `diffuse` spells them out

cdef struct Links:
    int32_t[4] to  # the node itself, where there is no link

cdef struct Grid:
    Py_ssize_t count, width
    int rows  # of blocks. The nodes are in their order.
    int32_t* row_starts  # the first node of each row, and then `count`
    uint8_t* shapes
    int32_t* parents  # -1 for a root: a node above the pixels that has no links
    Links* links  # these four are NULL on the grid of pixels
    uint32_t* blocks  # row << 16 | column
    int32_t* areas
    uint8_t* seeds_above  # among the four coarser nodes around it
    Colour* diffused
    Colour* values  # the same, with this grid's stored values in place
    uint8_t* marks  # not 0 where a value is stored

# Work on the nodes of `grids[0]` from `start` up to `end`. The coarser grid comes next in memory.
ctypedef void (*Step)(const Grid* grids, int32_t start, int32_t end) noexcept nogil
ctypedef void (*RowReader)(void* context, int row) noexcept nogil


cdef class Cascade:
    cdef Arena arena
    cdef Grid[MAX_GRIDS + 1] grids  # an empty one follows the coarsest
    cdef int depth, channels, threads
    cdef Py_ssize_t width, height

    cdef int add_grid(self) except -1
    cdef int run(self, Step step, int level) except -1 nogil
    cdef void diffuse(self, int level) noexcept nogil
    cdef int diffuse_and_read(self, int level, RowReader read_row, void* context) except -1 nogil


cdef inline int32_t link_of(const Grid* grid, int32_t node, int direction) noexcept nogil:
    if grid.links != NULL:
        return grid.links[node].to[direction]
    cdef int32_t step = (grid.width if direction & 1 else 1) * (1 if direction & 2 else -1)
    return node + (step & (grid.shapes[node] >> direction & 1) - 1)


cdef inline Links links_of(const Grid* grid, int32_t node) noexcept nogil:
    cdef Links links
    cdef int direction
    for direction in range(4):
        links.to[direction] = link_of(grid, node, direction)
    return links


cdef inline Links parents_around(const Grid* grid, int32_t node) noexcept nogil:
    """The four coarser nodes whose mean is a node's prediction: bilinear, where no cut is in the way."""
    cdef int shape = grid.shapes[node], odd = 0 if shape & FIRST_CHILD else shape
    cdef int32_t beside = link_of(grid, node, EAST) if odd & ODD_X else node
    cdef Links around
    around.to[0], around.to[1] = grid.parents[node], grid.parents[beside]
    around.to[2] = grid.parents[link_of(grid, node, SOUTH) if odd & ODD_Y else node]
    around.to[3] = grid.parents[link_of(grid, beside, SOUTH) if odd & ODD_Y else beside]
    return around


cdef inline uint64_t eight_bytes(const uint8_t* at) noexcept nogil:
    cdef uint64_t together
    memcpy(&together, at, 8)
    return together


cdef inline int count_sides(int sides) noexcept nogil:
    return (sides & 1) + (sides >> 1 & 1) + (sides >> 2 & 1) + (sides >> 3 & 1)


cdef inline Colour middle_grey() noexcept nogil:
    cdef Colour grey
    grey.lanes = 0
    grey.channel[0] = grey.channel[1] = grey.channel[2] = MIDDLE
    return grey
