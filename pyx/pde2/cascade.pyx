"""Diffusion from coarse to fine that never crosses a cut, in integers and on the schedule that PDE2 fixes.

`multigrid.Solver` aggregates across cuts and may be retuned, so a file format cannot rest on it. The schedule is
that of cascadic multigrid (Bornemann and Deuflhard, 1996).
"""

import numpy as np

from libc.stdint cimport int32_t, uint32_t, uint8_t

from pyimgcomp._native.pde2.coarsening cimport (
    find_pixel_parents, find_row_starts, group, link_parents, link_pixel_parents, number_parents, shape_pixels,
)
from pyimgcomp._native.pde2.spreading cimport finish_row
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "atomics.h" nogil:
    long shared_get(long* at)
    long shared_swap(long* at, long value)
    void thread_yield()

cdef enum:
    BAND_NODES = 1 << 12  # below this, sharing work between threads costs more than it saves
    BANDS_A_THREAD = 4  # as a thread may be slow to wake

cdef struct Bands:
    Step step
    const Grid* grids
    int rows  # in each: even, so that no coarser block is shared

# A row is read as soon as the diffusion is past it. A second thread may run ahead with that.
cdef struct Pipeline:
    const Grid* grids
    RowReader read_row
    void* context
    long finished_rows, is_diffusing


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Bands* bands = <Bands*>context
    cdef const int32_t* starts = bands.grids.row_starts
    bands.step(bands.grids, starts[band * bands.rows], starts[min((band + 1) * bands.rows, bands.grids.rows)])


cdef long finish_rows(Pipeline* pipeline, long rows) noexcept nogil:
    """Do it, or wait while the other thread does. Returns how many rows are finished, which may be more."""
    cdef long row
    while shared_get(&pipeline.finished_rows) < rows:
        if shared_swap(&pipeline.is_diffusing, True):
            thread_yield()
            continue
        for row in range(shared_get(&pipeline.finished_rows), rows):
            finish_row(pipeline.grids, row)
            shared_swap(&pipeline.finished_rows, row + 1)
        shared_swap(&pipeline.is_diffusing, False)
    return shared_get(&pipeline.finished_rows)


cdef void run_stage(void* context, Py_ssize_t stage, int slot) noexcept nogil:
    cdef Pipeline* pipeline = <Pipeline*>context
    cdef int rows = pipeline.grids.rows, finished = 0, row
    if stage == 1:
        finish_rows(pipeline, rows)
        return
    for row in range(rows):
        if finished < row + 2:  # a node's contexts reach into the row below
            finished = finish_rows(pipeline, min(row + 2, rows))
        pipeline.read_row(pipeline.context, row)


cdef class Cascade:
    """The grids of one tile. In `cuts`, bit 0 parts a pixel from the one to its west, and bit 1 to its north."""

    def __init__(self, const uint8_t[:, ::1] cuts, int channels, int threads=1):
        cdef Grid* pixels = self.grids
        cdef int row
        self.threads = threads
        self.height, self.width, self.channels, self.arena = cuts.shape[0], cuts.shape[1], channels, Arena()
        if not (0 < self.width <= MAX_SIDE and 0 < self.height <= MAX_SIDE):
            raise ValueError(f"a tile's sides must be from 1 to {MAX_SIDE}")
        pixels.count, pixels.width, pixels.rows = self.width * self.height, self.width, self.height
        self.arena.reserve(40 * pixels.count)
        allocate(self.arena, pixels)
        for row in range(self.height + 1):
            pixels.row_starts[row] = row * self.width
        shape_pixels(&cuts[0, 0], self.width, self.height, pixels.shapes)
        self.depth = 1
        while self.add_grid():
            self.depth += 1

    cdef int add_grid(self) except -1:
        """Returns whether there was anything left to coarsen. One block of MAX_SIDE has only roots."""
        cdef Grid* fine = self.grids + self.depth - 1
        cdef Grid* coarse = fine + 1
        cdef Py_ssize_t count
        with nogil:
            if fine.links:
                self.run(group, self.depth - 1)
            count = number_parents(fine[0]) if fine.links else find_pixel_parents(fine[0], self.height)
        if count == 0:
            return False
        coarse.count, coarse.rows = count, ceil_div(fine.rows, 2)
        allocate(self.arena, coarse)
        coarse.links = <Links*>self.arena.take(count * sizeof(Links))
        coarse.blocks = <uint32_t*>self.arena.take(count * sizeof(uint32_t))
        coarse.seeds_above = <uint8_t*>self.arena.take(count)
        coarse.areas = <int32_t*>self.arena.take(count * sizeof(int32_t))
        with nogil:
            self.run(link_parents if fine.links else link_pixel_parents, self.depth - 1)
            find_row_starts(coarse)
        return True

    cdef int run(self, Step step, int level) except -1 nogil:
        cdef const Grid* grid = &self.grids[level]
        cdef Py_ssize_t count = min(ceil_div(grid.count, BAND_NODES), BANDS_A_THREAD * self.threads)
        cdef Bands bands = Bands(step, grid, 2 * ceil_div(grid.rows, 2 * count))
        return parallel_for(run_band, &bands, ceil_div(grid.rows, bands.rows), self.threads)

    cdef void diffuse(self, int level) noexcept nogil:
        """Carry the next coarser grid's values to this one, and leave it ready for its own stored values."""
        cdef int row
        for row in range(self.grids[level].rows):
            finish_row(&self.grids[level], row)

    cdef int diffuse_and_read(self, int level, RowReader read_row, void* context) except -1 nogil:
        """As `diffuse`, and then `read_row` for each row in turn, but with the two overlapped."""
        cdef Pipeline pipeline = Pipeline(&self.grids[level], read_row, context, 0, False)
        return parallel_for(run_stage, &pipeline, 2, self.threads if self.grids[level].count > BAND_NODES else 1)

    def stored(self):
        """Two (height, width) masks: the seeds' pixels, and the spots."""
        flags = np.empty((self.height, self.width), np.uint8)
        cdef uint8_t[::1] out = flags.reshape(-1)
        cdef Py_ssize_t node
        for node in range(out.shape[0]):
            out[node] = (self.grids[0].shapes[node] >= FIXED) | (self.grids[0].marks[node] > 0) << 1
        return flags & 1 != 0, flags > 1


cdef int allocate(Arena arena, Grid* grid) except -1:
    grid.shapes, grid.marks = <uint8_t*>arena.take(grid.count), <uint8_t*>arena.take(grid.count)
    grid.parents = <int32_t*>arena.take(grid.count * sizeof(int32_t))
    grid.row_starts = <int32_t*>arena.take((grid.rows + 1) * sizeof(int32_t))
    grid.diffused = <Colour*>arena.take(grid.count * sizeof(Colour))
    grid.values = <Colour*>arena.take(grid.count * sizeof(Colour))
    return 0
