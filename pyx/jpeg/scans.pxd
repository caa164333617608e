from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint64_t, uint8_t

from pyimgcomp._native.jpeg.masks cimport MAX_COMPONENTS


cdef enum:
    LOOKUP_BITS = 10
    LONGEST_CODE = 16
    ZERO_RUN = 0xF0  # the symbol ZRL: sixteen zeros
    RESTART_MARKER = 0xD0
    NO_SYMBOL = 256

cdef enum Process:
    SEQUENTIAL
    DC_FIRST
    DC_REFINEMENT
    AC_FIRST
    AC_REFINEMENT

cdef struct HuffmanTable:
    uint32_t[256] codes  # by symbol: 256 · its code + its length, or 0
    uint16_t[1 << LOOKUP_BITS] short_codes  # by the next bits: 32 · the symbol + its length, or 0
    uint32_t[LONGEST_CODE + 1] ends  # by length: the first 16 bits that start a longer code
    int32_t[LONGEST_CODE + 1] offsets  # by length: from a code to its place in `symbols`
    uint16_t[256] symbols

cdef struct ScanComponent:
    int16_t* blocks
    Py_ssize_t stride  # blocks in a row of the plane
    int wide, high  # blocks in an MCU
    HuffmanTable dc, ac

cdef struct ScanLayout:
    ScanComponent[MAX_COMPONENTS] components
    int component_count
    Py_ssize_t columns, mcus, interval
    Process process
    int first, last, low_bit  # Ss, Se and Al
    uint64_t band  # the coefficients from `first` to `last`, but for DC


cdef class Scan:
    cdef ScanLayout layout
    cdef list planes


cdef inline int16_t* block_at(const ScanComponent* component, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return component.blocks + 64 * (row * component.stride + column)
