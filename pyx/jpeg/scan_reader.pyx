"""Huffman-coded data into coefficients: ITU-T T.81, F.2.2 and G.2.

Reading stops at whatever `scan_writer` would not write again bit for bit.
"""

from typing import NamedTuple

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t, uint8_t

from pyimgcomp._native.jpeg.masks cimport COEFFICIENT_LIMIT, MAX_COMPONENTS, has_byte_ff, magnitudes_above
from pyimgcomp._native.jpeg.scans cimport (
    AC_FIRST, DC_FIRST, DC_REFINEMENT, LONGEST_CODE, LOOKUP_BITS, NO_SYMBOL, RESTART_MARKER, SEQUENTIAL, ZERO_RUN,
    HuffmanTable, Scan, ScanComponent, ScanLayout, block_at,
)
from pyimgcomp._native.runtime.simd cimport likely_true, load_big_endian, trailing_zeros64


cdef enum:
    LARGEST_SIZE = 11  # of an AC coefficient, in bits


cdef struct Bits:
    const uint8_t* data
    Py_ssize_t position, size
    uint64_t window  # the next `count` bits, from the top, then zeros
    int count
    int made_up  # how many of the bits that entered the window lie past a marker or the end

# An end-of-band run, and the choices about runs that the standard leaves to an encoder.
cdef struct Runs:
    int left  # blocks that are still to be skipped
    int ended  # the length of the run that ended with the last block, or 0
    int longest
    int32_t* splits  # pairs: an MCU at which a run could have gone on but a new one starts, and the old one's length
    Py_ssize_t split_count

cdef struct Progress:
    Py_ssize_t mcus, intervals
    uint8_t* padding  # pairs, for each interval: its padding bits, and their mask
    int64_t* row_starts  # pairs, for each row of MCUs: the byte that it starts in, and how many of its bits are used
    Runs runs


cdef Bits refilled_slowly(Bits bits) noexcept nogil:
    cdef uint64_t byte
    while bits.count <= 56:
        byte = bits.data[bits.position] if bits.position < bits.size else 0xFF
        if byte != 0xFF:
            bits.position += 1
        elif bits.position + 1 < bits.size and bits.data[bits.position + 1] == 0:
            bits.position += 2
        else:
            byte = 0
            bits.made_up += 8
        bits.window |= byte << (56 - bits.count)
        bits.count += 8
    return bits


cdef inline void refill(Bits* bits) noexcept nogil:
    """Leave at least 32 bits: a code and the bits that follow it."""
    cdef uint64_t word
    if bits.count >= 32:
        return
    if likely_true(bits.position + 8 <= bits.size):
        word = load_big_endian(bits.data + bits.position) >> 32
        if likely_true(not has_byte_ff(word)):
            bits.window |= word << (32 - bits.count)
            bits.count += 32
            bits.position += 4
            return
    bits[0] = refilled_slowly(bits[0])


cdef inline int take(Bits* bits, int count) noexcept nogil:
    cdef int value = bits.window >> 1 >> (63 - count)
    bits.window <<= count
    bits.count -= count
    return value


cdef inline int take_signed(Bits* bits, int size) noexcept nogil:
    """The procedures RECEIVE and EXTEND."""
    cdef int is_negative = <int>(bits.window >> 63) - 1
    return take(bits, size) - (((1 << size) - 1) & is_negative)


cdef int long_code(const HuffmanTable* table, uint32_t ahead) noexcept nogil:
    cdef int length
    for length in range(LOOKUP_BITS + 1, LONGEST_CODE + 1):
        if ahead < table.ends[length]:
            return table.symbols[<int>(ahead >> (LONGEST_CODE - length)) + table.offsets[length]] << 5 | length
    return NO_SYMBOL << 5


cdef inline int take_symbol(Bits* bits, const HuffmanTable* table) noexcept nogil:
    refill(bits)
    cdef int entry = table.short_codes[bits.window >> (64 - LOOKUP_BITS)]
    if not likely_true(entry):
        entry = long_code(table, bits.window >> (64 - LONGEST_CODE))
    take(bits, entry & 31)
    return entry >> 5


