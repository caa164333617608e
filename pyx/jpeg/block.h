/* What the model keeps of a block for its neighbours.
 *
 * Coefficient (v, u) is in row v and column u, and on diagonal u + v. A diagonal is worked on at once, with a lane for
 * each v. Lanes that fall outside the block compute something harmless, and nothing reads the result. */
#pragma once
#include "lanes.h"

/* Inlined into one function, the portable lanes take the compiler five times as long. */
#if defined(VECTOR_LANES) || !defined(__GNUC__)
#define KERNEL INLINE
#else
#define KERNEL static __attribute__((noinline))
#endif

enum {
    DIAGONALS = 15,
    /* A skewed plane has (v, u) at ORIGIN + 8·(u + v) + v. Up to two steps outside the block, it reads 0. */
    ORIGIN = 16,
    SKEWED_SIZE = 160,
    TOTAL = 15,       /* a profile's last entry is the sum of the others */
    SIZE_UNIT = 32,   /* a residual's size is its magnitude in these parts of a step, */
    MAX_SIZE = 4080,  /* up to this */
    TAP_UNIT = 8,     /* a tap is a dequantised coefficient in these parts, */
    MAX_TAP = 16383,  /* and a prediction is at most this either way */
    GUIDES = 2,       /* the first component, and the one before this */
};

typedef struct {
    int16_t rows[4][8][2];        /* taps, but for DC: [u / 2][v][u % 2] */
    int16_t columns[4][8][2];     /* the same: [v / 2][7 - u][v % 2] */
    int16_t sizes[SKEWED_SIZE];
    int32_t profile[16];          /* by diagonal: its coefficients' magnitudes, as sizes; for DC, the residual's */
    int32_t tails[16];            /* by diagonal: the profile summed over the later ones */
    int16_t row_sizes[8];         /* by v */
    int16_t column_sizes[24];     /* at 14 - u */
    int32_t dc, dc_tap;
    int32_t extent;               /* the last diagonal that has a coefficient, or 0 */
    int32_t usual_extent;         /* in 1/64ths */
    int32_t agreement[GUIDES][2]; /* running sums of a guide times the error, and of its square */
    int32_t unused[8];            /* so that a block is whole cache lines */
    /* The rest is not cleared for each block. "Usual" is a running mean over the blocks above and to the left. */
    int16_t usual_sizes[SKEWED_SIZE];
    int32_t usual_profile[16];
    int16_t errors[16][8];        /* by diagonal and v, as taps: what the next component is guided by */
} Block;

typedef struct {
    Block *own;
    Block *left, *above, *above_left, *above_right;
} Neighbours;

INLINE int clamped(int value, int limit) { return value < -limit ? -limit : value > limit ? limit : value; }
INLINE i32x8 i32_clamped(i32x8 a, int limit) { return i32_min(i32_max(a, i32_all(-limit)), i32_all(limit)); }
INLINE i32x8 i32_pair(i32x8 low, i32x8 high) { return i32_or(i32_and(low, i32_all(0xFFFF)), i32_shift_left(high, 16)); }

/* Lanes of one type as the other. They hold the same bytes. */
INLINE i16x16 as_shorts(i32x8 a) { return i16_load(&a); }

INLINE i16x16 add_at(const int16_t *a, const int16_t *b, int at) { return i16_add(i16_load(a + at), i16_load(b + at)); }

KERNEL void start_block(const Neighbours *near) {
    Block *own = near->own;
    i16x16 zeros = i16_load(near->left->sizes); /* or the compiler would make a slow string instruction of the loop */
    for (size_t at = 0; at < offsetof(Block, unused); at += 32) i16_store((char *)own + at, zeros);
    const Block *left = near->left, *above = near->above, *corner = near->above_left, *right = near->above_right;
    for (int at = ORIGIN; at < ORIGIN + 128; at += 16) {
        i16x16 recent = i16_add(add_at(left->sizes, above->sizes, at), add_at(corner->sizes, right->sizes, at));
        i16x16 usual = i16_add(add_at(left->usual_sizes, above->usual_sizes, at),
                               add_at(left->usual_sizes, right->usual_sizes, at));
        /* A quarter of the recent mean, and three quarters of the usual one. */
        usual = i16_add(i16_mul_fraction(recent, i16_all(2048)), i16_mul_fraction(usual, i16_all(6144)));
        i16_store(own->usual_sizes + at, usual);
    }
}

KERNEL void update_usual_profile(const Neighbours *near) {
    const Block *left = near->left, *above = near->above, *corner = near->above_left, *right = near->above_right;
    for (int at = 0; at < 16; at += 8) {
        i32x8 recent = i32_add(i32_load(corner->profile + at), i32_load(right->profile + at));
        recent = i32_add(recent, i32_add(i32_load(left->profile + at), i32_load(above->profile + at)));
        i32x8 usual = i32_add(i32_load(left->usual_profile + at), i32_load(right->usual_profile + at));
        i32_store(near->own->usual_profile + at, i32_shift_right(i32_add(recent, i32_mul(usual, i32_all(6))), 4));
    }
}

/* Wide pictures' rows of blocks do not fit in the cache. */
INLINE void prefetch_block(const Block *block) {
#ifdef __GNUC__
    for (size_t at = 0; at < offsetof(Block, usual_profile); at += 64) __builtin_prefetch((const char *)block + at);
#endif
}
