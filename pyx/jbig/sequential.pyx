"""JBIG's lowest layer, the only one in a sequential stream.

Rows are packed into words. Where every pixel that the template reads has one colour the context does not
change, so whole runs go through the arithmetic coder in one step.
"""

import numpy as np

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint32_t, uint64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from pyimgcomp._native.jbig.qm cimport (
    QmDecoder, QmEncoder, finish_encoding, get_symbol, put_any_symbol, put_mps_run, put_symbol, skip_mps_run,
    start_decoding, start_encoding,
)
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport leading_zeros
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt


cdef extern from "bitrows.h" nogil:
    void pack_row(const uint8_t* pixels, uint32_t* words, Py_ssize_t width)
    void unpack_row(const uint32_t* words, uint8_t* pixels, Py_ssize_t width)

cdef enum:
    CONTEXTS = 1024
    MARGIN = 5  # blank words on each side of a row: the adaptive pixel may be 127 to the left
    MAX_OFFSET = 127
    NOISY_PIXELS_A_BYTE = 40
    WINDOW_X = 47  # the bit of a window that lies over the pixel being coded

# Each template gets its own compiled copy of the row loops; the types only name them.
ctypedef char ThreeLines
ctypedef short TwoLines
ctypedef int Moved
ctypedef fused Template:
    ThreeLines
    TwoLines
    Moved

cdef struct Rows:
    uint32_t* current
    uint32_t* above
    uint32_t* two_above
    Py_ssize_t width
    bint two_line
    bint is_noisy  # the encoder's guess, from what the row above cost
    int offset  # of the adaptive pixel, to the left; 0 when it is in its default place


cdef inline uint64_t window(const uint32_t* word) noexcept nogil:
    """A word with the 16 pixels on either side of it."""
    return <uint64_t>(word - 1)[0] << 48 | <uint64_t>word[0] << 16 | word[1] >> 16


cdef inline uint32_t active_above(uint64_t above, uint64_t two_above) noexcept nogil:
    """For the next 32 pixels: is any pixel set that either template reads in the rows above?"""
    cdef uint64_t near = above << 1 | above >> 1 | above >> 2 | two_above
    return <uint32_t>((near | near << 1 | near >> 1) >> 16)


cdef inline uint32_t pixel_at(const uint32_t* row, Py_ssize_t x) noexcept nogil:
    return row[x >> 5] >> (31 - (x & 31)) & 1


cdef inline uint32_t context_of(
    Template template, const Rows* rows, Py_ssize_t x, uint32_t left, uint64_t above, uint64_t two_above
) noexcept nogil:
    cdef uint32_t three = left & 3 | (above >> (WINDOW_X - 4)) & 0x7C | (two_above >> (WINDOW_X - 8)) & 0x380
    cdef uint32_t two = left & 15 | (above >> (WINDOW_X - 6)) & 0x3F0
    cdef uint32_t adaptive
    if Template is ThreeLines:
        return three
    elif Template is TwoLines:
        return two
    else:
        if rows.offset <= 32:
            adaptive = left >> (rows.offset - 1) & 1
        else:
            adaptive = pixel_at(rows.current, x - rows.offset)
        return two & ~16 | adaptive << 4 if rows.two_line else three & ~4 | adaptive << 2


cdef inline uint32_t reach_left(Template template, const Rows* rows) noexcept nogil:
    """The bits of the row's recent pixels that must match for a run to start."""
    if Template is Moved:
        return 15 | <uint32_t>((<uint64_t>1 << min(rows.offset, 32)) - 1)
    else:
        return 3 if Template is ThreeLines else 15


