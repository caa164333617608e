"""Fields, tiles, and streams whose models start from the trained tables."""

from functools import cache
from itertools import pairwise

import numpy as np

from tests.codecs.stream_model import Stream
from tests.support import ROOT


class Fields:
    def __init__(self, data):
        self.data = data

    def take(self, size):
        taken, self.data = self.data[:size], self.data[size:]
        return taken

    def varint(self):
        byte = self.take(1)[0]
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)

    def sized(self):
        return self.take(self.varint())


def tile_bounds(width, height, columns, rows):
    xs, ys = (
        [min(64 * (-(-side // 64) * i // count), side) for i in range(count + 1)]
        for side, count in ((width, columns), (height, rows))
    )
    return [(left, top, right, bottom) for top, bottom in pairwise(ys) for left, right in pairwise(xs)]


@cache
def trained(path):
    return dict(np.load(ROOT / "pyimgcomp/codecs/_blocks" / path))


class TrainedModels(dict):
    """A model's name is its layer, its table and its indices."""

    def __init__(self, tables, sharp):
        self.tables, self.sharp = tables, int(bool(sharp))

    def __missing__(self, name):
        is_part_of_number = isinstance(name[0], tuple)
        layer, table, *indices = (*name[0], name[1] == "second", name[2]) if is_part_of_number else name
        self[name] = self.tables[table][(self.sharp, layer, *map(int, indices))].tolist()
        return self[name]


class TrainedStream(Stream):
    def __init__(self, data, path, sharp):
        super().__init__(data)
        self.models = TrainedModels(trained(path), sharp)

    def trained_symbol(self, *name):
        rate, *starts = self.models[name]
        self.symbol_models.setdefault(name, (rate, [0, *starts]))
        return self.symbol(name, None, None)
