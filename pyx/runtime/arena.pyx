"""Working memory that lives exactly as long as its owner."""

import numpy as np

from libc.string cimport memset


cdef enum:
    ALIGNMENT = 64
    SMALLEST_BLOCK = 1 << 16


cdef class Arena:
    """Hands out aligned memory and frees it all at once.

    Blocks are NumPy arrays: failure is a MemoryError, tracemalloc sees them, and large ones get huge pages.
    """

    def __cinit__(self):
        self.blocks = []

    cdef int reserve(self, size_t size) except -1:
        """Make the next `size` bytes come from one block, which costs fewer page faults than several."""
        cdef unsigned char[::1] block
        if size + ALIGNMENT > self.left:
            block = np.empty(max(size + 2 * ALIGNMENT, <size_t>SMALLEST_BLOCK), np.uint8)
            self.blocks.append(block.base)
            self.free = <char*>&block[0] + (-<size_t>&block[0]) % ALIGNMENT
            self.left = block.shape[0] - ALIGNMENT
        return 0

    cdef void* take(self, size_t size) except NULL:
        size += (-size) % ALIGNMENT
        self.reserve(size)
        self.free += size
        self.left -= size
        return self.free - size

    cdef void* zeros(self, size_t size) except NULL:
        return memset(self.take(size), 0, size)
