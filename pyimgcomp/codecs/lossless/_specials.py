"""NaN, infinity, fill values and padding: they are marked in a mask, and prediction steps over them."""

from typing import Any, NamedTuple

import numpy as np

from pyimgcomp.codecs import _embedded
from pyimgcomp.codecs.lossless._fields import words_of
from pyimgcomp.codecs.lossless._rounding import Rounding
from pyimgcomp.codecs.lossless._survey import Survey
from pyimgcomp.core.arrays import Bits, Bytes, Pixels
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint, with_length
from pyimgcomp.core.frame import Frame

_MOST_VALUES = 255


class Specials(NamedTuple):
    values: Pixels
    labels: Bytes  # [slice][band][row][column]: 0 for an ordinary sample, or else 1 + its place in `values`

    @classmethod
    def find(cls, samples: Pixels, rounding: Rounding) -> "Specials | None":
        """They include what `rounding` has spared, which would spoil the lattice of the rest."""
        if samples.dtype.itemsize == 1 and rounding.fill is None:
            return None
        marked = np.zeros(samples.shape, np.bool_) if samples.dtype.kind != "f" else ~np.isfinite(samples)
        if rounding.fill is not None and rounding.is_stray(rounding.fill):
            marked |= samples == rounding.fill
        for value in _far_ends(samples, marked, rounding):
            marked |= samples == value
        if not marked.any():
            return None
        words = words_of(samples)[marked]
        values = words[:1] if (words == words[0]).all() else np.unique(words)
        if len(values) > _MOST_VALUES:
            return None
        labels = marked.view(np.uint8)
        if len(values) > 1:
            labels[marked] = np.searchsorted(values, words) + 1
        return cls(values.view(samples.dtype), labels)

    @property
    def ordinary(self) -> Bits:
        ordinary: Bits = self.labels == 0
        return ordinary

    def put_into(self, samples: Pixels) -> None:
        marked = self.labels != 0
        words_of(samples)[marked] = words_of(self.values)[self.labels[marked] - 1]

    def pack(self) -> bytes:
        """Land and padding often lie alike in every plane; then only the changes are stored."""
        planes = self.labels.reshape(-1, *self.labels.shape[2:])
        changes = planes.copy()
        changes[1:] ^= planes[:-1]
        by_changes = _edge_count(changes) < _edge_count(planes)
        picture = (changes if by_changes else planes).reshape(-1, planes.shape[2])
        mask = _embedded.encode_exactly(picture.view(np.bool_) if len(self.values) == 1 else picture, 1)
        values = self.values.astype(self.values.dtype.newbyteorder("<")).tobytes()
        return b"".join([varint(len(self.values)), values, varint(by_changes), with_length(mask)])

    @classmethod
    def parse(cls, cursor: Cursor, shape: tuple[int, ...], dtype: np.dtype[Any]) -> "Specials | None":
        if not (count := cursor.number("number of special values", 0, _MOST_VALUES)):
            return None
        words = np.frombuffer(cursor.take(count * dtype.itemsize, "special values"), f"<u{dtype.itemsize}")
        by_changes = cursor.number("kind of mask", 0, 1)
        frame = Frame(shape[3], shape[0] * shape[1] * shape[2], 1, 1 if count == 1 else 8)
        planes = _embedded.decode_exactly(cursor.sized("mask"), frame, 1).view(np.uint8).reshape(-1, *shape[2:])
        if by_changes:
            planes = np.bitwise_xor.accumulate(planes)
        if planes.max() > count:
            raise FormatError(f"a mask names special value {planes.max()} of {count}")
        return cls(words.astype(f"u{dtype.itemsize}").view(dtype), planes.reshape(shape))


def _edge_count(planes: Bytes) -> int:
    return int(np.count_nonzero(planes[..., 1:] != planes[..., :-1]))


def _far_ends(samples: Pixels, marked: Bits, rounding: Rounding) -> list[Any]:
    """The least and the greatest value, if they stand far apart from all the rest."""
    values = samples[~marked] if marked.any() else samples
    if not values.size:
        return []
    ends = values.min(), values.max()
    if strays := [end for end in ends if rounding.is_stray(end)]:
        return strays
    survey = Survey.of(samples)
    with np.errstate(all="ignore"):
        is_inner = [(side > ends[0]) & (side < ends[1]) for side in survey]
        inner = survey.here[is_inner[0]].astype(np.float64)
        if len(inner) < 16:
            return []
        pairs = survey.where(is_inner[0] & is_inner[1])
        steps = np.sort(np.abs(pairs.here.astype(np.float64) - pairs.west))
        noise, span = (steps[len(steps) // 2] if len(steps) else 0), inner.max() - inner.min()
        far = []
        for end, nearest in zip(ends, (inner.min(), inner.max()), strict=True):
            is_common = np.count_nonzero(survey.here == end) > len(survey.here) / 100
            least_gap = max(16 * noise, span / 16) if is_common else 4 * span
            if abs(end - nearest) > least_gap and (is_common or _is_alone(values, end, least_gap)):
                far.append(end)
    return far


def _is_alone(values: Pixels, end: Any, gap: float) -> bool:
    """A star is far from what a survey sees too, but has others between it and them."""
    others = values[values != end]
    return bool(min(abs(float(end) - float(others.min())), abs(float(end) - float(others.max()))) > gap)
