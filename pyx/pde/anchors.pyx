"""PDE1's known pixels: the anchors that hold flat regions in place, and moving samples in and out."""

import numpy as np

from libc.math cimport fmaf
from libc.stdint cimport uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt, parallel_for


cdef enum:
    GROUP = 8  # pixels whose marks are tested at once


cdef inline uint64_t marks_at(const uint8_t* marks) noexcept nogil:
    cdef uint64_t group
    memcpy(&group, marks, GROUP)
    return group


cdef bint any_marked(
    const uint8_t* corner, Py_ssize_t stride, Py_ssize_t height, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t x, y
    cdef uint64_t seen = 0
    for y in range(height):
        for x in range(width // GROUP):
            seen |= marks_at(corner + y * stride + x * GROUP)
        for x in range(width - width % GROUP, width):
            seen |= corner[y * stride + x]
        if seen:
            return True
    return False


def add_grid_anchors(uint8_t[:, ::1] mask, Py_ssize_t spacing):
    """Mark each grid point that has no mark within half the spacing."""
    cdef Py_ssize_t height = mask.shape[0], width = mask.shape[1], reach = spacing // 2, x, y = spacing
    with nogil:
        while y < height - spacing:
            x = spacing
            while x < width - spacing:
                if not any_marked(&mask[y - reach, x - reach], width, 2 * reach + 1, 2 * reach + 1):
                    mask[y, x] = 1
                x += spacing
            y += spacing
            check_interrupt()


cdef struct Blocks:
    const uint8_t* image
    uint8_t* mask
    Py_ssize_t height, width, size
    float threshold


cdef float colour_variance(
    const uint8_t* corner, Py_ssize_t stride, Py_ssize_t height, Py_ssize_t width
) noexcept nogil:
    # Summed in raster order, in float32: the format's bytes depend on it.
    cdef float[3] sums = [0, 0, 0], squares = [0, 0, 0]
    cdef float value, mean, count = height * width, variance = 0
    cdef Py_ssize_t x, y
    cdef int channel
    for y in range(height):
        for x in range(width):
            for channel in range(3):
                value = corner[3 * (y * stride + x) + channel]
                sums[channel] += value
                squares[channel] += value * value
    for channel in range(3):
        mean = sums[channel] / count
        variance += fmaf(-mean, mean, squares[channel] / count)
    return variance


cdef void anchor_block_row(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Blocks* blocks = <Blocks*>context
    cdef Py_ssize_t size = blocks.size, stride = blocks.width, column, corner, width
    cdef Py_ssize_t height = min(size, blocks.height - index * size)
    for column in range(ceil_div(stride, size)):
        corner, width = (index * stride + column) * size, min(size, stride - column * size)
        if size // 2 >= min(height, width) or any_marked(blocks.mask + corner, stride, height, width):
            continue
        if colour_variance(blocks.image + 3 * corner, stride, height, width) < blocks.threshold:
            blocks.mask[corner + size // 2 * (stride + 1)] = 1


def add_block_anchors(
    uint8_t[:, ::1] mask, const uint8_t[:, :, ::1] image, Py_ssize_t size, float threshold, int threads
):
    """Mark the centre of each flat block that has no mark."""
    cdef Blocks blocks = Blocks(&image[0, 0, 0], &mask[0, 0], mask.shape[0], mask.shape[1], size, threshold)
    with nogil:
        parallel_for(anchor_block_row, &blocks, ceil_div(blocks.height, size), threads)


def gather(const uint8_t[:, :, ::1] image, const uint8_t[:, ::1] known):
    """The (count, 3) colours of the known pixels, in raster order. `known` holds 0 and 1."""
    cdef Py_ssize_t count = np.count_nonzero(known), size = known.shape[0] * known.shape[1], i
    cdef Py_ssize_t groups = (size - 1) // GROUP  # a pixel is left, as each is read with the next one's first byte
    samples = np.empty((count + 2, 3), np.uint8)  # every pixel is copied, and the next one may overwrite it
    cdef uint8_t[:, ::1] rows = samples
    cdef uint8_t* out = &rows[0, 0]
    cdef const uint8_t* pixels = &image[0, 0, 0]
    cdef const uint8_t* keep = &known[0, 0]
    with nogil:
        for _ in range(groups):
            if marks_at(keep):
                for i in range(GROUP):
                    memcpy(out, pixels + 3 * i, 4)
                    out += 3 * keep[i]
            pixels, keep = pixels + 3 * GROUP, keep + GROUP
        for i in range(size - groups * GROUP):
            memcpy(out, pixels + 3 * i, 3)
            out += 3 * keep[i]
    return samples[:count]


def scatter(const uint8_t[::1] samples, const uint8_t[:, ::1] known):
    """An image with these colours at the known pixels, of which the last pixel is one, and 0 elsewhere."""
    image = np.empty((known.shape[0], known.shape[1], 3), np.uint8)
    cdef uint8_t[:, :, ::1] pixels = image
    cdef uint8_t* out = &pixels[0, 0, 0]
    cdef const uint8_t* sample = &samples[0]
    cdef const uint8_t* last_sample = sample + samples.shape[0] - 3
    cdef const uint8_t* keep = &known[0, 0]
    cdef const uint8_t* end = keep + known.shape[0] * known.shape[1]
    cdef uint32_t colour
    cdef Py_ssize_t i
    with nogil:
        while keep + GROUP < end:
            if not marks_at(keep):
                memset(out, 0, 3 * GROUP)
            elif sample + 3 * GROUP > last_sample:
                break
            else:
                for i in range(GROUP):  # with a fourth byte, which the next pixel overwrites
                    memcpy(&colour, sample, 4)
                    colour &= -<uint32_t>keep[i]
                    memcpy(out + 3 * i, &colour, 4)
                    sample += 3 * keep[i]
            out, keep = out + 3 * GROUP, keep + GROUP
        while keep < end:
            for i in range(3):
                out[i] = sample[i] * keep[0]
            out, sample, keep = out + 3, sample + 3 * keep[0], keep + 1
    return image
