"""The encoder's choice of prediction and transform for one leaf.

Many predictions are ranked by a quick estimate, and only the best few, the candidates, are quantised.
"""

from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.derivation cimport find_borders, list_most_probable, predict
from pyimgcomp._native.blocks.inter.motion_search cimport Proposals, propose_motions
from pyimgcomp._native.blocks.intra cimport Border, best_slope
from pyimgcomp._native.blocks.layers cimport (
    AREA, BLOCK_COPY, CHROMA_FROM_LUMA, DC, DCT, DST, FROM_LUMA, GIVEN_SLOPES, IDENTITY, INTRA, MAX_COLOURS, MODES,
    MOTION, PALETTE, PALETTES, PITCH, PLANAR, REFERENCES, SHARP, Block, Layer, Motion, block_squared_error, copy_block,
    height_of, log2_area, width_of,
)
from pyimgcomp._native.blocks.models cimport MOST_PROBABLE_MODES, MOTION_CANDIDATES, BitCounter
from pyimgcomp._native.blocks.motion cimport can_copy, list_candidates
from pyimgcomp._native.blocks.palette cimport code_indices
from pyimgcomp._native.blocks.proposals cimport find_copy, fit_palette
from pyimgcomp._native.blocks.rdo cimport (
    Effort, Leaf, MotionEffort, estimate_residual, new_counter, prepare_leaf, quantize_residual, weighted_cost,
    white_cost,
)
from pyimgcomp._native.blocks.residual cimport Levels, reconstruct
from pyimgcomp._native.blocks.syntax cimport code_intra_mode, code_kind, code_prediction


cdef enum:
    MAX_SHORTLIST = 8
    DST_BOTH_WAYS = 3

cdef float NEVER = 1e30
# What a residual costs once quantised, from its estimate; fitted on video.
cdef float ESTIMATE_GAIN = 1.2, RESIDUAL_BITS = 5
cdef float INTRA_PATIENCE = 1.2

cdef struct Candidate:
    CodingUnit cu
    float side_bits, estimate

cdef struct Decision:
    Leaf leaf
    int16_t[2 * AREA] prediction
    int16_t[2 * AREA] samples  # of the best
    Search* search
    const Layer* layer
    Border[3] borders
    int count
    Candidate[MAX_SHORTLIST + 1] candidates
    int[MOST_PROBABLE_MODES + 1] most_probable
    float intra_bits
    float[MODES] estimates
    CodingUnit best
    float cost, side_bits  # of the best
    int levels  # likewise


cdef inline void reconstruct_all(
    const Decision* decision, const CodingUnit* cu, const Levels* levels, int16_t* out
) noexcept nogil:
    cdef int plane
    for plane in range(decision.layer.planes):
        reconstruct(
            decision.layer, plane, cu, levels + plane, decision.prediction + plane * AREA, out + plane * AREA, PITCH
        )


cdef void judge(Decision* decision, CodingUnit cu, float side_bits) noexcept nogil:
    """Quantise against the current prediction, and keep the block if it is the best so far."""
    cdef const Search* search = decision.search
    cdef Levels[2] levels
    cdef int16_t[2 * AREA] samples
    cdef bint untransformed = cu.transform == IDENTITY
    levels[1].count = 0
    cdef float cost = side_bits + quantize_residual(search, &decision.leaf, &cu, decision.prediction, levels)
    if untransformed and search.weights.visibility:  # its error was priced without knowing its spectrum
        reconstruct_all(decision, &cu, levels, samples)
        cost += weighted_cost(search, &decision.leaf, samples) - white_cost(search, &decision.leaf, samples)
    if cost < decision.cost:
        decision.best, decision.cost, decision.levels = cu, cost, levels[0].count + levels[1].count
        decision.side_bits = side_bits
        reconstruct_all(decision, &cu, levels, decision.samples)


cdef inline float estimate(const Decision* decision, int transform) noexcept nogil:
    return estimate_residual(decision.search, &decision.leaf, decision.prediction, transform)


cdef float enter(Decision* decision, CodingUnit* cu, float side_bits) noexcept nogil:
    """Estimate a prediction's cost, and keep it among the candidates if it is good enough."""
    predict(decision.layer, cu, decision.borders, decision.prediction)
    cdef float cost = side_bits + estimate(decision, DCT)
    cdef int place = decision.count
    while place and decision.candidates[place - 1].estimate > cost:
        decision.candidates[place] = decision.candidates[place - 1]
        place -= 1
    decision.candidates[place] = Candidate(cu[0], side_bits, cost)
    decision.count = min(decision.count + 1, decision.search.effort.candidates)
    return cost


