"""The tables between probabilities and logits, built from integers so that every machine has the same ones."""

from libc.stdint cimport uint64_t


cdef Logistic tables
cdef uint64_t ONE = <uint64_t>1 << 32
cdef uint64_t LOGIT_STEP = 4283353945U  # 2 ** (32 - 1/256), rounded


cdef const Logistic* logistic_tables() noexcept nogil:
    return &tables


cdef void fill_tables() noexcept:
    cdef uint64_t odds_against = ONE
    cdef int logit, index
    for logit in range(MAX_LOGIT + 1):
        tables.probability[MAX_LOGIT + logit] = (ONE << 16) // (ONE + odds_against)
        tables.probability[MAX_LOGIT - logit] = 65536 - tables.probability[MAX_LOGIT + logit]
        odds_against = odds_against * LOGIT_STEP >> 32
    logit = -MAX_LOGIT
    for index in range(4096):
        while logit < MAX_LOGIT and tables.probability[MAX_LOGIT + logit] < 16 * index + 8:
            logit += 1
        tables.logit[index] = logit


fill_tables()
