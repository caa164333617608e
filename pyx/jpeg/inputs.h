/* What is known of a diagonal before it is coded. docs/formats/jpeg.md lists the networks' inputs in this order. */
#pragma once
#include "prediction.h"

/* Counted in pairs. The first component has no guides, and so fewer. */
enum {
    STEP_PAIRS = 2,
    SHARED_PAIRS = 4, GUIDED_SHARED_PAIRS = 6,
    LANE_PAIRS = 9, GUIDED_LANE_PAIRS = 11,
    EXTENT_PAIRS = 26, GUIDED_EXTENT_PAIRS = 42,
    INPUT_PAIRS = STEP_PAIRS + GUIDED_EXTENT_PAIRS,
};

typedef int16_t LaneFeatures[GUIDED_LANE_PAIRS][8][2];

/* 256·(log2(a + 2) - 5), with straight lines between the powers of two. `a` is below 2^24. */
INLINE i32x8 logarithms(i32x8 a) {
    return i32_sub(i32_shift_right(float_bits(i32_add(a, i32_all(2))), 15), i32_all((127 + 5) << 8));
}

INLINE int logarithm(int a) {
    float exact = (float)(a + 2);
    int32_t bits;
    memcpy(&bits, &exact, 4);
    return (bits >> 15) - ((127 + 5) << 8);
}

INLINE void store_logarithms(void *at, i32x8 first, i32x8 second) {
    i32_store(at, i32_pair(logarithms(first), logarithms(second)));
}

/* Pair i has entries i and i + 8. */
KERNEL void profile_features(int16_t *out, const int32_t *profile) {
    store_logarithms(out, i32_load(profile), i32_load(profile + 8));
}

INLINE i32x8 sum_of_two(const int16_t *a, const int16_t *b) { return i32_add(i32_from_shorts(a), i32_from_shorts(b)); }

/* The two coefficients beside each, on the next diagonal or on the one before. */
INLINE i32x8 higher(const int16_t *at) { return sum_of_two(at + 8, at + 9); }
INLINE i32x8 lower(const int16_t *at) { return sum_of_two(at - 8, at - 9); }

/* By v, the sizes summed down each coefficient's column. */
INLINE const int16_t *columns_at(const Block *block, int diagonal) { return block->column_sizes + 14 - diagonal; }

INLINE i32x8 taps_as_sizes(i32x8 taps, i32x8 inverses) { return i32_shift_right(i32_mul(i32_abs(taps), inverses), 13); }

/* The predictions in steps, by v. */
typedef struct {
    int32_t values[8];    /* rounded */
    int32_t flips[8];     /* -1 where the residual is negated for coding, or else 0 */
    int32_t fractions[8]; /* what the rounding left, in 1/32nds, negated likewise */
    int32_t sizes[8];     /* of the prediction; for DC, less the neighbours' mean */
} Centres;

/* `by_sign` flips where the prediction is negative, and not where its fraction is. */
KERNEL void find_centres(const Neighbours *near, const Prediction *made, int diagonal, const int32_t *inverse_steps,
                         int by_sign, Centres *out) {
    i32x8 mean = i32_shift_right(i32_mul(i32_load(made->whole), i32_load(inverse_steps)), 13);
    i32_store(out->sizes, i32_abs(mean));
    if (diagonal == 0) mean = i32_clamped(i32_add(mean, i32_all(16 * (near->left->dc + near->above->dc))), 32 * 2047);
    i32x8 centre = i32_shift_right(i32_add(mean, i32_all(16)), 5), fraction = i32_sub(mean, i32_shift_left(centre, 5));
    i32x8 flip = i32_shift_right(by_sign ? mean : fraction, 31);
    i32_store(out->values, i32_min(centre, i32_all(2047)));
    i32_store(out->flips, flip);
    i32_store(out->fractions, i32_sub(i32_xor(fraction, flip), flip));
}

/* How far the row's prediction is from the column's. */
INLINE i32x8 disagreement(const Neighbours *near, const Prediction *made, int diagonal) {
    int of_dc = diagonal ? 0 : (near->left->dc_tap - near->above->dc_tap) >> 1;
    return i32_add(i32_sub(i32_load(made->across), i32_load(made->down)), i32_all(of_dc));
}

KERNEL void lane_features(const Neighbours *near, const Prediction *made, int diagonal, const int32_t *inverse_steps,
                          const Centres *centres, int is_guided, LaneFeatures out) {
    int at = ORIGIN + 8 * diagonal;
    const int16_t *own = near->own->sizes + at, *usual = near->own->usual_sizes + at;
    const int16_t *left = near->left->sizes + at, *above = near->above->sizes + at;
    i32x8 inverses = i32_load(inverse_steps), across = i32_load(made->across), down = i32_load(made->down);
    i32_store(out[0], i32_pair(logarithms(i32_load(centres->sizes)), i32_shift_left(i32_load(centres->fractions), 6)));
    store_logarithms(out[1], i32_from_shorts(left), i32_from_shorts(above));
    store_logarithms(out[2], i32_from_shorts(own + 8), i32_from_shorts(own + 9));
    i32x8 two_higher = i32_add(sum_of_two(own + 16, own + 17), i32_from_shorts(own + 18));
    store_logarithms(out[3], i32_from_shorts(usual), two_higher);
    store_logarithms(out[4], i32_from_shorts(near->own->row_sizes), i32_from_shorts(columns_at(near->own, diagonal)));
    store_logarithms(out[5], i32_add(higher(left), higher(above)), i32_add(lower(left), lower(above)));
    store_logarithms(out[6], taps_as_sizes(disagreement(near, made, diagonal), inverses),
                     taps_as_sizes(i32_add(i32_abs(across), i32_abs(down)), inverses));
    store_logarithms(out[7], i32_from_shorts(near->left->row_sizes), i32_from_shorts(columns_at(near->above, diagonal)));
    store_logarithms(out[8], higher(usual), sum_of_two(near->above_left->sizes + at, near->above_right->sizes + at));
    if (!is_guided) return;
    i32x8 explained = i32_sub(i32_load(made->whole), i32_load(made->spatial));
    store_logarithms(out[9], taps_as_sizes(i32_load(made->guides[0]), inverses),
                     taps_as_sizes(i32_load(made->guides[1]), inverses));
    store_logarithms(out[10], taps_as_sizes(explained, inverses), lower(usual));
}
