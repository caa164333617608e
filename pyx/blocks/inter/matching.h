/* How far two blocks of samples are from each other. */
#pragma once
#include "blocks.h"

/* The squared error. Sixteen vectors of it fit in 32 bits, even against a target that was doubled. */
static inline float matching_error(const int16_t *a, ptrdiff_t a_pitch, const int16_t *b, ptrdiff_t b_pitch, int columns, int height) {
    if (columns < 8) return (float)block_squared_error(a, a_pitch, b, b_pitch, columns, height);
    f8 total = f8_all(0);
    WITH_WIDTH(columns,
        for (int y = 0; y < height; y += 4, a += 4 * a_pitch, b += 4 * b_pitch) {
            i32x8 sum = i32_all(0);
            for (int row = 0; row < 4; row += width < 16 ? 2 : 1)
                for (int x = 0; x < width; x += 16) {
                    const int16_t *p = a + row * a_pitch + x, *q = b + row * b_pitch + x;
                    i16x16 miss = width < 16 ? i16_sub(i16_load_halves(p, p + a_pitch), i16_load_halves(q, q + b_pitch)) : i16_sub(i16_load(p), i16_load(q));
                    sum = i32_add(sum, i16_dot_pairs(miss, miss));
                }
            total = f8_add(total, f8_from_ints(sum));
        })
    float lanes[8];
    f8_store(lanes, total);
    return ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]));
}

/* The squared and the plain sum of the residuals in a square of side 16 or 8. `a` is a scratch block. */
INLINE float square_error(const int16_t *a, const int16_t *b, ptrdiff_t pitch, int side, int32_t *sum) {
    i32x8 squares = i32_all(0);
    i16x16 sums[2] = {i16_all(0), i16_all(0)};
    for (int y = 0; y < side; y += side == 16 ? 1 : 2) {
        const int16_t *p = a + y * PITCH, *q = b + y * pitch;
        i16x16 miss = side == 16 ? i16_sub(i16_load(p), i16_load(q)) : i16_sub(i16_load_halves(p, p + PITCH), i16_load_halves(q, q + pitch));
        squares = i32_add(squares, i16_dot_pairs(miss, miss));
        sums[y / 8] = i16_add(sums[y / 8], miss);
    }
    *sum = i32_sum(i32_add(i16_dot_pairs(sums[0], i16_all(1)), i16_dot_pairs(sums[1], i16_all(1))));
    return 4.0f * (float)i32_sum(i32_shift_right(squares, 2));
}

/* The rows of a block lie too far apart for the processor to foresee them. */
static inline void prefetch_rows(const void *first, ptrdiff_t pitch_bytes, int width_bytes, int height) {
#ifdef __GNUC__
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width_bytes; x += 64) __builtin_prefetch((const char *)first + y * pitch_bytes + x, 0, 2);
#endif
}
