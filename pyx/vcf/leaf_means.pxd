# A leaf's colour in VCF's lossy mode, in few steps: one symbol picks among likely colours, and two or so give each
# channel of a new one.

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Writer, bit_length, code_bit, code_signed, half_octaves,
)
from pyimgcomp._native.entropy.symbols cimport SymbolModel, code_symbol, start_models
from pyimgcomp._native.runtime.simd cimport trailing_zeros
from pyimgcomp._native.vcf.leaf_colours cimport Colour, Neighbours, channel, distance, likeness, median_guess


cdef enum:
    KINDS = 20
    SHARP_EDGE = 14
    OFFERS = 5
    RECALL_BITS = 12
    ESCAPE = 15

cdef struct MeanModels:
    SymbolModel[3][4][16][4] offer
    SymbolModel[4][4][4] high_nibble
    SymbolModel[16] low_nibble
    SymbolModel[KINDS][3][3] lead
    SymbolModel[3][KINDS][4] follower
    SymbolModel[ESCAPE][2] remainder
    NumberModel[2] escape
    Model escape_sign
    Model[16][4] settled
    int32_t[3][KINDS][4] misses  # recent, of each way to guess a channel
    uint8_t settled_lately
    uint8_t[256] lead_settled
    Colour[256] by_lead  # the last colour with each value of the leading channel
    Colour[1 << RECALL_BITS] by_neighbours
    uint32_t[1 << RECALL_BITS] checks


cdef inline void start_means(MeanModels* models) noexcept nogil:
    """The more sparsely a model will be used, the quicker it starts to learn."""
    cdef int[16] offers = [2, 2, 1, 1, 1, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], even, peaked, falling, remainders
    cdef int i, symbol
    memset(models, 0, sizeof(MeanModels))
    for i in range(16):
        even[i], peaked[i], falling[i] = 1, 1 + (i == 0), 32 // (2 + i)
    start_models(models.offer, sizeof(models.offer), offers, 8000)
    start_models(models.high_nibble, sizeof(models.high_nibble), even, 2500)
    start_models(models.low_nibble, sizeof(models.low_nibble), even, 1500)
    start_models(models.lead, sizeof(models.lead), peaked, 3000)
    start_models(models.follower, sizeof(models.follower), falling, 4000)
    for symbol in range(1, ESCAPE):
        for i in range(16):
            remainders[i] = i < 1 << ((symbol - 1) >> 1)
        start_models(models.remainder[symbol], sizeof(models.remainder[symbol]), remainders, 1000)


cdef inline int code_difference(
    Coder* coder, MeanModels* models, SymbolModel* model, bint follows, int guess, bint flip, int value
) noexcept nogil:
    """One symbol gives the sign and the group of sizes: 0, 1, 2-3, 4-7, 8-15, 16-31, 32-47, 48-63, or more."""
    cdef int miss = guess - value if flip else value - guess, size = abs(miss), symbol = 0, group, least
    if Coder is Writer:
        group = bit_length(size) + (size >= 48)
        symbol = ESCAPE if size >= 64 else 2 * group - (miss > 0)
    symbol = code_symbol(coder, model, symbol)
    if symbol == ESCAPE:
        miss = code_signed(coder, &models.escape[follows], &models.escape_sign, miss - 63 if miss > 0 else miss + 63)
        miss += 63 if miss > 0 else -63
    else:
        group = (symbol + 1) >> 1
        least = 48 if group == 7 else 1 << group >> 1
        size = least + code_symbol(coder, &models.remainder[symbol][follows], size - least) if group > 1 else least
        miss = size if symbol & 1 else -size
    return guess - miss if flip else guess + miss


cdef inline Colour lead_on_top(Colour colour) noexcept nogil:
    return colour << 48 | colour >> 16


