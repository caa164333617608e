"""Smoothing the steps that quantisation leaves between blocks, over a distance that suits how flat both sides are.

No edge reads a sample that a parallel one changes, so they can be taken in any order.
"""

from libc.stdint cimport int16_t, int64_t

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.layers cimport (
    LEAST_STEP_INDEX, MOTION, PALETTE, SKIPPED, STEP_INDICES, SUPERBLOCK, Layer, ModeInfo, Motion, info_at, is_still,
    plane_step, same_motion,
)
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "deblock.h" nogil:
    void smooth_lines(int16_t* at, Py_ssize_t gap, const int16_t* limits, const int16_t* rooms, int most_room)
    void gather_columns(const int16_t* rows, Py_ssize_t pitch, int16_t* columns)
    void scatter_columns(const int16_t* columns, int16_t* rows, Py_ssize_t pitch)
    void fill_four(int16_t* at, int value)

cdef enum:
    BAND = 64
    LINES = 16
    SPAN = 64  # columns that are transposed at a time
    MAX_LIMIT = 512

cdef struct Job:
    Layer layer
    int16_t[2][STEP_INDICES] limits  # the largest step that is taken for an artefact, by plane and step index

# Sixteen lines across one position.
cdef struct Edge:
    int16_t[2][LINES] limits
    int16_t[LINES] rooms
    int most_room  # -1 if none of them has an edge here


cdef inline bint move_alike(Motion first, Motion second) noexcept nogil:
    return same_motion(first, second) or is_still(first) and is_still(second)


cdef inline void describe(const Job* job, int x, int y, bint between_rows, Edge* edge) noexcept nogil:
    cdef const Layer* layer = &job.layer
    cdef Py_ssize_t across = layer.pitch >> 2 if between_rows else 1, along = 1 if between_rows else layer.pitch >> 2
    cdef int cells = min(ceil_div(layer.width - x if between_rows else layer.height - y, 4), LINES // 4)
    cdef int position = y if between_rows else x, cell, plane, size, limit
    cdef const ModeInfo* after
    cdef const ModeInfo* before
    edge.most_room = -1
    for cell in range(LINES // 4):
        after = info_at(layer, x, y) + cell * along
        size, before = after.log2_height if between_rows else after.log2_width, after - across
        if cell >= cells or position & ((1 << size) - 1) or (after.coded | before.coded) & SKIPPED:
            fill_four(edge.limits[0] + 4 * cell, 0)
            fill_four(edge.limits[1] + 4 * cell, 0)
            fill_four(edge.rooms + 4 * cell, 0)
            continue
        size = min(size, before.log2_height if between_rows else before.log2_width, 4) - 2
        fill_four(edge.rooms + 4 * cell, size)
        for plane in range(layer.planes):
            limit = job.limits[plane][((after.step_index + before.step_index) >> 1) - LEAST_STEP_INDEX]
            if after.kind == MOTION == before.kind:
                limit = limit * 3 // 4
                if not (after.coded | before.coded) >> plane & 1 and move_alike(after.motion, before.motion):
                    limit = 0
            elif after.kind == PALETTE or before.kind == PALETTE:
                limit //= 4
            fill_four(edge.limits[plane] + 4 * cell, limit)
            edge.most_room = max(edge.most_room, size if limit else -1)


cdef inline bint is_skipped(const Layer* layer, int x, int y, int width) noexcept nogil:
    """Of samples that lie in at most two superblocks."""
    return info_at(layer, x, y).coded & info_at(layer, x + width - 1, y).coded & SKIPPED


cdef inline unsigned int groups_near(int offset, int room) noexcept nogil:
    """A bit for each eight columns that an edge may read; `offset` counts from the first of bit 0."""
    return 1 << ((offset - (8 if room > 1 else 4)) >> 3) | 1 << (offset >> 3)


cdef void smooth_between_columns(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef const Layer* layer = &job.layer
    cdef Edge[SPAN >> 2] edges
    cdef int16_t[8 + SPAN][LINES] columns
    cdef int16_t* rows
    cdef const Edge* edge
    cdef unsigned int groups
    cdef int stripe, span, plane, count, i
    for stripe in range(band * BAND // LINES, ceil_div(min((band + 1) * BAND, layer.height), LINES)):
        for span in range(ceil_div(layer.width, SPAN)):
            count, groups = min(SPAN // 4, ceil_div(layer.width - span * SPAN, 4)), 0
            if is_skipped(layer, span * SPAN, stripe * LINES, 4 * count):
                continue
            for i in range(span == 0, count):
                describe(job, span * SPAN + 4 * i, stripe * LINES, False, edges + i)
                groups |= groups_near(8 + 4 * i, edges[i].most_room) if edges[i].most_room >= 0 else 0
            for plane in range(layer.planes if groups else 0):
                rows = layer.samples[plane] + stripe * LINES * layer.pitch + span * SPAN - 8
                for i in range(1 + SPAN // 8):
                    if groups >> i & 1:
                        gather_columns(rows + 8 * i, layer.pitch, columns[8 * i])
                for i in range(span == 0, count):
                    edge = edges + i
                    if edge.most_room >= 0:
                        smooth_lines(columns[8 + 4 * i], LINES, edge.limits[plane], edge.rooms, edge.most_room)
                for i in range(1 + SPAN // 8):
                    if groups >> i & 1:
                        scatter_columns(columns[8 * i], rows + 8 * i, layer.pitch)


cdef void smooth_rows_in(const Job* job, int left, int top, int right, int bottom) noexcept nogil:
    cdef const Layer* layer = &job.layer
    cdef Edge edge
    cdef int row, group, plane
    for row in range(max(top // 4, 1), ceil_div(bottom, 4)):
        for group in range(left // LINES, ceil_div(right, LINES)):
            describe(job, LINES * group, 4 * row, True, &edge)
            for plane in range(layer.planes if edge.most_room >= 0 else 0):
                smooth_lines(
                    layer.samples[plane] + 4 * row * layer.pitch + LINES * group, layer.pitch, edge.limits[plane],
                    edge.rooms, edge.most_room,
                )


cdef void smooth_between_rows(void* context, Py_ssize_t band, int slot) noexcept nogil:
    """A task takes whole columns, so that no two tasks touch the same sample."""
    cdef const Job* job = <Job*>context
    cdef const Layer* layer = &job.layer
    cdef int side = SUPERBLOCK >> layer.shrink, right = min((band + 1) * 2 * BAND, layer.width), row, left, top
    for row in range(ceil_div(layer.height, side)):
        left, top = band * 2 * BAND, row * side
        while left < right:
            if not is_skipped(layer, left, top, 1):
                smooth_rows_in(job, left, top, min(left + side, right), min(top + side, layer.height))
            left += side


def deblock(Canvas canvas, int index, int strength, int threads):
    """Filter one layer in place. `strength` is the limit in eighths of a step."""
    cdef Job job
    cdef int plane, place
    cdef int64_t step
    job.layer = canvas.layers[index]
    for plane in range(job.layer.planes):
        for place in range(STEP_INDICES):
            step = plane_step(&job.layer, plane, place + LEAST_STEP_INDEX)
            job.limits[plane][place] = min(strength * step >> 7, MAX_LIMIT)
    with nogil:
        if strength:
            parallel_for(smooth_between_columns, &job, ceil_div(job.layer.height, BAND), threads)
            parallel_for(smooth_between_rows, &job, ceil_div(job.layer.width, 2 * BAND), threads)
