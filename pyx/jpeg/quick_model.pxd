# The model of efforts 1 to 6. A weighted sum of the residuals nearby picks a table, and one symbol codes the residual.

from libc.stdint cimport int16_t, int32_t, uint16_t, uint64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.rangecoder cimport Coder, Reader, Writer, advance, bit_length, code_raw, renormalize
from pyimgcomp._native.entropy.symbols cimport scaled
from pyimgcomp._native.jpeg.kernels cimport (
    DIAGONALS, FRACTION_CLASSES, GUIDED_SCALE_VECTORS, SCALE_LEVELS, TOTAL, Block, Neighbours, find_centres, logarithm,
    scale_contexts,
)
from pyimgcomp._native.jpeg.masks cimport COEFFICIENT_LIMIT
from pyimgcomp._native.jpeg.picture cimport Place, first_lane, last_lane
from pyimgcomp._native.jpeg.site cimport (
    Band, Diagonal, Sample, Site, enter_block, extent_of, find_slopes, keep, leave_diagonal, neighbours_so_far,
    new_sample, predict, set_extent,
)
from pyimgcomp._native.jpeg.states cimport (
    DEPTHS, EXTENT_PLACE, EXTENT_ZONE, WAITS, ZONE_TABLES, ZONES, Table, refresh_table, zone_of,
)
from pyimgcomp._native.runtime.simd cimport leading_zeros, likely_true


cdef extern from "alphabet.h" nogil:
    enum: ZERO_SYMBOL, LARGEST_BINNED
    const signed char* BIN_STARTS
    const uint8_t* BIN_BITS
    const uint8_t* SYMBOL_OF
    const uint8_t* SHIFTS
    size_t bound_symbol(const int16_t* starts, int span, int place, uint16_t* bounds)

cdef enum:
    EXPECTED_EXTENTS = 64
    QUICK_RATE_BITS = 6


cdef inline int code_by_table(Coder* coder, Table* table, int symbol) noexcept nogil:
    """As `entropy.symbols.code_symbol`, but that the table learns by counting, which is cheaper and finer."""
    cdef int shift = 64 - 15 - leading_zeros(coder.range >> 32), span = coder.range >> shift
    cdef uint16_t[16] bounds
    cdef uint64_t low, high
    if Coder is Reader:
        symbol = bound_symbol(table.starts, span, min(coder.offset >> shift, <uint64_t>span - 2), bounds)
        low, high = bounds[symbol], bounds[symbol + 1]
        coder.offset -= low << shift
    else:
        low, high = scaled(table.starts[symbol], span), scaled(table.starts[symbol + 1], span)
        advance(coder, low << shift)
    coder.range = (high - low) << shift
    renormalize(coder)
    table.counts[symbol] += 1
    table.countdown -= 1
    if not likely_true(table.countdown):
        refresh_table(table)
    return symbol


cdef inline int code_escape(Coder* coder, int excess) noexcept nogil:
    cdef int length = code_raw(coder, 4, bit_length(excess + 1) - 1)
    return (1 << length | code_raw(coder, length, excess + 1)) - 1


cdef inline int symbol_for(int residual, int shift) noexcept nogil:
    cdef int coarse = (residual + (1 << shift >> 1)) >> shift
    return SYMBOL_OF[min(max(coarse, -LARGEST_BINNED - 1), LARGEST_BINNED + 1) + LARGEST_BINNED + 1]


cdef inline int code_quick_residual(Coder* coder, Table* table, int shift, int residual) noexcept nogil:
    """A symbol gives the bin of the residual over 2 to the `shift`, and raw bits give its place in that."""
    cdef int symbol = code_by_table(coder, table, symbol_for(residual, shift) if Coder is Writer else 0)
    cdef int bits = BIN_BITS[symbol] + shift
    if bits == 0:
        return symbol - ZERO_SYMBOL
    cdef int start = BIN_STARTS[symbol] * (1 << shift) - (1 << shift >> 1)
    if likely_true(0 < symbol < 2 * ZERO_SYMBOL):
        return start + <int>code_raw(coder, bits, residual - start)
    if symbol:
        return start + code_escape(coder, residual - start)
    return start - 1 - code_escape(coder, start - 1 - residual)


cdef inline int code_quick_extent(Coder* coder, Band* band, const Site* site) noexcept nogil:
    cdef const Neighbours* near = &site.near
    # In about quarters of a diagonal.
    cdef int expected = (72 * (near.left.extent + near.above.extent) + 2 * near.own.usual_extent + 32) >> 6
    cdef int hint, extent = extent_of(band, site) if Coder is Writer else 0
    cdef Sample* sample
    if site.kind == 0:  # how large the neighbours' coefficients are for their extents
        hint = logarithm(near.left.profile[TOTAL] + near.above.profile[TOTAL])
        hint = min(max(hint - 24 * expected + 128, 0) >> 8, 3)
    elif site.kind == 1:
        hint = min(site.first_extent >> 1, 4)
    else:
        hint = 5 + min(max(site.previous.extent + 2 - (expected >> 2), 0), 3)
    cdef int table = (((site.kind > 0) * ZONES + EXTENT_ZONE) * ZONE_TABLES) + hint * EXPECTED_EXTENTS + expected
    if Coder is Writer and site.is_sampled:
        sample = new_sample(band, site, EXTENT_ZONE, EXTENT_PLACE, 0)
        sample.asked, sample.answers = table, extent
    return code_by_table(coder, band.tables + table, extent)


