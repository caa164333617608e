/* The vector steps of a 16-symbol model. `starts` has each symbol's start, in 1/32768ths, but for the first,
 * whose place holds the learning rate. */
#pragma once
#include "simd.h"

enum { SYMBOLS = 16, LEAST_SHARE = 4, LEAST_RATE = 256 };

INLINE int scaled(int value, int fraction) { return (value * fraction + (1 << 14)) >> 15; }

#ifdef __AVX2__
INLINE int find_symbol(const int16_t *starts, int span, int place) {
    __m256i bounds = _mm256_mulhrs_epi16(load256(starts), _mm256_set1_epi16(span));
    uint32_t beyond = _mm256_movemask_epi8(_mm256_cmpgt_epi16(bounds, _mm256_set1_epi16(place)));
    return _tzcnt_u32(beyond >> 2 | 1 << 30) >> 1;
}

INLINE void adapt_starts(int16_t *starts, int symbol) {
    const __m256i index = _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    __m256i least = _mm256_insert_epi16(_mm256_mullo_epi16(index, _mm256_set1_epi16(LEAST_SHARE)), LEAST_RATE, 0);
    __m256i after = _mm256_cmpgt_epi16(index, _mm256_set1_epi16(symbol)), old = load256(starts);
    __m256i target = _mm256_add_epi16(least, _mm256_and_si256(after, _mm256_set1_epi16(32768 - SYMBOLS * LEAST_SHARE)));
    __m256i step = _mm256_mulhrs_epi16(_mm256_sub_epi16(target, old), _mm256_set1_epi16(starts[0]));
    store256(starts, _mm256_add_epi16(old, step));
}
#else
INLINE int find_symbol(const int16_t *starts, int span, int place) {
    int16_t count = 0;
    for (int i = 0; i < SYMBOLS; i++) count += (int16_t)scaled(starts[i], (int16_t)span) <= (int16_t)place;
    return count - (scaled(starts[0], span) <= place);
}

INLINE void adapt_starts(int16_t *starts, int symbol) {
    int16_t rate = starts[0];
    for (int16_t i = 0; i < SYMBOLS; i++) {
        int16_t target = i * LEAST_SHARE + (i > (int16_t)symbol ? 32768 - SYMBOLS * LEAST_SHARE : 0);
        starts[i] += scaled((int16_t)(target - starts[i]), rate);
    }
    starts[0] = rate + scaled(LEAST_RATE - rate, rate);
}
#endif
