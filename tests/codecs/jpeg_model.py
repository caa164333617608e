"""A plain decoder of both models, written from docs/formats/jpeg.md."""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from pyimgcomp.codecs.jpeg._coefficients import STATES_FILE

ZIGZAG = sorted(np.ndindex(8, 8), key=lambda at: (sum(at), at[0] if sum(at) % 2 else at[1]))
BINS = [-17, -9, -5, -3, -2, -1, 0, 1, 2, 3, 4, 6, 10, 18]
SPACINGS = [None, 64, 32, 16, 8, 4, 1, 4, 2, 1]


def times(a, b):
    return (a * b + (1 << 14)) >> 15


def clamp(x, limit):
    return max(-limit, min(x, limit))


def log(x):
    e = int(x + 2).bit_length() - 1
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

    def bit(self, probability):
        bound = (self.range >> 16) * probability
        bit = self.offset < bound
        self.offset, self.range = (self.offset, bound) if bit else (self.offset - bound, self.range - bound)
        self.settle()
        return int(bit)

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
        self.values, self.taps, self.sizes, self.usual, self.errors = (defaultdict(int) for _ in range(5))
        self.profile, self.usual_profile, self.x, self.y = [0] * 15, np.zeros(16, int), [0, 0], [0, 0]
        self.dc_tap = self.extent = self.usual_extent = 0

    def row(self, v):
        return sum(self.sizes[v, u] for u in range(8))

    def column(self, u):
        return sum(self.sizes[v, u] for v in range(8))

    def total(self, past=-1):
        return sum(self.profile[past + 1 :])

    def whole_profile(self):
        return np.array([*self.profile, self.total()])


def neighbours(blocks, y, x, columns):
    if y == 0:
        return [blocks.get((0, x - 1), Block())] * 4
    places = (y, x - 1) if x else (y - 1, 0), (y - 1, x), (y - 1, max(x - 1, 0)), (y - 1, min(x + 1, columns - 1))
    return [blocks[place] for place in places]


def mean_dc(near):
    return near[0].dc_tap + near[1].dc_tap >> 1


def actual(block, near, at):
    return block.taps[at] if any(at) else clamp(block.dc_tap - mean_dc(near), 16383)


def spatial_taps(own, near, v, u):
    (left, above, above_left, above_right), mean = near, mean_dc(near)
    taps = [block.taps[v, j] for block in (left, own) for j in range(8)]
    taps += [block.taps[j, u] for block in (above, own) for j in range(8)]
    of_dc = left.dc_tap - mean, above_left.dc_tap - mean >> 1, above_right.dc_tap - mean >> 1
    return [*taps, *(tap * (u + v < 3) for tap in of_dc), above_right.taps[0, 1] * (u + v == 0)]


def weighted(taps, weights):
    return clamp(int(np.dot(taps, weights.astype(int))) >> 13, 16383)


