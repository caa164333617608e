"""The trained states, as the model reads them. docs/formats/jpeg.md gives their layout in the file."""

import numpy as np

from libc.stdint cimport int16_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from pyimgcomp._native.jpeg.kernels cimport DIAGONALS, GUIDED_SCALE_VECTORS, INPUT_PAIRS, TAP_PAIRS, UNITS
from pyimgcomp._native.runtime.arena cimport Arena


cdef enum:
    LEAST_SHARE = 4
    MOST_COUNTED = 16384

SHAPES = {
    "predictors": (KINDS, SURROUNDINGS, PREDICTED, 8, 2 * TAP_PAIRS),
    "scales": (2, DEPTHS, DIAGONALS, 8, 2 * GUIDED_SCALE_VECTORS + 7),
    "counts": (2, ZONES, ZONE_TABLES, TABLE_SYMBOLS),
    "inputs": (2, ZONES, 2 * INPUT_PAIRS, UNITS),
    "places": (2, PLACES, UNITS),
    "runs": (2, ZONES, RUN_STATES, UNITS),
    "outputs": (2, ZONES, DECISIONS, UNITS),
}


cdef void refresh_table(Table* table) noexcept nogil:
    """Share the range out by the counts. It is done less often as they grow, and they are halved when large."""
    cdef uint32_t total = 0, before = 0, scale
    cdef int symbol
    for symbol in range(TABLE_SYMBOLS):
        total += table.counts[symbol]
    scale = (<uint32_t>(32767 - LEAST_SHARE * TABLE_SYMBOLS) << 16) // (total + (total == 0))
    for symbol in range(TABLE_SYMBOLS):
        table.starts[symbol] = LEAST_SHARE * symbol + (before * scale >> 16)
        before += table.counts[symbol]
        table.counts[symbol] -= table.counts[symbol] >> 1 if total > MOST_COUNTED else 0
    table.starts[TABLE_SYMBOLS] = 32767
    table.countdown = min(<int>total >> 4, 255) + 1


cdef void tabulate_probabilities(uint16_t* probabilities) noexcept:
    cdef uint64_t odds = <uint64_t>1 << 32
    cdef int logit
    for logit in range(MAX_LOGIT + 1):
        probabilities[MAX_LOGIT + logit] = (<uint64_t>1 << 48) // ((<uint64_t>1 << 32) + odds)
        probabilities[MAX_LOGIT - logit] = 65536 - probabilities[MAX_LOGIT + logit]
        odds = odds * <uint64_t>4261543595 >> 32  # e to the -1/128


cdef int16_t* aligned_copy(Arena arena, table) except NULL:
    cdef const int16_t[::1] flat = np.ascontiguousarray(table, np.int16).reshape(-1)
    return <int16_t*>memcpy(arena.take(2 * flat.shape[0]), &flat[0], 2 * flat.shape[0])


def _in_pairs(table):
    """From [lane][input] to [pair][lane][member], as `i16_dot_pairs` takes them."""
    return table.reshape(*table.shape[:table.ndim - 1], -1, 2).swapaxes(-2, -3)


def _scale_weights(scales):
    """As `ScaleWeights`."""
    weights, slopes, floors = np.split(scales, [2 * GUIDED_SCALE_VECTORS, 2 * GUIDED_SCALE_VECTORS + 6], axis=-1)
    fields = weights.swapaxes(-1, -2), _in_pairs(slopes), floors, 0 * floors
    return np.concatenate([field.reshape(2, DEPTHS, DIAGONALS, -1) for field in fields], axis=-1)


cdef class States:
    """`tables` maps each name in `SHAPES` to an int16 array of that shape."""

    def __cinit__(self, tables):
        cdef Arena arena = Arena()
        cdef Py_ssize_t index
        self.arena = arena
        tables = {name: tables[name].reshape(shape) for name, shape in SHAPES.items()}
        order = np.arange(UNITS).reshape(-1, 2, 2, 4).swapaxes(1, 2).ravel()  # of the sums in network.h
        self.trained.predictors = aligned_copy(arena, _in_pairs(tables["predictors"]))
        self.trained.scales = <ScaleWeights*>aligned_copy(arena, _scale_weights(tables["scales"]))
        self.trained.tables = <Table*>aligned_copy(arena, np.pad(tables["counts"], [(0, 0)] * 3 + [(16, 1)]))
        for index in range(2 * ZONES * ZONE_TABLES):
            refresh_table(self.trained.tables + index)
        self.trained.inputs = aligned_copy(arena, _in_pairs(tables["inputs"][..., order].swapaxes(-1, -2)))
        self.trained.places = aligned_copy(arena, tables["places"][..., order])
        self.trained.runs = aligned_copy(arena, tables["runs"])
        self.trained.outputs = aligned_copy(arena, tables["outputs"])
        cdef uint16_t* probabilities = <uint16_t*>arena.take((2 * MAX_LOGIT + 1) * sizeof(uint16_t))
        tabulate_probabilities(probabilities)
        self.trained.probabilities = probabilities
