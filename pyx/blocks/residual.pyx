"""Coding a block's quantised coefficients, and turning them back into samples.

Levels go from the last one back to the first, each in the light of its higher-frequency neighbours.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.blocks.layers cimport FLAGS, IDENTITY, PITCH, Block, Layer, Models, State, finish_block, unary
from pyimgcomp._native.blocks.transforms cimport KEPT, Ints, inverse
from pyimgcomp._native.entropy.mixing cimport Logistic, code_mixed, logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, Reader, bit_length, code_bit, code_number, code_raw, half_octaves,
)


cdef enum:
    LEARNING_SHIFT = 18

cdef Place[4][4][MAX_LEVELS] SCANS
cdef int16_t[4][4][KEPT][KEPT] SCAN_INDEX
cdef uint8_t[7 * 255 + 1] SUM_CLASSES
cdef uint8_t[64] OCTAVES


cdef int fill_tables() except -1:
    cdef int log2_width, log2_height, diagonal, x, y, total
    cdef Place* place
    for log2_width in range(4):
        for log2_height in range(4):
            place = SCANS[log2_width][log2_height]
            for diagonal in range((4 << log2_width) + (4 << log2_height) - 1):
                for x in range(max(0, diagonal - (4 << log2_height) + 1), min(diagonal + 1, 4 << log2_width)):
                    y = diagonal - x
                    place[0] = Place(
                        x, y, (diagonal > 0) + (diagonal > 2) + (diagonal > 5) + (diagonal > 11), half_octaves(x),
                        half_octaves(y), 5 * min(bit_length(x), 4) + min(bit_length(y), 4), y * NEAR_PITCH + x,
                    )
                    SCAN_INDEX[log2_width][log2_height][y][x] = place - &SCANS[log2_width][log2_height][0]
                    place += 1
    for total in range(64):
        OCTAVES[total] = half_octaves(total)
    bounds = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 46, 70, 120)
    for total in range(7 * 255 + 1):
        SUM_CLASSES[total] = SUMS - 1 if total >= 120 else sum([total >= bound for bound in bounds])
    return 0


fill_tables()


cdef const Place* scan_of(Block block) noexcept nogil:
    return SCANS[min(block.log2_width, 5) - 2][min(block.log2_height, 5) - 2]


cdef const uint8_t* sum_classes() noexcept nogil:
    return SUM_CLASSES


cdef inline int code_coordinate(Coder* coder, Model* models, int size, int value) noexcept nogil:
    cdef int kind = unary(coder, models, 2 * size - 1, half_octaves(value)), bits = kind // 2 - 1
    return kind if kind < 4 else (2 + kind % 2) << bits | code_raw(coder, bits, value)


cdef inline int code_last(Coder* coder, Models* models, Block block, int group, int last) noexcept nogil:
    cdef const Place* scan = scan_of(block)
    cdef int log2_width = min(block.log2_width, 5), log2_height = min(block.log2_height, 5)
    cdef int x = code_coordinate(coder, models.last_x[group][log2_width - 2][log2_height - 2], log2_width, scan[last].x)
    cdef int y = code_coordinate(
        coder, models.last_y[group][log2_height - 2][half_octaves(x)], log2_height, scan[last].y
    )
    if Coder is Reader:
        last = SCAN_INDEX[log2_width - 2][log2_height - 2][y][x]
    return last


cdef void code_levels(
    Coder* shared, State* state, Block block, int group, Levels* levels, const Levels* other
) noexcept nogil:
    """At least one level is not 0. `other` is the first plane's, when this is the second."""
    cdef Coder own = shared[0]  # a copy may stay in registers
    cdef Coder* coder = &own
    cdef Models* models = &state.models
    cdef const Logistic* tables = logistic_tables()
    cdef const Place* scan = scan_of(block)
    cdef int last = code_last(coder, models, block, group, 0 if Coder is Reader else levels.count - 1)
    cdef int log2_width = min(block.log2_width, 5) - 2, log2_height = min(block.log2_height, 5) - 2, size = size_class(block)
    cdef int reach = scan[last].x + scan[last].y, quantizer_state = 0, i, k, odd, total, wider, level, twin, magnitude, signs
    cdef int progress_scale = (8 << 16) // (reach + 1), reach_class = min(half_octaves(reach) * 2 // 3, 7)
    cdef uint8_t[NEAR_PITCH * (KEPT + 4)] magnitudes
    cdef signed char[NEAR_PITCH * (KEPT + 4)] negatives
    cdef uint8_t* at
    cdef Model* opinions[4]
    memset(magnitudes, 0, NEAR_PITCH * (min(reach + 1, 4 << log2_height) + 4))
    if group == 2:
        memset(negatives, 0, NEAR_PITCH * (min(reach + 1, 4 << log2_height) + 4))
    levels.count = last + 1
    for i in range(last, -1, -1):
        at, odd = magnitudes + scan[i].near, quantizer_state & 1
        level = 0 if Coder is Reader else levels.values[i]
        twin = other.values[i] if other and i < other.count else 0
        total = SUM_CLASSES[near_sum(at)]
        wider = at[3] + at[NEAR_PITCH + 2] + at[2 * NEAR_PITCH + 1] + at[3 * NEAR_PITCH] + at[2 * NEAR_PITCH + 2]
        wider += at[4] + at[NEAR_PITCH + 3] + at[3 * NEAR_PITCH + 1] + at[4 * NEAR_PITCH]
        opinions[0] = models.level[group][size][scan[i].band][total][odd]
        opinions[1] = models.level_by_surround[group][(quantizer_state > 0) + odd][OCTAVES[min(wider, 63)]][
            OCTAVES[min(at[1] + at[<int>NEAR_PITCH] + at[NEAR_PITCH + 1], 7)]
        ]
        opinions[2] = <Model*>models.level_by_place[group][log2_width][log2_height] + FLAGS * (2 * scan[i].region + odd)
        opinions[3] = models.level_by_progress[group][(scan[i].x + scan[i].y) * progress_scale >> 16][
            total >> 1 if other else reach_class
        ][min(abs(twin), 2) if other else (total > 0) + (total > 5)][odd]
        magnitude = i == last
        while magnitude < FLAGS:
            for k in range(4):
                opinions[k] += magnitude > 0
            if not code_mixed(
                coder, tables, &state.mixers[group][magnitude][odd][(total > 0) + (total > 5)], opinions, 4,
                LEARNING_SHIFT, abs(level) > magnitude,
            ):
                break
            magnitude += 1
        else:
            magnitude += code_number(coder, &models.excess[group][total], abs(level) - FLAGS)
        if magnitude:
            if group == 2:
                signs = 4 + 3 * negatives[scan[i].near + 1] + negatives[scan[i].near + NEAR_PITCH]
            else:
                signs = 4 + (twin > 0) - (twin < 0)
            level = -magnitude if code_bit(coder, &models.sign[group][signs], level < 0) else magnitude
            at[0], negatives[scan[i].near] = min(magnitude, MAX_NEAR), (level < 0) - (level > 0)
        levels.values[i] = level
        quantizer_state = next_state(quantizer_state, magnitude)
    shared[0] = own


