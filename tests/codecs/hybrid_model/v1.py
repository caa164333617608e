"""Where version 1 differs, as docs/formats/hybrid-1.md says."""

from bisect import bisect_left, bisect_right

import numpy as np

from tests.codecs.hybrid_model import blocks, filters, to_samples
from tests.codecs.hybrid_model.blocks import NEXT_STATE
from tests.codecs.hybrid_model.prediction import div, sign
from tests.codecs.hybrid_model.streams import Fields, TrainedStream, tile_bounds
from tests.codecs.stream_model import PROBABILITIES, bits, clamp, half_octaves

NEAR_BOUNDS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 46, 70, 120)


class Layer(blocks.Layer):
    def is_listed(self, *table):
        return self.flag(*table, 5 if table[0] == "most_probable" else 6)

    def place_in_list(self, most, *table):
        return self.unary(most, *table)

    def coordinate(self, side, *table):
        return self.with_low_bits(self.unary(2 * bits(side) - 3, *table))

    def mixed(self, mixer, names):
        stream, names = self.stream, [(self.chroma, *name) for name in names]
        weights = stream.models[(self.chroma, "mixers", *mixer)]
        logits = [min(bisect_left(PROBABILITIES, (stream.probability(name) | 15) - 7) - 3071, 3071) for name in names]
        total = sum(x * (weights[j] + 18000 >> 4) for j, x in enumerate(logits))
        bit = stream.decide(probability := PROBABILITIES[clamp(total >> 12, 3071) + 3071], names)
        for j, x in enumerate(logits):
            weights[j] = clamp(weights[j] + ((65536 * bit - probability) * x + 2**17 >> 18), 2**18)
        return bit

    def points(self, block, n, g, twins):
        w, h = min(block.w, 32), min(block.h, 32)
        last_x = self.coordinate(w, "last_x", g, bits(w) - 3, bits(h) - 3)
        last = last_x, self.coordinate(h, "last_y", g, bits(h) - 3, half_octaves(last_x))
        points, z = {}, 0
        for x, y in blocks.scan_back_from(last, w, h):

            def around(*offsets, x=x, y=y):
                return sum(min(abs(points.get((x + i, y + j), 0)) + 1 >> 1, 63) for i, j in offsets)

            o, twin = z % 2, twins.get((x, y), 0)
            s = bisect_right(NEAR_BOUNDS, 2 * around((1, 0), (0, 1)) + around(*blocks.diagonal(2)))
            far = min(half_octaves(around(*blocks.diagonal(3), *blocks.diagonal(4))), 11)
            busy = (s > 0) + (s > 5)
            p, q = (s // 2, min(abs(twin) + 1 >> 1, 2)) if n else (min(2 * half_octaves(sum(last)) // 3, 7), busy)
            tables = [
                ("level", g, block.size, sum(x + y > bound for bound in (0, 2, 5, 11)), s, o),
                ("level_by_surround", g, (z > 0) + o, far, min(half_octaves(around((1, 0), (0, 1), (1, 1))), 5)),
                ("level_by_place", g, bits(w) - 3, bits(h) - 3, min(bits(x), 4), min(bits(y), 4), o),
                ("level_by_progress", g, (x + y) * (524288 // (sum(last) + 1)) >> 16, p, q, o),
            ]
            size = int((x, y) == last)
            while size < 3 and self.mixed((g, size, o, busy), [(*table, size) for table in tables]):
                size += 1
            size += self.number("excess", g, s) if size == 3 else 0
            if size:
                hint = -3 * sign(points.get((x + 1, y), 0)) - sign(points.get((x, y + 1), 0)) if g == 2 else sign(twin)
                points[x, y] = (2 * size - o) * (-1) ** self.flag("sign", g, 4 + hint)
            z = NEXT_STATE[size % 2][z]
        return points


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


def decode(payload, width, height, count):
    """A lossy one without alpha."""
    fields = Fields(payload)
    step, tools, columns, rows = (fields.varint() for _ in range(4))
    ranges = [(4 * fields.varint(), 4 * fields.varint()) for _ in range(count)]
    strengths, wieners = filters.parse(fields, count)
    sizes = [fields.varint() for _ in range(columns * rows - 1)] + [len(payload)]
    layers = Layer.of_picture(width, height, ranges, tools, step, [])
    for size, bounds in zip(sizes, tile_bounds(width, height, columns, rows), strict=True):
        stream = TrainedStream(fields.take(size), "v1/priors.npz", tools & blocks.SHARP)
        for layer in layers:
            layer.start_tile(stream, *bounds)
            for corner in layer.superblocks():
                layer.tree(*corner, 64, 64)
            for corner in layer.superblocks():
                layer.pad(*corner)
    for layer, strength in zip(layers, strengths, strict=False):
        for n, before, after, room, p, q in filters.edges(layer):
            limit = min((0, 2, 3, 5, 7, 10, 14, 20)[strength] * step >> 6, 512)
            smooth_edge(p, q, room, filters.weakened(limit, n, before, after))
    return to_samples(filters.filter_planes(layers, wieners), False, None)
