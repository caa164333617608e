"""PDE2's seeds: the stored pixels that diffusion spreads. Each is predicted by the diffusion of coarser ones."""

from libc.stdint cimport int32_t, uint8_t
from libc.stdlib cimport abs

from pyimgcomp._native.entropy.mixing cimport logistic_tables
from pyimgcomp._native.entropy.rangecoder cimport (
    Coder, Model, NumberModel, Readers, Writer, Writers, bit_length, code_bit, code_number,
)
from pyimgcomp._native.pde2.cascade cimport (
    CLOSED, EAST, HEIR, HELD, LARGEST, MAX_GRIDS, NORTH, ODD_X, WEST, Cascade, Colour, Grid, Links, middle_grey,
    parents_around,
)
from pyimgcomp._native.pde2.sites cimport (
    OPINIONS, Offset, Site, SiteModels, Wish, choose_offset, code_offset, code_stored, colour_at, fit_slopes,
    is_worth_storing, mark_of, signed_class, squared_miss,
)
from pyimgcomp._native.pde2.tonal cimport Wishes
from pyimgcomp._native.runtime.arena cimport Arena


cdef enum:
    RECENT = 32
    AREA_CLASSES = 22
    ROOT_KIND = 4
    ROOT_CONTEXT = 255
    LEAST_STEP = 8
    LEAST_LOSS = 2  # bits; no seed is cheaper, so the encoder looks no further

cdef struct Seeds:
    SiteModels sites
    Model[MAX_GRIDS][2][2] calm
    NumberModel rank
    Colour[RECENT] recent  # the roots' colours, latest first
    int[AREA_CLASSES] steps  # by the bit length of a node's area
    int channels


cdef inline Site plain_site(const Seeds* seeds, const Grid* grid, int32_t node) noexcept nogil:
    cdef Site site
    site.prediction, site.step = grid.diffused[node], seeds.steps[bit_length(grid.areas[node])]
    site.channels, site.least_luma, site.most_luma = seeds.channels, 0, LARGEST
    return site


cdef inline int choose_root(Seeds* seeds, Site* site, const Wish* wish, Offset* offset) noexcept nogil:
    cdef float least = 1e30, cost, rank_bits
    cdef int rank, best = 0
    for rank in range(RECENT):
        site.prediction, rank_bits = seeds.recent[rank], 1.5 * bit_length(rank)
        cost = choose_offset(&seeds.sites, site, wish, least - rank_bits, offset)
        if cost < least - rank_bits:
            least, best = cost + rank_bits, rank
    return best


cdef void code_root(Coder* coder, Seeds* seeds, Grid* grid, int32_t node, const Wish* wish) noexcept nogil:
    """A whole region's first value, as an offset from a colour that a recent one had."""
    cdef Site site = plain_site(seeds, grid, node)
    cdef Offset offset = Offset([0, 0, 0])
    cdef int rank = 0, i
    site.kind, site.colourfulness = ROOT_KIND, 7
    for i in range(2):
        site.slopes[i], site.earlier_marks[i] = 0, 0
    for i in range(OPINIONS):
        site.luma_contexts[i] = ROOT_CONTEXT
    site.luma_contexts[2] -= bit_length(grid.areas[node]) // 2
    if Coder is Writer:
        rank = choose_root(seeds, &site, wish, &offset)
    rank = min(code_number(coder, &seeds.rank, rank), RECENT - 1)
    site.prediction = seeds.recent[rank]
    code_offset(coder, &seeds.sites, &site, &offset)
    grid.values[node], grid.marks[node] = colour_at(&site, &offset), 1
    for i in range(rank if grid.values[node].lanes == site.prediction.lanes else RECENT - 1, 0, -1):
        seeds.recent[i] = seeds.recent[i - 1]
    seeds.recent[0] = grid.values[node]


cdef inline int luma_offset(const Grid* grid, int32_t node) noexcept nogil:
    return grid.values[node].channel[0] - grid.diffused[node].channel[0]


