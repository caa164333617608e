"""PDE1's quantiser (Max, 1960; Lloyd, 1982), with the original's float32 rounding."""

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint8_t

from pyimgcomp._native.runtime.workers cimport check_interrupt


cdef enum:
    MAX_ROUNDS = 100
    BINS_PER_LEVEL = 32  # a power of two, so that finding a sample's bin is exact
    BINS = 257 * BINS_PER_LEVEL  # smoothing can lift 255 by a rounding error
    CHUNK = 1 << 20

cdef float SETTLED = 0.01


cdef inline uint8_t to_byte(float value) noexcept nogil:
    return <uint8_t><int>min(<double>value + 0.5, 255.0)


cdef class Quantizer:
    """Fits `levels` centroids, from 2 to 255, to samples between 0 and 255."""

    cdef int levels
    cdef float[256] centroids
    cdef float[256] boundaries
    cdef uint8_t[BINS] first_cell

    def __init__(self, int levels):
        cdef int i
        self.levels = levels
        for i in range(levels):
            self.centroids[i] = <float>255 / <float>(levels - 1) * <float>i
        self.place_boundaries()

    cdef void place_boundaries(self) noexcept nogil:
        # Rounding can leave the centroids out of order; the running maximum picks the same cells as a scan.
        cdef float highest = -INFINITY
        cdef int cell, index
        for cell in range(self.levels - 1):
            highest = max(highest, (self.centroids[cell] + self.centroids[cell + 1]) / 2)
            self.boundaries[cell] = highest
        self.boundaries[self.levels - 1] = INFINITY
        cell = 0
        for index in range(BINS):
            while self.boundaries[cell] * BINS_PER_LEVEL < index:
                cell += 1
            self.first_cell[index] = cell

    cdef inline Py_ssize_t cell_of(self, float sample) noexcept nogil:
        cdef Py_ssize_t cell = self.first_cell[<int>(sample * BINS_PER_LEVEL)]
        while sample > self.boundaries[cell]:
            cell += 1
        return cell

    cdef float move_centroids(self, const float* samples, Py_ssize_t count) except -1 nogil:
        cdef float[256] sums
        cdef int[256] counts
        cdef float mean, largest_move = 0
        cdef Py_ssize_t cell, i, start = 0
        for cell in range(self.levels):
            sums[cell], counts[cell] = 0, 0
        while start < count:
            # Summed in file order, in float32: the format's bytes depend on it.
            for i in range(start, min(start + CHUNK, count)):
                cell = self.cell_of(samples[i])
                sums[cell] += samples[i]
                counts[cell] += 1
            start += CHUNK
            check_interrupt()
        for cell in range(self.levels):
            if counts[cell]:
                mean = sums[cell] / <float>counts[cell]
                largest_move = max(largest_move, fabsf(mean - self.centroids[cell]))
                self.centroids[cell] = mean
        self.place_boundaries()
        return largest_move

    def fit(self, const float[::1] samples):
        """Move the centroids to their cells' means until they settle."""
        with nogil:
            for _ in range(MAX_ROUNDS):
                if self.move_centroids(&samples[0], samples.shape[0]) < SETTLED:
                    break

    def apply(self, const float[::1] samples, uint8_t[:] out):
        """Store each sample's centroid, rounded."""
        cdef uint8_t[256] rounded
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.levels):
                rounded[i] = to_byte(self.centroids[i])
            for i in range(samples.shape[0]):
                out[i] = rounded[self.cell_of(samples[i])]


def round_samples(const float[::1] samples, uint8_t[:] out):
    """Store each sample unquantised, rounding halves up."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(samples.shape[0]):
            out[i] = to_byte(samples[i])
