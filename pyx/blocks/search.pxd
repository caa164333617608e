from pyimgcomp._native.blocks.layers cimport Block
from pyimgcomp._native.blocks.mode_decision cimport Search


cdef void choose_tree(Search* search, Block block) noexcept nogil
