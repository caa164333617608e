/* Loops over blocks of 16-bit samples. Widths and heights are powers of two; scratch blocks have rows PITCH apart.
 * A loop may read up to 8 samples past a row's end, and write that far in a scratch block. */
#pragma once
#include "lanes.h"

#define PITCH 64

/* Scratch blocks start on a cache line, so that no vector straddles two. */
typedef struct { _Alignas(64) float at[PITCH * PITCH]; } Floats;
typedef struct { _Alignas(64) int32_t at[PITCH * PITCH]; } Ints;

#ifdef __AVX2__
INLINE __m128i load128(const void *at) { return _mm_loadu_si128((const __m128i *)at); }
INLINE __m128i load64(const void *at) { return _mm_loadl_epi64((const __m128i *)at); }
INLINE void store128(void *at, __m128i value) { _mm_storeu_si128((__m128i *)at, value); }
#endif

/* Runs the statement with `width` a constant where it is small, so that short rows need no loop. */
#define WITH_WIDTH(given, ...)                                  \
    if ((given) == 4) { const int width = 4; __VA_ARGS__ }      \
    else if ((given) == 8) { const int width = 8; __VA_ARGS__ } \
    else if ((given) == 16) { const int width = 16; __VA_ARGS__ } \
    else { const int width = (given); __VA_ARGS__ }

static inline void copy_block(const int16_t *from, ptrdiff_t from_pitch, int16_t *to, ptrdiff_t to_pitch, int columns, int height) {
    WITH_WIDTH(columns, for (int y = 0; y < height; y++) memcpy(to + y * to_pitch, from + y * from_pitch, 2 * width);)
}

/* out[x] = the sum of taps[k] · line[x + k · gap], over 64, rounded. `count` is even. */
INLINE void filter_line(const int16_t *line, ptrdiff_t gap, const int16_t *taps, int count, int16_t *out, int width) {
#ifdef __AVX2__
    int32_t pair;
    if (width < 16) {
        __m128i low = _mm_set1_epi32(32), high = low;
        for (int k = 0; k < count; k += 2) {
            memcpy(&pair, taps + k, 4);
            __m128i a = load128(line + k * gap), b = load128(line + (k + 1) * gap), weights = _mm_set1_epi32(pair);
            low = _mm_add_epi32(low, _mm_madd_epi16(_mm_unpacklo_epi16(a, b), weights));
            high = _mm_add_epi32(high, _mm_madd_epi16(_mm_unpackhi_epi16(a, b), weights));
        }
        store128(out, _mm_packs_epi32(_mm_srai_epi32(low, 6), _mm_srai_epi32(high, 6)));
        return;
    }
    for (int x = 0; x < width; x += 16) {
        __m256i low = _mm256_set1_epi32(32), high = low;
        for (int k = 0; k < count; k += 2) {
            memcpy(&pair, taps + k, 4);
            __m256i a = load256(line + x + k * gap), b = load256(line + x + (k + 1) * gap), weights = _mm256_set1_epi32(pair);
            low = _mm256_add_epi32(low, _mm256_madd_epi16(_mm256_unpacklo_epi16(a, b), weights));
            high = _mm256_add_epi32(high, _mm256_madd_epi16(_mm256_unpackhi_epi16(a, b), weights));
        }
        store256(out + x, _mm256_packs_epi32(_mm256_srai_epi32(low, 6), _mm256_srai_epi32(high, 6)));
    }
#else
    int32_t sums[PITCH];
    for (int x = 0; x < width; x++) sums[x] = 32;
    for (int k = 0; k < count; k++)
        for (int x = 0; x < width; x++) sums[x] += taps[k] * line[x + k * gap];
    for (int x = 0; x < width; x++) out[x] = (int16_t)(sums[x] >> 6);
#endif
}

/* Writes whole vectors, so up to 15 samples too many. */
INLINE void fill_line(int16_t *out, int16_t value, int count) {
    for (int x = 0; x < count; x += 16) i16_store(out + x, i16_all(value));
}

