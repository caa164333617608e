# A site is a place where PDE2 may store a colour. Seeds and spots find their own predictions and contexts, and
# share the syntax, the quantiser and the encoder's choice that are here.

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.stdlib cimport abs

from pyimgcomp._native.entropy.mixing cimport MAX_LOGIT, Logistic, Mixer, code_mixed
from pyimgcomp._native.entropy.rangecoder cimport Model, Reader, Writer, bit_length, code_raw, probability_of
from pyimgcomp._native.pde2.cascade cimport LARGEST, Colour


cdef enum:
    CONTEXTS = 256
    INPUTS = 4  # of a mixer
    CHROMA_CHANNELS = 2
    CHROMA_CONTEXTS = 64
    CHROMA_INPUTS = 3
    KINDS = 8
    LEARNING_SHIFT = 15
    LONGEST = 14  # bits in a magnitude
    LENGTH_BINS = 6
    SIGNED_BINS = 2 * LENGTH_BINS  # what one sign takes
    BINS = 2 + 2 * SIGNED_BINS
    SLOPE_SHIFT = 6
    RECIPROCAL_SHIFT = 40

# Takes the place of a coder, to add up what a choice would cost. No model learns from it.
cdef struct BitCounter:
    float bits

ctypedef fused Sink:
    Writer
    Reader
    BitCounter

cdef struct SiteModels:
    const Logistic* tables
    Model[INPUTS][CONTEXTS] stored
    Model[INPUTS][CONTEXTS][BINS] luma
    Model[CHROMA_CHANNELS][CHROMA_INPUTS][CHROMA_CONTEXTS][BINS] chroma
    Mixer[KINDS] stored_mixers
    Mixer[KINDS][BINS] luma_mixers
    Mixer[CHROMA_CHANNELS][BINS] chroma_mixers

cdef struct Site:
    Colour prediction
    int step, channels, kind
    uint64_t per_step  # its `reciprocal`
    int least_luma, most_luma
    int[CHROMA_CHANNELS] slopes  # of chroma from luma, fitted around here
    uint8_t[INPUTS] stored_contexts
    uint8_t[INPUTS] luma_contexts
    int[2] earlier_marks  # to the west and the north
    int chroma_activity

# Quantised, for each channel.
cdef struct Residual:
    int[3] steps

# What the encoder would like at a site.
cdef struct Target:
    float[3] colour
    float inverse_lambda  # the bits that a unit of squared error here counts as


cdef inline float bits_for(int probability) noexcept nogil:
    """-log2(probability / 65536) within 0.01, without the C library, whose last digits vary."""
    cdef int length = bit_length(probability)
    cdef float excess = <float>probability / (1 << length - 1) - 1
    return 17 - length - excess * (<float>1.3466 - <float>0.3466 * excess)


