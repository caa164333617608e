/* Integer lanes: sixteen of 16 bits and eight of 32, with the same results at every CPU level.
 * The portable version, which comes last, defines each operation. Arithmetic wraps, a comparison gives -1 where it
 * holds, and a shift is by less than the lane's width. */
#pragma once
#include "simd.h"

#if defined(AVX2_LANES)
typedef __m256i i16x16;
typedef __m256i i32x8;
#define i16_load load256
#define i16_store store256
#define i16_all _mm256_set1_epi16
#define i16_add _mm256_add_epi16
#define i16_sub _mm256_sub_epi16
#define i16_add_saturated _mm256_adds_epi16
#define i16_sub_saturated _mm256_subs_epi16
#define i16_mul _mm256_mullo_epi16
#define i16_mul_fraction _mm256_mulhrs_epi16
#define i16_min _mm256_min_epi16
#define i16_max _mm256_max_epi16
#define i16_abs _mm256_abs_epi16
#define i16_and _mm256_and_si256
#define i16_or _mm256_or_si256
#define i16_xor _mm256_xor_si256
#define i16_greater _mm256_cmpgt_epi16
#define i16_equal _mm256_cmpeq_epi16
#define i16_shift_left _mm256_slli_epi16
#define i16_shift_right _mm256_srai_epi16
#define i16_zip_low _mm256_unpacklo_epi16
#define i16_zip_high _mm256_unpackhi_epi16
#define i16_pack _mm256_packs_epi32
#define i16_dot_pairs _mm256_madd_epi16
INLINE i16x16 i16_all_pairs(const int16_t *pair) { int32_t both; memcpy(&both, pair, 4); return _mm256_set1_epi32(both); }
INLINE i16x16 i16_select(i16x16 mask, i16x16 yes, i16x16 no) { return _mm256_blendv_epi8(no, yes, mask); }
INLINE int i16_first_set(i16x16 mask) { return _tzcnt_u32(_mm256_movemask_epi8(mask)) >> 1; }
INLINE int i16_any(i16x16 a) { return !_mm256_testz_si256(a, a); }
INLINE uint32_t i16_sign_bits(i16x16 a) {
    return _mm_movemask_epi8(_mm_packs_epi16(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1)));
}
INLINE i16x16 i16_load_halves(const int16_t *low, const int16_t *high) {
    return _mm256_set_m128i(_mm_loadu_si128((const __m128i *)high), _mm_loadu_si128((const __m128i *)low));
}
INLINE void i16_store_halves(int16_t *low, int16_t *high, i16x16 a) {
    _mm_storeu_si128((__m128i *)low, _mm256_castsi256_si128(a));
    _mm_storeu_si128((__m128i *)high, _mm256_extracti128_si256(a, 1));
}
INLINE void i16_transpose_halves(i16x16 v[8]) {
    i16x16 pairs[8], quads[8];
    for (int i = 0; i < 8; i += 2)
        pairs[i] = _mm256_unpacklo_epi16(v[i], v[i + 1]), pairs[i + 1] = _mm256_unpackhi_epi16(v[i], v[i + 1]);
    for (int i = 0; i < 4; i++) {
        int from = i / 2 * 4 + i % 2;
        quads[2 * i] = _mm256_unpacklo_epi32(pairs[from], pairs[from + 2]);
        quads[2 * i + 1] = _mm256_unpackhi_epi32(pairs[from], pairs[from + 2]);
    }
    for (int i = 0; i < 4; i++)
        v[2 * i] = _mm256_unpacklo_epi64(quads[i], quads[i + 4]), v[2 * i + 1] = _mm256_unpackhi_epi64(quads[i], quads[i + 4]);
}
/* Sixteen pixels, clamped to bytes. */
INLINE void i16_store_rgb(uint8_t *at, i16x16 r, i16x16 g, i16x16 b) {
    const __m256i red_green = _mm256_packus_epi16(r, g), blue = _mm256_packus_epi16(b, b);
    const __m128i picks[2][2] = {
        {_mm_setr_epi8(0, 8, -1, 1, 9, -1, 2, 10, -1, 3, 11, -1, 4, 12, -1, 5), _mm_setr_epi8(-1, -1, 0, -1, -1, 1, -1, -1, 2, -1, -1, 3, -1, -1, 4, -1)},
        {_mm_setr_epi8(13, -1, 6, 14, -1, 7, 15, -1, 0, 0, 0, 0, 0, 0, 0, 0), _mm_setr_epi8(-1, 5, -1, -1, 6, -1, -1, 7, 0, 0, 0, 0, 0, 0, 0, 0)}};
    __m256i parts[2];
    for (int i = 0; i < 2; i++)
        parts[i] = _mm256_or_si256(_mm256_shuffle_epi8(red_green, _mm256_broadcastsi128_si256(picks[i][0])),
                                   _mm256_shuffle_epi8(blue, _mm256_broadcastsi128_si256(picks[i][1])));
    i16_store_halves((int16_t *)at, (int16_t *)(at + 24), parts[0]);
    _mm_storel_epi64((__m128i *)(at + 16), _mm256_castsi256_si128(parts[1]));
    _mm_storel_epi64((__m128i *)(at + 40), _mm256_extracti128_si256(parts[1], 1));
}

