"""Coefficients into Huffman-coded data: ITU-T T.81, F.1.2 and G.1.2.

A symbol that has no code takes no bits. Only a damaged file asks for one, and its hash then fails.
"""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint32_t, uint64_t, uint8_t
from libc.stdlib cimport abs

from pyimgcomp._native.entropy.rangecoder cimport bit_length
from pyimgcomp._native.jpeg.masks cimport MAX_COMPONENTS, has_byte_ff, highest_bit, magnitudes_above
from pyimgcomp._native.jpeg.scans cimport (
    AC_REFINEMENT, DC_FIRST, DC_REFINEMENT, RESTART_MARKER, SEQUENTIAL, ZERO_RUN, HuffmanTable, Scan, ScanComponent,
    ScanLayout, block_at,
)
from pyimgcomp._native.runtime.simd cimport likely_true, store_big_endian, trailing_zeros64


cdef enum:
    SLACK = 2048  # more bytes than are written between two looks at the end


cdef struct Bits:
    uint8_t* next
    uint64_t window  # its lowest `count` bits are still to be written
    int count

cdef struct Output:
    Bits bits
    const uint8_t* end
    Py_ssize_t mcu
    int run, longest_run  # the end-of-band run that is still to be written, and where it must stop
    const int64_t* splits  # the MCUs before which a run stops early, then -1


cdef Bits flushed(Bits bits) noexcept nogil:
    """Write the whole bytes, with a zero after each 0xFF."""
    cdef uint8_t byte
    while bits.count >= 8:
        bits.count -= 8
        byte = <uint8_t>(bits.window >> bits.count)
        bits.next[0] = byte
        bits.next[1] = 0
        bits.next += 1 + (byte == 0xFF)
    return bits


cdef inline void put(Bits* bits, uint32_t value, int count) noexcept nogil:
    """Up to 32 bits."""
    bits.window = bits.window << count | value
    bits.count += count
    cdef uint64_t word = bits.window << 1 << (63 - bits.count)
    if not likely_true(not has_byte_ff(word)):
        bits[0] = flushed(bits[0])
        return
    store_big_endian(bits.next, word)
    bits.next += bits.count >> 3
    bits.count &= 7


cdef inline void put_symbol(Bits* bits, const HuffmanTable* table, int symbol, uint32_t extra, int size) noexcept nogil:
    cdef uint32_t code = table.codes[symbol]
    put(bits, code >> 8 << size | extra & ((1 << size) - 1), (code & 255) + size)


cdef inline void put_value(Bits* bits, const HuffmanTable* table, int zeros, int value) noexcept nogil:
    cdef int size = bit_length(abs(value))
    put_symbol(bits, table, zeros << 4 | size, value - (value < 0), size)


cdef inline int write_ac(Bits* bits, const HuffmanTable* table, const int16_t* block, uint64_t places, int previous,
                         int low_bit) noexcept nogil:
    """Returns the last place written."""
    cdef int k, value
    while places:
        k = trailing_zeros64(places)
        places &= places - 1
        while k - previous > 16:
            put_symbol(bits, table, ZERO_RUN, 0, 0)
            previous += 16
        value = block[k]
        if low_bit:
            value = value >> low_bit if value > 0 else -(-value >> low_bit)
        put_value(bits, table, k - previous - 1, value)
        previous = k
    return previous


cdef inline void write_dc(Bits* bits, const HuffmanTable* table, int value, int* previous) noexcept nogil:
    put_value(bits, table, 0, value - previous[0])
    previous[0] = value


cdef inline void write_corrections(Bits* bits, const int16_t* block, uint64_t places, int low_bit) noexcept nogil:
    while places:
        put(bits, abs(block[trailing_zeros64(places)]) >> low_bit & 1, 1)
        places &= places - 1


