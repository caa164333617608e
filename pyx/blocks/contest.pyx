"""The encoder's choice of prediction and transform for one leaf.

Every cost is in bits: the rate, plus the squared error at what it is worth. Many predictions are ranked by a quick
estimate, and only the finalists are quantised.
"""

from libc.stdint cimport int16_t, int64_t

from pyimgcomp._native.blocks.cells cimport (
    BACKGROUND, COPIES, FLAT, FROM_LUMA, GIVEN_SLOPES, GUIDED, IDENTITY, INTRA, LAST_TWO, MAX_COLOURS, MODES, MOTION,
    PALETTE, PALETTES, PITCH, PREVIOUS, REFERENCES, SHARP, SINES, SMOOTH, Cell, Meter, Motion, block_squared_error,
    copy_block, same_motion,
)
from pyimgcomp._native.blocks.intra cimport Border, best_slope
from pyimgcomp._native.blocks.motion cimport MAX_CANDIDATES, can_copy, list_candidates
from pyimgcomp._native.blocks.proposals cimport find_copy, find_motion, fit_palette
from pyimgcomp._native.blocks.residual cimport group_of, reconstruct
from pyimgcomp._native.blocks.syntax cimport (
    LIKELY_MODES, code_direction, code_indices, code_prediction, code_residual_flags, find_borders, list_likely_modes,
    predict,
)
from pyimgcomp._native.blocks.transforms cimport KEPT, Floats, estimate_bits, forward
from pyimgcomp._native.blocks.trellis cimport quantize


cdef enum:
    MAX_FINALISTS = 8

cdef float NEVER = 1e30

cdef struct Entry:
    Block block
    float side_bits, estimate

# The state of the contest for one leaf.
cdef struct Contest:
    Search* search
    const Layer* layer
    Py_ssize_t at
    Border[3] borders
    int16_t[2 * AREA] prediction
    int count
    Entry[MAX_FINALISTS + 1] finalists
    float[MODES] estimates
    Block best
    float cost  # of the best
    int16_t[2 * AREA] samples


cdef inline float error_of(const Contest* contest, Cell cell, const int16_t* samples) noexcept nogil:
    cdef const Layer* layer = contest.layer
    cdef int64_t total = 0
    cdef int plane
    for plane in range(layer.planes):
        total += block_squared_error(
            layer.source[plane] + contest.at, layer.pitch, samples + plane * AREA, PITCH, 1 << cell.wide, 1 << cell.tall
        )
    return contest.search.worth * total


cdef float estimate_residual(const Contest* contest, Cell cell, int transform) noexcept nogil:
    cdef const Layer* layer = contest.layer
    cdef Floats coefficients
    cdef float total = 0, energy
    # Predictions differ mostly in the low frequencies.
    cdef int plane, most = KEPT if transform == IDENTITY else 8 if layer.luma else 16
    for plane in range(layer.planes):
        energy = forward(
            layer.source[plane] + contest.at, layer.pitch, contest.prediction + plane * AREA, cell, transform,
            most, coefficients.at,
        )
        total += estimate_bits(coefficients.at, cell, most, energy, contest.search.step, contest.search.worth)
    return total


cdef float quantize_block(
    const Search* search, Block* block, const int16_t* prediction, Levels* levels
) noexcept nogil:
    """Fill in the levels and `block.coded`. Returns the cost of the residual's flags, levels and error."""
    cdef const Layer* layer = search.layer
    cdef Floats coefficients
    cdef float[2] gains = [0, 0]
    cdef float energy = 0, least = NEVER, cost
    cdef int transform = block.transform, possible = 0, best = 0, plane, coded
    cdef Meter meter
    for plane in range(layer.planes):
        energy += forward(
            layer.source[plane] + block.cell.y * layer.pitch + block.cell.x, layer.pitch, prediction + plane * AREA,
            block.cell, transform, KEPT, coefficients.at,
        )
        gains[plane] = quantize(
            &search.prices, coefficients.at, block.cell, group_of(plane, transform), search.step, search.worth,
            levels + plane,
        )
        possible |= (levels[plane].count > 0) << plane
    for coded in range(possible + 1):
        if coded & possible == coded:
            meter, block.coded, block.transform = new_meter(search), coded, transform
            code_residual_flags(&meter, layer, block)
            cost = meter.bits + gains[0] * (coded & 1) + gains[1] * (coded >> 1)
            best, least = coded if cost < least else best, min(cost, least)
    block.coded, block.transform = best, transform if best else 0
    for plane in range(layer.planes):
        levels[plane].count *= best >> plane & 1
    return least + search.worth * energy


