from libc.stdint cimport uint16_t

from pyimgcomp._native.blocks.layers cimport Block, Layer, height_of, log2_area, width_of


cdef enum:
    SCALES = 5  # the picture as it is, and halved up to four times
    MASKED_SCALES = 4  # the last scale takes the visibility of the one before
    UNMASKED = 65535
    BANDING_SCALE = 2

# What an error in one plane weighs. At each scale that is `floors`, plus `gains` times its visibility there.
cdef struct PlaneWeights:
    const uint16_t* visibility  # MASKED_SCALES values for each 4×4 samples, as `ModeInfo` is laid out; NULL if even
    const uint16_t* luma_visibility
    float[SCALES] gains, floors
    float banding  # how much more the coarse scales weigh where the luma is dark and smooth, and bands would show
    float[SCALES] shares  # of each scale's weight, in the one figure that sets a block's step


cdef class Weights:
    cdef PlaneWeights[3] planes
    cdef readonly list visibility


cdef inline void mean_visibility(const uint16_t* row, const Layer* layer, Block block, float* out) noexcept nogil:
    cdef int[MASKED_SCALES] totals = [0, 0, 0, 0]
    cdef int x, scale
    row += ((block.y >> 2) * (layer.pitch >> 2) + (block.x >> 2)) * MASKED_SCALES
    for _ in range(height_of(block) >> 2):
        for x in range(width_of(block) >> 2):
            for scale in range(MASKED_SCALES):
                totals[scale] += row[x * MASKED_SCALES + scale]
        row += (layer.pitch >> 2) * MASKED_SCALES
    cdef float unit = <float>16 / (UNMASKED << log2_area(block))
    for scale in range(MASKED_SCALES):
        out[scale] = totals[scale] * unit


cdef inline void scale_weights(const PlaneWeights* plane, const Layer* layer, Block block, float* out) noexcept nogil:
    """A block's mean weight at each scale."""
    cdef float[MASKED_SCALES] visibility = [0, 0, 0, 0]
    cdef float smoothness = 0
    cdef int scale
    if plane.visibility:
        mean_visibility(plane.luma_visibility, layer, block, visibility)
        smoothness = visibility[<int>BANDING_SCALE]
        for _ in range(3):
            smoothness *= smoothness
        if plane.visibility != plane.luma_visibility:
            mean_visibility(plane.visibility, layer, block, visibility)
    for scale in range(SCALES):
        out[scale] = plane.floors[scale] + plane.gains[scale] * visibility[min(scale, MASKED_SCALES - 1)]
        out[scale] *= 1 + plane.banding * smoothness * (scale >= BANDING_SCALE)


cdef inline float overall_weight(const PlaneWeights* plane, const float* weights) noexcept nogil:
    cdef float total = 0
    cdef int scale
    for scale in range(SCALES):
        total += plane.shares[scale] * weights[scale]
    return total
