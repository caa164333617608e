# What the parts of the block coder share. docs/formats/hybrid.md defines the format that they implement.
#
# A picture is a luma layer of one plane and, in colour, a chroma layer of two. Each layer has its own tree.

from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint8_t

from pyimgcomp._native.entropy.mixing cimport Mixer
from pyimgcomp._native.entropy.rangecoder cimport (
    MAGNITUDE_CLASSES, Model, NumberModel, Reader, Writer, bit_length, code_bit, code_number, code_raw, probability_of,
)


cdef extern from "blocks.h" nogil:
    enum: PITCH
    void copy_block(const int16_t* source, Py_ssize_t pitch, int16_t* to, Py_ssize_t to_pitch, int width, int height)
    void filter_line(const int16_t* line, Py_ssize_t gap, const int16_t* taps, int count, int16_t* out, int width)
    void finish_block(
        const int16_t* prediction, const int32_t* residual, int16_t* out, Py_ssize_t pitch, int width, int height,
        int16_t low, int16_t high,
    )
    int64_t block_squared_error(
        const int16_t* a, Py_ssize_t a_pitch, const int16_t* b, Py_ssize_t b_pitch, int width, int height
    )

cdef enum:
    LOG2_SUPERBLOCK = 6  # log2 of a superblock's side
    AREA = 4096
    MID_LEVEL = 2048
    MAX_COLOURS = 8
    RECENT_COLOURS = 16
    COLOUR_UNIT = 12  # palette colours are multiples of this; one 8-bit grey level

cdef enum:  # tools
    HALVES = 1  # blocks may split in two as well as in four
    DST = 2  # sine transforms
    CHROMA_FROM_LUMA = 4  # chroma from luma
    SHARP = 8  # no smoothing in prediction, and the identity transform
    PALETTES = 16
    BLOCK_COPY = 32  # of earlier blocks in the same tile
    REFERENCES = 64  # prediction from other pictures

cdef enum:  # splits
    LEAF, QUARTERS, ROWS, COLUMNS

cdef enum:  # kinds of prediction
    INTRA, FROM_LUMA, PALETTE, MOTION

cdef enum:  # modes of INTRA; the others, from 2 to 66, are directions
    PLANAR = 0
    DC = 1
    HORIZONTAL = 18
    VERTICAL = 50
    MODES = 67

cdef enum:  # modes of FROM_LUMA: where the slopes come from
    BOTH_BORDERS, TOP_BORDER, LEFT_BORDER, GIVEN_SLOPES

cdef enum:  # transforms; bit 0 picks the sine across, and bit 1 the sine down
    DCT = 0
    IDENTITY = 4

cdef enum:  # references
    PREVIOUS, BACKGROUND, LAST_TWO

cdef struct Motion:
    int16_t x, y  # in quarters of a luma sample
    int16_t reference

# What later blocks and the filters know about each 4×4 samples.
cdef struct ModeInfo:
    uint8_t done, log2_width, log2_height, kind, mode, coded
    Motion motion

cdef struct Block:
    int x, y
    int log2_width, log2_height  # log2 of the sides
    int halvings  # since the last split in four

cdef struct CodingUnit:
    Block block
    uint32_t path  # the splits that lead here, two bits each, the first lowest
    uint8_t kind, mode, transform, colours
    uint8_t coded  # a bit for each plane that has a residual
    signed char[2] slopes
    Motion motion
    int16_t[2][MAX_COLOURS] palette

cdef enum:
    GROUPS = 3  # of coefficient models: first plane, second plane, identity transform
    SIZES = 3
    BANDS = 5
    SUMS = 16
    FLAGS = 3  # a level's first bins: above 0, 1 and 2
    LAST_CLASSES = 10

cdef struct Models:
    Model[5][5][3][4] split
    Model[5][3] quarters
    Model[3][3] columns
    Model[2][3] motion
    Model[5][3] palette
    Model[3] from_luma
    Model[3][3] planar
    Model[3][6] most_probable
    Model[64] other_mode
    Model[2][5] chroma_mode
    NumberModel[2] slope
    Model[2][3] slope_sign
    Model[3][7] candidate
    Model[2] reference
    NumberModel[2] vector
    Model[2] vector_sign
    Model[3][MAX_COLOURS] colours
    Model[RECENT_COLOURS] recent
    Model[3][32][MAX_COLOURS] index
    Model[3][4][5][3] coded
    Model[4][2] identity
    Model[4][SIZES][4] dst
    Model[GROUPS][4][4][LAST_CLASSES] last_x
    Model[GROUPS][4][LAST_CLASSES][LAST_CLASSES] last_y
    Model[GROUPS][SIZES][BANDS][SUMS][2][FLAGS] level
    Model[GROUPS][3][12][6][FLAGS] level_by_surround
    Model[GROUPS][4][4][5][5][2][FLAGS] level_by_place
    Model[GROUPS][8][8][3][2][FLAGS] level_by_progress
    NumberModel[GROUPS][SUMS] excess
    Model[GROUPS][9] sign

