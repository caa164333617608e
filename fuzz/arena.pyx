"""Stands in for the real arena, inside whose large blocks AddressSanitizer could not see an overrun."""

from libc.stdlib cimport free
from libc.string cimport memset
from posix.stdlib cimport posix_memalign


cdef class Block:
    cdef void* start

    def __dealloc__(self):
        free(self.start)


cdef class Arena:
    def __cinit__(self):
        self.blocks = []

    cdef int reserve(self, size_t size) except -1:
        return 0

    cdef void* take(self, size_t size) except NULL:
        cdef Block block = Block()
        if posix_memalign(&block.start, 64, size):
            raise MemoryError
        self.blocks.append(block)
        return block.start

    cdef void* zeros(self, size_t size) except NULL:
        return memset(self.take(size), 0, size)