class Band:
    """One band that covers the picture."""

    def __init__(self, data, effort):
        self.stream, self.spacing = Stream(data), SPACINGS[effort]
        with np.load(STATES_FILE) as states:
            self.states = SimpleNamespace(**states)

    def decode(self, factors, steps, columns, rows):
        self.factors, self.blocks, self.guides = factors, [{} for _ in factors], {}
        for mcu_row in range(rows):
            for index, (wide, high) in enumerate(factors):
                self.steps = dict(zip(ZIGZAG, steps[index], strict=True))
                for y, x in np.ndindex(high, wide * columns):
                    self.block(index, mcu_row * high + y, x, wide * columns)
        return [[[blocks[place].values[at] for at in ZIGZAG] for place in sorted(blocks)] for blocks in self.blocks]

    def block(self, index, y, x, columns):
        own = self.own = self.blocks[index][y, x] = Block()
        left, above, corner, right = self.near = neighbours(self.blocks[index], y, x, columns)
        is_alike = index > 1 and self.factors[index] == self.factors[index - 1]
        self.previous = self.blocks[index - 1][y, x] if is_alike else Block()
        self.kind, self.guided, self.learns = min(index, 2), int(index > 0), (x + y) % self.spacing == 0
        for at in ZIGZAG:
            usual = 2 * left.usual[at] + above.usual[at] + right.usual[at]
            own.usual[at] = times(sum(each.sizes[at] for each in self.near), 2048) + times(usual, 6144)
        recent = sum(each.whole_profile() for each in self.near)
        own.usual_profile = recent + 6 * (left.usual_profile + right.usual_profile) >> 4
        own.usual_extent = 8 * (corner.extent + right.extent) + (3 * (left.usual_extent + right.usual_extent) >> 3)
        for guide in range(2):
            own.x[guide] = 3 * (left.x[guide] + above.x[guide] >> 3)
            own.y[guide] = 3 * (left.y[guide] + above.y[guide] >> 3)
        (first_wide, first_high), (wide, high) = self.factors[0], self.factors[index]
        self.first_place = y * first_high // high, x * first_wide // wide
        self.guide, self.guide_near = Block(), [Block()] * 4
        own.extent = self.extent(index, y, x, columns)
        self.surroundings = 3 if y == 0 else 4 if x == 0 else (own.extent > 3) + (own.extent > 7)
        for d in range(own.extent, -1, -1):
            if d == own.extent or self.has_network:
                self.slopes = [clamp(math.trunc(256 * own.x[i] / (own.y[i] + 4096)), 1023) for i in range(2)]
            plans = [self.plan(v, d - v) for v in range(8) if 0 <= d - v < 8]
            self.run = None
            for number, plan in enumerate(plans):
                self.coefficient(plan, len(plans) - number if 0 < d == own.extent and not own.profile[d] else 0)

    def plan(self, v, u):
        own, (left, above, *_), d = self.own, self.near, u + v
        imbalance = log(own.row(0) + 32) - log(own.column(0) + 32)
        chosen = d or (15 + 2 * (imbalance > 0) + (abs(imbalance) >= 416)) * (abs(imbalance) >= 160)
        weights = self.states.predictors[self.kind, self.surroundings, chosen, v]
        foretold = weighted(spatial_taps(self.guide, self.guide_near, v, u), weights[:36])
        guides = clamp(actual(self.guide, self.guide_near, (v, u)) - foretold, 16383), self.previous.errors[v, u]
        scaled = [clamp(guide * slope >> 8, 16383) for guide, slope in zip(guides, self.slopes, strict=True)]
        taps = np.array([*spatial_taps(own, self.near, v, u), *scaled, guides[0] >> 2, guides[1]]) * (
            self.guided or d < 8
        )
        across, down, spatial, guided = (
            weighted(taps[a:b], weights[a:b]) for a, b in ((0, 16), (16, 32), (0, 36), (36, 40))
        )
        whole, inverse = clamp(spatial + guided, 16383), 32768 // self.steps[v, u]
        plan = SimpleNamespace(at=(v, u), zone=(d > 0) + (d > 2) + (d > 6), taps=taps, weights=weights, guides=guides)
        plan.spatial, plan.whole, mean = spatial, whole, whole * inverse >> 13
        disagreement = across - down + (left.dc_tap - above.dc_tap >> 1) * (d == 0)
        as_sizes = disagreement, abs(across) + abs(down), *guides, whole - spatial
        plan.mu, plan.sizes = abs(mean), [abs(tap) * inverse >> 13 for tap in as_sizes]
        if d == 0:
            mean = clamp(mean + 16 * (left.values[0, 0] + above.values[0, 0]), 65504)
        plan.centre = mean + 16 >> 5
        fraction = mean - 32 * plan.centre
        plan.sign = -1 if (mean if d and self.has_network else fraction) < 0 else 1
        plan.fraction = plan.sign * fraction
        plan.context = self.context(plan, v, u)
        return plan

    def coefficient(self, plan, awaited):
        own, at, step = self.own, plan.at, self.steps[plan.at]
        residual = self.residual(plan, awaited)
        value = own.values[at] = min(plan.centre, 2047) + plan.sign * residual
        own.sizes[at] = min(32 * abs(residual), 4080)
        self.run = ((self.run or 0) >> 1) + (own.sizes[at] >> 3)
        own.profile[sum(at)] += 32 * abs(value) if any(at) else own.sizes[at]
        if any(at):
            own.taps[at] = 8 * step * value
        else:
            own.dc_tap = 8 * step * value
        found = actual(own, self.near, at)
        own.errors[at] = clamp(found - plan.whole, 16383)
        for i, guide in enumerate(plan.guides):
            own.x[i] += clamp(guide, 1023) * clamp(found - plan.spatial, 511)
            own.y[i] += clamp(guide, 1023) ** 2
        if self.learns and (error := clamp(found - plan.whole, 4095)):
            energy = int(plan.taps @ plan.taps) + 8 * error**2 + 128 * step**2
            bits = single_bits(abs(error)) - single_bits(energy) + single_bits(2 ** (22 - self.has_network))
            gain = int(math.copysign(min(int(np.int32(bits).view(np.float32)), 2**14), error))
            plan.weights[:] = np.clip(plan.weights + times(plan.taps, gain), -32768, 32767)


