"""JBIG's differential layers, each twice the size of the one below."""

from libc.stdint cimport uint32_t, uint8_t

from pyimgcomp._native.jbig.qm cimport QmDecoder, get_symbol, start_decoding
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport check_interrupt


cdef enum:
    CONTEXTS = 4096
    TYPICAL_CONTEXT = 0xC3F
    CODED = 2  # in the deterministic-prediction table

# Reverses three bits: the windows run right to left, and the table's index left to right.
cdef uint8_t[8] MIRROR = [0, 4, 2, 6, 1, 5, 3, 7]


cdef class Decoder:
    """Fills a zeroed (height, width) array of bytes with 0 and 1, given the layer below."""

    cdef Arena arena
    cdef uint8_t[:, ::1] pixels
    cdef const uint8_t[:, ::1] lower
    cdef const uint32_t[::1] transitions
    cdef uint32_t[CONTEXTS] contexts
    cdef uint8_t[6912] table
    cdef uint8_t* blank
    cdef bint typical_prediction, deterministic_prediction, typical
    cdef int offset
    cdef Py_ssize_t first_row, next_row

    def __init__(self, pixels, lower, transitions, bint typical_prediction, bytes table):
        cdef int i
        self.arena = Arena()
        self.pixels, self.lower, self.transitions = pixels, lower, transitions
        self.blank = <uint8_t*>self.arena.zeros(pixels.shape[1])
        self.typical_prediction = typical_prediction
        self.deterministic_prediction = table is not None
        if table is not None:
            for i in range(4 * len(table)):
                self.table[i] = table[i // 4] >> (6 - 2 * (i % 4)) & 3
        self.reset()

    def reset(self):
        """Start as at the top of the image."""
        cdef int i
        for i in range(CONTEXTS):
            self.contexts[i] = self.transitions[self.transitions.shape[0] - 1]
        self.offset = 0
        self.first_row = self.next_row

    def decode_stripe(self, bytes code, Py_ssize_t top, Py_ssize_t bottom, dict moves):
        """Decode rows `top` to `bottom`. `moves` maps a row among them to the adaptive pixel's offset."""
        cdef QmDecoder coder
        cdef Py_ssize_t y
        start_decoding(&coder, code, len(code))
        for y in range(top, bottom):
            self.offset = moves.get(y, self.offset)
            with nogil:
                if self.typical_prediction and y % 2 == 0:
                    self.typical = not get_symbol(&coder, self.contexts + TYPICAL_CONTEXT, &self.transitions[0])
                self.decode_row(&coder, y, (bottom - 1) // 2)
                check_interrupt()
        self.next_row = bottom

    cdef void decode_row(self, QmDecoder* shared, Py_ssize_t y, Py_ssize_t last_lower_row) noexcept nogil:
        cdef QmDecoder coder = shared[0]
        cdef Py_ssize_t width = self.pixels.shape[1], lower_width = self.lower.shape[1], x, column
        cdef uint8_t* row = &self.pixels[y, 0]
        cdef const uint8_t* above = row - width if y > self.first_row else self.blank
        cdef const uint8_t* two_above = row - 2 * width if y > self.first_row + 1 else self.blank
        cdef const uint8_t* low = &self.lower[y // 2, 0]
        cdef const uint8_t* low_above = low - lower_width if y > self.first_row + 1 else self.blank
        cdef const uint8_t* low_below = low + lower_width if y // 2 < last_lower_row else low
        # Windows on the lower layer hold columns X-1, X, X+1 in bits 2, 1, 0.
        cdef uint32_t north = low_above[0], centre = low[0], south = low_below[0]
        # Windows on this layer hold columns 2X-1, 2X, 2X+1 likewise.
        cdef uint32_t up = 0, far_up = 0, left = 0, odd_y = y & 1, odd_x, pixel, context, index
        for column in range(lower_width):
            north, centre, south = north << 1 & 7, centre << 1 & 7, south << 1 & 7
            if column + 1 < lower_width:
                north |= low_above[column + 1]
                centre |= low[column + 1]
                south |= low_below[column + 1]
            x = 2 * column
            up = up << 2 & 7 | above[x] << 1 | (above[x + 1] if x + 1 < width else 0)
            far_up = far_up << 2 & 7 | two_above[x] << 1 | (two_above[x + 1] if x + 1 < width else 0)
            if self.typical and north == centre == south and (centre == 0 or centre == 7):
                left = centre
                row[x] = row[min(x + 1, width - 1)] = centre & 1
                continue
            for odd_x in range(1 + (x + 1 < width)):
                pixel = CODED
                if self.deterministic_prediction:
                    index = MIRROR[north] & 3 | (MIRROR[centre] & 3) << 2
                    if odd_y:
                        index |= MIRROR[far_up] << 4 | MIRROR[up] << 7
                    else:
                        index |= MIRROR[up] << 4
                    if odd_x:
                        index += (MIRROR[left & 3] >> 1 << (7 + 3 * odd_y)) + (2816 if odd_y else 256)
                    else:
                        index += ((left & 1) << (7 + 3 * odd_y)) + (768 if odd_y else 0)
                    pixel = self.table[index]
                if pixel >= CODED:
                    if odd_x:
                        context = (up & 3) << 3 | (above[x + 2] if x + 2 < width else 0) << 2
                    else:
                        context = up << 2
                    if self.offset:
                        context &= ~16
                        if x + odd_x >= self.offset:
                            context |= row[x + odd_x - self.offset] << 4
                    context |= left & 3 | (far_up >> (1 - odd_x) & 1) << 5 | odd_x << 10 | odd_y << 11
                    context |= (centre >> (1 - odd_x) & 3) << 6 | (south >> (1 - odd_x) & 3) << 8
                    pixel = get_symbol(&coder, self.contexts + context, &self.transitions[0])
                row[x + odd_x] = pixel
                left = left << 1 | pixel
        shared[0] = coder
