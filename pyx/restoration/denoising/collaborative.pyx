"""Block matching and collaborative filtering: either stage of BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007).

Each reference patch is stacked with those most like it, and the stack is shrunk under a DCT of each patch and a Haar
transform across them. Every channel, frequency and reference patch has a noise variance of its own.
"""

import numpy as np

from libc.math cimport INFINITY


cdef extern from "groups.h" nogil:
    enum: PATCH, AREA, STEP, RADIUS, SPAN
    void strip_distances(const float* strip, Py_ssize_t pitch, float* out)
    float join_strips(const float* left, const float* right, float* out)
    void patch_dct(const float* corner, Py_ssize_t pitch, float* out)
    void patch_aggregate(const float* coefficients, const float* window, float weight, float* sums, float* weights,
                         Py_ssize_t pitch)
    void haar_level(float* group, int count, int gap)
    float hard_threshold(float* group, int count, const float* variances)
    float wiener_shrink(float* group, const float* pilot, int count, const float* variances)

cdef enum:
    MAX_GROUP = 32  # no more than SPAN, which is all that `join_strips` vouches for
    CANDIDATES = 1024  # SPAN²
    ITSELF = RADIUS * SPAN + RADIUS

_KAISER = np.array([0.4387, 0.6813, 0.8768, 0.9858, 0.9858, 0.8768, 0.6813, 0.4387], np.float32)  # beta = 2
cdef const float[:, ::1] WINDOW = _KAISER[:, None] * _KAISER

cdef struct Group:
    int count
    Py_ssize_t[MAX_GROUP] corners

cdef struct Stage:
    Py_ssize_t width
    int group_size
    float threshold


cdef void match(const Stage* stage, const float* left, const float* right, Py_ssize_t corner, float limit,
                Group* group) noexcept nogil:
    """The reference and its nearest patches within the limit, as many as make a power of two. Ties go to the first."""
    cdef float[CANDIDATES] distances
    cdef int[CANDIDATES] shortlist
    cdef int[MAX_GROUP] nearest
    cdef int listed = 0, count = 1, candidate, i, rank
    limit = min(limit, join_strips(left, right, distances))
    distances[ITSELF] = INFINITY
    for candidate in range(CANDIDATES):
        shortlist[listed] = candidate
        listed += distances[candidate] <= limit
    distances[ITSELF] = -1
    nearest[0] = ITSELF
    for i in range(listed):
        candidate = shortlist[i]
        if count < stage.group_size:
            count += 1
        elif distances[candidate] >= distances[nearest[count - 1]]:
            continue
        rank = count - 1
        while distances[candidate] < distances[nearest[rank - 1]]:
            nearest[rank] = nearest[rank - 1]
            rank -= 1
        nearest[rank] = candidate
    while count & (count - 1):
        count &= count - 1
    group.count = count
    for i in range(count):
        group.corners[i] = corner + (nearest[i] // SPAN - RADIUS) * stage.width + nearest[i] % SPAN - RADIUS


cdef void transform(const Stage* stage, const Group* group, const float* plane, float* out) noexcept nogil:
    cdef int i, gap = 1
    for i in range(group.count):
        patch_dct(plane + group.corners[i], stage.width, out + i * AREA)
    while gap < group.count:
        haar_level(out, group.count, gap)
        gap *= 2
    out[0] = 0  # the group's mean is never taken for noise


cdef void filter_group(const Stage* stage, const Group* group, const float* noisy, const float* pilot,
                       const float* spectrum, float variance, float* sums, float* weights) noexcept nogil:
    """Add one channel's noise, as this group sees it, to the sums."""
    cdef float[MAX_GROUP << 6] coefficients, pilot_coefficients
    cdef float[AREA] variances
    cdef float passed, weight
    cdef int i, gap = group.count // 2
    for i in range(AREA):
        variances[i] = variance * spectrum[i] * (stage.threshold * stage.threshold)
    transform(stage, group, noisy, coefficients)
    if pilot:
        transform(stage, group, pilot, pilot_coefficients)
        passed = wiener_shrink(coefficients, pilot_coefficients, group.count, variances)
    else:
        passed = hard_threshold(coefficients, group.count, variances)
    while gap:
        haar_level(coefficients, group.count, gap)
        gap //= 2
    weight = 1 / (passed + variance * stage.threshold * stage.threshold)
    for i in range(group.count):
        patch_aggregate(coefficients + i * AREA, &WINDOW[0, 0], weight, sums + group.corners[i],
                        weights + group.corners[i], stage.width)


def find_noise(const float[:, :, ::1] noisy, const float[:, :, ::1] pilot, const float[:, :, ::1] variances,
               const float[:, ::1] spectra, int group_size, float match_limit, float threshold):
    """The noise in (C, H, W) planes whose sides are whole STEPs, and at least a PATCH.

    With a pilot the shrinkage is Wiener's, against noise of `threshold` deviations; without, coefficients under that
    go. Patches are matched in the first plane, up to a mean squared difference of `match_limit` variances.
    A coefficient's variance, which must be positive, is its reference patch's in (C, H / STEP - 1, W / STEP - 1) times
    its frequency's in (C, AREA).
    """
    cdef Py_ssize_t channels = noisy.shape[0], height = noisy.shape[1], width = noisy.shape[2]
    cdef Py_ssize_t channel, row, column
    cdef bint has_pilot = pilot is not None
    cdef Stage stage = Stage(width, min(group_size, <int>MAX_GROUP), threshold)
    # Nothing matches a patch that leaves the picture.
    cdef const float[:, ::1] guide = np.pad(pilot[0] if has_pilot else noisy[0], RADIUS, constant_values=np.inf)
    totals = np.zeros((2, channels, height, width), np.float32)
    cdef float[:, :, ::1] sums = totals[0], weights = totals[1]
    cdef float[2][CANDIDATES] strips
    cdef Group group
    cdef const float* strip
    with nogil:
        for row in range(height // STEP - 1):
            strip = &guide[RADIUS + row * STEP, RADIUS]
            strip_distances(strip, guide.shape[1], strips[0])
            for column in range(width // STEP - 1):
                strip += STEP
                strip_distances(strip, guide.shape[1], strips[(column + 1) & 1])
                match(&stage, strips[0], strips[1], (row * width + column) * STEP,
                      AREA * match_limit * variances[0, row, column], &group)
                for channel in range(channels):
                    filter_group(&stage, &group, &noisy[channel, 0, 0], &pilot[channel, 0, 0] if has_pilot else NULL,
                                 &spectra[channel, 0], variances[channel, row, column],
                                 &sums[channel, 0, 0], &weights[channel, 0, 0])
    return totals[0] / totals[1]


def patch_transforms(const float[:, :, ::1] patches):
    """The DCT of each of (N, PATCH, PATCH) patches, as (N, AREA)."""
    result = np.empty((patches.shape[0], AREA), np.float32)
    cdef float[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(patches.shape[0]):
            patch_dct(&patches[i, 0, 0], PATCH, &out[i, 0])
    return result
