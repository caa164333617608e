"""A least-squares filter that the encoder fits, with a set of taps for each kind of neighbourhood.

Each of a sample's twelve features is the sum of two opposite neighbours' differences from it, clipped so that
edges do not bleed. Chroma also takes features from the luma.
"""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.layers cimport Layer
from pyimgcomp._native.entropy.rangecoder cimport bit_length
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "wiener.h" nogil:
    enum: TAPS
    int16_t clipped_pair(const int16_t* at, Py_ssize_t gap, int16_t clip)
    void clamp_sixteen(const int16_t* row, int16_t* out, int16_t low, int16_t high)
    void filter_sixteen(
        const int16_t** origins, const Py_ssize_t* gaps, Py_ssize_t x, Py_ssize_t pitch, const int16_t** filters,
        int16_t clip, int16_t* out, Py_ssize_t out_pitch, int16_t low, int16_t high,
    )

cdef enum:
    OWN_CHROMA_TAPS = 6
    KINDS = 20
    SPAN = 128  # samples of a row at a time
    BAND = 32  # rows of a task
    MARGIN = 8
    PATCH = SPAN + 2 * MARGIN
    UNIT_BITS = 7

TAP_COUNT, KIND_COUNT = TAPS, KINDS

cdef int[TAPS] TAP_X = [1, 0, 1, -1, 2, 0, 2, -2, 1, -1, 3, 0]
cdef int[TAPS] TAP_Y = [0, 1, 1, 1, 0, 2, 1, 1, 2, 2, 0, 3]

cdef struct Job:
    const Layer* layer
    const int16_t* plane
    const int16_t* guide  # the luma, if it is of this plane's size
    const int16_t* source  # set when measuring
    int16_t* out  # set when filtering
    const int16_t* taps
    int filtered  # a bit for each kind that has a tap other than 0
    int step, clip
    int every  # how many strips apart the measured ones are
    int64_t* moments  # for each thread and kind, a square of the features and the error

# Four rows of SPAN samples, within a patch that holds what surrounds them.
cdef struct Strip:
    const int16_t* origins[TAPS]
    Py_ssize_t[TAPS] gaps
    uint8_t[SPAN >> 2] kinds


cdef void load_rows(
    const Layer* layer, const int16_t* plane, int left, int top, int first, int last, int16_t* patch
) noexcept nogil:
    """Rows `first` up to `last` of the patch around the band at `top`."""
    cdef const int16_t* row
    cdef int x, y
    cdef int16_t edge
    for y in range(first, last):
        row = plane + min(max(top + y - 3, 0), layer.height - 1) * layer.pitch
        if MARGIN <= left <= layer.width - SPAN - MARGIN:
            for x in range(0, PATCH, 16):
                memcpy(patch + y * PATCH + x, row + left - MARGIN + x, 16 * sizeof(int16_t))
            continue
        for x in range(MARGIN):
            patch[y * PATCH + x] = row[max(left + x - MARGIN, 0)]
        memcpy(patch + y * PATCH + MARGIN, row + left, min(SPAN + MARGIN, layer.width - left) * sizeof(int16_t))
        edge = row[layer.width - 1]
        for x in range(MARGIN + layer.width - left, PATCH):
            patch[y * PATCH + x] = edge


