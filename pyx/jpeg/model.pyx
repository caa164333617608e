"""The adaptive model of a JPEG's coefficients. docs/formats/jpeg.md defines it.

A block is coded as its extent, then diagonal by diagonal from there down to DC. Each coefficient is predicted, and a
small network gives the probability of each binary decision about the residual. Its last layer learns as it goes.
"""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Reader, Readers, Writer, Writers, code_raw, code_with_probability, half_octaves, has_failed,
)
from pyimgcomp._native.jpeg.kernels cimport (
    DIAGONALS, EXTENT_PAIRS, GUIDED_EXTENT_PAIRS, GUIDED_LANE_PAIRS, GUIDED_SHARED_PAIRS, GUIDES, INPUT_PAIRS,
    LANE_PAIRS, MAX_SIZE, MAX_TAP, MAX_UNITS, ORIGIN, SHARED_PAIRS, SIZE_UNIT, SPATIAL_TAPS, STEP_PAIRS, TAP_PAIRS,
    TAP_UNIT, TOTAL, Block, Neighbours, Prediction, accumulate, activate, clamped, finish_sums, lane_features,
    learn_output, learn_weights, logarithm, make_guide, mean_dc_tap, note_errors, output_logit, predict_from_guides,
    predict_nothing, predict_spatially, profile_features, start_block, sum_diagonal,
)
from pyimgcomp._native.jpeg.masks cimport COEFFICIENT_LIMIT, MAX_COMPONENTS, highest_bit, magnitudes_above
from pyimgcomp._native.jpeg.picture cimport (
    DECISIONS, EXTENT_PLACE, EXTENT_ZONE, KINDS, PLACES, PREDICTED, RUN_STATES, SURROUNDINGS, ZONES, Component, Layout,
    Picture, first_lane, last_lane, step_features, zone_of,
)
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport parallel_for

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
    MAX_LOGIT = 1280
    PREDICTOR_SIZE = 320
    RUN_STARTS = 8  # the states below this count the places left on an extent's diagonal that is still all zeros

# The number of hidden units is a type, so that each size is compiled with its loops unrolled.
cdef struct Small:
    int16_t[16] units
cdef struct Medium:
    int16_t[32] units
cdef struct Large:
    int16_t[128] units

ctypedef fused Hidden:
    Small
    Medium
    Large

# What the training tool sees of one extent or residual.
cdef struct Sample:
    uint32_t asked, answers  # a bit for each decision
    int16_t is_guided, zone, place, run_state
    int16_t[2 * INPUT_PAIRS] inputs

cdef struct Band:
    const Layout* layout
    int16_t* outputs  # [kind][place][decision][unit]
    int16_t* predictors
    Block* rings[MAX_COMPONENTS + 1]  # each component's last rows, one more than an MCU has; then the guide's
    Block* blank
    Sample* next_sample  # NULL unless training
    Sample* samples_end
    int sample_spacing, until_sample

# The block in hand.
cdef struct Site:
    const Component* component
    int16_t* coefficients
    int kind, surroundings
    Neighbours near, guide
    const Block* previous  # in the component before this one
    int neighbours_so_far  # the profiles above and on the left, summed over the diagonals that are done
    bint is_sampled

# One diagonal's coefficients, by v.
cdef struct Lanes:
    int16_t[8][MAX_UNITS] sums
    int16_t[GUIDED_LANE_PAIRS][8][2] features
    int32_t[8] centres, flips
    int16_t[8] taps  # as coded, and for DC less the neighbours' mean
    int16_t[2 * GUIDED_SHARED_PAIRS] shared


cdef uint16_t[2 * MAX_LOGIT + 1] PROBABILITIES


cdef void tabulate_probabilities() noexcept:
    cdef uint64_t odds = <uint64_t>1 << 32
    cdef int logit
    for logit in range(MAX_LOGIT + 1):
        PROBABILITIES[MAX_LOGIT + logit] = (<uint64_t>1 << 48) // ((<uint64_t>1 << 32) + odds)
        PROBABILITIES[MAX_LOGIT - logit] = 65536 - PROBABILITIES[MAX_LOGIT + logit]
        odds = odds * <uint64_t>4261543595 >> 32  # e to the -1/128


tabulate_probabilities()


