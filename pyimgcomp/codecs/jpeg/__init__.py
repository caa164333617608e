"""JPEG files, about a quarter smaller, and back byte for byte. See docs/formats/jpeg.md."""

import io
from contextlib import suppress
from typing import Any

import numpy as np

from pyimgcomp._native.entropy.rangecoder import CorruptError
from pyimgcomp.codecs._dispatch import Data, as_bytes
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.codecs.jpeg import _markers, _packing
from pyimgcomp.core import container
from pyimgcomp.core.arrays import Picture, Pixels
from pyimgcomp.core.errors import ArrayError, Error, FormatError, LimitError, OptionError, warn
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.options import check_options
from pyimgcomp.core.orientation import upright
from pyimgcomp.core.threads import thread_count

__all__ = ["pack_jpeg", "unpack_jpeg"]

_CODEC = CODECS["jpeg"]
_LONGEST_SIDE = 65500  # that libjpeg writes
_SPARE_BLOCKS = 1 << 20


def pack_jpeg(data: Data, effort: int = 5, threads: int | None = None) -> bytes:
    """A JPEG file as a smaller .pyic file, from which `unpack_jpeg` gives the very same bytes.

    Whatever starts as a JPEG is taken, even if it is damaged, and grows by 64 bytes at worst. Anything else raises
    FormatError. The result has been unpacked and compared before it is returned. `effort` is from 1 to 9.

    >>> import io, PIL.Image, pyimgcomp
    >>> PIL.Image.radial_gradient("L").save(file := io.BytesIO(), "JPEG")
    >>> packed = pyimgcomp.pack_jpeg(file.getvalue())
    >>> len(packed) < file.tell() and pyimgcomp.unpack_jpeg(packed) == file.getvalue()
    True
    """
    data, threads = _bytes_of(data), thread_count(threads)
    effort = check_options(_CODEC.options, {"effort": effort}, _CODEC.name)["effort"]
    if not data.startswith(_markers.MAGIC[:2]):
        cause = f"it starts with {data[:4]!r}, not {_markers.MAGIC[:2]!r}" if data else "it is empty"
        raise FormatError(f"not a JPEG file: {cause}")
    payload = _checked_payload(data, effort, threads)
    return container.pack(container.Container(_CODEC.pyic_id, _CODEC.version, _frame_of(data), payload))


def unpack_jpeg(data: Data, threads: int | None = None) -> bytes:
    """The JPEG file that `pack_jpeg` was given, checked against its hash. Any damage raises FormatError."""
    payload = _container_of(_bytes_of(data)).payload
    try:
        return _packing.unpack(payload, thread_count(threads))
    except CorruptError as error:
        raise FormatError(f"the jpeg payload is damaged: {error}") from None


def headers(data: bytes) -> bytes:
    """A packed JPEG up to its first scan's data, without the work of unpacking that."""
    found = _container_of(data)
    contents = _packing.read_contents(found.payload)
    embedded = [picture for picture in contents.pictures if picture.start]
    try:
        start = _packing.restore(contents, embedded, 1, _most_blocks(found.frame))
    except CorruptError as error:
        raise FormatError(f"the jpeg payload is damaged: {error}") from None
    ends = (segment.end for segment in _markers.segments(start) if segment.marker == _markers.SOS)
    return bytes(start[: next(ends, None)])


def _bytes_of(data: Data) -> bytes:
    try:
        return as_bytes(data)
    except OptionError:  # whose advice, to use imread, would give pixels
        raise OptionError(f"expected a file's bytes, not {type(data).__name__}; use Path(path).read_bytes()") from None


def _container_of(data: bytes) -> container.Container:
    codec_id, version = container.codec_of(data)
    if codec_id != _CODEC.pyic_id:
        raise FormatError("this .pyic file holds a picture, not a packed JPEG; use decode")
    _CODEC.version_numbered(version)
    found = container.unpack(data)
    if found.parts:
        raise FormatError(f"a jpeg payload of version {version} has no parts")
    return found


def _checked_payload(data: bytes, effort: int, threads: int) -> bytes:
    payload = _packing.pack(data, effort, threads)
    with suppress(FormatError, LimitError, CorruptError):
        if _packing.unpack(payload, threads) == data:
            return payload
    warn("the packed JPEG did not unpack to the same bytes, so it was stored as it is; please report this", UserWarning)
    return _packing.stored(data, effort)


def _frame_of(data: bytes) -> Frame:
    """Of the picture that `decode` gives: upright, and grey or RGB. It is one grey pixel if the headers give none."""
    frame, exif = Frame(1, 1, 1, 8), None
    for segment in _markers.segments(data):
        if segment.marker == _markers.SOS:
            break
        if segment.marker == _markers.APP1 and segment.body.startswith(b"Exif\0\0"):
            exif = exif or segment.body
        elif (header := _markers.frame_header(segment)) and header.width and header.height:
            frame = Frame(header.width, header.height, 1 if len(header.components) == 1 else 3, 8)
    is_turned = upright(Picture(np.zeros((1, 2), np.uint8), exif=exif)).pixels.shape == (2, 1)
    return frame._replace(width=frame.height, height=frame.width) if is_turned else frame


def _most_blocks(frame: Frame) -> int:
    """Against `max_pixels` only the frame counts, so the pictures embedded beside it must be in proportion."""
    return min(frame.width * frame.height + _SPARE_BLOCKS, _packing.MAX_BLOCKS)


def _encode(pixels: Pixels, *, threads: int, quality: float, effort: int) -> bytes:
    """Pixels have no JPEG file yet, so Pillow makes one."""
    from PIL import Image

    if max(pixels.shape[:2]) > _LONGEST_SIDE:
        raise ArrayError(f"a JPEG's sides are at most {_LONGEST_SIDE} pixels, and the shape is {pixels.shape}")
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=round(quality), subsampling="4:4:4")
    return _checked_payload(file.getvalue(), effort, threads)


def _decode(payload: bytes, frame: Frame, *, threads: int) -> Pixels:
    from PIL.JpegImagePlugin import JpegImageFile

    from pyimgcomp.core.pil import from_pil

    data = _packing.unpack(payload, threads, _most_blocks(frame))
    try:
        with JpegImageFile(io.BytesIO(data)) as image:
            if sorted(image.size) != sorted(frame[:2]):
                raise FormatError(f"it is {image.width}x{image.height}, not {frame.width}x{frame.height}")
            image.load()
            pixels = upright(from_pil(image)).pixels
    except (MemoryError, Warning):
        raise
    except Exception as error:  # Pillow raises many types for a damaged file
        cause = error if isinstance(error, Error | OSError) else "it is damaged or of an unsupported kind"
        raise FormatError(f"the packed JPEG can be unpacked, but not decoded: {cause}") from None
    if Frame.of(pixels) != frame:
        raise FormatError(f"the packed JPEG has the shape {pixels.shape}, but the header says {frame.shape}")
    return np.require(pixels, requirements="W")


def _describe(payload: bytes) -> dict[str, Any]:
    contents = _packing.read_contents(payload)
    size = len(contents.skeleton) + sum(record.size for picture in contents.pictures for record in picture.records)
    pictures = len(contents.pictures)
    return {
        "effort": contents.effort,
        "jpeg_size": size,
        "modelled_pictures": pictures,
        "sha256": contents.sha256.hex(),
    }
