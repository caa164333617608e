/* What is known of a sample before it is coded: a linear prediction, nearby errors, and the network's inputs. */
#pragma once
#include "network.h"

enum { MOST_TAPS = 96, MOST_ERROR = (1 << 20) - 1024, MOST_INPUT = 2047 };
enum { LOCAL_RATE = 64, MOST_MISS = 255, DRIFT = 5000 }; /* of each row's own weights */
enum { WEST = -STEP_WORDS, NORTH = -SKEW * STEP_WORDS - 1, NORTH_EAST = NORTH - WEST, NORTH_WEST = NORTH + WEST };
enum { GUESS, LEVEL, WIDE, EDGE, NEAR, SCALE, BIAS, SUMMARIES }; /* the last inputs */

/* What a tap gives the network: a sample less the prediction; an error; a sample of an earlier plane less that plane's
 * central one; or the first of these less the third. */
enum { OWN_SAMPLE, ERROR_MADE, EARLIER_SAMPLE, BOTH_SAMPLES };

typedef struct {
    const int32_t *at; /* its rows at step 0 */
    int32_t weight, kind;
    const int32_t *centre, *beside; /* in an earlier plane: at the sample's own place, and at the tap's */
} Tap;

typedef struct {
    int32_t column[ROWS], line[ROWS];
    int32_t is_coded[ROWS];   /* -1 or 0 */
    int32_t prediction[ROWS]; /* in sixteenths */
    int32_t log_scale[ROWS], shift[ROWS];
    int32_t wide[ROWS + 2]; /* a running mean of the errors' size, between copies of the first and last */
    int16_t gain[ROWS];
    int16_t local[MOST_TAPS][ROWS + 32]; /* each row's own weights, from 16 on */
} Context;

/* Move on a column, and give a bit for each row that has a sample to code. In a gap the sample is negative. */
KERNEL uint32_t advance_rows(Context *restrict c, const int32_t *restrict samples, int width, int height, int period,
                             int has_gaps) {
    EACH_ROW {
        int32_t wraps = -(c->column[row] + 1 == period - PADDING);
        int32_t column = c->column[row] + 1 - (wraps & period), line = c->line[row] + (wraps & ROWS);
        c->column[row] = column, c->line[row] = line;
        c->is_coded[row] = -((column >= 0) & (column < width) & (line < height));
    }
    if (has_gaps) EACH_ROW c->is_coded[row] &= ~(samples[row] >> 31);
    return negative_rows(c->is_coded);
}

/* The weights of each plane sum to 0, so that products may wrap. */
KERNEL void predict_linearly(Context *restrict c, const Tap *taps, int count, ptrdiff_t step,
                             const int32_t *restrict samples, int precision, int32_t top) {
    i32x8 totals[4];
    int32_t change[ROWS];
    for (int i = 0; i < 4; i++) totals[i] = i32_all(0);
    for (int tap = 0; tap < count; tap++)
        for (int i = 0; i < 4; i++)
            totals[i] = i32_add(totals[i], i32_mul(i32_load(taps[tap].at + step + 8 * i), i32_all(taps[tap].weight)));
    for (int i = 0; i < 4; i++) i32_store(change + 8 * i, i32_shift_right(totals[i], precision - 4));
    EACH_ROW c->prediction[row] = within(16 * samples[row + WEST] + lesser(change[row], 1 << 30), 0, 16 * top);
}

INLINE int16_t relative_size(int32_t size, int32_t log_scale) {
    return (int16_t)((log2_q8(lesser(size + 48, (1 << 24) - 1)) - log_scale) >> 1);
}

