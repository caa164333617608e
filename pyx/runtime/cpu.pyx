"""What the processor can run."""

cdef extern from "cpu.h":
    bint cpu_runs_avx2()


def runs_avx2():
    """Whether every instruction set that the AVX2 build uses is available."""
    return cpu_runs_avx2()
