from libc.stdint cimport int32_t

from pyimgcomp._native.blocks.layers cimport Block, CodingUnit, Layer, Motion


cdef enum:
    HASH_BITS = 17

# Chains of the positions in a tile whose 8×8 blocks look alike.
cdef struct Repeats:
    int32_t* newest  # by hash
    int32_t* earlier  # by position
    int rows  # entered so far


cdef float fit_palette(const Layer* layer, CodingUnit* cu, int colours, float inverse_lambda) noexcept nogil
cdef void enter_rows(const Layer* layer, Repeats* repeats, int bottom) noexcept nogil
cdef bint find_copy(const Layer* layer, const Repeats* repeats, Block block, int tries, Motion* found) noexcept nogil
