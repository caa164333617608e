/* One rANS coder (Duda, 2013) for each row of the wavefront. All share one stream of bytes. */
#pragma once
#include "mixture.h"

enum { SHARE_BITS = 15, LEAST_STATE = 1 << 23 };

/* rANS runs backwards, so the encoder only notes each step's shares until the end. */
typedef struct { uint16_t start[ROWS], count[ROWS]; } Shares;

typedef struct {
    int32_t states[ROWS];
    const uint8_t *at;
} BinReader;

INLINE void peek_slots(const BinReader *restrict reader, Mixture *restrict m) {
    EACH_ROW m->slot[row] = (int16_t)(reader->states[row] & ((1 << SHARE_BITS) - 1));
}

KERNEL void pass_bins(BinReader *restrict reader, const Mixture *restrict m) {
    int32_t room[ROWS], fresh[ROWS], missing[ROWS];
    const uint8_t *at = reader->at;
    EACH_ROW {
        int32_t state = (uint16_t)m->count[row] * (reader->states[row] >> SHARE_BITS) + (m->slot[row] - m->start[row]);
        reader->states[row] = state, room[row] = state - LEAST_STATE, fresh[row] = 0;
        missing[row] = (state < LEAST_STATE) + (state < LEAST_STATE >> 8);
    }
    for (uint32_t rows = negative_rows(room); rows; rows &= rows - 1) {
        int row = trailing_zeros(rows);
        fresh[row] = at[0] << 8 | at[1], at += missing[row];
    }
    EACH_ROW reader->states[row] = reader->states[row] << 8 * missing[row] | fresh[row] >> (16 - 8 * missing[row]);
    reader->at = at;
}

/* Fill the memory before `end`, with two bytes a share and four a state at the most. Gives where the stream begins. */
KERNEL uint8_t *write_bins(const Shares *restrict steps, size_t count, uint8_t *restrict end) {
    int32_t states[ROWS], before[ROWS], surplus[ROWS];
    EACH_ROW states[row] = LEAST_STATE;
    while (count--) {
        EACH_ROW {
            int32_t state = before[row] = states[row], share = steps[count].count[row];
            surplus[row] = -(state >> 16 >= share) - (state >> 24 >= share);
            state >>= -8 * surplus[row];
            /* Exact, as both fit well within a double. */
            int32_t times = (int32_t)((double)state / share);
            states[row] = state + times * ((1 << SHARE_BITS) - share) + steps[count].start[row];
        }
        for (uint32_t rows = negative_rows(surplus); rows;) {
            int row = 31 - leading_zeros(rows);
            end[-2] = (uint8_t)(before[row] >> 8), end[-1] = (uint8_t)before[row];
            end += surplus[row], rows ^= 1u << row;
        }
    }
    for (int byte = 4 * ROWS - 1; byte >= 0; byte--) *--end = (uint8_t)(states[byte / 4] >> (24 - byte % 4 * 8));
    return end;
}
