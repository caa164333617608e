"""Predicting a block from its decoded border: planar, DC, angular, or chroma from luma.

Angular prediction and its position-dependent correction (PDPC) follow ITU-T H.266.
"""

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from pyimgcomp._native.blocks.layers cimport (
    AREA, DC, DIAGONAL, GIVEN_SLOPES, HORIZONTAL, LEFT_BORDER, MID_LEVEL, PITCH, PLANAR, SHARP, TOP_BORDER, VERTICAL,
    Block, CodingUnit, Layer, done_at, filter_line, height_of, log2_area, offset_of, scale_of, width_of,
)
from pyimgcomp._native.entropy.rangecoder cimport bit_length


cdef extern from "blocks.h" nogil:
    void fill_line(int16_t* out, int16_t value, int count)
    void blend_line(int16_t* out, const int16_t* targets, const int16_t* weights, int width)
    void transpose_block(const int16_t* source, int16_t* to, int width, int height)

# In 32nds of a sample a row, by how many modes away from the axis.
cdef int[17] ANGLES = [0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32]
# By size: directions further than this from an axis interpolate with a filter that also smooths.
cdef int[5] SMOOTHING_FROM = [24, 14, 2, 0, 0]

cdef int16_t[32][4] CUBIC, SOFT
cdef int16_t[3][64] PDPC_WEIGHTS  # how strongly the border pulls, by scale and distance


cdef void fill_tables() noexcept:
    cdef int t, scale
    for t in range(32):
        CUBIC[t][0] = -((t * (32 - t) * (32 - t) + 512) >> 10)
        CUBIC[t][3] = -((t * t * (32 - t) + 512) >> 10)
        CUBIC[t][2] = (t * (1024 + 128 * t - 3 * t * t) + 512) >> 10
        CUBIC[t][1] = 64 - CUBIC[t][0] - CUBIC[t][2] - CUBIC[t][3]
        SOFT[t][0], SOFT[t][1], SOFT[t][2], SOFT[t][3] = 16 - t // 2, 32 - t // 2, 16 + t // 2, t // 2
    for scale in range(3):
        for t in range(3 << scale):
            PDPC_WEIGHTS[scale][t] = 32 >> (2 * t >> scale)


fill_tables()


cdef const int16_t* cubic_taps(int phase) noexcept nogil:
    """Catmull-Rom weights for a point `phase` 32nds past the second of four samples."""
    return CUBIC[phase]


cdef void find_border(
    const Layer* layer, const int16_t** planes, int count, Block block, Border* borders
) noexcept nogil:
    """For each of `count` planes. What is not decoded yet repeats the last sample that is."""
    cdef int reach = width_of(block) + height_of(block), across = 0, down = 0, plane, i
    cdef const int16_t* corner
    cdef Border* border
    # What lies beside the block's own rows and columns is always decoded.
    if block.y > layer.top:
        across = min(width_of(block), (layer.right - block.x + 3) & ~3)
        while across < reach and done_at(layer, block.x + across, block.y - 1):
            across += 4
    if block.x > layer.left:
        down = min(height_of(block), (layer.bottom - block.y + 3) & ~3)
        while down < reach and done_at(layer, block.x - 1, block.y + down):
            down += 4
    for plane in range(count):
        corner, border = planes[plane] + offset_of(layer, block) - layer.pitch - 1, borders + plane
        for i in range(across >> 2):
            memcpy(border.top + 1 + 4 * i, corner + 1 + 4 * i, 4 * sizeof(int16_t))
        for i in range(1, down + 1):
            border.left[i] = corner[i * layer.pitch]
        if across and down:
            border.top[0] = corner[0]
        else:
            border.top[0] = border.top[1] if across else border.left[1] if down else MID_LEVEL
        border.left[0] = border.top[0]
        fill_line(border.top + across + 1, border.top[across], reach + 11 - across)
        fill_line(border.left + down + 1, border.left[down], reach + 11 - down)


cdef inline void soften(const int16_t* line, int16_t* out, int count) noexcept nogil:
    cdef int i
    for i in range(1, count + 2):
        out[i] = (line[i - 1] + 2 * line[i] + line[i + 1] + 2) >> 2


