"""Orthonormal cosine and sine transforms from 4 to 64 points: in floats to analyse, in integers to decode."""

from libc.math cimport M_PI, cos, floor, sin, sqrt
from libc.stdint cimport int16_t, int32_t

from pyimgcomp._native.blocks.layers cimport IDENTITY, PITCH, Block


cdef extern from "blocks.h" nogil:
    float subtract_block(
        const int16_t* source, Py_ssize_t pitch, const int16_t* prediction, float* out, int width, int height
    )
    void multiply_floats(const float* a, const float* b, float* out, int rows, int inner, int columns)
    void multiply_folded(const float* basis, float* cu, float* out, int rows, int inner, int columns)
    void multiply_ints(const int32_t* a, const int32_t* b, int32_t* out, int rows, int inner, int columns)
    float sum_log_energy(const float* coefficients, float scale, int width, int height, float* energy)

# A row for each frequency, and the same transposed.
cdef struct Basis:
    Floats rows, columns
    Ints exact_rows, exact_columns

cdef Basis[2][5] BASES


cdef void fill_bases() noexcept:
    cdef int sine, size, side, k, i, value
    cdef double wave
    cdef Basis* basis
    for sine in range(2):
        for size in range(5 - sine):
            basis, side = &BASES[sine][size], 4 << size
            for k in range(side):
                for i in range(side):
                    if sine:  # DST-VII, which starts near zero, as a residual does beside its border
                        wave = sqrt(4.0 / (2 * side + 1)) * sin(M_PI * (2 * k + 1) * (i + 1) / (2 * side + 1))
                    else:
                        wave = sqrt((2.0 if k else 1.0) / side) * cos(M_PI * k * (2 * i + 1) / (2 * side))
                    value = <int>floor(4096 * wave + 0.5)
                    basis.exact_rows.at[k * PITCH + i] = basis.exact_columns.at[i * PITCH + k] = value
                    basis.rows.at[k * PITCH + i] = basis.columns.at[i * PITCH + k] = value / 4096.0


fill_bases()


cdef float forward(
    const int16_t* source, Py_ssize_t pitch, const int16_t* prediction, Block block, int transform, int most, float* out
) noexcept nogil:
    """Transform the residual into the scratch block `out`, up to `most` frequencies each way. Returns its energy."""
    cdef Floats half
    cdef int width = 1 << block.log2_width, height = 1 << block.log2_height, rows = min(height, most)
    cdef float energy = subtract_block(source, pitch, prediction, out, width, height)
    if transform == IDENTITY:
        return energy
    if transform < 2 and height > 8:
        multiply_folded(BASES[0][block.log2_height - 2].columns.at, out, half.at, rows, height, width)
    else:
        multiply_floats(BASES[transform >> 1][block.log2_height - 2].rows.at, out, half.at, rows, height, width)
    multiply_floats(half.at, BASES[transform & 1][block.log2_width - 2].columns.at, out, rows, width, min(width, most))
    return energy


cdef float estimate_bits(
    const float* coefficients, Block block, int most, float energy, float step, float inverse_lambda
) noexcept nogil:
    """A quick stand-in for rate plus distortion. `inverse_lambda` is the bits that a unit of squared error is worth."""
    cdef int width = min(1 << block.log2_width, most), height = min(1 << block.log2_height, most)
    cdef float kept, logs = sum_log_energy(coefficients, <float>1.2 / (step * step), width, height, &kept)
    cdef float dropped = (1 << block.log2_width << block.log2_height) - width * height
    # The frequencies left out are taken to share what energy is missing.
    energy = max(energy - kept, 0) * inverse_lambda * <float>0.85
    return <float>2.2 * logs + (energy * dropped / (dropped + <float>0.15 * energy) if dropped else 0)


cdef void inverse(int32_t* values, int columns, int rows, Block block, int transform) noexcept nogil:
    """In place, in a scratch block. Only the first `columns` and `rows`, rounded up to four, are read."""
    cdef Ints half
    if transform != IDENTITY:
        multiply_ints(
            values, BASES[transform & 1][block.log2_width - 2].exact_rows.at, half.at, rows, columns,
            1 << block.log2_width,
        )
        multiply_ints(
            BASES[transform >> 1][block.log2_height - 2].exact_columns.at, half.at, values, 1 << block.log2_height, rows, 1 << block.log2_width
        )