cdef void reconstruct(
    const Layer* layer, int plane, Block block, int transform, const Levels* levels, const int16_t* prediction,
    int16_t* out, Py_ssize_t pitch,
) noexcept nogil:
    cdef Ints scratch
    cdef int32_t* values = scratch.at
    cdef const Place* scan = scan_of(block)
    cdef int width = 1 << block.log2_width, height = 1 << block.log2_height, columns = 0, rows = 0, quantizer_state = 0, step = layer.step
    cdef int i, level, sign, size
    if levels.count:
        size = 64 if transform == IDENTITY else scan[levels.count - 1].x + scan[levels.count - 1].y + 1
        for i in range(min((size + 3) & ~3, height, KEPT)):
            memset(values + i * PITCH, 0, 32 if min(width, size) <= 8 else KEPT * sizeof(int32_t))
        for i in range(levels.count - 1, -1, -1):  # without a branch, which would be a coin toss
            level = levels.values[i]
            sign = (level > 0) - (level < 0)
            size = min((<int64_t>(2 * abs(level) - (quantizer_state & 1)) * step + 8) >> 4, 1 << 20)
            values[scan[i].y * PITCH + scan[i].x] = size * sign
            columns, rows = max(columns, (scan[i].x + 1) * sign * sign), max(rows, (scan[i].y + 1) * sign * sign)
            quantizer_state = next_state(quantizer_state, level)
        inverse(values, columns, rows, block, transform)
    finish_block(
        prediction, values if levels.count else NULL, out, pitch, width, height, layer.low[plane], layer.high[plane]
    )
