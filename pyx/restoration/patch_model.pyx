"""Inpainting under a Gaussian model of small patches that is fitted afresh all over the picture.

A patch is a vector x of its samples in every channel, less their means. Each tile of 4×4 patches takes the
covariance C of the patches around it, which holds the direction of an edge, the period of a texture and how the
channels move together. The unknown samples then minimise the sum of xᵀC⁻¹x over all patches, by a few steps of
conjugate gradients, and the two stages alternate.

The picture is cut into overlapping blocks that are solved apart. That bounds the memory, and the result cannot
depend on the thread count.

Local Gaussian patch models are those of Lebrun, Buades and Morel (2013), and the sum over all patches is the expected
patch log likelihood of Zoran and Weiss (2011).
"""

import numpy as np

from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcpy, memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport LANES
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "matrices.h" nogil:
    enum: PANEL_ROWS, PANEL_COLUMNS
    void matrix_product(const float* a, Py_ssize_t pitch, const float* b, float* out, int rows, int inner, int columns)
    void matrix_invert(float* matrix, int size)
    void matrix_centre(float* matrix, int rows, Py_ssize_t columns)
    void vector_add_product(float* out, const float* a, const float* b, Py_ssize_t count)
    void vector_add_scaled(float* out, float scale, const float* step, Py_ssize_t count)
    void vector_multiply(float* out, const float* a, const float* b, Py_ssize_t count)
    double vector_dot(const float* a, const float* b, Py_ssize_t count)
    void quad_add(float* out, const float* a)

cdef enum:
    TILE = 4
    PATCHES = TILE * TILE
    MAX_SIZE = 48  # samples in a patch
    BLOCK = 128
    MARGIN = 12

cdef float NEIGHBOUR_SHARE = 0.25  # in one blur
cdef float UNSHARED_VARIANCE = 0.2  # the prior's, in each channel, beyond what the channels have in common
cdef float LEAST_VARIANCE = 0.2  # in squared levels; about what rounding leaves
cdef double CONVERGED = 1e-9

cdef struct Settings:
    int rounds  # of fitting the model
    int steps  # of conjugate gradients in each round
    int blurs  # how many tiles away a covariance gathers from
    float prior_share  # of a tile's variance
    float tail  # the degrees of freedom of Student's t, for each sample of a patch

cdef struct Block:
    Py_ssize_t left, top, width, height  # with the margins
    Py_ssize_t across, down  # tiles
    # Planes of the block's samples, one after another.
    float* values
    float* unknown
    float* scaling  # the inverse of the operator's diagonal; 0 at the known samples
    float* residual
    float* estimate
    float* direction
    float* change
    # For each tile.
    float* matrices
    float* spare_matrices
    float* weights  # of its patches; 0 for those that leave the block
    uint8_t* active  # whether it touches an unknown sample

cdef struct Job:
    const float* initial
    const uint8_t* unknown
    float* out
    Py_ssize_t width, height
    Settings settings
    const float* prior  # its rows, repeated for each channel
    int channels, patch_width, patch_height, area, size
    int rows, columns  # `size`, rounded up to whole panels
    Py_ssize_t pitch, plane, count  # of a block's samples: in a row, in a channel and in all
    Py_ssize_t[MAX_SIZE] offsets  # of a patch's samples from its corner
    Block* blocks