cdef inline int decide(Coder* coder, const Hidden* hidden, int16_t* outputs, int decision, int bit,
                       Sample* sample) noexcept nogil:
    cdef int units = sizeof(Hidden) // 2
    cdef int16_t* weights = outputs + decision * units
    cdef int probability = PROBABILITIES[MAX_LOGIT + clamped(output_logit(hidden.units, weights, units), MAX_LOGIT)]
    bit = code_with_probability(coder, probability, bit)
    # Rounded at random, or the many small errors of a safe bet would never move a weight.
    cdef int gain = (((bit << 16) - probability) >> 7) + <int>(coder.range >> 16 & 31) & -32
    learn_output(weights, hidden.units, gain, units)
    if Coder is Writer and sample:
        sample.asked |= 1 << decision
        sample.answers |= bit << decision
    return bit


cdef inline int code_residual(Coder* coder, const Hidden* hidden, int16_t* outputs, int residual,
                              Sample* sample) noexcept nogil:
    cdef int wanted = abs(residual), magnitude = 1, length = 1, is_negative, bit
    if not decide(coder, hidden, outputs, IS_NONZERO, residual != 0, sample):
        return 0
    is_negative = decide(coder, hidden, outputs, IS_NEGATIVE, residual < 0, sample)
    if decide(coder, hidden, outputs, IS_ABOVE_ONE + is_negative, wanted > 1, sample):
        length = 2
        while length < MAX_LENGTH and decide(coder, hidden, outputs, IS_LONGER + length - 2, wanted >> length > 0,
                                             sample):
            length += 1
        bit = wanted >> (length - 2) & 1
        magnitude = 2 + decide(coder, hidden, outputs, SECOND_BIT + min(length, 9) - 2, bit, sample)
        if length > 2:
            bit = wanted >> (length - 3) & 1
            magnitude = 2 * magnitude + decide(coder, hidden, outputs, THIRD_BIT + min(length, 8) - 3, bit, sample)
        if length > 3:
            magnitude = magnitude << (length - 3) | code_raw(coder, length - 3, wanted)
    return (magnitude ^ -is_negative) + is_negative


cdef Sample* new_sample(Band* band, const Site* site, int zone, int place, int run_state, const int16_t* shared,
                        int shared_pairs, const int16_t* lane) noexcept nogil:
    cdef Sample* sample = band.next_sample
    cdef int pair
    if sample == band.samples_end:
        return NULL
    band.next_sample += 1
    sample.is_guided, sample.zone, sample.place, sample.run_state = site.kind > 0, zone, place, run_state
    step_features(site.component, place, sample.inputs)
    memcpy(&sample.inputs[2 * STEP_PAIRS], shared, 4 * shared_pairs)
    for pair in range(0 if lane == NULL else GUIDED_LANE_PAIRS if site.kind else LANE_PAIRS):
        memcpy(&sample.inputs[2 * (STEP_PAIRS + shared_pairs + pair)], lane + 16 * pair, 4)
    return sample


cdef inline int network_of(const Site* site, int zone) noexcept nogil:
    return (site.kind > 0) * ZONES + zone


cdef inline int output_set(int place) noexcept nogil:
    """Off the first row and column, the places on a diagonal share their output weights."""
    cdef int v = place >> 3, u = place & 7
    return place if u == 0 or v == 0 else 8 + u + v - 1 if u + v <= 8 else 8 * (u + v - 7) + 7


cdef inline int16_t* outputs_at(Band* band, const Site* site, int place, int units) noexcept nogil:
    return band.outputs + (site.kind * PLACES + output_set(place)) * DECISIONS * units


