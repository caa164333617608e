"""The adaptive model of a JPEG's coefficients, run over bands of a picture. docs/formats/jpeg.md defines it.

A block is coded as its extent, then diagonal by diagonal from there down to DC. Each coefficient is predicted, and its
residual is coded by `quick_model` or by `network_model`.
"""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint8_t
from libc.string cimport memcpy

from pyimgcomp._native.entropy.rangecoder cimport Coder, Reader, Readers, Writer, Writers, has_failed
from pyimgcomp._native.jpeg.kernels cimport UNITS, Block, Neighbours, make_guide, make_profile, prefetch_block
from pyimgcomp._native.jpeg.network_model cimport code_network_block
from pyimgcomp._native.jpeg.picture cimport Component, Layout, Picture
from pyimgcomp._native.jpeg.quick_model cimport code_quick_block
from pyimgcomp._native.jpeg.site cimport Band, Ring, Sample, Site
from pyimgcomp._native.jpeg.states cimport (
    DECISIONS, EXTENT_PLACE, EXTENT_ZONE, KINDS, NOTHING_ABOVE, NOTHING_LEFT, PLACES, PREDICTED, PREDICTOR_SIZE,
    SURROUNDINGS, ZONE_TABLES, ZONES, Table, zone_of,
)
from pyimgcomp._native.runtime.arena cimport Arena
from pyimgcomp._native.runtime.workers cimport parallel_for


cdef size_t PREDICTOR_BYTES = KINDS * SURROUNDINGS * PREDICTED * PREDICTOR_SIZE * sizeof(int16_t)
cdef size_t TABLE_BYTES = 2 * ZONES * ZONE_TABLES * sizeof(Table)
cdef size_t PLACE_BYTES = DECISIONS * UNITS * sizeof(int16_t)


cdef inline Block* ring_at(const Ring* ring, Py_ssize_t index) noexcept nogil:
    return ring.blocks + index % ring.count


cdef inline Block* after(const Ring* ring, Block* block) noexcept nogil:
    return block + 1 if block + 1 < ring.blocks + ring.count else ring.blocks


cdef inline void start_row(Neighbours* near, const Ring* ring, Py_ssize_t row, Py_ssize_t columns, bint has_above,
                           Block* blank) noexcept nogil:
    """A neighbour that is missing is stood in for by the nearest that is not."""
    near.own = ring_at(ring, row * columns)
    near.left = near.above_left = near.above = ring_at(ring, (row - 1) * columns) if has_above else blank
    near.above_right = after(ring, near.above) if has_above and columns > 1 else near.above


cdef inline void step_right(Neighbours* near, const Ring* ring, bint has_above, bint is_last) noexcept nogil:
    near.left = near.own
    near.own = after(ring, near.own)
    if not has_above:
        near.above_left = near.above = near.above_right = near.left
        return
    near.above_left, near.above = near.above, near.above_right
    if not is_last:
        near.above_right = after(ring, near.above)
        prefetch_block(after(ring, near.above_right))


cdef void build_guide(Band* band, const Site* site, Py_ssize_t top, Py_ssize_t left) noexcept nogil:
    cdef const Layout* layout = band.layout
    cdef Block* sources[2][2]
    cdef int y
    for y in range(layout.down.blocks):
        sources[y][0] = ring_at(&band.rings[0], (top + y) * layout.components[0].columns + left)
        sources[y][1] = after(&band.rings[0], sources[y][0])
    make_guide(&site.guide, sources, &layout.across, &layout.down)
    make_profile(site.guide.own, <void*>site.component.inverses)


cdef inline bint has_same_blocks(const Component* one, const Component* other) noexcept nogil:
    return one.wide == other.wide and one.high == other.high


cdef void code_row(Coder* shared_coder, Band* band, int index, Py_ssize_t row, bint has_above) noexcept nogil:
    cdef Coder coder = shared_coder[0]  # a copy can stay in registers
    cdef const Layout* layout = band.layout
    cdef const Component* component = &layout.components[index]
    cdef const Component* first = &layout.components[0]
    cdef bint has_guide = layout.uses_network and index > 0 and has_same_blocks(component, first + 1)
    cdef bint has_previous = index > 1 and has_same_blocks(component, component - 1)
    cdef Py_ssize_t columns = component.columns, top = row * first.high // component.high, column
    cdef uint8_t* first_extents = band.first_extents + top % first.high * first.columns
    cdef unsigned int left
    cdef Site site
    site.component, site.kind, site.is_sampled = component, min(index, KINDS - 1), False
    site.previous = ring_at(&band.rings[index - 1], row * columns) if has_previous else band.blank
    site.guide.own = NULL
    start_row(&site.near, &band.rings[index], row, columns, has_above, band.blank)
    if layout.uses_network:
        site.guide = Neighbours(band.blank, band.blank, band.blank, band.blank, band.blank)
    if has_guide:
        start_row(&site.guide, &band.guides, row, columns, has_above, band.blank)
    for column in range(columns):
        site.coefficients = component.blocks + 64 * (row * columns + column)
        site.surroundings = NOTHING_ABOVE if not has_above else NOTHING_LEFT if column == 0 else 0
        site.learns = not (row + column) & layout.learning_mask
        if index == 1:
            left = <unsigned int>(column * first.wide) // component.wide
            site.first_extent = first_extents[left]
            if has_guide:
                build_guide(band, &site, top, left)
        if Coder is Writer and band.next_sample:
            site.is_sampled = band.until_sample == 0
            band.until_sample = (band.until_sample + 1) % band.sample_spacing
        if layout.uses_network:
            code_network_block(shared_coder, band, &site)
        else:
            code_quick_block(&coder, band, &site)
        if index == 0:
            first_extents[column] = site.near.own.extent
        step_right(&site.near, &band.rings[index], has_above, column + 2 >= columns)
        if has_guide:
            step_right(&site.guide, &band.guides, has_above, column + 2 >= columns)
        if has_previous:
            site.previous = after(&band.rings[index - 1], site.previous)
    if not layout.uses_network:
        shared_coder[0] = coder


