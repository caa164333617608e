"""Rate and distortion of one leaf, given its prediction. A cost is in bits: the rate, plus what the error is worth."""

from libc.stdint cimport int16_t, int32_t
from libc.string cimport memcpy

from pyimgcomp._native.blocks.distortion cimport (
    complete_costs, estimate_bits, forward, weigh_frequencies, weighted_energy,
)
from pyimgcomp._native.blocks.layers cimport (
    BLOCK_STEPS, DCT, IDENTITY, LEAST_STEP_INDEX, PITCH, SHARP, STEP_INDICES, UNIT_WEIGHT, block_squared_error,
    height_of, log2_area, neighbours_of, offset_of, step_at, width_of,
)
from pyimgcomp._native.blocks.masking cimport SCALES, overall_weight, scale_weights
from pyimgcomp._native.blocks.models cimport FIRST_PLANE, SECOND_PLANE, UNTRANSFORMED, models_of
from pyimgcomp._native.blocks.residual cimport group_of
from pyimgcomp._native.blocks.syntax cimport (
    LEAST_STEP_CHANGE, MOST_STEP_CHANGE, code_residual_header, code_step, lacks_step, predicted_step,
)
from pyimgcomp._native.blocks.transforms cimport KEPT
from pyimgcomp._native.blocks.trellis cimport Spectrum, quantize, start_prices, update_prices


cdef enum:
    REPRICE_AFTER = 400  # levels

# What a step that is one index off its ideal costs, for each sample.
cdef float MISMATCH_BITS = 0.005


cdef void start_search(Search* search) noexcept nogil:
    start_prices(&search.prices)
    search.unpriced, search.changes = REPRICE_AFTER, NULL


cdef void aim_search(Search* search, Layer* layer, const Layer* source, const PlaneWeights* weights) noexcept nogil:
    cdef int plane, frequency
    search.layer, search.weights = layer, weights
    for plane in range(layer.planes):
        layer.source[plane] = source.samples[plane]
        for frequency in range(FREQUENCIES):
            search.matrices[plane][frequency] = layer.matrices[plane][frequency] / <float>UNIT_WEIGHT


cdef void refresh_prices(Search* search) noexcept nogil:
    """If the models have learnt enough since the last time."""
    cdef const Layer* layer = search.layer
    cdef int groups = 1 << FIRST_PLANE | (layer.planes - 1) << SECOND_PLANE
    if search.unpriced >= REPRICE_AFTER:
        update_prices(&search.prices, models_of(layer), groups | (layer.tools & SHARP != 0) << UNTRANSFORMED)
        search.unpriced = 0


cdef inline float rough_log2(float value) noexcept nogil:
    """Within 0.01, and the same on every machine."""
    cdef int32_t bits
    memcpy(&bits, &value, sizeof(bits))
    cdef float fraction = (bits & 0x7FFFFF) / <float>(1 << 23)
    return (bits >> 23) - 127 + fraction + <float>0.345 * fraction * (1 - fraction)


cdef int step_for_weight(const Search* search, Block block, const Neighbours* near, float weight) noexcept nogil:
    """The ideal step goes with the inverse root of the weight. A step that is nearly as good may cost fewer bits."""
    cdef float ideal = -2 * rough_log2(weight), least = 1e30, cost
    cdef int predicted = predicted_step(near), best = predicted, index
    cdef int lowest = max(predicted + LEAST_STEP_CHANGE, LEAST_STEP_INDEX)
    cdef int highest = min(predicted + MOST_STEP_CHANGE, LEAST_STEP_INDEX + STEP_INDICES - 1)
    cdef int nearest = min(max(<int>(ideal + <float>100.5) - 100, lowest), highest)
    cdef BitCounter counter
    for index in range(min(nearest, predicted), max(nearest, predicted) + 1):
        counter = new_counter(search)
        code_step(&counter, search.layer, block, near, index)
        cost = counter.bits + MISMATCH_BITS * (16 + (1 << log2_area(block))) * (index - ideal) * (index - ideal)
        best, least = index if cost < least else best, min(cost, least)
    return best


cdef int choose_step(const Search* search, Block block, const Neighbours* near) noexcept nogil:
    cdef float[SCALES] weights
    cdef float total = 0
    cdef int plane
    for plane in range(search.layer.planes):
        scale_weights(search.weights + plane, search.layer, block, weights)
        total += overall_weight(search.weights + plane, weights)
    return step_for_weight(search, block, near, total / search.layer.planes)


