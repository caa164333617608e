/* The encoder's forward transforms, in 16-bit lanes, and its weighted sums over their coefficients. */
#pragma once
#include "blocks.h"

/* A basis in 4096ths, as the two kinds of pass want it: a row for each frequency; and for each pair of samples,
 * their two values at each frequency. */
typedef struct { _Alignas(64) int16_t rows[32][PITCH], pairs[32][PITCH]; } Basis16;
typedef struct { _Alignas(64) int16_t at[PITCH * PITCH]; } Shorts;

INLINE i32x8 descale(i32x8 sums, int shift) { return i32_shift_right(i32_add(sums, i32_all(1 << shift >> 1)), shift); }

/* Returns the residual's energy. */
INLINE float subtract_wide(const int16_t *source, ptrdiff_t pitch, const int16_t *prediction, int16_t *out, int width, int height) {
    f8 energy = f8_all(0);
    for (int y = 0; y < height; y += 4) {
        i32x8 squares = i32_all(0);
        for (int i = y; i < y + 4; i++)
            for (int x = 0; x < width; x += 16) {
                i16x16 residual = i16_sub(i16_load(source + i * pitch + x), i16_load(prediction + i * PITCH + x));
                i16_store(out + i * PITCH + x, residual);
                squares = i32_add(squares, i16_dot_pairs(residual, residual));
            }
        energy = f8_add(energy, f8_from_ints(squares));
    }
    return (float)f8_sum(energy);
}

/* Down the columns of a block 16 or more wide. The cosines are symmetric in their even rows and antisymmetric in
 * their odd ones, so with `fold` the block's rows become sums and differences, which halves the products. */
INLINE void transform_columns(const int16_t *residual, const Basis16 *basis, int fold, int width, int height, int rows, int shift, int16_t *out) {
    int pairs = height >> (1 + fold);
    for (int x = 0; x < width; x += 16) {
        i16x16 zipped[16][2][2]; /* pair, parity of the frequency, half of the vector */
        for (int k = 0; k < pairs; k++) {
            i16x16 first = i16_load(residual + 2 * k * PITCH + x), second = i16_load(residual + (2 * k + 1) * PITCH + x);
            for (int odd = 0; odd <= fold; odd++) {
                i16x16 a = first, b = second;
                if (fold) {
                    i16x16 c = i16_load(residual + (height - 1 - 2 * k) * PITCH + x), d = i16_load(residual + (height - 2 - 2 * k) * PITCH + x);
                    a = odd ? i16_sub(a, c) : i16_add(a, c), b = odd ? i16_sub(b, d) : i16_add(b, d);
                }
                zipped[k][odd][0] = i16_zip_low(a, b), zipped[k][odd][1] = i16_zip_high(a, b);
            }
        }
        for (int v = 0; v < rows; v += 4) {
            i32x8 sums[4][2];
            for (int i = 0; i < 4; i++) sums[i][0] = sums[i][1] = i32_all(1 << shift >> 1);
            for (int k = 0; k < pairs; k++)
                for (int i = 0; i < 4; i++) {
                    i16x16 wave = i16_all_pairs(basis->rows[v + i] + 2 * k);
                    for (int j = 0; j < 2; j++) sums[i][j] = i32_add(sums[i][j], i16_dot_pairs(zipped[k][i & fold][j], wave));
                }
            for (int i = 0; i < 4; i++)
                i16_store(out + (v + i) * PITCH + x, i16_pack(i32_shift_right(sums[i][0], shift), i32_shift_right(sums[i][1], shift)));
        }
    }
}

/* Four rows of `left`, as `pairs` pairs of values, times `vectors` vectors of each row of `right`. */
INLINE void multiply_pairs(const int16_t *left, const int16_t *right, int pairs, int vectors, i32x8 sums[4][2]) {
    for (int i = 0; i < 4; i++) sums[i][0] = sums[i][1] = i32_all(0);
    for (int k = 0; k < pairs; k++)
        for (int i = 0; i < 4; i++) {
            i16x16 pair = i16_all_pairs(left + i * PITCH + 2 * k);
            for (int j = 0; j < vectors; j++) sums[i][j] = i32_add(sums[i][j], i16_dot_pairs(pair, i16_load(right + k * PITCH + 16 * j)));
        }
}

INLINE void multiply_into_floats(const int16_t *left, const int16_t *right, int pairs, int vectors, int rows, float scale, float *out) {
    i32x8 sums[4][2];
    for (int v = 0; v < rows; v += 4) {
        multiply_pairs(left + v * PITCH, right, pairs, vectors, sums);
        for (int i = 0; i < 4; i++)
            for (int j = 0; j < vectors; j++) f8_store(out + (v + i) * PITCH + LANES * j, f8_mul(f8_from_ints(sums[i][j]), f8_all(scale)));
    }
}

static inline float forward_wide(const int16_t *source, ptrdiff_t pitch, const int16_t *prediction, const Basis16 *across, const Basis16 *down,
                                 int symmetric, int width, int height, int most, float *out) {
    Shorts residual, half;
    int rows = height < most ? height : most, shift = height < 16 ? 11 : height < 64 ? 12 : 13;
    float energy = subtract_wide(source, pitch, prediction, residual.at, width, height), scale = (1 << shift) / 16777216.0f;
    if (symmetric)
        transform_columns(residual.at, down, 1, width, height, rows, shift, half.at);
    else
        transform_columns(residual.at, down, 0, width, height, rows, shift, half.at);
    if (most == 8)
        multiply_into_floats(half.at, across->pairs[0], width / 2, 1, rows, scale, out);
    else
        for (int u = 0; u < width && u < most; u += 16)
            multiply_into_floats(half.at, across->pairs[0] + 2 * u, width / 2, 2, rows, scale, out + u);
    return energy;
}

