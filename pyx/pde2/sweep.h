/* A sweep of diffusion over pixels, four at a time. `swept` in spreading.pxd defines the result. */
#pragma once
#include "lanes.h"

enum { FIXED_BIT = 128, LARGEST_PAIR = 0x1FFF1FFF }; /* as cascade.pxd has them */

/* Set in both halves of each colour whose shape lacks this bit. */
INLINE i32x8 lacks(i32x8 shapes, int bit) { return i32_equal(i32_and(shapes, i32_all(bit)), i32_all(0)); }

/* `count` is a multiple of four, and none of the pixels is on the tile's border. */
static inline void sweep_fours(const uint8_t *shapes, const uint64_t *before, ptrdiff_t width, uint64_t *after, ptrdiff_t count) {
    static const int32_t places[8] = {0, 0, 8, 8, 16, 16, 24, 24};
    const ptrdiff_t offsets[4] = {-1, -width, 1, width};
    for (ptrdiff_t x = 0; x < count; x += 4) {
        const int32_t four = (int32_t)(shapes[x] | shapes[x + 1] << 8 | shapes[x + 2] << 16 | (uint32_t)shapes[x + 3] << 24);
        const i32x8 each = i32_shift_right_each(i32_all(four), i32_load(places)), own = i32_load(before + x);
        i32x8 total = i32_add(i32_shift_left(own, 2), i32_all(0x00040004));
        for (int direction = 0; direction < 4; direction++)
            total = i32_add(total, i32_select(lacks(each, 1 << direction), i32_load(before + x + offsets[direction]), own));
        i32_store(after + x, i32_select(lacks(each, FIXED_BIT), i32_and(i32_shift_right(total, 3), i32_all(LARGEST_PAIR)), own));
    }
}
