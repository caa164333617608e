# A leaf's colour in VCF's exact mode. It is first compared with a few likely ones; failing that, its channels are
# predicted in turn.

from libc.stdint cimport int32_t, uint16_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Writer, bit_length, code_bit, code_signed, half_octaves,
)
from pyimgcomp._native.vcf.leaf_colours cimport (
    Colour, Neighbours, channel, distance, likeness, median_guess, room, smooth_guess,
)
from pyimgcomp._native.vcf.leaf_grain cimport code_grainy
from pyimgcomp._native.vcf.leaf_means cimport MeanModels, start_means


cdef enum:
    MEMORY_BITS = 14
    CANDIDATES = 5
    CLASSES = 20
    GUESSES = 4
    NOVELTY_SHIFT = 6
    MOSTLY_NEW = 9 << 12  # of 16 << 12

cdef struct Memory:
    Colour colour
    uint16_t check, streak

cdef struct ExactModels:
    Model[3][CANDIDATES][64][4] match
    Model[3][4][CANDIDATES][2] remembered
    NumberModel[3][2][CLASSES] lead
    NumberModel[3][CLASSES][4] follower
    Model[2][4][3][3] sign
    int32_t[4][CLASSES][GUESSES] misses  # recent, of each way to guess a channel
    Colour[256] by_lead  # the last colour with each value of the leading channel
    Memory[1 << MEMORY_BITS] by_neighbours
    int novelty  # the recent share of colours that matched no offer, in 1/65536ths
    MeanModels quick


cdef inline void start_exact(ExactModels* models) noexcept nogil:
    memset(models, 0, sizeof(ExactModels))
    start_means(&models.quick)


cdef inline int best_of(const int32_t* misses, int count) noexcept nogil:
    cdef int best = 0, i
    for i in range(1, count):
        best = i if misses[i] < misses[best] else best
    return best


cdef inline void learn(int32_t* misses, const int32_t* guesses, int count, int value) noexcept nogil:
    cdef int i
    for i in range(count):
        misses[i] += 16 * half_octaves(abs(value - guesses[i])) - (misses[i] >> 5)


cdef inline int code_sample(
    Coder* coder, int peak, NumberModel* model, Model* sign, int guess, int slack, int value
) noexcept nogil:
    cdef int step = 2 * slack + 1, miss = value - guess
    if Coder is Writer:
        if slack:
            miss = (miss + (slack if miss > 0 else -slack)) // step
    return min(max(guess + code_signed(coder, model, sign, miss) * <long long>step, 0), peak)