cdef inline bint read_dc(Bits* bits, const HuffmanTable* table, int low_bit, int* previous,
                         int16_t* block) noexcept nogil:
    cdef int size = take_symbol(bits, table), value
    if size > LARGEST_SIZE + 1:
        return False
    previous[0] += take_signed(bits, size)
    value = previous[0] * (1 << low_bit)
    if value < -COEFFICIENT_LIMIT or value + (1 << low_bit) > COEFFICIENT_LIMIT:
        return False
    block[0] = value
    return True


cdef inline bint read_sequential_ac(Bits* bits, const HuffmanTable* table, int16_t* block) noexcept nogil:
    cdef int k = 0, symbol, size = 1
    while k < 63:
        symbol = take_symbol(bits, table)
        if symbol == 0:
            break
        k += (symbol >> 4) + 1
        size = symbol & 15
        if k > 63 or size > LARGEST_SIZE or (size == 0 and symbol != ZERO_RUN):
            return False
        block[k] = take_signed(bits, size)
    return size != 0  # zeros at the end must be left to the end-of-block code


cdef inline void start_run(Bits* bits, Runs* runs, int size, bint could_go_on, Py_ssize_t mcu) noexcept nogil:
    if could_go_on and runs.ended:
        runs.splits[2 * runs.split_count] = mcu
        runs.splits[2 * runs.split_count + 1] = runs.ended
        runs.split_count += 1
    runs.ended = (1 << size) + take(bits, size)
    runs.left = runs.ended - 1
    runs.longest = max(runs.longest, runs.ended)


cdef bint read_first_ac(Bits* bits, const ScanLayout* scan, Runs* runs, Py_ssize_t mcu, int16_t* block) noexcept nogil:
    cdef int k = scan.first - 1, symbol, size = 1
    if runs.left:
        runs.left -= 1
        return True
    while k < scan.last:
        symbol = take_symbol(bits, &scan.components[0].ac)
        if symbol & 15 == 0 and symbol < ZERO_RUN:
            start_run(bits, runs, symbol >> 4, k < scan.first, mcu)
            return size != 0
        k += (symbol >> 4) + 1
        size = symbol & 15
        if symbol == NO_SYMBOL or k > scan.last or (size and size + scan.low_bit > LARGEST_SIZE):
            return False
        block[k] = take_signed(bits, size) * (1 << scan.low_bit)
    runs.ended = 0
    return size != 0


cdef inline void read_corrections(Bits* bits, int16_t* block, uint64_t places, int low_bit) noexcept nogil:
    cdef int k, step
    while places:
        k = trailing_zeros64(places)
        places &= places - 1
        refill(bits)
        step = take(bits, 1) << low_bit
        block[k] += step if block[k] > 0 else -step


cdef bint refine_ac(Bits* bits, const ScanLayout* scan, Runs* runs, Py_ssize_t mcu, int16_t* block) noexcept nogil:
    cdef uint64_t known = magnitudes_above(block, 0), ahead = scan.band, zeros, passed
    cdef int symbol, size = 1, value, _
    if runs.left:
        runs.left -= 1
        read_corrections(bits, block, known & ahead, scan.low_bit)
        return True
    while ahead:
        symbol = take_symbol(bits, &scan.components[0].ac)
        if symbol & 15 == 0 and symbol < ZERO_RUN:
            start_run(bits, runs, symbol >> 4, ahead == scan.band, mcu)
            read_corrections(bits, block, known & ahead, scan.low_bit)
            return size != 0
        size, zeros = symbol & 15, ahead & ~known
        for _ in range(symbol >> 4):
            zeros &= zeros - 1
        if symbol == NO_SYMBOL or size > 1 or scan.low_bit >= LARGEST_SIZE or not zeros:
            return False
        value = take_signed(bits, size) * (1 << scan.low_bit)
        passed = zeros ^ (zeros - 1)
        read_corrections(bits, block, known & ahead & passed, scan.low_bit)
        block[trailing_zeros64(zeros)] = value
        ahead &= ~passed
    runs.ended = 0
    return size != 0


cdef inline bint read_block(Bits* source, const ScanLayout* scan, const ScanComponent* component, int* previous,
                            Progress* progress, int16_t* block) noexcept nogil:
    cdef Bits bits
    cdef bint is_valid
    if scan.process == SEQUENTIAL:
        bits = source[0]  # a copy can stay in registers
        is_valid = read_dc(&bits, &component.dc, 0, previous, block) and read_sequential_ac(&bits, &component.ac, block)
        source[0] = bits
        return is_valid
    if scan.process == DC_FIRST:
        return read_dc(source, &component.dc, scan.low_bit, previous, block)
    if scan.process == DC_REFINEMENT:
        refill(source)
        block[0] |= take(source, 1) << scan.low_bit
        return True
    if scan.process == AC_FIRST:
        return read_first_ac(source, scan, &progress.runs, progress.mcus, block)
    return refine_ac(source, scan, &progress.runs, progress.mcus, block)


