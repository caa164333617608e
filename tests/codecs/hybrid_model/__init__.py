"""A plain decoder for `hybrid`, written from docs/formats/pyic.md and hybrid.md, sharing no code with the package."""

from itertools import pairwise

import numpy as np

from tests.codecs.hybrid_model import blocks, filters
from tests.codecs.hybrid_model.streams import Fields, TrainedStream, tile_bounds

ORTHOGONAL = ((5461, 6554, 3641), (5461, 0, -7282), (5461, -6554, 3641))
OPPONENT = ((5461, 8021, -853), (5461, -2901, -853), (5461, -2901, 10069))


def matrix_of(knots):
    spans = zip(pairwise((0, 6, 12, 24, 48, 96)), pairwise(knots), strict=True)
    return [4 * (p * (b - f) + q * (f - a)) // (b - a) for (a, b), (p, q) in spans for f in range(a, b)]


def to_samples(planes, for_the_eye, levels):
    mixed = 5461 * planes[0]
    if len(planes) == 3:
        mixed = (np.dstack(planes) - (0, 2048, 2048)) @ np.transpose(OPPONENT if for_the_eye else ORTHOGONAL)
    if levels is None:
        return np.clip(mixed + 32768 >> 16, 0, 255)
    return levels[0] + (np.clip(mixed + 128 >> 8, 0, 65280) * (levels[1] - levels[0]) + 32640) // 65280


def decode(head, parts, width, height, channels, bit_depth):
    """The colours of a lossy payload."""
    fields, count = Fields(head), 3 if channels > 2 else 1
    step, _, flags, columns, rows = (fields.varint() for _ in range(5))
    levels = (fields.varint(), fields.varint()) if bit_depth == 16 else None
    ranges = [(4 * fields.varint(), 4 * fields.varint()) for _ in range(count)]
    matrices = [matrix_of([fields.varint() for _ in range(6)]) for _ in range(count if flags & 256 else 0)]
    strengths, wieners = filters.parse(fields, count)
    layers = blocks.Layer.of_picture(width, height, ranges, flags, step, matrices)
    for part, bounds in zip(map(Fields, parts), tile_bounds(width, height, columns, rows), strict=True):
        if channels % 2 == 0:
            part.sized()
        stream = TrainedStream(part.data, "priors.npz", flags & blocks.SHARP)
        for layer in layers:
            layer.start_tile(stream, *bounds)
        for corner in layers[0].superblocks():
            for layer in layers:
                layer.tree(*corner, 64, 64)
                layer.pad(*corner)
    for layer, strength in zip(layers, strengths, strict=False):
        filters.deblock(layer, strength)
    return to_samples(filters.filter_planes(layers, wieners), flags & 256, levels)
