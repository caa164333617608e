/* COMP40's row loops. The scalar ones define the results.
 * Every type and every order of operations here is part of the format: see docs/formats/comp40.md. */
#pragma once
#include "doubles.h"

typedef struct {
    int detail_bits; /* of each of b, c and d; a has the rest of the top 24 */
    double mean_scale, detail_scale;
} Layout;

static const float CHROMA[16] = {-.35f, -.20f, -.15f, -.10f, -.077f, -.055f, -.033f, -.011f,
                                 .011f, .033f, .055f, .077f, .10f,   .15f,   .20f,   .35f};

#define IS_BIG_ENDIAN (big_endian((uint64_t)1) == 1)

static inline void swap_bytes(uint32_t *words, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++)
        words[i] = words[i] << 24 | (words[i] & 0xFF00) << 8 | (words[i] >> 8 & 0xFF00) | words[i] >> 24;
}

INLINE void to_components(double r, double g, double b, float *y, float *pb, float *pr) {
    *y = (float)(.299 * r + .587 * g + .114 * b);
    *pb = (float)(-.168736 * r - .331264 * g + .5 * b);
    *pr = (float)(.5 * r - .418688 * g - .081312 * b);
}

static inline void bytes_to_components(const uint8_t *restrict rgb, float maxval, float *restrict y, float *restrict pb,
                                       float *restrict pr, ptrdiff_t count) {
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
#define TIMES(weight, c) d4_mul(d4_all(weight), wide[c])
    for (; x + LANES <= count; x += LANES) {
        i32x8 samples[3];
        f8 scaled[3];
        load_rgb8(rgb + 3 * x, samples);
        for (int c = 0; c < 3; c++) scaled[c] = f8_div(f8_from_ints(samples[c]), f8_all(maxval));
        for (int at = 0; at < LANES; at += 4) {
            const d4 half = d4_all(.5); /* its products are exact, so they may be fused */
            d4 wide[3];
            for (int c = 0; c < 3; c++) wide[c] = d4_from_half(scaled[c], at);
            d4_store_floats(y + x + at, d4_add(d4_add(TIMES(.299, 0), TIMES(.587, 1)), TIMES(.114, 2)));
            d4_store_floats(pb + x + at, d4_fused_mul_add(half, wide[2], d4_sub(TIMES(-.168736, 0), TIMES(.331264, 1))));
            d4_store_floats(pr + x + at, d4_sub(d4_fused_mul_add(half, wide[0], TIMES(-.418688, 1)), TIMES(.081312, 2)));
        }
    }
#undef TIMES
#endif
    for (; x < count; x++)
        to_components(rgb[3 * x] / maxval, rgb[3 * x + 1] / maxval, rgb[3 * x + 2] / maxval, y + x, pb + x, pr + x);
}

static inline void words_to_components(const uint16_t *restrict rgb, float maxval, float *restrict y, float *restrict pb,
                                       float *restrict pr, ptrdiff_t count) {
    for (ptrdiff_t x = 0; x < count; x++)
        to_components(rgb[3 * x] / maxval, rgb[3 * x + 1] / maxval, rgb[3 * x + 2] / maxval, y + x, pb + x, pr + x);
}

/* For each index but the first, the greatest value that the format's rule leaves below it. */
static float THRESHOLDS[16];

static inline void find_thresholds(void) {
    for (int k = 1; k < 16; k++) {
        float low = CHROMA[k - 1], high = CHROMA[k];
        for (float middle = (low + high) / 2; low < middle && middle < high; middle = (low + high) / 2)
            *(CHROMA[k] - middle <= middle - CHROMA[k - 1] ? &high : &low) = middle;
        THRESHOLDS[k] = low;
    }
}

#ifdef VECTOR_LANES
/* The four pixels of eight blocks. */
INLINE void load_blocks(const float *top, const float *bottom, f8 pixels[4]) { load_pairs(top, pixels), load_pairs(bottom, pixels + 2); }

/* Appends a bit to the index: whether the value is above the threshold. */
INLINE i32x8 bisect(i32x8 index, f8 value, f8 threshold) { return i32_sub(i32_add(index, index), f8_less(threshold, value)); }

INLINE i32x8 detail_fields(f8 sum, Layout layout) {
    f8 size = f8_min(f8_abs(f8_mul(sum, f8_all(.25f))), f8_all(.3f));
    d4 halves[2];
    for (int k = 0; k < 2; k++) halves[k] = d4_add(d4_mul(d4_from_half(size, k), d4_all(layout.detail_scale)), d4_all(.5));
    return i32_and(with_sign_of(i32_truncate_doubles(halves[0], halves[1]), sum), i32_all((1 << layout.detail_bits) - 1));
}
#endif

static inline void add_chroma(const float *restrict top, const float *restrict bottom, int shift,
                              uint32_t *restrict words, ptrdiff_t blocks) {
    ptrdiff_t i = 0;
#ifdef VECTOR_LANES
    float tables[4][LANES] = {{0}}; /* for each step of a bisection, the threshold after each outcome so far */
    for (int step = 0; step < 4; step++)
        for (int k = 0; k < 1 << step; k++) tables[step][k] = THRESHOLDS[(2 * k + 1) * (8 >> step)];
    for (; i + LANES <= blocks; i += LANES) {
        f8 p[4];
        load_blocks(top + 2 * i, bottom + 2 * i, p);
        f8 mean = f8_mul(f8_add(f8_add(f8_add(p[0], p[1]), p[2]), p[3]), f8_all(.25f));
        i32x8 index = bisect(i32_all(0), mean, f8_all(tables[0][0]));
        for (int step = 1; step < 4; step++) index = bisect(index, mean, f8_lookup(f8_load(tables[step]), index));
        i32_store(words + i, i32_or(i32_load(words + i), i32_shift_left(in_order(index), shift)));
    }
#endif
    for (; i < blocks; i++) {
        float mean = (top[2 * i] + top[2 * i + 1] + bottom[2 * i] + bottom[2 * i + 1]) / 4;
        uint32_t index = 0;
        for (int k = 1; k < 16; k++) index += mean > THRESHOLDS[k];
        words[i] |= index << shift;
    }
}

