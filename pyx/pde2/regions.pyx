"""Flat regions, by merging: their boundaries are the candidates for PDE2's cuts.

Merging lowers the piecewise-constant Mumford-Shah energy, as in Koepfler, Lopez and Morel (1994).
"""

import numpy as np

from libc.stdint cimport int32_t
from libc.string cimport memset

from pyimgcomp._native.runtime.arena cimport Arena


cdef enum:
    COLOUR_LENGTH = 4  # a region's colour costs about as much as this length of border

cdef struct Region:
    float[3] mean
    float area

cdef struct Border:
    int32_t first, second, length


cdef inline float distance(const float* first, const float* second) noexcept nogil:
    cdef float total = 0
    cdef int c
    for c in range(3):
        total += (first[c] - second[c]) * (first[c] - second[c])
    return total


cdef inline bint same_regions(Border one, Border other) noexcept nogil:
    return one.first == other.first and one.second == other.second


cdef inline int corner_class(int32_t a, int32_t b, int32_t c, int32_t d) noexcept nogil:
    """Where four pixels meet, a b over c d: 0 no boundary, 1 straight, 2 a turn, 3 a junction."""
    cdef int cuts = (a != b) + (c != d) + (a != c) + (b != d)
    if cuts != 2:
        return min(cuts, 3)
    return 1 if (a != b) == (c != d) else 2


cdef class Regions:
    """A partition of (height, width, 4) colours, at first into single pixels."""

    cdef Arena arena
    cdef Py_ssize_t width, count, border_count
    cdef Region* regions
    cdef int32_t* owners
    cdef int32_t* latest  # for each region, the last border gathered that has it second
    cdef int32_t* heads  # of the counting sort
    cdef Border* borders
    cdef Border* spare

    def __init__(self, const short[:, :, ::1] colours):
        cdef Py_ssize_t width = colours.shape[1], count = colours.shape[0] * width, x, y
        cdef int32_t here
        cdef int c
        self.arena, self.width, self.count = Arena(), width, count
        self.regions = <Region*>self.arena.take(count * sizeof(Region))
        self.owners = <int32_t*>self.arena.take(count * sizeof(int32_t))
        self.latest = <int32_t*>self.arena.zeros(count * sizeof(int32_t))
        self.heads = <int32_t*>self.arena.take((count + 1) * sizeof(int32_t))
        self.borders = <Border*>self.arena.take(2 * count * sizeof(Border))
        self.spare = <Border*>self.arena.take(2 * count * sizeof(Border))
        with nogil:
            for y in range(colours.shape[0]):
                for x in range(width):
                    here = y * width + x
                    self.owners[here], self.regions[here].area = here, 1
                    for c in range(3):
                        self.regions[here].mean[c] = colours[y, x, c]
                    if x:
                        self.borders[self.border_count] = Border(here - 1, here, 1)
                        self.border_count += 1
                    if y:
                        self.borders[self.border_count] = Border(here - width, here, 1)
                        self.border_count += 1

    cdef inline int32_t owner(self, int32_t region) noexcept nogil:
        while self.owners[region] != region:
            self.owners[region] = self.owners[self.owners[region]]
            region = self.owners[region]
        return region

    cdef inline void unite(self, int32_t first, int32_t second) noexcept nogil:
        cdef int32_t keeper = min(first, second), other = max(first, second)
        cdef Region* kept = self.regions + keeper
        cdef Region* gone = self.regions + other
        cdef int c
        kept.area += gone.area
        for c in range(3):
            kept.mean[c] += (gone.mean[c] - kept.mean[c]) * (gone.area / kept.area)
        self.owners[other] = keeper

    cdef void gather_borders(self) noexcept nogil:
        """Leave one border for each pair of regions that touch."""
        cdef Py_ssize_t kept = 0, i
        cdef int32_t first, second, at
        cdef Border border
        memset(self.heads, 0, (self.count + 1) * sizeof(int32_t))
        for i in range(self.border_count):
            first, second = self.owner(self.borders[i].first), self.owner(self.borders[i].second)
            if first != second:
                self.borders[kept] = Border(min(first, second), max(first, second), self.borders[i].length)
                self.heads[min(first, second) + 1] += 1
                kept += 1
        for i in range(self.count):
            self.heads[i + 1] += self.heads[i]
        for i in range(kept):
            self.spare[self.heads[self.borders[i].first]] = self.borders[i]
            self.heads[self.borders[i].first] += 1
        self.border_count = 0
        for i in range(kept):
            border = self.spare[i]
            at = self.latest[border.second]
            if at < self.border_count and same_regions(self.borders[at], border):
                self.borders[at].length += border.length
            else:
                self.latest[border.second], self.borders[self.border_count] = self.border_count, border
                self.border_count += 1

    def merge(self, float length_price):
        """Join neighbours where that adds less squared error than their border and one colour cost."""
        cdef Py_ssize_t i
        cdef int32_t first, second, length
        cdef Region* one
        cdef Region* other
        with nogil:
            for i in range(self.border_count):
                first, second = self.owner(self.borders[i].first), self.owner(self.borders[i].second)
                one, other, length = self.regions + first, self.regions + second, self.borders[i].length
                if first != second and distance(one.mean, other.mean) * one.area * other.area <= (
                    length_price * (length + COLOUR_LENGTH) * (one.area + other.area)
                ):
                    self.unite(first, second)
            self.gather_borders()

    def labels(self):
        """(height, width) numbers that are equal within a region."""
        labels = np.empty(self.count, np.int32)
        cdef int32_t[::1] out = labels
        cdef int32_t pixel
        with nogil:
            for pixel in range(self.count):
                out[pixel] = self.owner(pixel)
        return labels.reshape(-1, self.width)

    def straighten(self, const short[:, :, ::1] colours, int32_t[:, ::1] labels, const float[::1] corner_prices):
        """Move each pixel to the neighbouring region where its error and the four corners around it cost least.

        The prices are those of a corner with no boundary, a straight one, a turn and a junction.
        """
        cdef Py_ssize_t x, y
        cdef int32_t own, west, north, east, south, label
        cdef int32_t[5] candidates
        cdef float[3] colour
        cdef float cost, least
        cdef int i
        with nogil:
            for y in range(1, labels.shape[0] - 1):
                for x in range(1, labels.shape[1] - 1):
                    own, west, east = labels[y, x], labels[y, x - 1], labels[y, x + 1]
                    north, south = labels[y - 1, x], labels[y + 1, x]
                    if own == west == north == east == south:
                        continue
                    for i in range(3):
                        colour[i] = colours[y, x, i]
                    candidates, least = [own, west, north, east, south], 1e30
                    for i in range(5):
                        label = candidates[i]
                        if i and label == own:
                            continue
                        cost = (
                            distance(colour, self.regions[label].mean)
                            + corner_prices[corner_class(labels[y - 1, x - 1], north, west, label)]
                            + corner_prices[corner_class(north, labels[y - 1, x + 1], label, east)]
                            + corner_prices[corner_class(west, label, labels[y + 1, x - 1], south)]
                            + corner_prices[corner_class(label, east, south, labels[y + 1, x + 1])]
                        )
                        if cost < least:
                            labels[y, x], least = label, cost