/* Along the rows first, so that eight lanes are enough. A 4-wide block's coefficients are followed by four zeros. */
INLINE float forward_narrow(const int16_t *source, ptrdiff_t pitch, const int16_t *prediction, const Basis16 *across, const Basis16 *down,
                            int width, int height, int most, float *out) {
    static const int16_t four_of_eight[16] = {-1, -1, -1, -1, 0, 0, 0, 0, -1, -1, -1, -1};
    Shorts residual, half;
    i32x8 squares = i32_all(0), sums[4][2];
    for (int y = 0; y < height; y += 2) {
        i16x16 two = i16_sub(i16_load_halves(source + y * pitch, source + (y + 1) * pitch),
                             i16_load_halves(prediction + y * PITCH, prediction + (y + 1) * PITCH));
        if (width == 4) two = i16_and(two, i16_load(four_of_eight));
        i16_store_halves(residual.at + y * PITCH, residual.at + (y + 1) * PITCH, two);
        squares = i32_add(squares, i16_dot_pairs(two, two));
    }
    for (int y = 0; y < height; y += 4) {
        multiply_pairs(residual.at + y * PITCH, across->pairs[0], width / 2, 1, sums);
        for (int i = 0; i < 2; i++) {
            i32x8 first = i32_and(descale(sums[2 * i][0], 11), i32_all(0xFFFF));
            i32_store(half.at + (y / 2 + i) * PITCH, i32_or(first, i32_shift_left(descale(sums[2 * i + 1][0], 11), 16)));
        }
    }
    multiply_into_floats(down->rows[0], half.at, height / 2, 1, height < most ? height : most, 1 / 8192.0f, out);
    return height > most ? (float)f8_sum(f8_from_ints(squares)) : 0;
}

/* Up to `most` frequencies each way. Returns the residual's energy, at least if some are left out. */
static inline float forward_block(const int16_t *source, ptrdiff_t pitch, const int16_t *prediction, const Basis16 *across, const Basis16 *down,
                                  int symmetric, int width, int height, int most, float *out) {
    if (width > 8) return forward_wide(source, pitch, prediction, across, down, symmetric, width, height, most, out);
    if (width == 8 && height == 8) return forward_narrow(source, pitch, prediction, across, down, 8, 8, 8, out);
    if (width == 8) return forward_narrow(source, pitch, prediction, across, down, 8, height, most, out);
    return forward_narrow(source, pitch, prediction, across, down, 4, height, most, out);
}

/* The residual itself, laid out as coefficients are. */
static inline void subtract_into_floats(const int16_t *source, ptrdiff_t pitch, const int16_t *prediction, int width, int height, float *out) {
    static const float keep_four[LANES] = {1, 1, 1, 1};
    f8 keep = width < LANES ? f8_load(keep_four) : f8_all(1);
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x += LANES)
            f8_store(out + y * PITCH + x, f8_mul(keep, f8_sub(f8_from_shorts(source + y * pitch + x), f8_from_shorts(prediction + y * PITCH + x))));
}

/* out[y][x] = gains[0] + the sum, over four more scales s, of gains[s] · down[s - 1][y] · across[s - 1][x]. */
static inline void spread_weights(const float *gains, const float *across, const float *down, int columns, int rows, float *out) {
    for (int x = 0; x < columns; x += LANES) {
        f8 scaled[4];
        for (int s = 0; s < 4; s++) scaled[s] = f8_mul(f8_all(gains[s + 1]), f8_load(across + 32 * s + x));
        for (int y = 0; y < rows; y++) {
            f8 weight = f8_all(gains[0]);
            for (int s = 0; s < 4; s++) weight = f8_mul_add(scaled[s], f8_all(down[32 * s + y]), weight);
            f8_store(out + y * PITCH + x, weight);
        }
    }
}

static inline float sum_squares(const float *coefficients, int columns, int rows) {
    f8 total = f8_all(0);
    for (int y = 0; y < rows; y++) {
        f8 row = f8_all(0);
        for (int x = 0; x < columns; x += LANES) row = f8_mul_add(f8_load(coefficients + y * PITCH + x), f8_load(coefficients + y * PITCH + x), row);
        total = f8_add(total, row);
    }
    return (float)f8_sum(total);
}

static inline float sum_weighted_squares(const float *coefficients, const float *weights, int columns, int rows) {
    f8 total = f8_all(0);
    for (int y = 0; y < rows; y++)
        for (int x = 0; x < columns; x += LANES) {
            f8 value = f8_load(coefficients + y * PITCH + x);
            total = f8_mul_add(f8_mul(value, value), f8_load(weights + y * PITCH + x), total);
        }
    return (float)f8_sum(total);
}

/* The sum of log2(1 + scale · weight · coefficient²), piecewise linearly. */
static inline float sum_log_energy(const float *coefficients, const float *weights, float scale, int columns, int rows) {
    i32x8 logs = i32_all(0);
    for (int x = 0; x < columns; x += LANES)
        for (int y = 0; y < rows; y++) {
            f8 value = f8_load(coefficients + y * PITCH + x);
            f8 argument = f8_mul_add(f8_mul(value, value), f8_load(weights + y * PITCH + x), f8_all(1 / scale));
            logs = i32_add(logs, i32_shift_right(i32_sub(i32_bits_of(argument), i32_bits_of(f8_all(1 / scale))), 11));
        }
    return i32_sum(logs) / 4096.0f;
}
