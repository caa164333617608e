from pyimgcomp._native.blocks.layers cimport Block, Layer
from pyimgcomp._native.blocks.rdo cimport Search
from pyimgcomp._native.entropy.rangecoder cimport Coder


cdef void code_superblock(Coder* coder, const Layer* layer, Search* search, Block root) noexcept nogil
