/* Mixing of exactly four models, a model in each lane. `code_mixed` in mixing.pxd defines the result. */
#pragma once
#include "simd.h"

#ifdef VECTOR_LANES
#define HAS_MIX4 1

#ifdef AVX2_LANES
typedef __m128i Four;
INLINE Four four_of(const int32_t *each) { return _mm_setr_epi32(each[0], each[1], each[2], each[3]); }
INLINE Four load_four(const int32_t *at) { return _mm_loadu_si128((const __m128i *)at); }
#else
typedef int32x4_t Four;
INLINE Four four_of(const int32_t *each) {
    return vsetq_lane_s32(each[3], vsetq_lane_s32(each[2], vsetq_lane_s32(each[1], vdupq_n_s32(each[0]), 1), 2), 3);
}
INLINE Four load_four(const int32_t *at) { return vld1q_s32(at); }
#endif

typedef struct { Four estimates, logits, weights; } Mix4;

/* A model is three 16-bit fields: quick, steady, seen. Returns the mixed logit, before clamping. */
INLINE int mix4_predict(Mix4 *mix, void *const *models, const int32_t *weights, const short *logit_of) {
    int32_t both[4], logits[4];
    for (int i = 0; i < 4; i++) {
        const short *model = (const short *)models[i];
        memcpy(both + i, model, 4);
        logits[i] = logit_of[2048 + ((model[0] + model[1]) >> 5)];
    }
    mix->estimates = four_of(both), mix->logits = four_of(logits), mix->weights = load_four(weights);
    int total = 0;
    for (int i = 0; i < 4; i++) total += logits[i] * ((weights[i] + 72000 / 4) >> 4);
    return total >> 12;
}

#ifdef AVX2_LANES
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
/* The estimate, moved towards the target by the gap over 2^shift, rounded. */
INLINE Four approach(Four estimate, Four target, Four shift) {
    return vaddq_s32(estimate, vrshlq_s32(vsubq_s32(target, estimate), vnegq_s32(shift)));
}

INLINE void mix4_learn(const Mix4 *mix, void *const *models, int32_t *weights, int error, int learning_shift, int bit) {
    const Four target = vdupq_n_s32((2 * bit - 1) * 32752);
    Four moved = vaddq_s32(mix->weights, vrshlq_s32(vmulq_n_s32(mix->logits, error), vdupq_n_s32(-learning_shift)));
    vst1q_s32(weights, vminq_s32(vmaxq_s32(moved, vdupq_n_s32(-(1 << 18))), vdupq_n_s32(1 << 18)));
    uint16_t *fields[4] = {(uint16_t *)models[0], (uint16_t *)models[1], (uint16_t *)models[2], (uint16_t *)models[3]};
    int32_t both[4], seen[4] = {fields[0][2], fields[1][2], fields[2][2], fields[3][2]};
    Four shift = vsubq_s32(vdupq_n_s32(31), vclzq_s32(vaddq_s32(four_of(seen), vdupq_n_s32(2))));
    Four quick = approach(vshrq_n_s32(vshlq_n_s32(mix->estimates, 16), 16), target, vminq_s32(shift, vdupq_n_s32(4)));
    Four steady = approach(vshrq_n_s32(mix->estimates, 16), target, shift);
    vst1q_s32(both, vsliq_n_s32(quick, steady, 16));
    for (int i = 0; i < 4; i++) memcpy(fields[i], both + i, 4), fields[i][2] += fields[i][2] < 126;
}
#endif
#else
#define HAS_MIX4 0
typedef int Mix4;
#define mix4_predict(mix, models, weights, logit_of) ((void)(mix), 0)
#define mix4_learn(mix, models, weights, error, learning_shift, bit) ((void)0)
#endif
