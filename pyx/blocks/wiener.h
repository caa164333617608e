/* The adaptive loop filter's inner loops, on four rows of sixteen samples: four 4x4 cells with a filter each. */
#pragma once
#include "filling.h"

#define TAPS 12

/* The sum of two opposite neighbours' differences from the centre. Clamping them about it saves subtracting it from each. */
INLINE i16x16 clipped_pair(const int16_t *at, ptrdiff_t gap, i16x16 least, i16x16 most, i16x16 twice) {
    return i16_sub(i16_add(i16_clamp(i16_load(at + gap), least, most), i16_clamp(i16_load(at - gap), least, most)), twice);
}

INLINE void store_feature(const int16_t *at, ptrdiff_t gap, const int16_t *clips, int16_t *out) {
    i16x16 centre = i16_load(at), clip = i16_load(clips);
    i16_store(out, clipped_pair(at, gap, i16_sub(centre, clip), i16_add(centre, clip), i16_add(centre, centre)));
}

INLINE void clamp_sixteen(const int16_t *row, int16_t *out, int16_t low, int16_t high) {
    i16_store(out, i16_clamp(i16_load(row), i16_all(low), i16_all(high)));
}

/* Tap t reads `gaps[t]` either side of a centre: in `own` for the first half of the taps, and in `guide` for the rest.
 * Input rows are `pitch` apart, and taps are in 128ths. */
static inline void filter_sixteen(const int16_t *own, const int16_t *guide, const ptrdiff_t *gaps, ptrdiff_t pitch, const int16_t *const filters[4],
                                  const int16_t *clips, int16_t *out, ptrdiff_t out_pitch, int16_t low, int16_t high) {
    static const int16_t upper[16] = {0, 0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1, -1, -1, -1, -1};
    const i16x16 clip = i16_load(clips);
    i32x8 sums[4][2];
    for (int y = 0; y < 4; y++) sums[y][0] = sums[y][1] = i32_all(64);
    for (int half = 0; half < TAPS; half += TAPS / 2) {
        /* Zipping two features puts cells 0 and 2 in one vector, and cells 1 and 3 in the other. */
        i16x16 weights[TAPS / 4][2];
        for (int t = 0; t < TAPS / 4; t++)
            for (int k = 0; k < 2; k++)
                weights[t][k] = i16_select(i16_load(upper), i16_all_pairs(filters[k + 2] + half + 2 * t), i16_all_pairs(filters[k] + half + 2 * t));
        for (int y = 0; y < 4; y++) {
            const int16_t *at = (half ? guide : own) + y * pitch;
            i16x16 centre = i16_load(at), twice = i16_add(centre, centre), least = i16_sub(centre, clip), most = i16_add(centre, clip);
            for (int t = 0; t < TAPS / 4; t++) {
                i16x16 first = clipped_pair(at, gaps[half + 2 * t], least, most, twice);
                i16x16 second = clipped_pair(at, gaps[half + 2 * t + 1], least, most, twice);
                sums[y][0] = i32_add(sums[y][0], i16_dot_pairs(i16_zip_low(first, second), weights[t][0]));
                sums[y][1] = i32_add(sums[y][1], i16_dot_pairs(i16_zip_high(first, second), weights[t][1]));
            }
        }
    }
    for (int y = 0; y < 4; y++) {
        i16x16 change = i16_pack(i32_shift_right(sums[y][0], 7), i32_shift_right(sums[y][1], 7));
        i16_store(out + y * out_pitch, i16_clamp(i16_add_saturated(i16_load(own + y * pitch), change), i16_all(low), i16_all(high)));
    }
}

/* Adds `weight` times the product of each two of these rows of 32 to the lower triangle of a square. */
static inline void add_products(const int16_t (*rows)[32], float weight, int64_t *square) {
    for (int i = 0; i <= TAPS; i++)
        for (int j = 0; j <= i && j < TAPS; j++) {
            i32x8 products = i32_add(i16_dot_pairs(i16_load(rows[i]), i16_load(rows[j])), i16_dot_pairs(i16_load(rows[i] + 16), i16_load(rows[j] + 16)));
            square[i * (TAPS + 1) + j] += (int64_t)(i32_sum(products) * weight);
        }
}