cdef void start_band(Band* band) noexcept nogil:
    cdef int kind, place, zone
    memcpy(band.predictors, band.layout.trained.predictors, PREDICTOR_BYTES)
    if not band.layout.uses_network:
        memcpy(band.tables, band.layout.trained.tables, TABLE_BYTES)
        return
    for kind in range(KINDS):
        for place in range(PLACES):
            zone = EXTENT_ZONE if place == EXTENT_PLACE else zone_of(place // 8 + place % 8)
            memcpy(<char*>band.outputs + (kind * PLACES + place) * PLACE_BYTES,
                   <const char*>band.layout.trained.outputs + ((kind > 0) * ZONES + zone) * PLACE_BYTES, PLACE_BYTES)


cdef void code_band(Coder* coder, Band* band, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t mcu_row, row
    cdef int index, high
    start_band(band)
    for mcu_row in range(start, stop):
        if Coder is Reader:
            if has_failed(coder):
                return
        for index in range(band.layout.component_count):
            high = band.layout.components[index].high
            for row in range(mcu_row * high, (mcu_row + 1) * high):
                code_row(coder, band, index, row, row > start * high)


cdef struct Job:
    Band* bands  # scratch, by thread
    const int64_t* starts  # each band's first row of MCUs, and then the end
    Writer* writers
    Reader* readers


cdef void band_task(void* context, Py_ssize_t index, int slot) noexcept nogil:
    cdef Job* job = <Job*>context
    if job.writers:
        code_band(job.writers + index, job.bands + slot, job.starts[index], job.starts[index + 1])
    else:
        code_band(job.readers + index, job.bands + slot, job.starts[index], job.starts[index + 1])


cdef Ring new_ring(Arena arena, const Component* component, bint is_a_guide) except *:
    """It reaches back to the block above and to the left; or, if it guides another component, over a row of MCUs."""
    cdef Py_ssize_t count = (component.high + 1 if is_a_guide else 1) * component.columns + 2
    return Ring(<Block*>arena.zeros(count * sizeof(Block)), count)


cdef Band* new_bands(Arena arena, const Layout* layout, int count) except NULL:
    cdef Band* bands = <Band*>arena.zeros(count * sizeof(Band))
    cdef const Component* components = &layout.components[0]
    cdef Band* band
    cdef int slot, index
    for slot in range(count):
        band = &bands[slot]
        band.layout, band.blank = layout, <Block*>arena.zeros(sizeof(Block))
        band.predictors = <int16_t*>arena.take(PREDICTOR_BYTES)
        band.first_extents = <uint8_t*>arena.take(components[0].high * components[0].columns)
        if layout.uses_network:
            band.outputs = <int16_t*>arena.take(KINDS * PLACES * PLACE_BYTES)
            band.guides = new_ring(arena, &components[1], True)
        else:
            band.tables = <Table*>arena.take(TABLE_BYTES)
        for index in range(layout.component_count):
            band.rings[index] = new_ring(
                arena, &components[index], components[index].high > 1 and (index > 0 or layout.uses_network)
            )
    return bands


cdef int code_bands(Picture picture, starts, Writer* writers, Reader* readers, int threads) except -1:
    cdef const int64_t[::1] rows = np.array(starts, np.int64)
    cdef Py_ssize_t count = rows.shape[0] - 1
    cdef Arena arena = Arena()
    threads = min(threads, count)
    cdef Job job = Job(new_bands(arena, &picture.layout, threads), &rows[0], writers, readers)
    with nogil:
        parallel_for(band_task, &job, count, threads)
    return 0


def encode(Picture picture, starts, int threads):
    """The joined streams of the bands. `starts` has each one's first row of MCUs, and then the number of rows."""
    cdef Writers writers = Writers(len(starts) - 1)
    code_bands(picture, starts, writers.streams, NULL, threads)
    return writers.finish()


def decode(Picture picture, starts, data, int threads):
    """Fill the picture's planes, which must be zeros."""
    cdef Readers readers = Readers(data, len(starts) - 1)
    code_bands(picture, starts, NULL, readers.streams, threads)
    readers.finish()


def study(Picture picture, Py_ssize_t rows, int spacing, Py_ssize_t most):
    """For training: at most `most` `Sample`s from every `spacing`th block, and the predictors as they end."""
    cdef Writers writers = Writers(1)
    cdef Arena arena = Arena()
    cdef Band* band = new_bands(arena, &picture.layout, 1)
    cdef Sample* samples = <Sample*>arena.zeros((most + 1) * sizeof(Sample))
    band.next_sample, band.samples_end, band.sample_spacing = samples, samples + most, spacing
    with nogil:
        code_band(writers.streams, band, 0, rows)
    predictors = (<char*>band.predictors)[:PREDICTOR_BYTES]
    return (<char*>samples)[:(band.next_sample - samples) * sizeof(Sample)], predictors