#define i32_load load256
#define i32_store store256
#define i32_all _mm256_set1_epi32
#define i32_add _mm256_add_epi32
#define i32_sub _mm256_sub_epi32
#define i32_mul _mm256_mullo_epi32
#define i32_min _mm256_min_epi32
#define i32_max _mm256_max_epi32
#define u32_min _mm256_min_epu32
#define u32_max _mm256_max_epu32
#define i32_abs _mm256_abs_epi32
#define i32_and _mm256_and_si256
#define i32_or _mm256_or_si256
#define i32_xor _mm256_xor_si256
#define i32_greater _mm256_cmpgt_epi32
#define i32_equal _mm256_cmpeq_epi32
#define i32_shift_left _mm256_slli_epi32
#define i32_shift_right _mm256_srai_epi32
#define i32_truncate _mm256_cvttps_epi32
#define i32_round _mm256_cvtps_epi32
#define i32_bits_of _mm256_castps_si256
#define f8_from_ints _mm256_cvtepi32_ps
#define f8_from_bits _mm256_castsi256_ps
#define f8_lookup _mm256_permutevar8x32_ps
#define i32_shift_left_each _mm256_sllv_epi32
#define i32_shift_right_each _mm256_srav_epi32
#define i16_times_sign _mm256_sign_epi16
INLINE i16x16 i16_power_of_two(i16x16 exponent) {
    const __m256i powers = _mm256_set_epi64x(0, 0x8040201008040201, 0, 0x8040201008040201);
    return _mm256_shuffle_epi8(powers, _mm256_xor_si256(i16_mul(exponent, i16_all(0x101)), i16_all(0x800)));
}
INLINE i16x16 i16_narrow(i32x8 low, i32x8 high) { return _mm256_permute4x64_epi64(_mm256_packs_epi32(low, high), 0xD8); }
INLINE i32x8 i32_select(i32x8 mask, i32x8 yes, i32x8 no) { return _mm256_blendv_epi8(no, yes, mask); }
INLINE i32x8 i32_load_halves(const int32_t *low, const int32_t *high) { return i16_load_halves((const int16_t *)low, (const int16_t *)high); }
INLINE i32x8 i32_from_shorts(const int16_t *at) { return _mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)at)); }
INLINE void i32_store_shorts(int16_t *at, i32x8 a) {
    _mm_storeu_si128((__m128i *)at, _mm_packs_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1)));
}
INLINE int32_t i32_sum(i32x8 a) {
    __m128i four = _mm_add_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1));
    __m128i two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
    return _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32(two, 1)));
}
INLINE uint32_t u32_largest(i32x8 a) {
    __m128i four = _mm_max_epu32(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1));
    __m128i two = _mm_max_epu32(four, _mm_unpackhi_epi64(four, four));
    return _mm_cvtsi128_si32(_mm_max_epu32(two, _mm_shuffle_epi32(two, 1)));
}
INLINE uint32_t i32_mask_bits(i32x8 mask) { return _mm256_movemask_ps(f8_from_bits(mask)); }
INLINE i32x8 f8_less(f8 a, f8 b) { return i32_bits_of(_mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
INLINE i32x8 i32_from_bytes(const uint8_t *at) { return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)at)); }
INLINE void load_rgb8(const uint8_t *at, i32x8 out[3]) {
    const __m256i red = _mm256_setr_epi32(0, 3, 6, 9, 4, 7, 10, 13), zero_rest = _mm256_set1_epi32(-256);
    __m256i bytes = _mm256_set_m128i(_mm_loadu_si128((const __m128i *)(at + 8)), _mm_loadu_si128((const __m128i *)at));
    for (int c = 0; c < 3; c++)
        out[c] = _mm256_shuffle_epi8(bytes, _mm256_or_si256(_mm256_add_epi32(red, _mm256_set1_epi32(c)), zero_rest));
}
INLINE void store_rgb8(uint8_t *at, i32x8 r, i32x8 g, i32x8 b) {
    const __m128i weave = _mm_setr_epi8(0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11, -1, -1, -1, -1);
    __m256i bytes = _mm256_packus_epi16(_mm256_packs_epi32(r, g), _mm256_packs_epi32(b, b));
    bytes = _mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(weave));
    __m128i high = _mm256_extracti128_si256(bytes, 1);
    _mm_storeu_si128((__m128i *)at, _mm_or_si128(_mm256_castsi256_si128(bytes), _mm_slli_si128(high, 12)));
    _mm_storel_epi64((__m128i *)(at + 16), _mm_srli_si128(high, 4));
}
#elif defined(NEON_LANES)
#include "lanes_neon.h"
#else
typedef struct { int16_t lane[16]; } i16x16;
typedef struct { int32_t lane[8]; } i32x8;
#define EACH_I16(value) i16x16 out; for (int i = 0; i < 16; i++) out.lane[i] = (int16_t)(value); return out
#define EACH_I32(value) i32x8 out; for (int i = 0; i < 8; i++) out.lane[i] = (int32_t)(value); return out
INLINE int32_t saturated(int32_t value) { return value < -32768 ? -32768 : value > 32767 ? 32767 : value; }

