# Reading version 1's splits and predictions.

from libc.stdint cimport int16_t, uint8_t

from pyimgcomp._native.blocks.derivation cimport (
    SplitContext, Template, count_angular, list_most_probable, mode_class, nearest_colour, pattern_of, rank_colours,
    remaining_mode, remember_colour, remember_motion, residual_kind, split_context,
)
from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.layers cimport (
    AREA, BLOCK_COPY, CHROMA_FROM_LUMA, COLOUR_UNIT, COLUMNS, DST, FROM_LUMA, GIVEN_SLOPES, IDENTITY, INTRA, LEAF,
    MAX_COLOURS, MID_LEVEL, MOTION, PALETTE, PALETTES, PITCH, PLANAR, QUARTERS, RECENT_COLOURS, REFERENCES, ROWS, SHARP,
    SUPERBLOCK, Block, CodingUnit, Layer, Motion, Neighbours, can_split, count_coded, count_of_kind, height_of,
    scale_of, size_class, width_of,
)
from pyimgcomp._native.blocks.motion cimport MAX_VECTOR, list_candidates
from pyimgcomp._native.blocks.v1.models cimport (
    MOST_PROBABLE_MODES, MOTION_CANDIDATES, Models, binary_tree, flag, models_of, unary,
)
from pyimgcomp._native.entropy.rangecoder cimport Model, Reader, code_raw, code_signed


cdef inline int read_split(Reader* reader, const Layer* layer, Block block) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef bint quarters = can_split(layer, block, QUARTERS)
    cdef bint rows = can_split(layer, block, ROWS), columns = can_split(layer, block, COLUMNS)
    if not (quarters or rows or columns):
        return LEAF
    cdef SplitContext context = split_context(layer, block)
    if not flag(reader, &models.split[scale_of(block)][context.crowding][context.luma_hint][block.halvings]):
        return LEAF
    if quarters and (not rows or flag(reader, &models.quarters[scale_of(block)][context.finer])):
        return QUARTERS
    if rows and columns:
        columns = flag(reader, &models.columns[context.shape][context.bias])
    return COLUMNS if columns else ROWS


cdef inline int read_intra_mode(Reader* reader, Models* models, Block block, const Neighbours* near) noexcept nogil:
    cdef int[MOST_PROBABLE_MODES + 1] listed
    cdef int angular = count_angular(near)
    if flag(reader, &models.planar[size_class(block)][angular]):
        return PLANAR
    list_most_probable(near, listed)
    if flag(reader, models.most_probable[angular] + MOST_PROBABLE_MODES):
        return listed[unary(reader, models.most_probable[angular], MOST_PROBABLE_MODES - 1)]
    return remaining_mode(listed, binary_tree(reader, models.remaining_mode, 6))


cdef inline void read_motion(Reader* reader, const Layer* layer, CodingUnit* cu) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef Motion[MOTION_CANDIDATES] candidates
    cdef int count = list_candidates(layer, cu.block, candidates), unit = 4 if layer.tools & BLOCK_COPY else 1, x, y
    cdef Model* choice = models.candidate[size_class(cu.block)]
    cu.mode = flag(reader, choice + MOTION_CANDIDATES)
    if not cu.mode:
        cu.motion = candidates[unary(reader, choice, count - 1)]
    else:
        cu.motion.reference = unary(reader, models.reference, 2) if layer.tools & REFERENCES else 0
        x = candidates[0].x + unit * code_signed(reader, models.vector, models.vector_sign, 0)
        y = candidates[0].y + unit * code_signed(reader, models.vector + 1, models.vector_sign + 1, 0)
        cu.motion.x, cu.motion.y = min(max(x, -MAX_VECTOR), MAX_VECTOR), min(max(y, -MAX_VECTOR), MAX_VECTOR)
    remember_motion(layer.recent, cu.motion)


cdef inline void read_palette(Reader* reader, const Layer* layer, CodingUnit* cu) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef int base = MID_LEVEL % COLOUR_UNIT if layer.luma else 0, i, place, plane
    cu.colours = 1 + unary(reader, models.colours[size_class(cu.block)], MAX_COLOURS - 1)
    for i in range(cu.colours):
        if flag(reader, models.recent):
            place = binary_tree(reader, models.recent, 4)
            cu.palette[0][i], cu.palette[1][i] = layer.recent.colours[place][0], layer.recent.colours[place][1]
        else:
            place = RECENT_COLOURS - 1
            for plane in range(layer.planes):
                cu.palette[plane][i] = base + COLOUR_UNIT * code_raw(reader, 7 + layer.planes, 0)
        remember_colour(layer.recent, place, cu.palette[0][i], cu.palette[1][i])