cdef inline Colour code_new_colour(
    Coder* coder, int peak, ExactModels* models, int channels, const Neighbours* near, int size, int slack,
    Colour wanted,
) noexcept nogil:
    cdef int32_t[GUESSES] guesses
    cdef int west = channel(near.west, 0), north = channel(near.north, 0), corner = channel(near.north_west, 0)
    cdef int east = channel(near.north_east, 0), smooth = smooth_guess(near, 0), k, i
    cdef int activity = abs(west - corner) + abs(north - corner) + abs(north - east)
    activity += (abs(west - channel(near.far_west, 0)) + abs(north - channel(near.far_north, 0))) // 2
    cdef int kind = min(half_octaves(activity), CLASSES - 1)
    guesses[0], guesses[1] = median_guess(near, 0), min(max((smooth + 8) >> 4, 0), peak)
    cdef int guess = guesses[best_of(models.misses[0][kind], 2)]
    cdef int pull = west + north + east + corner - 4 * guess
    cdef int lead = code_sample(
        coder, peak, &models.lead[size][guess == 0 or guess == peak][kind],
        &models.sign[0][min(kind // 4, 3)][room(guess, peak)][(pull >= 0) + (pull > 0)], guess, slack,
        channel(wanted, 0),
    )
    learn(models.misses[0][kind], guesses, 2, lead)
    if channels == 1:
        return lead
    cdef Colour* known = &models.by_lead[lead if peak < 256 else (lead ^ lead >> 8) & 255]

    # An antialiased edge mixes two colours, so the other channels lie on the line between them.
    cdef Colour darkest = near.west, lightest = near.west, other, colour = lead
    for i in range(3):
        other = near.north if i == 0 else near.north_east if i == 1 else near.north_west
        darkest = other if channel(other, 0) < channel(darkest, 0) else darkest
        lightest = other if channel(other, 0) > channel(lightest, 0) else lightest
    cdef int span = channel(lightest, 0) - channel(darkest, 0), along = lead - channel(darkest, 0), value
    cdef int share = min(max(along * 4096 // span, -8192), 12288) if span else 0
    cdef int surprise = min(bit_length(abs(lead - guess) // 2), 3), chosen = 0, miss = 0
    for k in range(1, channels):
        guesses[0] = min(max(lead + ((smooth_guess(near, k) - smooth + 8) >> 4), 0), peak)
        guesses[1] = channel(darkest, k) + (((channel(lightest, k) - channel(darkest, k)) * share + 2048) >> 12)
        guesses[1] = min(max(guesses[1], 0), peak)
        guesses[2], guesses[3] = channel(known[0], k), median_guess(near, k)
        if k == 2:
            kind = 4 * min(bit_length(miss), 4) + chosen
        else:
            kind = 4 * min(bit_length(abs(guesses[1] - guesses[2]) // 2), 4)
            kind += min(bit_length(abs(guesses[0] - guesses[1]) // 2), 2) if guesses[0] != guesses[2] else 3
        chosen = best_of(models.misses[k][kind], GUESSES)
        guess = guesses[chosen]
        pull = guesses[0] + guesses[1] + guesses[2] - 3 * guess
        value = code_sample(
            coder, peak, &models.follower[k - 1][kind][surprise],
            &models.sign[1][k][room(guess, peak)][(pull >= 0) + (pull > 0)], guess, slack, channel(wanted, k),
        )
        learn(models.misses[k][kind], guesses, GUESSES, value)
        colour |= <Colour>value << 16 * k
        for i in range(GUESSES):
            guesses[i] = abs(value - guesses[i])
        chosen = chosen if value == guess else best_of(guesses, GUESSES)
        miss = guesses[chosen]
    known[0] = colour
    return colour


cdef inline Colour code_by_offers(
    Coder* coder, int peak, ExactModels* models, int channels, const Neighbours* near, int level, int max_error,
    Colour wanted,
) noexcept nogil:
    cdef int size = min(level, 2), slack = max_error if level == 0 else 0, tried = 0, i, j
    cdef int pattern = likeness(near) | (near.west == near.far_west) << 4 | (near.north == near.far_north) << 5
    cdef uint64_t key = near.west * 0x9E3779B97F4A7C15ULL + near.north
    key = (key * 0x9E3779B97F4A7C15ULL + near.north_west) * 0x9E3779B97F4A7C15ULL + near.north_east
    key = (key ^ key >> 29) * 0x9E3779B97F4A7C15ULL + (<uint64_t>size << 62)
    cdef Memory* memory = &models.by_neighbours[key >> (64 - MEMORY_BITS)]
    cdef bint recalled = memory.check == <uint16_t>(key >> 32) and memory.streak, repeated
    cdef Colour[CANDIDATES] candidates = [near.west, near.north, near.north_east, near.north_west, memory.colour]
    cdef Colour colour
    cdef Model* model
    cdef int trust = min(memory.streak, 3) if recalled else 0
    for i in range(CANDIDATES if recalled else CANDIDATES - 1):
        colour, repeated = candidates[i], False
        for j in range(i):
            repeated |= candidates[j] == colour
        if repeated:
            continue
        if i == CANDIDATES - 1:
            model = &models.remembered[size][trust][tried][pattern & 1]
        else:
            j = 0 if not recalled else 1 if colour == memory.colour else 2 + (trust > 1)
            model = &models.match[size][i][pattern][j]
        if code_bit(coder, model, distance(colour, wanted, channels) <= slack if slack else colour == wanted):
            break
        tried += 1
    else:
        colour = code_new_colour(coder, peak, models, channels, near, size, slack, wanted)
        models.novelty += 65536 >> NOVELTY_SHIFT
    memory.streak = min(memory.streak + 1, 3) if recalled and memory.colour == colour else 1
    memory.colour, memory.check = colour, key >> 32
    return colour


cdef inline Colour code_colour(
    Coder* coder, int peak, ExactModels* models, int channels, const Neighbours* near, int level, int max_error,
    Colour wanted,
) noexcept nogil:
    """In a photograph the offers nearly all fail, so there they are left out, and symbols replace the flags."""
    cdef bint quick = models.novelty > MOSTLY_NEW and level == 0 and max_error == 0 and peak < 256
    models.novelty -= models.novelty >> NOVELTY_SHIFT
    if not quick:
        return code_by_offers(coder, peak, models, channels, near, level, max_error, wanted)
    wanted = code_grainy(coder, peak, &models.quick, channels, near, wanted)
    models.novelty += (65536 >> NOVELTY_SHIFT) * (
        (wanted != near.west) & (wanted != near.north) & (wanted != near.north_east) & (wanted != near.north_west)
    )
    return wanted
