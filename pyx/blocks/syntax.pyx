"""How a split and a block's prediction are written. Each routine writes, reads or prices, by its coder's type."""

from libc.stdint cimport int16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memmove

from pyimgcomp._native.blocks.intra cimport Border, find_border, predict_from_luma, predict_intra
from pyimgcomp._native.blocks.layers cimport (
    AREA, BLOCK_COPY, CHROMA_FROM_LUMA, COLOUR_UNIT, COLUMNS, DC, DST, FROM_LUMA, GIVEN_SLOPES, HORIZONTAL, IDENTITY,
    INTRA, LEAF, MAX_COLOURS, MID_LEVEL, MOTION, PALETTE, PALETTES, PITCH, PLANAR, QUARTERS, RECENT_COLOURS, REFERENCES,
    ROWS, SHARP, VERTICAL, BitCounter, Block, CodingUnit, Layer, ModeInfo, Models, Motion, Pass, can_split, done_at,
    flag, info_at, price, raw, same_motion, signed_number, unary,
)
from pyimgcomp._native.blocks.motion cimport (
    MAX_CANDIDATES, MAX_VECTOR, list_candidates, predict_like_luma, predict_moved,
)
from pyimgcomp._native.blocks.residual cimport size_class
from pyimgcomp._native.entropy.rangecoder cimport Model, Reader


cdef inline const ModeInfo* left_of(const Layer* layer, Block block) noexcept nogil:
    return done_at(layer, block.x - 1, min(block.y + (1 << block.log2_height), layer.bottom) - 1)


cdef inline const ModeInfo* above(const Layer* layer, Block block) noexcept nogil:
    return done_at(layer, min(block.x + (1 << block.log2_width), layer.right) - 1, block.y - 1)


cdef inline const ModeInfo* luma_under(const Layer* layer, Block block) noexcept nogil:
    cdef int x = (2 * block.x + (1 << block.log2_width)) << layer.shrink >> 1
    cdef int y = (2 * block.y + (1 << block.log2_height)) << layer.shrink >> 1
    return info_at(layer.luma, min(x, layer.luma.right - 1), min(y, layer.luma.bottom - 1))


cdef inline int neighbours_of_kind(const Layer* layer, Block block, int kind) noexcept nogil:
    cdef const ModeInfo* west = left_of(layer, block)
    cdef const ModeInfo* north = above(layer, block)
    return (west != NULL and west.kind == kind) + (north != NULL and north.kind == kind)


cdef int code_split(Pass* coder, const Layer* layer, Block block, int split) noexcept nogil:
    cdef Models* models = &layer.state.models
    cdef bint quarters = can_split(layer, block, QUARTERS)
    cdef bint rows = can_split(layer, block, ROWS), columns = can_split(layer, block, COLUMNS)
    if not (quarters or rows or columns):
        return LEAF
    cdef const ModeInfo* west = done_at(layer, block.x - 1, block.y)
    cdef const ModeInfo* north = done_at(layer, block.x, block.y - 1)
    cdef int shorter = block.log2_height - west.log2_height if west else 0, narrower = block.log2_width - north.log2_width if north else 0
    cdef int finer = (shorter > 0) + (narrower > 0), size = (block.log2_width + block.log2_height) // 2 - 2
    cdef int crowding = finer + (finer == 2 and shorter + narrower > 2) + (shorter + narrower >= 0)
    cdef int hint = 0
    if layer.luma:
        hint = min(
           
            max(block.log2_width + block.log2_height - luma_under(layer, block).log2_width - luma_under(layer, block).log2_height, 0) // 3,
            2,
        )
    if not flag(coder, &models.split[size][crowding][hint][block.halvings], split != LEAF):
        return LEAF
    if quarters and (not rows or flag(coder, &models.quarters[size][finer], split == QUARTERS)):
        return QUARTERS
    if rows and columns:
        size, finer = (
            block.log2_width >= block.log2_height
        ) + (block.log2_width > block.log2_height), (narrower >= shorter) + (narrower > shorter)
        columns = flag(coder, &models.columns[size][finer], split == COLUMNS)
    return COLUMNS if columns else ROWS


cdef inline int add_mode(int* modes, int count, int mode) noexcept nogil:
    cdef int i
    for i in range(count):
        if modes[i] == mode:
            return count
    if count < MOST_PROBABLE_MODES and mode != PLANAR:
        modes[count] = mode
        return count + 1
    return count


