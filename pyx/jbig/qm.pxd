# The QM arithmetic coder of ITU-T T.82, as inline functions.
#
# LPS and MPS are the less and the more probable symbol, and `interval` is the standard's register A.
# A context is one word: the width of the LPS's part (LSZ) << 16 | state << 1 | MPS.
# `transitions[2 * (context & 0xFF) + is_lps]` is the word that follows it.

from libc.stdint cimport uint32_t, uint64_t, uint8_t

from pyimgcomp._native.runtime.simd cimport leading_zeros, likely_true


cdef struct QmEncoder:
    uint64_t low  # the last 16 + `pending` bits of the interval's start, under a carry bit
    uint32_t interval
    int pending
    uint8_t* out

cdef struct QmDecoder:
    uint64_t offset  # from the interval's start to the coded number; the top 16 bits line up with `interval`
    uint32_t interval
    uint32_t floor  # while `interval` stays above this, a symbol is the more probable one and nothing adapts
    int spare  # bits of `offset` filled below the top 16
    const uint8_t* next
    const uint8_t* end


cdef inline void start_encoding(QmEncoder* coder, uint8_t* out) noexcept nogil:
    coder[0] = QmEncoder(0, 0x10000, 0, out)


cdef inline void emit(QmEncoder* coder, int count) noexcept nogil:
    """Move the top `count` bytes of `low` out, after carrying into the bytes before them."""
    cdef uint8_t* earlier = coder.out - 1
    cdef int i
    if coder.low >> (16 + coder.pending):
        while earlier[0] == 0xFF:
            earlier[0] = 0
            earlier -= 1
        earlier[0] += 1
    for i in range(count):
        coder.pending -= 8
        coder.out[i] = <uint8_t>(coder.low >> (16 + coder.pending))
    coder.out += count
    coder.low &= (<uint64_t>1 << (16 + coder.pending)) - 1


cdef inline void put_any_symbol(
    QmEncoder* coder, uint32_t* context, const uint32_t* transitions, uint32_t symbol
) noexcept nogil:
    """Without a branch on the symbol, for where that would be a coin toss."""
    cdef uint32_t word = context[0], lsz = word >> 16
    cdef uint32_t lower = coder.interval - lsz, is_lps = (word ^ symbol) & 1
    cdef uint32_t upper = -(is_lps ^ (lower < lsz))
    cdef uint32_t interval = lower ^ ((lower ^ lsz) & upper)
    cdef int shift = leading_zeros(interval) - 16
    context[0] = word ^ (word ^ transitions[2 * (word & 0xFF) + is_lps]) & -<uint32_t>(shift != 0)
    coder.low = (coder.low + (lower & upper)) << shift
    coder.interval = interval << shift
    coder.pending += shift
    if coder.pending >= 32:
        emit(coder, 4)


cdef inline void put_symbol(
    QmEncoder* coder, uint32_t* context, const uint32_t* transitions, uint32_t symbol
) noexcept nogil:
    cdef uint32_t lower = coder.interval - (context[0] >> 16), is_lps = (context[0] ^ symbol) & 1
    if likely_true((lower >> 15) > (is_lps << 1)):
        coder.interval = lower
    else:
        put_any_symbol(coder, context, transitions, symbol)


cdef inline void put_mps_run(
    QmEncoder* coder, uint32_t* context, const uint32_t* transitions, uint64_t count
) noexcept nogil:
    """Code the more probable symbol `count` times; only those that renormalise cost anything."""
    cdef uint32_t free
    while count * (context[0] >> 16) > coder.interval - 0x8000:
        free = (coder.interval - 0x8000) // (context[0] >> 16)
        coder.interval -= free * (context[0] >> 16)
        put_symbol(coder, context, transitions, context[0] & 1)
        count -= free + 1
    coder.interval -= count * (context[0] >> 16)


cdef inline void finish_encoding(QmEncoder* coder) noexcept nogil:
    cdef uint64_t number = (coder.low + coder.interval - 1) >> 16 << 16
    coder.low = number + (0x8000 if number < coder.low else 0)
    emit(coder, coder.pending // 8)
    coder.low <<= 16 - coder.pending
    coder.pending = 16
    emit(coder, 2)


cdef inline void refill(QmDecoder* coder) noexcept nogil:
    while coder.spare <= 40:
        if coder.next < coder.end:
            coder.offset |= <uint64_t>coder.next[0] << (40 - coder.spare)
            coder.next += 1
        coder.spare += 8


cdef inline void start_decoding(QmDecoder* coder, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    coder[0] = QmDecoder(0, 0x10000, 0, -16, data, data + size)
    refill(coder)
    coder.floor = max(<uint32_t>(coder.offset >> 48), <uint32_t>0x7FFF)


cdef inline uint32_t get_symbol(
    QmDecoder* coder, uint32_t* context, const uint32_t* transitions
) noexcept nogil:
    cdef uint32_t word = context[0], lsz = word >> 16
    cdef uint32_t lower = coder.interval - lsz
    if likely_true(lower > coder.floor):
        coder.interval = lower
        return word & 1
    cdef uint32_t upper = -<uint32_t>((coder.offset >> 48) >= lower)
    cdef uint32_t is_lps = (upper ^ (lower < lsz)) & 1
    cdef uint32_t interval = lower ^ ((lower ^ lsz) & upper)
    cdef int shift = leading_zeros(interval) - 16
    context[0] = transitions[2 * (word & 0xFF) + is_lps]
    coder.offset = (coder.offset - (<uint64_t>(lower & upper) << 48)) << shift
    coder.interval = interval << shift
    coder.spare -= shift
    if coder.spare < 0:
        refill(coder)
    coder.floor = max(<uint32_t>(coder.offset >> 48), <uint32_t>0x7FFF)
    return (word ^ is_lps) & 1


cdef inline uint32_t skip_mps_run(QmDecoder* coder, uint32_t word, uint32_t most) noexcept nogil:
    """Take up to `most` more probable symbols, stopping before one that needs `get_symbol`."""
    cdef uint32_t lsz = word >> 16, room = coder.interval - coder.floor - 1
    if <uint64_t>most * lsz > room:
        most = room // lsz
    coder.interval -= most * lsz
    return most
