"""VCF, Eric Gaudet's tree of flat cells, lossy or exact. See docs/formats/vcf.md."""

import math
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.entropy import rangecoder
from pyimgcomp._native.vcf import leaves, quadtree, slopes
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core.arrays import Bytes, Pixels, peak_value, with_channel_axis, without_lone_channel
from pyimgcomp.core.elementary import power
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor, varint, with_length
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.inputs import as_pixels
from pyimgcomp.core.options import check_options
from pyimgcomp.core.rate import Dial, squared_error
from pyimgcomp.core.threads import thread_count

__all__ = ["Tree", "tree"]

_MAX_TOP_LEVEL = 12
_LOSS_UNIT = 1000  # the header holds the loss in thousandths
_MAX_LOSS = 10**9
# Under max_error, smaller flat cells cost more in flags than they save in colours.
_LEAST_EXACT_LEVEL = 3
# Each band learns from scratch, so a picture is shared between threads only if it has many leaves.
_LEAVES_TO_SHARE, _LEAVES_A_BAND = 8_000, 500_000


class Tree(NamedTuple):
    """`bits` has a 1 for each split cell and a 0 for each flat one; `values` has each leaf's colour."""

    bits: Bytes
    values: Pixels


def tree(image: object, loss: float = 0, cell: int = 64) -> Tree:
    """The plain tree: top cells in raster order, each depth first, with no bits for single pixels.

    >>> bits, values = tree(np.array([[1, 1, 5, 6], [1, 1, 7, 8]], np.uint8), loss=0, cell=2)
    >>> bits.tolist(), values.tolist()
    ([0, 1], [1, 5, 6, 7, 8])
    """
    options = check_options(CODECS["vcf"].options, {"loss": loss, "cell": cell}, "vcf")
    pixels, top_level = as_pixels(image), options["cell"].bit_length() - 1
    cells = quadtree.Tree(_samples(pixels), top_level, thread_count(None))
    painted, levels, _ = cells.cut_at_loss(options["loss"] or 0)
    y, x = np.arange(len(levels))[:, None], np.arange(levels.shape[1])
    y, x = np.nonzero((y | x) & ((1 << levels.astype(np.intp)) - 1) == 0)
    place = (y >> top_level) * levels.shape[1] + (x >> top_level)
    for bit in reversed(range(top_level)):
        place = place << 2 | (y >> bit & 1) << 1 | x >> bit & 1
    y, x = y[order := np.argsort(place)], x[order]
    # Every larger cell that starts at a leaf's corner is split there, just before that leaf.
    level, corner = levels[y, x], y | x | 1 << top_level
    counts = np.column_stack([np.bitwise_count((corner & -corner) - 1).astype(np.intp) - level, level > 0])
    bits = np.tile(np.array([1, 0], np.uint8), len(level)).repeat(counts.ravel())
    return Tree(bits, without_lone_channel(painted)[y, x].astype(pixels.dtype))


def _samples(image: Pixels) -> Pixels:
    return with_channel_axis(image.view(np.uint8) if image.dtype == np.bool_ else image)


