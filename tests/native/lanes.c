/* Runs every lane operation on seeded input, and prints a hash of each one's results. Builds must print the same. */
#include <stdio.h>

#include "lanes.h"

enum { ROUNDS = 3000, OUT_BYTES = 320 };

static uint64_t state;
static int16_t shorts[8][16];
static int32_t ints[3][8];
static float floats[8][8]; /* the last two rows also hold infinities and NaN */
static uint8_t bytes[24];
static int count;
static union { uint8_t bytes[OUT_BYTES]; int16_t shorts[OUT_BYTES / 2]; float floats[OUT_BYTES / 4]; double number; } out;

static uint32_t random_bits(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32);
}

/* Of any magnitude, and often at an end of the range. */
static int32_t random_int(int bits) {
    const int32_t ends[4] = {INT32_MIN, INT32_MAX, 0, -1};
    const uint32_t kind = random_bits() % 16, shift = random_bits() % bits;
    return (kind < 4 ? ends[kind] : (int32_t)random_bits() >> shift) >> (32 - bits);
}

static void draw_inputs(void) {
    const float odd[4] = {0.0f, -0.0f, INFINITY, NAN};
    const int is_sparse = random_bits() % 4 == 0;
    for (int i = 0; i < 128; i++) shorts[i / 16][i % 16] = (int16_t)(is_sparse && random_bits() % 16 ? 0 : random_int(16));
    for (int i = 0; i < 24; i++) ints[i / 8][i % 8] = random_int(32), bytes[i] = (uint8_t)random_int(8);
    for (int i = 0; i < 64; i++) {
        const float numerator = (float)random_int(22), value = numerator / (1 + random_bits() % 7);
        floats[i / 8][i % 8] = i >= 48 && random_bits() % 2 ? odd[random_bits() % 4] : value;
    }
    count = random_bits() % 16;
}

static void check(const char *name, void (*run)(void)) {
    uint64_t hash = state = 0;
    for (int round = 0; round < ROUNDS; round++) {
        draw_inputs();
        memset(&out, 0x55, sizeof out); /* all of it is hashed, so a write past the end shows */
        run();
        for (int i = 0; i < OUT_BYTES; i++) hash = (hash ^ out.bytes[i]) * 0x100000001B3u;
    }
    printf("%s %016llx\n", name, (unsigned long long)hash);
}

#define S(row) i16_load(shorts[row])
#define I(row) i32_load(ints[row])
#define F(row) f8_load(floats[row])
#define LOW_BITS(mask) i32_and(I(1), i32_all(mask))
#define TO_I16(value) i16_store(out.bytes, value)
#define TO_I32(value) i32_store(out.bytes, value)
#define TO_F8(value) f8_store(out.floats, value)
#define TO_NUMBER(value) out.number = (value)
#define AS_IT_IS(call) call

