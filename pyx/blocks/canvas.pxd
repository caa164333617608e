from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.layers cimport Layer


cdef class Canvas:
    cdef readonly list planes, padded
    cdef list mode_info
    cdef Layer[2] layers
    cdef int layer_count
    cdef readonly int width, height, shrink


cdef void extend_edges(const Layer* layer, int16_t* plane) noexcept nogil
