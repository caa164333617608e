from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.cells cimport Cell, Layer, Motion


cdef enum:
    MAX_CANDIDATES = 6
    MAX_VECTOR = 16000


cdef int list_candidates(const Layer* layer, Cell cell, Motion* candidates) noexcept nogil
cdef bint can_copy(const Layer* layer, Cell cell, Motion motion) noexcept nogil
cdef void predict_moved(const Layer* layer, int plane, Cell cell, Motion motion, int16_t* out) noexcept nogil
cdef void predict_like_luma(const Layer* layer, int plane, Cell cell, int16_t* out) noexcept nogil
