"""The one way in for every image file, whatever its name says it is."""

import io
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from pyimgcomp.codecs import _dispatch
from pyimgcomp.core.arrays import Picture, Pixels, rescale
from pyimgcomp.core.errors import ConversionWarning, Error, FormatError, LimitError, OptionError, warn
from pyimgcomp.core.limits import MAX_PIXELS, check_size, pixel_limit
from pyimgcomp.core.pil import from_pil
from pyimgcomp.core.storage import PathLike, naming
from pyimgcomp.files import deep, netpbm
from pyimgcomp.files.orientation import ORIENTATION, upright


def imread(path: PathLike | IO[bytes], *, max_pixels: int | None = MAX_PIXELS, **options: Any) -> Pixels:
    """Read an image file: any of our formats, Netpbm, or whatever Pillow reads.

    The result is upright, (H, W) or (H, W, 2 to 4), and bool, uint8 or uint16, spanning its type's range.
    `options` go to `pyimgcomp.decode` if the file is one of ours.
    """
    with naming(getattr(path, "name", "the stream") if hasattr(path, "read") else path):
        data = path.read() if hasattr(path, "read") else Path(path).read_bytes()
        return np.require(parse_picture(data, max_pixels=max_pixels, **options).pixels, requirements="W")


def parse_picture(data: bytes, *, max_pixels: int | None = MAX_PIXELS, exact: bool = False, **options: Any) -> Picture:
    """A file's pixels and metadata. With `exact`, losing depth is an error instead of a warning."""
    limit = pixel_limit(max_pixels)
    codec = _dispatch.identify(data)
    if options.get("codec") or (codec is not None and codec.magics):
        return _decode_ours(data, limit, options)
    jbig_error = None
    if codec is not None:  # JBIG's header is so plain that an icon or an AVIF file can pass for one
        try:
            return _decode_ours(data, limit, options)
        except (FormatError, LimitError) as error:
            jbig_error = error
    try:
        picture = _read_netpbm(data, limit) if netpbm.is_netpbm(data) else _read_with_pillow(data, limit, exact)
    except FormatError as error:
        raise (jbig_error or error) from None
    if unused := [name for name in options if name != "threads"]:
        raise OptionError(f"{unused[0]} does not apply: the file is not in one of pyimgcomp's formats")
    return picture


def _decode_ours(data: bytes, max_pixels: int, options: dict[str, Any]) -> Picture:
    return upright(_dispatch.decode_picture(data, max_pixels=max_pixels, **options))


def _read_netpbm(data: bytes, max_pixels: int) -> Picture:
    samples, maxval = netpbm.parse(data, max_pixels)
    if samples.dtype == np.bool_ or maxval in (255, 65535):
        return Picture(samples)
    return Picture(rescale(samples, maxval, 255 if maxval < 256 else 65535), maxval=maxval)


def _read_with_pillow(data: bytes, max_pixels: int, exact: bool) -> Picture:
    try:
        with Image.open(io.BytesIO(data)) as image:
            check_size(image.width, image.height, max_pixels)
            return _load(image, data, exact)
    except (Error, MemoryError, Warning):
        raise
    except UnidentifiedImageError:
        raise FormatError(_dispatch.why_unknown(data, "an image that pyimgcomp or Pillow reads")) from None
    except Image.DecompressionBombError as error:
        raise LimitError(f"{error} Raise PIL.Image.MAX_IMAGE_PIXELS if the file is trusted") from None
    except Exception as error:  # Pillow's readers raise many types for a damaged file
        raise FormatError(f"the image is damaged or of an unsupported kind: {error}") from error


def _load(image: Image.Image, data: bytes, exact: bool) -> Picture:
    # An MPO file is a JPEG with a camera's previews attached.
    if image.format != "MPO" and getattr(image, "is_animated", False):
        warn("the file holds several frames; only the first was read", ConversionWarning)
    is_deep = deep.is_deep(image, data)
    if is_deep and not deep.available():
        if exact:
            raise Error(f"{deep.MISSING}; without it max_error cannot be kept")
        warn(f"{deep.MISSING}; the samples were reduced to 8 bits", ConversionWarning)
        is_deep = False
    tiff_orientation = image.getexif().get(ORIENTATION) if image.format == "TIFF" else None
    # Pillow widens 2- and 4-bit samples, but some versions leave the transparent one as it is.
    if image.format == "PNG" and image.mode == "L" and image.info.get("transparency", 256) < 1 << data[24]:
        image.info["transparency"] *= 255 // ((1 << data[24]) - 1)
    picture = from_pil(image)
    if is_deep:
        picture = replace(picture, pixels=deep.decode(image, data))
    if image.format == "TIFF":  # Pillow turns these itself, as it loads them
        return upright(picture, tiff_orientation) if is_deep else picture
    return upright(picture)
