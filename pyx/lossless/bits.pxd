# A tile's stream of plain bits: what a bin or a token leaves open.

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t

from pyimgcomp._native.lossless.kernels cimport ESCAPE, FIRST_ESCAPED, PLAIN_TOKENS, Mixture, Tokens
from pyimgcomp._native.runtime.simd cimport leading_zeros, load_big_endian, store_big_endian, trailing_zeros


cdef struct BitWriter:
    uint8_t* data
    size_t size
    uint64_t pending
    int filled

cdef struct BitReader:
    const uint8_t* data
    size_t position

ctypedef fused Bits:
    BitWriter
    BitReader


cdef inline uint32_t code_bits(Bits* bits, int count, uint32_t value) noexcept nogil:
    """Up to 32, the highest first."""
    if Bits is BitWriter:
        bits.pending, bits.filled = bits.pending << count | value, bits.filled + count
        store_big_endian(bits.data + bits.size, bits.pending << (63 - bits.filled) << 1)
        bits.size, bits.filled = bits.size + (bits.filled >> 3), bits.filled & 7
    else:
        value = load_big_endian(bits.data + (bits.position >> 3)) << (bits.position & 7) >> 1 >> (63 - count)
        bits.position += count
    return value


cdef inline uint32_t code_exp_golomb(Bits* bits, uint32_t value) noexcept nogil:
    """Of order 1, for values below 2**26 - 2."""
    cdef int zeros
    if Bits is BitWriter:
        zeros = 30 - leading_zeros(value + 2)
    else:
        zeros = leading_zeros(load_big_endian(bits.data + (bits.position >> 3)) << (bits.position & 7) >> 32 | 1 << 7)
    code_bits(bits, zeros, 0)
    return code_bits(bits, zeros + 2, value + 2) - 2


cdef inline void code_rest_of_bins(Bits* bits, Mixture* mixture, uint32_t rows, int32_t top) noexcept nogil:
    """How far beyond the window its sample lies, and where within the bin."""
    cdef int row, width_bits
    cdef int32_t least, sample, beyond
    while rows:
        row = trailing_zeros(rows)
        rows &= rows - 1
        sample, width_bits = mixture.samples[row], mixture.width_bits[row]
        least = mixture.origin[row] + mixture.bin[row] * (1 << width_bits)
        if mixture.bin[row] == mixture.first[row] and least > 0:
            beyond = code_exp_golomb(bits, -((sample - least) >> width_bits))
            least -= min(<uint32_t>beyond, <uint32_t>(least >> width_bits) + 1) << width_bits
        elif mixture.bin[row] == mixture.last[row] and least + (1 << width_bits) <= top:
            beyond = code_exp_golomb(bits, (sample - least) >> width_bits)
            least += min(<uint32_t>beyond, <uint32_t>(top >> width_bits) + 1) << width_bits
        if 1 - (1 << width_bits) < least < top:
            least += code_bits(bits, width_bits, sample - least)
        mixture.samples[row] = min(max(least, 0), top)


cdef inline void code_rest_of_tokens(Bits* bits, Tokens* tokens, uint32_t rows) noexcept nogil:
    """Each token past the plain ones covers twice as many residuals as the one before."""
    cdef int row, token, low_bits, extra
    cdef uint32_t folded, least
    while rows:
        row = trailing_zeros(rows)
        rows &= rows - 1
        token, low_bits, folded = tokens.token[row], tokens.low_bits[row], tokens.folded[row]
        extra = (token - 10) * (token >= PLAIN_TOKENS)
        least = max(token, (8 + (1 << extra)) * (token >= PLAIN_TOKENS))
        if token == ESCAPE:
            least, extra = FIRST_ESCAPED + code_exp_golomb(bits, (folded >> low_bits) - FIRST_ESCAPED), 0
            least = min(least, <uint32_t>1 << (26 - low_bits))
        least <<= low_bits
        tokens.folded[row] = least + code_bits(bits, low_bits + extra, folded - least)
