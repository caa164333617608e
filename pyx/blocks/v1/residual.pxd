# Reading version 1's levels: from the last back to the first, each by flags that mix four models.

from libc.stdint cimport int8_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.blocks.layers cimport Block, size_class
from pyimgcomp._native.blocks.residual cimport (
    MAX_NEAR, NEAR_PITCH, Levels, Place, far_sum, kept_log2, last_of_diagonal, near_sum, next_state, scan_of,
)
from pyimgcomp._native.blocks.transforms cimport KEPT
from pyimgcomp._native.blocks.v1.models cimport LEVEL_FLAGS, UNTRANSFORMED, Models, flag, unary
from pyimgcomp._native.entropy.mixing cimport Logistic, Mixer, code_mixed, logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport Model, Reader, bit_length, code_number, code_raw, half_octaves


cdef enum:
    LEARNING_SHIFT = 18
    LAST_NEAR_BOUND = 120


cdef inline int read_coordinate(Reader* reader, Model* models, int log2_side) noexcept nogil:
    cdef int half_octave = unary(reader, models, 2 * log2_side - 1), bits = half_octave // 2 - 1
    return half_octave if half_octave < 4 else (2 + half_octave % 2) << bits | code_raw(reader, bits, 0)


cdef inline int read_last(Reader* reader, Models* models, Block block, int group) noexcept nogil:
    cdef int log2_width = kept_log2(block.log2_width), log2_height = kept_log2(block.log2_height)
    cdef int x = read_coordinate(reader, models.last_x[group][log2_width - 2][log2_height - 2], log2_width)
    cdef int y = read_coordinate(reader, models.last_y[group][log2_height - 2][half_octaves(x)], log2_height)
    return last_of_diagonal(block, x + y) - (min(x + y, (1 << log2_width) - 1) - x)


cdef inline void read_levels(
    Reader* shared, Models* models, const uint8_t* near_classes, Block block, int group, Levels* levels,
    const Levels* first_plane,
) noexcept nogil:
    """`first_plane` is NULL unless this is the second."""
    cdef Reader reader = shared[0]  # a copy may stay in registers
    cdef const Logistic* tables = logistic_tables()
    cdef const Place* scan = scan_of(block)
    cdef int last = read_last(&reader, models, block, group), extent = scan[last].x + scan[last].y
    cdef int width_class = kept_log2(block.log2_width) - 2, height_class = kept_log2(block.log2_height) - 2
    cdef int progress_scale = (8 << 16) // (extent + 1), extent_class = min(half_octaves(extent) * 2 // 3, 7)
    cdef int state = 0, count = 0, twins = 0, i, k, x, y, odd, near, activity, band, twin, magnitude, context, sign
    cdef uint8_t[NEAR_PITCH * (KEPT + 4)] magnitudes
    cdef int8_t[NEAR_PITCH * (KEPT + 4)] signs
    cdef uint8_t* at
    cdef Model* opinions[4]
    cdef Mixer* mixer
    memset(magnitudes, 0, NEAR_PITCH * (min(extent + 1, 4 << height_class) + 4))
    if group == UNTRANSFORMED:
        memset(signs, 0, NEAR_PITCH * (min(extent + 1, 4 << height_class) + 4))
    for i in range(last, -1, -1):
        at, x, y, odd, twin = magnitudes + scan[i].near, scan[i].x, scan[i].y, state & 1, 0
        while first_plane and twins < first_plane.count and first_plane.places[twins] >= i:
            twin, twins = first_plane.points[twins] if first_plane.places[twins] == i else 0, twins + 1
        near = near_classes[min(near_sum(at), LAST_NEAR_BOUND)]
        activity, band = (near > 0) + (near > 5), (x + y > 0) + (x + y > 2) + (x + y > 5) + (x + y > 11)
        opinions[0] = models.level[group][size_class(block)][band][near][odd]
        opinions[1] = models.level_by_surround[group][(state > 0) + odd][half_octaves(min(far_sum(at), 63))][
            half_octaves(min(at[1] + at[<int>NEAR_PITCH] + at[NEAR_PITCH + 1], 7))
        ]
        opinions[2] = models.level_by_place[group][width_class][height_class][min(bit_length(x), 4)][
            min(bit_length(y), 4)
        ][odd]
        opinions[3] = models.level_by_progress[group][(x + y) * progress_scale >> 16][
            near >> 1 if first_plane else extent_class
        ][min((abs(twin) + 1) >> 1, 2) if first_plane else activity][odd]
        magnitude = i == last
        while magnitude < LEVEL_FLAGS:
            for k in range(4):
                opinions[k] += magnitude > 0
            mixer = &models.mixers[group][magnitude][odd][activity]
            if not code_mixed(&reader, tables, mixer, opinions, 4, LEARNING_SHIFT, 0):
                break
            magnitude += 1
        else:
            magnitude += code_number(&reader, &models.excess[group][near], 0)
        if magnitude:
            if group == UNTRANSFORMED:
                context = 4 - 3 * signs[scan[i].near + 1] - signs[scan[i].near + NEAR_PITCH]
            else:
                context = 4 + (twin > 0) - (twin < 0)
            sign = 1 - 2 * flag(&reader, &models.sign[group][context])
            at[0], signs[scan[i].near] = min(magnitude, MAX_NEAR), sign
            levels.places[count], levels.points[count], count = i, sign * (2 * magnitude - odd), count + 1
        state = next_state(state, magnitude)
    levels.count, shared[0] = count, reader
