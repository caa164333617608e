# `slot` is below the call's thread count and no two running tasks share one: it picks scratch memory.
ctypedef void (*Task)(void* context, Py_ssize_t index, int slot) noexcept nogil

cdef int parallel_for(Task task, void* context, Py_ssize_t count, int threads) except -1 nogil
cdef int check_interrupt() except -1 nogil


cdef inline Py_ssize_t ceil_div(Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    return (count + size - 1) // size
