/* The float lanes of simd.h on 64-bit ARM, each in two registers. */
#pragma once
#include <arm_neon.h>

#define RETURN_HALVES(type, low_half, high_half) type out; out.low = (low_half), out.high = (high_half); return out
/* Defines `name` as an instruction on each half. */
#define NEON_UNARY(type, name, instruction) \
    INLINE type name(type a) { RETURN_HALVES(type, instruction(a.low), instruction(a.high)); }
#define NEON_BINARY(type, name, instruction) \
    INLINE type name(type a, type b) { RETURN_HALVES(type, instruction(a.low, b.low), instruction(a.high, b.high)); }

typedef struct { float32x4_t low, high; } f8;

/* FMIN and FMAX treat NaN and the sign of zero in another way. */
INLINE float32x4_t f4_min(float32x4_t a, float32x4_t b) { return vbslq_f32(vcltq_f32(a, b), a, b); }
INLINE float32x4_t f4_max(float32x4_t a, float32x4_t b) { return vbslq_f32(vcgtq_f32(a, b), a, b); }
INLINE float32x4_t f4_where_positive(float32x4_t test, float32x4_t a) {
    return vreinterpretq_f32_u32(vandq_u32(vcgtzq_f32(test), vreinterpretq_u32_f32(a)));
}

INLINE f8 f8_load(const float *at) { RETURN_HALVES(f8, vld1q_f32(at), vld1q_f32(at + 4)); }
INLINE void f8_store(float *at, f8 a) { vst1q_f32(at, a.low), vst1q_f32(at + 4, a.high); }
INLINE f8 f8_halves(float low, float high) { RETURN_HALVES(f8, vdupq_n_f32(low), vdupq_n_f32(high)); }
INLINE f8 f8_all(float value) { return f8_halves(value, value); }
NEON_BINARY(f8, f8_add, vaddq_f32)
NEON_BINARY(f8, f8_sub, vsubq_f32)
NEON_BINARY(f8, f8_mul, vmulq_f32)
NEON_BINARY(f8, f8_div, vdivq_f32)
NEON_BINARY(f8, f8_min, f4_min)
NEON_BINARY(f8, f8_max, f4_max)
NEON_BINARY(f8, f8_where_positive, f4_where_positive)
NEON_UNARY(f8, f8_abs, vabsq_f32)
NEON_UNARY(f8, f8_sqrt, vsqrtq_f32)
INLINE f8 f8_fused_mul_add(f8 a, f8 b, f8 c) {
    RETURN_HALVES(f8, vfmaq_f32(c.low, a.low, b.low), vfmaq_f32(c.high, a.high, b.high));
}
INLINE float f8_first(f8 a) { return vgetq_lane_f32(a.low, 0); }
INLINE f8 f8_replace_first(f8 a, f8 b) { RETURN_HALVES(f8, vcopyq_laneq_f32(a.low, 0, b.low, 0), a.high); }

INLINE f8 f8_widen(int16x8_t a) {
    RETURN_HALVES(f8, vcvtq_f32_s32(vmovl_s16(vget_low_s16(a))), vcvtq_f32_s32(vmovl_high_s16(a)));
}
INLINE f8 f8_from_bytes(const uint8_t *at) { return f8_widen(vreinterpretq_s16_u16(vmovl_u8(vld1_u8(at)))); }
INLINE f8 f8_from_shorts(const int16_t *at) { return f8_widen(vld1q_s16(at)); }

/* Transposes the 2x2 square of 64-bit lanes in two registers. */
INLINE void transpose_doubles(float32x4_t a, float32x4_t b, float32x4_t *first, float32x4_t *second) {
    *first = vreinterpretq_f32_f64(vtrn1q_f64(vreinterpretq_f64_f32(a), vreinterpretq_f64_f32(b)));
    *second = vreinterpretq_f32_f64(vtrn2q_f64(vreinterpretq_f64_f32(a), vreinterpretq_f64_f32(b)));
}
INLINE void f4_transpose(float32x4_t a, float32x4_t b, float32x4_t c, float32x4_t d, float32x4_t out[4]) {
    transpose_doubles(vtrn1q_f32(a, b), vtrn1q_f32(c, d), out, out + 2);
    transpose_doubles(vtrn2q_f32(a, b), vtrn2q_f32(c, d), out + 1, out + 3);
}
INLINE void f8_transpose(f8 v[8]) {
    float32x4_t lows[8], highs[8];
    f4_transpose(v[0].low, v[1].low, v[2].low, v[3].low, lows);
    f4_transpose(v[0].high, v[1].high, v[2].high, v[3].high, lows + 4);
    f4_transpose(v[4].low, v[5].low, v[6].low, v[7].low, highs);
    f4_transpose(v[4].high, v[5].high, v[6].high, v[7].high, highs + 4);
    for (int i = 0; i < 8; i++) v[i].low = lows[i], v[i].high = highs[i];
}
