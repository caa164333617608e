"""A plain decoder of a segment's payloads, written from docs/formats/pyiv-pictures.md. It shares no code with ours."""

from collections import Counter, defaultdict, namedtuple
from itertools import accumulate, pairwise
from types import SimpleNamespace

import numpy as np

from tests.codecs.hybrid_model import blocks, filters
from tests.codecs.hybrid_model.blocks import INTRA, MOTION
from tests.codecs.hybrid_model.prediction import cubic_taps, predict_intra, sign
from tests.codecs.hybrid_model.streams import Fields, TrainedModels, TrainedStream, trained
from tests.codecs.stream_model import clamp

Motion = namedtuple("Motion", "reference vector second", defaults=[(0, 0), (0, 0)])
QUARTER = (-1, 4, -10, 58, 17, -5, 1, 0)
LUMA_TAPS = ((0, 0, 0, 64, 0, 0, 0, 0), QUARTER, (-1, 4, -11, 40, 40, -11, 4, -1), QUARTER[::-1])
RANGES = ((0, 3060), (512, 3572), (512, 3572))
BACKGROUND, ANCHOR, BETWEEN = range(3)

used = Counter()  # what the streams have exercised


def is_still(motion):
    return not any(motion.vector + motion.second)


def scale(vector, a, b):
    return tuple(clamp(sign(v * a * b) * ((2 * abs(v * a) + abs(b)) // (2 * abs(b))), 16000) for v in vector)


def add(first, second):
    return tuple(clamp(a + b, 16000) for a, b in zip(first, second, strict=True))


def still_reference(block):
    return block.motion.reference if block and block.kind == MOTION and is_still(block.motion) else 4


def starting_models(kind):
    ours = trained("../../video/priors.npz")
    if kind == BACKGROUND:
        untrained = {name: np.zeros_like(table) for name, table in ours.items()}
        return TrainedModels(untrained | trained("priors.npz"), False)
    return TrainedModels(ours, kind == BETWEEN)


class Layer(blocks.Layer):
    def __init__(self, width, height, chroma, step, luma):
        self.side, self.width, self.height = 64 >> chroma, -(-width >> chroma), -(-height >> chroma)
        padded = (side + -side % self.side for side in (self.height, self.width))
        self.planes, self.ranges = np.zeros((1 + chroma, *padded), np.int64), RANGES[chroma:]
        self.matrices, self.tools, self.step, self.cells = [[64] * 91] * 2, blocks.HALVES | blocks.DST, step, {}
        self.chroma, self.luma = chroma, luma

    def block(self, x, y, w, h):
        block = super().block(x, y, w, h)
        block.west, block.north = (
            self.at(x - 1, min(y + h, self.bottom) - 1),
            self.at(min(x + w, self.right) - 1, y - 1),
        )
        block.under = self.luma and self.luma.at(
            min(2 * x + w, self.luma.right - 1), min(2 * y + h, self.luma.bottom - 1)
        )
        block.skipped = False
        return block

    def skip(self, x, y, reference):
        block, place = self.block(x, y, self.side, self.side), np.s_[:, y : y + self.side, x : x + self.side]
        vars(block).update(kind=MOTION, mode=0, motion=Motion(reference), coded=(0, 0), step=0, skipped=True)
        self.planes[place] = self.references[reference].planes[place]
        self.cells |= {(x // 4 + i, y // 4 + j): block for i, j in np.ndindex(self.side // 4, self.side // 4)}

    def prediction(self, block):
        block.motion, under = Motion(0), block.under
        moved = sum(each.kind == MOTION for each in block.near)
        if not (self.references and self.flag("motion", bool(under) and under.kind == MOTION, moved)):
            used["intra", bool(self.references)] += 1
            block.mode = self.mode(block, [each.mode for each in ([under] if under else block.near) if each.mode > 1])
            shape = block.w, block.h, block.mode, True
            return INTRA, [predict_intra(*self.border(plane, block), *shape) for plane in self.planes]
        if under:
            block.context = 1 if under.coded[0] else 3 if still_reference(under) < 4 else 2
            return MOTION, [self.follow(n, block.x, block.y, block.w, block.h) for n in range(2)]
        block.context, block.motion = self.motion(block)
        used["motion", block.context, block.motion.reference] += 1
        if not is_still(block.motion) and block.motion != self.recent_motions[0]:
            self.recent_motions = [block.motion, self.recent_motions[0]]
        return MOTION, [self.moved(0, block.x, block.y, block.w, block.h, block.motion)]

    def motion(self, block):
        """Its kind as a context, and the motion."""
        moving = sum(not is_still(each.motion) for each in block.near)
        if self.flag("still", block.scale, moving):
            return 3, Motion(self.unary(3, "still_reference", *map(still_reference, (block.west, block.north))))
        listed = self.candidates(block)
        if listed and not self.flag("new_vector", block.scale, moving):
            return 2, listed[self.unary(len(listed) - 1, "merge", moving)]
        reference = self.unary(3, "reference", listed[0].reference if listed else 4)
        predictor = listed[len(listed) > 1 and self.flag("predictor", 0)] if listed else Motion(0)
        vector = add(start := self.leads_to(predictor, reference % 3), self.difference(0))
        if reference < 3:
            return 1, Motion(reference, vector)
        change = scale(np.subtract(vector, start).tolist(), self.distances[2], self.distances[0])
        return 1, Motion(3, vector, add(add(self.leads_to(predictor, 2), change), self.difference(1)))

    def difference(self, second):
        x = self.number("difference", second, 0, 0)
        y = self.number("difference", second, 1, x > 2)
        return [-part if part and self.stream.raw(1) else part for part in (x, y)]

    def leads_to(self, motion, reference):
        own = motion.reference % 3
        if own == reference or (motion.reference, reference) == (3, 2):
            return motion.vector if own == reference else motion.second
        return (0, 0) if 1 in (own, reference) else scale(motion.vector, self.distances[reference], self.distances[own])

    def candidates(self, block):
        x, y, w, h = block.x, block.y, block.w, block.h
        near = [self.at(x + i, y + j) for i, j in ((-1, h - 1), (w - 1, -1), (w, -1), (-1, -1))]
        velocity = self.velocities[min(x + w // 2, self.right - 1) // 16, min(y + h // 2, self.bottom - 1) // 16]
        first, second = (scale(velocity, self.distances[reference], 16) for reference in (0, 2))
        temporal = Motion(3, first, second) if self.distances[2] < 0 else Motion(0, first)
        motions = [*(each.motion for each in near if each), temporal, *self.recent_motions]
        return [motion for motion in dict.fromkeys(motions) if not is_still(motion)][:5]

    def note_velocities(self, left, top):
        for y in range(top, min(top + 64, self.height), 16):
            for x in range(left, min(left + 64, self.width), 16):
                motion = self.at(min(x + 8, self.width - 1), min(y + 8, self.height - 1)).motion
                if not is_still(motion) and motion.reference != 1:
                    self.velocities[x // 16, y // 16] = scale(motion.vector, 16, self.distances[motion.reference % 3])

    def follow(self, n, x, y, w, h):
        luma = self.luma.cells[min(2 * x, self.luma.width - 1) >> 2, min(2 * y, self.luma.height - 1) >> 2]
        if 2 * w > luma.w:
            return np.hstack([self.follow(n, x + i, y, w // 2, h) for i in (0, w // 2)])
        if 2 * h > luma.h:
            return np.vstack([self.follow(n, x, y + i, w, h // 2) for i in (0, h // 2)])
        return self.moved(n, x, y, w, h, luma.motion)

    def moved(self, n, x, y, w, h, motion):
        if motion.reference == 3:
            pair = Motion(0, motion.vector), Motion(2, motion.second)
            return sum(self.moved(n, x, y, w, h, each) for each in pair) + 1 >> 1
        plane = self.references[motion.reference].planes[n]
        if not any(motion.vector):
            return plane[y : y + h, x : x + w]
        samples = plane[: self.height, : self.width]
        for start, size, part in ((x, w, motion.vector[0]), (y, h, motion.vector[1])):
            whole, fraction = divmod(part, 4 << self.chroma)
            taps = cubic_taps(4 * fraction) if self.chroma else LUMA_TAPS[fraction]
            places = start + whole + 1 - len(taps) // 2 + np.add.outer(range(size), range(len(taps)))
            samples = (samples.take(places, axis=1, mode="clip") @ taps + 32 >> 6).T
        return samples


def weakened(limit, n, before, after):
    if before.skipped or after.skipped:
        return 0
    if after.kind == before.kind == MOTION:
        alike = after.motion == before.motion or (is_still(after.motion) and is_still(before.motion))
        return limit * 3 // 4 * bool(after.coded[n] or before.coded[n] or not alike)
    return limit


class Decoder:
    def __init__(self, segment):
        self.width, self.height, self.colour = segment.width, segment.height, segment.colour
        fields = Fields(segment.parameters)
        self.columns, self.rows, *self.strengths = (fields.varint() for _ in range(4))
        self.models, self.header_models = {}, defaultdict(lambda: [0, 0, 0])
        self.velocities, self.step_indices, self.step_index = defaultdict(lambda: (0, 0)), {}, 112
        self.background, self.frames, self.anchors, self.n = None, {}, [], 0

    def decode(self, payload):
        """The planes of the next frame."""
        if payload:
            fields = Fields(payload)
            count = fields.varint() if self.columns * self.rows > 1 else 1
            sizes = [*(fields.varint() for _ in range(count - 1)), len(payload)]
            self.streams = [TrainedStream(fields.take(size), "priors.npz", False) for size in sizes]
        while self.n not in self.frames:
            self.picture()
        layers, self.n = self.frames[self.n].layers, self.n + 1
        planes = [plane[: layer.height, : layer.width] for layer in layers for plane in layer.planes]
        return [np.clip((plane - low + 6) // 12, 0, 255) for plane, (low, _) in zip(planes, RANGES, strict=False)]

    def number(self, *name):
        self.streams[0].models = self.header_models
        return self.streams[0].number(*name)

    def header(self, gap):
        lead = self.number("lead", place := min(gap, 16))
        half, negative = divmod(self.number("step", place := place if lead else 17), 2)
        self.step_index = self.step_indices.get(place, self.step_index) + (-half - 1 if negative else half)
        self.step_indices[place] = self.step_index
        cuts = self.number("cuts", place) if self.columns > 1 else 0
        across, down, tiles = -(-self.width // 64), -(-self.height // 64), {}
        for row, (top, bottom) in enumerate(pairwise(down * r // self.rows for r in range(self.rows + 1))):
            edges = [0, *accumulate(self.number("width") for _ in range(cuts)), across]
            tiles |= {(column, row): (left, top, right, bottom) for column, (left, right) in enumerate(pairwise(edges))}
        used["tiles", len(tiles)] += 1
        return lead, 16 + self.step_index % 16 << (self.step_index >> 4), [tiles[key] for key in sorted(tiles)]

    def picture(self):
        nearest = min((number for number in self.frames if number > self.n), default=None)
        lead, step, tiles = self.header(0 if nearest is None else nearest - self.n)
        number, last = self.n + lead - 1, self.n - 1
        if not lead:
            kind, references, distances = BACKGROUND, [self.background] * 3 if self.background else [], (1, 1, 1)
        else:
            kind, second = (BETWEEN, nearest) if nearest else (ANCHOR, self.anchors[-2] if self.anchors[1:] else last)
            references = [self.frames.get(each, self.background) for each in (last, None, second)]
            distances = number - last, None, number - second
        used["picture", kind, bool(references)] += 1
        picture = SimpleNamespace(layers=[], coded=set())
        for chroma in range(1 + self.colour):
            picture.layers.append(layer := Layer(self.width, self.height, chroma, step, (picture.layers or [None])[0]))
            layer.references = [each.layers[chroma] for each in references]
            layer.distances, layer.velocities = distances, self.velocities
        for index, bounds in enumerate(tiles):
            stream = self.streams[index]
            if (kind, index) not in self.models:
                self.models[kind, index] = starting_models(kind), {}
            stream.models, stream.symbol_models = self.models[kind, index]
            self.tile(picture, references, stream, *bounds)
        self.filter(picture.layers, bool(references))
        if lead:
            self.frames[number] = picture
            self.anchors += [number] * (kind == ANCHOR)
        else:
            self.background = picture

    def tile(self, picture, references, stream, left, top, right, bottom):
        for layer in picture.layers:
            x, y, side = layer.side * right, layer.side * bottom, layer.side
            layer.start_tile(stream, side * left, side * top, min(x, layer.width), min(y, layer.height))
            layer.recent_motions = [Motion(0)] * 2
        luma = picture.layers[0]
        for x, y in luma.superblocks():
            root, stirred = luma.block(x, y, 64, 64), sum((x, y) in each.coded for each in references[::2])
            if references and luma.flag("skip", sum(not each.skipped for each in root.near), stirred):
                reference = luma.unary(2, "skip_reference", *map(still_reference, (root.west, root.north)))
                used["skip", reference] += 1
                for layer in picture.layers:
                    layer.skip(x >> layer.chroma, y >> layer.chroma, reference)
                continue
            picture.coded.add((x, y))
            for layer in picture.layers:
                layer.tree(x >> layer.chroma, y >> layer.chroma, layer.side, layer.side)
                layer.pad(x >> layer.chroma, y >> layer.chroma, layer.side)
            luma.note_velocities(x, y)

    def filter(self, layers, has_references):
        strengths, wieners = self.strengths, [None] * 3
        if not has_references:
            table = bytes(self.streams[0].raw(8) for _ in range(self.number("filters")))
            strengths, wieners = filters.parse(Fields(table), 1 + 2 * self.colour)
        for layer, strength in zip(layers, strengths, strict=False):
            filters.deblock(layer, strength, weakened)
            for plane, bounds, fitted in zip(layer.planes, layer.ranges, wieners[layer.chroma :], strict=False):
                if fitted:
                    inside, steps = plane[: layer.height, : layer.width], np.full(plane.shape, layer.step)
                    inside[:] = filters.wiener(inside, None, steps, *fitted, bounds)
                    used["wiener", layer.chroma] += 1


def decode(segment):
    """Of a segment from `container_model.read`."""
    return list(map(Decoder(segment).decode, segment.payloads))
