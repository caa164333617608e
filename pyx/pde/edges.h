/* Row loops of PDE1's edge detector. The format's bytes depend on the order and fusing written here. */
#pragma once
#include "simd.h"

static inline void widen_rgb(const uint8_t *restrict rgb, float *restrict red, float *restrict green,
                             float *restrict blue, ptrdiff_t width) {
    for (ptrdiff_t x = 0; x < width; x++) {
        red[x] = rgb[3 * x];
        green[x] = rgb[3 * x + 1];
        blue[x] = rgb[3 * x + 2];
    }
}

/* out[x] = the sum over k, in order and fused, of lines[k][x] · weights[k]. */
static inline void weigh_lines(const float *const *lines, const float *weights, int taps, float *restrict out,
                               ptrdiff_t width) {
    ptrdiff_t x = 0;
#ifdef __AVX2__
    for (; x + 4 * LANES <= width; x += 4 * LANES) {
        f8 sum[4] = {f8_all(0), f8_all(0), f8_all(0), f8_all(0)};
        for (int k = 0; k < taps; k++)
            for (int i = 0; i < 4; i++)
                sum[i] = _mm256_fmadd_ps(f8_load(lines[k] + x + i * LANES), f8_all(weights[k]), sum[i]);
        for (int i = 0; i < 4; i++) f8_store(out + x + i * LANES, sum[i]);
    }
#endif
    for (; x < width; x++) {
        float sum = 0;
        for (int k = 0; k < taps; k++) sum = fmaf(lines[k][x], weights[k], sum);
        out[x] = sum;
    }
}

INLINE float laplacian(const float *above, const float *row, const float *below, ptrdiff_t at) {
    return row[at + 1] + row[at - 1] + below[at] + above[at] - 4 * row[at];
}

/* Each row holds its red, green and blue lines `pitch` apart. */
static inline void mark_strong_laplacians(const float *restrict above, const float *restrict row,
                                          const float *restrict below, ptrdiff_t pitch, float threshold,
                                          uint8_t *restrict marks, ptrdiff_t width) {
    for (ptrdiff_t x = 1; x < width - 1; x++) {
        float r = laplacian(above, row, below, x);
        float g = laplacian(above, row, below, x + pitch);
        float b = laplacian(above, row, below, x + 2 * pitch);
        marks[x] = sqrtf(fmaf(b, b, fmaf(r, r, g * g))) > threshold;
    }
}
