"""The two passes of SSIMULACRA 2: a strip of a picture into XYB planes, and two planes into sums of errors."""

import numpy as np

from libc.stdint cimport uint16_t, uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.runtime.simd cimport LANES
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "ssimulacra.h" nogil:
    enum: RADIUS, TAPS, TILE_WIDTH, CHANNELS, MOMENTS, MAPS, NORMS
    void xyb_row(const float* light, int step, int count, float** out)
    void moments_row(const float* original, const float* decoded, int count, float* out)
    void add_errors_row(const float** rows, const float* original, const float* decoded, int count, float* sums)

cdef enum:
    SCALES = 2  # made in one pass, so that only a sixteenth of the picture is ever kept as linear light
    SHRINK = 1 << SCALES
    RUN = 256  # columns converted at a time
    SPAN = RUN + LANES  # with room to repeat the last
    ROWS_A_TASK = 16
    TILE_HEIGHT = 128
    MARGIN = LANES  # zeros on each side of a plane

ctypedef fused Sample:
    uint8_t
    uint16_t

cdef struct Plane:
    float* origin  # null if the plane is not wanted
    Py_ssize_t stride, height, width

cdef struct Conversion:
    const char* source
    Py_ssize_t height, width
    int channels, sample_size
    const float* light_of_level
    Plane planes[SCALES][CHANNELS]
    float* shrunk

cdef struct Comparison:
    Plane original, decoded
    Py_ssize_t top, bottom
    double* sums  # [tile][NORMS][MAPS]


cdef class XybPlane:
    """One channel at one scale."""

    cdef object memory
    cdef Plane plane

    def __cinit__(self, Py_ssize_t height, Py_ssize_t width):
        cdef Py_ssize_t stride = ceil_div(width, LANES) * LANES + 2 * MARGIN
        self.memory = np.empty(height * stride + LANES, np.float32)
        cdef float[::1] values = self.memory
        cdef size_t to_aligned = (-<size_t>&values[0]) // sizeof(float) % LANES
        self.plane = Plane(&values[to_aligned + MARGIN], stride, height, width)


cdef inline void look_up(const Sample* samples, const Conversion* job, int count, float* out) noexcept nogil:
    cdef const float* light = job.light_of_level
    cdef int i
    if job.channels == 1:
        for i in range(count):
            out[i] = out[SPAN + i] = out[2 * SPAN + i] = light[samples[i]]
        return
    for i in range(count):
        out[i] = light[samples[3 * i]]
        out[SPAN + i] = light[samples[3 * i + 1]]
        out[2 * SPAN + i] = light[samples[3 * i + 2]]


cdef void read_light(const Conversion* job, Py_ssize_t y, Py_ssize_t x, int count, float* out) noexcept nogil:
    cdef Py_ssize_t at = (y * job.width + x) * job.channels
    cdef int channel
    if job.sample_size == 1:
        look_up(<const uint8_t*>job.source + at, job, count, out)
    elif job.sample_size == 2:
        look_up(<const uint16_t*>job.source + at, job, count, out)
    else:
        for channel in range(CHANNELS):
            at = (y * CHANNELS + channel) * job.width + x
            memcpy(out + channel * SPAN, <const float*>job.source + at, count * sizeof(float))


