# How a video's skips and motions are written. Each routine writes, reads or prices, by its coder's type.

from libc.stdlib cimport abs

from pyimgcomp._native.blocks.derivation cimport remember_motion
from pyimgcomp._native.blocks.inter.vectors cimport (
    Merges, Vector, clamped, list_merges, predicted_second, predicted_vector,
)
from pyimgcomp._native.blocks.layers cimport (
    BOTH, MERGED, MOTION, NEW_VECTOR, PREVIOUS, REFERENCE_COUNT, SKIPPED, Block, CodingUnit, Layer, ModeInfo, Motion,
    Neighbours, is_still, motion_by, neighbours_of, same_motion, scale_of,
)
from pyimgcomp._native.blocks.models cimport (
    STILL_CONTEXTS, BitCounter, InterModels, Pass, flag, models_of, number, raw, unary,
)
from pyimgcomp._native.entropy.rangecoder cimport Reader, bit_length


cdef enum:
    NOT_STILL = STILL_CONTEXTS - 1
    NOT_SKIPPED = -1


cdef inline int still_context(const ModeInfo* info) noexcept nogil:
    return info.motion.reference if info and info.kind == MOTION and is_still(info.motion) else NOT_STILL


cdef inline int count_moving(const Neighbours* near) noexcept nogil:
    cdef bint west = near.west != NULL and not is_still(near.west.motion)
    return west + (near.north != NULL and not is_still(near.north.motion))


cdef inline int mode_like_luma(const ModeInfo* luma) noexcept nogil:
    """A chroma block has no mode to its motion, so its luma lends the residual a context."""
    return NEW_VECTOR if luma.coded else 0 if still_context(luma) != NOT_STILL else MERGED


cdef inline int code_skip(Pass* coder, const Layer* layer, Block root, int stirred, int reference) noexcept nogil:
    """A reference or NOT_SKIPPED. `stirred` counts the frames among the references that coded this superblock."""
    cdef InterModels* models = &models_of(layer).inter
    cdef Neighbours near = neighbours_of(layer, root)
    cdef int busy = near.west != NULL and not near.west.coded & SKIPPED
    busy += near.north != NULL and not near.north.coded & SKIPPED
    if not flag(coder, &models.skip[busy][stirred], reference != NOT_SKIPPED):
        return NOT_SKIPPED
    return unary(
        coder, models.skip_reference[still_context(near.west)][still_context(near.north)], REFERENCE_COUNT - 1,
        reference,
    )


cdef inline int difference_bits(Vector vector, Vector predicted) noexcept nogil:
    """Roughly."""
    return 2 * (bit_length(abs(vector.x - predicted.x)) + bit_length(abs(vector.y - predicted.y)))


cdef inline Vector code_vector(
    Pass* coder, InterModels* models, bint is_second, Vector predicted, Vector vector
) noexcept nogil:
    cdef int x = number(coder, &models.difference[is_second][0][0], abs(vector.x - predicted.x))
    cdef int y = number(coder, &models.difference[is_second][1][x > 2], abs(vector.y - predicted.y))
    if x and raw(coder, 1, vector.x < predicted.x):
        x = -x
    if y and raw(coder, 1, vector.y < predicted.y):
        y = -y
    return Vector(clamped(predicted.x + x), clamped(predicted.y + y))


cdef inline int nearer_predictor(const Layer* layer, const Merges* merges, int reference, Vector vector) noexcept nogil:
    if merges.count < 2:
        return 0
    cdef int first = difference_bits(vector, predicted_vector(layer.timeline, merges, 0, reference))
    return difference_bits(vector, predicted_vector(layer.timeline, merges, 1, reference)) < first


cdef inline Motion code_new_motion(Pass* coder, const Layer* layer, const Merges* merges, Motion motion) noexcept nogil:
    cdef InterModels* models = &models_of(layer).inter
    cdef int context = merges.motions[0].reference if merges.count else NOT_STILL
    cdef int reference = unary(coder, models.reference[context], BOTH, motion.reference)
    cdef int target = PREVIOUS if reference == BOTH else reference, predictor = 0
    cdef Vector first = Vector(motion.x, motion.y), second = Vector(0, 0)
    if merges.count > 1:
        predictor = flag(coder, models.predictor, Pass is not Reader and nearer_predictor(layer, merges, target, first))
    first = code_vector(coder, models, False, predicted_vector(layer.timeline, merges, predictor, target), first)
    if reference == BOTH:
        second = predicted_second(layer.timeline, merges, predictor, first)
        second = code_vector(coder, models, True, second, Vector(motion.second_x, motion.second_y))
    return Motion(first.x, first.y, reference, second.x, second.y)


cdef inline void code_motion(
    Pass* coder, const Layer* layer, const Neighbours* near, const Merges* merges, CodingUnit* cu
) noexcept nogil:
    """`merges` may be NULL, to have them derived only if they are needed. `cu.mode` says how it was coded."""
    cdef InterModels* models = &models_of(layer).inter
    cdef int west = still_context(near.west), north = still_context(near.north), scale = scale_of(cu.block), place = 0
    cdef int moving = count_moving(near)
    cdef Merges derived
    if flag(coder, &models.still[scale][moving], is_still(cu.motion)):
        cu.mode = 0
        cu.motion = motion_by(0, 0, unary(coder, models.still_reference[west][north], BOTH, cu.motion.reference))
        return
    if merges == NULL:
        list_merges(layer, cu.block, &derived)
        merges = &derived
    if Pass is not Reader:
        while place < merges.count and not same_motion(merges.motions[place], cu.motion):
            place += 1
    if merges.count and not flag(coder, &models.new_vector[scale][moving], place == merges.count):
        cu.mode, cu.motion = MERGED, merges.motions[unary(coder, models.merge[moving], merges.count - 1, place)]
    else:
        cu.mode, cu.motion = NEW_VECTOR, code_new_motion(coder, layer, merges, cu.motion)
    if Pass is not BitCounter:
        remember_motion(layer.recent, cu.motion)
