/* Row loops of PDE1's encoder. The format's bytes depend on the order and fusing written here. */
#pragma once
#include "lanes.h"

static inline void widen_rgb(const uint8_t *restrict rgb, float *restrict red, float *restrict green,
                             float *restrict blue, ptrdiff_t width) {
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
    for (; x + LANES <= width; x += LANES) {
        i32x8 samples[3];
        float *planes[3] = {red, green, blue};
        load_rgb8(rgb + 3 * x, samples);
        for (int c = 0; c < 3; c++) f8_store(planes[c] + x, f8_from_ints(samples[c]));
    }
#endif
    for (; x < width; x++) {
        red[x] = rgb[3 * x];
        green[x] = rgb[3 * x + 1];
        blue[x] = rgb[3 * x + 2];
    }
}

/* out[x] = the sum over k, in order and fused, of lines[k][x] · weights[k]. */
static inline void weigh_lines(const float *const *lines, const float *weights, int taps, float *restrict out,
                               ptrdiff_t width) {
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
    for (; x < width && width >= 8 * LANES; x += 8 * LANES) {
        if (x > width - 8 * LANES) x = width - 8 * LANES; /* the last stretch overlaps the one before */
        f8 sum[8];
        for (int i = 0; i < 8; i++) sum[i] = f8_mul(f8_load(lines[0] + x + i * LANES), f8_all(weights[0]));
        for (int k = 1; k < taps; k++)
            for (int i = 0; i < 8; i++)
                sum[i] = f8_fused_mul_add(f8_load(lines[k] + x + i * LANES), f8_all(weights[k]), sum[i]);
        for (int i = 0; i < 8; i++) f8_store(out + x + i * LANES, sum[i]);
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

/* Bit i is flags[i], for 64 flags that are 0 or 1. */
INLINE uint64_t flag_bits(const uint8_t *flags) {
    uint64_t bits = 0;
#if defined(AVX2_LANES)
    for (int i = 0; i < 64; i += 32) bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_slli_epi16(load256(flags + i), 7)) << i;
#elif defined(NEON_LANES)
    const uint8x16x4_t apart = vld4q_u8(flags);
    const uint8x16_t nibbles = vsliq_n_u8(vsliq_n_u8(apart.val[0], apart.val[1], 1), vsliq_n_u8(apart.val[2], apart.val[3], 1), 2);
    const uint16x8_t pairs = vreinterpretq_u16_u8(nibbles);
    bits = vget_lane_u64(vreinterpret_u64_u8(vmovn_u16(vsraq_n_u16(pairs, pairs, 4))), 0);
#else
    for (int i = 0; i < 64; i += 8) bits |= load_big_endian(flags + i) * 0x8040201008040201 >> 56 << i;
#endif
    return bits;
}
