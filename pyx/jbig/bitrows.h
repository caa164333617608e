/* Between one byte a pixel and words of 32 pixels, the first pixel in the top bit. */
#pragma once
#include "simd.h"

INLINE uint32_t pack_some(const uint8_t *pixels, int count) {
    uint32_t word = 0;
    for (int i = 0; i < count; i++) word |= (uint32_t)(pixels[i] != 0) << (31 - i);
    return word;
}

INLINE void unpack_some(uint32_t word, uint8_t *pixels, int count) {
    for (int i = 0; i < count; i++) pixels[i] = word >> (31 - i) & 1;
}

#if defined(AVX2_LANES)
INLINE uint32_t pack_word(const uint8_t *pixels) {
    const __m256i mirror = _mm256_broadcastsi128_si256(_mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
    __m256i bytes = _mm256_shuffle_epi8(_mm256_loadu_si256((const __m256i *)pixels), mirror);
    uint32_t word = ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_setzero_si256()));
    return word << 16 | word >> 16;
}

INLINE void unpack_word(uint32_t word, uint8_t *pixels) {
    const long long each = 0x0101010101010101;
    __m256i bytes = _mm256_shuffle_epi8(_mm256_set1_epi32(word), _mm256_set_epi64x(0, each, 2 * each, 3 * each));
    bytes = _mm256_and_si256(bytes, _mm256_set1_epi64x(0x0102040810204080));
    _mm256_storeu_si256((__m256i *)pixels, _mm256_min_epu8(bytes, _mm256_set1_epi8(1)));
}
#elif defined(NEON_LANES)
INLINE uint8x16_t bit_places(void) { return vreinterpretq_u8_u64(vdupq_n_u64(0x0102040810204080)); }

INLINE uint32_t pack_word(const uint8_t *pixels) {
    const uint8x16_t first = vld1q_u8(pixels), second = vld1q_u8(pixels + 16);
    uint8x16_t sums = vpaddq_u8(vandq_u8(vtstq_u8(first, first), bit_places()), vandq_u8(vtstq_u8(second, second), bit_places()));
    sums = vpaddq_u8(sums, sums);
    return vgetq_lane_u32(vreinterpretq_u32_u8(vrev32q_u8(vpaddq_u8(sums, sums))), 0);
}

INLINE void unpack_word(uint32_t word, uint8_t *pixels) {
    static const uint8_t sources[32] = {3, 3, 3, 3, 3, 3, 3, 3, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1};
    for (int i = 0; i < 32; i += 16) {
        const uint8x16_t bytes = vqtbl1q_u8(vreinterpretq_u8_u32(vdupq_n_u32(word)), vld1q_u8(sources + i));
        vst1q_u8(pixels + i, vshrq_n_u8(vtstq_u8(bytes, bit_places()), 7));
    }
}
#else
INLINE uint32_t pack_word(const uint8_t *pixels) {
    uint8_t any = 0;
    for (int i = 0; i < 32; i++) any |= pixels[i];
    return any ? pack_some(pixels, 32) : 0;
}

INLINE void unpack_word(uint32_t word, uint8_t *pixels) { unpack_some(word, pixels, 32); }
#endif

static inline void pack_row(const uint8_t *pixels, uint32_t *words, ptrdiff_t width) {
    for (; width >= 32; width -= 32, pixels += 32) *words++ = pack_word(pixels);
    if (width) *words = pack_some(pixels, (int)width);
}

/* `pixels` must start out as zeros: blank words are skipped, so blank pages of memory are never touched. */
static inline void unpack_row(const uint32_t *words, uint8_t *pixels, ptrdiff_t width) {
    for (; width >= 32; width -= 32, pixels += 32, words++)
        if (*words) unpack_word(*words, pixels);
    if (width) unpack_some(*words, pixels, (int)width);
}
