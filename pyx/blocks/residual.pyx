"""Coding a block's quantised coefficients, and turning them back into samples.

Magnitudes go from the last one back to the first, a symbol each, in the light of their higher-frequency neighbours.
The signs follow together.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, int8_t, uint16_t, uint32_t, uint8_t
from libc.stdlib cimport abs

from pyimgcomp._native.blocks.layers cimport (
    BLOCK_SIDES, IDENTITY, PITCH, Block, CodingUnit, Layer, finish_block, height_of, step_at, width_of,
)
from pyimgcomp._native.blocks.models cimport (
    ESCAPE, FAR_CLASSES, FIRST_PLANE, KEPT_SIDES, NEAR_CLASSES, QUANTIZERS, SECOND_PLANE, UNTRANSFORMED, Models,
)
from pyimgcomp._native.blocks.transforms cimport KEPT, Ints, inverse
from pyimgcomp._native.entropy.rangecoder cimport Coder, Reader, code_bit, code_number, code_raw, half_octaves
from pyimgcomp._native.entropy.symbols cimport SymbolModel, code_symbol


cdef enum:
    MAX_COEFFICIENT = 1 << 20

cdef Place[BLOCK_SIDES][BLOCK_SIDES][MAX_LEVELS] SCANS
cdef int16_t[KEPT_SIDES][KEPT_SIDES][KEPT][KEPT] SCAN_INDEX
cdef Contexts CONTEXTS

# The least sum of each class but the first.
cdef int[NEAR_CLASSES - 1] NEAR_BOUNDS = [1, 2, 3, 5, 7, 9, 12, 16, 22, 31, 45, 68, 110]
cdef int[NEAR_CLASSES][FAR_CLASSES - 1] FAR_BOUNDS = [
    [1, 3, 5], [1, 3, 6], [1, 3, 6], [2, 4, 7], [2, 5, 9], [3, 6, 11], [4, 8, 13], [5, 10, 16], [7, 13, 21],
    [9, 18, 28], [13, 25, 38], [18, 35, 55], [27, 52, 80], [45, 85, 127],
]


cdef Place place_at(int x, int y, int width_class, int height_class) noexcept:
    cdef int across = (2 * x + 1) << 4 >> width_class, down = (2 * y + 1) << 4 >> height_class, frequency = 0
    while 4 * (frequency + 1) * (frequency + 1) <= across * across + down * down:
        frequency += 1
    cdef int size = (width_class + height_class > 1) + (width_class + height_class > 4)
    cdef int band = (x + y > 0) + (x + y > 2) + (x + y > (5 if size < 2 else 9))
    return Place(x, y, frequency, 4 * size + band, y * NEAR_PITCH + x, y * PITCH + x)


cdef void fill_scan(int width_class, int height_class) noexcept:
    cdef int columns = min(4 << width_class, KEPT), rows = min(4 << height_class, KEPT), count = 0, diagonal, x
    for diagonal in range(columns + rows - 1):
        for x in range(max(0, diagonal - rows + 1), min(diagonal + 1, columns)):
            SCANS[width_class][height_class][count] = place_at(x, diagonal - x, width_class, height_class)
            SCAN_INDEX[min(width_class, 3)][min(height_class, 3)][diagonal - x][x] = count
            count += 1


cdef void fill_tables() noexcept:
    cdef int total, i, j
    for i in range(BLOCK_SIDES):
        for j in range(BLOCK_SIDES):
            fill_scan(i, j)
    for total in range(MOST_NEAR_SUM + 1):
        for i in range(NEAR_CLASSES - 1):
            CONTEXTS.near_class[total] += total >= NEAR_BOUNDS[i]
    for i in range(NEAR_CLASSES):
        for total in range(MOST_FAR_SUM + 1):
            CONTEXTS.by_far_sum[i][total] = i * FAR_CLASSES
            for j in range(FAR_CLASSES - 1):
                CONTEXTS.by_far_sum[i][total] += total >= FAR_BOUNDS[i][j]


fill_tables()


cdef const Place* scan_of(Block block) noexcept nogil:
    return SCANS[block.log2_width - 2][block.log2_height - 2]


cdef inline int scan_index(Block block, int x, int y) noexcept nogil:
    return SCAN_INDEX[kept_log2(block.log2_width) - 2][kept_log2(block.log2_height) - 2][y][x]


cdef int last_of_diagonal(Block block, int diagonal) noexcept nogil:
    cdef int x = min(diagonal, (1 << kept_log2(block.log2_width)) - 1)
    return scan_index(block, x, diagonal - x)


cdef const Contexts* contexts_table() noexcept nogil:
    return &CONTEXTS


cdef inline int code_coordinate(Coder* coder, SymbolModel* model, int log2_side, int value) noexcept nogil:
    cdef int half_octave = min(code_symbol(coder, model, half_octaves(value)), 2 * kept_log2(log2_side) - 1)
    cdef int bits = half_octave // 2 - 1
    return half_octave if half_octave < 4 else (2 + half_octave % 2) << bits | code_raw(coder, bits, value)


cdef inline int code_last(Coder* coder, Models* models, Block block, int group, Place last) noexcept nogil:
    cdef SymbolModel* model = &models.last_x[group][block.log2_width - 2][block.log2_height - 2]
    cdef int x = code_coordinate(coder, model, block.log2_width, last.x)
    model = &models.last_y[group][kept_log2(block.log2_height) - 2][half_octaves(x)]
    return scan_index(block, x, code_coordinate(coder, model, block.log2_height, last.y))


cdef inline int code_magnitude(Coder* coder, Models* models, int group, SymbolModel* model, int value) noexcept nogil:
    cdef int found = code_symbol(coder, model, min(value, ESCAPE))
    return found + code_number(coder, models.excess + group, value - ESCAPE) if found == ESCAPE else found


cdef inline void code_magnitudes(
    Coder* coder, Models* models, Block block, int group, int last, Levels* levels
) noexcept nogil:
    """A reader leaves every point positive."""
    cdef const Place* scan = scan_of(block)
    cdef uint8_t[NEAR_SIZE] points
    cdef uint8_t* at
    cdef SymbolModel* model = &models.last_level[group][scan[last].region]
    cdef int magnitude = 0 if Coder is Reader else (abs(levels.points[0]) + 1) >> 1
    cdef int count = 1, state, point, i
    clear_rows(points, min(scan[last].x + scan[last].y + 1, 1 << kept_log2(block.log2_height)) + 4)
    magnitude = 1 + code_magnitude(coder, models, group, model, magnitude - 1)
    points[scan[last].near], state = min(2 * magnitude, MAX_NEAR), next_state(0, magnitude)
    if Coder is Reader:
        levels.places[0], levels.points[0] = last, 2 * magnitude
    for i in range(last - 1, -1, -1):
        at = points + scan[i].near
        if Coder is not Reader:
            magnitude = (abs(levels.points[count]) + 1) >> 1 if levels.places[count] == i else 0
        model = <SymbolModel*>models.level[group][scan[i].region] + QUANTIZERS * context_at(&CONTEXTS, at) + (state & 1)
        magnitude = code_magnitude(coder, models, group, model, magnitude)
        # Without a branch on whether it is 0, which would be a coin toss.
        point = max(2 * magnitude - (state & 1), 0)
        at[0] = min(point, MAX_NEAR)
        if Coder is Reader:
            levels.places[count], levels.points[count] = i, point
        count += magnitude > 0
        state = next_state(state, magnitude)
    levels.count = count


cdef inline void code_raw_signs(Coder* coder, Levels* levels) noexcept nogil:
    cdef int32_t* points = levels.points
    cdef int left = levels.count, count, i
    cdef uint32_t signs
    while left:
        count, signs = min(left, 16), 0
        if Coder is Reader:
            signs = code_raw(coder, count, 0)
            for i in range(count):
                points[i] *= 1 - 2 * <int>(signs >> i & 1)
        else:
            for i in range(count):
                signs |= (points[i] < 0) << i
            code_raw(coder, count, signs)
        points, left = points + count, left - count


cdef inline void code_modelled_signs(
    Coder* coder, Models* models, Block block, int group, Levels* levels, const Levels* first_plane
) noexcept nogil:
    """Untransformed signs follow their neighbours', and the second plane's follow the first's."""
    cdef const Place* scan = scan_of(block)
    cdef int8_t[NEAR_SIZE] signs
    cdef int8_t* at
    cdef int context, i
    clear_rows(signs, (1 << kept_log2(block.log2_height)) + 1)
    for i in range(first_plane.count if group == SECOND_PLANE else 0):
        signs[scan[first_plane.places[i]].near] = -1 if first_plane.points[i] < 0 else 1
    for i in range(levels.count):
        at = signs + scan[levels.places[i]].near
        context = 4 + (3 * at[1] + at[<int>NEAR_PITCH] if group == UNTRANSFORMED else at[0])
        at[0] = 1 - 2 * code_bit(coder, &models.sign[group][context], levels.points[i] < 0)
        levels.points[i] = at[0] * abs(levels.points[i])


