"""Hysteresis along region boundaries: the stretches that are true edges become PDE2's cuts.

The edges lie between pixels, as crack edges.
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t

from pyimgcomp._native.pde2.cascade cimport EAST, NORTH, SOUTH, WEST, count_sides
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport trailing_zeros

cdef float SLOPE_SHARE = 0.1
# In units of a crack's own cost, so that one high jump cannot carry a long faint stretch; and a loose end's cost.
cdef float MOST_BENEFIT = 2.5, END_PRICE = 8

# A piece of boundary one pixel long: the west (0) or north (1) side of a pixel.
cdef struct Crack:
    short x, y
    uint8_t side
    uint8_t[2] best_before  # whether the best choice cuts the crack before, if this one is left open or cut


cdef class Tracer:
    cdef Arena arena
    cdef const short[:, :, ::1] colours
    cdef uint8_t[:, ::1] cuts
    cdef uint8_t[:, ::1] ways  # by corner: four bits for where boundaries lead, then four for the untraced ones
    cdef Crack* chain
    cdef float least_jump

    cdef float benefit(self, Crack crack) noexcept nogil:
        """From -1 up. Some of the slope on both sides is taken off, as diffusion can follow that uncut."""
        cdef int dx = 1 - crack.side, dy = crack.side, x = crack.x, y = crack.y, c
        cdef int last_x = self.colours.shape[1] - 1, last_y = self.colours.shape[0] - 1
        cdef float near, far, jump, total = 0
        for c in range(3):
            near = self.colours[y, x, c] - self.colours[y - dy, x - dx, c]
            far = (
                self.colours[min(y + dy, last_y), min(x + dx, last_x), c]
                - self.colours[max(y - 2 * dy, 0), max(x - 2 * dx, 0), c]
            )
            jump = near - SLOPE_SHARE * (far - near)
            total += jump * jump
        return min(total / self.least_jump, MOST_BENEFIT) - 1

    cdef Py_ssize_t trace(self, int x, int y) noexcept nogil:
        """Follow an untraced boundary to the next junction or end; returns its length."""
        cdef Py_ssize_t length = 0
        cdef int way
        while True:
            way = trailing_zeros(self.ways[y, x] >> 4)
            self.ways[y, x] ^= 16 << way
            self.chain[length].x, self.chain[length].y = x - (way == WEST), y - (way == NORTH)
            self.chain[length].side = way == WEST or way == EAST
            length += 1
            x, y = x + (way == EAST) - (way == WEST), y + (way == SOUTH) - (way == NORTH)
            self.ways[y, x] ^= 16 << (way ^ 2)
            if not passes_through(self.ways[y, x]) or self.ways[y, x] < 16:
                return length

    cdef void choose(self, Py_ssize_t length) noexcept nogil:
        """Viterbi's algorithm, with a price on each loose end."""
        cdef float left_open = 0, cut = 0
        cdef Crack* crack
        cdef Py_ssize_t i
        cdef bint cutting
        for i in range(length):
            crack = self.chain + i
            crack.best_before[0] = cut - END_PRICE > left_open
            crack.best_before[1] = cut >= left_open - END_PRICE
            left_open, cut = (
                max(left_open, cut - END_PRICE), max(cut, left_open - END_PRICE) + self.benefit(crack[0])
            )
        cutting = cut > left_open
        for i in range(length - 1, -1, -1):
            crack = self.chain + i
            self.cuts[crack.y, crack.x] |= cutting << crack.side
            cutting = crack.best_before[cutting]


cdef inline bint passes_through(int ways) noexcept nogil:
    return count_sides(ways) == 2


def find_cuts(const short[:, :, ::1] colours, const int32_t[:, ::1] labels, float least_jump):
    """Cuts as `Cascade` takes them. One pays for itself where its squared jump in colour is `least_jump`."""
    cdef Py_ssize_t height = labels.shape[0], width = labels.shape[1], x, y
    cdef Tracer tracer = Tracer()
    cdef int loops
    cuts = np.zeros((height, width), np.uint8)
    tracer.arena, tracer.colours, tracer.cuts = Arena(), colours, cuts
    tracer.ways = np.zeros((height + 1, width + 1), np.uint8)
    tracer.chain = <Crack*>tracer.arena.take(2 * height * width * sizeof(Crack))
    tracer.least_jump = least_jump
    with nogil:
        for y in range(height):
            for x in range(width):
                if x and labels[y, x] != labels[y, x - 1]:
                    tracer.ways[y, x] |= 17 << SOUTH
                    tracer.ways[y + 1, x] |= 17 << NORTH
                if y and labels[y, x] != labels[y - 1, x]:
                    tracer.ways[y, x] |= 17 << EAST
                    tracer.ways[y, x + 1] |= 17 << WEST
        for loops in range(2):  # what is left after the chains between junctions are closed loops
            for y in range(height + 1):
                for x in range(width + 1):
                    while tracer.ways[y, x] >= 16 and (loops or not passes_through(tracer.ways[y, x])):
                        tracer.choose(tracer.trace(x, y))
    return cuts
