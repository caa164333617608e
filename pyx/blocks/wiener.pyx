"""The adaptive loop filter, after ITU-T H.266's: Wiener filters that the encoder fits, one for each class of 4×4 cell.

Each of a sample's twelve features is the sum of two opposite neighbours' differences from it, clipped so that
edges do not bleed. Chroma also takes features from the luma.
"""

import numpy as np

from libc.math cimport sqrtf
from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.layers cimport (
    LEAST_STEP_INDEX, STEP_INDICES, UNSET, Block, Layer, ModeInfo, info_at, plane_step,
)
from pyimgcomp._native.blocks.masking cimport SCALES, PlaneWeights, Weights, scale_weights
from pyimgcomp._native.entropy.rangecoder cimport bit_length
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "wiener.h" nogil:
    enum: TAPS
    void store_feature(const int16_t* at, Py_ssize_t gap, const int16_t* clips, int16_t* out)
    void clamp_sixteen(const int16_t* row, int16_t* out, int16_t low, int16_t high)
    void filter_sixteen(
        const int16_t* own, const int16_t* guide, const Py_ssize_t* gaps, Py_ssize_t pitch, const int16_t** filters,
        const int16_t* clips, int16_t* out, Py_ssize_t out_pitch, int16_t low, int16_t high,
    )
    void fill_four(int16_t* at, int value)
    void add_products(const void* rows, float weight, int64_t* square)

cdef enum:
    OWN_CHROMA_TAPS = 6
    CLASSES = 20
    REACH = 3
    SPAN = 128  # samples of a row at a time
    BAND = 64  # rows of a task
    MARGIN = 8
    PATCH = SPAN + 2 * MARGIN
    UNIT_BITS = 7

TAP_COUNT, CLASS_COUNT = TAPS, CLASSES

cdef int[TAPS] TAP_X = [1, 0, 1, -1, 2, 0, 2, -2, 1, -1, 3, 0]
cdef int[TAPS] TAP_Y = [0, 1, 1, 1, 0, 2, 1, 1, 2, 2, 0, 3]

cdef struct Job:
    const Layer* layer
    int16_t* plane
    const int16_t* guide  # the luma, if it is of this plane's size
    int16_t low, high
    Py_ssize_t[TAPS] gaps
    int32_t[STEP_INDICES] steps
    int16_t[STEP_INDICES] clips
    # When filtering.
    const int16_t* halos  # for each band, the REACH unfiltered rows above it and then those below
    const int16_t* taps
    bint one_filter  # for every class, so that cells need none
    int filtered  # a bit for each class that has a tap other than 0
    # When measuring.
    const int16_t* source
    const PlaneWeights* weights
    int every  # how many strips apart the measured ones are
    int64_t* moments  # for each thread and class, a square of the features and the error

# Four rows of SPAN samples, within patches that hold what surrounds them.
cdef struct Strip:
    int left, top
    const int16_t* own
    const int16_t* guide  # or `own` again
    int32_t[SPAN >> 2] steps
    int16_t[SPAN] clips
    uint8_t[SPAN >> 2] classes


