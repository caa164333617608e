/* A network of one hidden layer, in integers.
 *
 * Inputs are in 1/512ths, their weights in 1/2048ths, hidden units in 1/1024ths and output weights in 1/8192ths.
 * Input weights are laid out as [pair][unit][member]. They, and the sums of 32 bits, hold each 16 units in the order
 * that `i16_pack` undoes. */
#pragma once
#include "inputs.h"

enum { UNITS = 64, SUM_VECTORS = UNITS / 8, UNIT_BITS = 10, LOGIT_SHIFT = 16 };

INLINE void add_inputs(i32x8 *sums, const int16_t *weights, const int16_t *inputs, int stride, int pairs) {
    for (int pair = 0; pair < pairs; pair++) {
        i16x16 input = i16_all_pairs(inputs + stride * pair);
        for (int i = 0; i < SUM_VECTORS; i++)
            sums[i] = i32_add(sums[i], i16_dot_pairs(input, i16_load(weights + 2 * UNITS * pair + 16 * i)));
    }
}

/* out = start + weights · inputs. `start` may be NULL. */
static void accumulate(int32_t *out, const int32_t *start, const int16_t *weights, const int16_t *inputs, int pairs) {
    i32x8 sums[SUM_VECTORS];
    for (int i = 0; i < SUM_VECTORS; i++) sums[i] = start ? i32_load(start + 8 * i) : i32_all(0);
    add_inputs(sums, weights, inputs, 2, pairs);
    for (int i = 0; i < SUM_VECTORS; i++) i32_store(out + 8 * i, sums[i]);
}

/* The hidden units before their activation, from two sums and one lane's inputs. */
static void finish_sums(int16_t *out, const int32_t *own, const int32_t *shared, const int16_t *weights,
                        const int16_t *lane, int pairs) {
    i32x8 sums[SUM_VECTORS];
    for (int i = 0; i < SUM_VECTORS; i++) sums[i] = i32_add(i32_load(own + 8 * i), i32_load(shared + 8 * i));
    add_inputs(sums, weights, lane, 16, pairs);
    for (int i = 0; i < SUM_VECTORS; i += 2)
        i16_store(out + 8 * i, i16_pack(i32_shift_right(sums[i], UNIT_BITS), i32_shift_right(sums[i + 1], UNIT_BITS)));
}

KERNEL void activate(int16_t *hidden, const int16_t *sums, const int16_t *bias) {
    for (int unit = 0; unit < UNITS; unit += 16)
        i16_store(hidden + unit, i16_max(i16_add_saturated(i16_load(sums + unit), i16_load(bias + unit)), i16_all(0)));
}

/* In 1/128ths. */
KERNEL int output_logit(const int16_t *hidden, const int16_t *weights) {
    i32x8 sum = i32_all(0);
    for (int unit = 0; unit < UNITS; unit += 16)
        sum = i32_add(sum, i16_dot_pairs(i16_load(hidden + unit), i16_load(weights + unit)));
    return i32_sum(sum) >> LOGIT_SHIFT;
}

KERNEL void learn_output(int16_t *weights, const int16_t *hidden, int gain) {
    for (int unit = 0; unit < UNITS; unit += 16) {
        i16x16 change = i16_mul_fraction(i16_load(hidden + unit), i16_all((int16_t)gain));
        i16_store(weights + unit, i16_add_saturated(i16_load(weights + unit), change));
    }
}
