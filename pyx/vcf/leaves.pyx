"""Entropy coding of a VCF tree and its colours.

Leaves go in raster order of their top left pixels, so each has the whole row above it and the pixel to its left to
learn from.
"""

from libc.stdint cimport uint16_t, uint32_t, uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.entropy.rangecoder cimport Coder, Model, Reader, Readers, Writer, Writers, code_bit, has_failed
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport trailing_zeros
from pyimgcomp._native.runtime.workers cimport parallel_for
from pyimgcomp._native.vcf.leaf_colours cimport Colour, Neighbours, Sample, colour_at, distance, fill
from pyimgcomp._native.vcf.leaf_exact cimport ExactModels, code_colour, start_exact
from pyimgcomp._native.vcf.leaf_means cimport MeanModels, code_mean, start_means


ctypedef fused Colours:
    ExactModels
    MeanModels

cdef union EitherColours:
    ExactModels exact
    MeanModels means

cdef enum:
    SPLIT_LEVELS = 6
    DEPTH_CONTEXTS = 4
    EAST_DEPTH_CONTEXTS = 3
    CONTRASTS = 4

cdef struct Models:
    EitherColours colours
    Model[SPLIT_LEVELS][DEPTH_CONTEXTS][DEPTH_CONTEXTS][EAST_DEPTH_CONTEXTS][CONTRASTS] split  # west, then north

cdef struct Job:
    char* painted
    uint8_t* levels
    Py_ssize_t width
    int channels, sample_size, peak, top_level, least_level, max_error, loss
    const Py_ssize_t* band_starts
    char* scratch
    Writer* writers
    Reader* readers


cdef inline int depth_context(int other, int level) noexcept nogil:
    """0 if the other leaf is larger than this cell, 1 if it is as large, and more if it is smaller."""
    return min(max(level - other + 1, 0), DEPTH_CONTEXTS - 1)


cdef inline void code_row(
    Coder* coder, const Job* job, Models* models, Colours* colours, Sample* row, int channels, Py_ssize_t y,
    Py_ssize_t rows_above,
) noexcept nogil:
    cdef Py_ssize_t width = job.width, x = 0, side
    cdef uint8_t* levels = job.levels + y * width
    cdef const uint8_t* levels_above = levels - width
    cdef const Sample* above = row - width * channels
    cdef const Sample* two_above = above - (width * channels if rows_above > 1 else 0)
    cdef Neighbours near
    cdef Colour colour, above_far_end
    cdef Model* split
    cdef int level, west_level, north_level, east_level, contrast, quadrant
    if Coder is Reader:
        if rows_above:  # leaves that reach down into this row
            memcpy(row, above, width * channels * sizeof(Sample))
            memcpy(levels, levels_above, width)
    while x < width:
        if rows_above and y & ((1 << levels_above[x]) - 1):
            x += 1 << levels_above[x]
            continue
        # A band may start inside a cell, which is then coded by both bands.
        level = trailing_zeros(<uint32_t>(x | (y if rows_above else 0) | 1 << job.top_level))
        near.west = colour_at(row, x - 1, channels) if x else colour_at(above, 0, channels) if rows_above else 0
        near.north = colour_at(above, x, channels) if rows_above else near.west
        west_level = levels[x - 1] if x else job.top_level
        north_level = levels_above[x] if rows_above else west_level
        while level >= job.least_level:
            east_level, above_far_end = north_level, near.north
            if rows_above:
                east_level = levels_above[min(x + (1 << level), width - 1)]
                above_far_end = colour_at(above, min(x + (1 << level) - 1, width - 1), channels)
            contrast = max(distance(near.west, near.north, 1), distance(above_far_end, near.north, 1))
            contrast = min(contrast, 4096) << level
            split = &models.split[min(level, SPLIT_LEVELS) - 1][depth_context(west_level, level)][
                depth_context(north_level, level)
            ][min(depth_context(east_level, level), EAST_DEPTH_CONTEXTS - 1)][
                (contrast > 0) + (contrast > 2 * job.loss) + (contrast > 6 * job.loss)
            ]
            if not code_bit(coder, split, levels[x] < level):
                break
            level -= 1
        else:
            level = 0
        side = 1 << level
        near.far_west = colour_at(row, x - 2, channels) if x > 1 else near.west
        near.north_west = near.north_east = near.far_north = near.north
        if rows_above:
            near.north_west = colour_at(above, max(x - 1, 0), channels)
            near.north_east = colour_at(above, min(x + side, width - 1), channels)
            near.far_north = colour_at(two_above, x, channels)
        colour = colour_at(row, x, channels) if Coder is Writer else 0
        if Colours is MeanModels:
            quadrant = (x >> level & 1) | (y >> level & 1) << 1
            colour = code_mean(coder, job.peak, colours, channels, &near, level, quadrant, colour)
        else:
            colour = code_colour(coder, job.peak, colours, channels, &near, level, job.max_error, colour)
        if level == 0:
            fill(row + x * channels, 1, channels, colour)
            levels[x] = 0
        elif Coder is Reader:
            fill(row + x * channels, min(side, width - x), channels, colour)
            memset(levels + x, level, min(side, width - x))
        x += side


