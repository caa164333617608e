"""Pillow images as arrays, checked against what their files' headers say that they hold."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from PIL import Image

from pyimgcomp.core import bands
from pyimgcomp.core.arrays import Picture, Pixels, checked_pixels, peak_value, with_channel_axis
from pyimgcomp.core.convert import as_16_bits_if_they_do, widened
from pyimgcomp.core.errors import ArrayError
from pyimgcomp.core.fields import FileBytes, Sliceable
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.metadata import pillow_info, png
from pyimgcomp.core.metadata.entries import Metadata, decimals
from pyimgcomp.core.omissions import lose
from pyimgcomp.core.orientation import upright
from pyimgcomp.core.stacks import stacked

JPEG2000_START, JPEG2000_PRECISION_AT = b"\xff\x4f\xff\x51", 42  # SOC and SIZ; the first component's sign and bits

_READY_MODES = ("1", "L", "LA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I;16N", "CMYK", "LAB")
_ROLES = {"CMYK": bands.CMYK, "LAB": bands.LAB}
_BITS, _SAMPLES_PER_PIXEL, _SAMPLE_FORMAT, _SIGNED = 258, 277, 339, 2
_HEADER_SIZE = 1 << 16


def from_pil(image: Image.Image) -> Picture:
    """Grey or RGB samples of up to 16 unsigned bits, with alpha if there is any, and the image's own metadata."""
    picture = bands.as_grey_or_rgb(stored_in(image, exact=False))
    if (values := picture.pixels).dtype.kind in "if" or values.dtype.itemsize > 2:
        raise ArrayError(
            f"the image holds {values.dtype} samples from {values.min()} to {values.max()}; "
            "scale them to 8 or 16 bits first"
        )
    return picture


def stored_in(image: Image.Image, exact: bool) -> Picture:
    """The current frame's bands, in their own type. With `exact`, it is an error if Pillow has lost some."""
    with _file_behind(image) as data:
        if loss := _loss(image, data):
            lose(f"Pillow {loss} (pyimgcomp.imread keeps them)", "the rest was lost", exact)
        unseen = pillow_info.unseen_by_pillow(image, data)
    pixels = samples_of(image) if exact else as_16_bits_if_they_do(samples_of(image))
    picture = Picture.with_metadata(pixels, unseen | pillow_info.read(image) | bands.entry(roles_in(image)))
    return upright(picture, 1) if image.format == "TIFF" else picture  # Pillow turns these as it loads them


def roles_in(image: Image.Image) -> bands.Roles:
    return _ROLES.get(image.mode, bands.GREY)


@contextmanager
def _file_behind(image: Image.Image) -> Iterator[Sliceable]:
    """Empty if the image came from no file, or from a stream that Pillow has let go."""
    file: Any = getattr(image, "fp", None) or getattr(image, "_fp", None)
    if isinstance(file, io.IOBase) and not file.closed and file.seekable():
        position = file.tell()
        try:
            file.seek(0)
            yield FileBytes(cast(IO[bytes], file))
        finally:
            file.seek(position)
    elif (name := getattr(image, "filename", None)) and isinstance(name, str) and Path(name).is_file():
        with Path(name).open("rb") as reopened:
            yield FileBytes(reopened)
    else:
        yield b""


def _loss(image: Image.Image, data: Sliceable) -> str | None:
    if image.format != "TIFF":
        bits = bits_in_header(image.format, data[:_HEADER_SIZE])
    elif (count := _tag(image, _SAMPLES_PER_PIXEL)) > len(image.getbands()):
        return f"reads {len(image.getbands())} of this file's {count} bands"
    else:
        bits = _tag(image, _BITS)
    return f"reduces this file's {bits} bits to {bits_in_mode(image)}" if bits > bits_in_mode(image) else None


def _tag(image: Any, tag: int) -> int:
    return int(np.max(image.tag_v2.get(tag, 1)))


