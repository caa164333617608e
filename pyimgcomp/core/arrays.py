"""The array contract: what callers may hand in, and the one form that the cores see."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyimgcomp.core.errors import ArrayError, LimitError
from pyimgcomp.core.omissions import Omission

Pixels: TypeAlias = NDArray[Any]
Bits: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]


@dataclass(frozen=True)
class Picture:
    """Pixels with the metadata that travels with them."""

    pixels: Pixels
    icc: bytes | None = None
    exif: bytes | None = None
    # A Netpbm file's maxval, when the samples were scaled from it to span their dtype.
    maxval: int | None = None
    metadata: Mapping[str, bytes] = field(default_factory=dict)  # all but the ICC profile and EXIF
    stack: bool = False  # whether the first axis is depth
    omitted: tuple[Omission, ...] = ()  # from its file, and not yet reported

    @classmethod
    def with_metadata(cls, pixels: Pixels, metadata: Mapping[str, bytes], **fields: Any) -> "Picture":
        others = {name: value for name, value in metadata.items() if name not in ("icc", "exif")}
        return cls(pixels, metadata.get("icc"), metadata.get("exif"), metadata=others, **fields)

    def relabelled(self, metadata: Mapping[str, bytes]) -> "Picture":
        """With this in place of all its metadata."""
        return self.with_metadata(self.pixels, metadata, maxval=self.maxval, stack=self.stack, omitted=self.omitted)

    @property
    def all_metadata(self) -> dict[str, bytes]:
        return {name: value for name, value in (("icc", self.icc), ("exif", self.exif)) if value} | dict(self.metadata)


def checked_pixels(image: object) -> Pixels:
    """A contiguous, native-order (H, W) or (H, W, 2 to 4) array of bool, uint8 or uint16.

    It may share memory with the input, so never write to it.
    """
    pixels = checked_array(image)
    if problem := why_no_picture(pixels):
        raise ArrayError(problem)
    return checked_samples(pixels)


def why_no_picture(pixels: Pixels) -> str | None:
    """What keeps an (H, W) or (H, W, C) array from being grey or RGB levels, and what to do about it."""
    if pixels.ndim == 3 and pixels.shape[2] > 4:
        return (
            f"an image has 1 to 4 channels, in the last axis, but the shape is {pixels.shape}; "
            "if they come first, use numpy.moveaxis(image, 0, -1)"
        )
    if pixels.dtype.kind not in "bu" or pixels.dtype.itemsize > 2:
        advice = (
            "for values from 0 to 1, use (image * 255).round().astype('uint8')"
            if pixels.dtype.kind == "f"
            else "if the values fit, use image.astype('uint8') or image.astype('uint16')"
        )
        return f"an image must be uint8, uint16 or bool, not {pixels.dtype}; {advice}"
    return None


def checked_samples(image: object, stack: bool = False) -> Pixels:
    """Like `checked_pixels`, but of any type, with any number of bands, and with a depth axis if `stack`."""
    samples = checked_array(image, stack)
    if samples.dtype.kind == "b" and samples.view(np.uint8).max() > 1:  # Pillow's bool arrays hold 255 for True
        samples = samples.view(np.uint8) != 0
    if samples.ndim == 3 + stack and samples.shape[-1] == 1:
        samples = samples[..., 0]
    return np.require(samples, samples.dtype.newbyteorder("="), ["C", "A"])


def checked_array(image: object, stack: bool = False) -> Pixels:
    """An (H, W) or (H, W, C) array of any type, with at least one sample, or with `stack` a row of them."""
    if isinstance(image, str | bytes) or hasattr(image, "__fspath__"):
        raise ArrayError("expected an array or a PIL image; to load a file, use pyimgcomp.imread(path)")
    pixels = np.asarray(image)
    if pixels.ndim - stack not in (2, 3) or pixels.size == 0:
        form = "a stack must be (depth, H, W) or (depth, H, W, C)" if stack else "an image must be (H, W) or (H, W, C)"
        advice = "; if the first axis is depth, give stack=True" * (pixels.ndim == 4 and not stack)
        raise ArrayError(f"{form} and not empty; the shape is {pixels.shape}{advice}")
    height, width = pixels.shape[stack:][:2]
    if height * width >= 2**31:
        raise LimitError(f"{width}x{height} is too large: the most is 2**31 - 1 pixels")
    return pixels


def channel_count(pixels: Pixels) -> int:
    return 1 if pixels.ndim == 2 else int(pixels.shape[2])


def bit_depth(pixels: Pixels) -> int:
    return 1 if pixels.dtype == np.bool_ else 8 * pixels.dtype.itemsize


def peak_value(pixels: Pixels) -> int:
    return (1 << bit_depth(pixels)) - 1


def with_channel_axis(pixels: Pixels) -> Pixels:
    return pixels if pixels.ndim == 3 else pixels[..., None]


def without_lone_channel(pixels: Pixels) -> Pixels:
    return pixels[..., 0] if pixels.ndim == 3 and pixels.shape[2] == 1 else pixels


def rescale(samples: Pixels, maxval: int, new_maxval: int) -> Pixels:
    """Map 0..maxval on to 0..new_maxval, rounding halves up."""
    dtype = np.uint8 if new_maxval < 256 else np.uint16
    if maxval == new_maxval:
        return samples.astype(dtype, copy=False)
    table = (2 * new_maxval * np.arange(maxval + 1, dtype=np.int64) + maxval) // (2 * maxval)
    scaled: Pixels = table.astype(dtype)[samples.view(np.uint8) if samples.dtype == np.bool_ else samples]
    return scaled


def unscaled(pixels: Pixels, maxval: int) -> Pixels | None:
    """The samples from 0 to `maxval` that `rescale` would have turned into these, if there are any."""
    former = rescale(pixels, peak_value(pixels), maxval)
    return former if np.array_equal(rescale(former, maxval, peak_value(pixels)), pixels) else None
