"""Predicting a block by a displaced copy: from earlier in the same picture, or from another picture."""

from libc.stdint cimport int16_t
from libc.string cimport memcpy

from pyimgcomp._native.blocks.intra cimport cubic_taps
from pyimgcomp._native.blocks.layers cimport (
    AREA, BACKGROUND, BLOCK_COPY, BOTH, COLUMNS, MID_LEVEL, MOTION, PITCH, PREVIOUS, ROWS, SECOND, Block, Layer,
    ModeInfo, Motion, average_blocks, child_of, copy_block, done_at, height_of, info_at, interpolate_block, motion_by,
    same_motion, width_of,
)
from pyimgcomp._native.blocks.models cimport MOTION_CANDIDATES


cdef enum:
    WINDOW = 80

# For quarter-sample positions, from ITU-T H.265.
cdef int16_t[4][8] LUMA_TAPS = [
    [0, 0, 0, 64, 0, 0, 0, 0], [-1, 4, -10, 58, 17, -5, 1, 0], [-1, 4, -11, 40, 40, -11, 4, -1],
    [0, 1, -5, 17, 58, -10, 4, -1],
]


cdef inline int offer(Motion* candidates, int count, Motion motion) noexcept nogil:
    cdef int i
    for i in range(count):
        if same_motion(candidates[i], motion):
            return count
    if count < MOTION_CANDIDATES:
        candidates[count] = motion
    return min(count + 1, MOTION_CANDIDATES)


cdef int list_candidates(const Layer* layer, Block block, Motion* candidates) noexcept nogil:
    """The different motions of the neighbours, then likely others. There is always at least one."""
    cdef int width = width_of(block), height = height_of(block), count = 0, i
    cdef int[4] xs = [-1, width - 1, width, -1], ys = [height - 1, -1, -1, -1]
    cdef const ModeInfo* info
    for i in range(4):
        info = done_at(layer, block.x + xs[i], block.y + ys[i])
        if info and info.kind == MOTION:
            count = offer(candidates, count, info.motion)
    if not layer.tools & BLOCK_COPY:  # video 1
        count = offer(candidates, count, motion_by(0, 0, PREVIOUS))
        count = offer(candidates, count, motion_by(0, 0, BACKGROUND))
    for i in range(2):
        count = offer(candidates, count, layer.recent.motions[i])
    return count


cdef bint can_copy(const Layer* layer, Block block, Motion motion) noexcept nogil:
    """Whatever lies above and left of a decoded sample is decoded too."""
    cdef int x = block.x + (motion.x >> 2), y = block.y + (motion.y >> 2)
    return x >= layer.left and y >= layer.top and done_at(layer, x + width_of(block) - 1, y + height_of(block) - 1)


cdef inline void copy_extended(const int16_t* row, int width, int start, int count, int16_t* out) noexcept nogil:
    cdef int first = min(max(-start, 0), count), stop = min(max(width - start, first), count), i
    for i in range(first):
        out[i] = row[0]
    if stop > first:
        memcpy(out + first, row + start + first, (stop - first) * sizeof(int16_t))
    for i in range(stop, count):
        out[i] = row[width - 1]


cdef void fetch(const Layer* layer, const int16_t* plane, Block block, int dx, int dy, int16_t* out) noexcept nogil:
    """Outside the picture, the nearest sample stands in."""
    cdef int width = width_of(block), height = height_of(block), bits = 2 + layer.shrink, count = 8 >> layer.shrink
    cdef int x = block.x + (dx >> bits), y = block.y + (dy >> bits), j
    cdef int16_t[WINDOW * WINDOW] window
    cdef int16_t[WINDOW * 64] across
    cdef const int16_t* source
    cdef Py_ssize_t pitch = layer.pitch
    if not (dx or dy):  # the planes are padded to whole superblocks
        copy_block(plane + y * pitch + x, pitch, out, PITCH, width, height)
        return
    dx, dy = dx & ((1 << bits) - 1), dy & ((1 << bits) - 1)
    if 3 <= x <= layer.width - width - 4 and 3 <= y <= layer.height - height - 4:
        source = plane + y * pitch + x
    else:
        for j in range(height + 7):
            source = plane + min(max(y + j - 3, 0), layer.height - 1) * pitch
            copy_extended(source, layer.width, x - 3, max(width, 8) + 7, window + j * WINDOW)
        source = window + 3 * WINDOW + 3
        pitch = WINDOW
    cdef const int16_t* x_taps = cubic_taps(4 * dx) if layer.shrink else <const int16_t*>LUMA_TAPS[dx]
    cdef const int16_t* y_taps = cubic_taps(4 * dy) if layer.shrink else <const int16_t*>LUMA_TAPS[dy]
    if dx and dy:
        source -= (count // 2 - 1) * pitch
        interpolate_block(source, pitch, 1, x_taps, count, across, width, height + count - 1)
        interpolate_block(across + (count // 2 - 1) * PITCH, PITCH, PITCH, y_taps, count, out, width, height)
    elif dx:
        interpolate_block(source, pitch, 1, x_taps, count, out, width, height)
    elif dy:
        interpolate_block(source, pitch, pitch, y_taps, count, out, width, height)
    else:
        copy_block(source, pitch, out, PITCH, width, height)


cdef void predict_moved(const Layer* layer, int plane, Block block, Motion motion, int16_t* out) noexcept nogil:
    cdef int16_t[AREA] second
    cdef int width = width_of(block), height = height_of(block), x, y
    if layer.tools & BLOCK_COPY:
        if can_copy(layer, block, motion):
            x, y = block.x + (motion.x >> 2), block.y + (motion.y >> 2)
            copy_block(layer.samples[plane] + y * layer.pitch + x, layer.pitch, out, PITCH, width, height)
        else:
            for y in range(height):
                for x in range(width):
                    out[y * PITCH + x] = MID_LEVEL
        return
    if motion.reference == SECOND and not layer.timeline:  # video 1 means steady motion through the last two frames
        motion = Motion(motion.x, motion.y, BOTH, 2 * motion.x, 2 * motion.y)
    if motion.reference == BOTH:
        fetch(layer, layer.references[<int>PREVIOUS][plane], block, motion.x, motion.y, out)
        fetch(layer, layer.references[<int>SECOND][plane], block, motion.second_x, motion.second_y, second)
        average_blocks(out, second, out, width, height)
    else:
        fetch(layer, layer.references[motion.reference][plane], block, motion.x, motion.y, out)


cdef void predict_like_luma(const Layer* layer, int plane, Block block, int16_t* out) noexcept nogil:
    """Each part of a chroma block moves as the luma over it did; where that has no motion, by nothing."""
    cdef const Layer* luma = layer.luma
    cdef const ModeInfo* info = info_at(
        luma, min(block.x << layer.shrink, luma.width - 1), min(block.y << layer.shrink, luma.height - 1)
    )
    cdef int16_t[AREA] part
    cdef int split = COLUMNS if block.log2_width + layer.shrink > info.log2_width else ROWS
    if block.log2_width + layer.shrink <= info.log2_width and block.log2_height + layer.shrink <= info.log2_height:
        if block.log2_width >= 3:
            predict_moved(layer, plane, block, info.motion, out)
        else:  # narrow filters write past their width
            predict_moved(layer, plane, block, info.motion, part)
            copy_block(part, PITCH, out, PITCH, width_of(block), height_of(block))
        return
    predict_like_luma(layer, plane, child_of(block, split, 0), out)
    out += width_of(block) >> 1 if split == COLUMNS else PITCH << block.log2_height >> 1
    predict_like_luma(layer, plane, child_of(block, split, 1), out)
