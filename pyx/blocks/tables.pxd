# Trained tables reach a decoder by name, through views, so that no file depends on how a struct is laid out.

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory


cdef inline object view_of(void* table, size_t size):
    """The table's 16-bit fields in order, for as long as its owner lives."""
    return PyMemoryView_FromMemory(<char*>table, size, PyBUF_WRITE).cast("h")
