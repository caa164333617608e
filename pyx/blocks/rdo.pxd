from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.distortion cimport Costs
from pyimgcomp._native.blocks.inter.changes cimport Changes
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

# How hard to look between pictures.
cdef struct MotionEffort:
    int stills  # tried with no motion: the nearest reference; the background too; all three; the mean of two too
    int merges  # candidates tried; with none, only still blocks are
    int reach  # log2 of how far a sparse search goes, in samples
    int refinements  # rounds of steps by a quarter sample
    bint refines_pairs  # whether the second of two vectors is fitted to the first one's prediction
    int motions  # that go on to the mode decision
    bint quantizes  # whether those are quantised, or only estimated
    int smallest_chroma  # log2 of the least side
    float least_changed  # the share of a large block that must have changed for it to be tried whole
    float least_to_search, least_to_split  # costs in bits
    float thrift  # what each sample adds to those
    float least_to_reach  # the cost of a sample above which the sparse search is made
    float intra_margin  # intra modes are searched where the plainest costs at most this many times the best motion

cdef struct Search:
    const Layer* layer
    Effort effort
    float inverse_lambda  # the bits that a unit of squared error is worth, where its weight is 1
    const PlaneWeights* weights  # of each plane
    float[2][FREQUENCIES] matrices
    Prices prices
    int unpriced  # levels coded since
    Repeats repeats
    MotionEffort motion_effort
    const Changes* changes  # in this superblock of a video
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


cdef void start_search(Search* search) noexcept nogil
cdef void aim_search(Search* search, Layer* layer, const Layer* source, const PlaneWeights* weights) noexcept nogil
cdef void refresh_prices(Search* search) noexcept nogil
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