cdef void encode_row(
    Template template, QmEncoder* shared, const Rows* rows, uint32_t* contexts, const uint32_t* transitions
) noexcept nogil:
    cdef QmEncoder coder = shared[0]
    cdef uint64_t here, above, two_above, colour, spread
    cdef uint32_t active, run_context, context
    cdef Py_ssize_t i, x
    cdef int remaining, run, step
    cdef bint is_noisy = rows.is_noisy
    cdef bint runs = Template is not Moved or rows.offset <= 16
    for i in range(ceil_div(rows.width, 32)):
        here = window(rows.current + i)
        above, two_above = window(rows.above + i), window(rows.two_above + i)
        remaining = <int>min(32, rows.width - 32 * i)
        colour = -(here >> WINDOW_X & above >> WINDOW_X & 1)
        run_context = colour & (CONTEXTS - 1)
        spread = (here ^ colour) | (here ^ colour) >> 1 | (here ^ colour) >> 2
        if Template is not ThreeLines:
            spread |= spread >> 2 | (here ^ colour) >> min(rows.offset, 16)
        active = <uint32_t>(spread >> 16) | active_above(above ^ colour, two_above ^ colour)
        if not runs:
            active = 0xFFFFFFFFU
        x = 32 * i
        while remaining:
            if active >> 30 == 0 and (contexts[run_context] ^ colour) & 1 == 0:
                run = min(leading_zeros(active) if active else 32, remaining)
                put_mps_run(&coder, contexts + run_context, transitions, run)
                remaining -= run
                if not remaining:
                    break
                x += run
                active <<= run
                here <<= run
                above <<= run
                two_above <<= run
            # Up to the next two quiet pixels in a row.
            run = max(1, min(leading_zeros(~(active | active << 1) | 1), remaining))
            for step in range(run):
                context = context_of(
                    template, rows, x + step, history(template, rows, here, x + step), above, two_above
                )
                if is_noisy:
                    put_any_symbol(&coder, contexts + context, transitions, here >> WINDOW_X)
                else:
                    put_symbol(&coder, contexts + context, transitions, here >> WINDOW_X)
                here <<= 1
                above <<= 1
                two_above <<= 1
            x += run
            active <<= run
            remaining -= run
    shared[0] = coder


cdef inline uint32_t history(Template template, const Rows* rows, uint64_t here, Py_ssize_t x) noexcept nogil:
    """The pixels to the left of x, the nearest in bit 0, as far back as the template reads."""
    if Template is Moved:
        return (<uint64_t>rows.current[(x >> 5) - 1] << 32 | rows.current[x >> 5]) >> (32 - (x & 31))
    else:
        return here >> (WINDOW_X + 1)


cdef void decode_row(
    Template template, QmDecoder* shared, const Rows* rows, uint32_t* contexts, const uint32_t* transitions
) noexcept nogil:
    cdef QmDecoder coder = shared[0]
    cdef uint64_t above, two_above, colour
    cdef uint32_t active, left = 0, reach = reach_left(template, rows), context
    cdef Py_ssize_t i, x
    cdef int remaining, count, run, step
    cdef bint runs = Template is not Moved or rows.offset <= 32
    for i in range(ceil_div(rows.width, 32)):
        above, two_above = window(rows.above + i), window(rows.two_above + i)
        count = remaining = <int>min(32, rows.width - 32 * i)
        colour = -(left & above >> WINDOW_X & 1)
        context = colour & (CONTEXTS - 1)
        active = active_above(above ^ colour, two_above ^ colour) if runs else 0xFFFFFFFFU
        x = 32 * i
        while remaining:
            if (active >> 30 | (left ^ <uint32_t>colour) & reach | (contexts[context] ^ colour) & 1) == 0:
                run = min(leading_zeros(active) if active else 32, remaining)
                run = skip_mps_run(&coder, contexts[context], run)
                left = (left ^ colour) << run ^ colour
                remaining -= run
                if not remaining:
                    break
                x += run
                active <<= run
                above <<= run
                two_above <<= run
            run = max(1, min(leading_zeros(~(active | active << 1) | 1), remaining))
            for step in range(run):
                left = 2 * left + get_symbol(
                    &coder,
                    contexts + context_of(template, rows, x + step, left, above, two_above),
                    transitions,
                )
                above <<= 1
                two_above <<= 1
            x += run
            active <<= run
            remaining -= run
        rows.current[i] = left << (32 - count)
    shared[0] = coder


