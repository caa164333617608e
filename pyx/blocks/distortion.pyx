"""A residual's spectrum, and what an error costs at each frequency of it.

An error is weighed at five scales. Halving a picture keeps a known share of each basis function's energy, taken here
as the mean over all shifts, so the cost is a weighted sum of squared coefficients.
"""

from libc.stdint cimport int16_t
from libc.stdlib cimport abs

from pyimgcomp._native.blocks.layers cimport BLOCK_SIDES, IDENTITY, Block, height_of, log2_area, width_of
from pyimgcomp._native.blocks.transforms cimport KEPT, WAVES, basis_value


cdef extern from "forward.h" nogil:
    ctypedef struct Basis16:
        int16_t[32][64] rows, pairs
    float forward_block(
        const int16_t* source, Py_ssize_t pitch, const int16_t* prediction, const Basis16* across, const Basis16* down,
        bint symmetric, int width, int height, int most, float* out,
    )
    void subtract_into_floats(
        const int16_t* source, Py_ssize_t pitch, const int16_t* prediction, int width, int height, float* out
    )
    void spread_weights(const float* gains, const float* across, const float* down, int columns, int rows, float* out)
    float sum_squares(const float* coefficients, int columns, int rows)
    float sum_weighted_squares(const float* coefficients, const float* weights, int columns, int rows)
    float sum_log_energy(const float* coefficients, const float* weights, float scale, int columns, int rows)

cdef Basis16[WAVES][BLOCK_SIDES] BASES
cdef float[WAVES][BLOCK_SIDES][SCALES - 1][KEPT] RESPONSES


cdef float response_of(const int16_t* wave, int side, int run) noexcept:
    """The share of its energy that is left in the means of `run` samples."""
    cdef double total = 0
    cdef int i, j
    for i in range(side):
        for j in range(max(i - run + 1, 0), min(i + run, side)):
            total += wave[i] * wave[j] * (run - abs(i - j))
    return total / (4096.0 * 4096.0 * run * run)


cdef void fill_tables() noexcept:
    cdef int wave, size, k, i, scale
    cdef Basis16* basis
    for wave in range(WAVES):
        for size in range(BLOCK_SIDES - wave):
            basis = &BASES[wave][size]
            for k in range(min(4 << size, KEPT)):
                for i in range(4 << size):
                    basis.rows[k][i] = basis.pairs[i // 2][2 * k + i % 2] = basis_value(wave, size + 2, k, i)
                for scale in range(1, SCALES):
                    RESPONSES[wave][size][scale - 1][k] = response_of(basis.rows[k], 4 << size, 1 << scale)


fill_tables()


cdef void complete_costs(Costs* costs) noexcept nogil:
    """From `scales`."""
    cdef const float* scales = costs.scales
    costs.beyond = scales[0] + <float>0.16 * scales[1] + <float>0.012 * scales[2] + <float>0.002 * scales[3]
    costs.white = scales[0] + scales[1] / 4 + scales[2] / 16 + scales[3] / 64 + scales[4] / 256


cdef void weigh_frequencies(const Costs* costs, Block block, int transform, float* out) noexcept nogil:
    """Into a scratch block: the bits that a squared error costs in each coefficient."""
    cdef float[SCALES] white = [costs.white, 0, 0, 0, 0]
    spread_weights(
        <const float*>white if transform == IDENTITY else <const float*>costs.scales,
        RESPONSES[transform & 1][block.log2_width - 2][0], RESPONSES[transform >> 1 & 1][block.log2_height - 2][0],
        min(width_of(block), KEPT), min(height_of(block), KEPT), out,
    )


cdef float forward(
    const int16_t* source, Py_ssize_t pitch, const int16_t* prediction, Block block, int transform, int most, float* out
) noexcept nogil:
    """Transform the residual into a scratch block, up to `most` frequencies each way. Returns the energy left out."""
    cdef int width = width_of(block), height = height_of(block)
    if transform == IDENTITY:
        subtract_into_floats(source, pitch, prediction, width, height, out)
        return 0
    cdef float energy = forward_block(
        source, pitch, prediction, &BASES[transform & 1][block.log2_width - 2],
        &BASES[transform >> 1][block.log2_height - 2], transform < 2, width, height, most, out,
    )
    return max(energy - sum_squares(out, min(width, most), min(height, most)), 0) if max(width, height) > most else 0


cdef float weighted_energy(const float* coefficients, const float* weights, Block block) noexcept nogil:
    return sum_weighted_squares(coefficients, weights, min(width_of(block), KEPT), min(height_of(block), KEPT))


cdef float estimate_bits(
    const float* coefficients, const float* weights, Block block, int most, float cost_left_out
) noexcept nogil:
    """A quick stand-in for rate plus distortion."""
    cdef int columns = min(width_of(block), most), rows = min(height_of(block), most)
    cdef float bits = <float>2.2 * sum_log_energy(coefficients, weights, 0.36, columns, rows)
    cdef float dropped = (1 << log2_area(block)) - columns * rows, cost = <float>0.85 * cost_left_out
    # The frequencies left out are taken to share their energy evenly.
    return bits + (cost * dropped / (dropped + <float>0.15 * cost) if dropped else 0)
