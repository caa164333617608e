# Logistic mixing: several models' opinions of one bit, weighed by how well each has done. Integers only.
#
# A logit is 256·log2 of the odds of a 1.

from libc.stdint cimport int32_t, uint16_t

from pyimgcomp._native.entropy.rangecoder cimport Coder, Model, adapt, code_with_probability, probability_of


cdef extern from "mix4.h" nogil:
    const bint HAS_MIX4
    ctypedef struct Mix4:
        pass
    int mix4_predict(Mix4* mix, void** models, int count, const int32_t* weights, const short* logit_of)
    void mix4_learn(const Mix4* mix, void** models, int count, int32_t* weights, int error, int learning_shift, int bit)

cdef enum:
    MAX_LOGIT = 3071
    MAX_INPUTS = 8

cdef struct Logistic:
    short[4096] logit  # of a probability >> 4
    uint16_t[2 * MAX_LOGIT + 1] probability  # of a logit + MAX_LOGIT

# Each weight is the difference from an even share, in 1/65536ths. All zeros is a fresh mixer.
cdef struct Mixer:
    int32_t[MAX_INPUTS] weights


cdef const Logistic* logistic_tables() noexcept nogil


cdef inline int code_mixed(
    Coder* coder, const Logistic* tables, Mixer* mixer, Model** models, int count, int learning_shift, int bit
) noexcept nogil:
    cdef int32_t[MAX_INPUTS] logits
    cdef int32_t total = 0, probability, error, limit = 1 << 18
    cdef int i
    cdef Mix4 mix
    if HAS_MIX4 and 3 <= count <= 4:
        total = mix4_predict(&mix, <void**>models, count, mixer.weights, tables.logit)
        probability = tables.probability[min(max(total, -MAX_LOGIT), MAX_LOGIT) + MAX_LOGIT]
        bit = code_with_probability(coder, probability, bit)
        mix4_learn(&mix, <void**>models, count, mixer.weights, (bit << 16) - probability, learning_shift, bit)
        return bit
    for i in range(count):
        logits[i] = tables.logit[probability_of(models[i]) >> 4]
        total += logits[i] * ((mixer.weights[i] + 72000 // count) >> 4)
    probability = tables.probability[min(max(total >> 12, -MAX_LOGIT), MAX_LOGIT) + MAX_LOGIT]
    bit = code_with_probability(coder, probability, bit)
    error = (bit << 16) - probability
    for i in range(count):
        total = mixer.weights[i] + ((error * logits[i] + (1 << learning_shift >> 1)) >> learning_shift)
        mixer.weights[i] = min(max(total, -limit), limit)
        adapt(models[i], bit)
    return bit
