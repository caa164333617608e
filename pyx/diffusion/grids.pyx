"""The diffusion operator for a mask, and its ever coarser copies over 2×2 aggregates."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.diffusion.stencil cimport row_split
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport LANES
from pyimgcomp._native.runtime.workers cimport ceil_div, parallel_for


cdef extern from "stencil.h" nogil:
    void count_neighbours(
        const uint8_t* above, const uint8_t* row, const uint8_t* below, uint8_t vertical, uint8_t* degree, uint8_t* tie,
        Py_ssize_t width,
    )
    void split_bytes(const uint8_t* row, uint8_t* even, uint8_t* odd, Py_ssize_t pairs)
    void sum_links(
        const uint8_t* a, const uint8_t* b, const uint8_t* c, const uint8_t* d, float scale, float* out,
        Py_ssize_t count,
    )

# Two links side by side, twice as long.
cdef float LINK_SCALE = 0.5
# Flow to a known pixel crosses a wider cell at each level, which adds ln(2)/2π of resistance in series. Along
# a known line that would weaken the tie too much, hence the floor.
cdef float TIE_RESISTANCE = 0.11
cdef float LEAST_TIE_SCALE = 0.7

cdef enum:
    MARGIN = 2 * LANES
    SCRATCH_ROWS = 16

# One row, or a whole coarse grid, in plain raster order: links between unknown cells, and each cell's total
# link to known pixels.
cdef struct Couplings:
    float* east
    float* south
    float* tie

cdef struct Setup:
    Grid* grid
    const uint8_t* known
    const float* east
    const float* south
    Couplings own, coarser
    Py_ssize_t band, span
    float* scratch
    bint has_untied


cdef float* new_half(Arena arena, const Grid* grid) except NULL:
    """One colour's rows. Only the border is zeroed."""
    cdef float* rows = <float*>arena.take(((grid.height + 2) * grid.pitch + LANES) * sizeof(float))
    cdef Py_ssize_t y
    memset(rows, 0, (grid.pitch + LANES) * sizeof(float))
    rows += grid.pitch + LANES
    for y in range(grid.height):
        memset(rows + y * grid.pitch + grid.count, 0, LANES * sizeof(float))
    memset(rows + grid.height * grid.pitch, 0, grid.pitch * sizeof(float))
    return rows


