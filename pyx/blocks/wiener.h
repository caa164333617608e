/* The Wiener filter's inner loop: four rows of sixteen samples, which are four 4x4 blocks with a filter each. */
#pragma once
#include "simd.h"

#define TAPS 12

INLINE int16_t clipped_pair(const int16_t *at, ptrdiff_t gap, int16_t clip) {
    int16_t first = at[gap] - at[0], second = at[-gap] - at[0], least = -clip;
    first = first > clip ? clip : first, second = second > clip ? clip : second;
    return (first < least ? least : first) + (second < least ? least : second);
}

INLINE void clamp_sixteen(const int16_t *restrict row, int16_t *restrict out, int16_t low, int16_t high) {
    for (int i = 0; i < 16; i++) {
        int16_t value = row[i] < low ? low : row[i];
        out[i] = value > high ? high : value;
    }
}

/* Tap t reads `origins[t]` at `gaps[t]` either side; each half of the taps shares one origin.
 * Input rows are `pitch` apart, and taps are in 128ths. */
static inline void filter_sixteen(const int16_t *const *origins, const ptrdiff_t *gaps, ptrdiff_t x, ptrdiff_t pitch,
                                  const int16_t *const filters[4], int16_t clip, int16_t *out, ptrdiff_t out_pitch,
                                  int16_t low, int16_t high) {
#ifdef __AVX2__
    const __m256i reach = _mm256_set1_epi16(clip);
    __m256i weights[TAPS / 2][2];
    for (int t = 0; t < TAPS; t += 2) {
        int32_t pairs[4];
        for (int block = 0; block < 4; block++) memcpy(pairs + block, filters[block] + t, 4);
        /* Interleaving two features puts blocks 0 and 2 in one vector, and blocks 1 and 3 in the other. */
        for (int k = 0; k < 2; k++)
            weights[t / 2][k] = _mm256_blend_epi32(_mm256_set1_epi32(pairs[k]), _mm256_set1_epi32(pairs[k + 2]), 0xF0);
    }
    for (int y = 0; y < 4; y++) {
        __m256i even = _mm256_set1_epi32(64), odd = even;
        for (int half = 0; half < TAPS; half += TAPS / 2) {
            /* Clamping the neighbours about the centre saves subtracting it from each. */
            const int16_t *at = origins[half] + y * pitch + x;
            __m256i centre = load256(at), twice = _mm256_add_epi16(centre, centre);
            __m256i most = _mm256_add_epi16(centre, reach), least = _mm256_sub_epi16(centre, reach);
            for (int t = half; t < half + TAPS / 2; t += 2) {
                __m256i features[2];
                for (int k = 0; k < 2; k++) {
                    __m256i first = _mm256_max_epi16(_mm256_min_epi16(load256(at + gaps[t + k]), most), least);
                    __m256i second = _mm256_max_epi16(_mm256_min_epi16(load256(at - gaps[t + k]), most), least);
                    features[k] = _mm256_sub_epi16(_mm256_add_epi16(first, second), twice);
                }
                even = _mm256_add_epi32(even, _mm256_madd_epi16(_mm256_unpacklo_epi16(features[0], features[1]), weights[t / 2][0]));
                odd = _mm256_add_epi32(odd, _mm256_madd_epi16(_mm256_unpackhi_epi16(features[0], features[1]), weights[t / 2][1]));
            }
        }
        __m256i change = _mm256_packs_epi32(_mm256_srai_epi32(even, 7), _mm256_srai_epi32(odd, 7));
        __m256i value = _mm256_adds_epi16(load256(origins[0] + y * pitch + x), change);
        store256(out + y * out_pitch, _mm256_min_epi16(_mm256_max_epi16(value, _mm256_set1_epi16(low)), _mm256_set1_epi16(high)));
    }
#else
    int16_t weights[TAPS][16];
    for (int t = 0; t < TAPS; t++)
        for (int i = 0; i < 16; i++) weights[t][i] = filters[i / 4][t];
    for (int y = 0; y < 4; y++) {
        int32_t sums[16] = {0};
        for (int t = 0; t < TAPS; t++)
            for (int i = 0; i < 16; i++) sums[i] += weights[t][i] * clipped_pair(origins[t] + y * pitch + x + i, gaps[t], clip);
        for (int i = 0; i < 16; i++) {
            int value = origins[0][y * pitch + x + i] + ((sums[i] + 64) >> 7);
            out[y * out_pitch + i] = (int16_t)(value < low ? low : value > high ? high : value);
        }
    }
#endif
}
