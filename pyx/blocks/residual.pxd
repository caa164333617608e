from libc.stdint cimport int16_t, int32_t, uint16_t, uint8_t

from pyimgcomp._native.blocks.layers cimport IDENTITY, SUMS, Block, Layer, State
from pyimgcomp._native.entropy.rangecoder cimport Coder


cdef enum:
    MAX_LEVELS = 1024
    NEAR_PITCH = 40  # of an array of magnitudes, with room for the neighbours beyond the last row and column
    MAX_NEAR = 63

# A place in the scan, which goes up each anti-diagonal in turn.
cdef struct Place:
    uint8_t x, y, band, x_class, y_class, region
    uint16_t near  # its index among the magnitudes

cdef struct Levels:
    int count  # up to the last that is not 0
    int32_t[MAX_LEVELS] values  # in scan order


cdef const Place* scan_of(Block block) noexcept nogil
cdef const uint8_t* sum_classes() noexcept nogil
cdef void code_levels(
    Coder* shared, State* state, Block block, int group, Levels* levels, const Levels* other
) noexcept nogil
cdef void reconstruct(
    const Layer* layer, int plane, Block block, int transform, const Levels* levels, const int16_t* prediction,
    int16_t* out, Py_ssize_t pitch,
) noexcept nogil


cdef inline int group_of(int plane, int transform) noexcept nogil:
    return 2 if transform == IDENTITY else plane


cdef inline int size_class(Block block) noexcept nogil:
    return (block.log2_width + block.log2_height > 5) + (block.log2_width + block.log2_height > 8)


cdef inline int next_state(int state, int level) noexcept nogil:
    """The level's parity picks the next of eight states; odd states use the quantiser with odd points."""
    return (0x61704352 if level & 1 else 0x43526170) >> 4 * state & 7


cdef inline int near_sum(const uint8_t* at) noexcept nogil:
    return 2 * (at[1] + at[<int>NEAR_PITCH]) + at[2] + at[NEAR_PITCH + 1] + at[2 * NEAR_PITCH]
