"""Finding motion in the means of a plane's blocks, where noise has mostly cancelled out."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

cdef enum:
    LEVEL = 256  # the unit of means
    BIN = 16  # of the histogram that finds a median
    BINS = 1024
    STRIP = 1024  # columns summed at a time
    LEAST_CHANGE = 4 * LEVEL
    # The threshold over the median residual: 5.4 standard deviations, if the noise is Gaussian.
    NOISE_MARGIN = 8
    # Over a block's side: the threshold for noise of 30 levels. A view that changes more is moving all over.
    MOST_CHANGE = 160 * LEVEL
    # A block that changes while its neighbours do not must do so by this many thresholds.
    LONE_MARGIN = 3


cdef inline void sum_runs(const uint16_t* columns, int side, int count, int32_t* means) noexcept nogil:
    cdef int block, x
    cdef int32_t total
    for block in range(count):
        total = 0
        for x in range(side):
            total += columns[block * side + x]
        means[block] = total * (LEVEL // (side * side))


cdef void mean_row(const uint8_t* samples, Py_ssize_t pitch, int side, int count, int32_t* means) noexcept nogil:
    """Of `count` blocks side by side, which span at most STRIP columns."""
    cdef uint16_t[STRIP] columns
    cdef int x, y
    memset(columns, 0, count * side * sizeof(uint16_t))
    for y in range(0, side, 2):
        for x in range(count * side):
            columns[x] += samples[y * pitch + x] + samples[(y + 1) * pitch + x]
    # With a constant side the compiler unrolls the sums.
    if side == 16:
        sum_runs(columns, 16, count, means)
    elif side == 8:
        sum_runs(columns, 8, count, means)
    else:
        sum_runs(columns, side, count, means)


cdef int32_t median(const int32_t* values, Py_ssize_t count, int32_t lowest) noexcept nogil:
    """To the nearest bin, of those that start from `lowest`."""
    cdef int32_t[BINS] histogram
    cdef Py_ssize_t n, seen = 0
    memset(histogram, 0, sizeof(histogram))
    for n in range(count):
        histogram[min(max(values[n] - lowest + BIN // 2, 0) // BIN, BINS - 1)] += 1
    for n in range(BINS):
        seen += histogram[n]
        if 2 * seen >= count:
            break
    return lowest + n * BIN


cdef class Thumbnail:
    """Each block's mean at rest: a running average in the present light, begun anew when the block changes."""

    cdef int side, rows, columns
    cdef Py_ssize_t count
    cdef bint started
    cdef int32_t[::1] means, rest, changes, residuals
    cdef uint8_t[:, ::1] marks

    def __init__(self, int rows, int columns, int side):
        if side not in (2, 4, 8, 16) or rows < 1 or columns < 1:
            raise ValueError("there must be a block, with a side of 2, 4, 8 or 16")
        self.rows, self.columns, self.side, self.count = rows, columns, side, rows * columns
        self.means, self.rest, self.changes, self.residuals = np.zeros((4, self.count), np.int32)
        self.marks = np.zeros((rows + 2, columns + 2), np.uint8)

    def update(self, const uint8_t[:, ::1] plane, int follow, uint8_t[::1] moved):
        """Set `moved` for the blocks that changed. The others' averages go `follow` 1024ths of the way."""
        if plane.shape[0] < self.rows * self.side or plane.shape[1] < self.columns * self.side:
            raise ValueError("the plane is too small")
        if moved.shape[0] != self.count or not 0 <= follow <= 1024:
            raise ValueError("the marks or the weight do not fit")
        with nogil:
            self.shrink(plane)
            if self.started:
                self.mark(self.remove_light())
                self.settle(follow, &moved[0])
        if not self.started:
            self.rest[:], self.started = self.means, True

    cdef void shrink(self, const uint8_t[:, ::1] plane) noexcept nogil:
        cdef int row, column, count
        for row in range(self.rows):
            column = 0
            while column < self.columns:
                count = min(STRIP // self.side, self.columns - column)
                mean_row(
                    &plane[row * self.side, column * self.side], plane.strides[0], self.side, count,
                    &self.means[row * self.columns + column],
                )
                column += count

    cdef int32_t remove_light(self) noexcept nogil:
        """Leave in `changes` what one gain and offset for the whole view do not explain. Returns the threshold."""
        cdef int32_t* changes = &self.changes[0]
        cdef int32_t* residuals = &self.residuals[0]
        cdef const int32_t* means = &self.means[0]
        cdef const int32_t* rest = &self.rest[0]
        cdef Py_ssize_t n, count = self.count
        cdef int32_t offset, reach, level, change, near
        cdef int64_t inliers = 0, sum_level = 0, sum_change = 0, sum_squares = 0, sum_products = 0
        cdef double spread, gain
        for n in range(count):
            changes[n] = means[n] - rest[n]
        offset = median(changes, count, -BINS * BIN // 2)
        for n in range(count):
            residuals[n] = abs(changes[n] - offset)
        reach = 3 * median(residuals, count, 0) + LEVEL
        for n in range(count):
            near = residuals[n] <= reach
            level, change = near * (rest[n] // LEVEL), near * changes[n]
            inliers += near
            sum_level += level
            sum_change += change
            sum_squares += level * level
            sum_products += level * change
        inliers = max(inliers, 1)
        # A ridge of one squared level, so that a plain view has no gain.
        spread = sum_squares - <double>sum_level * sum_level / inliers + inliers
        gain = (sum_products - <double>sum_level * sum_change / inliers) / spread
        offset = <int32_t>((sum_change - gain * sum_level) / inliers)
        for n in range(count):
            change = changes[n] - offset - <int32_t>(<float>(gain / LEVEL) * <float>rest[n])
            residuals[n] = abs(change)
            # A clipped block does not follow the light, and has not moved either.
            changes[n] = change if abs(change) < abs(changes[n]) else changes[n]
        reach = NOISE_MARGIN * median(residuals, count, 0)
        return max(min(reach, MOST_CHANGE // self.side), <int32_t>LEAST_CHANGE)

    cdef void mark(self, int32_t threshold) noexcept nogil:
        """1 for a change, and 2 for one that is large enough to count alone."""
        cdef const int32_t* changes = &self.changes[0]
        cdef uint8_t* marks
        cdef int row, x, columns = self.columns
        cdef int32_t size
        for row in range(self.rows):
            marks = &self.marks[row + 1, 1]
            for x in range(columns):
                size = abs(changes[x])
                marks[x] = (size > threshold) + (size > LONE_MARGIN * threshold)
            changes += columns

    cdef void settle(self, int follow, uint8_t* moved) noexcept nogil:
        cdef const int32_t* changes = &self.changes[0]
        cdef const int32_t* means = &self.means[0]
        cdef int32_t* rest = &self.rest[0]
        cdef const uint8_t* marks
        cdef int row, x, columns = self.columns, pitch = self.columns + 2
        cdef uint8_t around
        for row in range(self.rows):
            marks = &self.marks[row + 1, 1]
            for x in range(columns):
                around = marks[x - 1] | marks[x + 1] | marks[x - pitch] | marks[x + pitch]
                around |= marks[x - pitch - 1] | marks[x - pitch + 1] | marks[x + pitch - 1] | marks[x + pitch + 1]
                moved[x] |= marks[x] + (around != 0) > 1
            for x in range(columns):
                rest[x] = means[x] - (0 if moved[x] else (changes[x] * (1024 - follow) + 512) >> 10)
            means += columns
            changes += columns
            rest += columns
            moved += columns
