# The adaptive binary coder of every .pyic codec; docs/formats/pyic.md defines it.
#
# Each function takes a Writer or a Reader and returns the value coded, which a Reader ignores on the way in.
# So a codec describes its syntax once, and is compiled into both an encoder and a decoder.

from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t, uint8_t

from pyimgcomp._native.runtime.simd cimport leading_zeros, likely_true, load_big_endian


cdef struct Writer:
    uint64_t low, range
    uint8_t* data
    size_t size, capacity
    bint out_of_memory
    char cache_line_padding[64]

cdef struct Reader:
    uint64_t offset, range
    const uint8_t* data
    size_t position, size
    bint invalid  # set by a codec that meets an impossible value
    char cache_line_padding[64]

ctypedef fused Coder:
    Writer
    Reader

# Two running estimates of the probability of a 1, less a half, in 1/65536ths. All zeros is a fresh model.
cdef struct Model:
    short quick, steady
    uint16_t seen

cdef enum:
    LEAST_PROBABILITY = 16
    QUICK_SHIFT = 4
    STEADY_SHIFT = 7

cdef enum:
    MAGNITUDE_CLASSES = 18

# A whole number below 2**18 - 1: the bit length of the number plus 1 in unary, then its other bits.
cdef struct NumberModel:
    Model[MAGNITUDE_CLASSES] longer
    Model[MAGNITUDE_CLASSES] second_bit


cdef class Writers:
    cdef Writer* streams
    cdef Py_ssize_t count


cdef class Readers:
    cdef object data
    cdef Reader* streams
    cdef Py_ssize_t count


cdef void flush_word(Writer* writer) noexcept nogil
cdef void carry(Writer* writer) noexcept nogil


cdef inline uint64_t next_word(Reader* reader) noexcept nogil:
    cdef uint64_t word = 0
    cdef size_t at
    if likely_true(reader.position + 8 <= reader.size):
        word = load_big_endian(reader.data + reader.position) >> 32
    else:
        for at in range(reader.position, reader.position + 4):
            word = word << 8 | (reader.data[at] if at < reader.size else 0)
    reader.position += 4
    return word


cdef inline bint has_failed(const Reader* reader) noexcept nogil:
    """A whole stream is never read more than 8 bytes past its end."""
    return reader.invalid or reader.position > reader.size + 8


cdef inline void advance(Writer* writer, uint64_t distance) noexcept nogil:
    writer.low += distance
    if writer.low < distance:
        carry(writer)


cdef inline void renormalize(Coder* coder) noexcept nogil:
    if likely_true(coder.range >> 32 != 0):
        return
    coder.range <<= 32
    if Coder is Writer:
        flush_word(coder)
    else:
        coder.offset = coder.offset << 32 | next_word(coder)


cdef inline int code_with_probability(Coder* coder, uint32_t probability, int bit) noexcept nogil:
    """`probability` of a 1 is from 1 to 65535."""
    cdef uint64_t bound = (coder.range >> 16) * probability, zero
    if Coder is Reader:
        bit = coder.offset < bound
    zero = <uint64_t>bit - 1
    if Coder is Reader:
        coder.offset -= bound & zero
    else:
        advance(coder, bound & zero)
    coder.range = bound + ((coder.range - 2 * bound) & zero)
    renormalize(coder)
    return bit


cdef inline uint32_t probability_of(const Model* model) noexcept nogil:
    return 32768 + ((model.quick + model.steady) >> 1)


cdef inline void adapt(Model* model, int bit) noexcept nogil:
    """The steps start large and shrink with experience, as counting would make them."""
    cdef int32_t target = (2 * bit - 1) * (32768 - LEAST_PROBABILITY)
    cdef int shift = 31 - leading_zeros(model.seen + 2)
    model.quick += (target - model.quick + (1 << min(shift, QUICK_SHIFT) >> 1)) >> min(shift, QUICK_SHIFT)
    model.steady += (target - model.steady + (1 << shift >> 1)) >> shift
    model.seen += shift < STEADY_SHIFT


cdef inline int code_bit(Coder* coder, Model* model, int bit) noexcept nogil:
    bit = code_with_probability(coder, probability_of(model), bit)
    adapt(model, bit)
    return bit


cdef inline uint32_t code_raw(Coder* coder, int count, uint32_t value) noexcept nogil:
    """Up to 16 bits that are not worth modelling."""
    coder.range >>= count
    if Coder is Writer:
        value &= (1 << count) - 1
        advance(coder, coder.range * value)
    else:
        value = min(coder.offset // coder.range, <uint64_t>(1 << count) - 1)
        coder.offset -= coder.range * value
    renormalize(coder)
    return value


cdef inline uint32_t code_number(Coder* coder, NumberModel* model, uint32_t value) noexcept nogil:
    cdef int length = 0
    cdef uint32_t number = value + 1, found
    while length < MAGNITUDE_CLASSES - 1 and code_bit(coder, &model.longer[length], number >> length > 1):
        length += 1
    if length == 0:
        return 0
    found = 2 + code_bit(coder, &model.second_bit[length], number >> (length - 1) & 1)
    if length > 1:
        found = found << (length - 1) | code_raw(coder, length - 1, number)
    return found - 1


cdef inline int32_t code_signed(Coder* coder, NumberModel* model, Model* sign, int32_t value) noexcept nogil:
    cdef int32_t magnitude = code_number(coder, model, -value if value < 0 else value)
    return -magnitude if magnitude and code_bit(coder, sign, value < 0) else magnitude


cdef inline int bit_length(uint32_t value) noexcept nogil:
    return 31 - leading_zeros(2 * value + 1)


cdef inline int half_octaves(uint32_t value) noexcept nogil:
    """0, 1, 2, 3, then two classes for each doubling: the usual way to make a context of a magnitude."""
    cdef int length = bit_length(value)
    return value if value < 4 else 2 * length - 2 + (value >> (length - 2) & 1)