cdef void list_most_probable(const Layer* layer, Block block, int* modes) noexcept nogil:
    """Five modes other than PLANAR, then how many of the two neighbours have a direction."""
    cdef const ModeInfo* west = left_of(layer, block)
    cdef const ModeInfo* north = above(layer, block)
    cdef int[2] near = [west.mode if west else 0, north.mode if north else 0]
    cdef int[5] usual = [DC, VERTICAL, HORIZONTAL, VERTICAL - 4, VERTICAL + 4]
    cdef int count = 0, distance, i
    if layer.luma:
        near[0], near[1] = luma_under(layer, block).mode, 0
    for distance in range(1 if layer.luma else 3):
        for i in range(2):
            if near[i] > DC:
                count = add_mode(modes, count, 2 + (near[i] + 63 - distance) % 65)
                count = add_mode(modes, count, 2 + (near[i] + 63 + distance) % 65)
    for i in range(5):
        count = add_mode(modes, count, usual[i])
    modes[<int>MOST_PROBABLE_MODES] = (near[0] > DC) + (near[1] > DC)


cdef int code_direction(
    Pass* coder, const Layer* layer, Block block, const int* most_probable, int mode
) noexcept nogil:
    cdef Models* models = &layer.state.models
    cdef int directed = most_probable[<int>MOST_PROBABLE_MODES], place = MOST_PROBABLE_MODES, rank = mode - 1, node = 1, i
    if flag(coder, &models.planar[size_class(block)][directed], mode == PLANAR):
        return PLANAR
    for i in range(MOST_PROBABLE_MODES):
        place = i if most_probable[i] == mode else place
        rank -= most_probable[i] < mode
    if flag(coder, &models.most_probable[directed][5], place < MOST_PROBABLE_MODES):
        return most_probable[unary(coder, models.most_probable[directed], MOST_PROBABLE_MODES - 1, place)]
    for i in range(5, -1, -1):
        node += node + flag(coder, models.other_mode + node, rank >> i & 1)
    return remaining_mode(most_probable, node - 64) if Pass is Reader else mode


cdef int remaining_mode(const int* most_probable, int rank) noexcept nogil:
    cdef int mode, i
    for mode in range(1, 67):
        for i in range(MOST_PROBABLE_MODES):
            rank += most_probable[i] == mode
        if rank == 0:
            break
        rank -= 1
    return mode