INLINE uint32_t detail_field(float value, Layout layout) {
    value = value < -.3f ? -.3f : value;
    double scaled = (value > .3f ? .3f : value) * layout.detail_scale;
    return (uint32_t)(int)(scaled + copysign(.5, scaled)) & ((1u << layout.detail_bits) - 1);
}

static inline void pack_luma(const float *restrict top, const float *restrict bottom, Layout layout,
                             uint32_t *restrict words, ptrdiff_t blocks) {
    ptrdiff_t i = 0;
#ifdef VECTOR_LANES
    for (; i + LANES <= blocks; i += LANES) {
        f8 y[4];
        load_blocks(top + 2 * i, bottom + 2 * i, y);
        f8 sum = f8_add(y[3], y[2]), difference = f8_sub(y[3], y[2]);
        f8 mean = f8_mul(f8_mul(f8_add(f8_add(sum, y[1]), y[0]), f8_all(.25f)), f8_all((float)layout.mean_scale));
        /* Doubling is exact, where adding a half in float32 would not be. */
        i32x8 word = i32_shift_right(i32_add(i32_truncate(f8_add(mean, mean)), i32_all(1)), 1);
        f8 details[3] = {f8_sub(f8_sub(sum, y[1]), y[0]), f8_sub(f8_add(difference, y[1]), y[0]),
                         f8_add(f8_sub(difference, y[1]), y[0])};
        for (int k = 0; k < 3; k++) word = i32_or(i32_shift_left(word, layout.detail_bits), detail_fields(details[k], layout));
        i32_store(words + i, i32_shift_left(in_order(word), 8));
    }
#endif
    for (; i < blocks; i++) {
        float y1 = top[2 * i], y2 = top[2 * i + 1], y3 = bottom[2 * i], y4 = bottom[2 * i + 1];
        uint32_t word = (int)((y4 + y3 + y2 + y1) / 4 * (float)layout.mean_scale + .5);
        word = word << layout.detail_bits | detail_field((y4 + y3 - y2 - y1) / 4, layout);
        word = word << layout.detail_bits | detail_field((y4 - y3 + y2 - y1) / 4, layout);
        word = word << layout.detail_bits | detail_field((y4 - y3 - y2 + y1) / 4, layout);
        words[i] = word << 8;
    }
}

INLINE float detail_value(uint32_t word, int fields_below, Layout layout) {
    int top_aligned = (int32_t)(word << (24 - (fields_below + 1) * layout.detail_bits));
    return (float)((top_aligned >> (32 - layout.detail_bits)) / layout.detail_scale);
}

static inline void unpack_blocks(const uint32_t *restrict words, Layout layout, float *restrict top,
                                 float *restrict bottom, float *restrict pb, float *restrict pr, ptrdiff_t blocks) {
    for (ptrdiff_t i = 0; i < blocks; i++) {
        float a = (float)((int)(words[i] >> (8 + 3 * layout.detail_bits)) / layout.mean_scale);
        float b = detail_value(words[i], 2, layout), c = detail_value(words[i], 1, layout);
        float d = detail_value(words[i], 0, layout);
        top[2 * i] = a - b - c + d, top[2 * i + 1] = a - b + c - d;
        bottom[2 * i] = a + b - c - d, bottom[2 * i + 1] = a + b + c + d;
    }
    for (ptrdiff_t i = 0; i < blocks; i++) {
        pb[2 * i] = pb[2 * i + 1] = CHROMA[words[i] >> 4 & 15];
        pr[2 * i] = pr[2 * i + 1] = CHROMA[words[i] & 15];
    }
}

#ifdef VECTOR_LANES
INLINE i32x8 to_levels(d4 low, d4 high) { return i32_truncate(f8_mul(f8_from_doubles(low, high), f8_all(255))); }
#endif

INLINE uint8_t to_level(double exact) {
    int level = (int)((float)exact * 255); /* clamping after the product gives the same level */
    return level < 0 ? 0 : level > 255 ? 255 : level;
}

static inline void to_rgb(const float *restrict luma, const float *restrict pb, const float *restrict pr,
                          uint8_t *restrict rgb, ptrdiff_t count) {
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
    for (; x + LANES <= count; x += LANES) {
        d4 r[2], g[2], b[2];
        for (int half = 0; half < 2; half++) {
            d4 y = d4_load_floats(luma + x + 4 * half);
            d4 blue = d4_load_floats(pb + x + 4 * half), red = d4_load_floats(pr + x + 4 * half);
            r[half] = d4_add(y, d4_mul(d4_all(1.402), red));
            g[half] = d4_sub(d4_sub(y, d4_mul(d4_all(.344136), blue)), d4_mul(d4_all(.714136), red));
            b[half] = d4_add(y, d4_mul(d4_all(1.772), blue));
        }
        store_rgb8(rgb + 3 * x, to_levels(r[0], r[1]), to_levels(g[0], g[1]), to_levels(b[0], b[1]));
    }
#endif
    for (; x < count; x++) {
        rgb[3 * x] = to_level(luma[x] + 1.402 * pr[x]);
        rgb[3 * x + 1] = to_level(luma[x] - .344136 * pb[x] - .714136 * pr[x]);
        rgb[3 * x + 2] = to_level(luma[x] + 1.772 * pb[x]);
    }
}
