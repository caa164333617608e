from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.cells cimport Block, Cell, Layer


cdef enum:
    BORDER = 144

# The decoded samples around a cell. Both lines start at the corner, and reach width + height further.
cdef struct Border:
    int16_t[BORDER] top, left


cdef const int16_t* cubic_taps(int phase) noexcept nogil
cdef void find_border(const Layer* layer, const int16_t* plane, Cell cell, Border* border) noexcept nogil
cdef void predict_intra(const Layer* layer, const Border* border, Cell cell, int mode, int16_t* out) noexcept nogil
cdef void predict_from_luma(
    const Layer* layer, const Border* border, const Border* luma, const Block* block, int plane, int16_t* out
) noexcept nogil
cdef int best_slope(const Layer* layer, const Border* border, const Border* luma, Cell cell, int plane) noexcept nogil
