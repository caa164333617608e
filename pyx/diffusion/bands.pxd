# What the solver's passes share. A pass runs down a band of rows, and fuses its steps over a ring of them.
#
# A pass may update a vector in place as it goes. Two bands read the rows at the seam between them, so those are updated
# before the pass starts. Whatever else a band needs from beyond its ends, it computes again.

from libc.stdint cimport uint8_t

from pyimgcomp._native.diffusion.grids cimport Grid, side_of
from pyimgcomp._native.diffusion.stencil cimport Around


cdef enum:
    RING = 4  # a power of two
    SCRATCH_ROWS = 2 * RING + 8
    SEAM = 2  # rows on each side

cdef struct Work
ctypedef void (*Pass)(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil
ctypedef void (*Update)(const Work* work, Py_ssize_t y) noexcept nogil

cdef struct Work:
    Grid* grid  # the one that the running pass is on
    Pass run
    Update update  # or NULL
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
    float* unit_response
    # These share their memory, so that more stays in the cache.
    float* change  # of the residual, for a unit step along `direction`; it replaces `estimate`
    float* known_red  # until there is a `direction`
    float alpha, beta
    double* row_dots
    float* row_peaks


cdef inline bint awaits_update(const Work* work, Py_ssize_t y, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    """Whether the row is the band's own, and not at a seam."""
    return work.update != NULL and (
        (top + SEAM if top else 0) <= y < (bottom - SEAM if bottom < work.grid.height else bottom)
    )


cdef inline void update_row(const Work* work, Py_ssize_t y, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    if awaits_update(work, y, top, bottom):
        work.update(work, y)


cdef inline void update_seams(const Work* work) noexcept nogil:
    cdef Py_ssize_t seam = work.band, done = 0, y
    while work.update != NULL and seam < work.grid.height:
        for y in range(max(seam - SEAM, done), min(seam + SEAM, work.grid.height)):
            work.update(work, y)
        seam, done = seam + work.band, seam + SEAM


cdef inline float* ring_row(const Work* work, float* scratch, int colour, Py_ssize_t y) noexcept nogil:
    if y < 0 or y >= work.grid.height:
        return work.blank
    return scratch + (colour * RING + (y & RING - 1)) * work.span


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
