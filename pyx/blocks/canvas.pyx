"""A picture as the block coder sees it: planes of 12-bit samples, padded to whole superblocks."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint16_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.blocks.layers cimport (
    COLOUR_UNIT, FREQUENCIES, LEAST_STEP_INDEX, LOG2_SUPERBLOCK, STEP_INDICES, SUPERBLOCK, UNIT_WEIGHT, Block, Layer,
    ModeInfo, height_of, width_of,
)
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef int[4] QUARTER_OCTAVES = [256, 304, 362, 431]
cdef int[6] KNOTS = [0, 6, 12, 24, 48, 96]
FLAT = (16,) * 6

cdef struct Narrowing:
    const Layer* layers
    int planes
    uint8_t* out[3]


cdef void interpolate(const int* weights, uint16_t* matrix) noexcept:
    cdef int knot, start, stop, frequency, total
    for knot in range(5):
        start, stop = KNOTS[knot], KNOTS[knot + 1]
        for frequency in range(start, min(stop, FREQUENCIES)):
            total = weights[knot] * (stop - frequency) + weights[knot + 1] * (frequency - start)
            matrix[frequency] = UNIT_WEIGHT // 16 * total // (stop - start)


cdef void extend_edges(const Layer* layer, Block block) noexcept nogil:
    """Repeat the picture's last column and row over what lies beyond them in this block."""
    cdef int right = block.x + width_of(block), bottom = block.y + height_of(block), plane, x, y
    cdef int16_t* row
    for plane in range(layer.planes if right > layer.width or bottom > layer.height else 0):
        for y in range(block.y, bottom):
            row = layer.samples[plane] + y * layer.pitch
            if y >= layer.height:
                memcpy(row + block.x, row + block.x - layer.pitch, width_of(block) * sizeof(int16_t))
            else:
                for x in range(layer.width, right):
                    row[x] = row[layer.width - 1]


cdef int attach_layers(Layer* layers, Canvas canvas, tuple bounds, int tools, references) except -1:
    """Make a tile's view of each of the canvas's layers. Returns how many there are."""
    cdef int left, top, right, bottom, index, reference, plane
    cdef Layer* layer
    left, top, right, bottom = bounds
    for index in range(canvas.layer_count):
        layer = layers + index
        layer[0] = canvas.layers[index]
        layer.tools, layer.luma = tools, layers if index else NULL
        layer.left, layer.top = left >> layer.shrink, top >> layer.shrink
        layer.right = min(ceil_div(right, 1 << layer.shrink), layer.width)
        layer.bottom = min(ceil_div(bottom, 1 << layer.shrink), layer.height)
        for reference in range(len(references)):
            for plane in range(layer.planes):
                layer.references[reference][plane] = (<Canvas?>references[reference]).layers[index].samples[plane]
    return canvas.layer_count


