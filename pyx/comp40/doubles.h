/* What COMP40's vector loops need beyond the common lanes: four doubles, and a row's even and odd pixels. */
#pragma once
#include "lanes.h"

#if defined(AVX2_LANES)
typedef __m256d d4;
#define d4_all _mm256_set1_pd
#define d4_add _mm256_add_pd
#define d4_sub _mm256_sub_pd
#define d4_mul _mm256_mul_pd
#define d4_fused_mul_add _mm256_fmadd_pd
INLINE d4 d4_load_floats(const float *at) { return _mm256_cvtps_pd(_mm_loadu_ps(at)); }
INLINE void d4_store_floats(float *at, d4 a) { _mm_storeu_ps(at, _mm256_cvtpd_ps(a)); }
INLINE d4 d4_from_half(f8 a, int is_high) { return _mm256_cvtps_pd(is_high ? _mm256_extractf128_ps(a, 1) : _mm256_castps256_ps128(a)); }
INLINE f8 f8_from_doubles(d4 low, d4 high) { return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low)); }
INLINE i32x8 i32_truncate_doubles(d4 low, d4 high) { return _mm256_set_m128i(_mm256_cvttpd_epi32(high), _mm256_cvttpd_epi32(low)); }
/* `size`, negated where the float is negative. Where the float is zero, the size must be. */
INLINE i32x8 with_sign_of(i32x8 size, f8 sign) { return _mm256_sign_epi32(size, i32_bits_of(sign)); }

/* The blocks come in the order 0 1 4 5 2 3 6 7 until `in_order` is applied. */
INLINE void load_pairs(const float *row, f8 out[2]) {
    const f8 first = f8_load(row), second = f8_load(row + LANES);
    out[0] = _mm256_shuffle_ps(first, second, 0x88), out[1] = _mm256_shuffle_ps(first, second, 0xDD);
}
INLINE i32x8 in_order(i32x8 blocks) { return _mm256_permute4x64_epi64(blocks, 0xD8); }
#elif defined(NEON_LANES)
typedef struct { float64x2_t low, high; } d4;
INLINE d4 d4_widen(float32x4_t a) { RETURN_HALVES(d4, vcvt_f64_f32(vget_low_f32(a)), vcvt_high_f64_f32(a)); }
INLINE float32x4_t d4_narrow(d4 a) { return vcvt_high_f32_f64(vcvt_f32_f64(a.low), a.high); }
INLINE int32x4_t d4_truncate(d4 a) { return vmovn_high_s64(vmovn_s64(vcvtq_s64_f64(a.low)), vcvtq_s64_f64(a.high)); }

INLINE d4 d4_all(double value) { RETURN_HALVES(d4, vdupq_n_f64(value), vdupq_n_f64(value)); }
NEON_BINARY(d4, d4_add, vaddq_f64)
NEON_BINARY(d4, d4_sub, vsubq_f64)
NEON_BINARY(d4, d4_mul, vmulq_f64)
INLINE d4 d4_fused_mul_add(d4 a, d4 b, d4 c) { RETURN_HALVES(d4, vfmaq_f64(c.low, a.low, b.low), vfmaq_f64(c.high, a.high, b.high)); }
INLINE d4 d4_load_floats(const float *at) { return d4_widen(vld1q_f32(at)); }
INLINE void d4_store_floats(float *at, d4 a) { vst1q_f32(at, d4_narrow(a)); }
INLINE d4 d4_from_half(f8 a, int is_high) { return is_high ? d4_widen(a.high) : d4_widen(a.low); }
INLINE f8 f8_from_doubles(d4 low, d4 high) { RETURN_HALVES(f8, d4_narrow(low), d4_narrow(high)); }
INLINE i32x8 i32_truncate_doubles(d4 low, d4 high) { RETURN_HALVES(i32x8, d4_truncate(low), d4_truncate(high)); }
INLINE i32x8 with_sign_of(i32x8 size, f8 sign) {
    const i32x8 is_negative = i32_shift_right(i32_bits_of(sign), 31);
    return i32_sub(i32_xor(size, is_negative), is_negative);
}

INLINE void load_pairs(const float *row, f8 out[2]) {
    const float32x4x2_t first = vld2q_f32(row), second = vld2q_f32(row + LANES);
    out[0].low = first.val[0], out[0].high = second.val[0], out[1].low = first.val[1], out[1].high = second.val[1];
}
INLINE i32x8 in_order(i32x8 blocks) { return blocks; }
#endif
