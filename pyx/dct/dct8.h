/* The DCT codec's row and block loops. Blocks use Arai, Agui and Nakajima's factorisation, whose output scales
 * are folded into the quantiser. Coefficients are kept transposed, which saves a transposition each way. */
#pragma once
#include "lanes.h"

#define RED_WEIGHT .299f
#define GREEN_WEIGHT .587f
#define BLUE_WEIGHT .114f
#define CB_SCALE .564f
#define CR_SCALE .713f

INLINE void forward8(f8 v[8]) {
    f8 s07 = f8_add(v[0], v[7]), d07 = f8_sub(v[0], v[7]), s16 = f8_add(v[1], v[6]), d16 = f8_sub(v[1], v[6]);
    f8 s25 = f8_add(v[2], v[5]), d25 = f8_sub(v[2], v[5]), s34 = f8_add(v[3], v[4]), d34 = f8_sub(v[3], v[4]);
    f8 outer = f8_add(s07, s34), inner = f8_add(s16, s25), spread = f8_sub(s07, s34);
    f8 turned = f8_mul(f8_add(f8_sub(s16, s25), spread), f8_all(.707106781f));
    v[0] = f8_add(outer, inner), v[4] = f8_sub(outer, inner);
    v[2] = f8_add(spread, turned), v[6] = f8_sub(spread, turned);
    f8 low = f8_add(d34, d25), high = f8_add(d16, d07), middle = f8_mul(f8_add(d25, d16), f8_all(.707106781f));
    f8 shared = f8_mul(f8_sub(low, high), f8_all(.382683433f));
    low = f8_mul_add(low, f8_all(.541196100f), shared), high = f8_mul_add(high, f8_all(1.306562965f), shared);
    f8 plus = f8_add(d07, middle), minus = f8_sub(d07, middle);
    v[1] = f8_add(plus, high), v[7] = f8_sub(plus, high), v[5] = f8_add(minus, low), v[3] = f8_sub(minus, low);
}

/* The transpose of forward8. */
INLINE void inverse8(f8 v[8]) {
    f8 outer = f8_add(v[0], v[4]), inner = f8_sub(v[0], v[4]);
    f8 turned = f8_mul(f8_sub(v[2], v[6]), f8_all(.707106781f)), spread = f8_add(f8_add(v[2], v[6]), turned);
    f8 s07 = f8_add(outer, spread), s34 = f8_sub(outer, spread), s16 = f8_add(inner, turned), s25 = f8_sub(inner, turned);
    f8 plus = f8_add(v[1], v[7]), high = f8_sub(v[1], v[7]), minus = f8_add(v[5], v[3]), low = f8_sub(v[5], v[3]);
    f8 middle = f8_mul(f8_sub(plus, minus), f8_all(.707106781f)), shared = f8_mul(f8_add(low, high), f8_all(.382683433f));
    low = f8_mul_add(low, f8_all(.541196100f), shared), high = f8_sub(f8_mul(high, f8_all(1.306562965f)), shared);
    f8 d07 = f8_add(f8_add(plus, minus), high), d16 = f8_add(middle, high), d25 = f8_add(middle, low);
    v[0] = f8_add(s07, d07), v[7] = f8_sub(s07, d07), v[1] = f8_add(s16, d16), v[6] = f8_sub(s16, d16);
    v[2] = f8_add(s25, d25), v[5] = f8_sub(s25, d25), v[3] = f8_add(s34, low), v[4] = f8_sub(s34, low);
}

static inline void forward_block(const float *pixels, ptrdiff_t pitch, float *coefficients) {
    f8 v[8];
    for (int i = 0; i < 8; i++) v[i] = f8_load(pixels + i * pitch);
    forward8(v), f8_transpose(v), forward8(v);
    for (int i = 0; i < 8; i++) f8_store(coefficients + 8 * i, v[i]);
}

/* Also clears `levels` for the next block. */
static inline void inverse_block(int16_t *levels, const float *steps, float *pixels, ptrdiff_t pitch) {
    f8 v[8];
    for (int i = 0; i < 8; i++) v[i] = f8_mul(f8_from_shorts(levels + 8 * i), f8_load(steps + 8 * i));
    memset(levels, 0, 64 * sizeof *levels);
    inverse8(v), f8_transpose(v), inverse8(v);
    for (int i = 0; i < 8; i++) f8_store(pixels + i * pitch, v[i]);
}

