"""The one way in for every image file, whatever its name says it is."""

import os
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from pyimgcomp.codecs import _dispatch
from pyimgcomp.core import bands, container, omissions
from pyimgcomp.core.arrays import Picture, Pixels
from pyimgcomp.core.convert import as_16_bits_if_they_do
from pyimgcomp.core.errors import ConversionWarning, Error, FormatError, LimitError, OptionError, warn
from pyimgcomp.core.fields import FileBytes
from pyimgcomp.core.frame import Frame, Region
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.metadata import boxes, entries, ifd, jpeg, tiff
from pyimgcomp.core.metadata.png import MAGIC as PNG_MAGIC
from pyimgcomp.core.options import STACK
from pyimgcomp.core.orientation import orientation_of, stored_region, upright
from pyimgcomp.core.stacks import first_of
from pyimgcomp.core.storage import PathLike, naming, read_fully
from pyimgcomp.files import heic, netpbm, npy, packed, png, refused, through_pillow
from pyimgcomp.files.request import Request


def imread(
    path: PathLike | IO[bytes],
    *,
    stack: bool = False,
    region: Iterable[int] | None = None,
    max_pixels: int | None = MAX_PIXELS,
    **options: Any,
) -> Pixels:
    """Read an image file: any of our formats, TIFF, .npy, Netpbm, HEIC, or whatever Pillow reads.

    The result is upright, and (H, W) or (H, W, C). A picture is grey or RGB, perhaps with alpha, in bool, uint8 or
    uint16, and spans its type's range. Other arrays keep their type and all their bands. But without `stack`, a TIFF
    of one band of signed or 32-bit integers, all from 0 to 65535, is a uint16 picture.

    With `stack` a first axis holds every page or frame; without it, the first is read.
    `region`, as (left, top, right, bottom), gives only that part; of a .pyic file in tiles, only those are read.
    `options` go to `pyimgcomp.decode` if the file is one of ours.
    """
    with (
        naming(path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the stream")),
        Path(path).open("rb") if isinstance(path, str | os.PathLike) else nullcontext(path) as file,
    ):
        data = contents(file, lazily=region is not None)
        picture = stored_picture(data, stack=STACK.check(stack), region=region, max_pixels=max_pixels, **options)
        omissions.report(omission for omission in picture.omitted if omission.is_content)
        picture = picture if stack else _in_16_bits_if_they_do(picture, data)
        return np.require(bands.as_grey_or_rgb(picture).pixels, requirements="W")


def contents(file: IO[bytes], lazily: bool) -> bytes | FileBytes:
    """The rest of a file. `lazily`, a .pyic file is read only as far as it is used, and must stay open."""
    if not (lazily and hasattr(file, "seekable") and file.seekable()):
        return read_fully(file)
    data = FileBytes(file)
    return data if data[:4] == container.MAGIC else data[:]


def parse_picture(data: bytes, *, exact: bool = False, **options: Any) -> Picture:
    """A file's pixels and metadata: grey or RGB, or with `exact` as they are stored. See `stored_picture`."""
    picture = stored_picture(data, exact=exact, **options)
    return picture if exact else bands.as_grey_or_rgb(_in_16_bits_if_they_do(picture, data))


def _in_16_bits_if_they_do(picture: Picture, data: bytes | FileBytes) -> Picture:
    if not data[:8].startswith(ifd.MAGICS) or (pixels := as_16_bits_if_they_do(picture.pixels)) is picture.pixels:
        return picture
    taken = f"the {picture.pixels.dtype} samples were taken as uint16, which holds them all"
    warn(f"{taken}; stack=True or max_error keeps their type", ConversionWarning)
    return replace(picture, pixels=pixels)


def stored_picture(
    data: bytes | FileBytes,
    *,
    exact: bool = False,
    stack: bool | None = False,
    region: Iterable[int] | None = None,
    max_pixels: int | None = MAX_PIXELS,
    **options: Any,
) -> Picture:
    """A file's samples, upright, in their own type and colour model, with its metadata.

    With `exact` it is an error, and no mere warning, if a sample cannot be had. With `stack` there is a depth axis,
    and without it only the first page or frame; None leaves it to the file.
    """
    request = Request(pixel_limit(max_pixels), exact, every_frame=exact or stack is not False)
    if packed.is_packed_jpeg(data) and options.get("codec") in (None, "jpeg"):
        request.admit(container.unpack(data).frame)
        data = packed.unpacked(data[:], request.max_pixels, options.get("threads"))
        options.pop("codec", None)
    if data[:4] == container.MAGIC or isinstance(data, FileBytes):
        picture = _decode_pyic(data, region, request, options)
    else:
        picture = _cropped(_read(data, request, bool(stack), options), region)
    if picture.stack and stack is False:
        if exact and len(picture.pixels) > 1:
            raise Error(f"the file holds {len(picture.pixels):,} pages or frames, so max_error needs a stack")
        return first_of(picture, len(picture.pixels))
    return replace(picture, pixels=picture.pixels[None], stack=True) if stack and not picture.stack else picture


def _decode_pyic(
    data: bytes | FileBytes, region: Iterable[int] | None, request: Request, options: dict[str, Any]
) -> Picture:
    if region is None:
        return upright(_dispatch.decode_picture(data, max_pixels=request.max_pixels, **options))
    found = container.unpack(data)
    stored = stored_region(region, orientation_of(found.metadata.get("exif")), *found.frame[:2])
    picture = _dispatch.decode_picture(data, region=stored, max_pixels=request.max_pixels, **options)
    return upright(_as_part(picture, stored, found.frame))


def _cropped(picture: Picture, given: Iterable[int] | None) -> Picture:
    if given is None:
        return picture
    frame = Frame.of(picture.pixels, picture.stack)
    region = Region.within(given, frame.width, frame.height)
    pixels = np.stack([*map(region.crop, picture.pixels)]) if picture.stack else region.crop(picture.pixels)
    return _as_part(replace(picture, pixels=pixels), region, frame)


def _as_part(picture: Picture, region: Region, whole: Frame) -> Picture:
    """With metadata that is true of the part."""
    if region == (0, 0, whole.width, whole.height):
        return picture
    metadata = picture.all_metadata
    tiff.move_origin(metadata, region)
    lost = [name for name in tiff.pop_shape(metadata) if not name.startswith(entries.LAYOUT)]
    omitted = (omissions.Omission("the description of the whole stack"),) * bool(lost)
    return replace(picture, omitted=picture.omitted + omitted).relabelled(metadata)


def _read(data: bytes, request: Request, stack: bool, options: dict[str, Any]) -> Picture:
    codec = _dispatch.identify(data)
    if options.get("codec") or (codec is not None and codec.magics):
        return _dispatch.decode_picture(data, max_pixels=request.max_pixels, **options)
    jbig_error = None
    if codec is not None:  # JBIG's header is so plain that an icon or an AVIF file can pass for one
        try:
            return _dispatch.decode_picture(data, max_pixels=request.max_pixels, **options)
        except (FormatError, LimitError) as error:
            jbig_error = error
    try:
        picture = _read_foreign(data, request, stack)
    except (FormatError, LimitError) as error:
        raise (jbig_error or error) from None
    if unused := [name for name in options if name != "threads"]:
        raise OptionError(f"{unused[0]} does not apply: the file is not in one of pyimgcomp's formats")
    return picture


def _read_foreign(data: bytes, request: Request, stack: bool) -> Picture:
    refused.check(data)
    if netpbm.is_netpbm(data):
        return netpbm.read(data, request)
    if data.startswith(npy.MAGIC):
        return npy.read(data, request, stack)
    try:
        if data.startswith(ifd.MAGICS):
            from pyimgcomp.files.tiff import reading as tiff_reading  # which most commands need not load

            return tiff_reading.read(data, request)
        if data.startswith(PNG_MAGIC):
            return png.read(data, request)
        return heic.read(data, request) if boxes.is_heic(data) else through_pillow.read(data, request)
    except (Error, MemoryError, Warning):
        raise
    except UnidentifiedImageError:
        if data.startswith((*ifd.MAGICS, b"\x89PNG", jpeg.MAGIC, b"GIF8")):
            raise FormatError("the image's header is damaged, cut short or of an unsupported kind") from None
        raise FormatError(_dispatch.why_unknown(data, "an image that pyimgcomp or Pillow reads")) from None
    except Image.DecompressionBombError as error:
        raise LimitError(f"{error} Raise PIL.Image.MAX_IMAGE_PIXELS if the file is trusted") from None
    except Exception as error:  # the libraries raise many types for a damaged file
        raise FormatError(f"the image is damaged or of an unsupported kind: {error}") from error
