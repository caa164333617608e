# The model of efforts 7 to 9. A small network gives the probability of each binary decision about a residual, and its
# last layer learns as it goes.

from libc.stdint cimport int16_t, int32_t, uint16_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from pyimgcomp._native.entropy.rangecoder cimport Coder, Reader, Writer, code_raw, code_with_probability, half_octaves
from pyimgcomp._native.jpeg.kernels cimport (
    DIAGONALS, EXTENT_PAIRS, GUIDED_EXTENT_PAIRS, GUIDED_LANE_PAIRS, GUIDED_SHARED_PAIRS, INPUT_PAIRS, LANE_PAIRS,
    SHARED_PAIRS, STEP_PAIRS, TOTAL, UNITS, Block, Neighbours, accumulate, activate, clamped, find_centres, finish_sums,
    lane_features, learn_output, logarithm, output_logit, profile_features, update_usual_profile,
)
from pyimgcomp._native.jpeg.masks cimport COEFFICIENT_LIMIT
from pyimgcomp._native.jpeg.picture cimport Place, first_lane, last_lane, step_features
from pyimgcomp._native.jpeg.site cimport (
    Band, Diagonal, Sample, Site, enter_block, extent_of, find_slopes, keep, leave_diagonal, neighbours_so_far,
    new_sample, predict, set_extent,
)
from pyimgcomp._native.jpeg.states cimport (
    DECISIONS, EXTENT_PLACE, EXTENT_ZONE, MAX_LOGIT, NOTHING_ABOVE, PLACES, RUN_STATES, ZONES, zone_of,
)


# The decisions about a residual, whose length is the number of bits in its magnitude.
cdef enum:
    IS_NONZERO = 0
    IS_NEGATIVE = 1
    IS_ABOVE_ONE = 2  # by the sign
    IS_LONGER = 4  # by the length so far, from 2
    SECOND_BIT = 14  # by the length, from 2 to 9 or more
    THIRD_BIT = 22  # by the length, from 3 to 8 or more
    MAX_LENGTH = 12

cdef enum:
    RUN_STARTS = 8  # the states below this count the places left on an extent's diagonal that is still all zeros
    NETWORK_RATE_BITS = 7
    OUTPUT_RATE_BITS = 7
    GAIN_STEP = 32
    MIDDLE_EXTENT = 768  # as an input, an extent is in 1/128ths and less this

# The network, run up to its last layer for one extent or residual.
cdef struct Hidden:
    int16_t[UNITS] units
    int16_t* outputs  # [decision][unit]
    const uint16_t* probabilities
    Sample* sample

cdef struct Lanes:
    int16_t[8][UNITS] sums
    int16_t[GUIDED_LANE_PAIRS][8][2] features
    int16_t[2 * GUIDED_SHARED_PAIRS] shared


cdef inline int decide(Coder* coder, Hidden* hidden, int decision, int bit) noexcept nogil:
    cdef int16_t* weights = hidden.outputs + decision * UNITS
    cdef int probability = hidden.probabilities[MAX_LOGIT + clamped(output_logit(hidden.units, weights), MAX_LOGIT)]
    bit = code_with_probability(coder, probability, bit)
    # Rounded at random, or the many small errors of a safe bet would never move a weight.
    cdef int gain = (((bit << 16) - probability) >> OUTPUT_RATE_BITS) + <int>(coder.range >> 16 & (GAIN_STEP - 1))
    learn_output(weights, hidden.units, gain & -GAIN_STEP)
    if Coder is Writer and hidden.sample:
        hidden.sample.asked |= 1 << decision
        hidden.sample.answers |= bit << decision
    return bit


cdef inline int code_residual(Coder* coder, Hidden* hidden, int residual) noexcept nogil:
    cdef int wanted = abs(residual), magnitude = 1, length = 2, is_negative
    if not decide(coder, hidden, IS_NONZERO, residual != 0):
        return 0
    is_negative = decide(coder, hidden, IS_NEGATIVE, residual < 0)
    if decide(coder, hidden, IS_ABOVE_ONE + is_negative, wanted > 1):
        while length < MAX_LENGTH and decide(coder, hidden, IS_LONGER + length - 2, wanted >> length > 0):
            length += 1
        magnitude = 2 + decide(coder, hidden, SECOND_BIT + min(length, 9) - 2, wanted >> (length - 2) & 1)
        if length > 2:
            magnitude += magnitude + decide(coder, hidden, THIRD_BIT + min(length, 8) - 3, wanted >> (length - 3) & 1)
        if length > 3:
            magnitude = magnitude << (length - 3) | code_raw(coder, length - 3, wanted)
    return (magnitude ^ -is_negative) + is_negative


