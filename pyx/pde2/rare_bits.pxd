# Most of PDE2's flags say that there is nothing here. Their models soon settle, and a reader can then branch.

from libc.stdint cimport uint64_t

from pyimgcomp._native.entropy.rangecoder cimport (
    STEADY_SHIFT, Coder, Model, Reader, adapt, code_bit, probability_of, renormalize,
)
from pyimgcomp._native.runtime.simd cimport likely_true


cdef inline int code_rare_bit(Coder* coder, Model* model, int bit) noexcept nogil:
    """As `code_bit`, but quicker to read where nearly every bit is 0."""
    cdef uint64_t bound
    if Coder is Reader:
        bound = (coder.range >> 16) * probability_of(model)
        if likely_true(coder.offset >= bound and model.seen == (1 << STEADY_SHIFT) - 2):
            adapt(model, 0)  # which the compiler can now do with constant shifts
            coder.offset, coder.range = coder.offset - bound, coder.range - bound
            renormalize(coder)
            return 0
    return code_bit(coder, model, bit)