cdef class Layer:
    """What the encoder and the decoder both carry from one stripe to the next."""

    cdef Arena arena
    cdef Rows rows
    cdef size_t row_bytes
    cdef const uint32_t[::1] transitions
    cdef uint32_t[CONTEXTS] contexts
    cdef bint typical_prediction, was_typical
    cdef int typical_context

    def __cinit__(self, pixels, const uint32_t[::1] transitions, bint two_line, bint typical_prediction):
        self.arena = Arena()
        self.transitions = transitions
        self.typical_prediction = typical_prediction
        self.typical_context = 0x195 if two_line else 0x0E5
        self.rows.width = pixels.shape[1]
        self.rows.two_line = two_line
        self.row_bytes = 4 * ceil_div(self.rows.width, 32)
        self.rows.current = <uint32_t*>self.arena.zeros(self.row_bytes + 8 * MARGIN) + MARGIN
        self.rows.above = <uint32_t*>self.arena.zeros(self.row_bytes + 8 * MARGIN) + MARGIN
        self.rows.two_above = <uint32_t*>self.arena.zeros(self.row_bytes + 8 * MARGIN) + MARGIN
        self.reset()

    def reset(self):
        """Start as at the top of the image."""
        cdef int i
        for i in range(CONTEXTS):
            self.contexts[i] = self.transitions[self.transitions.shape[0] - 1]
        memset(self.rows.above, 0, self.row_bytes)
        memset(self.rows.two_above, 0, self.row_bytes)
        self.rows.offset = 0
        self.was_typical = False

    cdef inline int next_row(self, Py_ssize_t y) except -1 nogil:
        cdef Rows* rows = &self.rows
        rows.current, rows.above, rows.two_above = rows.two_above, rows.current, rows.above
        return check_interrupt() if y % 32 == 0 else 0


