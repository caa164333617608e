from libc.stdint cimport int16_t

from pyimgcomp._native.blocks.layers cimport Motion
from pyimgcomp._native.blocks.rdo cimport Leaf, Search


cdef enum:
    MAX_PROPOSALS = 4

cdef struct Proposal:
    Motion motion
    int mode
    float bits, cost

cdef struct Proposals:
    int count
    Proposal[MAX_PROPOSALS + 1] ranked


cdef void propose_motions(
    const Search* search, const Leaf* leaf, Motion hint, Proposals* proposals, int16_t* prediction
) noexcept nogil