cdef void code_levels(
    Coder* shared, Models* models, Block block, int group, Levels* levels, const Levels* first_plane
) noexcept nogil:
    """At least one level is not 0."""
    cdef Coder coder = shared[0]  # a copy may stay in registers
    cdef int last = code_last(&coder, models, block, group, scan_of(block)[0 if Coder is Reader else levels.places[0]])
    levels.places[0 if Coder is Reader else levels.count] = MAX_LEVELS  # ends a writer's list
    code_magnitudes(&coder, models, block, group, last, levels)
    if group == FIRST_PLANE or group == SECOND_PLANE and not first_plane.count:
        code_raw_signs(&coder, levels)
    else:
        code_modelled_signs(&coder, models, block, group, levels, first_plane)
    shared[0] = coder


cdef inline void dequantize(
    const Layer* layer, int plane, const CodingUnit* cu, const Levels* levels, int32_t* values
) noexcept nogil:
    """And transform back, in a scratch block."""
    cdef const Place* scan = scan_of(cu.block)
    cdef const uint16_t* matrix = layer.matrices[plane]
    cdef int64_t step = step_at(layer, cu.step_index), size
    cdef bint untransformed = cu.transform == IDENTITY
    cdef Place place = scan[levels.places[0]]
    cdef int reach = KEPT if untransformed else place.x + place.y + 1, columns = 0, rows = 0, i
    if min(width_of(cu.block), reach) <= 8:
        for i in range(min((reach + 3) & ~3, height_of(cu.block), KEPT)):
            clear_vectors(values + i * PITCH, 1)
    else:
        for i in range(min((reach + 3) & ~3, height_of(cu.block), KEPT)):
            clear_vectors(values + i * PITCH, KEPT >> 3)
    for i in range(levels.count):
        place = scan[levels.places[i]]
        size = abs(levels.points[i]) * step * matrix[IDENTITY_FREQUENCY if untransformed else place.frequency]
        values[place.at] = min((size + 512) >> 10, MAX_COEFFICIENT) * (levels.points[i] >> 31 | 1)
        columns, rows = max(columns, place.x + 1), max(rows, place.y + 1)
    inverse(values, columns, rows, cu.block, cu.transform)


cdef void reconstruct(
    const Layer* layer, int plane, const CodingUnit* cu, const Levels* levels, const int16_t* prediction, int16_t* out,
    Py_ssize_t pitch,
) noexcept nogil:
    cdef Ints residual
    if levels.count:
        dequantize(layer, plane, cu, levels, residual.at)
    finish_block(
        prediction, <int32_t*>residual.at if levels.count else NULL, out, pitch, width_of(cu.block),
        height_of(cu.block), layer.low[plane], layer.high[plane],
    )
