"""The one way out for every image file. The extension picks the format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import codec_named, codecs_for
from pyimgcomp.core import bands, omissions
from pyimgcomp.core.arrays import Picture, why_no_picture
from pyimgcomp.core.convert import Background, fit, parse_background
from pyimgcomp.core.errors import ArrayError, Error, OptionError
from pyimgcomp.core.inputs import as_stored
from pyimgcomp.core.metadata import entries, pillow_info
from pyimgcomp.core.metadata.entries import Metadata
from pyimgcomp.core.options import STACK
from pyimgcomp.core.stacks import first_of
from pyimgcomp.core.storage import PathLike, naming, write_bytes
from pyimgcomp.files import netpbm, npy, pillow_writing

# The channel counts and bit depths that each holds.
_NETPBM = {
    ".pbm": ((1,), (1,)),
    ".pgm": ((1,), (8, 16)),
    ".ppm": ((3,), (8, 16)),
    ".pnm": ((1, 3), (1, 8, 16)),
    ".pam": ((1, 2, 3, 4), (8, 16)),
}
_NPY = ".npy"
_WITH_OWN_RESOLUTION = ("PNG", "TIFF", "JPEG2000")  # we write it, since Pillow has no mode for some of their samples
_BARE_CODESTREAMS = (".j2k", ".j2c", ".jpc")


def imwrite(path: PathLike, image: object, *, stack: bool = False, **options: Any) -> None:
    """Write an array or PIL image in the format that the path's extension names.

    With `stack`, the first axis holds pages or frames. TIFF and .npy take any type of sample and any number of bands.
    `options` go to `pyimgcomp.encode` for our formats, and to Pillow for its own; `icc`, `exif`, `metadata` and
    `strip` apply to all. Until the new file is whole, any old one stays in place.
    """
    with naming(path):
        extension = Path(path).suffix
        if codecs_for(extension) or options.get("codec"):
            options["codec"] = codec_for(extension, options.get("codec"))
            return write_bytes(path, _dispatch.encode(image, stack=stack, **options))
        write_bytes(path, serialize(as_stored(image, STACK.check(stack), exact=False), extension, **options))


def serialize(
    picture: Picture,
    extension: str,
    *,
    metadata: Mapping[str, bytes] | None = None,
    strip: bool = False,
    background: Background = "white",
    **options: Any,
) -> bytes:
    """The bytes of a file with this extension. Whatever it cannot hold is named in a warning."""
    extension = extension.lower()
    if codecs_for(extension) or options.get("codec"):
        options["codec"] = codec_for(extension, options.get("codec"))
        return _dispatch.encode(picture, metadata=metadata, strip=strip, background=background, **options)
    options.pop("threads", None)
    parse_background(background)
    holder = extension[1:].upper() if extension in (*_NETPBM, _NPY) else _pillow_format(extension)
    if options.pop("max_error", None) is not None and holder in pillow_writing.LOSSY and holder != "WEBP":
        raise OptionError(f"{holder} cannot keep max_error; write a .pyic, .png or .tif file")
    omissions.report(picture.omitted)
    if holder not in ("TIFF", "NPY"):
        picture = _as_picture(picture, holder, holder in pillow_writing.ANIMATED or extension in _NETPBM, extension)
    icc, exif = (options.pop(name) or b"" if name in options else None for name in ("icc", "exif"))
    picture = _dispatch.labelled(picture, icc, exif, metadata, strip)
    if options and extension in (*_NETPBM, _NPY):
        raise OptionError(f"{holder} files have no option {next(iter(options))!r}")
    if holder in _WITH_OWN_RESOLUTION and (resolution := pillow_info.from_keywords({"dpi": options.get("dpi")})):
        picture = picture.relabelled(picture.all_metadata | resolution)
        del options["dpi"]
    left = picture.all_metadata
    data = _written(picture, left, extension, holder, background, options)
    entries.warn_of_dropped(left, picture.all_metadata, holder)
    return data


def _as_picture(picture: Picture, holder: str, holds_frames: bool, extension: str) -> Picture:
    """Grey or RGB levels, perhaps with alpha."""
    if picture.stack and not holds_frames:
        picture = first_of(picture, len(picture.pixels), f"{holder} holds one picture, and there are", "written")
    picture = bands.as_grey_or_rgb(picture)
    first = picture.pixels[0] if picture.stack else picture.pixels
    if (problem := why_no_picture(first)) and (extension, first.dtype, first.ndim) != (".pfm", np.float32, 2):
        raise ArrayError(f"{holder} cannot hold this array, but .tif and .npy can: {problem}")
    return bands.colours_only(picture, holder)


def _written(
    picture: Picture, metadata: Metadata, extension: str, holder: str, background: Background, options: dict[str, Any]
) -> bytes:
    """What the file holds of `metadata` is taken out of it."""
    frames = list(picture.pixels) if picture.stack else [picture.pixels]
    if extension == _NPY:
        return npy.serialize(picture, metadata)
    if extension in _NETPBM:
        frames = np.split(fit(np.concatenate(frames), holder, *_NETPBM[extension], background), len(frames))
        return netpbm.serialize_all(frames, metadata, as_pam=extension == ".pam")
    try:
        if holder == "TIFF":
            from pyimgcomp.files.tiff import writing as tiff_writing  # which most commands need not load

            return tiff_writing.serialize(picture, metadata, options)
        options = {"no_jp2": True} | options if extension in _BARE_CODESTREAMS else options
        return pillow_writing.serialize(frames, metadata, holder, background, options)
    except Error:
        raise
    except (OSError, ValueError, SyntaxError, RuntimeError) as error:
        raise Error(f"Pillow could not write {holder}: {error}") from error


def takes_quality(extension: str) -> bool:
    return bool(codecs_for(extension)) or Image.registered_extensions().get(extension.lower()) in pillow_writing.LOSSY


def check_extension(extension: str) -> None:
    """Refuse an output's name before any work is done for it."""
    if not codecs_for(extension) and extension.lower() not in (*_NETPBM, _NPY):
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
