"""Tonal optimisation for PDE2: the colour that each node should have for the sake of the whole picture.

Diffusion is linear, so running its steps backwards (their transposes) carries each pixel's error up to every
node that had a part in it. Errors so large that a finer value will be stored anyway count only as much as that
value costs, which keeps text and the soft rims of shapes from tinting the areas around them.

After Mainberger and others, "Optimising spatial and tonal data for homogeneous diffusion inpainting" (2011).
"""

from libc.stdint cimport int32_t
from libc.string cimport memset

from pyimgcomp._native.pde2.cascade cimport (
    CLOSED, FIXED, SWEEPS, Cascade, Colour, Grid, Links, count_sides, links_of, middle_grey, parents_around,
)
from pyimgcomp._native.pde2.sites cimport Target
from pyimgcomp._native.runtime.arena cimport Arena

# The most that an error counts, in bits: at a pixel, at a pixel beside a cut, and at a coarser node.
cdef float PIXEL_CAP = 2, RIM_CAP = 0.7, NODE_CAP = 14
# Before any error is known, pixels beside cuts are distrusted.
cdef float FIRST_RIM_WEIGHT = 0.1
# Linked nodes share their pixels. So one may move further than its mean error, and gains less by doing so.
cdef float LINKED_STIFFNESS = 0.65, LINKED_GAIN = 0.35


cdef inline void add_scaled(Gradient* total, Gradient gradient, float scale) noexcept nogil:
    cdef int i
    for i in range(4):
        total.lane[i] += scale * gradient.lane[i]


cdef void sweep_back(Grid grid, const Gradient* after, Gradient* before) noexcept nogil:
    cdef Links links
    cdef int32_t node
    cdef int direction
    memset(before, 0, grid.count * sizeof(Gradient))
    for node in range(grid.count):
        if grid.shapes[node] & FIXED:
            add_scaled(before + node, after[node], 1)
            continue
        links = links_of(&grid, node)
        add_scaled(before + node, after[node], 0.5)
        for direction in range(4):
            add_scaled(before + links.to[direction], after[node], 0.125)


cdef void interpolate_back(Grid grid, const Gradient* fine, Gradient* coarse) noexcept nogil:
    cdef Links around
    cdef int32_t node
    cdef int i
    for node in range(grid.count):
        if grid.parents[node] >= 0:
            around = parents_around(&grid, node)
            for i in range(4):
                add_scaled(coarse + around.to[i], fine[node], 0.25)


cdef inline Gradient capped(Gradient gradient, float most) noexcept nogil:
    """Weigh a gradient down until the squared error behind it is at most `most`."""
    cdef float energy = 0, scale
    cdef int i
    for i in range(3):
        energy += gradient.lane[i] * gradient.lane[i]
    if energy > most * gradient.lane[3]:
        scale = most * gradient.lane[3] / energy
        for i in range(4):
            gradient.lane[i] *= scale
    return gradient


cdef class Targets:
    """The targets of a cascade's nodes, given the tile's true colours and the squared error that a bit counts as."""

    def __init__(self, Cascade cascade, const short[:, :, ::1] colours, float rd_lambda):
        cdef Py_ssize_t pixels = cascade.grids[0].count, node
        cdef Grid* grid
        cdef int level
        if (colours.shape[0], colours.shape[1], colours.shape[2]) != (cascade.height, cascade.width, 4):
            raise ValueError("the colours and the cascade differ in size")
        self.arena, self.cascade, self.colours, self.rd_lambda = Arena(), cascade, colours, rd_lambda
        self.gradients = <Gradient*>self.arena.take(pixels * sizeof(Gradient))
        self.spare = <Gradient*>self.arena.take(pixels * sizeof(Gradient))
        for level in range(cascade.depth):
            grid = cascade.grids + level
            if level:
                self.nodes[level] = <Target*>self.arena.take(grid.count * sizeof(Target))
            for node in range(grid.count):
                grid.values[node] = grid.diffused[node] = middle_grey()
        with nogil:
            self.update(True)

    def revise(self, float rd_lambda):
        """Learn from the errors that the values now in the cascade leave."""
        self.rd_lambda = rd_lambda
        with nogil:
            self.update(False)

    cdef void update(self, bint first) noexcept nogil:
        """The first time, when all values are equal, this finds plain local means."""
        cdef Grid* grids = self.cascade.grids
        cdef int level
        self.start_at_pixels(first)
        for level in range(1, self.cascade.depth):
            for _ in range(SWEEPS):
                sweep_back(grids[level - 1], self.gradients, self.spare)
                self.gradients, self.spare = self.spare, self.gradients
            memset(self.spare, 0, grids[level].count * sizeof(Gradient))
            interpolate_back(grids[level - 1], self.gradients, self.spare)
            self.gradients, self.spare = self.spare, self.gradients
            self.set_targets(level, first)

    cdef void start_at_pixels(self, bint first) noexcept nogil:
        cdef const Colour* colours = <const Colour*>&self.colours[0, 0, 0]
        cdef Grid grid = self.cascade.grids[0]
        cdef Py_ssize_t node
        cdef Gradient gradient
        cdef bint on_rim
        cdef float cap
        cdef int i
        for node in range(grid.count):
            on_rim = grid.shapes[node] & CLOSED != 0
            gradient.lane[3] = FIRST_RIM_WEIGHT if on_rim and first else 1
            for i in range(3):
                gradient.lane[i] = gradient.lane[3] * (colours[node].channel[i] - grid.diffused[node].channel[i])
            cap = (RIM_CAP if on_rim else PIXEL_CAP) * self.rd_lambda
            self.gradients[node] = gradient if first else capped(gradient, cap)

    cdef void set_targets(self, int level, bint first) noexcept nogil:
        """Turn gradients into targets. What goes on up is the error that there would be without this grid's seeds."""
        cdef Grid grid = self.cascade.grids[level]
        cdef Py_ssize_t node
        cdef Gradient gradient
        cdef Target* target
        cdef float isolation, stiffness, mass
        cdef int i
        for node in range(grid.count):
            gradient, target = self.gradients[node], self.nodes[level] + node
            isolation, mass = <float>count_sides(grid.shapes[node]) / 4, max(gradient.lane[3], <float>1e-9)
            stiffness = 1 if first else LINKED_STIFFNESS + (1 - LINKED_STIFFNESS) * isolation
            target.inverse_lambda = mass * (LINKED_GAIN + (1 - LINKED_GAIN) * isolation) / self.rd_lambda
            for i in range(3):
                target.colour[i] = grid.values[node].channel[i] + gradient.lane[i] / (stiffness * mass)
                gradient.lane[i] += mass * (grid.values[node].channel[i] - grid.diffused[node].channel[i])
            self.gradients[node] = gradient if first else capped(gradient, NODE_CAP * self.rd_lambda)
