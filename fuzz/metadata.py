"""The parsers of metadata, in other people's files and in the entries of ours, and the writers that it reaches."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

import pyimgcomp
from fuzz.target import ROOT, Target, drawing
from pyimgcomp.core import bands
from pyimgcomp.core.arrays import Picture
from pyimgcomp.core.errors import holding_warnings
from pyimgcomp.core.frame import Region
from pyimgcomp.core.metadata import boxes, entries, exif, gif, ifd, jpeg, pillow_info, text, tiff
from pyimgcomp.core.metadata.entries import Metadata, Resolution
from pyimgcomp.core.orientation import upright
from pyimgcomp.files import writing

_EXTENSIONS = (".png", ".tif", ".jpg", ".gif", ".webp", ".jp2", ".bmp", ".pnm", ".npy", ".avif")
_GIF_HEADER_SIZE = 13  # Pillow has read this much before we are asked


def _camera_block(order: str) -> bytes:
    directory = ifd.Directory({271: ifd.Field(ifd.ASCII, b"Maker\0"), 274: ifd.Field.of(ifd.SHORT, 6)})
    directory.update(exif.resolution_fields(Resolution.from_dpi(300, 150)))
    directory.children[ifd.CAMERA] = ifd.Directory({33434: ifd.Field.of(ifd.RATIONAL, 1, 60)})
    return exif.serialize(directory, order)


ENTRIES: list[Metadata] = [
    {
        "icc": bytes(16) + b"RGB " + bytes(20),
        "exif": _camera_block("<"),
        "xmp": b'<x tiff:Orientation="6"/>',
        "iptc": b"\x1c\2\5\0\3cat",
        "resolution": b"601/2 150 inch",
        "text:Comment": b"a comment",
    },
    {
        "cicp": b"\x09\x10\0\1",
        "gamma": b"0.5",
        "chromaticities": b"0.31 0.33 0.7 0.3 0.2 0.7 0.15 0.05",
        "significant_bits": b"\7",
        "light_level": bytes(8),
        "resolution": b"2 1 none",
        "text:Title\tfr\tTitre": "été".encode(),
        "png:bKGD": bytes(6),
        "png:tIME": bytes(7),
        "photoshop": b"8BIM\4\x25\0\0\0\0\0\2ab",
    },
    {
        "tiff:33922": ifd.Field.of(ifd.DOUBLE, 0, 0, 0, 5, 6, 0).entry(),
        "tiff:34264": ifd.Field.of(ifd.DOUBLE, *range(16)).entry(),
        "tiff:42113": b"\2" + b"7\0",
        "bands": b"grey alpha other",
        "layout:maxval": b"99",
        "layout:planar": b"1",
        "layout:bits": b"7",
        "layout:white_is_zero": b"1",
    },
]
_OF_A_STACK = {
    "durations": b"40 50",
    "loop": b"3",
    "pages": entries.joined_pages([{"resolution": b"9 9 cm", "bands": b"L a b"}]),
    "layout:shape": b'{"shape": [2, 5, 6, 3]}',
    "layout:cover": b"1",
}
_OF_INDICES = {"bands": b"index alpha other", "layout:palette": bytes(range(256)) * 6}


def written(extension: str, metadata: Metadata) -> bytes:
    """A small file with what it can hold of the metadata."""
    pixels, is_stack = drawing(5, 6), "durations" in metadata
    picture = Picture.with_metadata(np.stack([pixels, ~pixels]) if is_stack else pixels, metadata, stack=is_stack)
    with holding_warnings():
        return writing.serialize(picture, extension)


def _use_entries(data: bytes) -> object:
    """All that is done with the entries of a .pyic file. The first byte picks the format that they are written to."""
    warnings.simplefilter("ignore", UserWarning)  # Pillow's remarks on damaged EXIF
    metadata = next(iter(entries.split_pages(data[1:], 1)), {})
    shown = [text.readable(name, value) for name, value in metadata.items()]
    pillow_info.from_keywords(pillow_info.as_keywords(metadata, (6, 5)), with_text=True)
    tiff.move_origin(dict(metadata), Region(1, 2, 3, 4))
    tiff.no_data_value(metadata, np.dtype(np.int16))
    entries.stripped(metadata)
    with suppress(pyimgcomp.Error):  # the format may not hold it
        bands.as_grey_or_rgb(upright(Picture.with_metadata(drawing(5, 6), metadata)))
        written(_EXTENSIONS[sum(data[:1]) % len(_EXTENSIONS)], metadata)
    return shown


def _entry_seeds() -> Iterator[bytes]:
    for metadata in (*ENTRIES, _OF_A_STACK, _OF_INDICES):
        yield from (bytes([number]) + entries.joined_pages([metadata]) for number in range(len(_EXTENSIONS)))


def _read_exif(data: bytes) -> object:
    exif.with_resolution(data, Resolution.from_dpi(200, 100))
    tiff.read(directory := exif.parse(data), "<")
    return exif.resolution_in(directory), upright(Picture(np.zeros((2, 3), np.uint8), exif=data))


def _exif_seeds() -> Iterator[bytes]:
    yield from map(_camera_block, "<>")
    yield b"MM\0*" + struct.pack(">IHHHIIHHIII", 8, 2, 0x0100, 4, 1, 5, 0x0112, 4, 1, 5, 0)


def _read_jpeg(data: bytes) -> object:
    return jpeg.size_of(data), jpeg.read(data), jpeg.omissions(data), jpeg.without_metadata(data, 6)


def _jpeg_seeds() -> Iterator[bytes]:
    yield from (written(".jpg", metadata) for metadata in ENTRIES)
    yield (plain := written(".jpg", {"xmp": b"<x/>", "xmp_extension": b"<hdr-gain-map/>"})) + b"\0\0\0\x18ftyp"
    index = b"MPF\0" + ifd.serialize([(ifd.Directory({0xB002: ifd.Field(ifd.UNDEFINED, bytes(32))}), [])])
    yield plain[:2] + struct.pack(">BBH", 0xFF, 0xE2, len(index) + 2) + index + plain[2:] + plain


def _read_gif(data: bytes) -> object:
    return gif.read(data.ljust(_GIF_HEADER_SIZE, b"\0"))


def _read_boxes(data: bytes) -> object:
    of_heif = boxes.is_heic, boxes.has_tracks, boxes.has_sound_types, boxes.heif_picture_count, boxes.heif_omissions
    return [read(data) for read in (*of_heif, boxes.read_heif, boxes.read_jp2)]


def _box_seeds() -> Iterator[bytes]:
    yield from (written(extension, metadata) for extension in (".avif", ".jp2") for metadata in ENTRIES[:2])
    yield (ROOT / "tests" / "files" / "phone.heic").read_bytes()


TARGETS = {
    "entries": Target(_use_entries, _entry_seeds),
    "exif": Target(_read_exif, _exif_seeds),
    "jpeg_metadata": Target(_read_jpeg, _jpeg_seeds),
    "gif_metadata": Target(_read_gif, lambda: (written(".gif", metadata) for metadata in (*ENTRIES, _OF_A_STACK))),
    "boxes": Target(_read_boxes, _box_seeds),
}
