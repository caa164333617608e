# Models of up to 16 symbols, for the streams of the binary coder. One step does the work of several bits.
# docs/formats/pyic.md defines them.

from libc.stdint cimport int16_t, uint64_t

from pyimgcomp._native.entropy.rangecoder cimport Coder, Reader, advance, renormalize
from pyimgcomp._native.runtime.simd cimport leading_zeros


cdef extern from "symbols.h" nogil:
    enum: SYMBOLS, LEAST_SHARE
    int scaled(int value, int fraction)
    int find_symbol(const int16_t* starts, int span, int place, int16_t* bounds)
    void adapt_starts(int16_t* starts, int symbol)

cdef struct SymbolModel:
    int16_t[16] starts


cdef inline void start_models(void* models, size_t size, const int* weights, int rate) noexcept nogil:
    """Fill `size` bytes with models that expect each symbol in proportion to its weight."""
    cdef SymbolModel model
    cdef int total = 0, before = 0, i
    for i in range(SYMBOLS):
        total += weights[i]
    for i in range(SYMBOLS):
        model.starts[i] = i * LEAST_SHARE + before * (32768 - SYMBOLS * LEAST_SHARE) // total
        before += weights[i]
    model.starts[0] = rate
    for i in range(<int>(size // sizeof(SymbolModel))):
        (<SymbolModel*>models)[i] = model


cdef inline int code_symbol(Coder* coder, SymbolModel* model, int symbol) noexcept nogil:
    # Only the range's top 15 bits are shared out, which spares the decoder a division.
    cdef int shift = 64 - 15 - leading_zeros(coder.range >> 32), span = coder.range >> shift
    cdef int16_t[17] bounds
    cdef uint64_t low, high
    if Coder is Reader:
        symbol = find_symbol(model.starts, span, coder.offset >> shift & 0x7FFF, bounds)
        low, high = bounds[symbol], bounds[symbol + 1]
        coder.offset -= low << shift
    else:
        low = scaled(model.starts[symbol] & -(symbol != 0), span)
        high = scaled(32768 if symbol == 15 else model.starts[(symbol + 1) & 15], span)
        advance(coder, low << shift)
    coder.range = (high - low) << shift
    renormalize(coder)
    adapt_starts(model.starts, symbol)
    return symbol


cdef inline int share_of(const SymbolModel* model, int symbol) noexcept nogil:
    """A symbol's probability, in 1/32768ths."""
    return (32768 if symbol == 15 else model.starts[symbol + 1]) - (model.starts[symbol] if symbol else 0)
