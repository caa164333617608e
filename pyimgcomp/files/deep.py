"""PNG and TIFF with several 16-bit channels, which Pillow reduces to 8 bits. Needs the `deep` extra."""

import struct
import zlib
from importlib.util import find_spec

import numpy as np
from PIL import Image

from pyimgcomp.core.arrays import Picture, Pixels, channel_count

MISSING = "16-bit colour needs the deep extra (pip install 'pyimgcomp[deep]')"

_BITS_PER_SAMPLE, _PHOTOMETRIC, _PLANAR, _EXTRA_SAMPLES = 258, 262, 284, 338
_PNG_HEADER_END = 33


def available() -> bool:
    return find_spec("imagecodecs") is not None


def is_deep(image: Image.Image, data: bytes) -> bool:
    """Whether Pillow would drop half of each sample."""
    if image.format == "PNG":
        return data[24] == 16 and data[25] != 0
    tags = getattr(image, "tag_v2", {})
    bits = tags.get(_BITS_PER_SAMPLE, (8,))
    return bits[0] == 16 and len(image.getbands()) > 1 and tags.get(_PHOTOMETRIC) in (1, 2)


def decode(image: Image.Image, data: bytes) -> Pixels:
    import imagecodecs

    if image.format == "PNG":
        return np.asarray(imagecodecs.png_decode(data))
    tags = getattr(image, "tag_v2", {})
    pixels = np.asarray(imagecodecs.tiff_decode(data, index=0))
    pixels = (np.moveaxis(pixels, 0, -1) if tags.get(_PLANAR) == 2 else pixels)[..., : len(image.getbands())]
    if tuple(tags.get(_EXTRA_SAMPLES, ()))[:1] == (1,):  # premultiplied by alpha
        colour = pixels[..., :-1] * (65535 / np.maximum(pixels[..., -1:], 1))
        pixels = np.dstack([colour.round().clip(0, 65535).astype(np.uint16), pixels[..., -1]])
    return np.ascontiguousarray(pixels, np.uint16)


def encode(picture: Picture, file_format: str) -> bytes:
    import imagecodecs

    if file_format == "TIFF":
        channels = channel_count(picture.pixels)
        layout = {"photometric": "rgb" if channels > 2 else "minisblack", "planarconfig": "contig"}
        alpha = {"extrasample": 2} if channels % 2 == 0 else {}
        return bytes(imagecodecs.tiff_encode(picture.pixels, iccprofile=picture.icc, **layout, **alpha))
    png = bytes(imagecodecs.png_encode(picture.pixels))
    chunks = [_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc))] if picture.icc else []
    chunks += [_chunk(b"eXIf", picture.exif.removeprefix(b"Exif\0\0"))] if picture.exif else []
    return b"".join([png[:_PNG_HEADER_END], *chunks, png[_PNG_HEADER_END:]])


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
