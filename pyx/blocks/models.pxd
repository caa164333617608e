# The adaptive models of the block coder, and the steps that write, read or price a value with one.

from libc.stdint cimport int16_t, uint32_t

from pyimgcomp._native.blocks.layers cimport (
    BLOCK_SIDES, MAX_COLOURS, MAX_HALVINGS, PREDICTION_KINDS, RECENT_COLOURS, REFERENCE_COUNT, Layer,
)
from pyimgcomp._native.entropy.rangecoder cimport (
    MAGNITUDE_CLASSES, Model, NumberModel, Reader, Writer, bit_length, code_bit, code_number, code_raw, probability_of,
)
from pyimgcomp._native.entropy.symbols cimport SymbolModel, code_symbol, share_of


cdef enum:
    BLOCK_SCALES = 5
    SIZE_CLASSES = 3
    NEIGHBOUR_COUNTS = 3  # how many of west and north have some property
    ORDERINGS = 3  # less, equal or greater
    SPLIT_CONTEXTS = 5
    LUMA_HINTS = 3
    BINARY_DEPTHS = MAX_HALVINGS + 1
    MOST_PROBABLE_MODES = 5
    REMAINING_MODES = 64
    FROM_LUMA_FLAGS = 3
    CHROMA_PLANES = 2
    AXES = 2
    MOTION_CANDIDATES = 6
    PALETTE_SIZE_CLASSES = 3
    INDEX_PATTERNS = 32
    CODED_CONTEXTS = 3  # the first plane; the second, after one without and with a residual
    MODE_CLASSES = 4  # planar or DC, near horizontal, near vertical, not intra
    DST_FLAGS = 3  # across; down, after each outcome of that

cdef enum:  # groups of coefficient models
    FIRST_PLANE, SECOND_PLANE, UNTRANSFORMED, GROUPS

cdef enum:
    KEPT_SIDES = 4  # 4 to 32
    LAST_CLASSES = 10
    REGIONS = 12
    NEAR_CLASSES = 14
    FAR_CLASSES = 4
    QUANTIZERS = 2
    SIGN_CONTEXTS = 9
    ESCAPE = 15  # the symbol for a magnitude of this or more

cdef enum:  # of video
    MERGE_CANDIDATES = 5
    STILL_CONTEXTS = REFERENCE_COUNT + 2  # a still neighbour's reference, or that there is none
    VECTORS = 2

cdef struct InterModels:
    Model[NEIGHBOUR_COUNTS][NEIGHBOUR_COUNTS] skip
    Model[STILL_CONTEXTS][STILL_CONTEXTS][REFERENCE_COUNT - 1] skip_reference
    Model[BLOCK_SCALES][NEIGHBOUR_COUNTS] still
    Model[STILL_CONTEXTS][STILL_CONTEXTS][REFERENCE_COUNT] still_reference
    Model[BLOCK_SCALES][NEIGHBOUR_COUNTS] new_vector
    Model[NEIGHBOUR_COUNTS][MERGE_CANDIDATES - 1] merge
    Model[STILL_CONTEXTS][REFERENCE_COUNT] reference
    Model[1] predictor
    NumberModel[VECTORS][AXES][2] difference

