/* A block's 64 coefficients as a set of bits. */
#pragma once
#include "lanes.h"

/* Bit k is set if the magnitude of coefficient k is above `floor`. */
INLINE uint64_t magnitudes_above(const int16_t *block, int floor) {
    uint64_t bits = 0;
    for (int k = 0; k < 64; k += 16)
        bits |= (uint64_t)i16_sign_bits(i16_sub(i16_all(floor), i16_abs(i16_load(block + k)))) << k;
    return bits;
}

INLINE int highest_bit(uint64_t bits) {
    return bits >> 32 ? 63 - leading_zeros((uint32_t)(bits >> 32)) : 31 - leading_zeros((uint32_t)bits | 1);
}

INLINE int has_byte_ff(uint64_t bytes) { return (bytes & 0x8080808080808080u & ~(bytes + 0x0101010101010101u)) != 0; }
