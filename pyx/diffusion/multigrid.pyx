"""Homogeneous diffusion: every unknown pixel becomes the weighted mean of its four neighbours.

A red pixel is the mean of black ones, so the red half is eliminated and conjugate gradients run on the black
half alone. The preconditioner is a V-cycle with one red-black sweep on the way down and its mirror image on
the way up. Each pass fuses its steps over a ring of rows and recomputes the rows that border its band, and
sums are taken row by row, so the result does not depend on how the rows are shared between threads.

See Hestenes and Stiefel (1952) for conjugate gradients, whose alpha, beta and rho these are, and Tatebe (1993) for
multigrid as their preconditioner.
"""

from libc.float cimport FLT_EPSILON
from libc.stdint cimport uint16_t, uint8_t
from libc.string cimport memset

from pyimgcomp._native.diffusion.grids cimport (
    BLACK, RED, Around, Grid, Hierarchy, Stencil, band_height, new_half, row_split, side_of, stencil_of,
)
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport LANES
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "stencil.h" nogil:
    void row_jacobi(const Stencil* row, const float* rhs, const float* correction, float* out)
    void row_select(const Stencil* row, const float* values, float* out)
    void row_relax(const Stencil* row, const float* rhs, Around values, float* out)
    void row_gather(const Stencil* row, const float* base, Around values, float* out)
    double row_defect(const Stencil* row, const float* centre, Around values, float* out)
    void row_step(const float* base, float scale, const float* step, float* out, Py_ssize_t count)
    void row_add_ratio(const float* values, const float* weights, float* out, Py_ssize_t count)
    double row_relax_measured(const Stencil* row, const float* rhs, Around values, float* out, float* largest)
    void row_turn(
        const float* estimate, float beta, const float* direction, float alpha, float* values, float* out, float* copy,
        Py_ssize_t count,
    )
    void row_merge(const float* even, const float* odd, float* row, Py_ssize_t pairs)
    void read_channel(const uint8_t* rgb, int channel, const uint8_t* known, float* out, Py_ssize_t width)
    void write_channel(const float* values, int channel, const uint8_t* known, uint8_t* rgb, Py_ssize_t width)

cdef enum:
    RING = 4
    SCRATCH_ROWS = 2 * RING + 8
    MAX_ITERATIONS = 400
    MAX_RESTARTS = 20

ctypedef fused Sample:
    uint8_t
    uint16_t
    float