cdef void end_run(Output* output, const ScanLayout* scan, Py_ssize_t stop) noexcept nogil:
    """Write the run that ends before the MCU `stop`. In a refinement, its blocks' corrections follow it."""
    cdef int run = output.run, size = bit_length(run) - 1, low_bit = scan.low_bit
    cdef const int16_t* block
    cdef uint64_t known, new
    cdef Py_ssize_t mcu
    if not run:
        return
    output.run = 0
    put_symbol(&output.bits, &scan.components[0].ac, size << 4, run, size)
    if scan.process != AC_REFINEMENT:
        return
    for mcu in range(stop - run, stop):
        if output.bits.next >= output.end:
            return
        block = block_at(&scan.components[0], mcu // scan.columns, mcu % scan.columns)
        known = magnitudes_above(block, (2 << low_bit) - 1) & scan.band
        new = magnitudes_above(block, (1 << low_bit) - 1) & scan.band & ~known
        write_corrections(&output.bits, block, known & <uint64_t>-1 << highest_bit(new), low_bit)


cdef void refine_ac(Bits* bits, const ScanLayout* scan, const int16_t* block, uint64_t known,
                    uint64_t new) noexcept nogil:
    """All up to the last coefficient that is new in this scan."""
    cdef const HuffmanTable* table = &scan.components[0].ac
    cdef uint64_t zeros = scan.band & ~known, passed
    cdef int run = 0, k
    while new:
        k = trailing_zeros64(zeros)
        passed = zeros ^ (zeros - 1)
        zeros &= ~passed
        if new & passed:
            put_symbol(bits, table, run << 4 | 1, block[k] > 0, 1)
        elif run == 15:
            put_symbol(bits, table, ZERO_RUN, 0, 0)
        else:
            run += 1
            continue
        write_corrections(bits, block, known & passed, scan.low_bit)
        known, new, run = known & ~passed, new & ~passed, 0


cdef void write_progressive_ac(Output* output, const ScanLayout* scan, const int16_t* block) noexcept nogil:
    cdef uint64_t known = 0, new = magnitudes_above(block, (1 << scan.low_bit) - 1) & scan.band
    cdef bint is_split = output.splits[0] == output.mcu
    if scan.process == AC_REFINEMENT:
        known = magnitudes_above(block, (2 << scan.low_bit) - 1) & scan.band
        new &= ~known
    output.splits += is_split
    if new or is_split or output.run == output.longest_run:
        end_run(output, scan, output.mcu)
    if scan.process == AC_REFINEMENT:
        refine_ac(&output.bits, scan, block, known, new)
    else:
        write_ac(&output.bits, &scan.components[0].ac, block, new, scan.first - 1, scan.low_bit)
    output.run += highest_bit(new) < scan.last


cdef inline void write_block(Output* output, const ScanLayout* scan, const ScanComponent* component, int* previous,
                             const int16_t* block) noexcept nogil:
    cdef Bits bits
    if scan.process == SEQUENTIAL:
        bits = output.bits  # a copy can stay in registers
        write_dc(&bits, &component.dc, block[0], previous)
        if write_ac(&bits, &component.ac, block, magnitudes_above(block, 0) & scan.band, 0, 0) < 63:
            put_symbol(&bits, &component.ac, 0, 0, 0)
        output.bits = bits
    elif scan.process == DC_FIRST:
        write_dc(&output.bits, &component.dc, block[0] >> scan.low_bit, previous)
    elif scan.process == DC_REFINEMENT:
        put(&output.bits, block[0] >> scan.low_bit & 1, 1)
    else:
        write_progressive_ac(output, scan, block)


cdef bint write_interval(Output* output, const ScanLayout* scan) noexcept nogil:
    """Returns whether there is room for more."""
    cdef int[MAX_COMPONENTS] previous = [0, 0, 0, 0]
    cdef const ScanComponent* component
    cdef Py_ssize_t stop = min((output.mcu // scan.interval + 1) * scan.interval, scan.mcus), y, x
    cdef Py_ssize_t row = output.mcu // scan.columns, column = output.mcu % scan.columns
    cdef int index
    for index in range(scan.component_count if output.mcu % scan.interval else 0):  # a piece starts at a row's start
        component = &scan.components[index]
        previous[index] = block_at(component, row * component.high - 1, scan.columns * component.wide - 1)[0]
    while output.mcu < stop:
        for index in range(scan.component_count):
            component = &scan.components[index]
            for y in range(row * component.high, (row + 1) * component.high):
                for x in range(column * component.wide, (column + 1) * component.wide):
                    if output.bits.next >= output.end:
                        return False
                    write_block(output, scan, component, &previous[index], block_at(component, y, x))
        output.mcu += 1
        column += 1
        if column == scan.columns:
            row, column = row + 1, 0
    end_run(output, scan, stop)
    return True


cdef void write_intervals(Output* output, const ScanLayout* scan, const uint8_t[::1] padding) noexcept nogil:
    cdef Py_ssize_t interval = output.mcu // scan.interval
    cdef int spare
    while write_interval(output, scan):
        spare = -output.bits.count & 7
        put(&output.bits, padding[interval % padding.shape[0]] & ((1 << spare) - 1), spare)
        if output.mcu == scan.mcus:
            return
        output.bits.next[0] = 0xFF
        output.bits.next[1] = RESTART_MARKER + interval % 8
        output.bits.next += 2
        interval += 1


def write(Scan scan, Py_ssize_t row, int pending, Py_ssize_t size, const uint8_t[::1] padding, int longest_run, splits):
    """At most `size` of the scan's coded bytes, from a row of MCUs on. Only a sequential scan can start past row 0.

    `pending` is a 1 followed by the bits that come before the row in its first byte. `padding`, a byte an interval,
    repeats.
    """
    if row >= scan.layout.mcus // scan.layout.columns:
        return memoryview(b"")
    cdef uint8_t[::1] data = np.empty(size + SLACK, np.uint8)
    cdef const int64_t[::1] ended_splits = np.array([*splits, -1], np.int64)
    cdef Bits bits = Bits(&data[0], pending, bit_length(pending) - 1)
    cdef Output output = Output(bits, &data[size], row * scan.layout.columns, 0, longest_run, &ended_splits[0])
    with nogil:
        write_intervals(&output, &scan.layout, padding)
    return data.base[:min(output.bits.next - &data[0], size)].data