/* Returns a bit for each level that is not 0. */
static inline uint64_t quantize_block(const float *coefficients, const float *scales, int16_t *levels) {
    uint64_t zero = 0;
    for (int i = 0; i < 64; i += 16) {
        i16x16 rounded = i16_narrow(i32_round(f8_mul(f8_load(coefficients + i), f8_load(scales + i))),
                                    i32_round(f8_mul(f8_load(coefficients + i + 8), f8_load(scales + i + 8))));
        i16_store(levels + i, rounded);
        zero |= (uint64_t)i16_sign_bits(i16_equal(rounded, i16_all(0))) << i;
    }
    return ~zero;
}

static inline void rgb_to_ycc(const uint8_t *restrict rgb, float *restrict y, float *restrict cb, float *restrict cr,
                              ptrdiff_t count) {
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
    for (; x + LANES <= count; x += LANES) {
        i32x8 samples[3];
        load_rgb8(rgb + 3 * x, samples);
        f8 r = f8_from_ints(samples[0]), g = f8_from_ints(samples[1]), b = f8_from_ints(samples[2]);
        f8 luma = f8_mul_add(b, f8_all(BLUE_WEIGHT), f8_mul_add(g, f8_all(GREEN_WEIGHT), f8_mul(r, f8_all(RED_WEIGHT))));
        f8_store(y + x, f8_sub(luma, f8_all(128)));
        f8_store(cb + x, f8_mul(f8_sub(b, luma), f8_all(CB_SCALE)));
        f8_store(cr + x, f8_mul(f8_sub(r, luma), f8_all(CR_SCALE)));
    }
#endif
    for (; x < count; x++) {
        float r = rgb[3 * x], g = rgb[3 * x + 1], b = rgb[3 * x + 2];
        float luma = r * RED_WEIGHT + g * GREEN_WEIGHT + b * BLUE_WEIGHT;
        y[x] = luma - 128, cb[x] = (b - luma) * CB_SCALE, cr[x] = (r - luma) * CR_SCALE;
    }
}

INLINE uint8_t to_byte(float value) {
    value = value > 0 ? value : 0;
    return (uint8_t)(int)(value < 255 ? value : 255);
}

static inline void luma_to_grey(const float *restrict y, uint8_t *restrict grey, ptrdiff_t count) {
    for (ptrdiff_t x = 0; x < count; x++) grey[x] = to_byte(y[x] + 128.5f);
}

static inline void ycc_to_rgb(const float *restrict y, const float *restrict cb, const float *restrict cr,
                              uint8_t *restrict rgb, ptrdiff_t count) {
    const float red = 1 / CR_SCALE, blue = 1 / CB_SCALE;
    const float green_by_cr = -red * RED_WEIGHT / GREEN_WEIGHT, green_by_cb = -blue * BLUE_WEIGHT / GREEN_WEIGHT;
    ptrdiff_t x = 0;
#ifdef VECTOR_LANES
    for (; x + LANES <= count; x += LANES) {
        f8 luma = f8_add(f8_load(y + x), f8_all(128.5f)), u = f8_load(cb + x), v = f8_load(cr + x);
        f8 g = f8_mul_add(v, f8_all(green_by_cr), f8_mul_add(u, f8_all(green_by_cb), luma));
        store_rgb8(rgb + 3 * x, i32_truncate(f8_min(f8_mul_add(v, f8_all(red), luma), f8_all(255))),
                   i32_truncate(f8_min(g, f8_all(255))),
                   i32_truncate(f8_min(f8_mul_add(u, f8_all(blue), luma), f8_all(255))));
    }
#endif
    for (; x < count; x++) {
        float luma = y[x] + 128.5f;
        rgb[3 * x] = to_byte(cr[x] * red + luma);
        rgb[3 * x + 1] = to_byte(cr[x] * green_by_cr + (cb[x] * green_by_cb + luma));
        rgb[3 * x + 2] = to_byte(cb[x] * blue + luma);
    }
}

static inline void halve_rows(const float *restrict top, const float *restrict bottom, float *restrict out, ptrdiff_t count) {
    for (ptrdiff_t x = 0; x < count; x++)
        out[x] = ((top[2 * x] + bottom[2 * x]) + (top[2 * x + 1] + bottom[2 * x + 1])) * .25f;
}

/* One full-size row from the two nearest half-size ones. `blend` has room for an entry at each end. */
static inline void double_row(const float *restrict near_row, const float *restrict far_row, float *restrict blend,
                              float *restrict out, ptrdiff_t count) {
    for (ptrdiff_t x = 0; x < count; x++) blend[x + 1] = .75f * near_row[x] + .25f * far_row[x];
    blend[0] = blend[1], blend[count + 1] = blend[count];
    for (ptrdiff_t x = 0; x < count; x++)
        out[2 * x] = .75f * blend[x + 1] + .25f * blend[x], out[2 * x + 1] = .75f * blend[x + 1] + .25f * blend[x + 2];
}
