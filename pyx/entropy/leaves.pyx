"""Entropy coding of a VCF tree and its colours.

Leaves go in raster order of their top left pixels, so each has the whole row above it and the pixel to its left to
learn from. A colour is first compared with a few likely ones; failing that, its channels are predicted in turn.
"""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from pyimgcomp._native.arena cimport Arena
from pyimgcomp._native.rangecoder cimport (
    Coder, Model, NumberModel, Reader, Readers, Writer, Writers, bit_length, code_bit, code_signed, half_octaves,
    has_failed,
)
from pyimgcomp._native.simd cimport trailing_zeros
from pyimgcomp._native.workers cimport parallel_for


cdef enum:
    MEMORY_BITS = 14
    CANDIDATES = 5
    CLASSES = 20
    GUESSES = 4
    SHARP_EDGE = 14

ctypedef fused Sample:
    uint8_t
    uint16_t

# Up to four 16-bit channels, in coding order: green leads, as it tells most about the others.
ctypedef uint64_t Colour

cdef struct Neighbours:
    Colour west, north, north_west, north_east, far_west, far_north

cdef struct Memory:
    Colour colour
    uint16_t check, streak

cdef struct Models:
    Model[6][4][4][3][4] split
    Model[3][CANDIDATES][64][4] match
    Model[3][4][CANDIDATES][2] remembered
    NumberModel[3][2][CLASSES] lead
    NumberModel[3][CLASSES][4] follower
    Model[2][4][3][3] sign
    int32_t[4][CLASSES][GUESSES] misses  # recent, of each way to guess a channel
    Model[4][4][4][8] coarse_value
    Model[256] fine_value
    Model[16][4] settled
    uint8_t settled_lately
    uint8_t[256] lead_settled
    Colour[256] by_lead  # the last colour with each value of the leading channel
    Memory[1 << MEMORY_BITS] by_neighbours

cdef struct Job:
    char* painted
    uint8_t* levels
    Py_ssize_t width
    int channels, sample_size, peak, top, least_level, max_error, loss
    const Py_ssize_t* band_starts
    char* scratch
    Writer* writers
    Reader* readers


cdef inline int channel(Colour colour, int k) noexcept nogil:
    return colour >> 16 * k & 0xFFFF


cdef inline Colour colour_at(const Sample* row, Py_ssize_t x, int channels) noexcept nogil:
    row += x * channels
    if channels < 3:
        return row[0] | (<Colour>row[1] << 16 if channels == 2 else 0)
    return row[1] | <Colour>row[0] << 16 | <Colour>row[2] << 32 | (<Colour>row[3] << 48 if channels == 4 else 0)


cdef inline void fill(Sample* row, Py_ssize_t count, int channels, Colour colour) noexcept nogil:
    cdef Py_ssize_t x
    cdef int k
    for x in range(count):
        for k in range(channels):
            row[x * channels + k] = <Sample>channel(colour, k ^ (k < 2 < channels))


cdef inline int distance(Colour first, Colour second, int channels) noexcept nogil:
    cdef int largest = 0, k
    for k in range(channels):
        largest = max(largest, abs(channel(first, k) - channel(second, k)))
    return largest


cdef inline int median_guess(const Neighbours* near, int k) noexcept nogil:
    cdef int west = channel(near.west, k), north = channel(near.north, k)
    return min(max(west + north - channel(near.north_west, k), min(west, north)), max(west, north))


cdef inline int smooth_guess(const Neighbours* near, int k) noexcept nogil:
    """In sixteenths."""
    return (
        10 * channel(near.west, k) + 9 * channel(near.north, k) - 4 * channel(near.north_west, k)
        + 3 * channel(near.north_east, k) - channel(near.far_west, k) - channel(near.far_north, k)
    )


cdef inline int best_of(const int32_t* misses, int count) noexcept nogil:
    cdef int best = 0, i
    for i in range(1, count):
        best = i if misses[i] < misses[best] else best
    return best


cdef inline void learn(int32_t* misses, const int32_t* guesses, int count, int value) noexcept nogil:
    cdef int i
    for i in range(count):
        misses[i] += 16 * half_octaves(abs(value - guesses[i])) - (misses[i] >> 5)


cdef inline int code_sample(
    Coder* coder, const Job* job, NumberModel* model, Model* sign, int guess, int slack, int value
) noexcept nogil:
    cdef int step = 2 * slack + 1, miss = value - guess
    if Coder is Writer:
        if slack:
            miss = (miss + (slack if miss > 0 else -slack)) // step
    return min(max(guess + code_signed(coder, model, sign, miss) * <long long>step, 0), job.peak)


