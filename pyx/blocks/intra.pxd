from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.layers cimport Block, CodingUnit, Layer


cdef enum:
    BORDER = 160

# The decoded samples around a block. Both lines start at the corner, and reach width + height further.
cdef struct Border:
    int16_t[BORDER] top, left


cdef const int16_t* cubic_taps(int phase) noexcept nogil
cdef void find_border(
    const Layer* layer, const int16_t** planes, int count, Block block, Border* borders
) noexcept nogil
cdef void predict_intra(const Layer* layer, const Border* border, Block block, int mode, int16_t* out) noexcept nogil
cdef void predict_from_luma(
    const Layer* layer, const Border* border, const Border* luma, const CodingUnit* cu, int plane, int16_t* out
) noexcept nogil
cdef int best_slope(const Layer* layer, const Border* border, const Border* luma, Block block, int plane) noexcept nogil
