from libc.stdint cimport int64_t

from pyimgcomp._native.blocks.inter.changes cimport Changes
from pyimgcomp._native.blocks.inter.throttle cimport Throttle
from pyimgcomp._native.blocks.layers cimport REFERENCE_COUNT, Layer
from pyimgcomp._native.blocks.rdo cimport Search
from pyimgcomp._native.entropy.rangecoder cimport Coder


# For each superblock of a picture, the number of the picture that coded the samples there.
cdef struct Origins:
    int64_t number
    int64_t* of

# What the encoder knows of a superblock before its tile is coded.
cdef struct Forecast:
    Changes changes
    int skip  # a reference, or NOT_SKIPPED
    float work

# One tile of one picture.
cdef struct TileJob:
    Layer[2] layers
    int layer_count
    int columns  # of superblocks, in the picture
    Origins origins
    Origins[REFERENCE_COUNT] reference_origins
    void* coder
    # When encoding:
    Search* searches[2]
    const Forecast* forecasts
    float* floors
    Throttle throttle


cdef void code_tile(Coder* coder, TileJob* job) noexcept nogil
