"""The encoder's search for a luma block's motion, by squared error and the bits of the vectors.

It starts from predicted vectors, as EPZS does (Tourapis, 2002), walks downhill in whole samples, and takes the fraction
from a parabola through the errors around the best.
"""

from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.inter.changes cimport nearest_reference
from pyimgcomp._native.blocks.inter.syntax cimport code_motion, difference_bits, nearer_predictor
from pyimgcomp._native.blocks.inter.vectors cimport (
    Merges, Vector, clamped, list_merges, predicted_second, predicted_vector, vector_to,
)
from pyimgcomp._native.blocks.layers cimport (
    AREA, BACKGROUND, BOTH, MOTION, PITCH, PREVIOUS, REFERENCE_COUNT, SECOND, SUPERBLOCK, Block, CodingUnit, Layer,
    average_blocks, copy_block, height_of, log2_area, motion_by, same_motion, width_of,
)
from pyimgcomp._native.blocks.models cimport BitCounter
from pyimgcomp._native.blocks.motion cimport MAX_VECTOR, fetch, predict_moved
from pyimgcomp._native.blocks.rdo cimport MotionEffort, new_counter
from pyimgcomp._native.blocks.syntax cimport code_kind


cdef extern from "matching.h" nogil:
    float matching_error(
        const int16_t* a, Py_ssize_t a_pitch, const int16_t* b, Py_ssize_t b_pitch, int width, int height
    )

cdef enum:
    LONGEST_WALK = 24
    FURTHEST_PAIR = 8  # frames back, beyond which an anchor's second reference does not repay a search

# Of a prediction's error, what counts against it: a residual mends the rest for less.
cdef float ERROR_SHARE = 0.55
# A proposal this many times as costly as the best is dropped.
cdef float PATIENCE = 1.35
cdef int[8] ACROSS = [1, 0, -1, 0, 1, -1, -1, 1], DOWN = [0, 1, 0, -1, 1, 1, -1, -1]

# The search for one block.
cdef struct Hunt:
    const Search* search
    const Layer* layer
    const Leaf* leaf
    const MotionEffort* effort
    Block block
    Merges merges
    float weight  # the bits that a unit of squared error is worth
    float kind_bits
    Proposals* proposals
    int16_t* prediction  # of the best proposal

# The search for one vector.
cdef struct Match:
    const Hunt* hunt
    const int16_t* target
    Py_ssize_t target_pitch
    const int16_t* reference
    float weight
    Vector predicted, best
    float cost
    int16_t* samples  # at `best`, once it has a fraction
    int16_t* spare
    int16_t[2][AREA] buffers


cdef inline float error_of(const Hunt* hunt, const int16_t* samples, Py_ssize_t pitch) noexcept nogil:
    cdef const int16_t* source = hunt.layer.source[0] + hunt.leaf.at
    return matching_error(source, hunt.layer.pitch, samples, pitch, width_of(hunt.block), height_of(hunt.block))


cdef void propose(Hunt* hunt, Motion motion, const int16_t* samples, Py_ssize_t pitch) noexcept nogil:
    cdef Proposals* proposals = hunt.proposals
    cdef float cost = hunt.kind_bits + hunt.weight * error_of(hunt, samples, pitch)
    cdef int place
    if proposals.count == hunt.effort.motions and cost >= proposals.ranked[proposals.count - 1].cost:
        return
    for place in range(proposals.count):
        if same_motion(proposals.ranked[place].motion, motion):
            return
    cdef BitCounter counter = new_counter(hunt.search)
    cdef CodingUnit cu
    cu.block, cu.motion, place = hunt.block, motion, proposals.count
    code_motion(&counter, hunt.layer, &hunt.leaf.near, &hunt.merges, &cu)
    while place and proposals.ranked[place - 1].cost > cost + counter.bits:
        proposals.ranked[place] = proposals.ranked[place - 1]
        place -= 1
    proposals.ranked[place] = Proposal(motion, cu.mode, hunt.kind_bits + counter.bits, cost + counter.bits)
    proposals.count = min(proposals.count + 1, hunt.effort.motions)
    if place == 0:
        copy_block(samples, pitch, hunt.prediction, PITCH, width_of(hunt.block), height_of(hunt.block))


cdef void propose_predicted(Hunt* hunt, Motion motion) noexcept nogil:
    cdef int16_t[AREA] samples
    predict_moved(hunt.layer, 0, hunt.block, motion, samples)
    propose(hunt, motion, samples, PITCH)


cdef inline float whole_error(const Match* match, int x, int y) noexcept nogil:
    """At a vector of whole samples. Where the block would leave the padded plane, the nearest place stands in."""
    cdef const Layer* layer = match.hunt.layer
    cdef Block block = match.hunt.block
    x = min(max(block.x + x, 0), ((layer.width + SUPERBLOCK - 1) & -SUPERBLOCK) - width_of(block))
    y = min(max(block.y + y, 0), ((layer.height + SUPERBLOCK - 1) & -SUPERBLOCK) - height_of(block))
    return matching_error(
        match.target, match.target_pitch, match.reference + y * layer.pitch + x, layer.pitch, width_of(block),
        height_of(block),
    )


