"""The encoder's choice of prediction and transform for one leaf.

Every cost is in bits: the rate, plus the squared error at what it is worth. Many predictions are ranked by a quick
estimate, and only the candidates are quantised.
"""

from libc.stdint cimport int16_t, int64_t

from pyimgcomp._native.blocks.intra cimport Border, best_slope
from pyimgcomp._native.blocks.layers cimport (
    BACKGROUND, BLOCK_COPY, CHROMA_FROM_LUMA, DC, DST, FROM_LUMA, GIVEN_SLOPES, IDENTITY, INTRA, LAST_TWO, MAX_COLOURS,
    MODES, MOTION, PALETTE, PALETTES, PITCH, PLANAR, PREVIOUS, REFERENCES, SHARP, BitCounter, Block, Motion,
    block_squared_error, copy_block, same_motion,
)
from pyimgcomp._native.blocks.motion cimport MAX_CANDIDATES, can_copy, list_candidates
from pyimgcomp._native.blocks.proposals cimport find_copy, find_motion, fit_palette
from pyimgcomp._native.blocks.residual cimport group_of, reconstruct
from pyimgcomp._native.blocks.syntax cimport (
    MOST_PROBABLE_MODES, code_direction, code_indices, code_prediction, code_residual_flags, find_borders,
    list_most_probable, predict,
)
from pyimgcomp._native.blocks.transforms cimport KEPT, Floats, estimate_bits, forward
from pyimgcomp._native.blocks.trellis cimport quantize


cdef enum:
    MAX_SHORTLIST = 8

cdef float NEVER = 1e30

cdef struct Entry:
    CodingUnit cu
    float side_bits, estimate

# The state of the mode decision for one leaf.
cdef struct ModeDecision:
    Search* search
    const Layer* layer
    Py_ssize_t at
    Border[3] borders
    int16_t[2 * AREA] prediction
    int count
    Entry[MAX_SHORTLIST + 1] candidates
    float[MODES] estimates
    CodingUnit best
    float cost  # of the best
    int16_t[2 * AREA] samples


cdef inline float error_of(const ModeDecision* decision, Block block, const int16_t* samples) noexcept nogil:
    cdef const Layer* layer = decision.layer
    cdef int64_t total = 0
    cdef int plane
    for plane in range(layer.planes):
        total += block_squared_error(
            layer.source[plane] + decision.at, layer.pitch, samples + plane * AREA, PITCH, 1 << block.log2_width, 1 << block.log2_height
        )
    return decision.search.inverse_lambda * total


cdef float estimate_residual(const ModeDecision* decision, Block block, int transform) noexcept nogil:
    cdef const Layer* layer = decision.layer
    cdef Floats coefficients
    cdef float total = 0, energy
    # Predictions differ mostly in the low frequencies.
    cdef int plane, most = KEPT if transform == IDENTITY else 8 if layer.luma else 16
    for plane in range(layer.planes):
        energy = forward(
            layer.source[plane] + decision.at, layer.pitch, decision.prediction + plane * AREA, block, transform,
            most, coefficients.at,
        )
        total += estimate_bits(
            coefficients.at, block, most, energy, decision.search.step, decision.search.inverse_lambda
        )
    return total


cdef float quantize_residual(
    const Search* search, CodingUnit* cu, const int16_t* prediction, Levels* levels
) noexcept nogil:
    """Fill in the levels and `cu.coded`. Returns the cost of the residual's flags, levels and error."""
    cdef const Layer* layer = search.layer
    cdef Floats coefficients
    cdef float[2] gains = [0, 0]
    cdef float energy = 0, least = NEVER, cost
    cdef int transform = cu.transform, possible = 0, best = 0, plane, coded
    cdef BitCounter counter
    for plane in range(layer.planes):
        energy += forward(
            layer.source[plane] + cu.block.y * layer.pitch + cu.block.x, layer.pitch, prediction + plane * AREA,
            cu.block, transform, KEPT, coefficients.at,
        )
        gains[plane] = quantize(
            &search.prices, coefficients.at, cu.block, group_of(plane, transform), search.step, search.inverse_lambda,
            levels + plane,
        )
        possible |= (levels[plane].count > 0) << plane
    for coded in range(possible + 1):
        if coded & possible == coded:
            counter, cu.coded, cu.transform = new_counter(search), coded, transform
            code_residual_flags(&counter, layer, cu)
            cost = counter.bits + gains[0] * (coded & 1) + gains[1] * (coded >> 1)
            best, least = coded if cost < least else best, min(cost, least)
    cu.coded, cu.transform = best, transform if best else 0
    for plane in range(layer.planes):
        levels[plane].count *= best >> plane & 1
    return least + search.inverse_lambda * energy


