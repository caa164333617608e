"""The one way out for every image file. The extension picks the format."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import codec_named, codecs_for
from pyimgcomp.core.arrays import Picture, channel_count
from pyimgcomp.core.convert import Background, fit
from pyimgcomp.core.errors import ConversionWarning, Error, OptionError, warn
from pyimgcomp.core.inputs import as_picture
from pyimgcomp.core.pil import with_exif_prefix
from pyimgcomp.core.storage import PathLike, naming, write_bytes
from pyimgcomp.files import deep, netpbm, tiff

# The channel counts and bit depths that each format holds.
_NETPBM = {
    ".pbm": ((1,), (1,)),
    ".pgm": ((1,), (8, 16)),
    ".ppm": ((3,), (8, 16)),
    ".pnm": ((1, 3), (1, 8, 16)),
}
_PILLOW = {
    "PNG": ((1, 2, 3, 4), (1, 8, 16)),
    "TIFF": ((1, 2, 3, 4), (1, 8, 16)),
    "BMP": ((1, 3), (1, 8)),
    "WEBP": ((3, 4), (8,)),
    "QOI": ((3, 4), (8,)),
    **dict.fromkeys(("AVIF", "GIF", "ICO", "JPEG2000", "TGA"), ((1, 3, 4), (8,))),
}
_GREY_OR_RGB = ((1, 3), (8,))


def imwrite(path: PathLike, image: object, **options: Any) -> None:
    """Write an array or PIL image in the format that the path's extension names.

    `options` go to `pyimgcomp.encode` for our formats, and to Pillow for its own. Until the new file is
    whole, any old one stays in place.
    """
    with naming(path):
        write_bytes(path, serialize(as_picture(image), Path(path).suffix, **options))


def serialize(picture: Picture, extension: str, *, background: Background = "white", **options: Any) -> bytes:
    """The bytes of a file with this extension."""
    extension = extension.lower()
    if codecs_for(extension) or options.get("codec"):
        options["codec"] = codec_for(extension, options.get("codec"))
        return _dispatch.encode(picture, background=background, **options)
    options.pop("threads", None)
    picture = replace(picture, icc=options.pop("icc", picture.icc), exif=options.pop("exif", picture.exif))
    if extension not in _NETPBM:
        return _write_with_pillow(picture, _pillow_format(extension), background, options)
    if options:
        raise OptionError(f"Netpbm files have no option {next(iter(options))!r}")
    return netpbm.serialize(fit(picture.pixels, extension[1:].upper(), *_NETPBM[extension], background))


def check_extension(extension: str) -> None:
    """Refuse an output's name before any work is done for it."""
    if not codecs_for(extension) and extension.lower() not in _NETPBM:
        _pillow_format(extension.lower())


def codec_for(extension: str, name: str | None) -> str | None:
    """The codec for a file with this extension, or None if the choice is left to `encode`."""
    holders = codecs_for(extension)
    if name is None:
        return holders[0].name if len(holders) == 1 else None
    codec = codec_named(name)
    taken = holders or extension.lower() in Image.registered_extensions()
    if taken and codec not in holders:
        raise OptionError(f"the {codec.name} codec writes {codec.extensions[0]} files, not {extension}")
    return codec.name


def _pillow_format(extension: str) -> str:
    file_format = Image.registered_extensions().get(extension)
    if file_format not in Image.SAVE:
        problem = f"no format has the extension {extension}" if extension else "the output has no extension"
        raise OptionError(f"{problem}; use one such as .png")
    return str(file_format)


def _write_with_pillow(picture: Picture, file_format: str, background: Background, options: dict[str, Any]) -> bytes:
    channels, depths = _PILLOW.get(file_format, _GREY_OR_RGB)
    pixels = fit(picture.pixels, file_format, channels, depths, background)
    if picture.icc and picture.icc[16:20] == (b"GRAY" if channel_count(pixels) > 2 else b"RGB "):
        warn("the ICC profile is for other channels than the file has: it was dropped", ConversionWarning)
        picture = replace(picture, icc=None)
    if pixels.dtype == np.uint16 and channel_count(pixels) > 1:
        if file_format == "TIFF":
            return tiff.serialize_deep(replace(picture, pixels=pixels))
        if deep.available():
            return deep.encode_png(replace(picture, pixels=pixels))
        pixels = fit(pixels, f"{deep.MISSING}; without it {file_format}", channels, (8,), background)
    image = Image.fromarray(pixels)
    if file_format == "GIF" and image.getcolors(256) is None:
        warn("GIF holds 256 colours: the picture's were reduced", ConversionWarning)
    if file_format == "GIF" and channel_count(pixels) == 4 and not np.isin(pixels[..., 3], (0, 255)).all():
        warn("GIF holds no partial transparency: alpha was made all or nothing", ConversionWarning)
    if file_format == "ICO" and "sizes" not in options:  # or Pillow shrinks it to the usual sizes
        if max(image.size) > 256:
            raise Error(f"ICO holds up to 256x256, not {image.width}x{image.height}")
        options["sizes"] = [image.size]
    if picture.icc:
        options.setdefault("icc_profile", picture.icc)
    if picture.exif:
        options["exif"] = with_exif_prefix(picture.exif)
        if file_format == "TIFF":  # where EXIF's own layout tags would be taken for the file's
            options["exif"] = tiff.descriptive_exif(tiff.parse_exif(picture.exif)) or b""
    buffer = io.BytesIO()
    try:
        image.save(buffer, file_format, **options)
    except (OSError, ValueError, SyntaxError) as error:
        raise Error(f"Pillow could not write {file_format}: {error}") from error
    return buffer.getvalue()