static const int16_t RAMP[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

/* Each is how the result is kept, the operation, and its arguments. */
#define OPERATIONS(X)                                                                                                  \
    X(TO_F8, f8_all, floats[6][0]) X(TO_F8, f8_halves, floats[6][0], floats[6][1]) X(TO_NUMBER, f8_first, F(0))        \
    X(TO_F8, f8_add, F(0), F(1)) X(TO_F8, f8_sub, F(0), F(1)) X(TO_F8, f8_mul, F(0), F(1))                             \
    X(TO_F8, f8_div, F(0), f8_add(F(1), f8_all(.1f))) X(TO_F8, f8_sqrt, f8_abs(F(0))) X(TO_F8, f8_abs, F(6))           \
    X(TO_F8, f8_min, F(6), F(7)) X(TO_F8, f8_max, F(6), F(7)) X(TO_F8, f8_where_positive, F(6), F(7))                  \
    X(TO_F8, f8_mul_add, F(0), F(1), F(2)) X(TO_F8, f8_fused_mul_add, F(0), F(1), F(2))                                \
    X(TO_F8, f8_replace_first, F(6), F(7)) X(TO_F8, f8_lookup, F(6), LOW_BITS(7)) X(TO_I32, f8_less, F(6), F(7))       \
    X(TO_F8, f8_from_bytes, bytes) X(TO_F8, f8_from_shorts, shorts[0]) X(TO_F8, f8_from_ints, I(0))                    \
    X(TO_F8, f8_from_bits, I(0)) X(TO_NUMBER, f8_sum, F(0)) X(TO_NUMBER, f8_largest, F(0))                             \
    X(TO_I16, i16_all, shorts[0][0]) X(TO_I16, i16_all_pairs, shorts[0] + 1)                                           \
    X(TO_I16, i16_add, S(0), S(1)) X(TO_I16, i16_add_saturated, S(0), S(1)) X(TO_I16, i16_mul, S(0), S(1))             \
    X(TO_I16, i16_sub, S(0), S(1)) X(TO_I16, i16_sub_saturated, S(0), S(1)) X(TO_I16, i16_abs, S(0))                   \
    X(TO_I16, i16_mul_fraction, S(0), i16_max(S(1), i16_all(-32767))) X(TO_I16, i16_times_sign, S(0), S(1))            \
    X(TO_I16, i16_min, S(0), S(1)) X(TO_I16, i16_max, S(0), S(1)) X(TO_I16, i16_clamp, S(0), S(1), S(2))               \
    X(TO_I16, i16_and, S(0), S(1)) X(TO_I16, i16_or, S(0), S(1)) X(TO_I16, i16_xor, S(0), S(1))                        \
    X(TO_I16, i16_greater, S(0), S(1)) X(TO_I16, i16_equal, S(0), S(1))                                                \
    X(TO_I16, i16_shift_left, S(0), count) X(TO_I16, i16_shift_right, S(0), count)                                     \
    X(TO_I16, i16_power_of_two, i16_and(S(0), i16_all(15))) X(TO_I16, i16_select, i16_greater(S(0), S(1)), S(2), S(3)) \
    X(TO_NUMBER, i16_first_set, i16_greater(i16_load(RAMP), i16_all(count - bytes[0] % 2)))                            \
    X(TO_NUMBER, i16_any, S(0)) X(TO_NUMBER, i16_sign_bits, S(0)) X(TO_I32, i16_dot_pairs, S(0), S(1))                 \
    X(TO_I16, i16_zip_low, S(0), S(1)) X(TO_I16, i16_zip_high, S(0), S(1))                                             \
    X(TO_I16, i16_pack, I(0), I(1)) X(TO_I16, i16_narrow, I(0), I(1)) X(TO_I16, i16_load_halves, shorts[2], shorts[0]) \
    X(AS_IT_IS, i16_store_halves, out.shorts + 20, out.shorts + 1, S(0))                                               \
    X(AS_IT_IS, i16_store_rgb, out.bytes + 1, S(0), S(1), S(2))                                                        \
    X(TO_I32, i32_all, ints[0][0]) X(TO_I32, i32_load_halves, ints[2], ints[0] + 1) X(TO_I32, i32_abs, I(0))           \
    X(TO_I32, i32_add, I(0), I(1)) X(TO_I32, i32_sub, I(0), I(1)) X(TO_I32, i32_mul, I(0), I(1))                       \
    X(TO_I32, i32_min, I(0), I(1)) X(TO_I32, i32_max, I(0), I(1)) X(TO_NUMBER, i32_sum, I(0))                          \
    X(TO_I32, u32_min, I(0), I(1)) X(TO_I32, u32_max, I(0), I(1)) X(TO_NUMBER, u32_largest, I(0))                      \
    X(TO_I32, i32_and, I(0), I(1)) X(TO_I32, i32_or, I(0), I(1)) X(TO_I32, i32_xor, I(0), I(1))                        \
    X(TO_I32, i32_greater, I(0), I(1)) X(TO_I32, i32_equal, I(0), I(1))                                                \
    X(TO_I32, i32_shift_left, I(0), count + bytes[0] % 17) X(TO_I32, i32_shift_right, I(0), count + bytes[0] % 17)     \
    X(TO_I32, i32_shift_left_each, I(0), LOW_BITS(31)) X(TO_I32, i32_shift_right_each, I(0), LOW_BITS(31))             \
    X(TO_I32, i32_select, i32_greater(I(0), I(1)), I(1), I(2)) X(TO_NUMBER, i32_mask_bits, i32_greater(I(0), I(1)))    \
    X(TO_I32, i32_truncate, F(0)) X(TO_I32, i32_round, F(0)) X(TO_I32, i32_bits_of, F(6))                              \
    X(TO_I32, i32_from_bytes, bytes) X(TO_I32, i32_from_shorts, shorts[0])                                             \
    X(AS_IT_IS, i32_store_shorts, out.shorts + 1, I(0)) X(AS_IT_IS, store_rgb8, out.bytes + 1, I(0), I(1), I(2))

#define DEFINE(keep, operation, ...) static void run_##operation(void) { keep(operation(__VA_ARGS__)); }
#define CHECK(keep, operation, ...) check(#operation, run_##operation);

OPERATIONS(DEFINE)

static void run_f8_transpose(void) {
    f8 v[8];
    for (int i = 0; i < 8; i++) v[i] = F(i);
    f8_transpose(v);
    for (int i = 0; i < 8; i++) f8_store(out.floats + 8 * i, v[i]);
}

static void run_i16_transpose_halves(void) {
    i16x16 v[8];
    for (int i = 0; i < 8; i++) v[i] = S(i);
    i16_transpose_halves(v);
    for (int i = 0; i < 8; i++) i16_store(out.shorts + 16 * i, v[i]);
}

static void run_load_rgb8(void) {
    i32x8 channels[3];
    load_rgb8(bytes, channels);
    for (int c = 0; c < 3; c++) i32_store(out.bytes + 32 * c, channels[c]);
}

int main(void) {
    OPERATIONS(CHECK)
    check("f8_transpose", run_f8_transpose);
    check("i16_transpose_halves", run_i16_transpose_halves);
    check("load_rgb8", run_load_rgb8);
    return 0;
}
