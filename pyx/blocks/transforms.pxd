from libc.stdint cimport int16_t, int32_t

from pyimgcomp._native.blocks.layers cimport Block


cdef extern from "blocks.h" nogil:
    ctypedef struct Floats:
        float[1] at

    ctypedef struct Ints:
        int32_t[1] at

cdef enum:
    KEPT = 32  # a side of 64 keeps only its lower frequencies


cdef float forward(
    const int16_t* source, Py_ssize_t pitch, const int16_t* prediction, Block block, int transform, int most, float* out
) noexcept nogil
cdef float estimate_bits(
    const float* coefficients, Block block, int most, float energy, float step, float inverse_lambda
) noexcept nogil
cdef void inverse(int32_t* values, int columns, int rows, Block block, int transform) noexcept nogil
