"""Homogeneous diffusion: every unknown pixel becomes the weighted mean of its four neighbours.

A red pixel is the mean of black ones, so the red half is eliminated and conjugate gradients run on the black
half alone, preconditioned by a V-cycle. Sums are taken row by row, so the result does not depend on how the rows are
shared between threads.

See Hestenes and Stiefel (1952) for conjugate gradients, whose alpha, beta and rho these are, and Tatebe (1993) for
multigrid as their preconditioner.
"""

from libc.float cimport FLT_EPSILON
from libc.math cimport ldexp
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.diffusion.bands cimport (
    SCRATCH_ROWS, Pass, Update, Work, half_around, ring_around, ring_row, spare_row, update_row, update_seams, within,
)
from pyimgcomp._native.diffusion.grids cimport BLACK, RED, Grid, Hierarchy, band_height, new_half, side_of, stencil_of
from pyimgcomp._native.diffusion.samples cimport Sample, load, load_row, store
from pyimgcomp._native.diffusion.stencil cimport (
    Around, Stencil, row_add_neighbours, row_add_ratio, row_complete, row_defect, row_jacobi, row_mean, row_select,
    row_step, row_turn,
)
from pyimgcomp._native.diffusion.vcycle cimport (
    postsmooth, postsmooth_finest, presmooth, presmooth_finest, step_residual,
)
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport LANES
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef enum:
    MAX_ITERATIONS = 400
    MAX_RESTARTS = 20


cdef void take_initial_guess(const Work* work, Py_ssize_t y) noexcept nogil:
    """A V-cycle weighs the known values positively, so dividing by its response to 1 gives a local mean."""
    cdef Py_ssize_t at = y * work.grid.pitch
    row_add_ratio(work.estimate + at, work.unit_response + at, work.values + at, work.grid.count)


cdef void turn_direction(const Work* work, Py_ssize_t y) noexcept nogil:
    """Take the step along the old direction, if there is one, and replace it by the next."""
    cdef Py_ssize_t at = y * work.grid.pitch
    if work.alpha:
        row_turn(work.estimate + at, work.beta, work.direction + at, work.alpha, work.values + at, work.grid.count)
    else:
        memcpy(work.direction + at, work.estimate + at, work.grid.count * sizeof(float))


