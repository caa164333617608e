/* Linear prediction of a diagonal's coefficients, with weights that learn by normalised least mean squares.
 *
 * Pixels run on across a block's edges. So row v of the block on the left, and what is known of this block's own row
 * v, tell of its other coefficients in that row; and likewise for columns and the block above. */
#pragma once
#include "block.h"

/* Taps are counted in pairs. */
enum { ROW_TAPS = 8, SPATIAL_TAPS = 18, TAP_PAIRS = 20, WEIGHT_BITS = 13 };

typedef int16_t Taps[TAP_PAIRS][8][2]; /* [pair][v][member]; weights are laid out alike */

/* In taps. `across` and `down` are the parts that come from the row and from the column. */
typedef struct {
    int32_t across[8], down[8], spatial[8], whole[8];
    int32_t guides[GUIDES][8];
    Taps taps;
} Prediction;

INLINE i32x8 weighted(const int16_t *weights, Taps taps, int pair, i16x16 tap) {
    i16_store(taps[pair], tap);
    return i16_dot_pairs(i16_load(weights + 16 * pair), tap);
}

INLINE i32x8 as_taps(i32x8 sum) { return i32_clamped(i32_shift_right(sum, WEIGHT_BITS), MAX_TAP); }

INLINE i32x8 missed_by(i32x8 taps, const int32_t *prediction) {
    return i32_clamped(i32_sub(taps, i32_load(prediction)), MAX_TAP);
}

INLINE int mean_dc_tap(const Neighbours *near) { return (near->left->dc_tap + near->above->dc_tap) >> 1; }

INLINE i16x16 all_two(int low, int high) {
    return as_shorts(i32_all((int32_t)((uint32_t)(low & 0xFFFF) | (uint32_t)high << 16)));
}

KERNEL void predict_spatially(const Neighbours *near, const int16_t *weights, int diagonal, Prediction *out) {
    i32x8 across = i32_all(0), down = i32_all(0);
    int shift = 2 * (7 - diagonal), mean = mean_dc_tap(near);
    const int16_t *above = (const int16_t *)near->above->columns + shift;
    const int16_t *own = (const int16_t *)near->own->columns + shift;
    for (int pair = 0; pair < 4; pair++) {
        across = i32_add(across, weighted(weights, out->taps, pair, i16_load(near->left->rows[pair])));
        across = i32_add(across, weighted(weights, out->taps, 4 + pair, i16_load(near->own->rows[pair])));
        down = i32_add(down, weighted(weights, out->taps, ROW_TAPS + pair, i16_load(above + 16 * pair)));
        down = i32_add(down, weighted(weights, out->taps, ROW_TAPS + 4 + pair, i16_load(own + 16 * pair)));
    }
    i32x8 sum = i32_add(across, down);
    /* Beyond the first diagonals the neighbours' DC tells nothing, and would only slow the learning. */
    int keep = diagonal < 3 ? -1 : 0;
    i16x16 near_dc = all_two((near->left->dc_tap - mean) & keep, ((near->above_left->dc_tap - mean) >> 1) & keep);
    const Block *right = near->above_right;
    i16x16 far_dc = all_two(((right->dc_tap - mean) >> 1) & keep, diagonal ? 0 : right->rows[0][0][1]);
    sum = i32_add(sum, i32_add(weighted(weights, out->taps, 16, near_dc), weighted(weights, out->taps, 17, far_dc)));
    i32_store(out->across, as_taps(across));
    i32_store(out->down, as_taps(down));
    i32_store(out->spatial, as_taps(sum));
    i32_store(out->whole, as_taps(sum));
}

/* Where the first component departs from the same spatial prediction, this one is likely to. `slopes`, in 1/256ths,
 * say how far it has done so nearby. `first` may be NULL. */
