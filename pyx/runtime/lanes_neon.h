/* The integer lanes of lanes.h on 64-bit ARM, each in two registers. */
#pragma once
#include "simd.h"

typedef struct { int16x8_t low, high; } i16x16;
typedef struct { int32x4_t low, high; } i32x8;

INLINE int16x8_t i16x8_greater(int16x8_t a, int16x8_t b) { return vreinterpretq_s16_u16(vcgtq_s16(a, b)); }
INLINE int16x8_t i16x8_equal(int16x8_t a, int16x8_t b) { return vreinterpretq_s16_u16(vceqq_s16(a, b)); }
INLINE int16x8_t i16x8_narrow(int32x4_t low, int32x4_t high) { return vqmovn_high_s32(vqmovn_s32(low), high); }
INLINE int32x4_t i16x8_dot_pairs(int16x8_t a, int16x8_t b) {
    return vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
}

INLINE i16x16 i16_load_halves(const int16_t *low, const int16_t *high) { RETURN_HALVES(i16x16, vld1q_s16(low), vld1q_s16(high)); }
INLINE void i16_store_halves(int16_t *low, int16_t *high, i16x16 a) { vst1q_s16(low, a.low), vst1q_s16(high, a.high); }
INLINE i16x16 i16_load(const void *at) { return i16_load_halves((const int16_t *)at, (const int16_t *)at + 8); }
INLINE void i16_store(void *at, i16x16 a) { i16_store_halves((int16_t *)at, (int16_t *)at + 8, a); }
INLINE i16x16 i16_all(int16_t value) { RETURN_HALVES(i16x16, vdupq_n_s16(value), vdupq_n_s16(value)); }
INLINE i16x16 i16_all_pairs(const int16_t *pair) {
    int32_t both;
    memcpy(&both, pair, 4);
    const int16x8_t half = vreinterpretq_s16_s32(vdupq_n_s32(both));
    RETURN_HALVES(i16x16, half, half);
}
NEON_BINARY(i16x16, i16_add, vaddq_s16)
NEON_BINARY(i16x16, i16_sub, vsubq_s16)
NEON_BINARY(i16x16, i16_add_saturated, vqaddq_s16)
NEON_BINARY(i16x16, i16_sub_saturated, vqsubq_s16)
NEON_BINARY(i16x16, i16_mul, vmulq_s16)
NEON_BINARY(i16x16, i16_mul_fraction, vqrdmulhq_s16)
NEON_BINARY(i16x16, i16_min, vminq_s16)
NEON_BINARY(i16x16, i16_max, vmaxq_s16)
NEON_UNARY(i16x16, i16_abs, vabsq_s16)
NEON_BINARY(i16x16, i16_and, vandq_s16)
NEON_BINARY(i16x16, i16_or, vorrq_s16)
NEON_BINARY(i16x16, i16_xor, veorq_s16)
NEON_BINARY(i16x16, i16_greater, i16x8_greater)
NEON_BINARY(i16x16, i16_equal, i16x8_equal)
NEON_BINARY(i16x16, i16_zip_low, vzip1q_s16)
NEON_BINARY(i16x16, i16_zip_high, vzip2q_s16)
/* A negative count shifts to the right. Compilers turn a constant one into an immediate. */
NEON_BINARY(i16x16, i16_shift_either_way, vshlq_s16)
INLINE i16x16 i16_shift_left(i16x16 a, int count) { return i16_shift_either_way(a, i16_all((int16_t)count)); }
INLINE i16x16 i16_shift_right(i16x16 a, int count) { return i16_shift_either_way(a, i16_all((int16_t)-count)); }
INLINE i16x16 i16_power_of_two(i16x16 exponent) { return i16_shift_either_way(i16_all(1), exponent); }
INLINE i16x16 i16_times_sign(i16x16 a, i16x16 b) { return i16_mul(a, i16_max(i16_min(b, i16_all(1)), i16_all(-1))); }
INLINE i16x16 i16_select(i16x16 mask, i16x16 yes, i16x16 no) {
    RETURN_HALVES(i16x16, vbslq_s16(vreinterpretq_u16_s16(mask.low), yes.low, no.low),
                  vbslq_s16(vreinterpretq_u16_s16(mask.high), yes.high, no.high));
}
INLINE int i16_first_set(i16x16 mask) {
    const uint8x16_t bytes = vuzp1q_u8(vreinterpretq_u8_s16(mask.low), vreinterpretq_u8_s16(mask.high));
    const uint64_t nibbles = vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(vreinterpretq_u16_u8(bytes), 4)), 0);
    return (nibbles ? trailing_zeros64(nibbles) : 64) >> 2;
}
INLINE int i16_any(i16x16 a) { return vmaxvq_u32(vreinterpretq_u32_s16(vorrq_s16(a.low, a.high))) != 0; }
INLINE uint32_t i16_sign_bits(i16x16 a) {
    static const uint16_t places[8] = {0x101, 0x202, 0x404, 0x808, 0x1010, 0x2020, 0x4040, 0x8080};
    const int8x16_t tops = vtrn2q_s8(vreinterpretq_s8_s16(a.low), vreinterpretq_s8_s16(a.high));
    return vaddvq_u16(vandq_u16(vreinterpretq_u16_u8(vcltzq_s8(tops)), vld1q_u16(places)));
}
INLINE i16x16 i16_pack(i32x8 a, i32x8 b) { RETURN_HALVES(i16x16, i16x8_narrow(a.low, b.low), i16x8_narrow(a.high, b.high)); }
INLINE i16x16 i16_narrow(i32x8 a, i32x8 b) { RETURN_HALVES(i16x16, i16x8_narrow(a.low, a.high), i16x8_narrow(b.low, b.high)); }
INLINE i32x8 i16_dot_pairs(i16x16 a, i16x16 b) { RETURN_HALVES(i32x8, i16x8_dot_pairs(a.low, b.low), i16x8_dot_pairs(a.high, b.high)); }

