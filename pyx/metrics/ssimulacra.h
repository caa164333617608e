/* The vector loops of SSIMULACRA 2. Rows are read and written in whole vectors, past `count` if need be. */
#pragma once
#include "lanes.h"

enum { RADIUS = 5, TAPS = 2 * RADIUS + 1, TILE_WIDTH = 128 };
enum { X, Y, B, CHANNELS };
/* What is blurred: the original, its error, the sum of both pictures' squares, and the squared error. */
enum { ORIGINAL, DIFFERENCE, SQUARES, SQUARED_DIFFERENCE, MOMENTS };
enum { DISSIMILARITY, ARTIFACT, DETAIL_LOST, MAPS };
enum { FIRST_POWER, FOURTH_POWER, NORMS };

/* A Gaussian with a sigma of 1.5, from its centre outwards. */
static const float GAUSSIAN[RADIUS + 1] = {0.266011725f, 0.213005538f, 0.10936069f, 0.0360007721f, 0.00759875814f, 0.00102838008f};

/* A third of the exponent, then a step of Halley's method and one of Newton's. */
INLINE f8 cube_root(f8 value) {
    const f8 third = f8_all(1.0f / 3);
    f8 root = f8_from_bits(i32_add(i32_truncate(f8_mul(f8_from_ints(i32_bits_of(value)), third)), i32_all(0x2A5119F0)));
    f8 cube = f8_mul(f8_mul(root, root), root), both = f8_add(cube, value);
    root = f8_div(f8_mul(root, f8_add(both, value)), f8_add(both, cube));
    return f8_mul(f8_add(f8_add(root, root), f8_div(value, f8_mul(root, root))), third);
}

INLINE f8 cone_response(const f8 rgb[3], float red, float green, float blue) {
    f8 absorbed = f8_mul_add(rgb[0], f8_all(red), f8_all(0.00379307326f));
    return cube_root(f8_add(absorbed, f8_mul_add(rgb[1], f8_all(green), f8_mul(rgb[2], f8_all(blue)))));
}

/* Linear RGB, its channels `step` apart, to JPEG XL's XYB shifted into 0 to 1. Null rows of `out` are skipped. */
static void xyb_row(const float *light, int step, int count, float *const out[CHANNELS]) {
    const float response_to_black = 0.155954201f;
    float *x = out[X], *y = out[Y], *b = out[B];
    for (int i = 0; i < count; i += LANES) {
        f8 rgb[3] = {f8_load(light + i), f8_load(light + step + i), f8_load(light + 2 * step + i)};
        f8 l = cone_response(rgb, 0.30f, 0.622f, 0.078f), m = cone_response(rgb, 0.23f, 0.692f, 0.078f);
        f8 mean = f8_mul(f8_add(l, m), f8_all(0.5f));
        if (x) f8_store(x + i, f8_mul_add(f8_sub(l, m), f8_all(7), f8_all(0.42f)));
        if (y) f8_store(y + i, f8_add(mean, f8_all(0.01f - response_to_black)));
        if (b) {
            f8 s = cone_response(rgb, 0.243422689f, 0.204767444f, 0.551809867f);
            f8_store(b + i, f8_add(f8_sub(s, mean), f8_all(0.55f)));
        }
    }
}

#define BLURRED(tap) \
    f8_add(f8_add(f8_mul_add(tap(0), f8_all(GAUSSIAN[0]), BOTH_SIDES(tap, 1)), f8_add(BOTH_SIDES(tap, 2), BOTH_SIDES(tap, 3))), \
           f8_add(BOTH_SIDES(tap, 4), BOTH_SIDES(tap, 5)))
#define BOTH_SIDES(tap, distance) f8_mul(f8_add(tap(-distance), tap(distance)), f8_all(GAUSSIAN[distance]))

INLINE f8 blurred_across(const float *centre) {
#define ACROSS(offset) f8_load(centre + offset)
    return BLURRED(ACROSS);
}

