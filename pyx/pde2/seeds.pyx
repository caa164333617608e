"""PDE2's seeds: the stored pixels that diffusion spreads. Each is predicted by the diffusion of coarser ones."""

from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport abs

from pyimgcomp._native.entropy.mixing cimport logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Reader, Readers, Writer, Writers, bit_length, code_number,
)
from pyimgcomp._native.pde2.cascade cimport (
    CLOSED, EAST, FIRST_CHILD, FIXED, LARGEST, MAX_GRIDS, NORTH, ODD_X, WEST, Cascade, Colour, Grid, Links,
    middle_grey,
)
from pyimgcomp._native.pde2.rare_bits cimport code_rare_bit
from pyimgcomp._native.pde2.sites cimport (
    INPUTS, Residual, Site, SiteModels, Target, choose_residual, code_residual, code_stored, reconstruct, fit_slopes,
    pays_to_store, mark_of, ratio_class, reciprocal, signed_class, squared_error,
)
from pyimgcomp._native.pde2.tonal cimport Targets
from pyimgcomp._native.runtime.arena cimport Arena


cdef enum:
    BOOLEAN = 2
    RECENT = 32
    AREA_CLASSES = 22
    ROOT_KIND = 4
    ROOT_CONTEXT = 255
    LEAST_STEP = 8
    LEAST_DISTORTION = 2  # bits; no seed is cheaper, so the encoder looks no further

cdef struct Seeds:
    SiteModels sites
    Model[MAX_GRIDS][BOOLEAN][BOOLEAN] isolated  # whether it lacks a link; whether it differs from the north
    NumberModel rank
    Colour[RECENT] recent  # the roots' colours, latest first
    int[AREA_CLASSES] steps  # by the bit length of a node's area
    int channels

cdef struct Reading:
    Reader* reader
    Seeds* seeds
    Grid* grid
    int level


cdef inline Site plain_site(const Seeds* seeds, const Grid* grid, int32_t node) noexcept nogil:
    cdef Site site
    site.prediction, site.step = grid.diffused[node], seeds.steps[bit_length(grid.areas[node])]
    site.per_step = reciprocal(site.step)
    site.channels, site.least_luma, site.most_luma = seeds.channels, 0, LARGEST
    return site


cdef inline int choose_root(Seeds* seeds, Site* site, const Target* target, Residual* residual) noexcept nogil:
    cdef float least = 1e30, cost, rank_bits
    cdef int rank, best = 0
    for rank in range(RECENT):
        site.prediction, rank_bits = seeds.recent[rank], 1.5 * bit_length(rank)
        cost = choose_residual(&seeds.sites, site, target, least - rank_bits, residual)
        if cost < least - rank_bits:
            least, best = cost + rank_bits, rank
    return best


cdef void code_root(Coder* coder, Seeds* seeds, Grid* grid, int32_t node, const Target* target) noexcept nogil:
    """A whole region's first value, as a residual from a colour that a recent one had."""
    cdef Site site = plain_site(seeds, grid, node)
    cdef Residual residual = Residual([0, 0, 0])
    cdef int rank = 0, i
    site.kind, site.chroma_activity = ROOT_KIND, 7
    for i in range(2):
        site.slopes[i], site.earlier_marks[i] = 0, 0
    for i in range(INPUTS):
        site.luma_contexts[i] = ROOT_CONTEXT
    site.luma_contexts[2] -= bit_length(grid.areas[node]) // 2
    if Coder is Writer:
        rank = choose_root(seeds, &site, target, &residual)
    rank = min(code_number(coder, &seeds.rank, rank), RECENT - 1)
    site.prediction = seeds.recent[rank]
    code_residual(coder, &seeds.sites, &site, &residual)
    grid.values[node], grid.marks[node] = reconstruct(&site, &residual), 1
    for i in range(rank if grid.values[node].lanes == site.prediction.lanes else RECENT - 1, 0, -1):
        seeds.recent[i] = seeds.recent[i - 1]
    seeds.recent[0] = grid.values[node]


cdef inline int luma_residual(const Grid* grid, int32_t node) noexcept nogil:
    return grid.values[node].channel[0] - grid.diffused[node].channel[0]


cdef inline void describe(Site* site, const Grid* grid, int level, int32_t node, int above) noexcept nogil:
    """`above` is how many of the four coarser nodes around it are seeds."""
    cdef Links links = grid.links[node]
    cdef int32_t west = links.to[<int>WEST], north = links.to[<int>NORTH]
    cdef int32_t north_west = grid.links[north].to[<int>WEST], north_east = grid.links[north].to[<int>EAST]
    cdef int shape = grid.shapes[node], scale = min(level, 4) - 1, own = site.prediction.channel[0]
    cdef uint64_t per_step = site.per_step
    cdef int place = 4 if shape & FIXED else 0 if shape & FIRST_CHILD else shape // ODD_X & 3
    cdef int west_size = grid.marks[west] & 15, north_size = grid.marks[north] & 15, variation = 0, laplacian = 0, i
    cdef int diagonal = (grid.marks[north_west] & 15) + (grid.marks[north_east] & 15)
    cdef int far = (grid.marks[grid.links[west].to[<int>WEST]] > 0) + (grid.marks[grid.links[north].to[<int>NORTH]] > 0)
    cdef int activity = min(bit_length(2 * (west_size + north_size) + diagonal + far), 6)
    cdef int fill = min(max(2 * level + 1 - bit_length(grid.areas[node]), 0), 3)
    cdef Colour[4] around
    for i in range(4):
        around[i] = grid.values[links.to[i]]
        variation += abs(grid.diffused[links.to[i]].channel[0] - own)
        laplacian += grid.diffused[links.to[i]].channel[0] - own
    cdef int gradient = ratio_class(4 * variation, per_step, 7)
    fit_slopes(site, around)
    site.kind = scale
    site.earlier_marks[0], site.earlier_marks[1] = grid.marks[west], grid.marks[north]
    site.stored_contexts[0] = (scale * 7 + activity) * 5 + above
    site.stored_contexts[1] = (scale * 5 + place) * 8 + gradient
    site.stored_contexts[2] = ((shape & CLOSED) * 4 + fill) * 4 + (west_size > 0) * 2 + (north_size > 0)
    site.stored_contexts[3] = ((min(diagonal, 2) * 3 + far) * 4 + (west_size > 0) * 2 + (north_size > 0)) * 5 + place
    site.luma_contexts[0] = (
        signed_class(luma_residual(grid, west), per_step, 3) * 7
        + signed_class(luma_residual(grid, north), per_step, 3)
    ) * 4 + scale
    site.luma_contexts[1] = signed_class(4 * laplacian, per_step, 4) * 25 + place * 5 + signed_class(
        luma_residual(grid, north_west) + luma_residual(grid, north_east), per_step, 2
    )
    site.luma_contexts[2] = activity * 8 + gradient
    site.luma_contexts[3] = (min(level, 8) * 4 + fill) * 5 + above