cdef void code_band(Coder* coder, const Job* job, Models* models, Colours* colours, Py_ssize_t band) noexcept nogil:
    cdef Py_ssize_t first_row = job.band_starts[band], y
    cdef char* row
    cdef Job own_job = job[0]  # no store can alias a copy, so it may stay in registers
    for y in range(first_row, job.band_starts[band + 1]):
        row = job.painted + y * job.width * job.channels * job.sample_size
        # The common cases are compiled with constant sizes.
        if job.sample_size == 2:
            code_row(coder, job, models, colours, <uint16_t*>row, job.channels, y, y - first_row)
        elif job.channels == 3:
            code_row(coder, &own_job, models, colours, <uint8_t*>row, 3, y, y - first_row)
        else:
            code_row(coder, job, models, colours, <uint8_t*>row, job.channels, y, y - first_row)
        if Coder is Reader:
            if has_failed(coder):
                return


cdef void start_band(Coder* coder, const Job* job, Models* models, Py_ssize_t band) noexcept nogil:
    memset(models.split, 0, sizeof(models.split))
    if job.loss:
        start_means(&models.colours.means)
        code_band(coder, job, models, &models.colours.means, band)
    else:
        start_exact(&models.colours.exact)
        code_band(coder, job, models, &models.colours.exact, band)


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Models* models = <Models*>job.scratch + slot
    if job.writers:
        start_band(job.writers + band, job, models, band)
    else:
        start_band(job.readers + band, job, models, band)


cdef class LeafCoder:
    """Codes a cut through the tree, in bands that start at `band_starts`, whose last entry is the height.

    Cells under `least_level` are split without a flag. Single pixels may be off by `max_error`, and encoding
    replaces them in `painted` by what will be decoded. `loss` scales a context.
    """

    cdef Job job
    cdef object arrays
    cdef Py_ssize_t bands

    def __init__(
        self, painted, uint8_t[:, ::1] levels, const Py_ssize_t[::1] band_starts, int peak, int top_level,
        int least_level, int max_error, int loss,
    ):
        cdef uint8_t[:, :, ::1] samples = painted.view("u1")
        self.arrays, self.bands = (painted, levels, band_starts), band_starts.shape[0] - 1
        self.job = Job(
            <char*>&samples[0, 0, 0], &levels[0, 0], painted.shape[1], painted.shape[2], painted.itemsize, peak,
            top_level, least_level, max_error, loss, &band_starts[0], NULL, NULL, NULL,
        )

    cdef int run(self, int threads) except -1:
        cdef Arena arena = Arena()
        self.job.scratch = <char*>arena.take(min(threads, self.bands) * sizeof(Models))
        with nogil:
            return parallel_for(run_band, &self.job, self.bands, threads)

    def encode(self, int threads):
        cdef Writers writers = Writers(self.bands)
        self.job.writers = writers.streams
        self.run(threads)
        return writers.finish()

    def decode(self, data, int threads):
        cdef Readers readers = Readers(data, self.bands)
        self.job.writers, self.job.readers = NULL, readers.streams
        self.run(threads)
        readers.finish()
