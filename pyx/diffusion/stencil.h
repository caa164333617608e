/* Row loops of the multigrid solver, on one colour of a red-black grid.
 * Counts are multiples of LANES. A cell whose diagonal is 0 is known, or padding, and yields 0. */
#pragma once
#include "simd.h"

typedef struct { const float *same, *side, *up, *down; } Around;

typedef struct {
    Around links;          /* unused on a uniform grid, where every link is 1 */
    const float *diagonal; /* NULL on a uniform grid, */
    const uint8_t *degree; /* where a byte is enough */
    ptrdiff_t count;
} Stencil;

/* Runs the body on each vector of the row, compiled once for each kind of grid. */
#define EACH_VECTOR(row, ...)                                               \
    const Stencil s = *(row);                                               \
    if (s.diagonal)                                                         \
        for (ptrdiff_t i = 0; i < s.count; i += LANES) {                    \
            const int weighted = 1;                                         \
            const f8 diagonal = f8_load(s.diagonal + i);                    \
            (void)weighted;                                                 \
            __VA_ARGS__                                                     \
        }                                                                   \
    else                                                                    \
        for (ptrdiff_t i = 0; i < s.count; i += LANES) {                    \
            const int weighted = 0;                                         \
            const f8 diagonal = f8_from_bytes(s.degree + i);                \
            (void)weighted;                                                 \
            __VA_ARGS__                                                     \
        }

INLINE f8 neighbour_sum(Around values, Around links, int weighted, ptrdiff_t i) {
    f8 same = f8_load(values.same + i), side = f8_load(values.side + i);
    f8 up = f8_load(values.up + i), down = f8_load(values.down + i);
    if (weighted) {
        same = f8_mul(same, f8_load(links.same + i)), side = f8_mul(side, f8_load(links.side + i));
        up = f8_mul(up, f8_load(links.up + i)), down = f8_mul(down, f8_load(links.down + i));
    }
    return f8_add(f8_add(same, side), f8_add(up, down));
}

/* out = rhs / diagonal + correction */
static inline void row_jacobi(const Stencil *row, const float *rhs, const float *correction, float *out) {
    EACH_VECTOR(row,
        f8 value = f8_add(f8_div(f8_load(rhs + i), diagonal), f8_load(correction + i));
        f8_store(out + i, f8_where_positive(diagonal, value));)
}

/* out = values, at the unknown cells */
static inline void row_select(const Stencil *row, const float *values, float *out) {
    EACH_VECTOR(row, f8_store(out + i, f8_where_positive(diagonal, f8_load(values + i)));)
}

/* out = (rhs + neighbours) / diagonal */
static inline void row_relax(const Stencil *row, const float *rhs, Around values, float *out) {
    EACH_VECTOR(row,
        f8 total = f8_add(f8_load(rhs + i), neighbour_sum(values, s.links, weighted, i));
        f8_store(out + i, f8_where_positive(diagonal, f8_div(total, diagonal)));)
}

/* out = base + neighbours */
static inline void row_gather(const Stencil *row, const float *base, Around values, float *out) {
    EACH_VECTOR(row,
        f8 total = f8_where_positive(diagonal, neighbour_sum(values, s.links, weighted, i));
        f8_store(out + i, f8_add(f8_load(base + i), total));)
}

/* out = neighbours - diagonal · centre; returns centre · out */
static inline double row_defect(const Stencil *row, const float *centre, Around values, float *out) {
    f8 dot = f8_all(0);
    EACH_VECTOR(row,
        f8 own = f8_load(centre + i);
        f8 defect = f8_sub(neighbour_sum(values, s.links, weighted, i), f8_mul(diagonal, own));
        defect = f8_where_positive(diagonal, defect);
        f8_store(out + i, defect);
        dot = f8_mul_add(own, defect, dot);)
    return f8_sum(dot);
}

/* out = base + scale · step */
static inline void row_step(const float *base, float scale, const float *step, float *out, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES)
        f8_store(out + i, f8_mul_add(f8_all(scale), f8_load(step + i), f8_load(base + i)));
}

/* out += values / weights, where the weight is positive */
static inline void row_add_ratio(const float *values, const float *weights, float *out, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        f8 weight = f8_load(weights + i);
        f8_store(out + i, f8_add(f8_load(out + i), f8_where_positive(weight, f8_div(f8_load(values + i), weight))));
    }
}

/* Returns a · b, and stores b's largest magnitude. */
static inline double row_measure(const float *a, const float *b, ptrdiff_t count, float *largest) {
    f8 dot = f8_all(0), peak = f8_all(0);
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        dot = f8_mul_add(f8_load(a + i), f8_load(b + i), dot);
        peak = f8_max(peak, f8_abs(f8_load(b + i)));
    }
    *largest = f8_largest(peak);
    return f8_sum(dot);
}

static inline void row_split(const float *restrict row, float *restrict even, float *restrict odd, ptrdiff_t pairs) {
    for (ptrdiff_t i = 0; i < pairs; i++) even[i] = row[2 * i], odd[i] = row[2 * i + 1];
}

static inline void row_merge(const float *restrict even, const float *restrict odd, float *restrict row, ptrdiff_t pairs) {
    for (ptrdiff_t i = 0; i < pairs; i++) row[2 * i] = even[i], row[2 * i + 1] = odd[i];
}
