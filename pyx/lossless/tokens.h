/* The quick model: no network, but a residual's token in one of a few adaptive histograms. */
#pragma once
#include "sieve.h"

enum { TOKENS = 16, PLAIN_TOKENS = 12, ESCAPE = TOKENS - 1, FIRST_ESCAPED = 40 };
enum { SIZE_CLASSES = 32, LEANS = 3, PATTERNS = 16 };

/* The rate of learning, then all that lies below each token but the first, in 32768ths. */
typedef int16_t Histogram[TOKENS];

typedef struct {
    int32_t middle[ROWS], sign[ROWS]; /* the rounded prediction, and -1 where rounding raised it */
    int32_t context[ROWS], token[ROWS], low_bits[ROWS];
    int32_t folded[ROWS]; /* 0, 1, 2... for a residual of 0, 1, -1..., the first step towards the prediction */
} Tokens;

/* `earlier` are the errors in the nearest earlier plane, or else those to the north. */
KERNEL void choose_contexts(Tokens *restrict t, const Context *restrict c, const int32_t *restrict errors,
                            const int32_t *restrict earlier) {
    EACH_ROW {
        int32_t near = magnitude(errors[row + WEST]) + magnitude(errors[row + NORTH]);
        int32_t ring = magnitude(errors[row + NORTH_WEST]) + magnitude(errors[row + NORTH_EAST]);
        int32_t far = magnitude(errors[row + 2 * WEST]) + magnitude(errors[row + 2 * NORTH]) +
                      magnitude(errors[row + NORTH_EAST - WEST]) + magnitude(errors[row + NORTH_WEST + WEST]);
        /* From a mean error of about 3.5 up, each octave adds a plain bit. */
        int32_t size = log2_q8(lesser(3 * near + 2 * ring + far + magnitude(earlier[row]) + 16, (1 << 24) - 1));
        int32_t bits = greater((size - 2240) >> 8, 0), middle = (c->prediction[row] + 8) >> 4;
        int32_t lean = c->prediction[row] - 16 * middle, size_class = (size - 1024 - 256 * greater(bits - 2, 0)) >> 6;
        t->middle[row] = middle, t->sign[row] = lean >> 31, t->low_bits[row] = bits;
        t->context[row] = LEANS * size_class + (bits ? 0 : magnitude(lean) * 11 >> 5);
    }
}

/* Add to each context which of the four values nearest the prediction have been seen. Here a cell is a byte. */
KERNEL void recall_values(Tokens *restrict t, Table *restrict table, ptrdiff_t step) {
    int32_t lowest[ROWS], seen[ROWS];
    const uint8_t *cells = (const uint8_t *)table->cells;
    EACH_ROW lowest[row] = t->middle[row] - 1 + t->sign[row];
    find_cells(table, lowest, 0, step);
    EACH_ROW {
        const uint8_t *at = cells + table->place[row];
        seen[row] = at[0] | at[1] << 8 | at[2] << 16 | at[3] << 24;
    }
    EACH_ROW {
        /* The product gathers the four bytes' bits, in the order that `sign` asks for. */
        int32_t pattern = (uint32_t)seen[row] * (t->sign[row] ? 0x08040201u : 0x01020408u) >> 24 & 15;
        int32_t coarse = t->context[row] / (4 * LEANS) * (4 * LEANS);
        t->context[row] = t->low_bits[row] ? t->context[row] : coarse + SIZE_CLASSES * LEANS * pattern;
        table->place[row] -= lowest[row];
    }
}

KERNEL void note_values(const Table *restrict table, const int32_t *restrict samples, uint32_t rows) {
    uint8_t *restrict cells = (uint8_t *)table->cells;
    for (; rows; rows &= rows - 1) {
        int row = trailing_zeros(rows);
        cells[(table->place[row] + samples[row]) & table->mask] = 1;
    }
}

