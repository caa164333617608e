"""The encoder's searches for things worth trying in a block: a palette, or an earlier copy."""

from libc.stdint cimport INT64_MAX, int16_t, int32_t, int64_t, uint32_t
from libc.stdlib cimport abs

from pyimgcomp._native.blocks.layers cimport (
    COLOUR_UNIT, MAX_COLOURS, MID_LEVEL, RECENT_COLOURS, Block, CodingUnit, Layer, Motion, block_squared_error,
    height_of, log2_area, motion_by, offset_of, width_of,
)
from pyimgcomp._native.blocks.motion cimport MAX_VECTOR, can_copy


cdef enum:
    BINS = 64

# The samples that fall in one bin of a coarse histogram.
cdef struct Cluster:
    int32_t count
    float[2] mean


cdef inline float gap_between(const float* first, const float* second) noexcept nogil:
    return (first[0] - second[0]) * (first[0] - second[0]) + (first[1] - second[1]) * (first[1] - second[1])


cdef int find_clusters(const Layer* layer, Block block, Cluster* clusters) noexcept nogil:
    """Bin the samples along the plane in which they vary most."""
    cdef int32_t[BINS][3] bins
    cdef int[2] low = [4095, 4095], high = [0, 0]
    cdef int both = layer.planes - 1, count = 0, plane, x, y, i
    cdef const int16_t* row
    cdef Py_ssize_t at
    for plane in range(layer.planes):
        for y in range(height_of(block)):
            row = layer.source[plane] + (block.y + y) * layer.pitch + block.x
            for x in range(width_of(block)):
                low[plane], high[plane] = min(low[plane], row[x]), max(high[plane], row[x])
    plane = both and high[1] - low[1] > high[0] - low[0]
    cdef int used = min(BINS, 1 << log2_area(block)), scale = (used << 16) // (high[plane] - low[plane] + 1)
    for i in range(used):
        bins[i][0] = bins[i][1] = bins[i][2] = 0
    for y in range(height_of(block)):
        at = (block.y + y) * layer.pitch + block.x
        for x in range(width_of(block)):
            i = (layer.source[plane][at + x] - low[plane]) * scale >> 16
            bins[i][0] += layer.source[0][at + x]
            bins[i][1] += layer.source[both][at + x] * both
            bins[i][2] += 1
    for i in range(used):
        if bins[i][2]:
            clusters[count].count = bins[i][2]
            clusters[count].mean[0] = <float>bins[i][0] / bins[i][2]
            clusters[count].mean[1] = <float>bins[i][1] / bins[i][2]
            count += 1
    return count


cdef float fit_palette(const Layer* layer, CodingUnit* cu, int colours, float inverse_lambda) noexcept nogil:
    """Give the block up to this many colours, in order, by merging neighbouring clusters. Returns the error left."""
    cdef Cluster[BINS] clusters
    cdef float[BINS] losses
    cdef int count = find_clusters(layer, cu.block, clusters), i, best, plane, total
    cdef int base = MID_LEVEL % COLOUR_UNIT if layer.luma else 0
    cdef float[2] recent
    cdef float error = 0, least
    for i in range(count - 1):
        losses[i] = merge_loss(clusters + i)
    while count > 1:
        best = 0
        for i in range(1, count - 1):
            best = i if losses[i] < losses[best] else best
        if count <= colours and inverse_lambda * losses[best] > 12:  # a colour costs about this many bits
            break
        error, total = error + losses[best], clusters[best].count + clusters[best + 1].count
        for plane in range(2):
            least = clusters[best + 1].mean[plane] - clusters[best].mean[plane]
            clusters[best].mean[plane] += least * clusters[best + 1].count / total
        clusters[best].count, count = total, count - 1
        for i in range(best + 1, count):
            clusters[i], losses[i] = clusters[i + 1], losses[min(i + 1, count - 1)]
        for i in range(max(best - 1, 0), min(best + 1, count - 1)):
            losses[i] = merge_loss(clusters + i)
    cu.colours = count
    for i in range(min(count, MAX_COLOURS)):
        for plane in range(2):
            total = <int>((clusters[i].mean[plane] - base) / COLOUR_UNIT + <float>0.5)
            cu.palette[plane][i] = base + COLOUR_UNIT * total if plane < layer.planes else 0
        least = 5 * layer.planes  # the bits that a recent colour saves
        for best in range(RECENT_COLOURS):
            recent[0], recent[1] = layer.recent.colours[best][0], layer.recent.colours[best][1]
            if inverse_lambda * clusters[i].count * gap_between(recent, clusters[i].mean) < least:
                least = inverse_lambda * clusters[i].count * gap_between(recent, clusters[i].mean)
                cu.palette[0][i], cu.palette[1][i] = <int16_t>recent[0], <int16_t>recent[1]
    return error