/* The scale is the mean size of nearby errors, in 256ths. */
KERNEL void summarize(Context *restrict c, const int32_t *restrict samples, const int32_t *restrict errors, int32_t top,
                      Unit *restrict summaries) {
    const int surplus = greater(22 - leading_zeros(top | 1), 0);
    EACH_ROW {
        int32_t near = magnitude(errors[row + WEST]) + magnitude(errors[row + NORTH]);
        int32_t ring = magnitude(errors[row + NORTH_WEST]) + magnitude(errors[row + NORTH_EAST]) +
                       magnitude(errors[row + 2 * WEST]) + magnitude(errors[row + 2 * NORTH]) +
                       magnitude(errors[row + NORTH_EAST - WEST]) + magnitude(errors[row + NORTH_WEST + WEST]);
        int32_t wide = c->wide[row + 1], log_scale = log2_q8(2 * near + ring + (3 * wide >> 3) + 48);
        int32_t north = samples[row + NORTH], west = samples[row + WEST], corner = samples[row + NORTH_WEST];
        int32_t ahead = samples[row + NORTH_EAST];
        int32_t edge = magnitude(west - corner) + magnitude(north - corner) + magnitude(north - ahead);
        c->log_scale[row] = log_scale, c->shift[row] = (log_scale >> 8) - 5;
        c->gain[row] = (int16_t)quotient((1 << 23) - 1, 256 + (log_scale & 255));
        summaries[LEVEL][row] = (int16_t)(quotient(c->prediction[row] >> surplus << 5, (top >> surplus) + 1) - 256);
        summaries[WIDE][row] = relative_size(wide, log_scale);
        summaries[EDGE][row] = relative_size(64 * lesser(edge, 1 << 18), log_scale);
        summaries[NEAR][row] = relative_size(8 * near, log_scale);
        summaries[SCALE][row] = (int16_t)((lesser(log_scale, 13 << 8) - (9 << 8)) >> 1);
        summaries[BIAS][row] = 256;
    }
}

/* Each sum has four taps. */
KERNEL void sum_errors(const Context *restrict c, const Tap *taps, int sums, ptrdiff_t step, Unit *restrict inputs) {
    for (int sum = 0; sum < sums; sum++, taps += 4) {
        const int32_t *restrict a = taps[0].at + step, *restrict b = taps[1].at + step;
        const int32_t *restrict d = taps[2].at + step, *restrict e = taps[3].at + step;
        EACH_ROW {
            int32_t size = magnitude(a[row]) + magnitude(b[row]) + magnitude(d[row]) + magnitude(e[row]);
            inputs[sum][row] = relative_size(4 * size, c->log_scale[row]);
        }
    }
}

/* Sixteen differences in 2048ths, as multiples of a 256th of the scale. */
INLINE i16x16 normalize(const Context *c, int row, i32x8 low, i32x8 high) {
    low = i32_shift_right_each(low, i32_load(c->shift + row));
    high = i32_shift_right_each(high, i32_load(c->shift + row + 8));
    return i16_within(i16_mul_fraction(i16_narrow(low, high), i16_load(c->gain + row)), MOST_INPUT);
}

INLINE i32x8 difference_at(const Context *c, const Tap *tap, int kind, ptrdiff_t step, int row) {
    i32x8 value = i32_load(tap->at + step + row);
    if (kind == ERROR_MADE) return i32_shift_left(value, 7);
    if (kind == EARLIER_SAMPLE) return i32_shift_left(i32_sub(value, i32_load(tap->centre + step + row)), 11);
    if (kind == BOTH_SAMPLES)
        value = i32_sub(value, i32_sub(i32_load(tap->beside + step + row), i32_load(tap->centre + step + row)));
    return i32_shift_left(i32_sub(i32_shift_left(value, 4), i32_load(c->prediction + row)), 7);
}

INLINE i16x16 read_tap(const Context *c, const Tap *tap, int kind, ptrdiff_t step, int row) {
    return normalize(c, row, difference_at(c, tap, kind, step, row), difference_at(c, tap, kind, step, row + 8));
}

KERNEL void read_taps(const Context *restrict c, const Tap *taps, int count, ptrdiff_t step, Unit *restrict inputs) {
    for (int i = 0; i < count; i++) {
        const Tap tap = taps[i];
        if (tap.kind == ERROR_MADE)
            EACH_HALF i16_store(inputs[i] + row, read_tap(c, &tap, ERROR_MADE, step, row));
        else if (tap.kind == OWN_SAMPLE)
            EACH_HALF i16_store(inputs[i] + row, read_tap(c, &tap, OWN_SAMPLE, step, row));
        else if (tap.kind == BOTH_SAMPLES)
            EACH_HALF i16_store(inputs[i] + row, read_tap(c, &tap, BOTH_SAMPLES, step, row));
        else
            EACH_HALF i16_store(inputs[i] + row, read_tap(c, &tap, EARLIER_SAMPLE, step, row));
    }
}

