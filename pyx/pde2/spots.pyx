"""PDE2's spots: stored pixels that are placed last and do not spread, as on the soft rim of a shape.

Each is predicted from the diffused picture around it and the spots before it, with weights that the file holds.
"""

import numpy as np

from libc.math cimport rint
from libc.stdint cimport int32_t, uint64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.mixing cimport logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Reader, Readers, Writer, Writers, code_bit, code_signed,
)
from pyimgcomp._native.pde2.cascade cimport CLOSED, LARGEST, LUMA_REACH, MIDDLE, Cascade, Colour, Grid, eight_bytes
from pyimgcomp._native.pde2.rare_bits cimport code_rare_bit
from pyimgcomp._native.pde2.sites cimport (
    Residual, Site, SiteModels, Target, clamp, code_residual, code_stored, fit_slopes, mark_of, pays_to_store,
    ratio_class, reciprocal, reconstruct, signed_class, squared_error,
)
from pyimgcomp._native.pde2.tonal cimport Targets
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt


cdef extern from "spots.h" nogil:
    const uint64_t TOP_BITS
    void prefetch(const void* at)
    void weigh_taps(const uint64_t* taps, const short* weights, int32_t* totals)

# The neighbours that a spot is predicted from. The first six come before it.
cdef enum:
    W, N, NW, NE, WW, NN, E, S, SW, SE, NEIGHBOURS

cdef enum:
    EARLIER = 6
    TAPS = 14  # as spots.h has it
    TAP_CLASSES = 2  # west and north, or the rest
    GROUPS = 20
    WEIGHT_SHIFT = 5
    MAX_WEIGHT = 127
    RUN = 16
    ROWS_BETWEEN_CHECKS = 64
    FITTING_SWEEPS = 24
    WEIGHT_BITS = 8

# The encoder's estimates, in bits: the least that a spot costs; what one costs on its own; and the flag of a run.
cdef float LEAST_DISTORTION = 0.3, LONE_SPOT_BITS = 7, RUN_BITS = 5

cdef struct Spots:
    SiteModels sites
    Model run
    Model isolated
    short[GROUPS][TAPS] weights
    Grid grid
    Py_ssize_t height
    int step, channels
    uint64_t per_step
    Reader* reader
    # The encoder's.
    const Colour* colours
    float inverse_lambda
    double* moments

cdef struct Surroundings:
    int32_t[NEIGHBOURS] at
    Colour[TAPS] taps
    int group


cdef inline void locate(const Spots* spots, int x, int y, int32_t* at) noexcept nogil:
    """Coordinates are clamped to the tile."""
    cdef int width = spots.grid.width, here = y * width + x
    cdef int left = x > 0, right = x + 1 < width, up = width * (y > 0), down = width * (y + 1 < spots.height)
    at[<int>W], at[<int>N], at[<int>E], at[<int>S] = here - left, here - up, here + right, here + down
    at[<int>NW], at[<int>NE] = here - up - left, here - up + right
    at[<int>SW], at[<int>SE] = here + down - left, here + down + right
    at[<int>WW], at[<int>NN] = here - min(x, 2), here - width * min(y, 2)


cdef inline Colour difference(Colour first, Colour second) noexcept nogil:
    """No channel borrows from the next, as each has its top bit set for the while."""
    first.lanes = ((first.lanes | TOP_BITS) - second.lanes) ^ TOP_BITS
    return first


cdef inline Colour predict(const Spots* spots, int32_t here, Surroundings* near) noexcept nogil:
    cdef const Colour* diffused = spots.grid.diffused
    cdef Colour own = diffused[here]
    cdef int32_t[4] total
    cdef int i, c, across, along
    for i in range(EARLIER):
        near.taps[i] = difference(spots.grid.values[near.at[i]], diffused[near.at[i]])
    for i in range(4):
        near.taps[EARLIER + i] = difference(diffused[near.at[i]], own)
        near.taps[EARLIER + 4 + i] = difference(diffused[near.at[EARLIER + i]], own)
    # Weights go by the pixel's cuts or, with none, by which way the earlier spots run.
    near.group = spots.grid.shapes[here] & CLOSED
    if near.group == 0:
        across = abs(near.taps[<int>W].channel[0] - near.taps[<int>NW].channel[0])
        along = abs(near.taps[<int>N].channel[0] - near.taps[<int>NW].channel[0])
        if across > 2 * along:
            near.group = 16 + (across > 6 * along)
        elif along > 2 * across:
            near.group = 18 + (along > 6 * across)
    weigh_taps(&near.taps[0].lanes, spots.weights[near.group], total)
    for c in range(3):
        own.channel[c] = min(max(own.channel[c] + ((total[c] + (1 << WEIGHT_SHIFT - 1)) >> WEIGHT_SHIFT), 0), LARGEST)
    own.channel[0] = MIDDLE + clamp(own.channel[0] - MIDDLE, LUMA_REACH)
    return own