cdef Py_ssize_t band_height(const Grid* grid, int threads) noexcept nogil:
    """Rows a task: even, with as many bands for each thread, and few, since each recomputes a little of the next."""
    cdef Py_ssize_t sharing = min(max(grid.width * grid.height // BAND_CELLS, 1), threads)
    cdef Py_ssize_t bands = sharing * ceil_div(grid.width * grid.height, sharing * MOST_BAND_CELLS)
    return 2 * ceil_div(grid.height, 2 * bands)


cdef inline Py_ssize_t raster_pitch(const Grid* grid) noexcept nogil:
    return 2 * grid.count + MARGIN


cdef void store_row(
    Grid* grid, Py_ssize_t y, const float* east, const float* north, const float* south, const float* diagonal
) noexcept nogil:
    cdef Py_ssize_t at = y * grid.pitch, first = y & 1, count = grid.count
    row_split(diagonal, grid.diagonal[first] + at, grid.diagonal[1 - first] + at, count)
    take_alternate(east, grid.links[<int>SAME] + at, count)
    take_alternate(east + side_of(y, RED), grid.links[<int>SIDE] + at, count)
    take_alternate(north + first, grid.links[<int>UP] + at, count)
    take_alternate(south + first, grid.links[<int>DOWN] + at, count)


cdef inline void take_alternate(const float* row, float* out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = row[2 * i]


cdef inline void load_south_links(const Setup* setup, Py_ssize_t y, float* out) noexcept nogil:
    cdef Py_ssize_t width = setup.grid.width
    if 0 <= y < setup.grid.height - 1:
        memcpy(out, setup.south + y * width, width * sizeof(float))
    else:
        memset(out, 0, width * sizeof(float))


cdef inline void load_unknown(const Setup* setup, Py_ssize_t y, float* out) noexcept nogil:
    cdef Py_ssize_t width = setup.grid.width, x
    cdef const uint8_t* known = setup.known + min(max(y, 0), setup.grid.height - 1) * width
    for x in range(width):
        out[x] = known[x] == 0


cdef void build_finest_row(const Setup* setup, Py_ssize_t y, float* scratch, Couplings out) noexcept nogil:
    cdef Py_ssize_t width = setup.grid.width, span = setup.span, x
    cdef float* east = scratch
    cdef float* north = scratch + span
    cdef float* south = scratch + 2 * span
    cdef float* diagonal = scratch + 3 * span
    cdef float* above = scratch + 4 * span
    cdef float* here = scratch + 5 * span
    cdef float* below = scratch + 6 * span
    memcpy(east, setup.east + y * (width - 1), (width - 1) * sizeof(float))
    load_south_links(setup, y - 1, north)
    load_south_links(setup, y, south)
    load_unknown(setup, y - 1, above)
    load_unknown(setup, y, here)
    load_unknown(setup, y + 1, below)
    for x in range(width):
        diagonal[x] = here[x] * (east[x] + east[x - 1] + north[x] + south[x])
    for x in range(width):
        out.east[x] = east[x] * here[x] * here[x + 1]
    for x in range(width):
        out.south[x] = south[x] * here[x] * below[x]
    for x in range(width):
        out.tie[x] = here[x] * (
            east[x] * (1 - here[x + 1]) + east[x - 1] * (1 - here[x - 1])
            + north[x] * (1 - above[x]) + south[x] * (1 - below[x])
        )
    store_row(setup.grid, y, east, north, south, diagonal)


cdef Couplings build_coarse_row(Setup* setup, Py_ssize_t y, float* diagonal) noexcept nogil:
    cdef Py_ssize_t pitch = raster_pitch(setup.grid), at = y * pitch, x
    cdef Couplings row = Couplings(setup.own.east + at, setup.own.south + at, setup.own.tie + at)
    cdef int untied = 0
    for x in range(2 * setup.grid.count):
        diagonal[x] = row.tie[x] + row.east[x] + row.east[x - 1] + row.south[x] + row.south[x - pitch]
        untied |= (row.tie[x] == 0) & (diagonal[x] > 0)
    if untied:
        setup.has_untied = True
    store_row(setup.grid, y, row.east, row.south - pitch, row.south, diagonal)
    return row


cdef inline float coarse_tie(float tie) noexcept nogil:
    cdef float one = 1
    return tie * max(LEAST_TIE_SCALE, one / (one + TIE_RESISTANCE * tie))


cdef inline void mark_unknown(const Setup* setup, Py_ssize_t y, uint8_t* out) noexcept nogil:
    cdef Py_ssize_t width = setup.grid.width, x
    cdef const uint8_t* known
    if not 0 <= y < setup.grid.height:
        memset(out, 0, width)
        return
    known = setup.known + y * width
    for x in range(width):
        out[x] = known[x] == 0


cdef void build_uniform_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    """As `build_band`, where every link is 1 and so all can be counted in bytes."""
    cdef const Setup* setup = <Setup*>context
    cdef const Grid* grid = setup.grid
    cdef Py_ssize_t span = setup.span, half = ceil_div(grid.width, 2), pair, k, x, y, at
    cdef float* scratch = setup.scratch + slot * SCRATCH_ROWS * span + LANES
    cdef uint8_t* degree = <uint8_t*>(scratch + 4 * span)
    cdef uint8_t* ties[2]
    cdef uint8_t* rows[4]  # from the one above the pair to the one below it
    cdef float* out
    ties[0], ties[1] = <uint8_t*>(scratch + 5 * span), <uint8_t*>(scratch + 6 * span)
    for pair in range(band * setup.band // 2, ceil_div(min((band + 1) * setup.band, grid.height), 2)):
        for k in range(4):
            rows[k] = <uint8_t*>(scratch + k * span)
            mark_unknown(setup, 2 * pair - 1 + k, rows[k])
        for k in range(2):
            y = 2 * pair + k
            count_neighbours(
                rows[k], rows[k + 1], rows[k + 2], (y > 0) + (y + 1 < grid.height), degree, ties[k], grid.width
            )
            if y < grid.height:
                split_bytes(degree, grid.degree[k] + y * grid.pitch, grid.degree[1 - k] + y * grid.pitch, grid.count)
        at = pair * raster_pitch(grid + 1)
        sum_links(rows[1] + 1, rows[1] + 2, rows[2] + 1, rows[2] + 2, LINK_SCALE, setup.coarser.east + at, half)
        sum_links(rows[2], rows[3], rows[2] + 1, rows[3] + 1, LINK_SCALE, setup.coarser.south + at, half)
        out = setup.coarser.tie + at
        for x in range(half):
            out[x] = coarse_tie(<uint8_t>(ties[0][2 * x] + ties[0][2 * x + 1] + ties[1][2 * x] + ties[1][2 * x + 1]))


cdef void build_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    """Store a band of the grid, and aggregate it into the next coarser one."""
    cdef Setup* setup = <Setup*>context
    cdef Grid* grid = setup.grid
    cdef Py_ssize_t span = setup.span, half = ceil_div(grid.width, 2), pair, k, x, at
    cdef float* scratch = setup.scratch + slot * SCRATCH_ROWS * span + LANES
    cdef float* blank = scratch + 7 * span
    cdef float* spare
    cdef float tie
    cdef Couplings[2] rows
    for pair in range(band * setup.band // 2, ceil_div(min((band + 1) * setup.band, grid.height), 2)):
        for k in range(2):
            spare = scratch + (8 + 3 * k) * span
            if 2 * pair + k == grid.height:
                rows[k] = Couplings(blank, blank, blank)
            elif setup.known == NULL:
                rows[k] = build_coarse_row(setup, 2 * pair + k, scratch + 14 * span)
            else:
                rows[k] = Couplings(spare, spare + span, spare + 2 * span)
                build_finest_row(setup, 2 * pair + k, scratch, rows[k])
        at = pair * raster_pitch(grid + 1)
        for x in range(half):
            setup.coarser.east[at + x] = LINK_SCALE * (rows[0].east[2 * x + 1] + rows[1].east[2 * x + 1])
        for x in range(half):
            setup.coarser.south[at + x] = LINK_SCALE * (rows[1].south[2 * x] + rows[1].south[2 * x + 1])
        for x in range(half):
            tie = rows[0].tie[2 * x] + rows[0].tie[2 * x + 1] + rows[1].tie[2 * x] + rows[1].tie[2 * x + 1]
            setup.coarser.tie[at + x] = coarse_tie(tie)


cdef Couplings new_couplings(Arena arena, const Grid* grid) except *:
    cdef Py_ssize_t pitch = raster_pitch(grid), size = (grid.height + 1) * pitch
    cdef float* block = <float*>arena.zeros(3 * size * sizeof(float)) + pitch
    return Couplings(block, block + size, block + 2 * size)


cdef class Hierarchy:
    """The grids for a (height, width) mask, from the pixels down to a single cell.

    `east` (height, width - 1) and `south` (height - 1, width) weigh the links between neighbours. Give both
    or neither; without them every link is 1.
    """

    def __init__(
        self, Arena arena, const uint8_t[:, ::1] known, const float[:, ::1] east, const float[:, ::1] south,
        int threads,
    ):
        cdef Py_ssize_t height = known.shape[0], width = known.shape[1], count
        cdef Grid* grid
        cdef Setup setup
        cdef Arena temporary = Arena()
        cdef int level
        self.arena = arena
        for level in range(MAX_GRIDS):
            count = LANES * ceil_div(width, 2 * LANES)
            grid = self.grids + level
            grid.width, grid.height, grid.count, grid.pitch = width, height, count, count + LANES
            if not self.depth:
                allocate(self.arena, grid, level > 0, level > 0 or east is not None)
                if level > 0 and width == height == 1:
                    self.depth = level + 1
            height, width = ceil_div(height, 2), ceil_div(width, 2)

        memset(&setup, 0, sizeof(setup))
        setup.known = &known[0, 0]
        if east is not None:
            setup.east, setup.south = &east[0, 0], &south[0, 0]
        setup.span = raster_pitch(self.grids)
        threads = min(threads, ceil_div(known.shape[0], band_height(self.grids, threads)))
        setup.scratch = <float*>temporary.zeros((threads * SCRATCH_ROWS + 1) * setup.span * sizeof(float))
        for level in range(self.depth):
            grid = setup.grid = self.grids + level
            setup.own, setup.coarser = setup.coarser, new_couplings(temporary, grid + 1)
            setup.band, setup.has_untied = band_height(grid, threads), False
            with nogil:
                parallel_for(
                    build_band if grid.diagonal[0] else build_uniform_band, &setup, ceil_div(grid.height, setup.band),
                    threads,
                )
            setup.known = NULL
            if setup.has_untied:
                self.hole_depth = level


cdef int allocate(Arena arena, Grid* grid, bint coarse, bint weighted) except -1:
    cdef int i
    for i in range(2):
        if weighted:
            grid.diagonal[i] = new_half(arena, grid)
            grid.links[i], grid.links[2 + i] = new_half(arena, grid), new_half(arena, grid)
        else:
            grid.degree[i] = <uint8_t*>arena.take(grid.height * grid.pitch)
        if coarse:
            grid.rhs[i] = new_half(arena, grid)
    if coarse:
        grid.solution = <float*>arena.take(grid.height * 2 * grid.count * sizeof(float))
    return 0
