"""How well an error shows at each place and scale: the less, the more the picture varies around it.

This is the contrast term of SSIM (Wang, Bovik, Sheikh and Simoncelli, 2004), C / (2σ² + C), with σ² taken over about
five samples each way of the picture at that scale.
"""

import numpy as np

from libc.stdint cimport int16_t, int32_t, uint16_t

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.layers cimport COLOUR_UNIT, Layer
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef enum:
    # A task takes a square of cells, each 4×4 samples, and sees a margin around it.
    SIDE = 64
    MARGIN = 6
    PATCH = SIDE + 2 * MARGIN
    TAPS = 7

# Gaussian windows over cells, or at the last scale over 2×2 cells. The cell itself widens the finer ones.
cdef float[MASKED_SCALES][TAPS] WINDOWS = [
    [0, 0, 0.04, 0.92, 0.04, 0, 0],
    [0, 0, 0.25, 0.5, 0.25, 0, 0],
    [0.04, 0.11, 0.215, 0.27, 0.215, 0.11, 0.04],
    [0.04, 0.11, 0.215, 0.27, 0.215, 0.11, 0.04],
]

ctypedef float Grid[PATCH][PATCH]

cdef struct Job:
    const Layer* layer
    const int16_t* plane
    uint16_t* out
    float[MASKED_SCALES] noise  # C / 2
    float glare


cdef void measure_row(
    const Job* job, int row, int first, int last, float* means, float* fine, float* halved
) noexcept nogil:
    """For the cells `first` up to `last`: the mean, and the mean square of the samples and of their 2×2 means."""
    cdef const int16_t* top = job.plane + 4 * row * job.layer.pitch + 4 * first
    cdef Py_ssize_t pitch = job.layer.pitch, x, y
    cdef int16_t[2][4 * PATCH] sums
    cdef int32_t[4 * PATCH] squares
    cdef int32_t[2 * PATCH] pair_sums, pair_squares, quad_squares
    cdef int32_t upper, lower
    for x in range(4 * (last - first)):
        sums[0][x], sums[1][x] = top[x] + top[pitch + x], top[2 * pitch + x] + top[3 * pitch + x]
        upper = 0
        for y in range(4):
            upper += top[y * pitch + x] * top[y * pitch + x]
        squares[x] = upper
    for x in range(2 * (last - first)):
        upper, lower = sums[0][2 * x] + sums[0][2 * x + 1], sums[1][2 * x] + sums[1][2 * x + 1]
        pair_sums[x], quad_squares[x] = upper + lower, upper * upper + lower * lower
        pair_squares[x] = squares[2 * x] + squares[2 * x + 1]
    for x in range(last - first):
        means[x] = (pair_sums[2 * x] + pair_sums[2 * x + 1]) * <float>0.0625
        fine[x] = (pair_squares[2 * x] + pair_squares[2 * x + 1]) * <float>0.0625
        halved[x] = (quad_squares[2 * x] + quad_squares[2 * x + 1]) * <float>0.015625


cdef void blur(const Grid grid, const float* window, int gap, Grid out) noexcept nogil:
    """Into the first SIDE rows and columns of `out`, which leave out the margin."""
    cdef float[PATCH] line
    cdef Py_ssize_t x, y, tap
    cdef float total
    for y in range(SIDE):
        for x in range(PATCH):
            total = 0
            for tap in range(TAPS):
                total += window[tap] * grid[y + MARGIN + gap * (tap - 3)][x]
            line[x] = total
        for x in range(SIDE):
            total = 0
            for tap in range(TAPS):
                total += window[tap] * line[x + MARGIN + gap * (tap - 3)]
            out[y][x] = total


cdef inline void repeat_ends(float* line, int first, int last) noexcept nogil:
    cdef int x
    for x in range(first):
        line[x] = line[first]
    for x in range(last, PATCH):
        line[x] = line[last - 1]


