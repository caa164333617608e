"""Fitting a picture to what a codec or file format can hold, with a warning for every real change."""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np

from pyimgcomp.core.arrays import (
    Pixels,
    bit_depth,
    channel_count,
    peak_value,
    rescale,
    why_no_picture,
    with_channel_axis,
    without_lone_channel,
)
from pyimgcomp.core.errors import ConversionWarning, OptionError, warn

Background: TypeAlias = str | int | Sequence[int] | None

LUMA_WEIGHTS = (0.299, 0.587, 0.114)
_LUMA_THOUSANDTHS = [round(1000 * weight) for weight in LUMA_WEIGHTS]  # integers round alike on every CPU
_STRIP_ROWS = 256  # keeps wide temporaries small


def fit(
    pixels: Pixels, holder: str, channels: Collection[int], depths: Collection[int], background: Background
) -> Pixels:
    """The picture with one of these channel counts and bit depths. `holder` names the codec in warnings."""
    colour = parse_background(background)
    if pixels.dtype == np.bool_ and (pixels.ndim == 3 or 1 not in depths):
        pixels = rescale(pixels, 1, 255)
    if channel_count(pixels) == 2 and 2 not in channels and 4 in channels:
        pixels = pixels[..., [0, 0, 0, 1]]
    if channel_count(pixels) in (2, 4) and channel_count(pixels) not in channels:
        pixels = _flatten(pixels, holder, colour)
    if channel_count(pixels) == 3 and 3 not in channels:
        if (pixels != pixels[..., :1]).any():
            warn(f"{holder} holds no colour: the picture was turned to grey", ConversionWarning)
        pixels = luma(pixels)
    if bit_depth(pixels) not in depths:
        pixels = _reduce_depth(pixels, holder, depths)
    if channel_count(pixels) == 1 and 1 not in channels:
        pixels = np.dstack([pixels] * 3)
    return np.ascontiguousarray(pixels)


def as_16_bits_if_they_do(pixels: Pixels) -> Pixels:
    """Pillow, and so many a program, keeps 16-bit grey in wider or signed integers."""
    is_wide = pixels.ndim == 2 and pixels.dtype.name in ("int16", "int32", "uint32")
    return pixels.astype(np.uint16) if is_wide and pixels.min() >= 0 and pixels.max() <= 65535 else pixels


def luma(pixels: Pixels) -> Pixels:
    """The brightness of a grey or RGB picture, in its own type."""
    if pixels.ndim == 2:
        return pixels
    grey = np.empty(pixels.shape[:2], pixels.dtype)
    for top in range(0, len(pixels), _STRIP_ROWS):
        strip = pixels[top : top + _STRIP_ROWS].astype(np.uint32)
        weighted = sum(strip[..., channel] * weight for channel, weight in enumerate(_LUMA_THOUSANDTHS))
        grey[top : top + _STRIP_ROWS] = (weighted + 500) // 1000
    return grey


def common_form(first: Pixels, second: Pixels) -> list[Pixels]:
    """Both pictures, widened without loss to the same channels and depth. Other arrays stay as they are."""
    pair = [first, second]
    return pair if any(pixels.ndim > 3 or why_no_picture(pixels) for pixels in pair) else widened(pair)


def widened(pictures: Sequence[Pixels]) -> list[Pixels]:
    """Each as (H, W, C), with all the channels and the depth that any has."""
    peak = max(map(peak_value, pictures))
    colours = 3 if max(map(channel_count, pictures)) > 2 else 1
    has_alpha = any(channel_count(pixels) % 2 == 0 for pixels in pictures)
    results = []
    for pixels in pictures:
        levels = with_channel_axis(rescale(pixels, peak_value(pixels), peak) if peak > 1 else pixels)
        planes = [levels[..., channel if levels.shape[2] > 2 else 0] for channel in range(colours)]
        if has_alpha:
            planes.append(levels[..., -1] if levels.shape[2] % 2 == 0 else np.full_like(planes[0], peak))
        results.append(np.dstack(planes))
    return results


def parse_background(background: Background) -> tuple[int, ...] | None:
    """A colour name, "#rrggbb", a grey level or three levels, as 8-bit RGB."""
    if background is None:
        return None
    if isinstance(background, str):
        if background == "white":
            return (255, 255, 255)
        from PIL import ImageColor

        try:
            return ImageColor.getrgb(background)[:3]
        except ValueError:
            raise OptionError(f"background {background!r} is not a colour name or #rrggbb") from None
    levels = np.atleast_1d(background).tolist()
    if len(levels) not in (1, 3) or not all(isinstance(v, Real) and 0 <= float(v) <= 255 for v in levels):
        raise OptionError(f"background must be one or three levels from 0 to 255, not {background!r}")
    return tuple(round(level) for level in levels * (3 // len(levels)))


def _flatten(pixels: Pixels, holder: str, background: tuple[int, ...] | None) -> Pixels:
    colour, alpha, peak = pixels[..., :-1], pixels[..., -1:], peak_value(pixels)
    if alpha.min() == peak:
        return without_lone_channel(colour)
    if background is None:
        warn(f"{holder} holds no transparency: alpha was discarded", ConversionWarning)
        return without_lone_channel(colour)
    name = "#{:02x}{:02x}{:02x}".format(*background)
    warn(f"{holder} holds no transparency: alpha was blended on {name}", ConversionWarning)
    behind = np.array(background[:1] if len(set(background)) == 1 else background, np.uint32) * (peak // 255)
    blended = np.empty((*alpha.shape[:2], max(colour.shape[2], len(behind))), pixels.dtype)
    for top in range(0, len(pixels), _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        weight = alpha[rows].astype(np.uint32)
        blended[rows] = (colour[rows] * weight + behind * (peak - weight) + peak // 2) // peak
    return without_lone_channel(blended)


def _reduce_depth(pixels: Pixels, holder: str, depths: Collection[int]) -> Pixels:
    peak = peak_value(pixels)
    if 8 in depths:
        warn(f"{holder} holds 8 bits a sample: 16-bit samples were scaled to 8", ConversionWarning)
        return rescale(pixels, peak, 255)
    if ((pixels != 0) & (pixels != peak)).any():
        warn(f"{holder} holds only black and white: grey was thresholded at half", ConversionWarning)
    return without_lone_channel(with_channel_axis(pixels) > peak // 2)
