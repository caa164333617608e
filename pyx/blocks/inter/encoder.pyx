"""Encoding a segment's pictures: a survey of what has changed, and then the tiles."""

from libc.stdint cimport uint8_t
from libc.string cimport memset

from pyimgcomp._native.blocks.canvas cimport attach_layers
from pyimgcomp._native.blocks.inter.changes cimport (
    CELLS, Frame, Outlook, Samples, Sensitivity, find_changes, likeliest, load_superblock, outlook_of,
)
from pyimgcomp._native.blocks.inter.pictures cimport Picture, PictureCoder
from pyimgcomp._native.blocks.inter.superblocks cimport Forecast, Origins, TileJob, code_tile
from pyimgcomp._native.blocks.inter.syntax cimport NOT_SKIPPED
from pyimgcomp._native.blocks.inter.throttle cimport new_throttle
from pyimgcomp._native.blocks.layers cimport (
    PITCH, REFERENCE_COUNT, SUPERBLOCK, Block, Layer, copy_block, offset_of, superblock_at, width_of,
)
from pyimgcomp._native.blocks.masking cimport Weights
from pyimgcomp._native.blocks.rdo cimport Effort, MotionEffort, Search, aim_search, start_search
from pyimgcomp._native.entropy.rangecoder cimport Writer, Writers, code_number, code_raw
from pyimgcomp._native.runtime.workers cimport parallel_for


# Of coding a superblock in which no cell has changed, beside one in which all have.
cdef float LEAST_WORK = 0.1

cdef struct Survey:
    Frame frame
    Layer[2] layers  # the source's, with the references
    int columns, references
    Origins[REFERENCE_COUNT] origins
    Sensitivity sensitivity
    float inverse_lambda
    Forecast* forecasts
    float* floors


cdef void forecast_superblock(const Survey* survey, const Samples* samples, int column, int row) noexcept nogil:
    cdef Py_ssize_t number = <Py_ssize_t>row * survey.columns + column
    cdef Forecast* forecast = survey.forecasts + number
    cdef Block root = superblock_at(survey.layers, column, row)
    cdef int[REFERENCE_COUNT] twins
    cdef int reference, rank
    for reference in range(REFERENCE_COUNT):
        rank = 0
        while survey.origins[likeliest(rank)].of[number] != survey.origins[reference].of[number]:
            rank += 1
        twins[reference] = likeliest(rank)
    find_changes(
        samples, survey.layers, survey.frame.count, root, twins, survey.floors + CELLS * number, survey.sensitivity,
        survey.inverse_lambda, &forecast.changes,
    )
    cdef Outlook outlook = outlook_of(&forecast.changes, root, survey.frame.count)
    forecast.skip, forecast.work = outlook.reference, LEAST_WORK + outlook.changed if outlook.reference < 0 else 0


