"""One file's bytes into another's: the work of the `encode` and `decode` commands, for a file or a folder."""

from collections.abc import Iterable
from typing import Any

from pyimgcomp.codecs import _dispatch, _routing
from pyimgcomp.codecs._table import codec_named
from pyimgcomp.core import container
from pyimgcomp.core.convert import Background
from pyimgcomp.core.errors import OptionError, holding_warnings, warn
from pyimgcomp.core.fields import FileBytes
from pyimgcomp.core.limits import MAX_PIXELS, pixel_limit
from pyimgcomp.core.metadata import jpeg
from pyimgcomp.core.options import OUTPUT_QUALITY, STACK, STRIP
from pyimgcomp.files import packed
from pyimgcomp.files.packed import is_packed_jpeg as is_packed_jpeg
from pyimgcomp.files.reading import parse_picture, stored_picture
from pyimgcomp.files.writing import serialize, takes_quality

JPEG_EXTENSIONS = jpeg.EXTENSIONS
# Given any of these, the caller wants something other than the JPEG as it is.
_CHANGES = ("icc", "exif", "metadata", "stack")


def encode_file(
    data: bytes,
    codec: str | None = None,
    *,
    lossless: bool = False,
    strip: bool = False,
    max_pixels: int | None = MAX_PIXELS,
    **options: Any,
) -> bytes:
    """Compress any image file. `options` are those of `encode`.

    With `max_error` every page and band is stored. A JPEG is packed if it is to be exact, or if that is smaller.
    """
    options, limit = _routing.with_lossless(codec, lossless, options), pixel_limit(max_pixels)
    if is_packed_jpeg(data):
        data = packed.unpacked(data, limit, options.get("threads"))
    name = codec and codec_named(codec).name
    may_pack = packed.is_jpeg(data) and all(options.get(change) in (None, False) for change in _CHANGES)
    may_pack &= name is None or (name == "jpeg" and options.get("quality") is None)
    if not may_pack or _routing.asks_for_vcf(options):
        return _encode_pixels(data, codec, lossless, strip, limit, options)
    others = {option: value for option, value in options.items() if option not in (*_CHANGES, "background", "threads")}
    if name and others.get("max_error") == 0:
        del others["max_error"]
    _routing.check(name, others)
    exact = name is not None or options.get("max_error") is not None
    candidates = []
    if not exact or (options.get("max_error") and not any(each.is_content for each in jpeg.omissions(data))):
        with holding_warnings() as held:
            candidates.append((_encode_pixels(data, codec, lossless, strip, limit, options), held))
    with holding_warnings() as held:
        source = packed.stripped(data, exact) if STRIP.check(strip) else data
        candidates.insert(0, (packed.packed(source, limit, options.get("effort"), options.get("threads")), held))
    result, warnings = min(candidates, key=lambda candidate: len(candidate[0]))
    for message, category in warnings:
        warn(message, category)
    return result


def _encode_pixels(
    data: bytes, codec: str | None, lossless: bool, strip: bool, max_pixels: int, options: dict[str, Any]
) -> bytes:
    options, exact = dict(options), lossless or _routing.is_exact(codec, options)
    given = options.pop("stack", None)
    stack = (None if exact else False) if given is None else STACK.check(given)
    picture = parse_picture(data, max_pixels=max_pixels, exact=exact, stack=stack, threads=options.get("threads"))
    return _dispatch.encode(picture, codec, lossless=lossless, strip=strip, **options)


def decode_file(
    data: bytes | FileBytes,
    extension: str | None,
    *,
    strip: bool = False,
    background: Background = "white",
    quality: int | None = None,
    region: Iterable[int] | None = None,
    **options: Any,
) -> bytes:
    """Restore one of our files in the format with this extension. `options` are those of `decode`.

    A packed JPEG gives back its own bytes, if the extension is JPEG's or None and the picture is not to be changed.
    """
    settings = {} if OUTPUT_QUALITY.check(quality) is None else {"quality": OUTPUT_QUALITY.check(quality)}
    if is_packed_jpeg(data) and (extension is None or extension.lower() in jpeg.EXTENSIONS):
        if region is None and not settings and options.get("codec") in (None, "jpeg"):
            original = packed.unpacked(
                data[:], pixel_limit(options.get("max_pixels", MAX_PIXELS)), options.get("threads")
            )
            return packed.stripped(original, exact=False) if STRIP.check(strip) else original
        extension = extension or jpeg.EXTENSIONS[0]
    extension = extension or default_extension(data[:])
    if settings and not takes_quality(extension):
        raise OptionError(f"quality is for JPEG, WebP and AVIF, and does not apply to a {extension} file")
    options["codec"] = _dispatch.codec_of(data, options.get("codec")).name
    picture = stored_picture(data, stack=False if is_packed_jpeg(data) else None, region=region, **options)
    return serialize(picture, extension, strip=strip, background=background, **settings)


def default_extension(data: bytes) -> str:
    """Of a format that holds all of one of our files: PNG for a picture or an animation, and otherwise TIFF."""
    if not data.startswith(container.MAGIC):
        return ".png"
    found = container.unpack(data)
    is_picture = found.frame.channels <= 4 and found.frame.kind == "u" and found.frame.bit_depth <= 16
    has_pages = found.frame.depth and "durations" not in found.metadata
    return ".png" if is_picture and not has_pages and "bands" not in found.metadata else ".tif"
