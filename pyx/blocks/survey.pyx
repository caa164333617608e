"""Weighted spectra of a whole plane, by which the encoder picks its settings."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint32_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.distortion cimport Costs, forward, weigh_frequencies, weighted_energy
from pyimgcomp._native.blocks.layers cimport DCT, PITCH, UNSET, Block, Layer, copy_block, offset_of
from pyimgcomp._native.blocks.masking cimport PlaneWeights, Weights, scale_weights
from pyimgcomp._native.blocks.transforms cimport KEPT, Floats
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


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
    """Of all but a narrow rim."""
    cdef const Layer* layer = canvas.layers + (plane > 0)
    cdef double[::1] totals = np.zeros(max(layer.height - SHIFT, 0) // SIDE)
    cdef Job job
    job.layer, job.weights, job.totals = layer, &weights.planes[plane], <double*>&totals[0]
    job.source, job.decoded = source.layers[plane > 0].samples[plane // 2], layer.samples[plane // 2]
    with nogil:
        parallel_for(measure_row, &job, totals.shape[0], threads)
    return sum(totals)


def energy_histogram(Canvas source, Weights weights, int plane, int gap):
    """How many coefficients have each weighted energy, in every `gap`th block along each diagonal.

    There are two bins an octave, and bin 254 starts at 1.
    """
    cdef const Layer* layer = source.layers + (plane > 0)
    cdef const int16_t* samples = layer.samples[plane // 2]
    result = np.zeros(512, np.int64)
    cdef int64_t[::1] counts = result
    cdef int16_t[SIDE * PITCH] nothing
    cdef Floats coefficients, spread
    cdef Costs costs
    cdef Block block
    cdef float value, energy
    cdef uint32_t bits
    cdef int columns = ceil_div(layer.width, SIDE), row, turn, column, x, y
    memset(nothing, 0, sizeof(nothing))
    with nogil:
        for row in range(ceil_div(layer.height, SIDE)):
            for turn in range(ceil_div(columns - row % gap, gap)):
                column = row % gap + turn * gap
                block = Block(SIDE * column, SIDE * row, LOG2_SIDE, LOG2_SIDE, 0, UNSET)
                forward(samples + offset_of(layer, block), layer.pitch, nothing, block, DCT, KEPT, coefficients.at)
                scale_weights(&weights.planes[plane], layer, block, costs.scales)
                weigh_frequencies(&costs, block, DCT, spread.at)
                for y in range(SIDE):
                    for x in range(SIDE):
                        value = coefficients.at[y * PITCH + x]
                        energy = value * value * spread.at[y * PITCH + x]
                        memcpy(&bits, &energy, sizeof(bits))
                        counts[bits >> 22 & 511] += 1
    return result
