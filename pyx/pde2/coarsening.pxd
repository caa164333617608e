# How each grid of a cascade gives the next. Bands of whole coarse rows can be grouped and linked side by side.

from libc.stdint cimport int32_t, uint32_t, uint8_t

from pyimgcomp._native.pde2.cascade cimport CLOSED, EAST, FIRST_CHILD, NORTH, ODD_X, ODD_Y, SOUTH, WEST, Grid, link_of
from pyimgcomp._native.runtime.simd cimport likely_true


cdef inline void shape_pixels(
    const uint8_t* cuts, Py_ssize_t width, Py_ssize_t height, uint8_t* shapes
) noexcept nogil:
    cdef Py_ssize_t x, y
    cdef const uint8_t* row
    cdef const uint8_t* below
    cdef uint8_t* out
    cdef uint8_t common
    for y in range(height):
        row, out = cuts + y * width, shapes + y * width
        below = row + width if y + 1 < height else row
        common = (y == 0) << NORTH | (y + 1 == height) << SOUTH | (y & 1) * ODD_Y
        for x in range(width):
            out[x] = common | row[x] & 3 | (below[x] & 2) << 2 | (x & 1) * ODD_X
        for x in range(width - 1):
            out[x] |= (row[x + 1] & 1) << EAST
        out[0] |= 1 << WEST
        out[width - 1] |= 1 << EAST


cdef inline bint is_open(int shape, int direction) noexcept nogil:
    return not shape >> direction & 1


cdef inline uint32_t block_shapes(const Grid* pixels, int32_t corner) noexcept nogil:
    """Those of a whole 2×2 block, together."""
    cdef const uint8_t* shapes = pixels.shapes + corner
    return shapes[0] | shapes[1] | shapes[pixels.width] | shapes[pixels.width + 1]


cdef inline void join(int32_t* earlier, int32_t first, int32_t second) noexcept nogil:
    while earlier[first] != first:
        first = earlier[first]
    while earlier[second] != second:
        second = earlier[second]
    earlier[max(first, second)] = min(first, second)


cdef inline int32_t start_parent(const Grid* grid, int32_t node, int32_t count) noexcept nogil:
    grid.parents[node] = count
    grid.shapes[node] |= FIRST_CHILD
    return count + 1