cdef inline int mean_of(const Border* border, int across, int down) noexcept nogil:
    cdef int total = 0, i
    for i in range(across):
        total += border.top[1 + i]
    for i in range(down):
        total += border.left[1 + i]
    return (total + (across + down) // 2) // (across + down)


cdef inline void predict_planar_or_dc(
    const int16_t* top, const int16_t* left, Block block, int width, int dc, bint pull, int16_t* out
) noexcept nogil:
    """Blend the two borders, or fill with `dc` if that is not negative; then pull towards the near border."""
    cdef int height = height_of(block), shift = log2_area(block) + 1, x, y
    cdef const int16_t* pdpc_weights = PDPC_WEIGHTS[(log2_area(block) - 2) >> 2]
    cdef int32_t[64] row
    cdef int16_t[64] above
    cdef int32_t right = top[width + 1], below = left[height + 1], side, across, down, near
    memcpy(above, top + 1, width * sizeof(int16_t))
    for y in range(height):
        side, near = left[y + 1], pdpc_weights[y]
        if dc >= 0:
            for x in range(width):
                row[x] = dc
        else:
            for x in range(width):
                down = (height - 1 - y) * above[x] + (y + 1) * below
                across = side * width + (x + 1) * (right - side)
                row[x] = ((down << block.log2_width) + (across << block.log2_height) + width * height) >> shift
        if pull:
            for x in range(width):
                row[x] += ((side - row[x]) * pdpc_weights[x] + (above[x] - row[x]) * near + 32) >> 6
        for x in range(width):
            out[y * PITCH + x] = row[x]


cdef inline void project(
    const int16_t* main, const int16_t* side, int width, int height, int angle, const int16_t* taps, int scale,
    int16_t* out,
) noexcept nogil:
    """Carry `main` down the block. If `scale` is not negative, the first columns also draw on `side`."""
    cdef int16_t[64 + BORDER] extended
    cdef int16_t[16] targets
    cdef int[16] offsets
    cdef int16_t* line = extended + 68
    cdef int inverse_angle = (16384 + abs(angle) // 2) // abs(angle) if angle else 0, position, x, y, count
    if angle < 0:
        memcpy(line, main, (width + 10) * sizeof(int16_t))
        for x in range(1, 2 - (height * angle >> 5)):
            line[-x] = side[min((x * inverse_angle + 256) >> 9, height)]
        main = line
    for y in range(height):
        position = (y + 1) * angle
        filter_line(main + (position >> 5), 1, taps + 4 * (position & 31), 4, out + y * PITCH, width)
    if angle:
        scale = min(2, bit_length(height) - bit_length(3 * inverse_angle - 2) + 8) if angle > 0 and scale >= 0 else -1
    if scale < 0:
        return
    count = min(3 << scale, width)
    for x in range(count):
        offsets[x] = ((x + 1) * inverse_angle + 256) >> 9
    for y in range(height):
        line = out + y * PITCH
        if angle:
            for x in range(count):
                position = side[min(y + 1 + offsets[x], width + height)] - line[x]
                line[x] += (position * PDPC_WEIGHTS[scale][x] + 32) >> 6
        else:
            for x in range(min(width, 16)):
                targets[x] = line[x] + side[y + 1] - side[0]
            blend_line(line, targets, PDPC_WEIGHTS[scale], min(width, 16))


cdef void project_any(
    const int16_t* main, const int16_t* side, int width, int height, int angle, const int16_t* taps, int scale,
    int16_t* out,
) noexcept nogil:
    if width == 4:
        project(main, side, 4, height, angle, taps, scale, out)
    elif width == 8:
        project(main, side, 8, height, angle, taps, scale, out)
    else:
        project(main, side, width, height, angle, taps, scale, out)


cdef void predict_intra(const Layer* layer, const Border* border, Block block, int mode, int16_t* out) noexcept nogil:
    cdef int width = width_of(block), height = height_of(block), dc = -1
    cdef bint gentle = not layer.tools & SHARP
    cdef Border soft
    cdef int16_t[AREA] turned
    if mode <= DC:
        if mode == DC:
            dc = mean_of(border, width if width >= height else 0, height if height >= width else 0)
        elif mode == PLANAR and gentle and log2_area(block) > 5:
            soften(border.top, soft.top, width)
            soften(border.left, soft.left, height)
            border = &soft
        if width == 4:
            predict_planar_or_dc(border.top, border.left, block, 4, dc, gentle, out)
        elif width == 8:
            predict_planar_or_dc(border.top, border.left, block, 8, dc, gentle, out)
        else:
            predict_planar_or_dc(border.top, border.left, block, width, dc, gentle, out)
        return
    cdef int turn = mode - VERTICAL if mode >= DIAGONAL else HORIZONTAL - mode
    cdef int angle = ANGLES[turn] if turn >= 0 else -ANGLES[-turn]
    cdef int scale = (log2_area(block) - 2) >> 2 if gentle else -1
    cdef int16_t* taps = &SOFT[0][0] if gentle and abs(turn) > SMOOTHING_FROM[scale_of(block)] else &CUBIC[0][0]
    if mode >= DIAGONAL:
        project_any(border.top, border.left, width, height, angle, taps, scale, out)
    else:
        project_any(border.left, border.top, height, width, angle, taps, scale, turned)
        transpose_block(turned, out, height, width)


cdef inline void add_products(
    const int16_t* luma, const int16_t* chroma, int count, int luma_mean, int mean, int64_t* sums
) noexcept nogil:
    cdef int i
    for i in range(count):
        sums[0] += (luma[i] - luma_mean) * (luma[i] - luma_mean)
        sums[1] += (luma[i] - luma_mean) * (chroma[i] - mean)


cdef void predict_from_luma(
    const Layer* layer, const Border* border, const Border* luma, const CodingUnit* cu, int plane, int16_t* out
) noexcept nogil:
    """A straight line through the borders' means, with a slope that is given or is fitted to the borders."""
    cdef int width = width_of(cu.block), height = height_of(cu.block), across = width, down = height, x, y
    cdef int64_t[2] sums = [0, 0]
    if cu.mode == TOP_BORDER:
        across, down = width + height, 0
    elif cu.mode == LEFT_BORDER:
        across, down = 0, width + height
    cdef int luma_mean = mean_of(luma, across, down), mean = mean_of(border, across, down)
    cdef int32_t slope = 16 * cu.slopes[plane]  # in 256ths
    if cu.mode != GIVEN_SLOPES:
        add_products(luma.top + 1, border.top + 1, across, luma_mean, mean, sums)
        add_products(luma.left + 1, border.left + 1, down, luma_mean, mean, sums)
        slope = min(max(256 * sums[1] // (sums[0] + 64 * (across + down)), -1024), 1024)
    cdef const int16_t* guide = layer.luma.samples[0] + offset_of(layer, cu.block)
    for y in range(height):
        for x in range(width):
            out[y * PITCH + x] = min(max(mean + (((guide[x] - luma_mean) * slope + 128) >> 8), 0), 4095)
        guide += layer.pitch


cdef int best_slope(
    const Layer* layer, const Border* border, const Border* luma, Block block, int plane
) noexcept nogil:
    """For the encoder: the slope, in sixteenths, that fits the source best once its mean is corrected too."""
    cdef int width = width_of(block), height = height_of(block), x
    cdef int luma_mean = mean_of(luma, width, height), mean = mean_of(border, width, height)
    cdef Py_ssize_t at = offset_of(layer, block)
    cdef int64_t[2] sums = [0, 0]
    cdef int64_t luma_total = 0, total = 0
    for _ in range(height):
        add_products(layer.luma.samples[0] + at, layer.source[plane] + at, width, luma_mean, mean, sums)
        for x in range(width):
            luma_total += layer.luma.samples[0][at + x] - luma_mean
            total += layer.source[plane][at + x] - mean
        at += layer.pitch
    # Most of an offset is forgiven, as one coefficient can mend it.
    sums[0] -= luma_total * luma_total * 7 // (8 * width * height)
    sums[1] -= luma_total * total * 7 // (8 * width * height)
    cdef int doubled = min(max(32 * sums[1] // (sums[0] + 1), -126), 126)
    return (doubled + (1 if doubled > 0 else -1)) // 2
