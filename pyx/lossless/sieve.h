/* Pictures that were stretched, or converted from another colour space, use some values and colours far more than
 * those next to them. A sieve learns a weight for each, and shares the middle bins' total out by them. */
#pragma once
#include "mixture.h"

enum { MOST_TABLES = 2, MOST_KEYS = 3, MESH = 16 };
/* MOST_WEIGHT keeps the weighted shares' sum within 15 bits. */
enum { FIRST_WEIGHT = 8192, UNSEEN_WEIGHT = 6144, LEAST_WEIGHT = 16, MOST_WEIGHT = 32000 };

typedef struct {
    int16_t *cells; /* the weight of a value that has been seen; of any other, its weight less UNSEEN_WEIGHT */
    int32_t mask, rate;
    Tap keys[MOST_KEYS]; /* samples whose multiples pick a run of cells */
    int key_count;
    int32_t place[ROWS];
} Table;

typedef struct {
    Table tables[MOST_TABLES];
    int table_count;
    int16_t is_used[ROWS];
    int16_t edges[MESH + 1][ROWS]; /* all that lies below each of the bins from -MESH / 2 up */
} Sieve;

INLINE i16x16 weight_in(i16x16 cells) {
    return i16_select(i16_greater(cells, i16_all(0)), cells, i16_add(cells, i16_all(UNSEEN_WEIGHT)));
}

INLINE i16x16 is_in_window(const Mixture *m, int row, int bin) {
    return i16_and(i16_greater(i16_all(bin + 1), i16_load(m->first + row)),
                   i16_greater(i16_load(m->last + row), i16_all(bin - 1)));
}

INLINE void find_cells(Table *restrict t, const int32_t *restrict values, int32_t offset, ptrdiff_t step) {
    uint32_t place[ROWS];
    EACH_ROW place[row] = values[row] + offset;
    for (const Tap *key = t->keys; key < t->keys + t->key_count; key++)
        EACH_ROW place[row] += (uint32_t)key->weight * (uint32_t)key->at[step + row];
    EACH_ROW t->place[row] = place[row] & t->mask;
}

/* For sixteen rows, the product of the tables' weights for each bin. */
INLINE void read_weights(const Sieve *s, int row, i16x16 weights[MESH]) {
    for (const Table *t = s->tables; t < s->tables + s->table_count; t++)
        for (int i = 0; i < MESH; i++) {
            const int16_t *cells = t->cells + i / 8 * 8;
            i16x16 weight = weight_in(i16_load_halves(cells + t->place[row + i % 8],
                                                      cells + t->place[row + 8 + i % 8]));
            if (t > s->tables) {
                weight = i16_min(i16_mul_fraction(weight, weights[i]), i16_all(MOST_WEIGHT / 4));
                weight = i16_shift_left(weight, 2);
            }
            weights[i] = weight;
        }
    i16_transpose_halves(weights), i16_transpose_halves(weights + 8);
}

KERNEL void sift(Sieve *restrict s, const Mixture *restrict m, const Context *restrict c, ptrdiff_t step) {
    int16_t sums[MESH + 1][ROWS], spare[ROWS], coarse_gain[ROWS], fine_gain[ROWS];
    for (int i = 0; i < s->table_count; i++) find_cells(s->tables + i, m->origin, -MESH / 2, step);
    EACH_ROW s->is_used[row] = (int16_t)(c->is_coded[row] & -(m->width_bits[row] == 0));
    EACH_HALF {
        i16x16 weights[MESH], sum = i16_all(0), bins = sum, below = sum, lowest = sum;
        read_weights(s, row, weights);
#pragma GCC unroll 1
        for (int i = 0; i <= MESH; i++) {
            i16x16 bin = i16_all(i - MESH / 2);
            i16x16 edge = i16_and(i16_greater(bin, i16_load(m->first + row)), cumulative(m, row, bin));
            edge = i16_select(i16_greater(bin, i16_load(m->last + row)), i16_all(INT16_MIN), edge);
            if (i == 0) lowest = edge;
            else {
                sum = i16_add(sum,
                              i16_and(i16_mul_fraction(i16_sub(edge, below), weights[i - 1]),
                                      i16_load(s->is_used + row)));
                bins = i16_sub(bins, is_in_window(m, row, i - 1 - MESH / 2));
            }
            below = edge;
            i16_store(sums[i] + row, sum), i16_store(s->edges[i] + row, i16_add(lowest, bins));
        }
        i16_store(spare + row, i16_sub(below, i16_add(lowest, bins))), i16_store(s->edges[MESH] + row, below);
    }
    EACH_ROW {
        int32_t sum = greater(sums[MESH][row], 1), gain = power_of_two(14 - (log2_q8(sum) >> 8));
        coarse_gain[row] = (int16_t)gain;
        fine_gain[row] = (int16_t)((double)(spare[row] >> 1 << 15) / (double)(sum * gain));
    }
    for (int i = 1; i < MESH; i++)
        EACH_HALF {
            i16x16 half = i16_mul_fraction(i16_mul(i16_load(sums[i] + row), i16_load(coarse_gain + row)),
                                           i16_load(fine_gain + row));
            i16_store(s->edges[i] + row, i16_add(i16_load(s->edges[i] + row), i16_add(half, half)));
        }
}