cdef class Encoder(Layer):
    """Codes the stripes of a (height, width) array of bytes, where any byte but 0 is bit 1."""

    cdef const uint8_t[:, ::1] pixels

    def __init__(self, pixels, transitions, two_line, typical_prediction):
        self.pixels = pixels

    def count_matches(self, Py_ssize_t top, Py_ssize_t bottom, int max_offset, Py_ssize_t enough):
        """Find the row before which more than `enough` pixels were coded, and who would have predicted them.

        Returns that row, the pixel count and the matches by offset (0 for the default place), or None.
        """
        cdef Py_ssize_t[MAX_OFFSET + 1] matches
        cdef Py_ssize_t total = 0, width = self.rows.width, x, y
        cdef const uint8_t* row
        cdef const uint8_t* above
        cdef const uint8_t* blank = <uint8_t*>NULL
        cdef int offset
        memset(matches, 0, sizeof(matches))
        for y in range(top, bottom):
            if total > enough:
                return y, total, [matches[offset] for offset in range(max_offset + 1)]
            row = &self.pixels[y, 0]
            above = row - width if y else blank
            if self.typical_prediction and count_equal(row, above, width) == width:
                continue
            x = max(0, width - 2 - max_offset)
            total += x
            matches[0] += count_equal(row + max_offset, above + max_offset + 2 if y else blank, x)
            for offset in range(1, max_offset + 1):
                matches[offset] += count_equal(row + max_offset, row + max_offset - offset, x)
        return None

    def encode_stripe(self, Py_ssize_t top, Py_ssize_t bottom, dict moves):
        """The arithmetic code of rows `top` to `bottom`. `moves` maps a row to the adaptive pixel's offset."""
        cdef QmEncoder coder
        cdef Py_ssize_t used = 0, y
        # No symbol costs more than 15 bits.
        cdef Py_ssize_t worst_row = 2 * self.rows.width + 32
        cdef uint8_t[::1] out = np.empty(worst_row + (bottom - top) * (self.rows.width // 7 + 1), np.uint8)
        start_encoding(&coder, &out[0])
        y = top
        while y < bottom:
            used = coder.out - &out[0]
            if out.shape[0] - used < worst_row:
                out = np.concatenate([out, out])
                coder.out = &out[used]
            self.rows.offset = moves.get(y, self.rows.offset)
            y = self.encode_rows(
                &coder, y, min([row for row in moves if row > y] + [bottom]),
                &out[out.shape[0] - worst_row],
            )
        finish_encoding(&coder)
        return PyBytes_FromStringAndSize(<char*>&out[0], coder.out - &out[0])

    cdef Py_ssize_t encode_rows(self, QmEncoder* coder, Py_ssize_t y, Py_ssize_t end, uint8_t* full) except -1:
        cdef const uint32_t* transitions = &self.transitions[0]
        cdef bint typical = False
        cdef const uint8_t* start
        with nogil:
            while y < end and coder.out <= full:
                start = coder.out
                pack_row(&self.pixels[y, 0], self.rows.current, self.rows.width)
                if self.typical_prediction:
                    typical = memcmp(self.rows.current, self.rows.above, self.row_bytes) == 0
                    put_symbol(
                        coder, self.contexts + self.typical_context, transitions, typical == self.was_typical
                    )
                    self.was_typical = typical
                if typical:
                    pass
                elif self.rows.offset:
                    encode_row(<Moved>0, coder, &self.rows, self.contexts, transitions)
                elif self.rows.two_line:
                    encode_row(<TwoLines>0, coder, &self.rows, self.contexts, transitions)
                else:
                    encode_row(<ThreeLines>0, coder, &self.rows, self.contexts, transitions)
                self.rows.is_noisy = (coder.out - start) * NOISY_PIXELS_A_BYTE > self.rows.width
                self.next_row(y)
                y += 1
        return y


cdef Py_ssize_t count_equal(const uint8_t* a, const uint8_t* b, Py_ssize_t count) noexcept nogil:
    """How many pixels agree; a NULL `b` is a blank row."""
    cdef Py_ssize_t i
    cdef uint32_t equal = 0
    if b == NULL:
        for i in range(count):
            equal += a[i] == 0
    else:
        for i in range(count):
            equal += (a[i] == 0) == (b[i] == 0)
    return equal


cdef class Decoder(Layer):
    """Fills a zeroed (height, width) array of bytes with 0 and 1, stripe by stripe."""

    cdef uint8_t[:, ::1] pixels

    def __init__(self, pixels, transitions, two_line, typical_prediction):
        self.pixels = pixels

    def decode_stripe(self, bytes code, Py_ssize_t top, Py_ssize_t bottom, dict moves):
        """Decode rows `top` to `bottom`. `moves` maps a row among them to the adaptive pixel's offset."""
        cdef QmDecoder coder
        start_decoding(&coder, code, len(code))
        for row in sorted(moves):
            self.decode_rows(&coder, top, row)
            top, self.rows.offset = row, moves[row]
        self.decode_rows(&coder, top, bottom)

    cdef int decode_rows(self, QmDecoder* coder, Py_ssize_t top, Py_ssize_t bottom) except -1:
        cdef const uint32_t* transitions = &self.transitions[0]
        cdef Py_ssize_t y
        with nogil:
            for y in range(top, bottom):
                if self.typical_prediction:
                    self.was_typical ^= 1 ^ get_symbol(coder, self.contexts + self.typical_context, transitions)
                if self.was_typical:
                    memcpy(self.rows.current, self.rows.above, self.row_bytes)
                elif self.rows.offset:
                    decode_row(<Moved>0, coder, &self.rows, self.contexts, transitions)
                elif self.rows.two_line:
                    decode_row(<TwoLines>0, coder, &self.rows, self.contexts, transitions)
                else:
                    decode_row(<ThreeLines>0, coder, &self.rows, self.contexts, transitions)
                unpack_row(self.rows.current, &self.pixels[y, 0], self.rows.width)
                self.next_row(y)
        return 0
