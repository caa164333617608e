"""A picture as the block coder sees it: planes of 12-bit samples, padded to whole superblocks."""

import numpy as np

from libc.stdint cimport int16_t, uint16_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.blocks.layers cimport MID_LEVEL, Layer, ModeInfo
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef enum:
    BAND = 64
    GREY_UNIT = 12


cdef void extend_edges(const Layer* layer, int16_t* plane) noexcept nogil:
    """Repeat the picture's last column and row over the padding that belongs to this tile."""
    cdef int right = (layer.right + 63) & ~63, x, y
    cdef int16_t* row
    for y in range(layer.top, (layer.bottom + 63) & ~63):
        row = plane + y * layer.pitch
        if y >= layer.bottom:
            memcpy(row + layer.left, row + layer.left - layer.pitch, (right - layer.left) * sizeof(int16_t))
        else:
            for x in range(layer.right, right):
                row[x] = row[layer.right - 1]


cdef struct Conversion:
    const Layer* layers
    uint8_t* pixels
    int channels


cdef void load_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    """Three orthogonal axes of almost equal scale, so that an error costs the same in every plane."""
    cdef const Conversion* job = <Conversion*>context
    cdef Py_ssize_t width = job.layers.width, x, y
    cdef const uint8_t* pixel
    cdef int16_t* luma
    cdef int16_t* first
    cdef int16_t* second
    for y in range(band * BAND, min((band + 1) * BAND, job.layers.height)):
        pixel, luma = job.pixels + y * width * job.channels, job.layers.samples[0] + y * job.layers.pitch
        if job.channels == 1:
            for x in range(width):
                luma[x] = GREY_UNIT * pixel[x]
            continue
        first, second = job.layers[1].samples[0] + y * job.layers.pitch, job.layers[1].samples[1] + y * job.layers.pitch
        for x in range(width):
            luma[x] = 4 * (pixel[3 * x] + pixel[3 * x + 1] + pixel[3 * x + 2])
        for x in range(width):
            first[x] = MID_LEVEL + 5 * (pixel[3 * x] - pixel[3 * x + 2])
        for x in range(width):
            second[x] = MID_LEVEL + 3 * (pixel[3 * x] - 2 * pixel[3 * x + 1] + pixel[3 * x + 2])


cdef inline uint8_t to_byte(int scaled) noexcept nogil:
    return min(max((scaled + 32768) >> 16, 0), 255)


cdef void store_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Conversion* job = <Conversion*>context
    cdef Py_ssize_t width = job.layers.width, x, y
    cdef uint8_t* pixel
    cdef const int16_t* luma
    cdef const int16_t* first
    cdef const int16_t* second
    cdef int grey, warm, purple
    for y in range(band * BAND, min((band + 1) * BAND, job.layers.height)):
        pixel = job.pixels + y * width * job.channels
        luma = job.layers.samples[0] + y * job.layers.pitch
        if job.channels == 1:
            for x in range(width):
                pixel[x] = to_byte(5461 * luma[x])
            continue
        first = job.layers[1].samples[0] + y * job.layers.pitch
        second = job.layers[1].samples[1] + y * job.layers.pitch
        for x in range(width):
            grey, warm, purple = 5461 * luma[x], 6554 * (first[x] - MID_LEVEL), 3641 * (second[x] - MID_LEVEL)
            pixel[3 * x] = to_byte(grey + purple + warm)
            pixel[3 * x + 1] = to_byte(grey - 2 * purple)
            pixel[3 * x + 2] = to_byte(grey + purple - warm)


cdef inline int16_t offset_of(int plane) noexcept nogil:
    return MID_LEVEL - 128 * GREY_UNIT if plane else 0