cdef inline float merge_loss(const Cluster* pair) noexcept nogil:
    return gap_between(pair[0].mean, pair[1].mean) * pair[0].count * pair[1].count / (pair[0].count + pair[1].count)


cdef inline int hash_at(const Layer* layer, int x, int y) noexcept nogil:
    """Of coarse samples on every other row, so that near matches often agree; -1 where there is no detail."""
    cdef const int16_t* row = layer.source[0] + y * layer.pitch + x
    cdef uint32_t[8] columns = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef uint32_t key = 0
    cdef int i, j, across = 0, down = 0
    for j in range(4):
        for i in range(8):
            columns[i] = columns[i] << 8 | row[2 * j * layer.pitch + i] >> 9
    for i in range(8):
        key = (key + columns[i]) * 0x9E3779B1U
        across, down = across | (columns[i] != columns[0]), down | (columns[i] >> 8 != columns[i] & 0xFFFFFF)
    return key >> (32 - HASH_BITS) if across and down else -1


cdef void enter_rows(const Layer* layer, Repeats* repeats, int bottom) noexcept nogil:
    cdef int x, y, key, position
    for y in range(layer.top + repeats.rows, bottom - 7):
        for x in range(layer.left, layer.right - 7):
            key, position = hash_at(layer, x, y), (y - layer.top) * (layer.right - layer.left) + x - layer.left + 1
            if key >= 0:
                repeats.earlier[position], repeats.newest[key] = repeats.newest[key], position
        repeats.rows += 1


cdef bint find_copy(const Layer* layer, const Repeats* repeats, Block block, int tries, Motion* found) noexcept nogil:
    """The best decoded match among those that share one of the block's detailed 8×8 blocks."""
    cdef int width = width_of(block), height = height_of(block), columns = max(width >> 3, 1), anchors = 2
    cdef int tile_width = layer.right - layer.left, part, x, y, key, position, left, dx, dy
    cdef const int16_t* source = layer.source[0] + offset_of(layer, block)
    cdef const int16_t* decoded = layer.samples[0] + offset_of(layer, block)
    cdef int64_t least = INT64_MAX, error
    for part in range(columns * max(height >> 3, 1)):
        x, y = (block.x & ~7) + 8 * (part % columns), (block.y & ~7) + 8 * (part // columns)
        key = hash_at(layer, x, y)
        if key < 0:
            continue
        position, left = repeats.newest[key], 4 * tries
        while position and left > 0:
            dx, dy = layer.left + (position - 1) % tile_width - x, layer.top + (position - 1) // tile_width - y
            position, left = repeats.earlier[position], left - 1
            if max(abs(dx), abs(dy)) <= MAX_VECTOR // 4 and can_copy(layer, block, motion_by(4 * dx, 4 * dy, 0)):
                error = block_squared_error(
                    source, layer.pitch, decoded + dy * layer.pitch + dx, layer.pitch, width, height
                )
                left -= 3
                if error < least:
                    least, found[0] = error, motion_by(4 * dx, 4 * dy, 0)
        anchors -= 1
        if not anchors:
            break
    return least < INT64_MAX
