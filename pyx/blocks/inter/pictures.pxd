from pyimgcomp._native.blocks.canvas cimport Canvas
from pyimgcomp._native.blocks.inter.superblocks cimport Origins, TileJob
from pyimgcomp._native.blocks.layers cimport Timeline
from pyimgcomp._native.entropy.rangecoder cimport NumberModel
from pyimgcomp._native.runtime.arena cimport Arena


cdef class Picture(Canvas):
    cdef Origins origins
    cdef object origin_array


cdef class PictureCoder:
    cdef Arena arena
    cdef Picture blank
    cdef Timeline timeline
    cdef TileJob* jobs
    cdef NumberModel* numbers
    cdef int number_count, tile_count, threads
    cdef long long coded
    cdef readonly int columns, rows
    cdef readonly list priors, states

    cdef NumberModel* number_model(self, int context) except NULL
    cdef int start(self, Picture picture, distances) except -1
    cdef TileJob* lay_out(self, int tile, tuple bounds, Picture picture, int tools, references, int kind) except NULL
