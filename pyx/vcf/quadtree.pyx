"""VCF's tree of flat cells (Eric Gaudet, 2002).

A cut through the tree is two pictures: `painted`, where each leaf has its mean colour, and `levels`, which gives
each pixel the log2 of its leaf's side.
"""

import numpy as np

from libc.stdint cimport int64_t, uint16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memcmp, memcpy, memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "quadtree.h" nogil:
    const bint HAS_RGB_LANES
    double measure_rgb16(
        const void* corner, Py_ssize_t pitch, void* child_means, double* child_pertinence, Py_ssize_t columns,
        void* means, int64_t* sums,
    )

cdef enum:
    MAX_LEVELS = 13
    CHANNELS = 4

ctypedef fused Sample:
    uint8_t
    uint16_t

cdef struct Job:
    char* image
    Py_ssize_t height, width
    int channels, sample_size, top_level
    # For each level above the pixels: each cell's mean, and the largest pertinence in or under it.
    char* means[MAX_LEVELS]
    double* pertinence[MAX_LEVELS]
    # The cut being made.
    char* painted
    uint8_t* levels
    int64_t* leaves  # that start in each row
    double least_pertinence
    int max_error, least_level

cdef struct Cell:
    int64_t[CHANNELS] sums
    double pertinence


cdef inline Py_ssize_t index_of(const Job* job, int level, Py_ssize_t x, Py_ssize_t y) noexcept nogil:
    return (y >> level) * (((job.width - 1) >> level) + 1) + (x >> level)


cdef inline void measure_four(
    const Sample* above, Py_ssize_t pitch, int channels, Sample* means, Cell* cell
) noexcept nogil:
    """A whole 2×2 cell, as three in four of all cells are."""
    cdef int64_t spread = 0
    cdef int a, b, c, d, k
    for k in range(channels):
        a, b, c, d = above[k], above[channels + k], above[pitch + k], above[pitch + channels + k]
        cell.sums[k] = a + b + c + d
        means[k] = (a + b + c + d + 2) >> 2
        spread += 2 * (squared(a - b) + squared(c - d)) + squared(a + b - c - d)
    cell.pertinence = 0.25 * spread


cdef inline int64_t squared(int64_t value) noexcept nogil:
    return value * value


cdef inline bint rows_are_flat(
    const char* first, Py_ssize_t pitch, Py_ssize_t size, Py_ssize_t width, Py_ssize_t height
) noexcept nogil:
    cdef Py_ssize_t row
    if memcmp(first, first + size, (width - 1) * size) or memcmp(first, first + (height - 1) * pitch, width * size):
        return False
    for row in range(1, height - 1):
        if memcmp(first, first + row * pitch, width * size):
            return False
    return True


cdef inline bint is_flat(
    const Job* job, Py_ssize_t x, Py_ssize_t y, Py_ssize_t width, Py_ssize_t height
) noexcept nogil:
    cdef Py_ssize_t size = job.channels * job.sample_size
    cdef const char* first = job.image + (y * job.width + x) * size
    if size == 3 and width == 8:  # compiled with constant sizes
        return rows_are_flat(first, 3 * job.width, 3, 8, height)
    return rows_are_flat(first, size * job.width, size, width, height)


cdef inline void join_whole(
    const Job* job, Sample* means, int channels, int level, const Cell* children, Cell* cell
) noexcept nogil:
    """The pertinence is how far the children's sums are from a quarter of the whole."""
    cdef double spread = 0, gap
    cdef int k, i
    for k in range(channels):
        cell.sums[k] = children[0].sums[k] + children[1].sums[k] + children[2].sums[k] + children[3].sums[k]
        means[k] = (cell.sums[k] + (<int64_t>1 << (2 * level - 1))) >> (2 * level)
        for i in range(4):
            gap = 4 * children[i].sums[k] - cell.sums[k]
            spread += gap * gap
    cell.pertinence = spread / (<int64_t>4 << (2 * level))


