"""A layer of a convolutional network, with the same result at every CPU level."""

import numpy as np

from libc.math cimport INFINITY


cdef extern from "convolution.h" nogil:
    enum: BLOCK_PIXELS, BLOCK_OUTPUTS
    void convolve_block(const float* corner, Py_ssize_t pitch, int inputs, int side, const float* weights,
                        const float* biases, float least, float* out, int outputs)


cdef class Layer:
    """Of (outputs, inputs, side, side) weights. The side is odd."""

    cdef const float[:, ::1] weights, biases  # by block of outputs
    cdef int inputs, outputs, side

    def __init__(self, weights, biases):
        self.outputs, self.inputs, self.side, _ = weights.shape
        spare = (0, (BLOCK_OUTPUTS - self.outputs % BLOCK_OUTPUTS) % BLOCK_OUTPUTS)
        blocks = np.pad(weights, (spare, (0, 0), (0, 0), (0, 0))).reshape(-1, BLOCK_OUTPUTS, *weights.shape[1:])
        blocks = blocks.transpose(0, 3, 4, 2, 1)
        self.weights = np.ascontiguousarray(blocks).reshape(len(blocks), -1)
        self.biases = np.pad(biases, spare).reshape(-1, BLOCK_OUTPUTS)

    def __call__(self, values, bint rectify):
        """(H, W, inputs) to (H, W, outputs). Beyond the edges lie zeros."""
        cdef Py_ssize_t height = values.shape[0], width = values.shape[1], reach = self.side // 2, y, run, block
        cdef Py_ssize_t runs = (width + BLOCK_PIXELS - 1) // BLOCK_PIXELS
        padded = np.zeros((height + 2 * reach, runs * BLOCK_PIXELS + 2 * reach, self.inputs), np.float32)
        padded[reach:reach + height, reach:reach + width] = values
        result = np.empty((height, runs * BLOCK_PIXELS, self.weights.shape[0] * BLOCK_OUTPUTS), np.float32)
        cdef const float[:, :, ::1] source = padded
        cdef float[:, :, ::1] out = result
        cdef float least = 0 if rectify else -INFINITY
        with nogil:
            for y in range(height):
                for block in range(self.weights.shape[0]):
                    for run in range(runs):
                        convolve_block(&source[y, run * BLOCK_PIXELS, 0], source.shape[1] * self.inputs, self.inputs,
                                       self.side, &self.weights[block, 0], &self.biases[block, 0], least,
                                       &out[y, run * BLOCK_PIXELS, block * BLOCK_OUTPUTS], out.shape[2])
        return result[:, :width, :self.outputs]
