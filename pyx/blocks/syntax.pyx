"""How a split and a cell's prediction are written. Each routine writes, reads or prices, by its coder's type."""

from libc.stdint cimport int16_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memmove

from pyimgcomp._native.blocks.cells cimport (
    AREA, COLOUR_UNIT, COLUMNS, COPIES, FLAT, FROM_LUMA, GIVEN_SLOPES, GUIDED, HORIZONTAL, IDENTITY, INTRA, LEAF,
    MAX_COLOURS, MID_LEVEL, MOTION, PALETTE, PALETTES, PITCH, QUARTERS, RECENT_COLOURS, REFERENCES, ROWS, SHARP, SINES,
    SMOOTH, VERTICAL, Block, Cell, Layer, Meter, Models, Motion, Pass, Unit, can_split, done_at, flag, price, raw,
    same_motion, signed_number, unary, unit_at,
)
from pyimgcomp._native.blocks.intra cimport Border, find_border, predict_from_luma, predict_intra
from pyimgcomp._native.blocks.motion cimport MAX_CANDIDATES, MAX_VECTOR, list_candidates, predict_like_luma, predict_moved
from pyimgcomp._native.entropy.rangecoder cimport Model, Reader
from pyimgcomp._native.blocks.residual cimport size_class


cdef inline const Unit* left_of(const Layer* layer, Cell cell) noexcept nogil:
    return done_at(layer, cell.x - 1, min(cell.y + (1 << cell.tall), layer.bottom) - 1)


cdef inline const Unit* above(const Layer* layer, Cell cell) noexcept nogil:
    return done_at(layer, min(cell.x + (1 << cell.wide), layer.right) - 1, cell.y - 1)


cdef inline const Unit* luma_under(const Layer* layer, Cell cell) noexcept nogil:
    cdef int x = (2 * cell.x + (1 << cell.wide)) << layer.shrink >> 1
    cdef int y = (2 * cell.y + (1 << cell.tall)) << layer.shrink >> 1
    return unit_at(layer.luma, min(x, layer.luma.right - 1), min(y, layer.luma.bottom - 1))


cdef inline int neighbours_of_kind(const Layer* layer, Cell cell, int kind) noexcept nogil:
    cdef const Unit* west = left_of(layer, cell)
    cdef const Unit* north = above(layer, cell)
    return (west != NULL and west.kind == kind) + (north != NULL and north.kind == kind)


