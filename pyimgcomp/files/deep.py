"""PNG and TIFF with several 16-bit channels, which Pillow reduces to 8 bits. Needs the `deep` extra."""

import logging
import struct
import zlib
from importlib.util import find_spec

import numpy as np

from pyimgcomp.core.arrays import Picture, Pixels
from pyimgcomp.core.errors import ConversionWarning, warn
from pyimgcomp.core.inputs import as_pixels
from pyimgcomp.files import tiff

MISSING = "16-bit colour needs the deep extra (pip install 'pyimgcomp[deep]')"

_PNG_HEADER_END = 33

# libpng grumbles about every interlaced file; with no handler at all, Python would print that.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def available() -> bool:
    return find_spec("imagecodecs") is not None


def is_deep_png(data: bytes) -> bool:
    return data.startswith(b"\x89PNG") and data[24] == 16 and data[25] != 0


def is_deep_tiff(tags: tiff.Tags) -> bool:
    unsigned = tiff.first(tags, tiff.SAMPLE_FORMAT, 1) == 1
    several = tiff.first(tags, tiff.SAMPLES_PER_PIXEL, 1) > 1
    return tiff.first(tags, tiff.BITS, 1) == 16 and unsigned and several and tags.get(tiff.PHOTOMETRIC) in (1, 2)


def decode_png(data: bytes) -> Pixels:
    import imagecodecs

    return np.asarray(imagecodecs.png_decode(data))


def decode_tiff(data: bytes, tags: tiff.Tags) -> Pixels:
    import imagecodecs

    pixels = np.asarray(imagecodecs.tiff_decode(data, index=0))
    pixels = np.moveaxis(pixels, 0, -1) if tags.get(tiff.PLANAR) == 2 else pixels
    colours = 3 if tags[tiff.PHOTOMETRIC] == 2 else 1
    extra = tiff.first(tags, tiff.EXTRA_SAMPLES, tiff.STRAIGHT_ALPHA if pixels.shape[2] == colours + 1 else 0)
    kept = colours + (extra in (tiff.PREMULTIPLIED_ALPHA, tiff.STRAIGHT_ALPHA))
    if colours == 1 and pixels.shape[2] > kept:
        warn(f"the file holds {pixels.shape[2]} bands; only the first was read", ConversionWarning)
    pixels = pixels[..., :kept]
    if extra == tiff.PREMULTIPLIED_ALPHA:
        colour = pixels[..., :-1] * (65535 / np.maximum(pixels[..., -1:], 1))
        pixels = np.dstack([colour.round().clip(0, 65535).astype(np.uint16), pixels[..., -1]])
    return as_pixels(pixels)


def encode_png(picture: Picture) -> bytes:
    import imagecodecs

    png = bytes(imagecodecs.png_encode(picture.pixels))
    chunks = [_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc))] if picture.icc else []
    chunks += [_chunk(b"eXIf", picture.exif.removeprefix(b"Exif\0\0"))] if picture.exif else []
    return b"".join([png[:_PNG_HEADER_END], *chunks, png[_PNG_HEADER_END:]])


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
