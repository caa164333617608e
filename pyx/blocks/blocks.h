/* Loops over blocks of 16-bit samples. Widths and heights are powers of two; scratch blocks have rows PITCH apart.
 * A loop may read up to 8 samples past a row's end, and write that far in a scratch block. */
#pragma once
#include "lanes.h"

#define PITCH 64

/* Scratch blocks start on a cache line, so that no vector straddles two. */
typedef struct { _Alignas(64) float at[PITCH * PITCH]; } Floats;
typedef struct { _Alignas(64) int32_t at[PITCH * PITCH]; } Ints;

/* Runs the statement with `width` a constant where it is small, so that short rows need no loop. */
#define WITH_WIDTH(given, ...)                                  \
    if ((given) == 4) { const int width = 4; __VA_ARGS__ }      \
    else if ((given) == 8) { const int width = 8; __VA_ARGS__ } \
    else if ((given) == 16) { const int width = 16; __VA_ARGS__ } \
    else { const int width = (given); __VA_ARGS__ }

static inline void copy_block(const int16_t *from, ptrdiff_t from_pitch, int16_t *to, ptrdiff_t to_pitch, int columns, int height) {
    WITH_WIDTH(columns, for (int y = 0; y < height; y++) memcpy(to + y * to_pitch, from + y * from_pitch, 2 * width);)
}

/* The sums of taps[k] · the kth of `count` vectors, over 64, rounded. With `halves`, each half has its own
 * line and taps. */
INLINE i16x16 filter_halves(const int16_t *low, const int16_t *high, ptrdiff_t gap, const int16_t *low_taps, const int16_t *high_taps, int count,
                            int halves) {
    static const int16_t upper[16] = {0, 0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1, -1, -1, -1, -1};
    i32x8 sums[2] = {i32_all(32), i32_all(32)};
    for (int k = 0; k < count; k += 2) {
        i16x16 a = halves ? i16_load_halves(low + k * gap, high + k * gap) : i16_load(low + k * gap);
        i16x16 b = halves ? i16_load_halves(low + (k + 1) * gap, high + (k + 1) * gap) : i16_load(low + (k + 1) * gap);
        i16x16 weights = i16_all_pairs(low_taps + k);
        if (halves) weights = i16_select(i16_load(upper), i16_all_pairs(high_taps + k), weights);
        sums[0] = i32_add(sums[0], i16_dot_pairs(i16_zip_low(a, b), weights));
        sums[1] = i32_add(sums[1], i16_dot_pairs(i16_zip_high(a, b), weights));
    }
    return i16_pack(i32_shift_right(sums[0], 6), i32_shift_right(sums[1], 6));
}

/* out[x] = the sum of taps[k] · line[x + k · gap], over 64, rounded. `count` is even. */
INLINE void filter_line(const int16_t *line, ptrdiff_t gap, const int16_t *taps, int count, int16_t *out, int width) {
    if (width < 16)
        i16_store_halves(out, out, filter_halves(line, line, gap, taps, taps, count, 1));
    else
        for (int x = 0; x < width; x += 16) i16_store(out + x, filter_halves(line + x, line, gap, taps, taps, count, 0));
}

/* The same along a row. The even and the odd outputs are summed apart, as then a load pairs the samples by itself. */
INLINE i16x16 filter_along(const int16_t *low, const int16_t *high, const int16_t *taps, int count, int halves) {
    i32x8 sums[2] = {i32_all(32), i32_all(32)};
    for (int k = 0; k < count; k++) {
        i16x16 samples = halves ? i16_load_halves(low + k, high + k) : i16_load(low + k);
        sums[k % 2] = i32_add(sums[k % 2], i16_dot_pairs(samples, i16_all_pairs(taps + k / 2 * 2)));
    }
    i32x8 even = i32_shift_right(sums[0], 6), odd = i32_shift_right(sums[1], 6);
    return i16_zip_low(i16_pack(even, even), i16_pack(odd, odd));
}

INLINE void filter_rows(const int16_t *source, ptrdiff_t pitch, ptrdiff_t gap, const int16_t *given_taps, int count, int along, int16_t *out,
                        int width, int height) {
    int16_t taps[8];  /* a copy may stay in registers */
    memcpy(taps, given_taps, 2 * count);
    for (int y = 0; y < height && width < 16; y += 2) {
        const int16_t *low = source + y * pitch, *high = y + 1 < height ? low + pitch : low;
        i16x16 rows = along ? filter_along(low, high, taps, count, 1) : filter_halves(low, high, gap, taps, taps, count, 1);
        i16_store_halves(out + y * PITCH, out + (y + 1) * PITCH, rows);
    }
    for (int x = 0; x + 16 <= width; x += 16)
        for (int y = 0; y < height; y++) {
            const int16_t *at = source + y * pitch + x;
            i16_store(out + y * PITCH + x, along ? filter_along(at, at, taps, count, 0) : filter_halves(at, at, gap, taps, taps, count, 0));
        }
}

