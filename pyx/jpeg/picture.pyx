"""A picture's planes of coefficients, with all that the model can work out before it sees them."""

import numpy as np

from libc.stdint cimport int16_t, int32_t

from pyimgcomp._native.jpeg.kernels cimport (
    INPUT_PAIRS, MAX_UNITS, STEP_PAIRS, TAP_PAIRS, UNIT_BITS, accumulate, logarithm, make_scaling,
)
from pyimgcomp._native.jpeg.masks cimport highest_bit, magnitudes_above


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


cdef const int16_t* first_of(array, tuple shape) except NULL:
    cdef const int16_t[::1] flat = array.reshape(-1)
    if array.shape != shape or not array.flags.c_contiguous:
        raise ValueError(f"a trained table has the shape {array.shape}, not {shape}")
    return &flat[0]


cdef class Picture:
    """`planes` are (rows, columns, 64) in whole MCUs, `factors` are each one's (H, V), and `steps` are in zigzag order.

    The units of `states.inputs` and `states.places` are in the order of the sums in network.h.
    """

    def __cinit__(self, planes, factors, steps, states):
        cdef Layout* layout = &self.layout
        cdef Component* component
        cdef int16_t[:, :, ::1] plane
        cdef int units = states.outputs.shape[3], index, diagonal, lane, v, position = 0
        self.planes, self.states, self.arena = list(planes), states, Arena()
        layout.states = States(
            units,
            first_of(states.inputs, (2, ZONES, INPUT_PAIRS, units, 2)),
            first_of(states.runs, (2, ZONES, RUN_STATES, units)),
            first_of(states.outputs, (2, ZONES, DECISIONS, units)),
            first_of(states.predictors, (KINDS, SURROUNDINGS, PREDICTED, TAP_PAIRS, 8, 2)),
        )
        for diagonal in range(DIAGONALS):
            for lane in range(first_lane(diagonal), last_lane(diagonal) + 1):
                v = lane if diagonal % 2 else diagonal - lane
                layout.zigzag[diagonal][v], layout.diagonal_at[position] = position, diagonal
                position += 1
        layout.component_count = len(self.planes)
        for index in range(layout.component_count):
            component, plane = &layout.components[index], self.planes[index]
            component.blocks, component.columns = &plane[0, 0, 0], plane.shape[1]
            component.wide, component.high = factors[index]
            for diagonal in range(DIAGONALS):
                for v in range(first_lane(diagonal), last_lane(diagonal) + 1):
                    component.steps[diagonal][v] = min(max(<int>steps[index][layout.zigzag[diagonal][v]], 1), 255)
                    component.inverses[diagonal][v] = 32768 // component.steps[diagonal][v]
            self.fold_steps(component, index > 0, states.places[min(index, 1)])
        make_scaling(&layout.across, layout.components[0].wide == 2 * layout.components[1].wide)
        make_scaling(&layout.down, layout.components[0].high == 2 * layout.components[1].high)

    cdef int fold_steps(self, Component* component, bint is_guided, const int16_t[:, ::1] places) except -1:
        cdef int units = self.layout.states.units, place, zone, unit
        cdef int16_t[2 * STEP_PAIRS] features
        cdef int32_t[MAX_UNITS] start
        cdef const int16_t* weights
        component.biases = <int32_t*>self.arena.take(PLACES * units * sizeof(int32_t))
        for place in range(PLACES):
            zone = EXTENT_ZONE if place == EXTENT_PLACE else zone_of(place // 8 + place % 8)
            weights = self.layout.states.inputs + (is_guided * ZONES + zone) * INPUT_PAIRS * 2 * units
            step_features(component, place, features)
            for unit in range(units):
                start[unit] = places[place, unit] * (1 << UNIT_BITS)
            accumulate(component.biases + place * units, start, weights, features, STEP_PAIRS, units)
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