cdef inline int gap(const short* first, const short* second) noexcept nogil:
    cdef int total = 0, c
    for c in range(3):
        total += (first[c] - second[c]) * (first[c] - second[c])
    return total


def sharpen(const short[:, :, ::1] colours, int least_gap):
    """A copy in which a pixel that blends two opposite neighbours takes the nearer one's colour.

    Otherwise the soft rim of every shape would become a string of regions. The two neighbours' squared distance
    must exceed `least_gap`, which spares gradients.
    """
    sharpened = np.array(colours)
    cdef short[:, :, ::1] out = sharpened
    cdef Py_ssize_t width = colours.shape[1], x, y
    cdef Py_ssize_t[2] offsets = [4, 4 * width]
    cdef const short* own
    cdef const short* nearest
    cdef int i, across, before, after, widest
    with nogil:
        for y in range(1, colours.shape[0] - 1):
            for x in range(1, width - 1):
                own = nearest = &colours[y, x, 0]
                widest = least_gap
                for i in range(2):
                    across = gap(own - offsets[i], own + offsets[i])
                    before, after = gap(own, own - offsets[i]), gap(own, own + offsets[i])
                    if before + after < across > widest:
                        widest = across
                        nearest = own - offsets[i] if before < after else own + offsets[i]
                for i in range(3):
                    out[y, x, i] = nearest[i]
    return sharpened
