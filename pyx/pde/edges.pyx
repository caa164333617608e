"""Edge detection on a Gaussian-smoothed RGB image, in bands that stay in cache.

The zero crossings are Marr and Hildreth's (1980), with the hysteresis of Canny (1986).
"""

import numpy as np

from libc.stdint cimport uint8_t

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt, parallel_for


cdef extern from "edges.h" nogil:
    void widen_rgb(const uint8_t* rgb, float* red, float* green, float* blue, Py_ssize_t width)
    void weigh_lines(const float** lines, const float* weights, int taps, float* out, Py_ssize_t width)
    float laplacian(const float* above, const float* row, const float* below, Py_ssize_t at)
    void mark_strong_laplacians(
        const float* above, const float* row, const float* below, Py_ssize_t pitch, float threshold,
        uint8_t* marks, Py_ssize_t width,
    )

cdef enum:
    SMOOTH_ROWS = 5  # a zero crossing compares the Laplacians of the rows above and below

cdef enum:
    NONE, KEPT, WEAK, STRONG

# Canny's advice: the lower threshold is a half to a third of the upper one.
cdef float WEAK_SHARE = 0.4

cdef struct Scratch:
    float* padded  # one widened row, with its ends repeated
    float* blurred  # a ring of `taps` rows, smoothed along x only
    float* smooth  # a ring of SMOOTH_ROWS finished rows
    const float** lines

cdef struct Search:
    const uint8_t* image
    uint8_t* marks
    Py_ssize_t width, height, band
    const float* weights
    int taps
    float threshold
    bint zero_crossings
    Scratch* scratch


cdef inline Py_ssize_t clamp_row(const Search* search, Py_ssize_t y) noexcept nogil:
    return min(max(y, 0), search.height - 1)


cdef inline float* smooth_row(const Search* search, const Scratch* scratch, Py_ssize_t y) noexcept nogil:
    return scratch.smooth + clamp_row(search, y) % SMOOTH_ROWS * 3 * search.width


