"""How a tile's indices are laid out as planes. A wavefront needs planes of some size, and a mosaic has four."""

import math
from enum import IntEnum

import numpy as np

from pyimgcomp._native.lossless.planes import step_count
from pyimgcomp.codecs.lossless._indices import Indices
from pyimgcomp.codecs.lossless._survey import Survey, rough_log2

_LINE = 250  # of a series: with its padding it fills 256 steps
_PHASES = (0, 1), (1, 0), (0, 0), (1, 1)  # of a mosaic, as row and column: most cameras' greens come first


class Layout(IntEnum):
    """Each takes indices as [slice][band][row][column], and gives [slice][band][row][column] of its own."""

    PLAIN = 0
    MOSAIC = 1  # each place in a 2x2 cell is a band
    TABLE = 2  # each plane is a row
    SERIES = 3  # all in one run along the longest axis, broken into lines

    @classmethod
    def best_for(cls, indices: Indices) -> "Layout":
        shape = indices.shape
        if shape[1] == 1 and cls.MOSAIC.is_brisk(shape) and min(shape[2:]) >= 16 and _is_mosaic(indices):
            return cls.MOSAIC
        if cls.PLAIN.is_brisk(shape):
            return cls.PLAIN
        return cls.TABLE if cls.TABLE.is_brisk(shape) else cls.SERIES

    def is_brisk(self, shape: tuple[int, ...]) -> bool:
        """Whether the wavefront is full enough. A decoder demands it, which bounds the time that a sample takes."""
        slices, bands, rows, columns = self.shape_for(shape)
        return bool(slices * bands * step_count(rows, columns) <= math.prod(shape) // 4 + 1024)

    def shape_for(self, shape: tuple[int, ...]) -> tuple[int, int, int, int]:
        slices, bands, rows, columns = shape
        if self is Layout.MOSAIC:
            return slices, 4 * bands, -(-rows // 2), -(-columns // 2)
        if self is Layout.TABLE:
            return 1, 1, slices * bands, rows * columns
        if self is Layout.SERIES:
            return 1, 1, -(-math.prod(shape) // _LINE), _LINE
        return slices, bands, rows, columns

    def arrange(self, indices: Indices) -> Indices:
        """Places that are left over hold -1."""
        shape = self.shape_for(indices.shape)
        if self in (Layout.PLAIN, Layout.TABLE):
            return indices.reshape(shape)
        planes = np.full(shape, -1, np.int32)
        for own, laid in self._views(indices, planes):
            laid[...] = own
        return planes

    def restore(self, planes: Indices, shape: tuple[int, ...]) -> Indices:
        if self in (Layout.PLAIN, Layout.TABLE):
            return planes.reshape(shape)
        indices = np.empty(shape, np.int32)
        for own, laid in self._views(indices, planes):
            own[...] = laid
        return indices

    def _views(self, indices: Indices, planes: Indices) -> list[tuple[Indices, Indices]]:
        if self is Layout.SERIES:
            run = np.moveaxis(indices, int(np.argmax(indices.shape)), -1)
            return [(run, planes.ravel()[: run.size].reshape(run.shape))]
        phases = [indices[..., row::2, column::2] for row, column in _PHASES]
        return [(own, planes[:, number::4, : own.shape[2], : own.shape[3]]) for number, own in enumerate(phases)]


def _is_mosaic(indices: Indices) -> bool:
    """Whether samples are clearly more like those two places away than like their neighbours."""
    near, far = Survey.of(indices), Survey.of(indices, 2)
    costs = [
        int(
            (
                rough_log2(np.abs(survey.here - survey.west) + 1) + rough_log2(np.abs(survey.here - survey.north) + 1)
            ).sum()
        )
        for survey in (near, far)
    ]
    return costs[0] - costs[1] > 128 * len(near.here)
