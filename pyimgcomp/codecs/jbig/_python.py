"""The sequential JBIG coder in plain Python: slow, short, and with the compiled coder's interface and bytes."""

from collections.abc import Callable

import numpy as np

from pyimgcomp.codecs.jbig._tables import states
from pyimgcomp.core.arrays import Bytes

_MARGIN = 128
_THREE_LINES = [(-1, 0), (-2, 0), (2, -1), (1, -1), (0, -1), (-1, -1), (-2, -1), (1, -2), (0, -2), (-1, -2)]
_TWO_LINES = [(-1, 0), (-2, 0), (-3, 0), (-4, 0), (2, -1), (1, -1), (0, -1), (-1, -1), (-2, -1), (-3, -1)]
_ADAPTIVE = (2, -1)


class QmCoder:
    """Encodes, or decodes when given a code. `contexts` holds (state, more probable symbol) pairs."""

    def __init__(self, contexts: list[tuple[int, int]], code: bytes | None = None) -> None:
        self.contexts, self.states = contexts, states()
        self.interval = 0x10000
        self.low = 0  # the interval's start, less the bits already in `bits`
        self.bits = bytearray()
        self.source = None if code is None else iter(np.unpackbits(np.frombuffer(code, np.uint8)).tolist())
        self.offset = 0  # from the interval's start to the coded number
        for _ in range(16 if self.source else 0):
            self._double()

    def code(self, context: int, symbol: int) -> int:
        """Code one symbol and return it. A decoder ignores the one given."""
        index, mps = self.contexts[context]
        state = self.states[index]
        lower = self.interval - state.lsz
        in_upper = mps ^ (lower >= state.lsz)
        if self.source:
            symbol = in_upper ^ (self.offset < lower)
        self.interval = state.lsz if symbol == in_upper else lower
        if symbol == in_upper:
            self._advance(lower)
        if symbol != mps:
            self.contexts[context] = state.next_lps, mps ^ state.switch
        elif self.interval < 0x8000:
            self.contexts[context] = state.next_mps, mps
        while self.interval < 0x8000:
            self.interval *= 2
            self._double()
        return symbol

    def finish(self) -> bytes:
        number = (self.low + self.interval - 1) & ~0xFFFF
        self._advance(number + 0x8000 * (number < self.low) - self.low)
        for _ in range(16):
            self._double()
        return np.packbits(np.frombuffer(self.bits, np.uint8)).tobytes()

    def _advance(self, distance: int) -> None:
        if self.source:
            self.offset -= distance
            return
        carry, self.low = divmod(self.low + distance, 0x10000)
        at = len(self.bits)
        while carry:
            at -= 1
            carry, self.bits[at] = divmod(self.bits[at] + 1, 2)

    def _double(self) -> None:
        if self.source:
            self.offset = 2 * self.offset + next(self.source, 0)
        else:
            bit, self.low = divmod(2 * self.low, 0x10000)
            self.bits.append(bit)


class _Layer:
    def __init__(self, pixels: Bytes, transitions: object, two_line: bool, typical_prediction: bool) -> None:
        self.pixels, self.predicts = pixels, typical_prediction
        self.template, self.typical_context = (_TWO_LINES, 0x195) if two_line else (_THREE_LINES, 0x0E5)
        self.reset()

    def reset(self) -> None:
        self.contexts = [(0, 0)] * 1024
        self.rows = [[0] * (self.pixels.shape[1] + 2 * _MARGIN)] * 2
        self.offset, self.was_typical = 0, False

    def code_row(self, code: Callable[[int, int], int], y: int, moves: dict[int, int]) -> list[int]:
        self.offset = moves.get(y, self.offset)
        row: list[int] = [0] * _MARGIN + (self.pixels[y] != 0).astype(int).tolist() + [0] * _MARGIN
        if self.predicts:
            self.was_typical ^= not code(self.typical_context, (row == self.rows[1]) == self.was_typical)
        if self.was_typical:
            row = self.rows[1]
        else:
            moved = [(-self.offset, 0) if at == _ADAPTIVE and self.offset else at for at in self.template]
            taps = [([*self.rows, row][dy + 2], dx, bit) for bit, (dx, dy) in enumerate(moved)]
            for x in range(_MARGIN, len(row) - _MARGIN):
                row[x] = code(sum([line[x + dx] << bit for line, dx, bit in taps]), row[x])
        self.rows = [self.rows[1], row]
        return row[_MARGIN:-_MARGIN]


class Encoder(_Layer):
    def count_matches(self, top: int, bottom: int, max_offset: int, enough: int) -> tuple[int, int, list[int]] | None:
        total, matches = 0, [0] * (max_offset + 1)
        columns = np.arange(max_offset, self.pixels.shape[1] - 2)
        for y in range(top, bottom):
            if total > enough:
                return y, total, matches
            row = self.pixels[y] != 0
            above = self.pixels[y - 1] != 0 if y else np.zeros_like(row)
            if not (self.predicts and np.array_equal(row, above)):
                total += len(columns)
                for offset in range(max_offset + 1):
                    other = row[columns - offset] if offset else above[columns + 2]
                    matches[offset] += int(np.count_nonzero(row[columns] == other))
        return None

    def encode_stripe(self, top: int, bottom: int, moves: dict[int, int]) -> bytes:
        coder = QmCoder(self.contexts)
        for y in range(top, bottom):
            self.code_row(coder.code, y, moves)
        return coder.finish()


class Decoder(_Layer):
    def decode_stripe(self, code: bytes, top: int, bottom: int, moves: dict[int, int]) -> None:
        coder = QmCoder(self.contexts, code)
        for y in range(top, bottom):
            self.pixels[y] = self.code_row(coder.code, y, moves)
