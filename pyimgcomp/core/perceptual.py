"""SSIMULACRA 2 (Jon Sneyers, Cloudinary; version 2.1), the same to the last bit on every processor.

At each of six scales and in each channel of XYB, three error maps are made: 1 - SSIM, edges gained and edges lost.
The score is a curve through a weighted sum of their 1-norms and 4-norms.

Where implementations differ, this one does as PyPI's `ssimulacra2`: the blur sees zeros beyond the left and right
edges and a mirror image beyond the others, and a scale counts only if it has 8 pixels each way.
"""

import math
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyimgcomp._native.metrics.ssimulacra import XybPlane, error_sums, to_xyb
from pyimgcomp.core.arrays import Pixels, channel_count, checked_pixels, peak_value, rescale, with_channel_axis
from pyimgcomp.core.elementary import power
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.threads import thread_count

# A row for each channel (X, Y, B) and scale: the 1-norms of the three maps, then their 4-norms. With fewer than six
# scales the rows are still taken one after another, as the metric's own program takes them.
_WEIGHTS = (
    (0, 0.0007376607, 0, 0, 0.0007793482, 0),
    (0, 0.0004371156, 0, 1.104173, 0.0006628483, 0.0001523163),
    (0, 0.001640644, 0, 1.842246, 11.44117, 0),
    (0.0007989109, 0.0001768164, 0, 1.878759, 10.94907, 0),
    (0.0007289347, 0.9677937, 0, 0.0001400342, 0.9981767, 0.0003194976),
    (0.0004550992, 0, 0, 0.001364877, 0, 0),
    (0, 0, 0, 7.46689, 0, 17.44583),
    (0.0006235602, 0, 0, 6.683678, 0.0003772441, 1.02789),
    (225.2052, 0, 0, 19.21324, 0.001140152, 0.001237756),
    (176.3932, 0, 0, 24.43301, 0.285208, 0.0004485437),
    (0, 0, 0, 34.77906, 44.83563, 0),
    (0, 0, 0, 0, 0, 0),
    (0, 0.0008680557, 0, 0, 0, 0),
    (0, 0.0005313192, 0, 0.0001653381, 0, 0),
    (0, 0, 0, 0.0004179172, 0.001729083, 0),
    (0.002082701, 0, 0, 8.826983, 23.19243, 0),
    (95.10805, 0.9863978, 0.9834383, 0.001228641, 171.2667, 0.9807859),
    (0, 0, 0, 0.0005130065, 0, 0.0001085406),
)
# A plane whose weights are all below this moves a score by thousandths of a point. Skipping those halves the work.
_NEGLIGIBLE_WEIGHT = 0.0025
_CHANNELS, _MAPS, _MOST_SCALES, _SMALLEST_SIDE = 3, 3, 6, 8
_BACKGROUNDS = (0.1, 0.9)  # behind transparent pixels

_SCALES_A_PASS = 2
_SHRINK = 1 << _SCALES_A_PASS
_OVERLAP = 12  # rows beyond a strip: the blur's reach at the pass's second scale, in whole multiples of _SHRINK
_STRIP_PIXELS = 1 << 20
_KEPT_PIXELS = 1 << 22  # of the original, at 7 bytes each; the rest is converted afresh for each score

_Converted: TypeAlias = tuple[list[XybPlane], NDArray[np.float32]]


class _Strip(NamedTuple):
    rows: slice  # with the overlap
    top: int  # of the part that counts, within those rows
    bottom: int