cdef inline bint try_whole(Match* match, int x, int y) noexcept nogil:
    cdef Vector vector = Vector(4 * x, 4 * y)
    cdef float cost = difference_bits(vector, match.predicted)
    if cost < match.cost and max(x, -x, y, -y) < MAX_VECTOR // 4:
        cost += match.weight * whole_error(match, x, y)
    else:
        return False
    if cost >= match.cost:
        return False
    match.best, match.cost = vector, cost
    return True


cdef inline void start_at(Match* match, Vector vector) noexcept nogil:
    cdef int x = (vector.x + 2) >> 2, y = (vector.y + 2) >> 2
    if match.cost > 1e29 or 4 * x != match.best.x or 4 * y != match.best.y:
        try_whole(match, x, y)


cdef void walk(Match* match, int stride) noexcept nogil:
    cdef int back = -1, heading, i
    cdef Vector centre
    for _ in range(LONGEST_WALK):
        centre, heading = match.best, -1
        for i in range(4):
            if i != back and try_whole(match, centre.x // 4 + stride * ACROSS[i], centre.y // 4 + stride * DOWN[i]):
                heading = i
        if heading < 0:
            return
        back = heading ^ 2


cdef void search_rings(Match* match, int reach) noexcept nogil:
    """Eight points at each power of two from the best, for a motion that no predictor knew of."""
    cdef Vector centre = match.best
    cdef int found = 0, ring, i
    for ring in range(1, reach + 1):
        for i in range(8):
            if try_whole(match, centre.x // 4 + ACROSS[i] * (1 << ring), centre.y // 4 + DOWN[i] * (1 << ring)):
                found = ring
    for ring in range(found - 1, -1, -1):
        walk(match, 1 << ring)


cdef inline int vertex(float before, float centre, float after) noexcept nogil:
    """Of the parabola through three errors, in quarter samples from the middle one."""
    cdef float bend = before + after - 2 * centre
    return <int>(min(max(2 * (before - after) / bend, -2), 2) + <float>2.5) - 2 if bend > 0 else 0


cdef bint try_fraction(Match* match, Vector vector) noexcept nogil:
    cdef Block block = match.hunt.block
    cdef int16_t* samples = match.spare
    vector = Vector(clamped(vector.x), clamped(vector.y))
    fetch(match.hunt.layer, match.reference, block, vector.x, vector.y, samples)
    cdef float cost = difference_bits(vector, match.predicted) + match.weight * matching_error(
        match.target, match.target_pitch, samples, PITCH, width_of(block), height_of(block)
    )
    if cost >= match.cost:
        return False
    match.best, match.cost, match.spare, match.samples = vector, cost, match.samples, samples
    return True


cdef void refine(Match* match, int rounds) noexcept nogil:
    cdef Vector centre
    cdef int axis, way
    for _ in range(rounds):
        centre = match.best
        for axis in range(2):
            # Towards the predicted vector first, which saves bits.
            way = 1 if (match.predicted.y > match.best.y if axis else match.predicted.x > match.best.x) else -1
            if not try_fraction(match, Vector(match.best.x + way * (1 - axis), match.best.y + way * axis)):
                try_fraction(match, Vector(match.best.x - way * (1 - axis), match.best.y - way * axis))
        if centre.x == match.best.x and centre.y == match.best.y:
            return


cdef void find_fraction(Match* match) noexcept nogil:
    cdef int x = match.best.x // 4, y = match.best.y // 4
    cdef float centre = whole_error(match, x, y)
    cdef int across = vertex(whole_error(match, x - 1, y), centre, whole_error(match, x + 1, y))
    cdef int down = vertex(whole_error(match, x, y - 1), centre, whole_error(match, x, y + 1))
    match.cost = 1e30
    try_fraction(match, Vector(4 * x + across, 4 * y + down))
    if 0 < difference_bits(match.best, match.predicted) <= 6:
        try_fraction(match, match.predicted)


cdef void start_match(const Hunt* hunt, int reference, Vector predicted, Match* match) noexcept nogil:
    cdef const Layer* layer = hunt.layer
    match.hunt, match.weight, match.predicted, match.best, match.cost = hunt, hunt.weight, predicted, Vector(0, 0), 1e30
    match.target, match.target_pitch = layer.source[0] + hunt.leaf.at, layer.pitch
    match.reference = layer.references[reference][0]
    match.samples = match.buffers[0]
    match.spare = match.buffers[1]


cdef void search_reference(const Hunt* hunt, int reference, Vector predicted, Motion hint, Match* match) noexcept nogil:
    cdef const Layer* layer = hunt.layer
    cdef int i
    start_match(hunt, reference, predicted, match)
    start_at(match, predicted)
    start_at(match, vector_to(layer.timeline, hint, reference))
    start_at(match, Vector(0, 0))
    for i in range(hunt.merges.count):
        start_at(match, vector_to(layer.timeline, hunt.merges.motions[i], reference))
    walk(match, 1)
    if log2_area(hunt.block) >= 8 and match.cost > hunt.effort.least_to_reach * (1 << log2_area(hunt.block)):
        search_rings(match, hunt.effort.reach)
    find_fraction(match)
    refine(match, hunt.effort.refinements)


cdef void propose_both(Hunt* hunt, const Match* first, const Match* second) noexcept nogil:
    cdef int16_t[AREA] mean
    average_blocks(first.samples, second.samples, mean, width_of(hunt.block), height_of(hunt.block))
    propose(hunt, Motion(first.best.x, first.best.y, BOTH, second.best.x, second.best.y), mean, PITCH)


cdef void complement(const Hunt* hunt, Match* match, const Match* other) noexcept nogil:
    """Refine a vector so that its mean with the other's prediction is best (Wu and Gersho, 1994)."""
    cdef int16_t[AREA] target
    cdef const int16_t* source = hunt.layer.source[0] + hunt.leaf.at
    cdef int x, y
    for y in range(height_of(hunt.block)):
        for x in range(width_of(hunt.block)):
            target[y * PITCH + x] = 2 * source[y * hunt.layer.pitch + x] - other.samples[y * PITCH + x]
    match.target = target
    match.target_pitch, match.weight, match.cost = PITCH, hunt.weight / 4, 1e30
    try_fraction(match, match.best)
    if difference_bits(match.best, match.predicted):
        try_fraction(match, match.predicted)
    refine(match, hunt.effort.refinements)


cdef void propose_new(Hunt* hunt, Motion hint) noexcept nogil:
    cdef const Layer* layer = hunt.layer
    cdef Match first, second
    search_reference(hunt, PREVIOUS, predicted_vector(layer.timeline, &hunt.merges, 0, PREVIOUS), hint, &first)
    cdef Motion found = motion_by(first.best.x, first.best.y, PREVIOUS)
    propose(hunt, found, first.samples, PITCH)
    if layer.timeline.distances[<int>SECOND] > FURTHEST_PAIR:
        return
    cdef int predictor = nearer_predictor(layer, &hunt.merges, PREVIOUS, first.best)
    cdef Vector predicted = predicted_second(layer.timeline, &hunt.merges, predictor, first.best)
    if layer.timeline.distances[<int>SECOND] > 0 and not hunt.effort.refines_pairs:  # take the motion to be steady
        start_match(hunt, SECOND, predicted, &second)
        try_fraction(&second, predicted)
        try_fraction(&second, vector_to(layer.timeline, found, SECOND))
    else:
        search_reference(hunt, SECOND, predicted, hint, &second)
        propose(hunt, motion_by(second.best.x, second.best.y, SECOND), second.samples, PITCH)
    propose_both(hunt, &first, &second)
    if hunt.effort.refines_pairs:
        complement(hunt, &second, &first)
        propose_both(hunt, &first, &second)


cdef void propose_motions(
    const Search* search, const Leaf* leaf, Motion hint, Proposals* proposals, int16_t* prediction
) noexcept nogil:
    """At least one, the best first. Its prediction is left in the scratch block."""
    cdef const Layer* layer = search.layer
    cdef BitCounter counter = new_counter(search)
    cdef Hunt hunt
    cdef int i
    code_kind(&counter, layer, leaf.block, &leaf.near, MOTION)
    hunt.search, hunt.layer, hunt.leaf, hunt.effort = search, layer, leaf, &search.motion_effort
    hunt.block, hunt.weight, hunt.kind_bits = leaf.block, ERROR_SHARE * leaf.costs[0].white, counter.bits
    hunt.proposals, hunt.prediction, proposals.count = proposals, prediction, 0
    list_merges(layer, leaf.block, &hunt.merges)
    cdef int nearest = nearest_reference(search.changes, leaf.block)
    for i in range(REFERENCE_COUNT):
        if hunt.effort.stills > 2 or i == nearest or hunt.effort.stills == 2 and i == BACKGROUND:
            propose(&hunt, motion_by(0, 0, i), layer.references[i][0] + leaf.at, layer.pitch)
    if not hunt.effort.merges:
        return
    if hunt.effort.stills > 3:
        propose_predicted(&hunt, motion_by(0, 0, BOTH))
    for i in range(min(hunt.merges.count, hunt.effort.merges)):
        propose_predicted(&hunt, hunt.merges.motions[i])
    if proposals.ranked[0].cost > hunt.effort.least_to_search + hunt.effort.thrift * (1 << log2_area(leaf.block)):
        propose_new(&hunt, hint)
    while proposals.count > 1 and proposals.ranked[proposals.count - 1].cost > PATIENCE * proposals.ranked[0].cost:
        proposals.count -= 1
