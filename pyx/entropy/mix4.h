/* Mixing of exactly four models, a model in each lane. `code_mixed` in mixing.pxd defines the result. */
#pragma once
#include "simd.h"

#ifdef __AVX2__
#define HAS_MIX4 1
typedef struct { __m128i estimates, logits, weights; } Mix4;

/* A model is three 16-bit fields: quick, steady, seen. Returns the mixed logit, before clamping. */
INLINE int mix4_predict(Mix4 *mix, void *const *models, const int32_t *weights, const short *logit_of) {
    int32_t both[4], logits[4];
    for (int i = 0; i < 4; i++) {
        const short *model = (const short *)models[i];
        memcpy(both + i, model, 4);
        logits[i] = logit_of[2048 + ((model[0] + model[1]) >> 5)];
    }
    mix->estimates = _mm_setr_epi32(both[0], both[1], both[2], both[3]);
    mix->logits = _mm_setr_epi32(logits[0], logits[1], logits[2], logits[3]);
    mix->weights = _mm_loadu_si128((const __m128i *)weights);
    int total = 0;
    for (int i = 0; i < 4; i++) total += logits[i] * ((weights[i] + 72000 / 4) >> 4);
    return total >> 12;
}

INLINE void mix4_learn(const Mix4 *mix, void *const *models, int32_t *weights, int error, int learning_shift, int bit) {
    const __m128i one = _mm_set1_epi32(1), target = _mm_set1_epi32((2 * bit - 1) * 32752);
    __m128i change = _mm_add_epi32(_mm_mullo_epi32(mix->logits, _mm_set1_epi32(error)), _mm_set1_epi32(1 << learning_shift >> 1));
    __m128i moved = _mm_add_epi32(mix->weights, _mm_srai_epi32(change, learning_shift));
    _mm_storeu_si128((__m128i *)weights, _mm_min_epi32(_mm_max_epi32(moved, _mm_set1_epi32(-(1 << 18))), _mm_set1_epi32(1 << 18)));
    uint16_t *fields[4] = {(uint16_t *)models[0], (uint16_t *)models[1], (uint16_t *)models[2], (uint16_t *)models[3]};
    __m128i seen = _mm_setr_epi32(fields[0][2], fields[1][2], fields[2][2], fields[3][2]);
    __m128i exponent = _mm_srli_epi32(_mm_castps_si128(_mm_cvtepi32_ps(_mm_add_epi32(seen, _mm_set1_epi32(2)))), 23);
    __m128i shifts[2], estimates[2] = {_mm_srai_epi32(_mm_slli_epi32(mix->estimates, 16), 16), _mm_srai_epi32(mix->estimates, 16)};
    shifts[1] = _mm_sub_epi32(exponent, _mm_set1_epi32(127)), shifts[0] = _mm_min_epi32(shifts[1], _mm_set1_epi32(4));
    for (int k = 0; k < 2; k++) {
        __m128i gap = _mm_add_epi32(_mm_sub_epi32(target, estimates[k]), _mm_sllv_epi32(one, _mm_sub_epi32(shifts[k], one)));
        estimates[k] = _mm_add_epi32(estimates[k], _mm_srav_epi32(gap, shifts[k]));
    }
    int32_t both[4];
    _mm_storeu_si128((__m128i *)both, _mm_blend_epi16(estimates[0], _mm_slli_epi32(estimates[1], 16), 0xAA));
    for (int i = 0; i < 4; i++) memcpy(fields[i], both + i, 4), fields[i][2] += fields[i][2] < 126;
}
#else
#define HAS_MIX4 0
typedef int Mix4;
#define mix4_predict(mix, models, weights, logit_of) ((void)(mix), 0)
#define mix4_learn(mix, models, weights, error, learning_shift, bit) ((void)0)
#endif
