"""Entropy coding of vector-quantiser indices, and of an embedded codebook.

The codebook is arranged as a binary tree of similar vectors, and an index is its path. Each turn is predicted
from where the neighbouring blocks went, and from which side their border pixels favour: tree-structured and
side-match vector quantisation (Buzo and others, 1980; Kim, 1992).
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint16_t, uint8_t
from libc.stdlib cimport abs

from pyimgcomp._native.entropy.mixing cimport Logistic, Mixer, code_mixed, logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Reader, Readers, Writer, Writers, bit_length, code_signed, half_octaves, has_failed,
)
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt, parallel_for


cdef enum:
    BAND_BLOCKS = 1 << 16  # about this many blocks share a stream
    MARGINS = 27
    SEPARATIONS = 16
    DEPTHS = 17
    SIDE_PAIRS = 9  # of two neighbours, each outside the node, in its first half or in its second
    COARSE_MARGINS = 7
    COARSE_ACTIVITIES = 3
    NEIGHBOURS_INSIDE = 3  # of the left and the upper one: none, one or both
    SAMPLE_KINDS = 3  # a vector's first sample, a pixel's first, or a later channel
    RECENT_MAGNITUDES = 8
    LEARNING_SHIFT = 17

# An inner node covers a run of the tree's order, and is numbered by where its second half starts.
cdef struct Node:
    int64_t threshold  # where the direction's product with a block is halfway between the halves' means
    int64_t length  # of the direction, squared

cdef struct NodeModels:
    Model[SIDE_PAIRS] by_neighbours
    Model[COARSE_MARGINS][COARSE_ACTIVITIES] by_margin

cdef struct Models:
    Model[MARGINS][SEPARATIONS] by_margin
    Model[DEPTHS][SIDE_PAIRS][SIDE_PAIRS] by_neighbours  # the near pair, then the far
    Mixer[DEPTHS][NEIGHBOURS_INSIDE] mixers

cdef struct Job:
    const uint8_t* vectors  # in the tree's order
    Py_ssize_t size, height, width, channels, dimension
    Node* nodes
    short* directions
    uint16_t* ranks  # (rows, columns, planes) positions in the tree's order
    Py_ssize_t rows, columns, planes, band_rows
    char* scratch
    size_t scratch_size
    Writer* writers
    Reader* readers


cdef int32_t predict_block(
    const Job* job, const uint8_t* left, const uint8_t* above, short* block
) noexcept nogil:
    """Spread the two borders over the block, each weighed by nearness. Returns how uneven they are."""
    cdef Py_ssize_t channels = job.channels, pitch = job.width * channels, x, y, c
    cdef int32_t west, north, activity = 0
    left, above = left + pitch - channels, above + job.dimension - pitch
    for y in range(job.height):
        for x in range(job.width):
            for c in range(channels):
                west, north = left[y * pitch + c], above[x * channels + c]
                block[y * pitch + x * channels + c] = <int>(west * (y + 1) + north * (x + 1)) // <int>(x + y + 2)
                activity += abs(west - north)
    return activity


cdef inline int side(int rank, int start, int middle, int end) noexcept nogil:
    return 0 if rank < start or rank >= end else 1 if rank < middle else 2


cdef int code_rank(
    Coder* coder, const Job* job, char* scratch, const int* neighbours, int rank
) noexcept nogil:
    """`neighbours` are the ranks to the left, above, above right, and in the plane before; -1 if absent."""
    cdef Models* models = <Models*>scratch
    cdef NodeModels* own = <NodeModels*>(models + 1)
    cdef short* block = <short*>(own + job.size)
    cdef const Logistic* tables = logistic_tables()
    cdef Py_ssize_t dimension = job.dimension, i
    cdef int left = max(neighbours[0] if neighbours[0] >= 0 else neighbours[1], 0)
    cdef int above = neighbours[1] if neighbours[1] >= 0 else left
    cdef int activity = half_octaves(
        4 * predict_block(job, job.vectors + left * dimension, job.vectors + above * dimension, block) // dimension + 4
    )
    cdef int start = 0, end = job.size, middle, depth = 0, near, far, margin, separation
    cdef int32_t product, excess
    cdef const short* direction
    cdef Model* inputs[4]
    while end - start > 1:
        middle = (start + end) // 2
        direction, product = job.directions + middle * dimension, 0
        for i in range(dimension):
            product += direction[i] * block[i]
        excess = 2 * product - job.nodes[middle].threshold
        margin = min(half_octaves(min(<int64_t>abs(excess) * 4 // job.nodes[middle].length, 999)), MARGINS // 2)
        margin = -margin if excess < 0 else margin
        separation = bit_length(job.nodes[middle].length // dimension) - activity + 8
        separation = min(max(separation, 0), SEPARATIONS - 1)
        near = 3 * side(neighbours[0], start, middle, end) + side(neighbours[1], start, middle, end)
        far = 3 * side(neighbours[2], start, middle, end) + side(neighbours[3], start, middle, end)
        inputs[0] = &own[middle].by_neighbours[near]
        inputs[1] = &own[middle].by_margin[3 + min(max((margin + (margin > 0) - (margin < 0)) // 3, -3), 3)][
            (activity > 7) + (activity > 11)
        ]
        inputs[2] = &models.by_margin[MARGINS // 2 + margin][separation]
        inputs[3] = &models.by_neighbours[depth][near][far]
        if code_mixed(
            coder, tables, &models.mixers[depth][(near > 2) + (near % 3 > 0)], inputs, 4, LEARNING_SHIFT,
            rank >= middle,
        ):
            start = middle
        else:
            end = middle
        depth += 1
    return start


cdef void code_band(Coder* coder, const Job* job, Py_ssize_t band, char* scratch) noexcept nogil:
    cdef Py_ssize_t top = band * job.band_rows, planes = job.planes, pitch = job.columns * planes, x, y, plane
    cdef int[4] neighbours
    cdef uint16_t* at
    for x in range(<Py_ssize_t>job.scratch_size):
        scratch[x] = 0
    for y in range(top, min(top + job.band_rows, job.rows)):
        for x in range(job.columns):
            if Coder is Reader:
                if has_failed(coder):
                    return
            for plane in range(planes):
                at = job.ranks + y * pitch + x * planes + plane
                neighbours[0] = at[-planes] if x else -1
                neighbours[1] = at[-pitch] if y > top else -1
                neighbours[2] = at[planes - pitch] if y > top and x + 1 < job.columns else -1
                neighbours[3] = (at - 1)[0] if plane else -1
                at[0] = code_rank(coder, job, scratch, neighbours, at[0])


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    if job.writers:
        code_band(job.writers + band, job, band, job.scratch + slot * job.scratch_size)
    else:
        code_band(job.readers + band, job, band, job.scratch + slot * job.scratch_size)


cdef class IndexCoder:
    """Codes (rows, columns, planes) positions among (size, height, width, channels) vectors in tree order."""

    cdef Arena arena
    cdef const uint8_t[:, :, :, ::1] vectors
    cdef Job job

    def __init__(self, const uint8_t[:, :, :, ::1] vectors):
        cdef Job* job = &self.job
        self.arena, self.vectors = Arena(), vectors
        job.vectors, job.size = &vectors[0, 0, 0, 0], vectors.shape[0]
        job.height, job.width, job.channels = vectors.shape[1], vectors.shape[2], vectors.shape[3]
        job.dimension = job.height * job.width * job.channels
        job.nodes = <Node*>self.arena.take(job.size * sizeof(Node))
        job.directions = <short*>self.arena.take(job.size * job.dimension * sizeof(short))
        job.scratch_size = 64 * ceil_div(sizeof(Models) + job.size * sizeof(NodeModels) + 2 * job.dimension, 64)
        self.describe_nodes(0, job.size)

    cdef int describe_nodes(self, Py_ssize_t start, Py_ssize_t end) except -1:
        cdef Job* job = &self.job
        cdef Py_ssize_t middle = (start + end) // 2, i, k
        cdef int64_t first, second
        if end - start < 2:
            return 0
        job.nodes[middle] = Node(0, 1)
        for i in range(job.dimension):
            first = second = 0
            for k in range(start, middle):
                first += job.vectors[k * job.dimension + i]
            for k in range(middle, end):
                second += job.vectors[k * job.dimension + i]
            first, second = first // (middle - start), second // (end - middle)
            job.directions[middle * job.dimension + i] = second - first
            job.nodes[middle].threshold += second * second - first * first
            job.nodes[middle].length += (second - first) * (second - first)
        check_interrupt()
        self.describe_nodes(start, middle)
        return self.describe_nodes(middle, end)

    cdef Py_ssize_t plan(self, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t planes) noexcept:
        self.job.rows, self.job.columns, self.job.planes = rows, columns, planes
        self.job.band_rows = ceil_div(rows, ceil_div(rows * columns * planes, BAND_BLOCKS))
        return ceil_div(rows, self.job.band_rows)

    cdef int run(self, uint16_t[:, :, ::1] ranks, Py_ssize_t bands, int threads) except -1:
        self.job.ranks = &ranks[0, 0, 0]
        self.job.scratch = <char*>self.arena.take(min(threads, bands) * self.job.scratch_size)
        with nogil:
            return parallel_for(run_band, &self.job, bands, threads)

    def encode(self, ranks, int threads):
        cdef Writers writers = Writers(self.plan(ranks.shape[0], ranks.shape[1], ranks.shape[2]))
        self.job.writers = writers.streams
        self.run(ranks, writers.count, threads)
        return writers.finish()

    def decode(self, data, shape, int threads):
        cdef Readers readers = Readers(data, self.plan(shape[0], shape[1], shape[2]))
        ranks = np.zeros(shape, np.uint16)
        self.job.writers, self.job.readers = NULL, readers.streams
        self.run(ranks, readers.count, threads)
        readers.finish()
        return ranks


cdef struct VectorModels:
    NumberModel[SAMPLE_KINDS][RECENT_MAGNITUDES] magnitudes
    Model[SAMPLE_KINDS] signs


cdef int code_vectors(Coder* coder, uint8_t[:, :, :, ::1] vectors) except -1:
    """Each sample changes from the vector before about as its neighbour in the block did."""
    cdef Arena arena = Arena()
    cdef VectorModels* models = <VectorModels*>arena.zeros(sizeof(VectorModels))
    cdef Py_ssize_t channels = vectors.shape[3], pitch = vectors.shape[2] * channels
    cdef Py_ssize_t dimension = vectors.shape[1] * pitch, k, i, back
    cdef uint8_t* vector
    cdef uint8_t* before = <uint8_t*>arena.zeros(dimension)
    cdef int prediction, residual, recent = 0, kind, context
    for k in range(vectors.shape[0]):
        vector = &vectors[k, 0, 0, 0]
        for i in range(dimension):
            kind, prediction = 0 if i == 0 else 1 if i % channels == 0 else 2, before[i]
            if i:
                back = i - (1 if kind == 2 else channels if i % pitch else pitch)
                prediction = min(max(prediction + vector[back] - before[back], 0), 255)
            context = min(bit_length(recent // 4), RECENT_MAGNITUDES - 1)
            residual = code_signed(
                coder, &models.magnitudes[kind][context], &models.signs[kind], vector[i] - prediction
            )
            vector[i] = prediction + residual
            recent += abs(residual) - recent // 4
        before = vector
        check_interrupt()
        if Coder is Reader:
            if has_failed(coder):
                break
    return 0


def encode_vectors(vectors):
    cdef Writers writers = Writers(1)
    cdef uint8_t[:, :, :, ::1] samples = np.array(vectors, order="C")
    code_vectors(writers.streams, samples)
    return writers.finish()


def decode_vectors(data, shape):
    cdef Readers readers = Readers(data, 1)
    vectors = np.zeros(shape, np.uint8)
    cdef uint8_t[:, :, :, ::1] samples = vectors
    code_vectors(readers.streams, samples)
    readers.finish()
    return vectors
