"""The steps of k-means on blocks of bytes. All sums are integers, so threads cannot change them."""

import numpy as np

from libc.stdint cimport INT32_MAX, int16_t, int32_t, int64_t, uint8_t

from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt, parallel_for
from pyimgcomp._native.vq.nearest cimport TILE, Chunk, Search, Tile, arrange, chunk_length, new_chunk, tile_distances


cdef enum:
    TILES_A_TASK = 64

cdef struct Points:
    const uint8_t* blocks
    const int64_t* weights  # NULL when each block counts once
    Py_ssize_t count, dimension, length, tile_count, size
    Chunk* chunks
    # In the tiles' order.
    int32_t* labels
    int32_t* distances
    void* search
    int64_t* changes  # for each thread and cluster: its samples' sums, then its weight


cdef inline const Tile* tile_at(const Points* points, Py_ssize_t index) noexcept nogil:
    return points.chunks[index * TILE // points.length].tiles + index % (points.length // TILE)


cdef inline int64_t weight_of(const Points* points, Py_ssize_t origin) noexcept nogil:
    return points.weights[origin] if points.weights else 1


cdef void arrange_chunk(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef const Points* points = <Points*>context
    cdef Py_ssize_t first = index * points.length
    arrange(points.blocks, first, min(points.length, points.count - first), points.dimension, points.chunks + index)


cdef inline void add_block(const Points* points, int64_t* sums, Py_ssize_t origin, int64_t weight) noexcept nogil:
    cdef Py_ssize_t dimension = points.dimension, k
    cdef const uint8_t* block = points.blocks + origin * dimension
    for k in range(dimension):
        sums[k] += <int64_t><int32_t>weight * block[k]
    sums[dimension] += weight


cdef void reassign(void* context, Py_ssize_t task, int slot) noexcept nogil:
    """Only a block that changes cluster touches the sums."""
    cdef const Points* points = <Points*>context
    cdef Py_ssize_t pitch = points.dimension + 1, index, lane, origin
    cdef int64_t* changes = points.changes + slot * points.size * pitch
    cdef int32_t[TILE] found
    cdef int32_t* labels
    cdef const Tile* tile
    for index in range(task * TILES_A_TASK, min((task + 1) * TILES_A_TASK, points.tile_count)):
        tile, labels = tile_at(points, index), points.labels + index * TILE
        (<Search>points.search).search_tile(tile, found, points.distances + index * TILE)
        for lane in range(tile.lanes):
            if found[lane] != labels[lane]:
                origin = tile.origins[lane]
                if labels[lane] >= 0:
                    add_block(points, changes + labels[lane] * pitch, origin, -weight_of(points, origin))
                add_block(points, changes + found[lane] * pitch, origin, weight_of(points, origin))
                labels[lane] = found[lane]


cdef class KMeans:
    """Clusters (count, dimension) blocks, each standing for `weights` copies of itself, into `size` groups.

    `labels`, `distances` and `origins` give each block's cluster, its distance from that centre, and its row in
    `blocks`, all in an internal order.
    """

    cdef Arena arena
    cdef object inputs, changes
    cdef Points points
    cdef int threads
    cdef readonly object labels, distances, origins

    def __init__(self, const uint8_t[:, ::1] blocks, const int64_t[::1] weights, Py_ssize_t size, int threads):
        cdef Points* points = &self.points
        cdef Py_ssize_t count = blocks.shape[0], dimension = blocks.shape[1], length = chunk_length(dimension), i
        self.arena, self.inputs = Arena(), (blocks, weights)
        points.blocks, points.count, points.dimension, points.length = &blocks[0, 0], count, dimension, length
        points.tile_count, points.size = ceil_div(count, TILE), size
        self.threads = min(threads, ceil_div(points.tile_count, TILES_A_TASK))
        if weights is not None:
            points.weights = &weights[0]
        points.chunks = <Chunk*>self.arena.take(ceil_div(count, length) * sizeof(Chunk))
        for i in range(ceil_div(count, length)):
            points.chunks[i] = new_chunk(self.arena, min(length, count - i * length), dimension)
        with nogil:
            parallel_for(arrange_chunk, points, ceil_div(count, length), threads)
        state = np.full((3, points.tile_count * TILE), -1, np.int32)
        self.labels, self.distances, self.origins = state[:, :count]
        self.changes = np.zeros((self.threads, size, dimension + 1), np.int64)
        cdef int32_t[:, ::1] rows = state
        cdef int64_t[:, :, ::1] changes = self.changes
        points.labels, points.distances, points.changes = &rows[0, 0], &rows[1, 0], &changes[0, 0, 0]
        for i in range(count):
            rows[2, i] = tile_at(points, i // TILE).origins[i % TILE]

    def assign(self, centres):
        """Move each block to its nearest centre. Returns each cluster's sums and its weight."""
        cdef Search search = Search(centres)
        self.points.search = <void*>search
        with nogil:
            parallel_for(reassign, &self.points, ceil_div(self.points.tile_count, TILES_A_TASK), self.threads)
        totals = self.changes.sum(axis=0)
        return totals[:, :self.points.dimension], totals[:, self.points.dimension]

    def spread_seeds(self, const double[::1] draws):
        """For each draw in [0, 1), a row of `blocks`, as likely as it is far from those before.

        This is k-means++ (Arthur and Vassilvitskii, 2007).
        """
        cdef const Points* points = &self.points
        cdef int64_t[::1] masses = np.zeros(points.tile_count, np.int64)
        cdef int32_t[::1] worst = np.full(points.tile_count, INT32_MAX, np.int32)
        cdef int16_t[::1] stored = np.zeros(points.dimension + 1, np.int16)
        result = np.empty(draws.shape[0], np.intp)
        cdef Py_ssize_t[::1] seeds = result
        cdef Py_ssize_t seed = <Py_ssize_t>(draws[0] * points.count), k
        self.distances[:] = INT32_MAX
        with nogil:
            for k in range(draws.shape[0]):
                if k:
                    seed = pick(points, &masses[0], draws[k])
                seeds[k] = seed
                add_seed(points, points.blocks + seed * points.dimension, &stored[0], &masses[0], &worst[0])
                check_interrupt()
        return result


cdef void add_seed(
    const Points* points, const uint8_t* seed, int16_t* stored, int64_t* masses, int32_t* worst
) noexcept nogil:
    cdef int32_t[TILE] found
    cdef int32_t norm = 0, total = 0
    cdef int32_t* distances
    cdef int64_t gap
    cdef Py_ssize_t index, lane, k
    cdef const Tile* tile
    for k in range(points.dimension):
        stored[k] = -2 * seed[k]
        norm, total = norm + seed[k] * seed[k], total + seed[k]
    for index in range(points.tile_count):
        tile, distances = tile_at(points, index), points.distances + index * TILE
        gap = max(tile.least_sum - total, total - tile.greatest_sum, 0)
        if gap * gap >= <int64_t>worst[index] * points.dimension:
            continue
        tile_distances(tile.samples, tile.norms, stored, norm, ceil_div(points.dimension, 2), found)
        masses[index] = worst[index] = 0
        for lane in range(tile.lanes):
            distances[lane] = min(distances[lane], found[lane])
            masses[index] += distances[lane] * weight_of(points, tile.origins[lane])
            worst[index] = max(worst[index], distances[lane])


cdef Py_ssize_t pick(const Points* points, const int64_t* masses, double draw) noexcept nogil:
    cdef int64_t total = 0, left
    cdef Py_ssize_t index, lane
    cdef const Tile* tile
    for index in range(points.tile_count):
        total += masses[index]
    left = <int64_t>(draw * total)
    for index in range(points.tile_count):
        if left < masses[index]:
            tile = tile_at(points, index)
            for lane in range(tile.lanes):
                left -= points.distances[index * TILE + lane] * weight_of(points, tile.origins[lane])
                if left < 0:
                    return tile.origins[lane]
        left -= masses[index]
    return 0  # every block is a seed already
