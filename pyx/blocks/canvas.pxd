from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.layers cimport COLOUR_UNIT, MID_LEVEL, Block, Layer


cdef class Canvas:
    cdef readonly list planes, padded
    cdef object mode_info
    cdef Layer[2] layers
    cdef int layer_count
    cdef readonly int width, height, shrink


cdef void extend_edges(const Layer* layer, Block block) noexcept nogil
cdef int attach_layers(Layer* layers, Canvas canvas, tuple bounds, int tools, references) except -1


cdef inline int16_t black_of(int plane) noexcept nogil:
    """The sample that a byte of 0 becomes."""
    return MID_LEVEL - 128 * COLOUR_UNIT if plane else 0
