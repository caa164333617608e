"""A slow decoder of a `vcf` payload that follows docs/formats/vcf.md, and shares no code with ours."""

from collections import defaultdict, namedtuple
from io import BytesIO
from itertools import accumulate, pairwise

import numpy as np

from tests.codecs.stream_model import Stream, bits, half_octaves

G, WORD = 0x9E3779B97F4A7C15, 2**64
SYMBOL_STARTS = {
    "lead": (3000, [2] + [1] * 15),
    "follower": (4000, [32 // (2 + i) for i in range(16)]),
    "candidate": (8000, [2, 2, 1, 1, 1, 4]),
    "high": (2500, [1] * 16),
    "low": (1500, [1] * 16),
}


def varint(file):
    byte = file.read(1)[0]
    return byte if byte < 128 else byte - 128 + 128 * varint(file)


def sign(value):
    return (value > 0) - (value < 0)


def divide(a, b):
    return sign(a) * (abs(a) // b)


def best(values):
    return values.index(min(values))


def packed(colour):
    return sum(value << 16 * k for k, value in enumerate(colour))


def activity_class(value):
    return min(half_octaves(value), 19)


class Near(namedtuple("Near", "w n ne nw ww nn")):
    """The neighbours' colours, or one channel of them."""

    def channel(self, k):
        return Near(*(colour[k] for colour in self))

    def equal(self):
        return self.w == self.n, self.n == self.nw, self.w == self.nw, self.n == self.ne

    def median(self):
        return sorted([self.w, self.n, self.w + self.n - self.nw])[1]

    def linear(self):
        return 10 * self.w + 9 * self.n - 4 * self.nw + 3 * self.ne - self.ww - self.nn

    def activity(self):
        return abs(self.w - self.nw) + abs(self.n - self.nw) + abs(self.n - self.ne)

    def far(self):
        return abs(self.w - self.ww) + abs(self.n - self.nn)


class Colours:
    """What the two modes have in common."""

    def __init__(self, stream, channels, peak, max_error):
        self.stream, self.channels, self.peak, self.max_error = stream, channels, peak, max_error
        self.black, self.errors = (0,) * channels, defaultdict(lambda: [0] * 4)
        self.by_lead, self.by_neighbours = defaultdict(lambda: self.black), {}
        self.novelty, self.hits, self.lead_hits = 0, (0, 0, 0), defaultdict(lambda: (0, 0))

    def clip(self, value):
        return min(max(value, 0), self.peak)

    def position(self, p):
        return (p > 0) + (p == self.peak)

    def symbol(self, *name):
        return self.stream.symbol(name, *SYMBOL_STARTS[name[0]])

    def value(self, p, flipped, role, *context):
        s = self.symbol(role, *context)
        if s == 15:
            n = self.stream.signed(("escape", role), "escape sign")
            residual = n + 63 if n > 0 else n - 63
        else:
            magnitude = (0, 1, 2, 4, 8, 16, 32, 48)[s + 1 >> 1]
            if s > 2:
                magnitude += self.stream.symbol(
                    ("remainder", s, role), 1000, [i < 2 ** (s - 1 >> 1) for i in range(16)]
                )
            residual = magnitude if s % 2 else -magnitude
        return p - residual if flipped else p + residual

    def with_followers(self, near, v, lead_p, dark, light):
        t = min(max(divide(4096 * (v - dark[0]), max(light[0] - dark[0], 1)), -8192), 12288)
        colour, slot, surprise, hindsight = [v], (v ^ v >> 8) & 255, min(bits(abs(v - lead_p) >> 1), 3), None
        for k in range(1, self.channels):
            own = near.channel(k)
            on_line = self.clip(dark[k] + ((light[k] - dark[k]) * t + 2048 >> 12))
            ps = [self.clip(self.from_lead(own, near.channel(0), v)), on_line, self.by_lead[slot][k], own.median()]
            context = 4 * min(bits(abs(ps[1] - ps[2]) >> 1), 4)
            context += 3 if ps[0] == ps[2] else min(bits(abs(ps[0] - ps[1]) >> 1), 2)
            context = hindsight if k == 2 else context
            chosen = best(self.errors[k, context])
            colour.append(self.follower(k, ps[chosen], sum(ps[:3]) - 3 * ps[chosen], context, surprise))
            distances = self.track(k, context, ps, colour[k])
            nearest = chosen if isinstance(self, Exact) and distances[chosen] == 0 else best(distances)
            hindsight = 4 * min(bits(distances[nearest]), 4) + nearest
        self.by_lead[slot] = tuple(colour)
        return tuple(colour)

    def track(self, k, context, predictions, value):
        distances, errors = [abs(value - p) for p in predictions], self.errors[k, context]
        for i, distance in enumerate(distances):
            errors[i] += self.penalty(distance) - (errors[i] >> 5)
        return distances


class Lossy(Colours):
    def read(self, near, level, x, y):
        h = ((packed(near.w) * G + packed(near.n)) * 0xD6E8FEB86659FD93 + packed(near.nw) + 4096 * level) * G % WORD
        cached, tag = self.by_neighbours.get(h >> 52, (self.black, 0))
        state = 0 if tag != (h >> 20) % 2**32 else 1 if cached == near.w else 2 if cached == near.n else 3
        chosen = self.symbol("candidate", min(level, 2), x >> level & 1, y >> level & 1, near.equal(), state)
        colour = (*near[:4], cached)[chosen] if chosen < 5 else self.new(near, min(level, 2))
        self.by_neighbours[h >> 52] = colour, (h >> 20) % 2**32
        return colour

    def new(self, near, size):
        lead = near.channel(0)
        p, a = lead.median(), activity_class(lead.activity())
        if self.peak == 255 and a >= 14:
            high = self.symbol("high", lead.w >> 6, lead.n >> 6, lead.ne + lead.nw >> 7)
            v = 16 * high + self.symbol("low", high)
        else:
            bias = sum(lead[:4]) - 4 * p
            b = 2 if p in (0, self.peak) else bias != 0
            v = self.clip(self.value(p, bias < 0 or p == self.peak, "lead", a, size, b))
        cached = self.by_lead[(v ^ v >> 8) & 255]
        if self.channels > 1 and cached[0] == v:
            plausible = all(abs(cached[k] - near.w[k]) <= abs(v - lead.w) for k in range(1, self.channels))
            hit = self.stream.bit("lead hit", self.hits, self.lead_hits[v & 255], plausible)
            self.hits, self.lead_hits[v & 255] = (*self.hits[1:], hit), (self.lead_hits[v & 255][1], hit)
            if hit:
                return cached
        ordered = sorted(near[:4], key=lambda colour: (colour[0], colour[::-1]))
        return self.with_followers(near, v, p, ordered[0], ordered[-1])

    def from_lead(self, own, lead, v):
        return own.w + own.n + 2 * v - lead.w - lead.n >> 1

    def follower(self, k, p, bias, context, surprise):
        return self.clip(self.value(p, bias < 0 or p == self.peak, "follower", k, context, surprise))

    def penalty(self, distance):
        return 32 * bits(distance)


class Exact(Colours):
    def read(self, near, level, x, y):
        noisy = self.novelty > 36864 and level == 0 and self.max_error == 0 and self.peak < 256
        self.novelty -= self.novelty >> 6
        self.step = 1 if level else 2 * self.max_error + 1
        return self.noisy(near) if noisy else self.by_candidates(near, min(level, 2))

    def by_candidates(self, near, size):
        u = (((packed(near.w) * G + packed(near.n)) * G + packed(near.nw)) * G + packed(near.ne)) % WORD
        h = ((u ^ u >> 29) * G + (size << 62)) % WORD
        cached, tag, streak = self.by_neighbours.get(h >> 50, (self.black, 0, 0))
        hit, tried = streak > 0 and tag == (h >> 32) % 2**16, []
        for which, colour in enumerate([*near[:4], *[cached] * hit]):
            if colour in tried:
                continue
            j = 0 if not hit else 1 if colour == cached else 2 + (streak > 1)
            match = "match", size, which, near.equal(), near.w == near.ww, near.n == near.nn, j
            if self.stream.bit(match if which < 4 else ("cached", size, streak, len(tried), near.w == near.n)):
                break
            tried.append(colour)
        else:
            colour = self.new(near, size)
        self.by_neighbours[h >> 50] = colour, (h >> 32) % 2**16, min(streak + 1, 3) if hit and cached == colour else 1
        return colour

    def new(self, near, size):
        self.novelty += 1024
        lead = near.channel(0)
        ps, context = (
            [lead.median(), self.clip(lead.linear() + 8 >> 4)],
            activity_class(lead.activity() + lead.far() // 2),
        )
        p = ps[best(self.errors[0, context][:2])]
        sign_model = "lead sign", min(context >> 2, 3), self.position(p), sign(sum(lead[:4]) - 4 * p)
        v = self.clip(p + self.step * self.stream.signed(("lead", size, p in (0, self.peak), context), sign_model))
        self.track(0, context, ps, v)
        dark, light = (pick(near[:4], key=lambda colour: colour[0]) for pick in (min, max))
        return self.with_followers(near, v, p, dark, light)

    def from_lead(self, own, lead, v):
        return v + (own.linear() - lead.linear() + 8 >> 4)

    def follower(self, k, p, bias, context, surprise):
        n = self.stream.signed(("follower", k, context, surprise), ("sign", k, self.position(p), sign(bias)))
        return self.clip(p + self.step * n)

    def penalty(self, distance):
        return 16 * half_octaves(distance)

    def noisy(self, near):
        lead = near.channel(0)
        p = self.clip(divide(lead.linear() + 8 * lead.median() + 12, 24))
        context = activity_class(lead.activity()), (lead.far() > 6) + (lead.far() > 20), self.position(p)
        value = self.value(p, lead.linear() < 16 * p, "lead", *context)
        colour, magnitude, r = [self.clip(value)], abs(value - p) >> 2, 0
        for k in range(1, self.channels):
            f = near.channel(k).linear() + 16 * colour[0] - lead.linear()
            p, a = self.clip(f + 8 >> 4), Near(*(each[k] - each[0] for each in near)).activity()
            value = self.value(p, f + 16 * r < 16 * p, "follower", k, activity_class(a), min(bits(magnitude), 3))
            colour.append(self.clip(value))
            magnitude, r = abs(value - p), value - p
        self.novelty += 1024 * (tuple(colour) not in near[:4])
        return tuple(colour)


def read_band(colours, rows, width, top, loss):
    """Each pixel's colour and its leaf's level, by (x, y)."""
    painted, levels, last = {}, {}, width - 1
    least, scale = 1 if loss else max(min(top, 3), 1), min(-(-loss // 1000), 2**24)
    for y, x in ((y, x) for y in rows for x in range(width) if (x, y) not in painted):
        level = max(k for k in range(top + 1) if x % 2**k == 0 and (y % 2**k == 0 or y == rows[0]))
        w = painted.get((x - 1, y), painted.get((x, y - 1), colours.black))
        n, w_level = painted.get((x, y - 1), w), levels.get((x - 1, y), top)
        while level >= least:
            f = painted.get((min(x + 2**level - 1, last), y - 1), n)
            c = min(max(abs(w[0] - n[0]), abs(f[0] - n[0])), 4096) << level
            others = [w_level, *(levels.get((at, y - 1), w_level) for at in (x, min(x + 2**level, last)))]
            d = [min(max(level - other + 1, 0), most) for other, most in zip(others, (3, 3, 2), strict=True)]
            if not colours.stream.bit("split", min(level, 6), *d, (c > 0) + (c > 2 * scale) + (c > 6 * scale)):
                break
            level -= 1
        else:
            level = 0
        side = 2**level
        ne, nw, nn = (painted.get(at, n) for at in ((min(x + side, last), y - 1), (x - 1, y - 1), (x, y - 2)))
        colour = colours.read(Near(w, n, ne, nw, painted.get((x - 2, y), w), nn), level, x, y)
        for row in range(y, min((y // side + 1) * side, rows.stop)):
            for column in range(x, min(x + side, width)):
                painted[column, row], levels[column, row] = colour, level
    return ([[found[x, y] for x in range(width)] for y in rows] for found in (painted, levels))


def tilt(flat, levels, tilted_levels, loss, peak):
    def slope(m, level, *places):
        if not all(0 <= row < len(flat) and 0 <= column < flat.shape[1] for row, column in places):
            return 0
        rises = m - flat[places[0]], flat[places[1]] - m
        g = [abs(rise) * (65536 // (2**level + 2 ** levels[at])) >> 4 for rise, at in zip(rises, places, strict=True)]
        steepest = min(4096 * min(2 * loss // 1000, 2**30) >> 2 * level, 2**28)
        magnitude = np.min([g[0] + g[1] >> 1, 2 * g[0], 2 * g[1]], axis=0).clip(0, steepest)
        return magnitude * np.sign(rises[0]) * (rises[0] * rises[1] > 0)

    pixels = flat.copy()
    for (y, x), level in np.ndenumerate(levels):
        s, m = 2 ** int(level), flat[y, x]
        if level and tilted_levels >> level & 1 and x % s == y % s == 0:
            h, w = flat[y : y + s, x : x + s].shape[:2]
            across = slope(m, level, (y + h // 2, x - 1), (y + h // 2, x + s))
            down = slope(m, level, (y - 1, x + w // 2), (y + s, x + w // 2))
            j, i, _ = np.ogrid[:h, :w, :1]
            pixels[y : y + h, x : x + w] = 4096 * m + across * (2 * i + 1 - s) + down * (2 * j + 1 - s) + 2048 >> 12
    return pixels.clip(0, peak)


def decode(payload, width, height, channels, bit_depth):
    """The (height, width, channels) samples."""
    file, palette = BytesIO(payload), []
    top, loss, max_error, tilted_levels, band_count = (varint(file) for _ in range(5))
    starts = [0, *accumulate(varint(file) for _ in range(band_count - 1)), height]
    if count := varint(file):
        table, gap = Stream(file.read(varint(file))), 0
        for _ in range(count):
            gap = table.number(min(bits(gap), 4))
            palette.append((palette[-1] if palette else -1) + gap + 1)
    peak, painted, levels = count - 1 if palette else 2**bit_depth - 1, [], []
    for size, rows in zip([*(varint(file) for _ in range(band_count - 1)), -1], pairwise(starts), strict=True):
        colours = (Lossy if loss else Exact)(Stream(file.read(size)), channels, peak, max_error)
        band_colours, band_levels = read_band(colours, range(*rows), width, top, loss)
        painted, levels = painted + band_colours, levels + band_levels
    pixels = np.array(painted)[..., [1, 0, *range(2, channels)] if channels > 2 else slice(None)]
    pixels = np.array(palette)[pixels] if palette else pixels
    return tilt(pixels, np.array(levels), tilted_levels, loss, 2**bit_depth - 1) if loss else pixels
