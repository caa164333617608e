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
#ifdef __AVX2__
    f8 even = f8_add(_mm256_permutevar8x32_ps(*costs, load256(TRELLIS_SOURCES[0])), _mm256_blend_ps(f8_all(even0), f8_all(even1), 0xF0));
    f8 odd = f8_add(_mm256_permutevar8x32_ps(*costs, load256(TRELLIS_SOURCES[1])), _mm256_blend_ps(f8_all(odd0), f8_all(odd1), 0xF0));
    *costs = f8_min(odd, even);
    return _mm256_movemask_ps(_mm256_cmp_ps(odd, even, _CMP_LT_OQ));
#else
    f8 old = *costs;
    int choices = 0;
    for (int i = 0; i < LANES; i++) {
        float even = old.lane[TRELLIS_SOURCES[0][i]] + (i < 4 ? even0 : even1);
        float odd = old.lane[TRELLIS_SOURCES[1][i]] + (i < 4 ? odd0 : odd1);
        costs->lane[i] = odd < even ? odd : even;
        choices |= (odd < even) << i;
    }
    return choices;
#endif
}

/* Lets a path begin in state 0 at this cost. Returns whether that is better than arriving there. */
INLINE int trellis_begin(f8 *costs, float cost) {
#ifdef __AVX2__
    int better = cost < _mm256_cvtss_f32(*costs);
    *costs = _mm256_blend_ps(*costs, f8_min(f8_all(cost), *costs), 1);
#else
    int better = cost < costs->lane[0];
    costs->lane[0] = better ? cost : costs->lane[0];
#endif
    return better;
}