cdef void halve(float* upper, float* lower, int count, float* out, Py_ssize_t out_step) noexcept nogil:
    """Means of 2×2 pixels, the last column being repeated if it has no partner."""
    cdef int _channel, i
    for _channel in range(CHANNELS):
        upper[count], lower[count] = upper[count - 1], lower[count - 1]
        for i in range((count + 1) // 2):
            out[i] = ((upper[2 * i] + lower[2 * i]) + (upper[2 * i + 1] + lower[2 * i + 1])) * <float>0.25
        upper += SPAN
        lower += SPAN
        out += out_step


cdef void write_xyb(const Plane* planes, Py_ssize_t y, Py_ssize_t x, const float* light, int count) noexcept nogil:
    cdef float* rows[CHANNELS]
    cdef int channel
    for channel in range(CHANNELS):
        rows[channel] = planes[channel].origin + y * planes[channel].stride + x if planes[channel].origin else NULL
    if rows[0] or rows[1] or rows[2]:
        xyb_row(light, SPAN, count, rows)
    for channel in range(CHANNELS):
        if rows[channel] and x == 0:
            memset(rows[channel] - MARGIN, 0, MARGIN * sizeof(float))
        if rows[channel] and x + count == planes[channel].width:
            memset(rows[channel] + count, 0, (ceil_div(count, LANES) * LANES - count + MARGIN) * sizeof(float))


cdef void convert_rows(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Conversion* job = <Conversion*>context
    cdef float light[SCALES][2][CHANNELS * SPAN]  # [scale][even or odd row]
    cdef Py_ssize_t shrunk_width = ceil_div(job.width, SHRINK), run, x, y
    cdef int count, half_count
    cdef bint is_last
    cdef float* half
    memset(light, 0, sizeof(light))
    for run in range(ceil_div(job.width, RUN)):
        x = run * RUN
        count = min(RUN, job.width - x)
        half_count = (count + 1) // 2
        for y in range(index * ROWS_A_TASK, min((index + 1) * ROWS_A_TASK, job.height)):
            is_last = y == job.height - 1
            read_light(job, y, x, count, light[0][y % 2])
            write_xyb(job.planes[0], y, x, light[0][y % 2], count)
            half = light[1][y // 2 % 2]
            if y % 2 == 1 or is_last:
                halve(light[0][0], light[0][y % 2], count, half, SPAN)
                write_xyb(job.planes[1], y // 2, x // 2, half, half_count)
            if y % SHRINK == SHRINK - 1 or is_last:
                halve(
                    light[1][0], half, half_count,
                    job.shrunk + y // SHRINK * CHANNELS * shrunk_width + x // SHRINK, shrunk_width,
                )


def to_xyb(source, const float[::1] light_of_level, wanted, int threads):
    """The `wanted` (scale, channel) planes of scales 0 and 1, and scale 2 as linear light.

    `source` is contiguous: (H, W, 1 or 3) levels, or (H, 3, W) linear light in float32.
    """
    cdef const uint8_t[::1] data = source.reshape(-1).view(np.uint8)
    cdef Conversion job
    cdef XybPlane plane
    cdef int scale, channel
    memset(&job, 0, sizeof(job))
    job.source, job.sample_size, job.light_of_level = <const char*>&data[0], source.itemsize, &light_of_level[0]
    if job.sample_size == sizeof(float):
        job.height, job.channels, job.width = source.shape
    else:
        job.height, job.width, job.channels = source.shape
    planes = []
    for scale, channel in wanted:
        plane = XybPlane(ceil_div(job.height, 1 << scale), ceil_div(job.width, 1 << scale))
        job.planes[scale][channel] = plane.plane
        planes.append(plane)
    shrunk = np.empty((ceil_div(job.height, SHRINK), CHANNELS, ceil_div(job.width, SHRINK)), np.float32)
    cdef float[:, :, ::1] shrunk_view = shrunk
    job.shrunk = &shrunk_view[0, 0, 0]
    with nogil:
        parallel_for(convert_rows, &job, ceil_div(job.height, ROWS_A_TASK), threads)
    return planes, shrunk


cdef inline const float* mirrored_row(const Plane* plane, Py_ssize_t y) noexcept nogil:
    return plane.origin + plane.stride * (-1 - y if y < 0 else min(y, 2 * plane.height - 1 - y))


cdef void compare_tile(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Comparison* job = <Comparison*>context
    cdef Py_ssize_t across = ceil_div(job.original.width, TILE_WIDTH), y
    cdef Py_ssize_t x = index % across * TILE_WIDTH, top = job.top + index // across * TILE_HEIGHT
    cdef int count = min(TILE_WIDTH, job.original.width - x), i
    cdef float memory[TAPS * MOMENTS * TILE_WIDTH + LANES]
    cdef float* ring = &memory[(-<size_t>&memory[0]) // sizeof(float) % LANES]
    cdef const float* window[TAPS]
    cdef float* newest
    cdef float sums[NORMS * MAPS * LANES]
    memset(sums, 0, sizeof(sums))
    for i in range(TAPS):
        window[i] = ring + i * MOMENTS * TILE_WIDTH
    for y in range(top - RADIUS, min(top + TILE_HEIGHT, job.bottom) + RADIUS):
        newest = <float*>window[0]
        for i in range(TAPS - 1):
            window[i] = window[i + 1]
        window[TAPS - 1] = newest
        moments_row(mirrored_row(&job.original, y) + x, mirrored_row(&job.decoded, y) + x, count, newest)
        if y - RADIUS >= top:
            add_errors_row(
                window, mirrored_row(&job.original, y - RADIUS) + x, mirrored_row(&job.decoded, y - RADIUS) + x,
                count, sums,
            )
    for i in range(NORMS * MAPS * LANES):
        job.sums[index * NORMS * MAPS + i // LANES] += sums[i]


def error_sums(XybPlane original, XybPlane decoded, Py_ssize_t top, Py_ssize_t bottom, int threads):
    """Over these rows, the sums of the three error maps and then of their fourth powers."""
    cdef Py_ssize_t tiles = ceil_div(original.plane.width, TILE_WIDTH) * ceil_div(bottom - top, TILE_HEIGHT), tile
    sums = np.zeros((tiles, NORMS * MAPS))
    cdef double[:, ::1] view = sums
    cdef Comparison job = Comparison(original.plane, decoded.plane, top, bottom, &view[0, 0])
    cdef int i
    with nogil:
        parallel_for(compare_tile, &job, tiles, threads)
        for tile in range(1, tiles):
            for i in range(NORMS * MAPS):
                view[0, i] += view[tile, i]
    return sums[0]