cdef inline Py_ssize_t corner_of(const Job* job, const Block* block, Py_ssize_t tile) noexcept nogil:
    return TILE * (tile // block.across * job.pitch + tile % block.across)


cdef inline float* matrix_of(const Job* job, const Block* block, Py_ssize_t tile) noexcept nogil:
    return block.matrices + tile * job.rows * job.columns


cdef inline void gather(const Job* job, const float* corner, float* patches) noexcept nogil:
    """A tile's patches as the columns of a matrix."""
    cdef Py_ssize_t pitch = job.pitch, i, y
    cdef const float* samples
    for i in range(job.size):
        samples = corner + job.offsets[i]
        for y in range(TILE):
            memcpy(patches + i * PATCHES + y * TILE, samples + y * pitch, TILE * sizeof(float))


cdef inline void scatter(const Job* job, float* patches, const float* weights, float* corner) noexcept nogil:
    """Add each patch, times its weight, back where it came from."""
    cdef Py_ssize_t pitch = job.pitch, i, x, y
    cdef float* samples
    cdef float[PATCHES] weighted
    # Column by column: a load that straddles a recent store would stall.
    for x in range(job.patch_width):
        i = x
        while i < job.size:
            samples = corner + job.offsets[i]
            vector_multiply(weighted, patches + i * PATCHES, weights, PATCHES)
            for y in range(TILE):
                quad_add(samples + y * pitch, weighted + y * TILE)
            i += job.patch_width


cdef inline void remove_means(const Job* job, float* rows, int length) noexcept nogil:
    """From each channel's share of `size` rows, take its mean row."""
    cdef int channel
    for channel in range(job.channels):
        matrix_centre(rows + channel * job.area * length, job.area, length)


cdef void measure_covariances(const Job* job, Block* block) noexcept nogil:
    cdef float[MAX_SIZE * PATCHES] patches, transposed
    cdef float weight
    cdef Py_ssize_t size = job.size, columns = job.columns, tile, i, p
    memset(patches, 0, sizeof(patches))
    memset(transposed, 0, sizeof(transposed))
    for tile in range(block.across * block.down):
        gather(job, block.values + corner_of(job, block, tile), patches)
        remove_means(job, patches, PATCHES)
        for p in range(PATCHES):
            weight = block.weights[tile * PATCHES + p] / PATCHES
            for i in range(size):
                transposed[p * columns + i] = patches[i * PATCHES + p] * weight
        matrix_product(patches, PATCHES, transposed, matrix_of(job, block, tile), job.rows, PATCHES, job.columns)


cdef void blur_matrices(const Job* job, Block* block, bint vertically) noexcept nogil:
    """Mix each tile's covariance with its two neighbours'."""
    cdef Py_ssize_t entries = job.rows * job.columns, tile, at, i
    cdef Py_ssize_t step = entries * block.across if vertically else entries
    cdef Py_ssize_t last = (block.down if vertically else block.across) - 1
    cdef float side = NEIGHBOUR_SHARE, middle = 1 - 2 * side
    cdef const float* own
    cdef const float* before
    cdef const float* after
    cdef float* out
    for tile in range(block.across * block.down):
        at = tile // block.across if vertically else tile % block.across
        own, out = matrix_of(job, block, tile), block.spare_matrices + tile * entries
        before, after = own - step if at > 0 else own, own + step if at < last else own
        for i in range(entries):
            out[i] = middle * own[i] + side * (before[i] + after[i])
    block.matrices, block.spare_matrices = block.spare_matrices, block.matrices


cdef void regularise(const Job* job, float* matrix) noexcept nogil:
    """Add the covariance of a featureless texture of the same colours, for what the estimates cannot show."""
    cdef Py_ssize_t area = job.area, columns = job.columns, a, b, i
    cdef float[MAX_SIZE] variances
    cdef float* rows
    cdef float variance
    memset(variances, 0, sizeof(variances))
    for a in range(job.channels):
        rows = matrix + a * area * columns
        for b in range(job.channels):
            variance = 0
            for i in range(area):
                variance += rows[i * columns + b * area + i]
            variance *= job.settings.prior_share / area
            if a == b:
                variance += UNSHARED_VARIANCE * variance + LEAST_VARIANCE
            for i in range(area):
                variances[b * area + i] = variance
        for i in range(area):
            vector_add_product(rows + i * columns, variances, job.prior + i * columns, columns)


cdef void fit_tile(const Job* job, Block* block, Py_ssize_t tile) noexcept nogil:
    """Turn a covariance into a precision, weigh the patches by it, and add their gradient to the residual."""
    cdef float[MAX_SIZE * PATCHES] patches, gradients
    cdef float[PATCHES] energies
    cdef float diagonal
    cdef float* matrix = matrix_of(job, block, tile)
    cdef float* weights = block.weights + tile * PATCHES
    cdef Py_ssize_t corner = corner_of(job, block, tile), i, p
    regularise(job, matrix)
    matrix_invert(matrix, job.size)
    # The prior gave each channel's mean a variance only so that there was an inverse.
    remove_means(job, matrix, job.columns)
    gather(job, block.values + corner, patches)
    remove_means(job, patches, PATCHES)
    matrix_product(matrix, job.columns, patches, gradients, job.rows, job.size, PATCHES)
    memset(energies, 0, sizeof(energies))
    for i in range(job.size):
        vector_add_product(energies, patches + i * PATCHES, gradients + i * PATCHES, PATCHES)
    # Student's t in place of the Gaussian: a patch that fits the model badly counts for less.
    for p in range(PATCHES):
        if weights[p] > 0:
            weights[p] = (job.settings.tail + 1) / (job.settings.tail + max(energies[p], <float>0) / job.size)
    scatter(job, gradients, weights, block.residual + corner)
    for i in range(job.size):
        diagonal = matrix[i * job.columns + i]
        for p in range(PATCHES):
            gradients[i * PATCHES + p] = diagonal
    scatter(job, gradients, weights, block.scaling + corner)


cdef void fit(const Job* job, Block* block) noexcept nogil:
    cdef Py_ssize_t tile, at
    measure_covariances(job, block)
    for _ in range(job.settings.blurs):
        blur_matrices(job, block, False)
        blur_matrices(job, block, True)
    memset(block.residual, 0, job.count * sizeof(float))
    memset(block.scaling, 0, job.count * sizeof(float))
    for tile in range(block.across * block.down):
        if block.active[tile]:
            fit_tile(job, block, tile)
    for at in range(job.count):
        block.scaling[at] = block.unknown[at] / block.scaling[at] if block.scaling[at] > 0 else 0


cdef void apply_model(const Job* job, Block* block) noexcept nogil:
    """change = the operator, applied to `direction`."""
    cdef float[MAX_SIZE * PATCHES] patches, gradients
    cdef Py_ssize_t tile, corner
    memset(block.change, 0, job.count * sizeof(float))
    for tile in range(block.across * block.down):
        if block.active[tile]:
            corner = corner_of(job, block, tile)
            gather(job, block.direction + corner, patches)
            matrix_product(matrix_of(job, block, tile), job.columns, patches, gradients, job.rows, job.size, PATCHES)
            scatter(job, gradients, block.weights + tile * PATCHES, block.change + corner)


cdef void conjugate_gradients(const Job* job, Block* block) noexcept nogil:
    """Conjugate gradients, scaled by the diagonal. The residual is the gradient, so steps go against it."""
    cdef double rho = 0, previous_rho, curvature
    cdef int index
    for index in range(job.settings.steps):
        vector_multiply(block.estimate, block.scaling, block.residual, job.count)
        previous_rho, rho = rho, vector_dot(block.estimate, block.residual, job.count)
        if index:
            vector_add_scaled(block.estimate, rho / previous_rho, block.direction, job.count)
        block.direction, block.estimate = block.estimate, block.direction
        apply_model(job, block)
        curvature = vector_dot(block.direction, block.change, job.count)
        if not (rho > CONVERGED and curvature > 0):
            return
        vector_add_scaled(block.values, -rho / curvature, block.direction, job.count)
        vector_add_scaled(block.residual, -rho / curvature, block.change, job.count)


cdef void load(const Job* job, Block* block) noexcept nogil:
    cdef Py_ssize_t corners_across = block.width - job.patch_width + 1
    cdef Py_ssize_t corners_down = block.height - job.patch_height + 1
    cdef Py_ssize_t channel, y, x, source, target, tile, p
    cdef float[MAX_SIZE * PATCHES] patches
    memset(block.values, 0, job.count * sizeof(float))
    memset(block.unknown, 0, job.count * sizeof(float))
    for channel in range(job.channels):
        for y in range(block.height):
            source = (channel * job.height + block.top + y) * job.width + block.left
            target = channel * job.plane + y * job.pitch
            memcpy(block.values + target, job.initial + source, block.width * sizeof(float))
            for x in range(block.width):
                block.unknown[target + x] = job.unknown[source + x]
    block.across, block.down = ceil_div(corners_across, TILE), ceil_div(corners_down, TILE)
    for tile in range(block.across * block.down):
        gather(job, block.unknown + corner_of(job, block, tile), patches)
        block.active[tile] = vector_dot(patches, patches, job.size * PATCHES) > 0
        y, x = TILE * (tile // block.across), TILE * (tile % block.across)
        for p in range(PATCHES):
            block.weights[tile * PATCHES + p] = y + p // TILE < corners_down and x + p % TILE < corners_across


cdef bint any_unknown(
    const Job* job, Py_ssize_t left, Py_ssize_t top, Py_ssize_t right, Py_ssize_t bottom
) noexcept nogil:
    cdef Py_ssize_t channel, y
    for channel in range(job.channels):
        for y in range(top, bottom):
            if memchr(job.unknown + (channel * job.height + y) * job.width + left, 1, right - left):
                return True
    return False


cdef void solve_block(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Block* block = job.blocks + slot
    cdef Py_ssize_t across = ceil_div(job.width, BLOCK), channel, y
    cdef Py_ssize_t left = index % across * BLOCK, right = min(left + BLOCK, job.width)
    cdef Py_ssize_t top = index // across * BLOCK, bottom = min(top + BLOCK, job.height)
    if not any_unknown(job, left, top, right, bottom):
        return
    block.left, block.top = max(left - MARGIN, 0), max(top - MARGIN, 0)
    block.width = min(right + MARGIN, job.width) - block.left
    block.height = min(bottom + MARGIN, job.height) - block.top
    load(job, block)
    for _ in range(job.settings.rounds):
        fit(job, block)
        conjugate_gradients(job, block)
    for channel in range(job.channels):
        for y in range(top, bottom):
            memcpy(
                job.out + (channel * job.height + y) * job.width + left,
                block.values + channel * job.plane + (y - block.top) * job.pitch + left - block.left,
                (right - left) * sizeof(float),
            )


cdef inline float* new_floats(Arena arena, Py_ssize_t count) except NULL:
    return <float*>arena.take(count * sizeof(float))


cdef int allocate(Arena arena, const Job* job, Block* block) except -1:
    cdef Py_ssize_t tiles = job.plane // PATCHES
    block.values, block.unknown = new_floats(arena, job.count), new_floats(arena, job.count)
    block.scaling, block.residual = new_floats(arena, job.count), new_floats(arena, job.count)
    block.estimate, block.direction = new_floats(arena, job.count), new_floats(arena, job.count)
    block.change, block.weights = new_floats(arena, job.count), new_floats(arena, tiles * PATCHES)
    block.matrices = new_floats(arena, tiles * job.rows * job.columns)
    block.spare_matrices = new_floats(arena, tiles * job.rows * job.columns)
    block.active = <uint8_t*>arena.take(tiles)
    return 0


def refine(
    const float[:, :, ::1] initial, const uint8_t[:, :, ::1] unknown, const float[:, :, :, ::1] prior,
    Settings settings, int threads,
):
    """A better copy of `initial`, whose axes are channel, row and column. `unknown` is 1 where it may change.

    `prior[y, x, v, u]` is the covariance of two pixels of a patch, and so gives the patch's shape. It must be
    positive definite, with the constant patch as an eigenvector.
    """
    cdef Job job
    cdef Arena arena = Arena()
    cdef int i
    job.channels, job.height, job.width = initial.shape[0], initial.shape[1], initial.shape[2]
    job.patch_height, job.patch_width = prior.shape[0], prior.shape[1]
    job.area = job.patch_height * job.patch_width
    job.size = job.channels * job.area
    if (unknown.shape[0], unknown.shape[1], unknown.shape[2]) != (job.channels, job.height, job.width):
        raise ValueError("the image and the mask differ in size")
    if job.size > MAX_SIZE or job.patch_height > min(job.height, MARGIN) or job.patch_width > min(job.width, MARGIN):
        raise ValueError("the patch is too large")
    result = np.array(initial)
    cdef float[:, :, ::1] out = result
    job.initial, job.unknown, job.out = &initial[0, 0, 0], &unknown[0, 0, 0], &out[0, 0, 0]
    job.settings = settings
    job.rows = PANEL_ROWS * ceil_div(job.size, PANEL_ROWS)
    job.columns = PANEL_COLUMNS * ceil_div(job.size, PANEL_COLUMNS)
    cdef float* repeated = <float*>arena.zeros(job.area * job.columns * sizeof(float))
    for i in range(job.area * job.channels):
        memcpy(
            repeated + i % job.area * job.columns + i // job.area * job.area,
            &prior[0, 0, 0, 0] + i % job.area * job.area, job.area * sizeof(float),
        )
    job.prior = repeated
    job.pitch = LANES * ceil_div(min(job.width, BLOCK + 2 * MARGIN) + TILE, LANES)
    job.plane = job.pitch * (min(job.height, BLOCK + 2 * MARGIN) + TILE)
    job.count = job.channels * job.plane
    for i in range(job.size):
        job.offsets[i] = i // job.area * job.plane + i % job.area // job.patch_width * job.pitch + i % job.patch_width
    cdef Py_ssize_t blocks = ceil_div(job.width, BLOCK) * ceil_div(job.height, BLOCK)
    threads = min(threads, blocks)
    job.blocks = <Block*>arena.take(threads * sizeof(Block))
    for i in range(threads):
        allocate(arena, &job, job.blocks + i)
    with nogil:
        parallel_for(solve_block, &job, blocks, threads)
    return result
