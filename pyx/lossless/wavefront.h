/* Thirty-two rows are coded side by side, each three columns behind the one above. One column of that is a step. */
#pragma once
#include "lanes.h"

enum { ROWS = 32, HALO = 4, SKEW = 3, PADDING = 3 };

/* A plane is an array of these. Row r of the wavefront is at HALO + r, between copies of the rows next to it. */
typedef struct {
    int32_t samples[ROWS + 2 * HALO];
    int32_t errors[ROWS + 2 * HALO]; /* in sixteenths */
} Step;

enum { STEP_WORDS = sizeof(Step) / sizeof(int32_t) };

/* Out of line, so that `restrict` holds and a profile names each loop. */
#ifdef _MSC_VER
#define KERNEL static __declspec(noinline)
#else
#define KERNEL static __attribute__((noinline))
#endif

#define EACH_ROW for (int row = 0; row < ROWS; row++)
#define EACH_HALF for (int row = 0; row < ROWS; row += 16)

INLINE int32_t lesser(int32_t a, int32_t b) { return a < b ? a : b; }
INLINE int32_t greater(int32_t a, int32_t b) { return a > b ? a : b; }
INLINE int32_t within(int32_t value, int32_t low, int32_t high) { return lesser(greater(value, low), high); }
INLINE int32_t magnitude(int32_t value) { return value < 0 ? -value : value; }
INLINE i16x16 narrowed(const int32_t *values) { return i16_narrow(i32_load(values), i32_load(values + 8)); }
INLINE i16x16 i16_within(i16x16 a, int16_t limit) { return i16_clamp(a, i16_all(-limit), i16_all(limit)); }

/* A bit for each. */
INLINE uint32_t negative_rows(const int32_t *values) {
    return i16_sign_bits(narrowed(values)) | i16_sign_bits(narrowed(values + 16)) << 16;
}

/* 256 times the position of the top bit, plus the eight bits below it. Under 2^24 the conversion is exact. */
INLINE int32_t log2_q8(int32_t value) {
    float exact = (float)value;
    int32_t bits;
    memcpy(&bits, &exact, sizeof bits);
    return (bits >> 15) - (127 << 8);
}

/* By way of a float, as compilers do not vectorise a shift of a constant. */
INLINE int32_t power_of_two(int32_t exponent) {
    int32_t bits = (exponent + 127) << 23;
    float power;
    memcpy(&power, &bits, sizeof power);
    return (int32_t)power;
}

/* Integer division by a float unit, which is exact for positive numbers whose sum is under 2^24. */
INLINE int32_t quotient(int32_t dividend, int32_t divisor) { return (int32_t)((float)dividend / (float)divisor); }

/* Copy eight steps of eight rows between plain order, where rows are `stride` apart, and the wavefront's. */
INLINE void skew_square(int32_t *plain, ptrdiff_t stride, int32_t *skewed, int inwards) {
    const int32_t *from = inwards ? plain : skewed;
    int32_t *to = inwards ? skewed : plain;
    const ptrdiff_t from_stride = inwards ? stride - SKEW : STEP_WORDS;
    const ptrdiff_t to_stride = inwards ? STEP_WORDS : stride - SKEW;
    f8 square[8];
    for (int i = 0; i < 8; i++) square[i] = f8_from_bits(i32_load(from + i * from_stride));
    f8_transpose(square);
    for (int i = 0; i < 8; i++) i32_store(to + i * to_stride, i32_bits_of(square[i]));
}

/* The same for up to eight whole rows. `skewed` is the first one's first sample. */
KERNEL void skew_rows(int32_t *plain, int rows, int width, int32_t *skewed, int inwards) {
    const int lead = 7 * SKEW, shared = rows == 8 ? greater(width - lead, 0) & ~7 : 0;
    for (int column = lead; column < lead + shared; column += 8)
        skew_square(plain + column, width, skewed + (ptrdiff_t)column * STEP_WORDS, inwards);
    for (int row = 0; row < rows; row++, plain += width, skewed += SKEW * STEP_WORDS + 1)
        for (ptrdiff_t column = 0; column < width; column++) {
            if (column == lead - SKEW * row && (column += shared) == width) break;
            if (inwards) skewed[column * STEP_WORDS] = plain[column];
            else plain[column] = skewed[column * STEP_WORDS];
        }
}