cdef struct Work
ctypedef void (*Pass)(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil

cdef struct Work:
    Grid* grid  # the one that the running pass is on
    Pass run
    Py_ssize_t band, span
    int threads
    float* scratch
    float* blank
    # The channel being filled. With no samples, every known pixel reads as 1.
    char* samples
    Py_ssize_t stride
    int sample_size, channel
    const uint8_t* known
    # Vectors over the black pixels. `values` holds the known ones too.
    float* values
    float* residual
    float* estimate  # of the error: the preconditioned residual
    float* direction
    float* change  # of the residual, for a unit step along `direction`
    float* spare
    float* unit_response
    float alpha, beta
    double* row_dots
    float* row_peaks


cdef inline float* ring_row(const Work* work, float* scratch, int colour, Py_ssize_t y) noexcept nogil:
    if y < 0 or y >= work.grid.height:
        return work.blank
    return scratch + (colour * RING + y % RING) * work.span


cdef inline float* spare_row(const Work* work, float* scratch, int index) noexcept nogil:
    """Room for a whole row, both colours."""
    return scratch + 2 * (RING + index) * work.span


cdef inline Around ring_around(const Work* work, float* scratch, int colour, Py_ssize_t y) noexcept nogil:
    cdef float* row = ring_row(work, scratch, 1 - colour, y)
    return Around(
        row, row + side_of(y, colour), ring_row(work, scratch, 1 - colour, y - 1),
        ring_row(work, scratch, 1 - colour, y + 1),
    )


cdef inline Around half_around(const Grid* grid, const float* other, int colour, Py_ssize_t y) noexcept nogil:
    other += y * grid.pitch
    return Around(other, other + side_of(y, colour), other - grid.pitch, other + grid.pitch)


cdef inline bint within(const Grid* grid, Py_ssize_t y, Py_ssize_t top) noexcept nogil:
    return max(top, 0) <= y < grid.height


cdef inline const float* correction_row(const Work* work, Py_ssize_t y) noexcept nogil:
    """Each aggregate has one red cell in each of its rows, at the entry that is its own x."""
    cdef const Grid* coarse = work.grid + 1
    return coarse.solution + y // 2 * 2 * coarse.count if coarse.solution else work.blank


cdef void restrict_row(const Work* work, float* scratch, Py_ssize_t y) noexcept nogil:
    """After a red and a black sweep from zero, only red cells have a residual: their neighbours' pull."""
    cdef Grid* coarse = work.grid + 1
    cdef Stencil row = stencil_of(work.grid, RED, y)
    cdef float* total = spare_row(work, scratch, 0)
    cdef Py_ssize_t first = y // 2 & 1, at = y // 2 * coarse.pitch
    row_gather(&row, total if y & 1 else work.blank, ring_around(work, scratch, RED, y), total)
    if y & 1 or y == work.grid.height - 1:
        memset(total + row.count, 0, LANES * sizeof(float))
        row_split(total, coarse.rhs[first] + at, coarse.rhs[1 - first] + at, coarse.count)


cdef void presmooth_finest(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """Take the last step's effect on the residual, into `spare`, and restrict it."""
    cdef Stencil row
    cdef float* residual
    cdef Py_ssize_t y, at
    for y in range(top - 1, bottom + 1):
        if within(work.grid, y, 0):
            row, at = stencil_of(work.grid, BLACK, y), y * work.grid.pitch
            residual = work.residual + at
            if work.alpha:
                residual = work.spare + at if top <= y < bottom else spare_row(work, scratch, 1)
                row_step(work.residual + at, work.alpha, work.change + at, residual, row.count)
            row_jacobi(&row, residual, work.blank, ring_row(work, scratch, BLACK, y))
        if y > top:
            restrict_row(work, scratch, y - 1)


cdef void postsmooth_finest(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Stencil row
    cdef Py_ssize_t y, at
    for y in range(top - 1, bottom + 1):
        if within(work.grid, y, 0):
            row = stencil_of(work.grid, RED, y)
            row_select(&row, correction_row(work, y), ring_row(work, scratch, RED, y))
        if y > top:
            row, at = stencil_of(work.grid, BLACK, y - 1), (y - 1) * work.grid.pitch
            work.row_dots[y - 1] = row_relax_measured(
                &row, work.residual + at, ring_around(work, scratch, BLACK, y - 1), work.estimate + at,
                work.row_peaks + y - 1,
            )


cdef inline void sweep_rows(
    const Work* work, float* scratch, Py_ssize_t y, Py_ssize_t top, const float* correction
) noexcept nogil:
    """On a coarse grid: red row y from zero, plus a correction, then the black row above it."""
    cdef Grid* grid = work.grid
    cdef Stencil row
    if within(grid, y, 0):
        row = stencil_of(grid, RED, y)
        row_jacobi(&row, grid.rhs[0] + y * grid.pitch, correction, ring_row(work, scratch, RED, y))
    y -= 1
    if within(grid, y, top - 1):
        row = stencil_of(grid, BLACK, y)
        row_relax(
            &row, grid.rhs[1] + y * grid.pitch, ring_around(work, scratch, BLACK, y),
            ring_row(work, scratch, BLACK, y),
        )


cdef void presmooth(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t y
    for y in range(top - 2, bottom + 2):
        sweep_rows(work, scratch, y, top, work.blank)
        if y - 2 >= top:
            restrict_row(work, scratch, y - 2)


cdef void postsmooth(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Grid* grid = work.grid
    cdef Stencil row
    cdef float* halves[2]
    cdef Py_ssize_t y
    for y in range(top - 4, bottom):
        sweep_rows(work, scratch, y + 2, top, correction_row(work, y + 2))
        if y >= top:
            row = stencil_of(grid, RED, y)
            halves[0], halves[1] = spare_row(work, scratch, 0), ring_row(work, scratch, BLACK, y)
            row_relax(&row, grid.rhs[0] + y * grid.pitch, ring_around(work, scratch, RED, y), halves[0])
            row_merge(halves[y & 1], halves[1 - (y & 1)], grid.solution + 2 * y * row.count, row.count)


cdef void update_direction(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """Take the last step, write the next direction into `spare`, and apply the operator to it."""
    cdef Grid* grid = work.grid
    cdef Stencil row
    cdef const float* previous
    cdef float* out
    cdef Py_ssize_t y, at
    for y in range(top - 2, bottom + 2):
        at = y * grid.pitch
        previous, out = work.direction + at if work.alpha else work.blank, ring_row(work, scratch, BLACK, y)
        if top <= y < bottom:
            row_turn(
                work.estimate + at, work.beta, previous, work.alpha, work.values + at, out, work.spare + at, grid.count
            )
        elif within(grid, y, 0):
            row_step(work.estimate + at, work.beta, previous, out, grid.count)
        if within(grid, y - 1, top - 1):
            row = stencil_of(grid, RED, y - 1)
            row_relax(
                &row, work.blank, ring_around(work, scratch, RED, y - 1), ring_row(work, scratch, RED, y - 1)
            )
        if y - 2 >= top:
            row = stencil_of(grid, BLACK, y - 2)
            work.row_dots[y - 2] = -row_defect(
                &row, ring_row(work, scratch, BLACK, y - 2), ring_around(work, scratch, BLACK, y - 2),
                work.change + at - 2 * grid.pitch,
            )


cdef void take_last_step(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t at = top * work.grid.pitch, count = (bottom - top) * work.grid.pitch
    if work.alpha:
        row_step(work.values + at, work.alpha, work.direction + at, work.values + at, count)
    row_step(work.values + at, 1, work.estimate + at, work.values + at, count)


cdef void take_initial_guess(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """A V-cycle weighs the known values positively, so dividing by its response to 1 gives a local mean."""
    cdef Py_ssize_t at = top * work.grid.pitch, count = (bottom - top) * work.grid.pitch
    row_add_ratio(work.estimate + at, work.unit_response + at, work.values + at, count)


cdef inline void read_samples(
    const Sample* samples, Py_ssize_t stride, const uint8_t* known, float* out, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float value
    for x in range(width):
        value = samples[x * stride]
        out[x] = value if known[x] else 0


cdef inline void write_samples(
    Sample* samples, Py_ssize_t stride, const uint8_t* known, const float* values, int* rounded,
    Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef int kept
    cdef float largest = 255 if Sample is uint8_t else 65535
    if Sample is float:
        for x in range(width):
            if not known[x]:
                samples[x * stride] = values[x]
    else:
        for x in range(width):
            rounded[x] = <int>(min(max(values[x], <float>0), largest) + <float>0.5)
        for x in range(width):  # without a branch, which would be a coin toss
            kept = -(known[x] != 0)
            samples[x * stride] = samples[x * stride] & kept | <Sample>rounded[x] & ~kept


cdef void load_row(const Work* work, float* scratch, Py_ssize_t y, float* red, float* black) noexcept nogil:
    """The known values of a row; 0 at the unknown pixels."""
    cdef Py_ssize_t width = work.grid.width, x
    cdef const uint8_t* known = work.known + y * width
    cdef char* samples = work.samples + y * width * work.stride * work.sample_size
    cdef float* row = spare_row(work, scratch, 0)
    if work.samples == NULL:
        for x in range(width):
            row[x] = known[x] != 0
    elif work.sample_size == 4:
        read_samples(<float*>samples, work.stride, known, row, width)
    elif work.sample_size == 2:
        read_samples(<uint16_t*>samples, work.stride, known, row, width)
    # Constant strides let the compiler vectorise the common cases.
    elif work.stride == 1:
        read_samples(<uint8_t*>samples, 1, known, row, width)
    elif work.stride == 3:
        read_channel(<uint8_t*>samples - work.channel, work.channel, known, row, width)
    else:
        read_samples(<uint8_t*>samples, work.stride, known, row, width)
    memset(row + width, 0, (2 * work.grid.count - width) * sizeof(float))
    row_split(row, black if y & 1 else red, red if y & 1 else black, work.grid.count)


cdef void load(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """Known black pixels go into `values`, and red ones into `change`, which is not in use yet."""
    cdef Py_ssize_t y
    for y in range(top, bottom):
        load_row(work, scratch, y, work.change + y * work.grid.pitch, work.values + y * work.grid.pitch)


cdef inline void complete_red_row(const Work* work, Py_ssize_t y, const float* known, float* out) noexcept nogil:
    cdef Stencil row = stencil_of(work.grid, RED, y)
    row_relax(&row, work.blank, half_around(work.grid, work.values, RED, y), out)
    row_step(out, 1, known, out, row.count)


cdef void find_residual(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Stencil row
    cdef Py_ssize_t y, at
    for y in range(top - 1, bottom + 1):
        if within(work.grid, y, 0):
            complete_red_row(work, y, work.change + y * work.grid.pitch, ring_row(work, scratch, RED, y))
        if y > top:
            row, at = stencil_of(work.grid, BLACK, y - 1), (y - 1) * work.grid.pitch
            row_defect(&row, work.values + at, ring_around(work, scratch, BLACK, y - 1), work.residual + at)


cdef void exact_defect(const Stencil* row, const float* centre, Around values, float* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef double own
    if row.diagonal == NULL:
        for i in range(row.count):
            own = <double>values.same[i] + values.side[i] + values.up[i] + values.down[i]
            out[i] = own - <double>centre[i] * row.degree[i]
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
        if within(work.grid, y, 0):
            row, red = stencil_of(work.grid, RED, y), ring_row(work, scratch, RED, y)
            load_row(work, scratch, y, known, defect)
            complete_red_row(work, y, known, red)
            exact_defect(&row, red, half_around(work.grid, work.values, RED, y), defect)
            row_jacobi(&row, defect, work.blank, ring_row(work, scratch, BLACK, y))
        if y > top:
            row, at = stencil_of(work.grid, BLACK, y - 1), (y - 1) * work.grid.pitch
            exact_defect(&row, work.values + at, ring_around(work, scratch, BLACK, y - 1), defect)
            row_select(&row, defect, defect)
            lost = ring_around(work, scratch, RED, y - 1)
            lost.side = lost.same + side_of(y - 1, BLACK)
            row_gather(&row, defect, lost, work.residual + at)


cdef void store(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t width = work.grid.width, y
    cdef float* row = spare_row(work, scratch, 0)
    cdef Stencil red
    cdef int* rounded = <int*>spare_row(work, scratch, 2)
    cdef float* halves[2]
    cdef const uint8_t* known
    cdef char* samples
    for y in range(top, bottom):
        halves[0], halves[1] = ring_row(work, scratch, RED, y), work.values + y * work.grid.pitch
        red = stencil_of(work.grid, RED, y)
        row_relax(&red, work.blank, half_around(work.grid, work.values, RED, y), halves[0])
        row_merge(halves[y & 1], halves[1 - (y & 1)], row, work.grid.count)
        known, samples = work.known + y * width, work.samples + y * width * work.stride * work.sample_size
        if work.sample_size == 4:
            write_samples(<float*>samples, work.stride, known, row, rounded, width)
        elif work.sample_size == 2:
            write_samples(<uint16_t*>samples, work.stride, known, row, rounded, width)
        elif work.stride == 1:
            write_samples(<uint8_t*>samples, 1, known, row, rounded, width)
        elif work.stride == 3:
            write_channel(row, work.channel, known, <uint8_t*>samples - work.channel, width)
        else:
            write_samples(<uint8_t*>samples, work.stride, known, row, rounded, width)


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
        self.arena.reserve((height + 3) * (width + 4 * LANES) * (26 if east is None else 38))
        self.hierarchy = Hierarchy(self.arena, known, east, south, threads)
        cdef Work* work = &self.work
        cdef Grid* grid = self.hierarchy.grids
        work.known, work.span = &known[0, 0], grid.pitch + LANES
        work.threads = min(threads, ceil_div(height, band_height(grid, threads)))
        work.values, work.residual = new_half(self.arena, grid), new_half(self.arena, grid)
        work.estimate, work.direction = new_half(self.arena, grid), new_half(self.arena, grid)
        work.change, work.spare = new_half(self.arena, grid), new_half(self.arena, grid)
        work.unit_response = new_half(self.arena, grid)
        work.blank = <float*>self.arena.zeros((work.span + LANES) * sizeof(float)) + LANES
        work.scratch = <float*>self.arena.zeros((work.threads * SCRATCH_ROWS + 1) * work.span * sizeof(float))
        work.scratch += LANES
        work.row_dots = <double*>self.arena.take(height * sizeof(double))
        work.row_peaks = <float*>self.arena.take(height * sizeof(float))
        with nogil:
            self.respond_to_known()
        work.unit_response, work.estimate = work.estimate, work.unit_response

    cdef int run(self, Pass function, int level=0) except -1 nogil:
        cdef Work* work = &self.work
        work.run, work.grid = function, self.hierarchy.grids + level
        work.band = band_height(work.grid, work.threads)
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
        self.run(presmooth_finest)
        if self.work.alpha:
            self.work.residual, self.work.spare = self.work.spare, self.work.residual
        for level in range(1, self.hierarchy.depth - 1):
            self.run(presmooth, level)
        for level in range(self.hierarchy.depth - 1, 0, -1):
            self.run(postsmooth, level)
        return self.run(postsmooth_finest)

    cdef int respond_to_known(self) except -1 nogil:
        self.work.alpha = 0
        self.run(load)
        self.run(find_residual)
        return self.precondition()

    cdef int converge(self, float tolerance) except -1 nogil:
        """Conjugate gradients from the current residual; returns how many steps it took."""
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
            self.run(update_direction)
            work.direction, work.spare = work.spare, work.direction
            curvature, previous_rho = self.total(), rho
            if not (curvature > 0 and rho > 0):  # rounding has swamped the operator
                work.alpha = 0
                break
            work.alpha = rho / curvature
            # A long step shows that the V-cycle underrates some errors, as it does across cut links.
            safety_factor = max(safety_factor, work.alpha * work.alpha)
        self.run(take_last_step)
        self.iterations += steps
        return steps

    cdef int solve(self, float tolerance, float scale) except -1 nogil:
        self.respond_to_known()
        self.run(take_initial_guess)
        self.run(find_residual)
        self.converge(tolerance)
        # A hole n wide can magnify the residual's rounding by n², so there the result is checked and refined.
        if scale * FLT_EPSILON * 4.0 ** self.hierarchy.hole_depth > tolerance:
            for _ in range(MAX_RESTARTS):
                self.run(find_exact_residual)
                if self.converge(tolerance) == 0:
                    break
        return self.run(store)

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
