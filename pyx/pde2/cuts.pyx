"""The coding of PDE2's cuts: for each pixel, whether it is parted from its west and its north neighbour."""

import numpy as np

from libc.stdint cimport uint32_t, uint8_t

from pyimgcomp._native.entropy.mixing cimport Logistic, Mixer, code_mixed, logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport Coder, Model, Readers, Writers, code_bit
from pyimgcomp._native.pde2.cascade cimport eight_bytes
from pyimgcomp._native.pde2.rare_bits cimport code_rare_bit
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div


cdef enum:
    RUN = 16
    MARGIN = 4
    HASH_BITS = 12
    INPUTS = 4
    LEARNING_SHIFT = 15
    LONE_BINS = 3
    STAGES = 3  # the west cut; the north cut without a west one; and with
    ARRIVING_CUTS = 4

cdef struct CutModels:
    const Logistic* tables
    Model run
    Model[LONE_BINS] lone
    Model[STAGES][INPUTS][1 << HASH_BITS] by_template
    Mixer[STAGES][ARRIVING_CUTS] mixers


cdef inline uint32_t hashed(uint32_t context) noexcept nogil:
    return <uint32_t>(context * 2654435761U) >> 32 - HASH_BITS


cdef inline uint32_t near(const uint8_t* at, Py_ssize_t pitch, int right, int up) noexcept nogil:
    return at[right - up * pitch]


cdef inline int code_mixed_cut(
    Coder* coder, CutModels* models, const uint32_t* contexts, int stage, int arriving, int bit
) noexcept nogil:
    cdef Model* inputs[INPUTS]
    cdef int i
    for i in range(INPUTS):
        inputs[i] = &models.by_template[stage][i][contexts[i]]
    return code_mixed(
        coder, models.tables, &models.mixers[stage][arriving], inputs, INPUTS, LEARNING_SHIFT, bit
    )


cdef inline int code_pixel(Coder* coder, CutModels* models, const uint8_t* at, Py_ssize_t pitch) noexcept nogil:
    cdef uint32_t[INPUTS] contexts
    cdef uint32_t medium_template, large_template
    cdef int cuts = at[0], arriving, west
    contexts[1] = (
        near(at, pitch, -1, 0) | near(at, pitch, 0, 1) << 2 | near(at, pitch, -1, 1) << 4 | near(at, pitch, 1, 1) << 6
        | near(at, pitch, -2, 0) << 8 | near(at, pitch, 0, 2) << 10
    )
    if contexts[1] == 0:
        if not code_rare_bit(coder, &models.lone[0], cuts != 0):
            return 0
        if code_bit(coder, &models.lone[1], cuts == 3):
            return 3
        return 2 - code_bit(coder, &models.lone[2], cuts == 1)
    medium_template = (
        contexts[1] | near(at, pitch, -2, 1) << 12 | near(at, pitch, 2, 1) << 14 | near(at, pitch, -1, 2) << 16
        | near(at, pitch, 1, 2) << 18
    )
    large_template = (
        medium_template | near(at, pitch, -3, 0) << 20 | near(at, pitch, 0, 3) << 22 | near(at, pitch, -2, 2) << 24
        | near(at, pitch, 2, 2) << 26 | (near(at, pitch, -1, 3) & 1 | near(at, pitch, -4, 0) & 2) << 28
        | (near(at, pitch, 1, 3) & 1 | near(at, pitch, -3, 1) & 2) << 30
    )
    contexts[0], contexts[2], contexts[3] = contexts[1] & 0x6F, hashed(medium_template), hashed(large_template)
    # The cuts that end at the pixel's top left corner, from above and from the left.
    arriving = near(at, pitch, 0, 1) & 1 | near(at, pitch, -1, 0) & 2
    west = code_mixed_cut(coder, models, contexts, 0, arriving, cuts & 1)
    return west | code_mixed_cut(coder, models, contexts, 1 + west, arriving, cuts >> 1) << 1


cdef inline bint any_cut(const uint8_t* run) noexcept nogil:
    return eight_bytes(run) | eight_bytes(run + 8) != 0


cdef void code_cuts(Coder* shared, CutModels* models, uint8_t[:, ::1] padded) noexcept nogil:
    cdef Py_ssize_t pitch = padded.shape[1], width = pitch - 2 * MARGIN - RUN, run, start, x, y
    cdef Coder own = shared[0]  # a copy may stay in registers
    cdef Coder* coder = &own
    cdef uint8_t* row
    models.tables = logistic_tables()
    for y in range(MARGIN, padded.shape[0]):
        row = &padded[y, MARGIN]
        for run in range(ceil_div(width, RUN)):
            start = run * RUN
            if not (row[start - 1] or any_cut(row + start - pitch)):
                if not code_rare_bit(coder, &models.run, any_cut(row + start)):
                    continue
            for x in range(start, min(start + RUN, width)):
                row[x] = code_pixel(coder, models, row + x, pitch)
    shared[0] = own


def _blank(height, width):
    padded = np.zeros((height + MARGIN, width + 2 * MARGIN + RUN), np.uint8)
    return padded, padded[MARGIN:, MARGIN : MARGIN + width]


def write(Writers writers, cuts):
    """`cuts` are as `Cascade` takes them."""
    cdef Arena arena = Arena()
    cdef CutModels* models = <CutModels*>arena.zeros(sizeof(CutModels))
    cdef uint8_t[:, ::1] padded
    padded, inside = _blank(*cuts.shape)
    inside[:] = cuts
    with nogil:
        code_cuts(writers.streams, models, padded)


def read(Readers readers, height, width):
    cdef Arena arena = Arena()
    cdef CutModels* models = <CutModels*>arena.zeros(sizeof(CutModels))
    cdef uint8_t[:, ::1] padded
    padded, inside = _blank(height, width)
    with nogil:
        code_cuts(readers.streams, models, padded)
    return inside.copy()
