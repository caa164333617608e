"""The one way in for every image file, whatever its name says it is."""

import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from pyimgcomp.codecs import _dispatch
from pyimgcomp.core.arrays import Picture, Pixels, rescale
from pyimgcomp.core.errors import FormatError, LimitError, OptionError
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.orientation import upright
from pyimgcomp.core.storage import PathLike, naming, read_fully
from pyimgcomp.files import netpbm, through_pillow


def imread(path: PathLike | IO[bytes], *, max_pixels: int | None = MAX_PIXELS, **options: Any) -> Pixels:
    """Read an image file: any of our formats, Netpbm, or whatever Pillow reads.

    The result is upright, (H, W) or (H, W, 2 to 4), and bool, uint8 or uint16, spanning its type's range.
    `options` go to `pyimgcomp.decode` if the file is one of ours.
    """
    with naming(getattr(path, "name", "the stream") if hasattr(path, "read") else path):
        data = Path(path).read_bytes() if isinstance(path, str | os.PathLike) else read_fully(path)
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
        picture = _read_netpbm(data, limit) if netpbm.is_netpbm(data) else through_pillow.read(data, limit, exact)
    except (FormatError, LimitError) as error:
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
