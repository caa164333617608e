cdef class Arena:
    cdef list blocks
    cdef char* free
    cdef size_t left

    cdef int reserve(self, size_t size) except -1
    cdef void* take(self, size_t size) except NULL
    cdef void* zeros(self, size_t size) except NULL