cdef inline int flatness(const Neighbours* near) noexcept nogil:
    """From 0 to 3. Drawings and burnt-out skies repeat their DC exactly."""
    cdef bint is_level = near.left.dc == near.above.dc
    cdef bint is_flat = (near.left.extent | near.above.extent | (near.above_right.dc - near.above.dc)) == 0
    return (1 + is_level + (is_level & is_flat)) & -(near.own.extent == 0)


cdef inline void sample_residual(Band* band, const Site* site, int diagonal, int v, const Table* table, int shift,
                                 int residual, const int16_t* sizes, const int* shared) noexcept nogil:
    cdef int depth = min(site.near.own.extent - diagonal, DEPTHS - 1), index
    cdef Sample* sample = new_sample(band, site, zone_of(diagonal), 7 * v + diagonal, depth)
    sample.asked, sample.answers, sample.residual = table - band.tables, symbol_for(residual, shift), residual
    for index in range(2 * (GUIDED_SCALE_VECTORS - (site.kind == 0))):
        sample.inputs[index] = sizes[8 * index + v]
    for index in range(4):
        sample.inputs[2 * GUIDED_SCALE_VECTORS + index] = shared[index]


cdef inline void code_quick_diagonal(Coder* coder, Band* band, Site* site, bint is_guided,
                                     Diagonal* diagonal) noexcept nogil:
    cdef Block* own = site.near.own
    cdef int index = diagonal.index, depth = own.extent - index, stop = last_lane(index) + 1
    cdef const int32_t* inverses = site.component.inverses[index]
    cdef const Place* places = site.component.places[index]
    cdef int16_t* coefficients = site.coefficients
    cdef int[4] shared
    cdef int32_t[8] contexts
    cdef int16_t[16 * GUIDED_SCALE_VECTORS] sizes
    shared[0], shared[1] = logarithm(own.profile[TOTAL]), logarithm(neighbours_so_far(&site.near, index))
    shared[2], shared[3] = logarithm(32 * depth), 2 * (64 * own.extent - own.usual_extent)
    predict(band, site, is_guided, diagonal)
    find_centres(&site.near, &diagonal.prediction, index, inverses, False, &diagonal.centres)
    scale_contexts(&site.near, &diagonal.prediction, index, inverses, &diagonal.centres, is_guided,
                   band.layout.trained.scales + (is_guided * DEPTHS + min(depth, DEPTHS - 1)) * DIAGONALS + index,
                   shared, &sizes[0] if Coder is Writer and site.is_sampled else NULL, contexts)

    cdef Table* tables = band.tables + (is_guided * ZONES + zone_of(index)) * ZONE_TABLES
    cdef Table* table
    cdef bint is_top = depth == 0 and index > 0
    cdef int flip, value, residual = 0, magnitudes = 0
    cdef Py_ssize_t v
    if index == 0:
        tables += SCALE_LEVELS * FRACTION_CLASSES * flatness(&site.near)
    for v in range(first_lane(index), stop):
        table, flip = tables + contexts[v], diagonal.centres.flips[v]
        if is_top:
            table += SCALE_LEVELS * FRACTION_CLASSES * min(stop - v, WAITS - 1) & -(magnitudes == 0)
        if Coder is Writer:
            residual = ((coefficients[places[v].zigzag] - diagonal.centres.values[v]) ^ flip) - flip
            if site.is_sampled:
                sample_residual(band, site, index, v, table, SHIFTS[contexts[v] >> 2], residual, sizes, shared)
        residual = code_quick_residual(coder, table, SHIFTS[contexts[v] >> 2], residual)
        value = diagonal.centres.values[v] + (residual ^ flip) - flip
        if Coder is Reader:
            value = min(max(value, -COEFFICIENT_LIMIT), COEFFICIENT_LIMIT - 1)
            coefficients[places[v].zigzag] = value
        keep(own, diagonal, v, &places[v], value, residual)
        magnitudes += abs(value)
    leave_diagonal(site, is_guided, diagonal, magnitudes, QUICK_RATE_BITS)


cdef inline void code_quick_block(Coder* coder, Band* band, Site* site) noexcept nogil:
    cdef Diagonal diagonal
    cdef int index
    memset(diagonal.taps, 0, sizeof(diagonal.taps))
    enter_block(site)
    set_extent(site, code_quick_extent(coder, band, site))
    if site.kind:
        find_slopes(site)
    for index in range(site.near.own.extent, -1, -1):
        diagonal.index = index
        code_quick_diagonal(coder, band, site, site.kind > 0, &diagonal)
