"""PDE2's colour space: an orthonormal one in sixteenths, so that its squared errors are those of RGB."""

import numpy as np

from libc.stdint cimport uint8_t

from pyimgcomp._native.pde2.cascade cimport MIDDLE, Cascade, Colour


# 4096 over the square roots of 3, 2 and 6.
cdef enum:
    LUMA = 2365
    ORANGE = 2896
    PURPLE = 1672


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


cdef inline uint8_t to_byte(int scaled) noexcept nogil:
    return min(max((scaled >> 16) + 128, 0), 255)


def to_pixels(Cascade cascade):
    """The finished tile, as (height, width, channels) bytes."""
    pixels = np.empty((cascade.height, cascade.width, cascade.channels), np.uint8)
    cdef uint8_t[::1] flat = pixels.reshape(-1)
    cdef uint8_t* out = &flat[0]
    cdef const Colour* colours = cascade.grids[0].values
    cdef Py_ssize_t count = cascade.grids[0].count, i
    cdef int luma, orange, purple
    with nogil:
        if cascade.channels == 1:
            for i in range(count):
                out[i] = to_byte(LUMA * (colours[i].channel[0] - MIDDLE))
        else:
            for i in range(count):
                luma = LUMA * (colours[i].channel[0] - MIDDLE)
                orange = ORANGE * (colours[i].channel[1] - MIDDLE)
                purple = PURPLE * (colours[i].channel[2] - MIDDLE)
                out[3 * i] = to_byte(luma + purple + orange)
                out[3 * i + 1] = to_byte(luma - 2 * purple)
                out[3 * i + 2] = to_byte(luma + purple - orange)
    return pixels
