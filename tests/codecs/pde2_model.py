"""A slow decoder of one PDE2 tile that follows docs/formats/pde2.md and pyic.md, and shares no code with ours."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tests.codecs.stream_model import Stream, bits, clamp

MIDDLE = np.full(3, 4096)


def size_class(value, step, reach):
    return reach + clamp(value, 1) * min(bits(2 * abs(value) // step), reach)


class TileStream(Stream):
    def steps(self, family, kind, contexts):
        def ask(index, negative=0):
            bins = [(c, index + 12 * negative * (j < len(contexts) - 2)) for j, c in enumerate(contexts)]
            return self.mixed((family, kind, index), bins)

        if not ask(0):
            return 0
        negative, n, size = ask(1), 1, 1
        while n < 14 and ask(1 + min(n, 6), negative):
            n += 1
        if n > 1:
            size = (2 + ask(6 + min(n, 7), negative)) << n - 2 | self.raw(n - 2)
        return -size if negative else size


@dataclass(eq=False)
class Node:
    x: int
    y: int
    area: int = 1
    links: list = field(default_factory=list)
    parent: "Node | None" = None
    first_child: bool = False
    fixed: bool = False
    size: int = 0
    signs: tuple = (0, 0)

    @property
    def closed(self):
        return sum((link is self) << way for way, link in enumerate(self.links))

    @property
    def rise(self):
        return int(self.value[0] - self.diffused[0])

    def coarse_neighbours(self):
        beside = self.links[2] if self.x & 1 and not self.first_child else self
        below = [node.links[3] if self.y & 1 and not self.first_child else node for node in (self, beside)]
        return [node.parent for node in (self, beside, *below)]


def read_cuts(stream, height, width):
    cuts = defaultdict(int)
    template = [(-1, 0), (0, 1), (-1, 1), (1, 1), (-2, 0), (0, 2), (-2, 1), (2, 1), (-1, 2), (1, 2), (-3, 0), (0, 3)]
    template += [(-2, 2), (2, 2), (-1, 3), (-4, 0), (1, 3), (-3, 1)]
    for y, start in np.ndindex(height, -(-width // 16)):
        run = range(16 * start, min(16 * start + 16, width))
        if not (cuts[run[0] - 1, y] or any(cuts[x, y - 1] for x in run) or stream.bit("cut run")):
            continue
        for x in run:
            c = [cuts[x + i, y - j] for i, j in template]
            digits = [*c[:14], (c[14] & 1) + (c[15] & 2), (c[16] & 1) + (c[17] & 2)]
            a, *larger = (sum(digit << 2 * i for i, digit in enumerate(digits[:n])) for n in (6, 10, 16))
            if a:
                contexts, corner = [a & 0x6F, a, *(v * 2654435761 % 2**32 >> 20 for v in larger)], (c[1] & 1, c[0] & 2)
                west = stream.mixed(("west", corner), contexts)
                cuts[x, y] = west + 2 * stream.mixed((("north", west), corner), contexts)
            elif stream.bit("any"):
                cuts[x, y] = 3 if stream.bit("both") else 2 - stream.bit("west only")
    return cuts


def build_grids(cuts, height, width):
    pixels = {(x, y): Node(x, y) for y in range(height) for x in range(width)}
    for (x, y), node in pixels.items():
        blocked = cuts[x, y] & 1, cuts[x, y] & 2, cuts[x + 1, y] & 1, cuts[x, y + 1] & 2
        ways = (x - 1, y), (x, y - 1), (x + 1, y), (x, y + 1)
        node.links = [node if cut else pixels.get(way, node) for cut, way in zip(blocked, ways, strict=True)]
    grids = [list(pixels.values())]
    while children := [node for node in grids[-1] if len(grids) == 1 or node.closed != 15]:
        groups, parents = DisjointSet(children), {}
        for node in children:
            for link in node.links:
                if (link.x >> 1, link.y >> 1) == (node.x >> 1, node.y >> 1):
                    groups.merge(node, link)
        for node in children:
            node.first_child = groups[node] not in parents
            node.parent = parents.setdefault(groups[node], Node(node.x >> 1, node.y >> 1, 0))
            node.parent.area += node.area
            node.parent.links = [node.parent] * 4
        for node in children:
            for way, link in enumerate(node.links):
                if node.parent.links[way] is node.parent:
                    node.parent.links[way] = link.parent
        grids.append(list(parents.values()))
    return grids


def diffuse(grid):
    for node in grid:
        node.value = sum(near.value for near in node.coarse_neighbours()) + 2 >> 2 if node.parent else MIDDLE
        node.fixed = node.first_child and (node.parent.fixed or node.parent.size > 0)
    for _ in range(2):
        for node in grid:
            node.diffused = node.value if node.fixed else 4 * node.value + sum(n.value for n in node.links) + 4 >> 3
        for node in grid:
            node.value = node.diffused


class Tile:
    def __init__(self, data, step, height, width, channels):
        self.stream, self.step, self.channels, self.recent = TileStream(data), step, channels, [MIDDLE] * 32
        self.grids = build_grids(read_cuts(self.stream, height, width), height, width)
        for level in range(len(self.grids) - 1, 0, -1):
            diffuse(self.grids[level])
            for node in self.grids[level]:
                self.read_seed(node, level)
        diffuse(self.grids[0])
        self.read_spots(height, width)
        y, u, v = (np.array([node.value for node in self.grids[0]]) - 4096).T
        sums = [2365 * y + 1672 * v + 2896 * u, 2365 * y - 3344 * v, 2365 * y + 1672 * v - 2896 * u]
        self.pixels = (128 + (np.transpose(sums[:channels]) >> 16)).clip(0, 255).reshape(height, width, channels)

    def store(self, node, family, prediction, step, kind, contexts, around):
        slopes, chroma_activity, earlier = (0, 0), 7, [(0, 0)] * 2
        if around:
            y, *chroma = np.transpose([near.value - prediction for near in around])
            spread = 1 + (1 + (step * step >> 2) + y @ y >> 6)
            slopes = [clamp(int(y @ c / spread), 128) for c in chroma]
            chroma_activity, earlier = (
                min(bits(2 * np.abs(chroma).sum() // step), 7),
                [near.signs for near in around[:2]],
            )
        q = [self.stream.steps((family, "luma"), kind, contexts), 0, 0]
        for i in range(self.channels - 1):
            b = clamp(q[1], 2) * i
            contexts = [
                (earlier[0][i], earlier[1][i], clamp(b, 1)),
                (clamp(q[0], 2), b, any(earlier[0] + earlier[1])),
                (chroma_activity, min(bits(abs(q[0])), 3), b != 0),
            ]
            q[i + 1] = self.stream.steps((family, i), 0, contexts)
        luma = np.clip(prediction[0] + q[0] * step, *((562, 7630) if family == "spot" else (0, 8191)))
        chroma = prediction[1:] + ((luma - prediction[0]) * np.array(slopes) >> 6) + np.array(q[1:]) * step
        node.value, node.size = np.array([luma, *chroma.clip(0, 8191)]), 1 + min(abs(q[0]), 14)
        node.signs = tuple(clamp(offset, 1) & 3 for offset in q[1:])

    def read_seed(self, node, level):
        i, scale = bits(node.area), 72000
        for _ in range(i - 1):
            scale = 189 * scale >> 8
        s = max(self.step * scale >> 16, 8)
        if node.parent is None:
            rank = min(self.stream.number("rank"), 31)
            self.store(node, "seed", self.recent[rank], s, 4, [255, 255, 255 - i // 2, 255], [])
            del self.recent[rank if (node.value == self.recent[rank]).all() else 31]
            self.recent.insert(0, node.value)
            node.size, node.signs = 1, (0, 0)
            return
        w, n = node.links[:2]
        nw, ne, above = n.links[0], n.links[2], sum(near.size > 0 for near in node.coarse_neighbours())
        kind, place = min(level, 4) - 1, 4 if node.fixed else 0 if node.first_child else (node.x & 1) + 2 * (node.y & 1)
        pair, diagonal = (w.size > 0, n.size > 0), nw.size + ne.size
        far = (w.links[0].size > 0) + (n.links[1].size > 0)
        activity, fill = min(bits(2 * w.size + 2 * n.size + diagonal + far), 6), min(max(2 * level + 1 - i, 0), 3)
        rises = [int(link.diffused[0] - node.diffused[0]) for link in node.links]
        gradient = min(bits(4 * sum(map(abs, rises)) // s), 7)
        flags = [(kind, activity, above), (kind, place, gradient), (node.closed, fill, pair)]
        if above or w.size or n.size or ne.size:
            stored = self.stream.mixed(("seed flag", kind), [*flags, (min(diagonal, 2), far, pair, place)])
        else:
            stored = self.stream.bit(
                "isolated seed", level, node.closed != 0, bool((node.diffused != n.diffused).any())
            )
        if stored:
            contexts = [
                (size_class(w.rise, s, 3), size_class(n.rise, s, 3), kind),
                (size_class(4 * sum(rises), s, 4), place, size_class(nw.rise + ne.rise, s, 2)),
                (activity, gradient),
                (min(level, 8), fill, above),
            ]
            self.store(node, "seed", node.diffused, s, kind, contexts, node.links)

    def read_spots(self, height, width):
        def weight(is_first):
            size = min(self.stream.number("weight", is_first), 127)
            return -size if size and self.stream.bit("weight sign", is_first) else size

        def at(x, y):
            return self.grids[0][min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1)]

        weights = [[weight(i < 2) for i in range(14)] if self.stream.bit("used") else [0] * 14 for _ in range(20)]
        compass = [(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2), (1, 0), (0, 1), (-1, 1), (1, 1)]
        for y, start in np.ndindex(height, -(-width // 16)):
            run = range(16 * start, min(16 * start + 16, width))
            if at(run[0] - 1, y).size or any(at(x, y - 1).size for x in run) or self.stream.bit("spot run"):
                for x in run:
                    self.read_spot(at(x, y), [at(x + i, y + j) for i, j in compass], weights)

    def read_spot(self, node, near, weights):
        (w, n, nw, *_, e, south), s, own, closed = near[:8], self.step, node.diffused, node.closed
        taps = [k.value - k.diffused for k in near[:6]] + [k.diffused - own for k in near[:4] + near[6:]]
        a, b = abs(w.rise - nw.rise), abs(n.rise - nw.rise)
        group = closed or (16 + (a > 6 * b) if a > 2 * b else 18 + (b > 6 * a) if b > 2 * a else 0)
        prediction = (own + (np.dot(weights[group], taps) + 16 >> 5)).clip((562, 0, 0), (7630, 8191, 8191))
        pattern = sum((k.size > 0) << i for i, k in enumerate(near[:6]))
        pair, correction = pattern & 3, min(bits(8 * np.abs(prediction - own).sum() // s), 7)
        contrast = min(bits(2 * np.abs([e.diffused - w.diffused, south.diffused - n.diffused]).sum() // s), 7)
        outline = closed + 16 * ((w.closed & 10) + (n.closed & 5)) + 256 * ((e.closed & 10) + (south.closed & 5))
        kind, rises = (closed != 0) + 2 * pair, [size_class(k.rise, s, r) for k, r in ((w, 3), (n, 3), (nw, 2))]
        flags = [
            (pattern, correction >> 1),
            (correction, contrast, closed != 0, pair != 0),
            (outline % 61, pair),
            tuple(rises),
        ]
        if (
            self.stream.mixed(("spot flag", kind), flags)
            if closed or pattern & 15
            else self.stream.bit("isolated spot")
        ):
            gaps = [int(k.value[0] - prediction[0]) for k in (w, n, e, south)]
            below, over = (min(bits(max(gap, 0) // s), 4) for gap in (-min(gaps), max(gaps)))
            contexts = [
                (size_class(gaps[0], s, 5), size_class(gaps[1], s, 5), closed != 0),
                (size_class(own[0] - prediction[0], s, 4), below, over),
                (min(sum(k.size for k in near[:6]) + w.size + n.size, 31), prediction[0] >> 10),
                (group, contrast),
            ]
            self.store(node, "spot", prediction, s, kind, contexts, [w, n, e, south])
