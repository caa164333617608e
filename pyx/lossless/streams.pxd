# A tile's two streams: bins, by one rANS coder (Duda, 2013) for each row of the wavefront, and plain bits.

from libc.stdint cimport uint16_t, uint32_t, uint64_t, uint8_t

from pyimgcomp._native.lossless.kernels cimport ROWS, Mixture
from pyimgcomp._native.runtime.simd cimport leading_zeros, load_big_endian, store_big_endian


cdef enum:
    SHARE_BITS = 15
    LEAST_STATE = 1 << 23
    # No step reads or writes more of either stream than this, so ends are checked once a step.
    STEP_BYTES = 12 * ROWS

# rANS runs backwards, so the encoder only notes each step's shares.
cdef struct Shares:
    uint16_t[ROWS] start, count

cdef struct BitWriter:
    uint8_t* data
    size_t size
    uint64_t pending
    int filled

cdef struct BitReader:
    const uint8_t* data
    size_t position

cdef struct BinReader:
    uint32_t[ROWS] states
    const uint8_t* at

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
    """Of order 1, for values below 2**25."""
    cdef int zeros
    if Bits is BitWriter:
        zeros = 30 - leading_zeros(value + 2)
    else:
        zeros = leading_zeros(load_big_endian(bits.data + (bits.position >> 3)) << (bits.position & 7) >> 32 | 1 << 7)
    code_bits(bits, zeros, 0)
    return code_bits(bits, zeros + 2, value + 2) - 2


cdef inline void peek_slots(const BinReader* reader, Mixture* mixture) noexcept nogil:
    cdef int row
    for row in range(ROWS):
        mixture.slot[row] = reader.states[row] & (1 << SHARE_BITS) - 1


cdef inline void pass_bins(BinReader* reader, const Mixture* mixture) noexcept nogil:
    cdef int row, missing
    cdef uint32_t[ROWS] states, lengths
    cdef const uint8_t* at = reader.at
    for row in range(ROWS):
        states[row] = (
            <uint16_t>mixture.count[row] * (reader.states[row] >> SHARE_BITS) + mixture.slot[row] - mixture.start[row]
        )
        lengths[row] = (states[row] < LEAST_STATE) + (states[row] < LEAST_STATE >> 8)
    for row in range(ROWS):
        missing = lengths[row]
        reader.states[row] = (<uint64_t>states[row] << 32 | load_big_endian(at) >> 32) >> (32 - 8 * missing)
        at += missing
    reader.at = at


cdef inline uint8_t* write_bins(const Shares* steps, size_t count, uint8_t* end) noexcept nogil:
    """Fill the memory before `end`, from two bytes a share and four a state at the most. Gives where it begins."""
    cdef uint32_t[ROWS] states
    cdef uint32_t state, share
    cdef int row, surplus
    cdef size_t step
    for row in range(ROWS):
        states[row] = LEAST_STATE
    for step in reversed(range(count)):
        for row in reversed(range(ROWS)):
            state, share = states[row], steps[step].count[row]
            surplus = (state >> 16 >= share) + (state >> 24 >= share)
            (end - 2)[0], (end - 1)[0] = state >> 8, state
            end, state = end - surplus, state >> 8 * surplus
            states[row] = state + state // share * ((1 << SHARE_BITS) - share) + steps[step].start[row]
    for row in reversed(range(ROWS)):
        end, state = end - 4, states[row]
        end[0], end[1], end[2], end[3] = state >> 24, state >> 16, state >> 8, state
    return end