/* Filters a block with 4 or 8 taps, centred between a sample and the one `gap` on. An odd height is rounded up in `out`. */
static inline void interpolate_block(const int16_t *source, ptrdiff_t pitch, ptrdiff_t gap, const int16_t *taps, int count, int16_t *out, int width,
                                     int height) {
    source -= (count / 2 - 1) * gap;
    if (count == 8 && gap == 1) filter_rows(source, pitch, 1, taps, 8, 1, out, width, height);
    else if (count == 8) filter_rows(source, pitch, pitch, taps, 8, 0, out, width, height);
    else if (gap == 1) filter_rows(source, pitch, 1, taps, 4, 1, out, width, height);
    else filter_rows(source, pitch, pitch, taps, 4, 0, out, width, height);
}

/* The mean of two scratch blocks, rounded up. */
static inline void average_blocks(const int16_t *first, const int16_t *second, int16_t *out, int columns, int height) {
    WITH_WIDTH(columns,
        for (int at = 0; at < height * PITCH; at += width < 16 ? 2 * PITCH : PITCH) {
            if (width < 16) {
                i16x16 sum = i16_add(i16_load_halves(first + at, first + at + PITCH), i16_load_halves(second + at, second + at + PITCH));
                i16_store_halves(out + at, out + at + PITCH, i16_mul_fraction(sum, i16_all(16384)));
            }
            for (int x = at; x + 16 <= at + width; x += 16)
                i16_store(out + x, i16_mul_fraction(i16_add(i16_load(first + x), i16_load(second + x)), i16_all(16384)));
        })
}

/* out = a · b over 4096, rounded. Sums wrap, which only a damaged stream can make them do. */
static inline void multiply_ints(const int32_t *a, const int32_t *b, int32_t *out, int rows, int inner, int columns) {
    for (int y = 0; y < rows; y += 4)
        for (int x = 0; x < columns; x += LANES) {
            i32x8 sums[4];
            for (int i = 0; i < 4; i++) sums[i] = i32_all(2048);
            for (int k = 0; k < inner; k++)
                for (int i = 0; i < 4; i++) sums[i] = i32_add(sums[i], i32_mul(i32_all(a[(y + i) * PITCH + k]), i32_load(b + k * PITCH + x)));
            for (int i = 0; i < 4; i++) i32_store(out + (y + i) * PITCH + x, i32_shift_right(sums[i], 12));
        }
}

/* The same where `a` is the cosines, whose lower rows mirror the upper ones, with the odd columns negated. */
static inline void multiply_mirrored(const int32_t *a, const int32_t *b, int32_t *out, int rows, int inner, int columns) {
    for (int y = 0; y < rows / 2; y += 4)
        for (int x = 0; x < columns; x += LANES) {
            i32x8 sums[2][4];
            for (int i = 0; i < 4; i++) sums[0][i] = i32_all(2048), sums[1][i] = i32_all(0);
            for (int k = 0; k < inner; k += 2)
                for (int odd = 0; odd < 2 && k + odd < inner; odd++)
                    for (int i = 0; i < 4; i++)
                        sums[odd][i] = i32_add(sums[odd][i], i32_mul(i32_all(a[(y + i) * PITCH + k + odd]), i32_load(b + (k + odd) * PITCH + x)));
            for (int i = 0; i < 4; i++) {
                i32_store(out + (y + i) * PITCH + x, i32_shift_right(i32_add(sums[0][i], sums[1][i]), 12));
                i32_store(out + (rows - 1 - y - i) * PITCH + x, i32_shift_right(i32_sub(sums[0][i], sums[1][i]), 12));
            }
        }
}

/* Eight of a row's residuals and eight more, saturated to 16 bits. */
INLINE i16x16 narrow_halves(const int32_t *low, const int32_t *high) {
    return i16_pack(i32_load_halves(low, high), i32_load_halves(low + 4, high + 4));
}

/* out = prediction + residual, if there is one, clamped. */
static inline void finish_block(const int16_t *prediction, const int32_t *residual, int16_t *out, ptrdiff_t pitch, int width, int height,
                                int16_t low, int16_t high) {
    const i16x16 least = i16_all(low), most = i16_all(high);
    if (width >= 16) {
        for (int y = 0; y < height; y++)
            for (int x = 0; x < width; x += 16) {
                i16x16 row = i16_load(prediction + y * PITCH + x);
                if (residual) row = i16_add_saturated(row, narrow_halves(residual + y * PITCH + x, residual + y * PITCH + x + 8));
                i16_store(out + y * pitch + x, i16_clamp(row, least, most));
            }
        return;
    }
    for (int y = 0; y < height; y += 2, prediction += 2 * PITCH, out += 2 * pitch) {
        i16x16 rows = i16_load_halves(prediction, prediction + PITCH);
        if (residual) rows = i16_add_saturated(rows, narrow_halves(residual + y * PITCH, residual + (y + 1) * PITCH));
        rows = i16_clamp(rows, least, most);
        if (width == 8) {
            i16_store_halves(out, out + pitch, rows);
        } else {
            int16_t lanes[16];
            i16_store(lanes, rows);
            memcpy(out, lanes, 8), memcpy(out + pitch, lanes + 8, 8);
        }
    }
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