cdef int code_split(Pass* coder, const Layer* layer, Cell cell, int split) noexcept nogil:
    cdef Models* models = &layer.state.models
    cdef bint quarters = can_split(layer, cell, QUARTERS)
    cdef bint rows = can_split(layer, cell, ROWS), columns = can_split(layer, cell, COLUMNS)
    if not (quarters or rows or columns):
        return LEAF
    cdef const Unit* west = done_at(layer, cell.x - 1, cell.y)
    cdef const Unit* north = done_at(layer, cell.x, cell.y - 1)
    cdef int shorter = cell.tall - west.tall if west else 0, narrower = cell.wide - north.wide if north else 0
    cdef int finer = (shorter > 0) + (narrower > 0), size = (cell.wide + cell.tall) // 2 - 2
    cdef int crowding = finer + (finer == 2 and shorter + narrower > 2) + (shorter + narrower >= 0)
    cdef int hint = 0
    if layer.luma:
        hint = min(max(cell.wide + cell.tall - luma_under(layer, cell).wide - luma_under(layer, cell).tall, 0) // 3, 2)
    if not flag(coder, &models.split[size][crowding][hint][cell.halvings], split != LEAF):
        return LEAF
    if quarters and (not rows or flag(coder, &models.quarters[size][finer], split == QUARTERS)):
        return QUARTERS
    if rows and columns:
        size, finer = (cell.wide >= cell.tall) + (cell.wide > cell.tall), (narrower >= shorter) + (narrower > shorter)
        columns = flag(coder, &models.columns[size][finer], split == COLUMNS)
    return COLUMNS if columns else ROWS


cdef inline int add_mode(int* modes, int count, int mode) noexcept nogil:
    cdef int i
    for i in range(count):
        if modes[i] == mode:
            return count
    if count < LIKELY_MODES and mode != SMOOTH:
        modes[count] = mode
        return count + 1
    return count


cdef void list_likely_modes(const Layer* layer, Cell cell, int* modes) noexcept nogil:
    """Five modes other than SMOOTH, then how many of the two neighbours have a direction."""
    cdef const Unit* west = left_of(layer, cell)
    cdef const Unit* north = above(layer, cell)
    cdef int[2] near = [west.mode if west else 0, north.mode if north else 0]
    cdef int[5] usual = [FLAT, VERTICAL, HORIZONTAL, VERTICAL - 4, VERTICAL + 4]
    cdef int count = 0, distance, i
    if layer.luma:
        near[0], near[1] = luma_under(layer, cell).mode, 0
    for distance in range(1 if layer.luma else 3):
        for i in range(2):
            if near[i] > FLAT:
                count = add_mode(modes, count, 2 + (near[i] + 63 - distance) % 65)
                count = add_mode(modes, count, 2 + (near[i] + 63 + distance) % 65)
    for i in range(5):
        count = add_mode(modes, count, usual[i])
    modes[<int>LIKELY_MODES] = (near[0] > FLAT) + (near[1] > FLAT)


cdef int code_direction(Pass* coder, const Layer* layer, Cell cell, const int* likely, int mode) noexcept nogil:
    cdef Models* models = &layer.state.models
    cdef int directed = likely[<int>LIKELY_MODES], place = LIKELY_MODES, rank = mode - 1, node = 1, i
    if flag(coder, &models.smooth[size_class(cell)][directed], mode == SMOOTH):
        return SMOOTH
    for i in range(LIKELY_MODES):
        place = i if likely[i] == mode else place
        rank -= likely[i] < mode
    if flag(coder, &models.likely[directed][5], place < LIKELY_MODES):
        return likely[unary(coder, models.likely[directed], LIKELY_MODES - 1, place)]
    for i in range(5, -1, -1):
        node += node + flag(coder, models.other_mode + node, rank >> i & 1)
    return unlikely_mode(likely, node - 64) if Pass is Reader else mode


cdef int unlikely_mode(const int* likely, int rank) noexcept nogil:
    cdef int mode, i
    for mode in range(1, 67):
        for i in range(LIKELY_MODES):
            rank += likely[i] == mode
        if rank == 0:
            break
        rank -= 1
    return mode


cdef void code_motion(Pass* coder, const Layer* layer, Block* block) noexcept nogil:
    """`block.mode` becomes 1 for a new vector, and 0 for one of the candidates."""
    cdef Models* models = &layer.state.models
    cdef Motion[MAX_CANDIDATES] candidates
    cdef Motion* motion = &block.motion
    cdef Motion* recent = layer.state.recent_motions
    cdef int count = list_candidates(layer, block.cell, candidates), place = 0, x, y
    cdef int unit = 4 if layer.tools & COPIES else 1
    cdef Model* choice = models.candidate[size_class(block.cell)]
    while place < count and not same_motion(candidates[place], motion[0]):
        place += 1
    block.mode = flag(coder, choice + MAX_CANDIDATES, place == count)
    if not block.mode:
        motion[0] = candidates[unary(coder, choice, count - 1, place)]
    else:
        motion.reference = unary(coder, models.reference, 2, motion.reference) if layer.tools & REFERENCES else 0
        x = signed_number(coder, models.vector, models.vector_sign, (motion.x - candidates[0].x) // unit)
        y = signed_number(coder, models.vector + 1, models.vector_sign + 1, (motion.y - candidates[0].y) // unit)
        motion.x = min(max(candidates[0].x + unit * x, -MAX_VECTOR), MAX_VECTOR)
        motion.y = min(max(candidates[0].y + unit * y, -MAX_VECTOR), MAX_VECTOR)
    if Pass is not Meter:
        if (motion.x or motion.y) and not same_motion(recent[0], motion[0]):
            recent[1] = recent[0]
            recent[0] = motion[0]


cdef void code_palette(Pass* coder, const Layer* layer, Block* block) noexcept nogil:
    """Each colour is one of the recent ones, which move to the front when used, or is spelt out."""
    cdef Models* models = &layer.state.models
    cdef int16_t* recent = layer.state.recent_colours[0]
    cdef int base = MID_LEVEL % COLOUR_UNIT if layer.luma else 0, i, place, node, plane, k
    cdef int16_t[2] colour = [0, 0]
    block.colours = 1 + unary(coder, models.colours[size_class(block.cell)], MAX_COLOURS - 1, block.colours - 1)
    for i in range(block.colours):
        for plane in range(layer.planes):
            colour[plane] = block.palette[plane][i]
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
        block.palette[0][i], block.palette[1][i] = colour[0], colour[1]
        if Pass is not Meter:
            memmove(recent + 2, recent, 2 * place * sizeof(int16_t))
            recent[0], recent[1] = colour[0], colour[1]


cdef void code_prediction(Pass* coder, const Layer* layer, Block* block) noexcept nogil:
    cdef Models* models = &layer.state.models
    cdef Cell cell = block.cell
    cdef int[LIKELY_MODES + 1] likely
    cdef int plane, slope = 0
    cdef bint under = layer.luma != NULL and luma_under(layer, cell).kind == MOTION
    if layer.tools & (COPIES | REFERENCES) and flag(
        coder, &models.motion[under][neighbours_of_kind(layer, cell, MOTION)], block.kind == MOTION
    ):
        block.kind, block.mode = MOTION, 0
        if not layer.luma:
            code_motion(coder, layer, block)
    elif layer.tools & PALETTES and flag(
        coder, &models.palette[(cell.wide + cell.tall) // 2 - 2][neighbours_of_kind(layer, cell, PALETTE)],
        block.kind == PALETTE,
    ):
        block.kind = PALETTE
        code_palette(coder, layer, block)
    elif layer.luma and layer.tools & GUIDED and flag(
        coder, &models.from_luma[neighbours_of_kind(layer, cell, FROM_LUMA)], block.kind == FROM_LUMA
    ):
        block.kind, block.mode = FROM_LUMA, unary(coder, models.chroma_mode[size_class(cell) > 1], 3, block.mode)
        for plane in range(2 if block.mode == GIVEN_SLOPES else 0):
            slope = signed_number(
                coder, models.slope + plane, &models.slope_sign[plane][(slope >= 0) + (slope > 0)], block.slopes[plane]
            )
            block.slopes[plane] = min(max(slope, -64), 64)
    else:
        list_likely_modes(layer, cell, likely)
        block.kind, block.mode = INTRA, code_direction(coder, layer, cell, likely, block.mode)


cdef void code_residual_flags(Pass* coder, const Layer* layer, Block* block) noexcept nogil:
    """Which planes have a residual, and its transform."""
    cdef Models* models = &layer.state.models
    cdef Cell cell = block.cell
    cdef const Unit* west = left_of(layer, cell)
    cdef const Unit* north = above(layer, cell)
    cdef int kind = FROM_LUMA if block.kind == MOTION and block.mode else block.kind  # a slot that luma has spare
    cdef int size = (cell.wide + cell.tall) // 2 - 2, coded = 0, transform = block.transform, plane, busy, leaning
    for plane in range(layer.planes):
        busy = (west.coded >> plane & 1 if west else 0) + (north.coded >> plane & 1 if north else 0)
        coded |= flag(coder, &models.coded[plane + coded][kind][size][busy], block.coded >> plane & 1) << plane
    block.coded, block.transform = coded, 0
    if not coded or max(cell.wide, cell.tall) > 5:
        return
    if layer.tools & SHARP and flag(coder, &models.identity[kind][size > 1], transform == IDENTITY):
        block.transform = IDENTITY
    elif layer.tools & SINES and not layer.luma:
        leaning = 3 if block.kind != INTRA else 0 if block.mode <= FLAT else 1 + (block.mode >= 34)
        plane = flag(coder, &models.sines[leaning][size_class(cell)][0], transform & 1)
        block.transform = plane + 2 * flag(coder, &models.sines[leaning][size_class(cell)][1 + plane], transform & 2)


cdef inline int colour_distance(const Block* block, int index, int first, int second) noexcept nogil:
    first, second = first - block.palette[0][index], second - block.palette[1][index]
    return first * first + second * second


cdef inline int nearest_colour(const Block* block, int first, int second) noexcept nogil:
    cdef int best = 0, least = colour_distance(block, 0, first, second), i, distance
    for i in range(1, block.colours):
        distance = colour_distance(block, i, first, second)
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
    Pass* coder, const Layer* layer, const Block* block, const Border* borders, float worth, const float* prices,
    int16_t* out,
) noexcept nogil:
    """Code a palette cell's samples and paint them. An encoder chooses each as it goes, by rate and distortion."""
    cdef int width = 1 << block.cell.wide, colours = block.colours, both = layer.planes - 1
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
        previous[x] = nearest_colour(block, borders[0].top[x], borders[both].top[x] * both)
    for y in range(1 << block.cell.tall):
        row[0] = nearest_colour(block, borders[0].left[y + 1], borders[both].left[y + 1] * both)
        at = (block.cell.y + y) * layer.pitch + block.cell.x
        for x in range(width):
            near[0], near[1], near[2], near[3] = row[x], previous[x + 1], previous[x + 2], previous[x]
            pattern = (near[0] == near[1]) | (near[0] == near[3]) << 1 | (near[1] == near[3]) << 2
            pattern |= (near[1] == near[2]) << 3 | (near[0] == near[2] or abs(near[0] - near[1]) > 1) << 4
            models = layer.state.models.index[(colours > 2) + (colours > 4)][pattern]
            rank, order[0] = 0, near[0]
            if Pass is not Reader:
                first, second = layer.source[0][at + x], layer.source[both][at + x] * both
                least = worth * colour_distance(block, near[0], first, second) + price(prices, models, 0)
                passed = price(prices, models, 1)
                if least > passed:
                    rank_colours(colours, near, order)
                    for i in range(1, colours):
                        cost = passed + worth * colour_distance(block, order[i], first, second)
                        cost += price(prices, models + i, 0) if i < colours - 1 else 0
                        rank, least = i if cost < least else rank, min(cost, least)
                        passed += price(prices, models + i, 1)
            rank = unary(coder, models, colours - 1, rank)
            if Pass is Reader:
                if rank:
                    rank_colours(colours, near, order)
            best = row[x + 1] = order[rank]
            out[y * PITCH + x], out[AREA + y * PITCH + x] = block.palette[0][best], block.palette[1][best]
        row[width + 1] = row[width]
        row, previous = previous, row


cdef void find_borders(const Layer* layer, Cell cell, Border* borders) noexcept nogil:
    """One for each plane, then the luma's, cut off where this layer's are."""
    cdef int plane
    for plane in range(layer.planes):
        find_border(layer, layer.samples[plane], cell, borders + plane)
    if layer.luma and layer.tools & GUIDED:
        find_border(layer, layer.luma.samples[0], cell, borders + 2)


cdef void predict(const Layer* layer, const Block* block, const Border* borders, int16_t* out) noexcept nogil:
    """Into a scratch block for each plane; a palette cell is painted by `code_indices` instead."""
    cdef int plane
    for plane in range(layer.planes):
        if block.kind == INTRA:
            predict_intra(layer, borders + plane, block.cell, block.mode, out + plane * AREA)
        elif block.kind == FROM_LUMA:
            predict_from_luma(layer, borders + plane, borders + 2, block, plane, out + plane * AREA)
        elif layer.luma:
            predict_like_luma(layer, plane, block.cell, out + plane * AREA)
        else:
            predict_moved(layer, plane, block.cell, block.motion, out)
