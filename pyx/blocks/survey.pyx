"""The weighted error of a plane, but for a narrow rim, by which the encoder compares settings."""

import numpy as np

from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.distortion cimport Costs, forward, weigh_frequencies, weighted_energy
from pyimgcomp._native.blocks.layers cimport DCT, PITCH, UNSET, Block, Layer, copy_block, offset_of
from pyimgcomp._native.blocks.masking cimport PlaneWeights, Weights, scale_weights
from pyimgcomp._native.blocks.transforms cimport KEPT, Floats
from pyimgcomp._native.runtime.workers cimport parallel_for


cdef enum:
    LOG2_SIDE = 4
    SIDE = 16
    SHIFT = 6  # off the grid of the coded blocks, so that their edges are seen

cdef struct Job:
    const Layer* layer
    const int16_t* source
    const int16_t* decoded
    const PlaneWeights* weights
    double* totals  # for each row of blocks


cdef void measure_row(void* context, Py_ssize_t row, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef int16_t[SIDE * PITCH] decoded
    cdef Floats coefficients, weights
    cdef Costs costs
    cdef Block block
    cdef Py_ssize_t at
    cdef int column
    for column in range((job.layer.width - SHIFT) // SIDE):
        block = Block(SHIFT + SIDE * column, SHIFT + SIDE * row, LOG2_SIDE, LOG2_SIDE, 0, UNSET)
        at = offset_of(job.layer, block)
        copy_block(job.decoded + at, job.layer.pitch, decoded, PITCH, SIDE, SIDE)
        forward(job.source + at, job.layer.pitch, decoded, block, DCT, KEPT, coefficients.at)
        scale_weights(job.weights, job.layer, block, costs.scales)
        weigh_frequencies(&costs, block, DCT, weights.at)
        job.totals[row] += weighted_energy(coefficients.at, weights.at, block)


def weighted_error(Canvas source, Canvas canvas, Weights weights, int plane, int threads):
    cdef const Layer* layer = canvas.layers + (plane > 0)
    cdef double[::1] totals = np.zeros(max(layer.height - SHIFT, 0) // SIDE)
    cdef Job job
    job.layer, job.weights, job.totals = layer, &weights.planes[plane], <double*>&totals[0]
    job.source, job.decoded = source.layers[plane > 0].samples[plane // 2], layer.samples[plane // 2]
    with nogil:
        parallel_for(measure_row, &job, totals.shape[0], threads)
    return sum(totals)
