/* A sample's distribution: two bell curves over a window of up to 63 bins, in 32768ths.
 * Distances are in 256ths of a bin, from the lower edge of the middle bin, which is bin 0. */
#pragma once
#include "context.h"

enum { MEAN = 0, LOG_REACH = 2, BALANCE = 4 }; /* the network's outputs; the first two are one for each curve */

typedef struct {
    int16_t centre[ROWS], limit[ROWS], coarse_gain[ROWS], fine_gain[ROWS], weight[ROWS];
} Curve;

typedef struct {
    Curve curves[2];
    int32_t mean[ROWS];   /* in sixteenths */
    int32_t origin[ROWS]; /* the least sample of bin 0 */
    int32_t width_bits[ROWS];
    int32_t samples[ROWS];
    int16_t balance[ROWS], first[ROWS], last[ROWS], half[ROWS];
    int16_t slot[ROWS], bin[ROWS], start[ROWS], count[ROWS]; /* a count is unsigned */
} Mixture;

/* With u the distance over the reach, v = 1 - u and y = 1 - v^8 / 2, a share (4y^2 - 1) / 6 lies within that distance
 * on one side. Every step is monotonic, so no bin is ever empty. */
typedef struct { i16x16 u, v, v2, v4, y, rise; } Point;

INLINE Point point_at(i16x16 u_q14) {
    Point p;
    i16x16 v = i16_max(i16_sub(i16_all(16384), u_q14), i16_all(0));
    p.v = i16_add_saturated(v, v), p.u = i16_sub(i16_all(32767), p.v);
    p.v2 = i16_mul_fraction(p.v, p.v), p.v4 = i16_mul_fraction(p.v2, p.v2);
    p.y = i16_sub(i16_all(32767), i16_shift_right(i16_mul_fraction(p.v4, p.v4), 1));
    p.rise = i16_sub(i16_mul_fraction(p.y, p.y), i16_all(8191));
    return p;
}

INLINE Point point_on(const Curve *curve, int row, i16x16 distance) {
    i16x16 scaled = i16_mul(i16_min(i16_abs(distance), i16_load(curve->limit + row)),
                            i16_load(curve->coarse_gain + row));
    return point_at(i16_mul_fraction(scaled, i16_load(curve->fine_gain + row)));
}

INLINE i16x16 signed_share(const Curve *curve, int row, Point p, i16x16 distance) {
    return i16_times_sign(i16_mul_fraction(p.rise, i16_load(curve->weight + row)), distance);
}

/* All that lies below a bin that is above the first. */
INLINE i16x16 cumulative(const Mixture *m, int row, i16x16 bin) {
    i16x16 total = i16_add(i16_load(m->half + row), bin), edge = i16_shift_left(bin, 8);
    for (const Curve *curve = m->curves; curve < m->curves + 2; curve++) {
        i16x16 distance = i16_sub(edge, i16_load(curve->centre + row));
        total = i16_add(total, signed_share(curve, row, point_on(curve, row, distance), distance));
    }
    return total;
}

/* `centre`, `unit` and `reach` are what an output of 0 means, and what a mean's output is multiplied by. */
INLINE void shape_curve(Curve *curve, int row, i16x16 mean, i16x16 log_reach, i16x16 centre, i16x16 unit,
                        i16x16 reach) {
    i16x16 offset = i16_mul_fraction(i16_shift_left(mean, 5), unit);
    reach = i16_clamp(i16_add(reach, log_reach), i16_all(5 << 8), i16_all((15 << 8) - 1));
    i16x16 octave = i16_shift_right(reach, 8), fraction = i16_and(reach, i16_all(255));
    i16_store(curve->centre + row, i16_within(i16_add_saturated(centre, offset), 8191));
    i16_store(curve->limit + row, i16_sub(i16_power_of_two(i16_add(octave, i16_all(1))), i16_all(1)));
    i16_store(curve->coarse_gain + row, i16_power_of_two(i16_sub(i16_all(14), octave)));
    i16_store(curve->fine_gain + row, i16_sub(i16_all(32767), i16_shift_left(fraction, 6)));
}

INLINE i16x16 blend(i16x16 first, i16x16 second, i16x16 balance) {
    return i16_add(second, i16_mul_fraction(i16_sub(first, second), balance));
}

