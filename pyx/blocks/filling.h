/* Filling a little memory. */
#pragma once
#include "lanes.h"

/* 32 bytes each. The zero is hidden from the compiler, which would make a slow-starting string instruction of this. */
INLINE void clear_vectors(void *at, int count) {
    static volatile const int16_t zero = 0;
    const i16x16 zeros = i16_all(zero);
    for (int i = 0; i < count; i++) i16_store((int16_t *)at + 16 * i, zeros);
}

INLINE void fill_four(int16_t *at, int value) {
    uint64_t four = (uint16_t)value * 0x0001000100010001ULL;
    memcpy(at, &four, 8);
}