cdef void take_last_step(const Work* work, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t at = y * work.grid.pitch
    if work.alpha:
        row_step(work.values + at, work.alpha, work.direction + at, work.grid.count)
    row_step(work.values + at, 1, work.estimate + at, work.grid.count)


cdef inline void apply_operator(
    const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom, const float* black, const float* known_red,
    float* out,
) noexcept nogil:
    """The net flow into each black pixel, when each red one is known or the mean of its neighbours."""
    cdef Grid* grid = work.grid
    cdef Stencil row
    cdef float* red
    cdef Py_ssize_t y, at
    for y in range(top - 1, bottom + 1):
        update_row(work, y + 1, top, bottom)
        if within(grid, y, 0):
            row, red = stencil_of(grid, RED, y), ring_row(work, scratch, RED, y)
            if known_red:
                row_complete(&row, known_red + y * grid.pitch, half_around(grid, black, RED, y), red)
            else:
                row_mean(&row, half_around(grid, black, RED, y), red)
        if y > top:
            row, at = stencil_of(grid, BLACK, y - 1), (y - 1) * grid.pitch
            work.row_dots[y - 1] = -row_defect(&row, black + at, ring_around(work, scratch, BLACK, y - 1), out + at)


cdef void find_change(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    apply_operator(work, scratch, top, bottom, work.direction, NULL, work.change)


cdef void find_residual(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    apply_operator(work, scratch, top, bottom, work.values, work.known_red, work.residual)


cdef void exact_defect(const Stencil* row, const float* centre, Around values, float* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef double own
    if row.diagonal == NULL:
        for i in range(row.count):
            own = <double>values.same[i] + values.side[i] + values.up[i] + values.down[i]
            out[i] = own - <double>centre[i] * min(row.degree[i], 4)
    else:
        for i in range(row.count):
            own = centre[i]
            out[i] = (
                row.links.same[i] * (values.same[i] - own) + row.links.side[i] * (values.side[i] - own)
                + row.links.up[i] * (values.up[i] - own) + row.links.down[i] * (values.down[i] - own)
            )


cdef void find_exact_residual(
    const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom
) noexcept nogil:
    """As `find_residual`, without cancellation. The black ring holds what rounding took from the red one."""
    cdef Stencil row
    cdef Around lost
    cdef float* red
    cdef float* known = spare_row(work, scratch, 1)
    cdef float* defect = spare_row(work, scratch, 2)
    cdef Py_ssize_t y, at
    for y in range(top - 1, bottom + 1):
        update_row(work, y + 1, top, bottom)
        if within(work.grid, y, 0):
            row, red = stencil_of(work.grid, RED, y), ring_row(work, scratch, RED, y)
            load_row(work, scratch, y, known, defect)
            row_complete(&row, known, half_around(work.grid, work.values, RED, y), red)
            exact_defect(&row, red, half_around(work.grid, work.values, RED, y), defect)
            row_jacobi(&row, defect, ring_row(work, scratch, BLACK, y))
        if y > top:
            row, at = stencil_of(work.grid, BLACK, y - 1), (y - 1) * work.grid.pitch
            exact_defect(&row, work.values + at, ring_around(work, scratch, BLACK, y - 1), defect)
            row_select(&row, defect, defect)
            lost = ring_around(work, scratch, RED, y - 1)
            lost.side = lost.same + side_of(y - 1, BLACK)
            row_add_neighbours(&row, defect, lost, work.residual + at)


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Work* work = <Work*>context
    cdef float* scratch = work.scratch + slot * SCRATCH_ROWS * work.span
    work.run(work, scratch, band * work.band, min((band + 1) * work.band, work.grid.height))


cdef class Solver:
    """Solves for one (height, width) mask of known pixels, any number of times, from one thread at a time.

    `east` (height, width - 1) and `south` (height - 1, width) are optional float32 link weights; 0 cuts a
    link. Every region that stays connected needs a known pixel.
    """

    cdef Hierarchy hierarchy
    cdef Arena arena
    cdef const uint8_t[:, ::1] known
    cdef Work work
    cdef readonly int iterations

    def __init__(self, const uint8_t[:, ::1] known, int threads, east=None, south=None):
        cdef Py_ssize_t height = known.shape[0], width = known.shape[1]
        if (east is not None or south is not None) and (
            getattr(east, "shape", None) != (height, width - 1)
            or getattr(south, "shape", None) != (height - 1, width)
        ):
            raise ValueError(f"link weights must be {height}×{width - 1} and {height - 1}×{width}")
        self.known, self.arena = known, Arena()
        # One block for the grids and the vectors, which the allocator can then keep for the next picture.
        self.arena.reserve((height + 3) * (width + 4 * LANES) * (18 if east is None else 29))
        self.hierarchy = Hierarchy(self.arena, known, east, south, threads)
        cdef Work* work = &self.work
        cdef Grid* grid = self.hierarchy.grids
        work.known, work.span = &known[0, 0], grid.pitch + LANES
        work.threads = min(threads, ceil_div(height, band_height(grid, threads)))
        work.values, work.residual = new_half(self.arena, grid), new_half(self.arena, grid)
        work.estimate, work.direction = new_half(self.arena, grid), new_half(self.arena, grid)
        work.unit_response, work.known_red = new_half(self.arena, grid), work.direction
        work.blank = <float*>self.arena.zeros((work.span + LANES) * sizeof(float)) + LANES
        work.scratch = <float*>self.arena.zeros((work.threads * SCRATCH_ROWS + 1) * work.span * sizeof(float))
        work.scratch += LANES
        work.row_dots = <double*>self.arena.take(height * sizeof(double))
        work.row_peaks = <float*>self.arena.take(height * sizeof(float))
        with nogil:
            self.respond_to_known()
        work.unit_response, work.estimate = work.estimate, work.unit_response
        work.change = work.estimate

    cdef int run(self, Pass function, Update update=NULL, int level=0) except -1 nogil:
        cdef Work* work = &self.work
        work.run, work.update, work.grid = function, update, self.hierarchy.grids + level
        work.band = band_height(work.grid, work.threads)
        update_seams(work)
        return parallel_for(run_band, work, ceil_div(work.grid.height, work.band), work.threads)

    cdef double total(self) noexcept nogil:
        cdef double dot = 0
        cdef Py_ssize_t y
        for y in range(self.known.shape[0]):
            dot += self.work.row_dots[y]
        return dot

    cdef float largest_estimate(self) noexcept nogil:
        cdef float peak = 0
        cdef Py_ssize_t y
        for y in range(self.known.shape[0]):
            peak = max(peak, self.work.row_peaks[y])
        return peak

    cdef int precondition(self) except -1 nogil:
        cdef int level
        self.run(presmooth_finest, step_residual if self.work.alpha else <Update>NULL)
        for level in range(1, self.hierarchy.depth - 1):
            self.run(presmooth, NULL, level)
        for level in range(self.hierarchy.depth - 1, 0, -1):
            self.run(postsmooth, NULL, level)
        return self.run(postsmooth_finest)

    cdef int respond_to_known(self) except -1 nogil:
        self.work.alpha = 0
        self.run(load)
        self.run(find_residual)
        return self.precondition()

    cdef int converge(self, float tolerance) except -1 nogil:
        """Conjugate gradients from the current residual, all but `take_last_step`. Returns how many steps it took."""
        cdef Work* work = &self.work
        cdef double rho, previous_rho = 0, curvature, safety_factor = 1
        cdef int steps
        work.alpha = 0
        for steps in range(MAX_ITERATIONS + 1):
            self.precondition()
            rho = self.total()
            if self.largest_estimate() * safety_factor <= tolerance or steps == MAX_ITERATIONS:
                break
            work.beta = rho / previous_rho if steps else 0
            self.run(find_change, turn_direction)
            curvature, previous_rho = self.total(), rho
            if not (curvature > 0 and rho > 0):  # rounding has swamped the operator
                work.alpha = 0
                self.precondition()  # as `change` has replaced the estimate
                break
            work.alpha = rho / curvature
            # A long step shows that the V-cycle underrates some errors, as it does across cut links.
            safety_factor = max(safety_factor, work.alpha * work.alpha)
        self.iterations += steps
        return steps

    cdef int solve(self, float tolerance, float scale) except -1 nogil:
        self.respond_to_known()
        self.run(find_residual, take_initial_guess)
        self.converge(tolerance)
        # A hole n wide can magnify the residual's rounding by n², so there the result is checked and refined.
        if ldexp(scale * FLT_EPSILON, 2 * self.hierarchy.hole_depth) > tolerance:
            for _ in range(MAX_RESTARTS):
                self.run(find_exact_residual, take_last_step)
                if self.converge(tolerance) == 0:
                    break
        return self.run(store, take_last_step)

    def fill(self, Sample[:, :, ::1] image, int channel, float tolerance, float scale):
        """Replace a channel's unknown samples, until their estimated error is within `tolerance`.

        `scale` is the largest magnitude that a known sample may have.
        """
        if (image.shape[0], image.shape[1]) != (self.known.shape[0], self.known.shape[1]):
            raise ValueError("the image and the mask differ in size")
        self.work.samples, self.work.channel = <char*>&image[0, 0, channel], channel
        self.work.stride, self.work.sample_size = image.shape[2], sizeof(Sample)
        with nogil:
            self.solve(tolerance, scale)
