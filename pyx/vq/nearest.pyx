"""Exact nearest-vector search.

Two vectors of n samples whose sums differ by s are at least s²/n apart. So the codes are sorted by sum, and a
search works outwards from its blocks' own sums until no further code could win or tie. This is the
mean-distance-ordered search of Ra and Kim (1993).
"""

import numpy as np

from libc.stdint cimport INT32_MAX, int16_t, int32_t, int64_t, uint32_t, uint8_t
from libc.string cimport memset

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport leading_zeros
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef enum:
    CONTRASTS = 4


cdef Py_ssize_t chunk_length(Py_ssize_t dimension) noexcept nogil:
    return TILE * min(max(CHUNK_SAMPLES // TILE // dimension, 16), 1024)


cdef Chunk new_chunk(Arena arena, Py_ssize_t count, Py_ssize_t dimension) except *:
    cdef Py_ssize_t tiles = ceil_div(count, TILE)
    return Chunk(
        <Tile*>arena.take(tiles * sizeof(Tile)),
        <int16_t*>arena.take(tiles * TILE * (dimension + 1) * sizeof(int16_t)),
        <uint32_t*>arena.take(4 * count * sizeof(uint32_t)),
    )


cdef inline void arrange_blocks(
    const uint8_t* blocks, Py_ssize_t first, Py_ssize_t count, Py_ssize_t dimension, const Chunk* chunk
) noexcept nogil:
    cdef uint32_t[CONTRASTS * 256 + 1] starts
    cdef uint32_t* sums = chunk.scratch
    cdef uint32_t* norms = sums + count
    cdef uint32_t* keys = norms + count
    cdef uint32_t* order = keys + count
    cdef Py_ssize_t pairs = ceil_div(dimension, 2), i, k, lane, index
    cdef uint32_t total, norm
    cdef float share = 1.0 / dimension, mean, variance
    cdef const uint8_t* block
    cdef int16_t* samples
    cdef Tile* tile
    blocks += first * dimension
    for i in range(count):
        total = norm = 0
        for k in range(dimension):
            total += blocks[i * dimension + k]
            norm += blocks[i * dimension + k] * blocks[i * dimension + k]
        sums[i], norms[i] = total, norm
    for i in range(count):
        mean = <int32_t>sums[i] * share
        variance = <int32_t>norms[i] * share - mean * mean
        keys[i] = 256 * ((variance > 20) + (variance > 100) + (variance > 500)) + <int32_t>mean
    memset(starts, 0, sizeof(starts))
    for i in range(count):
        starts[keys[i] + 1] += 1
    for i in range(CONTRASTS * 256):
        starts[i + 1] += starts[i]
    for i in range(count):
        order[starts[keys[i]]] = i
        starts[keys[i]] += 1
    for i in range(ceil_div(count, TILE)):
        tile, samples = chunk.tiles + i, chunk.samples + i * pairs * 2 * TILE
        tile.samples, tile.lanes = samples, min(TILE, count - i * TILE)
        tile.least_sum, tile.greatest_sum = INT32_MAX, 0
        for lane in range(TILE):
            index = order[min(i * TILE + lane, count - 1)]
            block = blocks + index * dimension
            tile.origins[lane], tile.norms[lane] = first + index, norms[index]
            tile.least_sum = min(tile.least_sum, <int32_t>sums[index])
            tile.greatest_sum = max(tile.greatest_sum, <int32_t>sums[index])
            for k in range(dimension // 2):
                samples[2 * (k * TILE + lane)], samples[2 * (k * TILE + lane) + 1] = block[2 * k], block[2 * k + 1]
            if dimension % 2:
                k = 2 * (dimension // 2 * TILE + lane)
                samples[k], samples[k + 1] = block[dimension - 1], 0


cdef void arrange(
    const uint8_t* blocks, Py_ssize_t first, Py_ssize_t count, Py_ssize_t dimension, const Chunk* chunk
) noexcept nogil:
    """Sort `count` blocks from `first` by contrast and brightness, and lay them out in tiles."""
    # Short loops cost more than their work unless the compiler knows their length.
    if dimension == 1:
        arrange_blocks(blocks, first, count, 1, chunk)
    elif dimension == 2:
        arrange_blocks(blocks, first, count, 2, chunk)
    elif dimension == 4:
        arrange_blocks(blocks, first, count, 4, chunk)
    elif dimension == 16:
        arrange_blocks(blocks, first, count, 16, chunk)
    else:
        arrange_blocks(blocks, first, count, dimension, chunk)


cdef struct Assignment:
    void* search
    const uint8_t* blocks
    Py_ssize_t count, length
    Chunk* chunks
    int32_t* labels


cdef void assign_chunk(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Assignment* job = <Assignment*>context
    cdef Py_ssize_t first = index * job.length, count = min(job.length, job.count - first), i, lane
    cdef const Chunk* chunk = job.chunks + slot
    cdef int32_t[TILE] labels, distances
    arrange(job.blocks, first, count, (<Search>job.search).dimension, chunk)
    for i in range(ceil_div(count, TILE)):
        (<Search>job.search).search_tile(chunk.tiles + i, labels, distances)
        for lane in range(TILE):
            job.labels[chunk.tiles[i].origins[lane]] = labels[lane]


cdef class Search:
    """Finds the nearest of up to 65536 (size, dimension) vectors; the lowest index wins a tie."""

    def __init__(self, const uint8_t[:, ::1] vectors):
        cdef Py_ssize_t[::1] order = np.argsort(np.sum(vectors, axis=1), kind="stable")
        cdef Py_ssize_t dimension = vectors.shape[1], pairs = ceil_div(dimension, 2), i, k, index
        self.arena, self.dimension = Arena(), dimension
        self.size = CODES_AT_ONCE * ceil_div(vectors.shape[0], CODES_AT_ONCE)
        self.sums = <int32_t*>self.arena.zeros(self.size * sizeof(int32_t))
        cdef int16_t* stored = <int16_t*>self.arena.zeros(self.size * 2 * pairs * sizeof(int16_t))
        cdef int32_t* norms = <int32_t*>self.arena.zeros(self.size * sizeof(int32_t))
        cdef uint32_t* indices = <uint32_t*>self.arena.take(self.size * sizeof(uint32_t))
        self.codes = Codes(stored, norms, indices, pairs, 32 - leading_zeros(self.size - 1))
        for i in range(self.size):
            index = indices[i] = order[min(i, vectors.shape[0] - 1)]
            for k in range(dimension):
                stored[i * 2 * pairs + k] = -2 * vectors[index, k]
                norms[i] += vectors[index, k] * vectors[index, k]
                self.sums[i] += vectors[index, k]

    cdef void search_tile(self, const Tile* tile, int32_t* labels, int32_t* distances) noexcept nogil:
        cdef uint32_t[TILE] best
        cdef Py_ssize_t up = 0, span = self.size // CODES_AT_ONCE, down, lane
        cdef int bits = self.codes.index_bits
        cdef int32_t middle = (tile.least_sum + tile.greatest_sum) // 2
        cdef int64_t gap_up, gap_down, gap, far = INT32_MAX
        cdef uint32_t worst = <uint32_t>-1, ceiling = worst >> bits
        while span > 1:
            up += span // 2 * (self.sums[(up + span // 2) * CODES_AT_ONCE] <= middle)
            span -= span // 2
        down = up = up * CODES_AT_ONCE
        memset(best, 0xFF, sizeof(best))
        while up < self.size or down > 0:
            gap_up = self.sums[up] - tile.greatest_sum if up < self.size else far
            gap_down = tile.least_sum - self.sums[down - 1] if down else far
            gap = max(min(gap_up, gap_down), 0)
            if gap * gap > <int64_t>(worst >> bits) * self.dimension:
                break
            down -= CODES_AT_ONCE * (gap_down < gap_up)
            worst = tile_offer(tile.samples, tile.norms, &self.codes, down if gap_down < gap_up else up, best)
            up += CODES_AT_ONCE * (gap_down >= gap_up)
        for lane in range(TILE):
            labels[lane], distances[lane] = best[lane] & ((1 << bits) - 1), best[lane] >> bits
        if worst >> bits == ceiling:
            search_everything(&self.codes, self.size, tile, labels, distances)

    def assign(self, const uint8_t[:, ::1] blocks, int threads):
        """The index for each of (count, dimension) blocks."""
        result = np.empty(blocks.shape[0], np.int32)
        cdef int32_t[::1] labels = result
        cdef Arena arena = Arena()
        cdef Py_ssize_t length = min(chunk_length(self.dimension), blocks.shape[0]), slot
        cdef Py_ssize_t chunks = ceil_div(blocks.shape[0], length)
        cdef Assignment job = Assignment(
            <void*>self, &blocks[0, 0], blocks.shape[0], length, <Chunk*>arena.take(threads * sizeof(Chunk)), &labels[0]
        )
        for slot in range(min(threads, chunks)):
            job.chunks[slot] = new_chunk(arena, length, self.dimension)
        with nogil:
            parallel_for(assign_chunk, &job, chunks, threads)
        return result


cdef void search_everything(
    const Codes* codes, Py_ssize_t size, const Tile* tile, int32_t* labels, int32_t* distances
) noexcept nogil:
    """For distances too large to share a word with an index."""
    cdef int32_t[TILE] found
    cdef Py_ssize_t i, lane
    for i in range(size):
        tile_distances(tile.samples, tile.norms, codes.stored + i * 2 * codes.pairs, codes.norms[i], codes.pairs, found)
        for lane in range(TILE):
            if i == 0 or found[lane] < distances[lane] + (<int32_t>codes.indices[i] < labels[lane]):
                labels[lane], distances[lane] = codes.indices[i], found[lane]