cdef inline int code_extent(Coder* coder, Band* band, const Site* site, Hidden* hidden) noexcept nogil:
    cdef const Neighbours* near = &site.near
    cdef int units = sizeof(Hidden) // 2, network = network_of(site, EXTENT_ZONE), extent = 0, node = 1, shift
    cdef int pairs = GUIDED_EXTENT_PAIRS if site.kind else EXTENT_PAIRS
    cdef const int16_t* weights = band.layout.states.inputs + (network * INPUT_PAIRS + STEP_PAIRS) * 2 * units
    cdef int16_t[2 * GUIDED_EXTENT_PAIRS] inputs
    cdef int32_t[MAX_UNITS] sums
    cdef Sample* sample = NULL
    near.own.usual_extent = (
        8 * (near.above_left.extent + near.above_right.extent)
        + (3 * (near.left.usual_extent + near.above_right.usual_extent) >> 3)
    )
    inputs[0], inputs[1] = 128 * near.left.extent - 768, 128 * near.above.extent - 768
    inputs[2] = 64 * (near.above_left.extent + near.above_right.extent) - 768
    inputs[3] = 2 * near.own.usual_extent - 768
    profile_features(&inputs[4], near.left.profile)
    profile_features(&inputs[20], near.above.profile)
    profile_features(&inputs[36], near.own.usual_profile)
    if site.kind:
        profile_features(&inputs[52], site.guide.own.profile)
        profile_features(&inputs[68], site.previous.profile)
    accumulate(sums, NULL, weights, inputs, pairs, units)
    finish_sums(hidden.units, site.component.biases + EXTENT_PLACE * units, sums, NULL, NULL, 0, units)
    activate(hidden.units, hidden.units, band.layout.states.runs + network * RUN_STATES * units, units)
    if Coder is Writer:
        extent = band.layout.diagonal_at[highest_bit(magnitudes_above(site.coefficients, 0))]
        if site.is_sampled:
            sample = new_sample(band, site, EXTENT_ZONE, EXTENT_PLACE, 0, inputs, pairs, NULL)
    cdef int16_t* outputs = outputs_at(band, site, EXTENT_PLACE, units)
    for shift in range(3, -1, -1):
        node = 2 * node + (decide(coder, hidden, outputs, node, extent >> shift & 1, sample) if node < DIAGONALS else 0)
    return node - 16


cdef inline int16_t* predictor_for(Band* band, const Site* site, int diagonal) noexcept nogil:
    cdef const Block* own = site.near.own
    cdef int predicted = diagonal, imbalance
    if diagonal == 0:  # trust the neighbour that predicted the coefficients along its edge better
        imbalance = logarithm(own.row_sizes[0] + SIZE_UNIT) - logarithm(own.column_sizes[14] + SIZE_UNIT)
        if abs(imbalance) >= 160:
            predicted = DIAGONALS + 2 * (imbalance > 0) + (abs(imbalance) >= 416)
    return band.predictors + ((site.kind * SURROUNDINGS + site.surroundings) * PREDICTED + predicted) * PREDICTOR_SIZE


cdef inline void predict(const Site* site, int16_t* weights, int diagonal, Prediction* prediction) noexcept nogil:
    cdef int[GUIDES] slopes
    cdef int guide
    predict_spatially(&site.near, weights, diagonal, prediction)
    if site.kind:
        for guide in range(GUIDES):
            slopes[guide] = clamped(
                <int64_t>256 * site.near.own.agreement[guide][0] // (site.near.own.agreement[guide][1] + 4096), 1023
            )
        predict_from_guides(&site.guide, site.previous, slopes, weights, diagonal, prediction)


cdef inline void shared_features(Site* site, int diagonal, int16_t* out) noexcept nogil:
    cdef const Neighbours* near = &site.near
    cdef int neighbours = near.left.profile[diagonal] + near.above.profile[diagonal]
    out[0] = logarithm(16 * (near.own.extent - diagonal))
    out[1] = logarithm(near.own.profile[TOTAL])
    out[2] = logarithm(site.neighbours_so_far)
    out[3] = logarithm(near.own.profile[diagonal + 1])
    out[4] = logarithm(neighbours)
    out[5] = 2 * near.own.usual_extent - 768
    out[6] = logarithm(near.left.profile[TOTAL] + near.above.profile[TOTAL])
    out[7] = 512 * (site.surroundings >= 3)
    site.neighbours_so_far += neighbours
    if site.kind:
        out[8] = logarithm(site.guide.own.profile[diagonal])
        out[9] = logarithm(site.guide.own.profile[TOTAL])
        out[10] = logarithm(site.previous.profile[diagonal])
        out[11] = logarithm(site.previous.profile[TOTAL])


cdef inline void sum_inputs(Band* band, const Site* site, int diagonal, Lanes* lanes, int shared_pairs, int lane_pairs,
                            const Hidden* _) noexcept nogil:
    cdef int units = sizeof(Hidden) // 2, network = network_of(site, zone_of(diagonal)), v
    cdef const int16_t* weights = band.layout.states.inputs + (network * INPUT_PAIRS + STEP_PAIRS) * 2 * units
    cdef int32_t[MAX_UNITS] shared
    accumulate(shared, NULL, weights, lanes.shared, shared_pairs, units)
    for v in range(first_lane(diagonal), last_lane(diagonal) + 1):
        finish_sums(lanes.sums[v], site.component.biases + (7 * v + diagonal) * units, shared,
                    weights + shared_pairs * 2 * units, lanes.features[0][v], lane_pairs, units)