cdef inline Py_ssize_t find_pixel_parents(Grid grid, Py_ssize_t height) noexcept nogil:
    """Group and number at once. In a block a b over c d, a pixel may reach an earlier one the long way round."""
    cdef int32_t width = grid.width, count = 0, a, c, pair, block
    cdef int shape, below
    for pair in range((height + 1) // 2):
        for block in range((width + 1) // 2):
            a = 2 * (pair * width + block)
            count, shape = start_parent(&grid, a, count), grid.shapes[a]
            if likely_true(is_open(shape, EAST)):
                grid.parents[a + 1] = count - 1
            elif 2 * block + 1 < width:
                below = grid.shapes[a + width + 1] if is_open(shape, SOUTH) else CLOSED
                if is_open(below, WEST) and is_open(below, NORTH):
                    grid.parents[a + 1] = count - 1
                else:
                    count = start_parent(&grid, a + 1, count)
        for block in range((width + 1) // 2 if 2 * pair + 1 < height else 0):
            c = (2 * pair + 1) * width + 2 * block
            shape = grid.shapes[c]
            if likely_true(is_open(shape, NORTH)):
                grid.parents[c] = grid.parents[c - width]
            elif is_open(shape, EAST) and is_open(grid.shapes[c + 1], NORTH):
                grid.parents[c] = grid.parents[c + 1 - width]
            else:
                count = start_parent(&grid, c, count)
            if likely_true(is_open(shape, EAST)):
                grid.parents[c + 1] = grid.parents[c]
            elif 2 * block + 1 < width:
                if is_open(grid.shapes[c + 1], NORTH):
                    grid.parents[c + 1] = grid.parents[c + 1 - width]
                else:
                    count = start_parent(&grid, c + 1, count)
    return count


cdef inline void follow_link(const Grid* grid, int32_t node, int direction) noexcept nogil:
    """A link that runs both ways is followed from its later end."""
    cdef int32_t other = grid.links[node].to[direction]
    if other < node:
        if grid.parents[node] == node:
            grid.parents[node] = grid.parents[other]
        elif grid.parents[node] != grid.parents[other]:
            join(grid.parents, node, other)
    elif grid.links[other].to[direction ^ 2] != node:
        join(grid.parents, node, other)


cdef inline void group(const Grid* grids, int32_t start, int32_t end) noexcept nogil:
    """Find the connected pieces of each coarser block. For now, a node's parent is an earlier node of its piece."""
    cdef Grid grid = grids[0]
    cdef int32_t node
    cdef int shape
    for node in range(start, end):
        grid.parents[node] = node
    for node in range(start, end):
        shape = grid.shapes[node]
        follow_link(&grid, node, WEST if shape & ODD_X else EAST)
        follow_link(&grid, node, NORTH if shape & ODD_Y else SOUTH)


cdef inline Py_ssize_t number_parents(Grid grid) noexcept nogil:
    """In the order of their first nodes."""
    cdef int32_t node, count = 0
    for node in range(grid.count):
        if grid.parents[node] != node:
            grid.parents[node] = grid.parents[grid.parents[node]]
        elif grid.shapes[node] & CLOSED == CLOSED:
            grid.parents[node] = -1
        else:
            count = start_parent(&grid, node, count)
    return count


cdef inline void place_parent(const Grid* coarse, int32_t parent, uint32_t row, uint32_t column) noexcept nogil:
    coarse.blocks[parent], coarse.shapes[parent] = row << 16 | column, (column & 1) * ODD_X | (row & 1) * ODD_Y


cdef inline void offer_link(
    const Grid* fine, const Grid* coarse, int32_t node, int32_t parent, int shape, int direction
) noexcept nogil:
    # Without a branch, which would be a coin toss near cuts.
    cdef int taken = (coarse.shapes[parent] & ~shape) >> direction & 1
    cdef int32_t offered = fine.parents[link_of(fine, node, direction)]
    coarse.links[parent].to[direction] += offered - parent & -taken
    coarse.shapes[parent] ^= taken << direction


cdef inline void adopt(
    const Grid* fine, const Grid* coarse, int32_t node, int32_t area, uint32_t y, uint32_t x
) noexcept nogil:
    """Each way, a parent takes the first of its children's links that leaves its block. The child's is (x, y)."""
    cdef int32_t parent = fine.parents[node]
    cdef int shape = fine.shapes[node], direction
    if shape & FIRST_CHILD:
        place_parent(coarse, parent, y >> 1, x >> 1)
        coarse.shapes[parent] |= CLOSED
        coarse.areas[parent] = 0
        for direction in range(4):
            coarse.links[parent].to[direction] = parent
    coarse.areas[parent] += area
    offer_link(fine, coarse, node, parent, shape, WEST + (x & 1) * (EAST - WEST))
    offer_link(fine, coarse, node, parent, shape, NORTH + (y & 1) * (SOUTH - NORTH))


cdef inline void link_pixel_parents(const Grid* grids, int32_t start, int32_t end) noexcept nogil:
    cdef Grid fine = grids[0], coarse = grids[1]
    cdef int32_t width = fine.width, bottom = end // width, row, column, corner, parent, x, y
    fine.links = NULL  # as it is; now the compiler knows
    for row in range(start // width // 2, (bottom + 1) // 2):
        for column in range((width + 1) // 2):
            corner = 2 * (row * width + column)
            if likely_true(fine.shapes[corner] & CLOSED == 0 and block_shapes(&fine, corner) & CLOSED == 0):
                parent = fine.parents[corner]
                place_parent(&coarse, parent, row, column)
                coarse.areas[parent] = 4
                coarse.links[parent].to[<int>WEST] = fine.parents[corner - 1]
                coarse.links[parent].to[<int>NORTH] = fine.parents[corner - width]
                coarse.links[parent].to[<int>EAST] = fine.parents[corner + 2]
                coarse.links[parent].to[<int>SOUTH] = fine.parents[corner + 2 * width]
                continue
            for y in range(2):
                for x in range(2):
                    if 2 * row + y < bottom and 2 * column + x < width:
                        adopt(&fine, &coarse, corner + y * width + x, 1, 2 * row | y, 2 * column | x)


cdef inline void link_parents(const Grid* grids, int32_t start, int32_t end) noexcept nogil:
    cdef Grid fine = grids[0], coarse = grids[1]
    cdef int32_t node
    for node in range(start, end):
        if fine.parents[node] >= 0:
            adopt(&fine, &coarse, node, fine.areas[node], fine.blocks[node] >> 16, fine.blocks[node] & 0xFFFF)


cdef inline void find_row_starts(const Grid* grid) noexcept nogil:
    cdef int32_t low = 0, high, middle
    cdef uint32_t row
    for row in range(<uint32_t>grid.rows + 1):
        high = grid.count
        while low < high:
            middle = (low + high) // 2
            if grid.blocks[middle] >> 16 < row:
                low = middle + 1
            else:
                high = middle
        grid.row_starts[row] = low
