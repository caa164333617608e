/* Vector loops on small dense matrices, in row-major order. Every sum runs in the order written.
 * Counts and row lengths are multiples of LANES. */
#pragma once
#include "simd.h"

#define PANEL_ROWS 4
#define PANEL_COLUMNS (2 * LANES)

/* out = a · b. `rows` and `columns` are whole panels; a's rows are `pitch` apart and hold `inner` entries. */
static inline void matrix_product(const float *a, ptrdiff_t pitch, const float *b, float *out, int rows, int inner,
                                  int columns) {
    for (int i = 0; i < rows; i += PANEL_ROWS)
        for (int j = 0; j < columns; j += PANEL_COLUMNS) {
            f8 left[PANEL_ROWS], right[PANEL_ROWS];
            for (int r = 0; r < PANEL_ROWS; r++) left[r] = right[r] = f8_all(0);
            for (ptrdiff_t k = 0; k < inner; k++) {
                const f8 b_left = f8_load(b + k * columns + j), b_right = f8_load(b + k * columns + j + LANES);
                for (int r = 0; r < PANEL_ROWS; r++) {
                    const f8 factor = f8_all(a[(i + r) * pitch + k]);
                    left[r] = f8_mul_add(factor, b_left, left[r]);
                    right[r] = f8_mul_add(factor, b_right, right[r]);
                }
            }
            for (int r = 0; r < PANEL_ROWS; r++) {
                f8_store(out + (i + r) * columns + j, left[r]);
                f8_store(out + (i + r) * columns + j + LANES, right[r]);
            }
        }
}

#define MAX_COLUMNS (3 * PANEL_COLUMNS)

INLINE void invert_rows(float *matrix, int size, const int columns) {
    /* A window on these is 0, or 1, in just the pivot's column: a scalar store there would stall the next load. */
    float others[2 * MAX_COLUMNS], only[2 * MAX_COLUMNS];
    for (int j = 0; j < 2 * MAX_COLUMNS; j++) only[j] = j == MAX_COLUMNS, others[j] = j != MAX_COLUMNS;
    for (int k = 0; k < size; k++) {
        f8 pivot[MAX_COLUMNS / LANES], keep[MAX_COLUMNS / LANES];
        const f8 inverse = f8_all(1 / matrix[k * columns + k]);
        for (int v = 0; v < columns / LANES; v++) {
            const f8 row = f8_load(matrix + k * columns + v * LANES);
            keep[v] = f8_load(others + MAX_COLUMNS - k + v * LANES);
            pivot[v] = f8_mul(f8_mul_add(row, keep[v], f8_load(only + MAX_COLUMNS - k + v * LANES)), inverse);
        }
        for (float *row = matrix; row < matrix + size * columns; row += columns) {
            const f8 factor = f8_all(row[k]);
            for (int v = 0; v < columns / LANES; v++)
                f8_store(row + v * LANES, f8_sub(f8_mul(f8_load(row + v * LANES), keep[v]), f8_mul(factor, pivot[v])));
        }
        for (int v = 0; v < columns / LANES; v++) f8_store(matrix + k * columns + v * LANES, pivot[v]);
    }
}

/* Gauss-Jordan elimination in place; a positive definite matrix needs no pivoting. Rows are padded to whole panels. */
static inline void matrix_invert(float *matrix, int size) {
    if (size <= PANEL_COLUMNS) invert_rows(matrix, size, PANEL_COLUMNS);
    else if (size <= 2 * PANEL_COLUMNS) invert_rows(matrix, size, 2 * PANEL_COLUMNS);
    else invert_rows(matrix, size, MAX_COLUMNS);
}

/* Take the mean row from each row. */
static inline void matrix_centre(float *matrix, int rows, ptrdiff_t columns) {
    for (ptrdiff_t j = 0; j < columns; j += LANES) {
        f8 mean = f8_all(0);
        for (ptrdiff_t i = 0; i < rows; i++) mean = f8_add(mean, f8_load(matrix + i * columns + j));
        mean = f8_div(mean, f8_all((float)rows));
        for (float *at = matrix + j; at < matrix + rows * columns; at += columns) f8_store(at, f8_sub(f8_load(at), mean));
    }
}

/* out += a · b, entry by entry */
INLINE void vector_add_product(float *out, const float *a, const float *b, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES)
        f8_store(out + i, f8_mul_add(f8_load(a + i), f8_load(b + i), f8_load(out + i)));
}

/* out += scale · step */
INLINE void vector_add_scaled(float *out, float scale, const float *step, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES)
        f8_store(out + i, f8_mul_add(f8_all(scale), f8_load(step + i), f8_load(out + i)));
}

/* out = a · b, entry by entry */
INLINE void vector_multiply(float *out, const float *a, const float *b, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES) f8_store(out + i, f8_mul(f8_load(a + i), f8_load(b + i)));
}

static inline double vector_dot(const float *a, const float *b, ptrdiff_t count) {
    f8 dot = f8_all(0);
    for (ptrdiff_t i = 0; i < count; i += LANES) dot = f8_mul_add(f8_load(a + i), f8_load(b + i), dot);
    return f8_sum(dot);
}

/* out += a, on half a vector that may overlap the last one written */
INLINE void quad_add(float *restrict out, const float *restrict a) {
    float sum[4];
    memcpy(sum, out, sizeof sum);
    for (int i = 0; i < 4; i++) sum[i] += a[i];
    memcpy(out, sum, sizeof sum);
}
