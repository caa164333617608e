from libc.stdint cimport int16_t, uint64_t


cdef extern from "masks.h" nogil:
    uint64_t magnitudes_above(const int16_t* block, int floor)
    int highest_bit(uint64_t bits)  # 0 if there is none
    bint has_byte_ff(uint64_t bytes)


# A coefficient lies from -COEFFICIENT_LIMIT up to, but not including, COEFFICIENT_LIMIT. Of 8-bit samples, all do.
cdef enum:
    COEFFICIENT_LIMIT = 2048
    MAX_COMPONENTS = 4
