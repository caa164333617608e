"""VCF's `smooth`: tilt each flat leaf towards its neighbours, keeping its mean.

A leaf slopes only where the colours on its two sides agree about the direction, so edges stay sharp. The
rule is van Leer's monotonised central slope limiter (1977).
"""

import numpy as np

from libc.stdint cimport int64_t, uint16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from pyimgcomp._native.runtime.simd cimport trailing_zeros
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "slopes.h" nogil:
    const bint HAS_RGB_LANES
    enum: UNIT
    int find_rgb_slopes(
        const void* own, const void* before, const void* after, int near_before, int near_after, int steepest,
        int* slopes,
    )
    int64_t draw_rgb(
        const void* painted, const char* original, char* out, Py_ssize_t corner, Py_ssize_t pitch, int side, int width,
        int height, const int* east, const int* south,
    )

cdef enum:
    MAX_LEVELS = 13
    BAND = 32
    RUN = 128
    CHANNELS = 4

ctypedef fused Sample:
    uint8_t
    uint16_t

cdef struct Job:
    const char* painted
    const uint8_t* levels
    const char* original  # set when measuring
    char* out  # set when drawing
    Py_ssize_t height, width
    int channels, sample_size, chosen_levels, limit
    int64_t* gains  # for each band and level


# For the levels of two leaves: 2**16 over the half pixels between their centres.
cdef int[MAX_LEVELS][MAX_LEVELS] NEARNESS = [
    [(1 << 16) // ((1 << own) + (1 << other)) for other in range(MAX_LEVELS)] for own in range(MAX_LEVELS)
]


cdef inline int find_slopes(
    const Job* job, const Sample* painted, int channels, int level, const Sample* own, Py_ssize_t before,
    Py_ssize_t after, int* slopes,
) noexcept nogil:
    """The mean of the two sides' slopes, but at most twice either; 0 at a peak or beside a flat. Says if any is not."""
    cdef int near_before = NEARNESS[level][job.levels[before]], near_after = NEARNESS[level][job.levels[after]]
    # Any steeper, and the cell would have been split.
    cdef int steepest = min((<int64_t>job.limit << UNIT) >> (2 * level), 1 << 28)
    cdef int rise, next_rise, first, second, magnitude, found = 0, k
    if HAS_RGB_LANES and Sample is uint8_t and channels == 3:
        return find_rgb_slopes(
            own, painted + 3 * before, painted + 3 * after, near_before, near_after, steepest, slopes
        )
    for k in range(channels):
        rise, next_rise = own[k] - painted[before * channels + k], painted[after * channels + k] - own[k]
        first, second = abs(rise) * near_before >> (16 - UNIT), abs(next_rise) * near_after >> (16 - UNIT)
        magnitude = min(min((first + second) >> 1, 2 * min(first, second)), steepest)
        slopes[k] = magnitude * (1 + (rise >> 31) + (next_rise >> 31))
        found |= slopes[k]
    return found


cdef inline int64_t draw(
    const Job* job, const Sample* painted, int channels, Py_ssize_t corner, int side, int width, int height,
    const int* east, const int* south,
) noexcept nogil:
    """Returns the fall in squared error, when measuring."""
    cdef int peak = 255 if Sample is uint8_t else 65535, own, start, value, i, j, k
    cdef int64_t gain = 0
    cdef const Sample* original
    cdef Sample* out
    if HAS_RGB_LANES and Sample is uint8_t and channels == 3 and width % 2 == 0:
        return draw_rgb(painted, job.original, job.out, 3 * corner, 3 * job.width, side, width, height, east, south)
    for k in range(channels):
        own = painted[corner * channels + k]
        for j in range(height):
            start = (own << UNIT) + south[k] * (2 * j + 1 - side) + east[k] * (1 - side) + (1 << (UNIT - 1))
            if job.out:
                out = <Sample*>job.out + (corner + j * job.width) * channels + k
                for i in range(width):
                    out[i * channels] = min(max((start + 2 * i * east[k]) >> UNIT, 0), peak)
            else:
                original = <Sample*>job.original + (corner + j * job.width) * channels + k
                for i in range(width):
                    value = min(max((start + 2 * i * east[k]) >> UNIT, 0), peak)
                    gain += <int64_t>(value - own) * (2 * original[i * channels] - value - own)
    return gain


cdef inline int64_t tilt(
    const Job* job, const Sample* painted, int channels, int level, Py_ssize_t x, Py_ssize_t y
) noexcept nogil:
    cdef Py_ssize_t side = 1 << level, stride = job.width, corner = y * stride + x
    cdef Py_ssize_t width = min(side, stride - x), height = min(side, job.height - y)
    cdef Py_ssize_t across = corner + (height >> 1) * stride, down = corner + (width >> 1)
    cdef const Sample* own = painted + corner * channels
    cdef int[CHANNELS] east = [0, 0, 0, 0], south = [0, 0, 0, 0]
    cdef int tilted = 0
    if x > 0 and x + side < stride:
        tilted |= find_slopes(job, painted, channels, level, own, across - 1, across + side, east)
    if y > 0 and y + side < job.height:
        tilted |= find_slopes(job, painted, channels, level, own, down - stride, down + side * stride, south)
    if not tilted:
        return 0
    # The common cases are compiled with constant sizes.
    if side == width == height == 2:
        return draw(job, painted, channels, corner, 2, 2, 2, east, south)
    if side == width == height == 4:
        return draw(job, painted, channels, corner, 4, 4, 4, east, south)
    return draw(job, painted, channels, corner, side, width, height, east, south)


cdef void tilt_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef Job job = (<Job*>context)[0]  # no store can alias a copy
    cdef int64_t[MAX_LEVELS] gains
    cdef Py_ssize_t[RUN] corners
    cdef Py_ssize_t x, y, count, i
    cdef const uint8_t* levels
    cdef int level, starting
    memset(gains, 0, sizeof(gains))
    for y in range(band * BAND, min((band + 1) * BAND, job.height), 2):
        levels, x = job.levels + y * job.width, 0
        starting = job.chosen_levels & ((2 << trailing_zeros(y | 1 << MAX_LEVELS)) - 2)
        while x < job.width:
            # Listing the leaves first needs no branch that is hard to predict.
            count = 0
            while x < job.width and count < RUN:
                corners[count] = x
                count += starting >> levels[x] & 1
                x += max(1 << levels[x], 2)
            for i in range(count):
                level = levels[corners[i]]
                if job.sample_size == 2:
                    gains[level] += tilt(&job, <uint16_t*>job.painted, job.channels, level, corners[i], y)
                elif job.channels == 3:
                    gains[level] += tilt(&job, <uint8_t*>job.painted, 3, level, corners[i], y)
                else:
                    gains[level] += tilt(&job, <uint8_t*>job.painted, job.channels, level, corners[i], y)
    memcpy(job.gains + band * MAX_LEVELS, gains, sizeof(gains))


cdef run(const Sample[:, :, ::1] painted, const uint8_t[:, ::1] levels, Job* job, int threads):
    gains = np.zeros((ceil_div(painted.shape[0], BAND), MAX_LEVELS), np.int64)
    cdef int64_t[:, ::1] rows = gains
    job.painted, job.levels, job.gains = <char*>&painted[0, 0, 0], &levels[0, 0], &rows[0, 0]
    job.height, job.width, job.channels = painted.shape[0], painted.shape[1], painted.shape[2]
    job.sample_size = sizeof(Sample)
    with nogil:
        parallel_for(tilt_band, job, rows.shape[0], threads)
    return gains.sum(axis=0).tolist()


def gains(const Sample[:, :, ::1] painted, levels, const Sample[:, :, ::1] original, int limit, int threads):
    """For each level, how much tilting its leaves would lower the squared error."""
    cdef Job job
    job.original, job.out, job.chosen_levels, job.limit = <char*>&original[0, 0, 0], NULL, -1, limit
    return run[Sample](painted, levels, &job, threads)


def smooth(const Sample[:, :, ::1] painted, levels, int chosen_levels, int limit, int threads):
    """A copy in which the leaves are tilted whose level has its bit set in `chosen_levels`."""
    result = np.empty_like(painted)
    cdef Sample[:, :, ::1] out = result
    cdef Job job
    job.original, job.out, job.chosen_levels, job.limit = NULL, <char*>&out[0, 0, 0], chosen_levels, limit
    memcpy(job.out, &painted[0, 0, 0], result.nbytes)
    run[Sample](painted, levels, &job, threads)
    return result
