"""PDE2's seeds: the stored pixels that diffusion spreads. Each is predicted by the diffusion of coarser ones."""

from libc.stdint cimport int32_t, uint8_t
from libc.stdlib cimport abs

from pyimgcomp._native.entropy.mixing cimport logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Readers, Writer, Writers, bit_length, code_number,
)
from pyimgcomp._native.pde2.cascade cimport (
    CLOSED, EAST, FIRST_CHILD, FIXED, LARGEST, MAX_GRIDS, NORTH, ODD_X, WEST, Cascade, Colour, Grid, Links,
    middle_grey,
)
from pyimgcomp._native.pde2.rare_bits cimport code_rare_bit
from pyimgcomp._native.pde2.sites cimport (
    INPUTS, Residual, Site, SiteModels, Target, choose_residual, code_residual, code_stored, reconstruct, fit_slopes,
    pays_to_store, mark_of, ratio_class, signed_class, squared_error,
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


cdef inline Site plain_site(const Seeds* seeds, const Grid* grid, int32_t node) noexcept nogil:
    cdef Site site
    site.prediction, site.step = grid.diffused[node], seeds.steps[bit_length(grid.areas[node])]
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
    cdef int shape = grid.shapes[node], scale = min(level, 4) - 1, own = site.prediction.channel[0], step = site.step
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
    cdef int gradient = ratio_class(4 * variation, step, 7)
    fit_slopes(site, around)
    site.kind = scale
    site.earlier_marks[0], site.earlier_marks[1] = grid.marks[west], grid.marks[north]
    site.stored_contexts[0] = (scale * 7 + activity) * 5 + above
    site.stored_contexts[1] = (scale * 5 + place) * 8 + gradient
    site.stored_contexts[2] = ((shape & CLOSED) * 4 + fill) * 4 + (west_size > 0) * 2 + (north_size > 0)
    site.stored_contexts[3] = ((min(diagonal, 2) * 3 + far) * 4 + (west_size > 0) * 2 + (north_size > 0)) * 5 + place
    site.luma_contexts[0] = (
        signed_class(luma_residual(grid, west), step, 3) * 7 + signed_class(luma_residual(grid, north), step, 3)
    ) * 4 + scale
    site.luma_contexts[1] = signed_class(4 * laplacian, step, 4) * 25 + place * 5 + signed_class(
        luma_residual(grid, north_west) + luma_residual(grid, north_east), step, 2
    )
    site.luma_contexts[2] = activity * 8 + gradient
    site.luma_contexts[3] = (min(level, 8) * 4 + fill) * 5 + above


cdef void code_grid(Coder* coder, Seeds* seeds, Grid* grid, int level, const Target* targets) noexcept nogil:
    cdef const uint8_t* marks = grid.marks
    cdef Site site
    cdef Residual residual
    cdef int32_t node, north
    cdef int above, stored
    cdef bint isolated
    cdef float distortion
    cdef Model* model
    for node in range(grid.count):
        if grid.parents[node] < 0:
            code_root(coder, seeds, grid, node, targets + node if Coder is Writer else NULL)
            continue
        north, above = grid.links[node].to[<int>NORTH], grid.seeds_above[node]
        # Most nodes have no seed near them, and one quick model serves those.
        isolated = not (
            above | marks[grid.links[node].to[<int>WEST]] | marks[north] | marks[grid.links[north].to[<int>EAST]]
        )
        model = &seeds.isolated[level][grid.shapes[node] & CLOSED != 0][
            grid.diffused[node].lanes != grid.diffused[north].lanes
        ]
        residual, stored = Residual([0, 0, 0]), False
        if Coder is Writer:
            distortion = targets[node].inverse_lambda * squared_error(targets + node, grid.diffused[node])
            if distortion > LEAST_DISTORTION:
                site = plain_site(seeds, grid, node)
                describe(&site, grid, level, node, above)
                stored = pays_to_store(
                    &seeds.sites, &site, model if isolated else NULL, targets + node, distortion, &residual
                )
        if isolated and not code_rare_bit(coder, model, stored):
            continue
        site = plain_site(seeds, grid, node)
        describe(&site, grid, level, node, above)
        if isolated or code_stored(coder, &seeds.sites, &site, stored):
            code_residual(coder, &seeds.sites, &site, &residual)
            grid.values[node], grid.marks[node] = reconstruct(&site, &residual), mark_of(&residual)


cdef int code_seeds(Coder* coder, Cascade cascade, int step, Target** targets) except -1:
    cdef Arena arena = Arena()
    cdef Seeds* seeds = <Seeds*>arena.zeros(sizeof(Seeds))
    cdef int scale = 72000, i, level
    seeds.sites.tables, seeds.channels = logistic_tables(), cascade.channels
    for i in range(RECENT):
        seeds.recent[i] = middle_grey()
    # An error that spreads over twice the area should be about 1/√2 as large.
    for i in range(1, AREA_CLASSES):
        seeds.steps[i], scale = max(step * scale >> 16, LEAST_STEP), scale * 189 >> 8
    with nogil:
        for level in range(cascade.depth - 1, 0, -1):
            cascade.diffuse(level)
            code_grid(coder, seeds, cascade.grids + level, level, targets[level] if Coder is Writer else NULL)
        cascade.diffuse(0)
    return 0


def write(Writers writers, Targets targets, int step):
    """Choose the seeds that pay for their bits, and diffuse them."""
    code_seeds(writers.streams, targets.cascade, step, targets.nodes)


def read(Readers readers, Cascade cascade, int step):
    code_seeds(readers.streams, cascade, step, NULL)
