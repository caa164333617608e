"""EXIF orientation: turn the pixels upright, and reset the tag without rewriting anything else."""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from pyimgcomp.core.arrays import Picture
from pyimgcomp.core.frame import Region
from pyimgcomp.core.metadata.entries import Metadata, Resolution

ORIENTATION = 0x0112
# Whether to mirror left to right first, then how many quarter turns anticlockwise.
_CORRECTIONS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}
_IN_XMP = re.compile(rb"(tiff:Orientation(?:\s*=\s*[\"']|>\s*))[2-8]")


def orientation_of(exif: bytes | None) -> int:
    """From 1, which is upright, to 8."""
    given = (
        struct.unpack_from(layout, exif or b"", position)[0] for position, layout in _orientation_fields(exif or b"")
    )
    return next((int(value) for value in given if value in _CORRECTIONS), 1)


def upright(picture: Picture, orientation: object = None) -> Picture:
    """Apply `orientation`, or else the one in the picture's own EXIF."""
    metadata = upright_metadata(picture.all_metadata, orientation := orientation or orientation_of(picture.exif))
    if isinstance(orientation, int) and orientation in _CORRECTIONS:
        (mirrored, turns), axes = _CORRECTIONS[orientation], (int(picture.stack), picture.stack + 1)
        pixels = np.rot90(np.flip(picture.pixels, axes[1]) if mirrored else picture.pixels, turns, axes)
        picture = replace(picture, pixels=np.ascontiguousarray(pixels))
    return picture.relabelled(metadata)


def upright_metadata(metadata: Mapping[str, bytes], orientation: object) -> Metadata:
    """As it must be once the pixels have been turned."""
    turned, exif = dict(metadata), bytearray(metadata.get("exif", b""))
    for position, layout in _orientation_fields(bytes(exif)):
        struct.pack_into(layout, exif, position, 1)
        turned["exif"] = bytes(exif)
    if "xmp" in turned and orientation != 1:
        turned["xmp"] = _IN_XMP.sub(rb"\g<1>1", turned["xmp"])
    if orientation in (5, 6, 7, 8) and (resolution := Resolution.of(turned)):
        turned |= resolution._replace(x=resolution.y, y=resolution.x).entry()
    return turned


def stored_region(given: Iterable[int], orientation: int, width: int, height: int) -> Region:
    """Where a region of the upright picture lies in the stored one, which has this size."""
    mirrored, turns = _CORRECTIONS.get(orientation, (0, 0))
    width, height = (height, width) if turns % 2 else (width, height)
    left, top, right, bottom = Region.within(given, width, height)
    for _ in range(turns):
        left, top, right, bottom, width, height = height - bottom, left, height - top, right, height, width
    return Region(width - right, top, width - left, bottom) if mirrored else Region(left, top, right, bottom)


def _orientation_fields(exif: bytes) -> Iterator[tuple[int, str]]:
    """Where the first directory holds the tag's value, and its struct layout."""
    start = 6 if exif.startswith(b"Exif\0\0") else 0
    order = "<" if exif.startswith(b"II", start) else ">"
    try:
        directory = start + struct.unpack_from(order + "I", exif, start + 4)[0]
        for entry in range(struct.unpack_from(order + "H", exif, directory)[0]):
            position = directory + 2 + 12 * entry
            tag, kind, _, _ = struct.unpack_from(order + "HHII", exif, position)
            if tag == ORIENTATION and kind in (3, 4):
                yield position + 8, order + ("H" if kind == 3 else "I")
    except struct.error:  # damaged metadata must not cost the picture
        return