class QuickBand(Band):
    has_network = False

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.tables = {}

    def table(self, *index):
        return self.tables.get(index) or self.tables.setdefault(index, Table(self.states.counts[index]))

    def extent(self, *_):
        left, above, *_ = self.near
        expected = 72 * (left.extent + above.extent) + 2 * self.own.usual_extent + 32 >> 6
        hint = (
            min(max(log(left.total() + above.total()) - 24 * expected + 128 >> 8, 0), 3),
            min(self.blocks[0][self.first_place].extent // 2, 4),
            5 + min(max(self.previous.extent + 2 - (expected >> 2), 0), 3),
        )[self.kind]
        return self.stream.symbol(self.table(self.guided, 4, 64 * hint + expected))

    def context(self, plan, v, u):
        own, (left, above, *_), d, s, usual = self.own, self.near, u + v, self.own.sizes, self.own.usual
        sizes = [s[v, u + 1], s[v, u + 2], s[v + 1, u], s[v + 1, u + 1], s[v + 2, u], own.row(v)]
        sizes += [left.sizes[v, u], left.sizes[v, u + 1], above.sizes[v, u], above.sizes[v, u + 1]]
        sizes += [left.sizes[at] + above.sizes[at] for at in ((v, u - 1), (v - 1, u))]
        sizes += [usual[v, u], usual[v, u + 1], own.column(u), usual[v, u - 1]]
        sizes += [left.row(v), above.column(u), left.sizes[v + 1, u], above.sizes[v + 1, u]]
        sizes += [min(each, 32767) for each in (plan.mu, plan.sizes[0], *plan.sizes[2:4])]
        scale = self.states.scales[self.guided, min(own.extent - d, 2), d, v].tolist()
        products = list(map(times, sizes, scale))
        total = min(sum(products[::2]) + scale[30], 32767) + min(sum(products[1::2]), 32767)
        inputs = [log(total), 1024, log(own.total()), log(left.total(d) + above.total(d))]
        inputs += [log(32 * (own.extent - d)), 2 * (64 * own.extent - own.usual_extent)]
        return min(max(int(np.dot(inputs, scale[24:30])) >> 18, 0), 35)

    def residual(self, plan, awaited):
        (left, above, _, right), wait = self.near, min(awaited, 3)
        if self.own.extent == 0:
            is_level = left.values[0, 0] == above.values[0, 0]
            wait = (
                1
                + is_level
                + (is_level and right.values[0, 0] == above.values[0, 0] and not left.extent + above.extent)
            )
        number = 144 * wait + 4 * plan.context + sum(plan.fraction > bound for bound in (1, 4, 9))
        return self.stream.residual(self.table(self.guided, plan.zone, number), plan.context)


def halving():
    basis = np.cos(np.outer(range(8), np.arange(1, 16, 2)) * np.pi / 16) * np.sqrt([1 / 8] + [1 / 4] * 7)[:, None]
    return np.round(16384 * basis @ np.kron(np.eye(8), [0.5, 0.5]) @ np.kron(np.eye(2), basis.T)).astype(int)


def logistic():
    odds, upper = 1 << 32, []
    for _ in range(1281):
        upper.append((1 << 48) // ((1 << 32) + odds))
        odds = odds * 4261543595 >> 32
    return [65536 - each for each in upper[:0:-1]] + upper


class NetworkBand(Band):
    has_network = True

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.outputs, self.probabilities = {}, logistic()

    def make_guide(self):
        halves = np.equal(self.factors[0], np.multiply(self.factors[1], 2))
        across, down = (halving() if each else 16384 * np.eye(8, dtype=int) for each in halves)
        taps, guide = np.zeros((down.shape[1], across.shape[1]), int), Block()
        for v, u in np.ndindex(taps.shape):
            source = self.blocks[0][self.first_place[0] + v // 8, self.first_place[1] + u // 8]
            taps[v, u] = source.taps[v % 8, u % 8] if v % 8 or u % 8 else source.dc_tap
        guide.taps.update(np.ndenumerate(down @ (taps @ across.T + 8192 >> 14) + 8192 >> 14))
        guide.dc_tap = int(guide.taps.pop((0, 0)))
        return guide

    def step_input(self, v, u):
        return log(4 * self.steps[min(v, 7), min(u, 7)])

    def decisions(self, zone, place, shared_by, inputs, run_state):
        states, guided = self.states, self.guided
        sums = np.array(inputs) @ states.inputs[guided, zone, : len(inputs)] + 1024 * states.places[
            guided, place
        ].astype(int)
        units = np.clip(np.clip(sums >> 10, -32768, 32767) + states.runs[guided, zone, run_state], 0, 32767)
        outputs = self.outputs.setdefault((self.kind, shared_by), states.outputs[guided, zone].astype(int))

        def decide(decision):
            probability = self.probabilities[1280 + clamp(int(units @ outputs[decision]) >> 16, 1280)]
            bit = self.stream.bit(probability)
            gain = (65536 * bit - probability >> 7) + (self.stream.range >> 16 & 31) & -32
            outputs[decision] = np.clip(outputs[decision] + times(units, gain), -32768, 32767)
            return bit

        return decide

    def extent(self, index, y, x, columns):
        own, (left, above, corner, right), node = self.own, self.near, 1
        if index and self.factors[index] == self.factors[1]:
            self.guide_near = neighbours(self.guides, y, x, columns)
            if index == 1:
                guide = self.guides[y, x] = self.make_guide()
                for at in ZIGZAG:
                    guide.profile[sum(at)] += (
                        abs(int(actual(guide, self.guide_near, at))) * (32768 // self.steps[at]) >> 13
                    )
            self.guide = self.guides[y, x]
        extents = 128 * left.extent, 128 * above.extent, 64 * (corner.extent + right.extent), 2 * own.usual_extent
        profiles = [left.whole_profile(), above.whole_profile(), own.usual_profile]
        profiles += [self.guide.whole_profile(), self.previous.whole_profile()] * self.guided
        inputs = [*(self.step_input(i, i) for i in (0, 2, 4, 6)), *(each - 768 for each in extents)]
        inputs += [log(int(entry)) for profile in profiles for entry in profile.reshape(2, 8).T.ravel()]
        decide = self.decisions(4, 64, "extent", inputs, 0)
        while node < 16:
            node = 2 * node + (node < 15 and decide(node))
        return node - 16

    def context(self, plan, v, u):
        own, (left, above, corner, right), d, s, usual = self.own, self.near, u + v, self.own.sizes, self.own.usual
        step, higher, lower = self.step_input(v, u), [(v, u + 1), (v + 1, u)], [(v, u - 1), (v - 1, u)]
        inputs = [step, *(4 * (self.step_input(*at) - step) for at in higher), self.step_input(4, 4)]
        so_far = 16 * (own.extent - d), own.total(), left.total(d) + above.total(d), own.whole_profile().tolist()[d + 1]
        inputs += [*map(log, so_far), log(left.profile[d] + above.profile[d]), 2 * own.usual_extent - 768]
        inputs += [log(left.total() + above.total()), 512 * (self.surroundings >= 3)]
        inputs += [
            log(each)
            for block in (self.guide, self.previous) * self.guided
            for each in (block.profile[d], block.total())
        ]
        sizes = [left.sizes[v, u], above.sizes[v, u], *(s[at] for at in higher), usual[v, u]]
        sizes += [s[v, u + 2] + s[v + 1, u + 1] + s[v + 2, u], own.row(v), own.column(u)]
        sizes += [sum(left.sizes[at] + above.sizes[at] for at in side) for side in (higher, lower)]
        sizes += [*plan.sizes[:2], left.row(v), above.column(u), sum(usual[at] for at in higher)]
        sizes += [
            corner.sizes[v, u] + right.sizes[v, u],
            *[*plan.sizes[2:], sum(usual[at] for at in lower)] * self.guided,
        ]
        return [*inputs, log(plan.mu), 64 * plan.fraction, *map(log, sizes)]

    def residual(self, plan, awaited):
        (v, u), run, length = plan.at, self.run or 0, 2
        half_octaves = run if run < 4 else 2 * run.bit_length() - 2 + (run >> run.bit_length() - 2 & 1)
        state = awaited - 1 if awaited else 8 if self.run is None else min(9 + half_octaves, 31)
        decide = self.decisions(plan.zone, 8 * v + u, u + v if u and v else plan.at, plan.context, state)
        if not decide(0):
            return 0
        is_negative = decide(1)
        if not decide(2 + is_negative):
            return 1 - 2 * is_negative
        while length < 12 and decide(2 + length):
            length += 1
        magnitude = 2 + decide(12 + min(length, 9))
        if length > 2:
            magnitude = (2 * magnitude + decide(19 + min(length, 8))) << length - 3 | self.stream.raw(length - 3)
        return -magnitude if is_negative else magnitude
