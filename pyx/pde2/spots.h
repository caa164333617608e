/* The weighted sum that predicts a spot. */
#pragma once
#include "simd.h"

#define TOP_BITS 0x8000800080008000u

#ifdef _MSC_VER
#define prefetch(at) ((void)(at))
#else
#define prefetch __builtin_prefetch
#endif

/* Each of the 14 taps is four 16-bit channels. */
INLINE void weigh_taps(const uint64_t *taps, const int16_t *weights, int32_t *totals) {
#if defined(AVX2_LANES)
    __m128i sum = _mm_setzero_si128();
    for (int i = 0; i < 14; i += 2) {
        int32_t pair;
        memcpy(&pair, weights + i, 4);
        __m128i both = _mm_unpacklo_epi16(_mm_cvtsi64_si128(taps[i]), _mm_cvtsi64_si128(taps[i + 1]));
        sum = _mm_add_epi32(sum, _mm_madd_epi16(both, _mm_set1_epi32(pair)));
    }
    _mm_storeu_si128((__m128i *)totals, sum);
#elif defined(NEON_LANES)
    int32x4_t even = vdupq_n_s32(0), odd = even;
    for (int i = 0; i < 14; i += 2)
        even = vmlal_n_s16(even, vcreate_s16(taps[i]), weights[i]), odd = vmlal_n_s16(odd, vcreate_s16(taps[i + 1]), weights[i + 1]);
    vst1q_s32(totals, vaddq_s32(even, odd));
#else
    int16_t channels[14][4];
    memcpy(channels, taps, sizeof channels);
    memset(totals, 0, 4 * sizeof *totals);
    for (int i = 0; i < 14; i++)
        for (int c = 0; c < 4; c++) totals[c] += weights[i] * channels[i][c];
#endif
}