cdef inline int code_edge_value(
    Coder* coder, Models* models, int west, int north, int diagonal, int value
) noexcept nogil:
    """On a sharp edge no guess is close, but antialiasing favours certain values: code the byte itself."""
    cdef Model* coarse = models.coarse_value[west >> 6][north >> 6][diagonal >> 6]
    cdef int node = 1, i
    for i in range(3):
        node += node + code_bit(coder, coarse + node, value >> (7 - i) & 1)
    for i in range(3, 8):
        node += node + code_bit(coder, models.fine_value + node, value >> (7 - i) & 1)
    return node - 256


cdef inline int room(const Job* job, int guess) noexcept nogil:
    return (guess > 0) + (guess == job.peak)


cdef inline Colour code_new_colour(
    Coder* coder, const Job* job, Models* models, int channels, const Neighbours* near, int size, int slack,
    Colour wanted,
) noexcept nogil:
    cdef int32_t[GUESSES] guesses
    cdef int west = channel(near.west, 0), north = channel(near.north, 0), corner = channel(near.north_west, 0)
    cdef int east = channel(near.north_east, 0), smooth = smooth_guess(near, 0), k, i
    cdef int activity = abs(west - corner) + abs(north - corner) + abs(north - east)
    activity += (abs(west - channel(near.far_west, 0)) + abs(north - channel(near.far_north, 0))) // 2
    cdef int kind = min(half_octaves(activity), CLASSES - 1)
    guesses[0], guesses[1] = median_guess(near, 0), min(max((smooth + 8) >> 4, 0), job.peak)
    cdef int guess = guesses[0 if job.loss else best_of(models.misses[0][kind], 2)]
    cdef int pull = west + north + east + corner - 4 * guess
    cdef int lead
    if job.loss and job.peak == 255 and kind >= SHARP_EDGE:
        lead = code_edge_value(coder, models, west, north, (east + corner) >> 1, channel(wanted, 0))
    else:
        lead = code_sample(
            coder, job, &models.lead[size][guess == 0 or guess == job.peak][kind],
            &models.sign[0][min(kind // 4, 3)][room(job, guess)][(pull >= 0) + (pull > 0)], guess, slack,
            channel(wanted, 0),
        )
    if not job.loss:
        learn(models.misses[0][kind], guesses, 2, lead)
    if channels == 1:
        return lead
    cdef Colour* known = &models.by_lead[lead if job.peak < 256 else (lead ^ lead >> 8) & 255]
    if job.loss and channel(known[0], 0) == lead:
        # In a drawing, the leading channel often settles the rest.
        i = distance(known[0] >> 16, near.west >> 16, channels - 1) <= abs(lead - west)
        i = i << 3 | models.settled_lately & 7
        i = code_bit(coder, &models.settled[i][models.lead_settled[lead & 255] & 3], known[0] == wanted)
        models.settled_lately = 2 * models.settled_lately + i
        models.lead_settled[lead & 255] = 2 * models.lead_settled[lead & 255] + i
        if i:
            return known[0]

    # An antialiased edge mixes two colours, so the other channels lie on the line between them.
    cdef Colour darkest = near.west, lightest = near.west, other, colour = lead
    for i in range(3):
        other = near.north if i == 0 else near.north_east if i == 1 else near.north_west
        darkest = other if channel(other, 0) < channel(darkest, 0) else darkest
        lightest = other if channel(other, 0) > channel(lightest, 0) else lightest
    cdef int span = channel(lightest, 0) - channel(darkest, 0), along = lead - channel(darkest, 0), value
    cdef int share = min(max(along * 4096 // span, -8192), 12288) if span else 0
    cdef int surprise = min(bit_length(abs(lead - guess) // 2), 3), chosen = 0, miss = 0
    for k in range(1, channels):
        guesses[0] = min(max(lead + ((smooth_guess(near, k) - smooth + 8) >> 4), 0), job.peak)
        guesses[1] = channel(darkest, k) + (((channel(lightest, k) - channel(darkest, k)) * share + 2048) >> 12)
        guesses[1] = min(max(guesses[1], 0), job.peak)
        guesses[2], guesses[3] = channel(known[0], k), median_guess(near, k)
        if k == 2:
            kind = 4 * min(bit_length(miss), 4) + chosen
        else:
            kind = 4 * min(bit_length(abs(guesses[1] - guesses[2]) // 2), 4)
            kind += min(bit_length(abs(guesses[0] - guesses[1]) // 2), 2) if guesses[0] != guesses[2] else 3
        chosen = best_of(models.misses[k][kind], GUESSES)
        guess = guesses[chosen]
        pull = guesses[0] + guesses[1] + guesses[2] - 3 * guess
        value = code_sample(
            coder, job, &models.follower[k - 1][kind][surprise],
            &models.sign[1][k][room(job, guess)][(pull >= 0) + (pull > 0)], guess, slack, channel(wanted, k),
        )
        learn(models.misses[k][kind], guesses, GUESSES, value)
        colour |= <Colour>value << 16 * k
        for i in range(GUESSES):
            guesses[i] = abs(value - guesses[i])
        chosen = chosen if value == guess else best_of(guesses, GUESSES)
        miss = guesses[chosen]
    known[0] = colour
    return colour


cdef inline Colour code_colour(
    Coder* coder, const Job* job, Models* models, int channels, const Neighbours* near, int level, int pattern,
    Colour wanted,
) noexcept nogil:
    cdef int size = min(level, 2), slack = job.max_error if level == 0 else 0, tried = 0, i, j
    cdef uint64_t key = near.west * 0x9E3779B97F4A7C15ULL + near.north
    key = (key * 0x9E3779B97F4A7C15ULL + near.north_west) * 0x9E3779B97F4A7C15ULL + near.north_east
    key = (key ^ key >> 29) * 0x9E3779B97F4A7C15ULL + (<uint64_t>size << 62)
    cdef Memory* memory = &models.by_neighbours[key >> (64 - MEMORY_BITS)]
    cdef bint recalled = memory.check == <uint16_t>(key >> 32) and memory.streak, repeated
    cdef Colour[CANDIDATES] candidates = [near.west, near.north, near.north_east, near.north_west, memory.colour]
    cdef Colour colour
    cdef Model* model
    cdef int trust = min(memory.streak, 3) if recalled else 0
    for i in range(CANDIDATES if recalled else CANDIDATES - 1):
        colour, repeated = candidates[i], False
        for j in range(i):
            repeated |= candidates[j] == colour
        if repeated:
            continue
        if i == CANDIDATES - 1:
            model = &models.remembered[size][trust][tried][pattern & 1]
        else:
            j = 0 if not recalled else 1 if colour == memory.colour else 2 + (trust > 1)
            model = &models.match[size][i][pattern][j]
        if code_bit(coder, model, distance(colour, wanted, channels) <= slack if slack else colour == wanted):
            break
        tried += 1
    else:
        colour = code_new_colour(coder, job, models, channels, near, size, slack, wanted)
    memory.streak = min(memory.streak + 1, 3) if recalled and memory.colour == colour else 1
    memory.colour, memory.check = colour, key >> 32
    return colour


cdef inline Colour code_mean(
    Coder* coder, const Job* job, Models* models, int channels, const Neighbours* near, int level, int pattern,
    Colour wanted,
) noexcept nogil:
    """With loss, patterns seldom recur exactly, so only the nearest colours are worth offering."""
    cdef int size = min(level, 2)
    cdef Model* match = models.match[size][0][pattern]
    if code_bit(coder, match, near.west == wanted):
        return near.west
    if near.north != near.west and code_bit(coder, match + 1, near.north == wanted):
        return near.north
    if near.west != near.north_east != near.north and code_bit(coder, match + 2, near.north_east == wanted):
        return near.north_east
    return code_new_colour(coder, job, models, channels, near, size, 0, wanted)


cdef inline int finer(int other, int level) noexcept nogil:
    return min(max(level - other + 1, 0), 3)


cdef inline void code_row(
    Coder* coder, const Job* job, Models* models, Sample* row, int channels, Py_ssize_t y, Py_ssize_t rows_above
) noexcept nogil:
    cdef Py_ssize_t width = job.width, x = 0, side
    cdef uint8_t* levels = job.levels + y * width
    cdef const uint8_t* levels_above = levels - width
    cdef const Sample* above = row - width * channels
    cdef const Sample* two_above = above - (width * channels if rows_above > 1 else 0)
    cdef Neighbours near
    cdef Colour colour
    cdef int level, west_level, north_level, east_level, contrast, pattern
    if Coder is Reader:
        if rows_above:  # leaves that reach down into this row
            memcpy(row, above, width * channels * sizeof(Sample))
            memcpy(levels, levels_above, width)
    while x < width:
        if rows_above and y & ((1 << levels_above[x]) - 1):
            x += 1 << levels_above[x]
            continue
        level = trailing_zeros(<uint32_t>(x | y | 1 << job.top))
        near.west = colour_at(row, x - 1, channels) if x else colour_at(above, 0, channels) if rows_above else 0
        near.north = colour_at(above, x, channels) if rows_above else near.west
        west_level = levels[x - 1] if x else job.top
        north_level = levels_above[x] if rows_above else west_level
        while level >= job.least_level:
            east_level, colour = north_level, near.north
            if rows_above:
                east_level = levels_above[min(x + (1 << level), width - 1)]
                colour = colour_at(above, min(x + (1 << level) - 1, width - 1), channels)
            contrast = max(distance(near.west, near.north, 1), distance(colour, near.north, 1))
            contrast = min(contrast, 4096) << level
            if not code_bit(
                coder,
                &models.split[min(level, 6) - 1][finer(west_level, level)][finer(north_level, level)][
                    min(finer(east_level, level), 2)
                ][(contrast > 0) + (contrast > 2 * job.loss) + (contrast > 6 * job.loss)],
                levels[x] < level,
            ):
                break
            level -= 1
        else:
            level = 0
        side = 1 << level
        near.far_west = colour_at(row, x - 2, channels) if x > 1 else near.west
        near.north_west = near.north_east = near.far_north = near.north
        if rows_above:
            near.north_west = colour_at(above, max(x - 1, 0), channels)
            near.north_east = colour_at(above, min(x + side, width - 1), channels)
            near.far_north = colour_at(two_above, x, channels)
        pattern = (near.west == near.north) | (near.north == near.north_west) << 1 | (near.west == near.north_west) << 2
        pattern |= (near.north == near.north_east) << 3
        if job.loss:  # which corner of its parent this is: siblings seldom match
            pattern |= (x >> level & 1) << 4 | (y >> level & 1) << 5
        else:
            pattern |= (near.west == near.far_west) << 4 | (near.north == near.far_north) << 5
        colour = colour_at(row, x, channels) if Coder is Writer else 0
        if job.loss:
            colour = code_mean(coder, job, models, channels, &near, level, pattern, colour)
        else:
            colour = code_colour(coder, job, models, channels, &near, level, pattern, colour)
        if level == 0:
            fill(row + x * channels, 1, channels, colour)
            levels[x] = 0
        elif Coder is Reader:
            fill(row + x * channels, min(side, width - x), channels, colour)
            memset(levels + x, level, min(side, width - x))
        x += side


cdef void code_band(Coder* coder, const Job* job, Models* models, Py_ssize_t band) noexcept nogil:
    cdef Py_ssize_t top = job.band_starts[band], y
    cdef char* row
    memset(models, 0, sizeof(Models))
    for y in range(top, job.band_starts[band + 1]):
        row = job.painted + y * job.width * job.channels * job.sample_size
        # The common cases are compiled with constant sizes.
        if job.sample_size == 2:
            code_row(coder, job, models, <uint16_t*>row, job.channels, y, y - top)
        elif job.channels == 3:
            code_rgb_row(coder, job, models, <uint8_t*>row, y, y - top)
        else:
            code_row(coder, job, models, <uint8_t*>row, job.channels, y, y - top)
        if Coder is Reader:
            if has_failed(coder):
                return


cdef void code_rgb_row(
    Coder* coder, const Job* job, Models* models, uint8_t* row, Py_ssize_t y, Py_ssize_t rows_above
) noexcept nogil:
    # Copies that no store can alias may stay in registers.
    cdef Coder own_coder = coder[0]
    cdef Job own_job = job[0]
    code_row(&own_coder, &own_job, models, row, 3, y, rows_above)
    coder[0] = own_coder


cdef void run_band(void* context, Py_ssize_t band, int slot) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Models* models = <Models*>job.scratch + slot
    if job.writers:
        code_band(job.writers + band, job, models, band)
    else:
        code_band(job.readers + band, job, models, band)


cdef class LeafCoder:
    """Codes a cut through the tree, in bands that start at `band_starts`, whose last entry is the height.

    Cells under `least_level` are split without a flag. Single pixels may be off by `max_error`, and encoding
    replaces them in `painted` by what will be decoded. `loss` scales a context.
    """

    cdef Job job
    cdef object arrays
    cdef Py_ssize_t bands

    def __init__(
        self, painted, uint8_t[:, ::1] levels, const Py_ssize_t[::1] band_starts, int peak, int top, int least_level,
        int max_error, int loss,
    ):
        cdef uint8_t[:, :, ::1] samples = painted.view("u1")
        self.arrays, self.bands = (painted, levels, band_starts), band_starts.shape[0] - 1
        self.job = Job(
            <char*>&samples[0, 0, 0], &levels[0, 0], painted.shape[1], painted.shape[2], painted.itemsize, peak, top,
            least_level, max_error, loss, &band_starts[0], NULL, NULL, NULL,
        )

    cdef int run(self, int threads) except -1:
        cdef Arena arena = Arena()
        self.job.scratch = <char*>arena.take(min(threads, self.bands) * sizeof(Models))
        with nogil:
            return parallel_for(run_band, &self.job, self.bands, threads)

    def encode(self, int threads):
        cdef Writers writers = Writers(self.bands)
        self.job.writers = writers.streams
        self.run(threads)
        return writers.finish()

    def decode(self, data, int threads):
        cdef Readers readers = Readers(data, self.bands)
        self.job.writers, self.job.readers = NULL, readers.streams
        self.run(threads)
        readers.finish()
