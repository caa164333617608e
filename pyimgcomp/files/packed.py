"""Packed JPEG files, which are read as the JPEG that they hold."""

from dataclasses import replace

from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core import container
from pyimgcomp.core.fields import Sliceable
from pyimgcomp.core.info import Info
from pyimgcomp.core.limits import MAX_PIXELS, check_size
from pyimgcomp.core.metadata import entries, jpeg
from pyimgcomp.core.omissions import Omission, report
from pyimgcomp.core.orientation import orientation_of, upright_metadata

_CODEC_AT = 5


def is_jpeg(data: bytes) -> bool:
    return data.startswith(jpeg.MAGIC[:2])


def is_packed_jpeg(data: Sliceable) -> bool:
    """By the first six bytes."""
    return data[:4] == container.MAGIC and data[_CODEC_AT : _CODEC_AT + 1] == bytes([CODECS["jpeg"].pyic_id])


def packed(data: bytes, max_pixels: int, effort: int | None, threads: int | None) -> bytes:
    _check_size(*jpeg.size_of(data), max_pixels)
    result: bytes = CODECS["jpeg"].module.pack_jpeg(data, effort, threads)
    return result


def unpacked(data: bytes, max_pixels: int, threads: int | None) -> bytes:
    _check_size(*container.unpack(data).frame[:2], max_pixels)
    result: bytes = CODECS["jpeg"].module.unpack_jpeg(data, threads)
    return result


def _check_size(width: int, height: int, max_pixels: int) -> None:
    """No pixels are made, and a damaged header may claim any size, so only a limit that was asked for applies."""
    if max_pixels != MAX_PIXELS and width and height:
        check_size(width, height, max_pixels)


def stripped(data: bytes, exact: bool) -> bytes:
    """The same scans without the metadata. What is attached to the picture goes too, since it has its own."""
    report(
        (
            Omission(f"{each.what}, with metadata that strip cannot reach", True)
            for each in jpeg.omissions(data)
            if each.is_content
        ),
        exact,
    )
    metadata = jpeg.read(data)
    entries.stripped(metadata)
    return jpeg.without_metadata(data, orientation_of(metadata.get("exif")))


def described(found: Info, data: bytes) -> Info:
    """With the JPEG's metadata, as it is for the upright RGB picture that decoding gives."""
    metadata = jpeg.read(CODECS["jpeg"].module.headers(data))
    metadata = upright_metadata(metadata, orientation_of(metadata.get("exif")))
    if metadata.get("icc", b"")[16:20] == b"CMYK":
        del metadata["icc"]
    return replace(found, icc=metadata.get("icc"), exif=metadata.get("exif"), metadata=metadata)
