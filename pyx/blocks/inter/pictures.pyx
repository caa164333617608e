"""What a segment's encoder and decoder both keep from picture to picture, and the decoder itself."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from pyimgcomp._native.blocks.canvas cimport attach_layers
from pyimgcomp._native.blocks.inter.superblocks cimport code_tile
from pyimgcomp._native.blocks.layers cimport PREVIOUS, SECOND, SUPERBLOCK, Velocity
from pyimgcomp._native.blocks.state cimport State
from pyimgcomp._native.entropy.rangecoder cimport Reader, Readers, code_number, code_raw, has_failed
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef class Picture(Canvas):
    """A canvas that knows where each of its superblocks came from."""

    def __init__(self, int width, int height, bint colour):
        Canvas.__init__(self, width, height, colour, 1)
        self.limit_to_bytes()
        self.origin_array = np.zeros(ceil_div(width, SUPERBLOCK) * ceil_div(height, SUPERBLOCK), np.int64)
        cdef int64_t[::1] origins = self.origin_array
        self.origins.of = &origins[0]


cdef class PictureCoder:
    """Each tile has a state for each kind of picture, which starts as that kind's among `priors`.

    The numbers in pictures' headers have `contexts` models.
    """

    def __init__(self, Picture blank, int tiles, list priors, int contexts, int threads):
        self.arena, self.blank, self.priors, self.tile_count, self.threads = Arena(), blank, priors, tiles, threads
        self.columns, self.rows = ceil_div(blank.width, SUPERBLOCK), ceil_div(blank.height, SUPERBLOCK)
        self.states = [[None] * tiles for _ in priors]
        self.jobs = <TileJob*>self.arena.zeros(tiles * sizeof(TileJob))
        self.numbers, self.number_count = <NumberModel*>self.arena.zeros(contexts * sizeof(NumberModel)), contexts
        cdef size_t cells = (blank.layers[0].pitch >> 4) * (SUPERBLOCK >> 4) * self.rows
        self.timeline.velocities = <Velocity*>self.arena.zeros(cells * sizeof(Velocity))

    cdef NumberModel* number_model(self, int context) except NULL:
        if not 0 <= context < self.number_count:
            raise IndexError(context)
        return self.numbers + context

    cdef int start(self, Picture picture, distances) except -1:
        """Mode information lasts only until a picture is filtered, so all share one, which stays in the cache."""
        cdef int index
        self.coded += 1
        picture.origins.number, picture.mode_info = self.coded, self.blank.mode_info
        for index in range(picture.layer_count):
            picture.layers[index].mode_info = self.blank.layers[index].mode_info
        self.timeline.distances[<int>PREVIOUS], self.timeline.distances[<int>SECOND] = distances
        return 0

    cdef TileJob* lay_out(self, int tile, tuple bounds, Picture picture, int tools, references, int kind) except NULL:
        if self.states[kind][tile] is None:
            self.states[kind][tile] = self.priors[kind].copy()
        cdef State state = self.states[kind][tile]
        cdef TileJob* job = self.jobs + tile
        cdef int index
        job.layer_count = attach_layers(job.layers, picture, bounds, tools, references)
        job.columns, job.origins = self.columns, picture.origins
        for index in range(len(references)):
            job.reference_origins[index] = (<Picture?>references[index]).origins
        memset(state.recent, 0, sizeof(state.recent))
        for index in range(job.layer_count):
            job.layers[index].models, job.layers[index].recent = state.models + index, state.recent + index
            job.layers[index].timeline = &self.timeline
        return job


cdef void read_tile(void* jobs, Py_ssize_t tile, int slot) noexcept nogil:
    cdef TileJob* job = <TileJob*>jobs + tile
    code_tile(<Reader*>job.coder, job)


cdef class PictureDecoder(PictureCoder):
    cdef Readers readers

    def open_packet(self, data, int streams):
        self.readers = Readers(data, streams)

    def close_packet(self):
        self.readers.finish()

    def number(self, int context, value=None):
        return code_number(self.readers.streams, self.number_model(context), 0)

    def byte(self, value=None):
        return code_raw(self.readers.streams, 8, 0)

    def decode(self, Picture picture, int tools, references, distances, int kind, list tiles):
        """`tiles` has the bounds of each, and no more of them than the packet has streams."""
        cdef int count = len(tiles), tile
        if count > min(self.readers.count, self.tile_count):
            raise IndexError(count)
        self.start(picture, distances)
        for tile in range(count):
            self.lay_out(tile, tiles[tile], picture, tools, references, kind).coder = self.readers.streams + tile
        with nogil:
            parallel_for(read_tile, self.jobs, count, self.threads)
        for tile in range(count):
            if has_failed(self.readers.streams + tile):
                self.readers.finish()