cdef struct Models:
    Model[BLOCK_SCALES][SPLIT_CONTEXTS][LUMA_HINTS][BINARY_DEPTHS] split
    Model[BLOCK_SCALES][NEIGHBOUR_COUNTS] quarters
    Model[ORDERINGS][ORDERINGS] columns
    Model[2][NEIGHBOUR_COUNTS] motion
    Model[BLOCK_SCALES][NEIGHBOUR_COUNTS] palette
    Model[NEIGHBOUR_COUNTS] from_luma
    Model[SIZE_CLASSES][NEIGHBOUR_COUNTS] planar
    Model[NEIGHBOUR_COUNTS][MOST_PROBABLE_MODES] most_probable
    Model[REMAINING_MODES] remaining_mode
    Model[2][FROM_LUMA_FLAGS] from_luma_mode
    NumberModel[CHROMA_PLANES] slope
    Model[CHROMA_PLANES][ORDERINGS] slope_sign
    Model[SIZE_CLASSES][MOTION_CANDIDATES] candidate
    NumberModel[AXES] vector
    Model[AXES] vector_sign
    Model[SIZE_CLASSES][MAX_COLOURS] colours
    Model[RECENT_COLOURS] recent
    Model[PALETTE_SIZE_CLASSES][INDEX_PATTERNS][MAX_COLOURS] index
    Model[CODED_CONTEXTS][PREDICTION_KINDS][BLOCK_SCALES][NEIGHBOUR_COUNTS] coded
    Model[PREDICTION_KINDS][2] identity
    Model[MODE_CLASSES][SIZE_CLASSES][DST_FLAGS] dst
    NumberModel[GROUPS] excess
    Model[GROUPS][SIGN_CONTEXTS] sign
    SymbolModel[BLOCK_SCALES][ORDERINGS] step
    SymbolModel[GROUPS][BLOCK_SIDES][BLOCK_SIDES] last_x
    SymbolModel[GROUPS][KEPT_SIDES][LAST_CLASSES] last_y
    SymbolModel[GROUPS][REGIONS] last_level
    SymbolModel[GROUPS][REGIONS][NEAR_CLASSES][FAR_CLASSES][QUANTIZERS] level
    InterModels inter

cdef enum:
    PRICED_PROBABILITIES = 1024

# A third kind of coder, which adds up what the bits would cost and changes nothing.
cdef struct BitCounter:
    float bits
    const float* prices  # by probability, in PRICED_PROBABILITIES steps

ctypedef fused Pass:
    Writer
    Reader
    BitCounter


cdef inline Models* models_of(const Layer* layer) noexcept nogil:
    return <Models*>layer.models


cdef inline float price(const float* prices, const Model* model, int bit) noexcept nogil:
    return prices[(probability_of(model) ^ (<uint32_t>bit - 1) & 0xFFFF) >> 6]


cdef inline float symbol_price(const float* prices, const SymbolModel* model, int value) noexcept nogil:
    return prices[share_of(model, value) >> 5]


cdef inline int flag(Pass* coder, Model* model, bint bit) noexcept nogil:
    if Pass is BitCounter:
        coder.bits += price(coder.prices, model, bit != 0)
        return bit != 0
    else:
        return code_bit(coder, model, bit != 0)


cdef inline int symbol(Pass* coder, SymbolModel* model, int value) noexcept nogil:
    if Pass is BitCounter:
        coder.bits += symbol_price(coder.prices, model, value)
        return value
    else:
        return code_symbol(coder, model, value)


cdef inline int raw(Pass* coder, int count, int value) noexcept nogil:
    if Pass is BitCounter:
        coder.bits += count
        return value & ((1 << count) - 1)
    else:
        return code_raw(coder, count, value)


cdef inline int unary(Pass* coder, Model* models, int most, int value) noexcept nogil:
    cdef int found = 0
    while found < most and flag(coder, models + found, value > found):
        found += 1
    return found


cdef inline int binary_tree(Pass* coder, Model* models, int bits, int value) noexcept nogil:
    """From the top bit down, each in the model numbered by the bits so far after a leading 1."""
    cdef int node = 1, bit
    for bit in range(bits - 1, -1, -1):
        node += node + flag(coder, models + node, value >> bit & 1)
    return node - (1 << bits)


cdef inline int number(Pass* coder, NumberModel* model, int value) noexcept nogil:
    cdef int length = bit_length(value + 1) - 1
    if Pass is BitCounter:
        if unary(coder, model.longer, MAGNITUDE_CLASSES - 1, length):
            flag(coder, model.second_bit + length, (value + 1) >> (length - 1) & 1)
            coder.bits += length - 1
        return value
    else:
        return code_number(coder, model, value)


cdef inline int signed_number(Pass* coder, NumberModel* model, Model* sign, int value) noexcept nogil:
    cdef int magnitude = number(coder, model, -value if value < 0 else value)
    return -magnitude if magnitude and flag(coder, sign, value < 0) else magnitude
