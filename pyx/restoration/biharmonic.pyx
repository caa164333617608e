"""Biharmonic inpainting: the square of the Laplacian, with reflecting borders, is 0 at every unknown pixel.

Flexible conjugate gradients, preconditioned by multigrid. A coarse cell is unknown only if all four of its
children are, so every grid has the same stencil and needs no stored weights. Such a grid misplaces a hole's rim,
which a V-cycle compounds level by level; two conjugate-gradient steps on each coarse grid (a K-cycle) keep the
iteration count flat. A hole n wide has a condition number near n⁴, so everything is in double. Sums are taken
row by row, so the result does not depend on the thread count.

The K-cycle is Notay and Vassilevski's (2008), and the flexible conjugate gradients Notay's (2000).
"""

from libc.math cimport fabs
from libc.stdint cimport uint8_t
from libc.string cimport memchr

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for

cdef enum:
    MAX_GRIDS = 33
    MAX_ITERATIONS = 200
    COARSE_ITERATIONS = 2
    SWEEPS = 4
    BAND_CELLS = 1 << 14
    SCRATCH_ROWS = 3

# Reciprocals of the roots of the Chebyshev polynomial on [3, 64], the eigenvalues that a coarse grid cannot reach.
cdef double[SWEEPS] DAMPING = [1 / 61.678, 1 / 45.172, 1 / 21.828, 1 / 5.322]
# A coarse grid's second step is left out once the first has all but solved it.
cdef double NEGLIGIBLE = 1e-12

cdef struct Grid:
    Py_ssize_t width, height
    const uint8_t* unknown
    # Apart from the finest grid's solution, these are 0 at the known cells.
    double* solution
    double* residual
    double* estimate  # of the error: the preconditioned residual
    double* direction
    double* change  # the operator applied to `direction`
    double* spare

