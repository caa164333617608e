from pyimgcomp._native.blocks.layers cimport Block, Layer


cdef class Canvas:
    cdef readonly list planes, padded
    cdef object mode_info
    cdef Layer[2] layers
    cdef int layer_count
    cdef readonly int width, height, shrink


cdef void extend_edges(const Layer* layer, Block block) noexcept nogil
cdef int attach_layers(Layer* layers, Canvas canvas, tuple bounds, int tools, references) except -1
