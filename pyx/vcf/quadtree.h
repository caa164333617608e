/* Measuring a 4x4 cell of 8-bit RGB and its four children at once. The loops in quadtree.pyx define the results. */
#pragma once
#include "simd.h"

#ifdef __AVX2__
#define HAS_RGB_LANES 1

INLINE __m128i load_four_pixels(const uint8_t *at) {
    int32_t tail;
    memcpy(&tail, at + 8, 4);
    return _mm_insert_epi32(_mm_loadl_epi64((const __m128i *)at), tail, 2);
}

/* Returns the largest pertinence of the five cells. The children are two rows of two, `columns` apart. */
INLINE double measure_rgb16(const void *corner, ptrdiff_t pitch, void *child_means, double *child_pertinence,
                            ptrdiff_t columns, void *means, int64_t *sums) {
    /* Each child takes four 16-bit lanes: its channels and a zero. */
    const __m256i lefts = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, -1, 1, -1, 2, -1, -1, -1, 6, -1, 7, -1, 8, -1, -1, -1));
    const __m256i rights = _mm256_broadcastsi128_si256(_mm_setr_epi8(3, -1, 4, -1, 5, -1, -1, -1, 9, -1, 10, -1, 11, -1, -1, -1));
    const __m256i to_bytes = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 2, 4, 8, 10, 12, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1));
    const uint8_t *at = corner;
    __m256i upper = _mm256_set_m128i(load_four_pixels(at + 2 * pitch), load_four_pixels(at));
    __m256i lower = _mm256_set_m128i(load_four_pixels(at + 3 * pitch), load_four_pixels(at + pitch));
    __m256i a = _mm256_shuffle_epi8(upper, lefts), b = _mm256_shuffle_epi8(upper, rights);
    __m256i c = _mm256_shuffle_epi8(lower, lefts), d = _mm256_shuffle_epi8(lower, rights);
    __m256i top = _mm256_add_epi16(a, b), bottom = _mm256_add_epi16(c, d), parts = _mm256_add_epi16(top, bottom);
    a = _mm256_sub_epi16(a, b), c = _mm256_sub_epi16(c, d), top = _mm256_sub_epi16(top, bottom);
    __m256i spread = _mm256_slli_epi32(_mm256_add_epi32(_mm256_madd_epi16(a, a), _mm256_madd_epi16(c, c)), 1);
    spread = _mm256_add_epi32(spread, _mm256_madd_epi16(top, top));

    __m256i whole = _mm256_add_epi16(parts, _mm256_shuffle_epi32(parts, 0x4E));
    whole = _mm256_add_epi16(whole, _mm256_permute4x64_epi64(whole, 0x4E));
    __m256i gaps = _mm256_sub_epi16(_mm256_slli_epi16(parts, 2), whole);
    spread = _mm256_hadd_epi32(spread, _mm256_madd_epi16(gaps, gaps)); /* in each half: two children, then two gaps */
    __m256i rounded = _mm256_shuffle_epi8(_mm256_srli_epi16(_mm256_add_epi16(parts, _mm256_set1_epi16(2)), 2), to_bytes);
    __m128i halves[2] = {_mm256_castsi256_si128(spread), _mm256_extracti128_si256(spread, 1)};
    int64_t bytes[2] = {_mm256_extract_epi64(rounded, 0), _mm256_extract_epi64(rounded, 2)};
    for (int row = 0; row < 2; row++) {
        _mm_storeu_pd(child_pertinence + row * columns, _mm_mul_pd(_mm_cvtepi32_pd(halves[row]), _mm_set1_pd(0.25)));
        memcpy((uint8_t *)child_means + 3 * row * columns, bytes + row, 6);
    }
    store256(sums, _mm256_cvtepu16_epi64(_mm256_castsi256_si128(whole)));
    for (int k = 0; k < 3; k++) ((uint8_t *)means)[k] = (uint8_t)((sums[k] + 8) >> 4);
    __m128i largest = _mm_max_epi32(halves[0], halves[1]), own = _mm_add_epi32(halves[0], halves[1]);
    largest = _mm_slli_epi32(_mm_max_epi32(largest, _mm_srli_si128(largest, 4)), 4);
    own = _mm_add_epi32(_mm_srli_si128(own, 8), _mm_srli_si128(own, 12));
    return _mm_cvtsi128_si32(_mm_max_epi32(largest, own)) / 64.0;
}
#else
#define HAS_RGB_LANES 0
#define measure_rgb16(...) 0
#endif
