/* Deblocking sixteen lines across one edge. */
#pragma once
#include "filling.h"

INLINE i16x16 bend_of(i16x16 a, i16x16 b, i16x16 c) { return i16_abs(i16_sub(i16_add(a, c), i16_add(b, b))); }

/* `at` is the first of the lines' samples after the edge, and the next ones are `gap` apart. Each line has its own limit,
 * which is 0 where it has no edge, and its room: 0, 1 or 2, if the smaller block is 4, 8 or more samples across.
 * `most_room` is the greatest of those. */
INLINE void smooth_edge(int16_t *at, ptrdiff_t gap, const int16_t *limits, const int16_t *rooms, int most_room) {
    /* Of the step at the edge, in 32768ths: a ramp over 1, 2, 3 or 7 samples on each side. */
    static const int16_t shares[4][7] = {{10923}, {13107, 6554}, {14043, 9362, 4681}, {15292, 13107, 10923, 8738, 6554, 4369, 2185}};
    const i16x16 zero = i16_all(0), limit = i16_load(limits), room = i16_load(rooms);
    i16x16 p[7], q[7], reaches[4] = {zero, zero, zero, zero};
    for (int i = 0; i < (most_room > 1 ? 7 : 3 + most_room); i++) p[i] = i16_load(at - (i + 1) * gap), q[i] = i16_load(at + i * gap);
    i16x16 rough = i16_add(bend_of(p[0], p[1], p[2]), bend_of(q[0], q[1], q[2]));
    i16x16 near = i16_sub(q[0], p[0]), twice = i16_add(limit, limit), half = i16_shift_right(limit, 1);
    i16x16 jump = i16_mul_fraction(i16_sub(i16_add(near, i16_add(near, near)), i16_sub(q[1], p[1])), i16_all(16384));
    reaches[0] = i16_and(i16_greater(twice, rough), i16_greater(i16_add(twice, limit), i16_abs(jump)));
    if (most_room) {
        rough = i16_add_saturated(rough, i16_add(bend_of(p[1], p[2], p[3]), bend_of(q[1], q[2], q[3])));
        reaches[1] = i16_greater(room, zero);
        reaches[2] = i16_and(reaches[1], i16_greater(half, rough));
    }
    if (most_room > 1) {
        rough = i16_add_saturated(rough, i16_add(bend_of(p[0], p[3], p[6]), bend_of(q[0], q[3], q[6])));
        reaches[3] = i16_and(i16_greater(room, i16_all(1)), i16_greater(half, rough));
    }
    i16x16 bound = i16_and(reaches[0], i16_select(reaches[2], limit, half));
    jump = i16_clamp(jump, i16_sub(zero, bound), bound);
    for (int i = 0; i < (most_room > 1 ? 7 : 1 + 2 * most_room); i++) {
        i16x16 share = i16_all(shares[0][i]);
        for (int k = 1; k < 4; k++)
            if (shares[k][i]) share = i16_select(reaches[k], i16_all(shares[k][i]), share);
        i16x16 change = i16_mul_fraction(jump, share);
        i16_store(at + i * gap, i16_sub(q[i], change)), i16_store(at - (i + 1) * gap, i16_add(p[i], change));
    }
}

static inline void smooth_lines(int16_t *at, ptrdiff_t gap, const int16_t *limits, const int16_t *rooms, int most_room) {
    if (most_room > 1) smooth_edge(at, gap, limits, rooms, 2);
    else if (most_room) smooth_edge(at, gap, limits, rooms, 1);
    else smooth_edge(at, gap, limits, rooms, 0);
}

/* Between eight columns of sixteen rows and eight vectors. */
INLINE void gather_columns(const int16_t *rows, ptrdiff_t pitch, int16_t *columns) {
    i16x16 v[8];
    for (int i = 0; i < 8; i++) v[i] = i16_load_halves(rows + i * pitch, rows + (i + 8) * pitch);
    i16_transpose_halves(v);
    for (int i = 0; i < 8; i++) i16_store(columns + 16 * i, v[i]);
}

INLINE void scatter_columns(const int16_t *columns, int16_t *rows, ptrdiff_t pitch) {
    i16x16 v[8];
    for (int i = 0; i < 8; i++) v[i] = i16_load(columns + 16 * i);
    i16_transpose_halves(v);
    for (int i = 0; i < 8; i++) i16_store_halves(rows + i * pitch, rows + (i + 8) * pitch, v[i]);
}
