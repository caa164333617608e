"""VCF's `smooth`: tilt each flat leaf towards its neighbours, keeping its mean.

A leaf slopes only where the colours on its two sides agree about the direction, so edges stay sharp.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint16_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from pyimgcomp._native.workers cimport ceil_div, parallel_for


cdef enum:
    MAX_LEVELS = 13
    BAND = 64
    UNIT = 12  # slopes are in levels per half pixel, times 2**UNIT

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


cdef inline int slope_between(int before, int after, int span_before, int span_after) noexcept nogil:
    """The mean slope, but at most twice either side's; 0 at a peak or beside a flat."""
    if <int64_t>before * after <= 0:
        return 0
    cdef int first = (abs(before) << UNIT) // span_before, second = (abs(after) << UNIT) // span_after
    cdef int slope = min((first + second) >> 1, 2 * min(first, second))
    return slope if before > 0 else -slope


cdef inline int slope_at(
    const Job* job, const Sample* plane, int own, int level, Py_ssize_t before, Py_ssize_t after
) noexcept nogil:
    cdef int slope = slope_between(
        own - plane[before * job.channels], plane[after * job.channels] - own,
        (1 << level) + (1 << job.levels[before]), (1 << level) + (1 << job.levels[after]),
    )
    # Any steeper, and the cell would have been split.
    cdef int steepest = min((<int64_t>job.limit << UNIT) >> (2 * level), 1 << 28)
    return min(max(slope, -steepest), steepest)


cdef void tilt(
    const Job* job, const Sample* painted, int level, Py_ssize_t x, Py_ssize_t y, int64_t* gains
) noexcept nogil:
    cdef Py_ssize_t side = 1 << level, stride = job.width, channels = job.channels, i, j, at
    cdef Py_ssize_t width = min(side, stride - x), height = min(side, job.height - y), corner = y * stride + x
    cdef Py_ssize_t across = corner + height // 2 * stride, down = corner + width // 2
    cdef int k, own, east, south, value, peak = 255 if Sample is uint8_t else 65535
    cdef int64_t start, gain = 0
    for k in range(channels):
        own, east, south = painted[corner * channels + k], 0, 0
        if x > 0 and x + side < stride:
            east = slope_at(job, painted + k, own, level, across - 1, across + side)
        if y > 0 and y + side < job.height:
            south = slope_at(job, painted + k, own, level, down - stride, down + side * stride)
        if not (east or south):
            continue
        for j in range(height):
            start = south * <int64_t>(2 * j + 1 - side) + east * <int64_t>(1 - side) + (1 << (UNIT - 1))
            at = (corner + j * stride) * channels + k
            for i in range(width):
                value = min(max(own + <int>((start + 2 * i * east) >> UNIT), 0), peak)
                if job.out:
                    (<Sample*>job.out)[at] = value
                else:
                    gain += <int64_t>(value - own) * (2 * (<Sample*>job.original)[at] - value - own)
                at += channels
    gains[level] += gain


cdef void tilt_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Py_ssize_t x, y
    cdef int level
    for y in range(band * BAND, min((band + 1) * BAND, job.height), 2):
        x = 0
        while x < job.width:
            level = job.levels[y * job.width + x]
            if level and y & ((1 << level) - 1) == 0 and job.chosen_levels >> level & 1:
                if job.sample_size == 1:
                    tilt(job, <uint8_t*>job.painted, level, x, y, job.gains + band * MAX_LEVELS)
                else:
                    tilt(job, <uint16_t*>job.painted, level, x, y, job.gains + band * MAX_LEVELS)
            x += max(1 << level, 2)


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
    job.out, job.chosen_levels, job.limit = <char*>&out[0, 0, 0], chosen_levels, limit
    memcpy(job.out, &painted[0, 0, 0], result.nbytes)
    run[Sample](painted, levels, &job, threads)
    return result