KERNEL void predict_from_guides(const Neighbours *first, const Block *previous, const int slopes[GUIDES],
                                const int16_t *weights, int diagonal, Prediction *out) {
    i32x8 errors[GUIDES] = {i32_all(0)}, scaled[GUIDES];
    if (first) {
        Prediction guide;
        predict_spatially(first, weights, diagonal, &guide);
        errors[0] = missed_by(i32_from_shorts(first->own->errors[diagonal]), guide.spatial);
    }
    errors[1] = diagonal <= previous->extent ? i32_from_shorts(previous->errors[diagonal]) : i32_all(0);
    for (int i = 0; i < GUIDES; i++) {
        i32_store(out->guides[i], errors[i]);
        scaled[i] = i32_clamped(i32_shift_right(i32_mul(errors[i], i32_all(slopes[i])), 8), MAX_TAP);
    }
    i32x8 sum = weighted(weights, out->taps, SPATIAL_TAPS, as_shorts(i32_pair(scaled[0], scaled[1])));
    i16x16 unscaled = as_shorts(i32_pair(i32_shift_right(errors[0], 2), errors[1]));
    sum = i32_add(sum, weighted(weights, out->taps, SPATIAL_TAPS + 1, unscaled));
    i32_store(out->whole, i32_clamped(i32_add(i32_load(out->spatial), as_taps(sum)), MAX_TAP));
}

INLINE void predict_nothing(Prediction *out) { memset(out, 0, offsetof(Prediction, taps)); }

/* The bits of a float are 2^23 times its logarithm, with straight lines between the powers of two (Mitchell, 1962). */
INLINE i32x8 float_bits(i32x8 a) { return i32_bits_of(f8_from_ints(a)); }

/* `steps` are 0 in the lanes outside the block. A large error counts for less, as its variance is likely large too. */
KERNEL void learn_weights(int16_t *weights, const Prediction *made, int pairs, const int16_t *actual,
                          const int32_t *steps, int rate_bits) {
    i32x8 step = i32_load(steps), error = i32_sub(i32_from_shorts(actual), i32_load(made->whole));
    error = i32_and(i32_clamped(error, 4095), i32_greater(step, i32_all(0)));
    i32x8 energy = i32_shift_left(i32_add(i32_mul(error, error), i32_shift_left(i32_mul(step, step), 4)), 3);
    for (int pair = 0; pair < pairs; pair++)
        energy = i32_add(energy, i16_dot_pairs(i16_load(made->taps[pair]), i16_load(made->taps[pair])));
    i32x8 gain = i32_sub(float_bits(i32_abs(error)), float_bits(i32_max(energy, i32_all(1))));
    gain = i32_add(gain, i32_all((127 + WEIGHT_BITS + 15 - rate_bits) << 23));
    gain = i32_truncate(f8_from_bits(i32_min(i32_max(gain, i32_all(0)), i32_all((127 + 14) << 23))));
    gain = i32_select(i32_greater(error, i32_all(0)), gain, i32_sub(i32_all(0), gain));
    i16x16 gains = as_shorts(i32_pair(gain, gain));
    for (int pair = 0; pair < pairs; pair++) {
        i16x16 change = i16_mul_fraction(i16_load(made->taps[pair]), gains);
        i16_store(weights + 16 * pair, i16_add_saturated(i16_load(weights + 16 * pair), change));
    }
}

/* Keep the errors for the next component, and sum how well the guides foretold them. */
KERNEL void note_errors(Block *own, const Prediction *made, int diagonal, const int16_t *actual, const int32_t *steps) {
    i32x8 inside = i32_greater(i32_load(steps), i32_all(0)), taps = i32_from_shorts(actual);
    i32_store_shorts(own->errors[diagonal], i32_and(missed_by(taps, made->whole), inside));
    i32x8 error = i32_clamped(i32_sub(taps, i32_load(made->spatial)), 511);
    for (int i = 0; i < GUIDES; i++) {
        i32x8 guide = i32_and(i32_clamped(i32_load(made->guides[i]), 1023), inside);
        own->agreement[i][0] += i32_sum(i32_mul(guide, error));
        own->agreement[i][1] += i32_sum(i32_mul(guide, guide));
    }
}

/* What coefficient j of the first of two blocks gives to coefficient u of their picture at half the size: [u][j], in
 * 1/16384ths. The second block gives the same, negated where u + j is odd. */
