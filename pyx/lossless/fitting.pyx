"""The encoder's linear predictors: weighted least squares on a sample of a tile, the same on every processor."""

import numpy as np

from libc.math cimport fabs, rint, sqrt
from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs

from pyimgcomp._native.runtime.arena cimport Arena


cdef enum:
    BACK, RIGHT, UP, WEIGHT

cdef enum:
    REACH = 3  # of any tap
    TALLY = 1 << 18
    BLOCK = 4  # points that join the sums together


cdef class Fit:
    """Each tap is taken less its plane's anchor: the west sample in the plane itself, the central one in others."""

    cdef Arena arena
    cdef int size, stride, count
    cdef float* points  # [point][the taps, then the target]
    cdef double* weights
    cdef double* gram
    cdef double* solution
    cdef readonly double largest

    def __init__(
        self, const int32_t[:, :, ::1] planes, const int32_t[::1] members, const int32_t[:, ::1] taps, int wanted
    ):
        cdef int height = planes.shape[1], width = planes.shape[2], i, attempt
        cdef Py_ssize_t[::1] offsets = np.empty(2 * taps.shape[0] + 2, np.intp)
        cdef Py_ssize_t area = <Py_ssize_t>height * width, inner_width = width - 2 * REACH, inner, place
        cdef uint64_t golden = 0
        cdef const int32_t* at
        cdef int32_t signs, activity, west, north, corner
        cdef float* point
        self.size, self.stride = taps.shape[0], (taps.shape[0] + 4) & ~3
        for i in range(self.size):
            offsets[2 * i] = taps[i, RIGHT] - taps[i, UP] * width - taps[i, BACK] * area
            offsets[2 * i + 1] = -taps[i, BACK] * area if taps[i, BACK] else -1
        offsets[2 * self.size], offsets[2 * self.size + 1] = 0, -1
        self.arena = Arena()
        self.points = <float*>self.arena.zeros((wanted + BLOCK) * self.stride * sizeof(float))
        self.weights = <double*>self.arena.zeros((wanted + BLOCK) * sizeof(double))
        self.gram = <double*>self.arena.take(self.stride * self.stride * sizeof(double))
        self.solution = <double*>self.arena.zeros(self.stride * sizeof(double))
        inner = max(height - REACH - 1, 0) * max(inner_width, 0)
        wanted = min(wanted, inner * members.shape[0])
        with nogil:
            for attempt in range(wanted):
                # One point from each equal run, so that memory is read in order and no period is favoured.
                golden += 0x9E3779B97F4A7C15ULL
                place = inner * members.shape[0] * attempt // wanted
                place += (golden >> 32) * (inner * members.shape[0] // wanted) >> 32
                at = &planes[members[place // inner], REACH + place % inner // inner_width, REACH + place % inner_width]
                point, signs = self.points + self.count * self.stride, 0
                for i in range(self.size + 1):
                    signs |= at[offsets[2 * i]] | at[offsets[2 * i + 1]]
                    point[i] = at[offsets[2 * i]] - at[offsets[2 * i + 1]]
                west, north, corner = (at - 1)[0], (at - width)[0], (at - width - 1)[0]
                activity = abs(west - corner) + abs(north - corner) + abs(at[0] - west) + abs(at[0] - north)
                if signs >= 0 and activity:
                    self.weights[self.count] = 1.0 / (activity + 4.0)
                    self.largest = max(self.largest, fabs(point[self.size]))
                    self.count += 1

    def __len__(self):
        return self.count

    def solve(self, int rounds, int precision):
        """Whole weights with `precision` fraction bits, and the mean size of the errors that they leave."""
        cdef int _round, i
        cdef double spread = 0
        with nogil:
            for _round in range(rounds):
                self.accumulate()
                self.factorize()
                self.substitute(1 << precision)
                spread = self.reweigh()
        return [int(self.solution[i] * (1 << precision)) for i in range(self.size)], spread

    cdef void accumulate(self) noexcept nogil:
        cdef int block, i, j, n = self.stride
        cdef const float* p
        cdef const double* w
        cdef double* line
        cdef double a, b, c, d
        for i in range(n * n):
            self.gram[i] = 0
        for block in range((self.count + BLOCK - 1) // BLOCK):
            p, w = self.points + BLOCK * block * n, self.weights + BLOCK * block
            for i in range(self.size + 1):
                a, b, c, d = w[0] * p[i], w[1] * p[n + i], w[2] * p[2 * n + i], w[3] * p[3 * n + i]
                line = self.gram + i * n
                for j in range((i + 4) & ~3):
                    line[j] += (a * p[j] + b * p[n + j]) + (c * p[2 * n + j] + d * p[3 * n + j])

    cdef void factorize(self) noexcept nogil:
        """Cholesky's method, in place. The last line ends as the right-hand side, solved forwards."""
        cdef int i, j, k, n = self.stride
        cdef double total
        for i in range(self.size + 1):
            for j in range(min(i + 1, self.size)):
                total = self.gram[i * n + j]
                for k in range(j):
                    total -= self.gram[i * n + k] * self.gram[j * n + k]
                if j < i:
                    self.gram[i * n + j] = total / self.gram[j * n + j]
                else:
                    self.gram[i * n + i] = sqrt(max(total, 0.0) + 1e-11 * self.gram[i * n + i] + 1e-3)

    cdef void substitute(self, double unit) noexcept nogil:
        """Each weight is rounded as soon as it is known, so that the rest make up for it (Babai, 1986)."""
        cdef int i, k, n = self.stride
        cdef double total
        for i in reversed(range(self.size)):
            total = self.gram[self.size * n + i]
            for k in range(i + 1, self.size):
                total -= self.gram[k * n + i] * self.solution[k]
            self.solution[i] = rint(min(max(total / self.gram[i * n + i], -15.0), 15.0) * unit) / unit

    cdef double reweigh(self) noexcept nogil:
        """Bits grow with the logarithm of an error, so the next round heeds large ones less."""
        cdef int point, i
        cdef double error, total = 0
        cdef const float* p
        for point in range(self.count):
            p = self.points + point * self.stride
            error = p[self.size]
            for i in range(self.size):
                error -= self.solution[i] * p[i]
            self.weights[point] = fabs(error)
            total += fabs(error)
        total /= max(self.count, 1)
        for point in range(self.count):
            error = self.weights[point]
            self.weights[point] = 1.0 / (error * error + total * total + 0.25)
        return total


def share_beside_holes(const int32_t[:, :, ::1] planes, int number, const int32_t[:, ::1] keys, int rows):
    """Of the samples in a plane's middle `rows`, how many have a value next to theirs that is hardly used, though
    the one beyond it is. Values are counted apart for each sum of the `keys`, as a sieve does."""
    cdef int width = planes.shape[2], top = (planes.shape[1] - rows) // 2, i, key
    cdef int count = rows * width, found = 0, own
    cdef uint32_t[::1] places = np.array(planes[number, top:top + rows]).view(np.uint32).ravel()
    cdef uint16_t[::1] tally = np.zeros(TALLY + 4, np.uint16)
    cdef const int32_t* earlier
    cdef const uint16_t* at
    with nogil:
        for key in range(keys.shape[0]):
            earlier = &planes[number - keys[key, BACK], top, 0]
            for i in range(count):
                places[i] += <uint32_t>keys[key, WEIGHT] * <uint32_t>earlier[i]
        for i in range(count):
            tally[(places[i] & TALLY - 1) + 2] += 1
        for i in range(0, count, 4):
            at = &tally[places[i] & TALLY - 1]
            own = at[2] - 1
            found += (3 * at[1] + 2 < min(own, at[0])) | (3 * at[3] + 2 < min(own, at[4]))
    return 4.0 * found / count
