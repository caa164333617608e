/* COMP40's row loops, written for the compiler to vectorise.
 * Every type and every order of operations here is part of the format: see docs/formats/comp40.md. */
#pragma once
#include "simd.h"

typedef struct {
    int detail_bits; /* of each of b, c and d; a has the rest of the top 24 */
    double mean_scale, detail_scale;
} Layout;

static const float CHROMA[16] = {-.35f, -.20f, -.15f, -.10f, -.077f, -.055f, -.033f, -.011f,
                                 .011f, .033f, .055f, .077f, .10f,   .15f,   .20f,   .35f};

#define IS_BIG_ENDIAN (big_endian((uint64_t)1) == 1)

static inline void swap_bytes(uint32_t *words, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++)
        words[i] = words[i] << 24 | (words[i] & 0xFF00) << 8 | (words[i] >> 8 & 0xFF00) | words[i] >> 24;
}

static inline void scale_bytes(const uint8_t *restrict rgb, float maxval, float *restrict r, float *restrict g,
                               float *restrict b, ptrdiff_t count) {
    ptrdiff_t x = 0;
#ifdef __AVX2__
    for (; x + LANES <= count; x += LANES) {
        __m256i samples[3];
        float *planes[3] = {r, g, b};
        load_rgb8(rgb + 3 * x, samples);
        for (int c = 0; c < 3; c++) f8_store(planes[c] + x, f8_div(_mm256_cvtepi32_ps(samples[c]), f8_all(maxval)));
    }
#endif
    for (; x < count; x++)
        r[x] = rgb[3 * x] / maxval, g[x] = rgb[3 * x + 1] / maxval, b[x] = rgb[3 * x + 2] / maxval;
}

static inline void scale_words(const uint16_t *restrict rgb, float maxval, float *restrict r, float *restrict g,
                               float *restrict b, ptrdiff_t count) {
    for (ptrdiff_t x = 0; x < count; x++)
        r[x] = rgb[3 * x] / maxval, g[x] = rgb[3 * x + 1] / maxval, b[x] = rgb[3 * x + 2] / maxval;
}

/* In place: R, G, B become Y, Pb, Pr. */
static inline void to_components(float *restrict first, float *restrict second, float *restrict third, ptrdiff_t count) {
    for (ptrdiff_t x = 0; x < count; x++) {
        double r = first[x], g = second[x], b = third[x];
        first[x] = (float)(.299 * r + .587 * g + .114 * b);
        second[x] = (float)(-.168736 * r - .331264 * g + .5 * b);
        third[x] = (float)(.5 * r - .418688 * g - .081312 * b);
    }
}

/* The midpoints are in order, so the index is how many of them the value has passed. */
static inline void add_chroma(const float *restrict top, const float *restrict bottom, int shift,
                              uint32_t *restrict words, ptrdiff_t blocks) {
    ptrdiff_t i = 0;
#ifdef __AVX2__
    /* The table is symmetric: bisect its upper half by magnitude. A tie goes up, so inwards when negative. */
    const f8 upper = f8_load(CHROMA + 8);
    for (; i + LANES <= blocks; i += LANES) {
        f8 a = f8_load(top + 2 * i), b = f8_load(top + 2 * i + LANES);
        f8 c = f8_load(bottom + 2 * i), d = f8_load(bottom + 2 * i + LANES);
        f8 sum = f8_add(f8_add(_mm256_hadd_ps(a, b), _mm256_shuffle_ps(c, d, 0x88)), _mm256_shuffle_ps(c, d, 0xDD));
        f8 mean = f8_mul(sum, f8_all(.25f)), size = f8_abs(mean);
        f8 negative = _mm256_cmp_ps(f8_sub(f8_all(CHROMA[8]), mean), f8_sub(mean, f8_all(CHROMA[7])), _CMP_GT_OQ);
        __m256i index = _mm256_setzero_si256();
        for (int step = 4; step; step /= 2) {
            __m256i next = _mm256_add_epi32(index, _mm256_set1_epi32(step));
            f8 above = f8_sub(_mm256_permutevar8x32_ps(upper, next), size);
            f8 below = f8_sub(size, _mm256_permutevar8x32_ps(upper, _mm256_sub_epi32(next, _mm256_set1_epi32(1))));
            f8 passed = _mm256_blendv_ps(_mm256_cmp_ps(above, below, _CMP_LE_OQ), _mm256_cmp_ps(above, below, _CMP_LT_OQ), negative);
            index = _mm256_blendv_epi8(index, next, _mm256_castps_si256(passed));
        }
        index = _mm256_add_epi32(_mm256_xor_si256(index, _mm256_castps_si256(negative)), _mm256_set1_epi32(8));
        index = _mm256_sllv_epi32(_mm256_permute4x64_epi64(index, 0xD8), _mm256_set1_epi32(shift));
        store256(words + i, _mm256_or_si256(load256(words + i), index));
    }
#endif
    for (; i < blocks; i++) {
        float mean = (top[2 * i] + top[2 * i + 1] + bottom[2 * i] + bottom[2 * i + 1]) / 4;
        uint32_t index = 0;
        for (int k = 0; k < 15; k++) index += CHROMA[k + 1] - mean <= mean - CHROMA[k];
        words[i] |= index << shift;
    }
}

