from libc.stdint cimport int16_t, int32_t, uint8_t

from pyimgcomp._native.jpeg.kernels cimport DIAGONALS, Scaling
from pyimgcomp._native.jpeg.masks cimport MAX_COMPONENTS
from pyimgcomp._native.jpeg.states cimport Trained
from pyimgcomp._native.runtime.arena cimport Arena


# Where a coefficient lies in its plane and in a `Block`.
cdef struct Place:
    uint8_t zigzag, skewed, column, in_rows, in_columns
    int16_t tap_step  # its quantiser step, in the units of taps

cdef struct Component:
    int16_t* blocks  # [row][column][zigzag position]
    Py_ssize_t columns
    int wide, high  # blocks in an MCU
    int32_t[DIAGONALS][8] steps, inverses  # by v, and 0 outside the block; an inverse is 32768 over the step
    Place[DIAGONALS][8] places  # by v
    int32_t* biases  # [place][unit]: the part of the network's sums that the place and the steps fix

cdef struct Layout:
    Component[MAX_COMPONENTS] components
    int component_count
    Scaling across, down  # from the first component to the second
    uint8_t[64] diagonal_at  # by zigzag position
    Trained trained
    bint uses_network
    int learning_mask  # the predictors learn from a block if its row plus its column has none of these bits


cdef class Picture:
    cdef Layout layout
    cdef Arena arena
    cdef object planes, states

    cdef int fold_steps(self, Component* component, bint is_guided) except -1


cdef inline int first_lane(int diagonal) noexcept nogil:
    return max(diagonal - 7, 0)


cdef inline int last_lane(int diagonal) noexcept nogil:
    return min(diagonal, 7)


cdef void step_features(const Component* component, int place, int16_t* out) noexcept nogil
