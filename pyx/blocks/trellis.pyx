"""Dependent quantisation: the cheapest path, in rate plus distortion, through the eight-state trellis.

A level's context is taken from what its neighbours will probably be, not from each path. That makes a step the
same for all states, so the eight advance as one vector.
"""

from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from pyimgcomp._native.blocks.layers cimport FLAGS, PITCH, BitCounter, Block, Models, number, price
from pyimgcomp._native.blocks.residual cimport (
    MAX_LEVELS, NEAR_PITCH, Levels, Place, near_sum, scan_of, size_class, sum_classes,
)
from pyimgcomp._native.blocks.transforms cimport KEPT
from pyimgcomp._native.entropy.rangecoder cimport Model, bit_length


cdef extern from "blocks.h" nogil:
    ctypedef struct f8:
        pass
    const int32_t[2][8] TRELLIS_SOURCES
    f8 f8_all(float value)
    void f8_store(float* at, f8 values)
    int trellis_step(f8* costs, float even0, float odd0, float even1, float odd1)
    bint trellis_begin(f8* costs, float cost)

# A last coefficient smaller than this many half steps never pays.
cdef float LEAST_LAST = 1.3
# A coefficient smaller than this is expected to become 0.
cdef float FAINT = 0.6


cdef void start_prices(Prices* prices) noexcept nogil:
    """Logarithms by repeated squaring, since a library's last digit could differ between machines."""
    cdef double value, bits, digit
    cdef int i
    for i in range(1024):
        value, bits, digit = 1024 / (i + 0.5), 0, 1
        for _ in range(20):
            while value >= 2:
                value, bits = value / 2, bits + digit
            value, digit = value * value, digit / 2
        prices.probabilities[i] = bits


cdef inline void price_unary(const float* probabilities, const Model* models, int most, float* out) noexcept nogil:
    cdef float before = 0
    cdef int i
    for i in range(most):
        out[i] = before + price(probabilities, models + i, 0)
        before += price(probabilities, models + i, 1)
    out[most] = before


cdef inline void price_coordinate(const float* probabilities, const Model* models, int size, float* out) noexcept nogil:
    cdef int kind
    price_unary(probabilities, models, 2 * size - 1, out)
    for kind in range(4, 2 * size):
        out[kind] += kind // 2 - 1


cdef void update_prices(Prices* prices, Models* models, int groups) noexcept nogil:
    """`groups` has a bit for each group in use."""
    cdef BitCounter counter = BitCounter(0, &prices.probabilities[0])
    cdef float* level
    cdef int group, i, j
    for group in range(GROUPS):
        if not groups >> group & 1:
            continue
        for i in range(SIZES * BANDS * SUMS * 2):
            level = <float*>prices.level[group] + 4 * i
            price_unary(prices.probabilities, <Model*>models.level[group] + FLAGS * i, FLAGS, level)
            for j in range(1, 4):
                level[j] += 1  # the sign
        for i in range(SUMS):
            for j in range(PRICED_EXCESS):
                counter.bits = 0
                number(&counter, &models.excess[group][i], j)
                prices.excess[group][i][j] = counter.bits
        for i in range(4):
            for j in range(4):
                price_coordinate(prices.probabilities, models.last_x[group][i][j], i + 2, prices.last_x[group][i][j])
            for j in range(LAST_CLASSES):
                price_coordinate(prices.probabilities, models.last_y[group][i][j], i + 2, prices.last_y[group][i][j])


