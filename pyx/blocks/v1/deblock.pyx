"""Smoothing the steps that quantisation leaves between blocks, over a distance that suits how flat both sides are."""

from libc.stdint cimport int16_t
from libc.stdlib cimport abs

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.layers cimport MOTION, PALETTE, Layer, ModeInfo, info_at, same_motion
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef enum:
    BAND = 64

cdef struct Job:
    Layer layer
    int limit  # the largest step that is taken for an artefact
    bint rows  # whether this pass is on the edges between rows


cdef inline int bend(const int16_t* at, Py_ssize_t gap) noexcept nogil:
    return abs(at[0] - 2 * at[gap] + at[2 * gap])


cdef inline void smooth_edge(int16_t* at, Py_ssize_t gap, Py_ssize_t along, int room, int limit) noexcept nogil:
    """Four lines across one edge. `at` is the first sample after it, and `room` the smaller block's side."""
    cdef int16_t* last = at + 3 * along
    cdef int rough = bend(at, gap) + bend(at - gap, -gap) + bend(last, gap) + bend(last - gap, -gap), reach = 1
    cdef int jump, i, share
    if rough > 4 * limit:
        return
    if room >= 8:
        rough += bend(at + gap, gap) + bend(at - 2 * gap, -gap) + bend(last + gap, gap) + bend(last - 2 * gap, -gap)
        reach = 3 if rough < limit else 2
        if room >= 16 and reach == 3:
            rough += bend(at, 3 * gap) + bend(at - gap, -3 * gap) + bend(last, 3 * gap) + bend(last - gap, -3 * gap)
            reach = 7 if rough < limit else 3
    for _ in range(4):
        # The step at the edge, less the slope on either side.
        jump = (3 * (at[0] - at[-gap]) - (at[gap] - at[-2 * gap])) // 2
        if abs(jump) < 3 * limit:
            jump = min(max(jump, -limit), limit) if reach > 2 else min(max(jump, -limit // 2), limit // 2)
            jump *= 256 // (2 * reach + 1)
            for i in range(reach):
                share = (jump * (reach - i) + 128) >> 8
                at[i * gap] -= share
                at[-(i + 1) * gap] += share
        at += along


cdef void smooth_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    """A task takes whole lines across the edges, so that no two tasks touch the same sample."""
    cdef const Job* job = <Job*>context
    cdef const Layer* layer = &job.layer
    cdef int x, y, plane, size, limit
    cdef int left = band * BAND * job.rows, right = min(left + BAND, layer.width) if job.rows else layer.width
    cdef int top = band * BAND * (1 - job.rows), bottom = layer.height if job.rows else min(top + BAND, layer.height)
    cdef const ModeInfo* after
    cdef const ModeInfo* before
    for y in range(top + 4 * job.rows, bottom, 4):
        x = left
        while x < right:
            after = info_at(layer, x, y)
            size = after.log2_height if job.rows else after.log2_width
            if (y if job.rows else x) & ((1 << size) - 1) or not (job.rows or x):
                x += 1 << after.log2_width
                continue
            before = after - (layer.pitch >> 2 if job.rows else 1)
            size = min(size, before.log2_height if job.rows else before.log2_width)
            for plane in range(layer.planes):
                limit = job.limit
                if after.kind == MOTION == before.kind:
                    limit = limit * 3 // 4
                    if not (after.coded | before.coded) >> plane & 1 and same_motion(after.motion, before.motion):
                        continue
                if after.kind == PALETTE or before.kind == PALETTE:
                    limit //= 4
                if job.rows:
                    smooth_edge(layer.samples[plane] + y * layer.pitch + x, layer.pitch, 1, 1 << size, limit)
                else:
                    smooth_edge(layer.samples[plane] + y * layer.pitch + x, 1, layer.pitch, 1 << size, limit)
            x += 4 if job.rows else 1 << after.log2_width


def deblock(Canvas canvas, int index, int limit, int threads):
    """Filter one layer in place: first the edges between columns, then those between rows."""
    cdef Job job = Job(canvas.layers[index], min(limit, 512), False)
    with nogil:
        if limit:
            parallel_for(smooth_band, &job, ceil_div(job.layer.height, BAND), threads)
            job.rows = True
            parallel_for(smooth_band, &job, ceil_div(job.layer.width, BAND), threads)
