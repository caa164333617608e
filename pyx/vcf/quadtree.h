/* Measuring a 4x4 cell of 8-bit RGB and its four children at once. The loops in quadtree.pyx define the results. */
#pragma once
#include "simd.h"

#if defined(AVX2_LANES)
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
#elif defined(NEON_LANES)
#define HAS_RGB_LANES 1

/* The left or the right pixels of a row's two children. Each child takes four lanes: its channels and a zero. */
INLINE int16x8_t load_column(const uint8_t *at, int is_right) {
    static const uint8_t picks[2][16] = {{0, 16, 1, 16, 2, 16, 16, 16, 6, 16, 7, 16, 12, 16, 16, 16},
                                         {3, 16, 4, 16, 5, 16, 16, 16, 13, 16, 14, 16, 15, 16, 16, 16}};
    return vreinterpretq_s16_u8(vqtbl1q_u8(vcombine_u8(vld1_u8(at), vld1_u8(at + 4)), vld1q_u8(picks[is_right])));
}

/* Adds the squares of the first child's lanes to one sum, and those of the second's to the other. */
INLINE void add_squares(int32x4_t sums[2], int16x8_t a) {
    sums[0] = vmlal_s16(sums[0], vget_low_s16(a), vget_low_s16(a)), sums[1] = vmlal_high_s16(sums[1], a, a);
}

INLINE double measure_rgb16(const void *corner, ptrdiff_t pitch, void *child_means, double *child_pertinence,
                            ptrdiff_t columns, void *means, int64_t *sums) {
    static const uint8_t to_bytes[8] = {0, 1, 2, 4, 5, 6};
    const int32x4_t zero = vdupq_n_s32(0);
    int16x8_t parts[2];
    int32x4_t spreads[2], gaps[2] = {zero, zero};
    for (int row = 0; row < 2; row++) {
        const uint8_t *at = (const uint8_t *)corner + 2 * row * pitch;
        int16x8_t a = load_column(at, 0), b = load_column(at, 1), c = load_column(at + pitch, 0), d = load_column(at + pitch, 1);
        int16x8_t top = vaddq_s16(a, b), bottom = vaddq_s16(c, d);
        int32x4_t squares[2] = {zero, zero};
        add_squares(squares, vsubq_s16(a, b)), add_squares(squares, vsubq_s16(c, d));
        for (int k = 0; k < 2; k++) squares[k] = vaddq_s32(squares[k], squares[k]);
        add_squares(squares, vsubq_s16(top, bottom));
        parts[row] = vaddq_s16(top, bottom), spreads[row] = vpaddq_s32(squares[0], squares[1]);
        uint64_t bytes = vget_lane_u64(vreinterpret_u64_u8(vtbl1_u8(vqrshrun_n_s16(parts[row], 2), vld1_u8(to_bytes))), 0);
        memcpy((uint8_t *)child_means + 3 * row * columns, &bytes, 6);
    }
    const int32x4_t spread = vpaddq_s32(spreads[0], spreads[1]);
    vst1q_f64(child_pertinence, vcvtq_n_f64_s64(vmovl_s32(vget_low_s32(spread)), 2));
    vst1q_f64(child_pertinence + columns, vcvtq_n_f64_s64(vmovl_high_s32(spread), 2));

    int16x8_t whole = vaddq_s16(parts[0], parts[1]);
    whole = vaddq_s16(whole, vextq_s16(whole, whole, 4));
    for (int row = 0; row < 2; row++) add_squares(gaps, vsubq_s16(vshlq_n_s16(parts[row], 2), whole));
    const int32x4_t wide = vmovl_high_s16(whole);
    vst1q_s64(sums, vmovl_s32(vget_low_s32(wide))), vst1q_s64(sums + 2, vmovl_high_s32(wide));
    for (int k = 0; k < 3; k++) ((uint8_t *)means)[k] = (uint8_t)((sums[k] + 8) >> 4);
    const int32_t largest = 16 * vmaxvq_s32(spread), own = vaddvq_s32(vaddq_s32(gaps[0], gaps[1]));
    return (largest > own ? largest : own) / 64.0;
}
#else
#define HAS_RGB_LANES 0
#define measure_rgb16(...) 0
#endif
