"""The calls that reach every codec."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyimgcomp.codecs._table import CODECS, DEFAULT_CODEC, Codec, codec_named
from pyimgcomp.core import container
from pyimgcomp.core.arrays import Picture, Pixels, bit_depth, peak_value, rescale
from pyimgcomp.core.convert import Background, fit
from pyimgcomp.core.errors import ConversionWarning, FormatError, OptionError, warn
from pyimgcomp.core.frame import Region
from pyimgcomp.core.info import Info
from pyimgcomp.core.inputs import as_picture
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.options import check_options
from pyimgcomp.core.threads import thread_count
from pyimgcomp.core.video import VIDEO_MAGIC

Data = bytes | bytearray | memoryview


def encode(
    image: object,
    codec: str | None = None,
    *,
    icc: bytes | None = None,
    exif: bytes | None = None,
    background: Background = "white",
    threads: int | None = None,
    **options: Any,
) -> bytes:
    """Compress a picture.

    `image` is an (H, W) or (H, W, C) array of uint8, uint16 or bool, or a PIL image. If the codec cannot hold
    it as it is, it is converted with a ConversionWarning: transparency is blended on `background`, or dropped
    if that is None. `options` are the codec's own; every .pyic codec also takes `psnr` or `bpp` as a target.
    A .pyic file keeps `icc` and `exif`, by default a PIL image's own; give b"" to drop them.

    >>> import numpy as np, pyimgcomp
    >>> pyimgcomp.encode(np.zeros((8, 8, 3), np.uint8), "pde", levels=64)[:4]
    b'PDE1'
    """
    picture = as_picture(image)
    if codec is None:
        codec, options = _default_codec(picture.pixels, options)
    chosen = codec_named(codec)
    settings = check_options(chosen.options, options, chosen.name) | {"threads": thread_count(threads)}
    _refuse_rivals(chosen, options)
    icc, exif = _metadata(icc, "icc"), _metadata(exif, "exif")
    pixels = fit(picture.pixels, chosen.name, chosen.channels, chosen.depths, background)
    if chosen.pyic_id:
        from pyimgcomp.codecs import _pyic

        icc, exif = picture.icc if icc is None else icc, picture.exif if exif is None else exif
        kept = Picture(pixels, icc, exif, metadata=picture.metadata)
        return _pyic.encode(chosen, kept, **settings)
    if icc or exif:
        warn(f"{chosen.name} files hold no metadata: the ICC profile and EXIF were dropped", ConversionWarning)
    if picture.maxval and settings.get("maxval", 0) is None:  # back to the file's own samples, exactly
        pixels, settings["maxval"] = rescale(pixels, peak_value(pixels), picture.maxval), picture.maxval
    data: bytes = chosen.module._encode(pixels, **settings)
    return data


def _default_codec(pixels: Pixels, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The codec for a caller who named none, and the options for it."""
    if bit_depth(pixels) == 8 and options.get("max_error") is None:
        return DEFAULT_CODEC, options
    options = dict(options)
    asked: dict[str, Any] = {name: options.pop(name) for name in ("quality", "effort") if name in options}
    quality = check_options(CODECS[DEFAULT_CODEC].options, asked, DEFAULT_CODEC)["quality"]
    if asked.get("quality") is not None:
        if rivals := [name for name in ("max_error", "loss", "psnr", "bpp") if options.get(name) is not None]:
            raise OptionError(f"quality and {rivals[0]} both set the size; give only one")
        if bit_depth(pixels) > 8:  # about the PSNR that this quality gives a photograph
            options["psnr"] = float(np.interp(quality, (0, 75, 100), (24, 38, 60)))
    return "vcf", options


def _refuse_rivals(codec: Codec, options: dict[str, Any]) -> None:
    """Only one option may set the rate."""
    steered = () if options.get("codebook") is not None else codec.steered
    rivals = [name for name in ("psnr", "bpp", *steered) if options.get(name) is not None]
    if len(rivals) > 1:
        raise OptionError(f"{rivals[0]} and {rivals[1]} both set the size; give only one")