cdef inline int code_choice(
    Sink* sink, const Logistic* tables, Mixer* mixer, Model** models, int count, int bit
) noexcept nogil:
    cdef int32_t total = 0
    cdef int i
    if Sink is BitCounter:
        for i in range(count):
            total += tables.logit[probability_of(models[i]) >> 4] * ((mixer.weights[i] + 72000 // count) >> 4)
        total = min(max(total >> 12, -MAX_LOGIT), MAX_LOGIT)
        sink.bits += bits_for(tables.probability[MAX_LOGIT + (total if bit else -total)])
        return bit
    else:
        return code_mixed(sink, tables, mixer, models, count, LEARNING_SHIFT, bit)


cdef inline int code_bin(
    Sink* sink, const Logistic* tables, Mixer* mixers, Model** rows, int count, int index, int sign_shift, int bit
) noexcept nogil:
    """All but the last two rows of models have separate bins for the sizes of negative values."""
    cdef Model* models[INPUTS]
    cdef int i
    for i in range(count):
        models[i] = rows[i] + index + (sign_shift if i < count - 2 else 0)
    return code_choice(sink, tables, mixers + index, models, count, bit)


cdef inline int code_steps(
    Sink* sink, const Logistic* tables, Mixer* mixers, Model** rows, int count, int value
) noexcept nogil:
    """Whether it is 0, its sign, its length in unary, then its other bits."""
    cdef int magnitude = abs(value), length = 1, found = 1, negative, shift
    if not code_bin(sink, tables, mixers, rows, count, 0, 0, value != 0):
        return 0
    negative = code_bin(sink, tables, mixers, rows, count, 1, 0, value < 0)
    shift = negative * SIGNED_BINS
    while length < LONGEST and code_bin(
        sink, tables, mixers, rows, count, 1 + min(length, LENGTH_BINS), shift, magnitude >> length != 0
    ):
        length += 1
    if length > 1:
        found = 2 + code_bin(
            sink, tables, mixers, rows, count, LENGTH_BINS + min(length, LENGTH_BINS + 1), shift,
            magnitude >> length - 2 & 1,
        )
    if length > 2:
        if Sink is BitCounter:
            sink.bits += length - 2
            return value
        else:
            found = found << length - 2 | code_raw(sink, length - 2, magnitude)
    return -found if negative else found


cdef inline int code_stored(Sink* sink, SiteModels* models, const Site* site, int stored) noexcept nogil:
    cdef Model* inputs[INPUTS]
    cdef int i
    for i in range(INPUTS):
        inputs[i] = &models.stored[i][site.stored_contexts[i]]
    return code_choice(sink, models.tables, &models.stored_mixers[site.kind], inputs, INPUTS, stored)


cdef inline uint64_t reciprocal(int step) noexcept nogil:
    """It divides exactly while the dividend times the step is below 2**RECIPROCAL_SHIFT."""
    return (<uint64_t>1 << RECIPROCAL_SHIFT) // step + 1


cdef inline int ratio_class(uint32_t value, uint64_t per_step, int most) noexcept nogil:
    """min(bit_length(value // step), most)"""
    return min(bit_length(<uint32_t>(value * per_step >> RECIPROCAL_SHIFT)), most)


cdef inline int clamp(int value, int reach) noexcept nogil:
    return min(max(value, -reach), reach)


cdef inline int mark_of(const Residual* residual) noexcept nogil:
    """What later contexts know of a stored value: 1 + |luma steps| in the low four bits, then the chroma signs."""
    cdef int signs = (clamp(residual.steps[1], 1) & 3) | (clamp(residual.steps[2], 1) & 3) << 2
    return 1 + min(abs(residual.steps[0]), 14) | signs << 4


cdef inline void code_residual(Sink* sink, SiteModels* models, const Site* site, Residual* residual) noexcept nogil:
    cdef Model* rows[INPUTS]
    cdef int i, luma, size, west, north, before
    for i in range(INPUTS):
        rows[i] = models.luma[i][site.luma_contexts[i]]
    luma = code_steps(sink, models.tables, models.luma_mixers[site.kind], rows, INPUTS, residual.steps[0])
    residual.steps[0], size = luma, min(bit_length(abs(luma)), 3)
    for i in range(site.channels - 1):
        west, north = site.earlier_marks[0] >> 4, site.earlier_marks[1] >> 4
        before = clamp(residual.steps[1], 2) if i else 0
        rows[0] = models.chroma[i][0][(west >> 2 * i & 3) << 4 | (north >> 2 * i & 3) << 2 | clamp(before, 1) & 3]
        rows[1] = models.chroma[i][1][(5 * (clamp(luma, 2) + 2) + before + 2) * 2 + (west | north != 0)]
        rows[2] = models.chroma[i][2][site.chroma_activity << 3 | size << 1 | (before != 0)]
        residual.steps[i + 1] = code_steps(
            sink, models.tables, models.chroma_mixers[i], rows, CHROMA_INPUTS, residual.steps[i + 1]
        )


cdef inline Colour reconstruct(const Site* site, const Residual* residual) noexcept nogil:
    cdef Colour colour = site.prediction
    cdef int luma = min(max(colour.channel[0] + residual.steps[0] * site.step, site.least_luma), site.most_luma)
    cdef int rise = luma - colour.channel[0], chroma, i
    colour.channel[0] = luma
    for i in range(1, site.channels):
        chroma = colour.channel[i] + (rise * site.slopes[i - 1] >> SLOPE_SHIFT) + residual.steps[i] * site.step
        colour.channel[i] = min(max(chroma, 0), LARGEST)
    return colour


cdef inline void fit_slopes(Site* site, const Colour* around) noexcept nogil:
    """Regress chroma on luma over four colours near the prediction: along an edge, colours blend on a line."""
    cdef int32_t spread = 1 + (site.step * site.step >> 2), rise, chroma_change = 0
    cdef int32_t[2] products = [0, 0]
    cdef int i, c, change
    if site.channels > 1:
        for i in range(4):
            rise = around[i].channel[0] - site.prediction.channel[0]
            spread += rise * rise
            for c in range(2):
                change = around[i].channel[c + 1] - site.prediction.channel[c + 1]
                products[c] += rise * change
                chroma_change += abs(change)
    for c in range(2):
        site.slopes[c] = clamp(products[c] // (1 + (spread >> SLOPE_SHIFT)), 2 << SLOPE_SHIFT)
    site.chroma_activity = ratio_class(2 * chroma_change, site.per_step, 7)


cdef inline float squared_error(const Target* target, Colour colour) noexcept nogil:
    cdef float total = 0, error
    cdef int i
    for i in range(3):
        error = target.colour[i] - colour.channel[i]
        total += error * error
    return total


cdef inline int steps_for(float distance, int step, float rounding) noexcept nogil:
    cdef int steps = <int>min((distance if distance > 0 else -distance) / step + rounding, <float>LARGEST)
    return steps if distance > 0 else -steps


cdef inline float choose_residual(
    SiteModels* models, const Site* site, const Target* target, float limit, Residual* best
) noexcept nogil:
    """The least of error and size together, in bits, among the residuals near the target; or `limit` if less."""
    cdef int nearest = steps_for(target.colour[0] - site.prediction.channel[0], site.step, 0.5), shrink, i
    cdef int other = nearest - clamp(nearest, 1)
    cdef Residual residual
    cdef Colour plain
    cdef BitCounter counter
    for shrink in range(1 + (nearest != 0)):
        residual.steps[0], residual.steps[1], residual.steps[2] = other if shrink else nearest, 0, 0
        plain = reconstruct(site, &residual)
        for i in range(1, site.channels):  # rounded towards 0, which is cheaper
            residual.steps[i] = steps_for(target.colour[i] - plain.channel[i], site.step, 0.35)
        while True:
            counter.bits = target.inverse_lambda * squared_error(target, reconstruct(site, &residual))
            if counter.bits < limit:
                code_residual(&counter, models, site, &residual)
                if counter.bits < limit:
                    limit, best[0] = counter.bits, residual
            if residual.steps[1] == 0 and residual.steps[2] == 0:
                break
            residual.steps[1] = residual.steps[2] = 0
    return limit


cdef inline bint pays_to_store(
    SiteModels* models, const Site* site, const Model* isolated, const Target* target, float distortion,
    Residual* residual,
) noexcept nogil:
    """`distortion` is the error left if nothing is stored, in bits. `isolated` is the flag's one model, or NULL."""
    cdef BitCounter without = BitCounter(0), stored = BitCounter(0)
    if isolated:
        stored.bits = bits_for(probability_of(isolated))
    else:
        code_stored(&without, models, site, False)
        code_stored(&stored, models, site, True)
    cdef float budget = distortion + (without.bits - stored.bits)
    return choose_residual(models, site, target, budget, residual) < budget


cdef inline int signed_class(int difference, uint64_t per_step, int reach) noexcept nogil:
    """From 0 to 2 * reach: the difference's sign and the bit length of its size in half steps."""
    cdef int size = ratio_class(2 * abs(difference), per_step, reach)
    return reach + (size if difference > 0 else -size)
