# What a decoder derives about a block's motion: merge candidates, and predictions of a new vector.
#
# Merging and the scaling of vectors by distance in time follow ITU-T H.265, and the recent motions H.266. The temporal
# candidate is made for a fixed camera: what passes a place tends to move as the last thing there did.

from libc.stdlib cimport abs

from pyimgcomp._native.blocks.layers cimport (
    BACKGROUND, BOTH, PREVIOUS, SECOND, Block, Layer, ModeInfo, Motion, Timeline, Velocity, done_at, height_of,
    info_at, is_still, motion_by, same_motion, width_of,
)
from pyimgcomp._native.blocks.models cimport MERGE_CANDIDATES
from pyimgcomp._native.blocks.motion cimport MAX_VECTOR


cdef enum:
    VELOCITY_FRAMES = 16  # a velocity is the vector across this many

cdef struct Vector:
    int x, y

cdef struct Merges:
    int count
    Motion[MERGE_CANDIDATES] motions


cdef inline int clamped(int part) noexcept nogil:
    return min(max(part, -MAX_VECTOR), MAX_VECTOR)


cdef inline int scaled_part(int part, int to, int across) noexcept nogil:
    cdef int size = min((2 * abs(part * to) + abs(across)) // (2 * abs(across)), MAX_VECTOR)
    return -size if (part * to < 0) != (across < 0) else size


cdef inline Vector scaled(Vector vector, int to, int across) noexcept nogil:
    """From spanning `across` frames to spanning `to`; halves round away from zero."""
    return Vector(scaled_part(vector.x, to, across), scaled_part(vector.y, to, across))


cdef inline Vector vector_to(const Timeline* timeline, Motion motion, int reference) noexcept nogil:
    """Where this motion leads in a reference. The background has no place in time, so nothing carries over."""
    cdef int own = PREVIOUS if motion.reference == BOTH else motion.reference
    if motion.reference == BOTH and reference == SECOND:
        return Vector(motion.second_x, motion.second_y)
    if own == reference:
        return Vector(motion.x, motion.y)
    if own == BACKGROUND or reference == BACKGROUND:
        return Vector(0, 0)
    return scaled(Vector(motion.x, motion.y), timeline.distances[reference], timeline.distances[own])


cdef inline Vector predicted_vector(
    const Timeline* timeline, const Merges* merges, int predictor, int reference
) noexcept nogil:
    return vector_to(timeline, merges.motions[predictor], reference) if merges.count else Vector(0, 0)


cdef inline Vector predicted_second(
    const Timeline* timeline, const Merges* merges, int predictor, Vector first
) noexcept nogil:
    """The predictor's second vector, moved in step with the change to its first."""
    cdef Vector before = predicted_vector(timeline, merges, predictor, PREVIOUS)
    cdef Vector second = predicted_vector(timeline, merges, predictor, SECOND)
    cdef Vector change = scaled(
        Vector(first.x - before.x, first.y - before.y), timeline.distances[<int>SECOND],
        timeline.distances[<int>PREVIOUS],
    )
    return Vector(clamped(second.x + change.x), clamped(second.y + change.y))


cdef inline Velocity* velocity_at(const Layer* layer, int x, int y) noexcept nogil:
    return layer.timeline.velocities + (y >> 4) * (layer.pitch >> 4) + (x >> 4)


cdef inline Motion temporal_motion(const Layer* layer, Block block) noexcept nogil:
    cdef const int* distances = &layer.timeline.distances[0]
    cdef int x = min(block.x + width_of(block) // 2, layer.right - 1)
    cdef const Velocity* velocity = velocity_at(layer, x, min(block.y + height_of(block) // 2, layer.bottom - 1))
    cdef Vector first = scaled(Vector(velocity.x, velocity.y), distances[<int>PREVIOUS], VELOCITY_FRAMES)
    if distances[<int>SECOND] > 0:
        return motion_by(first.x, first.y, PREVIOUS)
    cdef Vector second = scaled(Vector(velocity.x, velocity.y), distances[<int>SECOND], VELOCITY_FRAMES)
    return Motion(first.x, first.y, BOTH, second.x, second.y)


cdef inline void offer_merge(Merges* merges, Motion motion) noexcept nogil:
    cdef int i
    if is_still(motion) or merges.count == MERGE_CANDIDATES:
        return
    for i in range(merges.count):
        if same_motion(merges.motions[i], motion):
            return
    merges.motions[merges.count] = motion
    merges.count += 1


cdef inline void list_merges(const Layer* layer, Block block, Merges* merges) noexcept nogil:
    cdef int width = width_of(block), height = height_of(block), i
    cdef int[4] xs = [-1, width - 1, width, -1], ys = [height - 1, -1, -1, -1]
    cdef const ModeInfo* info
    merges.count = 0
    for i in range(4):
        info = done_at(layer, block.x + xs[i], block.y + ys[i])
        if info:
            offer_merge(merges, info.motion)
    offer_merge(merges, temporal_motion(layer, block))
    for i in range(2):
        offer_merge(merges, layer.recent.motions[i])


cdef inline void remember_velocities(const Layer* layer, Block superblock) noexcept nogil:
    cdef const ModeInfo* info
    cdef Vector vector
    cdef int cell, x, y, reference
    for cell in range(16):
        x, y = superblock.x + 16 * (cell & 3), superblock.y + 16 * (cell >> 2)
        if x >= layer.right or y >= layer.bottom:
            continue
        info = info_at(layer, min(x + 8, layer.right - 1), min(y + 8, layer.bottom - 1))
        if not is_still(info.motion) and info.motion.reference != BACKGROUND:
            reference = SECOND if info.motion.reference == SECOND else PREVIOUS
            vector = scaled(Vector(info.motion.x, info.motion.y), VELOCITY_FRAMES, layer.timeline.distances[reference])
            velocity_at(layer, x, y)[0] = Velocity(vector.x, vector.y)
