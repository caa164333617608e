from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.layers cimport Block, CodingUnit, Layer, Pass


cdef enum:
    MOST_PROBABLE_MODES = 5


cdef int code_split(Pass* coder, const Layer* layer, Block block, int split) noexcept nogil
cdef void list_most_probable(const Layer* layer, Block block, int* modes) noexcept nogil
cdef int code_direction(Pass* coder, const Layer* layer, Block block, const int* most_probable, int mode) noexcept nogil
cdef void code_prediction(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil
cdef void code_residual_flags(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil
cdef void code_indices(
    Pass* coder, const Layer* layer, const CodingUnit* cu, const Border* borders, float inverse_lambda, const float* prices,
    int16_t* out,
) noexcept nogil
cdef void find_borders(const Layer* layer, Block block, Border* borders) noexcept nogil
cdef void predict(const Layer* layer, const CodingUnit* cu, const Border* borders, int16_t* out) noexcept nogil
