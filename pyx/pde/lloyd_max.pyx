"""PDE1's quantiser (Max, 1960; Lloyd, 1982), with the original's float32 rounding.

A cell's sum depends on the order of its samples, so it cannot be updated. But after the first round few cells gain or
lose a sample, and only those are summed again. The three channels go together, so that their additions overlap.
"""

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint16_t, uint64_t, uint8_t
from libc.string cimport memchr, memcpy, memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport trailing_zeros64
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt


cdef extern from "edges.h" nogil:
    void weigh_lines(const float** lines, const float* weights, int taps, float* out, Py_ssize_t width)
    uint64_t flag_bits(const uint8_t* flags)

cdef enum:
    CHANNELS = 3
    MAX_CELLS = 256
    NO_CELL = 255
    MAX_ROUNDS = 100
    BINS_PER_LEVEL = 32  # a power of two, so that finding a sample's bin is exact
    BINS = 257 * BINS_PER_LEVEL  # smoothing can lift 255 by a rounding error
    CHUNK = 512  # pixels that are smoothed at a time
    LONG_CHUNK = 1 << 16  # and between looks for Ctrl-C

cdef float SETTLED = 0.01

cdef struct Cell:
    float boundary  # the upper one
    float total
    int count
    float centroid

cdef struct Channel:
    Cell[MAX_CELLS] cells
    uint8_t[MAX_CELLS] stale  # whether a cell may have gained or lost a sample
    uint8_t[BINS] occupied
    uint8_t* indices  # each sample's cell, then NO_CELL up to a whole chunk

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
    if chunk * CHUNK % LONG_CHUNK == 0:
        check_interrupt()
    return size


cdef bint place_boundaries(Channel* channel, int levels) noexcept nogil:
    """Also empties the cells that a moving boundary may have changed, and says whether there are any."""
    # Rounding can leave the centroids out of order; the running maximum picks the same cells as a scan.
    cdef Cell* cells = channel.cells
    cdef float highest = -INFINITY
    cdef int cell, before, after
    cdef bint changed = False
    for cell in range(levels - 1):
        highest = max(highest, (cells[cell].centroid + cells[cell + 1].centroid) / 2)
        before, after = bin_of(cells[cell].boundary), bin_of(highest)
        if highest != cells[cell].boundary:
            if memchr(channel.occupied + min(before, after), 1, max(before, after) - min(before, after) + 1):
                channel.stale[cell] = channel.stale[cell + 1] = changed = True
        cells[cell].boundary = highest
    cells[levels - 1].boundary = INFINITY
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


cdef inline int first_cell_of(float sample, float spacing, float inverse_spacing, int levels) noexcept nogil:
    """While the centroids are evenly spaced, the boundaries can be computed, which vectorises."""
    cdef int below = <int>(sample * inverse_spacing)
    cdef float boundary = (spacing * <float>below + spacing * <float>(below + 1)) * <float>0.5
    return min(below + (sample > boundary), levels - 1)


cdef inline uint8_t cell_of(const Channel* channel, float sample, Py_ssize_t index) noexcept nogil:
    """`index` is the cell that it was in."""
    while index and sample <= channel.cells[index - 1].boundary:
        index -= 1
    while sample > channel.cells[index].boundary:
        index += 1
    return index


cdef inline void add_sample(Cell* cell, float sample) noexcept nogil:
    # Summed in file order, in float32: the format's bytes depend on it.
    cell.total += sample
    cell.count += 1


cdef int assign_all(Line* line, Channel* channels, float spacing, int levels) except -1 nogil:
    cdef uint16_t[CHANNELS * CHUNK] bins
    cdef uint8_t[CHANNELS * CHUNK] found
    cdef const float* smooth = line.smooth
    cdef float inverse_spacing = 1 / spacing
    cdef Py_ssize_t chunk, size, i, c, at
    cdef uint8_t* indices
    for chunk in range(ceil_div(line.count, CHUNK)):
        size = smooth_chunk(line, chunk)
        for at in range(CHANNELS * size):
            bins[at], found[at] = bin_of(smooth[at]), first_cell_of(smooth[at], spacing, inverse_spacing, levels)
        for c in range(CHANNELS):
            indices = channels[c].indices + chunk * CHUNK
            for i in range(size):
                indices[i] = found[CHANNELS * i + c]
        for i in range(size):
            at = CHANNELS * i
            add_sample(channels[0].cells + found[at], smooth[at])
            add_sample(channels[1].cells + found[at + 1], smooth[at + 1])
            add_sample(channels[2].cells + found[at + 2], smooth[at + 2])
            channels[0].occupied[bins[at]] = channels[1].occupied[bins[at + 1]] = True
            channels[2].occupied[bins[at + 2]] = True
    return 0


