# The adaptive models of version 1.

from pyimgcomp._native.blocks.layers cimport MAX_COLOURS, PREDICTION_KINDS, RECENT_COLOURS, REFERENCE_COUNT, Layer
from pyimgcomp._native.entropy.mixing cimport Mixer
from pyimgcomp._native.entropy.rangecoder cimport Model, NumberModel, Reader, code_bit


cdef enum:
    BLOCK_SCALES = 5
    SIZE_CLASSES = 3
    NEIGHBOUR_COUNTS = 3  # how many of west and north have some property
    ORDERINGS = 3  # less, equal or greater
    SPLIT_CONTEXTS = 5
    LUMA_HINTS = 3
    BINARY_DEPTHS = 4
    MOST_PROBABLE_MODES = 5
    REMAINING_MODES = 64
    FROM_LUMA_FLAGS = 5  # three are used
    CHROMA_PLANES = 2
    AXES = 2
    MOTION_CANDIDATES = 6
    PALETTE_SIZE_CLASSES = 3
    INDEX_PATTERNS = 32
    CODED_CONTEXTS = 3
    MODE_CLASSES = 4
    DST_FLAGS = 4  # three are used

cdef enum:
    GROUPS = 3  # the first plane, the second, and untransformed residuals
    UNTRANSFORMED = 2
    KEPT_SIDES = 4
    LAST_CLASSES = 10
    BANDS = 5
    NEAR_CLASSES = 16
    QUANTIZERS = 2
    LEVEL_FLAGS = 3
    STATE_CLASSES = 3
    FAR_CLASSES = 12
    CLOSE_CLASSES = 6
    OCTAVES = 5
    PROGRESS_CLASSES = 8
    EXTENT_CLASSES = 8
    ACTIVITY_CLASSES = 3
    SIGN_CONTEXTS = 9

cdef struct Models:
    Model[BLOCK_SCALES][SPLIT_CONTEXTS][LUMA_HINTS][BINARY_DEPTHS] split
    Model[BLOCK_SCALES][NEIGHBOUR_COUNTS] quarters
    Model[ORDERINGS][ORDERINGS] columns
    Model[2][NEIGHBOUR_COUNTS] motion
    Model[BLOCK_SCALES][NEIGHBOUR_COUNTS] palette
    Model[NEIGHBOUR_COUNTS] from_luma
    Model[SIZE_CLASSES][NEIGHBOUR_COUNTS] planar
    Model[NEIGHBOUR_COUNTS][MOST_PROBABLE_MODES + 1] most_probable
    Model[REMAINING_MODES] remaining_mode
    Model[2][FROM_LUMA_FLAGS] from_luma_mode
    NumberModel[CHROMA_PLANES] slope
    Model[CHROMA_PLANES][ORDERINGS] slope_sign
    Model[SIZE_CLASSES][MOTION_CANDIDATES + 1] candidate
    Model[REFERENCE_COUNT - 1] reference
    NumberModel[AXES] vector
    Model[AXES] vector_sign
    Model[SIZE_CLASSES][MAX_COLOURS] colours
    Model[RECENT_COLOURS] recent
    Model[PALETTE_SIZE_CLASSES][INDEX_PATTERNS][MAX_COLOURS] index
    Model[CODED_CONTEXTS][PREDICTION_KINDS][BLOCK_SCALES][NEIGHBOUR_COUNTS] coded
    Model[PREDICTION_KINDS][2] identity
    Model[MODE_CLASSES][SIZE_CLASSES][DST_FLAGS] dst
    Model[GROUPS][KEPT_SIDES][KEPT_SIDES][LAST_CLASSES] last_x
    Model[GROUPS][KEPT_SIDES][LAST_CLASSES][LAST_CLASSES] last_y
    Model[GROUPS][SIZE_CLASSES][BANDS][NEAR_CLASSES][QUANTIZERS][LEVEL_FLAGS] level
    Model[GROUPS][STATE_CLASSES][FAR_CLASSES][CLOSE_CLASSES][LEVEL_FLAGS] level_by_surround
    Model[GROUPS][KEPT_SIDES][KEPT_SIDES][OCTAVES][OCTAVES][QUANTIZERS][LEVEL_FLAGS] level_by_place
    Model[GROUPS][PROGRESS_CLASSES][EXTENT_CLASSES][ACTIVITY_CLASSES][QUANTIZERS][LEVEL_FLAGS] level_by_progress
    NumberModel[GROUPS][NEAR_CLASSES] excess
    Model[GROUPS][SIGN_CONTEXTS] sign
    Mixer[GROUPS][LEVEL_FLAGS][QUANTIZERS][ACTIVITY_CLASSES] mixers


cdef inline Models* models_of(const Layer* layer) noexcept nogil:
    return <Models*>layer.models


cdef inline int flag(Reader* reader, Model* model) noexcept nogil:
    return code_bit(reader, model, 0)


cdef inline int unary(Reader* reader, Model* models, int most) noexcept nogil:
    cdef int found = 0
    while found < most and flag(reader, models + found):
        found += 1
    return found


cdef inline int binary_tree(Reader* reader, Model* models, int bits) noexcept nogil:
    cdef int node = 1
    while not node >> bits:
        node += node + flag(reader, models + node)
    return node - (1 << bits)
