"""Codes a tile's planes of whole numbers, one after another, each on a wavefront of rows."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, int32_t, uint32_t, uint8_t
from libc.string cimport memcpy, memset

from pyimgcomp._native.lossless.bits cimport BitReader, BitWriter, code_rest_of_bins, code_rest_of_tokens
from pyimgcomp._native.lossless.kernels cimport (
    BOTH_SAMPLES, ERROR_MADE, GUESS, HALO, LEAST_STATE, MESH, MOST_TAPS, NORTH, PADDING, ROWS, SKEW, STEP_WORDS,
    BinReader, Context, Histogram, Mixture, Shares, Sieve, Step, Table, Tap, Tokens, Unit, adapt_locally, advance_rows,
    choose_contexts, close_full_step, close_step, count_tokens, find_tokens, fold_residuals, guess_locally,
    locate_samples, locate_slots, measure_slopes, note_values, pass_bins, peek_slots, predict_linearly, read_taps,
    recall_values, relocate, shape_mixture, share_tokens, sift, skew_rows, sum_errors, summarize, teach_sieve,
    unfinished_rows, unfold_residuals, untold_rows, write_bins,
)
from pyimgcomp._native.lossless.network cimport Network
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.simd cimport load_big_endian

from pyimgcomp._native.entropy.rangecoder import CorruptError


cdef enum:
    MARGIN = 16  # steps before the first, which taps can reach
    RUN_OUT = 8  # steps after the last sample, which fill in its surroundings
    STEP_BYTES = 12 * ROWS  # no step takes more of either stream, so their ends are checked once a step
    EAGER_STEPS = 256  # after these, the quick model's histograms learn from every fourth row
    LAG = ROWS * SKEW  # steps by which a row trails the one 32 above it

# The columns of a table of taps. `BACK` counts planes; `DETAIL` is a weight, or the kind of a network's input.
cdef enum:
    BACK, RIGHT, UP, DETAIL


cdef inline Py_ssize_t period_of(Py_ssize_t width) noexcept:
    """Steps from one row's start to that of the row 32 below it."""
    return max(width + 2 * PADDING, <Py_ssize_t>LAG)


def step_count(Py_ssize_t height, Py_ssize_t width):
    """How many steps a plane takes."""
    return (height - 1) // ROWS * period_of(width) + (height - 1) % ROWS * SKEW + PADDING + width + RUN_OUT


