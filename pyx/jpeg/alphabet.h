/* The quick model's symbols. Each is a bin of residuals; the first and last take all that lie beyond the others. */
#pragma once
#include "block.h"

enum { ZERO_SYMBOL = 7, LARGEST_BINNED = 17 };

/* The first symbol's bin ends where its entry says, and the two outer ones have no fixed number of bits. */
static const signed char BIN_STARTS[15] = {-17, -17, -9, -5, -3, -2, -1, 0, 1, 2, 3, 4, 6, 10, 18};
static const uint8_t BIN_BITS[15] = {1, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 1};
/* From the residual -18 to 18. */
static const uint8_t SYMBOL_OF[2 * LARGEST_BINNED + 3] = {
    0, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 4, 5, 6, 7,
    8, 9, 10, 11, 11, 12, 12, 12, 12, 13, 13, 13, 13, 13, 13, 13, 13, 14,
};

/* By the scale's level, which is in thirds of an octave: the low bits of a residual that are left raw. */
static const uint8_t SHIFTS[36] = {
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6,
};

/* Scale a table's starts to `span`, and find the last of those bounds that is not above `place`. */
KERNEL size_t bound_symbol(const int16_t *starts, int span, int place, uint16_t *bounds) {
    i16x16 scaled = i16_mul_fraction(i16_load(starts), i16_all((int16_t)span));
    i16x16 beyond = i16_greater(scaled, i16_all((int16_t)place));
    i16_store(bounds, scaled);
#ifdef VECTOR_LANES /* whose `i16_first_set` takes any mask */
    return (size_t)i16_first_set(beyond) - 1;
#else
    return (size_t)trailing_zeros(i16_sign_bits(beyond)) - 1;
#endif
}
