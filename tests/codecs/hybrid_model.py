"""A plain decoder for `hybrid`, written from docs/formats/pyic.md and hybrid.md, sharing no code with the package."""

import bisect
import math
import re
import zlib
from collections import Counter
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from tests.support import ROOT

HALVES, SINES, FROM_LUMA, SHARP, PALETTES, COPIES = (1 << bit for bit in range(6))
INTRA, GUIDED, PALETTE, MOTION = range(4)
LEANS = (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32)
NEXT_STATE = ((0, 7, 1, 6, 2, 5, 3, 4), (2, 5, 3, 4, 0, 7, 1, 6))
SUM_BOUNDS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 46, 70, 120)
OFFSETS = ((1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2), (2, 1), (-2, 1), (1, 2), (-1, 2), (3, 0), (0, 3))

used = Counter()  # what the streams have exercised


def div(a, b):
    return a // b if a >= 0 else -(-a // b)


def clamp(value, limit):
    return min(max(value, -limit), limit)


def sign(value):
    return (value > 0) - (value < 0)


def half_octaves(value):
    return value if value < 4 else 2 * value.bit_length() - 2 + (value >> value.bit_length() - 2 & 1)


@cache
def probabilities():
    odds, upper = 2**32, []
    for _ in range(3072):
        upper.append(2**48 // (2**32 + odds))
        odds = odds * 4283353945 >> 32
    return [65536 - probability for probability in upper[:0:-1]] + upper


class Bytes:
    def __init__(self, data):
        self.data = data

    def take(self, size):
        taken, self.data = self.data[:size], self.data[size:]
        return taken

    def varint(self):
        byte = self.take(1)[0]
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)


class Stream:
    def __init__(self, data):
        self.source = Bytes(data + bytes(16))
        self.range, self.offset = 2**64 - 1, int.from_bytes(self.source.take(8), "big")

    def settle(self, value):
        if self.range < 2**32:
            self.range, self.offset = self.range << 32, self.offset << 32 | int.from_bytes(self.source.take(4), "big")
        return value

    def bit(self, probability):
        bound = (self.range >> 16) * probability
        bit = int(self.offset < bound)
        self.range, self.offset = (bound, self.offset) if bit else (self.range - bound, self.offset - bound)
        return self.settle(bit)

    def raw(self, count):
        self.range >>= count
        value, self.offset = divmod(self.offset, self.range)
        return self.settle(value)

    @staticmethod
    def adapt(model, bit):
        shift = (model[2] + 2).bit_length() - 1
        for field, rate in enumerate((min(shift, 4), shift)):
            model[field] += ((2 * bit - 1) * 32752 - model[field] + (1 << rate - 1)) >> rate
        model[2] += shift < 7
        return bit

    def flag(self, model):
        return self.adapt(model, self.bit(32768 + (model[0] + model[1] >> 1)))

    def mixed(self, models, weights):
        logits = [
            min(bisect.bisect_left(probabilities(), (32768 + (m[0] + m[1] >> 1) | 15) - 7) - 3071, 3071) for m in models
        ]
        total = sum(x * (w + 18000 >> 4) for x, w in zip(logits, weights, strict=False))
        bit = self.bit(probability := probabilities()[3071 + clamp(total >> 12, 3071)])
        for j, model in enumerate(models):
            weights[j] = clamp(weights[j] + ((65536 * bit - probability) * logits[j] + 2**17 >> 18), 2**18)
            self.adapt(model, bit)
        return bit

    def unary(self, models, most):
        return next((value for value in range(most) if not self.flag(models[value])), most)

    def tree(self, models, bits):
        node = 1
        for _ in range(bits):
            node = 2 * node + self.flag(models[node])
        return node - (1 << bits)

    def number(self, models):
        if (length := self.unary(models, 17)) == 0:
            return 0
        return ((2 + self.flag(models[18 + length])) << length - 1 | self.raw(length - 1)) - 1

    def signed(self, models, sign_model):
        magnitude = self.number(models)
        return -magnitude if magnitude and self.flag(sign_model) else magnitude


