"""The DCT codec: 8×8 transforms, zero runs and Huffman codes, in bands of rows that threads take apart.

The scan and the symbols are those of baseline JPEG (ITU-T T.81).
"""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint32_t, uint64_t, uint8_t
from libc.stdlib cimport abs, free, malloc
from libc.string cimport memcpy, memset

from pyimgcomp._native.entropy.huffman cimport (
    MAX_LENGTH, SYMBOLS, BitWriter, Code, Table, finish_bits, peek_bits, put_bits,
)
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport leading_zeros, trailing_zeros64
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for

from pyimgcomp._native.entropy.rangecoder import CorruptError


cdef extern from "dct8.h" nogil:
    void forward_block(const float* pixels, Py_ssize_t pitch, float* coefficients)
    void inverse_block(int16_t* levels, const float* steps, float* pixels, Py_ssize_t pitch)
    uint64_t quantize_block(const float* coefficients, const float* scales, int16_t* levels)
    void rgb_to_ycc(const uint8_t* rgb, float* y, float* cb, float* cr, Py_ssize_t count)
    void ycc_to_rgb(const float* y, const float* cb, const float* cr, uint8_t* rgb, Py_ssize_t count)
    void luma_to_grey(const float* y, uint8_t* grey, Py_ssize_t count)
    void halve_rows(const float* top, const float* bottom, float* out, Py_ssize_t count)
    void double_row(const float* near_row, const float* far_row, float* blend, float* out, Py_ssize_t count)

cdef enum:
    BAND_PIXELS = 1 << 16
    END_OF_BLOCK = 0x00
    ZERO_RUN_16 = 0xF0
    OVERRUN = 256  # more bytes than one block can take

# Where each zig-zag position lies in a transposed block; runs past the end land on a spare entry.
cdef uint8_t[80] ZIGZAG
# For each byte of a mask of transposed positions, the same bits in zig-zag order.
cdef uint64_t[8][256] ZIGZAG_BITS


cdef int fill_zigzag() except -1:
    places = [(row, column) for row in range(8) for column in range(8)]
    order = sorted([(row + column, row if (row + column) % 2 else column, row, column) for row, column in places])
    cdef int position, row_index, column_index, byte
    memset(ZIGZAG, 64, sizeof(ZIGZAG))
    for position, (_, _, row_index, column_index) in enumerate(order):
        ZIGZAG[position] = 8 * column_index + row_index
        for byte in range(256):
            ZIGZAG_BITS[column_index][byte] |= <uint64_t>(byte >> row_index & 1) << position
    return 0


fill_zigzag()

cdef struct Layout:
    Py_ssize_t height, width, pitch, band, bands
    int planes, subsampled
    Py_ssize_t[3] columns, rows  # of blocks


cdef Layout plan(Py_ssize_t height, Py_ssize_t width, int planes, bint subsampled) noexcept:
    cdef Layout layout
    cdef int plane, side
    layout.height, layout.width, layout.planes = height, width, planes
    layout.subsampled = subsampled and planes == 3
    layout.pitch = 16 * ceil_div(width, 16) + 8
    layout.band = 16 * ceil_div(height, 16 * ceil_div(height * width, BAND_PIXELS))
    layout.bands = ceil_div(height, layout.band)
    for plane in range(3):
        side = 16 if plane and layout.subsampled else 8
        layout.columns[plane], layout.rows[plane] = ceil_div(width, side), ceil_div(height, side)
    return layout