cdef int list_stale_runs(const Channel* channel, int levels, uint8_t* firsts, uint8_t* lasts) noexcept nogil:
    cdef int count = 0, cell
    for cell in range(levels):
        if channel.stale[cell]:
            if cell == 0 or not channel.stale[cell - 1]:
                firsts[count] = cell
                count += 1
            lasts[count - 1] = cell
    return count


cdef int assign_stale(Line* line, Channel* channels, int levels) except -1 nogil:
    cdef uint8_t[CHANNELS][MAX_CELLS] firsts, lasts
    cdef int[CHANNELS] runs
    cdef uint8_t[CHUNK] flags
    cdef uint8_t* indices
    cdef uint8_t first, length
    cdef uint64_t bits
    cdef Py_ssize_t chunk, c, run, group, i
    cdef bint smoothed
    cdef float sample
    for c in range(CHANNELS):
        runs[c] = list_stale_runs(channels + c, levels, firsts[c], lasts[c])
    for chunk in range(ceil_div(line.count, CHUNK)):
        smoothed = False
        for c in range(CHANNELS):
            indices = channels[c].indices + chunk * CHUNK
            memset(flags, 0, CHUNK)
            for run in range(runs[c]):
                first, length = firsts[c][run], lasts[c][run] - firsts[c][run]
                for i in range(CHUNK):
                    flags[i] |= <uint8_t>(indices[i] - first) <= length
            for group in range(CHUNK // 64 if runs[c] else 0):
                bits = flag_bits(flags + 64 * group)
                while bits:
                    if not smoothed:
                        smoothed = smooth_chunk(line, chunk)
                    i, bits = 64 * group + trailing_zeros64(bits), bits & (bits - 1)
                    sample = line.smooth[CHANNELS * i + c]
                    indices[i] = cell_of(channels + c, sample, indices[i])
                    add_sample(channels[c].cells + indices[i], sample)
    return check_interrupt()


cdef int fit(Line* line, Channel* channels, int levels) except -1 nogil:
    """Move each channel's centroids to their cells' means until they settle."""
    cdef float spacing = <float>255 / <float>(levels - 1)
    cdef bint[CHANNELS] settled = [False, False, False]
    cdef bint changed
    cdef int c, i
    for c in range(CHANNELS):
        for i in range(levels):
            channels[c].cells[i].centroid = spacing * <float>i
        place_boundaries(channels + c, levels)
    assign_all(line, channels, spacing, levels)
    for _ in range(MAX_ROUNDS):
        changed = False
        for c in range(CHANNELS):
            memset(channels[c].stale, 0, MAX_CELLS)
            if not settled[c]:
                settled[c] = move_centroids(channels + c, levels) < SETTLED
                changed |= place_boundaries(channels + c, levels)
        if not changed:
            break
        assign_stale(line, channels, levels)
    return 0


cdef void look_up_centroids(const Channel* channels, uint8_t* out, Py_ssize_t count) noexcept nogil:
    cdef uint8_t[CHANNELS][MAX_CELLS] rounded
    cdef const uint8_t* indices[CHANNELS]
    cdef Py_ssize_t i, c
    for c in range(CHANNELS):
        indices[c] = channels[c].indices
        for i in range(MAX_CELLS):
            rounded[c][i] = to_byte(channels[c].cells[i].centroid)
    for i in range(count):
        for c in range(CHANNELS):
            out[CHANNELS * i + c] = rounded[c][indices[c][i]]


def quantize(uint8_t[:, ::1] samples, const float[::1] weights, int levels):
    """Replace (count, 3) samples by the bytes to store: each channel smoothed, and quantised if 1 < levels < 256."""
    cdef Arena arena = Arena()
    cdef Channel* channels = <Channel*>arena.zeros(CHANNELS * sizeof(Channel))
    cdef Line line
    cdef Py_ssize_t chunk, i
    line.samples, line.count, line.weights, line.taps = &samples[0, 0], samples.shape[0], &weights[0], weights.shape[0]
    line.padded = <float*>arena.take(CHANNELS * (CHUNK + line.taps) * sizeof(float))
    line.shifted = <const float**>arena.take(line.taps * sizeof(float*))
    cdef Py_ssize_t pitch = line.count + CHUNK
    cdef uint8_t* scratch = <uint8_t*>arena.take(CHANNELS * pitch)
    with nogil:
        for i in range(line.taps):
            line.shifted[i] = line.padded + CHANNELS * i
        if 1 < levels < MAX_CELLS:
            for i in range(CHANNELS):
                channels[i].indices = scratch + i * pitch
                memset(channels[i].indices + line.count, NO_CELL, CHUNK)
            fit(&line, channels, levels)
            look_up_centroids(channels, &samples[0, 0], line.count)
        else:
            for chunk in range(ceil_div(line.count, CHUNK)):
                for i in range(CHANNELS * smooth_chunk(&line, chunk)):
                    scratch[CHANNELS * CHUNK * chunk + i] = to_byte(line.smooth[i])
            memcpy(&samples[0, 0], scratch, CHANNELS * line.count)
