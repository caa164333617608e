# The predictors and contexts that VCF's three ways of coding a new colour have in common.

from libc.stdint cimport int32_t
from libc.stdlib cimport abs

from pyimgcomp._native.entropy.rangecoder cimport bit_length, half_octaves
from pyimgcomp._native.vcf.leaf_colours cimport Neighbours, channel


cdef enum:
    CONTEXTS = 20  # of a channel: its activity, or how far its predictors disagree
    RESIDUAL_CLASSES = 4  # of an earlier channel's residual
    LEAD_SLOTS = 256

# A follower's predictors: from the lead's change, on an edge's line, as it last was with this lead, and its own.
cdef enum:
    FROM_LEAD, ON_LINE, CACHED, MEDIAN, PREDICTORS

# Where a prediction lies in the range of samples.
cdef enum:
    RANGE_POSITIONS = 3


cdef inline int clip(int value, int peak) noexcept nogil:
    return min(max(value, 0), peak)


cdef inline int median_prediction(const Neighbours* near, int k) noexcept nogil:
    """The median edge detector of LOCO-I (Weinberger, Seroussi and Sapiro, 2000) and JPEG-LS."""
    cdef int west = channel(near.west, k), north = channel(near.north, k)
    return min(max(west + north - channel(near.north_west, k), min(west, north)), max(west, north))


cdef inline int linear_prediction(const Neighbours* near, int k) noexcept nogil:
    """In sixteenths."""
    return (
        10 * channel(near.west, k) + 9 * channel(near.north, k) - 4 * channel(near.north_west, k)
        + 3 * channel(near.north_east, k) - channel(near.far_west, k) - channel(near.far_north, k)
    )


cdef inline int line_position(int lead, int dark_lead, int light_lead) noexcept nogil:
    """In 4096ths. An antialiased edge mixes two colours, so the followers lie on the line between them."""
    return min(max((lead - dark_lead) * 4096 // max(light_lead - dark_lead, 1), -8192), 12288)


cdef inline int line_prediction(int dark, int light, int position, int peak) noexcept nogil:
    return clip(dark + (((light - dark) * position + 2048) >> 12), peak)


cdef inline int activity(int west, int north, int north_west, int north_east) noexcept nogil:
    return abs(west - north_west) + abs(north - north_west) + abs(north - north_east)


cdef inline int lead_activity(const Neighbours* near) noexcept nogil:
    return activity(
        channel(near.west, 0), channel(near.north, 0), channel(near.north_west, 0), channel(near.north_east, 0)
    )


cdef inline int far_activity(const Neighbours* near) noexcept nogil:
    cdef int across = channel(near.west, 0) - channel(near.far_west, 0)
    return abs(across) + abs(channel(near.north, 0) - channel(near.far_north, 0))


cdef inline int activity_context(int total) noexcept nogil:
    return min(half_octaves(total), CONTEXTS - 1)


cdef inline int lead_bias(const Neighbours* near, int prediction) noexcept nogil:
    """Its sign is the residual's likelier one."""
    cdef int total = channel(near.west, 0) + channel(near.north, 0)
    return total + channel(near.north_west, 0) + channel(near.north_east, 0) - 4 * prediction


cdef inline int follower_bias(const int32_t* predictions, int prediction) noexcept nogil:
    return predictions[<int>FROM_LEAD] + predictions[<int>ON_LINE] + predictions[<int>CACHED] - 3 * prediction


cdef inline int disagreement_context(const int32_t* predictions) noexcept nogil:
    cdef int from_lead = predictions[<int>FROM_LEAD], on_line = predictions[<int>ON_LINE]
    cdef int cached = predictions[<int>CACHED]
    cdef int minor = min(bit_length(abs(from_lead - on_line) >> 1), 2) | 3 * (from_lead == cached)
    return 4 * min(bit_length(abs(on_line - cached) >> 1), 4) + minor


cdef inline int hindsight_context(int predictor, int error) noexcept nogil:
    """From the predictor that did best for the channel before."""
    return 4 * min(bit_length(error), 4) + predictor


cdef inline int residual_class(int magnitude) noexcept nogil:
    return min(bit_length(magnitude), RESIDUAL_CLASSES - 1)


cdef inline int range_position(int prediction, int peak) noexcept nogil:
    return (prediction > 0) + (prediction == peak)


cdef inline int lead_slot(int lead) noexcept nogil:
    return (lead ^ lead >> 8) & (LEAD_SLOTS - 1)
