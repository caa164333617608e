from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.distortion cimport Costs
from pyimgcomp._native.blocks.layers cimport AREA, FREQUENCIES, Block, CodingUnit, Layer, Neighbours
from pyimgcomp._native.blocks.masking cimport PlaneWeights
from pyimgcomp._native.blocks.models cimport BitCounter
from pyimgcomp._native.blocks.proposals cimport Repeats
from pyimgcomp._native.blocks.residual cimport Levels
from pyimgcomp._native.blocks.transforms cimport Floats
from pyimgcomp._native.blocks.trellis cimport Prices


cdef enum:
    MAX_DEPTH = 8
    MAX_LEAVES = 1024  # the best so far, and the alternative being tried, at every depth

# How hard to look.
cdef struct Effort:
    int smallest  # log2 of the least side
    int halvings
    int angle_gap  # between the angular modes tried first; above 16, only the most probable ones are
    int candidates  # predictions that are really quantised
    int transforms  # others than the DCT that are
    float patience  # a rival this many times as costly as the best is still followed up

cdef struct Search:
    const Layer* layer
    Effort effort
    float inverse_lambda  # the bits that a unit of squared error is worth, where its weight is 1
    const PlaneWeights* weights  # of each plane
    float[2][FREQUENCIES] matrices
    Prices prices
    Repeats repeats
    int count
    CodingUnit[MAX_LEAVES] leaves
    int16_t[MAX_DEPTH][2 * AREA] saved

# What every way of coding one block has in common.
cdef struct Leaf:
    Floats[2] weights  # of the DCT's coefficients, in bits
    Costs[2] costs
    Block block
    Neighbours near
    Py_ssize_t at
    int step_index


cdef int choose_step(const Search* search, Block block, const Neighbours* near) noexcept nogil
cdef void prepare_leaf(const Search* search, Block block, Leaf* leaf) noexcept nogil
cdef float estimate_residual(
    const Search* search, const Leaf* leaf, const int16_t* prediction, int transform
) noexcept nogil
cdef float quantize_residual(
    const Search* search, const Leaf* leaf, CodingUnit* cu, const int16_t* prediction, Levels* levels
) noexcept nogil
cdef float white_cost(const Search* search, const Leaf* leaf, const int16_t* samples) noexcept nogil
cdef float weighted_cost(const Search* search, const Leaf* leaf, const int16_t* samples) noexcept nogil


cdef inline BitCounter new_counter(const Search* search) noexcept nogil:
    return BitCounter(0, &search.prices.probabilities[0])