/* Lay the window and the curves out as the network's outputs say. */
KERNEL void shape_mixture(Mixture *restrict m, const Context *restrict c, const Unit *restrict outputs, int32_t top) {
    const int most_bits = within(28 - leading_zeros(top | 1), 0, 16);
    int16_t mean[ROWS], log_reach[ROWS];
    int32_t centre[ROWS], unit[ROWS], reach[ROWS], lowest[ROWS], highest[ROWS];
    i16x16 means[2][2];
    EACH_HALF {
        i16x16 logit = i16_load(outputs[BALANCE] + row), *both = means[row / 16];
        i16x16 lean = i16_mul_fraction(point_at(i16_shift_left(i16_abs(logit), 3)).rise, i16_all(21824));
        i16x16 balance = i16_add(i16_all(16384), i16_times_sign(lean, logit));
        i16x16 first = i16_load(outputs[LOG_REACH] + row), second = i16_load(outputs[LOG_REACH + 1] + row);
        for (int i = 0; i < 2; i++) both[i] = i16_within(i16_load(outputs[MEAN + i] + row), 1023);
        i16_store(m->balance + row, balance), i16_store(mean + row, blend(both[0], both[1], balance));
        i16_store(log_reach + row,
                  i16_max(blend(first, second, balance), i16_sub(i16_max(first, second), i16_all(512))));
    }
    EACH_ROW {
        int32_t log_scale = c->log_scale[row], octave = log_scale >> 8, mantissa = 256 + (log_scale & 255);
        int32_t bits = greater(within(((log_scale + log_reach[row]) >> 8) - 9, 0, most_bits), octave - 11);
        int32_t expected = within(c->prediction[row] + (16 * mean[row] * mantissa >> (23 - octave)), 0, 16 * top);
        /* The nearer end of the range gets a bin of its own, since clipped samples pile up there. */
        int32_t middle = (expected + 8) >> 4, anchor = 2 * middle > top ? top : 1;
        int32_t origin = middle - ((middle - anchor) & ((1 << bits) - 1));
        m->mean[row] = expected, m->origin[row] = origin, m->width_bits[row] = bits;
        centre[row] = (c->prediction[row] + 8 - 16 * origin) * 16 >> bits;
        unit[row] = mantissa << 10 >> (15 + bits - octave), reach[row] = log_scale + 768 - 256 * bits;
        lowest[row] = -origin >> bits, highest[row] = (top - origin) >> bits;
    }
    EACH_HALF {
        i16x16 base = narrowed(reach + row), is_coded = narrowed(c->is_coded + row), one = i16_all(1);
        i16x16 octave = i16_sub(i16_shift_right(i16_add(base, i16_load(log_reach + row)), 8), i16_all(5));
        i16x16 span = i16_min(i16_add(i16_power_of_two(i16_clamp(octave, i16_all(0), i16_all(5))), one), i16_all(31));
        i16x16 first = i16_and(is_coded, i16_max(narrowed(lowest + row), i16_sub(i16_all(0), span)));
        i16x16 last = i16_and(is_coded, i16_min(narrowed(highest + row), span));
        i16x16 both = i16_sub(i16_all(21844), i16_sub(last, first)), half = i16_sub(i16_all(0), first);
        i16x16 weight = i16_mul_fraction(both, i16_load(m->balance + row));
        for (int i = 0; i < 2; i++, weight = i16_sub(both, weight)) {
            i16x16 own_reach = i16_load(outputs[LOG_REACH + i] + row);
            shape_curve(m->curves + i, row, means[row / 16][i], own_reach, narrowed(centre + row),
                        narrowed(unit + row), base);
            i16_store(m->curves[i].weight + row, weight);
            half = i16_add(half, i16_mul_fraction(weight, i16_all(24575)));
        }
        i16_store(m->first + row, first), i16_store(m->last + row, last), i16_store(m->half + row, half);
    }
}

/* For the encoder: each sample's bin, and that bin's share. */
KERNEL void locate_samples(Mixture *restrict m, const Context *restrict c, const int32_t *restrict samples) {
    EACH_ROW {
        m->samples[row] = samples[row] & c->is_coded[row];
        m->bin[row] = (int16_t)within((m->samples[row] - m->origin[row]) >> m->width_bits[row], m->first[row],
                                      m->last[row]);
    }
    EACH_HALF {
        i16x16 bin = i16_load(m->bin + row), next = cumulative(m, row, i16_add(bin, i16_all(1)));
        i16x16 start = i16_and(i16_greater(bin, i16_load(m->first + row)), cumulative(m, row, bin));
        next = i16_select(i16_greater(i16_load(m->last + row), bin), next, i16_all(INT16_MIN));
        i16_store(m->start + row, start), i16_store(m->count + row, i16_sub(next, start));
    }
}

