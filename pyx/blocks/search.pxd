from pyimgcomp._native.blocks.layers cimport Block
from pyimgcomp._native.blocks.rdo cimport Search


cdef float choose_tree(Search* search, Block block) noexcept nogil
