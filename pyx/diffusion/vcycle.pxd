# The passes of a V-cycle: one red-black sweep on the way down, and its mirror image on the way up.

from libc.string cimport memset

from pyimgcomp._native.diffusion.bands cimport Work, awaits_update, ring_around, ring_row, spare_row, within
from pyimgcomp._native.diffusion.grids cimport BLACK, RED, Grid, stencil_of
from pyimgcomp._native.diffusion.stencil cimport (
    Stencil, row_add_neighbours, row_jacobi, row_jacobi_corrected, row_jacobi_stepped, row_merge, row_neighbours,
    row_relax, row_relax_measured, row_select, row_split, row_step,
)
from pyimgcomp._native.runtime.simd cimport LANES


cdef inline const float* correction_row(const Work* work, Py_ssize_t y) noexcept nogil:
    """Each aggregate has one red cell in each of its rows, at the entry that is its own x."""
    cdef const Grid* coarse = work.grid + 1
    return coarse.solution + y // 2 * 2 * coarse.count if coarse.solution else work.blank


cdef inline void restrict_row(const Work* work, float* scratch, Py_ssize_t y) noexcept nogil:
    """After a red and a black sweep from zero, only red cells have a residual: their neighbours' pull."""
    cdef Grid* coarse = work.grid + 1
    cdef Stencil row = stencil_of(work.grid, RED, y)
    cdef float* total = spare_row(work, scratch, 0)
    cdef Py_ssize_t first = y >> 1 & 1, at = (y >> 1) * coarse.pitch
    if y & 1:
        row_add_neighbours(&row, total, ring_around(work, scratch, RED, y), total)
    else:
        row_neighbours(&row, ring_around(work, scratch, RED, y), total)
    if y & 1 or y == work.grid.height - 1:
        memset(total + row.count, 0, LANES * sizeof(float))
        row_split(total, coarse.rhs[first] + at, coarse.rhs[1 - first] + at, coarse.count)


cdef inline void step_residual(const Work* work, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t at = y * work.grid.pitch
    row_step(work.residual + at, work.alpha, work.change + at, work.grid.count)


cdef inline void presmooth_finest(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """Its update, if it has one, is `step_residual`."""
    cdef Stencil row
    cdef float* out
    cdef Py_ssize_t y, at
    for y in range(top - 1, bottom + 1):
        if within(work.grid, y, 0):
            row, at, out = stencil_of(work.grid, BLACK, y), y * work.grid.pitch, ring_row(work, scratch, BLACK, y)
            if awaits_update(work, y, top, bottom):
                row_jacobi_stepped(&row, work.residual + at, work.alpha, work.change + at, out)
            else:
                row_jacobi(&row, work.residual + at, out)
        if y > top:
            restrict_row(work, scratch, y - 1)


cdef inline void postsmooth_finest(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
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
    """On a coarse grid: red row y from zero, plus any correction, then the black row above it."""
    cdef Grid* grid = work.grid
    cdef Stencil row
    if within(grid, y, 0):
        row = stencil_of(grid, RED, y)
        if correction:
            row_jacobi_corrected(&row, grid.rhs[0] + y * grid.pitch, correction, ring_row(work, scratch, RED, y))
        else:
            row_jacobi(&row, grid.rhs[0] + y * grid.pitch, ring_row(work, scratch, RED, y))
    y -= 1
    if within(grid, y, top - 1):
        row = stencil_of(grid, BLACK, y)
        row_relax(
            &row, grid.rhs[1] + y * grid.pitch, ring_around(work, scratch, BLACK, y),
            ring_row(work, scratch, BLACK, y),
        )


cdef inline void presmooth(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t y
    for y in range(top - 2, bottom + 2):
        sweep_rows(work, scratch, y, top, NULL)
        if y - 2 >= top:
            restrict_row(work, scratch, y - 2)


cdef inline void postsmooth(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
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
