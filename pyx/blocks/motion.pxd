from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.layers cimport Block, Layer, Motion


cdef enum:
    MAX_VECTOR = 16000


cdef int list_candidates(const Layer* layer, Block block, Motion* candidates) noexcept nogil
cdef bint can_copy(const Layer* layer, Block block, Motion motion) noexcept nogil
cdef void fetch(const Layer* layer, const int16_t* plane, Block block, int dx, int dy, int16_t* out) noexcept nogil
cdef void predict_moved(const Layer* layer, int plane, Block block, Motion motion, int16_t* out) noexcept nogil
cdef void predict_like_luma(const Layer* layer, int plane, Block block, int16_t* out) noexcept nogil