def _metadata(value: bytes | None, name: str) -> bytes | None:
    if value is not None and not isinstance(value, Data):
        raise OptionError(f"{name} must be bytes, not {type(value).__name__}")
    return None if value is None else bytes(value)


def decode(
    data: Data,
    codec: str | None = None,
    *,
    region: Iterable[int] | None = None,
    max_pixels: int | None = MAX_PIXELS,
    threads: int | None = None,
    **options: Any,
) -> Pixels:
    """Restore a picture, as an (H, W) or (H, W, C) array. The format is known by its content.

    `region`, as (left, top, right, bottom), gives only that part, and is quicker for a codec that has tiles.
    Raises FormatError for a damaged file, and LimitError for one with more than `max_pixels` pixels.
    """
    return decode_picture(data, codec, region=region, max_pixels=max_pixels, threads=threads, **options).pixels


def decode_picture(
    data: Data,
    codec: str | None = None,
    *,
    region: Iterable[int] | None = None,
    max_pixels: int | None = MAX_PIXELS,
    threads: int | None = None,
    **options: Any,
) -> Picture:
    data = as_bytes(data)
    chosen = _codec_of(data, codec)
    options = check_options(chosen.decode_options, options, f"decoding {chosen.name}")
    options |= {"threads": thread_count(threads), "max_pixels": pixel_limit(max_pixels)}
    if chosen.pyic_id:
        from pyimgcomp.codecs import _pyic

        return _pyic.decode(chosen, data, region=region, **options)
    pixels = chosen.module._decode(data, **options)
    return Picture(Region.within(region, pixels.shape[1], pixels.shape[0]).crop(pixels))


def info(data: Data, codec: str | None = None) -> Info:
    """Describe a compressed picture without decoding it."""
    data = as_bytes(data)
    chosen = _codec_of(data, codec)
    if chosen.pyic_id:
        from pyimgcomp.codecs import _pyic

        return _pyic.describe(chosen, data)
    described: Info = chosen.module._describe(data)
    return described


def as_bytes(data: Data) -> bytes:
    if isinstance(data, bytes):
        return data
    try:
        return memoryview(data).tobytes()
    except TypeError:
        raise OptionError(
            f"expected a file's bytes, not {type(data).__name__}; to load a file, use pyimgcomp.imread(path)"
        ) from None


def identify(data: bytes) -> Codec | None:
    """The codec whose file this is. JBIG has no magic, so it is tried last, by its header's fields."""
    if data.startswith(container.MAGIC):
        codec_id, _ = container.codec_of(data)
        for codec in CODECS.values():
            if codec.pyic_id == codec_id > 0:
                return codec
        raise FormatError(
            f"codec number {codec_id} is unknown; either a newer pyimgcomp wrote the file, or it is damaged"
        )
    for codec in CODECS.values():
        if data.startswith(codec.magics):
            return codec
    from pyimgcomp.codecs.jbig._stream import looks_like_jbig

    return CODECS["jbig"] if looks_like_jbig(data) else None


def _codec_of(data: bytes, name: str | None) -> Codec:
    codec = identify(data) if name is None else codec_named(name)
    if codec is None:
        raise FormatError(why_unknown(data, "a format that pyimgcomp decodes"))
    return codec


def why_unknown(data: bytes, expected: str) -> str:
    if not data:
        return "the file is empty"
    if data.startswith(VIDEO_MAGIC):
        return "this is a video: use pyimgcomp.video.Reader, or `pyimgcomp video decode`"
    if any(magic.startswith(data) for codec in CODECS.values() for magic in codec.magics):
        return f"the file is cut short, after {len(data)} bytes of its magic"
    return f"not {expected}: the magic, {data[:4]!r}, is unknown or the header is cut short"