cdef inline void code_lanes(Coder* shared_coder, Band* band, const Site* site, int diagonal, Lanes* lanes,
                            const Hidden* _) noexcept nogil:
    cdef Coder coder = shared_coder[0]  # a copy can stay in registers
    cdef Hidden hidden
    cdef Block* own = site.near.own
    cdef int units = sizeof(Hidden) // 2, zone = zone_of(diagonal), stop = last_lane(diagonal) + 1
    cdef int v, u, value = 0, residual = 0, size, tap = 0, flip, run = 0, run_state = RUN_STARTS, magnitudes = 0
    cdef bint is_awaited = diagonal == own.extent and diagonal > 0
    cdef const int16_t* runs = band.layout.states.runs + network_of(site, zone) * RUN_STATES * units
    cdef Sample* sample = NULL
    for v in range(first_lane(diagonal), stop):
        u, flip = diagonal - v, lanes.flips[v]
        if is_awaited and not magnitudes:
            run_state = stop - v - 1
        activate(hidden.units, lanes.sums[v], runs + run_state * units, units)
        if Coder is Writer:
            residual = ((site.coefficients[band.layout.zigzag[diagonal][v]] - lanes.centres[v]) ^ flip) - flip
            if site.is_sampled:
                sample = new_sample(band, site, zone, 8 * v + u, run_state, lanes.shared,
                                    GUIDED_SHARED_PAIRS if site.kind else SHARED_PAIRS, lanes.features[0][v])
        residual = code_residual(&coder, &hidden, outputs_at(band, site, 8 * v + u, units), residual, sample)
        value = lanes.centres[v] + (residual ^ flip) - flip
        if Coder is Reader:
            value = min(max(value, -COEFFICIENT_LIMIT), COEFFICIENT_LIMIT - 1)
            site.coefficients[band.layout.zigzag[diagonal][v]] = value
        size = min(SIZE_UNIT * abs(residual), MAX_SIZE)
        tap = clamped(TAP_UNIT * value * site.component.steps[diagonal][v], MAX_TAP)
        own.sizes[ORIGIN + 8 * diagonal + v] = size
        own.rows[u >> 1][v][u & 1] = own.columns[v >> 1][7 - u][v & 1] = lanes.taps[v] = tap
        magnitudes += abs(value)
        run = (run >> 1) + (size >> 3)
        run_state = min(RUN_STARTS + 1 + half_octaves(run), RUN_STATES - 1)
    shared_coder[0] = coder
    own.profile[diagonal] = SIZE_UNIT * magnitudes
    if diagonal == 0:
        own.dc, own.dc_tap, own.profile[0] = value, tap, own.sizes[ORIGIN]
        own.rows[0][0][0] = own.columns[0][7][0] = 0
        lanes.taps[0] = clamped(tap - mean_dc_tap(&site.near), MAX_TAP)
    own.profile[TOTAL] += own.profile[diagonal]


cdef inline void code_diagonal(Coder* coder, Band* band, Site* site, int diagonal, Lanes* lanes,
                               const Hidden* hidden) noexcept nogil:
    cdef Prediction prediction
    cdef int16_t* weights = predictor_for(band, site, diagonal)
    cdef const int32_t* steps = site.component.steps[diagonal]
    cdef bint is_predicted = diagonal < 8 or site.kind
    if is_predicted:
        predict(site, weights, diagonal, &prediction)
    else:
        predict_nothing(&prediction)
    shared_features(site, diagonal, lanes.shared)
    lane_features(&site.near, &prediction, diagonal, site.component.inverses[diagonal], site.kind > 0, lanes.features,
                  lanes.centres, lanes.flips)
    if site.kind:
        sum_inputs(band, site, diagonal, lanes, GUIDED_SHARED_PAIRS, GUIDED_LANE_PAIRS, hidden)
    else:
        sum_inputs(band, site, diagonal, lanes, SHARED_PAIRS, LANE_PAIRS, hidden)
    code_lanes(coder, band, site, diagonal, lanes, hidden)
    sum_diagonal(site.near.own, diagonal)
    if site.kind:
        note_errors(site.near.own, &prediction, diagonal, lanes.taps, steps)
    if site.kind:
        learn_weights(weights, &prediction, TAP_PAIRS, lanes.taps, steps, 7)
    elif is_predicted:
        learn_weights(weights, &prediction, SPATIAL_TAPS, lanes.taps, steps, 7)


