/* Exact squared distances from one code vector to a tile of blocks, a block in each lane.
 * A tile holds its samples two at a time: [pair][lane][2]. A code vector is stored times -2, so that
 * |block - code|² = |block|² + |code|² + block · stored. */
#pragma once
#include "simd.h"

#define TILE 16
#define CODES_AT_ONCE 4

typedef struct {
    const int16_t *stored;
    const int32_t *norms;
    const uint32_t *indices;
    ptrdiff_t pairs;
    int index_bits;
} Codes;

static inline void tile_distances(const int16_t *restrict tile, const int32_t *restrict norms,
                                  const int16_t *restrict stored, int32_t norm, ptrdiff_t pairs,
                                  int32_t *restrict out) {
    for (int lane = 0; lane < TILE; lane++) out[lane] = norms[lane] + norm;
    for (ptrdiff_t p = 0; p < pairs; p++, tile += 2 * TILE) {
#ifdef __AVX2__
        int32_t pair;
        memcpy(&pair, stored + 2 * p, 4);
        for (int half = 0; half < 2; half++) {
            __m256i products = _mm256_madd_epi16(load256(tile + TILE * half), _mm256_set1_epi32(pair));
            store256(out + 8 * half, _mm256_add_epi32(load256(out + 8 * half), products));
        }
#else
        for (int lane = 0; lane < TILE; lane++)
            out[lane] += tile[2 * lane] * stored[2 * p] + tile[2 * lane + 1] * stored[2 * p + 1];
#endif
    }
}

/* Offer CODES_AT_ONCE codes to every lane. A lane's `best` is its distance, saturated, above the code's index,
 * so one minimum also settles ties. Returns the worst lane's. */
INLINE uint32_t tile_offer(const int16_t *tile, const int32_t *norms, const Codes *codes, ptrdiff_t first,
                           uint32_t *best) {
    const ptrdiff_t pairs = codes->pairs;
    const int16_t *stored = codes->stored + first * 2 * pairs;
    const uint32_t ceiling = UINT32_MAX >> codes->index_bits;
#ifdef __AVX2__
    __m256i sums[CODES_AT_ONCE][2], kept[2];
    for (int k = 0; k < CODES_AT_ONCE; k++)
        for (int half = 0; half < 2; half++)
            sums[k][half] = _mm256_add_epi32(load256(norms + 8 * half), _mm256_set1_epi32(codes->norms[first + k]));
    for (ptrdiff_t p = 0; p < pairs; p++, tile += 2 * TILE)
        for (int k = 0; k < CODES_AT_ONCE; k++) {
            int32_t pair;
            memcpy(&pair, stored + 2 * (k * pairs + p), 4);
            for (int half = 0; half < 2; half++)
                sums[k][half] = _mm256_add_epi32(
                    sums[k][half], _mm256_madd_epi16(load256(tile + TILE * half), _mm256_set1_epi32(pair)));
        }
    for (int half = 0; half < 2; half++) {
        kept[half] = load256(best + 8 * half);
        for (int k = 0; k < CODES_AT_ONCE; k++) {
            __m256i key = _mm256_min_epu32(sums[k][half], _mm256_set1_epi32(ceiling));
            key = _mm256_sllv_epi32(key, _mm256_set1_epi32(codes->index_bits));
            kept[half] = _mm256_min_epu32(kept[half], _mm256_or_si256(key, _mm256_set1_epi32(codes->indices[first + k])));
        }
        store256(best + 8 * half, kept[half]);
    }
    __m256i both = _mm256_max_epu32(kept[0], kept[1]);
    __m128i worst = _mm_max_epu32(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1));
    worst = _mm_max_epu32(worst, _mm_shuffle_epi32(worst, 0x4E));
    return _mm_cvtsi128_si32(_mm_max_epu32(worst, _mm_shuffle_epi32(worst, 0xB1)));
#else
    int32_t distances[TILE];
    uint32_t worst = 0;
    for (int k = 0; k < CODES_AT_ONCE; k++) {
        tile_distances(tile, norms, stored + 2 * k * pairs, codes->norms[first + k], pairs, distances);
        for (int lane = 0; lane < TILE; lane++) {
            uint32_t key = (uint32_t)distances[lane] < ceiling ? (uint32_t)distances[lane] : ceiling;
            key = key << codes->index_bits | codes->indices[first + k];
            best[lane] = key < best[lane] ? key : best[lane];
        }
    }
    for (int lane = 0; lane < TILE; lane++) worst = best[lane] > worst ? best[lane] : worst;
    return worst;
#endif
}