INLINE uint32_t detail_field(float value, Layout layout) {
    value = value < -.3f ? -.3f : value;
    double scaled = (value > .3f ? .3f : value) * layout.detail_scale;
    return (uint32_t)(int)(scaled + copysign(.5, scaled)) & ((1u << layout.detail_bits) - 1);
}

static inline void pack_luma(const float *restrict top, const float *restrict bottom, Layout layout,
                             uint32_t *restrict words, ptrdiff_t blocks) {
    for (ptrdiff_t i = 0; i < blocks; i++) {
        float y1 = top[2 * i], y2 = top[2 * i + 1], y3 = bottom[2 * i], y4 = bottom[2 * i + 1];
        uint32_t word = (int)((y4 + y3 + y2 + y1) / 4 * (float)layout.mean_scale + .5);
        word = word << layout.detail_bits | detail_field((y4 + y3 - y2 - y1) / 4, layout);
        word = word << layout.detail_bits | detail_field((y4 - y3 + y2 - y1) / 4, layout);
        word = word << layout.detail_bits | detail_field((y4 - y3 - y2 + y1) / 4, layout);
        words[i] = word << 8;
    }
}

INLINE float detail_value(uint32_t word, int fields_below, Layout layout) {
    int top_aligned = (int32_t)(word << (24 - (fields_below + 1) * layout.detail_bits));
    return (float)((top_aligned >> (32 - layout.detail_bits)) / layout.detail_scale);
}

static inline void unpack_blocks(const uint32_t *restrict words, Layout layout, float *restrict top,
                                 float *restrict bottom, float *restrict pb, float *restrict pr, ptrdiff_t blocks) {
    for (ptrdiff_t i = 0; i < blocks; i++) {
        float a = (float)((int)(words[i] >> (8 + 3 * layout.detail_bits)) / layout.mean_scale);
        float b = detail_value(words[i], 2, layout), c = detail_value(words[i], 1, layout);
        float d = detail_value(words[i], 0, layout);
        top[2 * i] = a - b - c + d, top[2 * i + 1] = a - b + c - d;
        bottom[2 * i] = a + b - c - d, bottom[2 * i + 1] = a + b + c + d;
    }
    for (ptrdiff_t i = 0; i < blocks; i++) {
        pb[2 * i] = pb[2 * i + 1] = CHROMA[words[i] >> 4 & 15];
        pr[2 * i] = pr[2 * i + 1] = CHROMA[words[i] & 15];
    }
}

#ifdef __AVX2__
INLINE __m256i to_levels(__m256d low, __m256d high) {
    f8 values = _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low));
    return _mm256_cvttps_epi32(f8_mul(values, f8_all(255)));
}
#endif

INLINE uint8_t to_level(double exact) {
    int level = (int)((float)exact * 255); /* clamping after the product gives the same level */
    return level < 0 ? 0 : level > 255 ? 255 : level;
}

static inline void to_rgb(const float *restrict luma, const float *restrict pb, const float *restrict pr,
                          uint8_t *restrict rgb, ptrdiff_t count) {
    ptrdiff_t x = 0;
#ifdef __AVX2__
    for (; x + LANES <= count; x += LANES) {
        __m256d r[2], g[2], b[2];
        for (int half = 0; half < 2; half++) {
            __m256d y = _mm256_cvtps_pd(_mm_loadu_ps(luma + x + 4 * half));
            __m256d blue = _mm256_cvtps_pd(_mm_loadu_ps(pb + x + 4 * half));
            __m256d red = _mm256_cvtps_pd(_mm_loadu_ps(pr + x + 4 * half));
            r[half] = _mm256_add_pd(y, _mm256_mul_pd(_mm256_set1_pd(1.402), red));
            g[half] = _mm256_sub_pd(_mm256_sub_pd(y, _mm256_mul_pd(_mm256_set1_pd(.344136), blue)),
                                    _mm256_mul_pd(_mm256_set1_pd(.714136), red));
            b[half] = _mm256_add_pd(y, _mm256_mul_pd(_mm256_set1_pd(1.772), blue));
        }
        store_rgb8(rgb + 3 * x, to_levels(r[0], r[1]), to_levels(g[0], g[1]), to_levels(b[0], b[1]));
    }
#endif
    for (; x < count; x++) {
        rgb[3 * x] = to_level(luma[x] + 1.402 * pr[x]);
        rgb[3 * x + 1] = to_level(luma[x] - .344136 * pb[x] - .714136 * pr[x]);
        rgb[3 * x + 2] = to_level(luma[x] + 1.772 * pb[x]);
    }
}