def starting_state(number):
    """The models, by name, in the order and shapes that cells.pxd gives."""
    source = (ROOT / "pyx/blocks/layers.pxd").read_text()
    constants = dict(re.findall(r"(\w+) = (\d+)", source))
    priors = zlib.decompress((ROOT / "pyimgcomp/codecs/_blocks/priors.bin").read_bytes())
    data, state = Bytes(priors[number * len(priors) // 4 :]), SimpleNamespace(colours_seen=[(0, 0)] * 16)
    for kind, sides, name in re.findall(r"    (Number)?Model((?:\[\w+\])+) (\w+)\n", source):
        shape = [int(constants.get(side, side)) for side in re.findall(r"\w+", sides)] + [36] * bool(kind) + [3]
        setattr(state, name, np.frombuffer(data.take(2 * math.prod(shape)), "<i2").reshape(shape).tolist())
    data.take(len(data.data) % 4)
    state.mixers = np.frombuffer(data.take(4 * 3 * 3 * 2 * 3 * 8), "<i4").reshape(3, 3, 2, 3, 8).tolist()
    state.motions_seen = [(0, 0)] * 2
    return state


@cache
def basis(side, sine):
    k, i = np.mgrid[:side, :side]
    cosines = np.sqrt(np.where(k, 2, 1) / side) * np.cos(np.pi * k * (2 * i + 1) / (2 * side))
    sines = np.sqrt(4 / (2 * side + 1)) * np.sin(np.pi * (2 * k + 1) * (i + 1) / (2 * side + 1))
    return np.floor(4096 * (sines if sine else cosines) + 0.5).astype(np.int64)


def fade(scale, i):
    return 32 >> (2 * i >> scale) if i < 3 << scale else 0


def predict_intra(top, left, w, h, mode, gentle):
    bits = (w * h).bit_length() - 1
    near_scale = bits - 2 >> 2
    if 1 < mode < 34:
        return predict_direction(left, top, h, w, 18 - mode, gentle).T
    if mode > 1:
        return predict_direction(top, left, w, h, mode - 50, gentle)
    y, x = np.mgrid[:h, :w]
    top, left = np.array(top), np.array(left)
    if mode == 1:
        values = [*top[1 : 1 + w * (w >= h)], *left[1 : 1 + h * (h >= w)]]
        p = np.full((h, w), (sum(values) + len(values) // 2) // len(values))
    else:
        if gentle and bits > 5:
            top, left = (np.convolve(line, (1, 2, 1), "same") + 2 >> 2 for line in (top, left))
        down, across = (
            (h - 1 - y) * top[x + 1] + (y + 1) * left[h + 1],
            (w - 1 - x) * left[y + 1] + (x + 1) * top[w + 1],
        )
        p = down * w + across * h + w * h >> bits + 1
    fades = np.array([fade(near_scale, i) * gentle for i in range(64)])
    return p + ((left[y + 1] - p) * fades[x] + (top[x + 1] - p) * fades[y] + 32 >> 6)


def predict_direction(top, left, w, h, turn, gentle):
    bits, lean = (w * h).bit_length() - 1, sign(turn) * LEANS[abs(turn)]
    slant = (16384 + abs(lean) // 2) // abs(lean) if lean else 0
    scale = min(2, h.bit_length() - (3 * slant - 2).bit_length() + 8) if lean else bits - 2 >> 2
    result = np.zeros((h, w), int)
    for y, x in np.ndindex(h, w):
        whole, t = divmod((y + 1) * lean, 32)
        taps = [
            -(t * (32 - t) ** 2 + 512 >> 10),
            0,
            t * (1024 + 128 * t - 3 * t * t) + 512 >> 10,
            -(t * t * (32 - t) + 512 >> 10),
        ]
        taps[1] = 64 - sum(taps)
        if gentle and abs(turn) > (24, 14, 2, 0, 0)[bits // 2 - 2]:
            taps = [16 - t // 2, 32 - t // 2, 16 + t // 2, t // 2]
        line = [top[i] if i >= 0 else left[min(-i * slant + 256 >> 9, h)] for i in range(x + whole, x + whole + 4)]
        p = sum(tap * value for tap, value in zip(taps, line, strict=True)) + 32 >> 6
        if gentle and lean >= 0 and scale >= 0:
            pull = left[min(y + 1 + ((x + 1) * slant + 256 >> 9), w + h)] - p if lean else left[y + 1] - left[0]
            p += pull * fade(scale, x) + 32 >> 6
        result[y, x] = p
    return result


class Layer:
    def __init__(self, planes, ranges, luma, tools, step):
        self.planes, self.ranges, self.luma, self.tools, self.step = planes, ranges, luma, tools, step
        self.cells = {}

    def decode_tile(self, stream, left, top, right, bottom):
        self.stream, self.left, self.top, self.right, self.bottom = stream, left, top, right, bottom
        self.m = starting_state(2 * bool(self.tools & SHARP) + bool(self.luma))
        for y in range(top, bottom, 64):
            for x in range(left, right, 64):
                self.tree(x, y, 64, 64, 0)
        for plane in self.planes:
            padding = (0, -bottom % 64), (0, -right % 64)
            plane[top : bottom + padding[0][1], left : right + padding[1][1]] = np.pad(
                plane[top:bottom, left:right], padding, "edge"
            )

    def at(self, x, y):
        return self.cells.get((x >> 2, y >> 2)) if self.left <= x < self.right and self.top <= y < self.bottom else None

    def under(self, x, y, w, h):
        return self.luma and self.luma.at(min(x + w // 2, self.right - 1), min(y + h // 2, self.bottom - 1))

    def tree(self, x, y, w, h, halved):
        if x >= self.right or y >= self.bottom:
            return
        flag, m, bits = self.stream.flag, self.m, (w * h).bit_length() - 1
        quarters = w > 4 and not halved
        rows, columns = (bool(self.tools & HALVES) and halved < 3 and side > 4 for side in (h, w))
        west, north, under = self.at(x - 1, y), self.at(x, y - 1), self.under(x, y, w, h)
        a, b = (
            h.bit_length() - west.h.bit_length() if west else 0,
            w.bit_length() - north.w.bit_length() if north else 0,
        )
        f, hint = (a > 0) + (b > 0), min(max(bits + 1 - (under.w * under.h).bit_length(), 0) // 3, 2) if under else 0
        crowding = f + (f == 2 and a + b > 2) + (a + b >= 0)
        if not (quarters or rows or columns) or not flag(m.split[bits // 2 - 2][crowding][hint][halved]):
            return self.leaf(x, y, w, h)
        if quarters and (not rows or flag(m.quarters[bits // 2 - 2][f])):
            across = down = 2
        else:
            across = 1 + (flag(m.columns[(w >= h) + (w > h)][(b >= a) + (b > a)]) if rows and columns else columns)
            down, halved = 3 - across, halved + 1
        for j, i in np.ndindex(down, across):
            self.tree(x + i * w // across, y + j * h // down, w // across, h // down, halved)

    def border(self, plane, c):
        reach = range(0, c.w + c.h, 4)
        across = next((i for i in reach if not self.at(c.x + i, c.y - 1)), c.w + c.h)
        down = next((i for i in reach if not self.at(c.x - 1, c.y + i)), c.w + c.h)
        top, left = plane[c.y - 1, c.x : c.x + across].tolist(), plane[c.y : c.y + down, c.x - 1].tolist()
        corner = int(plane[c.y - 1, c.x - 1]) if top and left else [*top, *left, 2048][0]
        return [[corner, *line] + [[corner, *line][-1]] * (140 - len(line)) for line in (top, left)]

    def leaf(self, x, y, w, h):
        flag, m, bits = self.stream.flag, self.m, (w * h).bit_length() - 1
        c = SimpleNamespace(x=x, y=y, w=w, h=h, mode=0, motion=(0, 0), new=False, size=(bits > 5) + (bits > 8))
        west, north = self.at(x - 1, min(y + h, self.bottom) - 1), self.at(min(x + w, self.right) - 1, y - 1)
        near, under, scale = [cell for cell in (west, north) if cell], self.under(x, y, w, h), bits // 2 - 2
        kinds = Counter(cell.kind for cell in near)
        if self.tools & COPIES and flag(m.motion[bool(under) and under.kind == MOTION][kinds[MOTION]]):
            c.kind, predictions = MOTION, self.motion(c)
        elif self.tools & PALETTES and flag(m.palette[scale][kinds[PALETTE]]):
            c.kind, predictions = PALETTE, self.palette(c)
        elif under and self.tools & FROM_LUMA and flag(m.from_luma[kinds[GUIDED]]):
            c.kind, predictions = GUIDED, self.from_luma(c)
        else:
            c.kind, c.mode = INTRA, self.mode(c, [cell.mode for cell in ([under] if under else near) if cell.mode > 1])
            predictions = [predict_intra(*self.border(p, c), w, h, c.mode, not self.tools & SHARP) for p in self.planes]
        kind, c.coded, transform = 1 if c.new else c.kind, [], (0, 0)
        for n in range(len(self.planes)):
            c.coded.append(flag(m.coded[n + sum(c.coded)][kind][scale][sum(cell.coded[n] for cell in near)]))
        if any(c.coded) and max(w, h) < 64:
            if self.tools & SHARP and flag(m.identity[kind][scale > 1]):
                transform = None
            elif self.tools & SINES and not under:
                models = m.sines[3 if c.kind != INTRA else (c.mode > 1) + (c.mode >= 34)][c.size]
                transform = (first := flag(models[0])), flag(models[1 + first])
        used.update([("chroma" if under else "luma", c.kind), transform])
        twins = None
        for n, (plane, prediction) in enumerate(zip(self.planes, predictions, strict=True)):
            residual, twins = self.residual(c, n, transform, twins) if c.coded[n] else (0, {})
            plane[y : y + h, x : x + w] = np.clip(prediction + residual, *self.ranges[n])
        self.cells |= {(x // 4 + i, y // 4 + j): c for i, j in np.ndindex(w // 4, h // 4)}

    def mode(self, c, near):
        spread = [2 + (m + 63 + way * k) % 65 for k in range(1 if self.luma else 3) for m in near for way in (-1, 1)]
        likely, models = list(dict.fromkeys([*spread, 1, 50, 18, 46, 54]))[:5], self.m.likely[len(near)]
        if self.stream.flag(self.m.smooth[c.size][len(near)]):
            return 0
        if self.stream.flag(models[5]):
            return likely[self.stream.unary(models, 4)]
        return [mode for mode in range(1, 67) if mode not in likely][self.stream.tree(self.m.other_mode, 6)]

    def from_luma(self, c):
        mode, given = self.stream.unary(self.m.chroma_mode[c.size > 1], 3), 0
        across, down = {1: (c.w + c.h, 0), 2: (0, c.w + c.h)}.get(mode, (c.w, c.h))

        def centred(plane):
            top, left = self.border(plane, c)
            values = np.array(top[1 : 1 + across] + left[1 : 1 + down])
            return values - (mean := (values.sum() + len(values) // 2) // len(values)), mean

        predictions, (luma, luma_mean) = [], centred(self.luma.planes[0])
        for n, plane in enumerate(self.planes):
            own, mean = centred(plane)
            slope = clamp(div(256 * luma @ own, luma @ luma + 64 * len(own)), 1024)
            if mode == 3:
                given = self.stream.signed(self.m.slope[n], self.m.slope_sign[n][1 + sign(given)])
                slope = 16 * clamp(given, 64)
            guide = self.luma.planes[0][c.y : c.y + c.h, c.x : c.x + c.w]
            predictions.append(np.clip(mean + ((guide - luma_mean) * slope + 128 >> 8), 0, 4095))
        return predictions

    def palette(self, c):
        stream, m, colours = self.stream, self.m, []
        for _ in range(count := 1 + stream.unary(m.colours[c.size], 7)):
            if stream.flag(m.recent[0]):
                colours.append(m.colours_seen.pop(stream.tree(m.recent, 4)))
            else:
                colours.append(
                    (8 + 12 * stream.raw(9), 8 + 12 * stream.raw(9)) if self.luma else (12 * stream.raw(8), 0)
                )
            m.colours_seen = [colours[-1], *m.colours_seen][:16]
        colours = np.array(colours)[:, : len(self.planes)]
        lines = np.array([self.border(plane, c) for plane in self.planes]).transpose(1, 2, 0)
        above, left = ((lines[:, :, None] - colours) ** 2).sum(axis=3).argmin(axis=2).tolist()
        rows = []
        for y in range(c.h):
            row = [left[y + 1]]
            for x in range(c.w):
                a, d, b, e = row[x], *above[x : x + 3]
                around = [(a + b >> 1) + way * k for k in range(8) for way in (1, -1)]
                order = [index for index in dict.fromkeys([a, b, e, d, *around]) if 0 <= index < count]
                pattern = (a == b) + 2 * (a == d) + 4 * (b == d) + 8 * (b == e) + 16 * (a == e or abs(a - b) > 1)
                row.append(order[stream.unary(m.index[(count > 2) + (count > 4)][pattern], count - 1)])
            rows.append(row[1:])
            above = [*row, row[-1]]
        return np.moveaxis(colours[np.array(rows)], 2, 0)

    def motion(self, c):
        if self.luma:
            return [self.follow(plane, c.x, c.y, c.w, c.h) for plane in self.planes]
        stream, m = self.stream, self.m
        near = [self.at(c.x + i, c.y + j) for i, j in ((-1, c.h - 1), (c.w - 1, -1), (c.w, -1), (-1, -1))]
        candidates = list(
            dict.fromkeys([cell.motion for cell in near if cell and cell.kind == MOTION] + m.motions_seen)
        )
        c.new = stream.flag(m.candidate[c.size][6])
        if c.new:
            c.motion = tuple(candidates[0][n] + 4 * stream.signed(m.vector[n], m.vector_sign[n]) for n in range(2))
        else:
            c.motion = candidates[stream.unary(m.candidate[c.size], len(candidates) - 1)]
        if any(c.motion) and c.motion != m.motions_seen[0]:
            m.motions_seen = [c.motion, m.motions_seen[0]]
        return [self.copy(self.planes[0], c.x, c.y, c.w, c.h, c.motion)]

    def copy(self, plane, x, y, w, h, motion):
        x, y = x + motion[0] // 4, y + motion[1] // 4
        valid = x >= self.left and y >= self.top and self.at(x + w - 1, y + h - 1)
        return plane[y : y + h, x : x + w].copy() if valid else np.full((h, w), 2048)

    def follow(self, plane, x, y, w, h):
        height, width = self.luma.shape
        luma = self.luma.cells[min(x, width - 1) >> 2, min(y, height - 1) >> 2]
        if w > luma.w:
            return np.hstack([self.follow(plane, x + i, y, w // 2, h) for i in (0, w // 2)])
        if h > luma.h:
            return np.vstack([self.follow(plane, x, y + i, w, h // 2) for i in (0, h // 2)])
        return self.copy(plane, x, y, w, h, luma.motion)

    def coordinate(self, models, side):
        kind = self.stream.unary(models, 2 * side.bit_length() - 3)
        return kind if kind < 4 else (2 + kind % 2) << kind // 2 - 1 | self.stream.raw(kind // 2 - 1)

    def residual(self, c, n, transform, twins):
        stream, m, g, w, h = self.stream, self.m, 2 if transform is None else n, min(c.w, 32), min(c.h, 32)
        wide, tall = w.bit_length() - 3, h.bit_length() - 3
        last_x = self.coordinate(m.last_x[g][wide][tall], w)
        last = last_x, self.coordinate(m.last_y[g][tall][half_octaves(last_x)], h)
        scan = sorted(np.ndindex(w, h), key=lambda place: (sum(place), place[0]))
        levels, values, z = {}, np.zeros((c.h, c.w), np.int64), 0
        for x, y in scan[scan.index(last) :: -1]:

            def around(*offsets, x=x, y=y):
                return sum(min(abs(levels.get((x + i, y + j), 0)), 63) for i, j in offsets)

            o, twin = z % 2, twins.get((x, y), 0) if n else 0
            s = bisect.bisect_right(SUM_BOUNDS, 2 * around((1, 0), (0, 1)) + around((2, 0), (1, 1), (0, 2)))
            far = min(half_octaves(around(*((i, d - i) for d in (3, 4) for i in range(d + 1)))), 11)
            busy = (s > 0) + (s > 5)
            p, q = (s // 2, min(abs(twin), 2)) if n else (min(2 * half_octaves(sum(last)) // 3, 7), busy)
            opinions = [
                m.level[g][c.size][sum(x + y > bound for bound in (0, 2, 5, 11))][s][o],
                m.level_by_surround[g][(z > 0) + o][far][min(half_octaves(around((1, 0), (0, 1), (1, 1))), 5)],
                m.level_by_place[g][wide][tall][min(x.bit_length(), 4)][min(y.bit_length(), 4)][o],
                m.level_by_progress[g][(x + y) * (524288 // (sum(last) + 1)) >> 16][p][q][o],
            ]
            size = int((x, y) == last)
            while size < 3 and stream.mixed([models[size] for models in opinions], m.mixers[g][size][o][busy]):
                size += 1
            size += stream.number(m.excess[g][s]) if size == 3 else 0
            if size:
                hint = -3 * sign(levels.get((x + 1, y), 0)) - sign(levels.get((x, y + 1), 0)) if g == 2 else sign(twin)
                levels[x, y] = -size if stream.flag(m.sign[g][4 + hint]) else size
                values[y, x] = sign(levels[x, y]) * ((2 * size - o) * self.step + 8 >> 4)
            z = NEXT_STATE[size % 2][z]
        if transform is not None:
            values = basis(c.h, transform[1]).T @ (values @ basis(c.w, transform[0]) + 2048 >> 12) + 2048 >> 12
        return values, levels

    def deblock(self, strength):
        height, width = self.shape
        for n, plane in enumerate(self.planes):
            for dx, dy in ((1, 0), (0, 1)):
                for j, i in np.ndindex(-(-height // 4), -(-width // 4)):
                    after, before = self.cells[i, j], self.cells.get((i - dx, j - dy))
                    if before is None or before is after:
                        continue
                    limit = min((0, 2, 3, 5, 7, 10, 14, 20)[strength] * self.step >> 6, 512)
                    if after.kind == before.kind == MOTION:
                        limit = (
                            limit * 3 // 4 * bool(after.coded[n] or before.coded[n] or after.motion != before.motion)
                        )
                    limit //= 4 if PALETTE in (after.kind, before.kind) else 1
                    lines, edge = (plane[4 * j : 4 * j + 4], 4 * i) if dx else (plane.T[4 * i : 4 * i + 4], 4 * j)
                    room = min(cell.w if dx else cell.h for cell in (after, before))
                    smooth_edge(lines[:, edge - 1 :: -1], lines[:, edge:], room, limit)


def smooth_edge(p, q, room, limit):
    def bend(i, k):
        return sum(abs(s[i] - 2 * s[i + k] + s[i + 2 * k]) for s in (p[0], p[3], q[0], q[3]))

    if bend(0, 1) > 4 * limit:
        return
    reach = 1 if room < 8 else 2 + (bend(0, 1) + bend(1, 1) < limit)
    if room >= 16 and bend(0, 1) + bend(1, 1) + bend(0, 3) < limit:
        reach = 7
    for before, after in zip(p, q, strict=True):
        jump = div(3 * (after[0] - before[0]) - (after[1] - before[1]), 2)
        if abs(jump) < 3 * limit:
            jump = clamp(jump, limit if reach > 2 else limit // 2)
            shares = jump * (256 // (2 * reach + 1)) * (reach - np.arange(reach)) + 128 >> 8
            after[:reach] -= shares
            before[:reach] += shares


def wiener(plane, luma, step, clip, filters, bounds):
    def shifted(source, dx, dy):
        return np.pad(source, 12, "edge")[8 + dy :, 8 + dx :][: len(source) + 12, : source.shape[1] + 12]

    def differences(source, dx, dy):
        return [shifted(source, way * dx, way * dy) - shifted(source, 0, 0) for way in (1, -1)]

    sources = (
        [(plane, at) for at in OFFSETS] if luma is None else [(s, at) for s in (plane, luma) for at in OFFSETS[:6]]
    )
    features = np.array([sum(np.clip(differences(source, *at), -clip, clip)) for source, at in sources])
    bends, result = np.abs([sum(differences(plane, *at)) for at in OFFSETS[:4]]), shifted(plane, 0, 0).copy()
    for y in range(4, len(plane) + 4, 4):
        for x in range(4, plane.shape[1] + 4, 4):
            d = bends[:, y - 1 : y + 5, x - 1 : x + 5].sum(axis=(1, 2)).tolist()
            pair = 2 * (max(d[2:]) * min(d[:2]) > max(d[:2]) * min(d[2:]))
            larger = pair + (d[pair + 1] >= d[pair])
            kind = (1 + larger) * (2 * d[larger] > 3 * d[larger ^ 1])
            kind += 5 * sum(4 * (d[0] + d[1]) > times * step for times in (4, 10, 25))
            result[y : y + 4, x : x + 4] += np.tensordot(filters[kind], features[:, y : y + 4, x : x + 4], 1) + 64 >> 7
    used["wiener", luma is None] += 1
    return np.clip(result[4 : 4 + len(plane), 4 : 4 + plane.shape[1]], *bounds)


def table(data, count):
    stream, models, numbers = Stream(data), np.zeros((5, 36, 3), int).tolist(), [0]
    for _ in range(count):
        numbers.append(stream.number(models[min(numbers[-1].bit_length(), 4)]))
    return iter(numbers[1:])


def decode(payload, width, height, count):
    """A lossy one without alpha."""
    data = Bytes(payload)
    step, tools, columns, rows = (data.varint() for _ in range(4))
    ranges = [(4 * data.varint(), 4 * data.varint()) for _ in range(count)]
    numbers, strengths = divmod(data.varint(), 64)
    filters = table(data.take(data.varint()), numbers) if numbers else iter([0] * count)
    sizes = [data.varint() for _ in range(columns * rows - 1)] + [len(payload)]
    planes = np.zeros((count, height + -height % 64, width + -width % 64), np.int64)
    layers = [luma := Layer(planes[:1], ranges, None, tools, step)]
    layers += [Layer(planes[1:], ranges[1:], luma, tools, step)] * (count > 1)
    xs, ys = (
        [min(64 * (-(-side // 64) * i // k), side) for i in range(k + 1)]
        for side, k in ((width, columns), (height, rows))
    )
    for top, bottom in pairwise(ys):
        for left, right in pairwise(xs):
            stream = Stream(data.take(sizes.pop(0)))
            for layer in layers:
                layer.shape = height, width
                layer.decode_tile(stream, left, top, right, bottom)
    for n, layer in enumerate(layers):
        layer.deblock(strengths >> 3 * n & 7)
    planes = planes[:, :height, :width]
    for n in range(count):
        if size := next(filters):
            clip, *choices = (next(filters) for _ in range(21))
            taps = np.array([0] * 12 + [next(filters) for _ in range(12 * size)]).reshape(-1, 12)
            taps, clip = np.where(taps % 2, -(taps + 1) // 2, taps // 2), min((3, 8, 24)[clip] * step >> 6, 2047)
            planes[n] = wiener(planes[n], planes[0] if n else None, step, clip, taps[choices], ranges[n])
    grey = 5461 * planes[0]
    if count == 3:
        u, w = 6554 * (planes[1] - 2048), 3641 * (planes[2] - 2048)
        grey = np.dstack([grey + w + u, grey - 2 * w, grey + w - u])
    return np.clip(grey + 32768 >> 16, 0, 255)