static const int16_t HALVING[8][8] = {
    {8192, 0, 0, 0, 0, 0, 0, 0},
    {7423, 3340, -565, 156, 0, -104, 234, -664},
    {0, 8035, 0, 0, 0, 0, 0, -1598},
    {-2607, 6356, 3885, -664, 0, 444, -1609, -1264},
    {0, 0, 7568, 0, 0, 0, -3135, 0},
    {1742, -2832, 5814, 3340, 0, -2232, -2408, 563},
    {0, 0, 0, 6811, 0, -4551, 0, 0},
    {-1477, 2232, -2841, 5897, 0, -3940, 1177, -444},
};

/* A matrix that takes the coefficients of `blocks` blocks in a line to those of one: [j / 2][u][j % 2]. */
typedef struct { int16_t pairs[8][8][2]; int blocks; } Scaling;

static void make_scaling(Scaling *out, int halves) {
    out->blocks = halves ? 2 : 1;
    for (int j = 0; j < 16; j++)
        for (int u = 0; u < 8; u++) {
            int sign = j >= 8 && (u + j) % 2 ? -1 : 1;
            out->pairs[j / 2][u][j % 2] = halves ? sign * HALVING[u][j % 8] : (j == u) << 14;
        }
}

/* The first component's blocks, [down][across], as one block of another. Its `errors` are its taps. */
static void make_guide(const Neighbours *guide, Block *sources[2][2], const Scaling *across, const Scaling *down) {
    int16_t narrowed[8][16], taps[8][8]; /* [u][v] */
    Block *own = guide->own;
    for (int y = 0; y < down->blocks; y++) {
        i32x8 sums[8];
        for (int u = 0; u < 8; u++) sums[u] = i32_all(1 << 13);
        for (int pair = 0; pair < 4 * across->blocks; pair++) {
            static const int16_t DC_LANE[16] = {1};
            const Block *source = sources[y][pair / 4];
            i16x16 dc = i16_mul(i16_load(DC_LANE), i16_all(pair % 4 ? 0 : source->dc_tap));
            i16x16 rows = i16_add(i16_load(source->rows[pair % 4]), dc);
            for (int u = 0; u < 8; u++)
                sums[u] = i32_add(sums[u], i16_dot_pairs(rows, i16_all_pairs(across->pairs[pair][u])));
        }
        for (int u = 0; u < 8; u++) i32_store_shorts(narrowed[u] + 8 * y, i32_shift_right(sums[u], 14));
    }
    for (int u = 0; u < 8; u++) {
        i32x8 sum = i32_all(1 << 13);
        for (int pair = 0; pair < 4 * down->blocks; pair++)
            sum = i32_add(sum, i16_dot_pairs(i16_load(down->pairs[pair]), i16_all_pairs(narrowed[u] + 2 * pair)));
        i32_store_shorts(taps[u], i32_clamped(i32_shift_right(sum, 14), MAX_TAP));
    }
    own->dc_tap = taps[0][0];
    taps[0][0] = 0;
    for (int u = 0; u < 8; u += 2)
        i32_store(own->rows[u / 2], i32_pair(i32_from_shorts(taps[u]), i32_from_shorts(taps[u + 1])));
    for (int u = 0; u < 8; u++) {
        for (int pair = 0; pair < 4; pair++) memcpy(own->columns[pair][7 - u], taps[u] + 2 * pair, 4);
        for (int v = 0; v < 8; v++) own->errors[u + v][v] = taps[u][v];
    }
    own->errors[0][0] = (int16_t)clamped(own->dc_tap - mean_dc_tap(guide), MAX_TAP);
}

/* `inverses`, by diagonal and v, are 32768 over the guided component's steps. */
static void make_profile(Block *own, const int32_t inverses[][8]) {
    own->profile[TOTAL] = 0;
    for (int diagonal = 0; diagonal < DIAGONALS; diagonal++) {
        i32x8 sizes = i32_mul(i32_abs(i32_from_shorts(own->errors[diagonal])), i32_load(inverses[diagonal]));
        own->profile[TOTAL] += own->profile[diagonal] = i32_sum(i32_shift_right(sizes, 13));
    }
}