INLINE f8 blurred_down(const float *const rows[TAPS], int at) {
#define DOWN(offset) f8_load(rows[RADIUS + offset] + at)
    return BLURRED(DOWN);
}

/* A tile's row of moments, blurred across, into out[MOMENTS][TILE_WIDTH]. Reads a vector beyond each end. */
static void moments_row(const float *original, const float *decoded, int count, float *out) {
    float moments[MOMENTS][TILE_WIDTH + 2 * LANES];
    for (int i = 0; i < count + 2 * LANES; i += LANES) {
        f8 a = f8_load(original + i - LANES), b = f8_load(decoded + i - LANES), error = f8_sub(b, a);
        f8_store(moments[ORIGINAL] + i, a);
        f8_store(moments[DIFFERENCE] + i, error);
        f8_store(moments[SQUARES] + i, f8_mul_add(a, a, f8_mul(b, b)));
        f8_store(moments[SQUARED_DIFFERENCE] + i, f8_mul(error, error));
    }
    for (int moment = 0; moment < MOMENTS; moment++)
        for (int i = 0; i < count; i += LANES)
            f8_store(out + moment * TILE_WIDTH + i, blurred_across(moments[moment] + LANES + i));
}

/* Blur the moments down, and add a row of each error map to sums[NORMS][MAPS][LANES]. */
static void add_errors_row(const float *const rows[TAPS], const float *original, const float *decoded, int count, float *sums) {
    static const float lane_numbers[LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    const f8 one = f8_all(1), stabiliser = f8_all(0.0009f);
    const f8 negligible = f8_all(1e-9f); /* the fourth power of less is subnormal, which is slow */
    float blurred[MOMENTS][TILE_WIDTH];
    f8 totals[NORMS * MAPS];
    for (int moment = 0; moment < MOMENTS; moment++)
        for (int i = 0; i < count; i += LANES) f8_store(blurred[moment] + i, blurred_down(rows, moment * TILE_WIDTH + i));
    for (int k = 0; k < NORMS * MAPS; k++) totals[k] = f8_load(sums + k * LANES);
    for (int i = 0; i < count; i += LANES) {
        f8 mean_a = f8_load(blurred[ORIGINAL] + i), shift = f8_load(blurred[DIFFERENCE] + i), mean_b = f8_add(mean_a, shift);
        /* 1 - SSIM is found from the error's variance, so that small errors survive single precision. */
        f8 variances = f8_sub(f8_load(blurred[SQUARES] + i), f8_mul_add(mean_a, mean_a, f8_mul(mean_b, mean_b)));
        f8 luminance = f8_mul(shift, shift);
        f8 structure = f8_div(f8_sub(f8_load(blurred[SQUARED_DIFFERENCE] + i), luminance), f8_add(variances, stabiliser));
        f8 edge_a = f8_abs(f8_sub(f8_load(original + i), mean_a)), edge_b = f8_abs(f8_sub(f8_load(decoded + i), mean_b));
        f8 maps[MAPS];
        maps[DISSIMILARITY] = f8_mul_add(structure, f8_sub(one, luminance), luminance);
        maps[ARTIFACT] = f8_div(f8_sub(edge_b, edge_a), f8_add(edge_a, one));
        maps[DETAIL_LOST] = f8_sub(f8_all(0), maps[ARTIFACT]);
        if (count - i < LANES)
            for (int map = 0; map < MAPS; map++)
                maps[map] = f8_where_positive(f8_sub(f8_all((float)(count - i)), f8_load(lane_numbers)), maps[map]);
        for (int map = 0; map < MAPS; map++) {
            f8 error = f8_where_positive(f8_sub(maps[map], negligible), maps[map]), square = f8_mul(error, error);
            totals[FIRST_POWER * MAPS + map] = f8_add(totals[FIRST_POWER * MAPS + map], error);
            totals[FOURTH_POWER * MAPS + map] = f8_mul_add(square, square, totals[FOURTH_POWER * MAPS + map]);
        }
    }
    for (int k = 0; k < NORMS * MAPS; k++) f8_store(sums + k * LANES, totals[k]);
}