cdef inline Colour code_followers(
    Coder* coder, int peak, MeanModels* models, int channels, const Neighbours* near, Colour known, int lead,
    int lead_miss, Colour wanted,
) noexcept nogil:
    # An antialiased edge mixes two colours, so the other channels lie on the line between them.
    cdef Colour west = lead_on_top(near.west), north = lead_on_top(near.north)
    cdef Colour east = lead_on_top(near.north_east), corner = lead_on_top(near.north_west), colour = lead
    cdef Colour dark = min(min(west, north), min(east, corner)), light = max(max(west, north), max(east, corner))
    cdef int span = channel(light, 3) - channel(dark, 3), along = lead - channel(dark, 3)
    cdef int share = min(max(along * 4096 // max(span, 1), -8192), 12288)
    cdef int rise = 2 * lead - channel(near.west, 0) - channel(near.north, 0)
    cdef int surprise = min(bit_length(lead_miss >> 1), 3), closest = 0, k, i, kind, guess, value
    cdef int32_t[4] guesses
    cdef int32_t* misses
    for k in range(1, channels):
        guesses[0] = min(max((channel(near.west, k) + channel(near.north, k) + rise) >> 1, 0), peak)
        guess = channel(dark, k - 1) + (((channel(light, k - 1) - channel(dark, k - 1)) * share + 2048) >> 12)
        guesses[1], guesses[2], guesses[3] = min(max(guess, 0), peak), channel(known, k), median_guess(near, k)
        if k == 2:
            kind = 4 * min(bit_length(closest >> 2), 4) + (closest & 3)
        else:
            kind = 4 * min(bit_length(abs(guesses[1] - guesses[2]) >> 1), 4)
            kind += min(bit_length(abs(guesses[0] - guesses[1]) >> 1), 2) | 3 * (guesses[0] == guesses[2])
        # The low two bits of a score say whose it is.
        misses = models.misses[k - 1][kind]
        guess = guesses[min(min(4 * misses[0], 4 * misses[1] + 1), min(4 * misses[2] + 2, 4 * misses[3] + 3)) & 3]
        value = code_difference(
            coder, models, &models.follower[k - 1][kind][surprise], True, guess,
            (guesses[0] + guesses[1] + guesses[2] < 3 * guess) | (guess == peak), channel(wanted, k),
        )
        value = min(max(value, 0), peak)
        colour |= <Colour>value << 16 * k
        closest = 1 << 30
        for i in range(4):
            closest = min(closest, 4 * abs(value - guesses[i]) + i)
            misses[i] += 32 * bit_length(abs(value - guesses[i])) - (misses[i] >> 5)
    return colour


cdef inline Colour code_new_mean(
    Coder* coder, int peak, MeanModels* models, int channels, const Neighbours* near, int size, Colour wanted
) noexcept nogil:
    cdef int west = channel(near.west, 0), north = channel(near.north, 0), corner = channel(near.north_west, 0)
    cdef int east = channel(near.north_east, 0), i, lead = channel(wanted, 0), pull
    cdef int activity = abs(west - corner) + abs(north - corner) + abs(north - east)
    cdef int kind = min(half_octaves(activity), KINDS - 1), guess = median_guess(near, 0)
    if peak == 255 and kind >= SHARP_EDGE:
        # No guess is close, but antialiasing favours certain values: code the byte itself.
        i = code_symbol(coder, &models.high_nibble[west >> 6][north >> 6][(east + corner) >> 7], lead >> 4)
        lead = 16 * i + code_symbol(coder, &models.low_nibble[i], lead & 15)
    else:
        pull = west + north + east + corner - 4 * guess
        i = 2 if (guess == 0) | (guess == peak) else <int>(pull != 0)
        lead = code_difference(
            coder, models, &models.lead[kind][size][i], False, guess, (pull < 0) | (guess == peak), lead
        )
        lead = min(max(lead, 0), peak)
    if channels == 1:
        return lead
    cdef Colour* known = &models.by_lead[lead if peak < 256 else (lead ^ lead >> 8) & 255]
    if channel(known[0], 0) == lead:
        # In a drawing, the leading channel often settles the rest.
        i = distance(known[0] >> 16, near.west >> 16, channels - 1) <= abs(lead - west)
        i = i << 3 | models.settled_lately & 7
        i = code_bit(coder, &models.settled[i][models.lead_settled[lead & 255] & 3], known[0] == wanted)
        models.settled_lately = 2 * models.settled_lately + i
        models.lead_settled[lead & 255] = 2 * models.lead_settled[lead & 255] + i
        if i:
            return known[0]

    known[0] = code_followers(coder, peak, models, channels, near, known[0], lead, abs(lead - guess), wanted)
    return known[0]


cdef inline Colour code_mean(
    Coder* coder, int peak, MeanModels* models, int channels, const Neighbours* near, int level, int corner,
    Colour wanted,
) noexcept nogil:
    """`corner` says which of its parent's children the leaf is: siblings seldom match."""
    cdef uint64_t key = (near.west * 0x9E3779B97F4A7C15ULL + near.north) * 0xD6E8FEB86659FD93ULL + near.north_west
    key = (key + (<uint64_t>level << 12)) * 0x9E3779B97F4A7C15ULL
    cdef size_t slot = key >> (64 - RECALL_BITS)
    cdef Colour recalled = models.by_neighbours[slot]
    cdef uint32_t check = key >> 20
    cdef int trust = (models.checks[slot] == check) * (1 + (recalled != near.west) * (1 + (recalled != near.north)))
    cdef Colour[OFFERS] offers = [near.west, near.north, near.north_east, near.north_west, recalled]
    cdef int size = min(level, 2), matches = 1 << OFFERS, i
    if Coder is Writer:
        for i in range(OFFERS):
            matches |= (offers[i] == wanted) << i
    i = code_symbol(coder, &models.offer[size][corner][likeness(near)][trust], trailing_zeros(matches))
    if i >= OFFERS:
        wanted = code_new_mean(coder, peak, models, channels, near, size, wanted)
    else:
        wanted = offers[i]
    models.by_neighbours[slot], models.checks[slot] = wanted, check
    return wanted
