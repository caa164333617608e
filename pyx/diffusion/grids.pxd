# A grid is stored as a red and a black half: cell (x, y) is red when x + y is even, and is entry x // 2 of
# its colour's row y. All four of its neighbours have the other colour, so vector loops waste no lanes.

from libc.stdint cimport uint8_t

from pyimgcomp._native.diffusion.stencil cimport Around, Stencil
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport LANES


cdef enum:
    RED, BLACK

cdef enum:
    SAME, SIDE, UP, DOWN

cdef enum:
    MAX_GRIDS = 34
    BAND_CELLS = 1 << 13  # below this, sharing work between threads costs more than it saves
    MOST_BAND_CELLS = 1 << 20  # so that Ctrl-C is seen

cdef struct Grid:
    Py_ssize_t width, height
    Py_ssize_t count  # entries in a half row, rounded up to whole vectors
    Py_ssize_t pitch  # the gap after `count` holds zeros, as do the rows just above and below
    float* diagonal[2]  # NULL on a uniform grid
    uint8_t* degree[2]
    float* links[4]  # of the red cells; every link has one red end
    float* rhs[2]
    float* solution  # not split: rows of 2 * count


cdef class Hierarchy:
    cdef Arena arena
    cdef Grid[MAX_GRIDS] grids
    cdef int depth
    cdef int hole_depth


cdef float* new_half(Arena arena, const Grid* grid) except NULL
cdef Py_ssize_t band_height(const Grid* grid, int threads) noexcept nogil


cdef inline Py_ssize_t side_of(Py_ssize_t y, int colour) noexcept nogil:
    return 1 if (y + colour) & 1 else -1


cdef inline Stencil stencil_of(const Grid* grid, int colour, Py_ssize_t y) noexcept nogil:
    cdef Stencil row
    cdef Py_ssize_t at = y * grid.pitch
    row.count, row.inner_end = grid.count, max(grid.count - LANES, LANES) if 0 < y < grid.height - 1 else LANES
    if grid.diagonal[colour] == NULL:
        row.diagonal, row.degree = NULL, grid.degree[colour] + at
        row.links = Around(NULL, NULL, NULL, NULL)
        return row
    row.diagonal, row.degree = grid.diagonal[colour] + at, NULL
    if colour == RED:
        row.links = Around(
            grid.links[0] + at, grid.links[<int>SIDE] + at, grid.links[<int>UP] + at, grid.links[<int>DOWN] + at
        )
    else:
        row.links = Around(
            grid.links[0] + at, grid.links[<int>SIDE] + at + side_of(y, BLACK),
            grid.links[<int>DOWN] + at - grid.pitch, grid.links[<int>UP] + at + grid.pitch,
        )
    return row