INLINE i16x16 i16_load(const void *at) { i16x16 out; memcpy(&out, at, sizeof out); return out; }
INLINE void i16_store(void *at, i16x16 a) { memcpy(at, &a, sizeof a); }
INLINE i16x16 i16_all(int16_t value) { EACH_I16(value); }
INLINE i16x16 i16_all_pairs(const int16_t *pair) { EACH_I16(pair[i % 2]); }
INLINE i16x16 i16_add(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] + b.lane[i]); }
INLINE i16x16 i16_sub(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] - b.lane[i]); }
INLINE i16x16 i16_add_saturated(i16x16 a, i16x16 b) { EACH_I16(saturated(a.lane[i] + b.lane[i])); }
INLINE i16x16 i16_sub_saturated(i16x16 a, i16x16 b) { EACH_I16(saturated(a.lane[i] - b.lane[i])); }
INLINE i16x16 i16_mul(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] * b.lane[i]); }
/* a · b over 32768, rounded. They must not both be -32768: there x86-64 wraps and ARM saturates. */
INLINE i16x16 i16_mul_fraction(i16x16 a, i16x16 b) { EACH_I16((a.lane[i] * b.lane[i] + 16384) >> 15); }
INLINE i16x16 i16_min(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE i16x16 i16_max(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE i16x16 i16_abs(i16x16 a) { EACH_I16(a.lane[i] < 0 ? -a.lane[i] : a.lane[i]); }
INLINE i16x16 i16_and(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] & b.lane[i]); }
INLINE i16x16 i16_or(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] | b.lane[i]); }
INLINE i16x16 i16_xor(i16x16 a, i16x16 b) { EACH_I16(a.lane[i] ^ b.lane[i]); }
INLINE i16x16 i16_greater(i16x16 a, i16x16 b) { EACH_I16(-(a.lane[i] > b.lane[i])); }
INLINE i16x16 i16_equal(i16x16 a, i16x16 b) { EACH_I16(-(a.lane[i] == b.lane[i])); }
INLINE i16x16 i16_shift_left(i16x16 a, int count) { EACH_I16((uint32_t)a.lane[i] << count); }
INLINE i16x16 i16_shift_right(i16x16 a, int count) { EACH_I16(a.lane[i] >> count); }
/* Each lane of `mask` is 0 or -1. */
INLINE i16x16 i16_select(i16x16 mask, i16x16 yes, i16x16 no) { EACH_I16(mask.lane[i] ? yes.lane[i] : no.lane[i]); }
/* Of a mask that is 0 up to some lane and -1 from there on: that lane, or 16. */
INLINE int i16_first_set(i16x16 mask) { int16_t first = 16; for (int i = 0; i < 16; i++) first += mask.lane[i]; return first; }
INLINE int i16_any(i16x16 a) { int16_t any = 0; for (int i = 0; i < 16; i++) any |= a.lane[i]; return any != 0; }
/* Bit i is set if lane i is negative. */
INLINE uint32_t i16_sign_bits(i16x16 a) { uint32_t bits = 0; for (int i = 0; i < 16; i++) bits |= (a.lane[i] < 0) << i; return bits; }
/* Zips and packs work within each half of eight lanes, so packing the products of two zips restores the order. */
INLINE i16x16 i16_zip_low(i16x16 a, i16x16 b) { EACH_I16((i % 2 ? b.lane : a.lane)[i / 8 * 8 + i % 8 / 2]); }
INLINE i16x16 i16_zip_high(i16x16 a, i16x16 b) { EACH_I16((i % 2 ? b.lane : a.lane)[i / 8 * 8 + i % 8 / 2 + 4]); }
INLINE i16x16 i16_pack(i32x8 a, i32x8 b) { EACH_I16(saturated((i & 4 ? b.lane : a.lane)[i / 8 * 4 + i % 4])); }
INLINE i32x8 i16_dot_pairs(i16x16 a, i16x16 b) {
    EACH_I32((uint32_t)(a.lane[2 * i] * b.lane[2 * i]) + (uint32_t)(a.lane[2 * i + 1] * b.lane[2 * i + 1]));
}
INLINE i16x16 i16_load_halves(const int16_t *low, const int16_t *high) {
    i16x16 out;
    memcpy(out.lane, low, 16), memcpy(out.lane + 8, high, 16);
    return out;
}
INLINE void i16_store_halves(int16_t *low, int16_t *high, i16x16 a) { memcpy(low, a.lane, 16), memcpy(high, a.lane + 8, 16); }
/* The low halves are one 8x8 square, and the high halves another. */
INLINE void i16_transpose_halves(i16x16 v[8]) {
    i16x16 old[8];
    memcpy(old, v, sizeof old);
    for (int i = 0; i < 8; i++)
        for (int k = 0; k < 16; k++) v[i].lane[k] = old[k % 8].lane[k / 8 * 8 + i];
}
INLINE void i16_store_rgb(uint8_t *at, i16x16 r, i16x16 g, i16x16 b) {
    const i16x16 channels[3] = {r, g, b};
    for (int i = 0; i < 16; i++)
        for (int c = 0; c < 3; c++) at[3 * i + c] = (uint8_t)(channels[c].lane[i] < 0 ? 0 : channels[c].lane[i] > 255 ? 255 : channels[c].lane[i]);
}

