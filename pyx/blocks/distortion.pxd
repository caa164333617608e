from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.layers cimport Block
from pyimgcomp._native.blocks.masking cimport SCALES


# What squared errors cost in one plane of one block, in bits.
cdef struct Costs:
    float[SCALES] scales
    float beyond  # at the frequencies that a transform leaves out
    float white  # of an error that has every frequency alike


cdef void complete_costs(Costs* costs) noexcept nogil
cdef void weigh_frequencies(const Costs* costs, Block block, int transform, float* out) noexcept nogil
cdef float forward(
    const int16_t* source, Py_ssize_t pitch, const int16_t* prediction, Block block, int transform, int most, float* out
) noexcept nogil
cdef float weighted_energy(const float* coefficients, const float* weights, Block block) noexcept nogil
cdef float estimate_bits(
    const float* coefficients, const float* weights, Block block, int most, float cost_left_out
) noexcept nogil
