# A leaf's colour in VCF's exact mode. It is first compared with a few candidates; failing that, its channels are
# predicted in turn.

from libc.stdint cimport int32_t, uint16_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.rangecoder cimport Coder, Model, NumberModel, Writer, code_bit, code_signed, half_octaves
from pyimgcomp._native.vcf.leaf_colours cimport (
    EQUALITY_PATTERNS, FOLLOWERS, LEAF_SIZES, MAX_CHANNELS, Colour, Neighbours, channel, distance, equality_pattern,
)
from pyimgcomp._native.vcf.leaf_noise cimport code_noisy
from pyimgcomp._native.vcf.leaf_prediction cimport (
    CACHED, CONTEXTS, FROM_LEAD, LEAD_SLOTS, MEDIAN, ON_LINE, PREDICTORS, RANGE_POSITIONS, RESIDUAL_CLASSES,
    activity_context, clip, disagreement_context, far_activity, follower_bias, hindsight_context, lead_activity,
    lead_bias, lead_slot, line_position, line_prediction, linear_prediction, median_prediction, range_position,
    residual_class,
)
from pyimgcomp._native.vcf.leaf_residuals cimport ResidualModels, start_residuals


cdef enum:
    CACHE_BITS = 14
    NEIGHBOUR_CANDIDATES = 4  # the cache's comes after them
    FAR_PATTERNS = 4 * EQUALITY_PATTERNS
    CACHE_VERDICTS = 4  # it has nothing; it agrees; it disagrees; it disagrees, after a streak
    STREAKS = 4
    BOOLEAN = 2
    COARSE_ACTIVITIES = 4
    SIGNS = 3
    LEAD_PREDICTORS = 2
    NOVELTY_SHIFT = 6
    MOSTLY_NEW = 9 << 12  # of 16 << 12

cdef struct CacheEntry:
    Colour colour
    uint16_t tag, streak

cdef struct ExactModels:
    Model[LEAF_SIZES][NEIGHBOUR_CANDIDATES][FAR_PATTERNS][CACHE_VERDICTS] match
    Model[LEAF_SIZES][STREAKS][NEIGHBOUR_CANDIDATES + 1][BOOLEAN] cache_match  # those tried; whether west is north
    NumberModel[LEAF_SIZES][BOOLEAN][CONTEXTS] lead  # whether the prediction is black or white
    NumberModel[FOLLOWERS][CONTEXTS][RESIDUAL_CLASSES] follower
    Model[COARSE_ACTIVITIES][RANGE_POSITIONS][SIGNS] lead_sign
    Model[FOLLOWERS][RANGE_POSITIONS][SIGNS] follower_sign
    int32_t[MAX_CHANNELS][CONTEXTS][PREDICTORS] recent_errors
    Colour[LEAD_SLOTS] by_lead  # the last colour with each value of the leading channel
    CacheEntry[1 << CACHE_BITS] by_neighbours
    int novelty  # the recent share of colours that matched no candidate, in 1/65536ths
    ResidualModels noise


cdef inline void start_exact(ExactModels* models) noexcept nogil:
    memset(models, 0, sizeof(ExactModels))
    start_residuals(&models.noise)


cdef inline int least_of(const int32_t* errors, int count) noexcept nogil:
    cdef int best = 0, i
    for i in range(1, count):
        best = i if errors[i] < errors[best] else best
    return best


cdef inline void track_errors(int32_t* errors, const int32_t* predictions, int count, int value) noexcept nogil:
    cdef int i
    for i in range(count):
        errors[i] += 16 * half_octaves(abs(value - predictions[i])) - (errors[i] >> 5)


cdef inline int sign_context(int bias) noexcept nogil:
    return (bias >= 0) + (bias > 0)


cdef inline int code_sample(
    Coder* coder, int peak, NumberModel* model, Model* sign, int prediction, int max_error, int value
) noexcept nogil:
    """The residual is quantised as in the near-lossless mode of JPEG-LS."""
    cdef int step = 2 * max_error + 1, residual = value - prediction
    if Coder is Writer:
        if max_error:
            residual = (residual + (max_error if residual > 0 else -max_error)) // step
    return min(max(prediction + code_signed(coder, model, sign, residual) * <long long>step, 0), peak)


cdef inline Colour code_exact_followers(
    Coder* coder, int peak, ExactModels* models, int channels, const Neighbours* near, Colour cached, int lead,
    int lead_class, int max_error, Colour wanted,
) noexcept nogil:
    cdef Colour dark = near.west, light = near.west, other, colour = lead
    cdef int i, k, context, prediction, value, best = 0, best_error = 0
    for i in range(3):
        other = near.north if i == 0 else near.north_east if i == 1 else near.north_west
        dark = other if channel(other, 0) < channel(dark, 0) else dark
        light = other if channel(other, 0) > channel(light, 0) else light
    cdef int position = line_position(lead, channel(dark, 0), channel(light, 0)), linear = linear_prediction(near, 0)
    cdef int32_t[PREDICTORS] predictions, errors
    cdef Model* sign
    for k in range(1, channels):
        predictions[<int>FROM_LEAD] = clip(lead + ((linear_prediction(near, k) - linear + 8) >> 4), peak)
        predictions[<int>ON_LINE] = line_prediction(channel(dark, k), channel(light, k), position, peak)
        predictions[<int>CACHED], predictions[<int>MEDIAN] = channel(cached, k), median_prediction(near, k)
        context = hindsight_context(best, best_error) if k == 2 else disagreement_context(predictions)
        best = least_of(models.recent_errors[k][context], PREDICTORS)
        prediction = predictions[best]
        sign = &models.follower_sign[k - 1][range_position(prediction, peak)][
            sign_context(follower_bias(predictions, prediction))
        ]
        value = code_sample(
            coder, peak, &models.follower[k - 1][context][lead_class], sign, prediction, max_error, channel(wanted, k)
        )
        track_errors(models.recent_errors[k][context], predictions, PREDICTORS, value)
        colour |= <Colour>value << 16 * k
        for i in range(PREDICTORS):
            errors[i] = abs(value - predictions[i])
        best = best if value == prediction else least_of(errors, PREDICTORS)
        best_error = errors[best]
    return colour