cdef inline void narrow(const int16_t* row, int16_t offset, uint8_t* out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    cdef int16_t level
    for x in range(count):
        level = min(max(<int16_t>(row[x] - offset + GREY_UNIT // 2), 0), 255 * GREY_UNIT)
        out[x] = <uint16_t>level // <uint16_t>GREY_UNIT


cdef class Canvas:
    """With `shrink` 1 the chroma has half the size. `planes` are views of `padded`, without the padding."""

    def __init__(self, int width, int height, bint colour, int shrink=0):
        cdef Layer* layer
        cdef int16_t[::1] samples
        cdef uint8_t[::1] mode_info
        cdef Py_ssize_t rows
        cdef int index, plane
        self.width, self.height, self.shrink, self.layer_count = width, height, shrink, 1 + colour
        self.planes, self.padded, self.mode_info = [], [], []
        for index in range(self.layer_count):
            layer = self.layers + index
            layer.planes, layer.shrink = 1 + index, shrink * index
            layer.right = layer.width = ceil_div(width, 1 << layer.shrink)
            layer.bottom = layer.height = ceil_div(height, 1 << layer.shrink)
            # An odd number of cache lines a row keeps a column from crowding into one cache set.
            layer.pitch, rows = 64 * ceil_div(layer.width, 64) + 32, 64 * ceil_div(layer.height, 64)
            mode_info = np.zeros(rows * layer.pitch // 16 * sizeof(ModeInfo), np.uint8)
            layer.mode_info = <ModeInfo*>&mode_info[0]
            self.mode_info.append(mode_info)
            for plane in range(layer.planes):
                array = np.zeros((rows, layer.pitch), np.int16)
                samples = array.reshape(-1)
                layer.samples[plane], layer.low[plane], layer.high[plane] = &samples[0], 0, 4095
                self.padded.append(array)
                self.planes.append(array[:layer.height, :layer.width])

    def set_ranges(self, ranges):
        """The least and greatest sample of each plane, to which decoding clamps."""
        cdef int plane
        for plane, (low, high) in enumerate(ranges):
            self.layers[plane > 0].low[plane // 2], self.layers[plane > 0].high[plane // 2] = low, high

    def extend(self):
        """Fill the padding from the picture's edges."""
        cdef int plane
        for plane in range(len(self.planes)):
            extend_edges(self.layers + (plane > 0), self.layers[plane > 0].samples[plane // 2])

    def load(self, const uint8_t[:, :, ::1] pixels, int threads):
        """From grey or RGB pixels of the canvas's size."""
        cdef Conversion job = Conversion(&self.layers[0], <uint8_t*>&pixels[0, 0, 0], pixels.shape[2])
        with nogil:
            parallel_for(load_band, &job, ceil_div(self.height, BAND), threads)
        self.extend()

    def limit_to_bytes(self):
        """Clamp to the range that `load_planes` gives."""
        self.set_ranges([(offset_of(plane), offset_of(plane) + 255 * GREY_UNIT) for plane in range(len(self.planes))])

    def load_planes(self, planes):
        """From 8-bit planes of this canvas's shapes."""
        cdef const uint8_t[:, ::1] source
        cdef int16_t* row
        cdef int plane, offset
        cdef Py_ssize_t x, y
        for plane in range(len(self.planes)):
            source, offset = planes[plane], offset_of(plane)
            for y in range(source.shape[0]):
                row = self.layers[plane > 0].samples[plane // 2] + y * self.layers[plane > 0].pitch
                for x in range(source.shape[1]):
                    row[x] = offset + GREY_UNIT * source[y, x]
        self.extend()

    def byte_planes(self):
        planes = tuple([np.empty(samples.shape, np.uint8) for samples in self.planes])
        cdef uint8_t[:, ::1] out
        cdef int plane
        cdef Py_ssize_t y
        for plane in range(len(planes)):
            out = planes[plane]
            for y in range(out.shape[0]):
                narrow(
                    self.layers[plane > 0].samples[plane // 2] + y * self.layers[plane > 0].pitch, offset_of(plane),
                    &out[y, 0], out.shape[1],
                )
        return planes

    def pixels(self, int threads):
        result = np.empty((self.height, self.width, len(self.planes)), np.uint8)
        cdef uint8_t[:, :, ::1] pixels = result
        cdef Conversion job = Conversion(&self.layers[0], &pixels[0, 0, 0], pixels.shape[2])
        with nogil:
            parallel_for(store_band, &job, ceil_div(self.height, BAND), threads)
        return result
