/* Vector loops on 8×8 patches, and on groups of them that lie one after another. Every sum runs in the order written. */
#pragma once
#include "simd.h"

#define PATCH 8
#define AREA (PATCH * PATCH)
#define STEP 4    /* between reference patches */
#define RADIUS 16 /* a match lies from -RADIUS to RADIUS - 1 away, each way */
#define SPAN (2 * RADIUS)

/* The squared distance from a strip, STEP wide and PATCH tall, to each in its search window. Two strips are a patch. */
static inline void strip_distances(const float *strip, ptrdiff_t pitch, float *out) {
    for (int row = 0; row < SPAN; row++) {
        const float *others = strip + (row - RADIUS) * pitch - RADIUS;
        f8 sums[SPAN / LANES];
        for (int v = 0; v < SPAN / LANES; v++) sums[v] = f8_all(0);
        for (ptrdiff_t y = 0; y < PATCH * pitch; y += pitch)
            for (int x = 0; x < STEP; x++) {
                const f8 own = f8_all(strip[y + x]);
                for (int v = 0; v < SPAN / LANES; v++) {
                    const f8 difference = f8_sub(own, f8_load(others + y + x + v * LANES));
                    sums[v] = f8_mul_add(difference, difference, sums[v]);
                }
            }
        for (int v = 0; v < SPAN / LANES; v++) f8_store(out + row * SPAN + v * LANES, sums[v]);
    }
}

/* out = left + right over a search window. Returns a distance that at least SPAN of them do not exceed. */
static inline float join_strips(const float *left, const float *right, float *out) {
    f8 bound = f8_all(0);
    for (int first = 0; first < SPAN; first += LANES) {
        /* Each lane takes the least of SPAN entries, scattered so that no lane has only poor ones. */
        f8 least = f8_all(INFINITY);
        for (int row = 0; row < SPAN; row++) {
            const int at = row * SPAN + (first + row * LANES) % SPAN;
            const f8 sum = f8_add(f8_load(left + at), f8_load(right + at));
            f8_store(out + at, sum);
            least = f8_min(least, sum);
        }
        bound = f8_max(bound, least);
    }
    return f8_largest(bound);
}

/* cos(kπ/16) / 2 */
#define COS1 f8_all(0.49039264f)
#define COS2 f8_all(0.46193977f)
#define COS3 f8_all(0.41573481f)
#define COS4 f8_all(0.35355339f)
#define COS5 f8_all(0.27778512f)
#define COS6 f8_all(0.19134172f)
#define COS7 f8_all(0.09754516f)

INLINE f8 plus(f8 a, f8 a_factor, f8 b, f8 b_factor) { return f8_add(f8_mul(a, a_factor), f8_mul(b, b_factor)); }
INLINE f8 minus(f8 a, f8 a_factor, f8 b, f8 b_factor) { return f8_sub(f8_mul(a, a_factor), f8_mul(b, b_factor)); }

/* The odd half of the DCT is a symmetric matrix, so it serves both ways. */
INLINE void odd_half(f8 a, f8 b, f8 c, f8 d, f8 out[4]) {
    out[0] = f8_add(plus(a, COS1, b, COS3), plus(c, COS5, d, COS7));
    out[1] = f8_sub(minus(a, COS3, b, COS7), plus(c, COS1, d, COS5));
    out[2] = f8_add(minus(a, COS5, b, COS1), plus(c, COS7, d, COS3));
    out[3] = f8_add(minus(a, COS7, b, COS5), minus(c, COS3, d, COS1));
}

INLINE void dct_columns(f8 v[PATCH]) {
    f8 sums[4], odd[4];
    for (int i = 0; i < 4; i++) sums[i] = f8_add(v[i], v[7 - i]);
    odd_half(f8_sub(v[0], v[7]), f8_sub(v[1], v[6]), f8_sub(v[2], v[5]), f8_sub(v[3], v[4]), odd);
    const f8 outer = f8_add(sums[0], sums[3]), inner = f8_add(sums[1], sums[2]);
    const f8 outer_step = f8_sub(sums[0], sums[3]), inner_step = f8_sub(sums[1], sums[2]);
    v[0] = f8_mul(f8_add(outer, inner), COS4), v[4] = f8_mul(f8_sub(outer, inner), COS4);
    v[2] = plus(outer_step, COS2, inner_step, COS6), v[6] = minus(outer_step, COS6, inner_step, COS2);
    for (int i = 0; i < 4; i++) v[2 * i + 1] = odd[i];
}