cdef inline void describe(const Spots* spots, int32_t here, Surroundings* near, Site* site) noexcept nogil:
    """The prediction, the contexts of whether there is a spot, and one of its luma."""
    cdef const uint8_t* marks = spots.grid.marks
    cdef const Colour* diffused = spots.grid.diffused
    cdef int closed = spots.grid.shapes[here] & CLOSED, pattern = 0, correction_sum = 0, contrast_sum = 0, i
    cdef const uint8_t* shapes = spots.grid.shapes
    # The twelve links that meet at the pixel's corners.
    cdef int outline = (
        closed | (shapes[near.at[<int>W]] & 10 | shapes[near.at[<int>N]] & 5) << 4
        | (shapes[near.at[<int>E]] & 10 | shapes[near.at[<int>S]] & 5) << 8
    )
    site.prediction = predict(spots, here, near)
    for i in range(EARLIER):
        pattern |= (marks[near.at[i]] > 0) << i
    for i in range(3):
        correction_sum += abs(site.prediction.channel[i] - diffused[here].channel[i])
        contrast_sum += abs(diffused[near.at[<int>E]].channel[i] - diffused[near.at[<int>W]].channel[i])
        contrast_sum += abs(diffused[near.at[<int>S]].channel[i] - diffused[near.at[<int>N]].channel[i])
    cdef int correction = ratio_class(8 * correction_sum, site.per_step, 7)
    cdef int contrast = ratio_class(2 * contrast_sum, site.per_step, 7)
    site.kind = (closed != 0) + 2 * (pattern & 3)
    site.stored_contexts[0] = pattern << 2 | correction >> 1
    site.stored_contexts[1] = (correction << 3 | contrast) << 2 | (closed != 0) << 1 | (pattern & 3 != 0)
    site.stored_contexts[2] = outline % 61 * 4 + (pattern & 3)
    site.stored_contexts[3] = (
        signed_class(near.taps[<int>W].channel[0], site.per_step, 3) * 7
        + signed_class(near.taps[<int>N].channel[0], site.per_step, 3)
    ) * 5 + signed_class(near.taps[<int>NW].channel[0], site.per_step, 2)
    site.luma_contexts[3] = near.group * 8 + contrast


cdef inline void describe_value(const Spots* spots, int32_t here, const Surroundings* near, Site* site) noexcept nogil:
    cdef const Colour* values = spots.grid.values
    cdef const uint8_t* marks = spots.grid.marks
    cdef uint64_t per_step = site.per_step
    cdef int luma = site.prediction.channel[0], activity = 0, least = LARGEST, most = 0, i
    cdef Colour[4] around = [
        values[near.at[<int>W]], values[near.at[<int>N]], values[near.at[<int>E]], values[near.at[<int>S]]
    ]
    fit_slopes(site, around)
    for i in range(EARLIER):
        activity += (marks[near.at[i]] & 15) << (i < 2)
    for i in range(4):
        least, most = min(least, around[i].channel[0]), max(most, around[i].channel[0])
    site.earlier_marks[0], site.earlier_marks[1] = marks[near.at[<int>W]], marks[near.at[<int>N]]
    site.luma_contexts[0] = (
        signed_class(around[0].channel[0] - luma, per_step, 5) * 11
        + signed_class(around[1].channel[0] - luma, per_step, 5)
    ) * 2 + (site.kind & 1)
    site.luma_contexts[1] = (
        signed_class(spots.grid.diffused[here].channel[0] - luma, per_step, 4) * 5
        + ratio_class(max(luma - least, 0), per_step, 4)
    ) * 5 + ratio_class(max(most - luma, 0), per_step, 4)
    site.luma_contexts[2] = min(activity, 31) * 8 + (luma >> 10)


