"""The byte streams behind the adaptive binary coder: one for each part that a thread codes on its own."""

from array import array

from libc.stdint cimport uint32_t, uint64_t, uint8_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memset


class CorruptError(ValueError):
    """A payload that no encoder would have written."""


cdef void carry(Writer* writer) noexcept nogil:
    cdef size_t at = writer.size
    while at:
        at -= 1
        writer.data[at] += 1
        if writer.data[at]:
            return


cdef void flush_word(Writer* writer) noexcept nogil:
    cdef uint8_t* larger
    cdef int i
    if writer.size + 4 > writer.capacity:
        larger = <uint8_t*>realloc(writer.data, 2 * writer.capacity + 4096)
        if larger == NULL:
            writer.out_of_memory = True
            return
        writer.data, writer.capacity = larger, 2 * writer.capacity + 4096
    for i in range(4):
        writer.data[writer.size + i] = <uint8_t>(writer.low >> (56 - 8 * i))
    writer.size += 4
    writer.low <<= 32


cdef bytes finish(Writer* writer):
    """End on the number in the interval that takes the fewest bytes; a reader supplies the zeros."""
    cdef uint64_t step
    cdef int kept
    for kept in range(1, 5):
        step = <uint64_t>1 << (64 - 8 * kept)
        if -writer.low % step < writer.range:
            break
    advance(writer, -writer.low % step)
    flush_word(writer)
    if writer.out_of_memory:
        raise MemoryError
    return writer.data[:writer.size - 4 + kept]


cdef class Writers:
    """`count` empty streams."""

    def __cinit__(self, unsigned int count):
        cdef Py_ssize_t i
        self.streams = <Writer*>calloc(count, sizeof(Writer))
        if self.streams == NULL:
            raise MemoryError
        self.count = count
        for i in range(count):
            self.streams[i].range = <uint64_t>-1

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.count):
            free(self.streams[i].data)
        free(self.streams)

    def finish(self, used=None):
        """The lengths of all streams but the last, as varints, then the streams. Only the first `used` count."""
        cdef Py_ssize_t count = min(used or self.count, self.count), i
        parts = [finish(self.streams + i) for i in range(count)]
        lengths = bytearray()
        for part in parts[:count - 1]:
            size = len(part)
            while size > 127:
                lengths.append(size & 127 | 128)
                size >>= 7
            lengths.append(size)
        return b"".join([lengths, *parts])


cdef class Readers:
    """The `count` streams that `Writers.finish` joined."""

    def __cinit__(self, const uint8_t[::1] data, Py_ssize_t count):
        cdef size_t position = 0, end = data.shape[0], size
        cdef Py_ssize_t i
        cdef Reader* reader
        cdef int shift
        if 2 * count - 1 > data.shape[0]:
            raise CorruptError(f"{count} streams cannot fit in {data.shape[0]} bytes")
        self.streams = <Reader*>calloc(count, sizeof(Reader))
        if self.streams == NULL:
            raise MemoryError
        self.data, self.count = data, count
        for i in range(count - 1):
            for shift in range(0, 35, 7):
                if position == end:
                    raise CorruptError("the list of streams is cut short")
                self.streams[i].size |= <size_t>(data[position] & 127) << shift
                position += 1
                if data[position - 1] < 128:
                    break
        for i in range(count):
            reader = self.streams + i
            size = reader.size if i < count - 1 else end - position
            if not 0 < size <= end - position:
                raise CorruptError(f"a stream of {size} bytes does not fit in the {end - position} that are left")
            reader.data, reader.size, reader.range = &data[position], size, <uint64_t>-1
            reader.offset = next_word(reader) << 32
            reader.offset |= next_word(reader)
            position += size

    def __dealloc__(self):
        free(self.streams)

    def finish(self):
        """Check that every stream made sense and was used up exactly."""
        cdef Py_ssize_t i
        for i in range(self.count):
            if has_failed(self.streams + i) or self.streams[i].position < self.streams[i].size + 4:
                raise CorruptError("a coded stream does not match the picture that it should hold")


cdef void code_numbers(Coder* coder, uint32_t* numbers, Py_ssize_t count) noexcept nogil:
    cdef NumberModel[5] models
    cdef uint32_t previous = 0
    cdef Py_ssize_t i
    memset(models, 0, sizeof(models))
    for i in range(count):
        previous = numbers[i] = code_number(coder, &models[min(bit_length(previous), 4)], numbers[i])


def encode_numbers(numbers):
    """A short table of numbers below 2**17, each in the context of the one before."""
    cdef Writers writers = Writers(1)
    cdef uint32_t[::1] values = array("I", numbers)
    code_numbers(writers.streams, &values[0], values.shape[0])
    return writers.finish()


def decode_numbers(data, Py_ssize_t count, most):
    cdef Readers readers = Readers(data, 1)
    numbers = array("I", bytes(4 * count))
    cdef uint32_t[::1] values = numbers
    code_numbers(readers.streams, &values[0], count)
    readers.finish()
    if max(numbers) > most:
        raise CorruptError(f"a table holds {max(numbers)}, where the most is {most}")
    return numbers.tolist()