cdef inline Py_ssize_t first_block_row(const Layout* layout, int plane, Py_ssize_t band) noexcept nogil:
    return min(band * layout.band // (16 if plane and layout.subsampled else 8), layout.rows[plane])


def _transposed_scales(steps):
    """Each quantiser step, with the scale that the fast transform leaves out, as the kernels lay them out."""
    factors = [1.0, 1.387039845, 1.306562965, 1.175875602, 1.0, 0.785694958, 0.541196100, 0.275899379]
    return np.transpose(steps, (0, 2, 1)), 8 * np.outer(factors, factors)


# One plane of one band. A token is its table << 24 | its symbol << 16 | the bits that follow the symbol.
cdef struct Stream:
    uint32_t* tokens
    Py_ssize_t count, size
    uint8_t* code

cdef struct Encoding:
    Layout layout
    const uint8_t* image
    float* coefficients[3]  # kept between passes, or NULL
    bint transformed
    const float* scales
    Stream* streams
    char* scratch
    Py_ssize_t scratch_size
    int64_t* counts  # for each thread, table and symbol
    const Table* tables[4]


cdef void load_strips(const Encoding* job, Py_ssize_t top, float* strips) noexcept nogil:
    """Sixteen rows of each plane, with the picture's edges repeated; subsampled chroma fills the first eight."""
    cdef const Layout* layout = &job.layout
    cdef Py_ssize_t pitch = layout.pitch, size = 16 * pitch, width = layout.width, x, y
    cdef const uint8_t* source
    cdef float* row
    cdef int plane
    for y in range(16):
        source = job.image + min(top + y, layout.height - 1) * width * layout.planes
        row = strips + y * pitch
        if layout.planes == 3:
            rgb_to_ycc(source, row, row + size, row + 2 * size, width)
        else:
            for x in range(width):
                row[x] = source[x] - 128
        for plane in range(layout.planes):
            for x in range(width, pitch):
                row[plane * size + x] = row[plane * size + width - 1]
    for plane in range(1, 3 if layout.subsampled else 1):
        for y in range(8):
            row = strips + plane * size
            halve_rows(row + 2 * y * pitch, row + (2 * y + 1) * pitch, strips + 3 * size, pitch // 2)
            memcpy(row + y * pitch, strips + 3 * size, pitch // 2 * sizeof(float))


cdef inline uint32_t token_for(uint32_t prefix, int value) noexcept nogil:
    cdef int size = 31 - leading_zeros(2 * abs(value) + 1)
    return prefix | size << 16 | (value - (value < 0)) & ((1 << size) - 1)


cdef inline uint32_t* tokenize(
    const float* coefficients, const float* scales, uint32_t table, int* last_dc, uint32_t* out
) noexcept nogil:
    cdef int16_t[64] levels
    cdef uint64_t found = quantize_block(coefficients, scales, levels), nonzero = 0
    cdef int i, position = 0, run
    cdef uint32_t ac_prefix = (table + 1) << 24
    for i in range(8):
        nonzero |= ZIGZAG_BITS[i][found >> 8 * i & 255]
    out[0] = token_for(table << 24, levels[0] - last_dc[0])
    last_dc[0] = levels[0]
    out += 1
    nonzero &= ~<uint64_t>1
    while nonzero:
        run = trailing_zeros64(nonzero) - position - 1
        position += run + 1
        nonzero &= nonzero - 1
        while run > 15:
            out[0] = ac_prefix | ZERO_RUN_16 << 16
            out, run = out + 1, run - 16
        out[0] = token_for(ac_prefix | run << 20, levels[ZIGZAG[position]])
        out += 1
    out[0] = ac_prefix | END_OF_BLOCK << 16
    return out + (position < 63)


cdef void tokenize_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Encoding* job = <Encoding*>context
    cdef const Layout* layout = &job.layout
    cdef float* strips = <float*>(job.scratch + slot * job.scratch_size)
    cdef int64_t* counts = job.counts + slot * 4 * SYMBOLS
    cdef Py_ssize_t room = layout.band * layout.pitch, strip, row, column, rows, corner, i
    cdef uint32_t* tokens = <uint32_t*>(strips + 49 * layout.pitch)
    cdef uint32_t* ends[3]
    cdef int[3] last_dc = [0, 0, 0]
    cdef float[64] block
    cdef float* coefficients = block
    cdef Stream* stream
    cdef int plane
    for plane in range(3):
        ends[plane] = tokens + plane * room
    for strip in range(band * layout.band // 16, ceil_div(min((band + 1) * layout.band, layout.height), 16)):
        if not job.transformed:
            load_strips(job, 16 * strip, strips)
        for plane in range(layout.planes):
            rows = 1 if plane and layout.subsampled else 2
            for row in range(strip * rows, min((strip + 1) * rows, layout.rows[plane])):
                for column in range(layout.columns[plane]):
                    if job.coefficients[plane]:
                        coefficients = job.coefficients[plane] + 64 * (row * layout.columns[plane] + column)
                    if not job.transformed:
                        corner = (16 * plane + 8 * (row % rows)) * layout.pitch + 8 * column
                        forward_block(strips + corner, layout.pitch, coefficients)
                    ends[plane] = tokenize(
                        coefficients, job.scales + 64 * (plane > 0), 2 * (plane > 0), last_dc + plane, ends[plane]
                    )
    for plane in range(layout.planes):
        stream = job.streams + band * layout.planes + plane
        stream.count = ends[plane] - tokens
        stream.tokens = <uint32_t*>malloc(4 * stream.count + 16)
        if stream.tokens:
            for i in range(stream.count):
                stream.tokens[i] = tokens[i]
                counts[tokens[i] >> 16] += 1
        tokens += room


cdef void write_stream(void* context, Py_ssize_t index, int slot) noexcept nogil:
    """No token's code is longer than the token, so the bits go over the tokens, a little behind."""
    cdef const Encoding* job = <Encoding*>context
    cdef Stream* stream = job.streams + index
    cdef BitWriter writer = BitWriter(0, 0, <uint8_t*>stream.tokens)
    cdef const Table* tables[4]
    cdef uint32_t token, following = stream.tokens[0], entry
    cdef Py_ssize_t i
    for i in range(4):
        tables[i] = job.tables[i]
    for i in range(stream.count):
        token, following = following, stream.tokens[i + 1]
        entry = tables[token >> 24].codes[token >> 16 & 255]
        put_bits(&writer, (entry >> 4) << (token >> 16 & 15) | token & 0xFFFF, (entry & 15) + (token >> 16 & 15))
    stream.code = <uint8_t*>stream.tokens
    stream.size = finish_bits(&writer) - stream.code


cdef class Encoder:
    """For a (height, width, 1 or 3) picture. With `keep`, the transform is done once for all calls."""

    cdef Arena arena
    cdef const uint8_t[:, :, ::1] image
    cdef Encoding job
    cdef int threads

    def __init__(self, const uint8_t[:, :, ::1] image, bint subsampled, bint keep, int threads):
        cdef Encoding* job = &self.job
        cdef int plane
        self.arena, self.image = Arena(), image
        job.layout, job.image = plan(image.shape[0], image.shape[1], image.shape[2], subsampled), &image[0, 0, 0]
        self.threads = min(threads, job.layout.bands)
        job.scratch_size = 4 * job.layout.pitch * (49 + 3 * job.layout.band)
        job.scratch = <char*>self.arena.take(self.threads * job.scratch_size)
        job.streams = <Stream*>self.arena.zeros(3 * job.layout.bands * sizeof(Stream))
        for plane in range(job.layout.planes if keep else 0):
            job.coefficients[plane] = <float*>self.arena.take(256 * job.layout.rows[plane] * job.layout.columns[plane])

    def encode(self, steps):
        """For (2, 8, 8) quantiser steps, the codes (DC and AC, for luma then chroma) and the streams."""
        cdef Encoding* job = &self.job
        cdef Py_ssize_t count = job.layout.bands * job.layout.planes, i
        steps, factors = _transposed_scales(steps)
        cdef float[:, :, ::1] scales = np.ascontiguousarray(1 / (steps * factors), np.float32)
        counts = np.zeros((self.threads, 4, SYMBOLS), np.int64)
        cdef int64_t[:, :, ::1] counters = counts
        job.scales, job.counts = &scales[0, 0, 0], &counters[0, 0, 0]
        try:
            with nogil:
                parallel_for(tokenize_band, job, job.layout.bands, self.threads)
            job.transformed = job.coefficients[0] != NULL
            for i in range(count):
                if job.streams[i].tokens == NULL:
                    raise MemoryError
            codes = [Code.for_counts(table) for table in counts.sum(axis=0)]
            for i in range(4):
                job.tables[i] = &(<Code>codes[i]).table
            with nogil:
                parallel_for(write_stream, job, count, self.threads)
            return codes, [job.streams[i].code[:job.streams[i].size] for i in range(count)]
        finally:
            for i in range(count):
                free(job.streams[i].tokens)
                job.streams[i].tokens = NULL


cdef struct Source:
    Py_ssize_t position, end  # in bits
    int last_dc
    bint invalid

cdef struct Decoding:
    Layout layout
    const uint8_t* data
    Source* sources
    const float* steps
    const Table* tables[4]
    float* chroma[3]  # whole planes, when they are subsampled
    float* scratch
    uint8_t* image


cdef inline int signed_bits(uint64_t bits, int size) noexcept nogil:
    """A leading 0 marks a negative number."""
    cdef int value = (bits >> 32) >> (32 - size)
    return value - (((1 << size) - 1) & ~(<int64_t>bits >> 63))


cdef void read_strip(const Decoding* job, Source* source, int plane, float* out, Py_ssize_t pitch) noexcept nogil:
    cdef const Table* dc = job.tables[2 * (plane > 0)]
    cdef const Table* ac = job.tables[2 * (plane > 0) + 1]
    cdef int16_t[65] levels
    cdef Py_ssize_t position = source.position, column
    cdef uint64_t bits
    cdef int entry, scan_index, bits_left, size
    memset(levels, 0, sizeof(levels))
    for column in range(job.layout.columns[plane]):
        if position > source.end:
            memset(levels, 0, sizeof(levels))
        else:
            bits = peek_bits(job.data, position)
            entry = dc.lookup[bits >> (64 - MAX_LENGTH)]
            source.last_dc = levels[0] = <int16_t>(source.last_dc + signed_bits(bits << (entry & 15), entry >> 4 & 15))
            source.invalid |= entry == 0
            position += (entry & 15) + (entry >> 4 & 15)
            scan_index = bits_left = 0
            while scan_index < 63:
                if bits_left < MAX_LENGTH + 15:
                    bits, bits_left = peek_bits(job.data, position), 57
                entry = ac.lookup[bits >> (64 - MAX_LENGTH)]
                size = (entry & 15) + (entry >> 4 & 15)
                position, bits_left = position + size, bits_left - size
                if entry >> 4 == END_OF_BLOCK:
                    source.invalid |= entry == 0
                    break
                scan_index += (entry >> 8) + 1
                levels[ZIGZAG[scan_index]] = signed_bits(bits << (entry & 15), entry >> 4 & 15)
                bits <<= size
            source.invalid |= scan_index > 63
        inverse_block(levels, job.steps + 64 * (plane > 0), out + 8 * column, pitch)
    source.position = position


cdef void read_subsampled_chroma(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Decoding* job = <Decoding*>context
    cdef Py_ssize_t band = index // 2, pitch = job.layout.pitch // 2, row
    cdef int plane = 1 + index % 2
    for row in range(first_block_row(&job.layout, plane, band), first_block_row(&job.layout, plane, band + 1)):
        read_strip(job, job.sources + 3 * band + plane, plane, job.chroma[plane] + 8 * row * pitch, pitch)


cdef void read_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Decoding* job = <Decoding*>context
    cdef const Layout* layout = &job.layout
    cdef Py_ssize_t pitch = layout.pitch, size = 8 * pitch, width = layout.width, row, y, far
    cdef float* strips = job.scratch + slot * 25 * pitch
    cdef float* line
    cdef int plane
    for row in range(first_block_row(layout, 0, band), first_block_row(layout, 0, band + 1)):
        for plane in range(1 if layout.subsampled else layout.planes):
            read_strip(job, job.sources + band * layout.planes + plane, plane, strips + plane * size, pitch)
        for y in range(8 * row, min(8 * row + 8, layout.height)):
            line = strips + y % 8 * pitch
            far = min(max(y // 2 + 2 * (y & 1) - 1, 0), (layout.height - 1) // 2)
            for plane in range(1, 3 if layout.subsampled else 1):
                double_row(
                    job.chroma[plane] + y // 2 * (pitch // 2), job.chroma[plane] + far * (pitch // 2),
                    strips + 3 * size, line + plane * size, ceil_div(width, 2),
                )
            if layout.planes == 3:
                ycc_to_rgb(line, line + size, line + 2 * size, job.image + 3 * y * width, width)
            else:
                luma_to_grey(line, job.image + y * width, width)


def stream_count(Py_ssize_t height, Py_ssize_t width, int planes):
    return plan(height, width, planes, False).bands * planes


def decode(bytes data, list sizes, list codes, steps, tuple shape, bint subsampled, int threads):
    """The (height, width, 1 or 3) picture, from streams of these sizes that lie end to end in `data`."""
    cdef Decoding job
    cdef Arena arena = Arena()
    cdef Py_ssize_t position = 0, i
    job.layout = plan(shape[0], shape[1], shape[2], subsampled)
    if sum(sizes) != len(data) or 4 * len(data) < job.layout.rows[0] * job.layout.columns[0]:
        raise CorruptError("the streams' sizes do not match the payload or the picture")
    data += bytes(OVERRUN)
    job.data, job.sources = data, <Source*>arena.take(len(sizes) * sizeof(Source))
    for i in range(len(sizes)):
        job.sources[i] = Source(position, position + 8 * sizes[i], 0, False)
        position = job.sources[i].end
    steps, factors = _transposed_scales(steps)
    cdef float[:, :, ::1] scales = np.ascontiguousarray(steps / factors, np.float32)
    result = np.empty(shape, np.uint8)
    cdef uint8_t[:, :, ::1] image = result
    job.steps, job.image = &scales[0, 0, 0], &image[0, 0, 0]
    for i in range(4):
        job.tables[i] = &(<Code?>codes[i]).table
    threads = min(threads, job.layout.bands)
    job.scratch = <float*>arena.take(threads * 25 * job.layout.pitch * sizeof(float))
    for i in range(1, 3 if job.layout.subsampled else 1):
        job.chroma[i] = <float*>arena.take(4 * job.layout.rows[i] * job.layout.pitch * sizeof(float))
    with nogil:
        parallel_for(read_subsampled_chroma, &job, 2 * job.layout.bands * job.layout.subsampled, threads)
        parallel_for(read_band, &job, job.layout.bands, threads)
    for i in range(len(sizes)):
        if job.sources[i].invalid or not 0 <= job.sources[i].end - job.sources[i].position < 8:
            raise CorruptError("a coded stream does not match the blocks that it should hold")
    return result