cdef inline void narrow(const int16_t* row, int16_t offset, uint8_t* out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    cdef int16_t level
    for x in range(count):
        level = min(max(<int16_t>(row[x] - offset + COLOUR_UNIT // 2), 0), 255 * COLOUR_UNIT)
        out[x] = <uint16_t>level // <uint16_t>COLOUR_UNIT


cdef void narrow_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Narrowing* job = <Narrowing*>context
    cdef const Layer* layer
    cdef int plane
    cdef Py_ssize_t y
    for plane in range(job.planes):
        layer = job.layers + (plane > 0)
        for y in range(band * SUPERBLOCK >> layer.shrink, min((band + 1) * SUPERBLOCK >> layer.shrink, layer.height)):
            narrow(
                layer.samples[plane // 2] + y * layer.pitch, black_of(plane), job.out[plane] + y * layer.width,
                layer.width,
            )


cdef class Canvas:
    """With `shrink` 1 the chroma has half the size. `planes` are views of `padded`, without the padding."""

    def __init__(self, int width, int height, bint colour, int shrink=0):
        cdef Layer* layer
        cdef int index, plane
        cdef Py_ssize_t[2] areas = [0, 0]
        self.width, self.height, self.shrink, self.layer_count = width, height, shrink, 1 + colour
        for index in range(self.layer_count):
            layer = self.layers + index
            layer.planes, layer.shrink = 1 + index, shrink * index
            layer.right = layer.width = ceil_div(width, 1 << layer.shrink)
            layer.bottom = layer.height = ceil_div(height, 1 << layer.shrink)
            # An odd number of cache lines a row keeps a column from crowding into one cache set.
            layer.pitch = SUPERBLOCK * ceil_div(layer.width, SUPERBLOCK) + 32
            areas[index] = layer.pitch * SUPERBLOCK * ceil_div(layer.height, SUPERBLOCK)
        # In one piece, which an allocator keeps for the next picture; several would be paged in afresh.
        cdef Py_ssize_t used = areas[0] + 2 * areas[1]
        memory = np.zeros(used + (areas[0] + areas[1]) * sizeof(ModeInfo) // 32 + 32, np.int16)
        cdef int16_t[::1] samples = memory
        cdef Py_ssize_t at = -<size_t>&samples[0] % 64 // 2
        self.planes, self.padded, self.mode_info, used = [], [], memory[at + used:], at + used
        for index in range(self.layer_count):
            layer = self.layers + index
            layer.mode_info = <ModeInfo*>&samples[used] + index * areas[0] // 16
            for plane in range(layer.planes):
                layer.samples[plane], layer.low[plane], layer.high[plane] = &samples[at], 0, 4095
                self.padded.append(array := memory[at:at + areas[index]].reshape(-1, layer.pitch))
                self.planes.append(array[:layer.height, :layer.width])
                at += areas[index]

    def set_ranges(self, ranges):
        """The least and greatest sample of each plane, to which decoding clamps."""
        cdef int plane
        for plane, (low, high) in enumerate(ranges):
            self.layers[plane > 0].low[plane // 2], self.layers[plane > 0].high[plane // 2] = low, high

    def set_quantizer(self, int64_t step, knots=()):
        """The step at index 0, and for each plane the weights at the KNOTS, in 16ths; without those, all are 1."""
        cdef int[6] weights
        cdef int layer, plane, index
        for layer in range(self.layer_count):
            for index in range(LEAST_STEP_INDEX, LEAST_STEP_INDEX + STEP_INDICES):
                self.layers[layer].steps[index - LEAST_STEP_INDEX] = max(
                    ((step * QUARTER_OCTAVES[index & 3] << (4 + (index >> 2))) + 2048) >> 12, 1
                )
        for plane, given in enumerate(knots or [FLAT] * len(self.planes)):
            weights = given
            interpolate(weights, self.layers[plane > 0].matrices[plane // 2])

    def undo_blocks(self):
        """Make ready to be decoded into again."""
        self.mode_info.fill(0)

    def extend(self):
        """Fill the padding from the picture's edges."""
        cdef const Layer* layer
        cdef int index, column, row
        for index in range(self.layer_count):
            layer = self.layers + index
            for row in range(ceil_div(layer.height, SUPERBLOCK)):
                for column in range(ceil_div(layer.width, SUPERBLOCK)):
                    extend_edges(
                        layer, Block(SUPERBLOCK * column, SUPERBLOCK * row, LOG2_SUPERBLOCK, LOG2_SUPERBLOCK, 0, 0)
                    )

    def limit_to_bytes(self):
        """Clamp to the range of 8-bit planes."""
        self.set_ranges([(black_of(plane), black_of(plane) + 255 * COLOUR_UNIT) for plane in range(len(self.planes))])

    def byte_planes(self, int threads=1):
        planes = tuple([np.empty(samples.shape, np.uint8) for samples in self.planes])
        cdef uint8_t[:, ::1] out
        cdef Narrowing job
        cdef int plane
        job.layers, job.planes = self.layers, len(planes)
        for plane in range(job.planes):
            out = planes[plane]
            job.out[plane] = &out[0, 0]
        cdef Py_ssize_t area = <Py_ssize_t>self.width * self.height
        with nogil:
            parallel_for(narrow_band, &job, ceil_div(self.height, SUPERBLOCK), min(threads, 1 + (area >> 19)))
        return planes
