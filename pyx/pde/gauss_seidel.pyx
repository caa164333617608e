"""The original PDE1 decoder's solver, with its float32 rounding. It stops short of the solution."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport check_interrupt


cdef enum:
    MAX_GRIDS = 32
    SKEW = 6  # rows swept together, each a pixel behind the last, so that their additions overlap

cdef struct Grid:
    float* values
    uint8_t* known
    Py_ssize_t width, height


cdef inline void relax_border(const Grid* grid, Py_ssize_t x, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t at = y * grid.width + x
    cdef float total = 0
    cdef int count = 0
    if grid.known[at]:
        return
    if x > 0:
        total, count = total + grid.values[at - 1], count + 1
    if x + 1 < grid.width:
        total, count = total + grid.values[at + 1], count + 1
    if y > 0:
        total, count = total + grid.values[at - grid.width], count + 1
    if y + 1 < grid.height:
        total, count = total + grid.values[at + grid.width], count + 1
    if count:
        grid.values[at] = total / count


cdef inline void relax_inside(float* value, uint8_t known, Py_ssize_t width) noexcept nogil:
    cdef float total = (value - 1)[0] + value[1] + value[-width] + value[width]
    cdef float[2] choices = [total * <float>0.25, value[0]]
    value[0] = choices[known]


cdef int sweep(const Grid* grid, int times) except -1 nogil:
    """Gauss-Seidel in raster order. A pixel needs only its left and upper neighbours done first."""
    cdef Py_ssize_t width = grid.width, x, y, k, at
    for _ in range(times):
        y = 0
        while y < grid.height:
            if y == 0 or y + SKEW >= grid.height or width <= SKEW + 1:
                for x in range(width):
                    relax_border(grid, x, y)
                y += 1
                continue
            for k in range(SKEW):
                for x in range(SKEW - k):
                    relax_border(grid, x, y + k)
            for x in range(SKEW, width - 1):
                for k in range(SKEW):
                    at = (y + k) * width + x - k
                    relax_inside(grid.values + at, grid.known[at], width)
            for k in range(SKEW):
                for x in range(width - 1 - k, width):
                    relax_border(grid, x, y + k)
            y += SKEW
        check_interrupt()
    return 0


cdef void restrict_to(const Grid* fine, Grid* coarse) noexcept nogil:
    cdef Py_ssize_t x, y, at
    cdef double all_sum, known_sum
    cdef int count, child
    for y in range(coarse.height):
        for x in range(coarse.width):
            all_sum, known_sum, count = 0, 0, 0
            for child in range(4):
                at = (2 * y + child // 2) * fine.width + 2 * x + child % 2
                all_sum += fine.values[at]
                known_sum += fine.values[at] * fine.known[at]
                count += fine.known[at]
            coarse.known[y * coarse.width + x] = count > 0
            coarse.values[y * coarse.width + x] = known_sum / count if count else all_sum / 4


cdef void prolong(const Grid* coarse, Grid* fine) noexcept nogil:
    cdef Py_ssize_t x, y
    cdef const float* parents
    for y in range(fine.height):
        # On an odd side the original reads past its coarse grid; the last cell stands in.
        parents = coarse.values + min(y // 2, coarse.height - 1) * coarse.width
        for x in range(fine.width):
            if not fine.known[y * fine.width + x]:
                fine.values[y * fine.width + x] = parents[min(x // 2, coarse.width - 1)]


cdef int w_cycle(Grid* grid, int level) except -1 nogil:
    if level == 0 or min(grid.width, grid.height) < 8:
        return sweep(grid, 500)
    sweep(grid, 3)
    restrict_to(grid, grid + 1)
    w_cycle(grid + 1, level - 1)
    w_cycle(grid + 1, level - 1)
    prolong(grid + 1, grid)
    return sweep(grid, 4)


cdef class Solver:
    """Fills one channel at a time. `known` holds 0 and 1."""

    cdef Arena arena
    cdef Grid[MAX_GRIDS] grids

    def __init__(self, const uint8_t[:, ::1] known):
        cdef Py_ssize_t height = known.shape[0], width = known.shape[1], depth = 0
        self.arena = Arena()
        while width and height:
            self.grids[depth] = Grid(
                <float*>self.arena.take(width * height * sizeof(float)),
                <uint8_t*>self.arena.take(width * height), width, height,
            )
            height, width, depth = height // 2, width // 2, depth + 1
        memcpy(self.grids[0].known, &known[0, 0], known.shape[0] * known.shape[1])

    def fill(self, uint8_t[:, :] plane, int levels):
        """Replace the plane's unknown pixels, which must be 0."""
        cdef Grid* grid = self.grids
        cdef Py_ssize_t x, y
        with nogil:
            for y in range(grid.height):
                for x in range(grid.width):
                    grid.values[y * grid.width + x] = plane[y, x]
            for _ in range(3):
                w_cycle(grid, levels)
            sweep(grid, 50)
            for y in range(grid.height):
                for x in range(grid.width):
                    plane[y, x] = <uint8_t><int>min(<double>grid.values[y * grid.width + x] + 0.5, 255.0)
