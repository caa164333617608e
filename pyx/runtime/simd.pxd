from libc.stdint cimport uint32_t, uint64_t, uint8_t


cdef extern from "simd.h" nogil:
    enum: LANES
    # These need a bit to be set.
    int leading_zeros(uint32_t bits)
    int trailing_zeros(uint32_t bits)
    int trailing_zeros64(uint64_t bits)

    uint64_t load_big_endian(const uint8_t* at)
    void store_big_endian(uint8_t* at, uint64_t bits)
    bint likely_true(bint condition)
