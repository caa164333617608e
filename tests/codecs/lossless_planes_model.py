"""The predicted planes of `lossless` in NumPy. The tables are read from the format page itself."""

import re
from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from tests.support import ROOT

PAGE = (ROOT / "docs/formats/lossless.md").read_text("utf-8").replace("−", "-")
OWN, EARLIER = (
    [(int(a), int(b)) for a, b in re.findall(r"\((-?\d),(-?\d)\)", PAGE.split(f"**{name}:**")[1].split("The first")[0])]
    for name in ("Own", "Earlier")
)
TAPS = [row.split() for row in re.findall(r"\| `(\d[a-z]\d.*)` \|", PAGE)]
SUMS = [row.split() for row in re.findall(r"\| `(\d:.*)` \|", PAGE)]
MODELS = [
    (int(inputs), int(sums), int(local), [int(units) for units in re.findall(r"\d+", hidden)])
    for inputs, sums, local, hidden in re.findall(r"^\| \d \| (\d+) \| (\d) \| (\d+) \| (.*) \|$", PAGE, re.MULTILINE)
]
PRIORS = np.fromfile(ROOT / "pyimgcomp/codecs/lossless/priors.bin", "<i2").astype(np.int64)
W, N, NW, NE = OWN[:4]
C = EARLIER[0]
LANES = np.arange(32)


def signed(cursor):
    n = cursor.number("", 0, 2**62)
    return -(n + 1) // 2 if n % 2 else n // 2


def clamp(a, limit):
    return np.clip(a, -limit, limit)


def times(a, b):
    return a * b + (1 << 14) >> 15


def wrap(a, width=32):
    return (a + (1 << width - 1)) % (1 << width) - (1 << width - 1)


def sat(a):
    return np.clip(a, -32768, 32767)


def bits(a):
    return np.frexp(a)[1].astype(np.int64)


def log(a):
    return 256 * (bits(a) - 1) + (a << 9 >> bits(a)) % 256


class Bits:
    def __init__(self, data):
        self.text, self.at = "".join(f"{byte:08b}" for byte in data), 0

    def read(self, count):
        self.at += count
        return int(self.text[self.at - count : self.at] or "0", 2)

    def golomb(self):
        zeros = self.text.index("1", self.at) - self.at
        return self.read(2 * zeros + 2) - 2


class Shares:
    def __init__(self, data):
        self.states, self.bytes = np.frombuffer(data, ">u4", 32).astype(np.int64), iter(data[128:])

    def decode(self, bounds, coded):
        """Each coded lane's symbol, given [lane][symbol] where its share starts."""
        slots = self.states % 32768
        symbols = (bounds[:, 1:] <= slots[:, None]).sum(axis=1)
        for r in np.flatnonzero(coded):
            low, high = bounds[r, symbols[r] : symbols[r] + 2]
            self.states[r] = (high - low) * (self.states[r] >> 15) + slots[r] - low
            while self.states[r] < 1 << 23:
                self.states[r] = self.states[r] << 8 | next(self.bytes)
        return symbols


def read_predictor(cursor, area):
    backs = [cursor.number("") for _ in range(cursor.number(""))]
    counts = [cursor.number("") for _ in range(len(backs) + 1)]
    precision, start, spread, *rates = (cursor.number("") for _ in range(5))
    taps = [(plane, at, signed(cursor)) for plane, count in enumerate(counts) for at in range(1, count + 1)]
    m = 2 ** min(area.bit_length() + 2, 19)
    sieves = [(kind, rate, np.zeros(m + 16, np.int64)) for kind, rate in enumerate(rates) if rate]
    fields = {"precision": precision, "start": start, "spread": spread, "role": min(len(backs), 2)}
    return SimpleNamespace(backs=backs, taps=taps, sieves=sieves, m=m, **fields)


def decode_planes(cursor, gaps, top, used):
    planes = np.zeros(gaps.shape, np.int64)
    if level := cursor.number(""):
        planes[:, -1] = level - 1
        used.add("level")
    slices, bands = len(gaps), gaps.shape[1] - bool(level)
    model, *schedule = (cursor.number("") for _ in range(6))
    predictors = [read_predictor(cursor, gaps[0, 0].size) for _ in range(min(slices, 3) * bands)]
    shares, plain, done = Shares(cursor.sized("")), Bits(cursor.rest()), []
    learners = [Quick() if model == 5 else Network(model, role, schedule) for role in range(3)]
    for number in range(slices * bands):
        depth, band = divmod(number, bands)
        predictor = predictors[min(depth, 2) * bands + band]
        used |= {f"model {model}", f"role {predictor.role}"}
        used |= {f"sieve {kind} of {'histograms' if model == 5 else 'a network'}" for kind, *_ in predictor.sieves}
        used |= {"both sieves"} if len(predictor.sieves) == 2 else set()
        front = Wavefront(gaps[depth, band], predictor, [done[-back] for back in predictor.backs], top)
        planes[depth, band] = front.decode(learners[predictor.role], shares, plain)
        done.append(front)
    assert (shares.states == 1 << 23).all()
    assert next(shares.bytes, None) is None
    assert 0 <= len(plain.text) - plain.at < 8
    return planes


