"""The median and adaptive median filters, on runs of samples that are short enough to stay in registers.

The adaptive filter is Hwang and Haddad's (1995).
"""

from libc.stdint cimport uint16_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for

cdef enum:
    RUN = 32
    TASK_READS = 1 << 22  # the most that a task may need, if every window grows to the full

# How many samples past the last row's end the filter may read.
OVERRUN = RUN

ctypedef fused Sample:
    uint8_t
    uint16_t
    float
    double

cdef struct Job:
    const void* padded
    void* out
    Py_ssize_t step, pitch  # samples to the next pixel and to the next row of `padded`
    Py_ssize_t row_length, runs_in_row, runs, runs_in_task
    int radius, sample_size
    bint adaptive
    double* scratch  # a window's worth for each thread


cdef inline Sample lesser(Sample a, Sample b) noexcept nogil:
    return a if a < b else b


cdef inline Sample greater(Sample a, Sample b) noexcept nogil:
    return a if a > b else b


cdef inline Sample middle(Sample a, Sample b, Sample c) noexcept nogil:
    return greater(lesser(a, b), lesser(greater(a, b), c))


cdef void rank_3x3(const Job* job, const Sample* centre, Sample* low, Sample* median, Sample* high) noexcept nogil:
    """With each column sorted, the median is that of the greatest low, the middle middle and the least high."""
    cdef Sample[3][RUN] lows, middles, highs
    cdef const Sample* column
    cdef Sample a, b, c
    cdef Py_ssize_t pitch = job.pitch, k, i
    for k in range(3):
        column = centre + (k - 1) * job.step
        for i in range(RUN):
            a, b, c = column[i - pitch], column[i], column[i + pitch]
            lows[k][i], middles[k][i], highs[k][i] = lesser(lesser(a, b), c), middle(a, b, c), greater(greater(a, b), c)
    for i in range(RUN):
        low[i] = lesser(lesser(lows[0][i], lows[1][i]), lows[2][i])
    for i in range(RUN):
        high[i] = greater(greater(highs[0][i], highs[1][i]), highs[2][i])
    for i in range(RUN):
        a = greater(greater(lows[0][i], lows[1][i]), lows[2][i])
        b = middle(middles[0][i], middles[1][i], middles[2][i])
        c = lesser(lesser(highs[0][i], highs[1][i]), highs[2][i])
        median[i] = middle(a, b, c)


cdef void find_extremes(
    const Job* job, const Sample* centre, int radius, Sample* low, Sample* high, uint16_t* lows, uint16_t* highs
) noexcept nogil:
    """Each window's least and greatest values, and how often they occur."""
    cdef Sample[RUN] least, most
    cdef uint16_t[RUN] at_least, at_most
    cdef const Sample* samples
    cdef Py_ssize_t y, x, i
    for i in range(RUN):
        least[i] = most[i] = centre[i]
        at_least[i] = at_most[i] = 0
    for y in range(-radius, radius + 1):
        for x in range(-radius, radius + 1):
            samples = centre + y * job.pitch + x * job.step
            for i in range(RUN):
                least[i], most[i] = lesser(least[i], samples[i]), greater(most[i], samples[i])
    for y in range(-radius, radius + 1):
        for x in range(-radius, radius + 1):
            samples = centre + y * job.pitch + x * job.step
            for i in range(RUN):
                at_least[i] += samples[i] == least[i]
                at_most[i] += samples[i] == most[i]
    memcpy(low, least, sizeof(least))
    memcpy(high, most, sizeof(most))
    memcpy(lows, at_least, sizeof(at_least))
    memcpy(highs, at_most, sizeof(at_most))