def bits_in_mode(image: Image.Image) -> int:
    return 32 if image.mode in ("I", "F") else 16 if image.mode.startswith("I;16") else 8


def bits_in_header(file_format: str | None, data: bytes) -> int:
    """For the formats that Pillow may read at fewer bits a sample than they have; otherwise 0."""
    with suppress(IndexError, ValueError):
        if file_format == "PNG" and data.startswith(png.MAGIC):
            return data[png.DEPTH_AT]
        if file_format == "PPM" and data.startswith((b"P3", b"P6")):
            return int(re.sub(rb"#[^\r\n]*", b"", data).split(maxsplit=4)[3]).bit_length()
        if file_format == "JPEG2000":
            return (data[data.index(JPEG2000_START) + JPEG2000_PRECISION_AT] & 127) + 1
        if file_format == "AVIF":
            flags = data[data.index(b"av1C") + 6]
            return 12 if flags & 32 else 10 if flags & 64 else 8
        if file_format == "SGI":
            return 8 * data[3]
        if file_format == "DDS" and data[84:88] == b"DX10" and data[128] in (95, 96):  # BC6H, of half floats
            return 16
    return 0


def samples_of(image: Image.Image) -> Pixels:
    """Palettes are looked up, and a transparent colour becomes alpha."""
    image.load()
    if image.format == "TIFF" and image.mode in ("L", "I") and _tag(image, _BITS) in (8, 16, 32):
        kind = "i" if _tag(image, _SAMPLE_FORMAT) == _SIGNED else "u"  # which Pillow's modes do not tell
        return np.asarray(image).astype(f"{kind}{_tag(image, _BITS) // 8}", copy=False)
    if image.mode in ("P", "PA"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    elif image.mode in ("I", "F"):
        values = np.asarray(image)
        if image.mode == "F" or values.min() < 0 or values.max() > 65535:
            return values
        return _with_colour_key(values.astype(np.uint16), image)
    elif image.mode not in _READY_MODES:
        image = image.convert({"La": "LA", "RGBa": "RGBA"}.get(image.mode, "RGB"))
    return _with_colour_key(checked_pixels(np.asarray(image)), image)


def _with_colour_key(pixels: Pixels, image: Image.Image) -> Pixels:
    key = image.info.get("transparency")
    if key is None or isinstance(key, bytes) or image.mode in ("LA", "RGBA", *_ROLES):
        return pixels
    if pixels.dtype == np.bool_:
        pixels, key = pixels.astype(np.uint8) * 255, 255 * bool(key)
    opaque = (with_channel_axis(pixels) != np.asarray(key)).any(axis=2)
    return np.dstack([pixels, opaque.astype(pixels.dtype) * peak_value(pixels)])


def stack_of(images: list[Image.Image], picture_of: Callable[[Image.Image], Picture], limit: int | None) -> Picture:
    """Every frame of these images, with an animation's timing: each frame's milliseconds, and how often it plays."""
    pictures, durations, timing = list[Picture](), list[float](), Metadata()
    for image in images:
        start = image.tell()
        for number in range(getattr(image, "n_frames", 1)):
            image.seek(number)
            check_size(image.width, image.height, limit, len(pictures) + 1)
            pictures.append(picture_of(image))
            durations.append(image.info.get("duration") or 0)
            if isinstance(loop := image.info.get("loop"), int):  # GIF alone counts the repeats
                timing["loop"] = b"%d" % (loop + (image.format == "GIF" and loop > 0))
        image.seek(start)
    timing |= {"durations": decimals(durations)} if any(durations) else {}
    if len({picture.pixels.shape[:2] for picture in pictures}) == 1 and len({p.pixels.shape for p in pictures}) > 1:
        frames = widened([picture.pixels for picture in pictures])  # a GIF's frames may gain colour or alpha
        pictures = [replace(picture, pixels=pixels) for picture, pixels in zip(pictures, frames, strict=True)]
    return replace(stacked(pictures, len(pictures)), metadata={**pictures[0].metadata, **timing})
