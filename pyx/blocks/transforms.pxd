from libc.stdint cimport int32_t

from pyimgcomp._native.blocks.layers cimport Block


cdef extern from "blocks.h" nogil:
    ctypedef struct Floats:
        float[1] at

    ctypedef struct Ints:
        int32_t[1] at

cdef enum:
    KEPT = 32  # a side of 64 keeps only its lower frequencies
    WAVES = 2  # the DCT and the DST


cdef int basis_value(int wave, int log2_side, int frequency, int position) noexcept nogil
cdef void inverse(int32_t* values, int columns, int rows, Block block, int transform) noexcept nogil
