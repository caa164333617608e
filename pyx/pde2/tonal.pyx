"""Tonal optimisation for PDE2: the colour that each node should have for the sake of the whole picture.

Diffusion is linear, so running its steps backwards (their transposes) carries each pixel's error up to every
node that had a part in it. Errors so large that a finer value will be stored anyway count only as much as that
value costs, which keeps text and the soft rims of shapes from tinting the areas around them.
"""

from libc.stdint cimport int32_t
from libc.string cimport memset

from pyimgcomp._native.pde2.cascade cimport (
    CLOSED, HELD, SWEEPS, Cascade, Colour, Grid, Links, count_sides, links_of, middle_grey, parents_around,
)
from pyimgcomp._native.pde2.sites cimport Wish
from pyimgcomp._native.runtime.arena cimport Arena

# The most that an error counts, in bits: at a pixel, at a pixel beside a cut, and at a coarser node.
cdef float PIXEL_CAP = 2, RIM_CAP = 0.7, NODE_CAP = 14
# Before any error is known, pixels beside cuts are distrusted.
cdef float FIRST_RIM_WEIGHT = 0.1
# Linked nodes share their pixels. So one may move further than its mean error, and gains less by doing so.
cdef float LINKED_STIFFNESS = 0.65, LINKED_WORTH = 0.35


cdef inline void add_scaled(Pull* total, Pull pull, float scale) noexcept nogil:
    cdef int i
    for i in range(4):
        total.lane[i] += scale * pull.lane[i]


cdef void sweep_back(Grid grid, const Pull* after, Pull* before) noexcept nogil:
    cdef Links links
    cdef int32_t node
    cdef int direction
    memset(before, 0, grid.count * sizeof(Pull))
    for node in range(grid.count):
        if grid.shapes[node] & HELD:
            add_scaled(before + node, after[node], 1)
            continue
        links = links_of(&grid, node)
        add_scaled(before + node, after[node], 0.5)
        for direction in range(4):
            add_scaled(before + links.to[direction], after[node], 0.125)


cdef void interpolate_back(Grid grid, const Pull* fine, Pull* coarse) noexcept nogil:
    cdef Links around
    cdef int32_t node
    cdef int i
    for node in range(grid.count):
        if grid.parents[node] >= 0:
            around = parents_around(&grid, node)
            for i in range(4):
                add_scaled(coarse + around.to[i], fine[node], 0.25)


cdef inline Pull capped(Pull pull, float most) noexcept nogil:
    """Weigh a pull down until the squared error behind it is at most `most`."""
    cdef float energy = pull.lane[0] * pull.lane[0] + pull.lane[1] * pull.lane[1] + pull.lane[2] * pull.lane[2]
    cdef float scale
    cdef int i
    if energy > most * pull.lane[3]:
        scale = most * pull.lane[3] / energy
        for i in range(4):
            pull.lane[i] *= scale
    return pull


cdef class Wishes:
    """The wishes of a cascade's nodes, given the tile's true colours and the squared error that a bit is worth."""

    def __init__(self, Cascade cascade, const short[:, :, ::1] colours, float bit_price):
        cdef Py_ssize_t pixels = cascade.grids[0].count, node
        cdef Grid* grid
        cdef int level
        if (colours.shape[0], colours.shape[1], colours.shape[2]) != (cascade.height, cascade.width, 4):
            raise ValueError("the colours and the cascade differ in size")
        self.arena, self.cascade, self.colours, self.bit_price = Arena(), cascade, colours, bit_price
        self.pulls = <Pull*>self.arena.take(pixels * sizeof(Pull))
        self.spare = <Pull*>self.arena.take(pixels * sizeof(Pull))
        for level in range(cascade.depth):
            grid = cascade.grids + level
            if level:
                self.nodes[level] = <Wish*>self.arena.take(grid.count * sizeof(Wish))
            for node in range(grid.count):
                grid.values[node] = grid.diffused[node] = middle_grey()
        with nogil:
            self.update(True)

    def revise(self, float bit_price):
        """Learn from the errors that the values now in the cascade leave."""
        self.bit_price = bit_price
        with nogil:
            self.update(False)

    cdef void update(self, bint first) noexcept nogil:
        """The first time, when all values are equal, this finds plain local means."""
        cdef Grid* grids = self.cascade.grids
        cdef int level
        self.pull_pixels(first)
        for level in range(1, self.cascade.depth):
            for _ in range(SWEEPS):
                sweep_back(grids[level - 1], self.pulls, self.spare)
                self.pulls, self.spare = self.spare, self.pulls
            memset(self.spare, 0, grids[level].count * sizeof(Pull))
            interpolate_back(grids[level - 1], self.pulls, self.spare)
            self.pulls, self.spare = self.spare, self.pulls
            self.pull_grid(level, first)

    cdef void pull_pixels(self, bint first) noexcept nogil:
        cdef const Colour* colours = <const Colour*>&self.colours[0, 0, 0]
        cdef Grid grid = self.cascade.grids[0]
        cdef Py_ssize_t node
        cdef Pull pull
        cdef bint on_rim
        cdef int i
        for node in range(grid.count):
            on_rim = grid.shapes[node] & CLOSED != 0
            pull.lane[3] = FIRST_RIM_WEIGHT if on_rim and first else 1
            for i in range(3):
                pull.lane[i] = pull.lane[3] * (colours[node].channel[i] - grid.diffused[node].channel[i])
            self.pulls[node] = pull if first else capped(pull, (RIM_CAP if on_rim else PIXEL_CAP) * self.bit_price)

    cdef void pull_grid(self, int level, bint first) noexcept nogil:
        """Turn pulls into wishes. What goes on up is the error that there would be without this grid's seeds."""
        cdef Grid grid = self.cascade.grids[level]
        cdef Py_ssize_t node
        cdef Pull pull
        cdef Wish* wish
        cdef float isolation, stiffness, mass
        cdef int i
        for node in range(grid.count):
            pull, wish = self.pulls[node], self.nodes[level] + node
            isolation, mass = <float>count_sides(grid.shapes[node]) / 4, max(pull.lane[3], <float>1e-9)
            stiffness = 1 if first else LINKED_STIFFNESS + (1 - LINKED_STIFFNESS) * isolation
            wish.worth = mass * (LINKED_WORTH + (1 - LINKED_WORTH) * isolation) / self.bit_price
            for i in range(3):
                wish.colour[i] = grid.values[node].channel[i] + pull.lane[i] / (stiffness * mass)
                pull.lane[i] += mass * (grid.values[node].channel[i] - grid.diffused[node].channel[i])
            self.pulls[node] = pull if first else capped(pull, NODE_CAP * self.bit_price)
