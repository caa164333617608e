"""A plain decoder of the quick model, written from docs/formats/jpeg.md."""

import math
from collections import defaultdict

import numpy as np

from pyimgcomp.codecs.jpeg._coefficients import STATES_FILE

ZIGZAG = sorted(np.ndindex(8, 8), key=lambda at: (sum(at), at[0] if sum(at) % 2 else at[1]))
BINS = [-17, -9, -5, -3, -2, -1, 0, 1, 2, 3, 4, 6, 10, 18]
SPACINGS = [None, 64, 32, 16, 8, 4, 1]


def times(a, b):
    return (a * b + (1 << 14)) >> 15


def clamp(x, limit):
    return max(-limit, min(x, limit))


def log(x):
    e = (x + 2).bit_length() - 1
    return 256 * (e - 6) + (256 * (x + 2) >> e)


def single_bits(x):
    return int(np.float32(x).view(np.int32))


class Stream:
    def __init__(self, data):
        data = bytes(data)
        self.data, self.range, self.offset = data[8:], 2**64 - 1, int.from_bytes(data[:8].ljust(8, b"\0"), "big")

    def settle(self):
        if self.range < 1 << 32:
            self.offset = self.offset << 32 | int.from_bytes(self.data[:4].ljust(4, b"\0"), "big")
            self.range, self.data = self.range << 32, self.data[4:]

    def raw(self, count):
        self.range >>= count
        value, self.offset = divmod(self.offset, self.range)
        self.settle()
        return value

    def symbol(self, table):
        shift = self.range.bit_length() - 15
        bounds = [times(start, self.range >> shift) for start in table.starts]
        symbol = sum(bound <= min(self.offset >> shift, (self.range >> shift) - 2) for bound in bounds) - 1
        self.offset -= bounds[symbol] << shift
        self.range = bounds[symbol + 1] - bounds[symbol] << shift
        self.settle()
        table.count(symbol)
        return symbol

    def residual(self, table, level):
        k, symbol = max((level - 15) // 3, 0), self.symbol(table)
        starts = [b * 2**k - 2**k // 2 for b in BINS]
        if 0 < symbol < 14:
            return starts[symbol - 1] + self.raw((starts[symbol] - starts[symbol - 1]).bit_length() - 1)
        length = self.raw(4)
        distance = 1 << length | self.raw(length)
        return starts[-1] - 1 + distance if symbol else starts[0] - distance


class Table:
    def __init__(self, counts):
        self.counts = counts.tolist()
        self.refresh()

    def refresh(self):
        total = sum(self.counts)
        self.starts = [4 * i + (sum(self.counts[:i]) * ((32707 << 16) // total) >> 16) for i in range(15)] + [32767]
        self.counts = [count - count // 2 * (total > 16384) for count in self.counts]
        self.left = min(total >> 4, 255) + 1

    def count(self, symbol):
        self.counts[symbol] += 1
        self.left -= 1
        if not self.left:
            self.refresh()


class Block:
    def __init__(self):
        self.values, self.taps, self.sizes, self.usual, self.errors, self.profile = (defaultdict(int) for _ in range(6))
        self.dc_tap = self.extent = self.usual_extent = self.x = self.y = 0

    def row(self, v):
        return sum(self.sizes[v, u] for u in range(8))

    def column(self, u):
        return sum(self.sizes[v, u] for v in range(8))

    def total(self, past=-1):
        return sum(self.profile[d] for d in range(past + 1, 15))


class QuickBand:
    """One band that covers the picture."""

    def __init__(self, data, effort):
        self.stream, self.spacing, self.tables = Stream(data), SPACINGS[effort], {}
        with np.load(STATES_FILE) as states:
            self.predictors, self.scales, self.counts = (states[name] for name in ("predictors", "scales", "counts"))

    def table(self, *index):
        return self.tables.get(index) or self.tables.setdefault(index, Table(self.counts[index]))

    def decode(self, factors, steps, columns, rows):
        self.factors, self.blocks = factors, {}
        for mcu_row in range(rows):
            for index, (wide, high) in enumerate(factors):
                for y, x in np.ndindex(high, wide * columns):
                    self.block(
                        index, mcu_row * high + y, x, wide * columns, dict(zip(ZIGZAG, steps[index], strict=True))
                    )
        return [
            [
                [[self.blocks[index, y, x].values[at] for at in ZIGZAG] for x in range(wide * columns)]
                for y in range(high * rows)
            ]
            for index, (wide, high) in enumerate(factors)
        ]

    def block(self, index, y, x, columns, steps):
        own = self.own = self.blocks[index, y, x] = Block()
        if y == 0:
            near = [self.blocks.get((index, 0, x - 1), Block())] * 4
        else:
            places = (
                (y, x - 1) if x else (y - 1, 0),
                (y - 1, x),
                (y - 1, max(x - 1, 0)),
                (y - 1, min(x + 1, columns - 1)),
            )
            near = [self.blocks[(index, *place)] for place in places]
        left, above, above_left, above_right = self.near = near
        is_alike = index > 1 and self.factors[index] == self.factors[index - 1]
        self.previous = self.blocks[index - 1, y, x] if is_alike else Block()
        self.kind, self.guided, self.learns = min(index, 2), int(index > 0), (x + y) % self.spacing == 0
        for at in ZIGZAG:
            usual = 2 * left.usual[at] + above.usual[at] + above_right.usual[at]
            own.usual[at] = times(sum(each.sizes[at] for each in near), 2048) + times(usual, 6144)
        own.usual_extent = 8 * (above_left.extent + above_right.extent) + (
            3 * (left.usual_extent + above_right.usual_extent) >> 3
        )
        own.x, own.y = 3 * (left.x + above.x >> 3), 3 * (left.y + above.y >> 3)
        self.slope = clamp(math.trunc(256 * own.x / (own.y + 4096)), 1023)
        expected = 72 * (left.extent + above.extent) + 2 * own.usual_extent + 32 >> 6
        (first_wide, first_high), (wide, high) = self.factors[0], self.factors[index]
        hint = (
            min(max(log(left.total() + above.total()) - 24 * expected + 128 >> 8, 0), 3),
            min(self.blocks[0, y * first_high // high, x * first_wide // wide].extent // 2, 4),
            5 + min(max(self.previous.extent + 2 - (expected >> 2), 0), 3),
        )[self.kind]
        own.extent = self.stream.symbol(self.table(self.guided, 4, 64 * hint + expected))
        self.surroundings = 3 if y == 0 else 4 if x == 0 else (own.extent > 3) + (own.extent > 7)
        for d in range(own.extent, -1, -1):
            places = [(v, d - v) for v in range(8) if 0 <= d - v < 8]
            plans = [self.plan(*at, steps[at]) for at in places]
            for number, (at, plan) in enumerate(zip(places, plans, strict=True)):
                self.coefficient(at, steps[at], self.wait(d, len(places) - number), *plan)

    def wait(self, d, places_left):
        own, (left, above, _, above_right) = self.own, self.near
        if d:
            return min(places_left, 3) if d == own.extent and not own.profile[d] else 0
        is_level = left.values[0, 0] == above.values[0, 0]
        is_flat = is_level and above_right.values[0, 0] == above.values[0, 0] and left.extent == above.extent == 0
        return 0 if own.extent else 1 + is_level + is_flat

    def plan(self, v, u, step):
        own, (left, above, above_left, above_right), d = self.own, self.near, u + v
        mean_dc, guide = left.dc_tap + above.dc_tap >> 1, self.previous.errors[v, u]
        taps = [block.taps[v, j] for block in (left, own) for j in range(8)]
        taps += [block.taps[j, u] for block in (above, own) for j in range(8)]
        of_dc = left.dc_tap - mean_dc, above_left.dc_tap - mean_dc >> 1, above_right.dc_tap - mean_dc >> 1
        taps += [*(tap * (d < 3) for tap in of_dc), above_right.taps[0, 1] * (d == 0)]
        taps += [0, clamp(guide * self.slope >> 8, 16383), 0, guide]
        taps = np.array(taps) * (self.guided or d < 8)
        imbalance = log(own.row(0) + 32) - log(own.column(0) + 32)
        chosen = d or (15 + 2 * (imbalance > 0) + (abs(imbalance) >= 416)) * (abs(imbalance) >= 160)
        weights = self.predictors[self.kind, self.surroundings, chosen, v]
        across, down, spatial, guided = (
            clamp(int(taps[start:stop] @ weights[start:stop]) >> 13, 16383)
            for start, stop in ((0, 16), (16, 32), (0, 36), (36, 40))
        )
        whole, inverse = clamp(spatial + guided, 16383), 32768 // step
        mean = whole * inverse >> 13
        disagreement = across - down + (left.dc_tap - above.dc_tap >> 1) * (d == 0)
        s, usual = own.sizes, own.usual
        sizes = [s[v, u + 1], s[v, u + 2], s[v + 1, u], s[v + 1, u + 1], s[v + 2, u], own.row(v)]
        sizes += [left.sizes[v, u], left.sizes[v, u + 1], above.sizes[v, u], above.sizes[v, u + 1]]
        sizes += [left.sizes[at] + above.sizes[at] for at in ((v, u - 1), (v - 1, u))]
        sizes += [usual[v, u], usual[v, u + 1], own.column(u), usual[v, u - 1]]
        sizes += [left.row(v), above.column(u), left.sizes[v + 1, u], above.sizes[v + 1, u]]
        sizes += [
            min(each, 32767) for each in (abs(mean), abs(disagreement) * inverse >> 13, 0, abs(guide) * inverse >> 13)
        ]
        scale = self.scales[self.guided, min(own.extent - d, 2), d, v].tolist()
        products = list(map(times, sizes, scale))
        inputs = [
            log(min(sum(products[::2]) + scale[30], 32767) + min(sum(products[1::2]), 32767)),
            1024,
            log(own.total()),
        ]
        inputs += [
            log(left.total(d) + above.total(d)),
            log(32 * (own.extent - d)),
            2 * (64 * own.extent - own.usual_extent),
        ]
        level = min(max(int(np.dot(inputs, scale[24:30])) >> 18, 0), 35)
        if d == 0:
            mean = clamp(mean + 16 * (left.values[0, 0] + above.values[0, 0]), 65504)
        return level, mean, spatial, whole, taps, weights

    def coefficient(self, at, step, wait, level, mean, spatial, whole, taps, weights):
        own, (left, above, *_), d = self.own, self.near, sum(at)
        centre = mean + 16 >> 5
        fraction = mean - 32 * centre
        number = 144 * wait + 4 * level + sum(abs(fraction) > bound for bound in (1, 4, 9))
        residual = self.stream.residual(self.table(self.guided, (d > 0) + (d > 2) + (d > 6), number), level)
        value = own.values[at] = min(centre, 2047) + (-residual if fraction < 0 else residual)
        own.sizes[at] = min(32 * abs(residual), 4080)
        own.profile[d] += 32 * abs(value) if d else own.sizes[at]
        if d:
            actual = own.taps[at] = 8 * step * value
        else:
            own.dc_tap = 8 * step * value
            actual = clamp(own.dc_tap - (left.dc_tap + above.dc_tap >> 1), 16383)
        own.errors[at], guide = clamp(actual - whole, 16383), clamp(self.previous.errors[at], 1023)
        own.x, own.y = own.x + guide * clamp(actual - spatial, 511), own.y + guide * guide
        if self.learns and (error := clamp(actual - whole, 4095)):
            energy = int(taps @ taps) + 8 * error**2 + 128 * step**2
            bits = single_bits(abs(error)) - single_bits(energy) + single_bits(2**22)
            gain = int(math.copysign(min(int(np.int32(bits).view(np.float32)), 2**14), error))
            weights[:] = np.clip(weights + times(taps, gain), -32768, 32767)
