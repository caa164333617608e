"""HEIC, through the `heic` extra."""

import io
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from pyimgcomp.core import bands
from pyimgcomp.core.arrays import Picture, rescale
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.metadata import boxes, exif, pillow_info
from pyimgcomp.core.omissions import Omission
from pyimgcomp.core.orientation import orientation_of, upright_metadata
from pyimgcomp.core.stacks import first_of, stacked
from pyimgcomp.files.request import Request


def read(data: bytes, request: Request) -> Picture:
    """The main picture first."""
    if not boxes.has_sound_types(data):  # on which pi-heif 1.4 crashes
        raise FormatError("the type of an item in the HEIC file is not text; the file is damaged")
    file = _library().open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    images = sorted(file, key=lambda image: not image.info["primary"])
    count = len(images) if request.every_frame else 1
    request.admit(Frame(images[0].size[0], images[0].size[1], 1, 8, depth=count))
    pictures = (_picture(image, request) for image in images)
    picture = stacked(pictures, count) if count > 1 else first_of(next(pictures), len(images))
    omitted = boxes.heif_omissions(data) + [Omission("an image sequence", True)] * boxes.has_tracks(data)
    return replace(picture, metadata={**picture.metadata, **boxes.read_heif(data)}, omitted=tuple(omitted))


def _library() -> Any:
    for name in ("pi_heif", "pillow_heif"):  # the second is the first with encoders
        try:
            return import_module(name)
        except ImportError:
            continue
    raise FormatError("HEIC needs the heic extra (pip install 'pyimgcomp[heic]')")


def _picture(image: Any, request: Request) -> Picture:
    request.admit(Frame(image.size[0], image.size[1], 1, 8))
    pixels, bits = np.asarray(image), image.info["bit_depth"]
    pixels = pixels[:, : image.size[0]]  # rows may be padded
    metadata = pillow_info.from_keywords({name: image.info.get(name) for name in ("icc_profile", "exif", "xmp")})
    metadata |= exif.resolution_in(exif.parse(metadata.get("exif", b"")))
    if pixels.dtype == np.uint16 and bits < 16:
        pixels = pixels >> 16 - bits if pixels.max() >> bits else pixels  # grey comes shifted, whatever is asked
        pixels, metadata["significant_bits"] = rescale(pixels, (1 << bits) - 1, 65535), bytes([bits])
    if image.premultiplied_alpha:
        metadata |= bands.entry((*bands.RGB, bands.PREMULTIPLIED))
    # The decoder has turned the picture as its boxes say, and EXIF only repeats them.
    return Picture.with_metadata(np.array(pixels), upright_metadata(metadata, orientation_of(metadata.get("exif"))))