INLINE i32x8 i32_load(const void *at) { i32x8 out; memcpy(&out, at, sizeof out); return out; }
INLINE void i32_store(void *at, i32x8 a) { memcpy(at, &a, sizeof a); }
INLINE i32x8 i32_all(int32_t value) { EACH_I32(value); }
INLINE i32x8 i32_add(i32x8 a, i32x8 b) { EACH_I32((uint32_t)a.lane[i] + (uint32_t)b.lane[i]); }
INLINE i32x8 i32_sub(i32x8 a, i32x8 b) { EACH_I32((uint32_t)a.lane[i] - (uint32_t)b.lane[i]); }
INLINE i32x8 i32_mul(i32x8 a, i32x8 b) { EACH_I32((uint32_t)a.lane[i] * (uint32_t)b.lane[i]); }
INLINE i32x8 i32_min(i32x8 a, i32x8 b) { EACH_I32(a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE i32x8 i32_max(i32x8 a, i32x8 b) { EACH_I32(a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE i32x8 u32_min(i32x8 a, i32x8 b) { EACH_I32((uint32_t)a.lane[i] < (uint32_t)b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE i32x8 u32_max(i32x8 a, i32x8 b) { EACH_I32((uint32_t)a.lane[i] > (uint32_t)b.lane[i] ? a.lane[i] : b.lane[i]); }
INLINE i32x8 i32_abs(i32x8 a) { EACH_I32(a.lane[i] < 0 ? 0u - (uint32_t)a.lane[i] : (uint32_t)a.lane[i]); }
INLINE i32x8 i32_and(i32x8 a, i32x8 b) { EACH_I32(a.lane[i] & b.lane[i]); }
INLINE i32x8 i32_or(i32x8 a, i32x8 b) { EACH_I32(a.lane[i] | b.lane[i]); }
INLINE i32x8 i32_xor(i32x8 a, i32x8 b) { EACH_I32(a.lane[i] ^ b.lane[i]); }
INLINE i32x8 i32_greater(i32x8 a, i32x8 b) { EACH_I32(-(a.lane[i] > b.lane[i])); }
INLINE i32x8 i32_equal(i32x8 a, i32x8 b) { EACH_I32(-(a.lane[i] == b.lane[i])); }
INLINE i32x8 i32_shift_left(i32x8 a, int count) { EACH_I32((uint32_t)a.lane[i] << count); }
INLINE i32x8 i32_shift_right(i32x8 a, int count) { EACH_I32(a.lane[i] >> count); }
INLINE i32x8 i32_shift_left_each(i32x8 a, i32x8 counts) { EACH_I32((uint32_t)a.lane[i] << counts.lane[i]); }
INLINE i32x8 i32_shift_right_each(i32x8 a, i32x8 counts) { EACH_I32(a.lane[i] >> counts.lane[i]); }
INLINE i16x16 i16_times_sign(i16x16 a, i16x16 b) { EACH_I16(b.lane[i] < 0 ? -a.lane[i] : b.lane[i] > 0 ? a.lane[i] : 0); }
/* For exponents from 0 to 15. */
INLINE i16x16 i16_power_of_two(i16x16 exponent) { EACH_I16(1 << exponent.lane[i]); }
/* Saturating, and in plain order: all of `low`, then all of `high`. */
INLINE i16x16 i16_narrow(i32x8 low, i32x8 high) { EACH_I16(saturated((i & 8 ? high.lane : low.lane)[i % 8])); }
INLINE i32x8 i32_select(i32x8 mask, i32x8 yes, i32x8 no) { EACH_I32(mask.lane[i] ? yes.lane[i] : no.lane[i]); }
/* For values that fit: processors differ on the others, and on NaN. */
INLINE i32x8 i32_truncate(f8 a) { EACH_I32(a.lane[i]); }
/* Halves go to the even neighbour. For magnitudes under 2^22. */
INLINE i32x8 i32_round(f8 a) { EACH_I32(round_even(a.lane[i])); }
INLINE i32x8 f8_less(f8 a, f8 b) { EACH_I32(-(a.lane[i] < b.lane[i])); }
/* For indices from 0 to 7. */
INLINE f8 f8_lookup(f8 table, i32x8 indices) { EACH_LANE(table.lane[indices.lane[i]]); }
INLINE i32x8 i32_bits_of(f8 a) { return i32_load(&a); }
INLINE f8 f8_from_ints(i32x8 a) { EACH_LANE((float)a.lane[i]); }
INLINE f8 f8_from_bits(i32x8 a) { f8 out; memcpy(&out, &a, sizeof out); return out; }
INLINE i32x8 i32_load_halves(const int32_t *low, const int32_t *high) { EACH_I32((i < 4 ? low : high)[i % 4]); }
INLINE i32x8 i32_from_shorts(const int16_t *at) { EACH_I32(at[i]); }
INLINE void i32_store_shorts(int16_t *at, i32x8 a) { for (int i = 0; i < 8; i++) at[i] = (int16_t)saturated(a.lane[i]); }
INLINE int32_t i32_sum(i32x8 a) { uint32_t total = 0; for (int i = 0; i < 8; i++) total += (uint32_t)a.lane[i]; return (int32_t)total; }
INLINE uint32_t u32_largest(i32x8 a) {
    uint32_t largest = 0;
    for (int i = 0; i < 8; i++) largest = (uint32_t)a.lane[i] > largest ? (uint32_t)a.lane[i] : largest;
    return largest;
}
/* Bit i is set if lane i of the mask is. */
INLINE uint32_t i32_mask_bits(i32x8 mask) { uint32_t bits = 0; for (int i = 0; i < 8; i++) bits |= mask.lane[i] & 1 << i; return bits; }
INLINE i32x8 i32_from_bytes(const uint8_t *at) { EACH_I32(at[i]); }
/* Eight pixels, a channel a vector. Stored samples are clamped to bytes. */
INLINE void load_rgb8(const uint8_t *at, i32x8 out[3]) { for (int i = 0; i < 24; i++) out[i % 3].lane[i / 3] = at[i]; }
INLINE void store_rgb8(uint8_t *at, i32x8 r, i32x8 g, i32x8 b) {
    const i32x8 channels[3] = {r, g, b};
    for (int c = 0; c < 3; c++) {
        const i32x8 levels = i32_min(i32_max(channels[c], i32_all(0)), i32_all(255));
        for (int i = 0; i < 8; i++) at[3 * i + c] = (uint8_t)levels.lane[i];
    }
}
#endif

INLINE i16x16 i16_clamp(i16x16 a, i16x16 low, i16x16 high) { return i16_min(i16_max(a, low), high); }
