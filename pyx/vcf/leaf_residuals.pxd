# A channel's residual in one or two symbols, for VCF's lossy mode and for noisy pixels.

from libc.stdlib cimport abs
from libc.string cimport memset

from pyimgcomp._native.entropy.rangecoder cimport Coder, Model, NumberModel, Writer, bit_length, code_signed
from pyimgcomp._native.entropy.symbols cimport SYMBOLS, SymbolModel, code_symbol, start_models
from pyimgcomp._native.vcf.leaf_colours cimport FOLLOWERS
from pyimgcomp._native.vcf.leaf_prediction cimport CONTEXTS, RANGE_POSITIONS, RESIDUAL_CLASSES


cdef enum:
    ESCAPE = 15
    ROLES = 2  # the lead, or a follower
    SCALES = 3  # a mean's leaf size, or a noisy pixel's far activity

cdef struct ResidualModels:
    SymbolModel[CONTEXTS][SCALES][RANGE_POSITIONS] lead  # for a mean, the last axis also tells of its bias
    SymbolModel[FOLLOWERS][CONTEXTS][RESIDUAL_CLASSES] follower
    SymbolModel[ESCAPE][ROLES] remainder
    NumberModel[ROLES] escape
    Model escape_sign


cdef inline void start_residuals(ResidualModels* models) noexcept nogil:
    """The more sparsely a model will be used, the quicker it starts to learn."""
    cdef int[16] peaked, falling, remainders
    cdef int i, symbol
    memset(models, 0, sizeof(ResidualModels))
    for i in range(SYMBOLS):
        peaked[i], falling[i] = 1 + (i == 0), 32 // (2 + i)
    start_models(models.lead, sizeof(models.lead), peaked, 3000)
    start_models(models.follower, sizeof(models.follower), falling, 4000)
    for symbol in range(1, ESCAPE):
        for i in range(SYMBOLS):
            remainders[i] = i < 1 << ((symbol - 1) >> 1)
        start_models(models.remainder[symbol], sizeof(models.remainder[symbol]), remainders, 1000)


cdef inline int code_residual(
    Coder* coder, ResidualModels* models, SymbolModel* model, bint follows, int prediction, bint flip, int value
) noexcept nogil:
    """One symbol gives the sign and the group of magnitudes: 0, 1, 2-3, 4-7, 8-15, 16-31, 32-47, 48-63, or more.

    Returns the value, not yet clipped.
    """
    cdef int residual = prediction - value if flip else value - prediction
    cdef int magnitude = abs(residual), symbol = 0, group, least, excess
    if Coder is Writer:
        group = bit_length(magnitude) + (magnitude >= 48)
        symbol = ESCAPE if magnitude >= 64 else 2 * group - (residual > 0)
    symbol = code_symbol(coder, model, symbol)
    if symbol == ESCAPE:
        excess = residual - 63 if residual > 0 else residual + 63
        excess = code_signed(coder, &models.escape[follows], &models.escape_sign, excess)
        residual = excess + 63 if excess > 0 else excess - 63
    else:
        group = (symbol + 1) >> 1
        least = 48 if group == 7 else 1 << group >> 1
        excess = code_symbol(coder, &models.remainder[symbol][follows], magnitude - least) if group > 1 else 0
        residual = least + excess if symbol & 1 else -least - excess
    return prediction - residual if flip else prediction + residual
