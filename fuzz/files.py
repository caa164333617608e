"""The readers of other people's image files, with the libraries that they call."""

import io
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile
from PIL import Image

import pyimgcomp
from fuzz.metadata import ENTRIES, written
from fuzz.target import MAX_PIXELS, ROOT, Target, drawing
from pyimgcomp.core import bands
from pyimgcomp.core.arrays import Picture
from pyimgcomp.core.metadata import ifd, png, tiff
from pyimgcomp.files import netpbm, reading, writing
from pyimgcomp.files.request import Request

_FRAMES = np.stack([drawing(5, 6), drawing(5, 6)[::-1], drawing(5, 6)[:, ::-1]])


def _read(data: bytes) -> object:
    """As `imread` does, and as `--lossless` does. Any of our errors is a refusal here."""
    warnings.simplefilter("ignore", UserWarning)  # the libraries' remarks on damage
    warnings.simplefilter("ignore", Image.DecompressionBombWarning)
    try:
        first = reading._read_foreign(data, Request(MAX_PIXELS, exact=False, every_frame=False), stack=False)
        return bands.as_grey_or_rgb(first), reading._read_foreign(data, Request(MAX_PIXELS, True, True), stack=True)
    except pyimgcomp.Error as error:
        raise pyimgcomp.FormatError(error) from None


def _read_png(data: bytes) -> object:
    """The reader takes any exception for damage, so our own parser is first called bare."""
    png.split(data)
    return _read(data)


def _read_tiff(data: bytes) -> object:
    reader = ifd.Reader(data)
    for page in reader.chain():
        tiff.read(page, reader.order)
    return _read(data)


def _netpbm_seeds() -> Iterator[bytes]:
    yield from (netpbm.serialize(drawing(3, 9, *form)) for form in ((1, 1), (1, 8), (3, 8), (3, 16)))
    yield from (b"P1 # bits\n3 2\n010 1 1 0", b"P2\r\n2 1\r\n1000\r\n7 999\r\n", b"P3 1 1 9 1 2 #x\n3")
    yield "P2 1 1 255 7".encode("utf-16")
    yield b"P7\nWIDTH 2\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\nabcd"
    yield b"P5 2 1 255\nabP2 2 1 9 3 4"


def _read_netpbm(data: bytes) -> object:
    return netpbm.parse(data, MAX_PIXELS), _read(data)


def _saved(mode: str, file_format: str, **options: Any) -> bytes:
    Image.fromarray(drawing(16, 16)).convert(mode).save(file := io.BytesIO(), file_format, **options)
    return file.getvalue()


def _animation(extension: str, frames: Any = _FRAMES) -> bytes:
    return writing.serialize(Picture(frames, metadata={"durations": b"40 50 60", "loop": b"0"}, stack=True), extension)


def _png_seeds() -> Iterator[bytes]:
    yield from (written(".png", entries) for entries in ENTRIES)
    yield from (_saved(mode, "PNG", transparency=1) for mode in ("1", "L", "P"))
    yield from (_animation(".png", frames) for frames in (_FRAMES, _FRAMES * np.uint16(250)))
    yield writing.serialize(Picture(drawing(5, 6, 4, 16)), ".png")


def repair_png(data: bytes) -> bytes:
    """The file with each whole chunk's checksum made right."""
    chunks = b"".join(png.chunk(kind, data[start:end]) for kind, start, end in png.spans(data))
    return data[: len(png.MAGIC)] + chunks + data[len(png.MAGIC) + len(chunks) :]


def _tiff_seeds() -> Iterator[bytes]:
    yield from (written(".tif", entries) for entries in ENTRIES)
    for mode, compression in (
        ("1", "group4"),
        ("P", "packbits"),
        ("CMYK", "tiff_lzw"),
        ("RGB", "jpeg"),
        ("LAB", "raw"),
    ):
        yield _saved(mode, "TIFF", compression=compression)
    kinds: list[tuple[Any, dict[str, Any]]] = [
        (_FRAMES, {"bigtiff": True, "byteorder": ">"}),
        (_FRAMES[..., 0], {"imagej": True, "truncate": True}),
        (_FRAMES[..., 0].astype("i2"), {"photometric": "minisblack", "planarconfig": "separate", "rowsperstrip": 2}),
        (_FRAMES[..., 0], {"photometric": "miniswhite", "volumetric": True, "tile": (2, 16, 16)}),
        (drawing(20, 18, 1).astype("f4"), {"tile": (16, 16), "compression": "zlib", "predictor": True}),
        (drawing(5, 6, 1, 16) >> 4, {"bitspersample": 12}),
        (drawing(5, 6, 4, 16), {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
    ]
    for pixels, options in kinds:
        tifffile.imwrite(file := io.BytesIO(), pixels, **options)
        yield file.getvalue()
    fields = {tag: ifd.Field.of(ifd.SHORT, value) for tag, value in {256: 9, 257: 3, 259: 34661}.items()}
    yield ifd.serialize([(ifd.Directory(fields), [pyimgcomp.encode(drawing(3, 9, 1, 1), "jbig")])])


def _npy_seeds() -> Iterator[bytes]:
    for array in (_FRAMES, _FRAMES[0].T.astype(">f4"), _FRAMES[0, ..., :1] > 99, _FRAMES[0, 0].astype("i2")):
        np.save(file := io.BytesIO(), array)
        yield file.getvalue()


def _other_seeds() -> Iterator[bytes]:
    yield from (written(extension, ENTRIES[0]) for extension in (".jpg", ".gif", ".webp", ".jp2", ".avif", ".bmp"))
    yield from map(_animation, (".gif", ".webp", ".avif"))
    yield writing.serialize(Picture(drawing(5, 6, 3, 16)), ".j2k")
    yield _saved("RGB", "MPO", save_all=True, append_images=[Image.fromarray(drawing(16, 16))])
    yield from (_saved("RGB", file_format) for file_format in ("ICO", "DDS", "PCX", "SGI"))
    yield _saved("CMYK", "JPEG")
    yield b"8BPS" + struct.pack(">H6xHIIHH12xH", 1, 1, 2, 2, 8, 1, 0) + b"abcd"
    cards = ("SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 2", "NAXIS1  = 2", "NAXIS2  = 2", "END")
    yield "".join(card.ljust(80) for card in cards).ljust(2880).encode() + b"abcd"


def _heic_seeds() -> Iterator[bytes]:
    yield (ROOT / "tests" / "files" / "phone.heic").read_bytes()


TARGETS = {
    "netpbm": Target(_read_netpbm, _netpbm_seeds),
    "png": Target(_read_png, _png_seeds, repair_png),
    "tiff": Target(_read_tiff, _tiff_seeds),
    "npy": Target(_read, _npy_seeds),
    "heic": Target(_read, _heic_seeds),
    "other_images": Target(_read, _other_seeds),
}
