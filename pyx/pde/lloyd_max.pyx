"""PDE1's quantiser (Max, 1960; Lloyd, 1982), with the original's float32 rounding.

A cell's sum depends on the order of its samples, so it cannot be updated. But after the first round few cells gain or
lose a sample, and only those are summed again. The three channels go together, so that their additions overlap.
"""

import numpy as np

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int32_t, uint16_t, uint8_t
from libc.string cimport memchr, memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt


cdef extern from "edges.h" nogil:
    void weigh_lines(const float** lines, const float* weights, int taps, float* out, Py_ssize_t width)

cdef enum:
    CHANNELS = 3
    MAX_CELLS = 256
    MAX_ROUNDS = 100
    BINS_PER_LEVEL = 32  # a power of two, so that finding a sample's bin is exact
    BINS = 257 * BINS_PER_LEVEL  # smoothing can lift 255 by a rounding error
    CHUNK = 512  # pixels that are smoothed at a time

cdef float SETTLED = 0.01

cdef struct Cell:
    float boundary  # the upper one
    float total
    int count
    float centroid

cdef struct Channel:
    Cell[MAX_CELLS] cells
    uint8_t[MAX_CELLS] stale  # whether a cell may have gained or lost a sample
    uint8_t[BINS] first_cell
    uint8_t[BINS] occupied
    bint settled

cdef struct Line:
    const uint8_t* samples
    Py_ssize_t count
    const float* weights
    int taps
    float* padded
    const float** shifted
    float[CHANNELS * CHUNK] smooth


cdef inline uint8_t to_byte(float value) noexcept nogil:
    return <uint8_t><int>min(<double>value + 0.5, 255.0)


cdef inline int bin_of(float value) noexcept nogil:
    return <int>(value * <float>BINS_PER_LEVEL)


cdef Py_ssize_t smooth_chunk(Line* line, Py_ssize_t chunk) except -1 nogil:
    """Filter each channel, repeating the line's ends. Returns how many pixels the chunk has."""
    cdef Py_ssize_t size = min(<Py_ssize_t>CHUNK, line.count - chunk * CHUNK), length = size + line.taps - 1, i, c
    cdef Py_ssize_t first = chunk * CHUNK - line.taps // 2
    cdef const uint8_t* samples = line.samples
    cdef float* padded = line.padded
    if 0 <= first <= line.count - length:
        samples += CHANNELS * first
        for i in range(CHANNELS * length):
            padded[i] = samples[i]
    else:
        for i in range(length):
            for c in range(CHANNELS):
                padded[CHANNELS * i + c] = samples[CHANNELS * min(max(first + i, 0), line.count - 1) + c]
    weigh_lines(line.shifted, line.weights, line.taps, line.smooth, CHANNELS * size)
    if chunk % 256 == 0:
        check_interrupt()
    return size


cdef bint place_boundaries(Channel* channel, int levels) noexcept nogil:
    """Also empties the cells that a moving boundary may have changed, and says whether there are any."""
    # Rounding can leave the centroids out of order; the running maximum picks the same cells as a scan.
    cdef Cell* cells = channel.cells
    cdef float highest = -INFINITY
    cdef int cell, start = 0, before, after
    cdef bint changed = False
    memset(channel.stale, 0, MAX_CELLS)
    for cell in range(levels - 1):
        highest = max(highest, (cells[cell].centroid + cells[cell + 1].centroid) / 2)
        before, after = bin_of(cells[cell].boundary), bin_of(highest)
        if highest != cells[cell].boundary:
            if memchr(channel.occupied + min(before, after), 1, max(before, after) - min(before, after) + 1):
                channel.stale[cell] = channel.stale[cell + 1] = changed = True
        memset(channel.first_cell + start, cell, after + 1 - start)
        cells[cell].boundary, start = highest, after + 1
    cells[levels - 1].boundary = INFINITY
    memset(channel.first_cell + start, levels - 1, BINS - start)
    for cell in range(levels):
        if channel.stale[cell]:
            cells[cell].total, cells[cell].count = 0, 0
    return changed


cdef float move_centroids(Channel* channel, int levels) noexcept nogil:
    cdef float mean, largest_move = 0
    cdef Cell* cell
    cdef int i
    for i in range(levels):
        cell = channel.cells + i
        if cell.count:
            mean = cell.total / <float>cell.count
            largest_move, cell.centroid = max(largest_move, fabsf(mean - cell.centroid)), mean
    return largest_move


cdef inline uint8_t assign(Channel* channel, float sample, Py_ssize_t bin) noexcept nogil:
    cdef Py_ssize_t index = channel.first_cell[bin]
    while sample > channel.cells[index].boundary:
        index += 1
    # Summed in file order, in float32: the format's bytes depend on it.
    channel.cells[index].total += sample
    channel.cells[index].count += 1
    return index


