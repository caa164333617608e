# How splits, steps and predictions are written. Each routine writes, reads or prices, by its coder's type.

from libc.stdint cimport int16_t, uint8_t

from pyimgcomp._native.blocks.derivation cimport (
    SplitContext, count_angular, list_most_probable, mode_class, remaining_mode, remember_motion, residual_kind,
    split_context,
)
from pyimgcomp._native.blocks.inter.syntax cimport code_motion, mode_like_luma
from pyimgcomp._native.blocks.layers cimport (
    BLOCK_COPY, BLOCK_STEPS, CHROMA_FROM_LUMA, COLUMNS, DCT, DST, FROM_LUMA, GIVEN_SLOPES, IDENTITY, INTRA, LEAF,
    LEAST_STEP_INDEX, MOTION, PALETTE, PALETTES, PLANAR, QUARTERS, REFERENCES, ROWS, SHARP, STEP_INDICES, UNSET,
    Block, CodingUnit, Layer, Motion, Neighbours, can_split, count_coded, count_of_kind, log2_area,
    same_motion, scale_of, size_class,
)
from pyimgcomp._native.blocks.models cimport (
    MOST_PROBABLE_MODES, MOTION_CANDIDATES, BitCounter, Models, Pass, binary_tree, flag, models_of, signed_number,
    symbol, unary,
)
from pyimgcomp._native.blocks.motion cimport MAX_VECTOR, list_candidates
from pyimgcomp._native.blocks.palette cimport code_palette
from pyimgcomp._native.entropy.rangecoder cimport Model, Reader
from pyimgcomp._native.entropy.symbols cimport SymbolModel


cdef enum:
    LEAST_STEP_CHANGE = -7
    MOST_STEP_CHANGE = 8
    MAX_SLOPE = 64


cdef inline int code_split(Pass* coder, const Layer* layer, Block block, int split) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef bint quarters = can_split(layer, block, QUARTERS)
    cdef bint rows = can_split(layer, block, ROWS), columns = can_split(layer, block, COLUMNS)
    if not (quarters or rows or columns):
        return LEAF
    cdef SplitContext context = split_context(layer, block)
    cdef int scale = scale_of(block)
    if not flag(coder, &models.split[scale][context.crowding][context.luma_hint][block.halvings], split != LEAF):
        return LEAF
    if quarters and (not rows or flag(coder, &models.quarters[scale][context.finer], split == QUARTERS)):
        return QUARTERS
    if rows and columns:
        columns = flag(coder, &models.columns[context.shape][context.bias], split == COLUMNS)
    return COLUMNS if columns else ROWS


cdef inline bint lacks_step(const Layer* layer, Block block) noexcept nogil:
    return layer.tools & BLOCK_STEPS and block.step_index == UNSET


cdef inline bint shares_step(const Layer* layer, Block block) noexcept nogil:
    """Whether a block that splits gives one step index for all its leaves."""
    return lacks_step(layer, block) and log2_area(block) <= (10 if layer.luma else 8)


cdef inline int predicted_step(const Neighbours* near) noexcept nogil:
    if near.west and near.north:
        return (near.west.step_index + near.north.step_index) >> 1
    return near.west.step_index if near.west else near.north.step_index if near.north else 0


cdef inline int code_step(
    Pass* coder, const Layer* layer, Block block, const Neighbours* near, int step_index
) noexcept nogil:
    cdef int predicted = predicted_step(near), gap = 0
    if near.west and near.north:
        gap = max(near.west.step_index - near.north.step_index, near.north.step_index - near.west.step_index)
    cdef SymbolModel* model = &models_of(layer).step[scale_of(block)][(gap > 0) + (gap > 2)]
    cdef int change = LEAST_STEP_CHANGE + symbol(coder, model, step_index - predicted - LEAST_STEP_CHANGE)
    return min(max(predicted + change, LEAST_STEP_INDEX), LEAST_STEP_INDEX + STEP_INDICES - 1)


cdef inline int code_intra_mode(
    Pass* coder, const Layer* layer, Block block, const Neighbours* near, const int* listed, int mode
) noexcept nogil:
    """`listed` is the most probable modes, or NULL to have them derived only if they are needed."""
    cdef Models* models = models_of(layer)
    cdef int[MOST_PROBABLE_MODES + 1] derived
    cdef int angular = count_angular(near), place = MOST_PROBABLE_MODES, rank = mode - 1, i
    if flag(coder, &models.planar[size_class(block)][angular], mode == PLANAR):
        return PLANAR
    if listed == NULL:
        list_most_probable(near, derived)
        listed = derived
    if Pass is not Reader:
        for i in range(MOST_PROBABLE_MODES):
            place = i if listed[i] == mode else place
            rank -= listed[i] < mode
    if flag(coder, models.most_probable[angular], place < MOST_PROBABLE_MODES):
        return listed[unary(coder, models.most_probable[angular] + 1, MOST_PROBABLE_MODES - 1, place)]
    rank = binary_tree(coder, models.remaining_mode, 6, rank)
    return remaining_mode(listed, rank) if Pass is Reader else mode


