from pyimgcomp._native.blocks.layers cimport BLOCK_SIDES, Block
from pyimgcomp._native.blocks.models cimport (
    FAR_CLASSES, GROUPS, KEPT_SIDES, LAST_CLASSES, NEAR_CLASSES, PRICED_PROBABILITIES, QUANTIZERS, REGIONS, Models,
)
from pyimgcomp._native.blocks.residual cimport Levels


cdef enum:
    PRICED_MAGNITUDES = 16

# What levels cost, in bits, signs included.
cdef struct Prices:
    float[PRICED_PROBABILITIES] probabilities
    float[GROUPS][REGIONS][NEAR_CLASSES][FAR_CLASSES][QUANTIZERS][PRICED_MAGNITUDES] level
    float[GROUPS][REGIONS][PRICED_MAGNITUDES] last_level
    float[GROUPS][BLOCK_SIDES][BLOCK_SIDES][LAST_CLASSES] last_x
    float[GROUPS][KEPT_SIDES][LAST_CLASSES][LAST_CLASSES] last_y

# One plane of a block, ready to be quantised.
cdef struct Spectrum:
    const float* coefficients
    const float* weights  # the bits that a squared error costs in each
    const float* matrix  # each frequency's share of the step
    float step


cdef void start_prices(Prices* prices) noexcept nogil
cdef void update_prices(Prices* prices, Models* models, int groups) noexcept nogil
cdef float quantize(
    const Prices* prices, const Spectrum* spectrum, Block block, int group, Levels* levels, float* cost_of_nothing
) noexcept nogil
