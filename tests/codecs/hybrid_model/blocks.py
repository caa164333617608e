"""A layer's trees and blocks."""

import math
from bisect import bisect_right
from collections import Counter
from types import SimpleNamespace

import numpy as np

from tests.codecs.hybrid_model.prediction import basis, div, predict_intra, sign
from tests.codecs.stream_model import bits, clamp, half_octaves

HALVES, DST, CHROMA_FROM_LUMA, SHARP, PALETTES, BLOCK_COPY, _, BLOCK_STEPS = (1 << bit for bit in range(8))
INTRA, FROM_LUMA, PALETTE, MOTION = range(4)
NEXT_STATE = ((0, 7, 1, 6, 2, 5, 3, 4), (2, 5, 3, 4, 0, 7, 1, 6))
NEAR_BOUNDS = (1, 2, 3, 5, 7, 9, 12, 16, 22, 31, 45, 68, 110)
FAR_BOUNDS = (
    *((1, 3, 5), (1, 3, 6), (1, 3, 6), (2, 4, 7), (2, 5, 9), (3, 6, 11), (4, 8, 13), (5, 10, 16), (7, 13, 21)),
    *((9, 18, 28), (13, 25, 38), (18, 35, 55), (27, 52, 80), (45, 85, 127)),
)

used = Counter()  # what the streams have exercised


def diagonal(distance):
    return [(i, distance - i) for i in range(distance + 1)]


def scan_back_from(last, w, h):
    scan = sorted(np.ndindex(w, h), key=lambda place: (sum(place), place[0]))
    return scan[scan.index(last) :: -1]