cdef void accumulate(
    Spots* spots, int32_t here, const Surroundings* near, const Site* site, const Target* target
) noexcept nogil:
    """Add a spot to its group's normal equations. Its weight falls with its error, as the cost of a larger one does."""
    cdef double* moments = spots.moments + near.group * TAPS * (TAPS + 1)
    cdef float weight = 1 / (squared_error(target, site.prediction) + <float>site.step * site.step)
    cdef float[3][TAPS + 1] columns
    cdef int i, k, c
    for c in range(3):
        for i in range(TAPS):
            columns[c][i] = near.taps[i].channel[c]
        columns[c][TAPS] = (target.colour[c] - spots.grid.diffused[here].channel[c]) * (1 << WEIGHT_SHIFT)
    for i in range(TAPS):
        for k in range(TAPS + 1):
            moments[i * (TAPS + 1) + k] += weight * (
                columns[0][i] * columns[0][k] + columns[1][i] * columns[1][k] + columns[2][i] * columns[2][k]
            )


cdef void fit_weights(const double* moments, short* weights) noexcept nogil:
    """Coordinate descent: free at first, then dropping weights that do not pay, and at last on whole numbers."""
    cdef double[TAPS] found
    cdef const double* row
    cdef double weight
    cdef int sweep, i, k
    for i in range(TAPS):
        found[i] = weights[i]
    for sweep in range(FITTING_SWEEPS):
        for i in range(TAPS):
            row, found[i] = moments + i * (TAPS + 1), 0
            weight = row[<int>TAPS]
            for k in range(TAPS):
                weight -= row[k] * found[k]
            weight = min(max(weight / (row[i] + 1e-6), -MAX_WEIGHT), MAX_WEIGHT)
            if 2 * sweep < FITTING_SWEEPS or row[i] * weight * weight > WEIGHT_BITS << 2 * WEIGHT_SHIFT:
                found[i] = weight if 4 * sweep < 3 * FITTING_SWEEPS else rint(weight)
    for i in range(TAPS):
        weights[i] = <short>found[i]


cdef inline Target target_at(const Spots* spots, int32_t here) noexcept nogil:
    cdef Target target
    cdef int c
    for c in range(3):
        target.colour[c] = spots.colours[here].channel[c]
    target.inverse_lambda = spots.inverse_lambda
    return target


cdef inline float distortion_at(const Spots* spots, int32_t here) noexcept nogil:
    cdef Target target = target_at(spots, here)
    return target.inverse_lambda * squared_error(&target, spots.grid.diffused[here])


cdef inline bint is_isolated(const Spots* spots, int x, int y) noexcept nogil:
    """Whether the pixel has no cut, and no spot just before it. Without a cut it is not on the tile's border."""
    cdef int32_t here = y * spots.grid.width + x
    cdef const uint8_t* marks = spots.grid.marks + here
    if spots.grid.shapes[here] & CLOSED:
        return False
    cdef const uint8_t* above = marks - spots.grid.width
    return not ((marks - 1)[0] | (above - 1)[0] | above[0] | above[1])


cdef inline void code_spot(Coder* coder, Spots* spots, int x, int y) noexcept nogil:
    cdef int32_t here = y * spots.grid.width + x
    cdef Surroundings near
    cdef Site site
    cdef Residual residual = Residual([0, 0, 0])
    cdef Target target
    cdef float distortion = 0
    cdef bint stored = False, isolated = is_isolated(spots, x, y)
    if Coder is Reader:  # most pixels end here
        if isolated and not code_rare_bit(coder, &spots.isolated, False):
            return
    locate(spots, x, y, near.at)
    if Coder is Reader and y + 2 < spots.height:  # the next row's spots are likely to be near this one's
        prefetch(spots.grid.diffused + here + 2 * spots.grid.width)
        prefetch(spots.grid.values + here + 2 * spots.grid.width)
    site.step, site.per_step, site.channels = spots.step, spots.per_step, spots.channels
    site.least_luma, site.most_luma = MIDDLE - LUMA_REACH, MIDDLE + LUMA_REACH
    if Coder is Writer:
        target, distortion = target_at(spots, here), distortion_at(spots, here)
        if distortion > LEAST_DISTORTION:
            describe(spots, here, &near, &site)
            describe_value(spots, here, &near, &site)
            stored = pays_to_store(
                &spots.sites, &site, &spots.isolated if isolated else NULL, &target, distortion, &residual
            )
            if stored and spots.moments:
                accumulate(spots, here, &near, &site, &target)
        if isolated and not code_bit(coder, &spots.isolated, stored):
            return
    if Coder is Reader or distortion <= LEAST_DISTORTION:
        describe(spots, here, &near, &site)
    if isolated or code_stored(coder, &spots.sites, &site, stored):
        if Coder is Reader:
            describe_value(spots, here, &near, &site)
        code_residual(coder, &spots.sites, &site, &residual)
        spots.grid.values[here], spots.grid.marks[here] = reconstruct(&site, &residual), mark_of(&residual)