cdef void code_motion(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil:
    """`cu.mode` becomes 1 for a new vector, and 0 for one of the candidates."""
    cdef Models* models = &layer.state.models
    cdef Motion[MAX_CANDIDATES] candidates
    cdef Motion* motion = &cu.motion
    cdef Motion* recent = layer.state.recent_motions
    cdef int count = list_candidates(layer, cu.block, candidates), place = 0, x, y
    cdef int unit = 4 if layer.tools & BLOCK_COPY else 1
    cdef Model* choice = models.candidate[size_class(cu.block)]
    while place < count and not same_motion(candidates[place], motion[0]):
        place += 1
    cu.mode = flag(coder, choice + MAX_CANDIDATES, place == count)
    if not cu.mode:
        motion[0] = candidates[unary(coder, choice, count - 1, place)]
    else:
        motion.reference = unary(coder, models.reference, 2, motion.reference) if layer.tools & REFERENCES else 0
        x = signed_number(coder, models.vector, models.vector_sign, (motion.x - candidates[0].x) // unit)
        y = signed_number(coder, models.vector + 1, models.vector_sign + 1, (motion.y - candidates[0].y) // unit)
        motion.x = min(max(candidates[0].x + unit * x, -MAX_VECTOR), MAX_VECTOR)
        motion.y = min(max(candidates[0].y + unit * y, -MAX_VECTOR), MAX_VECTOR)
    if Pass is not BitCounter:
        if (motion.x or motion.y) and not same_motion(recent[0], motion[0]):
            recent[1] = recent[0]
            recent[0] = motion[0]


cdef void code_palette(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil:
    """Each colour is one of the recent ones, which move to the front when used, or is spelt out."""
    cdef Models* models = &layer.state.models
    cdef int16_t* recent = layer.state.recent_colours[0]
    cdef int base = MID_LEVEL % COLOUR_UNIT if layer.luma else 0, i, place, node, plane, k
    cdef int16_t[2] colour = [0, 0]
    cu.colours = 1 + unary(coder, models.colours[size_class(cu.block)], MAX_COLOURS - 1, cu.colours - 1)
    for i in range(cu.colours):
        for plane in range(layer.planes):
            colour[plane] = cu.palette[plane][i]
        place = 0
        while place < RECENT_COLOURS and (recent[2 * place] != colour[0] or recent[2 * place + 1] != colour[1]):
            place += 1
        if flag(coder, models.recent, place < RECENT_COLOURS):
            node = 1
            for k in range(3, -1, -1):
                node += node + flag(coder, models.recent + node, place >> k & 1)
            place = node - RECENT_COLOURS
            colour[0], colour[1] = recent[2 * place], recent[2 * place + 1]
        else:
            place = RECENT_COLOURS - 1
            for plane in range(layer.planes):
                colour[plane] = base + COLOUR_UNIT * raw(coder, 7 + layer.planes, colour[plane] // COLOUR_UNIT)
        cu.palette[0][i], cu.palette[1][i] = colour[0], colour[1]
        if Pass is not BitCounter:
            memmove(recent + 2, recent, 2 * place * sizeof(int16_t))
            recent[0], recent[1] = colour[0], colour[1]


cdef void code_prediction(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil:
    cdef Models* models = &layer.state.models
    cdef Block block = cu.block
    cdef int[MOST_PROBABLE_MODES + 1] most_probable
    cdef int plane, slope = 0
    cdef bint under = layer.luma != NULL and luma_under(layer, block).kind == MOTION
    if layer.tools & (BLOCK_COPY | REFERENCES) and flag(
        coder, &models.motion[under][neighbours_of_kind(layer, block, MOTION)], cu.kind == MOTION
    ):
        cu.kind, cu.mode = MOTION, 0
        if not layer.luma:
            code_motion(coder, layer, cu)
    elif layer.tools & PALETTES and flag(
        coder, &models.palette[(block.log2_width + block.log2_height) // 2 - 2][neighbours_of_kind(layer, block, PALETTE)],
        cu.kind == PALETTE,
    ):
        cu.kind = PALETTE
        code_palette(coder, layer, cu)
    elif layer.luma and layer.tools & CHROMA_FROM_LUMA and flag(
        coder, &models.from_luma[neighbours_of_kind(layer, block, FROM_LUMA)], cu.kind == FROM_LUMA
    ):
        cu.kind, cu.mode = FROM_LUMA, unary(coder, models.chroma_mode[size_class(block) > 1], 3, cu.mode)
        for plane in range(2 if cu.mode == GIVEN_SLOPES else 0):
            slope = signed_number(
                coder, models.slope + plane, &models.slope_sign[plane][(slope >= 0) + (slope > 0)], cu.slopes[plane]
            )
            cu.slopes[plane] = min(max(slope, -64), 64)
    else:
        list_most_probable(layer, block, most_probable)
        cu.kind, cu.mode = INTRA, code_direction(coder, layer, block, most_probable, cu.mode)


cdef void code_residual_flags(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil:
    """Which planes have a residual, and its transform."""
    cdef Models* models = &layer.state.models
    cdef Block block = cu.block
    cdef const ModeInfo* west = left_of(layer, block)
    cdef const ModeInfo* north = above(layer, block)
    cdef int kind = FROM_LUMA if cu.kind == MOTION and cu.mode else cu.kind  # a slot that luma has spare
    cdef int size = (
        block.log2_width + block.log2_height
    ) // 2 - 2, coded = 0, transform = cu.transform, plane, busy, leaning
    for plane in range(layer.planes):
        busy = (west.coded >> plane & 1 if west else 0) + (north.coded >> plane & 1 if north else 0)
        coded |= flag(coder, &models.coded[plane + coded][kind][size][busy], cu.coded >> plane & 1) << plane
    cu.coded, cu.transform = coded, 0
    if not coded or max(block.log2_width, block.log2_height) > 5:
        return
    if layer.tools & SHARP and flag(coder, &models.identity[kind][size > 1], transform == IDENTITY):
        cu.transform = IDENTITY
    elif layer.tools & DST and not layer.luma:
        leaning = 3 if cu.kind != INTRA else 0 if cu.mode <= DC else 1 + (cu.mode >= 34)
        plane = flag(coder, &models.dst[leaning][size_class(block)][0], transform & 1)
        cu.transform = plane + 2 * flag(coder, &models.dst[leaning][size_class(block)][1 + plane], transform & 2)


cdef inline int colour_distance(const CodingUnit* cu, int index, int first, int second) noexcept nogil:
    first, second = first - cu.palette[0][index], second - cu.palette[1][index]
    return first * first + second * second


cdef inline int nearest_colour(const CodingUnit* cu, int first, int second) noexcept nogil:
    cdef int best = 0, least = colour_distance(cu, 0, first, second), i, distance
    for i in range(1, cu.colours):
        distance = colour_distance(cu, i, first, second)
        best, least = i if distance < least else best, min(distance, least)
    return best


cdef inline int rank_colours(int colours, const uint8_t* near, uint8_t* order) noexcept nogil:
    """The four neighbours' colours first, then the others by how near they are to the first two's middle."""
    cdef int count = 0, seen = 0, middle = near[0] + near[1], i, index
    for i in range(4):
        order[count] = near[i]
        count, seen = count + (not seen >> near[i] & 1), seen | 1 << near[i]
    i = 0
    while count < colours:
        index = (middle >> 1) + ((i + 1) >> 1 if i & 1 else -(i >> 1))
        if 0 <= index < colours and not seen >> index & 1:
            order[count], count = index, count + 1
        i += 1
    return count


cdef void code_indices(
    Pass* coder, const Layer* layer, const CodingUnit* cu, const Border* borders, float inverse_lambda, const float* prices,
    int16_t* out,
) noexcept nogil:
    """Code a palette block's samples and paint them. An encoder chooses each as it goes, by rate and distortion."""
    cdef int width = 1 << cu.block.log2_width, colours = cu.colours, both = layer.planes - 1
    cdef int x, y, rank, pattern, first = 0, second = 0, best, i
    cdef uint8_t[2][66] rows
    cdef uint8_t* row = rows[0]
    cdef uint8_t* previous = rows[1]
    cdef uint8_t[4] near
    cdef uint8_t[MAX_COLOURS + 1] order
    cdef Py_ssize_t at
    cdef Model* models
    cdef float cost, least, passed
    for x in range(width + 2):
        previous[x] = nearest_colour(cu, borders[0].top[x], borders[both].top[x] * both)
    for y in range(1 << cu.block.log2_height):
        row[0] = nearest_colour(cu, borders[0].left[y + 1], borders[both].left[y + 1] * both)
        at = (cu.block.y + y) * layer.pitch + cu.block.x
        for x in range(width):
            near[0], near[1], near[2], near[3] = row[x], previous[x + 1], previous[x + 2], previous[x]
            pattern = (near[0] == near[1]) | (near[0] == near[3]) << 1 | (near[1] == near[3]) << 2
            pattern |= (near[1] == near[2]) << 3 | (near[0] == near[2] or abs(near[0] - near[1]) > 1) << 4
            models = layer.state.models.index[(colours > 2) + (colours > 4)][pattern]
            rank, order[0] = 0, near[0]
            if Pass is not Reader:
                first, second = layer.source[0][at + x], layer.source[both][at + x] * both
                least = inverse_lambda * colour_distance(cu, near[0], first, second) + price(prices, models, 0)
                passed = price(prices, models, 1)
                if least > passed:
                    rank_colours(colours, near, order)
                    for i in range(1, colours):
                        cost = passed + inverse_lambda * colour_distance(cu, order[i], first, second)
                        cost += price(prices, models + i, 0) if i < colours - 1 else 0
                        rank, least = i if cost < least else rank, min(cost, least)
                        passed += price(prices, models + i, 1)
            rank = unary(coder, models, colours - 1, rank)
            if Pass is Reader:
                if rank:
                    rank_colours(colours, near, order)
            best = row[x + 1] = order[rank]
            out[y * PITCH + x], out[AREA + y * PITCH + x] = cu.palette[0][best], cu.palette[1][best]
        row[width + 1] = row[width]
        row, previous = previous, row


cdef void find_borders(const Layer* layer, Block block, Border* borders) noexcept nogil:
    """One for each plane, then the luma's, cut off where this layer's are."""
    cdef int plane
    for plane in range(layer.planes):
        find_border(layer, layer.samples[plane], block, borders + plane)
    if layer.luma and layer.tools & CHROMA_FROM_LUMA:
        find_border(layer, layer.luma.samples[0], block, borders + 2)


cdef void predict(const Layer* layer, const CodingUnit* cu, const Border* borders, int16_t* out) noexcept nogil:
    """Into a scratch block for each plane; a palette block is painted by `code_indices` instead."""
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
