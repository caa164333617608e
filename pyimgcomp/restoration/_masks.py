"""Masks, as arrays and as editors save them."""

import numpy as np

from pyimgcomp.core.arrays import Bits, Pixels, with_channel_axis
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.inputs import as_picture
from pyimgcomp.restoration._samples import as_levels, as_samples, colours_of, nominal_range

_FAINTEST = 8  # a stroke or a hole counts from this fraction of the strongest
_MOST_COMPARED = 1 << 16
_ALIKE, _TONE = 12, 16  # in levels


def as_mask(mask: object, pixels: Pixels) -> Bits:
    """An (H, W, 1) or (H, W, C) array for an (H, W, C) image, True where samples are missing."""
    given, shape = _as_array(mask), pixels.shape
    if given.shape in (shape[:2], (*shape[:2], 1), shape):
        return given.astype(np.bool_, copy=False).reshape(*shape[:2], -1)
    if given.dtype.kind == "u" and given.shape in [(*shape[:2], channels) for channels in (2, 3, 4)]:
        return drawn_mask(given, pixels)[..., None]
    allowed = f"{shape[:2]}" if shape[2] == 1 else f"{shape[:2]} or {shape}"
    raise ArrayError(f"the mask's shape is {given.shape}, but the image needs {allowed}")


def drawn_mask(drawing: object, image: object, *, per_channel: bool = False) -> Bits:
    """The (H, W) mask that a drawing from an image editor marks on this image.

    That is its bright part, or its strokes of any colour if it is a clear layer, or its holes if it is a copy of the
    image with some erased. With `per_channel`, it is the bright part of each channel, in the drawing's own shape.

    >>> black_on_clear = np.array([[[0, 0], [0, 255], [0, 0]]], np.uint8)
    >>> drawn_mask(black_on_clear, np.array([[10, 99, 30]], np.uint8)).tolist()
    [[False, True, False]]
    """
    drawn, pixels = _as_array(drawing), with_channel_axis(as_samples(image))
    if drawn.ndim not in (2, 3):
        raise ArrayError(f"the mask's shape is {drawn.shape}, but the image needs {pixels.shape[:2]}")
    if drawn.shape[:2] != pixels.shape[:2]:
        sizes = [f"{array.shape[1]}x{array.shape[0]}" for array in (drawn, pixels)]
        raise ArrayError(f"the mask is {sizes[0]}, but the image is {sizes[1]}")
    if per_channel:
        return _bright(drawn)
    layer = with_channel_axis(drawn)
    colours, alpha = colours_of(layer), layer[..., -1]
    if colours is layer or 0 < alpha.min() == alpha.max():
        return np.asarray(_bright(colours).any(axis=2))
    solid = _bright(alpha)
    if not solid.any():
        return solid
    is_sheet = bool(2 * np.count_nonzero(solid) > solid.size)
    if not _is_copy(colours, colours_of(pixels), solid, is_sheet):
        if not is_sheet:
            return _marked(alpha)
        if (bright := _bright(colours * solid[..., None]).any(axis=2)).any():
            return np.asarray(bright)
    # What is clear in the image too was not erased.
    before = _share(pixels[..., -1]) if colours_of(pixels) is not pixels else 1
    return _marked((before - _share(alpha) - 1 / 255).clip(0))


def _as_array(mask: object) -> Pixels:
    if isinstance(mask, str | bytes) or hasattr(mask, "__fspath__"):
        raise ArrayError("expected the mask as an array or a PIL image; to load a file, use pyimgcomp.imread(path)")
    given = as_picture(mask).pixels if hasattr(mask, "getbands") else np.asarray(mask)
    if given.dtype.kind not in "buif":
        raise ArrayError(f"the mask must be bool or numbers, not {given.dtype}")
    return given


def _bright(samples: Pixels) -> Bits:
    """Over half the brightest value, which reads masks of 0 and 1 and survives JPEG's ringing."""
    bright: Bits = samples > samples.max() // 2
    return bright


def _marked(strength: Pixels) -> Bits:
    marked: Bits = strength > strength.max() / _FAINTEST
    return marked


def _share(alpha: Pixels) -> Pixels:
    share: Pixels = alpha.astype(np.float32) / (float(alpha.max()) or 1)
    return share


def _is_copy(colours: Pixels, image: Pixels, solid: Bits, is_sheet: bool) -> bool:
    """It takes two signs of three: strokes may be wide, or of many tones, or as white as the scratch under them."""
    places = np.flatnonzero(solid)
    rows, columns = np.divmod(places[:: 1 + len(places) // _MOST_COMPARED], solid.shape[1])
    drawn, shown = (_brightness(each[rows, columns]) for each in (colours, image))
    is_alike = np.mean(np.abs(drawn - shown) < _ALIKE) > 0.9
    tones = np.sort(np.unique(drawn // _TONE, return_counts=True)[1])
    has_many_tones = tones[-2:].sum() < 0.8 * len(drawn)
    return sum(map(bool, (is_sheet, is_alike, has_many_tones))) >= 2


def _brightness(colours: Pixels) -> Pixels:
    known = np.where(np.isfinite(colours), colours, 0)
    brightness: Pixels = as_levels(known, *nominal_range(known)).mean(axis=1)
    return brightness
