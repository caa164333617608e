from pyimgcomp._native.blocks.cells cimport Cell
from pyimgcomp._native.blocks.contest cimport Search


cdef void choose_tree(Search* search, Cell cell) noexcept nogil