# Everything that adapts as a layer is coded.
cdef struct State:
    Models models
    Mixer[GROUPS][FLAGS][2][3] mixers
    int16_t[RECENT_COLOURS][2] recent_colours
    Motion[2] recent_motions

cdef struct Layer:
    int planes, tools
    int step  # half the distance between a quantiser's points, in sixteenths
    int width, height  # of the picture
    int left, top, right, bottom  # of the tile, within the picture
    Py_ssize_t pitch
    int16_t* samples[2]
    int16_t[2] low, high
    ModeInfo* mode_info
    State* state
    const int16_t* references[3][2]  # the last picture, the background, and the picture before last
    const Layer* luma  # NULL in the luma layer
    int shrink  # log2 of how many times smaller than the luma
    const int16_t* source[2]  # when encoding


# A third kind of coder, which adds up what the bits would cost and changes nothing.
cdef struct BitCounter:
    float bits
    const float* prices  # of a probability >> 6

ctypedef fused Pass:
    Writer
    Reader
    BitCounter


cdef inline float price(const float* prices, const Model* model, int bit) noexcept nogil:
    return prices[(probability_of(model) ^ (<uint32_t>bit - 1) & 0xFFFF) >> 6]


cdef inline int flag(Pass* coder, Model* model, bint bit) noexcept nogil:
    if Pass is BitCounter:
        coder.bits += price(coder.prices, model, bit != 0)
        return bit != 0
    else:
        return code_bit(coder, model, bit != 0)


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


cdef inline ModeInfo* info_at(const Layer* layer, int x, int y) noexcept nogil:
    return layer.mode_info + (y >> 2) * (layer.pitch >> 2) + (x >> 2)


cdef inline const ModeInfo* done_at(const Layer* layer, int x, int y) noexcept nogil:
    """The unit there if it is in the tile and decoded, else NULL."""
    if layer.left <= x < layer.right and layer.top <= y < layer.bottom and info_at(layer, x, y).done:
        return info_at(layer, x, y)
    return NULL


cdef inline bint same_motion(Motion first, Motion second) noexcept nogil:
    return first.x == second.x and first.y == second.y and first.reference == second.reference


cdef inline Block child_of(Block block, int split, int index) noexcept nogil:
    if split != ROWS:
        block.log2_width -= 1
        block.x += (index & 1) << block.log2_width
    if split != COLUMNS:
        block.log2_height -= 1
        block.y += (index >> (split == QUARTERS)) << block.log2_height
    block.halvings += split != QUARTERS
    return block


cdef inline bint can_split(const Layer* layer, Block block, int split) noexcept nogil:
    if split == QUARTERS:
        return block.halvings == 0 and block.log2_width > 2
    return layer.tools & HALVES and block.halvings < 3 and (
        block.log2_height if split == ROWS else block.log2_width
    ) > 2


cdef inline void mark(const Layer* layer, Block block, ModeInfo unit) noexcept nogil:
    cdef ModeInfo* row = info_at(layer, block.x, block.y)
    cdef int x
    for _ in range(1 << block.log2_height >> 2):
        for x in range(1 << block.log2_width >> 2):
            row[x] = unit
        row += layer.pitch >> 2


cdef inline void mark_done(const Layer* layer, const CodingUnit* cu) noexcept nogil:
    cdef ModeInfo unit = ModeInfo(
        True, cu.block.log2_width, cu.block.log2_height, cu.kind, 0, cu.coded, Motion(0, 0, 0)
    )
    if cu.kind == INTRA:
        unit.mode = cu.mode
    elif cu.kind == MOTION:
        unit.motion = cu.motion
    mark(layer, cu.block, unit)


cdef inline void mark_undone(const Layer* layer, Block block) noexcept nogil:
    mark(layer, block, ModeInfo(False, 0, 0, 0, 0, 0, Motion(0, 0, 0)))
