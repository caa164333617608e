"""A picture's planes of coefficients, with all that the model can work out before it sees them."""

import numpy as np

from libc.stdint cimport int16_t, int32_t

from pyimgcomp._native.jpeg.kernels cimport (
    INPUT_PAIRS, ORIGIN, STEP_PAIRS, TAP_UNIT, UNIT_BITS, UNITS, accumulate, logarithm, make_scaling,
)
from pyimgcomp._native.jpeg.masks cimport highest_bit, magnitudes_above
from pyimgcomp._native.jpeg.states cimport EXTENT_PLACE, EXTENT_ZONE, PLACES, ZONES, States, zone_of


# (v, u) by zigzag position.
ZIGZAG = sorted(np.ndindex(8, 8), key=lambda place: (sum(place), place[1 - sum(place) % 2]))


cdef int step_at(const Component* component, int v, int u) noexcept nogil:
    v, u = min(max(v, 0), 7), min(max(u, 0), 7)
    return component.steps[u + v][v]


cdef void step_features(const Component* component, int place, int16_t* out) noexcept nogil:
    cdef int v = place >> 3, u = place & 7, i
    if place == EXTENT_PLACE:
        for i in range(4):
            out[i] = logarithm(4 * step_at(component, 2 * i, 2 * i))
        return
    out[0] = logarithm(4 * step_at(component, v, u))
    out[1] = 4 * (logarithm(4 * step_at(component, v, u + 1)) - out[0])
    out[2] = 4 * (logarithm(4 * step_at(component, v + 1, u)) - out[0])
    out[3] = logarithm(4 * step_at(component, 4, 4))


cdef class Picture:
    """`planes` are (rows, columns, 64) in whole MCUs, `factors` are each one's (H, V), and `steps` are 1 to 255, in
    zigzag order. The predictors learn from one block in `learning_spacing`, a power of two.
    """

    def __cinit__(self, planes, factors, steps, States states not None, bint uses_network, int learning_spacing):
        cdef Layout* layout = &self.layout
        cdef Component* component
        cdef int16_t[:, :, ::1] plane
        cdef int index, position, step, v, u
        self.planes, self.states, self.arena = list(planes), states, Arena()
        layout.trained, layout.uses_network, layout.learning_mask = states.trained, uses_network, learning_spacing - 1
        for position in range(64):
            layout.diagonal_at[position] = sum(ZIGZAG[position])
        layout.component_count = len(self.planes)
        for index in range(layout.component_count):
            component, plane = &layout.components[index], self.planes[index]
            component.blocks, component.columns = &plane[0, 0, 0], plane.shape[1]
            component.wide, component.high = factors[index]
            for position in range(64):
                v, u = ZIGZAG[position]
                step = steps[index][position]
                component.steps[u + v][v], component.inverses[u + v][v] = step, 32768 // step
                component.places[u + v][v] = Place(
                    position, ORIGIN + 8 * (u + v) + v, 14 - u, 16 * (u // 2) + 2 * v + u % 2,
                    16 * (v // 2) + 2 * (7 - u) + v % 2, TAP_UNIT * step,
                )
            if uses_network:
                self.fold_steps(component, index > 0)
        make_scaling(&layout.across, layout.components[0].wide == 2 * layout.components[1].wide)
        make_scaling(&layout.down, layout.components[0].high == 2 * layout.components[1].high)

    cdef int fold_steps(self, Component* component, bint is_guided) except -1:
        cdef const Trained* trained = &self.layout.trained
        cdef int16_t[2 * STEP_PAIRS] features
        cdef int32_t[UNITS] start
        cdef const int16_t* weights
        cdef int place, zone, unit
        component.biases = <int32_t*>self.arena.take(PLACES * UNITS * sizeof(int32_t))
        for place in range(PLACES):
            zone = EXTENT_ZONE if place == EXTENT_PLACE else zone_of(place // 8 + place % 8)
            weights = trained.inputs + (is_guided * ZONES + zone) * INPUT_PAIRS * 2 * UNITS
            step_features(component, place, features)
            for unit in range(UNITS):
                start[unit] = trained.places[(is_guided * PLACES + place) * UNITS + unit] * (1 << UNIT_BITS)
            accumulate(component.biases + place * UNITS, start, weights, features, STEP_PAIRS)
        return 0

    def work(self):
        """For each row of MCUs, about how many coefficients the model will visit. It looks at a sample of blocks."""
        cdef const Component* component = &self.layout.components[0]
        cdef Py_ssize_t rows = len(self.planes[0]) // component.high, row, block, count
        cdef long long[::1] work = np.zeros(rows, np.longlong)
        cdef const int16_t* coefficients
        cdef int index
        for index in range(self.layout.component_count):
            component = &self.layout.components[index]
            count = component.columns * component.high
            for row in range(rows):
                for block in range(row % 8, count, 8):
                    coefficients = component.blocks + 64 * (row * count + block)
                    work[row] += 8 * (8 + highest_bit(magnitudes_above(coefficients, 0)))
        return work.base
