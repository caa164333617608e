"""Dependent quantisation, as in ITU-T H.266: the cheapest path, in rate plus distortion, through eight states.

A level's context is taken from what its neighbours will probably be, not from each path. That makes a step the
same for all states, so the eight advance as one vector.
"""

from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint8_t

from pyimgcomp._native.blocks.layers cimport Block
from pyimgcomp._native.blocks.models cimport ESCAPE, UNTRANSFORMED, Models, symbol_price
from pyimgcomp._native.blocks.residual cimport (
    IDENTITY_FREQUENCY, MAX_LEVELS, MAX_NEAR, NEAR_SIZE, Contexts, Levels, Place, clear_rows, context_at,
    contexts_table, kept_log2, last_of_diagonal, scan_of,
)
from pyimgcomp._native.entropy.rangecoder cimport bit_length, half_octaves
from pyimgcomp._native.entropy.symbols cimport SymbolModel


cdef extern from "trellis.h" nogil:
    ctypedef struct f8:
        pass
    const int32_t[2][8] TRELLIS_SOURCES
    f8 f8_all(float value)
    void f8_store(float* at, f8 values)
    int last_diagonal(const float* coefficients, const float* weights, int columns, int rows, float least, float* cost)
    int trellis_step(f8* costs, float even0, float odd0, float even1, float odd1)
    bint trellis_begin(f8* costs, float cost)

# A coefficient whose loss costs fewer bits than this never pays as the last.
cdef float LEAST_LAST = 6
# What the decoder's time for a level is worth, in bits.
cdef float DECODING_TIME = 0.04
# Small coefficients often become 0, so their expected points are lowered by up to this.
cdef float FAINT = 0.4
# In half steps; the syntax holds no more.
cdef float LARGEST = 500000


cdef void start_prices(Prices* prices) noexcept nogil:
    """Logarithms by repeated squaring, since a library's last digit could differ between machines."""
    cdef double value, bits, digit
    cdef int i
    for i in range(PRICED_PROBABILITIES):
        value, bits, digit = PRICED_PROBABILITIES / (i + 0.5), 0, 1
        for _ in range(20):
            while value >= 2:
                value, bits = value / 2, bits + digit
            value, digit = value * value, digit / 2
        prices.probabilities[i] = bits


cdef inline void price_magnitudes(
    const float* probabilities, const SymbolModel* model, int least, float* out
) noexcept nogil:
    """Symbol 0 stands for the magnitude `least`."""
    cdef int magnitude
    for magnitude in range(least, PRICED_MAGNITUDES):
        out[magnitude] = symbol_price(probabilities, model, magnitude - least) + (magnitude > 0) + DECODING_TIME