cdef struct Work
ctypedef void (*Pass)(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil

cdef struct Work:
    Grid* grid
    Pass run
    Py_ssize_t band, span
    double* scratch
    # The running pass's arguments, and what it reports for each row.
    const double* source
    double* target
    double factor
    double* row_results


cdef inline Py_ssize_t clamp(Py_ssize_t at, Py_ssize_t size) noexcept nogil:
    return min(max(at, 0), size - 1)


cdef inline Py_ssize_t other_parent(Py_ssize_t at, Py_ssize_t coarse_size) noexcept nogil:
    """The second nearest coarse cell, which has a quarter of the weight in interpolation."""
    return clamp(at // 2 + 2 * (at & 1) - 1, coarse_size)


cdef inline void repeat_ends(double* row, Py_ssize_t width) noexcept nogil:
    (row - 1)[0], row[width] = row[0], row[width - 1]


cdef inline double laplacian(const double* above, const double* row, const double* below, Py_ssize_t x) noexcept nogil:
    return (row[x - 1] + row[x + 1]) + (above[x] + below[x]) - 4 * row[x]


cdef void take_laplacian(const Grid* grid, const double* values, Py_ssize_t y, double* out) noexcept nogil:
    """Of one row, with its ends repeated."""
    y = clamp(y, grid.height)
    cdef Py_ssize_t width = grid.width, x, end
    cdef const double* row = values + y * width
    cdef const double* above = values + clamp(y - 1, grid.height) * width
    cdef const double* below = values + clamp(y + 1, grid.height) * width
    for x in range(1, width - 1):
        out[x] = laplacian(above, row, below, x)
    for end in range(2):
        x = end * (width - 1)
        out[x] = (row[clamp(x - 1, width)] + row[clamp(x + 1, width)]) + (above[x] + below[x]) - 4 * row[x]
    repeat_ends(out, width)


cdef inline void combine(
    const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom, double own, double rhs, double applied
) noexcept nogil:
    """target = own · source + rhs · residual + applied · operator(source), at the unknown cells."""
    cdef const Grid* grid = work.grid
    cdef Py_ssize_t width = grid.width, y, x
    cdef double* above = scratch
    cdef double* row = scratch + work.span
    cdef double* below = scratch + 2 * work.span
    cdef const uint8_t* unknown
    cdef const double* source
    cdef const double* residual
    cdef double* target
    cdef double value
    take_laplacian(grid, work.source, top - 1, row)
    take_laplacian(grid, work.source, top, below)
    for y in range(top, bottom):
        above, row, below = row, below, above
        take_laplacian(grid, work.source, y + 1, below)
        unknown, residual = grid.unknown + y * width, grid.residual + y * width
        source, target = work.source + y * width, work.target + y * width
        for x in range(width):
            value = applied * laplacian(above, row, below, x)
            if own:
                value += own * source[x]
            if rhs:
                value += rhs * residual[x]
            target[x] = value * <int>unknown[x]


cdef void apply(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    combine(work, scratch, top, bottom, 0, 0, work.factor)


cdef void find_defect(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    combine(work, scratch, top, bottom, 0, 1, -1)


cdef void sweep(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    combine(work, scratch, top, bottom, 1, work.factor, -work.factor)


cdef void sweep_twice_from_zero(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """The source is the residual."""
    combine(work, scratch, top, bottom, 0, DAMPING[0] + DAMPING[1], -DAMPING[0] * DAMPING[1])


cdef void restrict_defect(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """The transpose of `prolong`, from the finer grid's defect to this grid's residual."""
    cdef const Grid* grid = work.grid
    cdef const Grid* fine = grid - 1
    cdef Py_ssize_t width = fine.width, y, x, k
    # A mean of the defects, times 2⁴ for a fourth derivative over cells twice as wide.
    cdef double scale = <double>(grid.width * grid.height) / (fine.width * fine.height)
    cdef const double* rows[4]
    cdef double[4] weights
    cdef const uint8_t* unknown
    cdef double* out
    for y in range(top, bottom):
        for k in range(4):
            rows[k] = work.source + clamp(2 * y + k - 1, fine.height) * width
            weights[k] = scale * (3 if k == 1 or k == 2 else 1)
        if 2 * y + 1 == fine.height:
            weights[2] = weights[3] = 0
        for x in range(width):
            scratch[x] = (weights[0] * rows[0][x] + weights[1] * rows[1][x]) + (
                weights[2] * rows[2][x] + weights[3] * rows[3][x]
            )
        repeat_ends(scratch, width)
        if width & 1:
            scratch[width] = scratch[width + 1] = 0
        unknown, out = grid.unknown + y * grid.width, grid.residual + y * grid.width
        for x in range(grid.width):
            out[x] = <int>unknown[x] * (
                (scratch[2 * x - 1] + scratch[2 * x + 2]) + 3 * (scratch[2 * x] + scratch[2 * x + 1])
            )


cdef void prolong(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """Add the coarser grid's solution, bilinearly, to the target."""
    cdef const Grid* grid = work.grid
    cdef const Grid* coarse = grid + 1
    cdef Py_ssize_t width = grid.width, half = coarse.width, y, x
    cdef double* widened = scratch + work.span
    cdef const double* nearer
    cdef const double* farther
    cdef const uint8_t* unknown
    cdef double* target
    for y in range(top, bottom):
        nearer, farther = coarse.solution + y // 2 * half, coarse.solution + other_parent(y, coarse.height) * half
        for x in range(half):
            scratch[x] = 0.1875 * nearer[x] + 0.0625 * farther[x]
        repeat_ends(scratch, half)
        for x in range(half):
            widened[2 * x] = 3 * scratch[x] + scratch[x - 1]
            widened[2 * x + 1] = 3 * scratch[x] + scratch[x + 1]
        unknown, target = grid.unknown + y * width, work.target + y * width
        for x in range(width):
            target[x] += <int>unknown[x] * widened[x]


cdef void add_scaled(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef const double* source = work.source
    cdef double* target = work.target
    cdef double factor = work.factor
    cdef Py_ssize_t at
    for at in range(top * work.grid.width, bottom * work.grid.width):
        target[at] += factor * source[at]


cdef void clear(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef double* target = work.target
    cdef Py_ssize_t at
    for at in range(top * work.grid.width, bottom * work.grid.width):
        target[at] = 0


cdef void multiply_rows(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t width = work.grid.width, y, x, lane
    cdef const double* a
    cdef const double* b
    cdef double[4] sums
    for y in range(top, bottom):
        a, b = work.source + y * width, work.target + y * width
        sums[0] = sums[1] = sums[2] = sums[3] = 0
        for x in range(width // 4):
            for lane in range(4):
                sums[lane] += a[4 * x + lane] * b[4 * x + lane]
        for x in range(width - width % 4, width):
            sums[0] += a[x] * b[x]
        work.row_results[y] = (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef void count_large(const Work* work, double* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t width = work.grid.width, y, x, count
    cdef double limit = work.factor
    for y in range(top, bottom):
        count = 0
        for x in range(y * width, (y + 1) * width):
            count += fabs(work.source[x]) > limit
        work.row_results[y] = count


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Work* work = <Work*>context
    cdef double* scratch = work.scratch + slot * SCRATCH_ROWS * work.span
    work.run(work, scratch, band * work.band, min((band + 1) * work.band, work.grid.height))


cdef inline Py_ssize_t band_height(const Grid* grid) noexcept nogil:
    return max(ceil_div(BAND_CELLS, grid.width), 32)


cdef void merge_unknown(const Grid* fine, uint8_t* out) noexcept nogil:
    cdef Py_ssize_t width = fine.width, half = ceil_div(width, 2), y, x, right
    cdef const uint8_t* upper
    cdef const uint8_t* lower
    for y in range(ceil_div(fine.height, 2)):
        upper, lower = fine.unknown + 2 * y * width, fine.unknown + clamp(2 * y + 1, fine.height) * width
        for x in range(half):
            right = clamp(2 * x + 1, width)
            out[y * half + x] = upper[2 * x] & upper[right] & lower[2 * x] & lower[right]


cdef class Solver:
    """Solves for one (height, width) mask, any number of times, from one thread at a time.

    The mask is 1 at the unknown pixels and 0 at the known ones, of which there must be at least one.
    """

    cdef Arena arena
    cdef const uint8_t[:, ::1] unknown
    cdef Grid[MAX_GRIDS] grids
    cdef Grid* coarsest
    cdef Work work
    cdef int threads
    cdef readonly int iterations

    def __init__(self, const uint8_t[:, ::1] unknown, int threads):
        cdef Grid* grid = self.grids
        cdef uint8_t* merged
        self.unknown, self.arena = unknown, Arena()
        grid.height, grid.width, grid.unknown = unknown.shape[0], unknown.shape[1], &unknown[0, 0]
        self.threads = min(threads, ceil_div(grid.height, band_height(grid)))
        self.work.span = grid.width + 4
        self.work.scratch = self.new_vector(self.threads * SCRATCH_ROWS * self.work.span) + 1
        self.work.row_results = self.new_vector(grid.height)
        while True:
            self.allocate(grid)
            self.coarsest = grid
            if grid.width == grid.height == 1:
                break
            grid[1].width, grid[1].height = ceil_div(grid.width, 2), ceil_div(grid.height, 2)
            merged = <uint8_t*>self.arena.take(grid[1].width * grid[1].height)
            merge_unknown(grid, merged)
            grid += 1
            grid.unknown = merged
            if memchr(merged, 1, grid.width * grid.height) == NULL:
                break

    cdef double* new_vector(self, Py_ssize_t count) except NULL:
        return <double*>self.arena.take(count * sizeof(double))

    cdef int allocate(self, Grid* grid) except -1:
        cdef Py_ssize_t cells = grid.width * grid.height
        grid.solution, grid.residual = self.new_vector(cells), self.new_vector(cells)
        grid.estimate, grid.direction = self.new_vector(cells), self.new_vector(cells)
        grid.change, grid.spare = self.new_vector(cells), self.new_vector(cells)
        return 0

    cdef int run(
        self, Pass function, Grid* grid, const double* source, double* target, double factor=0
    ) except -1 nogil:
        cdef Work* work = &self.work
        work.run, work.grid, work.band = function, grid, band_height(grid)
        work.source, work.target, work.factor = source, target, factor
        return parallel_for(run_band, work, ceil_div(grid.height, work.band), self.threads)

    cdef double total(self, const Grid* grid) noexcept nogil:
        cdef double result = 0
        cdef Py_ssize_t y
        for y in range(grid.height):
            result += self.work.row_results[y]
        return result

    cdef double dot(self, Grid* grid, const double* a, double* b) except? -1 nogil:
        self.run(multiply_rows, grid, a, b)
        return self.total(grid)

    cdef int smooth(self, Grid* grid, int first) except -1 nogil:
        cdef int index
        for index in range(first, SWEEPS):
            self.run(sweep, grid, grid.estimate, grid.spare, DAMPING[index])
            grid.estimate, grid.spare = grid.spare, grid.estimate
        return 0

    cdef int precondition(self, Grid* grid) except -1 nogil:
        cdef Grid* coarse = grid + 1
        self.run(sweep_twice_from_zero, grid, grid.residual, grid.estimate)
        self.smooth(grid, 2)
        if grid != self.coarsest:
            self.run(find_defect, grid, grid.estimate, grid.spare)
            self.run(restrict_defect, coarse, grid.spare, NULL)
            self.run(clear, coarse, NULL, coarse.solution)
            self.converge(coarse, COARSE_ITERATIONS, 0)
            self.run(prolong, grid, NULL, grid.estimate)
        return self.smooth(grid, 0)

    cdef int converge(self, Grid* grid, int most_steps, double tolerance) except -1 nogil:
        """Improve the solution from its residual, and return how many steps it took."""
        cdef double curvature = 0, previous, alpha, beta
        cdef int steps
        for steps in range(most_steps):
            self.precondition(grid)
            if tolerance:
                self.run(count_large, grid, grid.estimate, NULL, tolerance)
                if self.total(grid) == 0:
                    self.run(add_scaled, grid, grid.estimate, grid.solution, 1)
                    return steps
            if steps:
                beta = -self.dot(grid, grid.estimate, grid.change) / curvature
                self.run(add_scaled, grid, grid.direction, grid.estimate, beta)
            grid.direction, grid.estimate = grid.estimate, grid.direction
            self.run(apply, grid, grid.direction, grid.change, 1)
            previous, curvature = curvature, self.dot(grid, grid.direction, grid.change)
            if not curvature > NEGLIGIBLE * previous:
                return steps
            alpha = self.dot(grid, grid.direction, grid.residual) / curvature
            self.run(add_scaled, grid, grid.direction, grid.solution, alpha)
            if steps + 1 < most_steps:
                self.run(add_scaled, grid, grid.change, grid.residual, -alpha)
        return most_steps

    def fill(self, float[:, ::1] plane, double tolerance):
        """Improve the unknown samples, which hold a first guess, until their estimated error is within `tolerance`."""
        cdef Grid* grid = self.grids
        if (plane.shape[0], plane.shape[1]) != (grid.height, grid.width):
            raise ValueError("the image and the mask differ in size")
        cdef float* samples = &plane[0, 0]
        cdef Py_ssize_t at
        with nogil:
            for at in range(grid.width * grid.height):
                grid.solution[at] = samples[at]
            self.run(apply, grid, grid.solution, grid.residual, -1)
            self.iterations += self.converge(grid, MAX_ITERATIONS, tolerance)
            for at in range(grid.width * grid.height):
                samples[at] = <float>grid.solution[at]