/* Three perfect shuffles transpose a square of eight. */
INLINE void i16_transpose_halves(i16x16 v[8]) {
    i16x16 once[8], twice[8];
    for (int i = 0; i < 4; i++) once[2 * i] = i16_zip_low(v[i], v[i + 4]), once[2 * i + 1] = i16_zip_high(v[i], v[i + 4]);
    for (int i = 0; i < 4; i++) twice[2 * i] = i16_zip_low(once[i], once[i + 4]), twice[2 * i + 1] = i16_zip_high(once[i], once[i + 4]);
    for (int i = 0; i < 4; i++) v[2 * i] = i16_zip_low(twice[i], twice[i + 4]), v[2 * i + 1] = i16_zip_high(twice[i], twice[i + 4]);
}

INLINE uint8x16_t i16_to_bytes(i16x16 a) { return vqmovun_high_s16(vqmovun_s16(a.low), a.high); }
INLINE void i16_store_rgb(uint8_t *at, i16x16 r, i16x16 g, i16x16 b) {
    uint8x16x3_t pixels;
    pixels.val[0] = i16_to_bytes(r), pixels.val[1] = i16_to_bytes(g), pixels.val[2] = i16_to_bytes(b);
    vst3q_u8(at, pixels);
}

INLINE int32x4_t i32x4_greater(int32x4_t a, int32x4_t b) { return vreinterpretq_s32_u32(vcgtq_s32(a, b)); }
INLINE int32x4_t i32x4_equal(int32x4_t a, int32x4_t b) { return vreinterpretq_s32_u32(vceqq_s32(a, b)); }
INLINE int32x4_t u32x4_min(int32x4_t a, int32x4_t b) {
    return vreinterpretq_s32_u32(vminq_u32(vreinterpretq_u32_s32(a), vreinterpretq_u32_s32(b)));
}
INLINE int32x4_t u32x4_max(int32x4_t a, int32x4_t b) {
    return vreinterpretq_s32_u32(vmaxq_u32(vreinterpretq_u32_s32(a), vreinterpretq_u32_s32(b)));
}

INLINE i32x8 i32_load_halves(const int32_t *low, const int32_t *high) { RETURN_HALVES(i32x8, vld1q_s32(low), vld1q_s32(high)); }
INLINE i32x8 i32_load(const void *at) { return i32_load_halves((const int32_t *)at, (const int32_t *)at + 4); }
INLINE void i32_store(void *at, i32x8 a) { vst1q_s32((int32_t *)at, a.low), vst1q_s32((int32_t *)at + 4, a.high); }
INLINE i32x8 i32_all(int32_t value) { RETURN_HALVES(i32x8, vdupq_n_s32(value), vdupq_n_s32(value)); }
NEON_BINARY(i32x8, i32_add, vaddq_s32)
NEON_BINARY(i32x8, i32_sub, vsubq_s32)
NEON_BINARY(i32x8, i32_mul, vmulq_s32)
NEON_BINARY(i32x8, i32_min, vminq_s32)
NEON_BINARY(i32x8, i32_max, vmaxq_s32)
NEON_BINARY(i32x8, u32_min, u32x4_min)
NEON_BINARY(i32x8, u32_max, u32x4_max)
NEON_UNARY(i32x8, i32_abs, vabsq_s32)
NEON_BINARY(i32x8, i32_and, vandq_s32)
NEON_BINARY(i32x8, i32_or, vorrq_s32)
NEON_BINARY(i32x8, i32_xor, veorq_s32)
NEON_BINARY(i32x8, i32_greater, i32x4_greater)
NEON_BINARY(i32x8, i32_equal, i32x4_equal)
NEON_BINARY(i32x8, i32_shift_left_each, vshlq_s32)
INLINE i32x8 i32_shift_left(i32x8 a, int count) { return i32_shift_left_each(a, i32_all(count)); }
INLINE i32x8 i32_shift_right(i32x8 a, int count) { return i32_shift_left_each(a, i32_all(-count)); }
INLINE i32x8 i32_shift_right_each(i32x8 a, i32x8 counts) { return i32_shift_left_each(a, i32_sub(i32_all(0), counts)); }
INLINE i32x8 i32_select(i32x8 mask, i32x8 yes, i32x8 no) {
    RETURN_HALVES(i32x8, vbslq_s32(vreinterpretq_u32_s32(mask.low), yes.low, no.low),
                  vbslq_s32(vreinterpretq_u32_s32(mask.high), yes.high, no.high));
}
INLINE int32_t i32_sum(i32x8 a) { return vaddvq_s32(vaddq_s32(a.low, a.high)); }
INLINE uint32_t u32_largest(i32x8 a) { return vmaxvq_u32(vreinterpretq_u32_s32(u32x4_max(a.low, a.high))); }
INLINE uint32_t i32_mask_bits(i32x8 mask) {
    static const uint16_t places[8] = {1, 2, 4, 8, 16, 32, 64, 128};
    return vaddvq_u16(vandq_u16(vuzp1q_u16(vreinterpretq_u16_s32(mask.low), vreinterpretq_u16_s32(mask.high)), vld1q_u16(places)));
}