/* What each row's own weights expect the linear prediction to miss by. */
KERNEL void guess_locally(const Context *c, int count, const Unit *inputs, int16_t *guess) {
    EACH_HALF {
        i16x16 total = i16_all(0);
        for (int i = 0; i < count; i++)
            total = i16_add(total, i16_mul_fraction(i16_load(c->local[i] + 16 + row), i16_load(inputs[i] + row)));
        i16_store(guess + row, i16_within(total, MOST_INPUT));
    }
}

/* A step of least mean squares (Widrow and Hoff, 1960), while each row's weights drift towards its neighbours'. */
KERNEL void adapt_locally(Context *restrict c, int count, const Unit *inputs, const int16_t *guess,
                          const int32_t *samples) {
    int16_t drift[ROWS + 1]; /* between each row and the one above */
    for (int row = 0; row <= ROWS; row++) drift[row] = row % ROWS ? DRIFT : 0;
    const Tap own = {samples};
    i16x16 pulls[2], moved[2];
    EACH_HALF {
        i16x16 miss = i16_sub(read_tap(c, &own, OWN_SAMPLE, 0, row), i16_load(guess + row));
        i16x16 is_coded = narrowed(c->is_coded + row);
        pulls[row / 16] = i16_and(is_coded, i16_mul(i16_within(miss, MOST_MISS), i16_all(LOCAL_RATE)));
    }
    for (int i = 0; i < count; i++) {
        EACH_HALF {
            const int16_t *at = c->local[i] + 16 + row;
            i16x16 weight = i16_load(at), change = i16_mul_fraction(pulls[row / 16], i16_load(inputs[i] + row));
            change = i16_add(change, i16_mul_fraction(i16_sub(i16_load(at - 1), weight), i16_load(drift + row)));
            change = i16_add(change, i16_mul_fraction(i16_sub(i16_load(at + 1), weight), i16_load(drift + row + 1)));
            moved[row / 16] = i16_add_saturated(weight, change);
        }
        EACH_HALF i16_store(c->local[i] + 16 + row, moved[row / 16]);
    }
}

/* Keep the step's samples and errors. Where nothing was coded, neighbours stand in. */
KERNEL void close_step(Context *restrict c, int32_t *restrict samples, int32_t *restrict errors,
                       const int32_t *restrict coded, const int32_t *restrict mean, int width, int height) {
    int32_t wide[ROWS], kept[2][ROWS];
    EACH_ROW {
        int32_t error = within(16 * coded[row] - mean[row], -MOST_ERROR, MOST_ERROR);
        int32_t is_left = c->column[row] < 0, is_right = c->column[row] >= width, is_below = c->line[row] >= height;
        int32_t west = samples[row + WEST], north = samples[row + NORTH], ahead = samples[row + NORTH_EAST];
        int32_t west_error = errors[row + WEST], ahead_error = errors[row + NORTH_EAST];
        int32_t stand_in = is_left ? ahead : is_right ? west : is_below ? north : (west + ahead + 1) >> 1;
        int32_t around = (c->wide[row] + 2 * c->wide[row + 1] + c->wide[row + 2]) >> 2, sample = coded[row];
        error = c->is_coded[row] ? error : is_right ? west_error : ahead_error;
        kept[0][row] = c->is_coded[row] ? sample : stand_in, kept[1][row] = error;
        wide[row] = around + ((16 * magnitude(error) - around) >> 3);
    }
    memcpy(samples, kept[0], sizeof wide), memcpy(errors, kept[1], sizeof wide), memcpy(c->wide + 1, wide, sizeof wide);
    c->wide[0] = wide[0], c->wide[ROWS + 1] = wide[ROWS - 1];
}
