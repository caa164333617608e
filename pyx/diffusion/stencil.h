/* Row loops of the multigrid solver, on one colour of a red-black grid.
 * Counts are multiples of LANES. A cell whose diagonal is 0 is known, or padding, and yields 0. */
#pragma once
#include "lanes.h"

typedef struct { const float *same, *side, *up, *down; } Around;

typedef struct {
    Around links;          /* unused on a uniform grid, where every link is 1 */
    const float *diagonal; /* NULL on a uniform grid, */
    const uint8_t *degree; /* where a byte is enough; 4 is stored as 255, which is also the cell's mask */
    ptrdiff_t count;
    ptrdiff_t inner_end;   /* on a uniform grid, the unknown cells from LANES up to here have four neighbours */
} Stencil;

enum { WEIGHTED, BORDER, INNER };

typedef struct {
    f8 diagonal;
    i32x8 is_unknown;
    int kind;
} Cells;

INLINE i32x8 mask_from_bytes(const uint8_t *at) {
#if defined(AVX2_LANES)
    return _mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)at));
#elif defined(NEON_LANES)
    return i32_widen(vmovl_s8(vld1_s8((const int8_t *)at)));
#else
    EACH_I32((int8_t)at[i]);
#endif
}

INLINE Cells cells_at(const Stencil *row, int kind, ptrdiff_t i) {
    Cells cells;
    cells.kind = kind;
    if (kind == INNER) {
        cells.diagonal = f8_all(4), cells.is_unknown = mask_from_bytes(row->degree + i);
    } else {
        cells.diagonal = kind == WEIGHTED ? f8_load(row->diagonal + i) : f8_min(f8_from_bytes(row->degree + i), f8_all(4));
        cells.is_unknown = f8_less(f8_all(0), cells.diagonal);
    }
    return cells;
}

#define SOME_VECTORS(first, end, kind, ...)          \
    for (ptrdiff_t i = first; i < end; i += LANES) { \
        const Cells cells = cells_at(&s, kind, i);   \
        __VA_ARGS__                                  \
    }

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

INLINE f8 where_unknown(Cells cells, f8 value) { return f8_from_bits(i32_and(cells.is_unknown, i32_bits_of(value))); }

/* Over the diagonal. A quarter is exact, so both ways give the same bits. */
INLINE f8 divide(Cells cells, f8 value) { return cells.kind == INNER ? f8_mul(value, f8_all(0.25f)) : f8_div(value, cells.diagonal); }

INLINE f8 neighbour_sum(Around values, Around links, int kind, ptrdiff_t i) {
    f8 same = f8_load(values.same + i), side = f8_load(values.side + i);
    f8 up = f8_load(values.up + i), down = f8_load(values.down + i);
    if (kind == WEIGHTED) {
        same = f8_mul(same, f8_load(links.same + i)), side = f8_mul(side, f8_load(links.side + i));
        up = f8_mul(up, f8_load(links.up + i)), down = f8_mul(down, f8_load(links.down + i));
    }
    return f8_add(f8_add(same, side), f8_add(up, down));
}
#define NEIGHBOURS neighbour_sum(values, s.links, cells.kind, i)

/* out = rhs / diagonal */
static inline void row_jacobi(const Stencil *row, const float *rhs, float *out) {
    EACH_VECTOR(row, f8_store(out + i, where_unknown(cells, divide(cells, f8_load(rhs + i))));)
}

/* out = rhs / diagonal + correction */
static inline void row_jacobi_corrected(const Stencil *row, const float *rhs, const float *correction, float *out) {
    EACH_VECTOR(row, f8_store(out + i, where_unknown(cells, f8_add(divide(cells, f8_load(rhs + i)), f8_load(correction + i))));)
}

/* rhs += scale · step, and then out = rhs / diagonal. Both must be 0 at the known cells. */
static inline void row_jacobi_stepped(const Stencil *row, float *rhs, float scale, const float *step, float *out) {
    EACH_VECTOR(row,
        f8 own = f8_mul_add(f8_all(scale), f8_load(step + i), f8_load(rhs + i)), value = divide(cells, own);
        f8_store(rhs + i, own), f8_store(out + i, cells.kind == INNER ? value : where_unknown(cells, value));)
}