cdef void judge(Contest* contest, Block block, float side_bits) noexcept nogil:
    """Quantise against the current prediction, and keep the block if it is the best so far."""
    cdef const Layer* layer = contest.layer
    cdef Levels[2] levels
    cdef float cost = side_bits + quantize_block(contest.search, &block, contest.prediction, levels)
    cdef int plane
    if cost < contest.cost:
        contest.best, contest.cost = block, cost
        for plane in range(layer.planes):
            reconstruct(
                layer, plane, block.cell, block.transform, levels + plane, contest.prediction + plane * AREA,
                contest.samples + plane * AREA, PITCH,
            )


cdef float enter(Contest* contest, Block* block, float side_bits) noexcept nogil:
    """Estimate a prediction's cost, and keep it among the finalists if it is good enough."""
    predict(contest.layer, block, contest.borders, contest.prediction)
    cdef float estimate = side_bits + estimate_residual(contest, block.cell, 0)
    cdef int place = contest.count
    while place and contest.finalists[place - 1].estimate > estimate:
        contest.finalists[place] = contest.finalists[place - 1]
        place -= 1
    contest.finalists[place] = Entry(block[0], side_bits, estimate)
    contest.count = min(contest.count + 1, contest.search.effort.finalists)
    return estimate


cdef inline float prediction_bits(const Contest* contest, Block* block) noexcept nogil:
    cdef Meter meter = new_meter(contest.search)
    code_prediction(&meter, contest.layer, block)
    return meter.bits


cdef inline void enter_direction(
    Contest* contest, Block* block, const int* likely, float kind_bits, int mode
) noexcept nogil:
    cdef Meter meter = new_meter(contest.search)
    if 0 <= mode < MODES and contest.estimates[mode] == NEVER:
        block.mode = code_direction(&meter, contest.layer, block.cell, likely, mode)
        contest.estimates[mode] = enter(contest, block, kind_bits + meter.bits)


cdef inline int best_direction(const Contest* contest, int besides) noexcept nogil:
    cdef int best = 2 + (besides == 2), mode
    for mode in range(2, MODES):
        best = mode if mode != besides and contest.estimates[mode] < contest.estimates[best] else best
    return best


