/* From PDE2's colours, four 16-bit lanes each and centred on 4096, to bytes. */
#pragma once
#include "lanes.h"

enum { LUMA = 2365, ORANGE = 2896, PURPLE = 1672 }; /* 4096 over the square roots of 3, 2 and 6 */

INLINE uint8_t to_byte(int scaled) {
    int level = (scaled >> 16) + 128;
    return level < 0 ? 0 : level > 255 ? 255 : level;
}

INLINE void store_scaled(uint8_t *rgb, i32x8 luma, i32x8 orange, i32x8 purple) {
    const i32x8 both = i32_add(luma, purple), green = i32_sub(luma, i32_add(purple, purple));
    store_rgb8(rgb, i32_shift_right(i32_add(both, orange), 16), i32_shift_right(green, 16), i32_shift_right(i32_sub(both, orange), 16));
}

#ifdef NEON_LANES
INLINE i32x8 scaled_by(int16x8_t a, int16_t scale) { RETURN_HALVES(i32x8, vmull_n_s16(vget_low_s16(a), scale), vmull_high_n_s16(a, scale)); }
#endif

static inline void colours_to_rgb(const void *colours, uint8_t *rgb, ptrdiff_t count) {
    const int16_t *lanes = colours;
    ptrdiff_t x = 0;
#if defined(AVX2_LANES)
    for (; x + LANES <= count; x += LANES) {
        const __m256i middle = _mm256_set1_epi16(4096), grey = _mm256_set1_epi32(128 << 16);
        f8 low = _mm256_castsi256_ps(_mm256_sub_epi16(load256(lanes + 4 * x), middle));
        f8 high = _mm256_castsi256_ps(_mm256_sub_epi16(load256(lanes + 4 * x + 16), middle));
        __m256i yu = _mm256_permute4x64_epi64(_mm256_castps_si256(_mm256_shuffle_ps(low, high, 0x88)), 0xD8);
        __m256i v = _mm256_permute4x64_epi64(_mm256_castps_si256(_mm256_shuffle_ps(low, high, 0xDD)), 0xD8);
        __m256i luma = _mm256_add_epi32(_mm256_madd_epi16(yu, _mm256_set1_epi32(LUMA)), grey);
        __m256i orange = _mm256_madd_epi16(yu, _mm256_set1_epi32(ORANGE << 16));
        store_scaled(rgb + 3 * x, luma, orange, _mm256_madd_epi16(v, _mm256_set1_epi32(PURPLE)));
    }
#elif defined(NEON_LANES)
    for (; x + LANES <= count; x += LANES) {
        const int16x8x4_t loaded = vld4q_s16(lanes + 4 * x);
        const int16x8_t middle = vdupq_n_s16(4096);
        i32x8 luma = i32_add(scaled_by(vsubq_s16(loaded.val[0], middle), LUMA), i32_all(128 << 16));
        i32x8 orange = scaled_by(vsubq_s16(loaded.val[1], middle), ORANGE);
        store_scaled(rgb + 3 * x, luma, orange, scaled_by(vsubq_s16(loaded.val[2], middle), PURPLE));
    }
#endif
    for (; x < count; x++) {
        int luma = LUMA * (lanes[4 * x] - 4096), orange = ORANGE * (lanes[4 * x + 1] - 4096);
        int purple = PURPLE * (lanes[4 * x + 2] - 4096);
        rgb[3 * x] = to_byte(luma + purple + orange), rgb[3 * x + 1] = to_byte(luma - 2 * purple);
        rgb[3 * x + 2] = to_byte(luma + purple - orange);
    }
}
