from libc.stdint cimport int16_t, int32_t, uint8_t

from pyimgcomp._native.blocks.layers cimport AREA, BACKGROUND, REFERENCE_COUNT, Block, Layer


cdef enum:
    LOG2_CELL = 4
    CELL = 16  # luma samples, each way
    CELLS_ACROSS = 4
    CELLS = 16  # in a superblock

# When a difference counts as a change. Costs are in bits.
cdef struct Sensitivity:
    float least_cost  # of a cell's error, above its floor
    float floor_share  # more of which is allowed, as noise varies
    float least_shift  # of the error in a block's mean

# A cell's residual against one picture. Errors are squared.
cdef struct Difference:
    float luma_error, error
    int32_t[3] sums

# How one superblock of the source differs from the references.
cdef struct Changes:
    Difference[REFERENCE_COUNT][CELLS] differences
    int[REFERENCE_COUNT] quiet  # a bit for each cell that has not changed, or lies outside the picture
    int inside  # a bit for each cell
    float inverse_lambda, least_shift

# What the changes say of one block.
cdef struct Outlook:
    int reference  # the best that it has not changed from, or -1
    float error  # of the luma, in that
    float changed  # the share of its cells that are unlike every reference

cdef struct Frame:
    const uint8_t* planes[3]
    int count

# A superblock of a frame, padded.
cdef struct Samples:
    int16_t[3][AREA] planes


cdef void load_superblock(const Frame* frame, const Layer* layers, int column, int row, Samples* out) noexcept nogil
cdef void find_changes(
    const Samples* source, const Layer* layers, int planes, Block root, const int* twins, float* floors,
    Sensitivity sensitivity, float inverse_lambda, Changes* changes,
) noexcept nogil
cdef Outlook outlook_of(const Changes* changes, Block block, int planes) noexcept nogil
cdef int nearest_reference(const Changes* changes, Block block) noexcept nogil
cdef void reset_floors(
    const Layer* layers, int planes, Block root, const Changes* changes, float* floors
) noexcept nogil


cdef inline int likeliest(int rank) noexcept nogil:
    """The references in the order in which a superblock is compared with them."""
    return (BACKGROUND + rank) % REFERENCE_COUNT
