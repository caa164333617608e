/* A small perceptron in fixed point, run and trained on the rows of a wavefront at once.
 * Values have 8 fraction bits, weights 12, and the gradients of values 10. */
#pragma once
#include "wavefront.h"

enum { MOST_UNITS = 208, OUTPUTS = 6, MOST_VALUE = 4095 };

typedef int16_t Unit[ROWS];
typedef int16_t UnitPair[2 * ROWS]; /* two units, zipped */

/* sums[unit] = the weighted sum of `pairs`, for two units. Their weights lie `pair_stride` apart. */
INLINE void weigh_two(const int16_t *weights, int unit_stride, int pair_stride, const UnitPair *pairs, int count,
                      i16x16 sums[2][2]) {
    i32x8 totals[2][4];
    for (int i = 0; i < 8; i++) totals[i / 4][i % 4] = i32_all(2048);
    for (int pair = 0; pair < count; pair++, weights += pair_stride) {
        i16x16 first = i16_all_pairs(weights), second = i16_all_pairs(weights + unit_stride);
        for (int i = 0; i < 4; i++) {
            i16x16 values = i16_load(pairs[pair] + 16 * i);
            totals[0][i] = i32_add(totals[0][i], i16_dot_pairs(values, first));
            totals[1][i] = i32_add(totals[1][i], i16_dot_pairs(values, second));
        }
    }
    for (int i = 0; i < 4; i++) {
        const i32x8 *both = totals[i / 2] + i % 2 * 2;
        sums[i / 2][i % 2] = i16_pack(i32_shift_right(both[0], 12), i32_shift_right(both[1], 12));
    }
}

INLINE void store_two(i16x16 values[2][2], Unit *units, int16_t *pair) {
    for (int half = 0; half < 2; half++) {
        i16_store(units[0] + 16 * half, values[0][half]), i16_store(units[1] + 16 * half, values[1][half]);
        i16_store(pair + 32 * half, i16_zip_low(values[0][half], values[1][half]));
        i16_store(pair + 32 * half + 16, i16_zip_high(values[0][half], values[1][half]));
    }
}

KERNEL void zip_units(const Unit *units, UnitPair *pairs, int count) {
    for (int unit = 0; unit < count; unit += 2)
        EACH_HALF {
            i16x16 first = i16_load(units[unit] + row), second = i16_load(units[unit + 1] + row);
            i16_store(pairs[unit / 2] + 2 * row, i16_zip_low(first, second));
            i16_store(pairs[unit / 2] + 2 * row + 16, i16_zip_high(first, second));
        }
}

/* The units from `start` to `stop` read those from `first` to `start`. weights is [unit - start][unit - first]. */
KERNEL void run_layer(const int16_t *weights, int first, int start, int stop, int least, Unit *values,
                      UnitPair *pairs) {
    const int count = start - first;
    for (int unit = start; unit < stop; unit += 2, weights += 2 * count) {
        i16x16 sums[2][2];
        weigh_two(weights, count, 2, pairs + first / 2, count / 2, sums);
        for (int i = 0; i < 4; i++)
            sums[i / 2][i % 2] = i16_clamp(sums[i / 2][i % 2], i16_all(least), i16_all(MOST_VALUE));
        store_two(sums, values + unit, pairs[unit / 2]);
    }
}

/* The gradients of the units from `start` to `stop`, from those of all later ones up to `end`.
 * weights is [later unit / 2][unit][later unit % 2]. */
KERNEL void propagate_back(const int16_t *weights, int start, int stop, int end, const Unit *values, Unit *slopes,
                           UnitPair *pairs) {
    for (int unit = start; unit < stop; unit += 2) {
        i16x16 sums[2][2];
        weigh_two(weights + stop * MOST_UNITS + 2 * unit, 2, 2 * MOST_UNITS, pairs + stop / 2, (end - stop) / 2, sums);
        for (int i = 0; i < 4; i++) {
            i16x16 is_on = i16_greater(i16_load(values[unit + i / 2] + i % 2 * 16), i16_all(0));
            sums[i / 2][i % 2] = i16_and(is_on, i16_within(sums[i / 2][i % 2], MOST_VALUE));
        }
        store_two(sums, slopes + unit, pairs[unit / 2]);
    }
}