cdef Sample select_median(const Job* job, const Sample* centre, int radius, Sample* window) noexcept nogil:
    """Quickselect, with a partition that has no branch to mispredict."""
    cdef Py_ssize_t count = 0, rank, below, above, y, x, i
    cdef Sample pivot, value
    cdef Sample* larger = window + (2 * radius + 1) * (2 * radius + 1)
    for y in range(-radius, radius + 1):
        for x in range(-radius, radius + 1):
            window[count] = centre[y * job.pitch + x * job.step]
            count += 1
    rank = count // 2
    while True:
        pivot, below, above = middle(window[count // 4], window[count // 2], window[count - 1]), 0, 0
        for i in range(count):
            value = window[i]
            window[below] = larger[above] = value
            below += value < pivot
            above += value > pivot
        if rank < below:
            count = below
        elif rank < count - above:
            return pivot
        else:
            rank, count, window, larger = rank - (count - above), above, larger, window


cdef void filter_adaptively(const Job* job, const Sample* centre, Sample* out, Sample* window) noexcept nogil:
    """A median is an extreme just if that value fills half the window, so few medians need to be selected."""
    cdef Sample[RUN] low, median, high
    cdef uint16_t[RUN] lows, highs
    cdef uint8_t[RUN] settled, pending
    cdef int waiting = 0, count, radius, half, i, k
    rank_3x3(job, centre, &low[0], &median[0], &high[0])
    for i in range(RUN):
        settled[i] = (low[i] < median[i]) & (median[i] < high[i])
    for i in range(RUN):
        out[i] = centre[i] if settled[i] & (low[i] < centre[i]) & (centre[i] < high[i]) else median[i]
    for i in range(RUN):
        pending[waiting] = i
        waiting += 1 - settled[i]
    for radius in range(2, job.radius + 1):
        if not waiting:
            return
        find_extremes(job, centre, radius, &low[0], &high[0], lows, highs)
        count, waiting, half = waiting, 0, 2 * radius * (radius + 1)
        for k in range(count):
            i = pending[k]
            if lows[i] > half or highs[i] > half:
                out[i] = low[i] if lows[i] > half else high[i]
                pending[waiting] = i
                waiting += 1
            elif low[i] < centre[i] < high[i]:
                out[i] = centre[i]
            else:
                out[i] = select_median(job, centre + i, radius, window)


cdef void filter_runs(const Job* job, const Sample* padded, Py_ssize_t task, int slot) noexcept nogil:
    cdef Sample[RUN] low, result, high
    cdef Sample* window = <Sample*>(job.scratch + slot * scratch_size(job.radius))
    cdef const Sample* centre
    cdef Py_ssize_t run, y, x, i
    for run in range(task * job.runs_in_task, min((task + 1) * job.runs_in_task, job.runs)):
        y, x = run // job.runs_in_row, run % job.runs_in_row * RUN
        centre = padded + (y + job.radius) * job.pitch + job.radius * job.step + x
        if job.adaptive:
            filter_adaptively(job, centre, &result[0], window)
        elif job.radius == 1:
            rank_3x3(job, centre, &low[0], &result[0], &high[0])
        else:
            for i in range(RUN):
                result[i] = select_median(job, centre + i, job.radius, window)
        memcpy(<Sample*>job.out + y * job.row_length + x, result, min(RUN, job.row_length - x) * sizeof(Sample))


cdef inline Py_ssize_t scratch_size(int radius) noexcept nogil:
    return 2 * (2 * radius + 1) * (2 * radius + 1) + 8  # and a cache line between threads


cdef void filter_task(void* context, Py_ssize_t task, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    if job.sample_size == 1:
        filter_runs[uint8_t](job, <const uint8_t*>job.padded, task, slot)
    elif job.sample_size == 2:
        filter_runs[uint16_t](job, <const uint16_t*>job.padded, task, slot)
    elif job.sample_size == 4:
        filter_runs[float](job, <const float*>job.padded, task, slot)
    else:
        filter_runs[double](job, <const double*>job.padded, task, slot)


def filter_into(const Sample[::1] padded, Sample[:, :, ::1] out, int radius, bint adaptive, int threads):
    """`padded` is the image with `radius` more pixels on each side, flattened, and then OVERRUN more samples.

    The radius is from 1 to 127.
    """
    cdef Job job
    cdef Arena arena = Arena()
    job.step, job.row_length = out.shape[2], out.shape[1] * out.shape[2]
    job.pitch = job.row_length + 2 * radius * job.step
    if padded.shape[0] != (out.shape[0] + 2 * radius) * job.pitch + RUN:
        raise ValueError("the padded image has the wrong size")
    job.padded, job.out, job.sample_size = &padded[0], &out[0, 0, 0], sizeof(Sample)
    job.radius, job.adaptive = radius, adaptive
    job.runs_in_row = ceil_div(job.row_length, RUN)
    job.runs = out.shape[0] * job.runs_in_row
    job.runs_in_task = ceil_div(TASK_READS, RUN * radius * scratch_size(radius))
    cdef Py_ssize_t tasks = ceil_div(job.runs, job.runs_in_task)
    threads = min(threads, tasks)
    job.scratch = <double*>arena.take(threads * scratch_size(radius) * sizeof(double))
    with nogil:
        parallel_for(filter_task, &job, tasks, threads)
