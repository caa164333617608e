"""Between RGB pixels and 4:2:0 planes of bytes, in integers."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, uint8_t

from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for

cdef enum:
    BAND = 64  # rows in a task
    STRIP = 512  # columns at a time
    HALF_STRIP = 256
    SHIFT = 14  # the matrices are in 16384ths
    FINE = 4  # bits kept below the point in interpolated chroma

# Catmull-Rom weights in 128ths, over five chroma samples, for an even and an odd pixel.
cdef int16_t[2][5] CENTRED = [[-3, 29, 111, -9, 0], [0, -9, 111, 29, -3]]
cdef int16_t[2][5] COSITED = [[0, 0, 128, 0, 0], [0, -8, 72, 72, -8]]

cdef struct Conversion:
    uint8_t* pixels
    uint8_t* planes[3]
    Py_ssize_t width, height
    int32_t[3][3] matrix
    int32_t black
    bint cosited


cdef inline uint8_t to_byte(int32_t value) noexcept nogil:
    return min(max(value, 0), 255)


cdef void split_strip(const Conversion* job, Py_ssize_t y, Py_ssize_t left, int count) noexcept nogil:
    """Two rows from `y`. An odd edge is repeated."""
    cdef uint8_t[2][3][STRIP] channels
    cdef int16_t[3][HALF_STRIP] sums
    cdef const uint8_t* pixel
    cdef uint8_t* out
    cdef int32_t red, green, blue, offset = (job.black << SHIFT) + (1 << SHIFT - 1)
    cdef int32_t middle = (128 << SHIFT + 2) + (1 << SHIFT + 1)
    cdef Py_ssize_t start
    cdef int row, plane, x, half = (count + 1) // 2
    red, green, blue = job.matrix[0][0], job.matrix[0][1], job.matrix[0][2]
    for row in range(2):
        start = min(y + row, job.height - 1) * job.width + left
        pixel, out = job.pixels + 3 * start, job.planes[0] + start
        for x in range(count):
            channels[row][0][x] = pixel[3 * x]
            channels[row][1][x] = pixel[3 * x + 1]
            channels[row][2][x] = pixel[3 * x + 2]
        for x in range(count):
            out[x] = (
                <int16_t>red * channels[row][0][x] + <int16_t>green * channels[row][1][x]
                + <int16_t>blue * channels[row][2][x] + offset
            ) >> SHIFT
        for plane in range(3):
            channels[row][plane][2 * half - 1] = channels[row][plane][count - 1]
    for plane in range(3):
        for x in range(half):
            sums[plane][x] = (
                channels[0][plane][2 * x] + channels[0][plane][2 * x + 1]
                + channels[1][plane][2 * x] + channels[1][plane][2 * x + 1]
            )
    for plane in range(1, 3):
        red, green, blue = job.matrix[plane][0], job.matrix[plane][1], job.matrix[plane][2]
        out = job.planes[plane] + y // 2 * ceil_div(job.width, 2) + left // 2
        for x in range(half):
            out[x] = to_byte((red * sums[0][x] + green * sums[1][x] + blue * sums[2][x] + middle) >> SHIFT + 2)


cdef void split_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Conversion* job = <Conversion*>context
    cdef Py_ssize_t y, strip
    for y in range(band * BAND, min((band + 1) * BAND, job.height), 2):
        for strip in range(ceil_div(job.width, STRIP)):
            split_strip(job, y, strip * STRIP, min(STRIP, job.width - strip * STRIP))


cdef inline void widen(const int16_t* coarse, const int16_t[2][5] taps, int count, int16_t* fine) noexcept nogil:
    cdef int x, phase, tap
    cdef int32_t total
    for x in range(count):
        for phase in range(2):
            total = 1 << 13 - FINE
            for tap in range(5):
                total += taps[phase][tap] * coarse[x + tap]
            fine[2 * x + phase] = total >> 14 - FINE


cdef void interpolate(
    const Conversion* job, int plane, Py_ssize_t y, Py_ssize_t left, int count, int16_t* fine
) noexcept nogil:
    """Chroma less 128, for `count` pixels of a row."""
    cdef int16_t[HALF_STRIP + 4] coarse
    cdef const uint8_t* rows[4]
    cdef int16_t[4] weights
    cdef Py_ssize_t width = ceil_div(job.width, 2), height = ceil_div(job.height, 2), start = left // 2 - 2
    cdef int odd = y % 2, half = (count + 1) // 2, tap, x
    cdef int first = max(-start, 0), stop = min(half + 4, width - start)
    for tap in range(4):
        rows[tap] = job.planes[plane] + min(max(y // 2 - 2 + odd + tap, 0), height - 1) * width + start + first
        weights[tap] = CENTRED[odd][odd + tap]
    for x in range(stop - first):
        coarse[first + x] = (
            weights[0] * rows[0][x] + weights[1] * rows[1][x] + weights[2] * rows[2][x] + weights[3] * rows[3][x]
            - 128 * 128
        )
    for x in range(first):
        coarse[x] = coarse[first]
    for x in range(stop, half + 4):
        coarse[x] = coarse[stop - 1]
    if job.cosited:
        widen(coarse, COSITED, half, fine)
    else:
        widen(coarse, CENTRED, half, fine)


cdef void merge_strip(const Conversion* job, Py_ssize_t y, Py_ssize_t left, int count) noexcept nogil:
    cdef int16_t[2][STRIP] chroma
    cdef uint8_t[3][STRIP] channels
    cdef const uint8_t* luma = job.planes[0] + y * job.width + left
    cdef uint8_t* pixel = job.pixels + 3 * (y * job.width + left)
    cdef int32_t gain = job.matrix[0][0] << FINE, offset = (1 << SHIFT + FINE - 1) - gain * job.black, level
    cdef int32_t red = job.matrix[0][2], blue = job.matrix[2][1]
    cdef int32_t green_by_blue = job.matrix[1][1], green_by_red = job.matrix[1][2]
    cdef int x
    interpolate(job, 1, y, left, count, chroma[0])
    interpolate(job, 2, y, left, count, chroma[1])
    for x in range(count):
        level = gain * luma[x] + offset
        channels[0][x] = to_byte((level + red * chroma[1][x]) >> SHIFT + FINE)
        channels[1][x] = to_byte((level + green_by_blue * chroma[0][x] + green_by_red * chroma[1][x]) >> SHIFT + FINE)
        channels[2][x] = to_byte((level + blue * chroma[0][x]) >> SHIFT + FINE)
    for x in range(count):
        pixel[3 * x] = channels[0][x]
        pixel[3 * x + 1] = channels[1][x]
        pixel[3 * x + 2] = channels[2][x]


cdef void merge_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Conversion* job = <Conversion*>context
    cdef Py_ssize_t y, strip
    for y in range(band * BAND, min((band + 1) * BAND, job.height)):
        for strip in range(ceil_div(job.width, STRIP)):
            merge_strip(job, y, strip * STRIP, min(STRIP, job.width - strip * STRIP))


cdef Conversion conversion(const uint8_t[:, :, ::1] pixels, planes, matrix, int black) except *:
    cdef const uint8_t[:, ::1] samples
    cdef Conversion job
    job.height, job.width, job.black, job.cosited = pixels.shape[0], pixels.shape[1], black, False
    halved = ceil_div(job.height, 2), ceil_div(job.width, 2)
    if pixels.shape[2] != 3 or [plane.shape for plane in planes] != [(job.height, job.width), halved, halved]:
        raise ValueError("the pixels and planes do not fit each other")
    job.pixels = <uint8_t*>&pixels[0, 0, 0]
    for number in range(3):
        samples = planes[number]
        job.planes[number] = <uint8_t*>&samples[0, 0]
    job.matrix = [[round(weight * (1 << SHIFT)) for weight in row] for row in matrix]
    return job


def split(pixels, matrix, int black, int threads):
    """Contiguous RGB to planes. `matrix` gives Y above `black`, and Cb and Cr about 128."""
    height, width = pixels.shape[:2]
    halved = (height + 1) // 2, (width + 1) // 2
    planes = np.empty((height, width), np.uint8), np.empty(halved, np.uint8), np.empty(halved, np.uint8)
    cdef Conversion job = conversion(pixels, planes, matrix, black)
    with nogil:
        parallel_for(split_band, &job, ceil_div(job.height, BAND), threads)
    return planes


def merge(planes, matrix, int black, bint cosited, int threads):
    """Contiguous planes to RGB, by the inverse matrix. `cosited` chroma lies on the even columns, not between."""
    pixels = np.empty((*planes[0].shape, 3), np.uint8)
    cdef Conversion job = conversion(pixels, planes, matrix, black)
    job.cosited = cosited
    with nogil:
        parallel_for(merge_band, &job, ceil_div(job.height, BAND), threads)
    return pixels
