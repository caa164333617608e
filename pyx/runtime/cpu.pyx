"""What the processor can run."""

cdef extern from "cpu.h":
    bint cpu_runs_avx2()
    bint cpu_runs_avx512()


def level_count():
    """How many of the CPU levels, from the portable one up, have every instruction set that they use."""
    return 1 + cpu_runs_avx2() + cpu_runs_avx512()