cdef void judge(ModeDecision* decision, CodingUnit cu, float side_bits) noexcept nogil:
    """Quantise against the current prediction, and keep the block if it is the best so far."""
    cdef const Layer* layer = decision.layer
    cdef Levels[2] levels
    cdef float cost = side_bits + quantize_residual(decision.search, &cu, decision.prediction, levels)
    cdef int plane
    if cost < decision.cost:
        decision.best, decision.cost = cu, cost
        for plane in range(layer.planes):
            reconstruct(
                layer, plane, cu.block, cu.transform, levels + plane, decision.prediction + plane * AREA,
                decision.samples + plane * AREA, PITCH,
            )


cdef float enter(ModeDecision* decision, CodingUnit* cu, float side_bits) noexcept nogil:
    """Estimate a prediction's cost, and keep it among the candidates if it is good enough."""
    predict(decision.layer, cu, decision.borders, decision.prediction)
    cdef float estimate = side_bits + estimate_residual(decision, cu.block, 0)
    cdef int place = decision.count
    while place and decision.candidates[place - 1].estimate > estimate:
        decision.candidates[place] = decision.candidates[place - 1]
        place -= 1
    decision.candidates[place] = Entry(cu[0], side_bits, estimate)
    decision.count = min(decision.count + 1, decision.search.effort.candidates)
    return estimate


cdef inline float prediction_bits(const ModeDecision* decision, CodingUnit* cu) noexcept nogil:
    cdef BitCounter counter = new_counter(decision.search)
    code_prediction(&counter, decision.layer, cu)
    return counter.bits


cdef inline void enter_direction(
    ModeDecision* decision, CodingUnit* cu, const int* most_probable, float kind_bits, int mode
) noexcept nogil:
    cdef BitCounter counter = new_counter(decision.search)
    if 0 <= mode < MODES and decision.estimates[mode] == NEVER:
        cu.mode = code_direction(&counter, decision.layer, cu.block, most_probable, mode)
        decision.estimates[mode] = enter(decision, cu, kind_bits + counter.bits)


cdef inline int best_direction(const ModeDecision* decision, int besides) noexcept nogil:
    cdef int best = 2 + (besides == 2), mode
    for mode in range(2, MODES):
        best = mode if mode != besides and decision.estimates[mode] < decision.estimates[best] else best
    return best