INLINE void inverse_dct_columns(f8 v[PATCH]) {
    f8 odd[4];
    odd_half(v[1], v[3], v[5], v[7], odd);
    const f8 outer = f8_mul(f8_add(v[0], v[4]), COS4), inner = f8_mul(f8_sub(v[0], v[4]), COS4);
    const f8 outer_step = plus(v[2], COS2, v[6], COS6), inner_step = minus(v[2], COS6, v[6], COS2);
    const f8 even[4] = {f8_add(outer, outer_step), f8_add(inner, inner_step), f8_sub(inner, inner_step),
                        f8_sub(outer, outer_step)};
    for (int i = 0; i < 4; i++) v[i] = f8_add(even[i], odd[i]), v[7 - i] = f8_sub(even[i], odd[i]);
}

/* The orthonormal DCT, transposed: the horizontal frequency is the slower index. */
static inline void patch_dct(const float *corner, ptrdiff_t pitch, float *out) {
    f8 v[PATCH];
    for (int y = 0; y < PATCH; y++) v[y] = f8_load(corner + y * pitch);
    dct_columns(v), f8_transpose(v), dct_columns(v);
    for (int y = 0; y < PATCH; y++) f8_store(out + y * PATCH, v[y]);
}

/* Invert the DCT, and add the patch and its weight, both under the window, to the running sums. */
static inline void patch_aggregate(const float *coefficients, const float *window, float weight, float *sums,
                                   float *weights, ptrdiff_t pitch) {
    f8 v[PATCH];
    for (int y = 0; y < PATCH; y++) v[y] = f8_load(coefficients + y * PATCH);
    inverse_dct_columns(v), f8_transpose(v), inverse_dct_columns(v);
    for (int y = 0; y < PATCH; y++) {
        const f8 share = f8_mul(f8_load(window + y * PATCH), f8_all(weight));
        f8_store(sums + y * pitch, f8_mul_add(v[y], share, f8_load(sums + y * pitch)));
        f8_store(weights + y * pitch, f8_add(share, f8_load(weights + y * pitch)));
    }
}

/* One level of the orthonormal Haar transform across a group, in place. It is its own inverse. */
static inline void haar_level(float *group, int count, int gap) {
    const f8 root_half = f8_all(0.70710678f);
    for (float *first = group; first < group + count * AREA; first += 2 * gap * AREA)
        for (int i = 0; i < AREA; i += LANES) {
            const f8 a = f8_load(first + i), b = f8_load(first + gap * AREA + i);
            f8_store(first + i, f8_mul(f8_add(a, b), root_half));
            f8_store(first + gap * AREA + i, f8_mul(f8_sub(a, b), root_half));
        }
}

/* Both shrinkages leave in `group` what they take for noise, and return the variance of the noise that they let by. */

static inline float hard_threshold(float *group, int count, const float *variances) {
    f8 passed = f8_all(0);
    for (float *patch = group; patch < group + count * AREA; patch += AREA)
        for (int i = 0; i < AREA; i += LANES) {
            const f8 value = f8_load(patch + i), variance = f8_load(variances + i);
            const f8 excess = f8_sub(f8_mul(value, value), variance);
            f8_store(patch + i, f8_sub(value, f8_where_positive(excess, value)));
            passed = f8_add(passed, f8_where_positive(excess, variance));
        }
    return (float)f8_sum(passed);
}

static inline float wiener_shrink(float *group, const float *pilot, int count, const float *variances) {
    f8 passed = f8_all(0);
    for (int first = 0; first < count * AREA; first += AREA)
        for (int i = 0; i < AREA; i += LANES) {
            const f8 signal = f8_load(pilot + first + i), variance = f8_load(variances + i);
            const f8 loss = f8_div(variance, f8_mul_add(signal, signal, variance)), gain = f8_sub(f8_all(1), loss);
            f8_store(group + first + i, f8_mul(f8_load(group + first + i), loss));
            passed = f8_mul_add(f8_mul(gain, gain), variance, passed);
        }
    return (float)f8_sum(passed);
}