cdef void mask_square(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef int columns = 16 * ceil_div(job.layer.width, 64), rows = 16 * ceil_div(job.layer.height, 64)
    cdef int left = index % ceil_div(columns, SIDE) * SIDE, top = index // ceil_div(columns, SIDE) * SIDE
    cdef int first = max(MARGIN - left, 0), last = min(columns - left + MARGIN, PATCH), scale, x, y
    cdef Grid means, local_means, local_squares
    cdef Grid[2] squares
    cdef float[SIDE][SIDE][MASKED_SCALES] shown
    cdef float mean, variance, noise
    for y in range(PATCH):
        measure_row(
            job, min(max(top + y - MARGIN, 0), rows - 1), left - MARGIN + first, left - MARGIN + last, &means[y][first],
            &squares[0][y][first], &squares[1][y][first],
        )
        repeat_ends(means[y], first, last)
        repeat_ends(squares[0][y], first, last)
        repeat_ends(squares[1][y], first, last)
    for scale in range(MASKED_SCALES):
        for y in range(PATCH // 2 if scale == 3 else 0):
            for x in range(PATCH // 2):
                mean = means[2 * y][2 * x] + means[2 * y][2 * x + 1] + means[2 * y + 1][2 * x]
                mean += means[2 * y + 1][2 * x + 1]
                means[2 * y][2 * x] = means[2 * y][2 * x + 1] = mean / 4
                means[2 * y + 1][2 * x] = means[2 * y + 1][2 * x + 1] = mean / 4
        for y in range(PATCH if scale >= 2 else 0):
            for x in range(PATCH):
                squares[1][y][x] = means[y][x] * means[y][x]
        blur(means, WINDOWS[scale], 1 + (scale == 3), local_means)
        blur(squares[scale > 0], WINDOWS[scale], 1 + (scale == 3), local_squares)
        for y in range(SIDE):
            for x in range(SIDE):
                mean = local_means[y][x]
                variance, noise = max(local_squares[y][x] - mean * mean, 0), job.noise[scale]
                shown[y][x][scale] = noise / (variance + noise * (1 + job.glare * mean))
    cdef uint16_t* out
    for y in range(min(SIDE, rows - top)):
        out = job.out + ((top + y) * (job.layer.pitch >> 2) + left) * MASKED_SCALES
        for x in range(MASKED_SCALES * min(SIDE, columns - left)):
            out[x] = <int>((<float*>shown[y])[x] * UNMASKED)


cdef class Weights:
    """What errors weigh in each plane of a picture. Until it is told otherwise, they all weigh 1."""

    def __init__(self):
        cdef int plane
        self.visibility = []
        for plane in range(3):
            self.planes[plane].floors[0] = self.planes[plane].shares[0] = 1

    def find_masking(self, Canvas source, noises, float glare, int threads):
        """`noises` has, for each plane and scale, the variance that hides half of an error.

        An error in the luma is 1 + `glare` times as well hidden on white as on black.
        """
        cdef uint16_t[:, :, ::1] out
        cdef Job job
        cdef Py_ssize_t squares
        cdef int plane
        for plane in range(len(source.planes)):
            job.layer, job.noise = source.layers + (plane > 0), noises[plane]
            job.glare = 0 if plane else glare / (255 * COLOUR_UNIT)
            rows, pitch = source.padded[plane].shape
            out = cells = np.empty((rows // 4, pitch // 4, MASKED_SCALES), np.uint16)
            job.plane, job.out = job.layer.samples[plane // 2], &out[0, 0, 0]
            self.planes[plane].visibility = job.out
            self.planes[plane].luma_visibility = self.planes[0].visibility
            self.visibility.append(cells[:ceil_div(job.layer.height, 4), :ceil_div(job.layer.width, 4)])
            squares = ceil_div(job.layer.width, 4 * SIDE) * ceil_div(job.layer.height, 4 * SIDE)
            with nogil:
                parallel_for(mask_square, &job, squares, threads)

    def set_plane(self, int plane, gains, floors, float banding, shares):
        self.planes[plane].banding = banding
        self.planes[plane].gains, self.planes[plane].floors, self.planes[plane].shares = gains, floors, shares