cdef void survey_row(void* context, Py_ssize_t row, int slot) noexcept nogil:
    """Only what will be coded is kept in the source canvas."""
    cdef const Survey* survey = <Survey*>context
    cdef Forecast* forecasts = survey.forecasts + row * survey.columns
    cdef Samples samples
    cdef const Layer* layer
    cdef Block root
    cdef int column, plane
    for column in range(survey.columns):
        load_superblock(&survey.frame, survey.layers, column, row, &samples)
        forecasts[column].skip, forecasts[column].work = NOT_SKIPPED, 1
        if survey.references:
            forecast_superblock(survey, &samples, column, row)
        for plane in range(survey.frame.count if forecasts[column].skip == NOT_SKIPPED else 0):
            layer = survey.layers + (plane > 0)
            root = superblock_at(layer, column, row)
            copy_block(
                samples.planes[plane], PITCH, layer.samples[plane // 2] + offset_of(layer, root), layer.pitch,
                width_of(root), width_of(root),
            )


cdef void write_tile(void* jobs, Py_ssize_t tile, int slot) noexcept nogil:
    cdef TileJob* job = <TileJob*>jobs + tile
    code_tile(<Writer*>job.coder, job)


cdef class PictureEncoder(PictureCoder):
    """The blank picture holds the source."""

    cdef Writers writers
    cdef Weights weights
    cdef Forecast* forecasts
    cdef float* floors
    cdef Search** searches
    cdef float inverse_lambda

    def __init__(self, Picture blank, int tiles, list priors, int contexts, int threads):
        PictureCoder.__init__(self, blank, tiles, priors, contexts, threads)
        cdef size_t superblocks = <size_t>self.columns * self.rows, kinds = len(priors)
        self.weights = Weights()
        self.forecasts = <Forecast*>self.arena.zeros(superblocks * sizeof(Forecast))
        self.floors = <float*>self.arena.zeros(kinds * superblocks * CELLS * sizeof(float))
        self.searches = <Search**>self.arena.zeros(kinds * tiles * 2 * sizeof(Search*))

    def open_packet(self):
        self.writers = Writers(self.tile_count)

    def close_packet(self, int streams):
        """The first so many streams, joined."""
        return self.writers.finish(streams)

    @property
    def written(self):
        """The bytes in the packet's streams so far, which lacks a few for each."""
        return sum([self.writers.streams[tile].size for tile in range(self.tile_count)])

    def number(self, int context, unsigned int value):
        return code_number(self.writers.streams, self.number_model(context), value)

    def byte(self, unsigned int value):
        return code_raw(self.writers.streams, 8, value)

    cdef float* floors_of(self, int kind):
        return self.floors + <size_t>kind * self.columns * self.rows * CELLS

    def forget_floors(self):
        memset(self.floors, 0, len(self.priors) * <size_t>self.columns * self.rows * CELLS * sizeof(float))

    def survey(self, planes, references, int kind, Sensitivity sensitivity, float inverse_lambda, float[:, ::1] work):
        """Take in the next picture's planes, and fill `work` with a guess at each superblock's share of the time."""
        cdef Survey survey
        cdef const uint8_t[:, ::1] plane
        cdef Py_ssize_t index
        if [each.shape for each in planes] != [each.shape for each in self.blank.planes]:
            raise ValueError("the planes do not have the segment's shape")
        attach_layers(survey.layers, self.blank, (0, 0, self.blank.width, self.blank.height), 0, references)
        survey.frame.count, survey.columns, survey.references = len(planes), self.columns, len(references)
        for index in range(survey.frame.count):
            plane = planes[index]
            survey.frame.planes[index] = &plane[0, 0]
        for index in range(survey.references):
            survey.origins[index] = (<Picture?>references[index]).origins
        survey.sensitivity, survey.forecasts, survey.floors = sensitivity, self.forecasts, self.floors_of(kind)
        survey.inverse_lambda = self.inverse_lambda = inverse_lambda
        with nogil:
            parallel_for(survey_row, &survey, self.rows, self.threads)
        for index in range(self.rows * self.columns):
            work[index // self.columns, index % self.columns] = self.forecasts[index].work

    cdef Search* search_for(self, int kind, int tile, int layer) except NULL:
        cdef Search** search = self.searches + 2 * (kind * self.tile_count + tile) + layer
        if search[0] == NULL:
            search[0] = <Search*>self.arena.take(sizeof(Search))
            start_search(search[0])
        return search[0]

    cdef double work_in(self, tuple bounds) except -1:
        """Never quite 0."""
        cdef int left, top, right, bottom, row, column
        cdef double work = 1e-6
        left, top, right, bottom = [edge // SUPERBLOCK for edge in bounds]
        for row in range(top, bottom):
            for column in range(left, right):
                work += self.forecasts[<Py_ssize_t>row * self.columns + column].work
        return work

    def encode(
        self, Picture picture, int tools, references, distances, int kind, list tiles, Effort effort,
        MotionEffort motion_effort, double allowance,
    ):
        """Code what was surveyed last into `picture`, in about `allowance` bytes at most.

        Returns the mean weight that errors were left with: 1, unless bytes ran short.
        """
        cdef int count = len(tiles), tile, index
        cdef TileJob* job
        cdef Search* search
        if count > self.tile_count:
            raise IndexError(count)
        works = [self.work_in(bounds) for bounds in tiles]
        cdef double total = 0, work
        for work in works:  # Python's own sum rounds differently from one version to the next
            total += work
        self.start(picture, distances)
        for tile in range(count):
            job = self.lay_out(tile, tiles[tile], picture, tools, references, kind)
            job.coder, job.forecasts, job.floors = self.writers.streams + tile, self.forecasts, self.floors_of(kind)
            job.throttle = new_throttle(self.writers.streams[tile].size, allowance * works[tile] / total, works[tile])
            for index in range(job.layer_count):
                search = job.searches[index] = self.search_for(kind, tile, index)
                aim_search(search, job.layers + index, self.blank.layers + index, self.weights.planes + index)
                search.effort, search.motion_effort, search.inverse_lambda = effort, motion_effort, self.inverse_lambda
                search.changes = NULL
                if index and references:
                    search.effort.smallest = motion_effort.smallest_chroma
        with nogil:
            parallel_for(write_tile, self.jobs, count, self.threads)
        cdef double weighted = 0
        for tile in range(count):
            weighted += self.jobs[tile].throttle.weighted_work
        return min(weighted / total, 1) if references and total > LEAST_WORK / 2 else 1
