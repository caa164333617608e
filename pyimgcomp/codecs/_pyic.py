"""What all .pyic codecs share: the container around their payloads, versions, regions and the rate search.

Their modules deal in payloads alone:

    _encode(pixels, *, threads, **options) -> payload
    _Dial(pixels, *, threads, **options)    a `core.rate.Dial`; it ignores the options that it steers
    _decode(payload, frame, *, threads, **decode_options) -> pixels
    _describe(payload) -> the options that it records

An old version's module has only the last two. A payload is bytes, or a `Payload` if the version is `in_parts`; then
`_decode` also takes a checked `region`, and gives only that.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyimgcomp._native.entropy.rangecoder import CorruptError
from pyimgcomp.codecs._table import Codec, Version
from pyimgcomp.core import container, rate
from pyimgcomp.core.arrays import Picture, Pixels, peak_value
from pyimgcomp.core.container import Container, Payload
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Sliceable
from pyimgcomp.core.frame import Frame, Region
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import check_size


def encode(
    codec: Codec,
    picture: Picture,
    *,
    psnr: float | None = None,
    score: float | None = None,
    bpp: float | None = None,
    **options: Any,
) -> bytes:
    pixels = picture.pixels
    frame = Frame.of(pixels, options.get("stack", False))

    def wrap(payload: bytes | Payload) -> bytes:
        head, parts = payload if isinstance(payload, Payload) else Payload(payload)
        return container.pack(Container(codec.pyic_id, codec.version, frame, head, picture.all_metadata, parts))

    def decoded(payload: bytes | Payload) -> Pixels:
        given = {option.name: options.get(option.name) for option in codec.decode_options}
        return decode(codec, wrap(payload), max_pixels=pixels.size, threads=options["threads"], **given).pixels

    if psnr is not None:
        if "tune" in options:
            options["tune"] = options["tune"] or "psnr"
        return wrap(rate.reach_psnr(codec.module._Dial(pixels, **options), psnr, pixels.size, peak_value(pixels)))
    if score is not None:
        scorer = _scorer(pixels, options["threads"])
        return wrap(rate.reach_score(codec.module._Dial(pixels, **options), score, scorer, decoded))
    if bpp is not None:
        return rate.fit_size(codec.module._Dial(pixels, **options), bpp, frame.width * frame.height, wrap)
    return wrap(codec.module._encode(pixels, **options))


def _scorer(pixels: Pixels, threads: int) -> Callable[[Pixels], float]:
    """Samples in the low 14 or fewer of their 16 bits would be scored as a dark picture, so they are raised."""
    from pyimgcomp.core.perceptual import Reference

    bits = max(int(pixels.max()).bit_length(), 8)
    if pixels.dtype != np.uint16 or bits > 14:
        return Reference(pixels, threads).score
    reference = Reference(pixels << 16 - bits, threads)
    return lambda decoded: reference.score(np.minimum(decoded, (1 << bits) - 1) << 16 - bits)


def decode(codec: Codec, data: Sliceable, *, max_pixels: int, region: Any = None, **options: Any) -> Picture:
    """`data` may be a `FileBytes`, of which only the parts that the region needs are read."""
    found, version, payload = _unpack(codec, data)
    frame = found.frame
    check_size(frame.width, frame.height, max_pixels, frame.layers)
    region = Region.within(region, frame.width, frame.height)
    try:
        if version.in_parts:
            pixels = version.decoder._decode(payload, frame, region=region, **options)
        else:
            pixels = region.crop(version.decoder._decode(payload, frame, **options))
    except CorruptError as error:
        raise FormatError(f"the {codec.name} payload is damaged: {error}") from None
    return Picture.with_metadata(pixels, found.metadata, stack=frame.depth > 0)


def describe(codec: Codec, data: Sliceable) -> Info:
    found, version, payload = _unpack(codec, data)
    for _ in found.parts:  # reading a part checks it
        pass
    frame, metadata = found.frame, dict(found.metadata)
    options, icc, exif = version.decoder._describe(payload), metadata.get("icc"), metadata.get("exif")
    return Info(codec.name, *frame[:4], options, icc, exif, frame.kind, frame.depth, metadata, found.codec_version)


def _unpack(codec: Codec, data: Sliceable) -> tuple[Container, Version, bytes | Payload]:
    codec_id, number = container.codec_of(data)
    if codec_id != codec.pyic_id:
        raise FormatError(f"this .pyic file was not written by the {codec.name} codec")
    version, found = codec.version_numbered(number), container.unpack(data)
    frame = found.frame
    holds_samples = frame.channels in codec.channels and frame.bit_depth in codec.depths and frame.kind in codec.kinds
    if not holds_samples or (frame.depth and not codec.stacks):
        raise FormatError(f"{codec.name} cannot hold {frame.dtype} samples in the shape {frame.shape}")
    if found.parts and not version.in_parts:
        raise FormatError(f"a {codec.name} payload of version {number} has no parts")
    return found, version, Payload(found.payload, found.parts) if version.in_parts else found.payload
