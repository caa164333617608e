/* Exact squared distances from one code vector to a tile of blocks, a block in each lane.
 * A tile holds its samples two at a time: [pair][lane][2]. A code vector is stored times -2, so that
 * |block - code|² = |block|² + |code|² + block · stored. */
#pragma once
#include "lanes.h"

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
    i32x8 sums[2] = {i32_add(i32_load(norms), i32_all(norm)), i32_add(i32_load(norms + 8), i32_all(norm))};
    for (ptrdiff_t p = 0; p < pairs; p++, tile += 2 * TILE)
        for (int half = 0; half < 2; half++)
            sums[half] = i32_add(sums[half], i16_dot_pairs(i16_load(tile + TILE * half), i16_all_pairs(stored + 2 * p)));
    i32_store(out, sums[0]), i32_store(out + 8, sums[1]);
}

/* Offer CODES_AT_ONCE codes to every lane. A lane's `best` is its distance, saturated, above the code's index,
 * so one minimum also settles ties. Returns the worst lane's. */
INLINE uint32_t tile_offer(const int16_t *tile, const int32_t *norms, const Codes *codes, ptrdiff_t first,
                           uint32_t *best) {
    const ptrdiff_t pairs = codes->pairs;
    const int16_t *stored = codes->stored + first * 2 * pairs;
    const uint32_t ceiling = UINT32_MAX >> codes->index_bits;
    i32x8 sums[CODES_AT_ONCE][2], kept[2];
    for (int k = 0; k < CODES_AT_ONCE; k++)
        for (int half = 0; half < 2; half++) sums[k][half] = i32_add(i32_load(norms + 8 * half), i32_all(codes->norms[first + k]));
    for (ptrdiff_t p = 0; p < pairs; p++, tile += 2 * TILE)
        for (int k = 0; k < CODES_AT_ONCE; k++) {
            const i16x16 pair = i16_all_pairs(stored + 2 * (k * pairs + p));
            for (int half = 0; half < 2; half++)
                sums[k][half] = i32_add(sums[k][half], i16_dot_pairs(i16_load(tile + TILE * half), pair));
        }
    for (int half = 0; half < 2; half++) {
        kept[half] = i32_load(best + 8 * half);
        for (int k = 0; k < CODES_AT_ONCE; k++) {
            i32x8 key = i32_shift_left_each(u32_min(sums[k][half], i32_all(ceiling)), i32_all(codes->index_bits));
            kept[half] = u32_min(kept[half], i32_or(key, i32_all(codes->indices[first + k])));
        }
        i32_store(best + 8 * half, kept[half]);
    }
    return u32_largest(u32_max(kept[0], kept[1]));
}