/* out[x] moves weights[x] / 64 of the way to targets[x]. */
INLINE void blend_line(int16_t *restrict out, const int16_t *restrict targets, const int16_t *restrict weights, int width) {
    for (int x = 0; x < width; x++) out[x] += (int16_t)(((targets[x] - out[x]) * weights[x] + 32) >> 6);
}

static inline void transpose_block(const int16_t *from, int16_t *to, int width, int height) {
#ifdef __AVX2__
    for (int y = 0; y < height; y += 4)
        for (int x = 0; x < width; x += 8) {
            const int16_t *at = from + y * PITCH + x;
            __m128i a = load128(at), b = load128(at + PITCH), c = load128(at + 2 * PITCH), d = load128(at + 3 * PITCH);
            __m128i top[2] = {_mm_unpacklo_epi16(a, b), _mm_unpackhi_epi16(a, b)};
            __m128i bottom[2] = {_mm_unpacklo_epi16(c, d), _mm_unpackhi_epi16(c, d)};
            for (int i = 0; i < 4; i++) {
                __m128i two = i % 2 ? _mm_unpackhi_epi32(top[i / 2], bottom[i / 2]) : _mm_unpacklo_epi32(top[i / 2], bottom[i / 2]);
                _mm_storel_epi64((__m128i *)(to + (x + 2 * i) * PITCH + y), two);
                _mm_storeh_pi((__m64 *)(to + (x + 2 * i + 1) * PITCH + y), _mm_castsi128_ps(two));
            }
        }
#else
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++) to[x * PITCH + y] = from[y * PITCH + x];
#endif
}

/* out = a · b over 4096, rounded. Sums wrap, which only a damaged stream can make them do. */
static inline void multiply_ints(const int32_t *a, const int32_t *b, int32_t *out, int rows, int inner, int columns) {
    for (int y = 0; y < rows; y += 4)
        for (int x = 0; x < columns; x += LANES) {
#ifdef __AVX2__
            __m256i sums[4];
            for (int i = 0; i < 4; i++) sums[i] = _mm256_set1_epi32(2048);
            for (int k = 0; k < inner; k++)
                for (int i = 0; i < 4; i++)
                    sums[i] = _mm256_add_epi32(sums[i], _mm256_mullo_epi32(_mm256_set1_epi32(a[(y + i) * PITCH + k]), load256(b + k * PITCH + x)));
            for (int i = 0; i < 4; i++) store256(out + (y + i) * PITCH + x, _mm256_srai_epi32(sums[i], 12));
#else
            for (int i = 0; i < 4; i++) {
                uint32_t sums[LANES] = {0};
                for (int k = 0; k < inner; k++)
                    for (int j = 0; j < LANES; j++) sums[j] += (uint32_t)a[(y + i) * PITCH + k] * (uint32_t)b[k * PITCH + x + j];
                for (int j = 0; j < LANES; j++) out[(y + i) * PITCH + x + j] = (int32_t)(sums[j] + 2048) >> 12;
            }
#endif
        }
}

/* out = prediction + residual, if there is one, clamped. */
static inline void finish_block(const int16_t *restrict prediction, const int32_t *restrict residual, int16_t *restrict out,
                                ptrdiff_t pitch, int columns, int height, int16_t low, int16_t high) {
    WITH_WIDTH(columns,
        for (int y = 0; y < height; y++, prediction += PITCH, out += pitch)
            if (residual)
                for (int x = 0; x < width; x++) {
                    int value = prediction[x] + residual[y * PITCH + x];
                    out[x] = (int16_t)(value < low ? low : value > high ? high : value);
                }
            else
                for (int x = 0; x < width; x++) {
                    int16_t value = prediction[x] < low ? low : prediction[x];
                    out[x] = value > high ? high : value;
                })
}

static inline int64_t block_squared_error(const int16_t *a, ptrdiff_t a_pitch, const int16_t *b, ptrdiff_t b_pitch, int columns, int height) {
    int64_t total = 0;
    WITH_WIDTH(columns,
        for (int y = 0; y < height; y++, a += a_pitch, b += b_pitch) {
            uint32_t row = 0;
            for (int x = 0; x < width; x++) {
                int16_t residual = a[x] - b[x];
                row += residual * residual;
            }
            total += row;
        })
    return total;
}
