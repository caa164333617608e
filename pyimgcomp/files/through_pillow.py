"""The formats that Pillow reads, with what it would lose or leave undone put right."""

import io
from contextlib import suppress
from dataclasses import replace

import PIL
from PIL import Image, UnidentifiedImageError

from pyimgcomp.codecs import _dispatch
from pyimgcomp.core.arrays import Picture, rescale
from pyimgcomp.core.errors import ConversionWarning, Error, FormatError, LimitError, warn
from pyimgcomp.core.limits import check_size
from pyimgcomp.core.orientation import ORIENTATION, upright
from pyimgcomp.core.pil import from_pil
from pyimgcomp.files import deep, tiff

_PNG_DEPTH = 24
_BMP_RLE4 = 2


def read(data: bytes, max_pixels: int, exact: bool) -> Picture:
    """The first frame, upright. With `exact`, losing depth is an error instead of a warning."""
    try:
        return _read(data, max_pixels, exact)
    except (Error, MemoryError, Warning):
        raise
    except UnidentifiedImageError:
        if data.startswith((*tiff.MAGICS, b"\x89PNG", b"\xff\xd8\xff", b"GIF8")):
            raise FormatError("the image's header is damaged, cut short or of an unsupported kind") from None
        raise FormatError(_dispatch.why_unknown(data, "an image that pyimgcomp or Pillow reads")) from None
    except Image.DecompressionBombError as error:
        raise LimitError(f"{error} Raise PIL.Image.MAX_IMAGE_PIXELS if the file is trusted") from None
    except Exception as error:  # Pillow's readers raise many types for a damaged file
        raise FormatError(f"the image is damaged or of an unsupported kind: {error}") from error


def _read(data: bytes, max_pixels: int, exact: bool) -> Picture:
    try:
        image = Image.open(io.BytesIO(data))
    except UnidentifiedImageError:  # Pillow has no mode for a TIFF of 16-bit grey with alpha
        if not data.startswith(tiff.MAGICS) or not deep.is_deep_tiff(tags := tiff.parse_exif(data)):
            raise
        if not deep.available():
            raise Error(deep.MISSING) from None
        check_size(tags[tiff.WIDTH], tags[tiff.HEIGHT], max_pixels)
        return _deep_tiff(data, tags)
    with image:
        check_size(image.width, image.height, max_pixels)
        # An MPO file is a JPEG with a camera's previews attached.
        if image.format != "MPO" and getattr(image, "is_animated", False):
            warn("the file holds several frames; only the first was read", ConversionWarning)
        if image.format == "TIFF":
            return _tiff(image, data, exact)
        if image.format == "PNG":
            return upright(_png(image, data, exact))
        if _is_read_at_8_bits(image, data):
            _lose_depth(f"Pillow reads this {image.format} file at 8 bits", exact)
        if _may_be_misread(image):
            warn("Pillow before 13 may misread a 4-bit run-length BMP; upgrade it to be sure", ConversionWarning)
        return upright(_loaded(image))


def _loaded(image: Image.Image) -> Picture:
    image.load()  # first, or from_pil would warn of lost depth too
    return from_pil(image)


def _lose_depth(cause: str, exact: bool) -> None:
    if exact:
        raise Error(f"{cause}, so max_error cannot be kept")
    warn(f"{cause}; the samples were reduced to 8 bits", ConversionWarning)


def _png(image: Image.Image, data: bytes, exact: bool) -> Picture:
    is_deep, key = deep.is_deep_png(data), image.info.get("transparency")
    if is_deep and not deep.available():
        _lose_depth(deep.MISSING, exact)
    # Pillow brings samples to 8 bits, but may leave the transparent colour as it is.
    if is_deep and isinstance(key, tuple):
        image.info["transparency"] = tuple(level >> 8 for level in key)
    elif image.mode == "L" and isinstance(key, int) and key < 1 << data[_PNG_DEPTH]:
        image.info["transparency"] = key * 255 // ((1 << data[_PNG_DEPTH]) - 1)
    picture = _loaded(image)
    if picture.exif is None and "Raw profile type exif" in image.info:  # as ImageMagick writes it
        with suppress(ValueError):
            picture = replace(picture, exif=bytes.fromhex("".join(image.info["Raw profile type exif"].split("\n")[3:])))
    return replace(picture, pixels=deep.decode_png(data)) if is_deep and deep.available() else picture


def _tiff(image: Image.Image, data: bytes, exact: bool) -> Picture:
    tags = image.getexif()
    bits, white_is_zero = tiff.first(tags, tiff.BITS, 1), tags.get(tiff.PHOTOMETRIC) == 0
    if deep.is_deep_tiff(tags):
        if deep.available():
            return _deep_tiff(data, tags)
        _lose_depth(deep.MISSING, exact)
    elif bits == 16 and len(image.getbands()) > 1:
        _lose_depth(f"Pillow reads 16-bit {image.mode} at 8 bits", exact)
    exif = tiff.descriptive_exif(tags)
    picture = upright(replace(_loaded(image), exif=exif), 1)  # Pillow turns these itself, as it loads them
    if bits == 12:
        picture = replace(picture, pixels=rescale(picture.pixels, 4095, 65535))
    return replace(picture, pixels=~picture.pixels) if white_is_zero and image.mode.startswith("I;16") else picture


def _deep_tiff(data: bytes, tags: Image.Exif) -> Picture:
    picture = Picture(deep.decode_tiff(data, tags), tags.get(tiff.ICC), tiff.descriptive_exif(tags))
    return upright(picture, tags.get(ORIENTATION))


def _may_be_misread(image: Image.Image) -> bool:
    """Older Pillows drop the last pixel of a literal run of odd length, and Python 3.10 has no newer one."""
    is_rle4 = image.format in ("BMP", "DIB") and image.info.get("compression") == _BMP_RLE4
    return is_rle4 and int(PIL.__version__.partition(".")[0]) < 13


def _is_read_at_8_bits(image: Image.Image, data: bytes) -> bool:
    """Whether the header gives more bits a sample than Pillow will."""
    if image.format == "JPEG2000" and not image.mode.startswith("I"):
        return (at := data.find(b"\xff\x4f\xff\x51")) >= 0 and data[at + 42] & 127 > 7  # SIZ's first precision
    if image.format == "AVIF":
        return (at := data.find(b"av1C")) >= 0 and bool(data[at + 6] & 64)  # high_bitdepth
    return image.format == "SGI" and data[3] == 2