cdef int assign_all(Line* line, Channel* channels, uint8_t* indices) except -1 nogil:
    cdef int32_t[CHANNELS * CHUNK] bins
    cdef Py_ssize_t chunk, size, i, c, at, bin
    for chunk in range(ceil_div(line.count, CHUNK)):
        size = smooth_chunk(line, chunk)
        for at in range(CHANNELS * size):
            bins[at] = bin_of(line.smooth[at])
        for i in range(size):
            for c in range(CHANNELS):
                at = CHANNELS * i + c
                bin = bins[at]
                indices[at] = assign(channels + c, line.smooth[at], bin)
                channels[c].occupied[bin] = True
        indices += CHANNELS * size
    return 0


cdef int assign_stale(Line* line, Channel* channels, uint8_t* indices, const bint* changed) except -1 nogil:
    cdef uint16_t[CHANNELS][CHUNK] listed
    cdef Py_ssize_t[CHANNELS] counts
    cdef Py_ssize_t chunk, size, count, i, c, at
    for chunk in range(ceil_div(line.count, CHUNK)):
        size = min(<Py_ssize_t>CHUNK, line.count - chunk * CHUNK)
        for c in range(CHANNELS):
            count = 0
            for i in range(size if changed[c] else 0):  # listed first, as a branch would be a coin toss
                listed[c][count] = i
                count += channels[c].stale[indices[CHANNELS * i + c]]
            counts[c] = count
        if counts[0] or counts[1] or counts[2]:
            smooth_chunk(line, chunk)
        for c in range(CHANNELS):
            for i in range(counts[c]):
                at = CHANNELS * listed[c][i] + c
                indices[at] = assign(channels + c, line.smooth[at], bin_of(line.smooth[at]))
        indices += CHANNELS * size
    return check_interrupt()


cdef int fit(Line* line, Channel* channels, int levels, uint8_t* indices) except -1 nogil:
    """Move each channel's centroids to their cells' means until they settle."""
    cdef bint[CHANNELS] changed
    cdef int c, i
    for c in range(CHANNELS):
        for i in range(levels):
            channels[c].cells[i].centroid = <float>255 / <float>(levels - 1) * <float>i
        place_boundaries(channels + c, levels)
    assign_all(line, channels, indices)
    for _ in range(MAX_ROUNDS):
        for c in range(CHANNELS):
            changed[c] = False
            if not channels[c].settled:
                channels[c].settled = move_centroids(channels + c, levels) < SETTLED
                changed[c] = place_boundaries(channels + c, levels)
        if not (changed[0] or changed[1] or changed[2]):
            break
        assign_stale(line, channels, indices, changed)
    return 0


cdef void look_up_centroids(const Channel* channels, uint8_t* values, Py_ssize_t count) noexcept nogil:
    cdef uint8_t[CHANNELS][MAX_CELLS] rounded
    cdef Py_ssize_t i, c
    for c in range(CHANNELS):
        for i in range(MAX_CELLS):
            rounded[c][i] = to_byte(channels[c].cells[i].centroid)
    for i in range(count):
        for c in range(CHANNELS):
            values[CHANNELS * i + c] = rounded[c][values[CHANNELS * i + c]]


def quantize(const uint8_t[:, ::1] samples, const float[::1] weights, int levels):
    """The bytes to store for (count, 3) samples: each channel smoothed as one line, and quantised if 1 < levels < 256."""
    stored = np.empty((samples.shape[0], CHANNELS), np.uint8)
    cdef uint8_t[::1] out = stored.reshape(-1)
    cdef Arena arena = Arena()
    cdef Channel* channels = <Channel*>arena.zeros(CHANNELS * sizeof(Channel))
    cdef Line line
    cdef Py_ssize_t chunk, i
    line.samples, line.count, line.weights, line.taps = &samples[0, 0], samples.shape[0], &weights[0], weights.shape[0]
    line.padded = <float*>arena.take(CHANNELS * (CHUNK + line.taps) * sizeof(float))
    line.shifted = <const float**>arena.take(line.taps * sizeof(float*))
    with nogil:
        for i in range(line.taps):
            line.shifted[i] = line.padded + CHANNELS * i
        if 1 < levels < MAX_CELLS:
            fit(&line, channels, levels, &out[0])
            look_up_centroids(channels, &out[0], line.count)
        else:
            for chunk in range(ceil_div(line.count, CHUNK)):
                for i in range(CHANNELS * smooth_chunk(&line, chunk)):
                    out[CHANNELS * CHUNK * chunk + i] = to_byte(line.smooth[i])
    return stored
