/* Three planes into 8-bit RGB, by a matrix in 65536ths. */
#pragma once
#include "lanes.h"

/* Reads whole vectors, so up to 15 samples too many. `middle` is taken from the second and third plane. */
static inline void mix_planes(const int16_t *const *planes, int16_t middle, const int16_t *matrix, int count, uint8_t *out) {
    i16x16 first_two[3], last_and_half[3];
    for (int c = 0; c < 3; c++) {
        const int16_t pair[2] = {matrix[3 * c + 2], 16384};
        first_two[c] = i16_all_pairs(matrix + 3 * c), last_and_half[c] = i16_all_pairs(pair);
    }
    for (int x = 0; x < count; x += 16) {
        i16x16 luma = i16_load(planes[0] + x), two = i16_all(2), channels[3];
        i16x16 u = i16_sub(i16_load(planes[1] + x), i16_all(middle)), v = i16_sub(i16_load(planes[2] + x), i16_all(middle));
        for (int c = 0; c < 3; c++) {
            i32x8 low = i32_add(i16_dot_pairs(i16_zip_low(luma, u), first_two[c]), i16_dot_pairs(i16_zip_low(v, two), last_and_half[c]));
            i32x8 high = i32_add(i16_dot_pairs(i16_zip_high(luma, u), first_two[c]), i16_dot_pairs(i16_zip_high(v, two), last_and_half[c]));
            channels[c] = i16_pack(i32_shift_right(low, 16), i32_shift_right(high, 16));
        }
        uint8_t last[48];
        i16_store_rgb(x + 16 <= count ? out + 3 * x : last, channels[0], channels[1], channels[2]);
        if (x + 16 > count) memcpy(out + 3 * x, last, 3 * (count - x));
    }
}
