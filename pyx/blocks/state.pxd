from pyimgcomp._native.blocks.layers cimport Recent
from pyimgcomp._native.blocks.models cimport Models


cdef class State:
    cdef Models[2] models
    cdef Recent[2] recent