cdef void code_block(Coder* coder, Band* band, Site* site, Hidden* hidden) noexcept nogil:
    cdef const Neighbours* near = &site.near
    cdef Lanes lanes
    cdef int diagonal, guide, term
    start_block(near)
    memset(lanes.taps, 0, sizeof(lanes.taps))
    near.own.extent = code_extent(coder, band, site, hidden)
    if site.surroundings == 0:
        site.surroundings = (near.own.extent > 3) + (near.own.extent > 7)
    site.neighbours_so_far = 0
    for diagonal in range(near.own.extent + 1, DIAGONALS):
        site.neighbours_so_far += near.left.profile[diagonal] + near.above.profile[diagonal]
    for guide in range(GUIDES if site.kind else 0):
        for term in range(2):
            near.own.agreement[guide][term] = (
                3 * ((near.left.agreement[guide][term] + near.above.agreement[guide][term]) >> 3)
            )
    for diagonal in range(near.own.extent, -1, -1):
        code_diagonal(coder, band, site, diagonal, &lanes, hidden)


cdef inline Block* ring_row(Band* band, int ring, const Component* component, Py_ssize_t row) noexcept nogil:
    return band.rings[ring] + row % (component.high + 1) * component.columns


cdef inline void find_neighbours(Neighbours* near, Block* row, Block* above, Py_ssize_t column,
                                 Py_ssize_t columns, Block* blank) noexcept nogil:
    """One that is missing is stood in for by the nearest that is not."""
    near.own = row + column
    near.left = row + column - 1 if column else above if above else blank
    near.above = above + column if above else near.left
    near.above_left = near.above - 1 if above and column else near.above
    near.above_right = near.above + 1 if above and column + 1 < columns else near.above


