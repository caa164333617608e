from libc.stdint cimport int16_t, uint16_t

from pyimgcomp._native.jpeg.kernels cimport ScaleWeights


cdef enum:
    KINDS = 3  # of components: the first, the second, and the others. All but the first are "guided".
    SURROUNDINGS = 5  # three ranges of the extent, then nothing above, and nothing on the left
    NOTHING_ABOVE = 3
    NOTHING_LEFT = 4
    PREDICTED = 19  # the diagonals, then DC four times more, by which of its neighbours fits better
    PREDICTOR_SIZE = 320
    ZONES = 5  # DC, three ranges of diagonals, and the extent
    EXTENT_ZONE = 4

# Of the quick model.
cdef enum:
    DEPTHS = 3  # how far a diagonal lies below the extent: 0, 1, or more
    WAITS = 4  # 0, or the places left on an extent's diagonal that is still all zeros; for DC, the flatness
    ZONE_TABLES = 576  # [wait][level][fraction class], or for the extent [hint][expected extent]
    TABLE_SYMBOLS = 15

# Of the network.
cdef enum:
    PLACES = 65  # 8·v + u, then the extent
    EXTENT_PLACE = 64
    RUN_STATES = 32
    DECISIONS = 28
    MAX_LOGIT = 1280

cdef struct Table:
    int16_t[TABLE_SYMBOLS + 1] starts  # in 1/32768ths, and then the end
    uint16_t[TABLE_SYMBOLS] counts
    uint16_t countdown  # to when `starts` are next worked out from `counts`


cdef struct Trained:
    const int16_t* predictors  # [kind][surroundings][predicted][pair][v][member]
    const ScaleWeights* scales  # [guided][depth][diagonal]
    Table* tables  # [guided][zone][table]
    const int16_t* inputs  # [guided][zone][pair][unit][member]
    const int16_t* places  # [guided][place][unit]
    const int16_t* runs  # [guided][zone][run state][unit]
    const int16_t* outputs  # [guided][zone][decision][unit]
    const uint16_t* probabilities  # by logit, from -MAX_LOGIT


cdef class States:
    cdef Trained trained
    cdef object arena


cdef void refresh_table(Table* table) noexcept nogil


cdef inline int zone_of(int diagonal) noexcept nogil:
    return (diagonal > 0) + (diagonal > 2) + (diagonal > 6)