cdef inline float level_cost(
    const float* first, const float* excess, int level, int odd, float size, float inverse_lambda
) noexcept nogil:
    """Beside leaving the coefficient out; `size` is its magnitude in half steps."""
    cdef float point = 2 * level - odd, bits = first[min(level, 3)]
    if level >= FLAGS:
        bits += excess[min(level - FLAGS, PRICED_EXCESS - 1)] + 2 * bit_length(level // (PRICED_EXCESS + FLAGS))
    return bits + inverse_lambda * point * (point - 2 * size)


cdef inline void choose_levels(
    const float* first, const float* excess, int odd, float size, float inverse_lambda, int32_t* levels, float* costs
) noexcept nogil:
    """The best even and the best odd level of one quantiser."""
    cdef int below = <int>(size + odd) >> 1, even = (below + 1) & ~1
    levels[1], costs[1] = below | 1, level_cost(first, excess, below | 1, odd, size, inverse_lambda)
    costs[0] = level_cost(first, excess, max(even, 2), odd, size, inverse_lambda)
    levels[0] = max(even, 2) if costs[0] < first[0] else 0
    costs[0] = min(costs[0], first[0])


cdef float quantize(
    const Prices* prices, const float* coefficients, Block block, int group, float step, float inverse_lambda,
    Levels* levels,
) noexcept nogil:
    """Returns the cost in bits beside coding nothing, or 0 with no levels if nothing is worth a try."""
    cdef const Place* scan = scan_of(block)
    cdef const uint8_t* classes = sum_classes()
    cdef int log2_width = min(block.log2_width, 5) - 2, log2_height = min(block.log2_height, 5) - 2, last = (
        16 << log2_width << log2_height
    ) - 1
    cdef int i, total, state, parity, size_kind = size_class(block)
    cdef float scale = 1 / step, least = LEAST_LAST * step, size
    while last >= 0 and fabsf(coefficients[scan[last].y * PITCH + scan[last].x]) < least:
        last -= 1
    if last < 0:
        levels.count = 0
        return 0
    cdef uint8_t[NEAR_PITCH * (KEPT + 4)] quarters  # the magnitudes expected, in quarters
    cdef int32_t[MAX_LEVELS][2][2] options
    cdef int[MAX_LEVELS] choices
    cdef float[2][2] branches
    cdef float[8] totals
    cdef const float* first
    cdef f8 costs = f8_all(1e30)
    cdef bint begins
    memset(quarters, 0, NEAR_PITCH * (min(scan[last].x + scan[last].y + 1, 4 << log2_height) + 2))
    inverse_lambda *= step * step
    for i in range(last, -1, -1):
        size = fabsf(coefficients[scan[i].y * PITCH + scan[i].x]) * scale
        total = classes[(near_sum(quarters + scan[i].near) + 2) >> 2]
        first = prices.level[group][size_kind][scan[i].band][total][0]
        begins = False
        if size < LEAST_LAST:
            options[i][0][0] = options[i][1][0] = 0
            options[i][0][1] = options[i][1][1] = 1
            branches[0][0], branches[0][1] = first[0], first[1] + 4 * inverse_lambda * (1 - size)
            branches[1][0], branches[1][1] = first[4], first[5] + inverse_lambda * (1 - 2 * size)
        else:
            choose_levels(first, prices.excess[group][total], 0, size, inverse_lambda, options[i][0], branches[0])
            choose_levels(first + 4, prices.excess[group][total], 1, size, inverse_lambda, options[i][1], branches[1])
            # The last level is known not to be 0, so it is refunded the flag that says so.
            begins = trellis_begin(
                &costs,
                prices.last_x[group][log2_width][log2_height][scan[i].x_class] - max(first[1] - <float>1.5, 0)
                + prices.last_y[group][log2_height][scan[i].x_class][scan[i].y_class],
            )
        choices[i] = begins << 8 | trellis_step(&costs, branches[0][0], branches[0][1], branches[1][0], branches[1][1])
        quarters[scan[i].near] = <int>min(max(min(2 * size + 1, 4 * (size - FAINT)), 0), 255)
    f8_store(totals, costs)
    state = 0
    for i in range(8):
        state = i if totals[i] < totals[state] else state
    size, levels.count = totals[state], 0
    for i in range(last + 1):
        parity = choices[i] >> state & 1
        total = options[i][state >> 2][parity]
        levels.values[i] = -total if coefficients[scan[i].y * PITCH + scan[i].x] < 0 else total
        levels.count = i + 1 if total else levels.count
        state = TRELLIS_SOURCES[parity][state]
        if state == 0 and choices[i] >> 8:
            break
    return size if levels.count else 0
