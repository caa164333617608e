/* Row loops of the multigrid solver, on one colour of a red-black grid.
 * Counts are multiples of LANES. A cell whose diagonal is 0 is known, or padding, and yields 0. */
#pragma once
#include "lanes.h"

typedef struct { const float *same, *side, *up, *down; } Around;

typedef struct {
    Around links;          /* unused on a uniform grid, where every link is 1 */
    const float *diagonal; /* NULL on a uniform grid, */
    const uint8_t *degree; /* where a byte is enough */
    ptrdiff_t count;
    ptrdiff_t inner_end;   /* on a uniform grid, the unknown cells from LANES up to here have four neighbours */
} Stencil;

#define SOME_VECTORS(first, end, kind, ...)                                                        \
    for (ptrdiff_t i = first; i < end; i += LANES) {                                               \
        const int weighted = kind == WEIGHTED, inner = kind == INNER;                              \
        const f8 diagonal = weighted ? f8_load(s.diagonal + i) : f8_from_bytes(s.degree + i);      \
        (void)inner;                                                                               \
        __VA_ARGS__                                                                                \
    }
enum { WEIGHTED, BORDER, INNER };

/* Runs the body on each vector of the row, in order, compiled once for each kind. */
#define EACH_VECTOR(row, ...)                                  \
    const Stencil s = *(row);                                  \
    if (s.diagonal) {                                          \
        SOME_VECTORS(0, s.count, WEIGHTED, __VA_ARGS__)        \
    } else {                                                   \
        SOME_VECTORS(0, LANES, BORDER, __VA_ARGS__)            \
        SOME_VECTORS(LANES, s.inner_end, INNER, __VA_ARGS__)   \
        SOME_VECTORS(s.inner_end, s.count, BORDER, __VA_ARGS__) \
    }

/* A quarter is exact, so both ways give the same bits. */
INLINE f8 divide(f8 value, f8 diagonal, int inner) { return inner ? f8_mul(value, f8_all(0.25f)) : f8_div(value, diagonal); }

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
        f8 value = f8_add(divide(f8_load(rhs + i), diagonal, inner), f8_load(correction + i));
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
        f8_store(out + i, f8_where_positive(diagonal, divide(total, diagonal, inner)));)
}

/* As row_relax. Returns rhs · out, and stores out's largest magnitude. */
static inline double row_relax_measured(const Stencil *row, const float *rhs, Around values, float *out, float *largest) {
    f8 dot = f8_all(0), peak = f8_all(0);
    EACH_VECTOR(row,
        f8 own = f8_load(rhs + i), total = f8_add(own, neighbour_sum(values, s.links, weighted, i));
        f8 value = f8_where_positive(diagonal, divide(total, diagonal, inner));
        f8_store(out + i, value);
        dot = f8_mul_add(own, value, dot), peak = f8_max(peak, f8_abs(value));)
    *largest = f8_largest(peak);
    return f8_sum(dot);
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

/* The next direction, into `out` and `copy`, while `values` takes the last step along the old one. */
static inline void row_turn(const float *estimate, float beta, const float *direction, float alpha, float *values,
                            float *out, float *copy, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        f8 old = f8_load(direction + i), next = f8_mul_add(f8_all(beta), old, f8_load(estimate + i));
        f8_store(values + i, f8_mul_add(f8_all(alpha), old, f8_load(values + i)));
        f8_store(out + i, next), f8_store(copy + i, next);
    }
}

/* out += values / weights, where the weight is positive */
static inline void row_add_ratio(const float *values, const float *weights, float *out, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        f8 weight = f8_load(weights + i);
        f8_store(out + i, f8_add(f8_load(out + i), f8_where_positive(weight, f8_div(f8_load(values + i), weight))));
    }
}

static inline void row_split(const float *restrict row, float *restrict even, float *restrict odd, ptrdiff_t pairs) {
    for (ptrdiff_t i = 0; i < pairs; i++) even[i] = row[2 * i], odd[i] = row[2 * i + 1];
}

static inline void row_merge(const float *restrict even, const float *restrict odd, float *restrict row, ptrdiff_t pairs) {
    for (ptrdiff_t i = 0; i < pairs; i++) row[2 * i] = even[i], row[2 * i + 1] = odd[i];
}

/* One channel of 8-bit RGB, and 0 where it is not known. */
static inline void read_channel(const uint8_t *rgb, int channel, const uint8_t *known, float *out, ptrdiff_t width) {
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
    for (; x + LANES <= width; x += LANES) {
        i32x8 samples[3];
        load_rgb8(rgb + 3 * x, samples);
        f8 values = f8_from_ints(channel == 0 ? samples[0] : channel == 1 ? samples[1] : samples[2]);
        f8_store(out + x, f8_where_positive(f8_from_bytes(known + x), values));
    }
#endif
    for (; x < width; x++) out[x] = known[x] ? rgb[3 * x + channel] : 0;
}

INLINE int rounded_level(float value) { return (int)((value < 0 ? 0 : value > 255 ? 255 : value) + 0.5f); }

/* The known samples stay. */
static inline void write_channel(const float *values, int channel, const uint8_t *known, uint8_t *rgb, ptrdiff_t width) {
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
    for (; x + LANES <= width; x += LANES) {
        i32x8 old[3];
        load_rgb8(rgb + 3 * x, old);
        i32x8 levels = i32_truncate(f8_add(f8_min(f8_load(values + x), f8_all(255)), f8_all(0.5f)));
        i32x8 is_known = i32_greater(i32_from_bytes(known + x), i32_all(0));
        levels = i32_select(is_known, channel == 0 ? old[0] : channel == 1 ? old[1] : old[2], levels);
        store_rgb8(rgb + 3 * x, channel == 0 ? levels : old[0], channel == 1 ? levels : old[1],
                   channel == 2 ? levels : old[2]);
    }
#endif
    for (; x < width; x++)
        if (!known[x]) rgb[3 * x + channel] = (uint8_t)rounded_level(values[x]);
}

/* For a uniform grid, from rows that are 1 at the unknown cells and 0 elsewhere, also beyond their ends: each
 * unknown cell's neighbours, and how many of those are known. `vertical` counts the rows above and below that exist. */
static inline void count_neighbours(const uint8_t *restrict above, const uint8_t *restrict row,
                                    const uint8_t *restrict below, uint8_t vertical, uint8_t *restrict degree,
                                    uint8_t *restrict tie, ptrdiff_t width) {
    for (ptrdiff_t x = 0; x < width; x++) {
        uint8_t unknown = -row[x], all = vertical + 2;
        degree[x] = all & unknown;
        tie[x] = (uint8_t)(all - above[x] - below[x] - row[x - 1] - row[x + 1]) & unknown;
    }
    degree[0] -= row[0], tie[0] -= row[0];
    degree[width - 1] -= row[width - 1], tie[width - 1] -= row[width - 1];
}

static inline void split_bytes(const uint8_t *restrict row, uint8_t *restrict even, uint8_t *restrict odd, ptrdiff_t pairs) {
    for (ptrdiff_t i = 0; i < pairs; i++) even[i] = row[2 * i], odd[i] = row[2 * i + 1];
}

/* out = scale · the links between unknown cells among (a, b) and (c, d), taking every other cell of each. */
static inline void sum_links(const uint8_t *a, const uint8_t *b, const uint8_t *c, const uint8_t *d, float scale,
                             float *restrict out, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] = scale * (uint8_t)((a[2 * i] & b[2 * i]) + (c[2 * i] & d[2 * i]));
}
