"""The network that shapes each sample's distribution, and that encoder and decoder both train as they go."""

import numpy as np

from pyimgcomp._native.lossless.kernels cimport (
    MOST_UNITS, MOST_VALUE, OUTPUTS, ROWS, climb, gather_gradients, mirror_weights, propagate_back, run_layer,
    transpose_units, zip_units,
)


# The second hidden layer also reads this many of the last inputs, among which is the constant.
cdef enum:
    SHARED_INPUTS = 16


cdef class Network:
    """Up to two hidden layers of rectified units. The outputs read every input and hidden unit.

    It learns from one step in `interval`, and moves its weights after `batch` such lessons. The rate falls from
    `first_rate` towards `last_rate`, and is halfway after `halving` lessons.
    """

    def __init__(self, int inputs, hidden, const int16_t[::1] weights, schedule):
        cdef int start = inputs, i
        self.interval, self.batch, self.first_rate, self.last_rate, self.halving = schedule
        self.inputs, self.depth = inputs, len(hidden) + 1
        for i, units in enumerate([*hidden, OUTPUTS]):
            first = inputs - SHARED_INPUTS if 0 < i < len(hidden) else 0
            self.layers[i] = Layer(first, start, start + units, self.size)
            self.size += units * (start - first)
            start += units
        if weights.shape[0] != self.size or start > MOST_UNITS:
            raise ValueError(f"a network of {start} units needs {self.size} weights, not {weights.shape[0]}")
        self.arena = Arena()
        self.values = <Unit*>self.arena.zeros(start * sizeof(Unit))
        self.slopes = <Unit*>self.arena.zeros(start * sizeof(Unit))
        self.pairs = <UnitPair*>self.arena.take(start * sizeof(Unit))
        self.columns = <int16_t*>self.arena.take(start * ROWS * sizeof(int16_t))
        self.mirror = <int16_t*>self.arena.take(start * MOST_UNITS * sizeof(int16_t))
        self.weights = <int16_t*>self.arena.take(self.size * sizeof(int16_t))
        self.precise = <int32_t*>self.arena.take(self.size * sizeof(int32_t))
        self.gradients = <int32_t*>self.arena.zeros(self.size * sizeof(int32_t))
        self.peaks = <int32_t*>self.arena.zeros(self.size * sizeof(int32_t))
        for i in range(self.size):
            self.weights[i], self.precise[i] = weights[i], weights[i] * 65536 + 32768
        self.refresh_mirror()

    def learnt_weights(self):
        return np.array(<int16_t[:self.size]>self.weights)

    cdef const Unit* run(self) noexcept nogil:
        """The outputs, for the inputs at the start of `values`."""
        cdef int i, least
        cdef Layer layer
        zip_units(self.values, self.pairs, self.inputs)
        for i in range(self.depth):
            layer, least = self.layers[i], -MOST_VALUE if i == self.depth - 1 else 0
            run_layer(self.weights + layer.offset, layer.first, layer.start, layer.stop, least, self.values, self.pairs)
        return self.values + self.layers[self.depth - 1].start

    cdef Unit* slopes_if_due(self) noexcept nogil:
        """Count a step. If it is to be learnt from, tell where the outputs' gradients go."""
        self.steps += 1
        return NULL if self.steps & (self.interval - 1) else self.slopes + self.layers[self.depth - 1].start

    cdef void learn(self) noexcept nogil:
        cdef Layer layer, last = self.layers[self.depth - 1]
        cdef int i, rate
        zip_units(self.slopes + last.start, self.pairs + last.start // 2, OUTPUTS)
        for i in reversed(range(self.depth - 1)):
            layer = self.layers[i]
            propagate_back(self.mirror, layer.start, layer.stop, last.stop, self.values, self.slopes, self.pairs)
        transpose_units(self.values, last.start, self.columns)
        for i in range(self.depth):
            layer = self.layers[i]
            gather_gradients(
                self.gradients + layer.offset, layer.first, layer.start, layer.stop, self.columns, self.slopes
            )
        self.lessons += 1
        if self.lessons & (self.batch - 1) == 0:
            rate = <int64_t>(self.first_rate - self.last_rate) * self.halving // (self.halving + self.lessons)
            climb(self.size, self.last_rate + rate, self.gradients, self.peaks, self.precise, self.weights)
            self.refresh_mirror()

    cdef void refresh_mirror(self) noexcept nogil:
        cdef int i
        cdef Layer layer
        for i in range(1, self.depth):
            layer = self.layers[i]
            mirror_weights(self.weights + layer.offset, layer.first, layer.start, layer.stop, self.inputs, self.mirror)
