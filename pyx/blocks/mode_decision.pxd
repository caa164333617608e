from pyimgcomp._native.blocks.layers cimport CodingUnit
from pyimgcomp._native.blocks.rdo cimport Search


# What the choice of a leaf shows about splitting it.
cdef struct Verdict:
    float cost
    bint settled  # splitting is not worth trying


cdef Verdict choose_leaf(Search* search, CodingUnit* cu, const CodingUnit* parent) noexcept nogil
