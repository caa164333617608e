/* The inner loops of intra prediction. They write whole vectors into a scratch block, and read as far along a border. */
#pragma once
#include "blocks.h"

/* Writes up to 15 samples too many. */
INLINE void fill_line(int16_t *out, int16_t value, int count) {
    for (int x = 0; x < count; x += 16) i16_store(out + x, i16_all(value));
}

INLINE i16x16 pair_of(int first, int second) {
    const int16_t pair[2] = {(int16_t)first, (int16_t)second};
    return i16_all_pairs(pair);
}

/* (a · pairs[0] + b · pairs[1] + half) >> shift, where `pairs` are zipped as `a` and `b` will be. */
INLINE i16x16 blend_pairs(i16x16 a, i16x16 b, i16x16 low, i16x16 high, int shift) {
    const i32x8 half = i32_all(1 << shift >> 1);
    return i16_pack(i32_shift_right(i32_add(i16_dot_pairs(i16_zip_low(a, b), low), half), shift),
                    i32_shift_right(i32_add(i16_dot_pairs(i16_zip_high(a, b), high), half), shift));
}

/* Planar, or DC if `dc` is not negative; then PDPC, unless its weights are NULL. `top` and `left` start at the corner. */
static inline void predict_planar_or_dc(const int16_t *top, const int16_t *left, int log2_width, int log2_height, int dc,
                                        const int16_t *pdpc_weights, int16_t *out) {
    static const int16_t ramp[16] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16};
    const int width = 1 << log2_width, height = 1 << log2_height, area = width * height, shift = log2_width + log2_height + 1;
    for (int x = 0; x < width; x += 16) {
        const i16x16 above = i16_load(top + 1 + x), below = i16_all(left[height + 1]);
        const i16x16 to_right = i16_mul(i16_add(i16_load(ramp), i16_all(x)), i16_all(height)), to_left = i16_sub(i16_all(area), to_right);
        const i16x16 ends[2] = {i16_zip_low(above, below), i16_zip_high(above, below)};
        const i16x16 across[2] = {i16_zip_low(to_left, to_right), i16_zip_high(to_left, to_right)};
        for (int y = 0; y < height; y++) {
            i16x16 row = i16_all(dc);
            if (dc < 0) {
                i16x16 down = pair_of(area - (y + 1) * width, (y + 1) * width), sides = pair_of(left[y + 1], top[width + 1]);
                i32x8 sums[2];
                for (int k = 0; k < 2; k++)
                    sums[k] = i32_shift_right(i32_add(i32_add(i16_dot_pairs(ends[k], down), i16_dot_pairs(across[k], sides)), i32_all(area)), shift);
                row = i16_pack(sums[0], sums[1]);
            }
            if (pdpc_weights && (x == 0 || pdpc_weights[y])) {
                i16x16 by_column = i16_load(pdpc_weights + x), by_row = i16_all(pdpc_weights[y]);
                row = i16_add(row, blend_pairs(i16_sub(i16_all(left[y + 1]), row), i16_sub(above, row), i16_zip_low(by_column, by_row),
                                               i16_zip_high(by_column, by_row), 6));
            }
            i16_store(out + y * PITCH + x, row);
        }
    }
}

/* Carries a line down a block, `angle` 32nds of a sample further along it in each row. */
static inline void project_line(const int16_t *line, int angle, const int16_t *taps, int width, int height, int16_t *out) {
    if (width >= 16)
        for (int y = 0, at = angle; y < height; y++, at += angle) filter_line(line + (at >> 5), 1, taps + 4 * (at & 31), 4, out + y * PITCH, width);
    else
        for (int y = 0, at = angle, next = 2 * angle; y < height; y += 2, at += 2 * angle, next += 2 * angle)
            i16_store_halves(out + y * PITCH, out + (y + 1) * PITCH,
                             filter_halves(line + (at >> 5), line + (next >> 5), 1, taps + 4 * (at & 31), taps + 4 * (next & 31), 4, 1));
}

