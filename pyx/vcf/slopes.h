/* Tilting 8-bit RGB leaves with a channel in each lane. The loops in slopes.pyx define the results. */
#pragma once
#include "simd.h"

enum { UNIT = 12 }; /* slopes are in levels per half pixel, times 2^UNIT */

#if defined(AVX2_LANES)
#define HAS_RGB_LANES 1

INLINE __m128i load_pixel(const uint8_t *at) { return _mm_cvtepu8_epi32(_mm_cvtsi32_si128(at[0] | at[1] << 8 | at[2] << 16)); }

INLINE int find_rgb_slopes(const void *own, const void *before, const void *after, int near_before, int near_after,
                           int steepest, int *slopes) {
    __m128i middle = load_pixel(own);
    __m128i rise = _mm_sub_epi32(middle, load_pixel(before)), next_rise = _mm_sub_epi32(load_pixel(after), middle);
    __m128i first = _mm_srli_epi32(_mm_madd_epi16(_mm_abs_epi32(rise), _mm_set1_epi32(near_before)), 16 - UNIT);
    __m128i second = _mm_srli_epi32(_mm_madd_epi16(_mm_abs_epi32(next_rise), _mm_set1_epi32(near_after)), 16 - UNIT);
    __m128i size = _mm_min_epi32(_mm_srli_epi32(_mm_add_epi32(first, second), 1), _mm_set1_epi32(steepest));
    size = _mm_min_epi32(size, _mm_slli_epi32(_mm_min_epi32(first, second), 1));
    __m128i found = _mm_andnot_si128(_mm_srai_epi32(_mm_xor_si128(rise, next_rise), 31), _mm_sign_epi32(size, rise));
    _mm_storeu_si128((__m128i *)slopes, found);
    return !_mm_testz_si128(found, found);
}

/* Two pixels at a time. Draws into `out` or, if that is null, returns the fall in squared error. */
INLINE int64_t draw_rgb(const void *painted, const char *original, char *out, ptrdiff_t corner, ptrdiff_t pitch,
                        int side, int width, int height, const int *east, const int *south) {
    const uint8_t *own = (const uint8_t *)painted + corner;
    const __m128i join = _mm_setr_epi8(0, 1, 2, 4, 5, 6, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1);
    __m128i mean = load_pixel(own), across = _mm_loadu_si128((void *)east), down = _mm_loadu_si128((void *)south);
    __m128i flat = _mm_packs_epi32(mean, mean), start = _mm_mullo_epi32(_mm_add_epi32(across, down), _mm_set1_epi32(1 - side));
    start = _mm_add_epi32(_mm_add_epi32(start, _mm_slli_epi32(mean, UNIT)), _mm_set1_epi32(1 << (UNIT - 1)));
    flat = _mm_cvtepu8_epi16(_mm_shuffle_epi8(_mm_packus_epi16(flat, flat), join));
    across = _mm_add_epi32(across, across);
    __m256i gains = _mm256_setzero_si256();
    for (int j = 0; j < height; j++, start = _mm_add_epi32(start, _mm_add_epi32(down, down))) {
        __m128i left = start, row_gain = _mm_setzero_si128();
        for (ptrdiff_t i = 0, at = corner + j * pitch; i < width; i += 2, at += 6) {
            __m128i right = _mm_add_epi32(left, across);
            __m128i pair = _mm_packs_epi32(_mm_srai_epi32(left, UNIT), _mm_srai_epi32(right, UNIT));
            pair = _mm_shuffle_epi8(_mm_packus_epi16(pair, pair), join), left = _mm_add_epi32(right, across);
            if (out) {
                int64_t bytes = _mm_cvtsi128_si64(pair);
                memcpy(out + at, &bytes, 6);
                continue;
            }
            int32_t head;
            uint16_t tail;
            memcpy(&head, original + at, 4), memcpy(&tail, original + at + 4, 2);
            __m128i wanted = _mm_cvtepu8_epi16(_mm_insert_epi16(_mm_cvtsi32_si128(head), tail, 2));
            pair = _mm_cvtepu8_epi16(pair);
            __m128i errors = _mm_sub_epi16(_mm_add_epi16(wanted, wanted), _mm_add_epi16(pair, flat));
            row_gain = _mm_add_epi32(row_gain, _mm_madd_epi16(_mm_sub_epi16(pair, flat), errors));
        }
        gains = _mm256_add_epi64(gains, _mm256_cvtepi32_epi64(row_gain));
    }
    return _mm256_extract_epi64(gains, 0) + _mm256_extract_epi64(gains, 1) + _mm256_extract_epi64(gains, 2);
}
#elif defined(NEON_LANES)
#define HAS_RGB_LANES 1

