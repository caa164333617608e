"""The formats that Pillow reads, with what it would lose or leave undone put right."""

import io
import struct
from dataclasses import replace
from typing import Any

import numpy as np
import PIL
from PIL import Image

from pyimgcomp.core import bands, pil
from pyimgcomp.core.arrays import Picture, rescale
from pyimgcomp.core.errors import ConversionWarning, warn
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.metadata import boxes, exif, gif, jpeg, pillow_info
from pyimgcomp.core.metadata.entries import Metadata
from pyimgcomp.core.omissions import Omission, lose
from pyimgcomp.core.orientation import upright
from pyimgcomp.core.stacks import first_of
from pyimgcomp.files import deep
from pyimgcomp.files.request import Request

_BMP_RLE4, _BMP_V5_HEADER = 2, 124
_PSD_RESOURCES = {0x404: "iptc", 0x422: "exif", 0x424: "xmp"}
_VIEWS = ("second picture", "more pictures")  # of an MPO file, which a stack holds
_DDS_FACES_OR_SLICES = 0x200200


def read(data: bytes, request: Request) -> Picture:
    """Upright."""
    with Image.open(io.BytesIO(data)) as image:
        request.admit(Frame(*image.size, 1, 8))
        if _may_be_misread(image):
            warn("Pillow before 13 may misread a 4-bit run-length BMP; upgrade it to be sure", ConversionWarning)
        count = _frame_count(image, data, request)
        if count > 1 and request.every_frame:
            request.admit(Frame(*image.size, 1, 8, depth=count))
            picture = pil.stack_of([image], _frame, request.max_pixels)
        else:
            picture = first_of(_frame(image), count)
        if (bits := pil.bits_in_header(image.format, data)) > pil.bits_in_mode(image):
            picture = _at_full_depth(picture, str(image.format), data, bits, request)
        elif request.exact and image.format == "JPEG2000" and _is_signed(data):
            picture = _as_signed(picture, bits)
        metadata, omitted = _metadata(image, data)
    omitted = [each for each in omitted if not (picture.stack and each.what.endswith(_VIEWS))]
    return upright(replace(picture, omitted=tuple(omitted)).relabelled({**metadata, **picture.metadata}))


def _frame(image: Image.Image) -> Picture:
    return Picture(pil.samples_of(image), metadata=bands.entry(pil.roles_in(image)))


def _frame_count(image: Any, data: bytes, request: Request) -> int:
    """Pillow counts layers too, and whatever is attached to a JPEG."""
    if image.format == "MPO" and request.every_frame:
        views = [each for each in jpeg.omissions(data) if each.what.endswith(_VIEWS)]
        return int(image.n_frames) if views and _are_alike(image) else 1
    return 1 if image.format in ("MPO", "PSD") else getattr(image, "n_frames", 1)


def _are_alike(image: Any) -> bool:
    forms = set()
    for number in reversed(range(image.n_frames)):
        image.seek(number)
        forms.add((image.size, image.mode))
    return len(forms) == 1


def _at_full_depth(picture: Picture, file_format: str, data: bytes, bits: int, request: Request) -> Picture:
    cause = f"Pillow reads this {file_format} file at fewer than its {bits} bits"
    decoder = {"AVIF": "avif_decode", "JPEG2000": "jpeg2k_decode"}.get(file_format)
    if decoder and request.exact and deep.available():
        samples = getattr(deep.library(), decoder)(data)
        if samples.shape == picture.pixels.shape and samples.dtype == np.uint16:
            metadata = {**picture.metadata, "significant_bits": bytes([bits])}
            return replace(picture, pixels=rescale(samples, (1 << bits) - 1, 65535), metadata=metadata)
    elif decoder and request.exact:
        cause += f", and more need {deep.EXTRA}"
    lose(cause, f"the samples were reduced to {8 * picture.pixels.itemsize} bits", request.exact)
    return picture


def _is_signed(data: bytes) -> bool:
    return bool(data[data.index(pil.JPEG2000_START) + pil.JPEG2000_PRECISION_AT] & 128)


def _as_signed(picture: Picture, bits: int) -> Picture:
    """Pillow adds half the range, and shifts the result to the top of its type."""
    width = 8 * picture.pixels.itemsize
    signed = (picture.pixels ^ 1 << width - 1).view(f"i{width // 8}")
    return replace(picture, pixels=signed >> width - bits)


def _metadata(image: Any, data: bytes) -> tuple[Metadata, list[Omission]]:
    if image.format in ("JPEG", "MPO"):
        return jpeg.read(data), jpeg.omissions(data)
    if image.format == "GIF":
        return gif.read(data), []
    found = pillow_info.read(image)
    omitted = [Omission(what, True) for what in _further_content(image, data)]
    if image.format == "AVIF":
        found, omitted = found | boxes.read_heif(data), omitted + boxes.heif_omissions(data)
    elif image.format == "JPEG2000":
        in_boxes, unread = boxes.read_jp2(data)
        found, omitted = found | in_boxes, omitted + unread
    elif image.format == "PSD":
        found |= {_PSD_RESOURCES[number]: value for number, _, value in image.resources if number in _PSD_RESOURCES}
    elif image.format == "BMP" and data[14] >= _BMP_V5_HEADER and data[70:74] == b"DEBM":  # an embedded profile
        start, size = struct.unpack_from("<II", data, 126)
        found["icc"] = data[14 + start :][:size]
    elif image.format in ("PCX", "DCX"):  # which as often give the size of a screen
        found.pop("resolution", None)
    return exif.resolution_in(exif.parse(found.get("exif", b""))) | found, omitted


def _further_content(image: Any, data: bytes) -> list[str]:
    """What the header lists and Pillow passes over."""
    if image.format in ("ICO", "CUR") and (count := int.from_bytes(data[4:6], "little")) > 1:
        return [f"{count - 1} more icons"]
    if image.format == "ICNS" and len(image.info["sizes"]) > 1:
        return ["icons of other sizes"]
    if image.format == "PSD":
        has_more_bands = int.from_bytes(data[12:14], "big") > len(image.getbands())
        return ["layers"] * (image.n_frames > 1) + ["further channels"] * has_more_bands
    if image.format == "DDS" and int.from_bytes(data[112:116], "little") & _DDS_FACES_OR_SLICES:
        return ["further faces or slices"]
    if image.format == "AVIF" and boxes.heif_picture_count(data) > 1:
        return ["further stills"]
    return []


def _may_be_misread(image: Image.Image) -> bool:
    """Older Pillows drop the last pixel of a literal run of odd length, and Python 3.10 has no newer one."""
    is_rle4 = image.format in ("BMP", "DIB") and image.info.get("compression") == _BMP_RLE4
    return is_rle4 and int(PIL.__version__.partition(".")[0]) < 13
