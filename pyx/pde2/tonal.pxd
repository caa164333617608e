from pyimgcomp._native.pde2.cascade cimport MAX_GRIDS, Cascade
from pyimgcomp._native.pde2.sites cimport Target
from pyimgcomp._native.runtime.arena cimport Arena


# Three channels of the error that a node's value could take away, then how many pixels follow that value.
cdef struct Gradient:
    float[4] lane


cdef class Targets:
    cdef Arena arena
    cdef Cascade cascade
    cdef const short[:, :, ::1] colours
    cdef Target* nodes[MAX_GRIDS]
    cdef Gradient* gradients
    cdef Gradient* spare
    cdef float rd_lambda

    cdef void start_at_pixels(self, bint first) noexcept nogil
    cdef void set_targets(self, int level, bint first) noexcept nogil
    cdef void update(self, bint first) noexcept nogil