cdef void enter_directions(ModeDecision* decision, CodingUnit cu, int hint) noexcept nogil:
    cdef int[MOST_PROBABLE_MODES + 1] most_probable
    cdef Effort* effort = &decision.search.effort
    cdef BitCounter counter = new_counter(decision.search)
    cdef int gap = effort.angle_gap, mode, second, trial, i
    list_most_probable(decision.layer, cu.block, most_probable)
    cu.kind, cu.mode = INTRA, PLANAR
    code_direction(&counter, decision.layer, cu.block, most_probable, PLANAR)
    cdef float kind_bits = prediction_bits(decision, &cu) - counter.bits
    for mode in range(MODES):
        decision.estimates[mode] = NEVER
    enter_direction(decision, &cu, most_probable, kind_bits, PLANAR)
    if decision.candidates[0].estimate < kind_bits + counter.bits + 3:  # nothing is left to gain
        return
    for i in range(4 if gap != 16 and not decision.layer.luma else 2):
        enter_direction(decision, &cu, most_probable, kind_bits, most_probable[i])
    if decision.layer.luma and gap > 4 or gap > 16:
        return
    enter_direction(decision, &cu, most_probable, kind_bits, DC)
    enter_direction(decision, &cu, most_probable, kind_bits, hint)
    for i in range(64 // gap + 1):
        enter_direction(decision, &cu, most_probable, kind_bits, 2 + i * gap)
    while gap > 1:
        gap, mode = gap // 2, best_direction(decision, 0)
        if decision.estimates[mode] > effort.patience * decision.candidates[0].estimate and gap < 4:
            break
        second = best_direction(decision, mode)
        for i in range(2 if effort.candidates < 3 else 4):
            trial = (mode if i < 2 else second) + (gap if i % 2 else -gap)
            enter_direction(decision, &cu, most_probable, kind_bits, max(trial, 2))


cdef void enter_from_luma(ModeDecision* decision, CodingUnit cu) noexcept nogil:
    cdef int mode, plane
    cu.kind = FROM_LUMA
    for plane in range(2):
        cu.slopes[plane] = best_slope(decision.layer, decision.borders + plane, decision.borders + 2, cu.block, plane)
    for mode in range(GIVEN_SLOPES + 1):
        if decision.search.effort.candidates > 1 or mode % GIVEN_SLOPES == 0:
            cu.mode = mode
            enter(decision, &cu, prediction_bits(decision, &cu))


cdef bint enter_motions(ModeDecision* decision, CodingUnit cu, Motion hint) noexcept nogil:
    """Returns whether one of the candidates leaves so little that nothing else need be tried."""
    cdef const Layer* layer = decision.layer
    cdef Search* search = decision.search
    cdef Motion[MAX_CANDIDATES] candidates
    cdef float[MAX_CANDIDATES] costs
    cdef int count, best = 0, i
    cu.kind = MOTION
    if layer.luma:
        if not layer.tools & REFERENCES:
            enter(decision, &cu, prediction_bits(decision, &cu))
            return False
        predict(layer, &cu, NULL, decision.prediction)
        judge(decision, cu, prediction_bits(decision, &cu))
        return decision.best.coded == 0
    count = list_candidates(layer, cu.block, candidates)
    for i in range(count):
        cu.motion, costs[i] = candidates[i], NEVER
        if layer.tools & REFERENCES or can_copy(layer, cu.block, cu.motion):
            predict(layer, &cu, NULL, decision.prediction)
            costs[i] = prediction_bits(decision, &cu) + error_of(decision, cu.block, decision.prediction)
        best = i if costs[i] < costs[best] else best
    cu.motion = candidates[best]
    if layer.tools & BLOCK_COPY:
        if costs[best] < NEVER:
            enter(decision, &cu, prediction_bits(decision, &cu))
        if find_copy(layer, &search.repeats, cu.block, 4 * search.effort.candidates, &cu.motion):
            enter(decision, &cu, prediction_bits(decision, &cu))
        return False
    predict(layer, &cu, NULL, decision.prediction)
    judge(decision, cu, prediction_bits(decision, &cu))
    if decision.best.coded == 0 and is_even(decision, cu.block):
        return True
    for i in range(count):
        if i != best and costs[i] < <float>1.5 * costs[best]:
            cu.motion = candidates[i]
            enter(decision, &cu, prediction_bits(decision, &cu))
    if candidates[best].reference != BACKGROUND and not (hint.x or hint.y):
        hint = candidates[best]
    cu.motion = find_motion(layer, cu.block, Motion(hint.x, hint.y, PREVIOUS), candidates[0], search.inverse_lambda / 2)
    for _ in range(2):
        if not same_motion(cu.motion, candidates[best]):
            enter(decision, &cu, prediction_bits(decision, &cu))
        cu.motion.reference = LAST_TWO
    return False


cdef void judge_palettes(ModeDecision* decision, CodingUnit cu) noexcept nogil:
    cdef Search* search = decision.search
    cdef BitCounter counter
    cdef int colours = MAX_COLOURS, tries = 1 + search.effort.candidates
    cdef float before = NEVER, cost
    cu.kind = PALETTE
    while colours and tries:
        if search.inverse_lambda * fit_palette(decision.layer, &cu, colours, search.inverse_lambda) > decision.cost:
            return
        counter = new_counter(search)
        code_prediction(&counter, decision.layer, &cu)
        code_indices(
            &counter, decision.layer, &cu, decision.borders, search.inverse_lambda, search.prices.probabilities, decision.prediction
        )
        cost = counter.bits + error_of(decision, cu.block, decision.prediction)
        if cost < <float>1.2 * decision.cost and counter.bits < decision.cost:
            judge(decision, cu, counter.bits)
        if cost > before:
            return
        before, colours, tries = cost, cu.colours - 1 - (cu.colours > 4) - (cu.colours > 6), tries - 1


cdef void judge_transforms(ModeDecision* decision, Entry* entry, int tries) noexcept nogil:
    cdef const Layer* layer = decision.layer
    cdef CodingUnit cu = entry.cu
    cdef float[IDENTITY + 1] estimates
    cdef int transform, best
    for transform in range(1, IDENTITY + 1):
        estimates[transform] = NEVER
        if layer.tools & (<int>SHARP if transform == IDENTITY else 0 if layer.luma else <int>DST):
            estimates[transform] = estimate_residual(decision, cu.block, transform)
    for _ in range(tries):
        best = 1
        for transform in range(2, IDENTITY + 1):
            best = transform if estimates[transform] < estimates[best] else best
        if entry.side_bits + estimates[best] > decision.search.effort.patience * entry.estimate:
            return
        cu.transform, estimates[best] = best, NEVER
        judge(decision, cu, entry.side_bits)


cdef bint is_even(const ModeDecision* decision, Block block) noexcept nogil:
    """Whether the best block's error is spread like noise, with no part that a smaller block could mend."""
    cdef const Layer* layer = decision.layer
    cdef int side = 8 if min(
        block.log2_width, block.log2_height
    ) > 3 else 4, columns = (1 << block.log2_width) // side, plane, i, x, y
    cdef int parts = columns * ((1 << block.log2_height) // side)
    cdef int64_t total = 0, worst = 0, error
    for i in range(parts):
        x, y, error = i % columns * side, i // columns * side, 0
        for plane in range(layer.planes):
            error += block_squared_error(
                layer.source[plane] + decision.at + y * layer.pitch + x, layer.pitch,
                decision.samples + plane * AREA + y * PITCH + x, PITCH, side, side,
            )
        total, worst = total + error, max(worst, error)
    return decision.search.inverse_lambda * (
        worst - <float>1.5 * total / parts
    ) < 32 / decision.search.effort.patience ** 4


cdef float choose_leaf(Search* search, CodingUnit* cu, const CodingUnit* parent, bint* settled) noexcept nogil:
    """Choose, and decode into the layer. `settled` says that splitting is not worth trying."""
    cdef const Layer* layer = search.layer
    cdef Block block = cu.block
    cdef ModeDecision decision
    cdef Entry* entry
    cdef int i, plane
    decision.search, decision.layer, decision.at = search, layer, block.y * layer.pitch + block.x
    decision.count, decision.cost = 0, NEVER
    if not (layer.tools & (BLOCK_COPY | REFERENCES) and enter_motions(&decision, cu[0], parent.motion)):
        find_borders(layer, block, decision.borders)
        if layer.tools & REFERENCES:
            enter_if_promising(&decision, cu[0], parent.mode)
        else:
            if layer.luma and layer.tools & CHROMA_FROM_LUMA:
                enter_from_luma(&decision, cu[0])
            enter_directions(&decision, cu[0], parent.mode)
        for i in range(decision.count):
            entry = decision.candidates + i
            if entry.estimate > search.effort.patience * decision.candidates[0].estimate:
                break
            predict(layer, &entry.cu, decision.borders, decision.prediction)
            judge(&decision, entry.cu, entry.side_bits)
            if decision.best.coded and max(block.log2_width, block.log2_height) <= 5 and i < search.effort.transforms:
                judge_transforms(&decision, entry, search.effort.transforms - i)
        if layer.tools & PALETTES and decision.cost > 16:
            judge_palettes(&decision, cu[0])
    cu[0] = decision.best
    settled[0] = decision.cost < 10 or not cu.coded and cu.kind != PALETTE and is_even(&decision, block)
    for plane in range(layer.planes):
        copy_block(
            decision.samples + plane * AREA, PITCH, layer.samples[plane] + decision.at, layer.pitch, 1 << block.log2_width,
            1 << block.log2_height,
        )
    return decision.cost


cdef void enter_if_promising(ModeDecision* decision, CodingUnit cu, int hint) noexcept nogil:
    """Between pictures, directions are searched only where the plainest intra prediction comes close."""
    cu.kind, cu.mode = INTRA, PLANAR
    predict(decision.layer, &cu, decision.borders, decision.prediction)
    cdef float rival = decision.candidates[0].estimate if decision.count else decision.cost
    if estimate_residual(decision, cu.block, 0) < <float>1.3 * min(rival, decision.cost):
        enter_directions(decision, cu, hint)
