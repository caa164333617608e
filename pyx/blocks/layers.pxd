# What every version of the block coder shares. docs/formats/hybrid.md defines the format.
#
# A picture is a luma layer of one plane and, in colour, a chroma layer of two. Each layer has its own tree.

from libc.stdint cimport int16_t, int32_t, int64_t, int8_t, uint16_t, uint32_t, uint8_t
from libc.string cimport memcmp


cdef extern from "blocks.h" nogil:
    enum: PITCH
    void copy_block(const int16_t* source, Py_ssize_t pitch, int16_t* to, Py_ssize_t to_pitch, int width, int height)
    void interpolate_block(
        const int16_t* source, Py_ssize_t pitch, Py_ssize_t gap, const int16_t* taps, int count, int16_t* out,
        int width, int height,
    )
    void average_blocks(const int16_t* first, const int16_t* second, int16_t* out, int width, int height)
    void filter_line(const int16_t* line, Py_ssize_t gap, const int16_t* taps, int count, int16_t* out, int width)
    void finish_block(
        const int16_t* prediction, const int32_t* residual, int16_t* out, Py_ssize_t pitch, int width, int height,
        int16_t low, int16_t high,
    )
    int64_t block_squared_error(
        const int16_t* a, Py_ssize_t a_pitch, const int16_t* b, Py_ssize_t b_pitch, int width, int height
    )

cdef enum:
    LOG2_SUPERBLOCK = 6
    SUPERBLOCK = 64
    AREA = 4096
    MID_LEVEL = 2048
    MAX_COLOURS = 8
    RECENT_COLOURS = 16
    COLOUR_UNIT = 12  # one 8-bit grey level; palette colours are multiples of it
    MAX_HALVINGS = 3
    BLOCK_SIDES = 5  # 4 to 64

cdef enum:
    FREQUENCIES = 91  # radial; 64 is half a cycle a sample
    TYPICAL_FREQUENCY = 16
    UNIT_WEIGHT = 64
    LEAST_STEP_INDEX = -16
    STEP_INDICES = 32
    UNSET = 99  # in place of a step index

cdef enum:  # tools
    HALVES = 1  # blocks may split in two as well as in four
    DST = 2
    CHROMA_FROM_LUMA = 4
    SHARP = 8  # no smoothing in prediction, and the identity transform
    PALETTES = 16
    BLOCK_COPY = 32
    REFERENCES = 64  # prediction from other pictures
    BLOCK_STEPS = 128

cdef enum:  # splits
    LEAF, QUARTERS, ROWS, COLUMNS

cdef enum:  # kinds of prediction
    INTRA, FROM_LUMA, PALETTE, MOTION, PREDICTION_KINDS

cdef enum:  # modes of INTRA; the others, from 2 to 66, are angular
    PLANAR = 0
    DC = 1
    HORIZONTAL = 18
    DIAGONAL = 34
    VERTICAL = 50
    MODES = 67

cdef enum:  # modes of FROM_LUMA: where the slopes come from
    BOTH_BORDERS, TOP_BORDER, LEFT_BORDER, GIVEN_SLOPES

cdef enum:  # transforms; bit 0 picks the DST across, and bit 1 the DST down
    DCT = 0
    IDENTITY = 4

cdef enum:  # modes of MOTION in luma
    NEW_VECTOR = 1
    MERGED = 2

cdef enum:  # references
    PREVIOUS, BACKGROUND, SECOND, REFERENCE_COUNT

cdef enum:
    BOTH = REFERENCE_COUNT  # the mean of PREVIOUS and SECOND
    SKIPPED = 128  # in `ModeInfo.coded`: the superblock is a reference's, as it stands

cdef struct Motion:
    int16_t x, y  # in quarters of a luma sample
    int16_t reference
    int16_t second_x, second_y  # zeros unless the reference is BOTH

# In 64ths of a luma sample a frame, pointing back in time.
cdef struct Velocity:
    int16_t x, y

# Where a video's picture stands in time.
cdef struct Timeline:
    int[REFERENCE_COUNT] distances  # in frames, from each reference; negative if that is shown later
    Velocity* velocities  # of what last moved through each 16×16 luma samples

# What later blocks and the filters know about each 4×4 samples. All zeros until they are decoded.
cdef struct ModeInfo:
    uint8_t log2_width, log2_height, kind, mode, coded
    int8_t step_index
    Motion motion

cdef struct Block:
    int x, y
    int log2_width, log2_height
    int halvings  # since the last split in four
    int step_index  # UNSET unless an ancestor gave one

cdef struct CodingUnit:
    Block block
    uint32_t path  # the splits that lead here, two bits each, the first lowest
    uint8_t kind, mode, transform, colours
    uint8_t coded  # a bit for each plane that has a residual
    int8_t step_index
    int8_t[2] slopes
    Motion motion
    int16_t[2][MAX_COLOURS] palette

# The newest first.
cdef struct Recent:
    int16_t[RECENT_COLOURS][2] colours
    Motion[2] motions

cdef struct Layer:
    int planes, tools
    # Half the distance between a quantiser's points, in sixteenths, by step index from the least.
    int32_t[STEP_INDICES] steps
    uint16_t[2][FREQUENCIES] matrices  # each frequency's share of the step, over UNIT_WEIGHT
    int width, height  # of the picture
    int left, top, right, bottom  # of the tile, within the picture
    Py_ssize_t pitch
    int16_t* samples[2]
    int16_t[2] low, high
    ModeInfo* mode_info
    void* models  # of the version being coded
    Recent* recent
    const int16_t* references[REFERENCE_COUNT][2]
    const Timeline* timeline  # NULL in a still picture, and in video 1
    const Layer* luma  # NULL in the luma layer
    int shrink  # log2 of how many times smaller than the luma
    const int16_t* source[2]  # when encoding

