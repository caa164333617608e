from pyimgcomp._native.blocks.layers cimport BANDS, GROUPS, LAST_CLASSES, SIZES, SUMS, Block, Models
from pyimgcomp._native.blocks.residual cimport Levels


cdef enum:
    PRICED_EXCESS = 32

# What levels cost, in bits, by the main model alone.
cdef struct Prices:
    float[1024] probabilities
    float[GROUPS][SIZES][BANDS][SUMS][2][4] level
    float[GROUPS][SUMS][PRICED_EXCESS] excess
    float[GROUPS][4][4][LAST_CLASSES] last_x
    float[GROUPS][4][LAST_CLASSES][LAST_CLASSES] last_y


cdef void start_prices(Prices* prices) noexcept nogil
cdef void update_prices(Prices* prices, Models* models, int groups) noexcept nogil
cdef float quantize(
    const Prices* prices, const float* coefficients, Block block, int group, float step, float inverse_lambda,
    Levels* levels,
) noexcept nogil
