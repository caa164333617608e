from libc.stdint cimport int16_t, int32_t, uint16_t, uint8_t

from pyimgcomp._native.blocks.layers cimport IDENTITY, Block, CodingUnit, Layer
from pyimgcomp._native.blocks.models cimport NEAR_CLASSES, UNTRANSFORMED, Models
from pyimgcomp._native.entropy.rangecoder cimport Coder


cdef extern from "filling.h" nogil:
    void clear_vectors(void* at, int count)

cdef enum:
    MAX_LEVELS = 1024
    NEAR_PITCH = 40  # of an array of magnitudes, with room for the neighbours beyond the last row and column
    NEAR_SIZE = 36 * NEAR_PITCH
    MAX_NEAR = 63
    MOST_NEAR_SUM = 7 * MAX_NEAR
    MOST_FAR_SUM = 127
    IDENTITY_FREQUENCY = 32  # whose weight an untransformed residual takes

# A place in the scan, which goes up each anti-diagonal in turn.
cdef struct Place:
    uint8_t x, y
    uint8_t frequency, region
    uint16_t near, at  # its index among the magnitudes, and in a scratch block

# From the sums of a level's nearer and farther neighbours to its context, near · FAR_CLASSES + far.
cdef struct Contexts:
    uint8_t[MOST_NEAR_SUM + 1] near_class
    uint8_t[NEAR_CLASSES][MOST_FAR_SUM + 1] by_far_sum

# The levels that are not 0, the last in the scan first. A point is a level's value in half steps.
cdef struct Levels:
    int count
    uint16_t[MAX_LEVELS + 1] places
    int32_t[MAX_LEVELS + 1] points


cdef const Place* scan_of(Block block) noexcept nogil
cdef int last_of_diagonal(Block block, int diagonal) noexcept nogil
cdef const Contexts* contexts_table() noexcept nogil
cdef void code_levels(
    Coder* shared, Models* models, Block block, int group, Levels* levels, const Levels* first_plane
) noexcept nogil
cdef void reconstruct(
    const Layer* layer, int plane, const CodingUnit* cu, const Levels* levels, const int16_t* prediction, int16_t* out,
    Py_ssize_t pitch,
) noexcept nogil


cdef inline int group_of(int plane, int transform) noexcept nogil:
    return UNTRANSFORMED if transform == IDENTITY else plane


cdef inline int kept_log2(int log2_side) noexcept nogil:
    """A side of 64 keeps only its lower frequencies."""
    return min(log2_side, 5)


cdef inline int next_state(int state, int level) noexcept nogil:
    """The level's parity picks the next of eight states; odd states use the quantiser with odd points."""
    return (0x6170435243526170ULL >> (4 * state + 32 * (level & 1))) & 7


cdef inline void clear_rows(void* rows, int count) noexcept nogil:
    """Of an array of magnitudes, rounded up to a multiple of four."""
    cdef int i
    for i in range((count + 3) >> 2):
        clear_vectors(<uint8_t*>rows + 4 * NEAR_PITCH * i, 4 * NEAR_PITCH >> 5)


cdef inline int near_sum(const uint8_t* at) noexcept nogil:
    return 2 * (at[1] + at[<int>NEAR_PITCH]) + at[2] + at[NEAR_PITCH + 1] + at[2 * NEAR_PITCH]


cdef inline int far_sum(const uint8_t* at) noexcept nogil:
    cdef int third = at[3] + at[NEAR_PITCH + 2] + at[2 * NEAR_PITCH + 1] + at[3 * NEAR_PITCH]
    return third + at[4] + at[NEAR_PITCH + 3] + at[2 * NEAR_PITCH + 2] + at[3 * NEAR_PITCH + 1] + at[4 * NEAR_PITCH]


cdef inline int context_at(const Contexts* contexts, const uint8_t* at) noexcept nogil:
    return contexts.by_far_sum[contexts.near_class[near_sum(at)]][min(far_sum(at), MOST_FAR_SUM)]
