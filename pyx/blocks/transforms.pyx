"""The inverse of the orthonormal DCT-II and DST-VII, from 4 to 64 points, in integers."""

from libc.math cimport M_PI, cos, floor, sin, sqrt
from libc.stdint cimport int32_t

from pyimgcomp._native.blocks.layers cimport BLOCK_SIDES, IDENTITY, PITCH, Block, height_of, width_of


cdef extern from "blocks.h" nogil:
    void multiply_ints(const int32_t* a, const int32_t* b, int32_t* out, int rows, int inner, int columns)
    void multiply_mirrored(const int32_t* a, const int32_t* b, int32_t* out, int rows, int inner, int columns)

# A row for each frequency, and the same transposed.
cdef struct Basis:
    Ints rows, columns

cdef Basis[WAVES][BLOCK_SIDES] BASES


cdef double wave_at(int wave, int side, int frequency, int position) noexcept:
    if wave:  # the DST starts near zero, as a residual does beside its border
        return sqrt(4.0 / (2 * side + 1)) * sin(M_PI * (2 * frequency + 1) * (position + 1) / (2 * side + 1))
    return sqrt((2.0 if frequency else 1.0) / side) * cos(M_PI * frequency * (2 * position + 1) / (2 * side))


cdef void fill_bases() noexcept:
    """No value is near enough to a half for the library's last digit to change its rounding."""
    cdef int wave, size, k, i
    cdef Basis* basis
    for wave in range(WAVES):
        for size in range(BLOCK_SIDES - wave):
            basis = &BASES[wave][size]
            for k in range(min(4 << size, KEPT)):
                for i in range(4 << size):
                    basis.rows.at[k * PITCH + i] = <int>floor(4096 * wave_at(wave, 4 << size, k, i) + 0.5)
                    basis.columns.at[i * PITCH + k] = basis.rows.at[k * PITCH + i]


fill_bases()


cdef int basis_value(int wave, int log2_side, int frequency, int position) noexcept nogil:
    """In 4096ths."""
    return BASES[wave][log2_side - 2].rows.at[frequency * PITCH + position]


cdef void inverse(int32_t* values, int columns, int rows, Block block, int transform) noexcept nogil:
    """In place, in a scratch block. Only the first `columns` and `rows`, rounded up to four, are read."""
    cdef Ints half
    if transform == IDENTITY:
        return
    cdef const int32_t* down = BASES[transform >> 1][block.log2_height - 2].columns.at
    multiply_ints(values, BASES[transform & 1][block.log2_width - 2].rows.at, half.at, rows, columns, width_of(block))
    if transform < 2 and block.log2_height > 2:
        multiply_mirrored(down, half.at, values, height_of(block), rows, width_of(block))
    else:
        multiply_ints(down, half.at, values, height_of(block), rows, width_of(block))
