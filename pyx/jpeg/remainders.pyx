"""Coefficients that were quantised twice, as the first quantiser's levels and small remainders.

A JPEG that was decoded and saved again at a higher quality has its coefficients bunched at multiples of the first
steps. The model takes distributions to be smooth, so it is given the first levels, and the remainders are coded here.
"""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Reader, Readers, Writer, Writers, bit_length, code_bit, code_number, has_failed,
)
from pyimgcomp._native.jpeg.masks cimport COEFFICIENT_LIMIT
from pyimgcomp._native.runtime.workers cimport parallel_for


cdef enum:
    FRACTIONS = 5  # the level is 0; or else its value lies from 0 to 3 eighths of a step off the second quantiser's
    NOISE_CLASSES = 8

cdef struct Models:
    Model[64][FRACTIONS][NOISE_CLASSES] is_nonzero
    Model[64][FRACTIONS] is_negative
    NumberModel[NOISE_CLASSES] magnitudes

cdef struct Job:
    int16_t* blocks
    const int64_t* starts  # each band's first block, and then the end
    const int32_t* steps
    const int32_t* first_steps  # 0 where there was no first quantiser
    Writer* writers
    Reader* readers


cdef inline int divide_rounding(int value, int divisor) noexcept nogil:
    cdef int magnitude = <unsigned int>(2 * abs(value) + divisor) // <unsigned int>(2 * divisor)
    return -magnitude if value < 0 else magnitude


cdef void code_block(Coder* coder, const Job* job, Models* models, int16_t* block, int* noise) noexcept nogil:
    """The writer leaves the levels in the block, and the reader finds them there."""
    cdef int k, step, level, centre, off, flip, fraction, noisiness, remainder = 0, magnitude
    cdef bint is_negative
    for k in range(64):
        if not job.first_steps[k]:
            continue
        step, level, centre, fraction, flip = job.steps[k], block[k], 0, 0, 1
        if Coder is Writer and level:
            level = divide_rounding(level * step, job.first_steps[k])
        if level:
            centre = divide_rounding(level * job.first_steps[k], step)
            off = level * job.first_steps[k] - centre * step
            fraction = 1 + (8 * abs(off) >= step) + (4 * abs(off) >= step) + (8 * abs(off) >= 3 * step)
            flip = -1 if (off or level) < 0 else 1
        if Coder is Writer:
            remainder = (block[k] - centre) * flip
        noisiness, magnitude, is_negative = min(bit_length(noise[0] >> 4), NOISE_CLASSES - 1), 0, False
        if code_bit(coder, &models.is_nonzero[k][fraction][noisiness], remainder != 0):
            is_negative = code_bit(coder, &models.is_negative[k][fraction], remainder < 0)
            magnitude = 1 + code_number(coder, &models.magnitudes[noisiness], abs(remainder) - 1)
        noise[0] += 32 * min(magnitude * step, 16) - (noise[0] >> 3)
        if Coder is Writer:
            block[k] = level
        else:
            centre += (-magnitude if is_negative else magnitude) * flip
            block[k] = min(max(centre, -COEFFICIENT_LIMIT), COEFFICIENT_LIMIT - 1)


cdef void code_band(Coder* coder, const Job* job, Py_ssize_t band) noexcept nogil:
    cdef Models models
    cdef Py_ssize_t block
    cdef int noise = 0
    memset(&models, 0, sizeof(models))
    for block in range(job.starts[band], job.starts[band + 1]):
        if Coder is Reader:
            if has_failed(coder):
                return
        code_block(coder, job, &models, job.blocks + 64 * block, &noise)


cdef void band_task(void* context, Py_ssize_t index, int _) noexcept nogil:
    cdef Job* job = <Job*>context
    if job.writers:
        code_band(job.writers + index, job, index)
    else:
        code_band(job.readers + index, job, index)


cdef int code_bands(int16_t[:, :, ::1] plane, rows, steps, first_steps, Writer* writers, Reader* readers,
                    int threads) except -1:
    cdef const int64_t[::1] starts = np.array(rows, np.int64) * plane.shape[1]
    cdef const int32_t[:, ::1] both = np.array([steps, first_steps], np.int32)
    cdef Job job = Job(&plane[0, 0, 0], &starts[0], &both[0, 0], &both[1, 0], writers, readers)
    with nogil:
        parallel_for(band_task, &job, starts.shape[0] - 1, threads)
    return 0


def encode(plane, rows, steps, first_steps, int threads):
    """Change the plane to the first levels. `rows` has each band's first row of blocks, and then the end.

    `steps` are from 1 to 255, and each of `first_steps` is 0 or from above that to 255.
    """
    cdef Writers writers = Writers(len(rows) - 1)
    code_bands(plane, rows, steps, first_steps, writers.streams, NULL, threads)
    return writers.finish()


def decode(plane, rows, steps, first_steps, data, int threads):
    """Change the plane back."""
    cdef Readers readers = Readers(data, len(rows) - 1)
    code_bands(plane, rows, steps, first_steps, NULL, readers.streams, threads)
    readers.finish()