cdef float prediction_bits(const Decision* decision, CodingUnit* cu) noexcept nogil:
    cdef BitCounter counter = new_counter(decision.search)
    code_prediction(&counter, decision.layer, &decision.leaf.near, cu)
    return counter.bits


cdef void enter_mode(Decision* decision, CodingUnit* cu, int mode) noexcept nogil:
    cdef BitCounter counter = new_counter(decision.search)
    if 0 <= mode < MODES and decision.estimates[mode] == NEVER:
        cu.mode = code_intra_mode(&counter, decision.layer, cu.block, &decision.leaf.near, decision.most_probable, mode)
        decision.estimates[mode] = enter(decision, cu, decision.intra_bits + counter.bits)


cdef inline int best_angular(const Decision* decision, int besides) noexcept nogil:
    cdef int best = 2 + (besides == 2), mode
    cdef float least = NEVER
    for mode in range(2, MODES):
        if decision.estimates[mode] < least and mode != besides:
            best, least = mode, decision.estimates[mode]
    return best


cdef void enter_intra(Decision* decision, CodingUnit cu, int hint) noexcept nogil:
    cdef const Effort* effort = &decision.search.effort
    cdef BitCounter counter = new_counter(decision.search)
    cdef int gap = effort.angle_gap, mode, second, i
    list_most_probable(&decision.leaf.near, decision.most_probable)
    cu.kind = code_kind(&counter, decision.layer, cu.block, &decision.leaf.near, INTRA)
    decision.intra_bits = counter.bits
    for mode in range(MODES):
        decision.estimates[mode] = NEVER
    enter_mode(decision, &cu, PLANAR)
    if decision.candidates[0].estimate < decision.intra_bits + 4:  # nothing is left to gain
        return
    for i in range(4 if gap < 16 and not decision.layer.luma else 2):
        enter_mode(decision, &cu, decision.most_probable[i])
    if decision.layer.luma and gap > 4 or gap > 16:
        return
    enter_mode(decision, &cu, hint)
    if cu.block.halvings and effort.candidates < 4:  # the whole block's search has shown the way
        gap = 4
    else:
        enter_mode(decision, &cu, DC)
        for i in range(64 // gap + 1):
            enter_mode(decision, &cu, 2 + i * gap)
    while gap > 1:
        gap, mode = gap // 2, best_angular(decision, 0)
        if decision.estimates[mode] > effort.patience * decision.candidates[0].estimate and gap < 4:
            break
        second = best_angular(decision, mode) if effort.candidates >= 3 else mode
        for i in range(2 if second == mode else 4):
            enter_mode(decision, &cu, max((mode if i < 2 else second) + (gap if i % 2 else -gap), 2))


cdef void enter_from_luma(Decision* decision, CodingUnit cu) noexcept nogil:
    cdef int mode, plane
    cu.kind = FROM_LUMA
    for plane in range(2):
        cu.slopes[plane] = best_slope(decision.layer, decision.borders + plane, decision.borders + 2, cu.block, plane)
    for mode in range(GIVEN_SLOPES + 1):
        if decision.search.effort.candidates > 1 or mode % GIVEN_SLOPES == 0:
            cu.mode = mode
            enter(decision, &cu, prediction_bits(decision, &cu))


cdef void enter_copies(Decision* decision, CodingUnit cu) noexcept nogil:
    cdef const Layer* layer = decision.layer
    cdef Search* search = decision.search
    cdef Motion[MOTION_CANDIDATES] motions
    cdef float least = NEVER, cost
    cdef int best = 0, i
    cu.kind = MOTION
    if layer.luma:
        enter(decision, &cu, prediction_bits(decision, &cu))
        return
    for i in range(list_candidates(layer, cu.block, motions)):
        cu.motion = motions[i]
        if can_copy(layer, cu.block, cu.motion):
            predict(layer, &cu, NULL, decision.prediction)
            cost = prediction_bits(decision, &cu) + white_cost(search, &decision.leaf, decision.prediction)
            best, least = i if cost < least else best, min(cost, least)
    cu.motion = motions[best]
    if least < NEVER:
        enter(decision, &cu, prediction_bits(decision, &cu))
    if find_copy(layer, &search.repeats, cu.block, 4 * search.effort.candidates, &cu.motion):
        enter(decision, &cu, prediction_bits(decision, &cu))


cdef void judge_roughly(Decision* decision, CodingUnit cu, float side_bits, float estimated) noexcept nogil:
    """Without quantising. A block with a residual is taken to come out as its source."""
    cdef const Layer* layer = decision.layer
    cdef float plain = white_cost(decision.search, &decision.leaf, decision.prediction)
    cdef float coded = ESTIMATE_GAIN * estimated + RESIDUAL_BITS
    cdef int plane
    if side_bits + min(plain, coded) >= decision.cost:
        return
    cu.coded = (coded < plain) * ((1 << layer.planes) - 1)
    decision.best, decision.cost, decision.side_bits, decision.levels = cu, side_bits + min(plain, coded), side_bits, 0
    for plane in range(layer.planes):
        copy_block(
            layer.source[plane] + decision.leaf.at if cu.coded else decision.prediction + plane * AREA,
            layer.pitch if cu.coded else PITCH, decision.samples + plane * AREA, PITCH, width_of(cu.block),
            height_of(cu.block),
        )


cdef void judge_motion(Decision* decision, CodingUnit cu, float side_bits) noexcept nogil:
    if decision.search.motion_effort.quantizes:
        judge(decision, cu, side_bits)
    else:
        judge_roughly(decision, cu, side_bits, estimate(decision, DCT))


cdef void judge_motions(Decision* decision, CodingUnit cu, Motion hint) noexcept nogil:
    cdef Proposals found
    cdef int i
    cu.kind = MOTION
    if decision.layer.luma:
        predict(decision.layer, &cu, NULL, decision.prediction)
        judge_motion(decision, cu, prediction_bits(decision, &cu))
        return
    propose_motions(decision.search, &decision.leaf, hint, &found, decision.prediction)
    for i in range(found.count):
        cu.motion, cu.mode = found.ranked[i].motion, found.ranked[i].mode
        if i:
            predict(decision.layer, &cu, NULL, decision.prediction)
        judge_motion(decision, cu, found.ranked[i].bits)


cdef void judge_palettes(Decision* decision, CodingUnit cu) noexcept nogil:
    cdef const Search* search = decision.search
    cdef const Layer* layer = decision.layer
    cdef BitCounter counter
    cdef int colours = MAX_COLOURS, tries = 1 + search.effort.candidates
    cdef float weight = decision.leaf.costs[0].white, before = NEVER, cost
    cu.kind = PALETTE
    while colours and tries:
        if weight * fit_palette(layer, &cu, colours, weight) > decision.cost:
            return
        counter = new_counter(search)
        counter.bits = prediction_bits(decision, &cu)
        code_indices(&counter, layer, &cu, decision.borders, weight, counter.prices, decision.prediction)
        cost = counter.bits + white_cost(search, &decision.leaf, decision.prediction)
        if cost < <float>1.2 * decision.cost and counter.bits < decision.cost:
            judge(decision, cu, counter.bits)
        if cost > before:
            return
        before, colours, tries = cost, cu.colours - 1 - (cu.colours > 4) - (cu.colours > 6), tries - 1


cdef inline bint has_transforms(Block block) noexcept nogil:
    """A side of 64 has the DCT alone."""
    return max(block.log2_width, block.log2_height) <= 5


cdef void judge_transforms(Decision* decision, const Candidate* candidate, int tries) noexcept nogil:
    cdef const Layer* layer = decision.layer
    cdef CodingUnit cu = candidate.cu
    cdef float[IDENTITY + 1] estimates
    cdef int transform, best
    cdef float plain = candidate.estimate - candidate.side_bits, patience = decision.search.effort.patience
    for transform in range(IDENTITY, 0, -1):
        estimates[transform] = NEVER
        # A DST one way seldom wins where the DST both ways is far behind.
        if transform < DST_BOTH_WAYS and estimates[<int>DST_BOTH_WAYS] > patience * plain:
            continue
        if layer.tools & (<int>SHARP if transform == IDENTITY else 0 if layer.luma else <int>DST):
            estimates[transform] = estimate(decision, transform)
    for _ in range(tries):
        best = 1
        for transform in range(2, IDENTITY + 1):
            best = transform if estimates[transform] < estimates[best] else best
        if candidate.side_bits + estimates[best] > patience * candidate.estimate:
            return
        cu.transform, estimates[best] = best, NEVER
        judge(decision, cu, candidate.side_bits)


cdef void judge_candidates(Decision* decision) noexcept nogil:
    cdef const Effort* effort = &decision.search.effort
    cdef int least_levels = 1 if effort.transforms > 1 or decision.layer.tools & SHARP else 4, i
    cdef Candidate* candidate
    for i in range(decision.count):
        candidate = decision.candidates + i
        if candidate.estimate > effort.patience * decision.candidates[0].estimate:
            break
        predict(decision.layer, &candidate.cu, decision.borders, decision.prediction)
        judge(decision, candidate.cu, candidate.side_bits)
        if decision.levels >= least_levels and has_transforms(decision.leaf.block) and i < effort.transforms:
            judge_transforms(decision, candidate, effort.transforms - i)


cdef bint is_even(const Decision* decision) noexcept nogil:
    """Whether the best block's error is spread like noise, with no part that a smaller block could mend."""
    cdef const Layer* layer = decision.layer
    cdef Block block = decision.leaf.block
    cdef int side = 8 if min(block.log2_width, block.log2_height) > 3 else 4, plane, i, x, y
    cdef int columns = width_of(block) // side, parts = columns * (height_of(block) // side)
    cdef float total = 0, worst = 0, cost
    for i in range(parts):
        x, y, cost = i % columns * side, i // columns * side, 0
        for plane in range(layer.planes):
            cost += decision.leaf.costs[plane].white * block_squared_error(
                layer.source[plane] + decision.leaf.at + y * layer.pitch + x, layer.pitch,
                decision.samples + plane * AREA + y * PITCH + x, PITCH, side, side,
            )
        total, worst = total + cost, max(worst, cost)
    cdef float patience = decision.search.effort.patience * decision.search.effort.patience
    return worst - <float>1.5 * total / parts < 32 / (patience * patience)


cdef void decide_between_pictures(Decision* decision, CodingUnit cu, const CodingUnit* parent) noexcept nogil:
    """Motion comes first, and intra modes are searched only where the plainest comes close to it."""
    cdef const Layer* layer = decision.layer
    cdef const Search* search = decision.search
    cdef const Candidate* intra = decision.candidates
    cdef Candidate moved
    judge_motions(decision, cu, parent.motion)
    if not decision.best.coded:
        return
    moved.cu, moved.side_bits = decision.best, decision.side_bits
    if not layer.luma and search.effort.transforms and has_transforms(cu.block) and decision.levels >= 2:
        predict(layer, &moved.cu, NULL, decision.prediction)
        moved.estimate = moved.side_bits + estimate(decision, DCT)
        judge_transforms(decision, &moved, search.effort.transforms)
    find_borders(layer, cu.block, False, decision.borders)
    cu.kind, cu.mode = INTRA, PLANAR
    predict(layer, &cu, decision.borders, decision.prediction)
    if estimate(decision, DCT) < search.motion_effort.intra_margin * decision.cost:
        enter_intra(decision, cu, parent.mode if parent.kind == INTRA else <int>PLANAR)
        if not search.motion_effort.quantizes:
            predict(layer, &intra.cu, decision.borders, decision.prediction)
            judge_roughly(decision, intra.cu, intra.side_bits, intra.estimate - intra.side_bits)
        elif intra.estimate < INTRA_PATIENCE * decision.cost:
            judge_candidates(decision)


cdef void decide_within_picture(Decision* decision, CodingUnit cu, const CodingUnit* parent) noexcept nogil:
    cdef const Layer* layer = decision.layer
    if layer.tools & BLOCK_COPY:
        enter_copies(decision, cu)
    find_borders(layer, cu.block, True, decision.borders)
    if layer.luma and layer.tools & CHROMA_FROM_LUMA:
        enter_from_luma(decision, cu)
    enter_intra(decision, cu, parent.mode)
    judge_candidates(decision)
    if layer.tools & PALETTES and decision.cost > 16:
        judge_palettes(decision, cu)


cdef Verdict choose_leaf(Search* search, CodingUnit* cu, const CodingUnit* parent) noexcept nogil:
    """Choose, and decode into the layer."""
    cdef const Layer* layer = search.layer
    cdef Block block = cu.block
    cdef const MotionEffort* effort = &search.motion_effort
    cdef Decision decision
    cdef int plane
    decision.search, decision.layer, decision.count, decision.cost = search, layer, 0, NEVER
    prepare_leaf(search, block, &decision.leaf)
    if layer.tools & REFERENCES:
        decide_between_pictures(&decision, cu[0], parent)
    else:
        decide_within_picture(&decision, cu[0], parent)
    cu[0] = decision.best
    for plane in range(layer.planes):
        copy_block(
            decision.samples + plane * AREA, PITCH, layer.samples[plane] + decision.leaf.at, layer.pitch,
            width_of(block), height_of(block),
        )
    cdef bint is_cheap = decision.cost < (20 if search.effort.candidates < 3 and not layer.tools & SHARP else 10)
    if layer.tools & REFERENCES:
        is_cheap = decision.cost < effort.least_to_split + effort.thrift * (1 << log2_area(block))
    return Verdict(decision.cost, is_cheap or not cu.coded and cu.kind != PALETTE and is_even(&decision))
