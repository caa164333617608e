"""Splits samples too wide to predict into an index, which is predicted, and a tail of low bits, which is stored."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t, uint8_t

from pyimgcomp._native.lossless.bits cimport BitReader, Bits, BitWriter, code_bits
from pyimgcomp._native.runtime.simd cimport leading_zeros

from pyimgcomp._native.entropy.rangecoder import CorruptError


ctypedef fused Word:
    uint16_t
    uint32_t
    uint64_t


cdef inline uint64_t code_tail(Bits* bits, int count, int zeros, uint64_t value) noexcept nogil:
    """The lowest `count` bits, of which the lowest `zeros` are known to be 0."""
    cdef uint64_t tail = 0
    cdef int piece
    while count > zeros:
        piece = min(count - zeros, 32)
        count -= piece
        tail |= <uint64_t>code_bits(bits, piece, value >> count & (<uint64_t>1 << piece) - 1) << count
    return tail


cdef inline int bit_length(uint64_t value) noexcept nogil:
    return 64 - leading_zeros(value >> 32) if value >> 32 else 32 - leading_zeros(value | 1)


cdef class Splitter:
    """An index drops `dropped` bits. With `mantissa` bits the words are floats, and below the exponent `floor` their
    indices are evenly spaced; 0 is +0, and ±1 is any other float that is too small for an index of its own."""

    cdef int mantissa, floor, dropped, zeros

    def __init__(self, int mantissa, int floor, int dropped, int zeros):
        self.mantissa, self.floor, self.dropped, self.zeros = mantissa, floor, dropped, zeros

    def split(self, const Word[::1] words):
        cdef int64_t[::1] indices = np.empty(words.shape[0], np.int64)
        cdef uint8_t[::1] tails = np.empty(words.shape[0] * sizeof(Word) + 16, np.uint8)
        cdef BitWriter bits = BitWriter(&tails[0], 0, 0, 0)
        cdef int sign_bit = 8 * sizeof(Word) - 1, exponent, shift
        cdef uint64_t size, steps
        cdef Py_ssize_t i
        with nogil:
            for i in range(words.shape[0]):
                if not self.mantissa or not words[i]:
                    indices[i] = words[i] >> self.dropped
                    code_tail(&bits, 0 if self.mantissa else self.dropped, self.zeros, words[i])
                    continue
                size = words[i] & (<uint64_t>1 << sign_bit) - 1
                exponent = min(max(<int>(size >> self.mantissa), 1), self.floor)
                shift = min(self.dropped + self.floor - exponent, 63)
                steps = (size - (<uint64_t>(exponent - 1) << self.mantissa)) >> shift
                code_tail(&bits, shift if steps else sign_bit, self.zeros, size)
                indices[i] = -<int64_t>steps - 1 if words[i] >> sign_bit else <int64_t>steps + 1
        return indices.base, tails.base[:bits.size + (bits.filled > 0)].tobytes()

    def join(self, const int32_t[::1] indices, int64_t first, bytes tails, Word[::1] words):
        """Each index is counted from `first`."""
        padded = tails + bytes(24)
        cdef BitReader bits = BitReader(padded, 0)
        cdef int sign_bit = 8 * sizeof(Word) - 1, exponent, shift
        cdef size_t end = 8 * len(tails)
        cdef int64_t index
        cdef uint64_t size, steps
        cdef Py_ssize_t i
        with nogil:
            for i in range(indices.shape[0]):
                index = first + indices[i]
                if bits.position > end:
                    break
                if not self.mantissa:
                    words[i] = <uint64_t>index << self.dropped | code_tail(&bits, self.dropped, self.zeros, 0)
                    continue
                steps, size = (index if index > 0 else -index) - 1, 0
                if index and steps:
                    exponent = self.floor - (self.mantissa - self.dropped + 1 - bit_length(steps))
                    exponent = min(max(exponent, 1), self.floor)
                    shift = self.dropped + self.floor - exponent
                    size = steps << shift | code_tail(&bits, shift, self.zeros, 0)
                    size += <uint64_t>(exponent - 1) << self.mantissa
                elif index:
                    size = code_tail(&bits, sign_bit, self.zeros, 0)
                words[i] = size | <uint64_t>(index < 0) << sign_bit
        if end - bits.position >= 8:
            raise CorruptError("a tile's low bits do not end with its samples")
