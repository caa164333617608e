# How a palette's colours and its samples' indices are written.

from libc.stdint cimport int16_t, uint8_t

from pyimgcomp._native.blocks.derivation cimport (
    Template, colour_distance, nearest_colour, pattern_of, rank_colours, remember_colour,
)
from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.layers cimport (
    AREA, COLOUR_UNIT, MAX_COLOURS, MID_LEVEL, PITCH, RECENT_COLOURS, SUPERBLOCK, CodingUnit, Layer, Recent, height_of,
    offset_of, size_class, width_of,
)
from pyimgcomp._native.blocks.models cimport BitCounter, Models, Pass, binary_tree, flag, models_of, price, raw, unary
from pyimgcomp._native.entropy.rangecoder cimport Model, Reader


cdef inline int recent_place(const Recent* recent, const int16_t* colour) noexcept nogil:
    cdef int place
    for place in range(RECENT_COLOURS):
        if recent.colours[place][0] == colour[0] and recent.colours[place][1] == colour[1]:
            return place
    return RECENT_COLOURS


cdef inline void code_palette(Pass* coder, const Layer* layer, CodingUnit* cu) noexcept nogil:
    """Each colour is one of the recent ones, which move to the front when used, or is spelt out."""
    cdef Models* models = models_of(layer)
    cdef int base = MID_LEVEL % COLOUR_UNIT if layer.luma else 0, i, place, plane
    cdef int16_t[2] colour = [0, 0]
    cu.colours = 1 + unary(coder, models.colours[size_class(cu.block)], MAX_COLOURS - 1, cu.colours - 1)
    for i in range(cu.colours):
        for plane in range(layer.planes):
            colour[plane] = cu.palette[plane][i]
        place = 0 if Pass is Reader else recent_place(layer.recent, colour)
        if flag(coder, models.recent, place < RECENT_COLOURS):
            place = binary_tree(coder, models.recent, 4, place)
            colour[0], colour[1] = layer.recent.colours[place][0], layer.recent.colours[place][1]
        else:
            place = RECENT_COLOURS - 1
            for plane in range(layer.planes):
                colour[plane] = base + COLOUR_UNIT * raw(coder, 7 + layer.planes, colour[plane] // COLOUR_UNIT)
        cu.palette[0][i], cu.palette[1][i] = colour[0], colour[1]
        if Pass is not BitCounter:
            remember_colour(layer.recent, place, colour[0], colour[1])


cdef inline int cheapest_rank(
    const CodingUnit* cu, Template near, int first, int second, const Model* models, float inverse_lambda,
    const float* prices, uint8_t* order,
) noexcept nogil:
    """By rate and distortion, for a sample with these values. `order` is filled in unless the rank is 0."""
    cdef float least = inverse_lambda * colour_distance(cu, near.left, first, second) + price(prices, models, 0)
    cdef float passed = price(prices, models, 1), cost
    cdef int best = 0, rank
    if least <= passed:
        return 0
    rank_colours(cu.colours, near, order)
    for rank in range(1, cu.colours):
        cost = passed + inverse_lambda * colour_distance(cu, order[rank], first, second)
        cost += price(prices, models + rank, 0) if rank < cu.colours - 1 else 0
        best, least = rank if cost < least else best, min(cost, least)
        passed += price(prices, models + rank, 1)
    return best


cdef inline void code_indices(
    Pass* coder, const Layer* layer, const CodingUnit* cu, const Border* borders, float inverse_lambda,
    const float* prices, int16_t* out,
) noexcept nogil:
    """Code a palette block's samples and paint them. An encoder chooses each as it goes."""
    cdef int width = width_of(cu.block), last = layer.planes - 1, rank = 0, x, y, index
    cdef uint8_t[2][SUPERBLOCK + 2] rows
    cdef uint8_t* row = rows[0]
    cdef uint8_t* above = rows[1]
    cdef uint8_t[MAX_COLOURS + 1] order
    cdef Py_ssize_t at = offset_of(layer, cu.block)
    cdef Template near
    cdef Model* models
    for x in range(width + 2):
        above[x] = nearest_colour(cu, borders[0].top[x], borders[last].top[x] * last)
    for y in range(height_of(cu.block)):
        row[0] = nearest_colour(cu, borders[0].left[y + 1], borders[last].left[y + 1] * last)
        for x in range(width):
            near = Template(row[x], above[x + 1], above[x + 2], above[x])
            models = models_of(layer).index[(cu.colours > 2) + (cu.colours > 4)][pattern_of(near)]
            if Pass is not Reader:
                rank = cheapest_rank(
                    cu, near, layer.source[0][at + x], layer.source[last][at + x] * last, models, inverse_lambda,
                    prices, order,
                )
            rank = unary(coder, models, cu.colours - 1, rank)
            if Pass is Reader:
                if rank:
                    rank_colours(cu.colours, near, order)
            index = row[x + 1] = order[rank] if rank else near.left
            out[y * PITCH + x], out[AREA + y * PITCH + x] = cu.palette[0][index], cu.palette[1][index]
        row[width + 1] = row[width]
        row, above = above, row
        at += layer.pitch