/* out = values, at the unknown cells */
static inline void row_select(const Stencil *row, const float *values, float *out) {
    EACH_VECTOR(row, f8_store(out + i, where_unknown(cells, f8_load(values + i)));)
}

/* out = neighbours / diagonal */
static inline void row_mean(const Stencil *row, Around values, float *out) {
    EACH_VECTOR(row, f8_store(out + i, where_unknown(cells, divide(cells, NEIGHBOURS)));)
}

/* As row_mean, but the known cells take their values. */
static inline void row_complete(const Stencil *row, const float *known, Around values, float *out) {
    EACH_VECTOR(row, f8_store(out + i, f8_add(where_unknown(cells, divide(cells, NEIGHBOURS)), f8_load(known + i)));)
}

/* out = (rhs + neighbours) / diagonal */
static inline void row_relax(const Stencil *row, const float *rhs, Around values, float *out) {
    EACH_VECTOR(row, f8_store(out + i, where_unknown(cells, divide(cells, f8_add(f8_load(rhs + i), NEIGHBOURS))));)
}

/* As row_relax. Returns rhs · out, and stores out's largest magnitude. */
static inline double row_relax_measured(const Stencil *row, const float *rhs, Around values, float *out, float *largest) {
    f8 dot = f8_all(0), peak = f8_all(0);
    EACH_VECTOR(row,
        f8 own = f8_load(rhs + i), value = where_unknown(cells, divide(cells, f8_add(own, NEIGHBOURS)));
        f8_store(out + i, value);
        dot = f8_mul_add(own, value, dot), peak = f8_max(peak, f8_abs(value));)
    *largest = f8_largest(peak);
    return f8_sum(dot);
}

/* out = neighbours */
static inline void row_neighbours(const Stencil *row, Around values, float *out) {
    EACH_VECTOR(row, f8_store(out + i, where_unknown(cells, NEIGHBOURS));)
}

/* out = base + neighbours */
static inline void row_add_neighbours(const Stencil *row, const float *base, Around values, float *out) {
    EACH_VECTOR(row, f8_store(out + i, f8_add(f8_load(base + i), where_unknown(cells, NEIGHBOURS)));)
}

/* out = neighbours - diagonal · centre; returns centre · out */
static inline double row_defect(const Stencil *row, const float *centre, Around values, float *out) {
    f8 dot = f8_all(0);
    EACH_VECTOR(row,
        f8 own = f8_load(centre + i), defect = where_unknown(cells, f8_sub(NEIGHBOURS, f8_mul(cells.diagonal, own)));
        f8_store(out + i, defect);
        dot = f8_mul_add(own, defect, dot);)
    return f8_sum(dot);
}

/* values += scale · step */
static inline void row_step(float *values, float scale, const float *step, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES)
        f8_store(values + i, f8_mul_add(f8_all(scale), f8_load(step + i), f8_load(values + i)));
}

/* The next direction, while `values` takes the last step along the old one. */
static inline void row_turn(const float *estimate, float beta, float *direction, float alpha, float *values, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        f8 old = f8_load(direction + i);
        f8_store(direction + i, f8_mul_add(f8_all(beta), old, f8_load(estimate + i)));
        f8_store(values + i, f8_mul_add(f8_all(alpha), old, f8_load(values + i)));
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
        degree[x] = (all == 4 ? 255 : all) & unknown;
        tie[x] = (uint8_t)(all - above[x] - below[x] - row[x - 1] - row[x + 1]) & unknown;
    }
    degree[0] = degree[width - 1] = vertical + (width > 1);
    degree[0] *= row[0], degree[width - 1] *= row[width - 1];
    tie[0] -= row[0], tie[width - 1] -= row[width - 1];
}

static inline void split_bytes(const uint8_t *restrict row, uint8_t *restrict even, uint8_t *restrict odd, ptrdiff_t pairs) {
    for (ptrdiff_t i = 0; i < pairs; i++) even[i] = row[2 * i], odd[i] = row[2 * i + 1];
}

/* out = scale · the links between unknown cells among (a, b) and (c, d), taking every other cell of each. */
static inline void sum_links(const uint8_t *a, const uint8_t *b, const uint8_t *c, const uint8_t *d, float scale,
                             float *restrict out, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] = scale * (uint8_t)((a[2 * i] & b[2 * i]) + (c[2 * i] & d[2 * i]));
}
