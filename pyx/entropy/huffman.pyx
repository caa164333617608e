"""Optimal prefix codes of limited length."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t

from pyimgcomp._native.entropy.rangecoder import CorruptError


cdef class Code:
    """The canonical code with these lengths, one byte for each of 256 symbols; 0 marks one that is not used."""

    def __init__(self, bytes lengths):
        cdef const uint8_t* sizes = lengths
        cdef int start = 0, length, symbol, span, i
        if len(lengths) != SYMBOLS or max(lengths) > MAX_LENGTH:
            raise CorruptError(f"a Huffman code needs {SYMBOLS} lengths of at most {MAX_LENGTH}")
        self.lengths = lengths
        for length in range(1, MAX_LENGTH + 1):
            span = 1 << (MAX_LENGTH - length)
            for symbol in range(SYMBOLS):
                if sizes[symbol] != length:
                    continue
                if start + span > 1 << MAX_LENGTH:
                    raise CorruptError("a Huffman table has more codes than there is room for")
                self.table.codes[symbol] = start // span << 4 | length
                for i in range(span):
                    self.table.lookup[start + i] = symbol << 4 | length
                start += span

    @staticmethod
    def for_counts(const int64_t[::1] counts):
        """The shortest code for these frequencies, by package-merge."""
        cdef Py_ssize_t[::1] order = np.argsort(counts, kind="stable")
        cdef int64_t[MAX_LENGTH + 1][2 * SYMBOLS] weights
        cdef uint8_t[MAX_LENGTH + 1][2 * SYMBOLS] is_symbol
        cdef int first = 0, size = 0, level, symbol, pair, taken, i
        cdef int64_t package
        lengths = bytearray(SYMBOLS)
        while first < SYMBOLS and counts[order[first]] == 0:
            first += 1
        # Each level merges the symbols with the pairs of the level before, lightest first.
        for level in range(1, MAX_LENGTH + 1):
            symbol, pair, taken = first, 0, 0
            while symbol < SYMBOLS or pair + 1 < size:
                package = weights[level - 1][pair] + weights[level - 1][pair + 1] if pair + 1 < size else -1
                is_symbol[level][taken] = symbol < SYMBOLS and not 0 <= package < counts[order[symbol]]
                if is_symbol[level][taken]:
                    weights[level][taken], symbol = counts[order[symbol]], symbol + 1
                else:
                    weights[level][taken], pair = package, pair + 2
                taken += 1
            size = taken
        taken = 1 if first == SYMBOLS - 1 else 2 * (SYMBOLS - first) - 2
        for level in range(MAX_LENGTH, 0, -1):
            symbol = 0
            for i in range(taken):
                symbol += is_symbol[level][i]
            for i in range(symbol):
                lengths[order[first + i]] += 1
            taken = 2 * (taken - symbol)
        return Code(bytes(lengths))
