/* Eight float lanes and a few bit tricks, with the same results at every CPU level.
 * The portable version, which comes last, defines each operation. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef _MSC_VER
#include <intrin.h>
#define INLINE static __forceinline
static inline int leading_zeros(uint32_t bits) { unsigned long at; _BitScanReverse(&at, bits); return 31 - at; }
static inline int trailing_zeros(uint32_t bits) { unsigned long at; _BitScanForward(&at, bits); return at; }
static inline int trailing_zeros64(uint64_t bits) { unsigned long at; _BitScanForward64(&at, bits); return at; }
#define likely_true(x) (x)
#define big_endian _byteswap_uint64
#else
#define INLINE static inline __attribute__((always_inline))
#define leading_zeros __builtin_clz
#define trailing_zeros __builtin_ctz
#define trailing_zeros64 __builtin_ctzll
#define likely_true(x) __builtin_expect(!!(x), 1)
#define big_endian(x) (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? (x) : __builtin_bswap64(x))
#endif

INLINE uint64_t load_big_endian(const uint8_t *at) {
    uint64_t bits;
    memcpy(&bits, at, 8);
    return big_endian(bits);
}

INLINE void store_big_endian(uint8_t *at, uint64_t bits) {
    bits = big_endian(bits);
    memcpy(at, &bits, 8);
}

/* For magnitudes under 2^22: adding 1.5 · 2^23 leaves no bits for a fraction. */
INLINE int round_even(float value) { return (int)(value + 12582912.0f - 12582912.0f); }

#define LANES 8

/* Defining PORTABLE_LANES leaves out all vector code, to compare with. */
#if defined(PORTABLE_LANES)
#elif defined(__AVX2__)
#define AVX2_LANES
#define VECTOR_LANES
#elif defined(__AARCH64EL__) || defined(_M_ARM64)
#define NEON_LANES
#define VECTOR_LANES
#endif

#if defined(AVX2_LANES)
#include <immintrin.h>
typedef __m256 f8;
#define f8_load _mm256_loadu_ps
#define f8_store _mm256_storeu_ps
#define f8_all _mm256_set1_ps
#define f8_add _mm256_add_ps
#define f8_sub _mm256_sub_ps
#define f8_mul _mm256_mul_ps
#define f8_div _mm256_div_ps
#define f8_min _mm256_min_ps
#define f8_max _mm256_max_ps
#define f8_sqrt _mm256_sqrt_ps
#define f8_fused_mul_add _mm256_fmadd_ps
#define f8_first _mm256_cvtss_f32
INLINE f8 f8_replace_first(f8 a, f8 b) { return _mm256_blend_ps(a, b, 1); }
INLINE f8 f8_halves(float low, float high) { return _mm256_blend_ps(f8_all(low), f8_all(high), 0xF0); }
INLINE f8 f8_abs(f8 a) { return _mm256_andnot_ps(f8_all(-0.0f), a); }
INLINE f8 f8_where_positive(f8 test, f8 a) { return _mm256_and_ps(_mm256_cmp_ps(test, f8_all(0), _CMP_GT_OQ), a); }
INLINE f8 f8_from_bytes(const uint8_t *at) {
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)at)));
}
INLINE f8 f8_from_shorts(const int16_t *at) {
    return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)at)));
}
INLINE void f8_transpose(f8 v[8]) {
    f8 pairs[8], quads[8];
    for (int i = 0; i < 8; i += 2)
        pairs[i] = _mm256_unpacklo_ps(v[i], v[i + 1]), pairs[i + 1] = _mm256_unpackhi_ps(v[i], v[i + 1]);
    for (int i = 0; i < 4; i++) {
        int from = i / 2 * 4 + i % 2;
        quads[2 * i] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0x44);
        quads[2 * i + 1] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0xEE);
    }
    for (int i = 0; i < 4; i++) {
        v[i] = _mm256_permute2f128_ps(quads[i], quads[i + 4], 0x20);
        v[i + 4] = _mm256_permute2f128_ps(quads[i], quads[i + 4], 0x31);
    }
}
INLINE __m256i load256(const void *at) { return _mm256_loadu_si256((const __m256i *)at); }
INLINE void store256(void *at, __m256i value) { _mm256_storeu_si256((__m256i *)at, value); }
#elif defined(NEON_LANES)
#include "simd_neon.h"
#else
typedef struct { float lane[LANES]; } f8;
#define EACH_LANE(value) f8 out; for (int i = 0; i < LANES; i++) out.lane[i] = (value); return out
INLINE f8 f8_load(const float *at) { EACH_LANE(at[i]); }
INLINE void f8_store(float *at, f8 a) { for (int i = 0; i < LANES; i++) at[i] = a.lane[i]; }
INLINE f8 f8_all(float value) { EACH_LANE(value); }
INLINE f8 f8_add(f8 a, f8 b) { EACH_LANE(a.lane[i] + b.lane[i]); }
INLINE f8 f8_sub(f8 a, f8 b) { EACH_LANE(a.lane[i] - b.lane[i]); }
INLINE f8 f8_mul(f8 a, f8 b) { EACH_LANE(a.lane[i] * b.lane[i]); }
INLINE f8 f8_div(f8 a, f8 b) { EACH_LANE(a.lane[i] / b.lane[i]); }
INLINE f8 f8_min(f8 a, f8 b) { EACH_LANE(a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE f8 f8_max(f8 a, f8 b) { EACH_LANE(a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE f8 f8_sqrt(f8 a) { EACH_LANE(sqrtf(a.lane[i])); }
/* a·b + c, rounded once. It is slow on processors that lack it, so only for where a format demands it. */
INLINE f8 f8_fused_mul_add(f8 a, f8 b, f8 c) { EACH_LANE(fmaf(a.lane[i], b.lane[i], c.lane[i])); }
INLINE float f8_first(f8 a) { return a.lane[0]; }
INLINE f8 f8_replace_first(f8 a, f8 b) { a.lane[0] = b.lane[0]; return a; }
INLINE f8 f8_halves(float low, float high) { EACH_LANE(i < 4 ? low : high); }
INLINE f8 f8_abs(f8 a) { EACH_LANE(fabsf(a.lane[i])); }
INLINE f8 f8_where_positive(f8 test, f8 a) { EACH_LANE(test.lane[i] > 0 ? a.lane[i] : 0.0f); }
INLINE f8 f8_from_bytes(const uint8_t *at) { EACH_LANE(at[i]); }
INLINE f8 f8_from_shorts(const int16_t *at) { EACH_LANE(at[i]); }
INLINE void f8_transpose(f8 v[8]) {
    f8 old[8];
    memcpy(old, v, sizeof old);
    for (int i = 0; i < 8; i++)
        for (int k = 0; k < 8; k++) v[i].lane[k] = old[k].lane[i];
}
#endif

/* a·b + c, rounded twice. */
INLINE f8 f8_mul_add(f8 a, f8 b, f8 c) { return f8_add(f8_mul(a, b), c); }

INLINE double f8_sum(f8 a) {
    float lane[LANES];
    f8_store(lane, a);
    return (double)((lane[0] + lane[4]) + (lane[2] + lane[6])) + ((lane[1] + lane[5]) + (lane[3] + lane[7]));
}

INLINE float f8_largest(f8 a) {
    float lane[LANES], largest;
    f8_store(lane, a);
    largest = lane[0];
    for (int i = 1; i < LANES; i++) largest = lane[i] > largest ? lane[i] : largest;
    return largest;
}