cdef inline void code_copy(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil:
    """`cu.mode` becomes NEW_VECTOR, or 0 for one of the candidates."""
    cdef Models* models = models_of(layer)
    cdef Motion[MOTION_CANDIDATES] candidates
    cdef Motion* motion = &cu.motion
    cdef int count = list_candidates(layer, cu.block, candidates), place = 0, x, y
    cdef Model* choice = models.candidate[size_class(cu.block)]
    while place < count and not same_motion(candidates[place], motion[0]):
        place += 1
    cu.mode = flag(coder, choice, place == count)
    if not cu.mode:
        motion[0] = candidates[unary(coder, choice + 1, count - 1, place)]
    else:
        x = signed_number(coder, models.vector, models.vector_sign, (motion.x - candidates[0].x) // 4)
        y = signed_number(coder, models.vector + 1, models.vector_sign + 1, (motion.y - candidates[0].y) // 4)
        motion.x = min(max(candidates[0].x + 4 * x, -MAX_VECTOR), MAX_VECTOR)
        motion.y = min(max(candidates[0].y + 4 * y, -MAX_VECTOR), MAX_VECTOR)
    if Pass is not BitCounter:
        remember_motion(layer.recent, motion[0])


cdef inline void code_from_luma(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef int plane, slope = 0
    cu.mode = unary(coder, models.from_luma_mode[size_class(cu.block) > 1], GIVEN_SLOPES, cu.mode)
    for plane in range(2 if cu.mode == GIVEN_SLOPES else 0):
        slope = signed_number(
            coder, models.slope + plane, &models.slope_sign[plane][(slope >= 0) + (slope > 0)], cu.slopes[plane]
        )
        cu.slopes[plane] = min(max(slope, -MAX_SLOPE), MAX_SLOPE)


cdef inline int code_kind(
    Pass* coder, const Layer* layer, Block block, const Neighbours* near, int kind
) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef bint luma_moves = near.luma != NULL and near.luma.kind == MOTION
    if layer.tools & (BLOCK_COPY | REFERENCES):
        if flag(coder, &models.motion[luma_moves][count_of_kind(near, MOTION)], kind == MOTION):
            return MOTION
    if layer.tools & PALETTES:
        if flag(coder, &models.palette[scale_of(block)][count_of_kind(near, PALETTE)], kind == PALETTE):
            return PALETTE
    if layer.luma and layer.tools & CHROMA_FROM_LUMA:
        if flag(coder, &models.from_luma[count_of_kind(near, FROM_LUMA)], kind == FROM_LUMA):
            return FROM_LUMA
    return INTRA


cdef inline void code_prediction(
    Pass* coder, const Layer* layer, const Neighbours* near, CodingUnit* cu
) noexcept nogil:
    cu.kind = code_kind(coder, layer, cu.block, near, cu.kind)
    if cu.kind == INTRA:
        cu.mode = code_intra_mode(coder, layer, cu.block, near, NULL, cu.mode)
    elif cu.kind == FROM_LUMA:
        code_from_luma(coder, layer, cu)
    elif cu.kind == PALETTE:
        code_palette(coder, layer, cu)
    elif layer.luma:
        cu.mode = mode_like_luma(near.luma) if layer.timeline else 0
    elif layer.timeline:
        code_motion(coder, layer, near, NULL, cu)
    else:
        code_copy(coder, layer, cu)


cdef inline int code_transform(Pass* coder, const Layer* layer, const CodingUnit* cu) noexcept nogil:
    cdef Models* models = models_of(layer)
    cdef Model* flags = models.dst[mode_class(cu)][size_class(cu.block)]
    if max(cu.block.log2_width, cu.block.log2_height) > 5:
        return DCT
    if layer.tools & SHARP:
        if flag(coder, &models.identity[residual_kind(cu)][scale_of(cu.block) > 1], cu.transform == IDENTITY):
            return IDENTITY
    if layer.luma or not layer.tools & DST:
        return DCT
    cdef int across = flag(coder, flags, cu.transform & 1)
    return across + 2 * flag(coder, flags + 1 + across, cu.transform & 2)


cdef inline void code_residual_header(
    Pass* coder, const Layer* layer, const Neighbours* near, CodingUnit* cu
) noexcept nogil:
    """Which planes have a residual, its transform and its step."""
    cdef Models* models = models_of(layer)
    cdef int kind = residual_kind(cu), scale = scale_of(cu.block), coded = 0, plane
    for plane in range(layer.planes):
        coded |= flag(
            coder, &models.coded[plane + coded][kind][scale][count_coded(near, plane)], cu.coded >> plane & 1
        ) << plane
    cu.coded = coded
    cu.transform = code_transform(coder, layer, cu) if coded else DCT
    if not lacks_step(layer, cu.block):
        cu.step_index = cu.block.step_index if layer.tools & BLOCK_STEPS else 0
    elif coded:
        cu.step_index = code_step(coder, layer, cu.block, near, cu.step_index)
    else:
        cu.step_index = predicted_step(near)
