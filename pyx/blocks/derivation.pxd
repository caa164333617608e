# What a decoder derives from decoded neighbours: contexts, most probable modes, palette order and predictions.

from libc.stdint cimport int16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memmove

from pyimgcomp._native.blocks.intra cimport Border, find_border, predict_from_luma, predict_intra
from pyimgcomp._native.blocks.layers cimport (
    AREA, CHROMA_FROM_LUMA, DC, DIAGONAL, FROM_LUMA, HORIZONTAL, INTRA, MODES, MOTION, PLANAR, VERTICAL, Block,
    CodingUnit, Layer, ModeInfo, Motion, Neighbours, Recent, info_at, is_still, log2_area, luma_at_centre, same_motion,
)
from pyimgcomp._native.blocks.models cimport MOST_PROBABLE_MODES
from pyimgcomp._native.blocks.motion cimport predict_like_luma, predict_moved


cdef struct SplitContext:
    int finer  # how many of the two neighbours are smaller
    int crowding, luma_hint
    int shape, bias  # for the choice between rows and columns

# A palette sample's decoded neighbours, as indices.
cdef struct Template:
    uint8_t left, above, above_right, above_left


cdef inline SplitContext split_context(const Layer* layer, Block block) noexcept nogil:
    cdef const ModeInfo* luma = luma_at_centre(layer, block)
    cdef int shorter = 0, narrower = 0
    cdef SplitContext context
    if block.x > layer.left:
        shorter = block.log2_height - info_at(layer, block.x - 1, block.y).log2_height
    if block.y > layer.top:
        narrower = block.log2_width - info_at(layer, block.x, block.y - 1).log2_width
    context.finer = (shorter > 0) + (narrower > 0)
    context.crowding = context.finer + ((context.finer == 2) & (shorter + narrower > 2)) + (shorter + narrower >= 0)
    context.luma_hint = min(max(log2_area(block) - luma.log2_width - luma.log2_height, 0) // 3, 2) if luma else 0
    context.shape = (block.log2_width >= block.log2_height) + (block.log2_width > block.log2_height)
    context.bias = (narrower >= shorter) + (narrower > shorter)
    return context


cdef inline int count_angular(const Neighbours* near) noexcept nogil:
    if near.luma:
        return near.luma.mode > DC
    return (near.west != NULL and near.west.mode > DC) + (near.north != NULL and near.north.mode > DC)


cdef inline int add_mode(int* modes, int count, int mode) noexcept nogil:
    """`modes` starts out as PLANAR, which is never added, and has room for one too many."""
    cdef bint is_new = (modes[0] != mode) & (modes[1] != mode) & (modes[2] != mode) & (modes[3] != mode)
    modes[count] = mode
    return min(count + is_new, MOST_PROBABLE_MODES)


cdef inline void list_most_probable(const Neighbours* near, int* modes) noexcept nogil:
    """MOST_PROBABLE_MODES modes other than PLANAR. `modes` needs room for one more."""
    cdef int[2] seeds = [near.west.mode if near.west else PLANAR, near.north.mode if near.north else PLANAR]
    cdef int[5] usual = [DC, VERTICAL, HORIZONTAL, VERTICAL - 4, VERTICAL + 4]
    cdef int count = 0, distance, i
    for i in range(MOST_PROBABLE_MODES):
        modes[i] = PLANAR
    if near.luma:
        seeds[0], seeds[1] = near.luma.mode, PLANAR
    for distance in range(1 if near.luma else 3):
        for i in range(2):
            if seeds[i] > DC and count < MOST_PROBABLE_MODES:
                count = add_mode(modes, count, 2 + (seeds[i] + 63 - distance) % 65)
                count = add_mode(modes, count, 2 + (seeds[i] + 63 + distance) % 65)
    i = 0
    while count < MOST_PROBABLE_MODES:
        count = add_mode(modes, count, usual[i])
        i += 1


cdef inline int remaining_mode(const int* most_probable, int rank) noexcept nogil:
    """The mode of this rank among those that are neither PLANAR nor listed. The last stands for any higher."""
    cdef int mode = 0, skipped = 0, i
    while mode != rank + 1 + skipped:
        mode = rank + 1 + skipped
        skipped = 0
        for i in range(MOST_PROBABLE_MODES):
            skipped += most_probable[i] <= mode
    return min(mode, MODES - 1)


cdef inline int residual_kind(const CodingUnit* cu) noexcept nogil:
    """The kind as a context. A motion's mode takes a slot that is spare."""
    return cu.mode if cu.kind == MOTION and cu.mode else cu.kind


cdef inline int mode_class(const CodingUnit* cu) noexcept nogil:
    return (cu.mode > DC) + (cu.mode >= DIAGONAL) if cu.kind == INTRA else 3


cdef inline void remember_motion(Recent* recent, Motion motion) noexcept nogil:
    if not is_still(motion) and not same_motion(recent.motions[0], motion):
        recent.motions[1] = recent.motions[0]
        recent.motions[0] = motion


cdef inline void remember_colour(Recent* recent, int place, int16_t first, int16_t second) noexcept nogil:
    """Put a colour at the front, in place of the one at `place`."""
    memmove(recent.colours[1], recent.colours[0], place * sizeof(recent.colours[0]))
    recent.colours[0][0], recent.colours[0][1] = first, second


cdef inline int colour_distance(const CodingUnit* cu, int index, int first, int second) noexcept nogil:
    first, second = first - cu.palette[0][index], second - cu.palette[1][index]
    return first * first + second * second


cdef inline int nearest_colour(const CodingUnit* cu, int first, int second) noexcept nogil:
    cdef int best = 0, least = colour_distance(cu, 0, first, second), i, distance
    for i in range(1, cu.colours):
        distance = colour_distance(cu, i, first, second)
        best, least = i if distance < least else best, min(distance, least)
    return best


cdef inline int pattern_of(Template near) noexcept nogil:
    cdef int pattern = (near.left == near.above) | (near.left == near.above_left) << 1
    pattern |= (near.above == near.above_left) << 2 | (near.above == near.above_right) << 3
    return pattern | (near.left == near.above_right or abs(near.left - near.above) > 1) << 4


cdef inline void rank_colours(int colours, Template near, uint8_t* order) noexcept nogil:
    """The neighbours' colours first, then the others by how near they are to the middle of the first two."""
    cdef uint8_t[4] neighbours = [near.left, near.above, near.above_right, near.above_left]
    cdef int count = 0, seen = 0, middle = (near.left + near.above) >> 1, turn = 0, i, index
    for i in range(4):
        order[count] = neighbours[i]
        count, seen = count + (not seen >> neighbours[i] & 1), seen | 1 << neighbours[i]
    while count < colours:
        index = middle + ((turn + 1) >> 1 if turn & 1 else -(turn >> 1))
        if 0 <= index < colours and not seen >> index & 1:
            order[count], count = index, count + 1
        turn += 1


cdef inline void find_borders(const Layer* layer, Block block, bint with_luma, Border* borders) noexcept nogil:
    """One for each plane, then the luma's, cut off where this layer's are."""
    cdef const int16_t* planes[3]
    with_luma = with_luma and layer.luma != NULL and layer.tools & CHROMA_FROM_LUMA != 0
    planes[0], planes[1], planes[2] = layer.samples[0], layer.samples[1], layer.luma.samples[0] if with_luma else NULL
    find_border(layer, planes, layer.planes + with_luma, block, borders)


cdef inline void predict(const Layer* layer, const CodingUnit* cu, const Border* borders, int16_t* out) noexcept nogil:
    """Into a scratch block for each plane; a palette is painted as its indices are coded instead."""
    cdef int plane
    for plane in range(layer.planes):
        if cu.kind == INTRA:
            predict_intra(layer, borders + plane, cu.block, cu.mode, out + plane * AREA)
        elif cu.kind == FROM_LUMA:
            predict_from_luma(layer, borders + plane, borders + 2, cu, plane, out + plane * AREA)
        elif layer.luma:
            predict_like_luma(layer, plane, cu.block, out + plane * AREA)
        else:
            predict_moved(layer, plane, cu.block, cu.motion, out)
