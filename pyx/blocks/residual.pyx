"""Coding a cell's quantised coefficients, and turning them back into samples.

Levels go from the last one back to the first, each in the light of its higher-frequency neighbours.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.blocks.cells cimport FLAGS, IDENTITY, PITCH, Cell, Layer, Models, State, finish_block, unary
from pyimgcomp._native.entropy.mixing cimport Logistic, code_mixed, logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, Reader, bit_length, code_bit, code_number, code_raw, half_octaves,
)
from pyimgcomp._native.blocks.transforms cimport KEPT, Ints, inverse


cdef enum:
    LEARNING_SHIFT = 18

cdef Place[4][4][MAX_LEVELS] SCANS
cdef int16_t[4][4][KEPT][KEPT] SCAN_INDEX
cdef uint8_t[7 * 255 + 1] SUM_CLASSES
cdef uint8_t[64] OCTAVES


cdef int fill_tables() except -1:
    cdef int wide, tall, diagonal, x, y, total
    cdef Place* place
    for wide in range(4):
        for tall in range(4):
            place = SCANS[wide][tall]
            for diagonal in range((4 << wide) + (4 << tall) - 1):
                for x in range(max(0, diagonal - (4 << tall) + 1), min(diagonal + 1, 4 << wide)):
                    y = diagonal - x
                    place[0] = Place(
                        x, y, (diagonal > 0) + (diagonal > 2) + (diagonal > 5) + (diagonal > 11), half_octaves(x),
                        half_octaves(y), 5 * min(bit_length(x), 4) + min(bit_length(y), 4), y * NEAR_PITCH + x,
                    )
                    SCAN_INDEX[wide][tall][y][x] = place - &SCANS[wide][tall][0]
                    place += 1
    for total in range(64):
        OCTAVES[total] = half_octaves(total)
    bounds = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 46, 70, 120)
    for total in range(7 * 255 + 1):
        SUM_CLASSES[total] = SUMS - 1 if total >= 120 else sum([total >= bound for bound in bounds])
    return 0


fill_tables()


cdef const Place* scan_of(Cell cell) noexcept nogil:
    return SCANS[min(cell.wide, 5) - 2][min(cell.tall, 5) - 2]


cdef const uint8_t* sum_classes() noexcept nogil:
    return SUM_CLASSES


cdef inline int code_coordinate(Coder* coder, Model* models, int size, int value) noexcept nogil:
    cdef int kind = unary(coder, models, 2 * size - 1, half_octaves(value)), bits = kind // 2 - 1
    return kind if kind < 4 else (2 + kind % 2) << bits | code_raw(coder, bits, value)


cdef inline int code_last(Coder* coder, Models* models, Cell cell, int group, int last) noexcept nogil:
    cdef const Place* scan = scan_of(cell)
    cdef int wide = min(cell.wide, 5), tall = min(cell.tall, 5)
    cdef int x = code_coordinate(coder, models.last_x[group][wide - 2][tall - 2], wide, scan[last].x)
    cdef int y = code_coordinate(coder, models.last_y[group][tall - 2][half_octaves(x)], tall, scan[last].y)
    if Coder is Reader:
        last = SCAN_INDEX[wide - 2][tall - 2][y][x]
    return last


cdef void code_levels(
    Coder* shared, State* state, Cell cell, int group, Levels* levels, const Levels* other
) noexcept nogil:
    """At least one level is not 0. `other` is the first plane's, when this is the second."""
    cdef Coder own = shared[0]  # a copy may stay in registers
    cdef Coder* coder = &own
    cdef Models* models = &state.models
    cdef const Logistic* tables = logistic_tables()
    cdef const Place* scan = scan_of(cell)
    cdef int last = code_last(coder, models, cell, group, 0 if Coder is Reader else levels.count - 1)
    cdef int wide = min(cell.wide, 5) - 2, tall = min(cell.tall, 5) - 2, size = size_class(cell)
    cdef int reach = scan[last].x + scan[last].y, machine = 0, i, k, odd, total, wider, level, twin, magnitude, signs
    cdef int progress_scale = (8 << 16) // (reach + 1), reach_class = min(half_octaves(reach) * 2 // 3, 7)
    cdef uint8_t[NEAR_PITCH * (KEPT + 4)] magnitudes
    cdef signed char[NEAR_PITCH * (KEPT + 4)] negatives
    cdef uint8_t* at
    cdef Model* opinions[4]
    memset(magnitudes, 0, NEAR_PITCH * (min(reach + 1, 4 << tall) + 4))
    if group == 2:
        memset(negatives, 0, NEAR_PITCH * (min(reach + 1, 4 << tall) + 4))
    levels.count = last + 1
    for i in range(last, -1, -1):
        at, odd = magnitudes + scan[i].near, machine & 1
        level = 0 if Coder is Reader else levels.values[i]
        twin = other.values[i] if other and i < other.count else 0
        total = SUM_CLASSES[near_sum(at)]
        wider = at[3] + at[NEAR_PITCH + 2] + at[2 * NEAR_PITCH + 1] + at[3 * NEAR_PITCH] + at[2 * NEAR_PITCH + 2]
        wider += at[4] + at[NEAR_PITCH + 3] + at[3 * NEAR_PITCH + 1] + at[4 * NEAR_PITCH]
        opinions[0] = models.level[group][size][scan[i].band][total][odd]
        opinions[1] = models.level_by_surround[group][(machine > 0) + odd][OCTAVES[min(wider, 63)]][
            OCTAVES[min(at[1] + at[<int>NEAR_PITCH] + at[NEAR_PITCH + 1], 7)]
        ]
        opinions[2] = <Model*>models.level_by_place[group][wide][tall] + FLAGS * (2 * scan[i].region + odd)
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
        machine = next_state(machine, magnitude)
    shared[0] = own


cdef void reconstruct(
    const Layer* layer, int plane, Cell cell, int transform, const Levels* levels, const int16_t* prediction,
    int16_t* out, Py_ssize_t pitch,
) noexcept nogil:
    cdef Ints scratch
    cdef int32_t* values = scratch.at
    cdef const Place* scan = scan_of(cell)
    cdef int width = 1 << cell.wide, height = 1 << cell.tall, columns = 0, rows = 0, machine = 0, step = layer.step
    cdef int i, level, sign, size
    if levels.count:
        size = 64 if transform == IDENTITY else scan[levels.count - 1].x + scan[levels.count - 1].y + 1
        for i in range(min((size + 3) & ~3, height, KEPT)):
            memset(values + i * PITCH, 0, 32 if min(width, size) <= 8 else KEPT * sizeof(int32_t))
        for i in range(levels.count - 1, -1, -1):  # without a branch, which would be a coin toss
            level = levels.values[i]
            sign = (level > 0) - (level < 0)
            size = min((<int64_t>(2 * abs(level) - (machine & 1)) * step + 8) >> 4, 1 << 20)
            values[scan[i].y * PITCH + scan[i].x] = size * sign
            columns, rows = max(columns, (scan[i].x + 1) * sign * sign), max(rows, (scan[i].y + 1) * sign * sign)
            machine = next_state(machine, level)
        inverse(values, columns, rows, cell, transform)
    finish_block(
        prediction, values if levels.count else NULL, out, pitch, width, height, layer.low[plane], layer.high[plane]
    )
