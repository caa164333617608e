/* The quick model's estimate of how large each residual on a diagonal will be. */
#pragma once
#include "inputs.h"

enum { SCALE_VECTORS = 11, GUIDED_SCALE_VECTORS = 12, SCALE_LEVELS = 36, FRACTION_CLASSES = 4, SCALE_BITS = 18 };

/* Two sizes to a vector, each with a lane for every v. */
typedef int16_t ScaleInputs[GUIDED_SCALE_VECTORS][2][8];

typedef struct {
    ScaleInputs weights;     /* in 1/32768ths */
    int16_t slopes[3][8][2]; /* of the weighted sum's logarithm and of 1024; then of the four shared inputs */
    int16_t floors[16];      /* added to the sum */
} ScaleWeights;

INLINE void scale_inputs(const Neighbours *near, const Prediction *made, int diagonal, const int32_t *inverse_steps,
                         const Centres *centres, int is_guided, i16x16 out[GUIDED_SCALE_VECTORS]) {
    int at = ORIGIN + 8 * diagonal;
    const int16_t *own = near->own->sizes + at, *left = near->left->sizes + at, *above = near->above->sizes + at;
    i32x8 inverses = i32_load(inverse_steps);
    out[0] = i16_load(own + 8);
    out[1] = i16_load(own + 9);
    out[2] = i16_load_halves(own + 18, near->own->row_sizes);
    out[3] = i16_load(left);
    out[4] = i16_load(above);
    out[5] = i16_add(i16_load_halves(left - 8, left - 9), i16_load_halves(above - 8, above - 9));
    out[6] = i16_load(near->own->usual_sizes + at);
    out[7] = i16_load_halves(columns_at(near->own, diagonal), near->own->usual_sizes + at - 8);
    out[8] = i16_load_halves(near->left->row_sizes, columns_at(near->above, diagonal));
    out[9] = i16_load_halves(left + 9, above + 9);
    out[10] = i16_narrow(i32_load(centres->sizes), taps_as_sizes(disagreement(near, made, diagonal), inverses));
    if (is_guided)
        out[11] = i16_narrow(taps_as_sizes(i32_load(made->guides[0]), inverses),
                             taps_as_sizes(i32_load(made->guides[1]), inverses));
}

/* For each v, FRACTION_CLASSES times the level of its scale, plus the class of its fraction. `inputs` may be NULL. */
KERNEL void scale_contexts(const Neighbours *near, const Prediction *made, int diagonal, const int32_t *inverse_steps,
                           const Centres *centres, int is_guided, const ScaleWeights *weights, const int *shared,
                           int16_t *inputs, int32_t *out) {
    i16x16 sizes[GUIDED_SCALE_VECTORS], sum = i16_load(weights->floors);
    int16_t halves[16];
    scale_inputs(near, made, diagonal, inverse_steps, centres, is_guided, sizes);
    for (int i = 0; i < (is_guided ? GUIDED_SCALE_VECTORS : SCALE_VECTORS); i++) {
        sum = i16_add_saturated(sum, i16_mul_fraction(sizes[i], i16_load(weights->weights[i])));
        if (inputs) i16_store(inputs + 16 * i, sizes[i]);
    }
    i16_store(halves, sum);
    i16x16 own_inputs = as_shorts(i32_pair(logarithms(sum_of_two(halves, halves + 8)), i32_all(1024)));
    i32x8 level = i16_dot_pairs(own_inputs, i16_load(weights->slopes[0]));
    level = i32_add(level, i32_add(i16_dot_pairs(all_two(shared[0], shared[1]), i16_load(weights->slopes[1])),
                                   i16_dot_pairs(all_two(shared[2], shared[3]), i16_load(weights->slopes[2]))));
    level = i32_min(i32_max(i32_shift_right(level, SCALE_BITS), i32_all(0)), i32_all(SCALE_LEVELS - 1));
    i32x8 fraction = i32_abs(i32_load(centres->fractions));
    i32x8 negated_class = i32_add(i32_greater(fraction, i32_all(1)), i32_greater(fraction, i32_all(4)));
    negated_class = i32_add(negated_class, i32_greater(fraction, i32_all(9)));
    i32_store(out, i32_sub(i32_shift_left(level, 2), negated_class));
}