/* Correct what `locate_samples` or `locate_slots` found, where that is one of the middle bins. */
KERNEL void relocate(const Sieve *restrict s, Mixture *restrict m, int by_slot) {
    EACH_HALF {
        const i16x16 found = i16_load(m->bin + row), slot = i16_load(m->slot + row), last = i16_load(m->last + row);
        i16x16 is_sifted = i16_and(i16_greater(found, i16_all(-MESH / 2 - 1)), i16_greater(i16_all(MESH / 2), found));
        i16x16 bin = found, start = i16_load(m->start + row), next = i16_add(start, i16_load(m->count + row));
        is_sifted = i16_and(is_sifted, i16_load(s->is_used + row));
        for (int i = 0; i < MESH; i++) {
            i16x16 trial = i16_all(i - MESH / 2), edge = i16_load(s->edges[i] + row);
            i16x16 is_past = i16_or(by_slot ? i16_greater(edge, slot) : i16_greater(trial, found),
                                    i16_greater(trial, last));
            i16x16 is_reached = i16_and(is_sifted, i16_xor(is_past, i16_all(-1)));
            bin = i16_select(is_reached, trial, bin), start = i16_select(is_reached, edge, start);
            next = i16_select(is_reached, i16_load(s->edges[i + 1] + row), next);
        }
        next = i16_select(i16_equal(bin, last), i16_all(INT16_MIN), next);
        i16_store(m->bin + row, bin), i16_store(m->start + row, start), i16_store(m->count + row, i16_sub(next, start));
    }
    if (by_slot) EACH_ROW m->samples[row] = m->origin[row] + m->bin[row] * (1 << m->width_bits[row]);
}

/* A weight falls by the share that its value was given, and rises if the value came. Unseen ones fall fast. */
KERNEL void teach_sieve(Sieve *restrict s, const Mixture *restrict m) {
    int16_t surprises[ROWS][MESH];
    EACH_HALF {
        i16x16 lines[MESH];
        for (int i = 0; i < MESH; i++) {
            i16x16 came = i16_and(i16_equal(i16_load(m->bin + row), i16_all(i - MESH / 2)), i16_all(INT16_MIN));
            i16x16 share = i16_sub(i16_load(s->edges[i + 1] + row), i16_load(s->edges[i] + row));
            lines[i] = i16_and(i16_sub(came, share),
                               i16_and(is_in_window(m, row, i - MESH / 2), i16_load(s->is_used + row)));
        }
        i16_transpose_halves(lines), i16_transpose_halves(lines + 8);
        for (int i = 0; i < MESH; i++)
            i16_store_halves(surprises[row + i % 8] + i / 8 * 8, surprises[row + 8 + i % 8] + i / 8 * 8, lines[i]);
    }
    for (const Table *t = s->tables; t < s->tables + s->table_count; t++) EACH_ROW {
        int16_t *at = t->cells + t->place[row];
        i16x16 cells = i16_load(at), surprise = i16_load(surprises[row]), weight = weight_in(cells);
        i16x16 change = i16_mul_fraction(weight, surprise);
        i16x16 seen = i16_add_saturated(weight, i16_mul_fraction(change, i16_all(t->rate)));
        seen = i16_clamp(seen, i16_all(LEAST_WEIGHT), i16_all(MOST_WEIGHT));
        i16x16 unseen = i16_sub(i16_max(i16_add(weight, change), i16_all(LEAST_WEIGHT)), i16_all(UNSEEN_WEIGHT));
        unseen = i16_select(i16_greater(surprise, i16_all(0)), i16_all(FIRST_WEIGHT), unseen);
        i16_store(at, i16_select(i16_greater(cells, i16_all(0)), seen, unseen));
    }
}