cdef inline int shared_pairs(const Site* site) noexcept nogil:
    return GUIDED_SHARED_PAIRS if site.kind else SHARED_PAIRS


cdef inline int lane_pairs(const Site* site) noexcept nogil:
    return GUIDED_LANE_PAIRS if site.kind else LANE_PAIRS


cdef inline const int16_t* input_weights(const Band* band, const Site* site, int zone) noexcept nogil:
    """But for those of the steps, which are in the biases."""
    return band.layout.trained.inputs + (((site.kind > 0) * ZONES + zone) * INPUT_PAIRS + STEP_PAIRS) * 2 * UNITS


cdef inline int output_place(int place) noexcept nogil:
    """Off the first row and column, the places on a diagonal share the output weights of one of them."""
    cdef int v = place >> 3, u = place & 7
    return place if u == 0 or v == 0 else 8 + u + v - 1 if u + v <= 8 else 8 * (u + v - 7) + 7


cdef inline void start_hidden(Hidden* hidden, Band* band, const Site* site, const int16_t* sums, int zone, int place,
                              int run_state) noexcept nogil:
    cdef int network = (site.kind > 0) * ZONES + zone
    activate(hidden.units, sums, band.layout.trained.runs + (network * RUN_STATES + run_state) * UNITS)
    hidden.outputs = band.outputs + (site.kind * PLACES + output_place(place)) * DECISIONS * UNITS
    hidden.probabilities = band.layout.trained.probabilities
    hidden.sample = new_sample(band, site, zone, place, run_state) if site.is_sampled else NULL
    if site.is_sampled:
        step_features(site.component, place, hidden.sample.inputs)


cdef inline int code_extent(Coder* coder, Band* band, const Site* site) noexcept nogil:
    cdef const Neighbours* near = &site.near
    cdef int pairs = GUIDED_EXTENT_PAIRS if site.kind else EXTENT_PAIRS, node = 1, shift
    cdef int16_t[2 * GUIDED_EXTENT_PAIRS] inputs
    cdef int32_t[UNITS] sums
    cdef Hidden hidden
    inputs[0], inputs[1] = 128 * near.left.extent - MIDDLE_EXTENT, 128 * near.above.extent - MIDDLE_EXTENT
    inputs[2] = 64 * (near.above_left.extent + near.above_right.extent) - MIDDLE_EXTENT
    inputs[3] = 2 * near.own.usual_extent - MIDDLE_EXTENT
    profile_features(&inputs[4], near.left.profile)
    profile_features(&inputs[20], near.above.profile)
    profile_features(&inputs[36], near.own.usual_profile)
    if site.kind:
        profile_features(&inputs[52], site.guide.own.profile)
        profile_features(&inputs[68], site.previous.profile)
    accumulate(sums, NULL, input_weights(band, site, EXTENT_ZONE), inputs, pairs)
    finish_sums(hidden.units, site.component.biases + EXTENT_PLACE * UNITS, sums, NULL, NULL, 0)
    start_hidden(&hidden, band, site, hidden.units, EXTENT_ZONE, EXTENT_PLACE, 0)
    if hidden.sample:
        memcpy(&hidden.sample.inputs[2 * STEP_PAIRS], inputs, 4 * pairs)
    cdef int extent = extent_of(band, site) if Coder is Writer else 0
    for shift in range(3, -1, -1):  # a binary tree, whose last leaf would be past the last diagonal
        node = 2 * node + (decide(coder, &hidden, node, extent >> shift & 1) if node < DIAGONALS else 0)
    return node - 16


