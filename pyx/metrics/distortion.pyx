"""The squared error between two pictures, which rate searches take many times."""

from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t, uint8_t


cdef enum:
    RUN = 1 << 15  # this many squared byte differences fit in 32 bits

ctypedef fused Sample:
    uint8_t
    uint16_t


def squared_error(const Sample[::1] first, const Sample[::1] second):
    cdef Py_ssize_t count = min(first.shape[0], second.shape[0]), run, i
    cdef uint64_t total = 0
    cdef uint32_t partial
    cdef short difference
    with nogil:
        if Sample is uint8_t:
            for run in range(count // RUN + 1):
                partial = 0
                for i in range(run * RUN, min((run + 1) * RUN, count)):
                    difference = first[i] - second[i]
                    partial += difference * difference
                total += partial
        else:
            for i in range(count):
                total += <int64_t>(first[i] - second[i]) * (first[i] - second[i])
    return total
