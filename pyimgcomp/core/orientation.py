"""EXIF orientation: turn the pixels upright, and reset the tag without rewriting anything else."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyimgcomp.core.arrays import Picture

ORIENTATION = 0x0112
# Whether to mirror left to right first, then how many quarter turns anticlockwise.
_CORRECTIONS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}


def upright(picture: Picture, orientation: object = None) -> Picture:
    """Apply `orientation`, or else the one in the picture's own EXIF."""
    exif = bytearray(picture.exif or b"")
    for position, layout in _orientation_fields(bytes(exif)):
        orientation = orientation or struct.unpack_from(layout, exif, position)[0]
        struct.pack_into(layout, exif, position, 1)
    if not isinstance(orientation, int) or orientation not in _CORRECTIONS:
        return replace(picture, exif=bytes(exif) or None)
    mirrored, turns = _CORRECTIONS[orientation]
    pixels = np.rot90(picture.pixels[:, ::-1] if mirrored else picture.pixels, turns)
    return replace(picture, pixels=np.ascontiguousarray(pixels), exif=bytes(exif) or None)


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
