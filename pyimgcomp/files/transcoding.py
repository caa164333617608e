"""One file's bytes into another's: the work of the `encode` and `decode` commands, for a file or a folder."""

from dataclasses import replace
from typing import Any

from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import codec_named
from pyimgcomp.core.arrays import Picture
from pyimgcomp.core.convert import Background
from pyimgcomp.core.errors import ConversionWarning, warn
from pyimgcomp.core.limits import MAX_PIXELS
from pyimgcomp.core.orientation import upright
from pyimgcomp.files.reading import parse_picture
from pyimgcomp.files.writing import serialize


def encode_file(
    data: bytes,
    codec: str | None = None,
    *,
    lossless: bool = False,
    strip: bool = False,
    max_pixels: int | None = MAX_PIXELS,
    **options: Any,
) -> bytes:
    options = {"max_error": 0} | options if lossless else options
    exact = options.get("max_error") is not None
    picture = parse_picture(data, max_pixels=max_pixels, exact=exact, threads=options.get("threads"))
    picture = _stripped(picture) if strip else picture
    if codec and not codec_named(codec).pyic_id and _needs_its_profile(picture):
        warn(f"{codec} files hold no ICC profile: it was dropped, so colours may shift", ConversionWarning)
    return _dispatch.encode(picture, codec, **options)


def decode_file(
    data: bytes, extension: str, *, strip: bool = False, background: Background = "white", **options: Any
) -> bytes:
    picture = upright(_dispatch.decode_picture(data, **options))
    return serialize(_stripped(picture) if strip else picture, extension, background=background)


def _stripped(picture: Picture) -> Picture:
    return replace(picture, icc=None, exif=None)


def _needs_its_profile(picture: Picture) -> bool:
    """Viewers take a picture without a profile for sRGB. A profile's name is in ASCII or UTF-16."""
    return picture.icc is not None and b"sRGB" not in picture.icc.replace(b"\0", b"")
