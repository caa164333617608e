from pyimgcomp._native.cells cimport Cell
from pyimgcomp._native.contest cimport Search


cdef void choose_tree(Search* search, Cell cell) noexcept nogil