# Where contexts come from. Each is NULL if there is none.
cdef struct Neighbours:
    const ModeInfo* west
    const ModeInfo* north
    const ModeInfo* luma


cdef inline int width_of(Block block) noexcept nogil:
    return 1 << block.log2_width


cdef inline int height_of(Block block) noexcept nogil:
    return 1 << block.log2_height


cdef inline int log2_area(Block block) noexcept nogil:
    return block.log2_width + block.log2_height


cdef inline int scale_of(Block block) noexcept nogil:
    """From 0 for 4×4 to 4 for 64×64."""
    return (log2_area(block) >> 1) - 2


cdef inline int size_class(Block block) noexcept nogil:
    return (log2_area(block) > 5) + (log2_area(block) > 8)


cdef inline Py_ssize_t offset_of(const Layer* layer, Block block) noexcept nogil:
    return block.y * layer.pitch + block.x


cdef inline int step_at(const Layer* layer, int step_index) noexcept nogil:
    return layer.steps[step_index - LEAST_STEP_INDEX]


cdef inline int64_t plane_step(const Layer* layer, int plane, int step_index) noexcept nogil:
    """The step at a middling frequency, by which the filters go."""
    return <int64_t>step_at(layer, step_index) * layer.matrices[plane][<int>TYPICAL_FREQUENCY] // UNIT_WEIGHT


cdef inline ModeInfo* info_at(const Layer* layer, int x, int y) noexcept nogil:
    return layer.mode_info + (y >> 2) * (layer.pitch >> 2) + (x >> 2)


cdef inline const ModeInfo* done_at(const Layer* layer, int x, int y) noexcept nogil:
    """NULL unless the sample is in the tile and decoded."""
    if layer.left <= x < layer.right and layer.top <= y < layer.bottom and info_at(layer, x, y).log2_width:
        return info_at(layer, x, y)
    return NULL


cdef inline const ModeInfo* luma_at_centre(const Layer* layer, Block block) noexcept nogil:
    cdef int x = (2 * block.x + width_of(block)) << layer.shrink >> 1
    cdef int y = (2 * block.y + height_of(block)) << layer.shrink >> 1
    return info_at(layer.luma, min(x, layer.luma.right - 1), min(y, layer.luma.bottom - 1)) if layer.luma else NULL


cdef inline Neighbours neighbours_of(const Layer* layer, Block block) noexcept nogil:
    """What lies beside a block's own rows and columns is always decoded before it."""
    cdef Neighbours near = Neighbours(NULL, NULL, luma_at_centre(layer, block))
    if block.x > layer.left:
        near.west = info_at(layer, block.x - 1, min(block.y + height_of(block), layer.bottom) - 1)
    if block.y > layer.top:
        near.north = info_at(layer, min(block.x + width_of(block), layer.right) - 1, block.y - 1)
    return near


cdef inline int count_of_kind(const Neighbours* near, int kind) noexcept nogil:
    return (near.west != NULL and near.west.kind == kind) + (near.north != NULL and near.north.kind == kind)


cdef inline int count_coded(const Neighbours* near, int plane) noexcept nogil:
    return (near.west.coded >> plane & 1 if near.west else 0) + (near.north.coded >> plane & 1 if near.north else 0)


cdef inline Motion motion_by(int x, int y, int reference) noexcept nogil:
    return Motion(x, y, reference, 0, 0)


cdef inline bint is_still(Motion motion) noexcept nogil:
    return not (motion.x | motion.y | motion.second_x | motion.second_y)


cdef inline bint same_motion(Motion first, Motion second) noexcept nogil:
    return memcmp(&first, &second, sizeof(Motion)) == 0


cdef inline Block superblock_at(const Layer* layer, int column, int row) noexcept nogil:
    cdef int log2_side = LOG2_SUPERBLOCK - layer.shrink
    return Block(column << log2_side, row << log2_side, log2_side, log2_side, 0, UNSET)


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
    if not layer.tools & HALVES or block.halvings == MAX_HALVINGS:
        return False
    return (block.log2_height if split == ROWS else block.log2_width) > 2


cdef inline void mark(const Layer* layer, Block block, ModeInfo info) noexcept nogil:
    cdef ModeInfo* row = info_at(layer, block.x, block.y)
    cdef int x
    for _ in range(height_of(block) >> 2):
        for x in range(width_of(block) >> 2):
            row[x] = info
        row += layer.pitch >> 2


cdef inline void mark_done(const Layer* layer, const CodingUnit* cu) noexcept nogil:
    cdef Block block = cu.block
    cdef ModeInfo info = ModeInfo(
        block.log2_width, block.log2_height, cu.kind, PLANAR, cu.coded, cu.step_index, motion_by(0, 0, 0)
    )
    if cu.kind == INTRA:
        info.mode = cu.mode
    elif cu.kind == MOTION:
        info.motion = cu.motion
    mark(layer, block, info)


cdef inline void mark_undone(const Layer* layer, Block block) noexcept nogil:
    mark(layer, block, ModeInfo(0, 0, 0, 0, 0, 0, motion_by(0, 0, 0)))
