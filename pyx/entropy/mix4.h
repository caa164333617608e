/* Mixing of three or four models, a model in each lane. `code_mixed` in mixing.pxd defines the result. */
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
INLINE int mix4_predict(Mix4 *mix, void *const *models, int count, const int32_t *weights, const short *logit_of) {
    int32_t both[4] = {0}, logits[4] = {0}; /* a logit of 0 leaves a spare lane's weight as it is */
    for (int i = 0; i < count; i++) {
        const short *model = (const short *)models[i];
        memcpy(both + i, model, 4);
        logits[i] = logit_of[2048 + ((model[0] + model[1]) >> 5)];
    }
    mix->estimates = four_of(both), mix->logits = four_of(logits), mix->weights = load_four(weights);
    int64_t total = 0; /* so wide that it stays scalar, which is done sooner */
    for (int i = 0; i < count; i++) total += (int64_t)logits[i] * ((weights[i] + 72000 / count) >> 4);
    return (int)(total >> 12);
}

#ifdef AVX2_LANES
INLINE void mix4_learn(const Mix4 *mix, void *const *models, int count, int32_t *weights, int error, int learning_shift, int bit) {
    const __m128i one = _mm_set1_epi32(1), target = _mm_set1_epi32((2 * bit - 1) * 32752);
    __m128i change = _mm_add_epi32(_mm_mullo_epi32(mix->logits, _mm_set1_epi32(error)), _mm_set1_epi32(1 << learning_shift >> 1));
    __m128i moved = _mm_add_epi32(mix->weights, _mm_srai_epi32(change, learning_shift));
    _mm_storeu_si128((__m128i *)weights, _mm_min_epi32(_mm_max_epi32(moved, _mm_set1_epi32(-(1 << 18))), _mm_set1_epi32(1 << 18)));
    uint16_t *fields[4] = {(uint16_t *)models[0], (uint16_t *)models[1], (uint16_t *)models[2], (uint16_t *)models[count - 1]};
    __m128i seen = _mm_insert_epi16(_mm_cvtsi32_si128(fields[0][2]), fields[1][2], 2);
    seen = _mm_add_epi32(_mm_insert_epi16(_mm_insert_epi16(seen, fields[2][2], 4), fields[3][2], 6), one);
    __m128i exponent = _mm_srli_epi32(_mm_castps_si128(_mm_cvtepi32_ps(_mm_add_epi32(seen, one))), 23);
    /* Each shift is one short, and the last halving rounds. */
    __m128i shifts[2], estimates[2] = {_mm_madd_epi16(mix->estimates, one), _mm_srai_epi32(mix->estimates, 16)};
    shifts[1] = _mm_sub_epi32(exponent, _mm_set1_epi32(128)), shifts[0] = _mm_min_epi32(shifts[1], _mm_set1_epi32(3));
    for (int k = 0; k < 2; k++) estimates[k] = _mm_add_epi32(_mm_srav_epi32(_mm_sub_epi32(target, estimates[k]), shifts[k]), one);
    __m128i steps = _mm_blend_epi16(_mm_srai_epi32(estimates[0], 1), _mm_slli_epi32(estimates[1], 15), 0xAA);
    int32_t both[4];
    uint16_t counts[8];
    _mm_storeu_si128((__m128i *)both, _mm_add_epi16(mix->estimates, steps));
    _mm_storeu_si128((__m128i *)counts, _mm_min_epi32(seen, _mm_set1_epi32(126)));
    for (int i = 0; i < count; i++) memcpy(fields[i], both + i, 4), fields[i][2] = counts[2 * i];
}
#else
/* The estimate, moved towards the target by the gap over 2^shift, rounded. */
INLINE Four approach(Four estimate, Four target, Four shift) {
    return vaddq_s32(estimate, vrshlq_s32(vsubq_s32(target, estimate), vnegq_s32(shift)));
}

INLINE void mix4_learn(const Mix4 *mix, void *const *models, int count, int32_t *weights, int error, int learning_shift, int bit) {
    const Four target = vdupq_n_s32((2 * bit - 1) * 32752);
    Four moved = vaddq_s32(mix->weights, vrshlq_s32(vmulq_n_s32(mix->logits, error), vdupq_n_s32(-learning_shift)));
    vst1q_s32(weights, vminq_s32(vmaxq_s32(moved, vdupq_n_s32(-(1 << 18))), vdupq_n_s32(1 << 18)));
    uint16_t *fields[4] = {(uint16_t *)models[0], (uint16_t *)models[1], (uint16_t *)models[2], (uint16_t *)models[count - 1]};
    int32_t both[4], seen[4] = {fields[0][2], fields[1][2], fields[2][2], fields[3][2]};
    Four shift = vsubq_s32(vdupq_n_s32(31), vclzq_s32(vaddq_s32(four_of(seen), vdupq_n_s32(2))));
    Four quick = approach(vshrq_n_s32(vshlq_n_s32(mix->estimates, 16), 16), target, vminq_s32(shift, vdupq_n_s32(4)));
    Four steady = approach(vshrq_n_s32(mix->estimates, 16), target, shift);
    vst1q_s32(both, vsliq_n_s32(quick, steady, 16));
    for (int i = 0; i < count; i++) memcpy(fields[i], both + i, 4), fields[i][2] += fields[i][2] < 126;
}
#endif
#else
#define HAS_MIX4 0
typedef int Mix4;
#define mix4_predict(mix, models, count, weights, logit_of) ((void)(mix), 0)
#define mix4_learn(mix, models, count, weights, error, learning_shift, bit) ((void)0)
#endif