cdef void blur_along_row(const Search* search, Scratch* scratch, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t width = search.width, radius = search.taps // 2, pitch = width + 2 * radius, k
    cdef float* line = scratch.padded + radius
    cdef int channel
    widen_rgb(search.image + 3 * y * width, line, line + pitch, line + 2 * pitch, width)
    for channel in range(3):
        for k in range(radius):
            line[-1 - k] = line[0]
            line[width + k] = line[width - 1]
        for k in range(search.taps):
            scratch.lines[k] = line + k - radius
        weigh_lines(
            scratch.lines, search.weights, search.taps,
            scratch.blurred + (y % search.taps * 3 + channel) * width, width,
        )
        line += pitch


cdef void blur_down_columns(const Search* search, Scratch* scratch, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t size = 3 * search.width, k
    for k in range(search.taps):
        scratch.lines[k] = scratch.blurred + clamp_row(search, y + k - search.taps // 2) % search.taps * size
    weigh_lines(scratch.lines, search.weights, search.taps, smooth_row(search, scratch, y), size)


cdef inline uint8_t grade_link(
    const Search* search, const float** rows, Py_ssize_t x, int dx, int dy
) noexcept nogil:
    """Grade the link from the middle row's pixel x to its neighbour.

    Both Laplacians are projected on the colour step, so edges between equally bright colours count, and the
    phantom crossings at gradient minima, where the signs are the other way round, do not.
    """
    cdef float step, contrast = 0, here = 0, there = 0
    cdef Py_ssize_t at = x
    for _ in range(3):
        step = rows[2 + dy][at + dx] - rows[2][at]
        contrast += step * step
        here += step * laplacian(rows[1], rows[2], rows[3], at)
        there += step * laplacian(rows[1 + dy], rows[2 + dy], rows[3 + dy], at + dx)
        at += search.width
    if here < 0 or there > 0 or here == there:
        return NONE
    cdef float upper = search.threshold * search.threshold
    return STRONG if contrast > upper else WEAK if contrast > WEAK_SHARE * WEAK_SHARE * upper else NONE


cdef void mark_zero_crossings(const Search* search, const float** rows, Py_ssize_t y) noexcept nogil:
    cdef Py_ssize_t x
    cdef uint8_t west = NONE, east, grade
    for x in range(1, search.width - 1):
        east = grade_link(search, rows, x, 1, 0) if x < search.width - 2 else NONE
        grade = max(west, east)
        if y > 1:
            grade = max(grade, grade_link(search, rows, x, 0, -1))
        if y < search.height - 2:
            grade = max(grade, grade_link(search, rows, x, 0, 1))
        search.marks[y * search.width + x] = grade
        west = east


cdef void search_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Search* search = <Search*>context
    cdef Scratch* scratch = search.scratch + slot
    cdef Py_ssize_t top = 1 + band * search.band, reach = 1 + search.zero_crossings, y, k
    cdef Py_ssize_t smoothed = max(top - reach, 0), blurred = max(smoothed - search.taps // 2, 0)
    cdef const float* rows[SMOOTH_ROWS]
    for y in range(top, min(top + search.band, search.height - 1)):
        while smoothed <= clamp_row(search, y + reach):
            while blurred <= clamp_row(search, smoothed + search.taps // 2):
                blur_along_row(search, scratch, blurred)
                blurred += 1
            blur_down_columns(search, scratch, smoothed)
            smoothed += 1
        for k in range(SMOOTH_ROWS):
            rows[k] = smooth_row(search, scratch, y + k - 2)
        if search.zero_crossings:
            mark_zero_crossings(search, rows, y)
        else:
            mark_strong_laplacians(
                rows[1], rows[2], rows[3], search.width, search.threshold, search.marks + y * search.width,
                search.width,
            )


cdef int follow_edges(uint8_t[:, ::1] marks) except -1:
    """Hysteresis: keep the strong marks, and the weak ones that are joined to them."""
    cdef Py_ssize_t width = marks.shape[1], size = marks.shape[0] * width, depth, start, centre, at, dx, dy
    cdef Py_ssize_t[::1] stack = np.empty(np.count_nonzero(marks) + 1, np.intp)
    cdef uint8_t* mark = &marks[0, 0]
    with nogil:
        for start in range(size):
            if mark[start] != STRONG:
                continue
            check_interrupt()
            mark[start], stack[0], depth = KEPT, start, 1
            while depth:
                depth -= 1
                centre = stack[depth]
                for dy in range(-1, 2):
                    for dx in range(-1, 2):
                        at = centre + dy * width + dx  # inside the image: the frame is never marked
                        if mark[at] > KEPT:
                            mark[at], stack[depth] = KEPT, at
                            depth += 1
        for at in range(size):
            mark[at] = mark[at] == KEPT
    return 0


def find_edges(
    const uint8_t[:, :, ::1] image, const float[::1] weights, float threshold, bint zero_crossings, int threads
):
    """A (height, width) array that is 1 on edges and 0 elsewhere, the image's frame included."""
    cdef Py_ssize_t height = image.shape[0], width = image.shape[1], taps = weights.shape[0]
    found = np.zeros((height, width), np.uint8)
    if min(height, width) < 3:
        return found
    cdef uint8_t[:, ::1] marks = found
    cdef Arena arena = Arena()
    cdef Py_ssize_t band = max(64, taps), bands = ceil_div(height - 2, band), slot
    threads = min(threads, bands)
    cdef Search search = Search(
        &image[0, 0, 0], &marks[0, 0], width, height, band, &weights[0], taps, threshold, zero_crossings,
        <Scratch*>arena.take(threads * sizeof(Scratch)),
    )
    for slot in range(threads):
        search.scratch[slot] = Scratch(
            <float*>arena.take(3 * (width + taps) * sizeof(float)),
            <float*>arena.take(3 * width * min(taps, height) * sizeof(float)),
            <float*>arena.take(3 * width * SMOOTH_ROWS * sizeof(float)),
            <const float**>arena.take(taps * sizeof(float*)),
        )
    with nogil:
        parallel_for(search_band, &search, bands, threads)
    if zero_crossings:
        follow_edges(marks)
    return found
