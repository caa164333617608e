from libc.stdint cimport int16_t, int32_t, uint32_t, uint8_t

from pyimgcomp._native.runtime.arena cimport Arena


cdef extern from "distances.h" nogil:
    enum: TILE
    enum: CODES_AT_ONCE

    ctypedef struct Codes:
        const int16_t* stored
        const int32_t* norms
        const uint32_t* indices
        Py_ssize_t pairs
        int index_bits

    void tile_distances(
        const int16_t* tile, const int32_t* norms, const int16_t* stored, int32_t norm, Py_ssize_t pairs, int32_t* out
    )
    uint32_t tile_offer(const int16_t* tile, const int32_t* norms, const Codes* codes, Py_ssize_t first, uint32_t* best)

cdef enum:
    CHUNK_SAMPLES = 1 << 18

# Blocks of like brightness and contrast, so that they need to try the same few codes.
cdef struct Tile:
    int32_t[TILE] norms
    int32_t[TILE] origins  # each lane's block; spare lanes repeat the last
    int32_t least_sum, greatest_sum, lanes
    int16_t* samples

# A run of blocks that one task arranges into tiles.
cdef struct Chunk:
    Tile* tiles
    int16_t* samples
    uint32_t* scratch  # four words a block


cdef class Search:
    cdef Arena arena
    cdef Codes codes
    cdef int32_t* sums
    cdef Py_ssize_t size, dimension

    cdef void search_tile(self, const Tile* tile, int32_t* labels, int32_t* distances) noexcept nogil


cdef Py_ssize_t chunk_length(Py_ssize_t dimension) noexcept nogil
cdef Chunk new_chunk(Arena arena, Py_ssize_t count, Py_ssize_t dimension) except *
cdef void arrange(
    const uint8_t* blocks, Py_ssize_t first, Py_ssize_t count, Py_ssize_t dimension, const Chunk* chunk
) noexcept nogil
