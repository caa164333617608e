# The passes that move one channel between an image and the solver's red and black halves.

from libc.stdint cimport uint16_t, uint8_t
from libc.string cimport memset

from pyimgcomp._native.diffusion.bands cimport Work, half_around, ring_row, spare_row, update_row
from pyimgcomp._native.diffusion.grids cimport RED, stencil_of
from pyimgcomp._native.diffusion.stencil cimport Stencil, row_mean, row_merge, row_split


cdef extern from "stencil.h" nogil:
    void read_channel(const uint8_t* rgb, int channel, const uint8_t* known, float* out, Py_ssize_t width)
    void write_channel(const float* values, int channel, const uint8_t* known, uint8_t* rgb, Py_ssize_t width)

ctypedef fused Sample:
    uint8_t
    uint16_t
    float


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


cdef inline void load_row(const Work* work, float* scratch, Py_ssize_t y, float* red, float* black) noexcept nogil:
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


cdef inline void load(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t y
    for y in range(top, bottom):
        load_row(work, scratch, y, work.known_red + y * work.grid.pitch, work.values + y * work.grid.pitch)


cdef inline void store(const Work* work, float* scratch, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef Py_ssize_t width = work.grid.width, y
    cdef float* row = spare_row(work, scratch, 0)
    cdef Stencil red
    cdef int* rounded = <int*>spare_row(work, scratch, 2)
    cdef float* halves[2]
    cdef const uint8_t* known
    cdef char* samples
    update_row(work, top, top, bottom)
    for y in range(top, bottom):
        update_row(work, y + 1, top, bottom)
        halves[0], halves[1] = ring_row(work, scratch, RED, y), work.values + y * work.grid.pitch
        red = stencil_of(work.grid, RED, y)
        row_mean(&red, half_around(work.grid, work.values, RED, y), halves[0])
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
