from libc.stdint cimport int16_t, int32_t


cdef extern from "block.h" nogil:
    enum:
        DIAGONALS, ORIGIN, TOTAL, SIZE_UNIT, MAX_SIZE, TAP_UNIT, MAX_TAP, GUIDES

    ctypedef struct Block:
        int16_t[4][8][2] rows, columns
        int16_t[160] sizes
        int32_t[16] profile, tails, usual_profile
        int16_t[8] row_sizes
        int16_t[24] column_sizes
        int32_t dc, dc_tap, extent, usual_extent
        int32_t[2][2] agreement

    ctypedef struct Neighbours:
        Block* own
        Block* left
        Block* above
        Block* above_left
        Block* above_right

    int clamped(int value, int limit)
    void start_block(const Neighbours* near)
    void update_usual_profile(const Neighbours* near)
    void prefetch_block(const Block* block)


cdef extern from "prediction.h" nogil:
    enum:
        SPATIAL_TAPS, TAP_PAIRS

    ctypedef struct Prediction:
        pass

    ctypedef struct Scaling:
        int blocks

    int mean_dc_tap(const Neighbours* near)
    void predict_spatially(const Neighbours* near, const int16_t* weights, int diagonal, Prediction* out)
    void predict_from_guides(const Neighbours* first, const Block* previous, const int* slopes, const int16_t* weights,
                             int diagonal, Prediction* out)
    void predict_nothing(Prediction* out)
    void learn_weights(int16_t* weights, const Prediction* made, int pairs, const int16_t* actual, const int32_t* steps,
                       int rate_bits)
    void note_errors(Block* own, const Prediction* made, int diagonal, const int16_t* actual, const int32_t* steps)
    void make_scaling(Scaling* out, bint halves)
    void make_guide(const Neighbours* guide, void* sources, const Scaling* across, const Scaling* down)
    void make_profile(Block* guide, void* inverses)


cdef extern from "inputs.h" nogil:
    enum:
        STEP_PAIRS, SHARED_PAIRS, GUIDED_SHARED_PAIRS, LANE_PAIRS, GUIDED_LANE_PAIRS, EXTENT_PAIRS
        GUIDED_EXTENT_PAIRS, INPUT_PAIRS

    ctypedef struct Centres:
        int32_t[8] values, flips

    int logarithm(int a)
    void profile_features(int16_t* out, const int32_t* profile)
    void find_centres(const Neighbours* near, const Prediction* made, int diagonal, const int32_t* inverse_steps,
                      bint by_sign, Centres* out)
    void lane_features(const Neighbours* near, const Prediction* made, int diagonal, const int32_t* inverse_steps,
                       const Centres* centres, bint is_guided, void* out)


cdef extern from "scales.h" nogil:
    enum:
        GUIDED_SCALE_VECTORS, SCALE_LEVELS, FRACTION_CLASSES

    ctypedef struct ScaleWeights:
        pass

    void scale_contexts(const Neighbours* near, const Prediction* made, int diagonal, const int32_t* inverse_steps,
                        const Centres* centres, bint is_guided, const ScaleWeights* weights, const int* shared,
                        int16_t* inputs, int32_t* out)


cdef extern from "network.h" nogil:
    enum:
        UNITS, UNIT_BITS

    void accumulate(int32_t* out, const int32_t* start, const int16_t* weights, const int16_t* inputs, int pairs)
    void finish_sums(int16_t* out, const int32_t* own, const int32_t* shared, const int16_t* weights,
                     const int16_t* lane, int pairs)
    void activate(int16_t* hidden, const int16_t* sums, const int16_t* bias)
    int output_logit(const int16_t* hidden, const int16_t* weights)
    void learn_output(int16_t* weights, const int16_t* hidden, int gain)
