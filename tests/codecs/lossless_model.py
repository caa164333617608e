"""A decoder of `lossless` in NumPy, written from docs/formats/lossless.md, whose names it uses.

It shares with the product only the container, embedded vcf payloads and the file of first weights.
"""

import struct
import zlib
from itertools import product

import numpy as np

from pyimgcomp.codecs._embedded import decode_exactly
from pyimgcomp.core import container
from pyimgcomp.core.fields import Cursor
from pyimgcomp.core.frame import Frame
from tests.codecs.lossless_planes_model import Bits, decode_planes, signed


def decode(data, used=None):
    """`used` collects the names of the tools that the file has."""
    found, used = container.unpack(data), set() if used is None else used
    frame, head = found.frame, Cursor(found.payload)
    head.take(8 * bool((first := head.number("")) & 16), "")
    samples = np.empty((max(frame.depth, 1), frame.height, frame.width, frame.channels), frame.dtype)
    tile, parts = (samples.shape, [head.rest()]) if first & 32 else ([head.number("") for _ in range(4)], found.parts)
    used.add(f"tiles {min(len(parts), 2)}")
    corners = product(*(range(0, whole, side) for whole, side in zip(samples.shape, tile, strict=True)))
    for corner, part in zip(corners, parts, strict=True):
        target = samples[tuple(slice(start, start + side) for start, side in zip(corner, tile, strict=True))]
        target[...] = decode_tile(Cursor(part), target.shape, frame, used)
    return samples.reshape(frame.shape)


def decode_tile(cursor, shape, frame, used):
    slices, rows, columns, bands = shape
    used.add(f"method {(method := cursor.number(''))}")
    if method == 1:
        return decode_exactly(cursor.rest(), Frame(columns, rows, bands, frame.bit_depth), 1).reshape(shape)
    dtype, planar = np.dtype("u1") if frame.bit_depth == 1 else frame.dtype, (slices, bands, rows, columns)
    words = inflate(cursor.rest(), dtype.itemsize) if method == 0 else decode_indexed(cursor, planar, dtype, used)
    samples = words.view(dtype).reshape(planar)
    return np.moveaxis(samples[:, [1, 0, *range(2, bands)]] if bands in (3, 4) else samples, 1, 3)


def inflate(data, size):
    return np.frombuffer(zlib.decompress(data, -15), "u1").reshape(size, -1).T.copy().view(f"<u{size}").ravel()


def drawing(data, shape, bits):
    return decode_exactly(data, Frame(shape[3], int(np.prod(shape[:3])), 1, bits), 1).astype(np.int64).reshape(shape)


def decode_indexed(cursor, shape, dtype, used):
    word = np.dtype(f"<u{dtype.itemsize}")
    words, labels = np.empty(shape, word), np.zeros(shape, np.int64)
    if count := cursor.number(""):
        values, flag = np.frombuffer(cursor.take(count * word.itemsize, ""), word), cursor.number("")
        used |= {f"mask {flag}", f"labels {min(count, 2)}"}
        labels = drawing(cursor.sized(""), shape, 1 if count == 1 else 8)
        if flag:
            labels = np.bitwise_xor.accumulate(labels.reshape(-1, *shape[2:])).reshape(shape)
        words[labels > 0] = values[labels[labels > 0] - 1]
    kind, top = cursor.number(""), cursor.number("")
    used.add(f"numbering {kind} of {'floats' if dtype.kind == 'f' else 'integers'}")
    to_words = (read_lattice, read_palette, read_split)[kind](cursor, dtype)
    words[labels == 0] = to_words(decode_indices(cursor, labels > 0, top, used)[labels == 0])
    return words


def from_keys(keys, dtype):
    sign = 1 << 8 * dtype.itemsize - 1
    flips = {"u": lambda key: 0, "i": lambda key: sign, "f": lambda key: sign if key & sign else 2 * sign - 1}
    return np.array([key ^ flips[dtype.kind](key) for key in map(int, keys)], f"u{dtype.itemsize}")


def read_lattice(cursor, dtype):
    first, word = signed(cursor), f"u{dtype.itemsize}"
    if dtype.kind == "f":
        (step,) = struct.unpack("<d", cursor.take(8, ""))
        return lambda indices: ((first + indices) * step).astype(dtype).view(word)
    step, limits = cursor.number(""), np.iinfo(dtype)
    return lambda indices: ((first + indices) * step).clip(limits.min, limits.max).astype(dtype).view(word)


def read_palette(cursor, dtype):
    return from_keys(inflate(cursor.sized(""), dtype.itemsize).cumsum(), dtype).__getitem__


def read_split(cursor, dtype):
    first, floor, k, z = signed(cursor), cursor.number(""), cursor.number(""), cursor.number("")
    tails, width = Bits(cursor.sized("")), 8 * dtype.itemsize

    def tail(n):
        return tails.read(max(n - z, 0)) << z

    def float_bits(j):
        q, mantissa, sign = abs(j) - 1, np.finfo(dtype).nmant, (j < 0) << width - 1
        if q <= 0:
            return sign + tail(width - 1) if j else 0
        e = min(max(floor - (mantissa - k + 1 - q.bit_length()), 1), floor)
        n = k + floor - e
        return sign + (q << n) + tail(n) + (e - 1 << mantissa)

    if dtype.kind == "f":
        return lambda indices: np.array([float_bits(first + i) for i in indices.tolist()], f"u{dtype.itemsize}")
    return lambda indices: from_keys([(first + i << k) + tail(k) for i in indices.tolist()], dtype)


def decode_indices(cursor, gaps, top, used):
    used.add(f"coding {(coding := cursor.number(''))}")
    if coding == 5:
        return np.zeros(gaps.shape, np.int64)
    if coding == 4:
        return drawing(cursor.rest(), gaps.shape, 1 if top == 1 else 8 if top < 256 else 16)
    slices, bands, rows, columns = gaps.shape
    places = np.arange(gaps.size).reshape(gaps.shape)  # where each place of the planes comes from, or -1
    if coding == 1:
        places = np.pad(places, [(0, 0), (0, 0), (0, rows % 2), (0, columns % 2)], constant_values=-1)
        places = np.stack([places[..., y::2, x::2] for y, x in ((0, 1), (1, 0), (0, 0), (1, 1))], axis=2)
        places = places.reshape(slices, 4 * bands, *places.shape[3:])
    elif coding == 2:
        places = places.reshape(1, 1, slices * bands, rows * columns)
    elif coding == 3:
        run = np.moveaxis(places, np.argmax(gaps.shape), -1).ravel()
        places = np.append(run, [-1] * (-run.size % 250)).astype(int).reshape(1, 1, -1, 250)
    indices = np.zeros(gaps.size + 1, np.int64)
    indices[places] = decode_planes(cursor, np.append(gaps, True)[places], top, used)
    return indices[:-1].reshape(gaps.shape)