cdef inline void describe(Site* site, const Grid* grid, int level, int32_t node, int above) noexcept nogil:
    """`above` is how many of the four coarser nodes around it are seeds."""
    cdef Links links = grid.links[node]
    cdef int32_t west = links.to[<int>WEST], north = links.to[<int>NORTH]
    cdef int32_t north_west = grid.links[north].to[<int>WEST], north_east = grid.links[north].to[<int>EAST]
    cdef int shape = grid.shapes[node], scale = min(level, 4) - 1, own = site.prediction.channel[0], step = site.step
    cdef int place = 4 if shape & HELD else 0 if shape & HEIR else shape // ODD_X & 3
    cdef int west_size = grid.marks[west] & 15, north_size = grid.marks[north] & 15, slope = 0, bend = 0, i
    cdef int diagonal = (grid.marks[north_west] & 15) + (grid.marks[north_east] & 15)
    cdef int far = (grid.marks[grid.links[west].to[<int>WEST]] > 0) + (grid.marks[grid.links[north].to[<int>NORTH]] > 0)
    cdef int busy = min(bit_length(2 * (west_size + north_size) + diagonal + far), 6)
    cdef int fill = min(max(2 * level + 1 - bit_length(grid.areas[node]), 0), 3)
    cdef Colour[4] around
    for i in range(4):
        around[i] = grid.values[links.to[i]]
        slope += abs(grid.diffused[links.to[i]].channel[0] - own)
        bend += grid.diffused[links.to[i]].channel[0] - own
    slope = min(bit_length(4 * slope // step), 7)
    fit_slopes(site, around)
    site.kind = scale
    site.earlier_marks[0], site.earlier_marks[1] = grid.marks[west], grid.marks[north]
    site.stored_contexts[0] = (scale * 7 + busy) * 5 + above
    site.stored_contexts[1] = (scale * 5 + place) * 8 + slope
    site.stored_contexts[2] = ((shape & CLOSED) * 4 + fill) * 4 + (west_size > 0) * 2 + (north_size > 0)
    site.stored_contexts[3] = ((min(diagonal, 2) * 3 + far) * 4 + (west_size > 0) * 2 + (north_size > 0)) * 5 + place
    site.luma_contexts[0] = (
        signed_class(luma_offset(grid, west), step, 3) * 7 + signed_class(luma_offset(grid, north), step, 3)
    ) * 4 + scale
    site.luma_contexts[1] = signed_class(4 * bend, step, 4) * 25 + place * 5 + signed_class(
        luma_offset(grid, north_west) + luma_offset(grid, north_east), step, 2
    )
    site.luma_contexts[2] = busy * 8 + slope
    site.luma_contexts[3] = (min(level, 8) * 4 + fill) * 5 + above


cdef void code_grid(Coder* coder, Seeds* seeds, Grid* grid, int level, const Wish* wishes) noexcept nogil:
    cdef const uint8_t* marks = grid.marks
    cdef Links around
    cdef Site site
    cdef Offset offset
    cdef int32_t node, north
    cdef int above, stored, i
    cdef bint calm
    cdef float loss
    cdef Model* model
    for node in range(grid.count):
        if grid.parents[node] < 0:
            code_root(coder, seeds, grid, node, wishes + node if Coder is Writer else NULL)
            continue
        around, north, above = parents_around(grid, node), grid.links[node].to[<int>NORTH], 0
        for i in range(4):
            above += grid[1].marks[around.to[i]] > 0
        # Most nodes have no seed near them, and one quick model serves those.
        calm = not (
            above | marks[grid.links[node].to[<int>WEST]] | marks[north] | marks[grid.links[north].to[<int>EAST]]
        )
        model = &seeds.calm[level][grid.shapes[node] & CLOSED != 0][
            grid.diffused[node].lanes != grid.diffused[north].lanes
        ]
        offset, stored = Offset([0, 0, 0]), False
        if Coder is Writer:
            loss = wishes[node].worth * squared_miss(wishes + node, grid.diffused[node])
            if loss > LEAST_LOSS:
                site = plain_site(seeds, grid, node)
                describe(&site, grid, level, node, above)
                stored = is_worth_storing(&seeds.sites, &site, model if calm else NULL, wishes + node, loss, &offset)
        if calm and not code_bit(coder, model, stored):
            continue
        site = plain_site(seeds, grid, node)
        describe(&site, grid, level, node, above)
        if calm or code_stored(coder, &seeds.sites, &site, stored):
            code_offset(coder, &seeds.sites, &site, &offset)
            grid.values[node], grid.marks[node] = colour_at(&site, &offset), mark_of(&offset)


cdef int code_seeds(Coder* coder, Cascade cascade, int step, Wish** wishes) except -1:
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
            code_grid(coder, seeds, cascade.grids + level, level, wishes[level] if Coder is Writer else NULL)
        cascade.diffuse(0)
    return 0


def write(Writers writers, Wishes wishes, int step):
    """Choose the seeds that are worth their bits, and diffuse them."""
    code_seeds(writers.streams, wishes.cascade, step, wishes.nodes)


def read(Readers readers, Cascade cascade, int step):
    code_seeds(readers.streams, cascade, step, NULL)