cdef class PlaneCoder:
    """Planes hold numbers from 0 to `top`, and -1 in gaps. Only the last `kept` can be referred to."""

    cdef Arena arena
    cdef int height, width, period, length, kept, coded
    cdef int32_t top
    cdef Step* ring
    cdef Step* plane
    cdef Context* context
    cdef Mixture* mixture
    cdef Sieve sieve
    cdef Tokens* tokens
    cdef Histogram* histograms  # of the quick model; with a network, NULL
    cdef const int32_t* earlier_errors
    cdef Tap[MOST_TAPS] linear, inputs, sums
    cdef int linear_count, input_count, sum_count, local_count, precision
    cdef Network network
    cdef const Unit* outputs
    cdef bint has_gaps

    def __init__(self, int height, int width, int32_t top, int kept, size_t more_bytes):
        self.height, self.width, self.top, self.kept = height, width, top, kept
        self.period, self.length = period_of(width), step_count(height, width)
        self.arena = Arena()
        # One block, which the allocator can hand to the next tile without fresh pages.
        self.arena.reserve(<size_t>kept * (MARGIN + self.length) * sizeof(Step) + more_bytes + (1 << 16))
        self.ring = <Step*>self.arena.take(<size_t>kept * (MARGIN + self.length) * sizeof(Step))
        self.context = <Context*>self.arena.take(sizeof(Context))
        self.mixture = <Mixture*>self.arena.zeros(sizeof(Mixture))
        self.tokens = <Tokens*>self.arena.zeros(sizeof(Tokens))

    cdef Step* plane_back(self, int back) noexcept nogil:
        return self.ring + <size_t>((self.coded - back) % self.kept) * (MARGIN + self.length) + MARGIN

    cdef int aim(self, Tap* taps, const int32_t[:, ::1] table, bint has_kinds) except -1:
        cdef int i
        cdef ptrdiff_t offset
        cdef Step* plane
        for i in range(table.shape[0]):
            plane = self.plane_back(table[i, BACK])
            offset = (table[i, RIGHT] - SKEW * table[i, UP]) * STEP_WORDS - table[i, UP]
            taps[i].weight = taps[i].kind = table[i, DETAIL]
            taps[i].centre = plane.samples + HALO
            taps[i].at = taps[i].beside = taps[i].centre + offset
            if has_kinds and taps[i].kind == ERROR_MADE:
                taps[i].at = plane.errors + HALO + offset
            elif has_kinds and taps[i].kind == BOTH_SAMPLES:
                taps[i].at = self.plane.samples + HALO + offset
        return table.shape[0]

    cdef int begin(self, model, bint has_gaps) except -1:
        cdef int row, step
        cdef int16_t[::1] cells
        cdef Table* table
        predictor = model.predictor
        cdef int32_t start = predictor.start, spread = predictor.spread
        self.plane, self.has_gaps, self.precision = self.plane_back(0), has_gaps, predictor.precision
        self.linear_count = self.aim(self.linear, model.linear, False)
        if isinstance(model.learner, Network):
            self.network, self.histograms, self.local_count = model.learner, NULL, model.local_count
            self.input_count = self.aim(self.inputs, model.inputs, True)
            self.sum_count = self.aim(self.sums, model.sums, True) // 4
        else:
            cells = model.learner
            self.histograms = <Histogram*>&cells[0]
            self.earlier_errors = &self.plane_back(predictor.backs[0] if predictor.backs else 0).errors[HALO]
            self.earlier_errors += 0 if predictor.backs else NORTH
        self.sieve.table_count, table = len(model.sieves), self.sieve.tables
        for rate, keys, cells in model.sieves:
            table.rate, table.cells, table.mask = rate, &cells[0], cells.shape[0] - MESH - 1
            table.key_count = self.aim(table.keys, keys, False)
            table += 1
        memset(self.context, 0, sizeof(Context))
        for row in range(ROWS):
            self.context.column[row], self.context.line[row] = -1 - PADDING - SKEW * row, row
        for row in range(ROWS + 2):
            self.context.wide[row] = 16 * spread
        for step in range(-MARGIN, 0):
            for row in range(ROWS + 2 * HALO):
                self.plane[step].samples[row], self.plane[step].errors[row] = start, spread
        return 0

    cdef void skew(self, int32_t* numbers, bint inwards) noexcept nogil:
        """Copy between a plain plane and the wavefront's order."""
        cdef int line
        cdef int32_t* skewed
        for line in range(0, self.height, 8):
            skewed = self.plane[line // ROWS * self.period + line % ROWS * SKEW + PADDING].samples + HALO + line % ROWS
            skew_rows(numbers + <size_t>line * self.width, min(self.height - line, 8), self.width, skewed, inwards)

    cdef uint32_t predict(self, int step) noexcept nogil:
        """Ready the step's distributions, and give a bit for each row that has a sample to code."""
        cdef int32_t* samples = self.plane[step].samples + HALO
        cdef ptrdiff_t offset = <ptrdiff_t>step * STEP_WORDS
        cdef uint32_t rows = advance_rows(self.context, samples, self.width, self.height, self.period, self.has_gaps)
        if not rows:
            return 0
        predict_linearly(self.context, self.linear, self.linear_count, offset, samples, self.precision, self.top)
        if not self.histograms:
            self.run_network(step)
            return rows
        choose_contexts(self.tokens, self.context, self.plane[step].errors + HALO, self.earlier_errors + offset)
        if self.sieve.table_count:
            recall_values(self.tokens, self.sieve.tables, offset)
        return rows

    cdef void run_network(self, int step) noexcept nogil:
        cdef int32_t* samples = self.plane[step].samples + HALO
        cdef ptrdiff_t offset = <ptrdiff_t>step * STEP_WORDS
        cdef Unit* inputs = self.network.values
        cdef Unit* summaries = inputs + self.input_count + self.sum_count
        summarize(self.context, samples, self.plane[step].errors + HALO, self.top, summaries)
        read_taps(self.context, self.inputs, self.input_count, offset, inputs)
        sum_errors(self.context, self.sums, self.sum_count, offset, inputs + self.input_count)
        guess_locally(self.context, self.local_count, inputs, <int16_t*>(summaries + GUESS))
        self.outputs = self.network.run()
        shape_mixture(self.mixture, self.context, self.outputs, self.top)
        if self.sieve.table_count:
            sift(&self.sieve, self.mixture, self.context, offset)

    cdef void learn(self) noexcept nogil:
        cdef Unit* inputs = self.network.values
        cdef Unit* slopes = self.network.slopes_if_due()
        cdef int16_t* guess = <int16_t*>(inputs + self.input_count + self.sum_count + GUESS)
        if self.local_count:
            adapt_locally(self.context, self.local_count, inputs, guess, self.mixture.samples)
        if self.sieve.table_count:
            teach_sieve(&self.sieve, self.mixture)
        if slopes:
            measure_slopes(self.mixture, self.context, self.outputs, slopes)
            self.network.learn()

    cdef void close(self, int step, uint32_t rows) noexcept nogil:
        """Learn from the step, and keep it."""
        cdef int32_t* samples = self.plane[step].samples + HALO
        cdef int32_t* errors = self.plane[step].errors + HALO
        cdef const int32_t* mean = &self.context.prediction[0] if self.histograms else &self.mixture.mean[0]
        if self.histograms:
            count_tokens(self.tokens, self.histograms, rows if step < EAGER_STEPS else rows & 0x11111111U << step % 4)
            if self.sieve.table_count:
                note_values(self.sieve.tables, self.mixture.samples, rows)
        elif rows:
            self.learn()
        if self.histograms and rows + 1 == 0:
            close_full_step(self.context, samples, errors, self.mixture.samples)
        else:
            close_step(self.context, samples, errors, self.mixture.samples, mean, self.width, self.height)
        self.copy_rows_above(step)

    cdef inline void copy_rows_above(self, int step) noexcept nogil:
        """Above the plane, its first row stands in."""
        cdef Step* now = self.plane + step
        cdef const Step* source
        cdef int up, row
        if step >= self.period:
            source = now - self.period + LAG
            memcpy(now.samples, source.samples + ROWS, HALO * sizeof(int32_t))
            memcpy(now.errors, source.errors + ROWS, HALO * sizeof(int32_t))
            return
        for up in range(1, HALO):
            source, row = now, 0
            if step + SKEW * up >= self.period:
                source, row = now - self.period + LAG, ROWS - up
            now.samples[HALO - up], now.errors[HALO - up] = source.samples[HALO + row], source.errors[HALO + row]

    cdef void end(self) noexcept nogil:
        """Later planes may look a row down, so each step gets a copy of the row below the wavefront."""
        cdef int step, later, row
        cdef const Step* source
        for step in range(self.length if self.kept > 1 else 0):
            later = step - LAG + self.period
            source, row = self.plane + later, 0
            if later >= self.length or later // self.period * ROWS >= self.height:
                source, row = self.plane + step - SKEW, ROWS - 1
            self.plane[step].samples[HALO + ROWS] = source.samples[HALO + row]
            self.plane[step].errors[HALO + ROWS] = source.errors[HALO + row]
        self.coded += 1


cdef class PlaneEncoder(PlaneCoder):
    cdef Shares* shares
    cdef size_t share_count
    cdef BitWriter bits
    cdef list pieces

    def __init__(self, int height, int width, int32_t top, int kept, int planes):
        room = step_count(height, width) * (planes * (sizeof(Shares) + 2 * ROWS) + STEP_BYTES)
        super().__init__(height, width, top, kept, room)
        self.shares = <Shares*>self.arena.take(<size_t>planes * self.length * sizeof(Shares))
        self.bits.data, self.pieces = <uint8_t*>self.arena.take(<size_t>self.length * STEP_BYTES), []

    cdef inline void write_step(self, BitWriter* bits, const int32_t* samples, uint32_t rows) noexcept nogil:
        if self.histograms:
            fold_residuals(self.tokens, self.mixture, self.context, samples)
            share_tokens(self.tokens, self.mixture, self.context, self.histograms)
            code_rest_of_tokens(bits, self.tokens, rows & untold_rows(self.tokens))
        else:
            locate_samples(self.mixture, self.context, samples)
            if self.sieve.table_count:
                relocate(&self.sieve, self.mixture, False)
            code_rest_of_bins(bits, self.mixture, rows & unfinished_rows(self.mixture), self.top)
        memcpy(self.shares[self.share_count].start, self.mixture.start, ROWS * sizeof(int16_t))
        memcpy(self.shares[self.share_count].count, self.mixture.count, ROWS * sizeof(int16_t))
        self.share_count += 1

    def encode(self, const int32_t[:, ::1] plane, model, bint has_gaps):
        cdef int step
        cdef uint32_t rows
        cdef BitWriter bits = self.bits
        self.begin(model, has_gaps)
        with nogil:
            self.skew(<int32_t*>&plane[0, 0], True)
            for step in range(self.length):
                rows = self.predict(step)
                if rows:
                    self.write_step(&bits, self.plane[step].samples + HALO, rows)
                self.close(step, rows)
            self.end()
        self.pieces.append(bits.data[:bits.size])
        self.bits.pending, self.bits.filled = bits.pending, bits.filled

    def finish(self):
        """The stream of bins, and that of plain bits."""
        cdef size_t room = (2 * self.share_count + 5) * ROWS
        cdef uint8_t* end = <uint8_t*>self.arena.take(room) + room
        cdef uint8_t* start
        with nogil:
            start = write_bins(self.shares, self.share_count, end)
        if self.bits.filled:
            self.pieces.append(bytes([self.bits.pending << (8 - self.bits.filled) & 255]))
        return start[:end - start], b"".join(self.pieces)


cdef class PlaneDecoder(PlaneCoder):
    cdef BinReader bins
    cdef BitReader bits
    cdef const uint8_t* bins_end
    cdef size_t bit_count

    def __init__(self, int height, int width, int32_t top, int kept, bytes bins, bytes bits):
        cdef int row
        super().__init__(height, width, top, kept, len(bins) + len(bits))
        self.bins.at, self.bits.data = self.padded(bins), self.padded(bits)
        self.bins_end, self.bit_count = self.bins.at + len(bins), 8 * len(bits)
        for row in range(ROWS):
            self.bins.states[row] = load_big_endian(self.bins.at) >> 32
            self.bins.at += 4
            if self.bins.states[row] < LEAST_STATE:
                raise CorruptError("a tile's stream starts with an impossible state")

    cdef const uint8_t* padded(self, bytes data) except NULL:
        cdef uint8_t* copy = <uint8_t*>self.arena.take(len(data) + 2 * STEP_BYTES)
        memset(copy + len(data), 0, 2 * STEP_BYTES)
        return <uint8_t*>memcpy(copy, <const char*>data, len(data))

    cdef inline void read_step(self, BitReader* bits, uint32_t rows) noexcept nogil:
        peek_slots(&self.bins, self.mixture)
        if self.histograms:
            find_tokens(self.tokens, self.mixture, self.histograms)
            share_tokens(self.tokens, self.mixture, self.context, self.histograms)
            code_rest_of_tokens(bits, self.tokens, rows & untold_rows(self.tokens))
            unfold_residuals(self.tokens, self.mixture, self.top)
        else:
            locate_slots(self.mixture)
            if self.sieve.table_count:
                relocate(&self.sieve, self.mixture, True)
            code_rest_of_bins(bits, self.mixture, rows & unfinished_rows(self.mixture), self.top)
        pass_bins(&self.bins, self.mixture)

    def decode(self, int32_t[:, ::1] plane, model, bint has_gaps):
        """If it `has_gaps`, the plane comes with -1 in them; what it has there afterwards means nothing."""
        cdef int step
        cdef BitReader bits = self.bits
        cdef uint32_t rows
        cdef bint has_run_out = False
        self.begin(model, has_gaps)
        with nogil:
            if has_gaps:
                self.skew(&plane[0, 0], True)
            for step in range(self.length):
                has_run_out = self.bins.at > self.bins_end or bits.position > self.bit_count
                if has_run_out:
                    break
                rows = self.predict(step)
                if rows:
                    self.read_step(&bits, rows)
                self.close(step, rows)
            else:
                self.end()
                self.skew(&plane[0, 0], False)
        if has_run_out:
            raise CorruptError("a tile's stream ends early")
        self.bits = bits

    def finish(self):
        cdef int row
        cdef bint is_whole = self.bins.at == self.bins_end and self.bit_count - self.bits.position < 8
        for row in range(ROWS):
            is_whole &= self.bins.states[row] == LEAST_STATE
        if not is_whole:
            raise CorruptError("a tile's streams do not end with its samples")
