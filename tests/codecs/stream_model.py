"""A slow reader of the adaptive binary coder that follows docs/formats/pyic.md, and shares no code with ours."""

from bisect import bisect_left
from collections import defaultdict
from itertools import accumulate

ODDS = accumulate(range(3071), lambda odds, _: odds * 4283353945 >> 32, initial=1 << 32)
RISING = [(1 << 48) // ((1 << 32) + odds) for odds in ODDS]
PROBABILITIES = [65536 - probability for probability in RISING[:0:-1]] + RISING


def bits(value):
    return int(value).bit_length()


def clamp(value, reach):
    return int(min(max(value, -reach), reach))


def half_octaves(value):
    return value if value < 4 else 2 * bits(value) - 2 + (value >> bits(value) - 2 & 1)


def fraction(a, b):
    return a * b + (1 << 14) >> 15


class Stream:
    def __init__(self, data):
        self.data, self.at = data + bytes(12), 8
        self.range, self.offset = 2**64 - 1, int.from_bytes(self.data[:8], "big")
        self.models, self.mixers = defaultdict(lambda: [0, 0, 0]), defaultdict(lambda: [0] * 4)
        self.symbol_models = {}

    def refill(self):
        if self.range < 1 << 32:
            self.offset = self.offset << 32 | int.from_bytes(self.data[self.at : self.at + 4], "big")
            self.range, self.at = self.range << 32, self.at + 4

    def decide(self, probability, names):
        bound = (self.range >> 16) * probability
        bit = int(self.offset < bound)
        self.range, self.offset = (bound, self.offset) if bit else (self.range - bound, self.offset - bound)
        self.refill()
        for model in map(self.models.__getitem__, names):
            shift = bits(model[2] + 2) - 1
            for index, rate in enumerate((min(shift, 4), shift)):
                model[index] += ((32752 if bit else -32752) - model[index] + (1 << rate - 1)) >> rate
            model[2] += shift < 7
        return bit

    def probability(self, name):
        return 32768 + (sum(self.models[name][:2]) >> 1)

    def bit(self, *name):
        return self.decide(self.probability(name), [name])

    def raw(self, count):
        self.range >>= count
        value, self.offset = divmod(self.offset, self.range)
        self.refill()
        return value

    def number(self, *name):
        length = 0
        while length < 17 and self.bit(name, "longer", length):
            length += 1
        return length and ((2 + self.bit(name, "second", length)) << length - 1 | self.raw(length - 1)) - 1

    def mixed(self, mixer, contexts):
        names, weights = [(mixer[0], *entry) for entry in enumerate(contexts)], self.mixers[mixer]
        logits = [min(bisect_left(PROBABILITIES, (self.probability(name) | 15) - 7) - 3071, 3071) for name in names]
        total = sum(x * (weights[j] + 72000 // len(names) >> 4) for j, x in enumerate(logits))
        probability = PROBABILITIES[clamp(total >> 12, 3071) + 3071]
        bit = self.decide(probability, names)
        for j, x in enumerate(logits):
            weights[j] = clamp(weights[j] + ((65536 * bit - probability) * x + (1 << 14) >> 15), 1 << 18)
        return bit

    def signed(self, name, sign):
        magnitude = self.number(name)
        return -magnitude if magnitude and self.bit(sign) else magnitude

    def symbol(self, name, rate, weights):
        if name not in self.symbol_models:
            self.symbol_models[name] = rate, [4 * i + 32704 * sum(weights[:i]) // sum(weights) for i in range(16)]
        rate, starts = self.symbol_models[name]
        shift = bits(self.range) - 15
        bounds = [fraction(start, self.range >> shift) for start in (*starts, 32768)]
        symbol = max(i for i in range(16) if bounds[i] <= self.offset >> shift)
        self.offset, self.range = self.offset - (bounds[symbol] << shift), bounds[symbol + 1] - bounds[symbol] << shift
        self.refill()
        starts = [start + fraction(4 * i + 32704 * (i > symbol) - start, rate) for i, start in enumerate(starts)]
        self.symbol_models[name] = rate + fraction(256 - rate, rate), starts
        return symbol
