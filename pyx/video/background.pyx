"""Each sample's mean over the frames in which it is near its median."""

import numpy as np

from libc.stdint cimport int64_t, uint16_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef enum:
    MOST_PLANES = 64
    MEDIAN_OF = 9
    RUN = 1024  # samples that are worked on together
    RUNS_A_TASK = 32
    NOISE_REACH = 10  # levels: further than this from the median, a sample is something that moved

cdef struct Job:
    const uint8_t* planes[MOST_PLANES]
    int count
    Py_ssize_t size
    uint8_t* out
    int64_t* near  # for each task


cdef inline void order(uint8_t* low, uint8_t* high) noexcept nogil:
    cdef uint8_t first, second
    cdef int x
    for x in range(RUN):
        first, second = low[x], high[x]
        low[x], high[x] = min(first, second), max(first, second)


cdef int64_t average_run(const Job* job, Py_ssize_t start, int length) noexcept nogil:
    """Returns how many samples were near."""
    cdef uint8_t[MEDIAN_OF][RUN] ranked
    cdef uint8_t[RUN] lowest, counts
    cdef uint16_t[RUN] totals
    cdef int chosen = min(job.count, MEDIAN_OF), near = 0, turn, i, x
    cdef const uint8_t* samples
    cdef uint8_t is_near
    for i in range(chosen):
        memcpy(ranked[i], job.planes[(2 * i + 1) * job.count // (2 * chosen)] + start, length)
    for turn in range(chosen):  # odd-even transposition sort
        for i in range((chosen - turn % 2) // 2):
            order(ranked[2 * i + turn % 2], ranked[2 * i + turn % 2 + 1])
    for x in range(length):
        lowest[x], totals[x], counts[x] = max(ranked[chosen // 2][x], NOISE_REACH) - NOISE_REACH, 0, 0
    for i in range(job.count):
        samples = job.planes[i] + start
        for x in range(length):
            is_near = (samples[x] >= lowest[x]) & (<uint8_t>(samples[x] - lowest[x]) <= 2 * NOISE_REACH)
            totals[x] += samples[x] & <uint8_t>-is_near
            counts[x] += is_near
    for x in range(length):
        lowest[x] = <int>(<float>(totals[x] + counts[x] // 2) / counts[x])
        near += counts[x]
    memcpy(job.out + start, lowest, length)
    return near


cdef void average_runs(void* context, Py_ssize_t task, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Py_ssize_t run
    for run in range(task * RUNS_A_TASK, min((task + 1) * RUNS_A_TASK, ceil_div(job.size, RUN))):
        job.near[task] += average_run(job, run * RUN, min(RUN, job.size - run * RUN))


def robust_mean(planes, int threads):
    """Of 1 to 64 planes of one shape. Also returns the share of their samples that are near the median."""
    if not 0 < len(planes) <= MOST_PLANES or len({each.shape for each in planes}) > 1:
        raise ValueError("too many planes, or planes of different shapes")
    mean, near = np.empty_like(planes[0]), np.zeros(ceil_div(planes[0].size, RUN * RUNS_A_TASK), np.int64)
    cdef const uint8_t[:, ::1] plane
    cdef uint8_t[:, ::1] out = mean
    cdef int64_t[::1] near_view = near
    cdef Job job
    cdef int i
    job.count, job.size, job.out, job.near = len(planes), mean.size, &out[0, 0], &near_view[0]
    for i in range(job.count):
        plane = planes[i]
        job.planes[i] = &plane[0, 0]
    with nogil:
        parallel_for(average_runs, &job, near_view.shape[0], threads)
    return mean, int(near.sum()) / <double>(job.size * job.count)