class _Header(NamedTuple):
    top_level: int
    loss: int  # in _LOSS_UNITs; 0 means that max_error applies
    max_error: int = 0
    smooth_levels: int = 0

    def leaf_coder(self, painted: Pixels, levels: Bytes, band_rows: list[int], peak: int) -> leaves.LeafCoder:
        starts = np.array([0, *accumulate(band_rows)], np.intp)
        scale = min(-(-self.loss // _LOSS_UNIT), 1 << 24)
        return leaves.LeafCoder(painted, levels, starts, peak, self.top_level, self.least_level, self.max_error, scale)

    @property
    def least_level(self) -> int:
        """Of a cell that has a flag."""
        return 1 if self.loss else max(1, min(_LEAST_EXACT_LEVEL, self.top_level))

    @property
    def slope_limit(self) -> int:
        return min(2 * self.loss // _LOSS_UNIT, 1 << 30)


class _Cut(NamedTuple):
    header: _Header
    painted: Pixels
    levels: Bytes
    leaves_by_row: NDArray[np.int64]
    smoothing_gain: int = 0


def _encode(
    image: Pixels, *, loss: float | None, max_error: int | None, cell: int, smooth: bool, threads: int
) -> bytes:
    top_level, samples = cell.bit_length() - 1, _samples(image)
    if loss and image.dtype != np.bool_:
        cut = _cut_at_loss(quadtree.Tree(samples, top_level, threads), samples, top_level, loss, smooth, threads)
        return _payload(cut, [], peak_value(image), threads)
    header = _Header(top_level, 0, 0 if image.dtype == np.bool_ else max_error or 0)
    palette = [] if header.max_error else _palette_of(samples)
    if palette:
        ranks = np.zeros(palette[-1] + 1, samples.dtype)
        ranks[palette] = range(len(palette))
        samples = ranks[samples]
    parts = quadtree.Tree(samples, top_level, threads).cut_at_error(header.max_error, header.least_level)
    return _payload(_Cut(header, *parts), palette, len(palette) - 1 if palette else peak_value(image), threads)


def _cut_at_loss(
    cells: quadtree.Tree, samples: Pixels, top_level: int, loss: float, smooth: bool, threads: int
) -> _Cut:
    header = _Header(top_level, max(1, round(loss * _LOSS_UNIT)))
    painted, levels, leaves_by_row = cells.cut_at_loss(loss)
    gains = slopes.gains(painted, levels, samples, header.slope_limit, threads) if smooth else []
    header = header._replace(smooth_levels=sum(1 << level for level, gain in enumerate(gains) if gain > 0))
    return _Cut(header, painted, levels, leaves_by_row, sum(gain for gain in gains if gain > 0))


def _palette_of(samples: Pixels) -> list[int]:
    """The values in use, if there are such gaps between them, as in depth maps, that their ranks code better."""
    flat, seen = samples.reshape(-1), np.zeros(peak_value(samples) + 1, np.bool_)
    for start in range(0, len(flat), 1 << 16):
        seen[flat[start : start + (1 << 16)]] = True
        if np.count_nonzero(seen) > 0.75 * len(seen):
            return []
    used: list[int] = np.flatnonzero(seen).tolist()
    return used if 32 * len(used) <= len(flat) and len(used) <= 0.75 * (used[-1] - used[0]) else []


def _band_rows(leaves_by_row: NDArray[np.int64]) -> list[int]:
    """How many rows each band has, so that all have about as many leaves."""
    before = np.concatenate([[0], np.cumsum(leaves_by_row)])
    count = 1 if before[-1] < _LEAVES_TO_SHARE else 2 * math.ceil(before[-1] / (2 * _LEAVES_A_BAND))
    starts = np.searchsorted(before, np.arange(count) * before[-1] // count).tolist()
    return [end - start for start, end in pairwise(sorted({*starts, len(leaves_by_row)}))]


def _payload(cut: _Cut, palette: list[int], peak: int, threads: int) -> bytes:
    band_rows = _band_rows(cut.leaves_by_row)
    fields = [*cut.header, len(band_rows), *band_rows[:-1], len(palette)]
    gaps = [after - before - 1 for before, after in pairwise([-1, *palette])]
    table = with_length(rangecoder.encode_numbers(gaps)) if palette else b""
    streams = cut.header.leaf_coder(cut.painted, cut.levels, band_rows, peak).encode(threads)
    return b"".join([*map(varint, fields), table, streams])


def _parse_header(cursor: Cursor) -> _Header:
    limits = {
        "log2 of the cell": _MAX_TOP_LEVEL,
        "loss": _MAX_LOSS * _LOSS_UNIT,
        "max_error": 65535,
        "smooth": 2 << _MAX_TOP_LEVEL,
    }
    return _Header(*(cursor.number(name, 0, most) for name, most in limits.items()))


def _describe(payload: bytes) -> dict[str, Any]:
    header = _parse_header(Cursor(payload))
    rate = {"loss": header.loss / _LOSS_UNIT} if header.loss else {"max_error": header.max_error}
    return {**rate, "cell": 1 << header.top_level, "smooth": bool(header.smooth_levels)}


def _decode(payload: bytes, frame: Frame, *, threads: int) -> Pixels:
    return _decode_cells(payload, frame, threads)[0]


def _decode_cells(payload: bytes, frame: Frame, threads: int) -> tuple[Pixels, Bytes]:
    cursor, peak = Cursor(payload), (1 << frame.bit_depth) - 1
    header = _parse_header(cursor)
    rows = frame.height
    band_rows = [cursor.number("height of a band", 1, rows) for _ in range(cursor.number("band count", 1, rows) - 1)]
    band_rows.append(rows - sum(band_rows))
    palette = []
    if count := cursor.number("number of levels", 0, peak + 1):
        gaps = rangecoder.decode_numbers(cursor.sized("list of levels"), count, peak)
        palette = [value - 1 for value in accumulate(gap + 1 for gap in gaps)]
    if band_rows[-1] < 1 or max(palette, default=0) > peak or (frame.bit_depth == 1 and header.loss):
        raise FormatError("the vcf header does not fit the picture's height or depth")
    painted: Pixels = np.empty((frame.height, frame.width, frame.channels), np.uint16 if peak > 255 else np.uint8)
    levels = np.empty(painted.shape[:2], np.uint8)
    header.leaf_coder(painted, levels, band_rows, count - 1 if palette else peak).decode(cursor.rest(), threads)
    if palette:
        painted = np.array(palette, painted.dtype)[painted]
    if header.smooth_levels and header.loss:
        painted = slopes.smooth(painted, levels, header.smooth_levels, header.slope_limit, threads)
    return without_lone_channel(painted.view(np.bool_) if peak == 1 else painted), levels


def _illustrate(data: bytes, decoded: Bytes) -> tuple[str, Bytes]:
    from pyimgcomp.core.container import unpack

    found = unpack(data)
    inside = (1 << _decode_cells(found.payload, found.frame, thread_count(None))[1].astype(np.intp)) - 1
    y, x = np.arange(len(inside))[:, None], np.arange(inside.shape[1])
    border = (y & inside == 0) | (x & inside == 0)
    outlined = np.where(border[..., None], decoded // 2 + 127 * (decoded.max(axis=2, keepdims=True) < 80), decoded)
    return f"{np.count_nonzero((y | x) & inside == 0)} cells", outlined.astype(np.uint8)


class _Dial(Dial):
    """Steers the loss. The tree is measured once, and a PSNR probe codes nothing."""

    finest = 6000

    def __init__(self, image: Pixels, *, cell: int, smooth: bool, threads: int, **_: object) -> None:
        self.image, self.samples, self.top_level = image, _samples(image), cell.bit_length() - 1
        self.smooth, self.threads = smooth, threads
        self.cells = quadtree.Tree(self.samples, self.top_level, threads)

    def _cut(self, step: int) -> _Cut:
        # From a loss that splits nothing down to one that splits nearly everything.
        coarsest = 2 * peak_value(self.image) << self.top_level
        loss = round(coarsest * power(0.5 / coarsest, step / self.finest), 3)
        return _cut_at_loss(self.cells, self.samples, self.top_level, loss, self.smooth, self.threads)

    def exact_payload(self) -> bytes:
        return _encode(self.image, loss=0, max_error=0, cell=1 << self.top_level, smooth=False, threads=self.threads)

    def payload(self, step: int) -> bytes:
        if self.image.dtype == np.bool_:
            return self.exact_payload()
        return _payload(self._cut(step), [], peak_value(self.image), self.threads)

    def squared_error(self, step: int) -> float:
        cut = self._cut(step)
        return squared_error(self.samples, cut.painted) - cut.smoothing_gain
