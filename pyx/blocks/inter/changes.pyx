"""The cheap pass that tells which parts of a frame are worth a search.

Noise and earlier quantisation leave an error everywhere, which differs from place to place. So each cell keeps a floor:
the error that was left the last time it was searched. It has changed only if it is well above that.
"""

from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.blocks.canvas cimport black_of
from pyimgcomp._native.blocks.layers cimport (
    BACKGROUND, COLOUR_UNIT, PITCH, REFERENCE_COUNT, SUPERBLOCK, Block, Layer, copy_block, height_of, width_of,
)


cdef extern from "matching.h" nogil:
    float square_error(const int16_t* a, const int16_t* b, Py_ssize_t pitch, int side, int32_t* total)
    void prefetch_rows(const void* first, Py_ssize_t pitch_bytes, int width_bytes, int height)

# In bits. Keeping to the background makes skips easy to predict.
cdef float BACKGROUND_BIAS = 2
# A floor follows an error down only when that is lower than noise would explain.
cdef float FLOOR_SLACK = 1.1


cdef inline void widen(const uint8_t* bytes, int16_t black, int16_t* out, int count) noexcept nogil:
    cdef int x
    for x in range(count):
        out[x] = black + COLOUR_UNIT * bytes[x]


cdef void load_superblock(const Frame* frame, const Layer* layers, int column, int row, Samples* out) noexcept nogil:
    cdef const Layer* layer
    cdef const uint8_t* source
    cdef uint8_t[SUPERBLOCK] line
    cdef int plane, side, inside, x, y
    for plane in range(frame.count):
        layer = layers + (plane > 0)
        side = SUPERBLOCK >> layer.shrink
        inside = min(side, layer.width - column * side)
        for y in range(side):
            source = frame.planes[plane] + <Py_ssize_t>min(row * side + y, layer.height - 1) * layer.width
            prefetch_rows(source + (column + 2) * side, 0, 1, 1)
            # A copy cannot overlap the output, so the loops below become straight vector code.
            if inside == SUPERBLOCK:
                memcpy(line, source + column * side, SUPERBLOCK)
            elif inside == side:
                memcpy(line, source + column * side, SUPERBLOCK // 2)
            else:
                for x in range(side):
                    line[x] = source[column * side + min(x, inside - 1)]
            if plane:
                widen(line, black_of(plane), out.planes[plane] + y * PITCH, SUPERBLOCK // 2)
            else:
                widen(line, 0, out.planes[plane] + y * PITCH, SUPERBLOCK)


cdef void compare(
    const Samples* source, const Layer* layers, const int16_t** planes, int count, Block root, Difference* out
) noexcept nogil:
    cdef Py_ssize_t pitch = layers.pitch
    cdef const int16_t* other = planes[0] + root.y * pitch + root.x
    cdef int cell, plane, x, y
    for cell in range(CELLS):
        x, y = CELL * (cell % CELLS_ACROSS), CELL * (cell // CELLS_ACROSS)
        prefetch_rows(other + 4 * cell * pitch + SUPERBLOCK, 2 * pitch, 2 * SUPERBLOCK, 4)  # the next superblock's
        out[cell].error = out[cell].luma_error = square_error(
            source.planes[0] + y * PITCH + x, other + y * pitch + x, pitch, CELL, out[cell].sums
        )
    for plane in range(1, count):
        pitch = layers[1].pitch
        other = planes[plane] + (root.y * pitch + root.x) // 2
        for cell in range(CELLS):
            x, y = CELL // 2 * (cell % CELLS_ACROSS), CELL // 2 * (cell // CELLS_ACROSS)
            prefetch_rows(other + 2 * cell * pitch + SUPERBLOCK // 2, 2 * pitch, SUPERBLOCK, 2)
            out[cell].error += square_error(
                source.planes[plane] + y * PITCH + x, other + y * pitch + x, pitch, CELL // 2, out[cell].sums + plane
            )


cdef inline int cells_in(int x, int y, int width, int height) noexcept nogil:
    """A bit for each cell that these luma samples touch."""
    cdef int columns = (1 << ((width + CELL - 1) >> LOG2_CELL)) - 1
    cdef int rows = (1 << CELLS_ACROSS * ((height + CELL - 1) >> LOG2_CELL)) - 1
    return (0x1111 * columns & rows) << (x % SUPERBLOCK // CELL + y % SUPERBLOCK // CELL * CELLS_ACROSS)


cdef inline float allowance(float error, Sensitivity sensitivity, float inverse_lambda) noexcept nogil:
    return error * (1 + sensitivity.floor_share) + sensitivity.least_cost / inverse_lambda


cdef bint is_as_before(const Changes* changes, const float* floors, Sensitivity sensitivity) noexcept nogil:
    """Whether no cell is further from the background than its floor allows."""
    cdef const Difference* differences = changes.differences[<int>BACKGROUND]
    cdef int cell
    for cell in range(CELLS):
        if differences[cell].error > allowance(floors[cell], sensitivity, changes.inverse_lambda):
            if changes.inside >> cell & 1:
                return False
    return True


cdef void find_changes(
    const Samples* source, const Layer* layers, int planes, Block root, const int* twins, float* floors,
    Sensitivity sensitivity, float inverse_lambda, Changes* changes,
) noexcept nogil:
    """`twins` has, for each reference, the likeliest that holds the very same samples here."""
    cdef const int16_t* others[3]
    cdef int rank, reference, twin, plane, cell
    cdef bint is_settled = False
    cdef float least, allowed
    changes.inside = cells_in(0, 0, min(layers.width - root.x, SUPERBLOCK), min(layers.height - root.y, SUPERBLOCK))
    changes.inverse_lambda, changes.least_shift = inverse_lambda, sensitivity.least_shift
    for reference in range(REFERENCE_COUNT):
        changes.quiet[reference] = ~changes.inside
    for rank in range(REFERENCE_COUNT):
        reference = likeliest(rank)
        twin = <int>BACKGROUND if is_settled else twins[reference]
        if twin != reference:
            memcpy(changes.differences[reference], changes.differences[twin], CELLS * sizeof(Difference))
            continue
        for plane in range(planes):
            others[plane] = layers[plane > 0].references[reference][plane // 2]
        compare(source, layers, others, planes, root, changes.differences[reference])
        if reference == BACKGROUND and is_as_before(changes, floors, sensitivity):
            # The superblock will be skipped, so the other references need not be read.
            changes.quiet[reference] = -1
            is_settled = outlook_of(changes, root, planes).reference == BACKGROUND
    for cell in range(CELLS):
        least = 1e30
        for reference in range(REFERENCE_COUNT):
            least = min(least, changes.differences[reference][cell].error)
        allowed = allowance(min(floors[cell], least), sensitivity, inverse_lambda)
        for reference in range(REFERENCE_COUNT):
            changes.quiet[reference] |= (changes.differences[reference][cell].error <= allowed) << cell
        floors[cell] = min(floors[cell], FLOOR_SLACK * least)


cdef inline int count_bits(int bits) noexcept nogil:
    cdef int count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


cdef Outlook outlook_of(const Changes* changes, Block block, int planes) noexcept nogil:
    """For a block of whole cells. Its mean must not have shifted in the first `planes` either."""
    cdef int cells = cells_in(block.x, block.y, width_of(block), height_of(block)) & changes.inside
    cdef int count = count_bits(cells), changed = cells, reference, cell, plane
    cdef Outlook outlook = Outlook(-1, 0, 0)
    cdef const Difference* difference
    cdef float least = 1e30, cost, luma_error, shift
    cdef float[3] sums
    for reference in range(REFERENCE_COUNT):
        changed &= ~changes.quiet[reference]
        if cells & ~changes.quiet[reference]:
            continue
        cost = luma_error = shift = sums[0] = sums[1] = sums[2] = 0
        for cell in range(CELLS):
            if cells >> cell & 1:
                difference = &changes.differences[reference][cell]
                cost, luma_error = cost + difference.error, luma_error + difference.luma_error
                for plane in range(planes):
                    sums[plane] += difference.sums[plane]
        for plane in range(planes):
            shift = max(shift, sums[plane] * sums[plane] * (4 if plane else 1) / (count * CELL * CELL))
        cost = cost * changes.inverse_lambda - BACKGROUND_BIAS * (reference == BACKGROUND)
        if shift * changes.inverse_lambda < changes.least_shift and cost < least:
            least, outlook.reference, outlook.error = cost, reference, luma_error
    outlook.changed = <float>count_bits(changed) / count
    return outlook


cdef int nearest_reference(const Changes* changes, Block block) noexcept nogil:
    """By the luma of the cells that the block touches."""
    cdef int cells = cells_in(block.x, block.y, width_of(block), height_of(block)), best = 0, reference, cell
    cdef float[REFERENCE_COUNT] errors = [0, 0, 0]
    for cell in range(CELLS):
        for reference in range(REFERENCE_COUNT if cells >> cell & 1 else 0):
            errors[reference] += changes.differences[reference][cell].luma_error
    for reference in range(REFERENCE_COUNT):
        best = reference if errors[reference] < errors[best] else best
    return best


cdef void reset_floors(
    const Layer* layers, int planes, Block root, const Changes* changes, float* floors
) noexcept nogil:
    """After a search: a cell that had changed takes the error that is left."""
    cdef Samples source
    cdef Difference[CELLS] left
    cdef const int16_t* decoded[3]
    cdef const Layer* layer
    cdef int quiet = 0, plane, side, cell, reference
    for plane in range(planes):
        layer = layers + (plane > 0)
        side, decoded[plane] = SUPERBLOCK >> layer.shrink, layer.samples[plane // 2]
        copy_block(
            layer.source[plane // 2] + ((root.y * layer.pitch + root.x) >> layer.shrink), layer.pitch,
            source.planes[plane], PITCH, side, side,
        )
    compare(&source, layers, decoded, planes, root, left)
    for reference in range(REFERENCE_COUNT):
        quiet |= changes.quiet[reference]
    for cell in range(CELLS):
        if not quiet >> cell & 1:
            floors[cell] = left[cell].error