cdef void join_partial(
    const Job* job, Sample* means, Py_ssize_t half, Py_ssize_t width, Py_ssize_t height, const Cell* children,
    Cell* cell,
) noexcept nogil:
    """At the picture's edge. There is one division, so a pertinence that equals loss² is found to."""
    cdef int64_t[2] widths = [min(half, width), max(width - half, 0)]
    cdef int64_t[2] heights = [min(half, height), max(height - half, 0)]
    cdef double spread = 0, gap, count = width * height
    cdef double common = <double>(widths[0] * heights[0]) * (max(widths[1], 1) * max(heights[1], 1))
    cdef int64_t area
    cdef int k, i
    for k in range(job.channels):
        cell.sums[k] = children[0].sums[k] + children[1].sums[k] + children[2].sums[k] + children[3].sums[k]
        means[k] = (2 * cell.sums[k] + width * height) // (2 * width * height)
        for i in range(4):
            area = widths[i & 1] * heights[i >> 1]
            if area:
                gap = children[i].sums[k] * count - <double>cell.sums[k] * area
                spread += gap * gap * (common / area)
    cell.pertinence = spread / (common * count * count)


cdef inline void keep_largest(const Cell* children, Cell* cell) noexcept nogil:
    cdef int i
    for i in range(4):
        cell.pertinence = max(cell.pertinence, children[i].pertinence)


cdef inline void measure_sixteen(
    const Job* job, const Sample* image, int channels, Py_ssize_t x, Py_ssize_t y, Cell* cell
) noexcept nogil:
    cdef Cell[4] children
    cdef Py_ssize_t pitch = job.width * channels, columns = (job.width + 1) >> 1, first = index_of(job, 1, x, y), i
    cdef Sample* means = <Sample*>job.means[1] + first * channels
    cdef double* pertinence = job.pertinence[1] + first
    cdef Sample* own_means = <Sample*>job.means[2] + index_of(job, 2, x, y) * channels
    image += y * pitch + x * channels
    if HAS_RGB_LANES and Sample is uint8_t and channels == 3:
        cell.pertinence = measure_rgb16(image, pitch, means, pertinence, columns, own_means, cell.sums)
    else:
        for i in range(4):
            measure_four(
                image + (i & 2) * pitch + 2 * (i & 1) * channels, pitch, channels,
                means + ((i >> 1) * columns + (i & 1)) * channels, children + i,
            )
            pertinence[(i >> 1) * columns + (i & 1)] = children[i].pertinence
        join_whole(job, own_means, channels, 2, children, cell)
        keep_largest(children, cell)
    job.pertinence[2][index_of(job, 2, x, y)] = cell.pertinence


cdef void measure(
    const Job* job, const Sample* image, int level, Py_ssize_t x, Py_ssize_t y, Cell* cell
) noexcept nogil:
    cdef Py_ssize_t side = <Py_ssize_t>1 << level, half = side // 2
    cdef Py_ssize_t width = min(side, job.width - x), height = min(side, job.height - y), index
    cdef Cell[4] children
    cdef int i
    if level == 0 or width <= 0 or height <= 0:
        memset(cell, 0, sizeof(Cell))
        if width > 0 and height > 0:
            for i in range(job.channels):
                cell.sums[i] = image[(y * job.width + x) * job.channels + i]
        return
    index = index_of(job, level, x, y)
    cdef Sample* means = <Sample*>job.means[level] + index * job.channels
    if 2 < level < 6 and is_flat(job, x, y, width, height):  # no cut looks inside
        for i in range(job.channels):
            means[i] = image[(y * job.width + x) * job.channels + i]
            cell.sums[i] = means[i] * width * height
        cell.pertinence = job.pertinence[level][index] = 0
        return
    if level == 3 and width == height == 8:
        for i in range(4):
            # The common case is compiled with constant sizes.
            if job.channels == 3:
                measure_sixteen(job, image, 3, x + 4 * (i & 1), y + 2 * (i & 2), children + i)
            else:
                measure_sixteen(job, image, job.channels, x + 4 * (i & 1), y + 2 * (i & 2), children + i)
    else:
        for i in range(4):
            measure(job, image, level - 1, x + half * (i & 1), y + half * (i >> 1), children + i)
    if width == height == side:
        join_whole(job, means, job.channels, level, children, cell)
    else:
        join_partial(job, means, half, width, height, children, cell)
    keep_largest(children, cell)
    job.pertinence[level][index] = cell.pertinence


