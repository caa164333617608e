from libc.stdint cimport uint8_t


cdef extern from "stencil.h" nogil:
    ctypedef struct Around:
        const float* same  # the neighbour in the same row and entry
        const float* side  # the other one in the same row
        const float* up
        const float* down

    ctypedef struct Stencil:
        Around links
        const float* diagonal
        const uint8_t* degree
        Py_ssize_t count, inner_end

    void row_jacobi(const Stencil* row, const float* rhs, float* out)
    void row_jacobi_corrected(const Stencil* row, const float* rhs, const float* correction, float* out)
    void row_jacobi_stepped(const Stencil* row, float* rhs, float scale, const float* step, float* out)
    void row_select(const Stencil* row, const float* values, float* out)
    void row_mean(const Stencil* row, Around values, float* out)
    void row_complete(const Stencil* row, const float* known, Around values, float* out)
    void row_relax(const Stencil* row, const float* rhs, Around values, float* out)
    double row_relax_measured(const Stencil* row, const float* rhs, Around values, float* out, float* largest)
    void row_neighbours(const Stencil* row, Around values, float* out)
    void row_add_neighbours(const Stencil* row, const float* base, Around values, float* out)
    double row_defect(const Stencil* row, const float* centre, Around values, float* out)
    void row_step(float* values, float scale, const float* step, Py_ssize_t count)
    void row_turn(const float* estimate, float beta, float* direction, float alpha, float* values, Py_ssize_t count)
    void row_add_ratio(const float* values, const float* weights, float* out, Py_ssize_t count)
    void row_split(const float* row, float* even, float* odd, Py_ssize_t pairs)
    void row_merge(const float* even, const float* odd, float* row, Py_ssize_t pairs)
