from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.layers cimport AREA, BitCounter, CodingUnit, Layer
from pyimgcomp._native.blocks.proposals cimport Repeats
from pyimgcomp._native.blocks.residual cimport Levels
from pyimgcomp._native.blocks.trellis cimport Prices


cdef enum:
    MAX_DEPTH = 8
    MAX_LEAVES = 1024  # the best so far, and the alternative being tried, at every depth

# How hard to look.
cdef struct Effort:
    int smallest  # log2 of the least side
    int halvings
    int angle_gap  # between the directions tried first; above 16, only the most probable ones are
    int candidates  # predictions that are really quantised
    int transforms  # others than the cosine that are
    float patience  # a rival this many times as costly as the best is still followed up

cdef struct Search:
    const Layer* layer
    Effort effort
    float step
    float inverse_lambda  # the bits that a unit of squared error is worth
    Prices prices
    Repeats repeats
    int count
    CodingUnit[MAX_LEAVES] leaves
    int16_t[MAX_DEPTH][2 * AREA] saved


cdef float choose_leaf(Search* search, CodingUnit* cu, const CodingUnit* parent, bint* settled) noexcept nogil
cdef float quantize_residual(
    const Search* search, CodingUnit* cu, const int16_t* prediction, Levels* levels
) noexcept nogil


cdef inline BitCounter new_counter(const Search* search) noexcept nogil:
    return BitCounter(0, &search.prices.probabilities[0])