class Reference:
    """An sRGB picture that others are scored against: 100 for itself, 90 where no loss is seen, 50 for fair.

    Pictures are grey or RGB, of 1, 8 or 16 bits. With alpha, the score is the worse of those on a dark and a light
    background. The pixels are not copied, and must not change while this is in use.
    """

    def __init__(self, pixels: Pixels, threads: int | None = None) -> None:
        pixels = checked_pixels(pixels)
        self._shape = pixels.shape[:2]
        self._pixels = _measurable(pixels)
        self._threads = thread_count(threads)
        height, width = self._pixels.shape[:2]
        self._scales = sum(_halved(min(height, width), scale) >= _SMALLEST_SIDE for scale in range(_MOST_SCALES))
        self._kept: dict[tuple[float, int, int], _Converted] = {}
        self._room = _KEPT_PIXELS

    def score(self, decoded: Pixels) -> float:
        decoded = checked_pixels(decoded)
        if decoded.shape[:2] != self._shape:
            sizes = [f"{width}x{height}" for height, width in (self._shape, decoded.shape[:2])]
            raise ArrayError(f"the pictures differ in size: {sizes[0]}, and {sizes[1]}")
        decoded = _measurable(decoded)
        is_opaque = _is_opaque(self._pixels) and _is_opaque(decoded)
        backgrounds = _BACKGROUNDS[:1] if is_opaque else _BACKGROUNDS
        return _score_of(max(self._weighted_error(decoded, background) for background in backgrounds))

    def _weighted_error(self, decoded: Pixels, background: float) -> float:
        original, terms = self._pixels, []
        height, width = original.shape[:2]
        for first_scale in range(0, self._scales, _SCALES_A_PASS):
            weights = _weights_of_pass(first_scale, self._scales)
            sums = np.zeros((len(weights), 2 * _MAPS))
            shrunk_original, shrunk_decoded = [], []
            for strip in _strips(_halved(height, first_scale), _halved(width, first_scale)):
                key = (background, first_scale, strip.rows.start)
                planes, light = self._kept.get(key) or self._convert(original, strip, background, first_scale)
                if key not in self._kept and (cost := light.size * _SHRINK**2 // _CHANNELS) <= self._room:
                    self._kept[key] = planes, light
                    self._room -= cost
                decoded_planes, decoded_light = self._convert(decoded, strip, background, first_scale)
                for total, (scale, _), a, b in zip(sums, weights, planes, decoded_planes, strict=True):
                    total += error_sums(a, b, strip.top >> scale, _halved(strip.bottom, scale), self._threads)
                shrunk_original.append(light)
                shrunk_decoded.append(decoded_light)
            for total, ((scale, _), row) in zip(sums, weights.items(), strict=True):
                means = total / (_halved(height, first_scale + scale) * _halved(width, first_scale + scale))
                terms += list(row * np.concatenate([means[:_MAPS], np.sqrt(np.sqrt(means[_MAPS:]))]))
            original, decoded = np.concatenate(shrunk_original), np.concatenate(shrunk_decoded)
        return math.fsum(terms)

    def _convert(self, source: Pixels, strip: _Strip, background: float, first_scale: int) -> _Converted:
        """A strip's planes for one pass, and its share of the next pass's source."""
        rows = source[strip.rows] if first_scale else _flattened(source[strip.rows], background)
        table = _light_of_level(255 if first_scale else peak_value(rows))
        planes, light = to_xyb(rows, table, list(_weights_of_pass(first_scale, self._scales)), self._threads)
        return planes, light[strip.top // _SHRINK : _halved(strip.bottom, _SCALES_A_PASS)]


@cache
def _weights_of_pass(first_scale: int, scales: int) -> dict[tuple[int, int], NDArray[np.float64]]:
    """By scale within the pass and channel, for the planes that matter."""
    return {
        (scale - first_scale, channel): np.array(row)
        for scale in range(first_scale, min(first_scale + _SCALES_A_PASS, scales))
        for channel in range(_CHANNELS)
        if max(row := _WEIGHTS[channel * scales + scale]) > _NEGLIGIBLE_WEIGHT
    }


def _score_of(error: float) -> float:
    error *= 0.9562382616834844
    error *= 2.326765642916932 + error * (-0.020884521182843837 + error * 6.248496625763138e-05)
    return 100 - 10 * power(error, 0.6276336467831387)


def _halved(size: int, times: int) -> int:
    return -(-size >> times)


def _strips(height: int, width: int) -> list[_Strip]:
    rows = 128 * max(1, _STRIP_PIXELS // (128 * width))
    strips = []
    for top in range(0, height, rows):
        start = max(top - _OVERLAP, 0)
        strips.append(_Strip(slice(start, top + rows + _OVERLAP), top - start, min(top + rows, height) - start))
    return strips


def _measurable(pixels: Pixels) -> Pixels:
    """(H, W, C) levels. A picture too thin for even one scale is mirrored until it has all, memory allowing."""
    pixels = with_channel_axis(rescale(pixels, 1, 255) if pixels.dtype == np.bool_ else pixels)
    sides = pixels.shape[:2]
    if min(sides) >= _SMALLEST_SIDE:
        return pixels
    least = max(_SMALLEST_SIDE, min(_SMALLEST_SIDE << _MOST_SCALES - 1, _KEPT_PIXELS // max(sides)))
    return np.pad(pixels, [*((0, max(least - side, 0)) for side in sides), (0, 0)], "symmetric")


def _is_opaque(pixels: Pixels) -> bool:
    return channel_count(pixels) % 2 == 1 or bool(pixels[..., -1].min() == peak_value(pixels))


def _flattened(pixels: Pixels, background: float) -> Pixels:
    """Blended on a grey, in 16 bits, if there is alpha."""
    if channel_count(pixels) % 2 == 1:
        return np.ascontiguousarray(pixels)
    peak = peak_value(pixels)
    alpha = pixels[..., -1] / np.float32(peak)
    behind = (1 - alpha) * np.float32(background * 65535) + np.float32(0.5)
    alpha *= 65535 // peak
    blended = np.empty((*alpha.shape, channel_count(pixels) - 1), np.uint16)
    for channel in range(blended.shape[2]):
        blended[..., channel] = pixels[..., channel] * alpha + behind
    return blended


@cache
def _light_of_level(peak: int) -> NDArray[np.float32]:
    """The sRGB curve. Its power of 2.4 is a square times that square's fifth root, found by Newton's method."""
    level = np.arange(peak + 1) / peak
    square = np.square((level + 0.055) / 1.055)
    root = np.sqrt(np.sqrt(square))
    for _ in range(7):
        root = (4 * root + square / np.square(np.square(root))) / 5
    return np.where(level <= 0.04045, level / 12.92, square * root).astype(np.float32)
