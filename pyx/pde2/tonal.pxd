from pyimgcomp._native.pde2.cascade cimport MAX_GRIDS, Cascade
from pyimgcomp._native.pde2.sites cimport Wish
from pyimgcomp._native.runtime.arena cimport Arena


# Three channels of the error that a node's value could take away, then how many pixels follow that value.
cdef struct Pull:
    float[4] lane


cdef class Wishes:
    cdef Arena arena
    cdef Cascade cascade
    cdef const short[:, :, ::1] colours
    cdef Wish* nodes[MAX_GRIDS]
    cdef Pull* pulls
    cdef Pull* spare
    cdef float bit_price

    cdef void pull_pixels(self, bint first) noexcept nogil
    cdef void pull_grid(self, int level, bint first) noexcept nogil
    cdef void update(self, bint first) noexcept nogil
