# Most of PDE2's flags say that there is nothing here. Their models soon settle, and a reader can then branch.

from libc.stdint cimport uint64_t

from pyimgcomp._native.entropy.rangecoder cimport (
    LEAST_PROBABILITY, QUICK_SHIFT, STEADY_SHIFT, Coder, Model, Reader, code_bit, probability_of,
)
from pyimgcomp._native.runtime.simd cimport likely_true


cdef inline short towards_zero(short estimate, int shift) noexcept nogil:
    """As `adapt`, for a 0."""
    return estimate + ((LEAST_PROBABILITY - 32768 + (1 << shift - 1) - estimate) >> shift)


cdef inline int code_rare_bit(Coder* coder, Model* model, int bit) noexcept nogil:
    """As `code_bit`, but quicker to read where nearly every bit is 0."""
    cdef uint64_t bound
    if Coder is Reader:
        if likely_true(model.seen == (1 << STEADY_SHIFT) - 2):
            bound = (coder.range >> 16) * probability_of(model)
            if likely_true(coder.offset >= bound and (coder.range - bound) >> 32 != 0):
                model.quick = towards_zero(model.quick, QUICK_SHIFT)
                model.steady = towards_zero(model.steady, STEADY_SHIFT)
                coder.offset, coder.range = coder.offset - bound, coder.range - bound
                return 0
    return code_bit(coder, model, bit)
