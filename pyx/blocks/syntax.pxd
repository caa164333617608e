from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.cells cimport Block, Cell, Layer, Pass
from pyimgcomp._native.blocks.intra cimport Border


cdef enum:
    LIKELY_MODES = 5


cdef int code_split(Pass* coder, const Layer* layer, Cell cell, int split) noexcept nogil
cdef void list_likely_modes(const Layer* layer, Cell cell, int* modes) noexcept nogil
cdef int code_direction(Pass* coder, const Layer* layer, Cell cell, const int* likely, int mode) noexcept nogil
cdef void code_prediction(Pass* coder, const Layer* layer, Block* block) noexcept nogil
cdef void code_residual_flags(Pass* coder, const Layer* layer, Block* block) noexcept nogil
cdef void code_indices(
    Pass* coder, const Layer* layer, const Block* block, const Border* borders, float worth, const float* prices,
    int16_t* out,
) noexcept nogil
cdef void find_borders(const Layer* layer, Cell cell, Border* borders) noexcept nogil
cdef void predict(const Layer* layer, const Block* block, const Border* borders, int16_t* out) noexcept nogil
