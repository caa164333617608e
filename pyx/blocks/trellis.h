/* The vector steps of quantisation. */
#pragma once
#include "blocks.h"

/* Sums weight · coefficient² into `cost`. Returns the last anti-diagonal on which one term reaches `least`, or -1. */
static inline int last_diagonal(const float *coefficients, const float *weights, int columns, int rows, float least, float *cost) {
    static const float ramp[LANES] = {1, 2, 3, 4, 5, 6, 7, 8};
    f8 total = f8_all(0), furthest = f8_all(0);
    for (int x = 0; x < columns; x += LANES) {
        f8 diagonal = f8_add(f8_load(ramp), f8_all(x));
        for (int y = 0; y < rows; y++, diagonal = f8_add(diagonal, f8_all(1))) {
            f8 value = f8_load(coefficients + y * PITCH + x);
            f8 term = f8_mul(f8_mul(value, value), f8_load(weights + y * PITCH + x));
            total = f8_add(total, term);
            furthest = f8_max(furthest, f8_where_positive(f8_sub(term, f8_all(least)), diagonal));
        }
    }
    *cost = (float)f8_sum(total);
    return (int)f8_largest(furthest) - 1;
}

/* One step of the 8-state trellis: states 0 to 3 are entered through the even quantiser, 4 to 7 through the odd.
 * `branches` is [quantiser][parity of the level]. Returns a bit for each state that was entered by an odd level. */
static const int32_t TRELLIS_SOURCES[2][8] = {{0, 2, 4, 6, 7, 5, 3, 1}, {4, 6, 0, 2, 3, 1, 7, 5}};

INLINE int trellis_step(f8 *costs, float even0, float odd0, float even1, float odd1) {
    f8 even = f8_add(f8_lookup(*costs, i32_load(TRELLIS_SOURCES[0])), f8_halves(even0, even1));
    f8 odd = f8_add(f8_lookup(*costs, i32_load(TRELLIS_SOURCES[1])), f8_halves(odd0, odd1));
    *costs = f8_min(odd, even);
    return i32_mask_bits(f8_less(odd, even));
}

/* Lets a path begin in state 0 at this cost. Returns whether that is better than arriving there. */
INLINE int trellis_begin(f8 *costs, float cost) {
    int better = cost < f8_first(*costs);
    *costs = f8_replace_first(*costs, f8_min(f8_all(cost), *costs));
    return better;
}