class Layer:
    @classmethod
    def of_picture(cls, width, height, ranges, tools, step, matrices):
        planes = np.zeros((len(ranges), height + -height % 64, width + -width % 64), np.int64)
        matrices, layers = matrices or [[64] * 91] * 3, []
        for part in (slice(0, 1), slice(1, 3))[: min(len(ranges), 2)]:
            layers.append(layer := cls())
            layer.planes, layer.ranges, layer.matrices = planes[part], ranges[part], matrices[part]
            layer.width, layer.height, layer.tools, layer.step, layer.cells = width, height, tools, step, {}
            layer.chroma, layer.luma = part.start, layers[0] if part.start else None
        return layers

    def start_tile(self, stream, left, top, right, bottom):
        self.stream, self.left, self.top, self.right, self.bottom = stream, left, top, right, bottom
        self.recent_colours, self.recent_motions = [(0, 0)] * 16, [(0, 0)] * 2

    def superblocks(self):
        return [(x, y) for y in range(self.top, self.bottom, 64) for x in range(self.left, self.right, 64)]

    def pad(self, x, y, size=64):
        inside = self.planes[:, y : min(y + size, self.height), x : min(x + size, self.width)]
        padding = [(0, 0), *((0, size - side) for side in inside.shape[1:])]
        self.planes[:, y : y + size, x : x + size] = np.pad(inside, padding, "edge")

    def flag(self, *model):
        return self.stream.bit(self.chroma, *model)

    def symbol(self, *model):
        return self.stream.trained_symbol(self.chroma, *model)

    def number(self, *model):
        return self.stream.number(self.chroma, *model)

    def signed(self, model, sign_model):
        magnitude = self.number(*model)
        return -magnitude if magnitude and self.flag(*sign_model) else magnitude

    def unary(self, most, *table, first=0):
        return next((value for value in range(most) if not self.flag(*table, first + value)), most)

    def binary_tree(self, count, table):
        node = 1
        for _ in range(count):
            node = 2 * node + self.flag(table, node)
        return node - (1 << count)

    def is_listed(self, *table):
        return self.flag(*table, 0)

    def place_in_list(self, most, *table):
        return self.unary(most, *table, first=1)

    def at(self, x, y):
        return self.cells.get((x >> 2, y >> 2)) if self.left <= x < self.right and self.top <= y < self.bottom else None

    def block(self, x, y, w, h):
        area = bits(w * h) - 1
        block = SimpleNamespace(x=x, y=y, w=w, h=h, area=area, scale=area // 2 - 2, size=(area > 5) + (area > 8))
        west, north = self.at(x - 1, min(y + h, self.bottom) - 1), self.at(min(x + w, self.right) - 1, y - 1)
        block.near = [each for each in (west, north) if each]
        block.under = self.luma and self.luma.at(min(x + w // 2, self.right - 1), min(y + h // 2, self.bottom - 1))
        block.predicted_step = sum(each.step for each in block.near) >> (len(block.near) == 2)
        return block

    def step_index(self, block):
        gap = abs(block.near[0].step - block.near[1].step) if len(block.near) == 2 else 0
        index = block.predicted_step + self.symbol("step", block.scale, (gap > 0) + (gap > 2)) - 7
        used["step", sign(index - block.predicted_step)] += 1
        return min(max(index, -16), 15)

    def step_at(self, index):
        return max((self.step * (256, 304, 362, 431)[index % 4] << 4 + index // 4) + 2048 >> 12, 1)

    def plane_step(self, n, index):
        return self.step_at(index) * self.matrices[n][16] >> 6

    def tree(self, x, y, w, h, halved=0, step=None):
        if x >= self.right or y >= self.bottom:
            return
        block, quarters = self.block(x, y, w, h), w > 4 and not halved
        step = step if self.tools & BLOCK_STEPS else 0
        rows, columns = (bool(self.tools & HALVES) and halved < 3 and side > 4 for side in (h, w))
        west, north = self.at(x - 1, y), self.at(x, y - 1)
        a, b = bits(h) - bits(west.h) if west else 0, bits(w) - bits(north.w) if north else 0
        f, hint = (a > 0) + (b > 0), min(max(block.area - block.under.area, 0) // 3, 2) if self.luma else 0
        crowding = f + (f == 2 and a + b > 2) + (a + b >= 0)
        if not (quarters or rows or columns) or not self.flag("split", block.scale, crowding, hint, halved):
            return self.leaf(block, step)
        if quarters and (not rows or self.flag("quarters", block.scale, f)):
            across = down = 2
        else:
            if rows and columns:
                columns = self.flag("columns", (w >= h) + (w > h), (b >= a) + (b > a))
            across, down, halved = 1 + columns, 2 - columns, halved + 1
        if step is None and block.area <= (10 if self.luma else 8):
            step = self.step_index(block)
        for j, i in np.ndindex(down, across):
            self.tree(x + i * w // across, y + j * h // down, w // across, h // down, halved, step)

    def border(self, plane, block):
        x, y, reach = block.x, block.y, block.w + block.h
        across = next((i for i in range(0, reach, 4) if not self.at(x + i, y - 1)), reach)
        down = next((i for i in range(0, reach, 4) if not self.at(x - 1, y + i)), reach)
        top, left = plane[y - 1, x : x + across].tolist(), plane[y : y + down, x - 1].tolist()
        corner = int(plane[y - 1, x - 1]) if top and left else [*top, *left, 2048][0]
        return [[corner, *line] + [[corner, *line][-1]] * (140 - len(line)) for line in (top, left)]

    def leaf(self, block, step):
        block.mode, block.motion, block.context = 0, (0, 0), None
        block.kind, predictions = self.prediction(block)
        kind, block.coded = block.context or block.kind, []
        for n in range(len(self.planes)):
            count = sum(each.coded[n] for each in block.near)
            block.coded.append(self.flag("coded", n + sum(block.coded), kind, block.scale, count))
        transform = self.transform(block, kind) if any(block.coded) and max(block.w, block.h) < 64 else (0, 0)
        if step is None:
            step = self.step_index(block) if any(block.coded) else block.predicted_step
        block.step, points = step, {}
        used.update([("chroma" if self.luma else "luma", block.kind), transform])
        for n, (plane, prediction) in enumerate(zip(self.planes, predictions, strict=True)):
            points = self.points(block, n, 2 if transform is None else n, points) if block.coded[n] else {}
            samples = prediction + self.residual(block, n, transform, points)
            plane[block.y : block.y + block.h, block.x : block.x + block.w] = np.clip(samples, *self.ranges[n])
        self.cells |= {(block.x // 4 + i, block.y // 4 + j): block for i, j in np.ndindex(block.w // 4, block.h // 4)}

    def prediction(self, block):
        kinds, under = Counter(each.kind for each in block.near), block.under
        if self.tools & BLOCK_COPY and self.flag("motion", bool(under) and under.kind == MOTION, kinds[MOTION]):
            return MOTION, self.motion(block)
        if self.tools & PALETTES and self.flag("palette", block.scale, kinds[PALETTE]):
            return PALETTE, self.palette(block)
        if under and self.tools & CHROMA_FROM_LUMA and self.flag("from_luma", kinds[FROM_LUMA]):
            return FROM_LUMA, self.from_luma(block)
        block.mode = self.mode(block, [each.mode for each in ([under] if under else block.near) if each.mode > 1])
        shape = block.w, block.h, block.mode, not self.tools & SHARP
        return INTRA, [predict_intra(*self.border(plane, block), *shape) for plane in self.planes]

    def transform(self, block, kind):
        """None for the identity, or whether it is the DST across and down."""
        if self.tools & SHARP and self.flag("identity", kind, block.scale > 1):
            return None
        if self.luma or not self.tools & DST:
            return 0, 0
        table = "dst", (block.mode > 1) + (block.mode >= 34) if block.kind == INTRA else 3, block.size
        return (across := self.flag(*table, 0)), self.flag(*table, 1 + across)

    def mode(self, block, near):
        spread = [2 + (m + 63 + way * k) % 65 for k in range(1 if self.luma else 3) for m in near for way in (-1, 1)]
        listed = list(dict.fromkeys([*spread, 1, 50, 18, 46, 54]))[:5]
        if self.flag("planar", block.size, len(near)):
            return 0
        if self.is_listed("most_probable", len(near)):
            return listed[self.place_in_list(4, "most_probable", len(near))]
        return [mode for mode in range(1, 67) if mode not in listed][self.binary_tree(6, "remaining_mode")]

    def from_luma(self, block):
        mode, given, reach = self.unary(3, "from_luma_mode", block.size > 1), 0, block.w + block.h
        across, down = {1: (reach, 0), 2: (0, reach)}.get(mode, (block.w, block.h))

        def centred(plane):
            top, left = self.border(plane, block)
            values = np.array(top[1 : 1 + across] + left[1 : 1 + down])
            return values - (mean := (values.sum() + len(values) // 2) // len(values)), mean

        predictions, (luma, luma_mean) = [], centred(self.luma.planes[0])
        guide = self.luma.planes[0][block.y : block.y + block.h, block.x : block.x + block.w]
        for n, plane in enumerate(self.planes):
            own, mean = centred(plane)
            slope = clamp(div(256 * luma @ own, luma @ luma + 64 * len(own)), 1024)
            if mode == 3:
                given = self.signed(("slope", n), ("slope_sign", n, 1 + sign(given)))
                slope = 16 * clamp(given, 64)
            predictions.append(np.clip(mean + ((guide - luma_mean) * slope + 128 >> 8), 0, 4095))
        return predictions

    def palette(self, block):
        raw, colours = self.stream.raw, []
        for _ in range(count := 1 + self.unary(7, "colours", block.size)):
            if self.flag("recent", 0):
                colours.append(self.recent_colours.pop(self.binary_tree(4, "recent")))
            else:
                colours.append((8 + 12 * raw(9), 8 + 12 * raw(9)) if self.luma else (12 * raw(8), 0))
            self.recent_colours = [colours[-1], *self.recent_colours][:16]
        colours = np.array(colours)[:, : len(self.planes)]
        lines = np.array([self.border(plane, block) for plane in self.planes]).transpose(1, 2, 0)
        above, left = ((lines[:, :, None] - colours) ** 2).sum(axis=3).argmin(axis=2).tolist()
        rows = []
        for y in range(block.h):
            row = [left[y + 1]]
            for x in range(block.w):
                a, d, b, c = row[x], *above[x : x + 3]
                around = [(a + b >> 1) + way * k for k in range(8) for way in (1, -1)]
                order = [index for index in dict.fromkeys([a, b, c, d, *around]) if 0 <= index < count]
                pattern = (a == b) + 2 * (a == d) + 4 * (b == d) + 8 * (b == c) + 16 * (a == c or abs(a - b) > 1)
                row.append(order[self.unary(count - 1, "index", (count > 2) + (count > 4), pattern)])
            rows.append(row[1:])
            above = [*row, row[-1]]
        return np.moveaxis(colours[np.array(rows)], 2, 0)

    def motion(self, block):
        x, y, w, h = block.x, block.y, block.w, block.h
        if self.luma:
            return [self.follow(plane, x, y, w, h) for plane in self.planes]
        near = [self.at(x + i, y + j) for i, j in ((-1, h - 1), (w - 1, -1), (w, -1), (-1, -1))]
        motions = [each.motion for each in near if each and each.kind == MOTION]
        listed = list(dict.fromkeys(motions + self.recent_motions))
        if self.is_listed("candidate", block.size):
            block.context = FROM_LUMA
            block.motion = tuple(listed[0][n] + 4 * self.signed(("vector", n), ("vector_sign", n)) for n in range(2))
        else:
            block.motion = listed[self.place_in_list(len(listed) - 1, "candidate", block.size)]
        if any(block.motion) and block.motion != self.recent_motions[0]:
            self.recent_motions = [block.motion, self.recent_motions[0]]
        return [self.copy(self.planes[0], x, y, w, h, block.motion)]

    def copy(self, plane, x, y, w, h, motion):
        x, y = x + motion[0] // 4, y + motion[1] // 4
        valid = x >= self.left and y >= self.top and self.at(x + w - 1, y + h - 1)
        return plane[y : y + h, x : x + w].copy() if valid else np.full((h, w), 2048)

    def follow(self, plane, x, y, w, h):
        luma = self.luma.cells[min(x, self.width - 1) >> 2, min(y, self.height - 1) >> 2]
        if w > luma.w:
            return np.hstack([self.follow(plane, x + i, y, w // 2, h) for i in (0, w // 2)])
        if h > luma.h:
            return np.vstack([self.follow(plane, x, y + i, w, h // 2) for i in (0, h // 2)])
        return self.copy(plane, x, y, w, h, luma.motion)

    def with_low_bits(self, k):
        return k if k < 4 else (2 + k % 2) << k // 2 - 1 | self.stream.raw(k // 2 - 1)

    def coordinate(self, side, *model):
        return self.with_low_bits(min(self.symbol(*model), 2 * bits(side) - 3))

    def magnitude(self, g, *model):
        found = self.symbol(*model)
        used["escape"] += found == 15
        return found + self.number("excess", g) if found == 15 else found

    def points(self, block, n, g, twins):
        """Of the levels that are not 0, by place. `twins` are the first plane's."""
        w, h = min(block.w, 32), min(block.h, 32)
        last_x = self.coordinate(w, "last_x", g, bits(block.w) - 3, bits(block.h) - 3)
        last = last_x, self.coordinate(h, "last_y", g, bits(h) - 3, half_octaves(last_x))
        points, z = {}, 0
        for x, y in scan_back_from(last, w, h):
            sums = [sum(min(points.get((x + i, y + j), 0), 63) for i, j in diagonal(d)) for d in range(5)]
            near = bisect_right(NEAR_BOUNDS, 2 * sums[1] + sums[2])
            region = 4 * block.size + sum(x + y > bound for bound in (0, 2, 9 if block.size == 2 else 5))
            if (x, y) == last:
                size = 1 + self.magnitude(g, "last_level", g, region)
            else:
                far = bisect_right(FAR_BOUNDS[near], sums[3] + sums[4])
                size = self.magnitude(g, "level", g, region, near, far, z % 2)
            points |= {(x, y): 2 * size - z % 2} if size else {}
            z = NEXT_STATE[size % 2][z]
        return self.with_signs(points, g, twins)

    def with_signs(self, points, g, twins):
        places = list(points)
        if g == 0 or (g == 1 and not twins):
            for first in range(0, len(places), 16):
                negatives = self.stream.raw(len(some := places[first : first + 16]))
                points |= {place: -points[place] for i, place in enumerate(some) if negatives >> i & 1}
            return points
        for x, y in places:
            hint = 3 * sign(points.get((x + 1, y), 0)) + sign(points.get((x, y + 1), 0))
            points[x, y] *= (-1) ** self.flag("sign", g, 4 + (hint if g == 2 else sign(twins.get((x, y), 0))))
        return points

    def residual(self, block, n, transform, points):
        values = np.zeros((block.h, block.w), np.int64)
        for (x, y), point in points.items():
            across, down = 64 * (2 * x + 1) // block.w, 64 * (2 * y + 1) // block.h
            weight = self.matrices[n][32 if transform is None else math.isqrt(across**2 + down**2) // 2]
            values[y, x] = sign(point) * min(abs(point) * self.step_at(block.step) * weight + 512 >> 10, 2**20)
        if transform is None:
            return values
        return basis(block.h, transform[1]).T @ (values @ basis(block.w, transform[0]) + 2048 >> 12) + 2048 >> 12