cdef inline void load_line(const int16_t* row, int left, int width, int16_t* line) noexcept nogil:
    """SPAN samples from `left`, with a margin on each side."""
    cdef int count = min(SPAN + MARGIN, width - left), x
    if left and count == SPAN + MARGIN:
        for x in range(PATCH // 16):
            memcpy(line + 16 * x, row + left - MARGIN + 16 * x, 16 * sizeof(int16_t))
        return
    for x in range(MARGIN):
        line[x] = row[max(left + x - MARGIN, 0)]
    memcpy(line + MARGIN, row + left, count * sizeof(int16_t))
    cdef int16_t edge = row[width - 1]
    for x in range(MARGIN + count, PATCH):
        line[x] = edge


cdef inline const int16_t* row_at(const Layer* layer, const int16_t* plane, int y) noexcept nogil:
    return plane + min(max(y, 0), layer.height - 1) * layer.pitch


cdef void find_steps(const Job* job, Strip* strip) noexcept nogil:
    cdef const ModeInfo* info = info_at(job.layer, strip.left, strip.top)
    cdef int cells = ceil_div(job.layer.width - strip.left, 4), cell, index
    for cell in range(SPAN // 4):
        index = info[min(cell, cells - 1)].step_index - LEAST_STEP_INDEX
        strip.steps[cell] = job.steps[index]
        fill_four(strip.clips + 4 * cell, job.clips[index])


cdef void classify(const int16_t* patch, Strip* strip) noexcept nogil:
    """By how strongly the 6×6 samples around each 4×4 bend, and in which direction most."""
    cdef uint16_t[SPAN + 16] bends
    cdef int32_t[SPAN + 16] pairs
    cdef int32_t[4][SPAN >> 2] totals
    cdef const int16_t* row
    cdef Py_ssize_t tap, x, y, gap
    cdef uint16_t total
    cdef int32_t straight, diagonal, most, least, other, direction, activity, step, strength
    cdef bint is_diagonal
    for tap in range(4):
        gap, row = TAP_Y[tap] * PATCH + TAP_X[tap], patch + 2 * PATCH + MARGIN - 1
        for x in range(SPAN + 16):
            total = 0
            for y in range(6):
                total += magnitude(2 * row[y * PATCH + x] - row[y * PATCH + x + gap] - row[y * PATCH + x - gap])
            bends[x] = total
        for x in range(SPAN // 2 + 8):
            pairs[x] = bends[2 * x] + bends[2 * x + 1]
        for x in range(SPAN // 4):
            totals[tap][x] = pairs[2 * x] + pairs[2 * x + 1] + pairs[2 * x + 2]
    for x in range(SPAN // 4):
        straight, diagonal = max(totals[0][x], totals[1][x]), max(totals[2][x], totals[3][x])
        least, other = min(totals[0][x], totals[1][x]), min(totals[2][x], totals[3][x])
        is_diagonal = <double>diagonal * least > <double>straight * other
        most, least = diagonal if is_diagonal else straight, other if is_diagonal else least
        direction = 3 + (totals[2][x] <= totals[3][x]) if is_diagonal else 1 + (totals[0][x] <= totals[1][x])
        activity = 4 * (totals[0][x] + totals[1][x])
        step = strip.steps[x]
        strength = (activity > 4 * step) + (activity > 10 * step) + (activity > 25 * step)
        strip.classes[x] = 5 * strength + direction * (2 * most > 3 * least)


cdef inline uint16_t magnitude(int16_t value) noexcept nogil:
    return max(value, <int16_t>-value)


cdef inline void weigh_cell(const int16_t* feature, const float* roots, int16_t* out) noexcept nogil:
    """The sixteen values, their sums by twos each way, and their total, each by the root of its scale's weight."""
    cdef int16_t[16] values
    cdef int total = 0, corner, quarter, i
    for i in range(4):
        memcpy(values + 4 * i, feature + i * SPAN, 4 * sizeof(int16_t))
    for i in range(16):
        out[i] = <int>(values[i] * roots[0])
    for i in range(4):
        corner = 8 * (i >> 1) + 2 * (i & 1)
        quarter = values[corner] + values[corner + 1] + values[corner + 4] + values[corner + 5]
        out[16 + i], total = <int>(quarter * roots[1]), total + quarter
    out[20] = <int>(total * roots[2])


cdef void measure(const Job* job, const Strip* strip, int64_t* moments) noexcept nogil:
    cdef int16_t[TAPS + 1][4][SPAN] features
    cdef int16_t[TAPS + 1][32] cell
    cdef float[SCALES] weights
    cdef float[3] roots
    cdef float total
    cdef const int16_t* row
    cdef int cells = ceil_div(min(SPAN, job.layer.width - strip.left), 4), column, tap, x, y
    for y in range(4):
        for tap in range(TAPS):
            row = (strip.own if tap < TAPS // 2 else strip.guide) + y * PATCH
            for x in range(SPAN // 16):
                store_feature(row + 16 * x, job.gaps[tap], strip.clips + 16 * x, features[tap][y] + 16 * x)
        row = job.source + (strip.top + y) * job.layer.pitch + strip.left
        for x in range(4 * cells):
            features[<int>TAPS][y][x] = row[x] - strip.own[y * PATCH + x]
    memset(cell, 0, sizeof(cell))
    for column in range(cells):
        scale_weights(job.weights, job.layer, Block(strip.left + 4 * column, strip.top, 2, 2, 0, UNSET), weights)
        # A cell's mean reaches the coarser scales in part, the more so as its neighbours' errors are alike.
        weights[2] += weights[3] / 2 + weights[4] / 4
        total = weights[0] + weights[1] + weights[2]
        # Doubled, so that truncation costs little.
        roots[0], roots[1] = 2 * sqrtf(weights[0] / total), sqrtf(weights[1] / total)
        roots[2] = sqrtf(weights[2] / total) / 2
        for tap in range(TAPS + 1):
            weigh_cell(features[tap][0] + 4 * column, roots, cell[tap])
        add_products(cell, total * job.every / 4, moments + strip.classes[column] * (TAPS + 1) * (TAPS + 1))


cdef void apply(const Job* job, const Strip* strip) noexcept nogil:
    """Leaves the padding as it is."""
    cdef const int16_t* filters[4]
    cdef int16_t[4][16] partial
    cdef int16_t* plane = job.plane + strip.top * job.layer.pitch + strip.left
    cdef int16_t* out
    cdef Py_ssize_t pitch
    cdef int rows = min(4, job.layer.height - strip.top), columns, group, x, i, classes
    for group in range(ceil_div(min(SPAN, job.layer.width - strip.left), 16)):
        x, classes = 16 * group, 0
        columns = min(16, job.layer.width - strip.left - x)
        out, pitch = plane + x, job.layer.pitch
        if rows * columns < 64:
            out, pitch = &partial[0][0], 16
        for i in range(4):
            filters[i] = job.taps + strip.classes[4 * group + i] * TAPS
            classes |= 1 << strip.classes[4 * group + i]
        if classes & job.filtered:
            filter_sixteen(
                strip.own + x, strip.guide + x, job.gaps, PATCH, filters, strip.clips + x, out, pitch, job.low, job.high
            )
        else:
            for i in range(4):
                clamp_sixteen(strip.own + i * PATCH + x, out + i * pitch, job.low, job.high)
        for i in range(rows if rows * columns < 64 else 0):
            memcpy(plane + x + i * job.layer.pitch, partial[i], columns * sizeof(int16_t))


cdef void load_own(const Job* job, Py_ssize_t band, int left, int y, int16_t* line) noexcept nogil:
    """Row `y` of the band, as it was before any filtering. `line` holds the same row of the span before."""
    cdef const Layer* layer = job.layer
    cdef int16_t[MARGIN] margin
    if job.halos and not 0 <= y < BAND:
        load_line(job.halos + (2 * REACH * band + REACH + y % BAND) * layer.pitch, left, layer.width, line)
    elif job.halos and left:
        memcpy(margin, line + SPAN, sizeof(margin))
        load_line(row_at(layer, job.plane, band * BAND + y), left, layer.width, line)
        memcpy(line, margin, sizeof(margin))
    else:
        load_line(row_at(layer, job.plane, band * BAND + y), left, layer.width, line)


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef const Layer* layer = job.layer
    cdef int16_t[BAND + 2 * REACH + 1][PATCH] own, guide  # with slack for whole vectors
    cdef Strip strip
    cdef int span, row, y, loaded
    memset(strip.classes, 0, sizeof(strip.classes))
    for span in range(ceil_div(layer.width, SPAN)):
        strip.left, loaded = span * SPAN, -REACH
        for row in range(ceil_div(min(BAND, layer.height - band * BAND), 4)):
            strip.top = band * BAND + 4 * row
            if (span + strip.top // 4) % job.every:
                continue
            for y in range(max(loaded, 4 * row - REACH), 4 * row + 4 + REACH):
                load_own(job, band, strip.left, y, own[REACH + y])
                if job.guide:
                    load_line(row_at(layer, job.guide, band * BAND + y), strip.left, layer.width, guide[REACH + y])
            loaded = 4 * row + 4 + REACH
            strip.own = &own[REACH + 4 * row][<int>MARGIN]
            strip.guide = &guide[REACH + 4 * row][<int>MARGIN] if job.guide else &own[REACH + 4 * row][<int>MARGIN]
            find_steps(job, &strip)
            if not job.one_filter:
                classify(own[4 * row], &strip)
            if job.halos:
                apply(job, &strip)
            else:
                measure(job, &strip, job.moments + slot * CLASSES * (TAPS + 1) * (TAPS + 1))


cdef int run(Job* job, Canvas canvas, int plane, int clip, int threads) except -1:
    cdef const Layer* layer = canvas.layers + (plane > 0)
    cdef int index, tap
    job.layer = layer
    job.plane = layer.samples[plane // 2]
    job.low, job.high = layer.low[plane // 2], layer.high[plane // 2]
    job.guide = canvas.layers[0].samples[0] if plane and not canvas.shrink else NULL
    for index in range(STEP_INDICES):
        job.steps[index] = min(plane_step(layer, plane // 2, index + LEAST_STEP_INDEX), 1 << 20)
        job.clips[index] = min(clip * job.steps[index] >> 6, 2047)
    for tap in range(TAPS):
        index = tap % OWN_CHROMA_TAPS if job.guide else tap
        job.gaps[tap] = TAP_Y[index] * PATCH + TAP_X[index]
    with nogil:
        return parallel_for(run_band, job, ceil_div(layer.height, BAND), threads)


def moments(Canvas source, Canvas canvas, Weights weights, int plane, int clip, int every, int threads):
    """For each class, the lower triangle of the weighted products of the features and, last, the error."""
    result = np.zeros((threads, CLASSES, TAPS + 1, TAPS + 1), np.int64)
    cdef int64_t[:, :, :, ::1] sums = result
    cdef Job job
    job.halos, job.one_filter, job.every, job.moments = NULL, False, every, &sums[0, 0, 0, 0]
    job.source, job.weights = source.layers[plane > 0].samples[plane // 2], weights.planes + plane
    run(&job, canvas, plane, clip, threads)
    return result.sum(axis=0)


def filter_plane(Canvas canvas, int plane, int clip, const int16_t[:, ::1] taps, int threads):
    """In place, with (CLASS_COUNT, TAP_COUNT) taps in 128ths. `clip` is in quarters of a step."""
    cdef const Layer* layer = canvas.layers + (plane > 0)
    cdef int16_t[:, :, ::1] halos = np.empty((ceil_div(layer.height, BAND), 2 * REACH, layer.pitch), np.int16)
    cdef int band, row, y, kind, tap
    for band in range(halos.shape[0]):
        for row in range(2 * REACH):
            y = (band + (row >= REACH)) * BAND + row - REACH
            memcpy(&halos[band, row, 0], row_at(layer, layer.samples[plane // 2], y), layer.width * sizeof(int16_t))
    cdef Job job
    job.halos, job.taps, job.every, job.filtered, job.one_filter = &halos[0, 0, 0], &taps[0, 0], 1, 0, True
    for kind in range(CLASSES):
        for tap in range(TAPS):
            job.filtered |= (taps[kind, tap] != 0) << kind
            job.one_filter &= taps[kind, tap] == taps[0, tap]
    run(&job, canvas, plane, clip, threads)


def fit(const int64_t[:, ::1] square, double bit_cost):
    """Whole-number taps for these moments, and the squared error that they remove, less their bits' worth.

    Coordinate descent on the integers needs no library, whose rounding could differ between machines.
    """
    cdef double[TAPS] pulls, relaxed
    cdef int[TAPS] taps
    cdef double gain = 0, unit = 1 << UNIT_BITS, change, own
    cdef int i, j, turn, best
    for i in range(TAPS):
        pulls[i], relaxed[i] = unit * square[<int>TAPS, i], 0
    for turn in range(44):
        for i in range(TAPS):
            own = square[i, i] + 1.0
            change = pulls[i] / own
            if turn >= 40:
                best = <int>min(max(relaxed[i] + change + (0.5 if relaxed[i] + change > 0 else -0.5), -127), 127)
                if own * best * (2 * (relaxed[i] + change) - best) < 3 * bit_cost * unit * unit:
                    best = 0
                taps[i], change = best, best - relaxed[i]
            gain += change * (2 * pulls[i] - change * square[i, i])
            relaxed[i] += change
            for j in range(TAPS):
                pulls[j] -= change * square[max(i, j), min(i, j)]
    gain /= unit * unit
    for i in range(TAPS):
        gain -= bit_cost * (1.5 + 1.6 * bit_length(abs(taps[i])) + (taps[i] != 0))
    return [taps[i] for i in range(TAPS)], gain
