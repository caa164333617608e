from libc.stdint cimport uint32_t


cdef extern from "simd.h" nogil:
    enum: LANES
    # Both need a bit to be set.
    int leading_zeros(uint32_t bits)
    int trailing_zeros(uint32_t bits)
    bint likely_true(bint condition)
