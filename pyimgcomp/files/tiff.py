"""TIFF's tags, which mix a file's layout with what other formats call EXIF."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from PIL import Image

Tags: TypeAlias = Mapping[int, Any]

MAGICS = (b"II*\0", b"MM\0*")
WIDTH, HEIGHT, BITS, PHOTOMETRIC, SAMPLES_PER_PIXEL = 256, 257, 258, 262, 277
PLANAR, EXTRA_SAMPLES, SAMPLE_FORMAT, ICC = 284, 338, 339, 34675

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
    exif = Image.Exif()
    with suppress(Exception):  # damaged metadata must not cost the picture
        exif.update({tag: tags[tag] for tag in _DESCRIPTIVE if tag in tags})
        for directory in (_CAMERA, _GPS):
            if fields := {tag: value for tag, value in tags.get_ifd(directory).items() if tag != _INTEROPERABILITY}:
                exif[directory] = fields
        return exif.tobytes() if exif else None
    return None