INLINE int32x4_t load_pixel(const uint8_t *at) {
    return vreinterpretq_s32_u32(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(at[0] | at[1] << 8 | at[2] << 16)))));
}

INLINE int find_rgb_slopes(const void *own, const void *before, const void *after, int near_before, int near_after,
                           int steepest, int *slopes) {
    int32x4_t middle = load_pixel(own);
    int32x4_t rise = vsubq_s32(middle, load_pixel(before)), next_rise = vsubq_s32(load_pixel(after), middle);
    int32x4_t first = vshrq_n_s32(vmulq_n_s32(vabsq_s32(rise), near_before), 16 - UNIT);
    int32x4_t second = vshrq_n_s32(vmulq_n_s32(vabsq_s32(next_rise), near_after), 16 - UNIT);
    int32x4_t size = vminq_s32(vminq_s32(vhaddq_s32(first, second), vdupq_n_s32(steepest)), vshlq_n_s32(vminq_s32(first, second), 1));
    int32x4_t found = vbicq_s32(vbslq_s32(vcltzq_s32(rise), vnegq_s32(size), size), vshrq_n_s32(veorq_s32(rise, next_rise), 31));
    vst1q_s32(slopes, found);
    return vmaxvq_u32(vreinterpretq_u32_s32(found)) != 0;
}

/* Two pixels in a row, clamped, in the first six bytes. */
INLINE uint8x8_t join_pixels(int16x4_t left, int16x4_t right) {
    static const uint8_t join[8] = {0, 1, 2, 4, 5, 6, 8, 8};
    return vtbl1_u8(vqmovun_s16(vcombine_s16(left, right)), vld1_u8(join));
}

INLINE int64_t draw_rgb(const void *painted, const char *original, char *out, ptrdiff_t corner, ptrdiff_t pitch,
                        int side, int width, int height, const int *east, const int *south) {
    int32x4_t mean = load_pixel((const uint8_t *)painted + corner), across = vld1q_s32(east), down = vld1q_s32(south);
    int32x4_t start = vmlaq_n_s32(vshlq_n_s32(mean, UNIT), vaddq_s32(across, down), 1 - side);
    const uint8x8_t flat = join_pixels(vmovn_s32(mean), vmovn_s32(mean));
    across = vaddq_s32(across, across);
    int64x2_t gains = vdupq_n_s64(0);
    for (int j = 0; j < height; j++, start = vaddq_s32(start, vaddq_s32(down, down))) {
        int32x4_t left = start;
        uint32x4_t before = vdupq_n_u32(0), after = before;
        for (ptrdiff_t i = 0, at = corner + j * pitch; i < width; i += 2, at += 6) {
            const int32x4_t right = vaddq_s32(left, across);
            const uint8x8_t pair = join_pixels(vqrshrn_n_s32(left, UNIT), vqrshrn_n_s32(right, UNIT));
            left = vaddq_s32(right, across);
            if (out) {
                uint64_t bytes = vget_lane_u64(vreinterpret_u64_u8(pair), 0);
                memcpy(out + at, &bytes, 6);
                continue;
            }
            uint32_t head;
            uint16_t tail;
            memcpy(&head, original + at, 4), memcpy(&tail, original + at + 4, 2);
            const uint8x8_t wanted = vcreate_u8(head | (uint64_t)tail << 32);
            const uint8x8_t old_error = vabd_u8(wanted, flat), new_error = vabd_u8(wanted, pair);
            before = vpadalq_u16(before, vmull_u8(old_error, old_error)), after = vpadalq_u16(after, vmull_u8(new_error, new_error));
        }
        gains = vpadalq_s32(gains, vreinterpretq_s32_u32(vsubq_u32(before, after)));
    }
    return vaddvq_s64(gains);
}
#else
#define HAS_RGB_LANES 0
#define find_rgb_slopes(...) 0
#define draw_rgb(...) 0
#endif
