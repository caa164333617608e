# A leaf's colour in VCF's lossy mode, in few steps: one symbol picks among candidate colours, and two or so give each
# channel of a new one.

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.rangecoder cimport Coder, Model, Writer, bit_length, code_bit
from pyimgcomp._native.entropy.symbols cimport SYMBOLS, SymbolModel, code_symbol, start_models
from pyimgcomp._native.runtime.simd cimport trailing_zeros
from pyimgcomp._native.vcf.leaf_colours cimport (
    EQUALITY_PATTERNS, FOLLOWERS, LEAF_SIZES, Colour, Neighbours, channel, distance, equality_pattern,
)
from pyimgcomp._native.vcf.leaf_prediction cimport (
    CACHED, CONTEXTS, FROM_LEAD, LEAD_SLOTS, MEDIAN, ON_LINE, PREDICTORS, activity_context, clip, disagreement_context,
    follower_bias, hindsight_context, lead_activity, lead_bias, lead_slot, line_position, line_prediction,
    median_prediction, residual_class,
)
from pyimgcomp._native.vcf.leaf_residuals cimport ResidualModels, code_residual, start_residuals


cdef enum:
    SHARP_EDGE = 14  # an activity context
    CANDIDATES = 5
    CACHE_BITS = 12
    QUADRANTS = 4
    CACHE_STATES = 4  # it has nothing; it has the west colour; the north one; another
    BYTE_QUARTERS = 4
    NIBBLES = 16
    PLAUSIBILITIES = 2  # whether the followers would change no more than the lead did
    RECENT_HITS = 8  # the last three flags
    LEAD_HITS = 4  # the last two with this lead

cdef struct MeanModels:
    SymbolModel[LEAF_SIZES][QUADRANTS][EQUALITY_PATTERNS][CACHE_STATES] candidate
    SymbolModel[BYTE_QUARTERS][BYTE_QUARTERS][BYTE_QUARTERS] high_nibble  # west, north, and the two diagonals' mean
    SymbolModel[NIBBLES] low_nibble
    ResidualModels residuals
    Model[PLAUSIBILITIES][RECENT_HITS][LEAD_HITS] lead_hit
    int32_t[FOLLOWERS][CONTEXTS][PREDICTORS] recent_errors
    uint8_t recent_hits
    uint8_t[LEAD_SLOTS] lead_hits
    Colour[LEAD_SLOTS] by_lead  # the last colour with each value of the leading channel
    Colour[1 << CACHE_BITS] by_neighbours
    uint32_t[1 << CACHE_BITS] tags


cdef inline void start_means(MeanModels* models) noexcept nogil:
    cdef int[16] candidates = [2, 2, 1, 1, 1, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], even
    cdef int i
    memset(models, 0, sizeof(MeanModels))
    for i in range(SYMBOLS):
        even[i] = 1
    start_models(models.candidate, sizeof(models.candidate), candidates, 8000)
    start_models(models.high_nibble, sizeof(models.high_nibble), even, 2500)
    start_models(models.low_nibble, sizeof(models.low_nibble), even, 1500)
    start_residuals(&models.residuals)


cdef inline Colour lead_on_top(Colour colour) noexcept nogil:
    return colour << 48 | colour >> 16


cdef inline Colour code_followers(
    Coder* coder, int peak, MeanModels* models, int channels, const Neighbours* near, Colour cached, int lead,
    int lead_class, Colour wanted,
) noexcept nogil:
    cdef Colour west = lead_on_top(near.west), north = lead_on_top(near.north), colour = lead
    cdef Colour north_east = lead_on_top(near.north_east), north_west = lead_on_top(near.north_west)
    cdef Colour dark = min(min(west, north), min(north_east, north_west))
    cdef Colour light = max(max(west, north), max(north_east, north_west))
    cdef int position = line_position(lead, channel(dark, 3), channel(light, 3))
    cdef int rise = 2 * lead - channel(near.west, 0) - channel(near.north, 0)
    cdef int closest = 0, k, i, context, best, prediction, value  # `closest` and `best` are 4·error + predictor
    cdef int32_t[PREDICTORS] predictions
    cdef int32_t* errors
    cdef bint flip
    for k in range(1, channels):
        predictions[<int>FROM_LEAD] = clip((channel(near.west, k) + channel(near.north, k) + rise) >> 1, peak)
        predictions[<int>ON_LINE] = line_prediction(channel(dark, k - 1), channel(light, k - 1), position, peak)
        predictions[<int>CACHED], predictions[<int>MEDIAN] = channel(cached, k), median_prediction(near, k)
        context = hindsight_context(closest & 3, closest >> 2) if k == 2 else disagreement_context(predictions)
        errors = models.recent_errors[k - 1][context]
        best = min(min(4 * errors[0], 4 * errors[1] + 1), min(4 * errors[2] + 2, 4 * errors[3] + 3))
        prediction = predictions[best & 3]
        flip = (follower_bias(predictions, prediction) < 0) | (prediction == peak)
        value = clip(code_residual(
            coder, &models.residuals, &models.residuals.follower[k - 1][context][lead_class], True, prediction, flip,
            channel(wanted, k),
        ), peak)
        colour |= <Colour>value << 16 * k
        closest = 1 << 30
        for i in range(PREDICTORS):
            closest = min(closest, 4 * abs(value - predictions[i]) + i)
            errors[i] += 32 * bit_length(abs(value - predictions[i])) - (errors[i] >> 5)
    return colour


