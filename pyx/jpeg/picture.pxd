from libc.stdint cimport int16_t, int32_t, uint8_t

from pyimgcomp._native.jpeg.kernels cimport DIAGONALS, Scaling
from pyimgcomp._native.jpeg.masks cimport MAX_COMPONENTS
from pyimgcomp._native.runtime.arena cimport Arena


cdef enum:
    ZONES = 5  # a network for each: DC, three ranges of diagonals, and the extent
    EXTENT_ZONE = 4
    PLACES = 65  # 8·v + u, then the extent
    EXTENT_PLACE = 64
    RUN_STATES = 32
    DECISIONS = 28
    KINDS = 3  # of components: the first, the second, and the others
    SURROUNDINGS = 5  # three ranges of the extent, then nothing above, and nothing on the left
    PREDICTED = 19  # the diagonals, then DC four times more, by which of its neighbours fits better


# The trained states, as docs/formats/jpeg.md lays them out. "Guided" is 0 for the first component, and else 1.
cdef struct States:
    int units
    const int16_t* inputs  # [guided][zone][pair][unit][member]
    const int16_t* runs  # [guided][zone][run state][unit]
    const int16_t* outputs  # [guided][zone][decision][unit]
    const int16_t* predictors  # [kind][surroundings][predicted][pair][v][member]

cdef struct Component:
    int16_t* blocks  # [row][column][zigzag position]
    Py_ssize_t columns
    int wide, high  # blocks in an MCU
    int32_t[DIAGONALS][8] steps, inverses  # by v, and 0 outside the block; an inverse is 32768 over the step
    int32_t* biases  # [place][unit]: the part of each sum that the place and the steps fix

cdef struct Layout:
    Component[MAX_COMPONENTS] components
    int component_count
    Scaling across, down  # from the first component to the second
    uint8_t[DIAGONALS][8] zigzag  # by v
    uint8_t[64] diagonal_at  # by zigzag position
    States states


cdef class Picture:
    cdef Layout layout
    cdef Arena arena
    cdef object planes, states

    cdef int fold_steps(self, Component* component, bint is_guided, const int16_t[:, ::1] places) except -1


cdef inline int zone_of(int diagonal) noexcept nogil:
    return (diagonal > 0) + (diagonal > 2) + (diagonal > 6)


cdef inline int first_lane(int diagonal) noexcept nogil:
    return max(diagonal - 7, 0)


cdef inline int last_lane(int diagonal) noexcept nogil:
    return min(diagonal, 7)


cdef void step_features(const Component* component, int place, int16_t* out) noexcept nogil
