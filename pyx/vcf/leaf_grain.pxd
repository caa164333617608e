# A pixel's exact colour in VCF where colours seldom repeat, as in the grain of a photograph.

from libc.stdlib cimport abs

from pyimgcomp._native.entropy.rangecoder cimport Coder, bit_length, half_octaves
from pyimgcomp._native.entropy.symbols cimport SymbolModel
from pyimgcomp._native.vcf.leaf_colours cimport Colour, Neighbours, channel, median_guess, room, smooth_guess
from pyimgcomp._native.vcf.leaf_means cimport KINDS, MeanModels, code_difference


cdef inline int bustle(int west, int north, int corner, int east) noexcept nogil:
    return min(half_octaves(abs(west - corner) + abs(north - corner) + abs(north - east)), KINDS - 1)


cdef inline Colour code_grainy(
    Coder* coder, int peak, MeanModels* models, int channels, const Neighbours* near, Colour wanted
) noexcept nogil:
    """One guess and one or two symbols a channel. The others are taken to stray from the filter as the lead did."""
    cdef int west = channel(near.west, 0), north = channel(near.north, 0), corner = channel(near.north_west, 0)
    cdef int east = channel(near.north_east, 0), smooth = smooth_guess(near, 0), k, value, kind
    cdef int guess = min(max((smooth + 8 * median_guess(near, 0) + 12) // 24, 0), peak)
    cdef int far = abs(west - channel(near.far_west, 0)) + abs(north - channel(near.far_north, 0))
    cdef SymbolModel* model = &models.lead[bustle(west, north, corner, east)][(far > 6) + (far > 20)][room(guess, peak)]
    cdef int lead = code_difference(coder, models, model, False, guess, smooth < 16 * guess, channel(wanted, 0))
    cdef int miss = abs(lead - guess) >> 2, lean = 0
    lead = min(max(lead, 0), peak)
    cdef Colour colour = lead
    cdef int stray = 16 * lead - smooth, exact
    for k in range(1, channels):
        exact = smooth_guess(near, k) + stray
        guess = min(max((exact + 8) >> 4, 0), peak)
        kind = bustle(
            channel(near.west, k) - west, channel(near.north, k) - north, channel(near.north_west, k) - corner,
            channel(near.north_east, k) - east,
        )
        model = &models.follower[k - 1][kind][min(bit_length(miss), 3)]
        value = code_difference(coder, models, model, True, guess, exact + lean < 16 * guess, channel(wanted, k))
        miss, lean = abs(value - guess), 16 * (value - guess)
        colour |= <Colour>min(max(value, 0), peak) << 16 * k
    return colour