cdef inline bint follows_spots(const Spots* spots, int start, int end, int y) noexcept nogil:
    """Whether a run of pixels has a spot just before it or above it."""
    cdef const uint8_t* row = spots.grid.marks + y * spots.grid.width
    cdef uint64_t found = row[start - 1] if start else 0
    cdef int x
    if y and end - start == RUN:
        found |= eight_bytes(row + start - spots.grid.width) | eight_bytes(row + start + 8 - spots.grid.width)
    elif y:
        for x in range(start, end):
            found |= row[x - spots.grid.width]
    return found != 0


cdef void code_row(Coder* coder, Spots* spots, int y) noexcept nogil:
    cdef int width = spots.grid.width, run, start, end, x
    cdef float gain
    for run in range(ceil_div(width, RUN)):
        start, end, gain = run * RUN, min((run + 1) * RUN, width), 0
        if not follows_spots(spots, start, end, y):
            if Coder is Writer:
                for x in range(start, end):
                    gain += max(distortion_at(spots, y * width + x) - LONE_SPOT_BITS, 0)
            if not code_rare_bit(coder, &spots.run, gain > RUN_BITS):
                continue
        for x in range(start, end):
            code_spot(coder, spots, x, y)


cdef void code_weights(Coder* coder, Spots* spots) noexcept nogil:
    cdef NumberModel[TAP_CLASSES] sizes
    cdef Model[TAP_CLASSES] signs
    cdef Model used = Model(0, 0, 0)
    cdef int group, i, any_weight
    memset(sizes, 0, sizeof(sizes))
    memset(signs, 0, sizeof(signs))
    for group in range(GROUPS):
        any_weight = 0
        for i in range(TAPS):
            any_weight |= spots.weights[group][i]
        if code_bit(coder, &used, any_weight != 0):
            for i in range(TAPS):
                spots.weights[group][i] = clamp(
                    code_signed(coder, &sizes[i < 2], &signs[i < 2], spots.weights[group][i]), MAX_WEIGHT
                )


cdef Spots* new_spots(Arena arena, Cascade cascade, int step) except NULL:
    cdef Spots* spots = <Spots*>arena.zeros(sizeof(Spots))
    spots.sites.tables, spots.grid, spots.height = logistic_tables(), cascade.grids[0], cascade.height
    spots.step, spots.per_step, spots.channels = step, reciprocal(step), cascade.channels
    return spots


def blank_weights():
    return np.zeros((GROUPS, TAPS), np.int16)


def write(Writers writers, Targets targets, int step, short[:, ::1] weights, bint fitting):
    """Choose the spots that pay for their bits. If `fitting`, then fit `weights` to them for the next time."""
    cdef Arena arena = Arena()
    cdef Spots* spots = new_spots(arena, targets.cascade, step)
    cdef double[:, :, ::1] moments = np.zeros((GROUPS, TAPS, TAPS + 1))
    cdef int group, i, y
    if (weights.shape[0], weights.shape[1]) != (GROUPS, TAPS):
        raise ValueError(f"there must be {GROUPS}×{TAPS} weights")
    for group in range(GROUPS):
        for i in range(TAPS):
            spots.weights[group][i] = weights[group, i]
    spots.colours, spots.inverse_lambda = <const Colour*>&targets.colours[0, 0, 0], 1 / targets.rd_lambda
    spots.moments = &moments[0, 0, 0] if fitting else NULL
    with nogil:
        code_weights(writers.streams, spots)
        for y in range(spots.height):
            if y % ROWS_BETWEEN_CHECKS == 0:
                check_interrupt()
            code_row(writers.streams, spots, y)
        if fitting:
            for group in range(GROUPS):
                fit_weights(&moments[group, 0, 0], &weights[group, 0])


cdef void read_row(void* context, int row) noexcept nogil:
    cdef Spots* spots = <Spots*>context
    code_row(spots.reader, spots, row)


def read(Readers readers, Cascade cascade, int step):
    """Also diffuses the seeds to the pixels."""
    cdef Arena arena = Arena()
    cdef Spots* spots = new_spots(arena, cascade, step)
    spots.reader = readers.streams
    with nogil:
        code_weights(spots.reader, spots)
        cascade.diffuse_and_read(0, read_row, spots)