cdef void classify(const int16_t* patch, int step, uint8_t* kinds) noexcept nogil:
    """By how strongly the 6×6 samples around each 4×4 bend, and in which direction most."""
    cdef uint16_t[SPAN + 16] bends
    cdef int32_t[SPAN + 16] pairs
    cdef int32_t[4][SPAN >> 2] totals
    cdef const int16_t* row
    cdef Py_ssize_t direction, x, y, gap
    cdef uint16_t total
    cdef int32_t straight, slanted, most, least, strength, side
    cdef bint diagonal
    for direction in range(4):
        gap, row = TAP_Y[direction] * PATCH + TAP_X[direction], patch + 2 * PATCH + MARGIN - 1
        for x in range(SPAN + 16):
            total = 0
            for y in range(6):
                total += magnitude(2 * row[y * PATCH + x] - row[y * PATCH + x + gap] - row[y * PATCH + x - gap])
            bends[x] = total
        for x in range(SPAN // 2 + 8):
            pairs[x] = bends[2 * x] + bends[2 * x + 1]
        for x in range(SPAN // 4):
            totals[direction][x] = pairs[2 * x] + pairs[2 * x + 1] + pairs[2 * x + 2]
    for x in range(SPAN // 4):
        straight, slanted = max(totals[0][x], totals[1][x]), max(totals[2][x], totals[3][x])
        least, side = min(totals[0][x], totals[1][x]), min(totals[2][x], totals[3][x])
        diagonal = <double>slanted * least > <double>straight * side
        most, least = slanted if diagonal else straight, side if diagonal else least
        side = 3 + (totals[2][x] <= totals[3][x]) if diagonal else 1 + (totals[0][x] <= totals[1][x])
        strength = 4 * (totals[0][x] + totals[1][x])
        strength = (strength > 4 * step) + (strength > 10 * step) + (strength > 25 * step)
        kinds[x] = 5 * strength + side * (2 * most > 3 * least)


cdef inline uint16_t magnitude(int16_t value) noexcept nogil:
    return max(value, <int16_t>-value)


cdef void measure(const Job* job, int left, int top, const Strip* strip, int64_t* moments) noexcept nogil:
    cdef int16_t[TAPS + 1][4][SPAN] features
    cdef int16_t[TAPS + 1][16] samples
    cdef const int16_t* row
    cdef int32_t total
    cdef int64_t* square
    cdef Py_ssize_t column, i, j, x, y
    for y in range(4):
        for i in range(TAPS):
            for x in range(SPAN):
                features[i][y][x] = clipped_pair(strip.origins[i] + y * PATCH + x, strip.gaps[i], job.clip)
        row = job.source + (top + y) * job.layer.pitch + left
        for x in range(min(SPAN, (job.layer.width - left + 3) & ~3)):
            features[<int>TAPS][y][x] = row[x] - strip.origins[0][y * PATCH + x]
    for column in range(ceil_div(min(SPAN, job.layer.width - left), 4)):
        square = moments + strip.kinds[column] * (TAPS + 1) * (TAPS + 1)
        for i in range(TAPS + 1):
            for y in range(4):
                memcpy(&samples[i][4 * y], &features[i][y][4 * column], 8)
        for i in range(TAPS + 1):
            for j in range(min(i + 1, TAPS)):
                total = 0
                for x in range(16):
                    total += samples[i][x] * samples[j][x]
                square[i * (TAPS + 1) + j] += total * <int64_t>job.every


cdef void apply(const Job* job, int left, int top, const Strip* strip) noexcept nogil:
    cdef const int16_t* filters[4]
    cdef int16_t* out = job.out + top * job.layer.pitch + left
    cdef int16_t low = job.layer.low[0], high = job.layer.high[0]
    cdef int x, i, kinds
    for x in range(0, min(SPAN, job.layer.width - left), 16):
        kinds = 0
        for i in range(4):
            filters[i] = job.taps + strip.kinds[x // 4 + i] * TAPS
            kinds |= 1 << strip.kinds[x // 4 + i]
        if not kinds & job.filtered:
            for i in range(4):
                clamp_sixteen(strip.origins[0] + i * PATCH + x, out + i * job.layer.pitch + x, low, high)
            continue
        filter_sixteen(
            <const int16_t**>strip.origins, strip.gaps, x, PATCH, filters, job.clip, out + x, job.layer.pitch, low,
            high,
        )


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef int16_t[BAND + 7][PATCH] own, guide  # three rows more on each side, and slack for whole vectors
    cdef Strip strip
    cdef int top = BAND * band, guided = OWN_CHROMA_TAPS if job.guide else TAPS, span, y, tap, loaded
    for tap in range(TAPS):
        strip.gaps[tap] = TAP_Y[tap % guided] * PATCH + TAP_X[tap % guided]
    for span in range(ceil_div(job.layer.width, SPAN)):
        loaded = 0
        for y in range(0, min(BAND, job.layer.height - top), 4):
            if (span + (top + y) // 4) % job.every:
                continue
            load_rows(job.layer, job.plane, span * SPAN, top, max(loaded, y), y + 10, own[0])
            if job.guide:
                load_rows(job.layer, job.guide, span * SPAN, top, max(loaded, y), y + 10, guide[0])
            loaded = y + 10
            for tap in range(TAPS):
                strip.origins[tap] = &own[y + 3][<int>MARGIN] if tap < guided else &guide[y + 3][<int>MARGIN]
            classify(own[y], job.step, strip.kinds)
            if job.out:
                apply(job, span * SPAN, top + y, &strip)
            else:
                measure(job, span * SPAN, top + y, &strip, job.moments + slot * KINDS * (TAPS + 1) * (TAPS + 1))


cdef int run(Job* job, Canvas canvas, int plane, int step, int clip, int threads) except -1:
    cdef Layer layer = canvas.layers[plane > 0]
    layer.low[0], layer.high[0] = layer.low[plane // 2], layer.high[plane // 2]
    job.layer, job.plane, job.step, job.clip = &layer, layer.samples[plane // 2], step, min(clip, 2047)
    job.guide = canvas.layers[0].samples[0] if plane and not canvas.shrink else NULL
    with nogil:
        return parallel_for(run_band, job, ceil_div(layer.height, BAND), threads)


def moments(Canvas source, Canvas canvas, int plane, int step, int clip, int every, int threads):
    """For each kind, the lower triangle of the summed products of the features and, last, the error."""
    result = np.zeros((threads, KINDS, TAPS + 1, TAPS + 1), np.int64)
    cdef int64_t[:, :, :, ::1] sums = result
    cdef Job job
    job.every = every
    job.source, job.out, job.moments = source.layers[plane > 0].samples[plane // 2], NULL, &sums[0, 0, 0, 0]
    run(&job, canvas, plane, step, clip, threads)
    return result.sum(axis=0)


def filter_plane(Canvas canvas, int plane, int step, int clip, const int16_t[:, ::1] taps, int threads):
    """Replace the plane by a filtered one, with (KIND_COUNT, TAP_COUNT) taps in 128ths."""
    height, width = canvas.planes[plane].shape
    result = np.empty_like(canvas.padded[plane])
    cdef int16_t[:, ::1] out = result
    cdef Job job
    job.out, job.taps, job.every = &out[0, 0], &taps[0, 0], 1
    job.filtered = np.any(taps, axis=1) @ (1 << np.arange(KINDS))
    run(&job, canvas, plane, step, clip, threads)
    # Video predicts from the padding too.
    result[height:], result[:, width:] = canvas.padded[plane][height:], canvas.padded[plane][:, width:]
    canvas.layers[plane > 0].samples[plane // 2] = job.out
    canvas.padded[plane], canvas.planes[plane] = result, result[:height, :width]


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
