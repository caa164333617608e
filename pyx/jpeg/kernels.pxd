from libc.stdint cimport int16_t, int32_t


cdef extern from "network.h" nogil:
    enum:
        DIAGONALS, ORIGIN, TOTAL, SIZE_UNIT, MAX_SIZE, TAP_UNIT, MAX_TAP, GUIDES, SPATIAL_TAPS, TAP_PAIRS
        STEP_PAIRS, SHARED_PAIRS, GUIDED_SHARED_PAIRS, LANE_PAIRS, GUIDED_LANE_PAIRS, EXTENT_PAIRS
        GUIDED_EXTENT_PAIRS, INPUT_PAIRS, MAX_UNITS, UNIT_BITS

    ctypedef struct Block:
        int16_t[4][8][2] rows, columns
        int16_t[160] sizes
        int32_t[16] profile, usual_profile
        int32_t[8] row_sizes
        int32_t[24] column_sizes
        int32_t dc, dc_tap, extent, usual_extent
        int32_t[2][2] agreement

    ctypedef struct Neighbours:
        Block* own
        const Block* left
        const Block* above
        const Block* above_left
        const Block* above_right

    ctypedef struct Prediction:
        pass

    ctypedef struct Scaling:
        int blocks

    int clamped(int value, int limit)
    void start_block(const Neighbours* near)
    void sum_diagonal(Block* own, int diagonal)

    int mean_dc_tap(const Neighbours* near)
    void predict_spatially(const Neighbours* near, int16_t* weights, int diagonal, Prediction* out)
    void predict_from_guides(const Neighbours* first, const Block* previous, const int* slopes, int16_t* weights,
                             int diagonal, Prediction* out)
    void predict_nothing(Prediction* out)
    void learn_weights(int16_t* weights, const Prediction* made, int pairs, const int16_t* actual, const int32_t* steps,
                       int rate_bits)
    void note_errors(Block* own, const Prediction* made, int diagonal, const int16_t* actual, const int32_t* steps)
    void make_scaling(Scaling* out, bint halves)
    void make_guide(const Neighbours* guide, void* sources, const Scaling* across, const Scaling* down, void* inverses)

    int logarithm(int a)
    void profile_features(int16_t* out, const int32_t* profile)
    void lane_features(const Neighbours* near, const Prediction* made, int diagonal, const int32_t* inverse_steps,
                       bint is_guided, void* out, int32_t* centres, int32_t* flips)

    void accumulate(int32_t* out, const int32_t* start, const int16_t* weights, const int16_t* inputs, int pairs,
                    int units)
    void finish_sums(int16_t* out, const int32_t* own, const int32_t* shared, const int16_t* weights,
                     const int16_t* lane, int pairs, int units)
    void activate(int16_t* hidden, const int16_t* sums, const int16_t* bias, int units)
    int output_logit(const int16_t* hidden, const int16_t* weights, int units)
    void learn_output(int16_t* weights, const int16_t* hidden, int gain, int units)
