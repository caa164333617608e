# Canonical Huffman codes over bytes, and bit input and output, most significant bit first.

from libc.stdint cimport uint16_t, uint32_t, uint64_t, uint8_t

from pyimgcomp._native.runtime.simd cimport load_big_endian, store_big_endian


cdef enum:
    SYMBOLS = 256
    MAX_LENGTH = 12  # short enough that one look-up decodes any symbol

cdef struct Table:
    uint16_t[SYMBOLS] codes  # code << 4 | length
    uint16_t[1 << MAX_LENGTH] lookup  # by the next bits: symbol << 4 | length, or 0 if no code starts so

cdef struct BitWriter:
    uint64_t bits
    int count
    uint8_t* out


cdef class Code:
    cdef Table table
    cdef readonly bytes lengths


cdef inline void put_bits(BitWriter* writer, uint32_t bits, int count) noexcept nogil:
    """From 1 to 32 bits. Eight bytes are stored each time, so the buffer needs that much to spare."""
    writer.bits = writer.bits << count | bits
    writer.count += count
    store_big_endian(writer.out, writer.bits << (64 - writer.count))
    writer.out += writer.count >> 3
    writer.count &= 7


cdef inline uint8_t* finish_bits(BitWriter* writer) noexcept nogil:
    return writer.out + (writer.count > 0)


cdef inline uint64_t peek_bits(const uint8_t* data, Py_ssize_t position) noexcept nogil:
    """At least 57 bits from this bit position, at the top."""
    return load_big_endian(data + (position >> 3)) << (position & 7)
