"""What all .pyic codecs share: the container around their payloads, and the rate search.

Their modules deal in payloads alone:

    _encode(pixels, *, threads, **options) -> payload
    _Dial(pixels, *, threads, **options)    a `core.rate.Dial`; it ignores the options that it steers
    _decode(payload, frame, *, threads, **decode_options) -> pixels
    _describe(payload) -> the options that it records
"""

from typing import Any

from pyimgcomp._native.entropy.rangecoder import CorruptError
from pyimgcomp.codecs._table import Codec
from pyimgcomp.core import container, rate
from pyimgcomp.core.arrays import Picture, bit_depth, channel_count, peak_value
from pyimgcomp.core.container import Container, Frame
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import check_size


def encode(codec: Codec, picture: Picture, *, psnr: float | None, bpp: float | None, **options: Any) -> bytes:
    pixels = picture.pixels
    frame = Frame(pixels.shape[1], pixels.shape[0], channel_count(pixels), bit_depth(pixels))

    def wrap(payload: bytes) -> bytes:
        return container.pack(Container(codec.pyic_id, codec.version, frame, payload, picture.icc, picture.exif))

    if psnr is not None:
        return wrap(rate.reach_psnr(codec.module._Dial(pixels, **options), psnr, pixels.size, peak_value(pixels)))
    if bpp is not None:
        return rate.fit_size(codec.module._Dial(pixels, **options), bpp, frame.width * frame.height, wrap)
    return wrap(codec.module._encode(pixels, **options))


def decode(codec: Codec, data: bytes, *, max_pixels: int, **options: Any) -> Picture:
    found = _unpack(codec, data)
    check_size(found.frame.width, found.frame.height, max_pixels)
    try:
        return Picture(codec.module._decode(found.payload, found.frame, **options), found.icc, found.exif)
    except CorruptError as error:
        raise FormatError(f"the {codec.name} payload is damaged: {error}") from None


def describe(codec: Codec, data: bytes) -> Info:
    found = _unpack(codec, data)
    return Info(codec.name, *found.frame, codec.module._describe(found.payload), found.icc, found.exif)


def _unpack(codec: Codec, data: bytes) -> Container:
    codec_id, version = container.codec_of(data)
    if codec_id != codec.pyic_id:
        raise FormatError(f"this .pyic file was not written by the {codec.name} codec")
    container.check_version(f"the {codec.name} bitstream", version, codec.version)
    found = container.unpack(data)
    if found.frame.channels not in codec.channels or found.frame.bit_depth not in codec.depths:
        raise FormatError(f"{codec.name} cannot hold {found.frame.channels} channels of {found.frame.bit_depth} bits")
    return found