cdef void prepare_leaf(const Search* search, Block block, Leaf* leaf) noexcept nogil:
    cdef const Layer* layer = search.layer
    cdef float total = 0
    cdef int plane, scale
    leaf.block, leaf.near, leaf.at = block, neighbours_of(layer, block), offset_of(layer, block)
    for plane in range(layer.planes):
        scale_weights(search.weights + plane, layer, block, leaf.costs[plane].scales)
        total += overall_weight(search.weights + plane, leaf.costs[plane].scales)
        for scale in range(SCALES):
            leaf.costs[plane].scales[scale] *= search.inverse_lambda
        complete_costs(leaf.costs + plane)
        weigh_frequencies(leaf.costs + plane, block, DCT, leaf.weights[plane].at)
    if lacks_step(layer, block):
        leaf.step_index = step_for_weight(search, block, &leaf.near, total / layer.planes)
    else:
        leaf.step_index = block.step_index if layer.tools & BLOCK_STEPS else 0


cdef inline const float* weights_for(const Leaf* leaf, int plane, int transform, Floats* scratch) noexcept nogil:
    if transform == DCT:
        return leaf.weights[plane].at
    weigh_frequencies(leaf.costs + plane, leaf.block, transform, scratch.at)
    return scratch.at


cdef inline float analyse(
    const Layer* layer, const Leaf* leaf, int plane, const int16_t* prediction, int transform, int most, Floats* out
) noexcept nogil:
    """Returns the cost of the frequencies left out."""
    return leaf.costs[plane].beyond * forward(
        layer.source[plane] + leaf.at, layer.pitch, prediction + plane * AREA, leaf.block, transform, most, out.at
    )


cdef float estimate_residual(
    const Search* search, const Leaf* leaf, const int16_t* prediction, int transform
) noexcept nogil:
    cdef const Layer* layer = search.layer
    cdef Floats coefficients, scratch
    cdef const float* weights
    cdef float total = 0, left_out
    # Predictions differ mostly in the low frequencies.
    cdef int plane, most = KEPT if transform == IDENTITY else 8 if layer.luma else 16
    for plane in range(layer.planes):
        left_out = analyse(layer, leaf, plane, prediction, transform, most, &coefficients)
        weights = weights_for(leaf, plane, transform, &scratch)
        total += estimate_bits(coefficients.at, weights, leaf.block, most, left_out)
    return total


cdef float quantize_residual(
    const Search* search, const Leaf* leaf, CodingUnit* cu, const int16_t* prediction, Levels* levels
) noexcept nogil:
    """Fill in the levels, `cu.coded` and the step. Returns the cost of the residual's header, levels and error."""
    cdef const Layer* layer = search.layer
    cdef Floats coefficients, scratch
    cdef float[2] gains = [0, 0]
    cdef float uncoded = 0, least = 1e30, lost, cost
    cdef int possible = 0, plane, group, coded
    cdef Spectrum spectrum
    cdef BitCounter counter
    cdef CodingUnit trial, given = cu[0]
    spectrum.coefficients, spectrum.step = coefficients.at, step_at(layer, leaf.step_index) / <float>16
    for plane in range(layer.planes):
        uncoded += analyse(layer, leaf, plane, prediction, cu.transform, KEPT, &coefficients)
        spectrum.weights = weights_for(leaf, plane, cu.transform, &scratch)
        spectrum.matrix = search.matrices[plane]
        group = group_of(plane, cu.transform)
        gains[plane] = quantize(&search.prices, &spectrum, leaf.block, group, levels + plane, &lost)
        uncoded += lost
        possible |= (levels[plane].count > 0) << plane
    for coded in range(possible + 1):
        if coded & possible == coded:
            counter, trial = new_counter(search), given
            trial.coded, trial.step_index = coded, leaf.step_index
            code_residual_header(&counter, layer, &leaf.near, &trial)
            cost = counter.bits + gains[0] * (coded & 1) + gains[1] * (coded >> 1)
            if cost < least:
                cu[0], least = trial, cost
    for plane in range(layer.planes):
        levels[plane].count *= cu.coded >> plane & 1
    return least + uncoded


cdef float white_cost(const Search* search, const Leaf* leaf, const int16_t* samples) noexcept nogil:
    """Of the error in a scratch block for each plane, if it had every frequency alike."""
    cdef const Layer* layer = search.layer
    cdef float total = 0
    cdef int plane
    for plane in range(layer.planes):
        total += leaf.costs[plane].white * block_squared_error(
            layer.source[plane] + leaf.at, layer.pitch, samples + plane * AREA, PITCH, width_of(leaf.block),
            height_of(leaf.block),
        )
    return total


cdef float weighted_cost(const Search* search, const Leaf* leaf, const int16_t* samples) noexcept nogil:
    """Of the same, by its true spectrum."""
    cdef Floats coefficients
    cdef float total = 0
    cdef int plane
    for plane in range(search.layer.planes):
        total += analyse(search.layer, leaf, plane, samples, DCT, KEPT, &coefficients)
        total += weighted_energy(coefficients.at, leaf.weights[plane].at, leaf.block)
    return total