class Wavefront:
    MARGIN = 16

    def __init__(self, gaps, predictor, earlier, top):
        self.gaps, self.predictor, self.planes, self.top = gaps, predictor, [self, *earlier], top
        h, w = gaps.shape
        self.p = max(w + 6, 96)
        self.steps = (h - 1) // 32 * self.p + 3 * ((h - 1) % 32) + w + 11
        self.stored = np.empty((self.MARGIN + self.steps, 36, 2), np.int64)  # [step][lane + 3][x or e]
        self.stored[:] = predictor.start, predictor.spread
        self.A, self.local = np.full(32, 16 * predictor.spread), 0

    def x(self, position, plane=0, field=0):
        a, b = position
        return self.planes[plane].stored[self.MARGIN + self.t + a - 3 * b, 3 - b : 35 - b, field]

    def e(self, position, plane=0):
        return self.x(position, plane, 1)

    def place(self, kind, value):
        x, role = self.x, self.predictor.role
        if role == 0:
            key = -62 * x(W) - 4026 * x(N) + 4087 * x(NE) if kind else 0
        elif role == 1:
            key = (257, -1)[kind] * x(C, 1)
        else:
            key = (4087, -62)[kind] * x(C, 1) + 61 * x(C, 2)
        return (value + key) % self.predictor.m

    def predict(self):
        a = np.zeros(32, np.int64)
        for plane, at, weight in self.predictor.taps:
            positions = EARLIER if plane else OWN
            a += weight * (self.x(positions[at], plane) - self.x(positions[0], plane))
        return np.clip(16 * self.x(W) + (wrap(a) >> self.predictor.precision - 4), 0, 16 * self.top)

    def decode(self, learner, shares, plain):
        (h, w), p, stored = self.gaps.shape, self.p, self.stored[self.MARGIN :]
        plane = np.zeros((h, w), np.int64)
        for t in range(self.steps):
            self.t, u = t, t - 3 * LANES
            column, row = np.where(u < 0, -1, u % p - 3), 32 * (u // p) + LANES
            coded = (column >= 0) & (column < w) & (row < h)
            coded[coded] = ~self.gaps[row[coded], column[coded]]
            x = np.select(
                [column < 0, column >= w, row >= h], [self.x(NE), self.x(W), self.x(N)], self.x(W) + self.x(NE) + 1 >> 1
            )
            e = np.where(column >= w, self.e(W), self.e(NE))
            if coded.any():
                samples, mean = learner.decode(self, self.predict(), coded, shares, plain)
                x[coded], e[coded] = samples[coded], clamp(16 * samples - mean, 2**20 - 1024)[coded]
                plane[row[coded], column[coded]] = x[coded]
            stored[t, 3:35] = np.column_stack([x, e])
            for k in (1, 2, 3):
                stored[t, 3 - k] = stored[t, 3] if t + 3 * k < p else stored[t - p + 96, 35 - k]
            B = np.append(self.A[0], self.A[:-1]) + 2 * self.A + np.append(self.A[1:], self.A[-1]) >> 2
            self.A = B + (16 * abs(e) - B >> 3)
        for t in range(self.steps):
            v = t + p - 96
            stored[t, 35] = (
                stored[v, 3] if v < self.steps and 32 * (v // p) < h else self.stored[self.MARGIN + t - 3, 34]
            )
        return plane


class Quick:
    def __init__(self):
        self.rates, self.bounds = defaultdict(lambda: 1500), np.full((1536, 17), 32768)
        for g in range(32):
            weights = [2**16 * min(16 + 2 * g * g // 3, 200) ** i >> 8 * i for i in range(16)]
            bounds = [4 * i + 32704 * sum(weights[:i]) // sum(weights) for i in range(16)]
            self.bounds[np.arange(1536) % 96 // 3 == g, :16] = bounds

    def decode(self, front, P, coded, shares, plain):
        c = P + 8 >> 4
        f = P - 16 * c
        d = np.where(f < 0, -1, 1)
        total = sum(count * abs(front.e(at)) for count, at in zip((3, 3, 2, 2, 1, 1, 1, 1), OWN, strict=False))
        s = log(np.minimum(16 + total + abs(front.e(C, 1) if front.predictor.role else front.e(N)), 2**24 - 1))
        k = np.maximum(s - 2240 >> 8, 0)
        context = 3 * (s - 1024 - 256 * np.maximum(k - 2, 0) >> 6) + (k == 0) * (11 * abs(f) >> 5)
        for kind, _, cells in front.predictor.sieves[:1]:
            seen = cells[front.place(kind, c - 1 - (d < 0))[:, None] + np.arange(4)]
            n = np.where(d < 0, seen @ [8, 4, 2, 1], seen @ [1, 2, 4, 8])
            context = np.where(k == 0, 12 * (context // 12) + 96 * n, context)
        tokens, x = shares.decode(self.bounds[context], coded), np.zeros(32, np.int64)
        for r in np.flatnonzero(coded):
            i, low = int(tokens[r]), int(k[r])
            if i in (12, 13, 14):
                v = (8 + 2 ** (i - 10) << low) + plain.read(low + i - 10)
            else:
                v = ((i if i < 12 else 40 + plain.golomb()) << low) + plain.read(low)
            x[r] = c[r] + d[r] * ((v + 1) // 2 if v % 2 else -v // 2)
            if front.t < 256 or (r - front.t) % 4 == 0:
                b, j, rate = self.bounds[context[r], 1:16], np.arange(1, 16), self.rates[context[r]]
                b += times(4 * j + 32704 * (j > i) - b, rate)
                self.rates[context[r]] += times(64 - rate, rate)
        for kind, _, cells in front.predictor.sieves[:1]:
            cells[front.place(kind, x)[coded]] = 1
        return x, P


def curve(u):
    """Its rise, its density before weighting, and v."""
    v = np.minimum(2 * np.maximum(16384 - u, 0), 32767)
    v2 = times(v, v)
    v4 = times(v2, v2)
    y = 32767 - (times(v4, v4) >> 1)
    return times(y, y) - 8191, times(times(y, v), times(v2, v4)), v


def layers_of(model):
    """Each as the first value that it reads, its first unit, and the one after its last."""
    inputs, _, _, hidden = MODELS[model]
    starts = np.cumsum([inputs, *hidden, 6])
    firsts = [0, inputs - 16, 0] if len(hidden) == 2 else [0] * (len(hidden) + 1)
    return list(zip(firsts, starts, starts[1:], strict=False))


class Network:
    def __init__(self, model, role, schedule):
        self.inputs, sums, self.local_taps, _ = MODELS[model]
        self.layers, self.schedule, self.steps, self.lessons = layers_of(model), schedule, 0, 0
        sizes = [sum((stop - start) * (start - first) for first, start, stop in layers_of(n)) for n in range(model + 1)]
        at, units = 3 * sum(sizes[:-1]) + role * sizes[-1], self.layers[-1][2]
        self.weights, self.exists = np.zeros((units, units), np.int64), np.zeros((units, units), bool)
        for first, start, stop in self.layers:
            self.exists[start:stop, first:start] = True
        self.weights[self.exists] = PRIORS[at : at + sizes[-1]]
        self.precise, self.gradient, self.peak = 65536 * self.weights[self.exists] + 32768, 0, 0
        runs = [(int(word[0]), word[1], *map(int, word[2:].split("-"))) for word in TAPS[role]]
        self.taps = [(plane, kind, at) for plane, kind, a, b in runs for at in range(a, b + 1)][
            : self.inputs - sums - 7
        ]
        self.sums = [(int(word[0]), list(map(int, word[2:].split(",")))) for word in SUMS[role][:sums]]

    def decode(self, front, P, coded, shares, plain):
        near = abs(front.e(W)) + abs(front.e(N))
        L = log(2 * near + sum(abs(front.e(at)) for at in OWN[2:8]) + (3 * front.A >> 3) + 48)

        def norm(a):
            return clamp(times(sat(wrap(128 * a) >> (L >> 8) - 5), (2**23 - 1) // (256 + L % 256)), 2047)

        taps = norm(np.array([self.tap(front, P, *tap) for tap in self.taps]))
        local = taps[: self.local_taps]
        guess = clamp(wrap(times(front.local, local).sum(axis=0), 16), 2047)
        values = self.run([*taps, *self.summaries(front, P, L, near, guess)])
        mixture = Mixture(values[-6:], P, L, front.top)
        sieves = Sieves(front, mixture, coded)
        bins = shares.decode(sieves.bounds, coded) - 32
        x = np.array([mixture.sample(r, bins[r], plain) if coded[r] else 0 for r in LANES])
        sieves.teach(bins)
        weights = front.local + 0 * local
        padded = np.pad(weights, [(0, 0), (1, 1)], "edge") if self.local_taps else np.zeros((0, 34), int)
        drift = times(wrap(padded[:, :-2] - weights, 16), 5000) + times(wrap(padded[:, 2:] - weights, 16), 5000)
        front.local = sat(weights + times(coded * 64 * clamp(norm(16 * x - P) - guess, 255), local) + drift)
        self.steps += 1
        if self.steps % 2 ** self.schedule[0] == 0:
            self.learn(values, mixture.slopes(bins) * coded)
        return x, mixture.mean

    @staticmethod
    def tap(front, P, plane, kind, at):
        if kind == "d":
            return 16 * (front.x(OWN[at]) - front.x(OWN[at], plane) + front.x(C, plane)) - P
        position = (EARLIER if plane else OWN)[at]
        if kind == "e":
            return front.e(position, plane)
        return 16 * front.x(position, plane) - (P if kind == "s" else 16 * front.x(C, plane))

    def summaries(self, front, P, L, near, guess):
        def size(a):
            return log(np.minimum(a + 48, 2**24 - 1)) - L >> 1

        x, n = front.x, max(front.top.bit_length() - 10, 0)
        for plane, positions in self.sums:
            yield size(4 * sum(abs(front.e((EARLIER if plane else OWN)[at], plane)) for at in positions))
        yield from (guess, (P >> n << 5) // ((front.top >> n) + 1) - 256, size(front.A))
        yield size(64 * (abs(x(W) - x(NW)) + abs(x(N) - x(NW)) + abs(x(N) - x(NE))))
        yield from (size(8 * near), np.minimum(L, 3328) - 2304 >> 1, np.full(32, 256))

    def run(self, inputs):
        values = np.zeros((len(self.weights), 32), np.int64)
        values[: self.inputs] = inputs
        for first, start, stop in self.layers:
            sums = wrap(2048 + self.weights[start:stop, first:start] @ values[first:start]) >> 12
            values[start:stop] = np.clip(sums, -4095 * (stop == len(values)), 4095)
        return values

    def learn(self, values, output_slopes):
        slopes = np.zeros_like(values)
        slopes[-6:-1] = output_slopes
        for _, start, stop in reversed(self.layers[:-1]):
            sums = wrap(2048 + self.weights[stop:, start:stop].T @ slopes[stop:]) >> 12
            slopes[start:stop] = clamp(sums, 4095) * (values[start:stop] > 0)
        self.gradient += 8 + (slopes @ values.T)[self.exists] >> 4
        self.lessons += 1
        _, log_batch, first_rate, last_rate, halving = self.schedule
        if self.lessons % 2**log_batch == 0:
            rate = last_rate + (first_rate - last_rate) * halving // (halving + self.lessons)
            G = clamp(self.gradient, 2**24 - 1)
            self.gradient = G - (G >> 3)
            self.peak = np.maximum(np.maximum(self.peak - (self.peak >> 7), abs(G)), 2048)
            self.precise = clamp(self.precise + rate * ((G >> bits(self.peak) - 12) + 1 >> 1), 7 << 28)
            self.weights[self.exists] = self.precise >> 16


class Mixture:
    def __init__(self, outputs, P, L, top):
        self.outputs, self.top, o, m = outputs, top, L >> 8, 256 + L % 256
        mus, Rs, Z = clamp(outputs[:2], 1023), outputs[2:4], outputs[4]
        self.beta = 16384 + np.sign(Z) * times(curve(8 * abs(Z))[0], 21824)
        mu = mus[1] + times(mus[0] - mus[1], self.beta)
        R = np.maximum(Rs[1] + times(Rs[0] - Rs[1], self.beta), Rs.max(axis=0) - 512)
        self.mean = np.clip(P + (16 * mu * m >> 23 - o), 0, 16 * top)
        c = self.mean + 8 >> 4
        self.k = k = np.maximum(np.clip((L + R >> 8) - 9, 0, np.clip(top.bit_length() - 4, 0, 16)), o - 11)
        self.O = c - (c - np.where(2 * c > top, top, 1)) % 2**k
        Q = L + 768 - 256 * k
        n = np.minimum(2 ** np.clip((Q + R >> 8) - 5, 0, 5) + 1, 31)
        self.first, self.last = np.maximum(-self.O >> k, -n), np.minimum(top - self.O >> k, n)
        T = 21844 - (self.last - self.first)
        self.w = np.array([times(T, self.beta), T - times(T, self.beta)])
        offsets = times(32 * mus, sat(1024 * m >> 15 + k - o))
        self.centres, self.q = clamp(sat(16 * (P + 8 - 16 * self.O) >> k) + offsets, 8191), np.clip(Q + Rs, 1280, 3839)
        j = np.arange(-32, 33)[:, None]
        F = times(self.w, 24575).sum(axis=0) + j - self.first + self.at(256 * j[:, None] - self.centres)[0].sum(axis=1)
        self.F = np.select([j <= self.first, j > self.last], [0, 32768], F).T  # [lane][bin + 32]

    def at(self, D):
        """For distances by [curve][lane]: S, the density and the moment."""
        octave = self.q // 256
        u = times(np.minimum(abs(D), 2 ** (octave + 1) - 1) << 14 - octave, 32767 - 64 * (self.q % 256))
        rise, density, v = curve(u)
        density = times(density, self.w)
        return np.array([np.sign(D) * times(rise, self.w), density, np.sign(D) * times(density, 32767 - v)])

    def sample(self, r, j, plain):
        k = int(self.k[r])
        least = self.O[r] + j * 2**k
        if j == self.first[r] and least > 0:
            least -= plain.golomb() * 2**k
        elif j == self.last[r] and least + 2**k <= self.top:
            least += plain.golomb() * 2**k
        return min(max(least + (plain.read(k) if 1 - 2**k < least < self.top else 0), 0), self.top)

    def slopes(self, j):
        lower = self.at(np.where(j == self.first, -32767, 256 * j - self.centres))
        upper = self.at(np.where(j == self.last, 32767, 256 * (j + 1) - self.centres))
        S, density, moment = lower - upper
        p0, p = -S[0], -S.sum(axis=0)
        g = 2**20 // (p + 4)
        means = clamp(clamp(density, 2 * p) * g + 256 >> 9, 4095)
        reaches = clamp((6 * clamp(moment, p) + 8 * (p < 4)) * g + 512 >> 10, 4095)
        slopes = np.vstack([means, reaches, 3 * (p0 - (p * self.beta >> 15)) * g + 1024 >> 11])
        outputs = self.outputs[:5]
        return slopes - (outputs - clamp(outputs, np.array([[1023]] * 2 + [[1280]] * 3)) >> 2)


class Sieves:
    J = np.arange(-8, 8)

    def __init__(self, front, mixture, coded):
        self.bounds, self.lanes = mixture.F, np.flatnonzero(coded & (mixture.k == 0))
        self.tables = [
            (rate, cells, front.place(kind, mixture.O - 8)[self.lanes, None] + np.arange(16))
            for kind, rate, cells in front.predictor.sieves
        ]
        if not self.tables:
            return
        a, *b = (self.weight(cells[places]) for _, cells, places in self.tables)
        weights = 4 * np.minimum(times(a, b[0]), 8000) if b else a
        first, last, F = mixture.first[self.lanes, None], mixture.last[self.lanes, None], mixture.F[self.lanes, 24:41]
        self.inside = (first <= self.J) & (last >= self.J)
        Gs, Ns = times(np.diff(F), weights).cumsum(axis=1), self.inside.cumsum(axis=1)
        G = np.maximum(Gs[:, -1:], 1)
        g = 2 ** (15 - bits(G))
        H = (F[:, -1:] - F[:, :1] - Ns[:, -1:] >> 1 << 15) // (G * g)
        F[:, 1:-1] = (F[:, :1] + Ns + 2 * times(Gs * g, H))[:, :-1]
        self.given = np.diff(F)
        self.bounds[self.lanes, 24:41] = np.where(np.arange(-8, 9) > last, 32768, F)

    @staticmethod
    def weight(cells):
        return np.where(cells > 0, cells, cells + 6144)

    def teach(self, bins):
        for rate, cells, places in self.tables:
            surprises = (32768 * (bins[self.lanes, None] == self.J) - self.given) * self.inside
            for s, at in zip(surprises, places, strict=True):
                weight = self.weight(cells[at])
                delta = times(weight, s)
                unseen = np.where(s > 0, 8192, np.maximum(weight + delta, 16) - 6144)
                cells[at] = np.where(cells[at] > 0, np.clip(weight + times(delta, rate), 16, 32000), unseen)