INLINE i32x8 i32_truncate(f8 a) { RETURN_HALVES(i32x8, vcvtq_s32_f32(a.low), vcvtq_s32_f32(a.high)); }
INLINE i32x8 i32_round(f8 a) { RETURN_HALVES(i32x8, vcvtnq_s32_f32(a.low), vcvtnq_s32_f32(a.high)); }
INLINE i32x8 i32_bits_of(f8 a) { RETURN_HALVES(i32x8, vreinterpretq_s32_f32(a.low), vreinterpretq_s32_f32(a.high)); }
INLINE f8 f8_from_ints(i32x8 a) { RETURN_HALVES(f8, vcvtq_f32_s32(a.low), vcvtq_f32_s32(a.high)); }
INLINE f8 f8_from_bits(i32x8 a) { RETURN_HALVES(f8, vreinterpretq_f32_s32(a.low), vreinterpretq_f32_s32(a.high)); }
INLINE i32x8 f8_less(f8 a, f8 b) {
    RETURN_HALVES(i32x8, vreinterpretq_s32_u32(vcltq_f32(a.low, b.low)), vreinterpretq_s32_u32(vcltq_f32(a.high, b.high)));
}
INLINE f8 f8_lookup(f8 table, i32x8 indices) {
    const i32x8 places = i32_add(i32_mul(indices, i32_all(0x04040404)), i32_all(0x03020100));
    uint8x16x2_t bytes;
    bytes.val[0] = vreinterpretq_u8_f32(table.low), bytes.val[1] = vreinterpretq_u8_f32(table.high);
    RETURN_HALVES(f8, vreinterpretq_f32_u8(vqtbl2q_u8(bytes, vreinterpretq_u8_s32(places.low))),
                  vreinterpretq_f32_u8(vqtbl2q_u8(bytes, vreinterpretq_u8_s32(places.high))));
}

INLINE i32x8 i32_widen(int16x8_t a) { RETURN_HALVES(i32x8, vmovl_s16(vget_low_s16(a)), vmovl_high_s16(a)); }
INLINE i32x8 i32_widen_bytes(uint8x8_t a) { return i32_widen(vreinterpretq_s16_u16(vmovl_u8(a))); }
INLINE uint8x8_t i32_to_bytes(i32x8 a) { return vqmovun_s16(i16x8_narrow(a.low, a.high)); }
INLINE i32x8 i32_from_bytes(const uint8_t *at) { return i32_widen_bytes(vld1_u8(at)); }
INLINE i32x8 i32_from_shorts(const int16_t *at) { return i32_widen(vld1q_s16(at)); }
INLINE void i32_store_shorts(int16_t *at, i32x8 a) { vst1q_s16(at, i16x8_narrow(a.low, a.high)); }
INLINE void load_rgb8(const uint8_t *at, i32x8 out[3]) {
    const uint8x8x3_t pixels = vld3_u8(at);
    out[0] = i32_widen_bytes(pixels.val[0]), out[1] = i32_widen_bytes(pixels.val[1]), out[2] = i32_widen_bytes(pixels.val[2]);
}
INLINE void store_rgb8(uint8_t *at, i32x8 r, i32x8 g, i32x8 b) {
    uint8x8x3_t pixels;
    pixels.val[0] = i32_to_bytes(r), pixels.val[1] = i32_to_bytes(g), pixels.val[2] = i32_to_bytes(b);
    vst3_u8(at, pixels);
}