cdef inline Model* isolated_model(Seeds* seeds, const Grid* grid, int level, int32_t node) noexcept nogil:
    """Most nodes have no seed near them, and one quick model serves those. NULL for the others."""
    cdef int32_t west = grid.links[node].to[<int>WEST], north = grid.links[node].to[<int>NORTH]
    if grid.seeds_above[node] | grid.marks[west] | grid.marks[north] | grid.marks[grid.links[north].to[<int>EAST]]:
        return NULL
    return &seeds.isolated[level][grid.shapes[node] & CLOSED != 0][
        grid.diffused[node].lanes != grid.diffused[north].lanes
    ]


cdef void code_node(
    Coder* coder, Seeds* seeds, Grid* grid, int level, int32_t node, bint is_flagged, Residual residual, bint stored
) noexcept nogil:
    """`is_flagged` if the quick model has already said that it is a seed."""
    cdef Site site = plain_site(seeds, grid, node)
    describe(&site, grid, level, node, grid.seeds_above[node])
    if is_flagged or code_stored(coder, &seeds.sites, &site, stored):
        code_residual(coder, &seeds.sites, &site, &residual)
        grid.values[node], grid.marks[node] = reconstruct(&site, &residual), mark_of(&residual)


cdef void code_nodes(
    Coder* coder, Seeds* seeds, Grid* grid, int level, const Target* targets, int32_t start, int32_t end
) noexcept nogil:
    cdef Grid own = grid[0]  # a copy may stay in registers
    cdef Site site
    cdef Residual residual = Residual([0, 0, 0])
    cdef int32_t node
    cdef bint stored = False
    cdef float distortion
    cdef Model* model
    for node in range(start, end):
        if own.parents[node] < 0:
            code_root(coder, seeds, grid, node, targets + node if Coder is Writer else NULL)
            continue
        model = isolated_model(seeds, &own, level, node)
        if Coder is Writer:
            residual, stored = Residual([0, 0, 0]), False
            distortion = targets[node].inverse_lambda * squared_error(targets + node, own.diffused[node])
            if distortion > LEAST_DISTORTION:
                site = plain_site(seeds, grid, node)
                describe(&site, grid, level, node, own.seeds_above[node])
                stored = pays_to_store(&seeds.sites, &site, model, targets + node, distortion, &residual)
        if model == NULL or code_rare_bit(coder, model, stored):
            code_node(coder, seeds, grid, level, node, model != NULL, residual, stored)


cdef Seeds* new_seeds(Arena arena, Cascade cascade, int step) except NULL:
    cdef Seeds* seeds = <Seeds*>arena.zeros(sizeof(Seeds))
    cdef int scale = 72000, i
    seeds.sites.tables, seeds.channels = logistic_tables(), cascade.channels
    for i in range(RECENT):
        seeds.recent[i] = middle_grey()
    # An error that spreads over twice the area should be about 1/√2 as large.
    for i in range(1, AREA_CLASSES):
        seeds.steps[i], scale = max(step * scale >> 16, LEAST_STEP), scale * 189 >> 8
    return seeds


def write(Writers writers, Targets targets, int step):
    """Choose the seeds that pay for their bits, and diffuse them."""
    cdef Arena arena = Arena()
    cdef Cascade cascade = targets.cascade
    cdef Seeds* seeds = new_seeds(arena, cascade, step)
    cdef Grid* grid
    cdef int level
    with nogil:
        for level in range(cascade.depth - 1, 0, -1):
            grid = &cascade.grids[level]
            cascade.diffuse(level)
            code_nodes(writers.streams, seeds, grid, level, targets.nodes[level], 0, grid.count)
        cascade.diffuse(0)


cdef void read_row(void* context, int row) noexcept nogil:
    cdef const Reading* reading = <Reading*>context
    cdef const int32_t* starts = reading.grid.row_starts + row
    code_nodes(reading.reader, reading.seeds, reading.grid, reading.level, NULL, starts[0], starts[1])


def read(Readers readers, Cascade cascade, int step):
    """The last step of the diffusion, to the pixels, is left to the reader of the spots."""
    cdef Arena arena = Arena()
    cdef Reading reading = Reading(readers.streams, new_seeds(arena, cascade, step), NULL, 0)
    cdef int level
    with nogil:
        for level in range(cascade.depth - 1, 0, -1):
            reading.grid, reading.level = &cascade.grids[level], level
            cascade.diffuse_and_read(level, read_row, &reading)
