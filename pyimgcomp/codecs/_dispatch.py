"""The calls that reach every codec."""

from typing import Any

from pyimgcomp.codecs._table import CODECS, DEFAULT_CODEC, Codec, codec_named
from pyimgcomp.core.arrays import Picture, Pixels, as_picture
from pyimgcomp.core.convert import Background, fit
from pyimgcomp.core.errors import FormatError, OptionError
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.options import check_options
from pyimgcomp.core.threads import thread_count

Data = bytes | bytearray | memoryview


def encode(
    image: object,
    codec: str | None = None,
    *,
    background: Background = "white",
    threads: int | None = None,
    **options: Any,
) -> bytes:
    """Compress a picture.

    `image` is an (H, W) or (H, W, C) array of uint8, uint16 or bool, or a PIL image. If the codec cannot hold
    it as it is, it is converted with a ConversionWarning: transparency is blended on `background`, or dropped
    if that is None. `options` are the codec's own.

    >>> import numpy as np, pyimgcomp
    >>> pyimgcomp.encode(np.zeros((8, 8, 3), np.uint8), "pde", levels=64)[:4]
    b'PDE1'
    """
    chosen = codec_named(DEFAULT_CODEC if codec is None else codec)
    options = check_options(chosen.options, options, chosen.name)
    threads = thread_count(threads)
    pixels = fit(as_picture(image).pixels, chosen.name, chosen.channels, chosen.depths, background)
    data: bytes = chosen.module._encode(pixels, threads=threads, **options)
    return data


def decode(
    data: Data,
    codec: str | None = None,
    *,
    max_pixels: int | None = MAX_PIXELS,
    threads: int | None = None,
    **options: Any,
) -> Pixels:
    """Restore a picture, as an (H, W) or (H, W, C) array. The format is known by its content.

    Raises FormatError for a damaged file, and LimitError for one with more than `max_pixels` pixels.
    """
    return decode_picture(data, codec, max_pixels=max_pixels, threads=threads, **options).pixels


def decode_picture(
    data: Data,
    codec: str | None = None,
    *,
    max_pixels: int | None = MAX_PIXELS,
    threads: int | None = None,
    **options: Any,
) -> Picture:
    data = as_bytes(data)
    chosen = _codec_of(data, codec)
    options = check_options(chosen.decode_options, options, f"decoding {chosen.name}")
    options |= {"threads": thread_count(threads), "max_pixels": pixel_limit(max_pixels)}
    return Picture(chosen.module._decode(data, **options))


def info(data: Data, codec: str | None = None) -> Info:
    """Describe a compressed picture without decoding it."""
    data = as_bytes(data)
    described: Info = _codec_of(data, codec).module._describe(data)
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
    if any(magic.startswith(data) for codec in CODECS.values() for magic in codec.magics):
        return f"the file is cut short, after {len(data)} bytes of its magic"
    return f"not {expected}: the magic, {data[:4]!r}, is unknown or the header is cut short"