cdef void measure_row(void* context, Py_ssize_t row, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Cell cell
    cdef Py_ssize_t column
    for column in range(ceil_div(job.width, 1 << job.top_level)):
        if job.sample_size == 1:
            measure(job, <uint8_t*>job.image, job.top_level, column << job.top_level, row << job.top_level, &cell)
        else:
            measure(job, <uint16_t*>job.image, job.top_level, column << job.top_level, row << job.top_level, &cell)


cdef inline void paint_rows(
    const Job* job, Py_ssize_t at, const char* colour, Py_ssize_t size, Py_ssize_t width, Py_ssize_t height, int level
) noexcept nogil:
    cdef char* first = job.painted + at * size
    cdef Py_ssize_t i
    for i in range(width):
        memcpy(first + i * size, colour, size)
    for i in range(height):
        if i:
            memcpy(first + i * job.width * size, first, width * size)
        memset(job.levels + at + i * job.width, level, width)


cdef void paint(const Job* job, int level, Py_ssize_t x, Py_ssize_t y, const char* colour) noexcept nogil:
    cdef Py_ssize_t size = job.channels * job.sample_size, at = y * job.width + x
    cdef Py_ssize_t width = min(1 << level, job.width - x), height = min(1 << level, job.height - y)
    job.leaves[y] += 1
    # Small RGB cells are most of all cells, and get copies of a constant size.
    if size == 3 and width == 2:
        paint_rows(job, at, colour, 3, 2, height, level)
    elif size == 3 and width == 4:
        paint_rows(job, at, colour, 3, 4, height, level)
    elif size == 3:
        paint_rows(job, at, colour, 3, width, height, level)
    else:
        paint_rows(job, at, colour, size, width, height, level)


cdef inline void count_pixels(const Job* job, Py_ssize_t x, Py_ssize_t y, Py_ssize_t side) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(y, min(y + side, job.height)):
        job.leaves[row] += min(side, job.width - x)


cdef inline void cut_four(const Job* job, Py_ssize_t size, Py_ssize_t x, Py_ssize_t y) noexcept nogil:
    """A whole 2×2 cell. Whether it splits is hard to predict, so it is always painted, if only into a bin."""
    cdef Py_ssize_t index = index_of(job, 1, x, y), at = y * job.width + x
    cdef int splits = job.pertinence[1][index] >= job.least_pertinence, i
    cdef char[4 * CHANNELS] bin
    cdef char* row
    cdef char* rows[2]
    rows[1] = bin
    for i in range(2):
        rows[0] = job.painted + (at + i * job.width) * size
        row = rows[splits]
        memcpy(row, job.means[1] + index * size, size)
        memcpy(row + size, job.means[1] + index * size, size)
        memset(job.levels + at + i * job.width, 1 - splits, 2)
    job.leaves[y] += 1 + splits
    job.leaves[y + 1] += 2 * splits


cdef void cut_by_pertinence(const Job* job, int level, Py_ssize_t x, Py_ssize_t y) noexcept nogil:
    """Both pictures start out as if every pixel were a leaf."""
    if x >= job.width or y >= job.height:
        return
    cdef Py_ssize_t index = index_of(job, level, x, y), side = 1 << level
    cdef int i
    if level and job.pertinence[level][index] < job.least_pertinence:
        paint(job, level, x, y, job.means[level] + index * job.channels * job.sample_size)
    elif level <= 1:
        count_pixels(job, x, y, side)
    elif level == 2 and job.channels == 3 and job.sample_size == 1 and x + 4 <= job.width and y + 4 <= job.height:
        for i in range(4):
            cut_four(job, 3, x + 2 * (i & 1), y + (i & 2))
    else:
        for i in range(4):
            cut_by_pertinence(job, level - 1, x + (side >> 1) * (i & 1), y + (side >> 1) * (i >> 1))


cdef bint mean_is_near(
    const Job* job, const Sample* corner, Py_ssize_t width, Py_ssize_t height, Sample* mean
) noexcept nogil:
    cdef int64_t total
    cdef int k, least, most
    cdef Py_ssize_t x, y
    cdef const Sample* row
    for k in range(job.channels):
        total, least, most = 0, corner[k], corner[k]
        for y in range(height):
            row = corner + y * job.width * job.channels + k
            for x in range(width):
                total += row[x * job.channels]
                least, most = min(least, row[x * job.channels]), max(most, row[x * job.channels])
            if most - least > 2 * job.max_error:
                return False
        mean[k] = (2 * total + width * height) // (2 * width * height)
        if max(abs(most - mean[k]), abs(least - mean[k])) > job.max_error:
            return False
    return True


cdef void cut_by_error(const Job* job, const Sample* image, int level, Py_ssize_t x, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t side = 1 << level, width = min(side, job.width - x), height = min(side, job.height - y)
    cdef Sample[CHANNELS] mean
    cdef int i
    if width <= 0 or height <= 0:
        return
    if level < job.least_level:
        count_pixels(job, x, y, side)
    elif mean_is_near(job, image + (y * job.width + x) * job.channels, width, height, &mean[0]):
        paint(job, level, x, y, <char*>&mean[0])
    else:
        for i in range(4):
            cut_by_error(job, image, level - 1, x + side // 2 * (i & 1), y + side // 2 * (i >> 1))


cdef void cut_row(void* context, Py_ssize_t row, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Py_ssize_t y = row << job.top_level, size = job.channels * job.sample_size, column
    cdef Py_ssize_t at = y * job.width, pixels = min(1 << job.top_level, job.height - y) * job.width
    memcpy(job.painted + at * size, job.image + at * size, pixels * size)
    memset(job.levels + at, 0, pixels)
    for column in range(ceil_div(job.width, 1 << job.top_level)):
        if job.max_error < 0:
            cut_by_pertinence(job, job.top_level, column << job.top_level, y)
        elif job.sample_size == 1:
            cut_by_error(job, <uint8_t*>job.image, job.top_level, column << job.top_level, y)
        else:
            cut_by_error(job, <uint16_t*>job.image, job.top_level, column << job.top_level, y)


cdef char* address(array) except NULL:
    cdef const uint8_t[::1] flat = array.reshape(-1).view(np.uint8)
    return <char*>&flat[0]


cdef class Tree:
    """Over a contiguous (height, width, channels) picture, with top cells 2**top_level wide.

    Each cut returns `painted`, `levels`, and the number of leaves that start in each row.
    """

    cdef Arena arena
    cdef object image
    cdef Job job
    cdef int threads

    def __init__(self, image, int top_level, int threads):
        self.image, self.threads = image, threads
        self.job.image, self.job.sample_size, self.job.top_level = address(image), image.itemsize, top_level
        self.job.height, self.job.width, self.job.channels = image.shape

    cdef int measure(self) except -1:
        cdef Job* job = &self.job
        cdef Py_ssize_t cells
        cdef int level
        self.arena = Arena()
        for level in range(1, job.top_level + 1):
            cells = index_of(job, level, job.width - 1, job.height - 1) + 1
            job.means[level] = <char*>self.arena.take(cells * job.channels * job.sample_size)
            job.pertinence[level] = <double*>self.arena.take(cells * sizeof(double))
        with nogil:
            return parallel_for(measure_row, job, ceil_div(job.height, 1 << job.top_level), self.threads)

    cdef cut(self):
        cdef Job* job = &self.job
        painted, levels = np.empty_like(self.image), np.empty((job.height, job.width), np.uint8)
        leaves = np.zeros(job.height, np.int64)
        job.painted, job.levels, job.leaves = address(painted), <uint8_t*>address(levels), <int64_t*>address(leaves)
        with nogil:
            parallel_for(cut_row, job, ceil_div(job.height, 1 << job.top_level), self.threads)
        return painted, levels, leaves

    def cut_at_loss(self, double loss):
        """Split a cell if the largest pertinence in it is positive and at least loss²."""
        if self.arena is None:
            self.measure()
        self.job.max_error, self.job.least_pertinence = -1, max(loss * loss, 1e-300)
        return self.cut()

    def cut_at_error(self, int max_error, int least_level):
        """Split a cell if a sample is further than this from its mean, or its level is under `least_level`."""
        self.job.max_error, self.job.least_level = max_error, max(least_level, 1)
        return self.cut()
