# What both models share: a band's state, the block in hand, and the prediction of its coefficients.

from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint8_t
from libc.stdlib cimport abs

from pyimgcomp._native.jpeg.kernels cimport (
    DIAGONALS, GUIDES, INPUT_PAIRS, MAX_SIZE, MAX_TAP, ORIGIN, SIZE_UNIT, SPATIAL_TAPS, TAP_PAIRS, TOTAL,
    Block, Centres, Neighbours, Prediction, clamped, learn_weights, logarithm, mean_dc_tap, note_errors,
    predict_from_guides, predict_nothing, predict_spatially, start_block,
)
from pyimgcomp._native.jpeg.masks cimport MAX_COMPONENTS, highest_bit, magnitudes_above
from pyimgcomp._native.jpeg.picture cimport Component, Layout, Place
from pyimgcomp._native.jpeg.states cimport PREDICTED, PREDICTOR_SIZE, SURROUNDINGS, Table


cdef enum:
    EDGE_DIAGONALS = 8  # those that have a coefficient in the first row and column
    LEAST_GUIDE_ENERGY = 4096
    SOME_IMBALANCE = 160  # logarithms of a ratio, in 1/256ths of an octave
    GREAT_IMBALANCE = 416

# What the training tool sees of one extent or residual.
cdef struct Sample:
    uint32_t asked, answers  # a bit for each decision; or, in the quick model, the table and the symbol
    int16_t is_guided, zone, place, state, residual, unused
    int16_t[2 * INPUT_PAIRS] inputs

# A component's latest blocks, in raster order. Each new one takes the place of the oldest.
cdef struct Ring:
    Block* blocks
    Py_ssize_t count

cdef struct Band:
    const Layout* layout
    int16_t* predictors
    Table* tables
    int16_t* outputs  # [kind][place][decision][unit]
    Ring[MAX_COMPONENTS] rings
    Ring guides
    uint8_t* first_extents  # of the first component's blocks in this row of MCUs
    Block* blank
    Sample* next_sample  # NULL unless training
    Sample* samples_end
    int sample_spacing, until_sample

cdef struct Site:
    const Component* component
    int16_t* coefficients
    int kind, surroundings
    Neighbours near
    Neighbours guide  # the first component at this one's size; the quick model does without
    int first_extent  # of the first component's block at this one's top left corner
    Block* previous  # in the component before this one
    int[GUIDES] slopes
    bint learns, is_sampled

cdef struct Diagonal:
    Prediction prediction
    Centres centres
    int16_t[8] taps  # as coded, by v; for DC, less the neighbours' mean
    int16_t* weights
    int index


cdef inline Sample* new_sample(Band* band, const Site* site, int zone, int place, int state) noexcept nogil:
    cdef Sample* sample = band.next_sample
    band.next_sample += band.next_sample < band.samples_end  # one more lies past the end
    sample.is_guided, sample.zone, sample.place, sample.state = site.kind > 0, zone, place, state
    return sample


cdef inline int extent_of(const Band* band, const Site* site) noexcept nogil:
    return band.layout.diagonal_at[highest_bit(magnitudes_above(site.coefficients, 0))]


cdef inline void enter_block(Site* site) noexcept nogil:
    cdef Neighbours* near = &site.near
    cdef int guide, term
    start_block(near)
    near.own.usual_extent = (
        8 * (near.above_left.extent + near.above_right.extent)
        + (3 * (near.left.usual_extent + near.above_right.usual_extent) >> 3)
    )
    for guide in range(GUIDES if site.kind else 0):
        for term in range(2):
            near.own.agreement[guide][term] = (
                3 * ((near.left.agreement[guide][term] + near.above.agreement[guide][term]) >> 3)
            )


cdef inline void set_extent(Site* site, int extent) noexcept nogil:
    site.near.own.extent = extent
    site.surroundings = site.surroundings if site.surroundings else (extent > 3) + (extent > 7)


cdef inline int neighbours_so_far(const Neighbours* near, int diagonal) noexcept nogil:
    return near.left.tails[diagonal] + near.above.tails[diagonal]


cdef inline void find_slopes(Site* site) noexcept nogil:
    """How far this component has lately followed each guide, by least squares."""
    cdef const int32_t* sums
    cdef int guide
    for guide in range(GUIDES):
        sums = site.near.own.agreement[guide]
        site.slopes[guide] = clamped(<int64_t>256 * sums[0] // (sums[1] + LEAST_GUIDE_ENERGY), 1023)


cdef inline int predicted_as(const Block* own, int diagonal) noexcept nogil:
    """DC trusts the neighbour that predicted the coefficients along its edge better."""
    if diagonal:
        return diagonal
    cdef int imbalance = logarithm(own.row_sizes[0] + SIZE_UNIT) - logarithm(own.column_sizes[14] + SIZE_UNIT)
    cdef int one_sided = DIAGONALS + 2 * (imbalance > 0) + (abs(imbalance) >= GREAT_IMBALANCE)
    return one_sided & -(abs(imbalance) >= SOME_IMBALANCE)


cdef inline void predict(Band* band, const Site* site, bint is_guided, Diagonal* diagonal) noexcept nogil:
    cdef int index = diagonal.index
    if index >= EDGE_DIAGONALS and not is_guided:
        predict_nothing(&diagonal.prediction)
        return
    cdef int predictor = (site.kind * SURROUNDINGS + site.surroundings) * PREDICTED + predicted_as(site.near.own, index)
    diagonal.weights = band.predictors + predictor * PREDICTOR_SIZE
    predict_spatially(&site.near, diagonal.weights, index, &diagonal.prediction)
    if is_guided:
        predict_from_guides(&site.guide if site.guide.own else NULL, site.previous, site.slopes, diagonal.weights,
                            index, &diagonal.prediction)


cdef inline int keep(Block* own, Diagonal* diagonal, Py_ssize_t v, const Place* place, int value,
                     int residual) noexcept nogil:
    """Note a coefficient for those that follow. Returns its residual's size."""
    cdef int size = min(SIZE_UNIT * abs(residual), MAX_SIZE)
    cdef int16_t tap = <int16_t>(value * place.tap_step)
    own.sizes[place.skewed] = size
    own.row_sizes[v] += size
    own.column_sizes[place.column] += size
    (<int16_t*>own.rows)[place.in_rows] = tap
    (<int16_t*>own.columns)[place.in_columns] = tap
    diagonal.taps[v] = tap
    return size


cdef inline void leave_diagonal(Site* site, bint is_guided, Diagonal* diagonal, int magnitudes,
                                int rate_bits) noexcept nogil:
    cdef Block* own = site.near.own
    cdef int index = diagonal.index
    cdef const int32_t* steps = site.component.steps[index]
    own.profile[index] = SIZE_UNIT * magnitudes
    if index == 0:
        own.dc, own.dc_tap, own.profile[0] = site.coefficients[0], diagonal.taps[0], own.sizes[ORIGIN]
        own.rows[0][0][0] = own.columns[0][7][0] = 0
        diagonal.taps[0] = clamped(own.dc_tap - mean_dc_tap(&site.near), MAX_TAP)
    own.tails[index] = own.profile[TOTAL]
    own.profile[TOTAL] += own.profile[index]
    if is_guided:
        note_errors(own, &diagonal.prediction, index, diagonal.taps, steps)
    if site.learns and (is_guided or index < EDGE_DIAGONALS):
        learn_weights(diagonal.weights, &diagonal.prediction, TAP_PAIRS if is_guided else SPATIAL_TAPS, diagonal.taps,
                      steps, rate_bits)
