/* The vector loop of a convolutional layer. Each output is summed in the order written, whatever lane it is in. */
#pragma once
#include "simd.h"

#define BLOCK_PIXELS 4
#define BLOCK_OUTPUTS (2 * LANES)

/* A few outputs of a few neighbouring pixels. Channels come last, so a row of the kernel covers one run of the input. */
static inline void convolve_block(const float *in, ptrdiff_t pitch, int inputs, int side, const float *weights,
                                  const float *biases, float least, float *out, int outputs) {
    f8 sums[BLOCK_PIXELS][2];
    for (int x = 0; x < BLOCK_PIXELS; x++) sums[x][0] = f8_load(biases), sums[x][1] = f8_load(biases + LANES);
    for (int y = 0; y < side; y++, in += pitch)
        for (int i = 0; i < side * inputs; i++, weights += BLOCK_OUTPUTS) {
            const f8 low = f8_load(weights), high = f8_load(weights + LANES);
            for (int x = 0; x < BLOCK_PIXELS; x++) {
                const f8 value = f8_all(in[x * inputs + i]);
                sums[x][0] = f8_mul_add(value, low, sums[x][0]), sums[x][1] = f8_mul_add(value, high, sums[x][1]);
            }
        }
    for (int x = 0; x < BLOCK_PIXELS; x++)
        for (int v = 0; v < 2; v++) f8_store(out + x * outputs + v * LANES, f8_max(sums[x][v], f8_all(least)));
}