/* For the decoder: the bin that holds each slot, by bisection, its share, and its least sample. */
KERNEL void locate_slots(Mixture *restrict m) {
    i16x16 bin[2], start[2], next[2], spans = i16_all(0);
    EACH_HALF {
        bin[row / 16] = i16_load(m->first + row), start[row / 16] = i16_all(0), next[row / 16] = i16_all(INT16_MIN);
        spans = i16_max(spans, i16_sub(i16_load(m->last + row), bin[row / 16]));
    }
    int stride = 32;
    while (stride > 1 && !i16_any(i16_greater(spans, i16_all(stride - 1)))) stride /= 2;
    for (; stride; stride /= 2)
        EACH_HALF {
            i16x16 trial = i16_add(bin[row / 16], i16_all(stride)), below = cumulative(m, row, trial);
            i16x16 is_outside = i16_greater(trial, i16_load(m->last + row));
            i16x16 is_past = i16_or(is_outside, i16_greater(below, i16_load(m->slot + row)));
            next[row / 16] = i16_select(i16_xor(is_past, is_outside), below, next[row / 16]);
            start[row / 16] = i16_select(is_past, start[row / 16], below);
            bin[row / 16] = i16_select(is_past, bin[row / 16], trial);
        }
    EACH_HALF {
        i16_store(m->bin + row, bin[row / 16]), i16_store(m->start + row, start[row / 16]);
        i16_store(m->count + row, i16_sub(next[row / 16], start[row / 16]));
    }
    EACH_ROW m->samples[row] = m->origin[row] + m->bin[row] * (1 << m->width_bits[row]);
}

/* A bit for each row whose bin does not tell its sample: it is wide, or lies at an end of the window. */
KERNEL uint32_t unfinished_rows(const Mixture *m) {
    uint32_t rows = 0;
    EACH_HALF {
        i16x16 bin = i16_load(m->bin + row), bits = narrowed(m->width_bits + row);
        i16x16 is_end = i16_or(i16_equal(bin, i16_load(m->first + row)), i16_equal(bin, i16_load(m->last + row)));
        rows |= i16_sign_bits(i16_or(is_end, i16_greater(bits, i16_all(0)))) << row;
    }
    return rows;
}

/* How the logarithm of the coded bin's share grows with each output. Means are measured against their own curve. */
KERNEL void measure_slopes(const Mixture *restrict m, const Context *restrict c, const Unit *outputs,
                           Unit *restrict slopes) {
    int16_t changes[OUTPUTS - 1][ROWS], shares[2][ROWS];
    EACH_HALF {
        i16x16 bin = i16_load(m->bin + row);
        i16x16 is_open[2] = {i16_equal(bin, i16_load(m->first + row)), i16_equal(bin, i16_load(m->last + row))};
        for (int i = 0; i < 2; i++) {
            const Curve *curve = m->curves + i;
            i16x16 below[2], density[2], moment[2];
            for (int side = 0; side < 2; side++) {
                i16x16 distance = i16_sub(i16_shift_left(i16_add(bin, i16_all(side)), 8),
                                          i16_load(curve->centre + row));
                distance = i16_select(is_open[side], i16_all(side ? 32767 : -32767), distance);
                Point p = point_on(curve, row, distance);
                below[side] = signed_share(curve, row, p, distance);
                density[side] = i16_mul_fraction(i16_mul_fraction(p.y, p.v), i16_mul_fraction(p.v2, p.v4));
                density[side] = i16_mul_fraction(density[side], i16_load(curve->weight + row));
                moment[side] = i16_times_sign(i16_mul_fraction(density[side], p.u), distance);
            }
            i16_store(shares[i] + row, i16_sub(below[1], below[0]));
            i16_store(changes[MEAN + i] + row, i16_sub(density[0], density[1]));
            i16_store(changes[LOG_REACH + i] + row, i16_sub(moment[0], moment[1]));
        }
    }
    EACH_ROW {
        /* Out of both curves' reach the share is 0; the constants then widen them. */
        int32_t share = shares[0][row] + shares[1][row], gain = quotient(1 << 23, share + 4) >> 3 & c->is_coded[row];
        for (int i = 0; i < 2; i++) {
            int32_t by_mean = within(changes[MEAN + i][row], -2 * share, 2 * share);
            int32_t by_reach = 6 * within(changes[LOG_REACH + i][row], -share, share) + 8 * (share < 4);
            slopes[MEAN + i][row] = (int16_t)within((by_mean * gain + 256) >> 9, -MOST_VALUE, MOST_VALUE);
            slopes[LOG_REACH + i][row] = (int16_t)within((by_reach * gain + 512) >> 10, -MOST_VALUE, MOST_VALUE);
        }
        slopes[BALANCE][row] = (int16_t)(((shares[0][row] - (share * m->balance[row] >> 15)) * gain * 3 + 1024) >> 11);
    }
    /* An output that strays to where it has no effect would never come back by itself. */
    for (int i = 0; i <= BALANCE; i++)
        EACH_HALF {
            i16x16 output = i16_load(outputs[i] + row), is_coded = narrowed(c->is_coded + row);
            i16x16 excess = i16_and(is_coded, i16_sub(output, i16_within(output, i < LOG_REACH ? 1023 : 1280)));
            i16_store(slopes[i] + row, i16_sub(i16_load(slopes[i] + row), i16_shift_right(excess, 2)));
        }
}
