"""COMP40: one 32-bit word for each 2×2 block."""

import numpy as np

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint16_t, uint32_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "codewords.h" nogil:
    ctypedef struct Layout:
        int detail_bits
        double mean_scale
        double detail_scale

    void bytes_to_components(const uint8_t* rgb, float maxval, float* y, float* pb, float* pr, Py_ssize_t count)
    void words_to_components(const uint16_t* rgb, float maxval, float* y, float* pb, float* pr, Py_ssize_t count)
    void find_thresholds()
    void add_chroma(const float* top, const float* bottom, int shift, uint32_t* words, Py_ssize_t blocks)
    void pack_luma(const float* top, const float* bottom, Layout layout, uint32_t* words, Py_ssize_t blocks)
    void unpack_blocks(
        const uint32_t* words, Layout layout, float* top, float* bottom, float* pb, float* pr, Py_ssize_t blocks
    )
    void swap_bytes(uint32_t* words, Py_ssize_t count)
    const bint IS_BIG_ENDIAN
    void to_rgb(const float* luma, const float* pb, const float* pr, uint8_t* rgb, Py_ssize_t count)

cdef enum:
    SPAN = 256  # pixels at a time, so that the planes stay in the first-level cache
    SPAN_BLOCKS = SPAN >> 1
    BAND = 8  # rows of blocks in a task

ctypedef fused Sample:
    uint8_t
    uint16_t

cdef struct Job:
    uint8_t* image
    Py_ssize_t pixel_size, stride  # in bytes
    char* body  # the words, as the file has them
    bint swapped  # whether their byte order is not the processor's
    Py_ssize_t rows, columns
    Layout layout
    float maxval


find_thresholds()


cdef inline char* words_at(const Job* job, Py_ssize_t row, Py_ssize_t span) noexcept nogil:
    return job.body + 4 * (row * job.columns + span * SPAN // 2)


cdef void encode_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef float[2][3][SPAN] planes
    cdef Py_ssize_t row, span, count, k
    cdef uint8_t* pixels
    cdef uint32_t[SPAN_BLOCKS] words
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        for span in range(ceil_div(2 * job.columns, SPAN)):
            count = min(SPAN, 2 * job.columns - span * SPAN)
            for k in range(2):
                pixels = job.image + (2 * row + k) * job.stride + span * SPAN * job.pixel_size
                if job.pixel_size == 3:
                    bytes_to_components(pixels, job.maxval, planes[k][0], planes[k][1], planes[k][2], count)
                else:
                    words_to_components(<uint16_t*>pixels, job.maxval, planes[k][0], planes[k][1], planes[k][2], count)
            pack_luma(planes[0][0], planes[1][0], job.layout, words, count // 2)
            add_chroma(planes[0][1], planes[1][1], 4, words, count // 2)
            add_chroma(planes[0][2], planes[1][2], 0, words, count // 2)
            if job.swapped:
                swap_bytes(words, count // 2)
            memcpy(words_at(job, row, span), words, 2 * count)


cdef void decode_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef float[4][SPAN] planes
    cdef Py_ssize_t row, span, count, k
    cdef uint32_t[SPAN_BLOCKS] words
    for row in range(band * BAND, min((band + 1) * BAND, job.rows)):
        for span in range(ceil_div(2 * job.columns, SPAN)):
            count = min(SPAN, 2 * job.columns - span * SPAN)
            memcpy(words, words_at(job, row, span), 2 * count)
            if job.swapped:
                swap_bytes(words, count // 2)
            unpack_blocks(words, job.layout, planes[0], planes[1], planes[2], planes[3], count // 2)
            for k in range(2):
                to_rgb(planes[k], planes[2], planes[3], job.image + (2 * row + k) * job.stride + 3 * span * SPAN, count)


def encode(bytes header, const Sample[:, :, ::1] image, int maxval, tuple layout, int threads):
    """The header, then the big-endian words. `layout` is b's width in bits, a's scale and b's scale."""
    cdef Py_ssize_t rows = image.shape[0] // 2, columns = image.shape[1] // 2
    cdef bytes file = PyBytes_FromStringAndSize(NULL, len(header) + 4 * rows * columns)
    memcpy(PyBytes_AS_STRING(file), <char*>header, len(header))
    cdef Job job = Job(
        <uint8_t*>&image[0, 0, 0], 3 * sizeof(Sample), 3 * sizeof(Sample) * image.shape[1],
        PyBytes_AS_STRING(file) + len(header), not IS_BIG_ENDIAN, rows, columns,
        Layout(layout[0], layout[1], layout[2]), maxval,
    )
    with nogil:
        parallel_for(encode_band, &job, ceil_div(job.rows, BAND), threads)
    return file


def decode(const uint8_t[:, :, ::1] words, bint is_big, tuple layout, int threads):
    """`words` has the four bytes of each block."""
    result = np.empty((2 * words.shape[0], 2 * words.shape[1], 3), np.uint8)
    cdef uint8_t[:, :, ::1] image = result
    cdef Job job = Job(
        &image[0, 0, 0], 3, 3 * image.shape[1], <char*>&words[0, 0, 0], is_big != IS_BIG_ENDIAN, words.shape[0],
        words.shape[1], Layout(layout[0], layout[1], layout[2]), 255,
    )
    with nogil:
        parallel_for(decode_band, &job, ceil_div(job.rows, BAND), threads)
    return result
