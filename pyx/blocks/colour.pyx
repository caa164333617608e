"""Between a picture's pixels and a canvas's planes, by a matrix each way."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint8_t

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.layers cimport MID_LEVEL, Layer
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "colour.h" nogil:
    void mix_planes(const int16_t** planes, int16_t middle, const int16_t* matrix, int count, uint8_t* out)

cdef enum:
    BAND = 32
    WHITE = 255 << 8  # in the 256ths of a level that 16-bit samples are scaled from

ctypedef fused Sample:
    uint8_t
    uint16_t

cdef struct Conversion:
    const Layer* layers
    void* pixels
    int channels
    bint deep
    int left, top, width, height
    float[3][3] forward
    int16_t[3][3] inverse
    int low, span  # of the pixels' values


cdef inline int16_t* row_of(const Conversion* job, int plane, Py_ssize_t y) noexcept nogil:
    cdef const Layer* layer = job.layers + (plane > 0)
    return layer.samples[plane // 2] + (job.top + y) * layer.pitch + job.left


cdef void load_row(const Conversion* job, const Sample* pixel, Py_ssize_t y) noexcept nogil:
    cdef float[3][256] channels
    cdef float red, green, blue, offset
    cdef int16_t* row
    cdef Py_ssize_t part, count, x
    cdef int plane, low = job.low
    for part in range(ceil_div(job.width, 256)):
        count = min(256, job.width - 256 * part)
        if job.channels == 1:
            for x in range(count):
                channels[0][x] = channels[1][x] = channels[2][x] = pixel[x] - low
        else:
            for x in range(count):
                channels[0][x], channels[1][x] = pixel[3 * x] - low, pixel[3 * x + 1] - low
                channels[2][x] = pixel[3 * x + 2] - low
        pixel += 256 * job.channels
        for plane in range(job.channels):
            red, green, blue = job.forward[plane][0], job.forward[plane][1], job.forward[plane][2]
            row, offset = row_of(job, plane, y) + 256 * part, <float>0.5 + MID_LEVEL * (plane > 0)
            for x in range(count):
                row[x] = <int>(red * channels[0][x] + green * channels[1][x] + blue * channels[2][x] + offset)


cdef void load_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Conversion* job = <Conversion*>context
    cdef Py_ssize_t y
    for y in range(band * BAND, min((band + 1) * BAND, job.height)):
        if job.deep:
            load_row(job, <uint16_t*>job.pixels + y * job.width * job.channels, y)
        else:
            load_row(job, <uint8_t*>job.pixels + y * job.width * job.channels, y)


cdef inline uint16_t deepen(int32_t mixed, uint32_t low, uint32_t span) noexcept nogil:
    cdef uint32_t level = min(max((mixed + 128) >> 8, 0), <int>WHITE)
    return low + (level * span + <uint32_t>WHITE // 2) // <uint32_t>WHITE


cdef void store_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef Conversion job = (<Conversion*>context)[0]
    cdef const int16_t* rows[3]
    cdef uint8_t* pixel
    cdef uint16_t* deep_pixel
    cdef Py_ssize_t x, y
    cdef int channel
    for y in range(band * BAND, min((band + 1) * BAND, job.height)):
        for channel in range(job.channels):
            rows[channel] = row_of(&job, channel, y)
        pixel = <uint8_t*>job.pixels + y * job.width * job.channels
        deep_pixel = <uint16_t*>job.pixels + y * job.width * job.channels
        if job.channels == 1 and job.deep:
            for x in range(job.width):
                deep_pixel[x] = deepen(job.inverse[0][0] * rows[0][x], job.low, job.span)
        elif job.channels == 1:
            for x in range(job.width):
                pixel[x] = min(max((job.inverse[0][0] * rows[0][x] + 32768) >> 16, 0), 255)
        elif job.deep:
            for x in range(job.width):
                for channel in range(3):
                    deep_pixel[3 * x + channel] = deepen(
                        job.inverse[channel][0] * rows[0][x] + job.inverse[channel][1] * (rows[1][x] - MID_LEVEL)
                        + job.inverse[channel][2] * (rows[2][x] - MID_LEVEL),
                        job.low, job.span,
                    )
        else:
            mix_planes(rows, MID_LEVEL, job.inverse[0], job.width, pixel)


cdef Conversion conversion(Canvas canvas, pixels, int left, int top, int low, int high) except *:
    cdef const uint8_t[::1] data = pixels.reshape(-1).view(np.uint8)
    cdef Conversion job
    job.layers, job.pixels, job.deep = canvas.layers, <void*>&data[0], pixels.itemsize == 2
    job.height, job.width, job.channels = pixels.shape
    job.left, job.top, job.low, job.span = left, top, low, high - low
    if not pixels.flags.c_contiguous or job.channels != len(canvas.planes) or canvas.shrink:
        raise ValueError("the pixels are not laid out as the canvas needs")
    if not (0 <= left <= canvas.width - job.width and 0 <= top <= canvas.height - job.height):
        raise ValueError("the pixels reach outside the canvas")
    return job


def load(Canvas canvas, pixels, matrix, int low, int high, int threads):
    """From contiguous (H, W, 1 or 3) pixels. `low` to `high` become the levels 0 to 255, on which `matrix` acts."""
    cdef Conversion job = conversion(canvas, pixels, 0, 0, low, high)
    job.forward = [[weight * 255.0 / max(high - low, 1) for weight in row] for row in matrix]
    with nogil:
        parallel_for(load_band, &job, ceil_div(job.height, BAND), threads)
    canvas.extend()


def store(Canvas canvas, pixels, int left, int top, matrix, int low, int high, int threads):
    """Fill `pixels` from this corner on. `matrix` gives levels in 65536ths; only 16 bits need `low` and `high`."""
    cdef Conversion job = conversion(canvas, pixels, left, top, low, high)
    job.inverse = matrix
    with nogil:
        parallel_for(store_band, &job, ceil_div(job.height, BAND), threads)