cdef Py_ssize_t byte_in_hand(const Bits* bits) noexcept nogil:
    """Where the next bit lies, behind the bytes that were read ahead."""
    cdef Py_ssize_t position = bits.position
    cdef int _
    for _ in range((bits.count - bits.made_up + 7) >> 3):
        position -= 2 if position > 1 and bits.data[position - 2] == 0xFF else 1
    return position


cdef bint read_interval(Bits* bits, const ScanLayout* scan, Progress* progress) noexcept nogil:
    cdef int[MAX_COMPONENTS] previous = [0, 0, 0, 0]
    cdef const ScanComponent* component
    cdef Py_ssize_t stop = min(progress.mcus + scan.interval, scan.mcus), y, x
    cdef Py_ssize_t row = progress.mcus // scan.columns, column = progress.mcus % scan.columns
    cdef int index
    progress.runs.ended = 0
    while progress.mcus < stop:
        if column == 0:
            progress.row_starts[2 * row], progress.row_starts[2 * row + 1] = byte_in_hand(bits), -bits.count & 7
        for index in range(scan.component_count):
            component = &scan.components[index]
            for y in range(row * component.high, (row + 1) * component.high):
                for x in range(column * component.wide, (column + 1) * component.wide):
                    if not read_block(bits, scan, component, &previous[index], progress, block_at(component, y, x)):
                        return False
        if bits.count < bits.made_up:
            return False
        progress.mcus += 1
        column += 1
        if column == scan.columns:
            row, column = row + 1, 0
    return progress.runs.left == 0


cdef void end_interval(Bits* bits, Progress* progress) noexcept nogil:
    cdef int spare = bits.count & 7
    progress.padding[2 * progress.intervals] = take(bits, spare)
    progress.padding[2 * progress.intervals + 1] = (1 << spare) - 1
    progress.intervals += 1
    bits.position = byte_in_hand(bits)
    bits.window = bits.count = bits.made_up = 0


cdef bint read_intervals(Bits* bits, const ScanLayout* scan, Progress* progress) noexcept nogil:
    while read_interval(bits, scan, progress):
        end_interval(bits, progress)
        if progress.mcus == scan.mcus:
            return True
        if bits.position + 2 > bits.size or bits.data[bits.position] != 0xFF:
            break
        if bits.data[bits.position + 1] != RESTART_MARKER + (progress.intervals - 1) % 8:
            break
        bits.position += 2
    return False


class Reading(NamedTuple):
    is_whole: bool
    mcus: int  # that were read
    size: int  # in bytes, if it is whole
    padding: np.ndarray  # by interval: its padding bits, and their mask
    row_starts: np.ndarray  # by row of MCUs: the byte that it starts in, and how many of that byte's bits are used
    longest_run: int  # of ends of band
    splits: np.ndarray  # by run that could have gone on: the MCU after it, and its length


def read(Scan scan, const uint8_t[::1] data):
    """Fill the scan's planes from `data`, which starts at its first coded byte."""
    cdef const ScanLayout* layout = &scan.layout
    cdef uint8_t[:, ::1] padding = np.empty((layout.mcus // layout.interval + 1, 2), np.uint8)
    cdef int64_t[:, ::1] row_starts = np.empty((layout.mcus // layout.columns, 2), np.int64)
    cdef int32_t[:, ::1] splits = np.empty((layout.mcus if layout.first else 1, 2), np.int32)
    cdef Progress progress = Progress(0, 0, &padding[0, 0], &row_starts[0, 0], Runs(0, 0, 0, &splits[0, 0], 0))
    cdef Bits bits = Bits(&data[0], 0, data.shape[0], 0, 0, 0)
    cdef bint is_whole
    with nogil:
        is_whole = read_intervals(&bits, layout, &progress)
    return Reading(
        is_whole, progress.mcus, bits.position, padding.base[:progress.intervals],
        row_starts.base[:progress.mcus // layout.columns], progress.runs.longest,
        splits.base[:progress.runs.split_count],
    )