/* columns is [unit / 8][row / 2][unit % 8][row % 2]. */
KERNEL void transpose_units(const Unit *values, int count, int16_t *columns) {
    for (int unit = 0; unit < count; unit += 8)
        EACH_HALF {
            f8 square[8];
            for (int i = 0; i < 8; i++) square[i] = f8_from_bits(i32_load(values[unit + i] + row));
            f8_transpose(square);
            for (int i = 0; i < 8; i++) i32_store(columns + unit * ROWS + 8 * row + 16 * i, i32_bits_of(square[i]));
        }
}

INLINE void gather_block(int units, int32_t *gradients, int count, const int16_t *columns, const Unit *slopes) {
    i32x8 totals[4][2];
    for (int i = 0; i < 2 * units; i++) totals[i / 2][i % 2] = i32_all(8);
#pragma GCC unroll 1
    for (int row = 0; row < ROWS; row += 2) {
        i16x16 low = i16_load(columns + 8 * row), high = i16_load(columns + 8 * ROWS + 8 * row);
        for (int i = 0; i < units; i++) {
            i16x16 slope = i16_all_pairs(slopes[i] + row);
            totals[i][0] = i32_add(totals[i][0], i16_dot_pairs(low, slope));
            totals[i][1] = i32_add(totals[i][1], i16_dot_pairs(high, slope));
        }
    }
    for (int i = 0; i < 2 * units; i++) {
        int32_t *at = gradients + i / 2 * count + i % 2 * 8;
        i32_store(at, i32_add(i32_load(at), i32_shift_right(totals[i / 2][i % 2], 4)));
    }
}

/* Add to each weight's gradient its unit's gradient times its input, summed over the rows. */
KERNEL void gather_gradients(int32_t *gradients, int first, int start, int stop, const int16_t *columns,
                             const Unit *slopes) {
    const int count = start - first;
    for (int unit = start; unit < stop; unit += 4)
        for (int input = 0; input < count; input += 16) {
            int32_t *block = gradients + (unit - start) * count + input;
            if (stop - unit >= 4) gather_block(4, block, count, columns + (first + input) * ROWS, slopes + unit);
            else gather_block(2, block, count, columns + (first + input) * ROWS, slopes + unit);
        }
}

/* AdaMax (Kingma and Ba, 2015), dividing by a power of two. `precise` has 16 more fraction bits. */
KERNEL void climb(int count, int32_t rate, int32_t *restrict gradients, int32_t *restrict peaks,
                  int32_t *restrict precise, int16_t *restrict weights) {
    for (int i = 0; i < count; i++) {
        int32_t gradient = within(gradients[i], 1 - (1 << 24), (1 << 24) - 1);
        int32_t peak = greater(greater(peaks[i] - (peaks[i] >> 7), magnitude(gradient)), 1 << 11);
        int32_t share = ((gradient >> ((log2_q8(peak) >> 8) - 11)) + 1) >> 1;
        precise[i] = within(precise[i] + share * rate, -(7 << 28), 7 << 28);
        weights[i] = (int16_t)(precise[i] >> 16);
        peaks[i] = peak, gradients[i] = gradient - (gradient >> 3);
    }
}

/* A layer's weights on the hidden units, which start at `hidden`, as `propagate_back` reads them. */
KERNEL void mirror_weights(const int16_t *restrict weights, int first, int start, int stop, int hidden,
                           int16_t *restrict mirror) {
    const int count = start - first;
    for (int unit = start; unit < stop; unit += 2, weights += 2 * count)
        for (int input = hidden; input < start; input++) {
            mirror[unit * MOST_UNITS + 2 * input] = weights[input - first];
            mirror[unit * MOST_UNITS + 2 * input + 1] = weights[count + input - first];
        }
}