cdef inline Colour code_new_colour(
    Coder* coder, int peak, ExactModels* models, int channels, const Neighbours* near, int size, int max_error,
    Colour wanted,
) noexcept nogil:
    cdef int context = activity_context(lead_activity(near) + (far_activity(near) >> 1))
    cdef int32_t[LEAD_PREDICTORS] predictions
    predictions[0], predictions[1] = median_prediction(near, 0), clip((linear_prediction(near, 0) + 8) >> 4, peak)
    cdef int prediction = predictions[least_of(models.recent_errors[0][context], LEAD_PREDICTORS)]
    cdef NumberModel* model = &models.lead[size][prediction == 0 or prediction == peak][context]
    cdef Model* sign = &models.lead_sign[min(context // 4, COARSE_ACTIVITIES - 1)][range_position(prediction, peak)][
        sign_context(lead_bias(near, prediction))
    ]
    cdef int lead = code_sample(coder, peak, model, sign, prediction, max_error, channel(wanted, 0))
    track_errors(models.recent_errors[0][context], predictions, LEAD_PREDICTORS, lead)
    if channels == 1:
        return lead
    cdef Colour* cached = &models.by_lead[lead_slot(lead)]
    cached[0] = code_exact_followers(
        coder, peak, models, channels, near, cached[0], lead, residual_class(abs(lead - prediction) >> 1), max_error,
        wanted,
    )
    return cached[0]


cdef inline Colour code_by_candidates(
    Coder* coder, int peak, ExactModels* models, int channels, const Neighbours* near, int level, int max_error,
    Colour wanted,
) noexcept nogil:
    cdef int size = min(level, LEAF_SIZES - 1), tolerance = max_error if level == 0 else 0, tried = 0, verdict, i, j
    cdef int pattern = equality_pattern(near) | (near.west == near.far_west) << 4 | (near.north == near.far_north) << 5
    cdef uint64_t key = near.west * 0x9E3779B97F4A7C15ULL + near.north
    key = (key * 0x9E3779B97F4A7C15ULL + near.north_west) * 0x9E3779B97F4A7C15ULL + near.north_east
    key = (key ^ key >> 29) * 0x9E3779B97F4A7C15ULL + (<uint64_t>size << 62)
    cdef CacheEntry* cached = &models.by_neighbours[key >> (64 - CACHE_BITS)]
    cdef bint is_cached = cached.tag == <uint16_t>(key >> 32) and cached.streak, repeated
    cdef Colour[NEIGHBOUR_CANDIDATES + 1] candidates = [
        near.west, near.north, near.north_east, near.north_west, cached.colour
    ]
    cdef Colour colour
    cdef Model* model
    for i in range(NEIGHBOUR_CANDIDATES + is_cached):
        colour, repeated = candidates[i], False
        for j in range(i):
            repeated |= candidates[j] == colour
        if repeated:
            continue
        if i == NEIGHBOUR_CANDIDATES:
            model = &models.cache_match[size][cached.streak][tried][pattern & 1]
        else:
            verdict = 0 if not is_cached else 1 if colour == cached.colour else 2 + (cached.streak > 1)
            model = &models.match[size][i][pattern][verdict]
        if code_bit(coder, model, distance(colour, wanted, channels) <= tolerance if tolerance else colour == wanted):
            break
        tried += 1
    else:
        colour = code_new_colour(coder, peak, models, channels, near, size, tolerance, wanted)
        models.novelty += 65536 >> NOVELTY_SHIFT
    cached.streak = min(cached.streak + 1, STREAKS - 1) if is_cached and cached.colour == colour else 1
    cached.colour, cached.tag = colour, key >> 32
    return colour


cdef inline Colour code_colour(
    Coder* coder, int peak, ExactModels* models, int channels, const Neighbours* near, int level, int max_error,
    Colour wanted,
) noexcept nogil:
    """In a photograph the candidates nearly all fail, so there they are left out, and symbols replace the flags."""
    cdef bint noisy = models.novelty > MOSTLY_NEW and level == 0 and max_error == 0 and peak < 256
    models.novelty -= models.novelty >> NOVELTY_SHIFT
    if not noisy:
        return code_by_candidates(coder, peak, models, channels, near, level, max_error, wanted)
    cdef Colour colour = code_noisy(coder, peak, &models.noise, channels, near, wanted)
    models.novelty += (65536 >> NOVELTY_SHIFT) * (
        (colour != near.west) & (colour != near.north) & (colour != near.north_east) & (colour != near.north_west)
    )
    return colour