cdef inline void shared_features(const Site* site, int diagonal, int16_t* out) noexcept nogil:
    cdef const Neighbours* near = &site.near
    out[0] = logarithm(16 * (near.own.extent - diagonal))
    out[1] = logarithm(near.own.profile[TOTAL])
    out[2] = logarithm(neighbours_so_far(near, diagonal))
    out[3] = logarithm(near.own.profile[diagonal + 1])
    out[4] = logarithm(near.left.profile[diagonal] + near.above.profile[diagonal])
    out[5] = 2 * near.own.usual_extent - MIDDLE_EXTENT
    out[6] = logarithm(near.left.profile[TOTAL] + near.above.profile[TOTAL])
    out[7] = 512 * (site.surroundings >= NOTHING_ABOVE)
    if site.kind:
        out[8] = logarithm(site.guide.own.profile[diagonal])
        out[9] = logarithm(site.guide.own.profile[TOTAL])
        out[10] = logarithm(site.previous.profile[diagonal])
        out[11] = logarithm(site.previous.profile[TOTAL])


cdef inline void sum_inputs(Band* band, Site* site, Diagonal* diagonal, Lanes* lanes) noexcept nogil:
    cdef int index = diagonal.index, v
    cdef const int32_t* inverses = site.component.inverses[index]
    cdef const int16_t* weights = input_weights(band, site, zone_of(index))
    cdef int32_t[UNITS] shared
    if site.kind:
        find_slopes(site)
    predict(band, site, site.kind > 0, diagonal)
    find_centres(&site.near, &diagonal.prediction, index, inverses, index > 0, &diagonal.centres)
    lane_features(&site.near, &diagonal.prediction, index, inverses, &diagonal.centres, site.kind > 0, lanes.features)
    shared_features(site, index, lanes.shared)
    accumulate(shared, NULL, weights, lanes.shared, shared_pairs(site))
    for v in range(first_lane(index), last_lane(index) + 1):
        finish_sums(lanes.sums[v], site.component.biases + (7 * v + index) * UNITS, shared,
                    weights + shared_pairs(site) * 2 * UNITS, lanes.features[0][v], lane_pairs(site))


cdef inline void sample_inputs(Sample* sample, const Site* site, const Lanes* lanes, int v) noexcept nogil:
    cdef int pair
    memcpy(&sample.inputs[2 * STEP_PAIRS], lanes.shared, 4 * shared_pairs(site))
    for pair in range(lane_pairs(site)):
        memcpy(&sample.inputs[2 * (STEP_PAIRS + shared_pairs(site) + pair)], lanes.features[pair][v], 4)


cdef inline void code_diagonal(Coder* coder, Band* band, Site* site, Diagonal* diagonal) noexcept nogil:
    cdef Block* own = site.near.own
    cdef Hidden hidden
    cdef Lanes lanes
    cdef const Place* place
    cdef int16_t* coefficient
    cdef int index = diagonal.index, stop = last_lane(index) + 1
    cdef int v, flip, value, size, residual = 0, run = 0, run_state = RUN_STARTS, magnitudes = 0
    sum_inputs(band, site, diagonal, &lanes)
    for v in range(first_lane(index), stop):
        place = &site.component.places[index][v]
        coefficient, flip = site.coefficients + place.zigzag, diagonal.centres.flips[v]
        if 0 < index == own.extent and not magnitudes:
            run_state = stop - v - 1
        start_hidden(&hidden, band, site, lanes.sums[v], zone_of(index), 7 * v + index, run_state)
        if Coder is Writer:
            residual = ((coefficient[0] - diagonal.centres.values[v]) ^ flip) - flip
            if hidden.sample:
                sample_inputs(hidden.sample, site, &lanes, v)
        residual = code_residual(coder, &hidden, residual)
        value = diagonal.centres.values[v] + (residual ^ flip) - flip
        if Coder is Reader:
            value = min(max(value, -COEFFICIENT_LIMIT), COEFFICIENT_LIMIT - 1)
            coefficient[0] = value
        size = keep(own, diagonal, v, place, value, residual)
        magnitudes += abs(value)
        run = (run >> 1) + (size >> 3)
        run_state = min(RUN_STARTS + 1 + half_octaves(run), RUN_STATES - 1)
    leave_diagonal(site, site.kind > 0, diagonal, magnitudes, NETWORK_RATE_BITS)


cdef inline void code_network_block(Coder* coder, Band* band, Site* site) noexcept nogil:
    cdef Diagonal diagonal
    cdef int index
    memset(diagonal.taps, 0, sizeof(diagonal.taps))
    enter_block(site)
    update_usual_profile(&site.near)
    set_extent(site, code_extent(coder, band, site))
    for index in range(site.near.own.extent, -1, -1):
        diagonal.index = index
        code_diagonal(coder, band, site, &diagonal)
