"""Predicting a block from its decoded border: planar, DC, angular, or chroma from luma.

Angular prediction and its position-dependent correction (PDPC) follow ITU-T H.266.
"""

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from pyimgcomp._native.blocks.layers cimport (
    AREA, DC, DIAGONAL, GIVEN_SLOPES, HORIZONTAL, LEFT_BORDER, MID_LEVEL, SHARP, TOP_BORDER, VERTICAL, Block,
    CodingUnit, Layer, done_at, height_of, log2_area, offset_of, scale_of, width_of,
)
from pyimgcomp._native.entropy.rangecoder cimport bit_length


cdef extern from "intra.h" nogil:
    void fill_line(int16_t* out, int16_t value, int count)
    void predict_planar_or_dc(
        const int16_t* top, const int16_t* left, int log2_width, int log2_height, int dc, const int16_t* pdpc_weights,
        int16_t* out,
    )
    void project_line(const int16_t* line, int angle, const int16_t* taps, int width, int height, int16_t* out)
    void follow_side(const int16_t* side, const int16_t* weights, int height, int16_t* out)
    void meet_side(const int16_t* side, int inverse_angle, const int16_t* weights, int count, int height, int16_t* out)
    void transpose_block(const int16_t* source, int16_t* to, int width, int height)
    void follow_guide(
        const int16_t* guide, Py_ssize_t pitch, int guide_mean, int slope, int mean, int width, int height, int16_t* out
    )
    void sum_about_means(
        const int16_t* guide, const int16_t* source, Py_ssize_t pitch, int guide_mean, int mean, int width, int height,
        double* sums,
    )

# In 32nds of a sample a row, by how many modes away from the axis.
cdef int[17] ANGLES = [0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32]
# By size: directions further than this from an axis interpolate with a filter that also smooths.
cdef int[5] SMOOTHING_FROM = [24, 14, 2, 0, 0]

cdef int[17] INVERSE_ANGLES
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
    for t in range(1, 17):
        INVERSE_ANGLES[t] = (16384 + ANGLES[t] // 2) // ANGLES[t]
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
    cdef int end = 2 * max(width_of(block), height_of(block)) + 4  # of what predictions use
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
        fill_line(border.top + across + 1, border.top[across], end - across)
        fill_line(border.left + down + 1, border.left[down], end - down)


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


cdef inline void predict_angular(
    const int16_t* main, const int16_t* side, int width, int height, int turn, const int16_t* taps, int scale,
    int16_t* out,
) noexcept nogil:
    """Carry `main` down the block. If `scale` is not negative, the first columns also draw on `side`."""
    cdef int16_t[64 + BORDER] extended
    cdef int16_t* line = extended + 68
    cdef int angle = ANGLES[turn] if turn >= 0 else -ANGLES[-turn], inverse_angle = INVERSE_ANGLES[abs(turn)], x
    if angle < 0:
        for x in range(1 + (width >> 4)):
            memcpy(line + 16 * x, main + 16 * x, 16 * sizeof(int16_t))
        for x in range(1, 2 - (height * angle >> 5)):
            line[-x] = side[min((x * inverse_angle + 256) >> 9, height)]
        project_line(line, angle, taps, width, height, out)
        return
    project_line(main, angle, taps, width, height, out)
    if scale >= 0 and not angle:
        follow_side(side, PDPC_WEIGHTS[scale], height, out)
    elif scale >= 0:
        scale = min(2, bit_length(height) - bit_length(3 * inverse_angle - 2) + 8)
        if scale >= 0:
            meet_side(side, inverse_angle, PDPC_WEIGHTS[scale], min(3 << scale, width), height, out)


cdef void predict_intra(const Layer* layer, const Border* border, Block block, int mode, int16_t* out) noexcept nogil:
    cdef int width = width_of(block), height = height_of(block), dc = -1
    cdef bint gentle = not layer.tools & SHARP
    cdef int scale = (log2_area(block) - 2) >> 2 if gentle else -1
    cdef Border soft
    cdef int16_t[AREA] turned
    if mode <= DC:
        if mode == DC:
            dc = mean_of(border, width if width >= height else 0, height if height >= width else 0)
        elif gentle and log2_area(block) > 5:
            soften(border.top, soft.top, width)
            soften(border.left, soft.left, height)
            border = &soft
        predict_planar_or_dc(
            border.top, border.left, block.log2_width, block.log2_height, dc,
            &PDPC_WEIGHTS[scale][0] if gentle else NULL, out,
        )
        return
    cdef int turn = mode - VERTICAL if mode >= DIAGONAL else HORIZONTAL - mode
    cdef int16_t* taps = &SOFT[0][0] if gentle and abs(turn) > SMOOTHING_FROM[scale_of(block)] else &CUBIC[0][0]
    if mode >= DIAGONAL:
        predict_angular(border.top, border.left, width, height, turn, taps, scale, out)
    else:
        predict_angular(border.left, border.top, height, width, turn, taps, scale, turned)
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
    cdef int width = width_of(cu.block), height = height_of(cu.block), across = width, down = height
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
    follow_guide(
        layer.luma.samples[0] + offset_of(layer, cu.block), layer.pitch, luma_mean, slope, mean, width, height, out
    )


cdef int best_slope(
    const Layer* layer, const Border* border, const Border* luma, Block block, int plane
) noexcept nogil:
    """For the encoder: the slope, in sixteenths, that fits the source best once its mean is corrected too."""
    cdef int width = width_of(block), height = height_of(block)
    cdef Py_ssize_t at = offset_of(layer, block)
    cdef double[4] sums
    sum_about_means(
        layer.luma.samples[0] + at, layer.source[plane] + at, layer.pitch, mean_of(luma, width, height),
        mean_of(border, width, height), width, height, sums,
    )
    # Most of an offset is forgiven, as one coefficient can mend it.
    cdef double forgiven = 0.875 * sums[2] / (width * height)
    cdef double slope = min(max(16 * (sums[1] - forgiven * sums[3]) / (sums[0] - forgiven * sums[2] + 1), -63), 63)
    return <int>(slope + (0.5 if slope > 0 else -0.5))