KERNEL void fold_residuals(Tokens *restrict t, Mixture *restrict m, const Context *restrict c,
                           const int32_t *restrict samples) {
    EACH_ROW {
        int32_t sample = samples[row] & c->is_coded[row];
        int32_t away = ((t->middle[row] - sample) ^ t->sign[row]) - t->sign[row];
        int32_t folded = 2 * away ^ away >> 31, high = lesser(folded >> t->low_bits[row], FIRST_ESCAPED);
        m->samples[row] = sample, t->folded[row] = folded;
        t->token[row] = lesser(high, 10 + (log2_q8(greater(high - 8, 4)) >> 8));
    }
}

KERNEL void unfold_residuals(const Tokens *restrict t, Mixture *restrict m, int32_t top) {
    EACH_ROW {
        int32_t away = t->folded[row] >> 1 ^ -(t->folded[row] & 1);
        m->samples[row] = within(t->middle[row] - ((away ^ t->sign[row]) - t->sign[row]), 0, top);
    }
}

/* [token][bound]: what a histogram moves towards after that token. */
#define GOAL(token, i) (i ? 4 * i + 32704 * (i > token) : 64)
#define GOALS_FROM(token, i) GOAL(token, (i)), GOAL(token, (i + 1)), GOAL(token, (i + 2)), GOAL(token, (i + 3))
#define GOALS(token) {GOALS_FROM(token, 0), GOALS_FROM(token, 4), GOALS_FROM(token, 8), GOALS_FROM(token, 12)}
#define FOUR_GOALS(token) GOALS(token), GOALS(token + 1), GOALS(token + 2), GOALS(token + 3)
static const Histogram goals[TOKENS] = {FOUR_GOALS(0), FOUR_GOALS(4), FOUR_GOALS(8), FOUR_GOALS(12)};

/* For the decoder: the token that holds each slot. */
KERNEL void find_tokens(Tokens *restrict t, const Mixture *restrict m, const Histogram *restrict histograms) {
    EACH_ROW {
        i16x16 is_above = i16_greater(i16_load(histograms[t->context[row]]), i16_all(m->slot[row]));
        t->folded[row] = t->token[row] = trailing_zeros(i16_sign_bits(is_above) >> 1 | 1 << ESCAPE);
    }
}

/* There must be a spare histogram after the last. */
KERNEL void share_tokens(const Tokens *restrict t, Mixture *restrict m, const Context *restrict c,
                         const Histogram *restrict histograms) {
    int32_t places[ROWS];
    int16_t bounds[ROWS][2];
    EACH_ROW places[row] = TOKENS * t->context[row] + t->token[row];
    EACH_ROW memcpy(bounds[row], (const int16_t *)histograms + places[row], sizeof bounds[row]);
    EACH_ROW {
        int32_t token = t->token[row], is_coded = c->is_coded[row], start = bounds[row][0], next = bounds[row][1];
        start = token ? start & is_coded : 0, next = ((token == ESCAPE) | !is_coded) ? 32768 : next;
        m->start[row] = (int16_t)start, m->count[row] = (int16_t)(next - start);
    }
}

KERNEL void count_tokens(const Tokens *restrict t, Histogram *restrict histograms, uint32_t rows) {
    for (; rows; rows &= rows - 1) {
        int row = trailing_zeros(rows);
        int16_t *histogram = histograms[t->context[row]];
        i16x16 below = i16_load(histogram), gap = i16_sub(i16_load(goals[t->token[row]]), below);
        i16_store(histogram, i16_add(below, i16_mul_fraction(gap, i16_all(histogram[0]))));
    }
}

/* A bit for each row whose token does not tell its residual. */
INLINE uint32_t untold_rows(const Tokens *t) {
    uint32_t rows = 0;
    EACH_HALF {
        i16x16 is_wide = i16_greater(narrowed(t->token + row), i16_all(PLAIN_TOKENS - 1));
        rows |= i16_sign_bits(i16_or(is_wide, i16_greater(narrowed(t->low_bits + row), i16_all(0)))) << row;
    }
    return rows;
}

/* `close_step` for a step in which every row has a sample. */
INLINE void close_full_step(const Context *restrict c, int32_t *restrict samples, int32_t *restrict errors,
                            const int32_t *restrict coded) {
    EACH_ROW {
        samples[row] = coded[row];
        errors[row] = within(16 * coded[row] - c->prediction[row], -MOST_ERROR, MOST_ERROR);
    }
}