/* `row` moves weights / 64 of the way that `pull` says. */
INLINE i16x16 pulled(i16x16 row, i16x16 pull, i16x16 weights) { return i16_add(row, i16_mul_fraction(pull, i16_shift_left(weights, 9))); }

/* PDPC of the vertical mode: the first columns follow the change down the left border. */
static inline void follow_side(const int16_t *side, const int16_t *weights, int height, int16_t *out) {
    for (int y = 0; y < height; y++)
        i16_store(out + y * PITCH, pulled(i16_load(out + y * PITCH), i16_all(side[y + 1] - side[0]), i16_load(weights)));
}

/* PDPC of the other modes: each of `count` columns draws on the left border, where its direction meets that. */
static inline void meet_side(const int16_t *side, int inverse_angle, const int16_t *weights, int count, int height, int16_t *out) {
    for (int x = 0; x < count; x += 8)
        for (int y = 0; y < height; y += 16) {
            i16x16 targets[8], both = i16_load_halves(weights + x, weights + x);
            for (int i = 0; i < 8; i++) targets[i] = i16_load(side + y + 1 + (x + i < count ? ((x + i + 1) * inverse_angle + 256) >> 9 : 0));
            i16_transpose_halves(targets);
            for (int i = 0; i < 8 && i < height; i++) {
                int16_t *upper = out + (y + i) * PITCH + x, *lower = upper + 8 * PITCH;
                i16x16 rows = i16_load_halves(upper, lower);
                i16_store_halves(upper, lower, pulled(rows, i16_sub(targets[i], rows), both));
            }
        }
}

/* Of whole 8x8 squares, so both blocks may be read and written beyond their size. */
static inline void transpose_block(const int16_t *from, int16_t *to, int width, int height) {
    for (int y = 0; y < height; y += 8)
        for (int x = 0; x < width; x += 16) {
            i16x16 rows[8];
            for (int i = 0; i < 8; i++) rows[i] = i16_load(from + (y + i) * PITCH + x);
            i16_transpose_halves(rows);
            for (int i = 0; i < 8; i++) i16_store_halves(to + (x + i) * PITCH + y, to + (x + i + 8) * PITCH + y, rows[i]);
        }
}

/* mean + (guide - guide_mean) · slope / 256, rounded and clamped to 12 bits. */
static inline void follow_guide(const int16_t *guide, ptrdiff_t pitch, int guide_mean, int slope, int mean, int width, int height, int16_t *out) {
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x += 16) {
            i16x16 change = i16_mul_fraction(i16_shift_left(i16_sub(i16_load(guide + y * pitch + x), i16_all(guide_mean)), 3), i16_all(16 * slope));
            i16_store(out + y * PITCH + x, i16_clamp(i16_add(change, i16_all(mean)), i16_all(0), i16_all(4095)));
        }
}

/* With g and s the guide and the source less their means, `sums` gets the sums of g², g·s, g and s. */
static inline void sum_about_means(const int16_t *guide, const int16_t *source, ptrdiff_t pitch, int guide_mean, int mean, int width, int height,
                                   double *sums) {
    static const int16_t masks[32] = {-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    const i16x16 inside = i16_load(masks + (width < 16 ? 16 - width : 0));
    f8 products[2] = {f8_all(0), f8_all(0)};
    i32x8 totals[2] = {i32_all(0), i32_all(0)};
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x += 16) {
            i16x16 both[2] = {i16_and(inside, i16_sub(i16_load(guide + y * pitch + x), i16_all(guide_mean))),
                              i16_and(inside, i16_sub(i16_load(source + y * pitch + x), i16_all(mean)))};
            for (int k = 0; k < 2; k++) {
                products[k] = f8_add(products[k], f8_from_ints(i16_dot_pairs(both[0], both[k])));
                totals[k] = i32_add(totals[k], i16_dot_pairs(both[k], i16_all(1)));
            }
        }
    for (int k = 0; k < 2; k++) sums[k] = f8_sum(products[k]), sums[2 + k] = i32_sum(totals[k]);
}
