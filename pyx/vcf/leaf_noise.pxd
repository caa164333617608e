# A pixel's exact colour in VCF where colours seldom repeat, as in the noise of a photograph.

from libc.stdlib cimport abs

from pyimgcomp._native.entropy.rangecoder cimport Coder
from pyimgcomp._native.entropy.symbols cimport SymbolModel
from pyimgcomp._native.vcf.leaf_colours cimport Colour, Neighbours, channel
from pyimgcomp._native.vcf.leaf_prediction cimport (
    activity, activity_context, clip, far_activity, lead_activity, linear_prediction, median_prediction, range_position,
    residual_class,
)
from pyimgcomp._native.vcf.leaf_residuals cimport ResidualModels, code_residual


cdef inline int less_lead(Colour colour, int k) noexcept nogil:
    return channel(colour, k) - channel(colour, 0)


cdef inline Colour code_noisy(
    Coder* coder, int peak, ResidualModels* models, int channels, const Neighbours* near, Colour wanted
) noexcept nogil:
    """One prediction a channel. The followers are taken to stray from the linear filter as the lead did."""
    cdef int linear = linear_prediction(near, 0), far = far_activity(near), k
    cdef int prediction = clip((linear + 8 * median_prediction(near, 0) + 12) // 24, peak)
    cdef int context = activity_context(lead_activity(near))
    cdef SymbolModel* model = &models.lead[context][(far > 6) + (far > 20)][range_position(prediction, peak)]
    cdef bint flip = linear < 16 * prediction
    cdef int value = code_residual(coder, models, model, False, prediction, flip, channel(wanted, 0))
    cdef int last_magnitude = abs(value - prediction) >> 2, last_residual = 0
    cdef Colour colour = clip(value, peak)
    cdef int lead_error = 16 * clip(value, peak) - linear, corrected
    for k in range(1, channels):
        corrected = linear_prediction(near, k) + lead_error
        prediction = clip((corrected + 8) >> 4, peak)
        context = activity_context(activity(
            less_lead(near.west, k), less_lead(near.north, k), less_lead(near.north_west, k),
            less_lead(near.north_east, k),
        ))
        model = &models.follower[k - 1][context][residual_class(last_magnitude)]
        flip = corrected + 16 * last_residual < 16 * prediction
        value = code_residual(coder, models, model, True, prediction, flip, channel(wanted, k))
        last_magnitude, last_residual = abs(value - prediction), value - prediction
        colour |= <Colour>clip(value, peak) << 16 * k
    return colour
