from libc.stdint cimport int16_t, int32_t, int64_t

from pyimgcomp._native.lossless.kernels cimport Unit, UnitPair
from pyimgcomp._native.runtime.arena cimport Arena


# The units from `start` to `stop` read those from `first` to `start`, by the weights from `offset` on.
cdef struct Layer:
    int first, start, stop, offset


cdef class Network:
    cdef Arena arena
    cdef Layer[3] layers
    cdef int depth, inputs, size
    cdef Unit* values
    cdef Unit* slopes
    cdef UnitPair* pairs
    cdef int16_t* weights
    cdef int16_t* mirror
    cdef int16_t* columns
    cdef int32_t* precise
    cdef int32_t* gradients
    cdef int32_t* peaks
    cdef int interval, batch, first_rate, last_rate, halving
    cdef int64_t steps, lessons

    cdef const Unit* run(self) noexcept nogil
    cdef Unit* slopes_if_due(self) noexcept nogil
    cdef void learn(self) noexcept nogil
    cdef void refresh_mirror(self) noexcept nogil