cdef void build_guide(Band* band, const Site* site, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    cdef const Layout* layout = band.layout
    cdef const Component* first = &layout.components[0]
    cdef const Component* second = site.component
    cdef Py_ssize_t top = row * first.high // second.high, left = column * first.wide // second.wide
    cdef const Block* sources[2][2]
    cdef int y
    for y in range(layout.down.blocks):
        sources[y][0] = ring_row(band, 0, first, top + y) + left
        sources[y][1] = sources[y][0] + layout.across.blocks - 1
    make_guide(&site.guide, <void*>sources, &layout.across, &layout.down, <void*>second.inverses)


cdef inline bint has_same_blocks(const Component* one, const Component* other) noexcept nogil:
    return one.wide == other.wide and one.high == other.high


cdef void code_row(Coder* coder, Band* band, int index, Py_ssize_t row, bint has_above, Hidden* hidden) noexcept nogil:
    cdef const Component* component = &band.layout.components[index]
    cdef bint has_guide = index > 0 and has_same_blocks(component, &band.layout.components[1])
    cdef bint has_previous = index > 1 and has_same_blocks(component, component - 1)
    cdef Block* blocks = ring_row(band, index, component, row)
    cdef Block* above = ring_row(band, index, component, row - 1) if has_above else NULL
    cdef Block* guides = ring_row(band, MAX_COMPONENTS, component, row) if has_guide else NULL
    cdef Block* guides_above = ring_row(band, MAX_COMPONENTS, component, row - 1) if has_guide and has_above else NULL
    cdef Block* previous = ring_row(band, index - 1, component, row) if has_previous else NULL
    cdef Py_ssize_t column
    cdef Site site
    site.component, site.kind, site.is_sampled = component, min(index, KINDS - 1), False
    site.guide = Neighbours(band.blank, band.blank, band.blank, band.blank, band.blank)
    for column in range(component.columns):
        site.coefficients = component.blocks + 64 * (row * component.columns + column)
        site.surroundings = 3 if not has_above else 4 if column == 0 else 0
        site.previous = previous + column if has_previous else band.blank
        find_neighbours(&site.near, blocks, above, column, component.columns, band.blank)
        if has_guide:
            find_neighbours(&site.guide, guides, guides_above, column, component.columns, band.blank)
        if index == 1:
            build_guide(band, &site, row, column)
        if Coder is Writer and band.next_sample:
            site.is_sampled = band.until_sample == 0
            band.until_sample = (band.until_sample + 1) % band.sample_spacing
        code_block(coder, band, &site, hidden)


cdef void start_band(Band* band) noexcept nogil:
    cdef int units = band.layout.states.units, size = DECISIONS * units, kind, place, zone
    memcpy(band.predictors, band.layout.states.predictors, 2 * KINDS * SURROUNDINGS * PREDICTED * PREDICTOR_SIZE)
    for kind in range(KINDS):
        for place in range(PLACES):
            zone = EXTENT_ZONE if place == EXTENT_PLACE else zone_of(place // 8 + place % 8)
            memcpy(band.outputs + (kind * PLACES + place) * size,
                   band.layout.states.outputs + ((kind > 0) * ZONES + zone) * size, 2 * size)


cdef void code_band(Coder* coder, Band* band, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Small small
    cdef Medium medium
    cdef Large large
    cdef Py_ssize_t mcu_row, row
    cdef int index, high
    start_band(band)
    for mcu_row in range(start, stop):
        if Coder is Reader:
            if has_failed(coder):
                return
        for index in range(band.layout.component_count):
            high = band.layout.components[index].high
            for row in range(mcu_row * high, (mcu_row + 1) * high):
                if 2 * band.layout.states.units == sizeof(Small):
                    code_row(coder, band, index, row, row > start * high, &small)
                elif 2 * band.layout.states.units == sizeof(Medium):
                    code_row(coder, band, index, row, row > start * high, &medium)
                else:
                    code_row(coder, band, index, row, row > start * high, &large)


cdef struct Job:
    Band* bands  # scratch, by thread
    const int64_t* starts  # each band's first row of MCUs, and then the end
    Writer* writers
    Reader* readers


cdef void band_task(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef Job* job = <Job*>context
    if job.writers:
        code_band(job.writers + index, job.bands + slot, job.starts[index], job.starts[index + 1])
    else:
        code_band(job.readers + index, job.bands + slot, job.starts[index], job.starts[index + 1])


cdef Band* new_bands(Arena arena, const Layout* layout, int count) except NULL:
    cdef Band* bands = <Band*>arena.zeros(count * sizeof(Band))
    cdef const Component* component
    cdef int slot, ring
    for slot in range(count):
        bands[slot].layout = layout
        bands[slot].outputs = <int16_t*>arena.take(2 * KINDS * PLACES * DECISIONS * layout.states.units)
        bands[slot].predictors = <int16_t*>arena.take(2 * KINDS * SURROUNDINGS * PREDICTED * PREDICTOR_SIZE)
        bands[slot].blank = <Block*>arena.zeros(sizeof(Block))
        for ring in range(MAX_COMPONENTS + 1):
            component = &layout.components[ring if ring < MAX_COMPONENTS else 1]
            bands[slot].rings[ring] = <Block*>arena.zeros((component.high + 1) * component.columns * sizeof(Block))
    return bands


cdef int code_bands(Picture picture, starts, Writer* writers, Reader* readers, int threads) except -1:
    cdef const int64_t[::1] rows = np.array(starts, np.int64)
    cdef Py_ssize_t count = rows.shape[0] - 1
    cdef Arena arena = Arena()
    threads = min(threads, count)
    cdef Job job = Job(new_bands(arena, &picture.layout, threads), &rows[0], writers, readers)
    with nogil:
        parallel_for(band_task, &job, count, threads)
    return 0


def encode(Picture picture, starts, int threads):
    """The joined streams of the bands. `starts` has each one's first row of MCUs, and then the number of rows."""
    cdef Writers writers = Writers(len(starts) - 1)
    code_bands(picture, starts, writers.streams, NULL, threads)
    return writers.finish()


def decode(Picture picture, starts, data, int threads):
    """Fill the picture's planes, which must be zeros."""
    cdef Readers readers = Readers(data, len(starts) - 1)
    code_bands(picture, starts, NULL, readers.streams, threads)
    readers.finish()


def study(Picture picture, Py_ssize_t rows, int spacing, Py_ssize_t most):
    """For training: at most `most` `Sample`s from every `spacing`th block, and the predictors as they end."""
    cdef Writers writers = Writers(1)
    cdef Arena arena = Arena()
    cdef Band* band = new_bands(arena, &picture.layout, 1)
    cdef Sample* samples = <Sample*>arena.zeros((most + 1) * sizeof(Sample))
    band.next_sample, band.samples_end, band.sample_spacing = samples, samples + most, spacing
    with nogil:
        code_band(writers.streams, band, 0, rows)
    predictors = (<char*>band.predictors)[:2 * KINDS * SURROUNDINGS * PREDICTED * PREDICTOR_SIZE]
    return (<char*>samples)[:(band.next_sample - samples) * sizeof(Sample)], predictors
