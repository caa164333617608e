"""PDE2's colour space: an orthonormal one in sixteenths, so that its squared errors are those of RGB."""

import numpy as np

from libc.stdint cimport uint8_t

from pyimgcomp._native.pde2.cascade cimport MIDDLE, Cascade, Colour


cdef extern from "colour.h" nogil:
    enum: LUMA, ORANGE, PURPLE
    uint8_t to_byte(int scaled)
    void colours_to_rgb(const void* colours, uint8_t* rgb, Py_ssize_t count)


def from_pixels(const uint8_t[:, :, ::1] pixels):
    """(height, width, 4) int16 colours for grey or RGB pixels."""
    colours = np.zeros((pixels.shape[0], pixels.shape[1], 4), np.int16)
    cdef short[:, :, ::1] out = colours
    cdef Py_ssize_t x, y, last = pixels.shape[2] - 1
    cdef int red, green, blue
    with nogil:
        for y in range(pixels.shape[0]):
            for x in range(pixels.shape[1]):
                red, green, blue = pixels[y, x, 0], pixels[y, x, last // 2], pixels[y, x, last]
                out[y, x, 0] = MIDDLE + ((LUMA * (2 * (red + green + blue) - 765) + 256) >> 9)
                out[y, x, 1] = MIDDLE + ((ORANGE * (red - blue) + 128) >> 8)
                out[y, x, 2] = MIDDLE + ((PURPLE * (red - 2 * green + blue) + 128) >> 8)
    return colours


def to_pixels(Cascade cascade, uint8_t[:, :, :] pixels):
    """Draw the finished tile into (height, width, channels) bytes, whose rows are contiguous."""
    cdef const Colour* colours = cascade.grids[0].values
    cdef Py_ssize_t width = cascade.width, x, y
    cdef uint8_t* out
    if (pixels.shape[0], pixels.shape[1], pixels.shape[2]) != (cascade.height, width, cascade.channels):
        raise ValueError("the pixels and the cascade differ in size")
    with nogil:
        for y in range(cascade.height):
            out = &pixels[y, 0, 0]
            if cascade.channels == 1:
                for x in range(width):
                    out[x] = to_byte(LUMA * (colours[x].channel[0] - MIDDLE))
            else:
                colours_to_rgb(colours, out, width)
            colours += width