cdef inline void read_from_luma(Reader* reader, Models* models, CodingUnit* cu) noexcept nogil:
    cdef int plane, slope = 0
    cu.mode = unary(reader, models.from_luma_mode[size_class(cu.block) > 1], GIVEN_SLOPES)
    for plane in range(2 if cu.mode == GIVEN_SLOPES else 0):
        slope = code_signed(reader, models.slope + plane, &models.slope_sign[plane][(slope >= 0) + (slope > 0)], 0)
        cu.slopes[plane] = min(max(slope, -64), 64)


cdef inline void read_prediction(
    Reader* reader, const Layer* layer, const Neighbours* near, CodingUnit* cu
) noexcept nogil:
    """`cu` starts as zeros."""
    cdef Models* models = models_of(layer)
    cdef Model* motion = &models.motion[near.luma != NULL and near.luma.kind == MOTION][count_of_kind(near, MOTION)]
    cdef Model* palette = &models.palette[scale_of(cu.block)][count_of_kind(near, PALETTE)]
    cdef Model* from_luma = &models.from_luma[count_of_kind(near, FROM_LUMA)]
    if layer.tools & (BLOCK_COPY | REFERENCES) and flag(reader, motion):
        cu.kind = MOTION
        if not layer.luma:
            read_motion(reader, layer, cu)
    elif layer.tools & PALETTES and flag(reader, palette):
        cu.kind = PALETTE
        read_palette(reader, layer, cu)
    elif layer.luma and layer.tools & CHROMA_FROM_LUMA and flag(reader, from_luma):
        cu.kind = FROM_LUMA
        read_from_luma(reader, models, cu)
    else:
        cu.kind, cu.mode = INTRA, read_intra_mode(reader, models, cu.block, near)


cdef inline void read_residual_header(
    Reader* reader, const Layer* layer, const Neighbours* near, CodingUnit* cu
) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef Model* dst = models.dst[mode_class(cu)][size_class(cu.block)]
    cdef int kind = residual_kind(cu), scale = scale_of(cu.block), plane, across
    for plane in range(layer.planes):
        cu.coded |= flag(reader, &models.coded[plane + cu.coded][kind][scale][count_coded(near, plane)]) << plane
    if not cu.coded or max(cu.block.log2_width, cu.block.log2_height) > 5:
        return
    if layer.tools & SHARP and flag(reader, &models.identity[kind][scale > 1]):
        cu.transform = IDENTITY
    elif layer.tools & DST and not layer.luma:
        across = flag(reader, dst)
        cu.transform = across + 2 * flag(reader, dst + 1 + across)


cdef inline void read_indices(
    Reader* reader, const Layer* layer, const CodingUnit* cu, const Border* borders, int16_t* out
) noexcept nogil:
    """And paint the palette block's samples."""
    cdef int width = width_of(cu.block), last = layer.planes - 1, size = (cu.colours > 2) + (cu.colours > 4), rank, x, y
    cdef uint8_t[2][SUPERBLOCK + 2] rows
    cdef uint8_t* row = rows[0]
    cdef uint8_t* above = rows[1]
    cdef uint8_t[MAX_COLOURS + 1] order
    cdef Template near
    for x in range(width + 2):
        above[x] = nearest_colour(cu, borders[0].top[x], borders[last].top[x] * last)
    for y in range(height_of(cu.block)):
        row[0] = nearest_colour(cu, borders[0].left[y + 1], borders[last].left[y + 1] * last)
        for x in range(width):
            near = Template(row[x], above[x + 1], above[x + 2], above[x])
            rank = unary(reader, models_of(layer).index[size][pattern_of(near)], cu.colours - 1)
            if rank:
                rank_colours(cu.colours, near, order)
            row[x + 1] = order[rank] if rank else near.left
            out[y * PITCH + x], out[AREA + y * PITCH + x] = cu.palette[0][row[x + 1]], cu.palette[1][row[x + 1]]
        row[width + 1] = row[width]
        row, above = above, row
