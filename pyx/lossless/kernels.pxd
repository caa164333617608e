# The vector loops of this folder's headers.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint8_t


cdef extern from "sieve.h" nogil:
    enum: ROWS, HALO, STEP_WORDS, SKEW, PADDING
    enum: MOST_UNITS, MOST_TAPS, MOST_VALUE, OUTPUTS, SUMMARIES, GUESS, NORTH
    enum: ERROR_MADE, BOTH_SAMPLES, MESH, MOST_KEYS, MOST_TABLES

    ctypedef struct Step:
        int32_t[ROWS + 2 * HALO] samples, errors

    ctypedef struct Unit:
        pass

    ctypedef struct UnitPair:
        pass

    ctypedef struct Tap:
        const int32_t* at
        int32_t weight, kind
        const int32_t* centre
        const int32_t* beside

    ctypedef struct Context:
        int32_t[ROWS] column, line, prediction
        int32_t[ROWS + 2] wide

    ctypedef struct Mixture:
        int32_t[ROWS] mean, origin, width_bits, samples
        int16_t[ROWS] first, last, slot, bin, start, count

    ctypedef struct Table:
        int16_t* cells
        int32_t mask, rate
        Tap[MOST_KEYS] keys
        int key_count

    ctypedef struct Sieve:
        Table[MOST_TABLES] tables
        int table_count

    void skew_rows(int32_t* plain, int rows, int width, int32_t* skewed, bint inwards)

    void zip_units(const Unit* units, UnitPair* pairs, int count)
    void run_layer(const int16_t* weights, int first, int start, int stop, int least, Unit* values, UnitPair* pairs)
    void propagate_back(
        const int16_t* weights, int start, int stop, int end, const Unit* values, Unit* slopes, UnitPair* pairs
    )
    void transpose_units(const Unit* values, int count, int16_t* columns)
    void gather_gradients(
        int32_t* gradients, int first, int start, int stop, const int16_t* columns, const Unit* slopes
    )
    void climb(int count, int32_t rate, int32_t* gradients, int32_t* peaks, int32_t* precise, int16_t* weights)
    void mirror_weights(const int16_t* weights, int first, int start, int stop, int hidden, int16_t* mirror)

    uint32_t advance_rows(Context* context, const int32_t* samples, int width, int height, int period, bint has_gaps)
    void predict_linearly(
        Context* context, const Tap* taps, int count, ptrdiff_t step, const int32_t* samples, int precision, int32_t top
    )
    void summarize(Context* context, const int32_t* samples, const int32_t* errors, int32_t top, Unit* summaries)
    void sum_errors(const Context* context, const Tap* taps, int sums, ptrdiff_t step, Unit* inputs)
    void read_taps(const Context* context, const Tap* taps, int count, ptrdiff_t step, Unit* inputs)
    void guess_locally(const Context* context, int count, const Unit* inputs, int16_t* guess)
    void adapt_locally(Context* context, int count, const Unit* inputs, const int16_t* guess, const int32_t* samples)
    void close_step(
        Context* context, int32_t* samples, int32_t* errors, const int32_t* coded, const int32_t* mean, int width,
        int height
    )

    void shape_mixture(Mixture* mixture, const Context* context, const Unit* outputs, int32_t top)
    void locate_samples(Mixture* mixture, const Context* context, const int32_t* samples)
    void locate_slots(Mixture* mixture)
    uint32_t unfinished_rows(const Mixture* mixture)
    void measure_slopes(const Mixture* mixture, const Context* context, const Unit* outputs, Unit* slopes)

    void sift(Sieve* sieve, const Mixture* mixture, const Context* context, ptrdiff_t step)
    void relocate(const Sieve* sieve, Mixture* mixture, bint by_slot)
    void teach_sieve(Sieve* sieve, const Mixture* mixture)


cdef extern from "tokens.h" nogil:
    enum: PLAIN_TOKENS, ESCAPE, FIRST_ESCAPED

    ctypedef struct Histogram:
        pass

    ctypedef struct Tokens:
        int32_t[ROWS] token, low_bits, folded

    void choose_contexts(Tokens* tokens, const Context* context, const int32_t* errors, const int32_t* earlier)
    void recall_values(Tokens* tokens, Table* table, ptrdiff_t step)
    void note_values(const Table* table, const int32_t* samples, uint32_t rows)
    void fold_residuals(Tokens* tokens, Mixture* mixture, const Context* context, const int32_t* samples)
    void unfold_residuals(const Tokens* tokens, Mixture* mixture, int32_t top)
    void share_tokens(const Tokens* tokens, Mixture* mixture, const Context* context, const Histogram* histograms)
    void find_tokens(Tokens* tokens, const Mixture* mixture, const Histogram* histograms)
    void count_tokens(const Tokens* tokens, Histogram* histograms, uint32_t rows)
    uint32_t untold_rows(const Tokens* tokens)
    void close_full_step(const Context* context, int32_t* samples, int32_t* errors, const int32_t* coded)


cdef extern from "rans.h" nogil:
    enum: LEAST_STATE

    ctypedef struct Shares:
        uint16_t[ROWS] start, count

    ctypedef struct BinReader:
        int32_t[ROWS] states
        const uint8_t* at

    void peek_slots(const BinReader* reader, Mixture* mixture)
    void pass_bins(BinReader* reader, const Mixture* mixture)
    uint8_t* write_bins(const Shares* steps, size_t count, uint8_t* end)