cdef void enter_directions(Contest* contest, Block block, int hint) noexcept nogil:
    cdef int[LIKELY_MODES + 1] likely
    cdef Effort* effort = &contest.search.effort
    cdef Meter meter = new_meter(contest.search)
    cdef int gap = effort.angle_gap, mode, second, trial, i
    list_likely_modes(contest.layer, block.cell, likely)
    block.kind, block.mode = INTRA, SMOOTH
    code_direction(&meter, contest.layer, block.cell, likely, SMOOTH)
    cdef float kind_bits = prediction_bits(contest, &block) - meter.bits
    for mode in range(MODES):
        contest.estimates[mode] = NEVER
    enter_direction(contest, &block, likely, kind_bits, SMOOTH)
    if contest.finalists[0].estimate < kind_bits + meter.bits + 3:  # nothing is left to gain
        return
    for i in range(4 if gap != 16 and not contest.layer.luma else 2):
        enter_direction(contest, &block, likely, kind_bits, likely[i])
    if contest.layer.luma and gap > 4 or gap > 16:
        return
    enter_direction(contest, &block, likely, kind_bits, FLAT)
    enter_direction(contest, &block, likely, kind_bits, hint)
    for i in range(64 // gap + 1):
        enter_direction(contest, &block, likely, kind_bits, 2 + i * gap)
    while gap > 1:
        gap, mode = gap // 2, best_direction(contest, 0)
        if contest.estimates[mode] > effort.patience * contest.finalists[0].estimate and gap < 4:
            break
        second = best_direction(contest, mode)
        for i in range(2 if effort.finalists < 3 else 4):
            trial = (mode if i < 2 else second) + (gap if i % 2 else -gap)
            enter_direction(contest, &block, likely, kind_bits, max(trial, 2))


cdef void enter_guided(Contest* contest, Block block) noexcept nogil:
    cdef int mode, plane
    block.kind = FROM_LUMA
    for plane in range(2):
        block.slopes[plane] = best_slope(contest.layer, contest.borders + plane, contest.borders + 2, block.cell, plane)
    for mode in range(GIVEN_SLOPES + 1):
        if contest.search.effort.finalists > 1 or mode % GIVEN_SLOPES == 0:
            block.mode = mode
            enter(contest, &block, prediction_bits(contest, &block))


cdef bint enter_motions(Contest* contest, Block block, Motion hint) noexcept nogil:
    """Returns whether one of the candidates leaves so little that nothing else need be tried."""
    cdef const Layer* layer = contest.layer
    cdef Search* search = contest.search
    cdef Motion[MAX_CANDIDATES] candidates
    cdef float[MAX_CANDIDATES] costs
    cdef int count, best = 0, i
    block.kind = MOTION
    if layer.luma:
        if not layer.tools & REFERENCES:
            enter(contest, &block, prediction_bits(contest, &block))
            return False
        predict(layer, &block, NULL, contest.prediction)
        judge(contest, block, prediction_bits(contest, &block))
        return contest.best.coded == 0
    count = list_candidates(layer, block.cell, candidates)
    for i in range(count):
        block.motion, costs[i] = candidates[i], NEVER
        if layer.tools & REFERENCES or can_copy(layer, block.cell, block.motion):
            predict(layer, &block, NULL, contest.prediction)
            costs[i] = prediction_bits(contest, &block) + error_of(contest, block.cell, contest.prediction)
        best = i if costs[i] < costs[best] else best
    block.motion = candidates[best]
    if layer.tools & COPIES:
        if costs[best] < NEVER:
            enter(contest, &block, prediction_bits(contest, &block))
        if find_copy(layer, &search.repeats, block.cell, 4 * search.effort.finalists, &block.motion):
            enter(contest, &block, prediction_bits(contest, &block))
        return False
    predict(layer, &block, NULL, contest.prediction)
    judge(contest, block, prediction_bits(contest, &block))
    if contest.best.coded == 0 and is_even(contest, block.cell):
        return True
    for i in range(count):
        if i != best and costs[i] < <float>1.5 * costs[best]:
            block.motion = candidates[i]
            enter(contest, &block, prediction_bits(contest, &block))
    if candidates[best].reference != BACKGROUND and not (hint.x or hint.y):
        hint = candidates[best]
    block.motion = find_motion(layer, block.cell, Motion(hint.x, hint.y, PREVIOUS), candidates[0], search.worth / 2)
    for _ in range(2):
        if not same_motion(block.motion, candidates[best]):
            enter(contest, &block, prediction_bits(contest, &block))
        block.motion.reference = LAST_TWO
    return False


cdef void judge_palettes(Contest* contest, Block block) noexcept nogil:
    cdef Search* search = contest.search
    cdef Meter meter
    cdef int colours = MAX_COLOURS, tries = 1 + search.effort.finalists
    cdef float before = NEVER, cost
    block.kind = PALETTE
    while colours and tries:
        if search.worth * fit_palette(contest.layer, &block, colours, search.worth) > contest.cost:
            return
        meter = new_meter(search)
        code_prediction(&meter, contest.layer, &block)
        code_indices(
            &meter, contest.layer, &block, contest.borders, search.worth, search.prices.chances, contest.prediction
        )
        cost = meter.bits + error_of(contest, block.cell, contest.prediction)
        if cost < <float>1.2 * contest.cost and meter.bits < contest.cost:
            judge(contest, block, meter.bits)
        if cost > before:
            return
        before, colours, tries = cost, block.colours - 1 - (block.colours > 4) - (block.colours > 6), tries - 1


cdef void judge_transforms(Contest* contest, Entry* entry, int tries) noexcept nogil:
    cdef const Layer* layer = contest.layer
    cdef Block block = entry.block
    cdef float[IDENTITY + 1] estimates
    cdef int transform, best
    for transform in range(1, IDENTITY + 1):
        estimates[transform] = NEVER
        if layer.tools & (<int>SHARP if transform == IDENTITY else 0 if layer.luma else <int>SINES):
            estimates[transform] = estimate_residual(contest, block.cell, transform)
    for _ in range(tries):
        best = 1
        for transform in range(2, IDENTITY + 1):
            best = transform if estimates[transform] < estimates[best] else best
        if entry.side_bits + estimates[best] > contest.search.effort.patience * entry.estimate:
            return
        block.transform, estimates[best] = best, NEVER
        judge(contest, block, entry.side_bits)


cdef bint is_even(const Contest* contest, Cell cell) noexcept nogil:
    """Whether the best block's error is spread like noise, with no part that a smaller cell could mend."""
    cdef const Layer* layer = contest.layer
    cdef int side = 8 if min(cell.wide, cell.tall) > 3 else 4, columns = (1 << cell.wide) // side, plane, i, x, y
    cdef int parts = columns * ((1 << cell.tall) // side)
    cdef int64_t total = 0, worst = 0, error
    for i in range(parts):
        x, y, error = i % columns * side, i // columns * side, 0
        for plane in range(layer.planes):
            error += block_squared_error(
                layer.source[plane] + contest.at + y * layer.pitch + x, layer.pitch,
                contest.samples + plane * AREA + y * PITCH + x, PITCH, side, side,
            )
        total, worst = total + error, max(worst, error)
    return contest.search.worth * (worst - <float>1.5 * total / parts) < 32 / contest.search.effort.patience ** 4


cdef float choose_leaf(Search* search, Block* block, const Block* parent, bint* settled) noexcept nogil:
    """Choose, and decode into the layer. `settled` says that splitting is not worth trying."""
    cdef const Layer* layer = search.layer
    cdef Cell cell = block.cell
    cdef Contest contest
    cdef Entry* entry
    cdef int i, plane
    contest.search, contest.layer, contest.at = search, layer, cell.y * layer.pitch + cell.x
    contest.count, contest.cost = 0, NEVER
    if not (layer.tools & (COPIES | REFERENCES) and enter_motions(&contest, block[0], parent.motion)):
        find_borders(layer, cell, contest.borders)
        if layer.tools & REFERENCES:
            enter_if_promising(&contest, block[0], parent.mode)
        else:
            if layer.luma and layer.tools & GUIDED:
                enter_guided(&contest, block[0])
            enter_directions(&contest, block[0], parent.mode)
        for i in range(contest.count):
            entry = contest.finalists + i
            if entry.estimate > search.effort.patience * contest.finalists[0].estimate:
                break
            predict(layer, &entry.block, contest.borders, contest.prediction)
            judge(&contest, entry.block, entry.side_bits)
            if contest.best.coded and max(cell.wide, cell.tall) <= 5 and i < search.effort.transforms:
                judge_transforms(&contest, entry, search.effort.transforms - i)
        if layer.tools & PALETTES and contest.cost > 16:
            judge_palettes(&contest, block[0])
    block[0] = contest.best
    settled[0] = contest.cost < 10 or not block.coded and block.kind != PALETTE and is_even(&contest, cell)
    for plane in range(layer.planes):
        copy_block(
            contest.samples + plane * AREA, PITCH, layer.samples[plane] + contest.at, layer.pitch, 1 << cell.wide,
            1 << cell.tall,
        )
    return contest.cost


cdef void enter_if_promising(Contest* contest, Block block, int hint) noexcept nogil:
    """Between pictures, directions are searched only where the plainest intra prediction comes close."""
    block.kind, block.mode = INTRA, SMOOTH
    predict(contest.layer, &block, contest.borders, contest.prediction)
    cdef float rival = contest.finalists[0].estimate if contest.count else contest.cost
    if estimate_residual(contest, block.cell, 0) < <float>1.3 * min(rival, contest.cost):
        enter_directions(contest, block, hint)
