"""Deblocking and the adaptive loop filter."""

import numpy as np

from tests.codecs.hybrid_model.blocks import MOTION, PALETTE, used
from tests.codecs.stream_model import Stream, bits, clamp, fraction

OFFSETS = ((1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2), (2, 1), (-2, 1), (1, 2), (-1, 2), (3, 0), (0, 3))


def parse(fields, planes):
    """The strength of each layer, and for each plane None or its clip and each class's taps."""
    count, strengths = divmod(fields.varint(), 64)
    stream, numbers, wieners = Stream(fields.sized() if count else b""), [0], []
    for _ in range(count):
        numbers.append(stream.number(min(bits(numbers[-1]), 4)))
    numbers = iter(numbers[1:])
    for _ in range(planes):
        wieners.append(None)
        if size := next(numbers, 0):
            clip, *choices = (next(numbers) for _ in range(21))
            taps = np.array([0] * 12 + [next(numbers) for _ in range(12 * size)]).reshape(-1, 12)
            wieners[-1] = clip, np.where(taps % 2, -(taps + 1) // 2, taps // 2)[choices]
    return (strengths & 7, strengths >> 3), wieners


def edges(layer):
    """Each plane's number, the blocks before and after, the room, and four lines' samples outwards on both sides."""
    for n, plane in enumerate(layer.planes):
        for dx, dy in ((1, 0), (0, 1)):
            for j, i in np.ndindex(-(-layer.height // 4), -(-layer.width // 4)):
                after, before = layer.cells[i, j], layer.cells.get((i - dx, j - dy))
                if before is None or before is after:
                    continue
                lines, edge = (plane[4 * j : 4 * j + 4], 4 * i) if dx else (plane.T[4 * i : 4 * i + 4], 4 * j)
                room = min(block.w if dx else block.h for block in (after, before))
                yield n, before, after, room, lines[:, edge - 1 :: -1], lines[:, edge:]


def weakened(limit, n, before, after):
    if after.kind == before.kind == MOTION:
        return limit * 3 // 4 * bool(after.coded[n] or before.coded[n] or after.motion != before.motion)
    return limit // 4 if PALETTE in (after.kind, before.kind) else limit


def deblock(layer, strength, weakened=weakened):
    for n, before, after, room, ps, qs in edges(layer):
        step = layer.plane_step(n, before.step + after.step >> 1)
        limit = weakened(min((0, 2, 3, 4, 6, 10, 15, 24)[strength] * step >> 7, 512), n, before, after)
        for p, q in zip(ps, qs, strict=True) if limit else ():
            smooth_line(p, q, room, limit)


def smooth_line(p, q, room, limit):
    def bend(i, k):
        return sum(abs(s[i] - 2 * s[i + k] + s[i + 2 * k]) for s in (p, q))

    jump = 3 * (q[0] - p[0]) - (q[1] - p[1]) + 1 >> 1
    if bend(0, 1) >= 2 * limit or abs(jump) >= 3 * limit:
        return
    reach = 1 if room < 8 else 2 + (bend(0, 1) + bend(1, 1) < limit // 2)
    if room >= 16 and bend(0, 1) + bend(1, 1) + bend(0, 3) < limit // 2:
        reach = 7
    used["reach", reach] += 1
    jump = clamp(jump, limit if reach > 2 else limit // 2)
    changes = [fraction(jump, round(32768 * (reach - i) / (2 * reach + 1))) for i in range(reach)]
    q[:reach] -= changes
    p[:reach] += changes


def filter_planes(layers, wieners):
    """The finished planes, without their padding."""
    planes = []
    for layer in layers:
        columns, rows = range(-(-layer.width // 4)), range(-(-layer.height // 4))
        for n, plane in enumerate(layer.planes[:, : layer.height, : layer.width]):
            if fitted := wieners[len(planes)]:
                steps = [[layer.plane_step(n, layer.cells[i, j].step) for i in columns] for j in rows]
                plane[:] = wiener(plane, planes[0] if planes else None, steps, *fitted, layer.ranges[n])
                used["wiener", bool(planes)] += 1
            planes.append(plane)
    return planes


def wiener(plane, luma, steps, clip, filters, bounds):
    """`steps` has the plane's step in each cell."""

    def shifted(source, dx, dy):
        return np.pad(source, 12, "edge")[8 + dy :, 8 + dx :][: len(source) + 12, : source.shape[1] + 12]

    def differences(source, dx, dy):
        return [shifted(source, way * dx, way * dy) - shifted(source, 0, 0) for way in (1, -1)]

    sources = (
        [(plane, at) for at in OFFSETS] if luma is None else [(s, at) for s in (plane, luma) for at in OFFSETS[:6]]
    )
    pairs = np.array([differences(source, *at) for source, at in sources])
    bends, result = np.abs([sum(differences(plane, *at)) for at in OFFSETS[:4]]), shifted(plane, 0, 0).copy()
    for y in range(4, len(plane) + 4, 4):
        for x in range(4, plane.shape[1] + 4, 4):
            step = steps[y // 4 - 1][x // 4 - 1]
            reach = min((3, 8, 24)[clip] * step >> 6, 2047)
            features = pairs[..., y : y + 4, x : x + 4].clip(-reach, reach).sum(axis=1)
            d = bends[:, y - 1 : y + 5, x - 1 : x + 5].sum(axis=(1, 2)).tolist()
            pair = 2 * (max(d[2:]) * min(d[:2]) > max(d[:2]) * min(d[2:]))
            larger = pair + (d[pair + 1] >= d[pair])
            kind = (1 + larger) * (2 * d[larger] > 3 * d[larger ^ 1])
            kind += 5 * sum(4 * (d[0] + d[1]) > times * step for times in (4, 10, 25))
            result[y : y + 4, x : x + 4] += np.tensordot(filters[kind], features, 1) + 64 >> 7
    return np.clip(result[4 : 4 + len(plane), 4 : 4 + plane.shape[1]], *bounds)
