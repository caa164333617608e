# The colours of VCF's leaves, and the decoded pixels around them.

from libc.stdint cimport uint16_t, uint64_t, uint8_t
from libc.stdlib cimport abs


ctypedef fused Sample:
    uint8_t
    uint16_t

# Up to four 16-bit channels, in coding order: green leads, as it tells most about the others.
ctypedef uint64_t Colour

cdef enum:
    MAX_CHANNELS = 4
    FOLLOWERS = MAX_CHANNELS - 1
    LEAF_SIZES = 3  # as a context: a side of 1, 2, or more
    EQUALITY_PATTERNS = 16

cdef struct Neighbours:
    Colour west, north, north_west, north_east, far_west, far_north


cdef inline int channel(Colour colour, int k) noexcept nogil:
    return colour >> 16 * k & 0xFFFF


cdef inline Colour colour_at(const Sample* row, Py_ssize_t x, int channels) noexcept nogil:
    row += x * channels
    if channels < 3:
        return row[0] | (<Colour>row[1] << 16 if channels == 2 else 0)
    return row[1] | <Colour>row[0] << 16 | <Colour>row[2] << 32 | (<Colour>row[3] << 48 if channels == 4 else 0)


cdef inline void fill(Sample* row, Py_ssize_t count, int channels, Colour colour) noexcept nogil:
    cdef Py_ssize_t x
    cdef int k
    for x in range(count):
        for k in range(channels):
            row[x * channels + k] = <Sample>channel(colour, k ^ (k < 2 < channels))


cdef inline int distance(Colour first, Colour second, int channels) noexcept nogil:
    cdef int largest = 0, k
    for k in range(channels):
        largest = max(largest, abs(channel(first, k) - channel(second, k)))
    return largest


cdef inline int equality_pattern(const Neighbours* near) noexcept nogil:
    cdef int pattern = (near.west == near.north) | (near.north == near.north_west) << 1
    return pattern | (near.west == near.north_west) << 2 | (near.north == near.north_east) << 3