cdef inline int code_lead(
    Coder* coder, int peak, MeanModels* models, const Neighbours* near, int size, int prediction, int lead
) noexcept nogil:
    cdef int context = activity_context(lead_activity(near)), diagonals, high, bias, bias_class
    cdef SymbolModel* model
    if peak == 255 and context >= SHARP_EDGE:
        # No prediction is close, but antialiasing favours certain values: code the byte itself.
        diagonals = channel(near.north_east, 0) + channel(near.north_west, 0)
        model = &models.high_nibble[channel(near.west, 0) >> 6][channel(near.north, 0) >> 6][diagonals >> 7]
        high = code_symbol(coder, model, lead >> 4)
        return 16 * high + code_symbol(coder, &models.low_nibble[high], lead & 15)
    bias = lead_bias(near, prediction)
    bias_class = 2 if (prediction == 0) | (prediction == peak) else <int>(bias != 0)
    model = &models.residuals.lead[context][size][bias_class]
    lead = code_residual(coder, &models.residuals, model, False, prediction, (bias < 0) | (prediction == peak), lead)
    return clip(lead, peak)


cdef inline Colour code_new_mean(
    Coder* coder, int peak, MeanModels* models, int channels, const Neighbours* near, int size, Colour wanted
) noexcept nogil:
    cdef int prediction = median_prediction(near, 0)
    cdef int lead = code_lead(coder, peak, models, near, size, prediction, channel(wanted, 0))
    if channels == 1:
        return lead
    cdef Colour* cached = &models.by_lead[lead_slot(lead)]
    cdef uint8_t* lead_hits = &models.lead_hits[lead & 255]
    cdef Model* model
    cdef bint plausible, hit
    if channel(cached[0], 0) == lead:
        # In a drawing, the leading channel often settles the rest.
        plausible = distance(cached[0] >> 16, near.west >> 16, channels - 1) <= abs(lead - channel(near.west, 0))
        model = &models.lead_hit[plausible][models.recent_hits & (RECENT_HITS - 1)][lead_hits[0] & (LEAD_HITS - 1)]
        hit = code_bit(coder, model, cached[0] == wanted)
        models.recent_hits, lead_hits[0] = 2 * models.recent_hits + hit, 2 * lead_hits[0] + hit
        if hit:
            return cached[0]
    cached[0] = code_followers(
        coder, peak, models, channels, near, cached[0], lead, residual_class(abs(lead - prediction) >> 1), wanted
    )
    return cached[0]


cdef inline Colour code_mean(
    Coder* coder, int peak, MeanModels* models, int channels, const Neighbours* near, int level, int quadrant,
    Colour wanted,
) noexcept nogil:
    """`quadrant` says which of its parent's children the leaf is: siblings seldom match."""
    cdef uint64_t key = (near.west * 0x9E3779B97F4A7C15ULL + near.north) * 0xD6E8FEB86659FD93ULL + near.north_west
    key = (key + (<uint64_t>level << 12)) * 0x9E3779B97F4A7C15ULL
    cdef size_t slot = key >> (64 - CACHE_BITS)
    cdef Colour cached = models.by_neighbours[slot], colour
    cdef uint32_t tag = key >> 20
    cdef int cache_state = (models.tags[slot] == tag) * (1 + (cached != near.west) * (1 + (cached != near.north)))
    cdef Colour[CANDIDATES] candidates = [near.west, near.north, near.north_east, near.north_west, cached]
    cdef int size = min(level, LEAF_SIZES - 1), matches = 1 << CANDIDATES, i
    if Coder is Writer:
        for i in range(CANDIDATES):
            matches |= (candidates[i] == wanted) << i
    cdef SymbolModel* model = &models.candidate[size][quadrant][equality_pattern(near)][cache_state]
    cdef int chosen = code_symbol(coder, model, trailing_zeros(matches))
    if chosen >= CANDIDATES:
        colour = code_new_mean(coder, peak, models, channels, near, size, wanted)
    else:
        colour = candidates[chosen]
    models.by_neighbours[slot], models.tags[slot] = colour, tag
    return colour
