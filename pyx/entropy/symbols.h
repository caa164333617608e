/* The vector steps of a 16-symbol model. `starts` has each symbol's start, in 1/32768ths, but for the first,
 * whose place holds the learning rate. */
#pragma once
#include "lanes.h"

enum { SYMBOLS = 16, LEAST_SHARE = 4, LEAST_RATE = 256 };

INLINE int scaled(int value, int fraction) { return (value * fraction + (1 << 14)) >> 15; }

/* What the starts move towards after each symbol, and the rate towards LEAST_RATE. */
#define TARGET(i, symbol) ((i) * LEAST_SHARE + ((i) > (symbol) ? 32768 - SYMBOLS * LEAST_SHARE : 0))
#define TARGETS(s) {LEAST_RATE, TARGET(1, s), TARGET(2, s), TARGET(3, s), TARGET(4, s), TARGET(5, s), TARGET(6, s), TARGET(7, s), \
                    TARGET(8, s), TARGET(9, s), TARGET(10, s), TARGET(11, s), TARGET(12, s), TARGET(13, s), TARGET(14, s), TARGET(15, s)}
static const _Alignas(32) int16_t SYMBOL_TARGETS[SYMBOLS][SYMBOLS] = {
    TARGETS(0), TARGETS(1), TARGETS(2), TARGETS(3), TARGETS(4), TARGETS(5), TARGETS(6), TARGETS(7),
    TARGETS(8), TARGETS(9), TARGETS(10), TARGETS(11), TARGETS(12), TARGETS(13), TARGETS(14), TARGETS(15)};
#undef TARGET
#undef TARGETS

INLINE void adapt_starts(int16_t *starts, int symbol) {
    i16x16 old = i16_load(starts);
    i16_store(starts, i16_add(old, i16_mul_fraction(i16_sub(i16_load(SYMBOL_TARGETS[symbol]), old), i16_all(starts[0]))));
}

/* The symbol whose share of `span` holds `place`. `bounds` gets each symbol's start in that, and then `span`. */
INLINE int find_symbol(const int16_t *starts, int span, int place, int16_t *bounds) {
    static const int16_t all_but_first[SYMBOLS] = {0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    i16x16 scaled_starts = i16_mul_fraction(i16_and(i16_load(starts), i16_load(all_but_first)), i16_all(span));
    i16_store(bounds, scaled_starts);
    bounds[SYMBOLS] = (int16_t)span;
    return i16_first_set(i16_greater(scaled_starts, i16_all(place))) - 1;
}
