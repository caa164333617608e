"""Metadata in TIFF's tags, which mix it with the file's layout and with what other formats call EXIF."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from pyimgcomp.core.frame import Region
from pyimgcomp.core.metadata import entries, exif, ifd, photoshop
from pyimgcomp.core.metadata.entries import LAYOUT, TIFF_TAG, Metadata, Resolution
from pyimgcomp.core.metadata.ifd import Directory, Field

DESCRIPTION, ORIENTATION = 270, 274
# All that a decoder needs, and the offsets that mean nothing in another file.
LAYOUT_TAGS = frozenset(
    {254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 320, 322, 323, 324, 325}
    | {330, 338, 339, 347, *range(512, 522), 529, 530, 531, 532, 32997, 32998, 50674}
)
# MetaMorph's and Zeiss's tags point to other parts of their files.
POINTING_TAGS = frozenset({400, 33628, 33629, 33630, 33631, 34412})

_SOFTWARE, _WHITE_POINT, _PRIMARIES, _PHOTOSHOP = 305, 318, 319, 34377
_WHOLE = {"icc": (34675, ifd.UNDEFINED), "xmp": (700, ifd.BYTE), "iptc": (ifd.IPTC, ifd.UNDEFINED)}
# Description, make, model, orientation, software, date, artist and copyright.
_EXIF_TAGS = (DESCRIPTION, 271, 272, ORIENTATION, _SOFTWARE, 306, 315, 33432)
_TEXT_TAGS = (("Title", 269), ("Description", 270), ("Comment", 270), ("Author", 315), ("Copyright", 33432))
_RESOLUTION_TAGS = (exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT)

# ImageJ, OME and tifffile give the shape of the whole file in the first page's description.
_GIVES_SHAPE = re.compile(rb'ImageJ=|\{.*"shape": \[|shape=\(|<\?xml.*<OME\b|<OME\b', re.DOTALL)
_ONLY_SHAPE = re.compile(rb'\{"shape": \[[\d, ]*\]\}')
_SHAPE, _FULL_DESCRIPTION = LAYOUT + "shape", f"{TIFF_TAG}{DESCRIPTION}"
_IMAGEJ_TAGS = (f"{TIFF_TAG}50838", f"{TIFF_TAG}50839")
_TIE_POINTS, _TRANSFORMATION, _POLYNOMIALS, _NO_DATA = (f"{TIFF_TAG}{tag}" for tag in (33922, 34264, 50844, 42113))


def read(directory: Directory, order: str) -> Metadata:
    """Every tag but those of the layout."""
    left = {
        tag: field
        for tag, field in directory.items()
        if tag not in LAYOUT_TAGS and tag not in POINTING_TAGS and field.kind not in (ifd.IFD, ifd.IFD8)
    }
    found = exif.resolution_in(directory)
    found |= photoshop.read(left.pop(_PHOTOSHOP).data) if _PHOTOSHOP in left else {}
    found |= {name: left.pop(tag).data for name, (tag, _) in _WHOLE.items() if tag in left}
    if _WHITE_POINT in left and _PRIMARIES in left:
        found["chromaticities"] = entries.decimals(
            map(float, left.pop(_WHITE_POINT).fractions + left.pop(_PRIMARIES).fractions)
        )
    if _GIVES_SHAPE.match(description := directory.text(DESCRIPTION)):
        description = description.replace(b', "truncated": true', b"")  # every page will have its directory
        field = left.pop(DESCRIPTION)._replace(data=description + b"\0")
        found |= {_SHAPE: description} if _ONLY_SHAPE.fullmatch(description) else {_FULL_DESCRIPTION: field.entry()}
    camera = Directory({tag: left.pop(tag) for tag in _EXIF_TAGS if tag in left})
    camera.children = directory.children
    if camera.children or camera.keys() - {ORIENTATION, _SOFTWARE}:
        found["exif"] = exif.serialize(camera, order)
    else:
        found["software"] = camera.text(_SOFTWARE)
    found |= {f"{TIFF_TAG}{tag}": field.entry() for tag, field in left.items() if tag not in _RESOLUTION_TAGS}
    return {name: value for name, value in found.items() if value}


def pop_directory(metadata: Metadata) -> Directory:
    camera = exif.parse(metadata.get("exif", b""))
    if camera or camera.children:
        del metadata["exif"]
    directory = Directory({tag: field for tag, field in camera.items() if _may_be_copied(tag, field)})
    directory.children = camera.children
    for name in [name for name in metadata if re.fullmatch(TIFF_TAG + "[0-9]{1,5}", name)]:
        tag, field = int(name.removeprefix(TIFF_TAG)), Field.from_entry(metadata[name])
        if field and _may_be_copied(tag, field):
            directory[tag] = field
            del metadata[name]
    texts = [*((entries.TEXT + keyword, tag) for keyword, tag in _TEXT_TAGS), (_SHAPE, DESCRIPTION)]
    for name, tag in (*texts, (entries.TEXT + "Software", _SOFTWARE), ("software", _SOFTWARE)):
        if name in metadata and tag not in directory:
            directory[tag] = Field(ifd.ASCII, metadata.pop(name) + b"\0")
    for name, (tag, kind) in (_WHOLE | {"photoshop": (_PHOTOSHOP, ifd.BYTE)}).items():
        if name in metadata:
            directory[tag] = Field(kind, metadata.pop(name))
    if resolution := Resolution.of(metadata):
        directory.update(exif.resolution_fields(resolution))
        del metadata["resolution"]
    if points := [Fraction(point) for point in entries.numbers(metadata.get("chromaticities"), 8)]:
        near = [point.limit_denominator(10**6) for point in points]
        directory.update({_WHITE_POINT: Field.of_fractions(*near[:2]), _PRIMARIES: Field.of_fractions(*near[2:])})
        del metadata["chromaticities"]
    return directory


def _may_be_copied(tag: int, field: Field) -> bool:
    reserved = (LAYOUT_TAGS, POINTING_TAGS, (ifd.CAMERA, ifd.GPS, ifd.INTEROPERABILITY))
    return tag < 2**16 and field.kind not in (ifd.IFD, ifd.IFD8) and not any(tag in tags for tags in reserved)


def pop_shape(metadata: Metadata) -> Metadata:
    """The entries that hold only while every page stays, at its size."""
    return {name: metadata.pop(name) for name in (_SHAPE, _FULL_DESCRIPTION, *_IMAGEJ_TAGS) if name in metadata}


def no_data_value(metadata: Mapping[str, bytes], dtype: np.dtype[Any]) -> Any:
    """GDAL's mark for a missing sample, if a finite one is given and the type has it."""
    try:
        value = float(metadata[_NO_DATA][1:].rstrip(b"\0"))
    except (KeyError, ValueError):
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return dtype.type(value) if np.isfinite(dtype.type(value)) else None
    fits = dtype.kind in "iu" and value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    return dtype.type(value) if fits else None


def move_origin(metadata: Metadata, region: Region) -> None:
    """Keep a part of a map where it was on the ground. See OGC GeoTIFF 1.1, and RPC00B for the polynomials."""
    for name in (_TIE_POINTS, _TRANSFORMATION, _POLYNOMIALS):
        if not (field := Field.from_entry(metadata.get(name, b""))) or field.kind != ifd.DOUBLE:
            continue
        values = field.values
        if name == _TIE_POINTS:  # each is a column, a row and a layer, then the place
            values[0::6] = [column - region.left for column in values[0::6]]
            values[1::6] = [row - region.top for row in values[1::6]]
        elif name == _TRANSFORMATION and len(values) == 16:
            for row in (0, 4, 8):
                values[row + 3] += values[row] * region.left + values[row + 1] * region.top
        elif name == _POLYNOMIALS and len(values) > 3:
            values[2:4] = values[2] - region.top, values[3] - region.left
        metadata[name] = Field.of(ifd.DOUBLE, *values).entry()
