"""The calls that reach every codec."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pyimgcomp.codecs import _routing
from pyimgcomp.codecs._table import CODECS, EXACT_CODEC, Codec, codec_named
from pyimgcomp.core import bands, container, omissions
from pyimgcomp.core.arrays import Picture, Pixels, peak_value, rescale
from pyimgcomp.core.convert import Background, fit, parse_background
from pyimgcomp.core.errors import FormatError, OptionError
from pyimgcomp.core.fields import FileBytes, Sliceable
from pyimgcomp.core.frame import Region
from pyimgcomp.core.info import Info
from pyimgcomp.core.inputs import as_stored
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.metadata import entries
from pyimgcomp.core.options import STACK, STRIP, check_options
from pyimgcomp.core.threads import thread_count
from pyimgcomp.core.video import VIDEO_MAGIC

Data = bytes | bytearray | memoryview

_HEADER_SIZE = 64  # enough to tell any of our formats


def encode(
    image: object,
    codec: str | None = None,
    *,
    lossless: bool = False,
    stack: bool = False,
    icc: bytes | None = None,
    exif: bytes | None = None,
    metadata: Mapping[str, bytes] | None = None,
    strip: bool = False,
    background: Background = "white",
    threads: int | None = None,
    **options: Any,
) -> bytes:
    """Compress a picture.

    `image` is an (H, W) or (H, W, C) array of uint8, uint16 or bool, or a PIL image. If the codec cannot hold
    it as it is, it is converted with a ConversionWarning: transparency is blended on `background`, or dropped
    if that is None. `options` are the codec's own; a lossy .pyic codec also takes `psnr`, `score` or `bpp` as a target.

    With `max_error`, or `lossless` for a `max_error` of 0, the array may also be signed or floating-point and have
    any number of bands. With `stack` its first axis is depth.

    A .pyic file keeps a PIL image's metadata, unless `strip` is set. `icc`, `exif` and the entries of `metadata`
    are added to that; give b"" to drop one.

    >>> import numpy as np, pyimgcomp
    >>> pyimgcomp.encode(np.zeros((8, 8, 3), np.uint8), "pde", levels=64)[:4]
    b'PDE1'
    """
    options = _routing.with_lossless(codec, lossless, options)
    exact = _routing.is_exact(codec, options)
    picture = as_stored(image, STACK.check(stack), exact)
    chosen, settings = _routing.route(picture, codec, options)
    settings["threads"] = thread_count(threads)
    parse_background(background)
    if lossless:
        _routing.check_lossless(chosen, picture)
    omissions.report(picture.omitted, exact)
    if not exact and chosen.name != EXACT_CODEC:
        picture = bands.colours_only(picture, chosen.name)
    elif settings["max_error"] and bands.roles_of(picture)[0] == bands.INDEX:  # a near index is no near colour
        picture = bands.as_grey_or_rgb(picture)
    picture = labelled(picture, icc, exif, metadata, strip)
    if chosen.name != EXACT_CODEC:
        picture = replace(picture, pixels=fit(picture.pixels, chosen.name, chosen.channels, chosen.depths, background))
    elif settings["max_error"] and picture.metadata:
        from pyimgcomp.core.metadata.tiff import no_data_value

        settings["fill"] = no_data_value(picture.metadata, picture.pixels.dtype)
    if chosen.pyic_id:
        from pyimgcomp.codecs import _pyic

        return _pyic.encode(chosen, picture, **settings)
    dropped, pixels = picture.all_metadata, picture.pixels
    if picture.icc and not icc and entries.is_srgb_profile(picture.icc):
        del dropped["icc"]
    entries.warn_of_dropped(dropped, picture.all_metadata, chosen.name)
    if picture.maxval and settings.get("maxval", 0) is None:  # back to the file's own samples, exactly
        pixels, settings["maxval"] = rescale(pixels, peak_value(pixels), picture.maxval), picture.maxval
    data: bytes = chosen.module._encode(pixels, **settings)
    return data


def labelled(picture: Picture, icc: object, exif: object, metadata: object, strip: object) -> Picture:
    """With the metadata that the caller asks for."""
    if not isinstance(metadata, Mapping | None):
        raise OptionError(f"metadata must map names to bytes, not be {type(metadata).__name__}")
    given = {**(metadata or {}), **{name: value for name, value in (("icc", icc), ("exif", exif)) if value is not None}}
    kept = entries.stripped(picture.all_metadata) if STRIP.check(strip) else picture.all_metadata
    for name, value in given.items():
        if not isinstance(name, str):
            raise OptionError(f"a name in metadata must be a string, not {type(name).__name__}")
        if name.encode(errors="replace").decode() != name:
            raise OptionError(f"a name in metadata must be valid Unicode, not {name!r}")
        if not isinstance(value, Data):
            raise OptionError(f"{name} must be bytes, not {type(value).__name__}")
        kept[name] = bytes(value)
        if not value:
            del kept[name]
    return picture.relabelled(kept)


def decode(
    data: Data,
    codec: str | None = None,
    *,
    region: Iterable[int] | None = None,
    max_pixels: int | None = MAX_PIXELS,
    threads: int | None = None,
    **options: Any,
) -> Pixels:
    """Restore a picture, as an (H, W) or (H, W, C) array, with a depth axis first if it has one.

    The format is known by its content.
    `region`, as (left, top, right, bottom), gives only that part, and is quicker for a codec that has tiles.
    Raises FormatError for a damaged file, and LimitError for one with more than `max_pixels` pixels.
    """
    return decode_picture(data, codec, region=region, max_pixels=max_pixels, threads=threads, **options).pixels


def decode_picture(
    data: Data | FileBytes,
    codec: str | None = None,
    *,
    region: Iterable[int] | None = None,
    max_pixels: int | None = MAX_PIXELS,
    threads: int | None = None,
    **options: Any,
) -> Picture:
    data = data if isinstance(data, FileBytes) else as_bytes(data)
    chosen = codec_of(data, codec)
    options = check_options(chosen.decode_options, options, f"decoding {chosen.name}")
    options |= {"threads": thread_count(threads), "max_pixels": pixel_limit(max_pixels)}
    if chosen.pyic_id:
        from pyimgcomp.codecs import _pyic

        return _pyic.decode(chosen, data, region=region, **options)
    pixels = chosen.module._decode(data[:], **options)
    return Picture(Region.within(region, pixels.shape[1], pixels.shape[0]).crop(pixels))


def info(data: Data, codec: str | None = None) -> Info:
    """Describe a compressed picture without decoding it."""
    data = as_bytes(data)
    chosen = codec_of(data, codec)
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


def codec_of(data: Sliceable, name: str | None) -> Codec:
    """The one named, or else the one whose file this is."""
    codec = identify(data[:_HEADER_SIZE]) if name is None else codec_named(name)
    if codec is None:
        raise FormatError(why_unknown(data[:_HEADER_SIZE], "a format that pyimgcomp decodes"))
    return codec


def why_unknown(data: bytes, expected: str) -> str:
    if not data:
        return "the file is empty"
    if data.startswith(VIDEO_MAGIC):
        return "this is a video: use pyimgcomp.video.Reader, or `pyimgcomp video decode`"
    if any(magic.startswith(data) for codec in CODECS.values() for magic in codec.magics):
        return f"the file is cut short, after {len(data)} bytes of its magic"
    return f"not {expected}: the magic, {data[:4]!r}, is unknown or the header is cut short"
