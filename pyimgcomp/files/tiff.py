"""TIFF's tags, which mix a file's layout with what other formats call EXIF."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from PIL import Image

from pyimgcomp.core.arrays import Picture

Tags: TypeAlias = Mapping[int, Any]

MAGICS = (b"II*\0", b"MM\0*")
WIDTH, HEIGHT, BITS, PHOTOMETRIC, SAMPLES_PER_PIXEL = 256, 257, 258, 262, 277
PLANAR, EXTRA_SAMPLES, SAMPLE_FORMAT, ICC = 284, 338, 339, 34675
PREMULTIPLIED_ALPHA, STRAIGHT_ALPHA = 1, 2

_COMPRESSION, _STRIP_OFFSETS, _ROWS_PER_STRIP, _STRIP_SIZES = 259, 273, 278, 279

# Description, make, model, orientation, software, date, artist and copyright.
_DESCRIPTIVE = (270, 271, 272, 274, 305, 306, 315, 33432)
_CAMERA, _GPS, _INTEROPERABILITY = 34665, 34853, 40965


def first(tags: Tags, tag: int, default: int) -> int:
    """A tag's first number; it may hold one for each channel."""
    value = tags.get(tag, default)
    return int(value[0] if isinstance(value, tuple) else value)


def parse_exif(data: bytes) -> Image.Exif:
    """The first directory of an EXIF block or a TIFF file; empty if it is damaged."""
    exif = Image.Exif()
    with suppress(Exception):  # Pillow raises many types
        exif.load(data)
    return exif


def descriptive_exif(tags: Image.Exif) -> bytes | None:
    """An EXIF block of the tags that say nothing of the layout, if there are any."""
    exif = _descriptive(tags)
    return exif.tobytes() if exif else None


def _descriptive(tags: Image.Exif) -> Image.Exif:
    exif = Image.Exif()
    with suppress(Exception):  # damaged metadata must not cost the picture
        exif.update({tag: tags[tag] for tag in _DESCRIPTIVE if tag in tags})
        for directory in (_CAMERA, _GPS):
            if fields := {tag: value for tag, value in tags.get_ifd(directory).items() if tag != _INTEROPERABILITY}:
                exif[directory] = fields
        exif.tobytes()  # which is where a bad value shows
        return exif
    return Image.Exif()


def serialize_deep(picture: Picture) -> bytes:
    """Several 16-bit channels, which Pillow cannot write, as one uncompressed strip."""
    height, width, channels = picture.pixels.shape
    tags = _descriptive(parse_exif(picture.exif or b""))
    tags.update({WIDTH: width, HEIGHT: height, SAMPLES_PER_PIXEL: channels, BITS: (16,) * channels})
    tags.update({PHOTOMETRIC: 2 if channels > 2 else 1, _COMPRESSION: 1, _ROWS_PER_STRIP: height})
    tags.update({_STRIP_OFFSETS: 0, _STRIP_SIZES: picture.pixels.nbytes})  # Pillow counts from the tags' end
    if channels % 2 == 0:
        tags[EXTRA_SAMPLES] = STRAIGHT_ALPHA
    if picture.icc:
        tags[ICC] = picture.icc
    head = tags.tobytes().removeprefix(b"Exif\0\0")
    return head + picture.pixels.astype("<u2" if head.startswith(b"II") else ">u2").tobytes()