cdef inline void price_coordinates(const float* probabilities, const SymbolModel* model, float* out) noexcept nogil:
    cdef int half_octave
    for half_octave in range(LAST_CLASSES):
        out[half_octave] = symbol_price(probabilities, model, half_octave) + max(half_octave // 2 - 1, 0)


cdef void update_prices(Prices* prices, Models* models, int groups) noexcept nogil:
    """`groups` has a bit for each group in use."""
    cdef const float* table = prices.probabilities
    cdef int group, i, j
    for group in range(GROUPS):
        if not groups >> group & 1:
            continue
        for i in range(REGIONS * NEAR_CLASSES * FAR_CLASSES * QUANTIZERS):
            price_magnitudes(
                table, <SymbolModel*>models.level[group] + i, 0, <float*>prices.level[group] + PRICED_MAGNITUDES * i
            )
        for i in range(REGIONS):
            price_magnitudes(table, &models.last_level[group][i], 1, prices.last_level[group][i])
        for i in range(BLOCK_SIDES):
            for j in range(BLOCK_SIDES):
                price_coordinates(table, &models.last_x[group][i][j], prices.last_x[group][i][j])
        for i in range(KEPT_SIDES):
            for j in range(LAST_CLASSES):
                price_coordinates(table, &models.last_y[group][i][j], prices.last_y[group][i][j])


cdef inline float level_cost(const float* prices, int level, int odd, float size, float weight) noexcept nogil:
    """Beside leaving the coefficient out. `size` and `weight`, a squared error's cost, are in half steps."""
    cdef float point = 2 * level - odd
    cdef float bits = prices[level] if level < ESCAPE else prices[<int>ESCAPE] + 2 + bit_length(level - ESCAPE)
    return bits + weight * point * (point - 2 * size)


cdef inline void choose_levels(
    const float* prices, int odd, float size, float weight, int32_t* levels, float* costs
) noexcept nogil:
    """The best even and the best odd level of one quantiser."""
    cdef int below = <int>(size + odd) >> 1, even = max((below + 1) & ~1, 2)
    cdef float even_cost = level_cost(prices, even, odd, size, weight)
    levels[1], costs[1] = below | 1, level_cost(prices, below | 1, odd, size, weight)
    levels[0], costs[0] = even if even_cost < prices[0] else 0, min(even_cost, prices[0])


cdef inline float cost_if_lost(const Spectrum* spectrum, Place place) noexcept nogil:
    return spectrum.coefficients[place.at] * spectrum.coefficients[place.at] * spectrum.weights[place.at]


cdef float quantize(
    const Prices* prices, const Spectrum* spectrum, Block block, int group, Levels* levels, float* cost_of_nothing
) noexcept nogil:
    """Returns the cost in bits beside coding nothing, or 0 with no levels if nothing is worth a try."""
    cdef int columns = 1 << kept_log2(block.log2_width), rows = 1 << kept_log2(block.log2_height)
    cdef int diagonal = last_diagonal(
        spectrum.coefficients, spectrum.weights, columns, rows, LEAST_LAST, cost_of_nothing
    )
    levels.count = 0
    if diagonal < 0:
        return 0
    cdef const Place* scan = scan_of(block)
    cdef const Contexts* contexts = contexts_table()
    cdef int last = last_of_diagonal(block, diagonal), i, state, parity, level, x_class
    while last and cost_if_lost(spectrum, scan[last]) <= LEAST_LAST:
        last -= 1
    cdef uint8_t[NEAR_SIZE] expected
    cdef int32_t[MAX_LEVELS][QUANTIZERS][2] options
    cdef int[MAX_LEVELS] choices
    cdef float[QUANTIZERS][2] branches
    cdef float[8] totals
    cdef const float* even_prices
    cdef const float* odd_prices
    cdef const float* last_x = prices.last_x[group][block.log2_width - 2][block.log2_height - 2]
    cdef const float* last_y = prices.last_y[group][kept_log2(block.log2_height) - 2][0]
    cdef f8 costs = f8_all(1e30)
    cdef float step, size, weight, opening, point
    cdef bint begins
    cdef Place place
    clear_rows(expected, min(diagonal + 1, rows) + 4)
    for i in range(last, -1, -1):
        place = scan[i]
        step = spectrum.step * spectrum.matrix[IDENTITY_FREQUENCY if group == UNTRANSFORMED else place.frequency]
        size = min(fabsf(spectrum.coefficients[place.at]) / step, LARGEST)
        weight = spectrum.weights[place.at] * step * step
        even_prices = <const float*>prices.level[group][place.region]
        even_prices += context_at(contexts, expected + place.near) * QUANTIZERS * PRICED_MAGNITUDES
        odd_prices, begins = even_prices + PRICED_MAGNITUDES, False
        if size < <float>1.25:
            options[i][0][0] = options[i][1][0] = 0
            options[i][0][1] = options[i][1][1] = 1
            branches[0][0], branches[0][1] = even_prices[0], even_prices[1] + 4 * weight * (1 - size)
            branches[1][0], branches[1][1] = odd_prices[0], odd_prices[1] + weight * (1 - 2 * size)
        else:
            choose_levels(even_prices, 0, size, weight, options[i][0], branches[0])
            choose_levels(odd_prices, 1, size, weight, options[i][1], branches[1])
            # The last level has models of its own, so the usual price is refunded.
            level, x_class = min(max(<int>(size + 1) >> 1, 1), ESCAPE), half_octaves(place.x)
            opening = last_x[x_class] + last_y[x_class * LAST_CLASSES + half_octaves(place.y)]
            begins = trellis_begin(&costs, opening + prices.last_level[group][place.region][level] - even_prices[level])
        choices[i] = begins << 8 | trellis_step(&costs, branches[0][0], branches[0][1], branches[1][0], branches[1][1])
        point = min(size + <float>0.45, 2 * size - FAINT)
        expected[place.near] = <int>min(max(point, 0), <float>MAX_NEAR)
    f8_store(totals, costs)
    state = 0
    for i in range(8):
        state = i if totals[i] < totals[state] else state
    cdef float least = totals[state]
    if least > 1e29:
        return 0
    cdef int count = 0
    for i in range(last + 1):
        parity = choices[i] >> state & 1
        level = max(2 * options[i][state >> 2][parity] - (state >> 2), 0)
        levels.places[count], levels.points[count] = i, -level if spectrum.coefficients[scan[i].at] < 0 else level
        count += level != 0
        state = TRELLIS_SOURCES[parity][state]
        if state == 0 and choices[i] >> 8:
            break
    for i in range(count // 2):
        levels.places[i], levels.places[count - 1 - i] = levels.places[count - 1 - i], levels.places[i]
        levels.points[i], levels.points[count - 1 - i] = levels.points[count - 1 - i], levels.points[i]
    levels.count = count
    return least if count else 0
